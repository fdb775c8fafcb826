"""The uplink of clusters, against closed forms on a frozen channel, and with a carrier and traffic."""

import numpy as np
import pytest
from support import columns, simulate

import clustermimo
from radio_env.distortion import distortion_share

NOISE_DBM = -174 + 70 + 5  # of 10 MHz, at a BTS
UPLINK = {"radio.direction": "uplink", "run.drops": 1, "run.slots": 10, "run.warmup_slots": 3}
TOWN = UPLINK | {"network.clusters": 1, "network.cluster_size": 3, "network.users_per_cell": 2, "network.radius_m": 300}
TOWN |= {"radio.propagation": "uma", "radio.bandwidth_mhz": 10, "radio.speed_kmh": 3}


class Everyone(clustermimo.Scheduler):
    def select(self, problem):
        return np.arange(len(problem.users))


@pytest.fixture
def frozen(tmp_path):
    """Runs these channels [users, Nr, BTSs, Nt] with all users sending 23 dBm, and gives their rates."""

    def rates(channels, keys=None, clusters=None):
        labels = np.zeros(channels.shape[2]) if clusters is None else clusters
        np.savez(tmp_path / "h.npz", cfr=channels[..., None, None], tx_clusters=labels)
        own = {"radio.channels": str(tmp_path / "h.npz"), "radio.speed_kmh": 0, "control.scheduler": Everyone}
        return simulate(UPLINK | own | {"pilots.p0_dbm": 100} | (keys or {})).users["rate"].to_numpy()

    return rates


def channels_of(users, rx, bts, tx):
    random = np.random.default_rng(4)
    gains_db = random.uniform(-120, -100, (users, 1, bts, 1))
    return random.standard_normal((users, rx, bts, 2 * tx)).view(complex) * 10 ** (gains_db / 20)


def mmse_rates(channels, share=0.0):
    """Of users with one antenna. share: of each antenna's output that is quantisation noise."""
    rows = channels.reshape(len(channels), -1) * 10 ** ((23 - NOISE_DBM) / 20)
    total = rows.conj().T @ rows + np.eye(rows.shape[1])
    total += share / (1 - share) * np.diag(total.diagonal())
    return -np.log2(1 - np.einsum("km,mn,kn->k", rows, np.linalg.inv(total), rows.conj()).real)


def test_central_combining_is_the_mmse_receiver(frozen):
    channels = channels_of(users=5, rx=1, bts=3, tx=2)
    np.testing.assert_allclose(frozen(channels), mmse_rates(channels), rtol=1e-3)


def test_quantised_samples_add_noise_in_proportion_to_their_power(frozen):
    channels = channels_of(users=5, rx=1, bts=3, tx=2)
    found = frozen(channels, {"backhaul.iq_bits": 5})
    np.testing.assert_allclose(found, mmse_rates(channels, distortion_share(5)), rtol=1e-3)
    assert found.sum() < 0.95 * mmse_rates(channels).sum()


def test_a_bts_alone_rejects_the_other_cells_users(frozen):
    channels = channels_of(users=4, rx=1, bts=2, tx=4)
    channels[:2, :, 0] /= 10
    home = (np.abs(channels) ** 2).sum(axis=(1, 3)).argmax(axis=1)
    assert set(home) == {0, 1}
    expected = np.choose(home, [mmse_rates(channels[:, :, [bts]]) for bts in (0, 1)])
    np.testing.assert_allclose(frozen(channels, {"network.standalone": True}), expected, rtol=1e-3)
    np.testing.assert_allclose(frozen(channels, {"control.precoder": "lp_mmse"}, [0, 1]), expected, rtol=1e-3)


def test_a_lone_user_fills_its_eigenmodes(frozen):
    channels = channels_of(users=1, rx=2, bts=1, tx=3)
    gains = np.linalg.svd(channels[0, :, 0], compute_uv=False) ** 2 * 10 ** ((23 - NOISE_DBM) / 10)
    level = (1 + (1 / gains).sum()) / 2
    assert frozen(channels)[0] == pytest.approx(np.log2(level * gains).sum(), rel=1e-3)


@pytest.mark.parametrize("alpha", [0.6, 1.0])
def test_power_control_sets_the_snr(frozen, alpha):
    channels = np.full((1, 1, 1, 1), 10 ** (-90 / 20), complex)
    sent_dbm = -90 + 10 * np.log10(53) + alpha * 90
    expected = np.log2(1 + 10 ** ((sent_dbm - 90 - NOISE_DBM) / 10))
    assert frozen(channels, {"pilots.p0_dbm": -90, "pilots.alpha": alpha})[0] == pytest.approx(expected, rel=1e-3)


