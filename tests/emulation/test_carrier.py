"""The NR carrier: its grid, its TDD pattern, its HARQ processes and its PRGs."""

import re

import numpy as np
import pytest
from support import TOWN, columns, simulate

import scenarios
from messages.frame import Frame

LONE = {
    "network": {"clusters": 1, "cluster_size": 1, "users_per_cell": 1, "standalone": True},
    "radio.tx_antennas": 8,
    "radio.edge_snr_db": 70,
    "radio.speed_kmh": 0,
    "radio.bandwidth_mhz": 20,
    "control.help": "none",
    "phy.rate": "nr",
    "run": {"drops": 1, "slots": 40, "warmup_slots": 20},
}
NR = {"phy.scs_khz": 30, "phy.tdd": "DDDSU"}
SLOW = LONE | {"network.standalone": False, "backhaul.deadlines": {"csi_ms": 0.1, "precoder_ms": 30.2}}
RAYS = TOWN | {"radio.fading": "tr38901", "radio.bandwidth_mhz": 5, "phy.scs_khz": 30}
RAYS |= {"run.slots": 10, "run.warmup_slots": 10, "backhaul.deadlines": {"csi_ms": 0.1, "precoder_ms": 0.1}}


def mbps(keys):
    return simulate(keys).summary["rates_mbps"]["sum_per_cell"]


@pytest.mark.parametrize(
    ("scs_khz", "mhz", "ghz", "prbs", "layers", "overhead"),
    [
        (15, 5, 0.7, 25, 1, 0.14),
        (30, 5, 2, 11, 2, 0.14),
        (30, 100, 3.5, 273, 4, 0.14),
        (30, 40, 3.5, 106, 8, 0.14),
        (60, 100, 3.5, 135, 2, 0.14),
        (60, 100, 28, 132, 2, 0.18),
        (120, 400, 28, 264, 2, 0.18),
    ],
)
def test_one_user_reaches_the_peak_rate_of_ts_38_306(scs_khz, mhz, ghz, prbs, layers, overhead):
    keys = LONE | {"phy.scs_khz": scs_khz, "radio.bandwidth_mhz": mhz, "radio.carrier_ghz": ghz}
    keys |= {"radio.rx_antennas": layers}
    peak_mbps = layers * 8 * 948 / 1024 * prbs * 12 * 14 * scs_khz / 15 * (1 - overhead) / 1000
    summary = simulate(keys).summary
    assert summary["rates_mbps"]["sum_per_cell"] == pytest.approx(peak_mbps, rel=0.03)
    assert (summary["carrier"]["prbs"], summary["carrier"]["slot_ms"]) == (prbs, 15 / scs_khz)
    assert mbps(keys | {"phy.tdd": "DDDSU"}) == pytest.approx(peak_mbps * 52 / 70, rel=0.03)


@pytest.mark.parametrize(("keys", "layers"), [({}, 8), ({"phy.max_layers": 1}, 1)])
def test_without_a_spacing_a_layer_has_113_mbps_in_20_mhz_and_a_user_8_layers(keys, layers):
    many = {"radio.tx_antennas": 32, "radio.rx_antennas": 16}
    assert mbps(LONE | many | keys) == pytest.approx(113.4 * layers, rel=0.02)


def test_a_pattern_with_two_periods_and_a_short_special_slot():
    result = simulate(LONE | {"phy.tdd": "DSUUUUDSUU", "phy.special_symbols": [6, 4, 4], "phy.rate": "shannon"})
    rates = columns(result.slots)["sum_rate"]
    assert result.summary["carrier"]["downlink_share"] == pytest.approx(40 / 140)
    assert rates[:10] / rates[0] == pytest.approx([1, 6 / 14, 0, 0, 0, 0, 1, 6 / 14, 0, 0])


def test_working_alone_is_a_share_of_the_downlink_slots_in_which_a_bts_is_up():
    cut = {"control.fallback": "local", "backhaul.intra.loss": 1, "network.standalone": False}
    cut["outages"] = [{"bts": 0, "first_slot": 4, "last_slot": 9}]
    assert simulate(LONE | NR | cut).summary["fallback"]["alone_share"] == 1


def test_a_bts_alone_keeps_its_harq_over_the_uplink_slots():
    cut = TOWN | NR | {"phy.rate": "nr", "control.fallback": "local", "backhaul.intra.loss": 1, "run.slots": 100}
    phy = simulate(cut | {"phy.ack_slots": 5}, "seven_cell_best").summary["phy"]
    assert phy["retransmission_share"] == pytest.approx(phy["first_bler"], rel=0.4)


