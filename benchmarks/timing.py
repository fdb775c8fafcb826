"""Timing two things side by side, and a row of the result."""

import time
from collections.abc import Callable


def side_by_side(*works: Callable[[], object], rounds: int = 7, least_s: float = 0.1) -> list[float]:
    """Seconds for one call of each. They take turns, and each keeps its best, since other load only ever adds time."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for n, work in enumerate(works):
            start, calls = time.perf_counter(), 0
            while (elapsed := time.perf_counter() - start) < least_s or not calls:
                work()
                calls += 1
            best[n] = min(best[n], elapsed / calls)
    return best


def median_pair(ours: Callable[[], object], beside: Callable[[], object], pairs: int = 5) -> list[float]:
    """Seconds for one call of each, from the back-to-back pair with the median ratio.

    Work of a second or so never falls wholly into a busy host's quiet moments, so best times favour the shorter side.
    """
    ours()
    beside()
    return median_of([side_by_side(ours, beside, rounds=1) for _ in range(pairs)])


def median_of(pairs: list[list[float]]) -> list[float]:
    """The pair with the median ratio."""
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[len(pairs) // 2]


def _shown(value: float, unit: str) -> str:
    for name, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)) if unit == "s" else ():
        if value >= size or name == "µs":
            return f"{value / size:.3g} {name}"
    return f"{value:.0f} {unit}"


def faster(work: str, ours: float, beside: float, target: float | None) -> str:
    ratio = beside / ours
    shown = f"{ratio:,.0f}" if ratio >= 20 else f"{ratio:.2f}"
    verdict = "– |" if target is None else f"{target:,g}× | {'met' if ratio >= target else '**missed**'}"
    return f"| {work} | {_shown(ours, 's')} | {_shown(beside, 's')} | {shown}× as fast | {verdict} |"


def at_most(work: str, ours: float, beside: float, target: float, unit: str = "s") -> str:
    verdict = "met" if ours / beside <= target else "**missed**"
    times = f"{_shown(ours, unit)} | {_shown(beside, unit)}"
    return f"| {work} | {times} | {ours / beside:.2f}× | ≤ {target:.3g}× | {verdict} |"
