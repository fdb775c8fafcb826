"""The book's figures: the distribution of the users' rates under each scheme, both ways."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from emulation.setup.scenario import Scenario
from scenarios.output.plotting import COLOURS
from scenarios.studies.cell_free.points import DIRECTIONS, SCHEMES, Point
from scenarios.studies.paper.study import Rows, Samples, Size, Study

_POINTS = [Point(direction, scheme) for direction in DIRECTIONS for scheme in SCHEMES]
_COLUMNS = {"rate": "-", "hardening_rate": "--"}


def _sample(scenario: Scenario, seed: int, drop: int, slots: int) -> Samples:
    tables = [point.measure(scenario, seed, drop, slots).users for point in _POINTS]
    return {column: np.array([users[column] for users in tables]) for column in _COLUMNS}


def _tabulate(samples: Samples, alpha: float) -> Rows:
    drops, _, users = samples["rate"].shape
    return [
        {"direction": point.direction, "scheme": point.scheme, "drop": drop, "user": user}
        | {column: float(samples[column][drop, n, user]) for column in _COLUMNS}
        for n, point in enumerate(_POINTS)
        for drop in range(drops)
        for user in range(users)
    ]


def _draw(figure: Figure, rows: Rows) -> None:
    for axes, direction in zip(figure.subplots(1, 2, sharey=True), DIRECTIONS, strict=True):
        for colour, (scheme, name) in zip(COLOURS, SCHEMES.items(), strict=False):
            for column, dashes in _COLUMNS.items():
                rates = [row[column] for row in rows if (row["direction"], row["scheme"]) == (direction, scheme)]
                if np.isfinite(rates).all():
                    label = name + ", hardening bound" * (column != "rate")
                    axes.ecdf(rates, color=colour, linestyle=dashes, label=label)
        axes.set(title=direction.capitalize(), xlabel="Rate of a user (bit/s/Hz)", xlim=0)
    figure.axes[0].set_ylabel("Share of the users")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)


def study(scenario: Scenario) -> Study:
    return Study(partial(_sample, scenario), _tabulate, _draw, Size(8, 30), Size(32, 100), slot_s=0.4, width_in=8.0)
