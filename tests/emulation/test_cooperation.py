"""Joint service, the team precoder and working alone, on whole networks."""

from functools import cache

import numpy as np
import pytest
from reference import slot_rates
from support import ROUGH, SMALL, TOWN, assert_same_results, bts_power, columns, simulate

pytestmark = pytest.mark.slow
ONE = SMALL | {"run.drops": 1}
SETTLED = {"network.cluster_size": 3, "network.surround": True, "run.drops": 1, "run.slots": 60}
WALKING = SETTLED | {"radio.speed_kmh": 3, "run.warmup_slots": 40}


@cache
def standalone(speed_kmh):
    overrides = SETTLED if speed_kmh is None else WALKING | {"radio.speed_kmh": speed_kmh}
    return simulate(overrides, "seven_cell_standalone").summary["rates"]


def gain(summary, key="user_geomean"):
    return summary["rates"][key] / standalone(summary["scenario"]["radio"]["speed_kmh"])[key]


@pytest.mark.parametrize(
    ("preset", "overrides"),
    [
        ("seven_cell_joint", {}),
        ("seven_cell_joint", {"control.plan_streams": None, "backhaul.inter.loss": 0.3}),
        ("seven_cell_joint_lean", ROUGH | {"radio.subbands": 1}),
        ("seven_cell_robust", {"radio.speed_kmh": 3, "backhaul.intra.latency_ms": 1}),
        ("seven_cell_robust", {"backhaul.intra.loss": 0.1, "csi.hold_slots": 3, "radio.speed_kmh": 3}),
    ],
)
def test_a_dumped_slot_gives_the_rates_within_every_budget(tmp_path, preset, overrides):
    simulate(ONE | overrides | {"run.drops": 1, "run.slots": 7}, preset, out=tmp_path, dump_slot=6)
    dump = dict(np.load(tmp_path / "slot_6.npz"))
    users, served = len(dump["rate"]), dump["rate"] > 0
    if "ignored_precoder" in dump:  # as streams to further users, who hear nothing
        dump["precoder"] = np.concatenate([dump["precoder"], dump["ignored_precoder"]])
        dump["channel"] = np.concatenate([dump["channel"], 0 * dump["channel"]])
        assert dump["ignored_precoder"].any() == ("backhaul.intra.loss" in overrides)
    rates = slot_rates(dump["channel"], dump["precoder"])[:users]
    np.testing.assert_allclose(rates[served], dump["rate"][served], atol=1e-4)
    assert 0.5 < bts_power(dump).max() <= 1 + 1e-6
    from_neighbours = np.abs(dump["precoder"][:users]).sum(axis=(2, 3)) * (dump["home"][:, None] != dump["cluster"])
    assert from_neighbours.any() == ("joint" in preset)


def test_joint_service_clearly_beats_soft_help_and_standalone_sites():
    joint, soft = (simulate(SETTLED, preset).summary for preset in ("seven_cell_joint", "seven_cell_best"))
    assert gain(joint) > 1.15 * gain(soft) > 1.3
    assert gain(joint, "user_p5") > 2
    assert gain(joint, "sum_per_cell") > 1


def test_lost_messages_degrade_joint_service_toward_soft_help():
    size = ONE | {"run.slots": 25, "control.scheduler": "msr", "control.rounds": 2}
    whole, lossy, cut = (
        simulate(size | {"backhaul.inter.loss": loss}, "seven_cell_joint").summary for loss in (0, 0.2, 1)
    )
    unhelped = simulate(size | {"control.help": "soft", "backhaul.inter.loss": 1}, "seven_cell_joint").summary
    rates = [summary["rates"]["sum_per_cell"] for summary in (whole, lossy, cut, unhelped)]
    assert rates[0] > rates[1] > rates[2] > 0.97 * rates[3]


def test_each_round_adds_its_latency_and_the_users_data_loads_the_links():
    link = ONE | {"radio.speed_kmh": 3, "backhaul.inter.latency_ms": 1, "run.slots": 4}
    results = [simulate(link | {"control.rounds": rounds}, "seven_cell_joint") for rounds in (1, 3)]
    for result, hops in zip(results, (3, 7), strict=True):
        deadlines = result.summary["timing"]["deadlines"]
        assert result.summary["timing"]["round_ms"] - deadlines["csi_ms"] == pytest.approx(hops, rel=0.1)
        sent = result.summary["backhaul"]
        assert (
            sent["JointShare"]["on_time"]
            == sent["JointFeedback"]["on_time"]
            == hops // 2 * sent["HelpRequest"]["messages"]
        )
    data, own_mbps = results[1].summary["load"]["user_data"], columns(results[1].slots)["sum_rate"].mean() * 0.18
    assert data["between_clusters_mbps_per_cluster"] > own_mbps
    assert data["bits"]["mean_link_mbps"] == pytest.approx(own_mbps + data["between_clusters_mbps_per_cluster"])


