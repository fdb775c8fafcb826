"""What `simulate`, `sweep` and `compare` return. Each shows itself in a notebook, and draws its report's plots."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pyarrow as pa

from emulation.results import result as stored
from mimo_base.errors import InputError

if TYPE_CHECKING:  # matplotlib and Jinja load only when something is shown
    from matplotlib.figure import Figure

    from scenarios.report.runs import Run


def _drawn(plots: Mapping[str, Callable[[], "Figure"]], name: str | None) -> "Figure":
    if name is not None and name not in plots:
        raise InputError(f"there is no plot {name!r} here; choose one of {', '.join(plots)}")
    return plots[name or next(iter(plots))]()


class Result(stored.Result):
    """A finished run. `summary` is summary.json. Tables are pyarrow Tables, read when first asked for."""

    @classmethod
    def _of(cls, result: stored.Result, keep_folder: bool = True) -> Self:
        return cls(**vars(result if keep_folder else stored.in_memory(result)))

    def plot(self, name: str | None = None) -> "Figure":
        """A plot of the report as a matplotlib Figure, by default the distribution of user rates."""
        from scenarios.report.plots import run_plots
        from scenarios.report.runs import named_run

        return _drawn(run_plots(named_run(self)), name)

    def __repr__(self) -> str:
        from scenarios.output.summary_text import summary_text

        return summary_text(self.summary).strip()

    def _repr_html_(self) -> str:
        from scenarios.report.notebook import run_html

        return run_html(self.summary)


@dataclass(frozen=True, repr=False)
class Sweep:
    """`results` has a run for each of `points`, and `table` has the rows of sweep.csv."""

    points: list[dict[str, Any]]
    results: list[Result]
    table: pa.Table
    folder: Path | None

    def plot(self, name: str | None = None) -> "Figure":
        """A plot of the report as a matplotlib Figure, by default the rates against the first varied key."""
        from scenarios.report.plots import along_keys, overlaid_plots

        return _drawn(along_keys(self._runs()) | overlaid_plots(self._runs()), name)

    def _runs(self) -> list["Run"]:
        from scenarios.output.figures import point_label
        from scenarios.report.runs import Run

        return [Run(point_label(point), own, point) for point, own in zip(self.points, self.results, strict=True)]

    def __repr__(self) -> str:
        from scenarios.output.sweep_text import sweep_text

        return sweep_text(self.points, [result.summary for result in self.results])

    def _repr_html_(self) -> str:
        from scenarios.report.notebook import sweep_html

        return sweep_html(self._runs())


@dataclass(frozen=True, repr=False)
class Comparison:
    """`summary` is comparison.json."""

    summary: dict[str, Any]
    scenario: Result
    standalone: Result
    ideal_backhaul: Result
    folder: Path | None

    @property
    def verdict(self) -> str:
        """Whether coordination pays, in sentences."""
        return str(self.summary["verdict"])

    @property
    def gain(self) -> dict[str, dict[str, float | None]]:
        """For each figure, the `ratio` of the scenario over standalone, and its interval from `low` to `high`."""
        return dict(self.summary["gain"])

    def plot(self, name: str | None = None) -> "Figure":
        """A plot of the report as a matplotlib Figure, by default the gains, or what `find` found."""
        from scenarios.output.figures import ARM_NAMES
        from scenarios.report.plots import comparison_plots
        from scenarios.report.runs import Run

        runs = [Run(label, getattr(self, arm)) for arm, label in ARM_NAMES.items()]
        return _drawn(comparison_plots(self.summary, runs), name)

    def _summaries(self) -> list[dict[str, Any]]:
        return [self.scenario.summary, self.standalone.summary, self.ideal_backhaul.summary]

    def __repr__(self) -> str:
        from scenarios.output.comparison_text import comparison_text

        return comparison_text(self.summary, self._summaries()).strip()

    def _repr_html_(self) -> str:
        from scenarios.report.notebook import comparison_html

        return comparison_html(self.summary, self._summaries())
