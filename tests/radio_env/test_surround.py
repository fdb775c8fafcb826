"""The endless plane of sites, against sums over a large grid."""

import numpy as np
import pytest
from support import ROOT, SITES, TOWN, simulate

from mimo_base.errors import InputError
from radio_env import air_kernels
from radio_env.air import ClusterAir
from radio_env.channels.indoors import Level
from radio_env.channels.propagation import expected_gains
from radio_env.drop import Drop
from radio_env.outside import Outside
from radio_env.settings import NetworkSettings, RadioSettings
from radio_env.world import World

LONE = {"clusters": 1, "cluster_size": 3, "wraparound": False, "surround": True, "radius_m": 300}
STEPS = np.arange(-150, 151)
GRID = (STEPS[:, None] + STEPS * np.exp(1j * np.pi / 3)).ravel() * 1000 * np.sqrt(3)


def views_of(network, radio=None, drops=1):
    world = World(NetworkSettings(**network), RadioSettings(**radio or {}), 1)
    return [view for drop in range(drops) for view in map(Drop(world, drop).view, range(world.cluster_count))]


@pytest.mark.parametrize(("clusters", "wraparound"), [(1, True), (7, True), (37, True), (7, False), (1, False)])
def test_without_shadowing_it_is_what_the_networks_own_sites_lack_of_a_large_grid(clusters, wraparound):
    network = NetworkSettings(clusters=clusters, wraparound=wraparound, surround=True, horizon_sites=999)
    world = World(network, RadioSettings(shadowing_db=0), 1)
    view = Drop(world, 0).view(clusters - 1)
    whole = expected_gains(world.radio, 1000, np.abs(view.positions[:12, None] - GRID)).sum(axis=1)
    np.testing.assert_allclose(view.outside_gains[:12], whole - view.gains[:12].sum(axis=1), rtol=0.07)


def test_the_far_part_counts_the_line_of_sight_and_shadowing():
    world = World(NetworkSettings(clusters=1, wraparound=False, surround=True), RadioSettings(propagation="uma"), 1)
    points = Drop(world, 0).view(0).positions[:12]
    distances_m = np.abs(points[:, None] - GRID)
    far = (expected_gains(world.radio, 1000, distances_m) * (distances_m >= 6000 * np.sqrt(3))).sum(axis=1)
    np.testing.assert_allclose(world.surround.mean_beyond(points, Level()), far, rtol=0.05)


