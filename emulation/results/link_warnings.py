"""Where the figures of traffic or link adaptation would mislead."""

import math
from collections.abc import Iterator
from typing import Any

from emulation.results.backhaul_warnings import held_back_by
from emulation.results.silence import cause_of_silence
from emulation.setup.job import Job
from messages.blocks import MOST_PROCESSES
from mimo_base.notices import Notice

_GROWTH = 0.1  # of the offered load, that stays in the queues
_BUSY = 0.9
_LINKS_LIMIT = 0.1  # of the data held back, from which the links rather than the air are what is overloaded
_POWER_LIMITED = 0.5  # bit/s/Hz while on air
_UNFINISHED = 0.25
_EMPTY_SHARE = 0.03  # of the counted slots
_KNOWN = 0.99  # the highest percentile of delay in the summary
_BLER_TOLERANCE = 0.03
_STALLED = 0.05
_BY_CHANCE = 2.0  # standard deviations of the count of failures


def link_layer_warnings(job: Job, summary: dict[str, Any]) -> Iterator[Notice]:
    if summary["traffic"]:
        yield from _traffic(job, summary)
        yield from _late_start(job)
        yield from _unused_arrivals(job)
    if summary["phy"]:
        yield from _outer_loop(job, summary["phy"])
        yield from _stalls(job, summary["phy"])


def _traffic(job: Job, summary: dict[str, Any]) -> Iterator[Notice]:
    traffic, held_share = summary["traffic"], summary["load"]["user_data"]["held_share"]
    key = "traffic.load_mbps" if job.scenario.traffic.arrivals is None else "traffic.arrivals"
    packets, offered_mbps = traffic["packets"], traffic["offered_mbps_per_cell"]
    count, carried_mbps = sum(packets.values()), traffic["carried_mbps_per_cell"]
    growth = max(_GROWTH, 2 / math.sqrt(count or 1))  # few packets may queue up by chance
    under_way = job.start_up_ms / (job.scenario.run.slots * job.timeline.slot_ms)  # the last packets wait at any load
    piled_up = traffic["queued_bits"] > (growth + under_way) * traffic["offered_bits"]
    growing = piled_up and carried_mbps < (1 - growth) * offered_mbps
    cause = cause_of_silence(job, summary) if carried_mbps < offered_mbps / 2 else None
    if not count:
        yield Notice("run.slots", f"No packet arrived in the counted slots. Raise run.slots, or see {key}.")
    elif cause:
        refused = f", and full queues refused {packets['refused']:,} of {count:,} packets" if packets["refused"] else ""
        carried = f"So a cell carries only {carried_mbps:.3g} of {offered_mbps:.3g} Mbit/s"
        yield Notice(cause.key, f"{cause.message} {carried}{refused}.")
    elif packets["refused"] or (growing and (traffic["resource_use"] > _BUSY or carried_mbps < offered_mbps / 2)):
        limit = held_back_by(job, summary["load"]) if held_share > _LINKS_LIMIT else _limit_on_air(job, traffic)
        yield Notice(
            key,
            f"The traffic overloads the network: a cell is offered {offered_mbps:.3g} Mbit/s and carries "
            f"{carried_mbps:.3g}, and full queues refused {packets['refused'] / count:.1%} of the packets. Delays and "
            f"throughputs depend on the run's length and traffic.queue_kb. Offer less, or raise {limit}.",
        )
    elif traffic["delays_known_share"] < _KNOWN or packets["unfinished"] > _UNFINISHED * count:
        known = traffic["delays_known_share"]
        bounds = f", and delays beyond percentile {math.floor(100 * known)} are lower bounds" if known < 1 else ""
        enough = math.ceil(job.scenario.run.slots * under_way / _UNFINISHED * 2)
        length = f" to {enough:,} or more, since a packet may wait {job.start_up_ms:.3g} ms for its first round"
        yield Notice(
            "run.slots",
            f"{packets['unfinished'] / count:.0%} of the packets were still under way when their drop ended{bounds}. "
            f"Raise run.slots{length if under_way > _UNFINISHED else ''}; if this stays, some users are overloaded.",
        )


def power_to_raise(job: Job) -> str:
    """The words that follow "raise" in advice on weak signals."""
    if job.scenario.radio.uplink:
        return "pilots.power_dbm, or where power control holds the users below it, raise pilots.p0_dbm"
    return "radio.power_dbm" if job.scenario.radio.absolute else "radio.edge_snr_db"


