"""Whether more cores pay, and what a large network costs. Rows that are near their targets need a quiet machine."""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import scenarios
from benchmarks.timing import at_most, faster, median_of
from emulation.ray_engine.local_nodes import local_nodes
from mimo_base.system import pinned, usable_cores

_DROPS = 32


def _run_s(keys: dict[str, Any], engine: str = "local") -> float:
    return scenarios.simulate(scenarios.load("seven_cell", keys), engine).summary["run"]["run_s"]


def _half_on(core: int) -> float:
    with pinned(core):
        return _run_s({"run.drops": _DROPS // 2})


def _default_run_s(engine: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "clustermimo", "run", "seven_cell", "--engine", engine, "--out", folder]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - start


def _default_run() -> str:
    ray_s, local_s = zip(*((_default_run_s("ray"), _default_run_s("local")) for _ in range(2)), strict=True)
    return at_most("The default command on Ray, beside local", min(ray_s), min(local_s), 1.6)


def _two_nodes() -> str:
    ray_s, local_s = [], []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for _ in range(2):
            with local_nodes(2):
                ray_s.append(_run_s({"run.drops": _DROPS}, "ray"))
            local_s.append(max(pool.map(_half_on, usable_cores()[:2])))
    return faster(f"{_DROPS} drops on two one-core nodes, beside two local engines", min(ray_s), min(local_s), 0.9)


def _one_network_on_two_nodes(pairs: int = 5) -> str:
    """The strong scaling of `clustermimo scale`."""

    def run_s(nodes: int) -> float:
        placement = {
            "nodes": nodes,
            "replicas": 1,
            "bts_location": "inside",
            "bts_per_actor": 7 * math.ceil(19 / nodes),
        }
        return _run_s({"network.clusters": 19, "run.slots": 30, "run.warmup_slots": 0, "placement": placement}, "ray")

    with local_nodes(2):
        two_s, one_s = median_of([[run_s(2), run_s(1)] for _ in range(pairs)])
    return faster("19 clusters split over two one-core nodes, beside one node", two_s, one_s, 1.7)


def _large_network(few: int = 19, many: int = 217) -> str:
    """The small network runs more drops, so that both are timed for about as long."""
    drops, slots = many // few, {"run.slots": 25, "run.warmup_slots": 0}
    few_s, many_s = [], []
    for _ in range(2):
        few_s.append(_run_s(slots | {"network.clusters": few, "run.drops": drops}) / drops)
        many_s.append(_run_s(slots | {"network.clusters": many, "run.drops": 1}))
    return at_most(f"{many} clusters beside {few}: time", min(many_s), min(few_s), 1.15 * many / few)


def rows() -> Iterator[str]:
    _run_s({"run.drops": 1, "run.slots": 1})  # compiles what is missing
    yield _default_run()
    yield _two_nodes()
    yield _one_network_on_two_nodes()
    yield _large_network()
