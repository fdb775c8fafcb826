import pytest
from support import ROOT, SMALL, TOWN, simulate

import scenarios
from emulation.results.assumptions import assumptions_of
from emulation.setup.job import build_job

EVERY = TOWN | {
    "network.clusters": 7,
    "network.surround": False,
    "control.help": "joint",
    "csi.predict": True,
    "backhaul.split": "none",
}
LIFTED_BY = {
    "csi.error_db": -20,
    "csi.period": 5,
    "radio.fading": "tr38901",
    "radio.subbands": 112,
    "network.surround": True,
    "phy.rate": "nr",
    "phy.overhead": 0.2,
    "traffic.model": "ftp",
    "control.compute_ms": 5,
    "sync.phase_deg": 5,
    "backhaul.intra.preset": "fibre3",
    "backhaul.inter.preset": "fibre3",
    "backhaul.split": "bits",
}


def load(utilisation):
    return {way: {"worst_drop_utilisation": utilisation} for way in ("down", "up", "peer")}


def keys(overrides, preset="seven_cell_best"):
    return {each.key for each in assumptions_of(build_job(scenarios.load(preset, overrides)), load(0.0))}


@pytest.mark.parametrize("key", LIFTED_BY)
def test_each_key_lifts_its_own_assumption_and_no_other(key):
    lifted = {key, "phy.overhead"} if key == "phy.rate" else {key}  # NR always has some
    uncovered = {"csi.estimation"} if key == "csi.error_db" else set()
    assert keys(EVERY | {key: LIFTED_BY[key]}) == LIFTED_BY.keys() - lifted | uncovered


def test_only_what_is_in_force_is_listed():
    real = EVERY | LIFTED_BY | {"csi.estimation": "pilots", "sync.calibration_deg": 5, "phy.tdd": "DDDSU"}
    assert keys(real | {"phy.tdd": None}) == {"phy.tdd"}
    assert keys(real) == set()
    assert keys(real | {"sync.calibration_deg": 0}) == {"sync.calibration_deg"}
    assert keys(real | {"radio.subbands": 1, "phy.scs_khz": 30}) == {"phy.prg_prbs"}
    assert keys(real | {"radio.subbands": 1, "phy.scs_khz": 30, "phy.prg_prbs": 4}) == set()
    assert keys(real | {"control.fallback": "local"}) == {"control.fallback"}
    assert "radio.speed_kmh" in keys({}) & keys({"radio.speed_kmh": 0})
    of_links_and_clocks = {"sync.phase_deg", "backhaul.intra.preset", "backhaul.inter.preset"}
    assert keys({}) - keys({}, "seven_cell_standalone") == of_links_and_clocks


@pytest.mark.slow
def test_a_summary_lists_them_and_an_earlier_format_has_none():
    summary = simulate(SMALL).summary
    assert summary["assumptions"][0].keys() == {"key", "message"}
    assert "perfect CSI" in summary["flattering"]
    assert "no overhead" not in summary["flattering"]
    assert scenarios.open_result(ROOT / "tests/data/formats/2/run").summary["assumptions"] == []


def test_a_wait_that_the_users_data_fills_leaves_computing_free():
    key = "backhaul.deadlines.precoder_ms"
    job = build_job(scenarios.load("seven_cell", {key: 0.5, "radio.speed_kmh": 3}))
    idle, busy = ({each.key for each in assumptions_of(job, load(utilisation))} for utilisation in (0.01, 0.48))
    assert busy - idle == {"control.compute_ms"}


def test_a_link_that_is_cut_is_not_ideal():
    cut = {"outages": [{"bts_link": 1, "first_slot": 0, "last_slot": 9}]}
    assert keys({}) - keys(cut) == {"backhaul.intra.preset"}
