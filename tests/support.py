"""Small scenarios and comparisons that many tests share."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import scenarios
from emulation.results.tables import TABLES

ROOT = Path(__file__).parents[1]
SITES = ROOT / "tests" / "data" / "sites"
HARBOUR = ROOT / "tests" / "data" / "harbour" / "harbour.toml"  # twelve made-up sites in three clusters
ONE_CONTROLLER = HARBOUR.with_name("one_controller.toml")
COMMAND = [sys.executable, "-c", "import sys; from scenarios.cli import main; sys.exit(main())"]
SMALL = {"network.cluster_size": 3, "network.users_per_cell": 5, "run.drops": 2, "run.slots": 12, "run.warmup_slots": 0}
ROUGH = SMALL | {
    "radio.speed_kmh": 10,
    "radio.subbands": 2,
    "csi.bits": 8,
    "csi.error_db": -25,
    "csi.predict": True,
    "backhaul.intra": {"latency_ms": 0.7, "jitter_ms": 1.5, "loss": 0.05, "capacity_mbps": 50},
    "backhaul.inter": {"latency_ms": 0.4, "jitter_ms": 1.0, "loss": 0.1},
    "backhaul.deadlines": {"csi_ms": 2.1, "request_ms": 1.2, "reply_ms": 1.2, "precoder_ms": 2.3},
    "outages": [{"controller": 1, "first_slot": 3, "last_slot": 5}, {"bts": 7, "first_slot": 2, "last_slot": 8}],
}
TOWN = {  # on seven_cell_best
    "network.clusters": 1,
    "network.cluster_size": 3,
    "network.wraparound": False,
    "network.users_per_cell": 4,
    "network.radius_m": 300,
    "network.surround": True,
    "radio.propagation": "uma",
    "radio.bandwidth_mhz": 20,
    "radio.carrier_ghz": 3.5,
    "radio.speed_kmh": 3,
    "run.drops": 1,
    "run.slots": 40,
    "run.warmup_slots": 30,
}


def xr(load_mbps):
    return {"traffic.model": "xr", "traffic.load_mbps": load_mbps, "run.warmup_slots": 50}


def simulate(overrides=None, preset="seven_cell", engine="local", **options):
    return scenarios.simulate(scenarios.load(preset, overrides), engine, **options)


def columns(table):
    return {name: table[name].to_numpy() for name in table.column_names}


def sum_rate(overrides):
    return simulate(overrides).summary["rates"]["sum_per_cell"]


def assert_same_results(first, second, trace=False):
    for key in first.summary.keys() - {"run", "scenario"}:
        assert first.summary[key] == second.summary[key], key
    for name in TABLES.keys() - ({"user_slots"} if trace else {"trace", "user_slots"}):
        assert first.table(name).equals(second.table(name)), name


def bts_power(dump):
    return (np.abs(dump["precoder"].astype(complex)) ** 2).sum(axis=(0, 2, 3))


def flags(overrides):
    return [part for key, value in overrides.items() for part in ("--set", f"{key}={value}")]


def start(*arguments, prefix=(), **options):
    command = [*prefix, *COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)


def finish(process, seconds=240):
    """The exit status and the output."""
    try:
        output, _ = process.communicate(timeout=seconds)
    finally:
        process.kill()
    assert "Traceback" not in output, output
    return process.returncode, output


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found