@pytest.mark.parametrize(("split", "capacity_mbps"), [("bits", 100), ("iq", 5500)])
def test_what_the_links_hold_back_is_what_is_lost_and_the_advised_capacity_ends_it(split, capacity_mbps):
    keys = SLOW | NR | {"backhaul.split": split, "backhaul.deadlines.precoder_ms": 1.6, "backhaul.iq_bits": 32}
    whole, tight = (simulate(keys | {"backhaul.intra.capacity_mbps": own}).summary for own in (1e5, capacity_mbps))
    lost = 1 - tight["rates"]["sum_per_cell"] / whole["rates"]["sum_per_cell"]
    assert tight["load"]["user_data"]["held_share"] == pytest.approx(lost, abs=0.03)
    assert lost > 0.1
    for advised in re.findall(r"capacity_mbps to (\d+) or more", str(tight["warnings"])):
        enough = keys | {"backhaul.intra.capacity_mbps": int(advised)}
        assert mbps(enough) > 0.97 * whole["rates_mbps"]["sum_per_cell"]


def test_a_limit_on_a_bts_layers_holds_below_one_users_antennas():
    assert mbps(LONE | {"radio.rx_antennas": 4, "control.bts_layers": 3}) == pytest.approx(3 * 113.4, rel=0.02)


def test_clusters_with_unequal_limits_on_their_layers_serve_jointly(tmp_path):
    (tmp_path / "sites.csv").write_text("x_m,y_m,cluster\n0,0,a\n500,0,a\n250,400,b\n")
    keys = {"network.sites": str(tmp_path / "sites.csv"), "network.users_per_cell": 2, "control.bts_layers": 1}
    keys |= {"control.plan_streams": None, "run": {"drops": 1, "slots": 3, "warmup_slots": 0}}
    assert simulate(keys, "seven_cell_joint").summary["backhaul"]["JointFeedback"]["on_time"] > 0


def test_a_timing_error_acts_within_one_prg():
    one = RAYS | {"phy.prg_prbs": 2, "phy.sampled_prgs": 1}
    exact, late = (simulate(one | {"sync.timing_ns": ns}, "seven_cell_best").summary for ns in (0, 3000))
    assert late["rates"]["sum_per_cell"] < 0.97 * exact["rates"]["sum_per_cell"]
    assert {"sync.timing_ns", "phy.sampled_prgs"} & {own["key"] for own in late["warnings"]} == {"phy.sampled_prgs"}


def test_acks_wait_for_an_uplink_slot():
    assert [Frame("DDDSU", 10, 2, least_ack_slots=4).ack_round(slot) - slot for slot in range(4)] == [4, 8, 7, 6]
    keys = LONE | NR | {"network.standalone": False, "phy.ack_slots": 4, "run.warmup_slots": 23}
    acks = [row for row in simulate(keys, trace=True).table("trace").to_pylist() if row["type"] == "AckReport"]
    assert [row["sent_ms"] for row in acks] == pytest.approx(2.5 * np.arange(8))  # as each U slot ends


def test_a_packet_that_just_misses_the_downlink_waits(tmp_path):
    (tmp_path / "packets.csv").write_text("time_ms,user,bytes\n1.49,0,100\n4.01,0,100\n")
    packets = simulate(LONE | NR | {"traffic.arrivals": str(tmp_path / "packets.csv")}).table("packets")
    assert packets["delay_ms"].to_pylist() == pytest.approx([0.51, 1.49])


@pytest.mark.parametrize(("wait_ms", "ages_ms"), [(0.2, [0.5, 1, 1.5, 2]), (0.7, [3, 1, 1.5, 2])])
def test_csi_is_as_old_as_the_last_special_slot_whose_report_came_in_time(wait_ms, ages_ms):
    waits = {"backhaul.deadlines": {"csi_ms": 0.1, "precoder_ms": wait_ms - 0.1}}
    ages = columns(simulate(SLOW | NR | waits).slots)["csi_age_ms"]
    assert ages[:4] == pytest.approx(ages_ms)
    assert np.isnan(ages[4])


