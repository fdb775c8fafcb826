"""Where a ratio, measured at a few values of a key, crosses a level. Nothing here assumes which way is better."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from mimo_math.intervals import Ratio
from scenarios.studies.compare.candidates import Candidates

_LONGEST_LEAP = 12  # in candidates; an end of the range is often the slowest to run

Curve = Mapping[float, Ratio]
"""By the key's value."""


class _Point(NamedTuple):
    value: float
    margin: float  # of the ratio over the level
    ends: tuple[float, float] | None  # the margins of its interval's ends

    @property
    def sure(self) -> bool:
        return self.ends is not None and (self.ends[0] > 0 or self.ends[1] < 0)

    def end_toward(self, side: int) -> "_Point":
        """The point moved to the upper end of its interval for side 1, and to the lower end for −1."""
        return self._replace(margin=self.ends[side > 0]) if self.ends else self


def _leap(reached: int, end: int) -> int:
    return (reached + end) // 2 if abs(end - reached) > _LONGEST_LEAP else end


@dataclass(frozen=True)
class Crossing:
    candidates: Candidates
    level: float
    own: float | None  # the scenario's value: of several crossings, the nearest to it counts

    def next_value(self, curve: Curve) -> float | None:
        """The one to measure next, or None when more runs would add nothing."""
        points = self._points(curve)
        if not (brackets := self._brackets(points)):
            return next((value for value in self._outward(points) if value not in curve), None)
        low, high = brackets[0]
        between = [value for value in self.candidates.values if low.value < value < high.value and value not in curve]
        within_noise = all(point.ends is not None and not point.sure for point in (low, high))
        if not between or (within_noise and not self.candidates.whole):
            return next((value for value in self._beyond(points, low, high) if value not in curve), None)
        # Aim where a straight line crosses, but never so near an end that a bent curve could stall the search.
        place = min(max(low.margin / (low.margin - high.margin), 0.3), 0.7)
        return between[int(place * len(between))]

    def figures(self, curve: Curve) -> dict[str, Any]:
        """`holds` says where the ratio is above the level: below or above `value`, everywhere, or nowhere."""
        points = self._points(curve)
        brackets = self._brackets(points)
        if not brackets:
            holds = "everywhere" if points and points[0].margin > 0 else "nowhere"
            sure = bool(points) and all(point.sure for point in points)
            return {"value": None, "holds": holds, "sure": sure, "crossings": 0}
        low, high = brackets[0]
        return {
            "value": self._zero(low, high) if not self.candidates.whole else (low if low.margin > 0 else high).value,
            "holds": "below" if low.margin > 0 else "above",
            "between": [low.value, high.value],
            "range95": self._range(points, low, high),
            "crossings": len(brackets),
        }

    def _points(self, curve: Curve) -> list[_Point]:
        points = []
        for value, (ratio, _, low, high) in sorted(curve.items()):
            if ratio == 0:  # no rate at all is surely below
                low = high = 0.0
            if ratio is not None:
                ends = None if low is None or high is None else (low - self.level, high - self.level)
                points.append(_Point(value, ratio - self.level, ends))
        return points

    def _rank(self, value: float) -> int:
        return sum(other < value for other in self.candidates.values)

    def _brackets(self, points: Sequence[_Point]) -> list[tuple[_Point, _Point]]:
        brackets = [(low, high) for low, high in pairwise(points) if (low.margin > 0) != (high.margin > 0)]
        own = self._rank(self.own or 0)
        return sorted(brackets, key=lambda ends: min(abs(self._rank(end.value) - own) for end in ends))

    def _outward(self, points: Sequence[_Point]) -> list[float]:
        """Where to look for a first crossing: the middle, then the side that is nearer to the level, then the other."""
        values = self.candidates.values
        middle, last = len(values) // 2, len(values) - 1
        if len(points) < 2:
            return [values[middle], values[0], values[last]]
        upward = abs(points[-1].margin) <= abs(points[0].margin)
        reached, end = (self._rank(points[-1].value), last) if upward else (self._rank(points[0].value), 0)
        return [values[rank] for rank in (_leap(reached, end), end, last - end, middle)]

    def _beyond(self, points: Sequence[_Point], low: _Point, high: _Point) -> Iterator[float]:
        """Where to look for the ends of the 95% range that are still open."""
        if low.ends is None or high.ends is None:
            return
        lowest, highest = self._range(points, low, high)
        if lowest is None:
            yield self.candidates.values[_leap(self._rank(points[0].value), 0)]
        if highest is None:
            yield self.candidates.values[_leap(self._rank(points[-1].value), len(self.candidates.values) - 1)]

    def _range(self, points: Sequence[_Point], low: _Point, high: _Point) -> list[float | None]:
        downward = [point for point in reversed(points) if point.value <= high.value]
        upward = [point for point in points if point.value >= low.value]
        return [self._edge(downward), self._edge(upward)]

    def _zero(self, first: _Point, second: _Point) -> float:
        """Where the line through the two margins is 0."""
        place = first.margin / (first.margin - second.margin)
        if self.candidates.logarithmic and first.value and second.value:
            return float(first.value * (second.value / first.value) ** place)
        return first.value + place * (second.value - first.value)

    def _edge(self, outward: Sequence[_Point]) -> float | None:
        """Where the interval clears the level, beyond the crossing between the first two. None if it never does."""
        side = 1 if outward[1].margin > 0 else -1
        for inner, outer in pairwise(outward):
            if outer.sure and (outer.margin > 0) == (side > 0):
                if self.candidates.whole:
                    return outer.value
                return self._zero(inner.end_toward(-side), outer.end_toward(-side)) if inner.ends else outer.value
        return None
