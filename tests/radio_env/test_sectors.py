"""Sectors, antenna patterns and indoor users against TR 38.901's formulas and its calibration."""

import numpy as np
import pytest
from support import columns, simulate

from radio_env.channels.antennas import element_field, port_field
from radio_env.channels.indoors import wall_loss_db
from radio_env.channels.tr38901 import Heights, los_probability, path_loss_db
from radio_env.drop import Drop
from radio_env.settings import NetworkSettings, RadioSettings
from radio_env.world import World


def world(radio=None, **network):
    network = {"sectors": 3, "cluster_size": 1, "radius_m": 200} | network
    return World(NetworkSettings(**network), RadioSettings(**{"propagation": "uma"} | (radio or {})), seed=4)


def areas(cells):
    return (cells.conj() * np.roll(cells, -1, axis=1)).imag.sum(axis=1) / 2


def test_the_element_pattern_of_table_7_3_1():
    zenith, azimuth = np.radians([[90, 90, 122.5, 122.5, 90, 90], [0, 32.5, 0, -32.5, 180, 327.5]])
    np.testing.assert_allclose(20 * np.log10(element_field(zenith, azimuth)), [8, 5, 5, 2, -22, 5], atol=1e-9)


def test_a_port_is_the_weighted_sum_of_its_elements():
    zenith, tilt = np.radians(np.arange(181.0)), np.radians(12)
    weights = np.exp(-1j * np.pi * np.arange(10) * np.cos(np.pi / 2 + tilt)) / np.sqrt(10)
    summed = np.exp(1j * np.pi * np.cos(zenith)[:, None] * np.arange(10)) @ weights
    field = port_field(zenith, np.zeros(181), tilt, 10, 0.5)
    np.testing.assert_allclose(np.abs(field), np.abs(summed) * element_field(zenith, np.zeros(181)), atol=1e-6)
    assert field.argmax() == 102


