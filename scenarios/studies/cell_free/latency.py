"""Rate against the fronthaul's latency, and the latency from which a local scheme beats the central one."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from emulation.setup.scenario import Scenario
from scenarios.output.plotting import log_x, style
from scenarios.studies.cell_free.points import (
    DIRECTIONS,
    MEAN_RATE,
    WALKING_KMH,
    Point,
    checked,
    crossing_text,
    first_crossing,
)
from scenarios.studies.paper.study import Rows, Samples, Size, Study, mean_of

_LATENCY = "backhaul.intra.latency_ms"
_LATENCIES_MS = (0.1, 1, 2, 3, 5, 10, 20, 35, 50, 100)  # for a walker; faster users get shorter ones
_LOCAL = "LP-MMSE"


def _points(scenario: Scenario, speed_kmh: float) -> Iterator[Point]:
    """The curves that no channel report decides have only their two ends."""
    latencies_ms = [min(float(f"{own * WALKING_KMH / speed_kmh:.2g}"), 1000) for own in _LATENCIES_MS]
    ends_ms = latencies_ms[0], latencies_ms[-1]
    moving = {"radio.speed_kmh": speed_kmh, "run.warmup_slots": 30, "radio.subbands": min(scenario.radio.subbands, 4)}
    for predict, curve in ((False, "P-MMSE"), (True, "P-MMSE with prediction")):
        yield from (
            Point("downlink", "p_mmse", curve, moving | {_LATENCY: ms, "csi.predict": predict}) for ms in latencies_ms
        )
    yield from (Point("downlink", "lp_mmse", _LOCAL, moving | {_LATENCY: ms}) for ms in ends_ms)
    for scheme, curve in (("p_mmse", "P-MMSE"), ("lp_mmse", _LOCAL)):
        yield from (Point("uplink", scheme, curve, moving | {_LATENCY: ms}) for ms in ends_ms)


def _sample(scenario: Scenario, points: list[Point], seed: int, drop: int, slots: int) -> Samples:
    return {"rate": np.array([point.measure(scenario, seed, drop, slots).users["rate"].mean() for point in points])}


def _tabulate(points: list[Point], samples: Samples, alpha: float) -> Rows:
    return [
        {"direction": point.direction, "curve": point.curve, "speed_kmh": point.keys["radio.speed_kmh"]}
        | {"latency_ms": point.keys[_LATENCY], **mean_of(samples["rate"][:, n], "mean_rate")}
        for n, point in enumerate(points)
    ]


def _draw(figure: Figure, rows: Rows) -> None:
    for axes, direction in zip(figure.subplots(1, 2, sharey=True), DIRECTIONS, strict=True):
        for n, curve in enumerate(("P-MMSE", _LOCAL, "P-MMSE with prediction")):
            if own := [row for row in rows if (row["direction"], row["curve"]) == (direction, curve)]:
                latencies, rates = ([row[column] for row in own] for column in ("latency_ms", "mean_rate"))
                axes.errorbar(
                    latencies, rates, [row["ci95"] or 0 for row in own], label=curve, elinewidth=0.7, **style(n)
                )
        title = f"{direction.capitalize()}, at {rows[0]['speed_kmh']:g} km/h"
        axes.set(title=title, xlabel="One-way latency of the fronthaul (ms)")
        log_x(axes)
        axes.legend(loc="lower left")
    figure.axes[0].set(ylabel=MEAN_RATE, ylim=0)


def _findings(points: list[Point], samples: Samples) -> list[str]:
    curves: dict[tuple[str, str], list[int]] = {}
    for n, point in enumerate(points):
        curves.setdefault((point.direction, point.curve), []).append(n)
    latencies_ms, sentences = np.array([point.keys[_LATENCY] for point in points]), []
    for (direction, curve), own in curves.items():
        if curve == _LOCAL:
            continue
        local = curves[direction, _LOCAL]
        leads = [
            np.interp(latencies_ms[own], latencies_ms[local], rates[local]) - rates[own] for rates in samples["rate"]
        ]
        outcome = f"does not overtake {curve} at any latency up to {latencies_ms.max():g} ms"
        if found := crossing_text([first_crossing(latencies_ms[own], lead) for lead in leads], "ms"):
            outcome = f"overtakes {curve} at a one-way latency of {found}"
        sentences.append(f"In the {direction} at {points[0].keys['radio.speed_kmh']:g} km/h, {_LOCAL} {outcome}.")
    return sentences


def study(scenario: Scenario) -> Study:
    points = checked(_points(scenario, scenario.radio.speed_kmh or WALKING_KMH), scenario)
    return Study(
        sample=partial(_sample, scenario, points),
        tabulate=partial(_tabulate, points),
        draw=_draw,
        default=Size(4, 10),
        full=Size(16, 30),
        slot_s=6.0,
        width_in=8.0,
        findings=partial(_findings, points),
    )
