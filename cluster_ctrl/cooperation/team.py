"""The controller's half of the team precoder: from its weighted-MMSE solution to each BTS's joint stage."""

from typing import NamedTuple

import numpy as np

from cluster_ctrl.cooperation.scheme import Scheme
from messages.blocks import pack_blocks
from messages.cooperation import TeamCommand
from messages.samples import pack_rows
from mimo_base.arrays import Complexes, Indices, Reals
from mimo_mac.knowledge import Subband
from mimo_mac.link_layer.sender import Loaded
from mimo_mac.plan import Plan, Precoded
from mimo_math.precoding.reception import mmse_receivers
from mimo_math.precoding.team import joint_stages
from mimo_math.precoding.wmmse import fit

_LEAST_REGULARISER = 1e-6  # of the mean gain of an antenna


class TeamStages(NamedTuple):
    """One subband's, for all working BTSs."""

    users: tuple[int, ...]
    listeners: Indices  # list positions: the served users, then the neighbours' priced users
    filters: Complexes  # [listeners · tones, d, Nr]
    stages: Complexes  # [BTSs, listeners · tones · d, users · d]
    regularisers: Reals  # [BTSs]


def _team_stages(plan: Plan, known: Subband, precoded: Precoded, streams: int, noise_share: float) -> TeamStages:
    """noise_share: the part of the error that a BTS's fresh measurement has too."""
    bts_count, (users, width, rx) = plan.problem.bts_count, precoded.precoders.shape
    if not users:
        nobody = np.zeros((0, streams, rx), np.complex128)
        return TeamStages(
            (), precoded.positions, nobody, np.zeros((bts_count, 0, 0), np.complex128), np.ones(bts_count)
        )
    assert known.variances is not None
    plan.keep_only(np.isin(np.arange(len(known.channels)), precoded.positions))  # the link layer may have dropped some
    tones = known.tones
    own, precoders = np.arange(users).repeat(tones), precoded.precoders[:, :, :streams]
    heard = known.channels[plan.positions].reshape(-1, width) @ precoders.swapaxes(0, 1).reshape(width, -1)
    noise = plan.noise(known, precoders, plan.shares)
    receivers = mmse_receivers(
        heard.reshape(-1, rx, users, streams), own, noise[own], plan.problem.weights[own] / tones
    )
    listeners = np.concatenate([plan.positions, plan.prices.positions])
    filters = np.concatenate([receivers.filters, plan.prices.filters(streams, tones)])
    rows = (filters @ known.channels[listeners].reshape(-1, rx, width)).reshape(-1, width)
    gains = (filters.real**2 + filters.imag**2).sum(axis=2)
    variances = (gains[:, :, None] * known.variances[listeners.repeat(tones), None]).reshape(-1, width)
    blocks = np.zeros((len(filters), streams, users, streams), np.complex128)
    blocks[np.arange(len(own)), :, own] = receivers.wanted
    targets = blocks.reshape(len(rows), -1)
    multipliers, spill = np.zeros(bts_count), variances.sum(axis=0)
    fit(rows, targets, spill, multipliers)
    floor = _LEAST_REGULARISER * np.vdot(rows, rows).real / width + 1e-30
    regularisers = multipliers + noise_share * spill.reshape(bts_count, -1).mean(axis=1) + floor
    stages = joint_stages(rows, variances * (1 - noise_share), targets, regularisers)
    return TeamStages(tuple(precoded.users.tolist()), listeners, filters, stages, regularisers)


def team_commands(scheme: Scheme, loaded: Loaded) -> list[TeamCommand]:
    """One for each working BTS."""
    known, bits = scheme.known(), scheme.node.bits
    bands = zip(scheme.plans, known.subbands, loaded.precoded, strict=True)
    subbands = [_team_stages(plan, band, own, scheme.node.streams, known.noise_share) for plan, band, own in bands]
    listeners = tuple(band.listeners.astype("<u2").tobytes() for band in subbands)
    blocks = pack_blocks(loaded.payload.blocks) if loaded.payload.blocks else b""
    filters = tuple(pack_rows(band.filters, bits) for band in subbands)
    return [
        TeamCommand(
            round=scheme.round,
            sender=scheme.node.setup.user_list.cluster,
            bits=bits,
            planned_streams=subbands[0].filters.shape[1],
            users=tuple(band.users for band in subbands),
            blocks=blocks,
            streams=loaded.streams,
            listeners=listeners,
            filters=filters,
            stages=tuple(pack_rows(band.stages[b], bits) for band in subbands),
            regularisers=tuple(float(band.regularisers[b]) for band in subbands),
        )
        for b in range(len(subbands[0].regularisers))
    ]
