"""Controllers stay within their links, and automatic deadlines follow the scenario's own messages."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq
from support import HARBOUR, ONE_CONTROLLER, TOWN, columns, simulate, xr

import scenarios
from emulation.preparation import prepare
from messages.payload import within
from scenarios.studies.compare.arms import on_ideal_backhaul

pytestmark = pytest.mark.slow
CAPACITY, PRECODER_MS = "backhaul.intra.capacity_mbps", "backhaul.deadlines.precoder_ms"
JOINT = {"control.help": "joint", "run.drops": 1, "run.slots": 20, "run.warmup_slots": 20}


def town(overrides):
    return simulate(TOWN | overrides, "seven_cell_best")


def rate(result):
    return result.summary["rates"]["sum_per_cell"]


def warned(result):
    return {warning["key"]: warning["message"] for warning in result.summary["warnings"]}


def missed(result):
    return sum(sent["messages"] - sent["on_time"] for sent in result.summary["backhaul"].values())


@pytest.mark.parametrize("room", [0.0, 1.0, 7.0, 18.9])
def test_grants_are_cut_to_the_level_that_fills_the_room(room):
    bits = np.array([5.0, 0.0, 1.0, 10.0, 3.0])
    level = brentq(lambda level: np.minimum(bits, level).sum() - room, 0, 10)
    np.testing.assert_allclose(within(bits, room), np.minimum(bits, level), atol=1e-9)


@pytest.mark.parametrize("phy", ["shannon", "nr"])
@pytest.mark.parametrize("capacity_mbps", [100, 200])
def test_a_saturated_link_is_filled_and_never_overfilled(phy, capacity_mbps):
    result = town({CAPACITY: capacity_mbps, "phy.rate": phy})
    assert missed(result) == 0
    assert 0.9 < result.summary["load"]["down"]["utilisation"] <= 1
    assert columns(result.slots)["sum_rate"].max() * 20 < capacity_mbps
    assert "held back" in warned(result)[CAPACITY]


def test_the_rate_rises_with_the_capacity_until_the_air_limits_it():
    unlimited = rate(town({CAPACITY: 1e9}))
    for capacity_mbps in (250, 300, 350, 400):
        assert rate(town({CAPACITY: capacity_mbps})) == pytest.approx(min(capacity_mbps / 20 / 3, unlimited), rel=0.1)


def test_samples_at_twice_the_links_rate_are_sent_in_every_second_slot():
    result = town({"backhaul.split": "iq", CAPACITY: 20 * 4 * 32 / 2})
    assert missed(result) == 0
    assert (columns(result.slots)["active_bts"] > 0).mean() == pytest.approx(0.5, abs=0.03)


def test_a_wait_is_the_latency_the_jitter_and_the_largest_burst_with_its_margin():
    link = {"latency_ms": 5, "jitter_ms": 0.5, "capacity_mbps": 100}
    result = simulate(TOWN | {"backhaul.intra": link, "backhaul.split": "none"}, "seven_cell_best", trace=True)
    trace = columns(result.table("trace"))
    report_ms = trace["bytes"][trace["type"] == "CsiReport"].max() * 8e-3 / 100
    assert result.summary["timing"]["deadlines"]["csi_ms"] == pytest.approx(5.5 + 1.2 * report_ms, abs=0.1 * report_ms)
    assert missed(result) == 0


def test_sectors_lose_no_commands_behind_their_sites_data_unless_the_queue_is_set():
    wide = {"network.sectors": 3, "radio.bandwidth_mhz": 100, "radio.power_dbm": 53, "run.slots": 10}
    assert missed(town(wide)) == 0
    assert "queue full" in warned(town(wide | {"backhaul.intra.queue_kb": 256}))["backhaul.intra.queue_kb"]


def test_the_ideal_arm_has_no_limit():
    scenario = scenarios.load(ONE_CONTROLLER, {"run.drops": 1, "run.slots": 10, "run.warmup_slots": 10})
    ideal = scenarios.simulate(on_ideal_backhaul(scenario), "local")
    assert rate(ideal) * 12 * 100 > scenario.backhaul.intra.capacity_mbps
    assert missed(ideal) == ideal.summary["load"]["user_data"]["held_share"] == 0
    assert ideal.summary["timing"]["round_ms"] < 1e-4


def test_automatic_deadlines_match_the_best_by_hand_under_light_traffic():
    def throughput(overrides):
        light = xr(20) | {"run.drops": 1, CAPACITY: 1000}
        return simulate(light | overrides, HARBOUR).summary["traffic"]["throughput_mean_mbps"]

    assert throughput({}) > 0.95 * max(throughput({PRECODER_MS: ms}) for ms in (0.2, 0.4, 1))


def test_automatic_deadlines_match_the_best_by_hand_at_speed():
    fast = {CAPACITY: 1000, "radio.speed_kmh": 100}
    assert rate(town(fast)) > 0.95 * max(rate(town(fast | {PRECODER_MS: ms})) for ms in (0.1, 0.2, 0.3, 0.5, 1))


def test_a_slow_link_between_controllers_is_no_worse_than_a_cut_one():
    slow, cut = (simulate(JOINT | {"backhaul.inter": link}, HARBOUR) for link in ({"capacity_mbps": 300}, {"loss": 1}))
    assert rate(slow) > 0.95 * rate(cut)
    assert {"control.help", "backhaul.inter.capacity_mbps"} & warned(slow).keys()


def test_soft_help_takes_the_place_of_joint_service_where_it_does_better():
    slow = JOINT | {"backhaul.inter.capacity_mbps": 1000, "radio.speed_kmh": 10, PRECODER_MS: 0.2}
    slow |= {"backhaul.deadlines.csi_ms": 0.02}
    joint, soft = (simulate(slow | {"control.help": name}, HARBOUR) for name in ("joint", "soft"))
    assert joint.users.equals(soft.users)
    assert joint.summary["timing"]["joint_rounds"] == 0
    assert "soft help in place of joint service" in warned(joint)["control.help"]


def test_without_a_speed_a_tight_link_gives_the_slot_to_the_users_bits():
    tight = {"radio.speed_kmh": None, CAPACITY: 30, "run.slots": 20}
    by_hand = (tight | {"backhaul.deadlines.csi_ms": ms, PRECODER_MS: 0.99 - ms} for ms in (0.24, 0.28, 0.35))
    assert rate(town(tight)) > 0.95 * max(rate(town(keys)) for keys in by_hand) > 0


def test_a_full_slot_is_blamed_on_the_link_and_not_on_help_or_a_deadline_that_cannot_grow():
    keys = {"radio.speed_kmh": None, CAPACITY: 100, "backhaul.deadlines.csi_ms": 0.2, PRECODER_MS: 0.79}
    assert warned(town(keys | {"run.slots": 10})).keys() & {CAPACITY, PRECODER_MS, "control.help"} == {CAPACITY}


def test_deadlines_allow_for_the_busiest_stretch_of_a_file_of_arrivals(tmp_path):
    quiet = [f"{ms},{ms % 12},100" for ms in range(0, 500, 2)]
    busy = [f"{ms},{user},20000" for ms in range(500, 540, 8) for user in range(12)]
    (tmp_path / "arrivals.csv").write_text("\n".join(["time_ms,user,bytes", *quiet, *busy]))

    def busy_delay_ms(overrides):
        keys = {"traffic.arrivals": str(tmp_path / "arrivals.csv"), "run.slots": 600, CAPACITY: 1000}
        packets = columns(town(keys | overrides).table("packets"))
        return packets["delay_ms"][packets["arrival_ms"] >= 500].mean()

    assert busy_delay_ms({}) < 1.1 * busy_delay_ms({PRECODER_MS: 0.5})


def test_joint_feedback_comes_in_time_with_its_data_or_is_warned_of():
    nr = JOINT | {"phy.rate": "nr", PRECODER_MS: 0.5, "backhaul.deadlines.csi_ms": 0.1}
    assert missed(simulate(nr, HARBOUR)) == 0
    key = "backhaul.deadlines.request_ms"
    assert "JointFeedback messages came too late" in warned(simulate(nr | {key: 0.01}, HARBOUR))[key]


def test_the_warning_of_a_short_deadline_says_how_long_the_messages_take():
    key = "backhaul.deadlines.csi_ms"
    message = warned(town({"backhaul.intra.latency_ms": 2, key: 0.2}))[key]
    assert float(re.search(r"99th percentile is (\S+) ms", message)[1]) == pytest.approx(2, rel=0.05)


def test_sites_that_can_work_alone_do_as_well_on_a_thin_link_as_on_a_cut_one():
    thin, cut = (town({"control.fallback": "local"} | link) for link in ({CAPACITY: 60}, {"backhaul.intra.loss": 1}))
    assert rate(thin) > 0.95 * rate(cut)
    assert "work alone throughout" in warned(thin)["control.fallback"]


def test_sites_work_alone_on_ideal_links_too_if_the_computing_time_makes_that_better():
    slow = TOWN | xr(10) | {"control.fallback": "local", "control.compute_ms": 4}
    timeline = prepare(on_ideal_backhaul(scenarios.load("seven_cell_best", slow))).timeline
    assert not timeline.coordinates
    assert "control.compute_ms = 4" in warned(simulate(slow, "seven_cell_best"))["control.fallback"]


def test_deadlines_owe_nothing_to_the_runs_length_or_drops():
    short, long = (
        prepare(scenarios.load("seven_cell_best", TOWN | {CAPACITY: 1000} | run)).timeline.waits
        for run in ({}, {"run.drops": 5, "run.slots": 500, "run.warmup_slots": 0})
    )
    assert short == long


def test_on_the_ideal_arm_a_first_packet_does_not_wait_for_a_watch_list():
    sparse = {"traffic.model": "ftp", "traffic.file_kb": 0.1, "traffic.load_mbps": 0.02, "run.slots": 300}
    scenario = scenarios.load("seven_cell_best", TOWN | sparse)
    watched, ideal = (
        scenarios.simulate(own, "local").summary["traffic"]["delay_p50_ms"]
        for own in (scenario, on_ideal_backhaul(scenario))
    )
    assert ideal < 2 < watched  # half a slot to the next round, and that round's slot
