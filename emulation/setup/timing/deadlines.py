"""The deadlines that a scenario leaves unset. Each is latency + jitter + the time to send its phase's largest burst.

docs/protocol.md states the rule, with an example.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from emulation.setup.fronthaul import fronthaul_of
from emulation.setup.scenario import Scenario
from emulation.setup.settings import LinkSettings
from emulation.setup.timing.settling import warmup_slots
from emulation.setup.timing.sizes import Bursts, burst_bounds
from emulation.setup.timing.timeline import Timeline, Waits, longest_burst_ms, spared_ms
from messages.grid import SYMBOLS
from mimo_base.errors import InputError
from radio_env.world import World

_LEAST_MS = 1e-6  # the clock's tick
_LONGEST_MS = 50.0  # of sending one round's commands; a link that needs more carries nothing of use
_LONGEST_HELP_PERIOD = 8
_HELP_LOAD = 0.8  # the most of a link that help may fill in the mean
_USABLE_SHARE = 0.99  # of the slot, for a round without a speed
_SETTLING_PASSES = 8
_NO_TIME_MS = 0.002  # in which a channel turns by 0.01 radians at 800 Hz of Doppler


class Times(NamedTuple):
    """The time that each of the `Bursts` takes to send, in ms."""

    reports: float
    requests: float
    replies: float
    shared_data: float
    commands: float
    user_bits: float
    streamed: float
    mean_help: float

    def ahead_ms(self, slot_ms: float) -> float:
        """By how much the sending of commands and user data must begin before their slot."""
        return self.commands + self.user_bits - spared_ms(self.streamed, SYMBOLS, slot_ms)


_NO_TIMES = Times._make([0.0] * len(Times._fields))


class _Links(NamedTuple):
    """None where nothing can come over one."""

    to_bts: LinkSettings | None
    to_helpers: LinkSettings | None


def sending_times(scenario: Scenario, world: World, bursts: Bursts) -> Times:
    links = _links(scenario, world)
    to_bts = ("reports", "commands", "user_bits", "streamed")
    times = {}
    for name, size in bursts._asdict().items():
        link = links.to_bts if name in to_bts else links.to_helpers
        times[name] = link.sending_ms(size) + _LEAST_MS if link and size else 0.0
    return Times(**times)


def derive_timeline(
    scenario: Scenario, world: World, times: Times, asks_for_help: bool = True, lean: bool = False
) -> Timeline:
    """The timeline that allows these times. Raises InputError if a round that must fit into a slot cannot.

    lean: within a slot, the messages get no more than these times while the users' bits want more.
    """
    period = _help_period(scenario, times) if asks_for_help else 0
    if scenario.rounds_overlap:
        timeline = _overlapping(scenario, world, times, period)
    else:
        timeline = _within_a_slot(scenario, world, times, period, lean)
    return _with_warmup(scenario, world, timeline)


def aligned(scenario: Scenario, world: World, timeline: Timeline) -> Timeline:
    """Start the help later, so that it ends just as a newer report arrives for the precoder."""
    over_ms = timeline.help_ms % timeline.slot_ms
    if scenario.backhaul.deadlines.csi_ms is not None or not over_ms:
        return timeline
    pause_ms = timeline.slot_ms - over_ms
    if not world.on_site:  # where a report takes no time, a tick more could miss a sounding under TDD
        pause_ms += 20 * _LEAST_MS  # each wait is rounded to the tick
    waits = timeline.waits._replace(csi_ms=timeline.waits.csi_ms + pause_ms)
    return _with_warmup(scenario, world, replace(timeline, waits=waits))


def bounds_suffice(scenario: Scenario, world: World) -> bool:
    """Whether the links are so quick that allowing for the most that a round could send costs nothing."""
    bounds = sending_times(scenario, world, burst_bounds(scenario, world))
    round_ms = _summed(scenario, world, bounds, help_period=1).round_ms
    if not scenario.rounds_overlap:
        return round_ms < _USABLE_SHARE * scenario.radio.slot_ms
    # No wait can shorten the computing time. It only matters to BTSs that might do better alone.
    fixed_ms = 0.0 if may_work_alone(scenario, world) else scenario.control.compute_ms
    return round_ms - fixed_ms < _NO_TIME_MS


def bts_waits_are_set(scenario: Scenario) -> bool:
    """Whether the user chose both waits on the links to the BTSs."""
    given = scenario.backhaul.deadlines
    return given.csi_ms is not None and given.precoder_ms is not None


def may_work_alone(scenario: Scenario, world: World) -> bool:
    """Whether a dry run may decide that the BTSs do without their controller."""
    return scenario.control.fallback == "local" and not (world.on_site or bts_waits_are_set(scenario))


def first_timeline(scenario: Scenario, world: World) -> Timeline:
    """The final one if the bounds suffice. Otherwise it allows no time for sending, which a dry run has to find."""
    quick = bounds_suffice(scenario, world)
    times = sending_times(scenario, world, burst_bounds(scenario, world)) if quick else _NO_TIMES
    return derive_timeline(scenario, world, times)


def _with_warmup(scenario: Scenario, world: World, timeline: Timeline) -> Timeline:
    return replace(timeline, warmup_slots=warmup_slots(scenario, world, timeline.round_ms))


def _links(scenario: Scenario, world: World) -> _Links:
    intra, inter = fronthaul_of(scenario.backhaul, world).path, scenario.backhaul.inter
    no_help = not scenario.controllers_talk or world.cluster_count == 1
    no_help |= scenario.network.user_centric and scenario.network.standalone
    return _Links(None if world.on_site or intra.loss == 1 else intra, None if no_help or inter.loss == 1 else inter)


def _help_is_set(scenario: Scenario) -> bool:
    deadlines = scenario.backhaul.deadlines
    return deadlines.request_ms is not None or deadlines.reply_ms is not None


def can_give_up_help(scenario: Scenario, world: World) -> bool:
    """A deadline that is set by hand asks for the help to be waited for."""
    return _links(scenario, world).to_helpers is not None and not _help_is_set(scenario)


def _help_period(scenario: Scenario, times: Times) -> int:
    """Help is asked for as often as the links carry it."""
    if _help_is_set(scenario) or scenario.network.user_centric:  # which has it in every round, or in none
        return 1
    period = max(math.ceil(times.mean_help / (_HELP_LOAD * scenario.radio.slot_ms)), 1)
    return period if period <= _LONGEST_HELP_PERIOD else 0


def _summed(scenario: Scenario, world: World, times: Times, help_period: int) -> Timeline:
    """Latency, jitter and these times for each phase, unless the scenario sets its wait."""
    links, given = _links(scenario, world), scenario.backhaul.deadlines
    if scenario.radio.uplink and not scenario.network.user_centric:  # waits for help are meant for the downlink
        given = given.model_copy(update={"request_ms": None, "reply_ms": None})
    to_helpers = links.to_helpers if help_period else None

    def wait_ms(own_ms: float | None, link: LinkSettings | None, sending_ms: float) -> float:
        if own_ms is not None:
            return own_ms
        return link.latency_ms + link.jitter_ms + sending_ms if link else 0.0

    sends_up = scenario.reports_csi or scenario.radio.uplink  # else there are at most ACKs
    return Timeline(
        waits=Waits(
            csi_ms=wait_ms(
                given.csi_ms, links.to_bts if sends_up or scenario.phy.rate == "nr" else None, times.reports
            ),
            request_ms=wait_ms(given.request_ms, to_helpers if sends_up else None, times.requests),
            reply_ms=wait_ms(given.reply_ms, to_helpers, times.replies),
            precoder_ms=wait_ms(given.precoder_ms, links.to_bts, times.ahead_ms(scenario.radio.slot_ms)),
        ),
        slot_ms=scenario.radio.slot_ms,
        moving=scenario.rounds_overlap,
        joint_rounds=scenario.applied_control.joint_rounds,
        shared_data_ms=times.shared_data if to_helpers and given.request_ms is None else 0.0,
        help_period=help_period,
        commands_ms=times.commands,
        compute_ms=scenario.control.compute_ms,
        uplink=scenario.radio.uplink,
    )


def _overlapping(scenario: Scenario, world: World, times: Times, help_period: int) -> Timeline:
    """With a speed, rounds overlap, and a link may be busy with an earlier one."""
    commands_ms, slot_ms = min(times.commands, _LONGEST_MS), scenario.radio.slot_ms
    burst_ms = min(commands_ms + times.user_bits, longest_burst_ms(commands_ms, slot_ms))
    behind_ms = slot_ms if burst_ms > slot_ms else 0.0
    reports_ms = min(times.reports, scenario.report_period * slot_ms)
    if times.reports > reports_ms:  # they keep the queue full, and ACKs wait in it
        reports_ms += slot_ms * math.ceil(min(2 * times.reports, _LONGEST_MS) / slot_ms)
    times = times._replace(
        reports=reports_ms,
        commands=commands_ms,
        user_bits=burst_ms - commands_ms + behind_ms,
    )
    allowed = times
    for _ in range(_SETTLING_PASSES):
        timeline = _summed(scenario, world, allowed, help_period)
        if not help_period or times.mean_help > help_period * slot_ms:
            break
        allowed = _with_queueing(timeline, times, allowed)
    return timeline


def _with_queueing(timeline: Timeline, times: Times, allowed: Times) -> Times:
    """Allow for each hop of the help waiting behind the hops of other rounds, in a first-in, first-out link."""
    period_ms = timeline.help_period * timeline.slot_ms
    hops = [(hop.start_ms % period_ms, hop.is_reply, hop.carries_data) for hop in timeline.help_hops()]
    sendings = [(start_ms + cycle * period_ms, *rest) for cycle in range(2) for start_ms, *rest in hops]
    free_at_ms = 0.0
    for start_ms, is_reply, carries_data in sorted(sendings):
        own_ms = times.replies if is_reply else times.requests
        waiting_ms = min(max(free_at_ms - start_ms, 0.0), period_ms)
        free_at_ms = start_ms + waiting_ms + own_ms + times.shared_data * carries_data
        if is_reply:
            allowed = allowed._replace(replies=max(allowed.replies, waiting_ms + own_ms))
        else:
            allowed = allowed._replace(requests=max(allowed.requests, waiting_ms + own_ms))
    return allowed


def _within_a_slot(scenario: Scenario, world: World, times: Times, help_period: int, lean: bool) -> Timeline:
    """The channel holds for the slot, so all of it is shared out: to the messages first, then to the users' bits."""
    slot_ms = scenario.radio.slot_ms
    times = times._replace(commands=times._replace(user_bits=0.0).ahead_ms(slot_ms), streamed=0.0)
    messages = times._replace(user_bits=0.0)
    usable_ms = _USABLE_SHARE * slot_ms

    def round_ms(times: Times, help_period: int) -> float:
        return _summed(scenario, world, times, help_period).round_ms

    _check_fits(round_ms(_NO_TIMES, help_period=1), slot_ms)
    help_period = int(help_period > 0 and (not can_give_up_help(scenario, world) or round_ms(messages, 1) < usable_ms))
    _check_fits(round_ms(messages, help_period), slot_ms)
    fixed_ms = round_ms(_NO_TIMES, help_period)
    messages_ms, all_ms = (round_ms(own, help_period) - fixed_ms for own in (messages, times))
    room_ms = max(usable_ms - fixed_ms, messages_ms)
    if not messages_ms:
        return _summed(scenario, world, times._replace(user_bits=room_ms), help_period)
    # A report that is late is of no use here, so messages keep a margin even where the users' bits want it all.
    margin = max(room_ms / all_ms, 1.0 if lean else min(2.0, 1 + (room_ms / messages_ms - 1) / 4))
    widened = Times._make(ms * margin for ms in messages)
    widened = widened._replace(user_bits=max(room_ms - margin * messages_ms, 0.0))
    return replace(_summed(scenario, world, widened, help_period), commands_ms=times.commands)


def _check_fits(round_ms: float, slot_ms: float) -> None:
    if round_ms >= slot_ms - 10 * _LEAST_MS:
        raise InputError(
            "radio.speed_kmh: must be set, because the links and any computing time make a round take "
            f"{round_ms:.4g} ms, a slot or more. Without a speed, fading is independent from "
            "slot to slot, so CSI that old says nothing about the channel. Try radio.speed_kmh = 3"
        )
