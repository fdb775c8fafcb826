"""User-centric service against the book in plain NumPy, and what the links do to it."""

import numpy as np
import pytest
from cell_free_reference import Book, made_up_setup
from support import assert_same_results, bts_power, columns, simulate

import clustermimo
from emulation.engines.local import run_drop
from emulation.preparation import prepare
from mimo_base.errors import InputError
from tests.laws.replay import nodes_that_differ

SCHEMES = ("p_mmse", "lp_mmse", "mr")
SMALL = {"network.bts": 12, "network.area_m": 350, "network.users_per_cell": 0.5, "pilots.ports": 3}
SMALL |= {"run.drops": 1, "run.slots": 10, "run.warmup_slots": 4, "radio.subbands": 4}
UPLINK = {"radio.direction": "uplink"}
LOCAL = {"control.precoder": "lp_mmse"}
THREE_CONTROLLERS = {"network.cluster_size": 4}


def run(keys, **options):
    return simulate(SMALL | keys, "cell_free", **options)


def mean_rate(keys):
    return run(keys).users["rate"].to_numpy().mean()


def site_mbps(result, way):
    return result.summary["load"]["transport"][f"site_{way}"]["mean_mbps"]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    setup, file = made_up_setup(users=10, bts=16, side_m=400.0, seed=5), tmp_path_factory.mktemp("book") / "setup.npz"
    np.savez(file, **setup)
    return Book(setup, pilots=3), str(file)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_rates_are_the_books_on_three_controllers(book, scheme, direction):
    reference, file = book
    keys = {"radio.channels": file, "radio.direction": direction, "control.precoder": scheme, "network.cluster_size": 5}
    users = columns(run(keys | {"radio.subbands": 100, "run.slots": 15}).users)
    assert users["helpers"].all()
    assert (users["pilot"] == reference.pilot).all()
    assert (users["serving_bts"] == reference.serves.sum(axis=1)).all()
    expected = reference.rates(scheme, direction, blocks=3000)
    assert np.abs(users["rate"] / expected.rate - 1).mean() < 0.025
    assert np.abs(users["hardening_rate"] / expected.hardening - 1).mean() < 0.035


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_budget_holds_in_each_slot_or_only_on_average(scheme):
    def powers(limit):
        keys = SMALL | {"control.precoder": scheme, "radio.power_limit": limit, "run.slots": 1, "run.warmup_slots": 10}
        job = prepare(clustermimo.load("cell_free", keys), dump_slot=0)
        (dump,) = [item for item in run_drop(job, 0) if hasattr(item, "precoder")]
        return bts_power({"precoder": dump.precoder.swapaxes(0, 1)})

    in_each_slot = powers("slot")
    assert in_each_slot.max() <= 1 + 1e-5
    if scheme != "p_mmse":  # whose rule leaves most BTSs under their budget
        assert in_each_slot.min() > 0.999
        assert powers("average").max() > 1.2


def test_loads_are_the_books_counts_of_scalars():
    """A slot has 100 blocks of 200 symbols, 3 of them pilots. Float32 has 64 bits a scalar, and a sample here 16."""
    samples = {"backhaul.iq_bits": 8, "backhaul.intra.header_bytes": 0}
    central = run(samples | {"backhaul.split": "none"})
    served = central.users["serving_bts"].to_numpy().sum() / 12
    assert site_mbps(central, "up") == pytest.approx(3 * 4 * 100 * 64 / 1000, rel=0.01)
    assert site_mbps(central, "down") == pytest.approx(served * 4 * 100 * 64 / 1000, rel=0.01)
    assert site_mbps(run(samples | {"backhaul.split": "iq"}), "down") == pytest.approx(200 * 4 * 1.6, rel=0.01)
    assert site_mbps(run(samples | UPLINK), "up") == pytest.approx(200 * 4 * 1.6, rel=0.01)
    assert site_mbps(run(samples | UPLINK | LOCAL), "up") == pytest.approx(197 * served * 1.6, rel=0.01)


