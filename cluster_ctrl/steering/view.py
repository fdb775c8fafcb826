"""What a controller knows when it chooses its users."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cluster_ctrl.cooperation.scheme import Node
from mimo_base.arrays import Complexes, Flags, Indices, Reals
from mimo_mac.knowledge import Subband
from mimo_mac.plan import most_users, planned_shares
from mimo_math.precoding.covariance import whiten
from mimo_math.precoding.subspaces import strongest_modes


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
    """[K], waiting for their first transmission. Infinite with full buffers."""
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


def known_in_cluster(
    node: Node, subbands: list[Subband], live: list[int], positions: Indices, averages: Reals, age_slots: float
) -> Known:
    user_list, (_, rx, tx) = node.setup.user_list, node.setup.shape
    shares = planned_shares(user_list, node.algorithms)
    channels = np.zeros((len(subbands), len(positions), rx, len(user_list.bts), tx), np.complex128)
    for band, own in zip(subbands, channels, strict=True):
        white, _ = whiten(band.channels, positions, band.factors, user_list.row_start, shares)
        modes = strongest_modes(white, rx, rx) if band.tones > 1 else white
        own[:, :, live] = modes.reshape(len(positions), rx, len(live), tx)
    room = most_users(node.algorithms, node.setup.shape, len(live))
    return Known(positions, channels.reshape(*channels.shape[:3], -1), averages, room, age_slots)


def view_of(node: Node, round_: int, known: Known | None) -> ControllerView:
    """known: None if it schedules nobody in this slot."""
    setup, user_list = node.setup, node.setup.user_list
    count, (subbands, rx, tx) = len(user_list.users), setup.shape
    if setup.user_centric:
        sets = node.learning.sets
        bts_count, averages = len(sets.bts), node.learning.averages.copy()
        edge = sets.links.serves[:count, sets.clusters != user_list.cluster].any(axis=1)
    else:
        bts_count, averages = len(user_list.bts), np.maximum(node.knowledge.averages, setup.least_average)
        edge = np.diff(user_list.row_start) > 1
    candidates, channels = np.zeros(count, bool), np.zeros((subbands, count, rx, bts_count * tx), np.complex128)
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
        queue_bits=np.full(count, np.inf) if setup.full_buffers else node.sender.unsent_bits(),
        edge=np.asarray(edge),
        csi_age_ms=known.age_slots * setup.slot_ms if known else math.nan,
    )
