"""The four replaceable algorithms, and what they are given. Noise and each BTS's power budget are 1.

A controller makes one instance of each, without arguments, for every drop, and calls it for every slot and subband.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Complexes, Flags, Indices, Reals
from mimo_math.precoding.bd import Beams
from mimo_math.precoding.selection import select_users


@dataclass(frozen=True)
class Problem:
    """Some of a cluster's users in one slot and subband. M = bts_count · Nt antennas, BTS by BTS."""

    users: Indices  # [K], network-wide numbers
    channels: Complexes  # [K, Nr, M], whitened: outside interference plus noise has covariance I
    weights: Reals  # [K]
    bts_count: int
    protect: Complexes  # [E, Nr, M], other clusters' users that were granted a null
    priced: Complexes  # [F, Nr, M]: a precoder T costs other clusters ‖priced · T‖² nats of weighted rate
    streams: int | None = None  # if set, users are planned on only so many rows: their strongest eigenmodes
    error_variance: Reals | None = None  # [K, M], of each entry of a user's column, with `control.robust`
    priced_error: Reals | None = None  # [M], what the error in `priced` adds to the cost of each antenna's power
    tones: Complexes | None = None  # [K, tones, Nr, M], for a precoder: what `channels` sums up, if that loses any
    serving: Flags | None = None  # [K, bts_count], each user's serving set under user-centric service

    @property
    def room(self) -> int:
        """The most users that may be served with Nr streams each (Lemmas 1 and 2)."""
        return int(self.channels.shape[2] // self.channels.shape[1] - len(self.protect))

    @property
    def planned_channels(self) -> Complexes:
        """The rows that users are planned on: [K, streams, M], or all of them where a null has been granted."""
        return self.channels if len(self.protect) else self.channels[:, : self.streams]

    @property
    def stream_room(self) -> int:
        """The most users that may be served with the planned streams. It is `room` unless `streams` is set."""
        _, rows, width = self.planned_channels.shape
        return int(width // rows - len(self.protect))

    def only(self, chosen: Indices) -> "Problem":
        """The same problem with these of its users."""
        return Problem(
            users=self.users[chosen],
            channels=self.channels[chosen],
            weights=self.weights[chosen],
            bts_count=self.bts_count,
            protect=self.protect,
            priced=self.priced,
            streams=self.streams,
            error_variance=None if self.error_variance is None else self.error_variance[chosen],
            priced_error=self.priced_error,
            tones=None if self.tones is None else self.tones[chosen],
            serving=None if self.serving is None else self.serving[chosen],
        )


class Scheduler:
    """Max sum rate with greedy selection, unless you override a method."""

    def weights(self, average_rates: Reals) -> Reals:
        """Each user's weight [K], from the running average of its delivered rate in bit/s/Hz."""
        return np.ones(len(average_rates))

    def select(self, problem: Problem) -> Indices:
        """Up to `problem.stream_room` different indices into its users. Called again when a helper makes room."""
        return select_users(problem.planned_channels, problem.bts_count, problem.weights, problem.protect)


class PowerAllocator(ABC):
    @abstractmethod
    def allocate(self, beams: Beams, problem: Problem) -> Reals:
        """Each stream's power [K, Nr], within every BTS's budget."""


class Precoder(ABC):
    @abstractmethod
    def precode(self, problem: Problem, power: PowerAllocator) -> Complexes:
        """The precoders [K, M, Nr] with power applied, within every BTS's budget. `power` is the scenario's."""


@dataclass(frozen=True)
class Asking:
    """Step 1: the N pairs of a scheduled edge user and one of its candidate helpers. Nothing here is whitened."""

    users: Indices  # [N]
    helpers: Indices  # [N]
    weights: Reals  # [N]
    signal: Complexes  # [N, Nr, Nr], S: the user's received covariance under BD and the scenario's power scheme
    covariance: Complexes  # [N, Nr, Nr], R: the noise and interference that step 1 planned with
    helper_covariance: Complexes  # [N, Nr, Nr], that helper's interference in full


@dataclass(frozen=True)
class Answering:
    """Step 2: the N requests that reached this cluster in time."""

    scheduled: Problem  # its own users from step 1
    values: Reals  # [N], 0 for a request that carries a price
    channels: Complexes  # [N, Nr, M], from this cluster to the users who ask
    reselect: Callable[[list[int]], tuple[Indices, float]]
    """Given requests to grant: which scheduled users the scheduler would keep, and their weighted rate."""


class Decision(NamedTuple):
    """A helper's answer to its requests."""

    granted: list[int]  # indices of the requests that get a null
    keep: Indices  # indices of the scheduled users who stay


class HelpPolicy(ABC):
    planned_share: float = 1.0
    """The share of a candidate helper's interference that step 1 plans with."""
    priced_share: float = 1.0
    """The share that is expected to remain once a helper has accepted a price."""
    _scheme: type | None = None  # replaces the two-step help; see "A way to cooperate" in docs/architecture.md

    @abstractmethod
    def bid(self, asking: Asking) -> Reals | Complexes:
        """Values [N] to ask for nulls, or Hermitian prices [N, Nr, Nr] on interference. Zero means no request."""

    @abstractmethod
    def decide(self, answering: Answering) -> Decision:
        """Which requests get a null, and who stays. Any other request that carries a price goes to the precoder."""
