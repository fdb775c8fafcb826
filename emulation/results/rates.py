"""The statistics of users' mean rates."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mimo_base.arrays import Array, Flags, Reals
from mimo_math.intervals import Pooled, half_width

Statistic = Callable[[Array], float]
_MOST_MISSED = 0.02  # of the users; more than this means that the run is too short


def mean(values: Reals | Flags) -> float:
    return float(values.mean()) if len(values) else math.nan


def _geometric_mean(values: Reals) -> float:
    if not len(values):
        return math.nan
    return math.exp(np.log(values).mean()) if values.min() > 0 else 0.0


def _rates_for_logs(users: Array) -> Reals:
    """PF serves its weakest users about once in 100 slots, so a few may have had their last grant in the warm-up.

    They count with their mean over the whole drop, since one such user would make the geometric mean 0.
    """
    rates: Reals = users["rate"]
    missed = rates == 0
    if "rate_with_warmup" not in (users.dtype.names or ()) or missed.sum() > _MOST_MISSED * len(rates):
        return rates
    return np.where(missed, users["rate_with_warmup"], rates)


def percentile(values: Reals, percent: float) -> float:
    return float(np.percentile(values, percent)) if len(values) else math.nan


def in_need(users: Array) -> Array:
    """Those who have a path to some BTS, and had data to get."""
    names = users.dtype.names or ()
    users = users[users["reachable"]] if "reachable" in names else users
    return users[~users["idle"]] if "idle" in names else users


def rate_statistics(users_per_cell: float) -> dict[str, Statistic]:
    """Functions of rows of the users table. All but the sums leave out the users who have no path, or no data."""
    of_users: dict[str, Statistic] = {
        "user_p5": lambda users: percentile(users["rate"], 5),
        "user_p10": lambda users: percentile(users["rate"], 10),
        "user_median": lambda users: percentile(users["rate"], 50),
        "user_geomean": lambda users: _geometric_mean(_rates_for_logs(users)),
        "edge_mean": lambda users: mean(users["rate"][users["edge"]]),
        "interior_mean": lambda users: mean(users["rate"][~users["edge"]]),
    }

    def of_those_in_need(statistic: Statistic) -> Statistic:
        return lambda users: statistic(in_need(users))

    return {
        "sum_per_cell": lambda users: mean(users["rate"]) * users_per_cell,
        "effective_sum_per_cell": lambda users: mean(users["effective_rate"]) * users_per_cell,
        **{name: of_those_in_need(statistic) for name, statistic in of_users.items()},
    }


def rate_intervals(statistics: dict[str, Statistic], drops: Sequence[Array]) -> dict[str, float | None]:
    """Half-widths from each figure's spread over the drops' users. That says nothing about a geometric mean of 0."""
    widths = {name: half_width(list(map(statistic, drops))) for name, statistic in statistics.items()}
    if drops and statistics["user_geomean"](np.concatenate(drops)) == 0:
        widths["user_geomean"] = None
    return widths


def over_drops(statistic: Statistic, users: Array) -> Pooled:
    """The statistic as a function of which drops are kept. users: [drops, users]."""
    return lambda kept: statistic(users[kept].ravel())
