"""Running scenarios from Python."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from emulation.engines.interface import Watcher
from emulation.results import result as stored
from emulation.setup.scenario import Scenario
from mimo_base.errors import InputError
from scenarios.execution import Execution
from scenarios.loading import check_loaded, varied
from scenarios.results import Comparison, Result, Sweep

__all__ = ["Comparison", "Result", "Scenario", "Sweep", "compare", "open_result", "run_into", "simulate", "sweep"]


def run_into(
    folder: Path,
    scenario: Scenario,
    engine: str,
    address: str | None,
    resume: bool,
    trace: bool,
    dump_slot: int | None,
    watcher: Watcher,
) -> Result:
    """`simulate` with a watcher, and without the report. A release has exported it, so it stays."""
    execution = Execution(engine, address, resume, trace, dump_slot)
    return Result._of(execution.run(execution.job(scenario), folder, watcher))


def open_result(folder: str | os.PathLike[str]) -> Result:
    """The run stored in `folder`."""
    return Result._of(stored.open_result(folder))


@contextmanager
def _working_folder(out: str | os.PathLike[str] | None, execution: Execution) -> Iterator[Path]:
    """`out`, which gets its report at the end, or else a temporary folder."""
    if out is not None:
        yield Path(out)
        from scenarios.report import write_outputs

        write_outputs(Path(out))
        return
    if execution.resume or execution.dump_slot is not None:
        raise InputError("resume and dump_slot need a folder: give out")
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def simulate(
    scenario: Scenario,
    engine: str = "ray",
    *,
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    trace: bool = False,
    dump_slot: int | None = None,
    user_slots: bool = False,
) -> Result:
    """Run `scenario` and return its result. With `out`, the result folder is kept there, report included.

    The Ray engine uses the Ray that this process is connected to, else `address` or RAY_ADDRESS, else its own.
    """
    check_loaded(scenario)
    execution = Execution(engine, address, resume, trace, dump_slot, user_slots)
    with _working_folder(out, execution) as folder:
        return Result._of(execution.run(execution.job(scenario), folder, Watcher()), keep_folder=out is not None)


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]],
    engine: str = "ray",
    *,
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    user_slots: bool = False,
) -> Sweep:
    """Run `scenario` at every combination of the values in `vary`, such as {"csi.bits": [6, 8]}, on the same drops."""
    from scenarios.studies.sweep import grid_from, run_sweep

    check_loaded(scenario)
    execution = Execution(engine, address, resume, user_slots=user_slots)
    with _working_folder(out, execution) as folder:
        done = run_sweep(partial(varied, scenario), grid_from(vary), folder, execution, Watcher())
        results = [Result._of(stored.open_result(folder / name), out is not None) for name in done.points]
    table = pa.table({name: _column([row[name] for row in done.rows]) for name in done.rows[0]})
    return Sweep(list(done.points.values()), results, table, None if out is None else folder)


def _column(values: list[Any]) -> pa.Array:
    """Values of mixed kinds, such as 0.1 and "auto", become text."""
    try:
        return pa.array(values)
    except pa.ArrowException:
        return pa.array([None if value is None else str(value) for value in values])


def compare(
    scenario: Scenario,
    engine: str = "ray",
    *,
    find: str | None = None,
    find_by: str | None = None,
    plan: bool | None = None,
    breakdown: bool = False,
    address: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    trace: bool = False,
    dump_slot: int | None = None,
    user_slots: bool = False,
) -> Comparison:
    """Run `scenario`, its standalone twin, and the scenario on ideal backhaul, on the same drops.

    `find` is "KEY" or "KEY=LOW,HIGH". It, `plan` and `breakdown` are as on the command line.
    """
    from scenarios.output.figures import ARM_NAMES
    from scenarios.studies.compare.search import parse_question
    from scenarios.studies.compare.study import Extras, run_comparison

    check_loaded(scenario)
    execution = Execution(engine, address, resume, trace, dump_slot, user_slots)
    with _working_folder(out, execution) as folder:
        extras = Extras(parse_question(find, find_by), plan, breakdown)
        summary = run_comparison(scenario, extras, folder, execution, Watcher())
        arms = {arm: Result._of(stored.open_result(folder / arm), out is not None) for arm in ARM_NAMES}
    return Comparison(summary, folder=None if out is None else folder, **arms)
