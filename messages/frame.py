"""The carrier in time: which slots carry data, ACKs and pilots. Every node and user knows it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from messages.grid import SYMBOLS

_AT_ONCE_SLOTS = 1e-3  # links without a limit still take some nanoseconds, which must not cost a sounding


def lead_slots(age_slots: float) -> int:
    """How many slots before its own a round of this length needs its sounding, under TDD."""
    return math.ceil(age_slots - _AT_ONCE_SLOTS)


class Soundings(NamedTuple):
    """When channels are measured, as the rounds see it. Soundings are numbered from 0."""

    period: int  # in slots
    first_round: int = 0  # ≤ 0: the first that begins after sounding 0
    wait_slots: float = 0.0  # from a sounding to the start of the next round

    def is_new(self, round_: int) -> bool:
        """Whether this round is the first to have its sounding."""
        return round_ == 0 or (round_ - self.first_round) % self.period == 0

    def number(self, round_: int) -> int:
        """Of the last one before this round."""
        return (round_ - self.first_round) // self.period

    def age_slots(self, round_: int) -> float:
        """Of that one, at the round's start."""
        return (round_ - self.first_round) % self.period + self.wait_slots

    def periods(self, time_slots: float) -> float:
        """Since sounding 0, so many slots after round 0 began."""
        return (time_slots - self.first_round + self.wait_slots) / self.period


@dataclass(frozen=True)
class Frame:
    """Round r goes on air in the slot `pattern[r]`, in a circle. Without TDD, the uplink has a band of its own.

    A run of the uplink has the frame `mirrored`. So to the round, a D slot is always one that carries data.
    """

    pattern: str = "D"
    special_downlink: int = 0  # the symbols of an S slot, as is the next
    special_uplink: int = 0
    least_ack_slots: int = 0  # from a block's slot to that of its ACK
    usable: float = 1.0  # the resource elements that carry data in a D slot, over its bandwidth × time
    sounding_kind: str = "U"  # of the slots beside S in which users can sound

    def mirrored(self) -> "Frame":
        """The uplink of an S slot carries no data."""
        pattern = self.pattern.translate(str.maketrans("DU", "UD")) if self.tdd else self.pattern
        return replace(self, pattern=pattern, special_downlink=0, sounding_kind="D")

    @property
    def tdd(self) -> bool:
        return self.pattern != "D"

    def from_slot(self, slot: int) -> "Frame":
        """The same frame for rounds that begin with this slot."""
        first = slot % len(self.pattern)
        return replace(self, pattern=self.pattern[first:] + self.pattern[:first])

    def downlink_symbols(self, round_: int) -> int:
        kind = self._kind(round_)
        return SYMBOLS if kind == "D" else self.special_downlink if kind == "S" else 0

    def downlink_share(self, round_: int) -> float:
        """Of the slot's symbols."""
        return self.downlink_symbols(round_) / SYMBOLS

    def data_share(self, round_: int) -> float:
        """What one bit on each element of a stream adds to a rate in bit/s/Hz, in this slot."""
        return self.usable * self.downlink_share(round_)

    def downlink_slots(self, rounds: int) -> int:
        """How many of the first so many rounds have a downlink."""
        laps, rest = divmod(rounds, len(self.pattern))
        return laps * sum(self.has_downlink) + sum(self.has_downlink[:rest])

    @cached_property
    def has_downlink(self) -> list[bool]:
        """For each slot of the pattern."""
        return [self.downlink_share(round_) > 0 for round_ in range(len(self.pattern))]

    @property
    def mean_downlink_share(self) -> float:
        return sum(map(self.downlink_share, range(len(self.pattern)))) / len(self.pattern)

    @property
    def downlink_slot_share(self) -> float:
        return self.downlink_slots(len(self.pattern)) / len(self.pattern)

    def ack_round(self, round_: int) -> int:
        """In whose slot a user acknowledges this round's block: the next U slot, or S if there is none."""
        if not self.tdd:
            return round_ + self.least_ack_slots
        kind, earliest = "U" if "U" in self.pattern else "S", round_ + self.least_ack_slots
        return next(later for later in range(earliest, earliest + len(self.pattern)) if self._kind(later) == kind)

    def sounding_slot(self, period: int) -> int | None:
        """The first from which every `period`-th slot has an uplink, if there is one. An S slot is preferred."""
        kinds = "S" * bool(self.special_uplink) + self.sounding_kind
        fitting = [
            first
            for kind in kinds
            for first in range(len(self.pattern))
            if self._kind(first) == kind
            and all(self._kind(first + lap * period) in kinds for lap in range(len(self.pattern)))
        ]
        return fitting[0] if fitting else None

    def sounding_period(self, least: int) -> int:
        """The shortest from `least` on that the pattern allows."""
        if not self.tdd:
            return least
        return next(own for own in range(least, least + len(self.pattern)) if self.sounding_slot(own) is not None)

    def soundings(self, period: int, age_slots: float, moving: bool) -> Soundings:
        """For rounds that begin `age_slots` before their slot. Under TDD, a sounding ends the slot that it is in.

        Otherwise it is timed to the start of a round, and so it is on a channel that lasts for one slot only.
        """
        slot = self.sounding_slot(period) if self.tdd and moving else None
        if slot is None:
            return Soundings(period)
        lead = lead_slots(age_slots)
        return Soundings(period, first_round=-(-(slot + 1 + lead) % period), wait_slots=lead - age_slots)

    def _kind(self, round_: int) -> str:
        return self.pattern[round_ % len(self.pattern)]
