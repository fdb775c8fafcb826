"""Where a result would mislead. Each warning names the key to look at, and the cure."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from emulation.results.backhaul_warnings import backhaul_warnings, held_back_by, sent_on
from emulation.results.link_warnings import link_layer_warnings, power_to_raise
from emulation.results.silence import cause_of_silence
from emulation.setup.idle_keys import idle_keys, notices_for
from emulation.setup.job import Job
from emulation.setup.traffic import usual_queue_bits
from messages.grid import FR2_GHZ
from messages.radio import FIRST_AVERAGE
from mimo_base.errors import InputError
from mimo_base.notices import Idle, Notice
from radio_env.channels.propagation import NEAREST_M

_MISSING_INTERFERENCE_DB = 1.5
_QUIET_LOAD = 0.5
_ALL_HELD = 0.9
_LINKS = ("intra", "shared", "inter")
POOR_CSI_DB = -3.0
_COARSE_BITS = 4
_POORLY_SOUNDED = 0.05  # of the users, which is enough to decide the 5th percentile


def warnings_of(job: Job, summary: dict[str, Any]) -> list[Notice]:
    return [
        *job.world.warnings,
        *(job.demand.trace.warnings if job.demand and job.demand.trace else ()),
        *backhaul_warnings(job, summary),
        *_unsettled(job),
        *_small_network(job),
        *_small_cells(job),
        *_assumed_carrier(job),
        *_foreign_spacing(job),
        *_timing_on_one_prg(job),
        *_no_handover(job),
        *_alone_beside_a_dead_bts(job),
        *_users_without_rate(job, summary),
        *_poor_pilots(job, summary),
        *link_layer_warnings(job, summary),
        *notices_for(job.scenario, [*idle_keys(job), *_idle_in_this_run(job, summary)]),
    ]


def _unsettled(job: Job) -> Iterator[Notice]:
    if not job.timeline.settled:
        yield Notice(
            "run.warmup_slots",
            f"A dry run's results did not hold still after any warm-up that was tried, so these, after "
            f"{job.timeline.warmup_slots} slots, may depend on it. Compare with a longer run.warmup_slots"
            + ("; if queues keep growing, the traffic overloads some users." if job.demand else "."),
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
    if world.surround or not world.independent_drops or world.network.is_random:
        return
    drop, ratios = Drop(world, 0), []
    for cluster in range(0, world.cluster_count, -(-world.cluster_count // 20)):
        view = drop.view(cluster)
        present = 1 + (view.gains * view.working)[:, len(view.user_list.bts) :].sum(axis=1) + view.far
        try:
            ratios.append(1 + drop.missing_interference(view) / present)
        except InputError:  # the sites have no one density
            return
    missing_db = 10 * np.log10(np.median(np.concatenate(ratios))) if sum(map(len, ratios)) else 0.0
    if missing_db > _MISSING_INTERFERENCE_DB:
        wrong, where = "too high", "in the downlink " * world.radio.uplink
        if job.demand is not None and world.network.by_signal:
            wrong += " at a heavy load, and may be too low at a light one, since users have fewer sites to choose from"
        yield Notice(
            "network.surround",
            f"This network has little outside interference: with more sites around it, the median user would have "
            f"{min(missing_db, 99):.1f} dB more noise and interference {where}at full load. Unless it really stands "
            f"alone, these rates are {wrong}: set network.surround = true, or add sites.",
        )


def _assumed_carrier(job: Job) -> Iterator[Notice]:
    file, radio = job.world.replayed, job.scenario.radio
    unset = radio.carrier_ghz == type(radio).model_fields["carrier_ghz"].default
    if file and file.carrier_ghz is None and unset and job.scenario.sync.frequency_ppb:
        yield Notice(
            "radio.carrier_ghz",
            f"{file.file.path.name} has no carrier_hz, so sync.frequency_ppb is taken of {radio.carrier_ghz:g} GHz. "
            "If it was traced at another carrier, save carrier_hz in it or set radio.carrier_ghz.",
        )


def _foreign_spacing(job: Job) -> Iterator[Notice]:
    radio, scs_khz = job.scenario.radio, job.scenario.phy.scs_khz
    if scs_khz and radio.grid.in_fr2 != (radio.carrier_ghz >= FR2_GHZ):
        yield Notice(
            "phy.scs_khz",
            f"NR has no spacing of {scs_khz} kHz at radio.carrier_ghz = {radio.carrier_ghz:g}: it uses 15 to 60 kHz "
            f"in FR1, and 60 or 120 kHz from {FR2_GHZ:g} GHz on. So no such radio can be bought.",
        )


def _timing_on_one_prg(job: Job) -> Iterator[Notice]:
    grid = job.scenario.radio.grid
    if (
        job.scenario.sync.timing_ns
        and job.needs_common_clocks
        and grid.subbands == 1 < min(grid.stands_for, grid.tones)
    ):
        yield Notice(
            "phy.sampled_prgs",
            "The one PRG that is emulated lies in the band's middle, where sync.timing_ns does hardly any harm, so "
            "these rates are too high. Raise phy.sampled_prgs.",
        )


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


def _alone_beside_a_dead_bts(job: Job) -> Iterator[Notice]:
    if job.scenario.control.fallback != "local" or not job.timeline.coordinates:
        return
    cluster_of = job.world.layout.cluster
    struck = [outage.bts for outage in job.scenario.outages if outage.bts is not None]
    if (np.bincount(cluster_of)[cluster_of[struck]] > 1).any():
        yield Notice(
            "control.fallback",
            "While one BTS is off, the rest of its cluster works alone: the controller cannot tell a BTS that is off "
            'from one that has lost its link and still interferes. With control.fallback = "silent", they go on '
            "coordinating.",
        )


def _may_lack_coverage(job: Job) -> bool:
    """Proportional fair starts each average at `FIRST_AVERAGE`, so rates far below that are slow to count."""
    radio = job.scenario.radio
    return radio.absolute or bool(np.log2(1 + 10 ** (radio.edge_snr_db / 10)) < FIRST_AVERAGE)


def _why_unserved(job: Job, summary: dict[str, Any]) -> Notice:
    """The key, and a sentence on the cause and its cure."""
    if cause := cause_of_silence(job, summary):
        return cause
    if summary["load"]["user_data"]["held_share"] > _ALL_HELD:
        return Notice(held_back_by(job, summary["load"]), "The links to the BTSs had no room for their data.")
    if job.scenario.control.scheduler == "msr" and not job.scenario.network.user_centric:
        return Notice("control.scheduler", 'The largest sum rate leaves weak users out: use control.scheduler = "pf".')
    weak = " Some may be too weak for the lowest MCS: see network.association." if summary["phy"] else ""
    if summary["phy"] and job.scenario.radio.uplink:
        weak = (
            " Some may be too weak for the lowest MCS: a user spreads its power over the whole band, where a real "
            f"network would give it a narrow grant. Narrow the band, or raise {power_to_raise(job)}."
        )
    network, radio = job.scenario.network, job.scenario.radio
    if summary["phy"] and radio.absolute and not (network.sites or radio.channels or network.is_random):
        weak += " If coupling_db in the users table shows that they are out of coverage, lower network.radius_m."
    if job.demand:
        power = "that power" if summary["phy"] and radio.uplink else power_to_raise(job)
        weak += f" Under a heavy load, users who could not reach {FIRST_AVERAGE} bit/s/Hz may starve: raise {power}."
    elif not (summary["phy"] or network.user_centric) and _may_lack_coverage(job):
        weak += (
            f" Users who could not reach {FIRST_AVERAGE} bit/s/Hz wait for hundreds of slots: if coupling_db in the "
            f"users table shows that they are out of coverage, raise {power_to_raise(job)}."
        )
    if "scheduler" in job.plugins:
        weak += " The plug-in of control.scheduler may also leave them out."
    return Notice("run.slots", f"Raise run.slots, so that each is scheduled.{weak}")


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


def _poor_pilots(job: Job, summary: dict[str, Any]) -> Iterator[Notice]:
    if job.scenario.uses_pilots and (share := summary["network"]["poor_csi_share"]) > _POORLY_SOUNDED:
        is_coarse = job.quantises_uplink and job.scenario.backhaul.iq_bits < _COARSE_BITS
        coarse = " Samples with so few backhaul.iq_bits spoil the pilots too." * is_coarse
        yield Notice(
            "pilots",
            f"For {share:.0%} of the users, over half of even the strongest link is unknown: their pilots are too "
            "weak for this bandwidth, or too many share pilots.ports. A real network would have them sound a part of "
            f"the band, or feed back a codebook's beam. Neither is emulated, so their rates may be too low.{coarse}",
        )


def _idle_in_this_run(job: Job, summary: dict[str, Any]) -> Iterator[Idle]:
    """The keys that only act when something happens that did not."""
    load, scenario = summary["load"], job.scenario
    if not (load["up"]["late_share"] or load["up"]["lost_share"] or scenario.outages):
        yield Idle(("csi.hold_slots",), "while no report is late or lost; leave it unset")
    late = any(load[direction]["late_share"] for direction in ("up", "down", "peer"))
    if not (job.timeline.moving or late or load["user_data"]["held_share"]):
        times = [f"backhaul.{table}.{key}" for table in _LINKS for key in ("latency_ms", "jitter_ms")]
        reason = "on the rates without a speed, since the channel then holds for the whole slot; set radio.speed_kmh"
        yield Idle((*times, "backhaul.deadlines", "control.compute_ms"), reason)
    traffic = summary["traffic"]
    # Below, the queue that an unset key gives must not have filled either.
    within_usual = job.demand and job.demand.queue_bits <= usual_queue_bits(job.demand.packet_bits)
    if scenario.traffic.queue_kb and within_usual and not traffic["packets"]["refused"]:
        yield Idle(("traffic.queue_kb",), "while no queue fills; leave it unset")
    for table in _LINKS:
        links = [load[own] for own in (("peer",) if table == "inter" else ("up", "down"))]
        late = any(link["late_share"] for link in links)
        links += [link for name, link in load["transport"].items() if name.startswith(table)]
        busy = late or any(link["worst_drop_utilisation"] > _QUIET_LOAD for link in links)
        sent = sent_on("inter" if table == "inter" else "intra", summary).values()
        if not (busy or any(own["lost_in_queue"] for own in sent)):
            yield Idle((f"backhaul.{table}.queue_kb",), "while no queue fills; leave it unset")
