"""Warnings, and that no key is accepted in silence without doing anything."""

import pytest
from support import SITES, SMALL, TOWN, simulate

from scenarios.refusals import all_keys, table_of

SHORT = {"run.drops": 1, "run.slots": 3, "run.warmup_slots": 0}


def warnings(overrides, preset="seven_cell"):
    by_key = {}
    for warning in simulate(overrides, preset).summary["warnings"]:
        by_key[warning["key"]] = by_key.get(warning["key"], "") + warning["message"]
    return by_key


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["seven_cell", "single_cell"])
def test_presets_have_none(preset):
    assert warnings({"run.drops": 1}, preset) == {}


@pytest.mark.parametrize(
    ("overrides", "key", "words"),
    [
        ({"radio.speed_kmh": 3, "backhaul.intra.capacity_mbps": 5}, "backhaul.intra.capacity_mbps", "queue full"),
        ({"radio.speed_kmh": 3, "backhaul.inter.capacity_mbps": 0.3}, "backhaul.inter.capacity_mbps", "one round of"),
        ({"backhaul.deadlines.precoder_ms": 0.001}, "backhaul.deadlines.precoder_ms", "too late"),
        ({"radio.speed_kmh": 3, "backhaul.inter.preset": "dsl"}, "control.help", "ask for no help"),
        ({"network.clusters": 1}, "network.surround", "little outside interference"),
        ({"network.clusters": 1, "network.cluster_size": 19}, "network.surround", "too high"),
        ({"control.scheduler": "msr"}, "control.scheduler", "never served"),
        ({"run.slots": 1}, "run.slots", "geometric mean is 0"),
        ({"control.scheduler": "msr", "control.target_rate": 1}, "control.target_rate", "no effect"),
        ({"network.sites": str(SITES / "clean.csv"), "network.clusters": 19}, "network.clusters", "no effect"),
        ({"network.standalone": True, "backhaul.intra.preset": "dsl"}, "backhaul.intra.preset", "no effect"),
        ({"control.help": "none", "backhaul.inter.loss": 0.5}, "backhaul.inter.loss", "no effect"),
    ],
)
def test_a_misleading_result_names_the_key(overrides, key, words):
    assert words in warnings(SMALL | {"run.drops": 1} | overrides)[key]


@pytest.mark.parametrize(
    ("capacity_mbps", "load_mbps", "limit"),
    [(50, 100, "backhaul.intra.capacity_mbps"), (1e4, 900, "radio.bandwidth_mhz")],
)
def test_an_overload_names_the_links_or_the_air(capacity_mbps, load_mbps, limit):
    traffic = {"traffic": {"model": "ftp", "load_mbps": load_mbps, "file_kb": 50}}
    links = {"backhaul.intra.capacity_mbps": capacity_mbps, "backhaul.deadlines": {"csi_ms": 1, "precoder_ms": 1.5}}
    assert warnings(TOWN | traffic | links, "seven_cell_best")["traffic.load_mbps"].endswith(f"raise {limit}.")


def test_the_surround_ends_its_warning():
    assert "network.surround" not in warnings(SHORT | {"network.clusters": 1, "network.surround": True})


