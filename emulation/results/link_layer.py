"""The summary's `phy` and `traffic`, gathered from the tables of blocks, packets and slots."""

import math
from bisect import bisect_left
from collections import Counter
from typing import Any

import numpy as np

from emulation.backhaul.ledger import mbps
from emulation.results.rates import mean, percentile
from emulation.results.tables import TABLES, BlockRow
from emulation.setup.job import Job
from mimo_base.arrays import Array, Flags, Reals
from mimo_math.intervals import half_width

_BITS = ("delivered_bits", "dropped_bits", "queued_bits")
_STATUSES = ("delivered", "damaged", "refused", "unfinished")
_SATISFIED = 0.99  # of a user's packets on time
_KEPT = np.dtype([("drop", "<i4"), ("status", "S10"), ("delay_ms", "<f8"), ("throughput_mbps", "<f8")])


def _share(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _of_drop(rows: Array, drop: int) -> Array:
    """The rows are in the order of their drops."""
    return rows[bisect_left(rows["drop"], drop) : bisect_left(rows["drop"], drop + 1)]


def delay_curve(delays_ms: Reals, finished: Flags) -> tuple[Reals, Reals]:
    """The delays in order, and the share of packets that is done within each. NaNs are left out.

    By Kaplan and Meier, so that an unfinished packet counts as taking longer than it has so far.
    """
    order = np.lexsort([~finished, delays_ms])[: np.count_nonzero(~np.isnan(delays_ms))]
    return delays_ms[order], 1 - np.cumprod(1 - finished[order] / np.arange(len(order), 0, -1))


def _delay_curve_of(packets: Array) -> tuple[Reals, Reals]:
    return delay_curve(packets["delay_ms"], packets["status"] != b"unfinished")


def traffic_figures(packets: Array, users: Array) -> dict[str, float]:
    """From rows of the tables packets and user_traffic."""
    throughputs = packets["throughput_mbps"][~np.isnan(packets["throughput_mbps"])]
    delays_ms, done = _delay_curve_of(packets)
    on_time = users["on_time_share"][~np.isnan(users["on_time_share"])]

    def delay_ms(share: float) -> float:
        """Where too few have finished, the longest wait that was seen, which is a lower bound."""
        return float(delays_ms[min(int(done.searchsorted(share - 1e-12)), len(done) - 1)]) if len(done) else math.nan

    return {
        "throughput_mean_mbps": mean(throughputs),
        "throughput_p5_mbps": percentile(throughputs, 5),
        "throughput_p50_mbps": percentile(throughputs, 50),
        "delay_p50_ms": delay_ms(0.5),
        "delay_p95_ms": delay_ms(0.95),
        "delay_p99_ms": delay_ms(0.99),
        "satisfied_share": mean(on_time >= _SATISFIED),
    }


def _beyond_mcs_table(blocks: Array, target: float) -> Flags:
    """The users who would need an MCS below the lowest, or above the highest, to meet the target."""
    from mimo_math.link_quality import EFFICIENCIES  # loads numba, which a refusal should not wait for

    count = blocks["first_transmissions"]
    mean_mcs, highest = blocks["mcs_sum"] / np.maximum(count, 1), len(EFFICIENCIES) - 1
    fails_often = blocks["first_errors"] > target * count
    beyond: Flags = np.where(fails_often, mean_mcs < 1, mean_mcs > highest - 1)
    return beyond


class LinkLayer:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._blocks = Counter[str]()
        self._totals = Counter[str]()
        self._packets = [np.zeros(0, _KEPT)]
        self._users = [np.zeros(0, TABLES["user_traffic"].dtype)]
        self._active_bts = 0

    def add(self, table: str, rows: Array) -> None:
        match table:
            case "slots":
                self._active_bts += int(rows["active_bts"].sum())
                self._blocks["stalled"] += int(rows["stalled_users"].sum())
            case "blocks":
                self._add_blocks(rows)
            case "user_traffic":
                self._users.append(rows)
            case "packets":
                self._add_packets(rows)

    def sections(self) -> dict[str, Any]:
        """Each is None where its model is not in use."""
        return {
            "phy": self._phy() if self._job.scenario.phy.rate == "nr" else None,
            "traffic": self._traffic() if self._job.demand else None,
        }

    def _add_blocks(self, rows: Array) -> None:
        self._blocks.update({name: int(rows[name].sum()) for name in BlockRow._fields})
        adapted = rows[~_beyond_mcs_table(rows, self._job.scenario.phy.target_bler)]
        self._blocks["adapted"] += int(adapted["first_transmissions"].sum())
        self._blocks["adapted_errors"] += int(adapted["first_errors"].sum())

    def _add_packets(self, rows: Array) -> None:
        self._totals.update({name: int(rows[name].sum()) for name in ("bits", *_BITS)})
        self._totals.update({status: int((rows["status"] == status.encode()).sum()) for status in _STATUSES})
        self._packets.append(rows[list(_KEPT.names or ())].astype(_KEPT))

    def _phy(self) -> dict[str, Any]:
        counts = self._blocks
        first, repeated = counts["first_transmissions"], counts["retransmissions"]
        return {
            "blocks": first,
            "first_bler": _share(counts["first_errors"], first),
            "adapted_blocks": counts["adapted"],
            "adapted_bler": _share(counts["adapted_errors"], counts["adapted"]),
            "residual_bler": _share(counts["lost"], counts["lost"] + counts["delivered"]),
            "retransmission_share": _share(repeated, first + repeated),
            "stalled_share": _share(counts["stalled"], counts["stalled"] + first + repeated),
            "mean_mcs": _share(counts["mcs_sum"], first),
        }

    def _traffic(self) -> dict[str, Any]:
        scenario, totals = self._job.scenario, self._totals
        packets, users = np.concatenate(self._packets), np.concatenate(self._users)
        cell_slots = len(self._job.world.layout.bts) * scenario.run.slots * scenario.run.drops
        earlier_bits = int(users["earlier_bits"].sum())

        overall = traffic_figures(packets, users)
        drops = range(scenario.run.drops if self._job.world.independent_drops else 0)
        by_drop = [traffic_figures(_of_drop(packets, drop), _of_drop(users, drop)) for drop in drops]
        return {
            "offered_bits": totals["bits"],
            **{name: totals[name] for name in _BITS},
            "earlier_bits": earlier_bits,
            "offered_mbps_per_cell": mbps(totals["bits"] / 8, cell_slots * scenario.radio.slot_ms),
            "carried_mbps_per_cell": mbps(
                (totals["delivered_bits"] + earlier_bits) / 8, cell_slots * scenario.radio.slot_ms
            ),
            "packets": {status: totals[status] for status in _STATUSES},
            "resource_use": self._active_bts / cell_slots * scenario.run.slots / self._job.downlink_slots,
            **overall,
            "delays_known_share": float(_delay_curve_of(packets)[1].max(initial=0)),
            "ci95": {name: half_width([own[name] for own in by_drop]) for name in overall},
        }
