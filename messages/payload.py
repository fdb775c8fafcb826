"""The users' data of one round, and what the users say of it. Data is counted, not encoded.

Each user's bits are numbered from 0, in the order in which they leave the core network.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from messages.blocks import Block
from mimo_base.arrays import Flags, Indices, Reals


class Needs(NamedTuple):
    """Under user-centric service, a site is sent the data of its own users only."""

    users: Mapping[int, Flags]  # by BTS, [listed users]: those of its site
    rates: Reals  # [listed users], as planned


class Payload(NamedTuple):
    """What one sender has for its users. Rates are in bit/s/Hz over the whole band."""

    planned_rate: float  # of all users together
    most_bits: float  # the most that the round could deliver
    room_bits: float = math.inf  # shannon: the most that the links bring to the BTSs
    up_to: Indices | None = None  # shannon with traffic, [users]: later bits have not gone to the BTSs with it
    blocks: tuple[Block, ...] = ()  # nr
    grants: Reals | None = None  # nr, [users]: the rate that each one's grant is worth
    neighbour_rates: Mapping[int, float] = {}  # by home: as announced for its users whose streams the cluster sends too
    user_room_bits: Reals | None = None  # shannon, [users]: as `room_bits`, for each by itself
    needs: Needs | None = None  # None: every site needs all


class Acks(NamedTuple):
    """Under nr: the positions of the users who heard a block in that round."""

    heard_round: int
    decoded: Sequence[int]
    failed: Sequence[int]


class Receipt(NamedTuple):
    """Under Shannon rates: the ideal feedback, which reaches the sender at once. 0 for a user who was not served."""

    heard_round: int
    borne_bits: Reals  # [users], what each one's channel could have carried
    next_bits: Indices  # [users], the first bit that each still lacks


class Quality(NamedTuple):
    """What the receivers have measured in a slot, as a CQI reports it. Like a `Receipt`, it takes no link."""

    heard_round: int
    rates: Reals  # [users], log₂(1 + SINR), summed over layers and subbands


def within(bits: Reals, room_bits: float) -> Reals:
    """min(bits, L) [users], with the highest level L at which their sum fits into the room."""
    if bits.sum() <= room_bits:
        return bits
    ordered = np.sort(bits)
    smaller = ordered.cumsum() - ordered
    levels = (room_bits - smaller) / np.arange(len(bits), 0, -1)
    cut: Reals = np.minimum(bits, levels.max())
    return cut
