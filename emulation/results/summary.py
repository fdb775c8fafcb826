"""The figures of summary.json, gathered from the tables as they stream past."""

import math
from collections import Counter
from typing import Any

import numpy as np

from emulation.results.assumptions import assumptions_of
from emulation.results.link_layer import LinkLayer
from emulation.results.load import Load
from emulation.results.rates import mean, rate_intervals, rate_statistics
from emulation.results.tables import FORMAT, HELP_OUTCOMES
from emulation.results.warnings import POOR_CSI_DB, warnings_of
from emulation.setup.job import Job
from emulation.setup.timing.timeline import NS_PER_MS
from mimo_base.arrays import Array

_KEPT = ["rate", "rate_with_warmup", "effective_rate", "edge", "reachable", "idle", "csi_error_db"]
_HELP = ("requests", "grants", "dropped_users")


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    return None if isinstance(value, float) and math.isnan(value) else value


class Summary:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._users: list[Array] = []  # for each drop
        self._load = Load(job)
        self._link_layer = LinkLayer(job)
        self._help = Counter[str]()
        self._aged_slots = 0
        self._age_sum_ms = self._oldest_ms = 0.0
        self._operations = self._most_operations = 0.0

    def add(self, table: str, rows: Array) -> None:
        """Blocks must come in order, so that sums round alike in every run."""
        self._link_layer.add(table, rows)
        match table:
            case "users":
                self._users.append(rows[_KEPT].astype([(name, rows.dtype[name]) for name in _KEPT]))
            case "slots":
                self._add_slots(rows)
                self._load.add_slots(rows)
            case "links":
                self._load.add_links(rows)
            case "delays":
                self._load.add_delays(rows)
            case "user_data":
                self._load.add_user_data(rows)
            case "transport":
                self._load.add_transport(rows)

    def result(self) -> dict[str, Any]:
        scenario, world = self._job.scenario, self._job.world
        everyone = np.concatenate(self._users)
        statistics = rate_statistics(world.user_count / len(world.layout.bts))
        rates = {name: statistic(everyone) for name, statistic in statistics.items()}
        drops = self._users if world.independent_drops else []
        cluster_slots = world.cluster_count * scenario.run.slots * scenario.run.drops
        help_counts = {
            name: count * scenario.radio.grid.stands_for / cluster_slots for name, count in self._help.items()
        }
        summary: dict[str, Any] = _without_nan(
            {
                "format": FORMAT,
                "scenario": scenario.model_dump(mode="json"),
                "network": self._network(everyone),
                "carrier": self._carrier(),
                "rates": rates,
                "ci95": rate_intervals(statistics, drops),
                "rates_mbps": {name: rate * scenario.radio.total_mhz for name, rate in rates.items()},
                "help": {name: help_counts[name] for name in _HELP},
                "help_outcomes": {name: help_counts[name] for name in HELP_OUTCOMES},
                **self._link_layer.sections(),
                "backhaul": self._load.by_message(),
                "load": self._load.by_link(),
                "fronthaul": self._load.fronthaul(),
                "timing": self._timing(),
                "computing": self._computing(),
            }
        )
        if scenario.control.fallback == "local":
            downlink = np.resize(np.array(scenario.frame.has_downlink), scenario.run.slots)
            up_bts = (1 - self._job.outages.silent_shares(works_alone=True, among=downlink)).sum()
            up_slots = round(up_bts * self._job.downlink_slots) * scenario.run.drops
            summary["fallback"] = {"alone_share": self._help["alone_bts"] / max(up_slots, 1)}
        assumptions = assumptions_of(self._job, summary["load"])
        summary["assumptions"] = [{"key": each.key, "message": each.message} for each in assumptions]
        summary["flattering"] = [each.name for each in assumptions if each.flatters]
        summary["warnings"] = [notice._asdict() for notice in warnings_of(self._job, summary)]
        return summary

    def _add_slots(self, rows: Array) -> None:
        ages_ms = rows["csi_age_ms"][~np.isnan(rows["csi_age_ms"])]
        self._aged_slots += len(ages_ms)
        self._age_sum_ms += float(ages_ms.sum())
        self._oldest_ms = max(self._oldest_ms, float(ages_ms.max(initial=0)))
        self._operations += float(rows["operations"].sum())
        self._most_operations = max(self._most_operations, float(rows["operations"].max(initial=0)))
        counts = (*_HELP, *HELP_OUTCOMES, "alone_bts")
        self._help.update({name: int(rows[name].sum()) for name in counts})

    def _network(self, everyone: Array) -> dict[str, Any]:
        world, layout = self._job.world, self._job.world.layout
        return {
            "sites": len(layout.bts),
            "clusters": world.cluster_count,
            "users": world.user_count,
            "edge_share": mean(everyone["edge"]),
            "unreachable_share": mean(~everyone["reachable"]),
            "unserved_share": mean(everyone["reachable"] & ~everyone["idle"] & (everyone["rate"] == 0)),
            "idle_share": mean(everyone["idle"]),
            "poor_csi_share": mean(everyone["csi_error_db"] > POOR_CSI_DB),
            "independent_drops": world.independent_drops,
            "radius_m": layout.radius_m,
            "wrap_m": [float(layout.period.real), float(layout.period.imag)],
            "wrap_square": layout.square,
            "bandwidth_mhz": self._job.scenario.radio.total_mhz,
            "site_file": layout.file_rows or None,
        }

    def _carrier(self) -> dict[str, Any]:
        scenario, frame = self._job.scenario, self._job.scenario.frame
        grid, phy = scenario.radio.grid, scenario.phy
        return {
            "slot_ms": grid.slot_ms,
            "prbs": grid.prbs if phy.scs_khz else None,
            "downlink_share": scenario.duplex.mean_downlink_share,
            "uplink_share": scenario.duplex.mirrored().mean_downlink_share,
            "prgs": grid.whole_subbands if phy.prg_prbs else None,
            "emulated_subbands": grid.subbands,
            "overhead": scenario.overhead,
            "pilot_share": scenario.pilot_share,
            "data_share": frame.usable * frame.mean_downlink_share,
            "sounding_slots": scenario.report_period,
        }

    def _computing(self) -> dict[str, float]:
        """Of one controller, in a slot with a downlink."""
        job = self._job
        rounds = job.world.cluster_count * job.downlink_slots * job.scenario.run.drops
        return {"operations_per_slot": self._operations / rounds, "peak_operations_per_slot": self._most_operations}

    def _timing(self) -> dict[str, Any]:
        timeline = self._job.timeline
        waits_ms = [round(wait_ms * NS_PER_MS) / NS_PER_MS for wait_ms in timeline.waits]
        return {
            "deadlines": dict(zip(timeline.waits._fields, waits_ms, strict=True)),
            "shared_data_ms": timeline.shared_data_ms,
            "help_period": timeline.help_period,
            "joint_rounds": timeline.joint_rounds,
            "round_ms": timeline.round_ms,
            "warmup_slots": timeline.warmup_slots,
            "csi_age_ms": self._age_sum_ms / self._aged_slots if self._aged_slots else None,
            "csi_age_max_ms": self._oldest_ms if self._aged_slots else None,
        }
