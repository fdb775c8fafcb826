"""The generator, the test for noise, the shrinker and the printed commands."""

import shlex
from functools import cache

import numpy as np
import pytest

import clustermimo
from scenarios.cli import main
from scenarios.refusals import all_keys, table_of

from .case import Case, run
from .generator import generated
from .law import LAWS, Law, require
from .noise import Pair, sure_loss
from .search import shrunk

TINY = Case({"run.seed": 1, "run.drops": 2, "run.slots": 4, "network.clusters": 1, "network.cluster_size": 1})


@cache
def many():
    return [generated(0, number) for number in range(200)]


@pytest.mark.slow
def test_the_generator_sets_every_key():
    drawn = {key for case in many() for key in case.keys}
    drawn |= {f"outages.{key}" for case in many() for outage in case.keys.get("outages", ()) for key in outage}
    assert {key for key, field in all_keys().items() if not table_of(field)} - drawn == set()


@pytest.mark.slow
def test_its_scenarios_load_and_mix_features_over_wide_ranges():
    assert {0.18, 400} <= {case["radio.bandwidth_mhz"] for case in many()}
    assert {1, 64} <= {case["radio.tx_antennas"] for case in many()}
    slow = [case for case in many() if case["backhaul.intra.latency_ms"] > 1]
    assert any(case["network.sectors"] > 1 and case.has_traffic and case["outages"] for case in slow)


def test_a_seed_and_a_number_name_one_scenario():
    assert generated(3, 5) == generated(3, 5)
    assert len({generated(3, 5), generated(3, 6), generated(4, 5)}) == 3


def alarms(true_ratio, spread, count):
    rng = np.random.default_rng(0)

    def measure(case):
        level = rng.lognormal(0, 0.5, (case["run.drops"], 1))  # of the drop, which both runs share
        return Pair(level * true_ratio * rng.lognormal(0, spread, level.shape) * [1, 1], level * [1, 1], ())

    return sum(sure_loss(TINY, measure, 0.05) is not None for _ in range(count))


@pytest.mark.slow
def test_noise_alone_raises_no_alarm_and_a_real_loss_does():
    assert alarms(1.0, 0.2, 1000) == 0
    assert alarms(0.7, 0.1, 100) >= 95


def test_a_failure_shrinks_to_the_keys_that_cause_it(monkeypatch):
    def planted(case):
        require(case["csi.bits"] > 8 or case["phy.overhead"] == 0, "planted")

    monkeypatch.setitem(LAWS, "planted", Law("planted", planted, 1.0, lambda case: (None,), "run", "planted"))
    cause = TINY | {"csi.bits": 6, "phy.overhead": 0.1, "run.warmup_slots": 0}
    broken = LAWS["planted"].check(cause | {"csi.error_db": -20, "sync.phase_deg": 3, "sync.timing_ns": 5})
    assert broken.status == "broken"
    assert shrunk(broken, seconds=60).case == cause


@pytest.mark.slow
def test_a_printed_command_gives_the_same_run(tmp_path):
    case = next(case for case in many() if {"network.sites", "outages", "traffic.arrivals"} <= case.keys.keys())
    assert main([*shlex.split(case.command("run", tmp_path / "my files"))[1:], "--out", str(tmp_path / "out")]) == 0
    assert clustermimo.open_result(tmp_path / "out").users.equals(run(case).users)
