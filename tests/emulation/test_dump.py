"""A dumped slot, checked with plain NumPy alone."""

import numpy as np
import pytest
from reference import slot_rates
from support import ROUGH, SITES, SMALL, bts_power, columns

import scenarios
from emulation.engines.interface import Watcher
from scenarios.api import run_into

EXACT = {
    "default": {"network.cluster_size": 7, "network.users_per_cell": 10},
    "always": {"control.help": "always", "control.power": "us"},
    "one cluster": {"network.clusters": 1, "network.cluster_size": 7, "control.scheduler": "msr"},
    "cvxpy": {"control.solver": "cvxpy", "network.cluster_size": 1, "radio.rx_antennas": 1},
    "odd antennas": {"radio.rx_antennas": 3, "radio.tx_antennas": 5, "control.help": "always"},
    "horizon": {"network.clusters": 37, "network.horizon_sites": 18, "network.association": "signal"},
    "surround": {"network.clusters": 1, "network.surround": True, "network.association": "signal"},
    "-30 dB": {"radio.edge_snr_db": -30},
    "100 dB": {"radio.edge_snr_db": 100, "control.help": "always"},
    "100 dB alone": {"radio.edge_snr_db": 100, "network.clusters": 1},
    "sites": {"network.sites": str(SITES / "clean.csv"), "network.cluster_size": 5, "radio.propagation": "uma"},
}
INEXACT = {
    "soft": {"control.help": "soft"},
    "coarse": {"csi.bits": 4, "csi.threshold_db": 20, "csi.error_db": -10},
    "rough": ROUGH | {"radio.subbands": 1},
}


def dumped(folder, overrides):
    scenario = scenarios.load("seven_cell", SMALL | overrides | {"run.drops": 1, "run.slots": 5})
    result = run_into(folder, scenario, "local", None, False, False, 4, Watcher())
    return result, dict(np.load(folder / "slot_4.npz"))


def leakage_db(dump):
    """The worst leak toward a served or helped user, relative to that beam aimed at the user."""
    worst, served = 0.0, np.flatnonzero(np.abs(dump["precoder"]).sum(axis=(1, 2, 3)))
    for user in served:
        cluster = dump["home"][user]
        sites = dump["cluster"] == cluster
        beams = dump["precoder"][user, sites].astype(complex).reshape(-1, dump["precoder"].shape[3])
        victims = {*served[dump["home"][served] == cluster], *np.flatnonzero(dump["helped"][:, cluster])} - {user}
        for victim in victims:
            rows = np.concatenate(dump["channel"][victim, sites], axis=1)
            worst = max(worst, np.linalg.norm(rows @ beams) / np.linalg.norm(rows, 2) / np.linalg.norm(beams))
    return 20 * np.log10(max(worst, 1e-20))


@pytest.mark.parametrize("name", EXACT | INEXACT)
def test_a_dumped_slot_gives_the_reported_rates(tmp_path, name):
    result, dump = dumped(tmp_path, (EXACT | INEXACT)[name])
    np.testing.assert_allclose(slot_rates(dump["channel"], dump["precoder"]), dump["rate"], rtol=0, atol=1e-4)
    slots = columns(result.slots)
    np.testing.assert_allclose(np.bincount(dump["home"], dump["rate"]), slots["sum_rate"][slots["slot"] == 4])
    effective = dump["rate"] / (1 + dump["helped"].sum(axis=1))
    assert effective.sum() == pytest.approx(slots["effective_sum_rate"][slots["slot"] == 4].sum())
    assert 0.9 < bts_power(dump).max() <= 1 + 1e-6
    assert (leakage_db(dump) < -100) == (name in EXACT)
    if name in EXACT:
        assert sum(kind["late"] + kind["lost"] + kind["in_flight"] for kind in result.summary["backhaul"].values()) == 0
        np.testing.assert_array_equal(dump["helped"].sum(axis=0), slots["grants"][slots["slot"] == 4])


def test_a_bts_that_misses_its_precoder_breaks_the_nulls(tmp_path):
    still = {"radio.speed_kmh": 0, "control.scheduler": "msr"}
    outage = {"bts_link": 0, "first_slot": 4, "last_slot": 4}
    _, whole = dumped(tmp_path / "whole", still)
    _, broken = dumped(tmp_path / "broken", still | {"outages": [outage]})
    assert bts_power(broken)[0] == 0
    np.testing.assert_allclose(bts_power(broken)[1:], bts_power(whole)[1:], rtol=1e-5)
    assert leakage_db(broken) > leakage_db(whole) + 80
    assert broken["rate"][broken["home"] == 0].sum() < 0.8 * whole["rate"][whole["home"] == 0].sum()