LINK = {
    "preset": "fibre3",
    "latency_ms": 0.1,
    "capacity_mbps": 5000,
    "jitter_ms": 0.1,
    "loss": 0.3,
    "queue_kb": 1,
    "header_bytes": 0,
    "packet_bytes": 20,
}
OTHER_VALUES = {
    "run": {"seed": 2, "drops": 2, "slots": 5, "warmup_slots": 2},
    "network": {
        "layout": "random",
        "bts": 9,
        "area_m": 500,
        "serving": "user_centric",
        "cluster_size": 1,
        "clusters": 1,
        "users_per_cell": 4,
        "wraparound": False,
        "surround": True,
        "standalone": True,
        "regroup": 2,
        "radius_m": 500,
        "sites": str(SITES / "clean.csv"),
        "users": str(SITES / "clean.csv"),
        "bounding_box": [0, 0, 1, 1],
        "coordinates": "metres",
        "merge_m": 5,
        "where": {"operator": "A"},
        "association": "signal",
        "coordination_distance": 0.8,
        "signal_window_db": 3,
        "horizon_sites": 500,
        "sectors": 3,
        "indoor_share": 0.5,
        "high_loss_share": 0.1,
        "car_share": 0.5,
    },
    "radio": {
        "tx_antennas": 6,
        "rx_antennas": 1,
        "subbands": 2,
        "bandwidth_mhz": 1,
        "carrier_ghz": 3.5,
        "speed_kmh": 3,
        "propagation": "uma",
        "edge_snr_db": 10,
        "path_loss_exponent": 3,
        "shadowing_db": 4,
        "power_dbm": 40,
        "noise_figure_db": 5,
        "fading": "tr38901",
        "channels": "missing.npz",
        "traced_from": "users",
        "port_elements": 4,
        "tilt_deg": 5,
        "panel_rows": 2,
        "tx_polarisation": "vertical",
        "rx_polarisation": "vertical",
        "tr38901_version": 19,
        "vertical_spacing": 0.8,
        "car_speed_kmh": 60,
        "direction": "uplink",
        "angle_spread_deg": 5,
        "power_limit": "average",
    },
    "control": {
        "scheduler": "msr",
        "precoder": "wmmse",
        "power": "swf",
        "solver": "cvxpy",
        "help": "always",
        "target_rate": 2,
        "selection_power": 0.1,
        "plan_streams": 1,
        "soft_share": 0.5,
        "soft_reply_share": 0.5,
        "wmmse_iterations": 3,
        "rounds": 1,
        "sum_terms": 2,
        "robust": True,
        "fallback": "local",
        "bts_layers": 1,
        "listening": 1,
        "prices_from": "precoder",
        "compute_ms": 0.5,
    },
    "csi": {
        "estimation": "pilots",
        "error_db": -10,
        "bits": 8,
        "precoder_bits": 8,
        "period": 2,
        "threshold_db": 10,
        "predict": True,
        "hold_slots": 2,
        "watch_list": False,
    },
    "pilots": {"ports": 8, "assignment": "greedy", "power_dbm": 0, "p0_dbm": -90, "alpha": 1, "noise_figure_db": 9},
    "phy": {"rate": "nr", "target_bler": 0.2, "harq_retries": 1, "gap_db": 4, "overhead": 0.1}
    | {"scs_khz": 30, "tdd": "DDDSU", "special_symbols": [6, 4, 4], "prg_prbs": 2, "sampled_prgs": 1}
    | {"max_layers": 1, "harq_processes": 2, "ack_slots": 4, "block_symbols": 180},
    "traffic": {"model": "xr", "load_mbps": 1, "file_kb": 1, "arrivals": "missing.csv", "queue_kb": 1, "budget_ms": 5},
    "sync": {"phase_deg": 10, "frequency_ppb": 100, "timing_ns": 100, "calibration_deg": 5, "calibration_db": 1},
    "backhaul": {"split": "iq", "iq_bits": 4},
    "backhaul.intra": LINK,
    "backhaul.shared": LINK | {"sites": 2},
    "backhaul.inter": LINK,
    "backhaul.deadlines": {"csi_ms": 0.2, "request_ms": 0.2, "reply_ms": 0.2, "precoder_ms": 0.2},
}
OTHER = {f"{table}.{key}": value for table, keys in OTHER_VALUES.items() for key, value in keys.items()}
TINY = SMALL | SHORT | {"run.slots": 6}
BASES = {
    "default": TINY,
    "soft, msr, moving": TINY
    | {
        "control.help": "soft",
        "control.precoder": "wmmse",
        "control.scheduler": "msr",
        "control.power": "us",
        "radio.speed_kmh": 30,
    },
    "standalone": TINY | {"network.standalone": True, "control.help": "none", "network.cluster_size": 1},
}


def test_the_list_has_every_key_that_decides_a_result():
    keys = {key for key, field in all_keys().items() if not table_of(field)}
    assert {key for key in keys if not key.startswith(("placement.", "outages."))} - set(OTHER) == {
        "name",
        "description",
    }