@pytest.mark.parametrize("processes", [8, 16])
def test_a_user_without_a_free_process_waits_and_a_warning_says_so(processes):
    keys = SLOW | {"phy.harq_processes": processes, "run.slots": 124, "run.warmup_slots": 62}
    summary = simulate(keys).summary
    assert summary["rates_mbps"]["sum_per_cell"] == pytest.approx(2 * 113.4 * processes / 31, rel=0.02)
    assert "phy.harq_processes" in [warning["key"] for warning in summary["warnings"]]


def test_while_one_user_waits_the_others_are_served():
    one_at_a_time = SLOW | {"radio.tx_antennas": 2, "control.scheduler": "msr", "run.warmup_slots": 62}
    one_at_a_time |= {"network.users_per_cell": 2, "run.slots": 62}
    assert mbps(one_at_a_time) == pytest.approx(2 * 113.4, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"phy.scs_khz": 15, "radio.bandwidth_mhz": 100}, "radio.bandwidth_mhz: NR has no carrier of 100 MHz"),
        ({"phy.scs_khz": 45}, "phy.scs_khz: must be 15, 30"),
        ({"phy.scs_khz": 30, "phy.tdd": "DDDDSU"}, "lasts 3 ms"),
        ({"phy.tdd": "DDDD"}, "has no uplink"),
        ({"phy.tdd": "UU"}, "has no downlink"),
        ({"phy.tdd": "DDXU"}, "one letter for each slot"),
        ({"phy.max_layers": 4}, "phy.max_layers: a user with radio.rx_antennas = 2"),
        ({"phy.prg_prbs": 4}, "needs phy.scs_khz"),
        (NR | {"csi.period": 8, "radio.speed_kmh": 3}, "csi.period: a sounding every 8 slots .* Use 10"),
        ({"csi.estimation": "pilots", "pilots.ports": 1}, "pilots.ports: a user needs one for each"),
        ({"csi.estimation": "pilots", "pilots.ports": 1000}, "leave no symbol for data"),
    ],
)
def test_an_impossible_carrier_is_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        scenarios.load("seven_cell", keys)


def test_a_wider_prg_costs_rate_and_saves_bytes():
    summaries = [simulate(RAYS | {"phy.prg_prbs": prbs}, "seven_cell_best").summary for prbs in (1, 4, 11)]
    rates = [summary["rates"]["user_geomean"] for summary in summaries]
    sizes = [summary["backhaul"]["PrecoderCommand"]["bytes"] for summary in summaries]
    assert rates[0] > 1.05 * rates[1] > 1.1 * rates[2]
    assert sizes[0] > 2 * sizes[1] > 4 * sizes[2]


def test_a_few_prgs_give_the_rates_and_loads_of_all():
    keys = RAYS | {"phy.prg_prbs": 1, "radio.fading": "rayleigh", "radio.speed_kmh": None, "run.slots": 40}
    whole, few = (simulate(keys | {"phy.sampled_prgs": count}, "seven_cell_best").summary for count in (None, 3))
    assert few["rates"]["sum_per_cell"] == pytest.approx(whole["rates"]["sum_per_cell"], rel=0.05)
    for kind in ("CsiReport", "PrecoderCommand"):
        assert few["backhaul"][kind]["bytes"] == pytest.approx(whole["backhaul"][kind]["bytes"], rel=0.04)
    assert "phy.sampled_prgs" in [assumption["key"] for assumption in few["assumptions"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "control",
    [
        {"help": "priced"},
        {"help": "soft", "plan_streams": 1},
        {"help": "joint", "plan_streams": 1},
        {"help": "soft", "precoder": "team", "plan_streams": 1},
    ],
)
def test_equal_tones_give_what_one_tone_gives(control, monkeypatch):
    """With the channel made flat, every way to cooperate must see through the repetition."""
    from messages.grid import Grid

    keys = {"network": {"cluster_size": 1, "users_per_cell": 3}, "control": control, "phy.scs_khz": 30}
    keys |= {"radio": {"propagation": "uma", "fading": "tr38901", "speed_kmh": 0}, "phy.sampled_prgs": 1}
    keys |= {"run": {"drops": 1, "slots": 3, "warmup_slots": 0}}
    keys["backhaul.deadlines"] = dict.fromkeys(("csi_ms", "request_ms", "reply_ms", "precoder_ms"), 0.05)
    monkeypatch.setattr(Grid, "tones_hz", property(lambda grid: np.zeros(grid.tones)))
    one, three = (columns(simulate(keys | {"phy.prg_prbs": prbs}).users)["rate"] for prbs in (1, 3))
    assert three == pytest.approx(one, rel=0.02, abs=0.02)
