"""Rates under `phy` and `sync`, and the user data that they need, in whole runs."""

import pytest
from support import columns, simulate

ONE = {"network.cluster_size": 3, "network.clusters": 1, "network.users_per_cell": 4, "run.drops": 1}
SHORT = ONE | {"run.slots": 30, "run.warmup_slots": 0}
NR = {"phy.rate": "nr", "network.surround": True}
STALE = {"radio.speed_kmh": 3, "backhaul.intra.latency_ms": 4}


def sum_rate(result):
    return result.summary["rates"]["sum_per_cell"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "more"), [(0.1, {}), (0.3, {"radio.subbands": 2, "control.help": "soft"}), (0.1, STALE)]
)
def test_first_transmissions_settle_at_the_target(target, more):
    result = simulate(ONE | NR | more | {"phy.target_bler": target, "run.slots": 300})
    phy = result.summary["phy"]
    assert phy["first_bler"] == pytest.approx(target, abs=0.03)
    assert phy["residual_bler"] < 0.02
    assert columns(result.users)["rate"].min() > 0


def test_no_more_is_delivered_than_the_air_bears_or_the_links_carry():
    msr = SHORT | NR | {"control.scheduler": "msr"}  # so that both serve the same users
    real, ideal = simulate(msr | {"phy.harq_retries": 0}), simulate(msr | {"phy.rate": "shannon"})
    slots = columns(real.slots)
    assert (slots["sum_rate"] <= columns(ideal.slots)["sum_rate"]).all()
    assert sum_rate(real) > 0.5 * sum_rate(ideal)
    assert (slots["sum_rate"] <= slots["planned_rate"] + 1e-9).all()
    carried = real.summary["load"]["user_data"]["bits"]["mean_link_mbps"]
    assert carried == pytest.approx(slots["planned_rate"].mean() * 0.18)
    assert real.summary["phy"]["residual_bler"] == real.summary["phy"]["first_bler"]


def test_acks_are_counted_and_their_loss_costs_retransmissions():
    moving = SHORT | NR | {"radio.speed_kmh": 0, "run.slots": 60}
    whole, lossy = (simulate(moving | {"backhaul.intra.loss": loss}).summary for loss in (0, 0.2))
    assert whole["backhaul"]["AckReport"]["bytes"] > 0 == whole["backhaul"]["AckReport"]["lost"]
    assert lossy["backhaul"]["AckReport"]["lost"] > 0
    assert lossy["phy"]["retransmission_share"] > whole["phy"]["retransmission_share"] + 0.1
    assert "AckReport" not in simulate(SHORT).summary["backhaul"]


@pytest.mark.parametrize("rate", ["shannon", "nr"])
def test_overhead_takes_its_share(rate):
    base = SHORT | {"phy.rate": rate, "control.scheduler": "msr", "radio.bandwidth_mhz": 10}
    share = 0.75 / 0.86 if rate == "nr" else 0.75  # NR has 14% at least, and sizes its blocks in steps
    assert sum_rate(simulate(base | {"phy.overhead": 0.25})) == pytest.approx(share * sum_rate(simulate(base)), 5e-3)


def test_shannon_counts_the_data_that_was_delivered():
    result = simulate(SHORT | {"network.clusters": 7, "control.help": "always", "run.slots": 6}, trace=True)
    slots, trace = columns(result.slots), columns(result.table("trace"))
    assert slots["sum_rate"].mean() != pytest.approx(slots["planned_rate"].mean(), rel=0.02)
    carried = result.summary["load"]["user_data"]["bits"]["mean_link_mbps"]
    assert carried == pytest.approx(slots["sum_rate"].mean() * 0.18)
    ahead = trace["user_data_bytes"][trace["target"] == "bts0"]
    assert ahead[1:] == pytest.approx(slots["sum_rate"][slots["cluster"] == 0][:-1] * 180 / 8)


@pytest.mark.parametrize("rate", ["shannon", "nr"])
def test_users_who_hear_no_grant_stay_first_in_line(rate):
    """Their averages count nothing, so on a channel that stands still PF plans for them again. The links pay."""
    late = {"radio.speed_kmh": 0, "backhaul.intra.latency_ms": 0.1, "backhaul.deadlines.precoder_ms": 0.01}
    late["backhaul.split"] = "none"  # or the controller would know that no data can arrive, and load none
    result = simulate(SHORT | late | {"phy.rate": rate, "phy.harq_retries": 0})
    slots = columns(result.slots)
    assert not slots["sum_rate"].any()
    for cluster in set(slots["cluster"].tolist()):
        planned = slots["planned_rate"][slots["cluster"] == cluster]
        assert planned == pytest.approx(planned[0], rel=0.01)
    carried = result.summary["load"]["user_data"]["bits"]["mean_link_mbps"]
    assert carried == pytest.approx(slots["planned_rate"].mean() * 0.18)


def test_a_carrier_offset_harms_only_old_csi():
    still = SHORT | {"radio.speed_kmh": 0, "control.scheduler": "msr", "run.slots": 4}
    drifting, slow = {"sync.frequency_ppb": 5}, {"backhaul.intra.latency_ms": 5}
    perfect = sum_rate(simulate(still | slow))
    assert sum_rate(simulate(still | drifting)) == pytest.approx(perfect, rel=0.01)
    assert sum_rate(simulate(still | slow | drifting)) < 0.9 * perfect


@pytest.mark.parametrize("error", [{"sync.phase_deg": 20}, {"sync.timing_ns": 30}])
def test_clock_errors_harm_joint_sites_and_spare_lone_ones(error):
    base = SHORT | {"radio.subbands": 2, "radio.bandwidth_mhz": 10, "run.slots": 4}
    assert sum_rate(simulate(base | error)) < 0.9 * sum_rate(simulate(base))
    for lone in ({"network.standalone": True}, {"network.cluster_size": 1, "network.clusters": 7}):
        result = simulate(base | lone | error)
        assert sum_rate(result) == pytest.approx(sum_rate(simulate(base | lone)), rel=1e-5)
        assert set(error) <= {warning["key"] for warning in result.summary["warnings"]}


def test_a_cluster_without_users_sends_no_blocks():
    sparse = {"network.cluster_size": 1, "network.users_per_cell": 1, "network.association": "signal"}
    result = simulate(sparse | {"phy.rate": "nr", "run.drops": 1, "run.slots": 4, "run.warmup_slots": 0})
    homes, slots = set(columns(result.users)["home"].tolist()), columns(result.slots)
    assert len(homes) < 7
    assert set(slots["cluster"][slots["served_users"] > 0].tolist()) <= homes
    assert result.summary["phy"]["blocks"] > 0


@pytest.mark.slow
def test_a_cluster_on_one_site_does_not_take_its_own_carrier_offset_for_doppler():
    cells = {"network.cluster_size": 1, "network.users_per_cell": 2, "radio.speed_kmh": 3, "control.help": "none"}
    cells |= {"csi.period": 2, "csi.predict": True, "csi.error_db": -20, "run.drops": 1, "run.slots": 10}
    exact, offset = (simulate(cells | {"run.warmup_slots": 20, "sync.frequency_ppb": ppb}) for ppb in (0, 50))
    assert offset.users.equals(exact.users)
