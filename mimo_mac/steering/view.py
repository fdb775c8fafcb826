"""What a controller knows when it chooses its users."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Complexes, Flags, Indices, Reals
from mimo_mac.algorithms.choice import Algorithms
from mimo_mac.knowledge import Subband
from mimo_mac.plan import planned_shares
from mimo_mac.setup import NodeSetup
from mimo_math.precoding.covariance import whiten
from mimo_math.precoding.subspaces import strongest_modes

_FULL_BUFFER_BITS = 1e12  # not infinity, which a policy's arithmetic would turn into zeros or NaN


@dataclass(frozen=True)
class ControllerView:
    """Made only of what has reached the controller, late and quantised as it is. It has K users."""

    cluster: int
    """Its number, and its place in `Stepper.controllers`."""
    slot: int
    """In which a choice that is made now goes on air."""
    users: Indices
    """[K], their network-wide numbers, which index `Slot.rates`."""
    candidates: Flags
    """[K]: who may be served in that slot."""
    room: int
    """The most candidates that may be served at once."""
    channels: Complexes
    """[subbands, K, Nr, M], whitened as in `Problem`. Zero for those who are no candidates, and for BTSs not in use."""
    average_rates: Reals
    """[K] in bit/s/Hz. For a candidate, what `Scheduler.weights` is given; for others, their last feedback."""
    queue_bits: Reals
    """[K], waiting to be sent, for the first time or again. A full buffer shows as 10¹²."""
    edge: Flags
    """[K]: who may be helped, or served, by another cluster."""
    csi_age_ms: float
    """Of `channels` when the slot goes on air. NaN if they are not from a sounding."""


class Known(NamedTuple):
    """Of a round's candidates."""

    positions: Indices  # in the user list
    channels: Complexes  # [subbands, candidates, Nr, M]
    averages: Reals
    room: int
    age_slots: float


class Listed(NamedTuple):
    """Of all users in the list, whether or not they are candidates."""

    averages: Reals
    queue_bits: Reals
    edge: Flags
    bts_count: int  # that their channels span


def whitened_channels(
    setup: NodeSetup, algorithms: Algorithms, subbands: list[Subband], live: list[int], positions: Indices
) -> Complexes:
    """As in `Known`. `subbands` span only the BTSs at the places `live`."""
    user_list, (_, rx, tx) = setup.user_list, setup.shape
    shares = planned_shares(user_list, algorithms)
    channels = np.zeros((len(subbands), len(positions), rx, len(user_list.bts), tx), np.complex128)
    for band, own in zip(subbands, channels, strict=True):
        white, _ = whiten(band.channels, positions, band.factors, user_list.row_start, shares)
        modes = strongest_modes(white, rx, rx) if band.tones > 1 else white
        own[:, :, live] = modes.reshape(len(positions), rx, len(live), tx)
    return channels.reshape(*channels.shape[:3], -1)


def view_of(setup: NodeSetup, round_: int, listed: Listed, known: Known | None) -> ControllerView:
    """known: None if it schedules nobody in this slot."""
    user_list = setup.user_list
    count, (subbands, rx, tx) = len(user_list.users), setup.shape
    candidates, averages = np.zeros(count, bool), listed.averages.copy()
    channels = np.zeros((subbands, count, rx, listed.bts_count * tx), np.complex128)
    if known:
        candidates[known.positions] = True
        channels[:, known.positions] = known.channels
        averages[known.positions] = known.averages
    return ControllerView(
        cluster=user_list.cluster,
        slot=round_ - setup.warmup_slots,
        users=user_list.users.copy(),
        candidates=candidates,
        room=min(known.room, len(known.positions)) if known else 0,
        channels=channels,
        average_rates=averages,
        queue_bits=np.minimum(listed.queue_bits, _FULL_BUFFER_BITS),
        edge=listed.edge,
        csi_age_ms=known.age_slots * setup.slot_ms if known else math.nan,
    )
