"""The clustered model against the standard's formulas and tables, and against figures from Sionna."""

import numpy as np
import pytest
from support import assert_same_results, simulate

import scenarios
from benchmarks.channels import new_drop, our_spreads
from messages.blocks import PhySettings
from mimo_mac.prediction import Predictor
from mimo_math import keyed
from mimo_math.keyed import Purpose
from radio_env.air import ClusterAir
from radio_env.channels.ray_sum import Rays, RaySum
from radio_env.clustered.large_scale import gaussian_fields
from radio_env.clustered.tables import State, table
from radio_env.drop import Drop
from radio_env.idle_keys import idle_keys
from radio_env.settings import NetworkSettings, RadioSettings
from radio_env.world import World

pytestmark = pytest.mark.slow


PRGS = PhySettings(scs_khz=30, prg_prbs=2, sampled_prgs=2)


def drop(radio=None, phy=None, **network):
    network = {"cluster_size": 7, "clusters": 1, "sectors": 3, "radius_m": 150, "indoor_share": 0.4} | network
    radio = {"propagation": "uma", "fading": "tr38901", "carrier_ghz": 6} | (radio or {})
    return Drop(World(NetworkSettings(**network), RadioSettings(**radio).on(phy or PhySettings()), seed=2), 0)


@pytest.mark.parametrize("doppler_hz", [0.0, 0.1, 3.0, 11.0, 900.0])
def test_the_expansion_equals_the_sum_of_rays_at_any_time(doppler_hz):
    rng, radio = np.random.default_rng(0), RadioSettings(tx_antennas=3, subbands=5, bandwidth_mhz=20)
    gains = rng.normal(size=(6, 50)) + 1j * rng.normal(size=(6, 50))
    shifts, delays = doppler_hz * np.cos(np.linspace(0, np.pi, 50)), np.append(np.zeros(40), rng.random(10) * 1e-6)

    def rays_at(_, ms):
        moved = np.exp(2j * np.pi * shifts * ms / 1000)
        return [Rays(moved[None], gains, shifts, delays, np.array([0, 50]), np.array([0]), np.arange(6)[None])]

    links = RaySum(radio, np.array([doppler_hz]), 1, rays_at)
    for ms in [*rng.uniform(-400, 400, 40), 1e7]:
        for subband, offset_hz in enumerate([-8e6, -4e6, 0, 4e6, 8e6]):
            exact = gains @ np.exp(2j * np.pi * (shifts * ms / 1000 - offset_hz * delays))
            np.testing.assert_allclose(links.at(ms, subband, np.array([0])).ravel(), exact, atol=1e-5 * 10)


@pytest.mark.parametrize(
    ("phy", "offset_hz", "spacing", "car_share"), [(None, 2.5e6, 0.5, 0), (PRGS, -1.98e6, 0.8, 0.6)]
)
def test_channels_follow_equation_7_5_22(phy, offset_hz, spacing, car_share):
    """Element by element, from positions and unit vectors."""
    radio = {"tx_antennas": 8, "panel_rows": 2, "rx_antennas": 4, "port_elements": 3, "vertical_spacing": spacing}
    radio |= {"subbands": 1 if phy else 2, "speed_kmh": 30, "car_speed_kmh": 100}
    own = drop(radio, phy, car_share=car_share)
    view, bts, time_ms = own.view(0), 1, 13.4
    nearest = np.argsort(np.abs(view.positions))[:6]
    users, positions = view.user_list.users[nearest], view.positions[nearest]
    clusters = own.channels.scatterers(users, positions, np.array([0]))
    assert clusters.direct.any()
    speeds_kmh = np.where(own.propagation.whereabouts(users).in_car[:, 0], 100, 30)
    assert len(set(speeds_kmh)) == 1 + bool(car_share)
    channels = own.channels.links(users, positions, np.array([bts]), None).at(time_ms, 1, np.arange(6))

    def unit(zenith, azimuth):
        return np.stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)], axis=-1)

    wavelength_m, boresight = 299_792_458 / 6e9, np.radians(90 - 150)
    for n, user in enumerate(users):
        mine = clusters.link == n
        aod, zod, aoa, zoa = (
            clusters.angles(name)[mine].ravel().astype(float) for name in ("ASD", "ZSD", "ASA", "ZSA")
        )
        heading, line = 2 * np.pi * keyed.uniform(keyed.key(own.key, Purpose.HEADING), np.arange(2), user[None])
        off_deg = np.degrees(np.angle(np.exp(1j * (aod - boresight))))
        element = 10 ** ((8 - np.minimum(12 * ((np.degrees(zod) - 90) / 65) ** 2 + 12 * (off_deg / 65) ** 2, 30)) / 20)
        doppler_hz = unit(zoa, aoa) @ unit(np.pi / 2, heading) * speeds_kmh[n] / 3.6 / wavelength_m
        common = element * np.exp(
            2j * np.pi * (doppler_hz * time_ms / 1000 - offset_hz * clusters.delays_s()[mine].ravel())
        )
        parts = clusters.polarisation(wavelength_m)[:, mine].reshape(2, 2, -1)
        expected = np.zeros((4, 8), complex)
        for place, rx_slant, row, column, tx_slant, stacked in np.ndindex(2, 2, 2, 2, 2, 3):
            at_bts = column * unit(np.pi / 2, boresight + np.pi / 2) / 2 + [0, 0, (3 * row + stacked - 1) * spacing]
            weight = np.exp(-2j * np.pi * spacing * (stacked - 1) * np.cos(np.radians(102))) / np.sqrt(3)
            cycles = unit(zod, aod) @ at_bts + unit(zoa, aoa) @ unit(np.pi / 2, line) * place / 2
            match = np.array([1, 1 - 2 * tx_slant]) / np.sqrt(2) @ parts[rx_slant]
            expected[2 * place + rx_slant, 4 * row + 2 * column + tx_slant] += (
                weight * common * match * np.exp(2j * np.pi * cycles)
            ).sum()
        np.testing.assert_allclose(channels[n], expected, atol=2e-4 * np.abs(expected).max())


