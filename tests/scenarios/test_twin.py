"""How a comparison tunes its standalone BTSs."""

import math

import pytest
from support import SMALL, TOWN, simulate

import clustermimo
import scenarios
from mimo_base.errors import InputError
from scenarios.studies.compare import twins
from scenarios.studies.compare.tuning import Choice, Tuning, advantage
from scenarios.studies.twin import standalone_twin

TINY = SMALL | {"network.clusters": 1, "network.wraparound": False, "network.users_per_cell": 3}
UNCOORDINATED = TOWN | {
    "network.surround": False,
    "network.clusters": 7,
    "network.cluster_size": 1,
    "network.association": "strongest",
    "network.users_per_cell": 2,
    "control.precoder": "wmmse",
    "control.plan_streams": None,
    "run.drops": 2,
    "run.slots": 10,
    "run.warmup_slots": 0,
}


def compare(overrides, preset="seven_cell", **options):
    return scenarios.compare(scenarios.load(preset, overrides), "local", **options)


def tuned(rate, overrides=None):
    scenario = scenarios.load("seven_cell", overrides)
    search = Tuning(standalone_twin(scenario), lambda choices: [{"sum_per_cell": rate(each)} for each in choices])
    search.run(Choice.of(scenario))
    return search


def test_the_search_climbs_along_every_key():
    def rate(choice):
        share = 0.85 if choice.selection_power == "auto" else choice.selection_power
        liked = (choice.plan_streams == 2, choice.power == "us", choice.predict, not choice.robust)
        return 1.3 ** sum(liked) * choice.wmmse_iterations**0.1 * math.exp(-0.1 * abs(math.log(share / 8)))

    keys = {"radio.rx_antennas": 4, "radio.speed_kmh": 3, "csi.error_db": -10, "control.precoder": "wmmse"}
    search = tuned(rate, keys | {"control.help": "none", "control.robust": True, "control.plan_streams": 1})
    assert search.best == Choice(
        "wmmse", "us", 2, pytest.approx(8, rel=0.15), 36, robust=False, listening=0, predict=True
    )
    assert len(search.tried) <= 13


def test_a_slight_gain_is_not_followed_and_the_scenarios_own_settings_are_tried():
    assert tuned(lambda choice: 1 + 0.01 * (choice.precoder == "bd")).best.precoder == "wmmse"
    assert tuned(lambda choice: 1 + (choice.selection_power == 77), {"control.selection_power": 77}).best[3] == 77


def test_the_figures_are_weighed_with_delay_as_a_loss():
    base = {"throughput_mean_mbps": 10, "throughput_p5_mbps": 1, "delay_p50_ms": 4}
    assert advantage(base | {"throughput_mean_mbps": 12}, base) == pytest.approx(math.log(1.2) / 2)
    assert advantage(base | {"delay_p50_ms": 5}, base) == pytest.approx(-math.log(1.25) / 4)
    assert advantage(base | {"throughput_p5_mbps": 0, "delay_p50_ms": None}, base) == pytest.approx(-math.log(2) / 4)


@pytest.mark.slow
def test_many_antennas_get_more_streams_which_gain_on_the_counted_drops():
    keys = TOWN | {"network.users_per_cell": 1, "network.surround": False, "run.drops": 3, "run.warmup_slots": 0}
    keys |= {"radio.tx_antennas": 16, "radio.rx_antennas": 4, "run.slots": 10}
    comparison = compare(keys, "seven_cell_best")
    tuning = comparison.summary["twin"]
    untuned = simulate(keys, "seven_cell_standalone").summary["rates"]["sum_per_cell"]
    assert comparison.standalone.summary["rates"]["sum_per_cell"] > 1.05 * untuned
    assert tuning["chosen"]["control.plan_streams"] is None
    assert "tuned on 2 other drops" in comparison.verdict
    assert "all streams" in comparison.verdict
    assert tuning["run"]["seed"] != comparison.scenario.summary["scenario"]["run"]["seed"]
    trial, size = tuning["tried"][-1], {f"run.{key}": value for key, value in tuning["run"].items()}
    rates = simulate(keys | size | trial["settings"], "seven_cell_standalone").summary["rates"]
    assert trial["figures"] == pytest.approx({name: rates[name] for name in trial["figures"]})


