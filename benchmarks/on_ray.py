"""The Ray engine on this machine's cores, beside the local engine on one."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import ray

import scenarios
from benchmarks.timing import at_most, faster, median_of
from emulation.engines.interface import Watcher
from emulation.preparation import prepare
from emulation.ray_engine.embedded import embedded_ray
from emulation.ray_engine.engine import ray_engine
from emulation.ray_engine.replica import actor_class

_PAIRS = 3
PLACEMENTS = {
    "the default placement": ({}, 1.6),
    "56 actors": ({"bts_per_actor": 1}, 1.0),
    "7 BTSs to an actor": ({"bts_per_actor": 7}, 1.22),
    "BTSs inside the controller actors": ({"bts_location": "inside"}, 1.6),
}


class _Empty:
    def ready(self) -> None:
        pass


def _run(engine: str, placement: dict[str, Any], drops: int = 32) -> Any:
    return scenarios.simulate(scenarios.load("seven_cell", {"run.drops": drops, "placement": placement}), engine)


def _empty_start_s() -> float:
    with embedded_ray():
        start, kind = time.perf_counter(), actor_class(_Empty)
        actors = [kind.remote() for _ in range(56)]
        ray.get([actor.ready.remote() for actor in actors])
        return time.perf_counter() - start


def _our_start_s() -> float:
    job = prepare(scenarios.load("seven_cell", {"placement.bts_per_actor": 1}))
    with ray_engine(job, None, Watcher()) as engine:
        start = time.perf_counter()
        engine.start(job.scenario.run.drops)
        return time.perf_counter() - start


def _beside_local(placement: dict[str, Any]) -> list[float]:
    local, remote = _run("local", {}), _run("ray", placement)
    if not remote.users.equals(local.users):
        raise AssertionError(f"{placement}: the engines disagree")
    return [result.summary["run"]["run_s"] for result in (remote, local)]


def rows() -> Iterator[str]:
    for name, (placement, target) in PLACEMENTS.items():
        ray_s, local_s = median_of([_beside_local(placement) for _ in range(_PAIRS)])
        yield faster(f"32 drops on Ray, {name}, beside local", ray_s, local_s, target)
    # A host that lends its second core only in part caps every row above.
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        halves = [result.summary["run"]["run_s"] for result in pool.map(_run, ["local"] * 2, [{}] * 2, [16] * 2)]
    yield faster("This machine's limit: two local engines, 16 drops each", max(halves), local_s, None)
    ours, empty = zip(*((_our_start_s(), _empty_start_s()) for _ in range(2)), strict=True)
    yield at_most("Starting 56 actors, beside empty ones", min(ours), min(empty), 1.3)
