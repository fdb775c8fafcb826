"""The random layout, the book's propagation, local scattering, and files of mean gains."""

import numpy as np
import pytest
from cell_free_reference import NOISE_DBM, made_up_setup, scattering
from scipy.io import savemat
from support import simulate

import scenarios
from emulation.setup.job import build_job
from mimo_base.errors import InputError
from radio_env.channels.local_scattering import correlations
from radio_env.channels.model import Angles
from radio_env.drop import Drop

SHORT = {"run.drops": 1, "run.slots": 3, "run.warmup_slots": 0, "radio.subbands": 1, "control.precoder": "mr"}


def world(keys=None):
    return build_job(scenarios.load("cell_free", keys)).world


@pytest.mark.parametrize(("antennas", "spread_deg"), [(4, 15), (8, 2), (6, 0), (3, 40)])
def test_the_series_for_local_scattering_equals_the_integral(antennas, spread_deg):
    azimuth, elevation = np.random.default_rng(0).uniform(-3, 3, (2, 2, 3))
    found = correlations(Angles(azimuth, elevation / 2), antennas, np.radians(spread_deg))
    assert np.abs(found - scattering(azimuth, elevation / 2, antennas, np.radians(spread_deg), nodes=80)).max() < 1e-8


@pytest.mark.parametrize("speed_kmh", [None, 3])
def test_the_fading_has_the_covariance_that_the_nodes_are_told(speed_kmh):
    drop = Drop(world({"network.bts": 3, "network.users_per_cell": 1, "radio.speed_kmh": speed_kmh}), 0)
    view, users = drop.view(0), np.arange(3)
    links = drop.links(view.user_list.users, view.positions, view.bts, view.gains)
    rows = np.array([links.at(0.0, block, users) for block in range(4000)]).reshape(4000, 3, 3, 4)
    measured = np.einsum("nubi,nubj->ubij", rows.conj(), rows) / 4000 / view.gains[:, :, None, None]
    assert np.abs(measured - drop.correlations(view.user_list.users, view.positions, view.bts)).max() < 0.08


def test_gains_follow_the_books_law_on_the_wrapped_square():
    view = Drop(own := world({"network.area_m": 200, "network.users_per_cell": 3}), 0).view(0)
    offsets = view.positions[:, None] - own.layout.bts[view.bts]
    east, north = (np.minimum(np.abs(part), 200 - np.abs(part)) for part in (offsets.real, offsets.imag))
    median_db = 10 * np.log10(200) - NOISE_DBM - 30.5 - 36.7 * np.log10(np.sqrt(east**2 + north**2 + 100))
    shadow_db = 10 * np.log10(view.gains) - median_db
    assert abs(shadow_db.mean()) < 0.2
    assert shadow_db.std() == pytest.approx(4, rel=0.03)
    apart_m = np.abs(view.positions[:, None] - view.positions)
    for low_m, high_m in ((0.1, 4), (8, 10), (17, 19)):
        pairs = (low_m < apart_m) & (apart_m < high_m)
        measured = (shadow_db @ shadow_db.T / 100 / 16)[pairs].mean()
        assert measured == pytest.approx((2 ** (-apart_m[pairs] / 9)).mean(), abs=0.04)


@pytest.mark.parametrize("wrapped", [True, False])
def test_the_cells_of_a_random_layout_cover_its_square(wrapped):
    cells = world({"network.wraparound": wrapped}).layout.cells
    assert (cells.conj() * np.roll(cells, -1, axis=1)).imag.sum() / 2 == pytest.approx(1e6, rel=0.002)


def test_users_are_drawn_anew_in_each_drop_whatever_the_controllers():
    def places(index, keys):
        drop = Drop(world(keys), index)
        views = [drop.view(cluster) for cluster in range(drop.world.cluster_count)]
        return {user: spot for view in views for user, spot in zip(view.user_list.users, view.positions, strict=True)}

    first = places(0, {})
    assert len(first) == 40
    assert first == places(0, {"network.cluster_size": 10}) == places(0, {"network.standalone": True})
    assert first != places(1, {})


@pytest.mark.slow
def test_a_file_of_gains_gives_the_same_rates_however_it_is_saved(tmp_path):
    setup = made_up_setup(users=4, bts=6, side_m=300.0, seed=3)
    np.savez(tmp_path / "plain.npz", **setup)
    savemat(tmp_path / "matlab.mat", setup)
    points = {name: setup[name][:, :1] + 1j * setup[name][:, 1:2] for name in ("rx_positions", "tx_positions")}
    np.savez(tmp_path / "complex.npz", **setup | points)
    ends = {"rx_positions": setup["tx_positions"], "tx_positions": setup["rx_positions"]}
    np.savez(tmp_path / "turned.npz", **setup | ends | {"gain_db": setup["gain_db"].T})

    def rates(name, **keys):
        return simulate(SHORT | {"radio.channels": str(tmp_path / name)} | keys, "cell_free").users["rate"].to_numpy()

    plain = rates("plain.npz")
    for other in (rates("matlab.mat"), rates("complex.npz"), rates("turned.npz", **{"radio.traced_from": "users"})):
        np.testing.assert_allclose(other, plain, rtol=1e-5)


@pytest.mark.parametrize(
    ("arrays", "keys", "cause"),
    [
        ({"gain_db": np.full((4, 6), 12.0)}, {}, "without transmit power or noise"),
        ({"gain_db": np.full((4, 6), 1e-11)}, {}, "cannot be a channel's gain in dB"),
        ({"gain_db": np.full((4, 6), np.nan)}, {}, "holds NaN"),
        ({"gain_db": np.full((6, 4), -100.0)}, {}, "Check the order of the axes"),
        ({"wrap_m": 1.0}, {}, "Save both in metres"),
        ({"rx_positions": None}, {}, "needs each link's angles"),
        ({}, {"csi.period": 2}, "csi.period: needs radio.speed_kmh"),
        ({}, {"radio.fading": "tr38901"}, "draws gains of its own"),
    ],
)
def test_a_file_of_gains_that_cannot_be_right_is_refused(tmp_path, arrays, keys, cause):
    setup = made_up_setup(users=4, bts=6, side_m=300.0, seed=3) | arrays
    np.savez(tmp_path / "gains.npz", **{name: own for name, own in setup.items() if own is not None})
    with pytest.raises(InputError, match=cause):
        world(keys | {"radio.channels": str(tmp_path / "gains.npz")})
