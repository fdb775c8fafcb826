"""The virtual clock: when each phase of each round happens. Times are whole nanoseconds.

The counted slots begin with slot 0, and the warm-up comes before it. State machines number rounds from 0, so round r
goes on air in slot r − `warmup_slots`, whatever the links: runs with different links transmit on the same channels.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from messages.grid import SYMBOLS

NS_PER_MS = 1_000_000


class Phase(IntEnum):
    """Each but the first is the deadline of the messages that the one before it sends."""

    MEASURE = 0
    SCHEDULE = 1
    ANSWER = 2
    COMBINE = 3  # these two alternate under joint service
    IMPROVE = 4
    PRECODE = 5
    TRANSMIT = 6
    RELAY = 7  # these two in the uplink
    DECODE = 8


class Waits(NamedTuple):
    """The time from each phase to the next, named as in `backhaul.deadlines`."""

    csi_ms: float
    request_ms: float
    reply_ms: float
    precoder_ms: float


class Hop(NamedTuple):
    """One burst of a round's help."""

    start_ms: float  # from the round's start
    is_reply: bool
    carries_data: bool


def longest_burst_ms(commands_ms: float, slot_ms: float) -> float:
    """The longest that one round may occupy a link to a BTS: a slot, unless its commands would take most of that."""
    return max(slot_ms, 2 * commands_ms)


def spared_ms(streamed_ms: float, symbols: int, slot_ms: float) -> float:
    """Of the time to send a slot's O-RAN samples, the part that may come after the slot has begun.

    Each symbol is due at its own start. So the first one decides, or on a link that is too slow, the last.
    """
    return (symbols - 1) * min(streamed_ms / symbols, slot_ms / SYMBOLS)


class _Stage(NamedTuple):
    phase: Phase
    repeat: int
    offset_ns: int  # from the round's start
    wait_ns: int


class Step(NamedTuple):
    """One phase of one round."""

    phase: Phase
    repeat: int  # how often the round has been in this phase before
    round: int
    air_slot: int  # in which the round goes on air; negative in the warm-up
    slot: int  # in which this step falls
    now_ns: int
    deadline_ns: int  # of the messages that it sends


