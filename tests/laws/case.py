"""A scenario as the keys that a user would set, and its runs."""

import json
import shlex
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from pathlib import Path

import numpy as np

import clustermimo
from emulation.engines.interface import Watcher
from emulation.results.result import in_memory
from scenarios.api import run_into

from .files import File

THROUGHOUT = {"first_slot": 0, "last_slot": 1_000_000}
LINKS = ("backhaul.intra", "backhaul.inter")
SHARED = "backhaul.shared"
DEADLINES = tuple(f"backhaul.deadlines.{phase}_ms" for phase in ("csi", "request", "reply", "precoder"))


@cache
def _scratch():
    return tempfile.TemporaryDirectory(prefix="laws-")


def _toml(value):
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}={json.dumps(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_toml, value)) + "]"
    return value if isinstance(value, str) else "null" if value is None else json.dumps(value)


@dataclass(frozen=True, eq=False)
class Case:
    """`keys` are set on `source`, a preset or a TOML file. A key that names a file may hold a `File`."""

    keys: dict
    source: str = "seven_cell"

    def __hash__(self):
        return hash(self._text)

    def __eq__(self, other):
        return self._text == other._text

    @cached_property
    def _text(self):
        return repr((self.source, sorted(self.keys.items())))

    def __or__(self, keys):
        return Case(self.keys | keys, self.source)

    def without(self, *names):
        """With these keys, or whole tables, as in `source`."""
        tables = tuple(f"{name}." for name in names)
        return Case({k: v for k, v in self.keys.items() if k not in names and not k.startswith(tables)}, self.source)

    def __getitem__(self, key):
        """The key's value, which may be its default."""
        return self._values.get(key) if key.startswith(("network.where", SHARED)) else self._values[key]

    @cached_property
    def _values(self):
        return self.scenario.flat()

    @cached_property
    def scenario(self):
        return clustermimo.load(self.source, self._overrides(Path(_scratch().name)))

    def _overrides(self, folder):
        return {k: str(v.written(folder)) if isinstance(v, File) else v for k, v in self.keys.items()}

    def command(self, verb, folder):
        """The command line that does the same. Its files are written to `folder`."""
        settings = [part for k, v in self._overrides(folder).items() for part in ("--set", f"{k}={_toml(v)}")]
        return shlex.join(["clustermimo", verb, self.source, "--engine", "local", *settings])

    @property
    def has_traffic(self):
        return self["traffic.model"] != "full" or self["traffic.arrivals"] is not None

    @property
    def moving(self):
        return self.scenario.radio.moving


def slot_effort(keys, clusters, users):
    """Roughly what a slot costs, against one of a small lone cluster."""
    hops = 1 + keys.get("control.rounds", 3) / 2 if keys.get("control.help") == "joint" and clusters > 1 else 1
    entries = users * keys.get("radio.rx_antennas", 2) * keys.get("radio.tx_antennas", 4)
    return clusters * keys.get("radio.subbands", 1) ** 0.7 * hops * (1 + entries / 1500)


def with_timing_set(case):
    """With the deadlines that it chose and a short warm-up set by hand, so that its variations need no dry runs."""
    timing = run(case).summary["timing"]
    chosen = {key: timing["deadlines"][key.rpartition(".")[2]] for key in DEADLINES if case.moving}
    chosen["run.warmup_slots"] = min(timing["warmup_slots"], 40)
    return case | {key: value for key, value in chosen.items() if case[key] is None}


def on_limitless_links(case):
    """Without latency, loss, cuts or a limit of capacity or queue, whatever the package takes for ideal."""
    links = (*LINKS, SHARED) if case.scenario.backhaul.shared else LINKS
    limitless = {"latency_ms": 0.0, "capacity_mbps": 1e9, "queue_kb": 1e9}
    outages = [outage for outage in case.keys.get("outages", []) if {"bts", "controller"} & outage.keys()]
    keys = {f"{link}.{key}": value for link in links for key, value in limitless.items()}
    keys[f"{SHARED}.sites"] = case[f"{SHARED}.sites"]
    keys = {key: value for key, value in keys.items() if value is not None}
    return case.without(*links, "backhaul.deadlines") | keys | {"outages": outages}


@contextmanager
def new_folder():
    with tempfile.TemporaryDirectory(dir=_scratch().name) as folder:
        yield Path(folder)


@lru_cache(maxsize=8)
def compare(case):
    return clustermimo.compare(case.scenario, "local", plan=False)


@dataclass(frozen=True)
class Watched:
    result: object  # with its trace
    dump: dict
    dumped_slot: int


@lru_cache(maxsize=24)
def watched(case):
    """`simulate` keeps a dump only beside a report, which takes longer to draw than these runs take."""
    slots = [slot for slot in range(case["run.slots"]) if case.scenario.frame.downlink_share(slot)]
    slot = slots[case["run.seed"] % len(slots)] if slots else 0  # without any, the run is refused
    with new_folder() as folder:
        if case.scenario.radio.uplink:  # which has no dump
            return Watched(
                in_memory(run_into(folder, case.scenario, "local", None, False, True, None, Watcher())), {}, slot
            )
        result = run_into(folder, case.scenario, "local", None, False, True, slot, Watcher())
        with np.load(folder / f"slot_{slot}.npz") as dump:
            return Watched(in_memory(result), dict(dump), slot)


def run(case):
    return watched(case).result


def columns(result, name):
    table = result.table(name)
    return {column: table[column].to_numpy() for column in table.column_names}


def warned(result, *keys):
    """The warnings about these keys or tables, but for those that only call a key idle."""
    return [
        warning for warning in result.summary["warnings"] if warning["key"].startswith(keys) and not calls_idle(warning)
    ]


def calls_idle(warning):
    return warning["message"].startswith(f"{warning['key']} has no effect")