def _limit_on_air(job: Job, traffic: dict[str, Any]) -> str:
    """More bandwidth at the same power does nothing for weak signals."""
    radio = job.scenario.radio
    if traffic["carried_mbps_per_cell"] > _POWER_LIMITED * radio.total_mhz * traffic["resource_use"]:
        return "radio.bandwidth_mhz"
    power = power_to_raise(job)
    return f"{power}: under {_POWER_LIMITED:g} bit/s/Hz gets through, so signals are weak, or the CSI is poor"


def _late_start(job: Job) -> Iterator[Notice]:
    """Packets arrive from the warm-up's start, and the first go on air a round later."""
    run = job.scenario.run
    if run.warmup_slots is None or (job.demand and job.demand.listed is not None):
        return
    empty_slots = min(math.floor(job.timeline.age_ms / job.timeline.slot_ms) - run.warmup_slots, run.slots)
    if empty_slots > _EMPTY_SHARE * run.slots:
        yield Notice(
            "run.warmup_slots",
            f"The warm-up is shorter than a round of {job.timeline.round_ms:.3g} ms, so the first {empty_slots} "
            "counted slots may carry no packet, and the rates and the interference are too low. Leave "
            "run.warmup_slots unset.",
        )


def _unused_arrivals(job: Job) -> Iterator[Notice]:
    if job.demand is None or job.demand.listed is None:
        return
    times_ms, slots = job.demand.listed["time_ms"], job.scenario.run.slots
    if late := int((times_ms >= slots * job.timeline.slot_ms).sum()):
        yield Notice(
            "traffic.arrivals",
            f"{late} of the file's {len(times_ms)} packets come after the last slot, and were never offered. "
            f"The last comes at {times_ms[-1]:g} ms: raise run.slots.",
        )


def _stalls(job: Job, phy: dict[str, Any]) -> Iterator[Notice]:
    if (phy["stalled_share"] or 0) <= _STALLED:
        return
    frame, processes = job.frame, job.scenario.phy.harq_processes
    rounds = [round_ for round_ in range(len(frame.pattern)) if frame.downlink_share(round_)]
    slots = max(frame.ack_round(round_) - round_ for round_ in rounds) + job.timeline.delay_slots + 1
    cure = "Raise phy.harq_processes, of which NR allows 32, or use" if processes < MOST_PROCESSES else "Use"
    yield Notice(
        "phy.harq_processes",
        f"Users stalled with all their {processes} HARQ processes in use, {phy['stalled_share']:.0%} of the times "
        f"that they stalled or got a block. A process is free again after up to {slots} slots, or later if an ACK is "
        f"lost. {cure} quicker links or earlier ACKs.",
    )


def _misses(target: float, bler: float | None, blocks: int) -> bool:
    chance = _BY_CHANCE * math.sqrt(target * (1 - target) / max(blocks, 1))
    return bler is not None and abs(bler - target) > max(min(_BLER_TOLERANCE, target), chance)


def _outer_loop(job: Job, phy: dict[str, Any]) -> Iterator[Notice]:
    target = job.scenario.phy.target_bler
    if not _misses(target, phy["first_bler"], phy["blocks"]):
        return
    adapted_share = phy["adapted_blocks"] / phy["blocks"]
    if adapted_share < 0.5 or (adapted_share < 1 and not _misses(target, phy["adapted_bler"], phy["adapted_blocks"])):
        end = "above what the highest" if phy["first_bler"] < target else "below what the lowest"
        cause = f"Some users' SINRs are {end} MCS needs, which no outer loop can make up for: see the blocks table."
    elif job.demand and job.demand.listed is not None:
        cause = "The outer loop has no packets to learn from in the warm-up: use a longer file, and raise run.slots."
    else:
        cause = "The outer loop has not settled: raise run.warmup_slots."
        if job.demand:
            cause += " It learns only from a user's own blocks, so under light traffic that takes long."
        if job.scenario.control.fallback == "local":
            cause += " A BTS has a loop of its own, which learns only while it works alone: for that, raise run.slots."
    yield Notice(
        "phy.target_bler",
        f"{phy['first_bler']:.1%} of first transmissions failed, and the target is {target:.1%}. {cause}",
    )