@pytest.mark.parametrize("sectors", [2, 3, 6])
def test_sectors_share_their_site_and_divide_its_cell(sectors):
    layout = world(sectors=sectors, cluster_size=3).layout
    np.testing.assert_array_equal(layout.site, np.arange(21).repeat(sectors))
    np.testing.assert_array_equal(layout.cluster, layout.site // 3)
    np.testing.assert_allclose(areas(layout.cells), 1.5 * np.sqrt(3) * 200**2 / sectors)


def test_under_the_power_law_a_sector_adds_its_horizontal_pattern():
    plain, sectored = (Drop(world({"propagation": "power_law"}, sectors=count), 0) for count in (1, 3))
    users, north_east = np.arange(1), np.array([100 * np.exp(1j * np.pi / 3)])
    ratios = sectored.gains(users, north_east, np.arange(3)) / plain.gains(users, north_east, np.arange(1))
    np.testing.assert_allclose(10 * np.log10(ratios), [[8, -22, -22]])


def test_a_site_file_gives_azimuths_heights_and_tilts(tmp_path):
    rows = ["A,0,0,355,40,4", "A,0,0,5,40,8", "A,0,0,90,40,", "B,900,0,,,2", "C,0,900,200,15,"]
    (tmp_path / "sites.csv").write_text("\n".join(["name,x_m,y_m,azimuth,height,tilt", *rows]))
    sectored, plain = (world(sites=str(tmp_path / "sites.csv"), sectors=count) for count in (3, 1))
    layout = sectored.layout
    assert layout.names == ("A 0°", "A 90°", "B 30°", "B 150°", "B 270°", "C 200°")
    np.testing.assert_allclose(np.degrees(layout.sectors.tilt), [6, 12, 2, 2, 2, 12])
    np.testing.assert_allclose(np.bincount(layout.site, areas(layout.cells)), areas(plain.layout.cells))
    assert "2 of 3 sites do not have 3 sectors" in sectored.warnings[-1].message
    assert any("'azimuth' gives azimuths" in warning.message for warning in plain.warnings)

    # On the boresight of A's first sector and in its beam: 8 dBi, a little less for 6° down, and 10 dB from the stack
    user, north = np.arange(1), np.array([38.5j / np.tan(np.radians(6))])
    gain, isotropic = (Drop(own, 0).gains(user, north, np.arange(1)) for own in (sectored, plain))
    assert 10 * np.log10(gain / isotropic) == pytest.approx(18 - 12 * (6 / 65) ** 2)
    assert Drop(plain, 0).propagation.sight(user, north, np.arange(3)).site_height_m.tolist() == [40, 25, 15]


def test_only_a_cluster_on_one_site_needs_no_backhaul():
    assert world().on_site
    assert not world(cluster_size=3).on_site
    assert not world(sectors=1).on_site
    alone = world(cluster_size=3, standalone=True)
    assert (alone.on_site, alone.cluster_count) == (True, 63)


@pytest.mark.slow
def test_a_sites_sectors_work_together_without_backhaul():
    keys = {"network.sectors": 3, "network.cluster_size": 1, "network.association": "signal", "control.help": "none"}
    keys |= {"network.users_per_cell": 4, "run.drops": 1, "run.slots": 10, "run.warmup_slots": 0}
    together, alone = simulate(keys | {"backhaul.intra.preset": "dsl"}), simulate(keys | {"network.standalone": True})
    assert together.table("links").num_rows == 0
    assert together.summary["rates"]["sum_per_cell"] > 1
    users = [np.sort(columns(result.users)["x_m"]) for result in (together, alone)]
    np.testing.assert_array_equal(*users)


def test_wall_losses_of_table_7_4_3_2():
    losses = [wall_loss_db(ghz, high, 16) for ghz in (3.5, 28) for high in (False, True)]
    np.testing.assert_allclose(losses, [12.70, 26.85, 17.83, 37.95], atol=0.01)


def test_indoor_users_floors_depths_and_walls():
    drop = Drop(world({"carrier_ghz": 3.5}, indoor_share=0.8, high_loss_share=0.2), 0)
    user = drop.propagation.whereabouts(np.arange(40_000))
    assert user.indoor.mean() == pytest.approx(0.8, abs=0.01)
    assert not user.loss_db[~user.indoor].any()
    heights, counts = np.unique(user.height_m[user.indoor], return_counts=True)
    np.testing.assert_array_equal(heights, 1.5 + 3 * np.arange(8))
    chances = [sum(1 / 5 / floors for floors in range(max(floor, 4), 9)) for floor in range(1, 9)]
    np.testing.assert_allclose(counts / counts.sum(), chances, atol=0.007)
    assert user.depth_m[user.indoor].mean() == pytest.approx(25 / 3, abs=0.1)
    assert user.loss_db[user.indoor].mean() == pytest.approx(0.8 * 12.70 + 0.2 * 26.85 + 25 / 6, abs=0.15)


def test_a_high_user_loses_less_and_sees_more():
    direct = np.hypot(300, 25 - 22.5)
    expected = 13.54 + 39.08 * np.log10(direct) + 20 * np.log10(6) - 0.6 * 21
    assert path_loss_db("uma", 300.0, 6, False, Heights(25.0, 22.5)) == pytest.approx(expected)
    assert los_probability("uma", 100.0, 23.0) == pytest.approx(0.3477 * (1 + 1.25 * np.exp(-2 / 3)), abs=1e-3)


@pytest.mark.slow
def test_the_mean_from_beyond_the_horizon_counts_sectors_floors_and_walls():
    """Against the drawn gains of the same BTSs. The mean is taken at the user's BTS, so it is not exact."""
    keys = {"clusters": 127, "indoor_share": 1.0, "users_per_cell": 40, "radius_m": 100}
    exact, cut = (Drop(world(horizon_sites=sites, **keys), 0) for sites in (1000, 36))
    drawn = means = 0
    for cluster in range(8):
        view, whole = cut.view(cluster), exact.view(cluster)
        outside = 10 ** (cut.propagation.whereabouts(view.user_list.users).loss_db[:, 0] / 10)
        drawn += outside @ whole.gains[:, ~np.isin(whole.bts, view.bts)].sum(axis=1)
        means += outside @ view.far
    assert 10 * np.log10(means / drawn) == pytest.approx(0, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "coupling_db", "sir_db"),
    [  # The percentiles 5, 25, 50, 75 and 95 of the companies' results in 3GPP's R1-165974
        ("calibration_uma", [-150.4, -133.9, -120.3, -106.1, -86.0], [-1.0, 2.9, 8.6, 16.5, 25.6]),
        ("calibration_umi", [-142.3, -125.8, -112.2, -96.2, -74.8], [-1.7, 2.1, 7.3, 14.9, 24.9]),
    ],
)
def test_the_large_scale_calibration(preset, coupling_db, sir_db):
    users = columns(simulate({"run.drops": 3}, preset).users)
    np.testing.assert_allclose(np.percentile(users["coupling_db"], [5, 25, 50, 75, 95]), coupling_db, atol=2)
    np.testing.assert_allclose(np.percentile(users["sir_db"], [5, 25, 50, 75, 95]), sir_db, atol=1)


@pytest.mark.parametrize("elements", [4, 7])
def test_a_wide_stack_is_the_sum_of_its_elements_on_a_grating_lobe_too(elements):
    tilt, heights = np.radians(15), 0.8 * (np.arange(elements) - (elements - 1) / 2)
    zenith = np.append(np.linspace(0, np.pi, 181), np.arccos(1 / 0.8 - np.sin(tilt))).astype(np.float32)
    stack = np.exp(2j * np.pi * np.outer(np.cos(zenith) + np.sin(tilt), heights)).sum(axis=1) / np.sqrt(elements)
    field = port_field(zenith, np.zeros_like(zenith), np.float32(tilt), elements, 0.8)
    np.testing.assert_allclose(field, element_field(zenith, np.zeros(182)) * stack, atol=1e-4)


def test_coated_glass_of_v19():
    """At 28 GHz it loses 28.48 dB, and concrete lets nothing through."""
    assert wall_loss_db(28, True, 19) == pytest.approx(5 + 28.48 + 1.549, abs=1e-3)
    assert wall_loss_db(28, False, 19) == wall_loss_db(28, False, 16)
