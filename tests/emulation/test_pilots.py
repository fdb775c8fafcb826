"""CSI from pilots, against closed forms."""

from collections import Counter

import numpy as np
import pytest
from support import columns, simulate

import scenarios
from bts_agent.estimator import Estimator
from emulation.setup.job import build_job
from messages.radio import Pilots
from mimo_mac.ports import Attaching, assign
from radio_env.drop import Drop
from scenarios.studies.twin import standalone_twin

# Seven cells with one user each, all on one port
SHARED = {
    "network": {"cluster_size": 1, "users_per_cell": 1, "radius_m": 300},
    "radio": {"propagation": "uma", "bandwidth_mhz": 20, "rx_antennas": 1},
    "control": {"help": "none", "scheduler": "msr"},
    "csi.estimation": "pilots",
    "pilots.ports": 1,
    "phy.scs_khz": 30,
    "run": {"drops": 1, "slots": 300, "warmup_slots": 20},
}


def link_budgets(keys):
    """[users, BTSs]: the downlink's mean SNR, and the pilot's in one PRB, from powers in dBm. User n is in cell n."""
    drop = Drop(build_job(scenarios.load("seven_cell", keys)).world, 0)
    positions = np.concatenate([drop.view(cell).positions for cell in range(7)])
    downlink = drop.gains(np.arange(7), positions, np.arange(7))
    loss_db = 46 - (-174 + 10 * np.log10(51 * 360e3) + 9) - 10 * np.log10(downlink)
    sent_dbm = np.minimum(keys.get("pilots.power_dbm", 23), -80 + 10 * np.log10(2 * 51) + 0.8 * loss_db.diagonal())
    noise_dbm = -174 + 10 * np.log10(30e3) + 5
    return downlink, 10 ** ((sent_dbm[:, None] - 10 * np.log10(51) - loss_db - noise_dbm) / 10)


@pytest.mark.parametrize("keys", [{}, {"pilots.power_dbm": -10}, {"pilots.ports": 7}])
def test_the_error_is_that_of_the_mmse_estimate(keys):
    _, pilots = link_budgets(SHARED | keys)
    on_the_port = pilots.diagonal() if "pilots.ports" in keys else pilots.sum(axis=0)
    expected_db = 10 * np.log10(1 - pilots.diagonal() / (on_the_port + 1))
    assert columns(simulate(SHARED | keys).users)["csi_error_db"] == pytest.approx(expected_db, abs=0.5)


@pytest.mark.slow
def test_contamination_saturates_the_sinr_as_antennas_grow():
    """With M antennas, a beam on the estimate sends M g p / (Σ p + 1) to each user of the port, and g besides."""
    keys = SHARED | {"radio.tx_antennas": 256, "run.slots": 3, "run.warmup_slots": 0}
    downlink, pilots = link_budgets(keys)
    coherent = downlink * pilots / (pilots.sum(axis=0) + 1)
    own, others = coherent.diagonal(), coherent.sum(axis=1) - coherent.diagonal()
    incoherent = (downlink - coherent).sum(axis=1) - (downlink - coherent).diagonal() + 1
    result = simulate(keys)
    rates = columns(result.users)["rate"] / result.summary["carrier"]["data_share"]
    assert rates == pytest.approx(np.log2(1 + 256 * own / (256 * others + incoherent)), abs=0.8)
    limited = 256 * others > 5 * incoherent
    assert limited.any()
    assert rates[limited] == pytest.approx(np.log2(1 + own / others)[limited], abs=0.5)


def test_a_bts_learns_covariances_and_its_own_error():
    """The user and a contaminator as strong lie in two different subspaces of four of 16 dimensions."""
    rng = np.random.default_rng(0)

    def gaussian(*shape):
        return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)

    own, other = (own * 4 / np.linalg.norm(own) for own in gaussian(2, 4, 16))
    estimator, errors = Estimator(np.array([5.0]), moving=False), []
    for number in range(100):
        channel = np.sqrt(5) * gaussian(8, 1, 2, 4) @ own
        noise, rest = np.sqrt(5) * gaussian(2, 8, 1, 2, 4) @ other + 0.7 * gaussian(2, 8, 1, 2, 16)
        estimates = estimator.estimate(Pilots(number, np.arange(1), channel + noise, rest))
        errors.append(np.mean(np.abs(estimates.channels - channel) ** 2))
    wanted, unwanted = 5 * own.conj().T @ own, 5 * other.conj().T @ other + 0.49 * np.eye(16)
    least = np.trace(wanted - wanted @ np.linalg.solve(wanted + unwanted, wanted)).real / 16
    assert least < np.mean(errors[50:]) < 1.3 * least < 0.15 * 2.6  # a scalar filter leaves 2.6
    assert 1 < estimates.errors[0] / np.mean(errors[50:]) < 1.5  # it errs on the safe side while samples are few