def test_the_team_precoder_still_gains_on_csi_that_is_10_ms_old():
    summary = simulate(WALKING | {"backhaul.intra.latency_ms": 5}, "seven_cell_robust").summary
    assert (gain(summary) > 1.1, summary["fallback"]["alone_share"]) == (True, 0)


@pytest.mark.parametrize(
    "trouble",
    [
        {"backhaul.intra.latency_ms": 15},
        {"backhaul.intra.loss": 0.3},
        {"radio.speed_kmh": 120, "backhaul.intra.latency_ms": 0.5},
        {"outages": [{"controller": c, "first_slot": 0, "last_slot": 59} for c in range(7)]},
    ],
)
def test_in_trouble_the_sites_work_alone_and_lose_nothing(trouble):
    summary = simulate(WALKING | trouble, "seven_cell_robust").summary
    assert gain(summary) > 0.97
    assert summary["fallback"]["alone_share"] > 0.95
    if "outages" not in trouble:
        assert summary["backhaul"]["CsiReport"]["messages"] < 0.2 * 21 * 60


def test_idle_slots_do_not_lower_the_share_of_working_alone():
    light = {"traffic": {"model": "ftp", "load_mbps": 2, "file_kb": 5}, "backhaul.intra.loss": 1}
    summary = simulate(TOWN | light, "seven_cell_robust").summary
    assert summary["traffic"]["resource_use"] < 0.5
    assert summary["fallback"]["alone_share"] == 1


def test_a_cluster_works_together_again_after_its_controller_returns():
    outage = {"controller": 0, "first_slot": 2, "last_slot": 6}
    size = {"network.cluster_size": 1, "network.users_per_cell": 4, "run.slots": 130, "outages": [outage]}
    slots = columns(simulate(ONE | size, "seven_cell_robust").slots)
    alone = slots["alone_bts"][slots["cluster"] == 0]
    assert (alone[:2].sum(), alone[2:7].sum(), alone[-10:].sum()) == (0, 5, 0)


@pytest.mark.parametrize("rate", ["shannon", "nr"])
@pytest.mark.parametrize("preset", ["seven_cell_joint_lean", "seven_cell_robust"])
def test_bits_add_up_and_nobody_is_served_twice(preset, rate):
    traffic = {"traffic": {"model": "ftp", "load_mbps": 1.5, "file_kb": 0.5}, "phy.rate": rate, "run.slots": 30}
    rough = ROUGH | traffic | {"control.fallback": "local", "radio.speed_kmh": 1, "run.drops": 1, "csi.predict": False}
    result = simulate(rough, preset, user_slots=True)
    bits, packets = result.summary["traffic"], columns(result.table("packets"))
    assert bits["offered_bits"] == bits["delivered_bits"] + bits["dropped_bits"] + bits["queued_bits"]
    assert packets["queued_bits"].min() == 0
    assert bits["delivered_bits"] == pytest.approx(columns(result.users)["rate"].sum() * 30 * 360)
    assert bits["delivered_bits"] > 0.3 * bits["offered_bits"]
    assert 0 < result.summary["fallback"]["alone_share"] < 1
    assert columns(result.users)["served_share"].max() <= 1


@pytest.mark.parametrize("preset", ["seven_cell_joint_lean", "seven_cell_robust"])
def test_waves_change_nothing(preset):
    one, two = (simulate(ROUGH | {"run.slots": 6, "placement.wave_drops": n}, preset, trace=True) for n in (1, 2))
    assert_same_results(one, two, trace=True)


def test_a_plugin_is_told_the_error_variance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "error_spy.py").write_text(
        "import numpy as np\nfrom clustermimo import Scheduler\n"
        "class Spy(Scheduler):\n  def select(self, p):\n"
        "    share = p.error_variance.sum() / (np.abs(p.channels) ** 2).mean(axis=1).sum()\n"
        "    print(share, file=open('shares.txt', 'a'))\n    return [0]\n"
    )
    stale = {"radio.speed_kmh": 3, "backhaul.intra.latency_ms": 5, "control.robust": True, "control.help": "none"}
    simulate(ONE | stale | {"control.scheduler": "error_spy:Spy", "run.slots": 20})
    assert np.median(np.loadtxt("shares.txt")[-70:]) == pytest.approx(0.06 / 0.94, rel=0.3)  # 1 − J0², over J0²


@pytest.mark.parametrize("predict", [False, True])
def test_between_measurements_a_bts_alone_does_as_well_as_a_standalone_site(predict):
    stale = TOWN | {"radio.speed_kmh": 20, "radio.rx_antennas": 1, "csi.period": 5, "csi.predict": predict}
    stale |= {"network.association": "strongest", "run.drops": 4, "run.slots": 100, "run.warmup_slots": 120}
    alone = simulate(stale | {"backhaul.intra.loss": 1}, "seven_cell_robust").summary["rates"]
    own = {"network.standalone": True, "control.robust": True}
    sites = simulate(stale | own, "seven_cell_standalone").summary["rates"]
    assert alone["user_geomean"] == pytest.approx(sites["user_geomean"], rel=0.05)
