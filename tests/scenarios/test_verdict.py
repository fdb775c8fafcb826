"""A verdict's words against its figures, on made-up figures."""

import itertools

import pytest

from emulation.results.backhaul_warnings import ONE_SLOT_RULE
from mimo_math.intervals import Ratio
from scenarios.output.figures import PHRASES, judged
from scenarios.studies.compare.search_verdict import search_verdict
from scenarios.studies.compare.verdict import verdict

WIN, LOSS, MAYBE_WIN, MAYBE_LOSS = 1.3, 0.7, 1.05, 0.95


def ratio(top, bottom, factor=1.1):
    if not top or not bottom:
        return Ratio(0.0 if bottom else None)._asdict()
    return Ratio(top / bottom, None, top / bottom / factor, top / bottom * factor)._asdict()


def verdict_of(own, ideal=(2, 2, 2), alone=(1, 1, 1, 1), carried=None, drops=8):
    """With `carried`, the sum rate over standalone's, the figures are those of traffic."""
    names = judged(carried is not None)
    arms = {"scenario": own, "ideal_backhaul": ideal, "standalone": alone}
    values = {arm: dict(zip(names, figures, strict=False)) for arm, figures in arms.items()}
    for arm in arms if carried else ():
        values[arm] |= {"sum_per_cell": carried if arm == "scenario" else 1, "satisfied_share": None}

    def ratios(top, bottom):
        return {name: ratio(value, values[bottom][name]) for name, value in values[top].items()}

    return verdict(
        {
            "values": values,
            "gain": ratios("scenario", "standalone"),
            "ideal_gain": ratios("ideal_backhaul", "standalone"),
            "kept": ratios("scenario", "ideal_backhaul"),
            "with_traffic": carried is not None,
            "drops": drops,
            "independent_drops": True,
            "same_as_scenario": [],
            "load": {},
            "handicaps": [],
            "flattering": ["perfect CSI"],
        }
        | dict.fromkeys(("twin", "site_gain", "shared_data_mbps_per_cluster", "alone_share", "ideal_alone_share"))
    )


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ([WIN] * 3, "pays here. Against the same BTSs working alone, with 95% intervals: sum rate +30.0% (+18.2% to"),
        ([LOSS] * 3, "Coordination does not pay here: standalone BTSs do better."),
        ([WIN, 1, LOSS], "it wins in sum rate, and loses in 5th percentile"),
        ([WIN, WIN, MAYBE_WIN], "Coordination pays in sum rate and geometric mean."),
        ([MAYBE_WIN, 1, LOSS], "no sure gain here, and standalone BTSs do better in 5th percentile"),
        ([LOSS, 1, MAYBE_WIN], "no sure gain here, and standalone BTSs do better in sum rate"),
        ([MAYBE_WIN] * 3, "This run cannot tell whether coordination pays."),
        ([WIN, 1.0001, MAYBE_WIN], "over 1,000 for geometric mean and about 81 for 5th percentile"),
        ([LOSS, 0, 1], "Coordination does not pay here: standalone BTSs do better in sum rate. It leaves more users"),
        ([WIN, 0, 1], "Coordination pays in sum rate. But it leaves more users without anything"),
        ([1.25] * 3, "it took about 75% of the gain"),
        ([0, 0, 0], "it took all of the gain"),
        ([2, 2, 2], "this backhaul took nothing"),
        ([WIN] * 3, "These figures rest on perfect CSI, which flatters coordination."),
    ],
)
def test_the_verdict_claims_what_the_intervals_allow(own, words):
    assert words in verdict_of(own)


def test_no_mix_of_figures_contradicts_the_words():
    levels = (0, LOSS, MAYBE_LOSS, MAYBE_WIN, WIN)
    for own, ideal in itertools.product(
        itertools.product(levels, repeat=3), itertools.product((LOSS, MAYBE_LOSS, WIN), repeat=3)
    ):
        text = verdict_of(own, ideal, drops=1)  # which spares the count of drops that would tell
        assert ("Coordination pays here" in text) == (own == (WIN,) * 3)
        assert ("delivers nothing" in text) == (own[0] == 0)
        assert ("took nothing" in text) == (own == ideal)
        assert ("no better one" in text) == (ideal == (LOSS,) * 3 and own != ideal and max(own) < 1)
        assert "does not pay" not in text or own[0] == 0 or max(own) < 1
        assert "it took" not in text or ideal[0] == WIN > own[0]
        for name, level in zip(judged(False), own, strict=True):
            assert not own[0] or (PHRASES[name] in text.partition("Against")[0]) or level != 0


def test_zeros_of_standalone_are_named():
    assert "Standalone BTSs leave more users without" in verdict_of([LOSS, 1, 1], alone=(1, 0, 0))
    assert "does not pay" not in verdict_of([LOSS, 1, 1], alone=(1, 0, 0))
    assert "neither it nor standalone" in verdict_of([0, 0, 0], alone=(0, 0, 0))


def test_with_traffic_less_delay_is_a_gain_and_lost_load_is_named():
    better, ideal = [WIN, WIN, LOSS, LOSS], [2, 2, 0.5, 0.5]
    assert verdict_of(better, ideal, carried=1).startswith("Coordination pays here. Against")
    assert "pays here. But it carries less of the offered load." in verdict_of(better, ideal, carried=LOSS)
    assert "no better one" not in verdict_of([LOSS] * 4, [0.8] * 4, carried=1)
    assert "delivers nothing" not in verdict_of([0, 0, 1, 1], ideal, carried=0.5)


@pytest.mark.parametrize(("best", "words"), [(WIN, "Coordination beats"), (MAYBE_WIN, "Coordination seems to beat")])
def test_a_search_claims_a_gain_only_where_an_interval_shows_one(best, words):
    tried = [{"value": ms, "gain": ratio(gain, 1), "kept": ratio(0, 0)} for ms, gain in ((1, best), (2, LOSS))]
    answer = {"value": 1.2, "holds": "below", "between": [1, 2], "range95": [None, 1.5], "crossings": 1}
    found = {"key": "latency_ms", "metric": "sum_per_cell", "tried": tried, "gain": answer, "kept": {}}
    found |= {"coordinated": True, "whole": False, "no_effect": None, "refused": [], "warnings": []}
    assert search_verdict(found).startswith(words)
    assert search_verdict(found | {"coordinated": False}).startswith("There is no coordination")
    assert "too strict" in search_verdict(found | {"warnings": [{"message": ONE_SLOT_RULE}]})
    unsure = [{"value": ms, "gain": ratio(MAYBE_WIN, 1), "kept": ratio(0, 0)} for ms in (0.2, 0.5)]
    assert search_verdict(found | {"tried": unsure + tried}).startswith("Coordination seems to beat")
