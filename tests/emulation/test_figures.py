"""Whole-network results against the figures of an independent prototype, and the summary against its tables."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from support import SMALL, columns, simulate, sum_rate

pytestmark = pytest.mark.slow

SIZE = {"run.drops": 3, "run.slots": 200, "run.warmup_slots": 0, "control.power": "swf"}


@cache
def whole_network(help_):
    return simulate(SIZE | {"control.help": help_}).summary


@pytest.mark.parametrize(
    ("help_", "total", "p5", "geomean", "requests", "grants"),
    [
        ("none", 11.4, 0.207, 0.834, 0, 0),
        ("always", 9.2, 0.269, 0.747, 3.9, 3.9),
        ("priced", 11.6, 0.238, 0.871, 2.9, 0.6),
    ],
)
def test_help_policies(help_, total, p5, geomean, requests, grants):
    summary = whole_network(help_)
    rates, plain = summary["rates"], whole_network("none")["rates"]
    assert (rates["sum_per_cell"], rates["user_geomean"]) == pytest.approx((total, geomean), rel=0.04)
    assert rates["user_p5"] == pytest.approx(p5, rel=0.15)
    assert rates["sum_per_cell"] / plain["sum_per_cell"] == pytest.approx(total / 11.4, rel=0.015)
    assert (summary["help"]["requests"], summary["help"]["grants"]) == pytest.approx((requests, grants), rel=0.1)


def test_the_best_preset_is_far_ahead_of_the_papers_protocol():
    best, paper = simulate(SIZE, "seven_cell_best").summary["rates"], whole_network("always")["rates"]
    for key, ratio in (("sum_per_cell", 1.47), ("user_p5", 1.9), ("user_geomean", 1.5)):
        assert best[key] > ratio * paper[key]


STALE = {"control.scheduler": "msr", "control.help": "none", "run.drops": 3, "run.slots": 8}


@pytest.mark.parametrize(
    ("speed", "expected"), [(3, [0.90, 0.77, 0.62, 0.44, 0.27]), (30, [0.44, 0.23, 0.23, 0.22, 0.21])]
)
def test_sum_rate_against_csi_age(speed, expected):
    def rate(age_ms):
        summary = simulate(STALE | {"radio.speed_kmh": speed, "backhaul.intra.latency_ms": age_ms / 2}).summary
        assert summary["timing"]["csi_age_ms"] == pytest.approx(age_ms, abs=0.08)  # the time to send
        return summary["rates"]["sum_per_cell"]

    assert np.array([rate(age) for age in (2, 5, 10, 20, 40)]) / rate(0) == pytest.approx(expected, abs=0.035)


@pytest.mark.parametrize(("error_db", "won_back"), [(None, 0.8), (-20, 0.5)])
def test_prediction_wins_back_the_lost_rate(error_db, won_back):
    fresh = STALE | {"run.drops": 1, "run.slots": 60, "radio.speed_kmh": 3, "csi.error_db": error_db}
    stale = fresh | {"backhaul.intra.latency_ms": 5}
    floor = sum_rate(stale)
    assert sum_rate(stale | {"csi.predict": True}) - floor > won_back * (sum_rate(fresh) - floor)


def test_old_feedback_does_not_starve_users():
    size = {"run.drops": 1, "run.slots": 40, "run.warmup_slots": 0, "radio.speed_kmh": 0}
    fresh, delayed = (simulate(size | {"backhaul.intra.latency_ms": ms}).summary["rates"] for ms in (0, 10))
    for key in ("sum_per_cell", "user_median", "user_p10"):
        assert delayed[key] == pytest.approx(fresh[key], rel=0.15)


def test_coarser_csi_cuts_the_load_fourfold_for_under_two_percent():
    size = {"run.drops": 2, "run.slots": 60, "run.warmup_slots": 0}
    full, cut = simulate(size).summary, simulate(size | {"csi.bits": 7, "csi.threshold_db": 0}).summary
    assert cut["load"]["signalling_mbps_per_cluster"] < full["load"]["signalling_mbps_per_cluster"] / 4
    assert cut["rates"]["sum_per_cell"] > 0.98 * full["rates"]["sum_per_cell"]


def test_the_horizon_moves_rates_by_under_one_percent():
    size = {"network.clusters": 37, "run.drops": 1, "run.slots": 30, "run.warmup_slots": 0}
    near, whole = (simulate(size | {"network.horizon_sites": sites}).summary["rates"] for sites in (114, 1000))
    assert near != whole
    for key in ("sum_per_cell", "edge_mean", "interior_mean"):
        assert near[key] == pytest.approx(whole[key], rel=0.01)


def test_the_summary_follows_from_the_tables():
    result = simulate(SMALL | {"run.drops": 4, "run.slots": 40, "radio.subbands": 3})
    users, slots, summary = columns(result.users), columns(result.slots), result.summary
    per_drop = np.bincount(slots["drop"], slots["sum_rate"]) / 40 / 21
    low, high = stats.t.interval(0.95, 3, scale=stats.sem(per_drop))
    assert summary["rates"]["sum_per_cell"] == pytest.approx(per_drop.mean())
    assert summary["ci95"]["sum_per_cell"] == pytest.approx((high - low) / 2)
    assert summary["rates"]["user_geomean"] == pytest.approx(stats.gmean(users["rate"]))
    assert summary["rates"]["edge_mean"] == pytest.approx(users["rate"][users["edge"]].mean())
    assert summary["rates_mbps"]["user_p5"] == pytest.approx(np.percentile(users["rate"], 5) * 0.54)
    assert summary["help"]["grants"] == pytest.approx(slots["grants"].mean())


def test_what_cannot_be_known_is_null():
    summary = simulate(SMALL | {"run.drops": 1, "network.coordination_distance": 0}).summary
    assert summary["rates"]["edge_mean"] is None
    assert set(summary["ci95"].values()) == {None}


def test_a_geometric_mean_of_zero_has_no_interval():
    summary = simulate(SMALL | {"control.scheduler": "msr"}).summary
    assert (summary["rates"]["user_geomean"], summary["ci95"]["user_geomean"]) == (0, None)
