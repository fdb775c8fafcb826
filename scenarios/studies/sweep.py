"""A grid of scenarios on common random numbers: one result folder for each point, and one table of them all."""

import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from emulation.engines.interface import Watcher
from emulation.engines.local import run_drop
from emulation.engines.warm_up import warm_up_all
from emulation.pool import parallel
from emulation.preparation import prepare
from emulation.results.folder import claim, write_json
from emulation.results.result import open_result
from emulation.results.store import Store
from emulation.results.tables import FORMAT
from emulation.runner import versions
from emulation.setup.job import Job
from emulation.setup.scenario import Scenario
from mimo_base.errors import InputError
from mimo_math.intervals import Ratio
from scenarios.execution import Execution
from scenarios.loading import parse_value
from scenarios.output.csv_file import write_csv
from scenarios.studies.metrics import all_metrics, paired_ratio

Point = dict[str, Any]
"""The varied keys' values."""

_MOST_POINTS = 10_000


class Swept(NamedTuple):
    points: dict[str, Point]  # by the name of each one's folder
    rows: list[dict[str, Any]]  # of sweep.csv


def parse_grid(options: list[str]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        texts = re.findall(r"""(?:"[^"]*"|'[^']*'|\[[^\]]*\]|[^,])+""", text)
        if not key or not texts:
            raise InputError(f"--vary {option}: write it as KEY=V1,V2,..., such as csi.bits=6,8,32")
        if key in grid:
            raise InputError(f"--vary {key}: this key is given twice")
        grid[key] = [parse_value(key, each) for each in texts]
    return grid


def grid_from(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """From Python's values, which may be ranges, NumPy arrays or paths."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('vary: give keys with their values, such as {"csi.bits": [6, 8, 32]}')
    grid = {}
    for key, values in vary.items():
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        grid[key] = list(itertools.islice(values, _MOST_POINTS + 1)) if is_list else []
        if not grid[key]:
            raise InputError(f"vary: {key} needs a list of values, not {values!r}")
    return {key: [own.tolist() if isinstance(own, np.generic) else own for own in grid[key]] for key in grid}


def _as_stored(value: Any) -> Any:
    """A value as JSON can hold it. A plug-in's class goes by its name."""
    return json.loads(json.dumps(value, default=lambda own: own.__name__ if isinstance(own, type) else str(own)))


def _check_grid(grid: Mapping[str, Sequence[Any]]) -> None:
    for key in grid:
        if key.startswith("placement."):
            raise InputError(f"--vary {key}: it changes no result")
    if (points := math.prod(map(len, grid.values()))) > _MOST_POINTS:
        raise InputError(f"--vary: the grid has {points:,} points, and the limit is {_MOST_POINTS:,}")


def run_sweep(
    scenario_at: Callable[[Point], Scenario],
    grid: Mapping[str, Sequence[Any]],
    folder: Path,
    execution: Execution,
    watcher: Watcher,
) -> Swept:
    began = perf_counter()
    _check_grid(grid)
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    scenarios = [scenario_at(point) for point in points]
    jobs = [prepare(scenario, user_slots=execution.user_slots) for scenario in scenarios]
    names = [f"point-{n:03}" for n in range(len(points))]
    identity = {"format": FORMAT, "command": "sweep", "--vary": _as_stored(list(grid.items()))} | {
        f"{name} {key}": value for name, job in zip(names, jobs, strict=True) for key, value in job.identity().items()
    }
    with claim(folder, identity, execution.resume):
        watcher.say(f"Writing to {folder}")
        stores = [Store(folder / name, job) for name, job in zip(names, jobs, strict=True)]
        _run_drops(jobs, stores, execution, watcher)
        watcher.stage("Writing results")
        facts = {"engine": execution.engine, "sweep_s": perf_counter() - began, "versions": versions()}
        for store in stores:
            if not store.finished:
                store.finish(facts)
        rows = list(_rows(_as_stored(points), [folder / name for name in names]))
        write_csv(folder / "sweep.csv", rows)
        warnings = {name: open_result(folder / name).summary["warnings"] for name in names}
        by_name = dict(zip(names, _as_stored(points), strict=True))
        write_json(folder / "sweep.json", {"format": FORMAT, "points": by_name, "warnings": warnings})
    return Swept(by_name, rows)


def _run_drops(jobs: list[Job], stores: list[Store], execution: Execution, watcher: Watcher) -> None:
    work = [(n, drop) for n, store in enumerate(stores) if not store.finished for drop in store.missing_drops()]
    arguments = [(jobs[n], drop) for n, drop in work]
    warm = partial(warm_up_all, [job.scenario for job in jobs])
    label = f"Running {len(jobs)} points"
    with parallel(run_drop, arguments, label, execution.engine, execution.address, watcher, warm) as results:
        for index, output in results:
            point, drop = work[index]
            stores[point].discard_wave()
            stores[point].add(output)
            stores[point].commit_wave([drop])


def _rows(points: list[Point], folders: list[Path]) -> Iterator[dict[str, Any]]:
    first = all_metrics(open_result(folders[0]))
    for point, folder in zip(points, folders, strict=True):
        result = open_result(folder)
        warned = " ".join(dict.fromkeys(warning["key"] for warning in result.summary["warnings"]))
        for name, metric in all_metrics(result).items():
            ratio = paired_ratio(metric, first[name]) if name in first else Ratio()
            yield point | {
                "metric": name,
                "unit": metric.unit,
                "value": metric.value,
                "ci95": metric.ci95,
                "ratio_to_first": ratio.ratio,
                "ratio_ci95": ratio.ci95,
                "warnings": warned,
                "ratio_low": ratio.low,
                "ratio_high": ratio.high,
            }
