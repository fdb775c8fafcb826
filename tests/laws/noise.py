"""Whether one run is worse than another beyond the noise.

The scenario's own short run only raises a suspicion. Ever more drops of new seeds then either clear it, which is cheap
and nearly always happens, or confirm it. Each test sees only drops that played no part in the suspicion.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from .case import Case, columns, run
from .files import Arrivals, Channels
from .law import BrokenError

_SURE = 0.0005  # the p-value that confirms it
_STAGES = ((2, 0.5), (4, 0.2), (12, _SURE))  # drops, and the p-value under which the suspicion stands
_SLOTS, _WARMUP_SLOTS = 60, 40  # at least
_FLOOR = 0.03  # of the mean, added to each value so that a user without a rate does not make the geometric mean 0
MEAN, FAIR = 0, 1


def _values(result):
    """For each drop: the users' rates or, with traffic, the packets' throughputs."""
    drops = range(result.summary["scenario"]["run"]["drops"])
    if result.summary["traffic"] is None:
        users = columns(result, "users")
        return [users["rate"][users["drop"] == drop] for drop in drops]
    packets = columns(result, "packets")
    mbps = np.nan_to_num(packets["delivered_bits"] / packets["delay_ms"] / 1000)
    return [mbps[packets["drop"] == drop] for drop in drops]


def figures(*results):
    """For each result, the [drops, 2] mean and geometric mean of its values."""
    values = [[own if len(own) else np.zeros(1) for own in _values(result)] for result in results]
    floor = _FLOOR * np.mean([own.mean() for drops in values for own in drops]) + 1e-12
    return [np.array([[own.mean(), stats.gmean(own + floor)] for own in drops]) for drops in values]


@dataclass(frozen=True)
class Pair:
    """The figures of two runs on the same drops, and the scenarios that give them."""

    first: np.ndarray
    second: np.ndarray
    shown: tuple[Case, ...]

    @property
    def ratios(self):
        return (self.first.sum(axis=0) + 1e-12) / (self.second.sum(axis=0) + 1e-12)

    def loses(self, figure, level):
        return self.ratios[figure] < level and self.ratios.max() < 1

    def swapped(self):
        return Pair(self.second, self.first, self.shown)

    def p_value(self, figure, level):
        """Of a paired t-test against the first figure being `level` times the second, or more."""
        first, second = self.first[:, figure], self.second[:, figure]
        excess = (first - level * second) / (first + second + 1e-12)
        return stats.t.cdf(excess.mean() / (stats.sem(excess) + 1e-12), len(excess) - 1)


def runs(first, second=lambda case: case):
    """A measure of two variations of a scenario, each given as a function or as keys to set."""

    def measure(case):
        shown = tuple(change(case) if callable(change) else case | change for change in (first, second))
        return Pair(*figures(*map(run, shown)), shown)

    return measure


def longer(case, slots):
    """With this many counted slots, and packets for all of them."""
    arrivals = case.keys.get("traffic.arrivals")
    more = {"traffic.arrivals": replace(arrivals, span_ms=slots)} if isinstance(arrivals, Arrivals) else {}
    return case | {"run.slots": slots} | more


def _settled(case, slots):
    warmup_slots = max(case["run.warmup_slots"] or 0, _WARMUP_SLOTS)
    return longer(case, max(case["run.slots"], slots)) | {"run.warmup_slots": warmup_slots}


def on_new_drops(case, measure, drops):
    case, seed = _settled(case, _SLOTS), case["run.seed"] + 1000 * drops
    file = case.keys.get("radio.channels")
    if not isinstance(file, Channels):
        return measure(case | {"run.seed": seed, "run.drops": drops})
    pairs = [  # all drops of one file have the same channels, so each gets a file of its own
        measure(case | {"run.seed": own, "run.drops": 1, "radio.channels": replace(file, seed=own)})
        for own in range(seed, seed + drops)
    ]
    return Pair(np.vstack([pair.first for pair in pairs]), np.vstack([pair.second for pair in pairs]), pairs[0].shown)


def aim(case):
    """The figure that the scheduler maximises. With traffic, it is the one that a verdict names first."""
    return MEAN if case.has_traffic or case["control.scheduler"] == "msr" else FAIR


def sure_loss(case, measure, tolerance, figure=None):
    """The pair that shows the first run to lose more than `tolerance` in a figure and to lose in the other, if any."""
    figure, level = aim(case) if figure is None else figure, 1 - tolerance
    if not measure(case).loses(figure, level):
        return None
    for drops, p_value in _STAGES:
        pair = on_new_drops(case, measure, drops)
        if not pair.loses(figure, level) or pair.p_value(figure, level) > p_value:
            return None
        if drops > 2 and pair.p_value(figure, level) <= _SURE:
            return pair
    return None


def lasting_loss(case, measure, tolerance):
    """The same for a large loss on the scenario's own drops, which others need not share: it outlasts long runs."""
    for own in (case, _settled(case, 2 * _SLOTS), _settled(case, 6 * _SLOTS)):
        if not (pair := measure(own)).loses(aim(case), 1 - tolerance):
            return None
    return pair


def broken_by(pair, what):
    mean, fair = pair.ratios
    return BrokenError(f"{what}: {mean:.3g} times in the mean, and {fair:.3g} times in the geometric mean", pair.shown)


def require_no_loss(case, measure, tolerance, what, figure=None):
    if pair := sure_loss(case, measure, tolerance, figure):
        raise broken_by(pair, what)


def require_alike(case, measure, tolerance, what):
    require_no_loss(case, measure, tolerance, what)
    if pair := sure_loss(case, lambda case: measure(case).swapped(), tolerance):
        raise broken_by(pair.swapped(), what)
