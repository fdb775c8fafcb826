"""Rate against fronthaul load, and the capacity below which a local scheme beats the central one.

Samples and soft estimates have a fixed size, so each width runs on the scenario's links and needs its busiest slot's
load. The users' bits adapt to the links, so those run at several capacities, on a channel that outlasts the round.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from emulation.setup.scenario import Scenario
from mimo_base.arrays import Reals
from scenarios.output.figures import rounded
from scenarios.output.plotting import log_x, style
from scenarios.studies.cell_free.points import (
    DIRECTIONS,
    MEAN_RATE,
    SCHEMES,
    WALKING_KMH,
    Point,
    checked,
    crossing_text,
    first_crossing,
)
from scenarios.studies.paper.study import Rows, Samples, Size, Study, mean_of

_WIDTHS = range(1, 9)
_MBPS_PER_MHZ = (5, 7.5, 10, 15, 25, 40, 60, 100)
_CSI_BITS = 6  # of pilots and precoders beside the users' bits
_CAPACITY = "backhaul.intra.capacity_mbps"


def _points(scenario: Scenario) -> Iterator[Point]:
    radio = scenario.radio
    slowly = {"radio.speed_kmh": radio.speed_kmh or WALKING_KMH, "run.warmup_slots": 10}
    waits = {
        f"backhaul.deadlines.{phase}_ms": radio.slot_ms + scenario.backhaul.intra.latency_ms
        for phase in ("csi", "precoder")
    }
    for scheme, name in SCHEMES.items():
        for factor in _MBPS_PER_MHZ:
            keys = {"backhaul.split": "bits", _CAPACITY: factor * radio.total_mhz, "csi.bits": _CSI_BITS}
            yield Point("downlink", scheme, f"{name}, users' bits", slowly | waits | keys)
    for bits in _WIDTHS:
        keys = {"backhaul.split": "iq", "backhaul.iq_bits": bits, "csi.bits": 8}
        yield Point("downlink", "p_mmse", "P-MMSE, samples", slowly | keys)
    for scheme, name in SCHEMES.items():
        curve = f"{name}, {'samples' if scheme == 'p_mmse' else 'soft estimates'}"
        yield from (Point("uplink", scheme, curve, {"backhaul.iq_bits": bits}) for bits in _WIDTHS)


def _sample(scenario: Scenario, points: list[Point], seed: int, drop: int, slots: int) -> Samples:
    measured = [point.measure(scenario, seed, drop, slots) for point in points]
    return {
        "rate": np.array([own.users["rate"].mean() for own in measured]),
        "load_mbps": np.array([own.load_mbps for own in measured]),
        "needs_mbps": np.array(
            [point.keys.get(_CAPACITY, own.peak_mbps) for point, own in zip(points, measured, strict=True)]
        ),
    }


def _tabulate(points: list[Point], samples: Samples, alpha: float) -> Rows:
    return [
        {"direction": point.direction, "curve": point.curve, "iq_bits": point.keys.get("backhaul.iq_bits")}
        | {name: float(samples[name][:, n].mean()) for name in ("load_mbps", "needs_mbps")}
        | mean_of(samples["rate"][:, n], "mean_rate")
        for n, point in enumerate(points)
    ]


def _draw(figure: Figure, rows: Rows) -> None:
    for axes, direction in zip(figure.subplots(1, 2, sharey=True), DIRECTIONS, strict=True):
        shown = [row for row in rows if row["direction"] == direction]
        for n, curve in enumerate(dict.fromkeys(row["curve"] for row in shown)):
            own = [row for row in shown if row["curve"] == curve]
            loads, rates = ([row[column] for row in own] for column in ("load_mbps", "mean_rate"))
            axes.errorbar(loads, rates, [row["ci95"] or 0 for row in own], label=curve, elinewidth=0.7, **style(n))
        axes.set(title=direction.capitalize(), xlabel="Fronthaul load of a site (Mbit/s)")
        log_x(axes)
        axes.legend(loc="upper left" if direction == "downlink" else "lower right")
    figure.axes[0].set(ylabel=MEAN_RATE, ylim=0)


def _best_within(capacities: Reals, points: list[Point], needs: Reals, rates: Reals, among: list[int]) -> Reals:
    """The best rate that links of each capacity allow with these points. The users' bits fill any capacity."""
    best = np.zeros(len(capacities))
    for curve in {points[n].curve for n in among}:
        own = [n for n in among if points[n].curve == curve]
        if _CAPACITY in points[own[0]].keys:
            best = np.maximum(best, np.interp(capacities, needs[own], rates[own], left=0))
        for n in own:
            best = np.maximum(best, rates[n] * (capacities >= needs[n]))
    return best


def _findings(points: list[Point], samples: Samples) -> list[str]:
    sentences = []
    for direction, with_samples in (("downlink", True), ("downlink", False), ("uplink", True)):
        here = [n for n, point in enumerate(points) if point.direction == direction]
        central = [n for n in here if points[n].scheme == "p_mmse" and (with_samples or _CAPACITY in points[n].keys)]
        local = [n for n in here if points[n].scheme != "p_mmse"]
        least, most = samples["needs_mbps"][:, here].min(), samples["needs_mbps"][:, here].max()
        capacities, leads = np.geomspace(most, max(least, 1e-3), 2000), []
        for needs, rates in zip(samples["needs_mbps"], samples["rate"], strict=True):
            local_best, central_best = (_best_within(capacities, points, needs, rates, own) for own in (local, central))
            leads.append(local_best - central_best)
        rival = "P-MMSE" if with_samples else "a P-MMSE that may not send samples"
        outcome = f"never overtakes {rival}, on links from {rounded(least)} to {rounded(most)} Mbit/s"
        if found := crossing_text([first_crossing(capacities, lead) for lead in leads], "Mbit/s"):
            outcome = f"overtakes {rival} once a site's link has less than {found}"
            lead = np.mean(leads, axis=0)
            if (lead[np.maximum.accumulate(lead > 0)] < 0).any():
                outcome += ", though the two change places again on some smaller links"
        sentences.append(f"In the {direction}, the best local scheme {outcome}.")
    return sentences


def study(scenario: Scenario) -> Study:
    points = checked(_points(scenario), scenario)
    return Study(
        sample=partial(_sample, scenario, points),
        tabulate=partial(_tabulate, points),
        draw=_draw,
        default=Size(4, 10),
        full=Size(16, 30),
        slot_s=10.0,
        width_in=8.0,
        findings=partial(_findings, points),
    )