@pytest.mark.parametrize(("radio", "phy", "car_share"), [({"speed_kmh": 30}, None, 0), ({}, PRGS, 0.5)])
def test_a_link_is_the_same_in_any_company_and_order(radio, phy, car_share):
    first, second = (drop(radio, phy, users_per_cell=2, car_share=car_share) for _ in range(2))
    view, users, bts = first.view(0), np.array([17, 3]), np.array([20, 4, 5])
    whole = first.channels.links(view.user_list.users, view.positions, view.bts, view.gains)
    part = second.channels.links(view.user_list.users[users], view.positions[users], bts, None)
    part.at(500.0, 0, np.arange(2))
    expected = whole.at(-7.5, 0, users).reshape(2, 2, 21, 4)[:, :, bts].reshape(2, 2, 12)
    np.testing.assert_allclose(part.at(-7.5, 0, np.arange(2)), expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("radio", "sectors"), [({}, 3), ({"tx_polarisation": "vertical"}, 3), ({"rx_antennas": 1, "tx_antennas": 3}, 1)]
)
def test_the_mean_gain_is_the_mean_power_of_the_channel(radio, sectors):
    own = drop(radio | {"subbands": 8, "bandwidth_mhz": 400}, sectors=sectors, users_per_cell=15 // sectors)
    view = own.view(0)
    users, links = (
        np.arange(len(view.positions)),
        own.channels.links(view.user_list.users, view.positions, view.bts, None),
    )
    power = np.mean([np.abs(links.at(0.0, subband, users)) ** 2 for subband in range(8)], axis=(0, 2))
    ratios = power.reshape(*view.gains.shape, -1).mean(axis=2) / view.gains
    assert ratios.mean() == pytest.approx(1, abs=0.04)
    assert np.abs(np.log(ratios)).mean() < 0.3


def test_fields_are_correlated_as_exp_of_minus_the_distance():
    distances = np.array([0, 0.1, 0.5, 1, 2, 50])
    points = np.broadcast_to((3 + distances * np.exp(0.7j))[:, None, None], (6, 1500, 7))
    fields = gaussian_fields(5, np.arange(1500), points).reshape(6, -1)
    np.testing.assert_allclose(fields @ fields[0] / fields.shape[1], np.exp(-distances), atol=0.04)


def test_large_scale_parameters_of_uma_los_follow_table_7_5_6():
    own = drop(sectors=1, cluster_size=19, clusters=19, radius_m=20, indoor_share=0)
    sites = np.arange(361)
    positions = own.world.layout.bts[::4] + 5
    links = own.channels.scatterers(np.arange(len(positions)), positions, sites).links
    los = links.state == State.LOS
    shadowing_db = 10 * np.log10(links.gain) - own.propagation.sight(np.arange(91), positions, sites).median_db.ravel()
    drawn = np.array([np.log10(links.delay_spread_s), links.k_db, shadowing_db, np.log10(links.spread_deg["ZSA"])])[
        :, los
    ]
    deviations = np.array([0.66, 3.5, 4, 0.16])
    np.testing.assert_allclose((drawn.mean(axis=1) - [-7.03, 9, 0, 0.95]) / deviations, 0, atol=0.06)
    np.testing.assert_allclose(drawn.std(axis=1), deviations, rtol=0.04)
    wanted = [[1, -0.4, -0.4, 0], [-0.4, 1, 0, 0], [-0.4, 0, 1, -0.8], [0, 0, -0.8, 1]]
    np.testing.assert_allclose(np.corrcoef(drawn), wanted, atol=0.05)


@pytest.mark.parametrize(
    ("model", "medians"),
    [  # What `python -m benchmarks.channels` finds for Sionna 2.2 with the tables of V16.1
        ("uma", {"DS": 237, "ASD": 20.3, "ASA": 64.5, "ZSD": 0.832, "ZSA": 13.1}),
        ("umi", {"DS": 185, "ASD": 19.9, "ASA": 60.3, "ZSD": 0.509, "ZSA": 10.4}),
    ],
)
def test_median_spreads_are_sionnas(model, medians):
    spreads, _ = our_spreads(new_drop(model, 0))
    assert {name: np.median(values) for name, values in spreads.items()} == pytest.approx(medians, rel=0.1)


def test_prediction_does_not_amplify_noise_on_these_channels():
    """Their spectrum is not Clarke's, so a fit of his model alone can find no noise at all."""
    scenario = scenarios.load("dense_urban", {"network.clusters": 7, "radio.speed_kmh": 10})
    own = Drop(World(scenario.network, scenario.radio, seed=1), 1)
    air = ClusterAir(own.view(6), own, error_db=-20)
    true = air.channels(3.0, estimated=False)
    predictor = Predictor(3, true[0].size)
    for report in range(24):
        for bts, links in enumerate(air.channels(5.0 * (report - 23))):
            predictor.add(bts, report, links.reshape(-1, 8))
    guess = np.reshape([predictor.predict(bts, 23.6).links for bts in range(3)], true.shape)
    assert np.linalg.norm(guess - true) ** 2 < 0.1 * np.linalg.norm(true) ** 2


def test_a_run_needs_no_speed_and_repeats_itself():
    keys = {"radio.propagation": "umi", "radio.fading": "tr38901", "csi.predict": True, "run.warmup_slots": 2}
    keys |= {"network.sectors": 3, "network.cluster_size": 1, "network.users_per_cell": 2, "network.radius_m": 100}
    keys |= {"run.drops": 2, "run.slots": 3}
    result = simulate(keys)
    assert result.summary["scenario"]["radio"]["speed_kmh"] == 3
    assert result.summary["rates"]["sum_per_cell"] > 2
    assert_same_results(result, simulate(keys | {"placement.wave_drops": 2}))


@pytest.mark.parametrize(
    ("radio", "message"),
    [
        ({"propagation": "power_law"}, "needs radio.propagation"),
        ({"tr38901_version": 17}, "16 or 19"),
        ({"panel_rows": 3}, "do not fill 3 equal rows"),
        ({"panel_rows": 4, "tx_polarisation": "cross"}, "even number"),
        ({"rx_antennas": 1, "rx_polarisation": "cross"}, "even radio.rx_antennas"),
    ],
)
def test_impossible_keys_are_refused(radio, message):
    with pytest.raises(ValueError, match=message):
        drop(radio)


def test_walkers_keep_their_window_while_cars_pass_through_theirs():
    asked = []

    def rays_at(users, _):
        asked.append(users.tolist())
        return []

    links = RaySum(RadioSettings().on(PRGS), np.array([11.1, 111.0, 11.1]), 1, rays_at)
    for slot in range(-150, 150):
        links.at(slot / 2, 0, np.arange(3))
    assert (asked.count([0, 2]), asked.count([1]), len(asked)) == (3, 9, 12)


def test_the_reference_network_fits_into_three_gigabytes():
    radio = {"carrier_ghz": 4, "tx_antennas": 32, "rx_antennas": 4}
    network = {"standalone": True, "cluster_size": 1, "clusters": 19, "indoor_share": 0.8, "car_share": 1}
    world = drop(radio, PRGS.model_copy(update={"sampled_prgs": 4}), **network).world
    assert 2.5e9 < world.channel_bytes < 3e9
    assert (world.radio.doppler_hz, world.doppler_hz) == pytest.approx((11.12, 111.2), rel=1e-3)


@pytest.mark.parametrize(("model", "mean", "deviation"), [("uma", -7.4, 0.2), ("umi", -7.5, 0.5)])
def test_times_of_flight_follow_clause_7_6_9(model, mean, deviation):
    first_s = {}
    for phy in (None, PRGS):
        own = drop({"propagation": model}, phy, cluster_size=19, clusters=7)
        users, positions, sites = np.arange(34), own.world.layout.bts[::12] + 40, np.arange(133)
        clusters = own.channels.scatterers(users, positions, sites)
        first_s[bool(phy)] = clusters.delays_s()[clusters.link_start[:-1], 0]
    sight = own.propagation.sight(users, positions, sites)
    direct_m = np.hypot(np.abs(sight.offsets), sight.site_height_m - sight.user.height_m).ravel()
    excess_s, los = first_s[True] - first_s[False] - direct_m / 299_792_458, clusters.links.state == State.LOS
    assert los.any()
    np.testing.assert_allclose(excess_s[los], 0, atol=1e-15)
    assert np.log10(excess_s[~los]).mean() == pytest.approx(mean, abs=0.06 * deviation)
    assert np.log10(excess_s[~los]).std() == pytest.approx(deviation, rel=0.05)


def test_v19_narrows_the_departures_toward_indoor_users():
    own = drop({"tr38901_version": 19}, sectors=1, cluster_size=19, clusters=7, indoor_share=1)
    links = own.channels.scatterers(np.arange(34), own.world.layout.bts[::4] + 40, np.arange(133)).links
    quantiles = np.percentile(np.log10(links.spread_deg["ASD"]), [15.87, 50, 84.13])
    np.testing.assert_allclose(quantiles, [0.58 - 0.7, 0.58, 0.58 + 0.7], atol=0.05)
    assert (links.cluster_spread_deg["ASD"] == 1.8).all()


@pytest.mark.parametrize(
    ("model", "carrier_ghz", "means", "deviations"),
    [  # Table 7.5-6 of V19.4 where its logarithm is 1: DS, ASD, ASA and ZSA, each with and without a line of sight
        ("uma", 10, [-7.1464, -6.604, 0.92, 1.09, 1.76, 1.79, 0.96, 1.1594], [596, 390, 310, 440, 190, 140, 150, 170]),
        ("umi", 9, [-7.46, -7.09, 1.16, 1.3, 1.59, 1.69, 0.7, 0.89], [390, 410, 370, 430, 281, 320, 260, 300]),
    ],
)
def test_the_spreads_of_v19(model, carrier_ghz, means, deviations):
    values, names = table(model, carrier_ghz, 19), ("DS", "ASD", "ASA", "ZSA")
    np.testing.assert_allclose(np.ravel([values.mean[name][:2] for name in names]), means)
    np.testing.assert_allclose(np.ravel([values.deviation[name][:2] for name in names]) * 1000, deviations)


def test_outdoor_users_in_cars_lose_9_db():
    users = np.arange(20_000)
    without, user = (drop(car_share=share).propagation.whereabouts(users) for share in (0, 0.5))
    assert not (user.in_car & user.indoor).any()
    assert user.in_car.mean() == pytest.approx(0.6 * 0.5, abs=0.01)
    assert (user.loss_db[user.in_car].mean(), user.loss_db[user.in_car].std()) == pytest.approx((9, 5), abs=0.2)
    np.testing.assert_array_equal(user.loss_db[~user.in_car], without.loss_db[~user.in_car])
    walking, driving = (drop(indoor_share=0, car_share=share, users_per_cell=1) for share in (0, 1))
    view = driving.view(0)
    loss_db = driving.propagation.whereabouts(view.user_list.users).loss_db
    np.testing.assert_allclose(view.gains, walking.view(0).gains * 10 ** (-loss_db / 10))


def test_cars_are_refused_under_rayleigh_fading():
    with pytest.raises(ValueError, match=r"network\.car_share: needs radio\.fading"):
        drop({"fading": "rayleigh"}, car_share=0.5)


@pytest.mark.parametrize(
    ("key", "radio", "network", "idle"),
    [
        ("radio.car_speed_kmh", {}, {}, True),
        ("radio.car_speed_kmh", {}, {"car_share": 1}, False),
        ("network.car_share", {}, {"car_share": 1, "indoor_share": 1}, True),
        ("radio.vertical_spacing", {"port_elements": 1}, {}, True),
        ("radio.vertical_spacing", {"panel_rows": 2}, {"sectors": 1}, False),
        ("radio.vertical_spacing", {"fading": "rayleigh"}, {}, False),
        ("radio.tr38901_version", {"fading": "rayleigh"}, {}, False),
        ("radio.tr38901_version", {"fading": "rayleigh"}, {"high_loss_share": 0}, True),
    ],
)
def test_where_a_key_is_idle(key, radio, network, idle):
    assert any(key in own.keys for own in idle_keys(drop(radio, **network).world)) == idle
