"""What a study consists of."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mimo_base.arrays import Array
from mimo_math.intervals import half_width
from scenarios.output.plotting import style

Rows = list[dict[str, Any]]
Samples = dict[str, Array]
SUM_RATE = "Sum rate per cell (bit/s/Hz)"


class Size(NamedTuple):
    drops: int
    slots: int


class Study(NamedTuple):
    sample: Callable[[int, int, int], Samples]  # seed, drop, slots → that drop's arrays
    tabulate: Callable[[Samples, float], Rows]  # the arrays stacked over drops, and α → the CSV's rows
    draw: Callable[[Figure, Rows], None]
    default: Size
    full: Size
    slot_s: float  # rough CPU time of one slot of one drop, to size tasks and to state the expected time
    width_in: float = 5.0
    findings: Callable[[Samples], list[str]] | None = None  # sentences, for a text file beside the figure


def mean_of(per_drop: Array, name: str = "sum_rate_per_cell") -> dict[str, Any]:
    return {name: float(per_drop.mean()), "ci95": half_width(per_drop)}


class Curves(NamedTuple):
    """Sum rates along one axis, with a curve for each name. `x` and `by` are the CSV's columns for the two."""

    x: str
    positions: Sequence[float]
    by: str
    names: Sequence[str]

    def tabulate(self, samples: Samples, alpha: float) -> Rows:
        """From the samples' `rates` [drops, positions, names], one curve after another."""
        return [
            {self.by: name, self.x: position, **mean_of(samples["rates"][:, n, curve])}
            for curve, name in enumerate(self.names)
            for n, position in enumerate(self.positions)
        ]

    def plot(self, axes: Axes, rows: Rows, xlabel: str) -> None:
        for n, name in enumerate(self.names):
            own = [row for row in rows if row[self.by] == name]
            positions, rates = ([row[column] for row in own] for column in (self.x, "sum_rate_per_cell"))
            axes.errorbar(positions, rates, [row["ci95"] or 0 for row in own], label=name, elinewidth=0.7, **style(n))
        axes.set(xlabel=xlabel, ylabel=SUM_RATE, ylim=0)
