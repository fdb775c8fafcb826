"""Automatic deadlines from dry runs of the scenario's own messages. docs/protocol.md has the rule."""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property

from emulation.engines.dry_run import DryRun, stand_in
from emulation.setup.job import Job
from emulation.setup.timing.deadlines import (
    Times,
    aligned,
    bts_waits_are_set,
    can_give_up_help,
    derive_timeline,
    may_work_alone,
    sending_times,
)
from emulation.setup.timing.sizes import Bursts, burst_bounds
from emulation.setup.timing.timeline import Timeline
from emulation.setup.traffic import TrafficSettings
from messages.frame import lead_slots
from mimo_mac.steering.policy import SchedulingPolicy

_SIZING_SLOTS = 10
_TRIAL_BTS_SLOTS, _FEWEST_SLOTS, _MOST_SLOTS = 300, 12, 30  # a larger network needs fewer
_LEARNING_SLOTS, _PLAIN_SLOTS = 30, 10  # of warm-up, with and without a part that learns from past slots
_MESSAGE_MARGIN, _DATA_MARGIN = 1.2, 1.5  # over the largest burst that was seen
_BARE_MARGIN = 1.02
_HARMLESS_RADIANS, _HARMLESS_MS = 0.01, 0.2  # a turn that leaves an error of −43 dB; a packet's added delay
_SCHEDULE_PATIENCE = 5  # a schedule bears so many times the age that a precoder does
_FREE_SHARE = 0.1  # of the harmless time, which any phase may have
_FILE_DOPPLER_HZ = 100.0  # assumed for a channel file, unless it is declared frozen
_SHARP = 0.96  # a peak whose upper neighbour is under this share of it is searched in finer steps
_NOISE = 1.02  # a trial must be this much better than the best so far

_sized: dict[str, Bursts] = {}


class _Help(Enum):
    AT_ONCE = auto()
    ALIGNED = auto()  # with the reports
    NONE = auto()


def measured_timeline(job: Job) -> Timeline:
    """For a job of `stand_in`."""
    return _Search(job).best()


def _sizing_scheduler(job: Job) -> str:
    """A policy that was written for queues may serve nobody whose buffer is full."""
    plugin = job.plugins.get("scheduler")
    reads_queues = job.demand and plugin and issubclass(plugin.kind, SchedulingPolicy)
    return "pf" if reads_queues else job.scenario.control.scheduler


def _full_buffer_bursts(own: Job) -> Bursts:
    """Of the run's own first drops on unlimited links, where every user has data and the controller is in charge."""
    scenario = own.scenario
    busiest = scenario.model_copy(update={"backhaul": scenario.backhaul.unlimited(), "traffic": TrafficSettings()})
    robust = scenario.control.robust and scenario.control.fallback != "local"  # there it is idle, and must stay so
    control = {"fallback": "silent", "robust": robust, "scheduler": _sizing_scheduler(own)}
    job = stand_in(busiest.changed(control=control, csi={"period": 1}))
    key = repr(job.identity())
    if key not in _sized:
        _sized[key] = DryRun(job, replace(job.timeline, warmup_slots=0), _SIZING_SLOTS, first_drop=0).bursts()
    return _sized[key]


def _climb(height: Callable[[int], float]) -> int:
    """The place of the peak that is nearest to 0, in steps of 4, then of 2 and 1."""
    place = 0
    for step in (4, 2, 1):
        for move in (-step, step):
            while height(place + move) > 1.005 * height(place):
                place += move
        # Below a peak the link's limit always bites, so only a fall above it shows that the wait has a price.
        if not height(place + step) < _SHARP * height(place):
            break
    return place


def _is_tight(timeline: Timeline, times: Times) -> bool:
    """Whether the links to the BTSs may hold back users' bits."""
    slot_ms = timeline.slot_ms
    return times.ahead_ms(slot_ms) > timeline.waits.precoder_ms or times.commands + times.user_bits > slot_ms


def _misses_a_sounding(timeline: Timeline) -> bool:
    """Whether the help alone makes the precoder's newest report a slot older, by ending within a slot."""
    own_ms = timeline.round_ms - timeline.help_ms
    with_help_ms = own_ms + timeline.help_ms % timeline.slot_ms
    return lead_slots(with_help_ms / timeline.slot_ms) > lead_slots(own_ms / timeline.slot_ms)


