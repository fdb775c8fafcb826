"""One point of a cell-free study, and where two curves of such points cross."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from emulation.engines.local import run_drop
from emulation.preparation import prepare
from emulation.results.tables import rows_of
from emulation.setup.scenario import Scenario
from mimo_base.arrays import Array, Reals
from mimo_math.intervals import half_width
from scenarios.loading import varied
from scenarios.output.figures import rounded

SCHEMES = {"p_mmse": "P-MMSE", "lp_mmse": "LP-MMSE", "mr": "MR"}
DIRECTIONS = ("downlink", "uplink")
MEAN_RATE = "Mean rate of a user (bit/s/Hz)"
WALKING_KMH = 3.0
_SHARP = 0.002  # a crossing that varies less is where a message of fixed size stops fitting


class Measured(NamedTuple):
    users: Array  # the rows of that table
    load_mbps: float  # of the links to the sites, in the busier direction: their mean
    peak_mbps: float  # the busiest slot of the busiest one


class Point(NamedTuple):
    direction: str
    scheme: str
    curve: str = ""
    keys: Mapping[str, Any] = {}

    def on(self, scenario: Scenario, **run: int) -> Scenario:
        keys = {"radio.direction": self.direction, "control.precoder": self.scheme, **self.keys}
        return varied(scenario, keys | {f"run.{key}": value for key, value in run.items()})

    def measure(self, scenario: Scenario, seed: int, drop: int, slots: int) -> Measured:
        output = run_drop(prepare(self.on(scenario, seed=(seed << 20) % 2**62 + drop, drops=1, slots=slots)), 0)
        links = rows_of(output, "transport")
        ways = [links[(links["link"] == b"intra") & (links["direction"] == way)] for way in (b"up", b"down")]
        load_mbps = max(float(own["mean_mbps"].mean()) if len(own) else 0.0 for own in ways)
        peak_mbps = max(float(own["peak_mbps"].max(initial=0)) for own in ways)
        return Measured(np.sort(rows_of(output, "users"), order="user"), load_mbps, peak_mbps)


def checked(points: Iterable[Point], scenario: Scenario) -> list[Point]:
    """So that any refusal comes before the work."""
    points = list(points)
    for point in points:
        point.on(scenario)
    return points


def first_crossing(positions: Reals, leads: Reals) -> float:
    """Where `leads` first rises above 0, between two positions on a logarithmic scale. NaN if it never does."""
    if not (leads > 0).any():
        return math.nan
    after = int((leads > 0).argmax())
    if not after:
        return float(positions[0])
    share = leads[after - 1] / (leads[after - 1] - leads[after])
    return float(positions[after - 1] * (positions[after] / positions[after - 1]) ** share)


def crossing_text(by_drop: Sequence[float], unit: str) -> str | None:
    """Their mean with its 95% interval. None if there is none in any drop."""
    found = [own for own in by_drop if not math.isnan(own)]
    if not found:
        return None
    mean, width = float(np.mean(found)), half_width(found)
    text = rounded(mean)
    if width is not None and width > _SHARP * mean:
        text += f" ± {rounded(float(f'{width:.2g}'))}"
    return f"{text} {unit}" + f" (in {len(found)} of {len(by_drop)} drops)" * (len(found) < len(by_drop))