@pytest.mark.parametrize("controllers", [{}, THREE_CONTROLLERS])
def test_a_bts_is_sent_its_own_users_bits_and_a_local_one_no_csi(controllers):
    result = run(LOCAL | controllers)
    users, load = columns(result.users), result.summary["load"]["user_data"]
    clusters = result.summary["network"]["clusters"]
    assert load["bits"]["mbps_per_cluster"] * clusters == pytest.approx(users["rate_mbps"] @ users["serving_bts"])
    assert load["between_clusters_mbps_per_cluster"] * clusters == pytest.approx(users["rate_mbps"] @ users["helpers"])
    assert result.summary["backhaul"]["CsiReport"]["messages"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_pure_delay_costs_nothing_within_a_prg(tmp_path, scheme):
    file = tmp_path / "path.npz"
    np.savez(file, a=np.full((1, 1, 1, 4, 1), 1e-5, complex), tau=np.full((1, 1, 1), 0.7e-6))
    keys = {"radio.channels": str(file), "radio.speed_kmh": 0, "radio.bandwidth_mhz": 20, "radio.power_dbm": 23}
    keys |= {"csi.estimation": "pilots", "pilots.ports": 4, "pilots.p0_dbm": 0, "run.drops": 1, "run.slots": 10}
    keys |= {"phy.scs_khz": 30, "phy.prg_prbs": 4, "phy.sampled_prgs": 2}
    expected = columns(simulate(keys).users)["rate"]  # along the channel's eigenmode
    users = columns(simulate(keys | {"network.serving": "user_centric", "control.precoder": scheme}).users)
    assert users["rate"] == pytest.approx(expected, rel=0.005)
    assert users["hardening_rate"] == pytest.approx(expected, rel=0.01)


def test_users_who_wait_for_a_harq_process_are_counted():
    keys = {"phy.rate": "nr", "phy.harq_processes": 2, "backhaul.intra.latency_ms": 3, "run.slots": 40}
    summary = run(LOCAL | keys).summary
    assert summary["phy"]["stalled_share"] > 0.5
    assert "phy.harq_processes" in [warning["key"] for warning in summary["warnings"]]


def test_latency_ages_only_the_central_precoder():
    moving, slow = {"radio.speed_kmh": 30}, {"backhaul.intra.latency_ms": 3}
    assert mean_rate(moving | slow) < 0.6 * mean_rate(moving)
    assert mean_rate(moving | slow | LOCAL) == pytest.approx(mean_rate(moving | LOCAL), rel=1e-6)
    assert mean_rate(slow | LOCAL) == pytest.approx(mean_rate(LOCAL), rel=1e-6)  # and that needs no speed
    assert mean_rate(slow | UPLINK) == pytest.approx(mean_rate(UPLINK), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("rate", ["shannon", "nr"])
def test_a_tight_link_is_filled_and_not_overloaded(rate):
    result = run(LOCAL | {"backhaul.intra.capacity_mbps": 60, "phy.rate": rate, "run.slots": 30})
    link = result.summary["load"]["transport"]["site_down"]
    assert 0.8 * 60 < link["mean_mbps"] <= 60
    assert link["worst_drop_utilisation"] <= 1.01
    assert result.summary["load"]["down"]["late_share"] < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, LOCAL, UPLINK, UPLINK | LOCAL])
def test_without_the_links_between_controllers_a_user_keeps_its_homes_btss(keys):
    keys = keys | THREE_CONTROLLERS
    whole, lossy, cut = (mean_rate(keys | {"backhaul.inter.loss": loss}) for loss in (0, 0.4, 1))
    assert 0.3 * whole < cut < lossy < 0.99 * whole


def test_a_bts_that_is_off_throughout_is_in_no_serving_set():
    outages = [{"bts": bts, "first_slot": 0, "last_slot": 9} for bts in range(1, 12)]
    assert (run({"outages": outages}).users["serving_bts"].to_numpy() == 1).all()