@pytest.mark.slow
@pytest.mark.parametrize("base", BASES)
def test_every_key_changes_something_or_is_refused_or_warns(base):
    def figures(result):
        return result.users, result.summary["load"], result.summary["backhaul"]

    before, silent = simulate(BASES[base]), []
    for key, value in OTHER.items():
        if BASES[base].get(key) == value or (key.startswith("backhaul.shared") and base != "default"):
            continue
        try:
            after = simulate(BASES[base] | {key: value})
        except ValueError:
            continue
        idle = [w["key"] for w in after.summary["warnings"] if "has no effect" in w["message"]]
        if figures(after) == figures(before) and key not in idle:
            silent.append(key)
        if key in idle and after.summary["rates"] != before.summary["rates"]:
            silent.append(f"{key} is wrongly called idle")
    assert silent == []


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        ({"network.radius_m": 60}, True),
        ({"network.radius_m": 60, "radio.propagation": "umi"}, False),
        ({"network.sites": str(SITES / "indoor_grid.csv"), "radio.propagation": "umi"}, True),
    ],
)
def test_cells_too_small_for_the_model(keys, warns):
    small = keys | {"run.drops": 1, "run.slots": 1}
    named = [warning["key"] for warning in simulate(SMALL | small).summary["warnings"]]
    assert ("radio.propagation" in named) == warns


def test_users_far_out_of_coverage_are_named_as_such_under_shannon_rates():
    def advice(edge_snr_db):
        keys = SMALL | {"radio.edge_snr_db": edge_snr_db, "network.users_per_cell": 10, "run.slots": 2}
        return {own["key"]: own["message"] for own in simulate(keys).summary["warnings"]}["run.slots"]

    assert "out of coverage, raise radio.edge_snr_db" in advice(-50)
    assert "coverage" not in advice(18)


@pytest.mark.slow
def test_a_missed_error_rate_is_a_warning_on_few_blocks_too():
    cells = {"network.surround": False, "network.clusters": 7, "network.cluster_size": 1, "network.wraparound": True}
    radio = {"radio.bandwidth_mhz": 100, "radio.subbands": 8, "radio.fading": "tr38901", "phy.rate": "nr"}
    light = {"traffic.model": "ftp", "traffic.file_kb": 20, "traffic.load_mbps": 5, "run.slots": 600}
    summary = simulate(TOWN | cells | radio | light | {"phy.target_bler": 0.03}, "seven_cell_best").summary
    assert summary["phy"]["blocks"] < 500
    assert summary["phy"]["first_bler"] > 0.06
    assert "has not settled" in {own["key"]: own["message"] for own in summary["warnings"]}["phy.target_bler"]


@pytest.mark.parametrize(("edge_snr_db", "end"), [(-22, "lowest"), (90, "highest")])
def test_users_beyond_the_mcs_table_are_not_blamed_on_the_warm_up(edge_snr_db, end):
    alone = {"network.clusters": 1, "network.cluster_size": 1, "network.users_per_cell": 1, "radio.rx_antennas": 1}
    alone |= {"radio.edge_snr_db": edge_snr_db, "radio.shadowing_db": 0, "radio.speed_kmh": 0, "phy.rate": "nr"}
    summary = simulate(alone | {"run.drops": 1, "run.slots": 200, "run.warmup_slots": 50}).summary
    message = {own["key"]: own["message"] for own in summary["warnings"]}["phy.target_bler"]
    assert f"the {end} MCS" in message
    assert "warmup_slots" not in message
    assert summary["phy"]["adapted_blocks"] == 0


@pytest.mark.parametrize(
    ("trouble", "key"),
    [
        ({"backhaul.intra.loss": 1, "outages": []}, "backhaul.intra"),
        ({"outages": [{"controller": 0, "first_slot": 0, "last_slot": 99}]}, "outages"),
    ],
)
def test_silent_sites_are_not_called_an_overload(trouble, key):
    light = {"traffic.model": "ftp", "traffic.load_mbps": 0.1, "traffic.file_kb": 0.01, "network.clusters": 1}
    found = warnings(SMALL | light | trouble)
    assert "carries only 0 of" in found[key]
    assert "traffic.load_mbps" not in found