@pytest.mark.slow
@pytest.mark.parametrize(
    "more", [{"control.help": "none", "backhaul.intra.latency_ms": 5}, {"network.signal_window_db": 0}], ids=str
)
def test_without_coordination_the_gain_is_one(more):
    comparison = compare(UNCOORDINATED | more, "seven_cell_best")
    assert [comparison.gain["sum_per_cell"][key] for key in ("ratio", "low", "high")] == [1, 1, 1]
    assert comparison.verdict.startswith("This scenario has no coordination")
    assert "pay" not in comparison.verdict
    assert comparison.summary["twin"] is None


@pytest.mark.slow
def test_neither_a_search_nor_resuming_repeats_a_trial(tmp_path, monkeypatch):
    monkeypatch.setattr("scenarios.report.write_outputs", lambda folder: None)
    drops, run_drop = [], twins.run_drop
    monkeypatch.setattr(twins, "run_drop", lambda job, drop: drops.append(drop) or run_drop(job, drop))
    first = compare(TINY, out=tmp_path).summary["twin"]
    assert len(drops) == len(first["tried"])
    next((tmp_path / "tuning").iterdir()).unlink()
    again = compare(TINY, out=tmp_path, resume=True, find="csi.bits=15,16").summary
    assert len(drops) == len(first["tried"]) + 1
    assert again["twin"] == first
    assert all(row["twin"] == first["chosen"] for row in again["find"]["tried"])


@pytest.mark.slow
@pytest.mark.parametrize("association", ["location", "strongest"])
def test_the_verdict_says_when_only_the_twins_users_choose_their_bts(association):
    comparison = compare(TINY | {"network.surround": True, "network.association": association})
    assert ("counts against coordination" in comparison.verdict) == (association == "location")
    assert "network.association" not in [warning["key"] for warning in comparison.summary["warnings"]]


class OnlyForClusters(clustermimo.PowerAllocator):
    def allocate(self, beams, problem):
        assert problem.bts_count > 1, "needs a cluster"
        return clustermimo.allocate_power(beams, problem.bts_count, 1.0)


@pytest.mark.slow
def test_a_plugin_is_tried_on_one_bts_and_may_fail_there(examples):
    name = "rzf:RegularisedZeroForcing"
    tried = compare(TINY | {"control.precoder": name}).summary["twin"]["tried"]
    assert any(trial["settings"]["control.precoder"] == name and trial["figures"]["sum_per_cell"] for trial in tried)
    assert "needs a cluster" in compare(TINY | {"control.power": OnlyForClusters}).verdict


def test_users_that_no_single_bts_can_serve_are_refused_before_any_run(tmp_path):
    with pytest.raises(InputError, match="a BTS with 1 antenna cannot serve a user with 2 alone"):
        compare(TINY | {"radio.tx_antennas": 1}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "overrides"),
    [
        ("radio.speed_kmh", {"radio.bandwidth_mhz": 40, "backhaul.intra": {"latency_ms": 0.3, "capacity_mbps": 500}}),
        ("csi.watch_list", {"traffic": {"model": "ftp", "file_kb": 0.2}}),
        ("outages", {"outages": [{"bts_link": 1, "first_slot": 0, "last_slot": 99}]}),
    ],
)
def test_the_verdict_names_what_counts_against_the_scenario_alone(key, overrides):
    comparison = compare(TINY | {"run.drops": 1, "run.slots": 10, "run.warmup_slots": 10} | overrides)
    assert comparison.summary["handicaps"] == [key]
    assert key in comparison.verdict