def test_the_samples_of_a_bts_that_is_cut_off_are_left_out(frozen):
    channels = channels_of(users=2, rx=1, bts=3, tx=2)
    channels[:, :, 2] /= 10  # so that it tells no user of its grant
    cut = {"outages": [{"bts_link": 2, "first_slot": 0, "last_slot": 8}], "run.slots": 10}
    by_slot = 0.9 * mmse_rates(channels[:, :, :2]) + 0.1 * mmse_rates(channels)
    np.testing.assert_allclose(frozen(channels, cut), by_slot, rtol=2e-3)


@pytest.mark.slow
def test_samples_that_come_late_deliver_nothing():
    waits = {"backhaul.deadlines.csi_ms": 0.5, "backhaul.deadlines.precoder_ms": 0.5}
    result = simulate(TOWN | waits | {"backhaul.intra.capacity_mbps": 1500})  # 1,280 Mbit/s take 0.85 ms
    sent = result.summary["backhaul"]["UplinkSamples"]
    assert sent["late"] + sent["in_flight"] == sent["messages"] > 0
    assert result.summary["rates"]["sum_per_cell"] == 0
    assert "backhaul.deadlines.csi_ms" in [warning["key"] for warning in result.summary["warnings"]]


@pytest.mark.slow
def test_under_tdd_only_u_slots_deliver_and_o_ran_carries_their_prbs():
    carrier = {"phy.scs_khz": 30, "phy.tdd": "DDDSU", "phy.rate": "nr", "run.slots": 20, "run.warmup_slots": 20}
    result = simulate(TOWN | carrier | {"backhaul.split": "7.2b", "backhaul.iq_bits": 9})
    slots, sent = columns(result.slots), result.summary["backhaul"]["UplinkSamples"]
    assert set(slots["slot"][slots["sum_rate"] > 0] % 5) == {4}
    assert result.summary["carrier"]["uplink_share"] == 0.2
    assert sent["messages"] == 3 * 4
    assert (sent["bytes"] - sent["header_bytes"]) / sent["messages"] == pytest.approx(4 * 14 * 24 * 28, abs=30)


@pytest.mark.slow
def test_a_packet_waits_for_its_grant_to_go_down_and_its_samples_to_come_up():
    light = TOWN | {"traffic.model": "ftp", "traffic.file_kb": 0.2, "traffic.load_mbps": 0.2, "csi.watch_list": False}
    light |= {"run.slots": 100, "run.warmup_slots": 20}
    near, far = (simulate(light | {"backhaul.intra.latency_ms": ms}).summary["traffic"] for ms in (0, 3))
    assert far["delay_p50_ms"] - near["delay_p50_ms"] == pytest.approx(3 + 3, abs=0.5)


@pytest.mark.slow
def test_joint_reception_beats_btss_that_receive_alone():
    comparison = clustermimo.compare(clustermimo.load("seven_cell", TOWN | {"run.drops": 4}), "local")
    assert comparison.standalone.summary["scenario"]["radio"]["direction"] == "uplink"
    assert comparison.gain["user_geomean"]["low"] > 1
    assert "MMSE combining" in comparison.verdict


@pytest.mark.parametrize("antennas", [4, 64])
def test_a_link_that_the_samples_overload_is_not_called_ideal(antennas):
    summary = simulate(TOWN | {"radio.tx_antennas": antennas}).summary
    assert (summary["load"]["up"]["worst_drop_utilisation"] > 1) == (antennas == 64)
    assert ("ideal links to the BTSs" in summary["flattering"]) == (antennas == 4)


@pytest.mark.slow
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_on_a_frozen_channel_the_outer_loop_keeps_most_of_the_rate_on_a_slow_link(frozen, direction):
    """It loses up to 13% here. With full steps throughout, it swings and loses about 40%."""
    keys = {"radio.direction": direction, "phy.rate": "nr", "phy.scs_khz": 30, "phy.harq_processes": 32}
    keys |= {"radio.bandwidth_mhz": 20, "radio.power_dbm": 23, "run.slots": 400, "run.warmup_slots": 900}
    channels = np.full((1, 1, 1, 4), 3e-6, complex)
    near, far = (frozen(channels, keys | {"backhaul.intra.latency_ms": ms}) for ms in (0, 5))
    assert far == pytest.approx(near, rel=0.2)


def test_users_whom_power_control_starves_are_told_to_raise_its_target():
    def run(p0_dbm):
        keys = {"radio.direction": "uplink", "phy.rate": "nr", "radio.bandwidth_mhz": 1.4, "pilots.p0_dbm": p0_dbm}
        keys |= {"network.clusters": 1, "network.cluster_size": 1, "network.users_per_cell": 2, "run.drops": 1}
        keys |= {"network.wraparound": False, "radio.propagation": "uma", "network.radius_m": 100, "run.slots": 20}
        return simulate(keys | {"run.warmup_slots": 10}).summary

    assert any("raise pilots.p0_dbm" in warning["message"] for warning in run(-160)["warnings"])
    assert run(-70)["rates"]["user_geomean"] > 0
