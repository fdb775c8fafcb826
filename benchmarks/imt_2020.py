"""python -m benchmarks.imt_2020 reference|variations: `nr_dense_urban` beside TR 37.910, for docs/carrier.md."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import scenarios
from scenarios.output.figures import number

# TR 37.910, Dense Urban-eMBB A, TDD by reciprocity: the lowest company, the report's figure, and the highest
SECTOR = (12.8, 13.28, 13.5)
FIFTH_PERCENTILE = (0.38, 0.43, 0.49)
_FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "nr_dense_urban.png"
_SMALL = {"network.clusters": 7, "run.drops": 2, "run.slots": 60, "run.warmup_slots": 100}
_VARIATIONS: list[dict[str, Any]] = [
    {},
    {"phy.sampled_prgs": 1},
    {"phy.sampled_prgs": None},
    {"phy.prg_prbs": 2},
    {"phy.prg_prbs": 8},
    {"phy.max_layers": 1},
    {"phy.overhead": 0.292},
    {"phy.gap_db": 4},
    {"radio.tr38901_version": 19},
    {"csi.estimation": "relative"},
    {"pilots.assignment": "greedy"},
    {"csi.period": 20},
    {"sync.calibration_deg": 5, "sync.calibration_db": 0.35},
    {"sync.calibration_deg": 5.8, "sync.calibration_db": 1},
]


def _row(name: str, result: scenarios.Result) -> str:
    """In bit/s/Hz of the downlink's share of the time, as TR 37.910 counts."""
    summary = result.summary
    share = summary["carrier"]["downlink_share"]
    cells = [
        f"{summary['rates'][rate] / share:.3f} ± {number(summary['ci95'][rate] / share)}"
        for rate in ("sum_per_cell", "user_p5")
    ]
    seconds = summary["run"]["run_s"] / summary["scenario"]["run"]["drops"]
    return f"| {name} | {' | '.join(cells)} | {seconds:.0f} |"


def _draw(result: scenarios.Result) -> None:
    rates = result.users["rate"].to_numpy() / result.summary["carrier"]["downlink_share"]
    users_per_sector = result.summary["network"]["users"] / result.summary["network"]["sites"]
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.ecdf(rates, color="C0", label=f"nr_dense_urban, {len(rates):,} users")
    axes.axvline(rates.mean(), color="C0", linestyle="--", label="Its mean")
    low, middle, high = np.divide(SECTOR, users_per_sector)
    axes.axvspan(low, high, color="C1", alpha=0.25, linewidth=0)
    axes.axvline(middle, color="C1", linestyle="--", label="TR 37.910's mean, with the companies' range")
    low, middle, high = FIFTH_PERCENTILE
    ends = [[middle - low], [high - middle]]
    axes.errorbar(middle, 0.05, xerr=ends, color="C1", fmt="o", capsize=4, label="TR 37.910's 5th percentile, likewise")
    axes.set(xlabel="A user's spectral efficiency (bit/s/Hz of the downlink's time)", ylabel="Share of users")
    axes.set(xlim=(0, 4), ylim=(0, 1))
    axes.legend(loc="lower right", frameon=False)
    axes.grid(alpha=0.3)
    figure.savefig(_FIGURE, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("reference", "variations"))
    table = parser.parse_args().table
    print("| With | A sector | 5th percentile | Seconds a drop |\n|---|---|---|---|")
    if table == "reference":
        result = scenarios.simulate(scenarios.load("nr_dense_urban", {"run.drops": 4}), "local")
        print(_row("nr_dense_urban", result))
        _draw(result)
        return
    for keys in _VARIATIONS:
        print(_row(str(keys), scenarios.simulate(scenarios.load("nr_dense_urban", _SMALL | keys), "local")), flush=True)


if __name__ == "__main__":
    main()
