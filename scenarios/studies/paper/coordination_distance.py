"""Fairness against sum rate as the coordination area grows, for B = 3, 30 users, PF and SWF (Section IV-B)."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from mimo_base.arrays import Flags
from mimo_math.intervals import half_width, jackknife_half_width
from scenarios.output.plotting import style
from scenarios.studies.paper.models.home_cluster import HomeCluster
from scenarios.studies.paper.models.transmission import FairRun, swf
from scenarios.studies.paper.study import Rows, Samples, Size, Study

DISTANCES = (0.0, 0.1, 0.2, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_PANELS = {
    "mean_minimum_rate": "Mean minimum rate (bit/s/Hz)",
    "effective_sum_rate_per_cell": "Effective sum rate per cell (bit/s/Hz)",
    "utility": "Utility U(Dc)",
}


def sample(seed: int, drop: int, slots: int) -> Samples:
    homes = [HomeCluster(seed, drop, distance=distance) for distance in DISTANCES]
    widest = homes[-1]  # its covariance rows set apart every cluster that helps at any distance
    rows = widest.view.may_help.copy()
    rows[:, 0] = True
    shares, runs = [1.0 - home.view.may_help[rows] for home in homes], [FairRun(swf, h.size, h.users) for h in homes]
    for slot in range(slots):
        state = widest.channels(slot), widest.factors(slot)
        for run, share in zip(runs, shares, strict=True):
            run.step(widest.whiten(*state, share))
    effective = [(run.mean_rates / h.clusters_involved).sum() / h.size for run, h in zip(runs, homes, strict=True)]
    return {"minimum": np.array([run.mean_rates.min() for run in runs]), "effective": np.array(effective)}


def tabulate(samples: Samples, alpha: float) -> Rows:
    both = samples["minimum"], samples["effective"]
    drops, rows = len(both[0]), []

    def utility(n: int, kept: Flags) -> float:
        fair, total = (per_drop[kept].mean(axis=0) for per_drop in both)
        return float(alpha * fair[n] / fair.max() + (1 - alpha) * total[n] / total.max())

    for n, distance in enumerate(DISTANCES):
        row: dict[str, float | None] = {"coordination_distance": distance, "alpha": alpha}
        for name, per_drop in zip(_PANELS, both, strict=False):
            row |= {name: float(per_drop[:, n].mean()), f"{name}_ci95": half_width(per_drop[:, n])}
        width = jackknife_half_width(partial(utility, n), drops)
        rows.append(row | {"utility": utility(n, np.ones(drops, bool)), "utility_ci95": width})
    return rows


def draw(figure: Figure, rows: Rows) -> None:
    for axes, (name, label) in zip(figure.subplots(1, 3), _PANELS.items(), strict=True):
        axes.errorbar(DISTANCES, [row[name] for row in rows], [row[f"{name}_ci95"] or 0 for row in rows], **style(0))
        axes.set(xlabel="Coordination distance Dc (cell radii)", ylabel=label)
    figure.axes[2].set_ylabel(f"Utility U(Dc), α = {rows[0]['alpha']:g}")


STUDY = Study(sample, tabulate, draw, Size(250, 200), Size(1000, 1000), 0.002, width_in=9.5)
