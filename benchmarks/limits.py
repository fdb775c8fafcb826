"""python -m benchmarks.limits TABLE...: the tables of docs/backhaul.md and docs/coordination.md.

Each row is a ratio to its table's first, on the same drops. Nothing was tuned on this seed.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from scenarios.output.figures import number
from scenarios.studies.paper.models.policies import Policy, sample_policies, tabulate_policies

SEED, DROPS, SLOTS = 101, 3, 100
LATENCY, CAPACITY, LOSS = (f"backhaul.intra.{key}" for key in ("latency_ms", "capacity_mbps", "loss"))
SPEED = "radio.speed_kmh"
SURROUND = {"network.surround": True, "run.warmup_slots": None}
REAL = SURROUND | {"run.warmup_slots": 150, "phy.rate": "nr", "csi.error_db": -20}
PREDICTING = {"csi.bits": 8, "csi.predict": True}


class Table(NamedTuple):
    common: dict[str, Any]
    rows: dict[str, Policy]


def _rows(preset: str, *changes: dict[str, Any]) -> dict[str, Policy]:
    return {f"{preset} {change or ''}": Policy(preset, change) for change in changes}


def _each(key: str, *values: Any) -> list[dict[str, Any]]:
    return [{key: value} for value in values]


def _limits(speed_kmh: float, *changes: dict[str, Any]) -> Table:
    common = REAL | PREDICTING | {SPEED: speed_kmh, "control.robust": True}
    return Table(common, _rows("seven_cell_standalone", {}) | _rows("seven_cell_best", {}, *changes))


def _robust(speed_kmh: float, *changes: dict[str, Any]) -> Table:
    return Table(
        SURROUND | {SPEED: speed_kmh}, _rows("seven_cell_standalone", {}) | _rows("seven_cell_robust", *changes)
    )


def _prediction(error_db: float | None) -> Table:
    links = _each("backhaul.intra.preset", "ideal", "fibre2", "fibre1", "dsl")
    return Table(
        PREDICTING | {SPEED: 3, "csi.error_db": error_db, "run.warmup_slots": None}, _rows("seven_cell", *links)
    )


_DEAD = {"outages": [{"controller": cluster, "first_slot": 0, "last_slot": SLOTS} for cluster in range(7)]}
_CLOCK = {"sync.phase_deg": 10}
TABLES = {
    "walking": _limits(
        3,
        *_each(LATENCY, 5, 10, 20),
        *_each(CAPACITY, 45, 25),
        *_each("sync.phase_deg", 10, 30),
        {LATENCY: 5, "sync.frequency_ppb": 10},
    ),
    "driving": _limits(50, *_each(LATENCY, 0.25, 0.5, 1), *_each(CAPACITY, 100, 45), *_each("sync.phase_deg", 10, 30)),
    "robust_walking": _robust(3, {}, *_each(LATENCY, 5, 8, 20), *_each(LOSS, 0.03, 0.3), _DEAD),
    "robust_driving": _robust(120, {}, *_each(LATENCY, 0.15, 5)),
    "real_rates": Table(
        REAL | {SPEED: 3},
        _rows("seven_cell_standalone", {"control.robust": True})
        | _rows("seven_cell_robust", {}, _CLOCK, {LATENCY: 5})
        | _rows("seven_cell_joint", {"control.robust": True}, {"control.robust": True} | _CLOCK),
    ),
    "prediction": _prediction(None),
    "noisy_prediction": _prediction(-20),
}


def _ratio(row: dict[str, Any], rate: str) -> str:
    ratio, low, high = (number(row[f"{rate}_ratio{end}"]) for end in ("", "_low", "_high"))
    return f"{ratio} ({low} to {high})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES, metavar="TABLE", help=", ".join(TABLES))
    for name in parser.parse_args().tables:
        table = TABLES[name]
        with threadpool_limits(1):
            drops = [sample_policies(table.rows, table.common, SEED, drop, SLOTS) for drop in range(DROPS)]
        samples = {key: np.array([drop[key] for drop in drops]) for key in drops[0]}
        print(f"\n| {name} | Sum rate | Geometric mean | 5th percentile | Mbit/s |\n|---|---|---|---|---|")
        for row in tabulate_policies(table.rows, samples, alpha=0.0):
            rates = ("sum_per_cell", "user_geomean", "user_p5")
            ratios = " | ".join(_ratio(row, rate) for rate in rates)
            print(f"| {row['policy'][:90]} | {ratios} | {row['signalling_mbps_per_cluster']:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
