"""The summary's `backhaul` and `load`, gathered from the tables of links, delays and user data."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np

from emulation.backhaul.ledger import STATUSES, mbps, percentiles
from emulation.results.tables import TABLES
from emulation.setup.job import Job
from messages.cooperation import JointFeedback, JointShare, LinkStatus, WorkAlone
from messages.schemas import AckReport, Message, PrecoderCommand, Route, WatchList
from messages.serving import RelayedReports, SharedStreams, SoftEstimates, UplinkSamples
from messages.wire import TYPES
from mimo_base.arrays import Array

_COUNTS = ("messages", "bytes", "header_bytes", *STATUSES, "lost_in_queue")
_SPLITS = ("bits", "iq")
_TRANSPORT = {  # the summary's name for each kind and direction of physical link
    ("intra", "down"): "site_down",
    ("intra", "up"): "site_up",
    ("shared", "down"): "shared_down",
    ("shared", "up"): "shared_up",
    ("inter", "peer"): "peer",
}


class _Link(NamedTuple):
    """One direction of a physical link."""

    direction: str
    cluster: int  # at the near end
    far_end: int  # a site, or the other cluster


def _of_kind(rows: Array, link: str, direction: str) -> Array:
    """Of the table `transport`."""
    own: Array = rows[(rows["link"] == link.encode()) & (rows["direction"] == direction.encode())]
    return own


class Load:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._counts: defaultdict[str, Counter[str]] = defaultdict(Counter)  # by type of message
        self._delays: defaultdict[str, Counter[float]] = defaultdict(Counter)
        self._peak_mbps: defaultdict[str, float] = defaultdict(float)  # by type of message, or split
        self._data_mbps: defaultdict[str, float] = defaultdict(float)  # by split, summed over links and drops
        self._signalling: defaultdict[_Link, float] = defaultdict(float)  # utilisation, summed over drops
        self._utilisation: defaultdict[_Link, defaultdict[int, float]] = defaultdict(lambda: defaultdict(float))
        self._held_rate = self._sent_rate = 0.0  # summed over clusters and slots
        self._transport = [np.zeros(0, TABLES["transport"].dtype)]

    def add_links(self, rows: Array) -> None:
        for kind in np.unique(rows["type"]):
            own, name = rows[rows["type"] == kind], kind.decode()
            self._counts[name].update({column: int(own[column].sum()) for column in _COUNTS})
            self._peak_mbps[name] = max(self._peak_mbps[name], float(own["peak_mbps"].max()))
        for drop, direction, source, target, share in rows[
            ["drop", "direction", "source", "target", "utilisation"]
        ].tolist():
            link = self._link(direction.decode(), source.decode(), target.decode())
            self._signalling[link] += share
            self._utilisation[link][drop] += share
        capacity_mbps = self._job.scenario.backhaul.inter.capacity_mbps
        for drop, source, target, data_mbps in rows[rows["user_data_mbps"] > 0][
            ["drop", "source", "target", "user_data_mbps"]
        ].tolist():
            self._data_mbps["peer"] += data_mbps
            self._utilisation[self._link("peer", source.decode(), target.decode())][drop] += data_mbps / capacity_mbps

    def add_slots(self, rows: Array) -> None:
        self._held_rate += float(rows["held_rate"].sum())
        sent = rows["planned_rate" if self._job.scenario.phy.rate == "nr" else "sum_rate"]  # failed blocks too
        self._sent_rate += float(sent.sum())

    def add_delays(self, rows: Array) -> None:
        for kind, delay, count in rows[["type", "delay_ms", "messages"]].tolist():
            self._delays[kind.decode()][delay] += count

    def add_user_data(self, rows: Array) -> None:
        layout = self._job.world.layout
        for split in _SPLITS:
            self._data_mbps[split] += float(rows[f"{split}_mean_mbps"].sum())
            self._peak_mbps[split] = max(self._peak_mbps[split], float(rows[f"{split}_peak_mbps"].max(initial=0)))
        for drop, bts, share in rows[["drop", "site", "utilisation"]].tolist():
            self._utilisation[_Link("down", int(layout.cluster[bts]), int(layout.site[bts]))][drop] += share

    def add_transport(self, rows: Array) -> None:
        self._transport.append(rows)
        if not self._job.scenario.backhaul.is_oran:  # `add_user_data` has the other splits
            return
        for row in _of_kind(rows, "intra", "down"):
            link = _Link("down", int(row["cluster"]), int(row["far_end"]))
            self._utilisation[link][int(row["drop"])] += float(row["user_data_mbps"] / row["capacity_mbps"])

    def fronthaul(self) -> dict[str, Any]:
        """The three parts of what a BTS is sent, and all that it sends."""
        job, rows = self._job, np.concatenate(self._transport)
        scenario, down = job.scenario, _of_kind(rows, "intra", "down")
        bts_drops = len(job.world.layout.bts) * scenario.run.drops
        time_ms = bts_drops * scenario.run.slots * job.timeline.slot_ms
        commands = self._counts[PrecoderCommand.__name__]
        data_headers = float(down["data_header_mbps"].sum()) / bts_drops
        samples = float(down["user_data_mbps"].sum()) / bts_drops - data_headers
        return {
            "samples_mbps_per_bts": samples if scenario.backhaul.sends_samples else 0.0,
            "weights_mbps_per_bts": mbps(commands["bytes"] - commands["header_bytes"], time_ms),
            "headers_mbps_per_bts": mbps(commands["header_bytes"], time_ms) + data_headers,
            "uplink_mbps_per_bts": float(_of_kind(rows, "intra", "up")["mean_mbps"].sum()) / bts_drops,
            "pilots": "samples" if scenario.sends_pilot_samples else "estimates",
        }

    def by_message(self) -> dict[str, Any]:
        """The types beyond the first four appear only where they are in use."""
        control, scenario = self._job.control, self._job.scenario
        in_use: dict[type[Message], bool] = {
            AckReport: scenario.phy.rate == "nr" and not scenario.radio.uplink,
            UplinkSamples: scenario.radio.uplink and not control.is_local,
            SoftEstimates: scenario.radio.uplink and control.is_local,
            **dict.fromkeys((RelayedReports, SharedStreams), scenario.network.user_centric),
            WatchList: self._job.watches,
            **dict.fromkeys((JointShare, JointFeedback), control.joint_rounds > 0),
            **dict.fromkeys((WorkAlone, LinkStatus), control.fallback == "local"),
        }
        return {kind.__name__: self._message(kind.__name__) for kind in TYPES if in_use.get(kind, True)}

    def by_link(self) -> dict[str, Any]:
        run, radio, world = self._job.scenario.run, self._job.scenario.radio, self._job.world
        drops = run.drops
        splits = {
            split: {
                "mbps_per_cluster": self._data_mbps[split] / drops / world.cluster_count,
                "mean_link_mbps": self._data_mbps[split] / drops / len(set(world.layout.site.tolist())),
                "peak_link_mbps": self._peak_mbps[split],
            }
            for split in _SPLITS
        }
        between = self._data_mbps["peer"] / drops / world.cluster_count
        held_share = self._held_rate / (self._held_rate + self._sent_rate or 1)
        return {
            "signalling_mbps_per_cluster": self._per_cluster(sum(counts["bytes"] for counts in self._counts.values())),
            **{route.name.lower(): self._direction(route) for route in (Route.UP, Route.DOWN, Route.PEER)},
            "transport": self._physical_links(),
            "user_data": {
                "computed": True,
                **splits,
                "between_clusters_mbps_per_cluster": between,
                "held_share": held_share,
                "held_mbps_per_cluster": self._held_rate * radio.total_mhz / (drops * run.slots * world.cluster_count),
            },
        }

    def _physical_links(self) -> dict[str, Any]:
        """Each kind that is in use, with its signalling and user data together."""
        everything, drops = np.concatenate(self._transport), self._job.scenario.run.drops
        kinds = {}
        for (link, direction), name in _TRANSPORT.items():
            if len(rows := _of_kind(everything, link, direction)):
                ends = ["far_end"] if link == "shared" else ["cluster", "far_end"]  # each cluster books its own part
                count, total_mbps = len(np.unique(rows[ends])), float(rows["mean_mbps"].sum()) / drops
                in_a_drop = np.bincount(np.unique(rows[["drop", *ends]], return_inverse=True)[1], rows["mean_mbps"])
                kinds[name] = {
                    "links": count,
                    "capacity_mbps": float(rows["capacity_mbps"][0]),
                    "mean_mbps": total_mbps / count,
                    "peak_mbps": float(rows["peak_mbps"].max()),
                    "worst_drop_utilisation": float(in_a_drop.max() / rows["capacity_mbps"][0]),
                    "mbps_per_site": total_mbps / len(self._job.world.layout.site_bts),
                }
        return kinds

    def _link(self, direction: str, source: str, target: str) -> _Link:
        controller, other = (target, source) if direction == "up" else (source, target)
        if direction == "peer":
            return _Link(direction, int(controller.removeprefix("ctrl")), int(other.removeprefix("ctrl")))
        site = self._job.world.layout.site[int(other.removeprefix("bts"))]
        return _Link(direction, int(controller.removeprefix("ctrl")), int(site))

    def _per_cluster(self, size_bytes: float) -> float:
        run = self._job.scenario.run
        return mbps(size_bytes, self._job.world.cluster_count * run.slots * run.drops * self._job.timeline.slot_ms)

    def _message(self, kind: str) -> dict[str, Any]:
        counts = self._counts[kind]
        p50, p95, p99 = percentiles(self._delays[kind], 0.5, 0.95, 0.99)
        return {
            **{name: counts[name] for name in _COUNTS},
            "mbps_per_cluster": self._per_cluster(counts["bytes"]),
            "peak_link_mbps": self._peak_mbps[kind],
            "delay_p50_ms": p50,
            "delay_p95_ms": p95,
            "delay_p99_ms": p99,
        }

    def _direction(self, route: Route) -> dict[str, Any]:
        scenario, direction = self._job.scenario, route.name.lower()
        capacity_mbps = (scenario.backhaul.inter if route == Route.PEER else scenario.backhaul.intra).capacity_mbps
        signalling = [share for link, share in self._signalling.items() if link.direction == direction]
        by_drop = [list(drops.values()) for link, drops in self._utilisation.items() if link.direction == direction]
        counts = sum((self._counts[kind.__name__] for kind in TYPES if kind.route == route), Counter[str]())
        return {
            "links": len(signalling),
            "mean_mbps": sum(signalling) / scenario.run.drops / max(len(signalling), 1) * capacity_mbps,
            "capacity_mbps": capacity_mbps,
            "utilisation": max(map(sum, by_drop), default=0) / scenario.run.drops,
            "worst_drop_utilisation": max(map(max, by_drop), default=0.0),
            "late_share": (counts["late"] + counts["in_flight"]) / max(counts["messages"], 1),
            "lost_share": counts["lost"] / max(counts["messages"], 1),
        }