class FirstTwo(clustermimo.Scheduler):
    def select(self, problem):
        return np.flatnonzero(problem.users < 2)


class Matched(clustermimo.Precoder):
    def precode(self, problem, power):
        beams = problem.channels.conj().swapaxes(1, 2) * problem.serving.repeat(4, axis=1)[:, :, None]
        loads = (np.abs(beams) ** 2).reshape(len(beams), problem.bts_count, -1).sum(axis=(0, 2))
        return beams / np.sqrt(loads.max())


class OnlyTheFirst(clustermimo.PowerAllocator):
    def allocate(self, beams, problem):
        return (problem.users == 0)[:, None] * 1.0


@pytest.mark.parametrize(
    ("keys", "served"),
    [
        ({"control.scheduler": FirstTwo}, 2),
        ({"control.scheduler": FirstTwo} | LOCAL | UPLINK, 2),
        ({"control.power": OnlyTheFirst}, 1),
        ({"control.precoder": Matched} | THREE_CONTROLLERS, 6),
    ],
)
def test_plugins_act_on_serving_sets(keys, served):
    assert np.flatnonzero(run(keys).users["rate"].to_numpy()).tolist() == list(range(served))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"control.precoder": "bd"}, "control.precoder: bd needs one set of antennas"),
        ({"network.serving": "cluster"}, "control.precoder: p_mmse precodes on serving sets"),
        ({"csi.estimation": "relative"}, 'csi.estimation: must be "pilots"'),
        (LOCAL | {"backhaul.split": "iq"}, "backhaul.split: under lp_mmse a BTS precodes"),
        (LOCAL | {"control.power": OnlyTheFirst}, "control.power: a plug-in runs in the controller"),
        (LOCAL | {"backhaul.split": "7.2b"}, "control.precoder: lp_mmse runs in the BTSs"),
        ({"control.fallback": "local"}, "control.fallback: on serving sets"),
        (UPLINK | {"control.precoder": Matched}, "control.precoder: such a plug-in shapes what BTSs send"),
        (UPLINK | {"phy.tdd": "DDDS"}, "has no U slot"),
        (UPLINK | {"radio.speed_kmh": 3, "csi.period": 10}, "every slot has its own pilots"),
        ({"pilots.ports": 200}, "pilots.ports: 200 leave no data"),
        ({"radio.subbands": 101}, "radio.subbands: a slot has only 100 blocks"),
        ({"network.layout": "hexagons"}, "network.users_per_cell: must be a whole number"),
        ({"network.users_per_cell": 0.01}, "no user at all"),
        ({"network.surround": True}, "network.surround: does not go around"),
    ],
)
def test_a_mix_that_makes_no_sense_is_refused_with_its_reason(keys, cause):
    with pytest.raises(InputError, match=cause):
        clustermimo.load("cell_free", SMALL | keys)


ROUGH = THREE_CONTROLLERS | {"radio.speed_kmh": 10, "radio.rx_antennas": 2, "pilots.ports": 4, "phy.rate": "nr"}
ROUGH |= {"backhaul.intra.loss": 0.05, "backhaul.inter.latency_ms": 0.4, "csi.bits": 8, "backhaul.iq_bits": 6}
ROUGH |= {"outages": [{"controller": 1, "first_slot": 3, "last_slot": 4}, {"bts": 7, "first_slot": 2, "last_slot": 6}]}


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, UPLINK | LOCAL])
def test_a_node_knows_only_what_it_was_sent(keys):
    assert nodes_that_differ(prepare(clustermimo.load("cell_free", SMALL | ROUGH | keys))) == []


@pytest.mark.ray
def test_both_engines_agree_with_controllers_in_two_processes():
    from emulation.ray_engine.embedded import embedded_ray

    with embedded_ray():
        for keys in ({}, UPLINK | LOCAL):
            keys = ROUGH | keys | {"placement.bts_per_actor": 8}
            assert_same_results(run(keys, engine="ray"), run(keys))
