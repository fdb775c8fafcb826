"""The distribution of users' mean rates, for B = 3, 30 users and PF, under both readings of shadowing (Section V-B)."""

import numpy as np
from matplotlib.figure import Figure

from mimo_base.arrays import Array
from mimo_math.intervals import half_width
from scenarios.output.plotting import style
from scenarios.studies.paper.models.home_cluster import HomeCluster
from scenarios.studies.paper.models.transmission import INTERCELL_BD, TDMA, FairRun, intercell_bd, swf, tdma
from scenarios.studies.paper.study import Rows, Samples, Size, Study

READINGS = ("Shadowing fixed for a drop", "Shadowing redrawn each slot")
SYSTEMS = {TDMA: tdma, INTERCELL_BD: intercell_bd, "Multi-cell BD, no help": swf, "Multi-cell BD with help": swf}
_GRID = np.arange(81) / 20


def sample(seed: int, drop: int, slots: int) -> Samples:
    rates = []
    for redrawn in (False, True):
        home = HomeCluster(seed, drop, distance=0.35)
        runs = [FairRun(system, home.size, home.users) for system in SYSTEMS.values()]
        for slot in range(slots):
            if redrawn:
                home.redraw_shadowing(slot)
            state = home.channels(slot), home.factors(slot)
            alone = home.whiten(*state, 1 / home.size)
            for run, channels in zip(
                runs, (alone, alone, home.whiten(*state), home.whiten(*state, home.helped)), strict=True
            ):
                run.step(channels)
        rates.append([run.mean_rates for run in runs])
    return {"rates": np.array(rates)}


def _figures(rates: Array) -> Array:
    return np.append(np.percentile(rates, 10), np.searchsorted(np.sort(rates, axis=None), _GRID, "right") / rates.size)


def tabulate(samples: Samples, alpha: float) -> Rows:
    rows: Rows = []
    for r, reading in enumerate(READINGS):
        for s, system in enumerate(SYSTEMS):
            rates = samples["rates"][:, r, s]
            p10, *shares = _figures(rates).tolist()
            p10_width, *widths = map(half_width, np.array([_figures(drop) for drop in rates]).T)
            name = {"shadowing": reading, "system": system}
            rows.append(name | {"statistic": "p10", "rate": None, "value": p10, "ci95": p10_width})
            for rate, share, width in zip(_GRID.tolist(), shares, widths, strict=True):
                rows.append(name | {"statistic": "cdf", "rate": rate, "value": share, "ci95": width})
    return rows


def draw(figure: Figure, rows: Rows) -> None:
    for axes, reading in zip(figure.subplots(1, 2), READINGS, strict=True):
        for n, system in enumerate(SYSTEMS):
            own = [
                row for row in rows if (row["shadowing"], row["system"], row["statistic"]) == (reading, system, "cdf")
            ]
            share, width = np.array([(row["value"], row["ci95"]) for row in own]).T
            axes.plot(_GRID, share, label=system, markevery=6, **style(n))
            axes.fill_between(_GRID, share - width, share + width, color=style(n)["color"], alpha=0.15, linewidth=0)
        axes.set(title=reading, xlabel="Mean user rate (bit/s/Hz)", ylabel="Share of users at or below", xlim=(0, 4))
    figure.axes[0].legend(loc="lower right")


STUDY = Study(sample, tabulate, draw, Size(60, 500), Size(100, 1000), 0.003, width_in=8.5)