@pytest.mark.parametrize("greedy", [False, True])
def test_of_ten_users_on_32_ports_eight_sound_and_two_wait(greedy):
    users = [Attaching(3 * user, 0, np.zeros(1, int), np.ones(1)) for user in range(10)]
    ports, turns = assign(users, groups=32 // 4, greedy=greedy), Counter()
    for number in range(2):
        sounding = {user: port.group for user, port in ports.items() if number % port.turns == port.turn}
        assert sorted(sounding.values()) == list(range(8))
        turns.update(sounding.keys())
    assert len(turns) == 10


CELLS = SHARED | {"network.users_per_cell": 3, "network.association": "strongest", "pilots.ports": 6}
CELLS |= {"run": {"drops": 3, "slots": 10, "warmup_slots": 0}}


def median_error_db(keys):
    return np.median(columns(simulate(keys).users)["csi_error_db"])


@pytest.mark.slow
def test_taking_turns_is_like_a_longer_period_for_the_age_and_the_predictor():
    keys = SHARED | {"network": {"clusters": 1, "cluster_size": 1, "users_per_cell": 4, "radius_m": 100}}
    keys |= {"radio.speed_kmh": 10, "csi.predict": True, "phy.tdd": "DDDSU", "control.scheduler": "pf"}
    keys |= {"network.standalone": True, "run": {"drops": 2, "slots": 100, "warmup_slots": 300}}
    seldom, in_turns = (simulate(keys | own).summary for own in ({"pilots.ports": 4, "csi.period": 20}, {}))
    assert in_turns["timing"]["csi_age_ms"] == pytest.approx(seldom["timing"]["csi_age_ms"], rel=0.1)
    assert in_turns["rates"]["sum_per_cell"] > 0.95 * seldom["rates"]["sum_per_cell"]  # one of them is always fresh


def test_the_greedy_assignment_is_the_better_one():
    assert median_error_db(CELLS | {"pilots.assignment": "greedy"}) < median_error_db(CELLS) - 1


def test_a_calibration_error_is_in_every_estimate():
    keys = CELLS | {"csi.estimation": "relative", "radio.tx_antennas": 32}
    keys |= {"sync.calibration_deg": 5, "sync.calibration_db": 0.35}
    expected = np.radians(5) ** 2 + (0.35 * np.log(10) / 20) ** 2
    assert median_error_db(keys) == pytest.approx(10 * np.log10(expected), abs=0.5)
    assert standalone_twin(scenarios.load("seven_cell", keys)).sync.calibration_deg == 5


@pytest.mark.parametrize(
    ("keys", "share"),
    [
        ({"pilots.ports": 96}, 2 / 14),
        ({"pilots.ports": 96, "phy.tdd": "DDDSU"}, 0),
        ({"pilots.ports": 192, "phy.tdd": "DDDSU", "csi.period": 10}, 2 / 104),
    ],
)
def test_pilots_take_their_symbols_from_the_data(keys, share):
    lone = SHARED | {"network.clusters": 1, "radio.speed_kmh": 0, "run.slots": 10, "network.standalone": True}
    lone |= {"pilots.power_dbm": 100, "pilots.p0_dbm": 0} | keys
    with_pilots, without = (simulate(lone | {"csi.estimation": way}).summary for way in ("pilots", "relative"))
    assert with_pilots["rates"]["sum_per_cell"] / without["rates"]["sum_per_cell"] == pytest.approx(1 - share, abs=1e-4)


@pytest.mark.slow
def test_the_twin_has_the_same_pilots_and_gains_by_listening():
    keys = CELLS | {"radio.tx_antennas": 16, "control.scheduler": "pf", "pilots.ports": 21, "run.slots": 30}
    twin = standalone_twin(scenarios.load("seven_cell", keys))
    listening, deaf = (scenarios.simulate(twin.changed(control={"listening": own}), "local") for own in (1.0, 0.0))
    assert twin.control.listens
    assert not listening.links.num_rows
    assert listening.summary["rates"]["user_geomean"] > 1.03 * deaf.summary["rates"]["user_geomean"]
    assert columns(deaf.users)["csi_error_db"] == pytest.approx(columns(simulate(keys).users)["csi_error_db"], abs=0.01)
