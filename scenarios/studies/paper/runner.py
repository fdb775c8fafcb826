"""Run studies in resumable batches of drops, then write each one's CSV and figure."""

import importlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emulation.engines.interface import Watcher
from emulation.engines.warm_up import warm_up_all
from emulation.pool import parallel
from emulation.results.folder import atomic, claim, write_text
from emulation.results.tables import FORMAT
from emulation.setup.scenario import Scenario
from mimo_base.system import cpu_count
from scenarios.execution import Execution
from scenarios.loading import load
from scenarios.output.csv_file import write_csv
from scenarios.output.plotting import new_figure, save
from scenarios.studies.paper.study import Samples, Size, Study

_BATCH_S = 3.0


class Sampling(NamedTuple):
    """The flags that decide which samples a folder holds."""

    seed: int
    full: bool
    drops: int | None
    slots: int | None


class Series(NamedTuple):
    """The studies of one command."""

    command: str
    studies: Mapping[str, Study]
    scenarios: list[Scenario]  # which between them use all of their kernels
    identity: Mapping[str, object] = {}  # what else decides the samples


def of_the_paper(names: list[str]) -> Series:
    presets = ("seven_cell", "seven_cell_best", "seven_cell_joint_lean")
    return Series("paper", {name: study(name) for name in names}, [load(preset) for preset in presets])


def study(name: str) -> Study:
    found: Study = importlib.import_module(f"scenarios.studies.paper.{name}").STUDY
    return found


class _Batch(NamedTuple):
    name: str
    drops: range
    slots: int
    cpu_s: float


def _sample(sample: Callable[[int, int, int], Samples], seed: int, drops: range, slots: int) -> Samples:
    samples = [sample(seed, drop, slots) for drop in drops]
    return {key: np.array([sample[key] for sample in samples]) for key in samples[0]}


def _stored(folder: Path, name: str, size: Size, slot_s: float) -> tuple[list[Path], list[range]]:
    """The files of a study's finished batches, in order, and the batches still to run."""
    paths = sorted((folder / "samples").glob(f"{name}.{size.slots}.*.npz"))
    spans = [range(*map(int, path.name.split(".")[2:4])) for path in paths]
    have, missing = {drop for span in spans for drop in span}, list[range]()
    step = max(round(_BATCH_S / (slot_s * size.slots)), 1)
    for drop in range(size.drops):
        if drop in have:
            continue
        extends = missing and missing[-1].stop == drop and len(missing[-1]) < step
        missing.append(range(missing.pop().start if extends else drop, drop + 1))
    return paths, missing


def run_studies(
    series: Series, sampling: Sampling, alpha: float, folder: Path, execution: Execution, watcher: Watcher
) -> None:
    studies = series.studies
    usual = {name: own.full if sampling.full else own.default for name, own in studies.items()}
    sizes = {name: Size(sampling.drops or size.drops, sampling.slots or size.slots) for name, size in usual.items()}
    flags = {f"--{flag}": value for flag, value in sampling._asdict().items()}
    with claim(folder, {"format": FORMAT, "command": series.command, **series.identity} | flags, execution.resume):
        watcher.say(f"Writing to {folder}")
        (folder / "samples").mkdir(exist_ok=True)
        batches = [
            _Batch(name, span, size.slots, cpu_s=studies[name].slot_s * len(span) * size.slots)
            for name, size in sizes.items()
            for span in _stored(folder, name, size, studies[name].slot_s)[1]
        ]
        batches.sort(key=lambda batch: -batch.cpu_s // (2 * _BATCH_S))
        minutes = sum(batch.cpu_s for batch in batches) / 60
        cores = 1 if execution.engine == "local" else cpu_count()
        watcher.say(f"Expected time: about {minutes / cores:.1f} minutes here ({minutes:.1f} CPU-minutes).")
        work = [(studies[batch.name].sample, sampling.seed, batch.drops, batch.slots) for batch in batches]
        warm = partial(warm_up_all, series.scenarios)
        with parallel(_sample, work, "Running drops", execution.engine, execution.address, watcher, warm) as results:
            for index, samples in results:
                name, span, count, _ = batches[index]
                arrays: dict[str, Any] = samples
                with atomic(folder / "samples" / f"{name}.{count}.{span.start:07}.{span.stop:07}.npz") as path:
                    np.savez(path, **arrays)
        watcher.stage("Drawing figures")
        for name, size in sizes.items():
            _write(folder, name, studies[name], size, alpha)


def _write(folder: Path, name: str, own: Study, size: Size, alpha: float) -> None:
    parts = [dict(np.load(path)) for path in _stored(folder, name, size, own.slot_s)[0]]
    stacked = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    with np.errstate(invalid="ignore", divide="ignore"):  # in very few slots, some users get nothing
        rows = own.tabulate(stacked, alpha)
    write_csv(folder / f"{name}.csv", [row | size._asdict() for row in rows])
    with new_figure(own.width_in) as figure:
        own.draw(figure, rows)
        save(figure, folder / name)
    if own.findings:
        write_text(folder / f"{name}.txt", "".join(f"{sentence}\n" for sentence in own.findings(stacked)))
