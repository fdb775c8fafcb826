"""What passes between the air and a cluster. None of it is backhaul, so none of it is counted."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Complexes, Flags, Indices, Reals

FIRST_AVERAGE = 0.01
CONTROLLER = -1  # as the sender of a stream


def updated_averages(averages: Reals, rates: Reals, slot: int) -> Reals:
    """The running average rate that users feed back, after the `slot`-th slot, counting from 0."""
    return averages + (rates - averages) / min(slot + 2, 100)


class Shape(NamedTuple):
    subbands: int
    rx: int
    tx: int


@dataclass(frozen=True)
class UserList:
    """Who is attached to a cluster in one drop. Messages name users by their position in this list.

    It has `users`, then `neighbour_users`. A user's interference feedback has one covariance row for everything outside
    its cluster and its candidate helpers, then one for each candidate helper.
    """

    cluster: int
    bts: tuple[int, ...]
    users: Indices
    neighbour_users: Indices  # other clusters' edge users who may ask this one for help
    row_start: Indices  # [users + 1], each user's first covariance row
    row_helper: Indices  # [rows], the helper cluster of each row; −1 in a user's first

    @property
    def everyone(self) -> Indices:
        """The network-wide number of the user at each position."""
        return np.concatenate([self.users, self.neighbour_users])

    def rows_of(self, positions: Indices) -> Indices:
        """The covariance rows of these users, in their order."""
        first, counts = self.row_start[positions], np.diff(self.row_start)[positions]
        rows: Indices = np.arange(counts.sum()) + (first - counts.cumsum() + counts).repeat(counts)
        return rows


class Port(NamedTuple):
    """A user sounds on its group of Nr ports in every sounding whose number is `turn`, modulo `turns`."""

    group: int
    turn: int
    turns: int

    def last_turn(self, number: int) -> int:
        """How many of its turns came before its last one, up to this sounding. −1 if it has had none."""
        return (number - self.turn) // self.turns


class Pilots(NamedTuple):
    """Air → BTS: one sounding. Each user's port is scaled so that its own channel comes with the factor 1."""

    number: int  # as in `Soundings`
    sounded: Indices  # the list positions of those whose turn it was
    heard: Complexes  # [subbands · tones, those users, Nr, Nt]: the channel, with all else on the same ports
    rest: Complexes  # the same without the user's own pilot, and with other phases and other noise


Sounded = Complexes | Pilots
"""Under `csi.estimation = "relative"`, it is finished estimates [subbands · tones, listed users, Nr, Nt]."""


class Measurement(NamedTuple):
    """Air → BTS: what one BTS measures, and what its users feed back, in single precision."""

    channels: Sounded
    feedback_users: Indices  # the list positions of the users who feed back through this BTS, as uint16
    interference: Reals  # [subbands, their covariance rows, Nr²], packed Cholesky factors
    average_rates: Reals  # [feedback users]


class OwnCell(NamedTuple):
    """Air → a BTS that works alone. Arrays have an entry for each user of the cluster, which is 0 for other BTSs'."""

    users: Flags  # whose strongest working BTS this is
    factors: Complexes  # [subbands, users, Nr, Nr], of the interference from all other BTSs
    average_rates: Reals
    next_bits: Indices  # each one's status report: the first bit that it lacks


class Streams(NamedTuple):
    """Who is served where. Each array is [streams], in the order of the subbands; a *stream* has up to Nr layers."""

    subbands: Indices
    users: Indices

    @classmethod
    def of(cls, users: Sequence[Sequence[int]]) -> "Streams":
        """From each subband's users."""
        if len(users) == 1:
            return cls(np.zeros(len(users[0]), np.int64), np.array(users[0], np.int64))
        subbands = np.arange(len(users)).repeat([len(own) for own in users])
        return cls(subbands, np.fromiter(chain.from_iterable(users), np.int64))


class Transmission(NamedTuple):
    """BTS → air."""

    served: Streams
    rows: Complexes  # [streams, Nt, Nr], complex64
    blocks: bytes = b""  # these two as in `BlockCommand`: what the control channel tells the users
    streams: bytes = b""

    @property
    def radiates(self) -> bool:
        return len(self.rows) > 0


class Emission(NamedTuple):
    """What all BTSs of a cluster radiate in one slot. The first three are [streams].

    What the controllers of several clusters send to one user adds up to one stream. What a BTS sends alone is another.
    """

    subbands: Indices
    users: Indices
    senders: Indices  # `CONTROLLER`, or the place in the cluster of a BTS that works alone
    precoders: Complexes  # [streams, BTSs, Nt, Nr], complex64; zero for a silent BTS
    nulled: Streams  # other clusters' users that it nulls toward