class _Search:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._scenario = job.scenario
        self._trials: dict[Timeline, DryRun] = {}

    def best(self) -> Timeline:
        scenario = self._scenario
        times = self._allowed(_full_buffer_bursts(self._job))
        best = self._best_waits(times)
        if scenario.applied_control.joint_rounds and self._help_is_in_doubt(times):
            soft = measured_timeline(stand_in(scenario.changed(control={"help": "soft"})))
            if soft.help_period and soft.coordinates and self._gain(soft, over=best) > _NOISE:
                return soft
        return best

    def _best_waits(self, times: Times) -> Timeline:
        scenario = self._scenario
        help_ = self._best_help(times)
        if scenario.radio.moving and scenario.reports_csi and self._costs(self._timeline(times, help_), times):
            times = self._shortened(times, help_)
        best = self._timeline(times, help_)
        if not scenario.rounds_overlap and _is_tight(best, times):
            best = self._leanest(times, help_)
        slow = _is_tight(best, times) or best.age_ms > self._harmless_ms
        if slow and may_work_alone(scenario, self._job.world):
            alone = replace(best, coordinates=False)
            return alone if self._gain(alone, over=best) > _NOISE else best
        return best

    def _best_help(self, times: Times) -> _Help:
        if self._scenario.is_linear:  # only old pilots or a waiting packet could make that worse than a cut link
            at_once, none = (self._timeline(times, own) for own in (_Help.AT_ONCE, _Help.NONE))
            matters = (self._scenario.reports_csi or self._job.demand) and self._help_is_in_doubt(times)
            return _Help.NONE if matters and self._gain(none, over=at_once) > _NOISE else _Help.AT_ONCE
        moving, at_once = self._scenario.radio.moving, self._timeline(times, _Help.AT_ONCE)
        others, best = [], _Help.AT_ONCE
        misses = moving and self._job.frame.tdd and _misses_a_sounding(at_once)
        if misses and not self._job.demand:  # only packets would feel the longer round
            best = _Help.ALIGNED
        elif misses or (moving and at_once.help_ms % at_once.slot_ms > self._harmless_ms):
            others.append(_Help.ALIGNED)
        if at_once.help_period and self._help_is_in_doubt(times):
            others.append(_Help.NONE)
        for other in others:
            if self._gain(self._timeline(times, other), over=self._timeline(times, best)) > _NOISE:
                best = other
        return best

    def _help_is_in_doubt(self, times: Times) -> bool:
        moving, at_once = self._scenario.radio.moving, self._timeline(times, _Help.AT_ONCE)
        # Help also takes from the users' bits: their share of the links under joint service, or of a slot.
        crowds = _is_tight(at_once, times) and (at_once.joint_rounds > 0 or not moving)
        slow = at_once.help_period != 1 or (
            moving
            and at_once.help_ms + at_once.waits.request_ms * at_once.uplink > _SCHEDULE_PATIENCE * self._harmless_ms
        )
        return (slow or crowds) and can_give_up_help(self._scenario, self._job.world)

    @cached_property
    def _harmless_ms(self) -> float:
        """A wait that neither the channel's change nor a packet's delay would show."""
        radio, sync, file = self._scenario.radio, self._scenario.sync, self._job.world.replayed
        by_file = file and (radio.speed_kmh is None or not file.snapshot)
        doppler_hz = _FILE_DOPPLER_HZ if by_file else self._job.world.doppler_hz
        offset_hz = sync.frequency_ppb * radio.carrier_ghz if self._job.needs_common_clocks else 0.0
        radians_per_ms = 2 * math.pi * (doppler_hz + offset_hz) * radio.moving / 1000
        longest_ms = _HARMLESS_MS if self._job.demand else self._job.timeline.slot_ms
        return min(_HARMLESS_RADIANS / radians_per_ms, longest_ms) if radians_per_ms else longest_ms

    def _costs(self, timeline: Timeline, times: Times) -> bool:
        """Whether the time for sending may show in the results, beside the latency."""
        if bts_waits_are_set(self._scenario):
            return False
        waits = timeline.waits
        sending_ms = times.reports + times.ahead_ms(timeline.slot_ms)
        return sending_ms > max(self._harmless_ms, 0.05 * (waits.csi_ms + waits.precoder_ms))

    def _allowed(self, seen: Bursts) -> Times:
        """The time for these bursts with a margin. On a quick link, that is for the most that a round could send."""
        scenario, world = self._scenario, self._job.world
        bounds = sending_times(scenario, world, burst_bounds(scenario, world))
        measured = sending_times(scenario, world, seen)
        free_ms = _FREE_SHARE * min(self._harmless_ms, _HARMLESS_MS)
        margins = {"user_bits": _DATA_MARGIN, "mean_help": 1.0, "streamed": 1.0}
        if scenario.backhaul.split in ("iq", "7.2a") and not scenario.is_linear:  # whose size is known
            margins["commands"] = _BARE_MARGIN
        allowed = {
            name: max(margins.get(name, _MESSAGE_MARGIN) * ms, min(getattr(bounds, name), free_ms))
            for name, ms in measured._asdict().items()
        }
        if scenario.backhaul.sends_samples and measured.commands <= scenario.radio.slot_ms:
            # Their margin must not make a link seem overloaded, which would add a slot for queueing.
            allowed["commands"] = min(allowed["commands"], scenario.radio.slot_ms)
        return Times(**allowed)

    def _timeline(self, times: Times, help_: _Help, lean: bool = False) -> Timeline:
        timeline = derive_timeline(self._scenario, self._job.world, times, help_ != _Help.NONE, lean)
        return aligned(self._scenario, self._job.world, timeline) if help_ == _Help.ALIGNED else timeline

    def _shortened(self, times: Times, help_: _Help) -> Times:
        """Less time for the users' bits lets fewer through, but on fresher CSI. Climb to the best, if it is better."""
        # Traffic, old CSI and the link's own limit all make bursts smaller than full buffers on unlimited links.
        generous = self._timeline(times, help_)
        sent = self._allowed(self._trial(generous).bursts())
        start = times._replace(
            reports=min(times.reports, sent.reports),
            commands=min(times.commands, sent.commands),
            streamed=min(times.streamed, sent.streamed),
            user_bits=min(times.user_bits, sent.user_bits) / _DATA_MARGIN,
        )

        def scaled(eighths: int) -> Times:
            """With the time for the users' bits raised by so many eighths of an octave."""
            user_bits = max(start.user_bits * 2 ** (eighths / 8), self._harmless_ms / 4)
            return start._replace(user_bits=min(user_bits, times.user_bits))

        def gain(eighths: int) -> float:
            return self._gain(self._timeline(scaled(eighths), help_), over=generous)

        best = _climb(gain)
        return scaled(best) if gain(best) > _NOISE else times

    def _leanest(self, times: Times, help_: _Help) -> Timeline:
        """Within a slot, the messages' margins are taken from the users' bits. Give them up as far as that pays."""
        best = self._timeline(times, help_)
        bare = Times._make(ms * _BARE_MARGIN / _MESSAGE_MARGIN for ms in times)._replace(user_bits=times.user_bits)
        if self._scenario.backhaul.sends_samples:  # which have no margin to give
            bare = bare._replace(commands=times.commands, streamed=times.streamed)
        for own in (times, bare):
            leaner = self._timeline(own, help_, lean=True)
            if leaner.help_period == best.help_period and self._gain(leaner, over=best) > _NOISE:
                best = leaner
        return best

    def _gain(self, timeline: Timeline, over: Timeline) -> float:
        return 1.0 if timeline == over else self._trial(timeline).against(self._trial(over)).ratio

    def _trial(self, timeline: Timeline) -> DryRun:
        scenario = self._scenario
        learns = (
            self._job.demand
            or scenario.phy.rate == "nr"
            or scenario.csi.predict
            or scenario.applied_control.counts_errors
        )
        timeline = replace(timeline, warmup_slots=_LEARNING_SLOTS if learns else _PLAIN_SLOTS)
        if timeline not in self._trials:
            slots = min(max(_TRIAL_BTS_SLOTS // len(self._job.world.layout.bts), _FEWEST_SLOTS), _MOST_SLOTS)
            self._trials[timeline] = DryRun(self._job, timeline, slots)
        return self._trials[timeline]
