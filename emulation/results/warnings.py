"""Where a result would mislead. Each warning names the key to look at, and the cure."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from emulation.results.link_warnings import link_layer_warnings
from emulation.setup.idle_keys import idle_keys, notices_for
from emulation.setup.job import Job
from emulation.setup.timing.staleness import Staleness
from messages.wire import TYPES
from mimo_base.errors import InputError
from mimo_base.notices import Idle, Notice
from radio_env.channels.propagation import NEAREST_M

_LINKS = {
    "up": ("intra", "from a BTS to its controller", "lower csi.bits, or raise csi.period"),
    "down": ("intra", "from a controller to a BTS", "lower csi.precoder_bits, or choose another backhaul.split"),
    "peer": ("inter", "between controllers", "let fewer users ask for help"),
}
_LATE_SHARE = 0.05
_MOSTLY = 0.5
_HELP_WAIT_LOSS = 0.04
_LONG_QUEUE_MS, _QUEUE_LOSS = 8.0, 0.1
_MISSING_INTERFERENCE_DB = 1.5


def warnings_of(job: Job, summary: dict[str, Any]) -> list[Notice]:
    return [
        *job.world.warnings,
        *_slow_links(job, summary),
        *_long_queue(job, summary),
        *_slow_help(job),
        *_small_network(job),
        *_small_cells(job),
        *_no_handover(job),
        *_users_without_rate(job, summary),
        *link_layer_warnings(job, summary),
        *notices_for(job.scenario, [*idle_keys(job), *_idle_in_this_run(job, summary)]),
    ]


def _is_overloaded(load: dict[str, Any]) -> bool:
    return bool(load["worst_drop_utilisation"] > 1)


def _slow_links(job: Job, summary: dict[str, Any]) -> Iterator[Notice]:
    for direction, (table, ends, cure) in _LINKS.items():
        load, key = summary["load"][direction], f"backhaul.{table}.capacity_mbps"
        if _is_overloaded(load):
            yield Notice(
                key,
                f"A link {ends} is overloaded: it is offered {load['worst_drop_utilisation']:.0%} of its capacity "
                f"over a drop. Its queue grows, so the figures depend on the run's length. Raise {key}, {cure}.",
            )
        elif direction == "down" and load["late_share"] > _LATE_SHARE:
            by_hand = job.scenario.backhaul.deadlines.precoder_ms is not None
            key = "backhaul.deadlines.precoder_ms" if by_hand else key
            yield Notice(key, f"{load['late_share']:.0%} of the precoders came too late to be used. Raise {key}.")


def _long_queue(job: Job, summary: dict[str, Any]) -> Iterator[Notice]:
    """Such a wait can lower the rates until they fit the link, which then does not look overloaded."""
    if any(_is_overloaded(summary["load"][direction]) for direction in ("up", "down")):
        return  # that has its own warning
    backhaul, waits = job.scenario.backhaul, job.timeline.waits
    queue_ms = waits.precoder_ms - backhaul.intra.latency_ms - backhaul.intra.jitter_ms
    if backhaul.deadlines.precoder_ms is not None or not job.timeline.moving or queue_ms < _LONG_QUEUE_MS:
        return
    cost, age_ms = Staleness(job.scenario), waits.csi_ms + waits.precoder_ms
    if cost.precoder_loss(age_ms) - cost.precoder_loss(age_ms - queue_ms) > _QUEUE_LOSS:
        yield Notice(
            "backhaul.intra.capacity_mbps",
            f"The links to the BTSs can hardly carry the users' data. Precoders are given {queue_ms:.3g} ms to queue, "
            "which ages them. Raise backhaul.intra.capacity_mbps, or try other backhaul.deadlines.precoder_ms.",
        )


def _slow_help(job: Job) -> Iterator[Notice]:
    waits = job.timeline.waits
    if job.scenario.control.help == "none" or not job.timeline.moving:
        return
    cost, help_ms = Staleness(job.scenario), waits.help_ms(job.timeline.joint_rounds)
    if (
        cost.schedule_loss(job.timeline.round_ms) - cost.schedule_loss(job.timeline.round_ms - help_ms)
        > _HELP_WAIT_LOSS
    ):
        yield Notice(
            "control.help",
            f"Each schedule waits {help_ms:.3g} ms for help, which at this speed may cost more than the help brings. "
            'Compare with control.help = "none".',
        )


def _small_cells(job: Job) -> Iterator[Notice]:
    radius_m, model = job.world.layout.radius_m, job.world.radio.propagation
    if job.world.file or radius_m >= 2 * NEAREST_M[model]:
        return
    cure = "Only d / R counts in it, so scale the network up" if model == "power_law" else "Use radio.channels"
    yield Notice(
        "radio.propagation",
        f"Under {model}, distances below {NEAREST_M[model]:g} m count as that. With cells of R = {radius_m:.3g} m, "
        f"many users then hear several sites alike, so these rates say little about such a network. {cure}.",
    )


def _small_network(job: Job) -> Iterator[Notice]:
    from radio_env.drop import Drop  # loads numba, which a refusal should not wait for

    world = job.world
    if world.surround or not world.independent_drops:
        return
    drop, ratios = Drop(world, 0), []
    for cluster in range(0, world.cluster_count, -(-world.cluster_count // 20)):
        view = drop.view(cluster)
        present = 1 + view.gains[:, len(view.roster.sites) :].sum(axis=1) + view.far
        try:
            ratios.append(1 + drop.surround_interference(view.roster.users, view.positions, view.gains) / present)
        except InputError:  # the sites have no one density
            return
    missing_db = 10 * np.log10(np.median(np.concatenate(ratios))) if sum(map(len, ratios)) else 0.0
    if missing_db > _MISSING_INTERFERENCE_DB:
        yield Notice(
            "network.surround",
            f"This network has little outside interference: with more sites around it, the median user would have "
            f"{min(missing_db, 99):.1f} dB more noise and interference. Unless it really stands alone, these rates are "
            "too high: set network.surround = true, or add sites.",
        )


def _passing_silence(job: Job) -> float:
    """The longest that a BTS is silent without being so throughout, as a share of the slots."""
    shares = job.outages.silent_shares(job.scenario.control.fallback == "local")
    return float(shares[shares < 1].max(initial=0))


def _no_handover(job: Job) -> Iterator[Notice]:
    struck = [outage.bts for outage in job.scenario.outages if outage.bts is not None]
    if len(job.world.working) > 1 and job.world.working[struck].any():
        yield Notice(
            "outages",
            "A BTS is off for part of each drop, and users are not handed over within a drop. A cluster serves them "
            "from its other BTSs at once, while those of a standalone site wait, which flatters coordination. To "
            f"compare the two, let the outage last from slot 0 to {job.scenario.run.slots - 1}: users then attach "
            "to working BTSs.",
        )


def _why_unserved(job: Job, summary: dict[str, Any]) -> Notice:
    """The key, and a sentence on the cause and its cure."""
    world = job.world
    cut_off = any(not world.working[world.sites_of(near)[0]].any() for near in world.near)
    if cut_off or (world.file and not world.working.all()):
        return Notice("outages", "The outages leave users with no working BTS within reach.")
    if job.scenario.control.scheduler == "msr":
        return Notice("control.scheduler", 'The largest sum rate leaves weak users out: use control.scheduler = "pf".')
    if (silence := _passing_silence(job)) > _MOSTLY:
        return Notice(
            "outages",
            f"An outage silences a BTS in {silence:.0%} of the slots, and its users wait for it. Shorten the outage, "
            f"or let it last from slot 0 to {job.scenario.run.slots - 1}, so that they attach elsewhere.",
        )
    for direction in ("up", "down"):
        load = summary["load"][direction]
        missed = (load["late_share"] or 0) + (load["lost_share"] or 0)
        if missed > _MOSTLY and not job.outages:  # what an outage cuts counts as lost too
            return Notice(
                "backhaul.intra",
                f"{missed:.0%} of the messages {_LINKS[direction][1]} were late or lost. Use a better link, longer "
                'backhaul.deadlines, or control.fallback = "local".',
            )
    weak = " Some may be too weak for the lowest MCS: see network.association." if summary["phy"] else ""
    return Notice("run.slots", f"Raise run.slots, so that each has its turn.{weak}")


def _users_without_rate(job: Job, summary: dict[str, Any]) -> Iterator[Notice]:
    network = summary["network"]
    if network["unserved_share"] and summary["rates"]["user_geomean"] == 0:
        cause = _why_unserved(job, summary)
        yield Notice(
            cause.key,
            f"The geometric mean is 0, because {100 * network['unserved_share']:.3g}% of the users were never served. "
            + cause.message,
        )
    if network["unreachable_share"]:
        yield Notice(
            "radio.channels",
            f"{100 * network['unreachable_share']:.3g}% of the users have no path to any BTS. They have rate 0, "
            "and are left out of the percentiles and means over users; the users table marks them as not reachable.",
        )


def _idle_in_this_run(job: Job, summary: dict[str, Any]) -> Iterator[Idle]:
    """The keys that only act when something happens that did not."""
    load, scenario = summary["load"], job.scenario
    if not (load["up"]["late_share"] or load["up"]["lost_share"] or scenario.outages):
        yield Idle(("csi.hold_slots",), "while no report is late or lost; leave it unset")
    if not job.timeline.moving and not any(load[direction]["late_share"] for direction in _LINKS):
        times = [f"backhaul.{table}.{key}" for table in ("intra", "inter") for key in ("latency_ms", "jitter_ms")]
        reason = "on the rates without a speed, since the channel then holds for the whole slot; set radio.speed_kmh"
        yield Idle((*times, "backhaul.deadlines"), reason)
    traffic = summary["traffic"]
    if traffic and not traffic["packets"]["refused"]:
        yield Idle(("traffic.queue_kb",), "while no queue fills; leave it unset")
    data_mbps = load["user_data"].get(scenario.backhaul.split, {}).get("peak_link_mbps", 0)
    for table in ("intra", "inter"):
        directions = [direction for direction, (own, _, _) in _LINKS.items() if own == table]
        kinds = [kind.__name__ for kind in TYPES if kind.route.name.lower() in directions]
        kinds = [kind for kind in kinds if kind in summary["backhaul"]]
        peak_mbps = sum(
            sent["peak_link_mbps"] for kind, sent in summary["backhaul"].items() if kind in kinds
        ) + data_mbps * (table == "intra")
        link = getattr(scenario.backhaul, table)
        shorter = link.queue_kb < type(link).model_fields["queue_kb"].default
        if not any(load[direction]["lost_share"] for direction in directions) and (
            shorter or peak_mbps < link.capacity_mbps
        ):
            yield Idle((f"backhaul.{table}.queue_kb",), "while no queue fills; leave it unset")
