"""Short runs in this process that are not counted. They show what a scenario's messages and results are like."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from emulation.engines.local import run_drop
from emulation.results.tables import TABLES, Chunk
from emulation.setup.job import Job, build_job
from emulation.setup.scenario import Scenario
from emulation.setup.timing.sizes import Bursts
from emulation.setup.timing.timeline import Timeline
from messages.schemas import Route
from messages.wire import TYPES
from mimo_base.arrays import Array, Reals

UNCOUNTED_DROP = 1_000_000  # the first beyond any run's
_MOST_HEXAGONAL_CLUSTERS = 7
_FEWEST_BTS, _MOST_DROPS = 9, 3  # over all drops of a dry run
_PACKETS, _MOST_SLOTS = 30, 400  # that a dry run with traffic should see
_KINDS = {kind.__name__.encode(): kind for kind in TYPES}


class Change(NamedTuple):
    ratio: float  # of the mean throughputs, or of the rates; NaN if the runs tell nothing
    noise: float  # its standard error


def stand_in(scenario: Scenario) -> Job:
    """The job for a scenario's dry runs. It has no outages, and owes nothing to the run's length or drops."""
    scenario = scenario.model_copy(update={"outages": (), "placement": Scenario().placement})
    scenario = scenario.changed(run={"drops": 1, "slots": len(scenario.frame.pattern), "warmup_slots": None})
    regrouped = scenario.network.regroup or (scenario.backhaul.shared and scenario.backhaul.shared.sites)
    if scenario.traffic.arrivals is None and not regrouped:  # a file's users and such groups need the whole network
        scenario = scenario.changed(network={"clusters": min(scenario.network.clusters, _MOST_HEXAGONAL_CLUSTERS)})
    return build_job(scenario, here=False)


class DryRun:
    def __init__(self, job: Job, timeline: Timeline, slots: int, first_drop: int = UNCOUNTED_DROP) -> None:
        """Plays at once. With traffic it lasts longer than `slots`, to see some packets; a channel file may cut it."""
        world = job.world
        count = min(math.ceil(_FEWEST_BTS / len(world.layout.bts)), _MOST_DROPS) if world.independent_drops else 1
        slots = math.ceil(slots / job.frame.downlink_slot_share)
        if job.demand:
            wanted = _PACKETS * job.demand.gap_ms / job.timeline.slot_ms / (world.user_count * count)
            slots = min(max(2 * slots, round(wanted)), _MOST_SLOTS)
            job = replace(
                job, demand=job.demand.from_its_busiest(slots * job.timeline.slot_ms / 2, job.timeline.slot_ms)
            )
        if world.longest_ms is not None:
            length = math.floor((world.longest_ms - timeline.age_ms) / job.timeline.slot_ms) - job.scenario.lead_slots
            slots = min(slots, length)
            timeline = replace(timeline, warmup_slots=min(timeline.warmup_slots, length - slots))
        self._job = job = replace(
            job, scenario=job.scenario.changed(run={"slots": slots}), timeline=timeline, trace=True
        )
        self._rows = {name: [np.zeros(0, table.dtype)] for name, table in TABLES.items()}
        with threadpool_limits(1):
            for drop in range(first_drop, first_drop + count) if slots > 0 else ():
                for item in run_drop(job, drop):
                    if isinstance(item, Chunk):
                        self._rows[item.table].append(item.rows)

    def _samples(self) -> Reals:
        """How each packet or user fared, in an order that no timeline changes. A packet that tells nothing has NaN.

        With traffic that is the throughput. Otherwise it is the rate under msr, and √rate under a fair scheduler: its
        mean lies between the plain and the geometric one, and a user who misses a short run does not make it 0.
        """
        if self._job.demand:
            return np.sort(self._table("packets"), order=["drop", "user", "packet"])["throughput_mbps"]
        rates: Reals = self._table("users")["rate"]
        return rates if self._job.scenario.control.scheduler == "msr" else np.sqrt(rates)

    def against(self, other: "DryRun") -> Change:
        """Both have the same users, channels and packets, so most of the luck cancels."""
        own, others = self._samples(), other._samples()
        if len(own) != len(others):  # a channel file has cut one shorter
            return Change(math.nan, math.nan)
        known = ~np.isnan(own + others)
        own, others = own[known], others[known]
        if not others.any():
            return Change(math.inf if own.any() else math.nan, 0.0)
        power = 1 if self._job.demand or self._job.scenario.control.scheduler == "msr" else 2
        noise = power * (own - others).std() / math.sqrt(len(own)) / others.mean()
        return Change(float(own.mean() / others.mean()) ** power, float(noise))

    def bursts(self) -> Bursts:
        sizes: defaultdict[str, defaultdict[object, float]] = defaultdict(lambda: defaultdict(float))
        help_bytes: defaultdict[object, float] = defaultdict(float)  # by link
        data_field = "user_bits" if self._job.scenario.backhaul.split == "bits" else "commands"
        columns = ["drop", "round", "sent_ms", "type", "source", "target", "bytes", "user_data_bytes"]
        for drop, round_, sent_ms, name, source, target, size, data in self._table("trace")[columns].tolist():
            kind = _KINDS[name]
            link = (drop, self._link_end(source), self._link_end(target))
            burst = (link, round_, sent_ms)
            if kind.route == Route.UP:
                sizes["reports"][link, round_] += size  # with an uplink's samples, behind which reports may wait
            elif kind.route == Route.DOWN:
                sizes["commands"][burst] += size
                sizes[data_field][burst] += data
                sizes["streamed"][burst] += data * self._job.scenario.backhaul.is_oran
            elif self._job.scenario.network.user_centric:  # in the uplink, either kind may wait for the other
                uplink = self._job.scenario.radio.uplink
                if uplink or kind.is_reply:
                    sizes["replies"][link, round_] += size + data
                if uplink or not kind.is_reply:
                    sizes["requests"][link, round_] += size + data
                help_bytes[link] += size + data
            else:
                sizes["replies" if kind.is_reply else "requests"][burst] += size
                sizes["shared_data"][burst] += data
                help_bytes[link] += size + data
        rounds = max(self._job.downlink_slots // max(self._job.timeline.help_period, 1), 1)
        largest = {name: max(by_burst.values()) for name, by_burst in sizes.items()}
        return Bursts(**largest, mean_help=max(help_bytes.values(), default=0.0) / rounds)

    def _table(self, name: str) -> Array:
        parts: Sequence[Array] = self._rows[name]
        return np.concatenate(parts)

    def _link_end(self, name: bytes) -> object:
        """The sectors of a site share a link."""
        return int(self._job.world.layout.site[int(name[3:])]) if name.startswith(b"bts") else name
