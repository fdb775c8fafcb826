"""The search of `compare --find`, on curves whose crossings are known."""

import math

import pytest

import scenarios
from mimo_math.intervals import Ratio
from scenarios.studies.compare.candidates import Span, candidates
from scenarios.studies.compare.crossing import Crossing

MOVING = scenarios.load("seven_cell", {"radio.speed_kmh": 3})


def search(key, ratio, own, down=0.002, up=0.002):
    def measured(value):
        return Ratio(ratio(value), low=ratio(value) - down, high=ratio(value) + up)

    crossing, curve = Crossing(candidates(MOVING, key, None), 1.0, own), {own: measured(own)}
    while (value := crossing.next_value(curve)) is not None:
        assert value not in curve
        curve[value] = measured(value)
    return crossing.figures(curve), len(curve) - 1


@pytest.mark.parametrize("end_ms", [0.03, 0.7, 4.4, 70])
def test_a_key_where_less_is_better(end_ms):
    found, runs = search("backhaul.intra.latency_ms", lambda ms: 0.5 + 1 / (1 + ms / end_ms), own=0.0025)
    assert (found["holds"], found["value"]) == ("below", pytest.approx(end_ms, rel=0.02))
    assert found["range95"][0] < found["value"] < found["range95"][1]
    assert runs <= 7


@pytest.mark.parametrize("cliff_mbps", [1.7, 33, 7000])
def test_a_cliff_where_more_is_better(cliff_mbps):
    found, runs = search("backhaul.intra.capacity_mbps", lambda mbps: 1.2 * (mbps > cliff_mbps), own=10_000)
    low, high = found["between"]
    assert found["holds"] == "above"
    assert low < cliff_mbps < high <= 1.34 * low
    assert runs <= 9


@pytest.mark.parametrize("fewest", [3, 9, 16, 32])
def test_whole_numbers_with_a_gap(fewest):
    found, _ = search("csi.bits", lambda bits: 1.1 if bits >= fewest else 0.9, own=32)
    assert (found["value"], found["between"]) == (fewest, [min(fewest - 1, 16), fewest])


@pytest.mark.parametrize(("ratio", "holds", "sure"), [(1.2, "everywhere", True), (0.999, "nowhere", False)])
def test_no_crossing(ratio, holds, sure):
    found, runs = search("radio.speed_kmh", lambda _: ratio, own=3)
    assert (found["value"], found["holds"], found["sure"]) == (None, holds, sure)
    assert runs <= 4


def test_the_range_is_where_the_interval_holds_the_level():
    found, _ = search("csi.error_db", lambda db: 1 - 0.01 * (db + 21), own=-50, down=0.03, up=0.05)
    assert found["value"] == pytest.approx(-21)
    assert found["range95"] == pytest.approx([-24, -16])
    found, _ = search("csi.error_db", lambda db: 1 - 0.01 * (db + 21), own=-50, down=0.5, up=0.5)
    assert found["range95"] == [None, None]


def test_a_hill_between_two_losing_ends():
    found, _ = search("radio.speed_kmh", lambda kmh: 1.1 - 0.1 * math.log10(kmh / 5) ** 2, own=200)
    assert found["value"] == pytest.approx(50, rel=0.03)


def test_candidates_are_round_accepted_and_within_the_range():
    assert candidates(MOVING, "csi.bits", None).values == [*range(2, 17), 32]
    assert candidates(MOVING, "network.cluster_size", None).values == [3, 7, 19]
    assert candidates(MOVING, "backhaul.intra.latency_ms", Span(0.7, 3)).values == [0.7, 0.8, 1, 1.2, 1.5, 2, 2.5, 3]
    assert candidates(MOVING, "backhaul.intra.loss", None).values[:3] == [0, 0.0001, 0.00012]