@pytest.mark.parametrize(
    ("network", "radio"),
    [
        ({"association": "strongest"}, {}),
        ({"association": "strongest", "wraparound": True}, {"propagation": "uma"}),
        ({"association": "location"}, {"propagation": "uma"}),
        pytest.param(
            {"association": "strongest", "sectors": 3, "indoor_share": 0.5},
            {"propagation": "uma"},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_lone_clusters_users_hear_what_those_of_a_large_network_do(network, radio):
    common = LONE | network | {"users_per_cell": 57 // network.get("sectors", 1)}
    small = views_of(common, radio, drops=19)
    large = views_of(common | {"clusters": 19, "wraparound": True}, radio)
    for figure, tolerance_db in (("sir_db", 1), ("coupling_db", 1.5)):
        lone, middle = (
            np.percentile(np.concatenate([getattr(view, figure) for view in views]), [10, 50])
            for views in (small, large)
        )
        np.testing.assert_allclose(lone, middle, atol=tolerance_db)


@pytest.mark.parametrize("radio", [{}, {"propagation": "uma"}])
@pytest.mark.parametrize("sectors", [1, 3])
def test_it_does_not_drown_the_rim_of_own_sites(radio, sectors):
    def weak_sir_db(network, drops):
        common = {"surround": True, "association": "strongest", "sectors": sectors, "radius_m": 284}
        return np.percentile(np.concatenate([view.sir_db for view in views_of(common | network, radio, drops)]), 10)

    own = weak_sir_db({"sites": str(ROOT / "examples" / "sites.csv")}, 2)
    assert own == pytest.approx(weak_sir_db({"clusters": 7}, 1), abs=1.5)


def test_users_at_the_rim_of_own_sites_hear_it_most():
    (view,) = views_of({"sites": str(SITES / "clean.csv"), "cluster_size": 12, "surround": True}, {"shadowing_db": 0})
    from_centre = np.abs(view.positions - view.positions.mean())
    assert np.corrcoef(from_centre, np.log(view.outside_gains))[0, 1] > 0.7


def test_clusters_and_standalone_sites_hear_the_same_outside_sites():
    (together,), apart = (views_of(LONE | {"association": "signal", "standalone": alone}) for alone in (False, True))
    assert together.surround.lift.max() > 1
    for view in apart:
        rows = view.user_list.users
        np.testing.assert_array_equal(view.gains, together.gains[rows][:, view.bts])
        np.testing.assert_array_equal(view.surround.bts, together.surround.bts[rows])
        np.testing.assert_allclose(view.outside_gains, together.outside_gains[rows])


@pytest.mark.parametrize("size", [3, 7, 19])
def test_outside_clusters_continue_the_tiling(size):
    surround = World(NetworkSettings(**LONE | {"cluster_size": size}), RadioSettings(), 1).surround
    large = World(NetworkSettings(**LONE | {"cluster_size": size, "clusters": 7}), RadioSettings(), 1).layout
    same = np.abs(large.bts[size:, None] - surround.layout.bts[size:]).argmin(axis=1)
    clusters = surround.cluster[same].reshape(6, size)
    assert (clusters == clusters[:, :1]).all()
    assert len(set(clusters[:, 0])) == 6
    assert (np.sort(surround.place[same].reshape(6, size)) == np.arange(size)).all()


@pytest.mark.slow
def test_rays_have_the_swapped_gains():
    radio = RadioSettings(propagation="uma", fading="tr38901", speed_kmh=100)
    drop = Drop(World(NetworkSettings(**LONE, association="strongest"), radio, 1), 0)
    view = drop.view(0)
    air, lifted = ClusterAir(view, drop), view.surround.lift > 2
    power = np.mean([np.abs(air.channels(5.0 * n)[:, 0]) ** 2 for n in range(12)], axis=(0, 3, 4)).T
    assert lifted.any()
    np.testing.assert_allclose(power[lifted].max(axis=1), view.gains[lifted].max(axis=1), rtol=0.5)


def test_outside_streams_against_explicit_precoders():
    rng, tx = np.random.default_rng(1), 4
    sent = np.zeros((2, 2, tx, 2), np.complex64)  # each of two users gets one stream from two BTSs
    sent[..., 0] = np.array([0.25, 0.1])[:, None]
    power, streams = air_kernels.radiated(sent.ravel(), np.array([0, 16]), np.array([2, 0]), np.array([0, 2, 3]), tx, 2)
    np.testing.assert_allclose(power, [0.5, 0.08, 0], rtol=1e-6)
    assert streams.tolist() == [2, 0]

    channels = (rng.normal(size=(1, 3, 3 * tx)) + 1j * rng.normal(size=(1, 3, 3 * tx))).astype(np.complex64)
    precoder = np.zeros((3 * tx, 3))  # the first and the last BTS send two streams together, and the second one alone
    precoder[:tx, :2], precoder[tx : 2 * tx, 2] = np.tile(np.eye(2), (2, 1)) / 2, 0.25
    precoder[2 * tx :, :2] = precoder[:tx, :2] * 0.1
    covariance = np.zeros((1, 3, 3), complex)
    by_bts = np.array([5, 8, 5]), np.array([0, 0, 1]), np.array([1, 0.25, 0.01]), np.array([2.0, 1, 2])
    air_kernels.add_outside(channels, np.arange(3)[None], *by_bts, np.array([0.3]), tx, covariance)
    arriving = channels[0] @ precoder
    np.testing.assert_allclose(covariance[0], np.tril(arriving @ arriving.conj().T + 0.3 * np.eye(3)), atol=1e-6)


@pytest.mark.parametrize("standalone", [False, True])
def test_it_has_the_networks_load_but_not_its_present_bursts(standalone):
    drop = Drop(World(NetworkSettings(**LONE, standalone=standalone), RadioSettings(), 1), 0)
    view = drop.view(0)
    outside, users = Outside(view, drop), np.arange(len(view.user_list.users))
    busy = (np.random.default_rng(1).random(500) < 0.2).repeat(4)
    heard = np.zeros((len(busy), len(users), 2, 2), complex)
    for slot, on in enumerate(busy):
        counts = np.ones(len(view.near), np.int64)
        outside.advance(0, np.full(3 * 8, on / np.sqrt(8), np.complex64), 8 * np.arange(len(counts)), counts)
        outside.add_interference(slot, 0, users, heard[slot])
    load = (heard[..., 0, 0].real / view.outside_gains).mean(axis=1)
    for slots in (busy, ~busy):
        assert load[100:][slots[100:]].mean() == pytest.approx(busy.mean(), rel=0.15)


def test_an_idle_warm_up_is_not_replayed():
    drop = Drop(World(NetworkSettings(**LONE), RadioSettings(), 1), 0)
    outside = Outside(drop.view(0), drop)
    for on in [0] * 300 + [1] * 5:
        outside.advance(0, np.full(3 * 8, on / np.sqrt(8), np.complex64), np.zeros(1, np.int64), np.ones(1, np.int64))
    assert outside.on_air() == pytest.approx(1)


def test_a_plane_with_infinite_interference_is_refused():
    with pytest.raises(InputError, match=r"network\.surround: .*path_loss_exponent"):
        simulate({"network.surround": True, "radio.path_loss_exponent": 2})


def test_a_lone_cluster_feels_it():
    alone = {"network.clusters": 1, "run.drops": 1, "run.slots": 5, "control.scheduler": "msr"}
    open_, surrounded = (simulate(alone | {"network.surround": on}).summary for on in (False, True))
    assert surrounded["rates"]["sum_per_cell"] < 0.7 * open_["rates"]["sum_per_cell"]


@pytest.mark.slow
def test_with_it_a_small_network_agrees_with_a_large_one():
    common = {"network.surround": True, "radio.path_loss_exponent": 3, "run.slots": 1, "control.scheduler": "msr"}
    small, large = (
        simulate(common | {"network.clusters": clusters, "run.drops": drops}).summary["rates"]["sum_per_cell"]
        for clusters, drops in ((7, 60), (127, 3))
    )
    assert small == pytest.approx(large, rel=0.03)


@pytest.mark.slow
def test_at_a_light_load_it_costs_a_lone_cluster_little():
    """Neighbours are on air in a tenth of the slots. Met in every slot, they would halve a file's throughput."""
    light = {"traffic.model": "ftp", "traffic.load_mbps": 8, "traffic.file_kb": 100, "run.slots": 400, "run.drops": 2}
    light |= {"control.help": "none", "control.precoder": "wmmse", "backhaul.intra.capacity_mbps": 1e5}
    light |= {"backhaul.deadlines": {"csi_ms": 0.5, "precoder_ms": 0.5}}
    open_, surrounded = (
        simulate(TOWN | light | {"network.surround": on}, "seven_cell_best").summary["traffic"]["throughput_mean_mbps"]
        for on in (False, True)
    )
    assert surrounded == pytest.approx(open_, rel=0.2)