@dataclass(frozen=True)
class Timeline:
    waits: Waits
    slot_ms: float
    moving: bool  # whether time passes within a round, so that rounds may overlap
    joint_rounds: int
    shared_data_ms: float  # the last feedback of joint service waits this much longer, for the users' data
    commands_ms: float  # of `precoder_ms`, what a controller keeps free for its commands
    help_period: int  # help is asked for in one round of so many; 0 means never
    compute_ms: float = 0.0  # the commands leave so long after the precoder's deadline
    coordinates: bool = True  # False has the BTSs work alone throughout
    warmup_slots: int = 0
    settled: bool = True  # False if no warm-up was found after which the results hold still
    uplink: bool = False  # then the samples have the wait of the reports, and their relay that of the requests

    @cached_property
    def slot_ns(self) -> int:
        return round(self.slot_ms * NS_PER_MS)

    @cached_property
    def _stages(self) -> list[_Stage]:
        waits = self.waits
        exchanges = [(Phase.COMBINE, waits.request_ms), (Phase.IMPROVE, waits.reply_ms)] * self.joint_rounds
        if exchanges:
            exchanges[-2] = (Phase.COMBINE, waits.request_ms + self.shared_data_ms)
        course = [
            (Phase.MEASURE, waits.csi_ms),
            (Phase.SCHEDULE, waits.request_ms * (not self.uplink)),
            (Phase.ANSWER, waits.reply_ms),
            *exchanges[:-1],  # the last improvement is the precoder
            (Phase.PRECODE, self.compute_ms + waits.precoder_ms),
            (Phase.TRANSMIT, waits.csi_ms * self.uplink),
        ]
        stages: list[_Stage] = []
        offset_ns = 0
        for phase, wait_ms in course:
            repeat = sum(stage.phase == phase for stage in stages)
            stages.append(_Stage(phase, repeat, offset_ns, round(wait_ms * NS_PER_MS)))
            offset_ns += stages[-1].wait_ns
        return stages

    @cached_property
    def _after_the_slot(self) -> list[_Stage]:
        if not self.uplink:
            return []
        relay_ns, wait_ns = (
            self._stages[-1].offset_ns + self._stages[-1].wait_ns,
            round(self.waits.request_ms * NS_PER_MS),
        )
        return [_Stage(Phase.RELAY, 0, relay_ns, wait_ns), _Stage(Phase.DECODE, 0, relay_ns + wait_ns, 0)]

    @property
    def decoding_ms(self) -> float:
        """From the end of an uplink slot until its data is delivered."""
        return (self.waits.csi_ms + self.waits.request_ms) * (self.uplink and self.moving)

    @property
    def tail_slots(self) -> int:
        """By so many a drop outlasts its last slot."""
        return [*self._stages, *self._after_the_slot][-1].offset_ns // self.slot_ns - self.delay_slots

    @property
    def round_ms(self) -> float:
        return self._stages[-1].offset_ns / NS_PER_MS

    @property
    def help_ms(self) -> float:
        """From the schedule to the precoder."""
        return (self._stages[-2].offset_ns - self._stages[1].offset_ns) / NS_PER_MS

    def help_hops(self) -> list[Hop]:
        stages = self._stages[1:-2]
        return [
            Hop(
                start_ms=stage.offset_ns / NS_PER_MS,
                is_reply=stage.phase in (Phase.ANSWER, Phase.IMPROVE),
                carries_data=stage.phase == Phase.COMBINE and stage is stages[-1],
            )
            for stage in stages
        ]

    @cached_property
    def delay_slots(self) -> int:
        """The slot boundaries that a round crosses."""
        return self._stages[-1].offset_ns // self.slot_ns

    @property
    def age_ms(self) -> float:
        """How far the channel moves on between a round's measurement and its transmission."""
        return self.round_ms if self.moving else 0.0

    @property
    def first_slot(self) -> int:
        return -self.warmup_slots - self.delay_slots

    def computed(self, step: Step) -> Step:
        """The moment at which the precoder that is begun at this step is ready."""
        return step._replace(now_ns=step.now_ns + round(self.compute_ms * NS_PER_MS))

    def air_time_ms(self, step: Step) -> float:
        """A step's time on the users' clock, on which slot n begins at n · `slot_ms`."""
        since_start_ms = (step.now_ns - (step.air_slot - self.delay_slots) * self.slot_ns) / NS_PER_MS
        return step.air_slot * self.slot_ms - (self.age_ms - since_start_ms) * self.moving

    def slots_to_outcome(self, phase: Phase) -> int:
        """So many further rounds reach this phase before the users' data of one round is delivered."""
        stages = self._stages + self._after_the_slot
        start_ns = next(stage.offset_ns for stage in stages if stage.phase == phase)
        return (stages[-1].offset_ns - start_ns) // self.slot_ns

    def steps(self, slot: int) -> Iterator[Step]:
        """The phases that fall in this slot, in time order."""
        for stage in self._in_time_order:
            air_slot = slot + self.delay_slots - stage.offset_ns // self.slot_ns
            if air_slot >= -self.warmup_slots:
                now_ns = slot * self.slot_ns + stage.offset_ns % self.slot_ns
                round_ = air_slot + self.warmup_slots
                yield Step(stage.phase, stage.repeat, round_, air_slot, slot, now_ns, now_ns + stage.wait_ns)

    def is_felt(self, step: Step, slots: int) -> bool:
        """Whether a drop of `slots` depends on this step.

        Later rounds still begin until the drop's last precoder is made: it uses their reports, and its replies queue
        behind their requests. So a drop's last slots are what they would be in a longer one.
        """
        if step.air_slot < slots:
            return True
        last_ns = (slots - 1 - self.delay_slots) * self.slot_ns + self._stages[-2].offset_ns
        return step.phase < Phase.PRECODE and step.now_ns <= last_ns

    @cached_property
    def _in_time_order(self) -> list[_Stage]:
        return sorted(self._stages + self._after_the_slot, key=lambda stage: stage.offset_ns % self.slot_ns)
