"""What each subcommand does. Its docstring is its help. Imports come late, so that help and refusals are quick."""

import difflib
import re
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mimo_base.errors import InputError

if TYPE_CHECKING:
    from emulation.engines.interface import Watcher
    from emulation.setup.scenario import Scenario
    from scenarios.execution import Execution
    from scenarios.studies.paper.runner import Series

STUDIES = (
    "systems",
    "coordination_distance",
    "cluster_size",
    "user_rates",
    "csi_error",
    "help_policies",
    "gain_and_load",
    "selection_gap",
    "power_limit",
)
CELL_FREE_STUDIES = ("rates", "fronthaul", "latency")
_SCALE_COLUMNS = {
    "kind": ("", ""),
    "nodes": ("nodes", ""),
    "bts": ("BTSs", ","),
    "cluster_slots_per_s": ("measured", ",.0f"),
    "model_cluster_slots_per_s": ("model", ",.0f"),
    "efficiency": ("efficiency", ".0%"),
    "arithmetic_share": ("arithmetic", ".0%"),
    "encoding_share": ("encoding", ".0%"),
    "waiting_share": ("waiting", ".0%"),
}
_READING = "Reading the scenario, with any dry runs for its deadlines and warm-up"


@contextmanager
def _watched(first_stage: str) -> Iterator["Watcher"]:
    from scenarios.output.console import ConsoleWatcher

    with ConsoleWatcher() as watcher:
        watcher.stage(first_stage)
        yield watcher


def _scenario(arguments: Namespace, point: dict[str, Any] | None = None) -> "Scenario":
    from scenarios.loading import load, parse_overrides

    return load(arguments.scenario, parse_overrides(arguments.set) | (point or {}))


def _execution(arguments: Namespace) -> "Execution":
    from scenarios.execution import Execution

    names = {field.name for field in fields(Execution)}
    return Execution(**{name: value for name, value in vars(arguments).items() if name in names})


def _output_folder(arguments: Namespace, name: str) -> Path:
    """`--out`, or a new folder named after `name` and the time. Also checks --address and --resume."""
    if getattr(arguments, "engine", "ray") == "local" and arguments.address:
        raise InputError("--address needs the Ray engine; leave out one of --address and --engine local")
    if arguments.out:
        from emulation.results.folder import check_early

        check_early(Path(arguments.out), getattr(arguments, "resume", True))
        return Path(arguments.out)
    if getattr(arguments, "resume", False):
        raise InputError("--resume needs --out, the folder of the work to finish")
    stem = re.sub(r"[^\w-]+", "_", name)[:60] + time.strftime("-%Y%m%d-%H%M%S")
    names = (Path("results", stem + (f"-{n}" if n > 1 else "")) for n in count(1))
    return next(folder for folder in names if not folder.exists())


def run(arguments: Namespace) -> None:
    """Emulate a scenario and write a result folder."""
    with _watched(_READING) as watcher:
        scenario = _scenario(arguments)
        folder = _output_folder(arguments, scenario.name)
        execution = _execution(arguments)
        result = execution.run(execution.job(scenario), folder, watcher)
        from scenarios.output.summary_text import summary_text
        from scenarios.report import write_outputs

        write_outputs(folder)
    print(summary_text(result.summary))
    print(f"Results: {folder}   Report: {folder / 'report.html'}")


def compare(arguments: Namespace) -> None:
    """Find out whether coordination pays: run a scenario, its standalone twin, and the scenario on ideal backhaul."""
    with _watched(_READING) as watcher:
        scenario = _scenario(arguments)
        folder = _output_folder(arguments, f"compare-{scenario.name}")
        from scenarios.studies.compare.search import parse_question
        from scenarios.studies.compare.study import Extras, run_comparison

        extras = Extras(parse_question(arguments.find, arguments.find_by), arguments.plan, arguments.breakdown)
        comparison = run_comparison(scenario, extras, folder, _execution(arguments), watcher)
        from scenarios.output.comparison_text import comparison_text
        from scenarios.report import read_folder, write_outputs

        write_outputs(folder)
        watcher.say(f"Results: {folder}   Report: {folder / 'report.html'}")
    print(comparison_text(comparison, [arm.summary for arm in read_folder(folder)]))


def list_presets(arguments: Namespace) -> None:
    """List the preset scenarios."""
    from scenarios.loading import load, preset_names

    width = max(map(len, preset_names())) + 2
    for name in preset_names():
        print(f"{name:<{width}}{load(name).description}")


def show(arguments: Namespace) -> None:
    """Print a scenario as a commented TOML file with every key, to save and edit."""
    from scenarios.template import commented_toml

    print(commented_toml(_scenario(arguments)))


def sweep(arguments: Namespace) -> None:
    """Run a grid of scenarios on common random numbers, and write one table and a report."""
    folder = _output_folder(arguments, "sweep")
    with _watched(_READING) as watcher:
        from scenarios.studies.sweep import parse_grid, run_sweep

        grid = parse_grid(arguments.vary)
        run_sweep(lambda point: _scenario(arguments, point), grid, folder, _execution(arguments), watcher)
        from scenarios.output.sweep_text import sweep_text
        from scenarios.report import read_folder, write_outputs

        write_outputs(folder)
    runs = read_folder(folder)
    print(sweep_text([run.point for run in runs], [run.summary for run in runs]))
    print(f"Table: {folder / 'sweep.csv'}   Report: {folder / 'report.html'}")


def report(arguments: Namespace) -> None:
    """Rebuild the HTML report of a run, a sweep or a comparison, or show several together."""
    path = arguments.out or (arguments.folders[0] if len(arguments.folders) == 1 else Path()) / "report.html"
    if path.is_dir():
        path /= "report.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {path}: give a file that ends in .html, or a folder that exists")
    from scenarios.report import write_report

    write_report(arguments.folders, path)
    print(path)


def paper(arguments: Namespace) -> None:
    """Redraw the paper's figures: a PNG, a PDF and a CSV with intervals for each study."""

    def series(names: list[str]) -> "Series":
        from scenarios.studies.paper.runner import of_the_paper

        return of_the_paper(names)

    _run_studies(arguments, "paper", STUDIES, series)


def cell_free(arguments: Namespace) -> None:
    """Draw the cell-free book's rates, and find the capacity and latency at which a local scheme overtakes P-MMSE."""

    def series(names: list[str]) -> "Series":
        from scenarios.studies.cell_free import of_cell_free

        return of_cell_free(names, _scenario(arguments))

    _run_studies(arguments, "cell-free", CELL_FREE_STUDIES, series)


def _run_studies(
    arguments: Namespace, command: str, known: tuple[str, ...], series: Callable[[list[str]], "Series"]
) -> None:
    names = list(dict.fromkeys(name.lower() for name in arguments.studies)) or list(known)
    for name in names:
        if name not in known:
            nearest = "".join(f' Did you mean "{match}"?' for match in difflib.get_close_matches(name, known, 1))
            raise InputError(f'"{name}" is not a study ({", ".join(known)}).{nearest}')
    for flag, least, most in (("alpha", 0, 1), ("seed", 0, 2**62), ("drops", 2, 10**6), ("slots", 1, 10**6)):
        if (value := getattr(arguments, flag)) is not None and not least <= value <= most:
            raise InputError(f"--{flag}: must be between {least} and {most}, not {value}")
    folder = _output_folder(arguments, command)
    with _watched("Preparing the studies") as watcher:
        from scenarios.studies.paper.runner import Sampling, run_studies

        sampling = Sampling(arguments.seed, arguments.full, arguments.drops, arguments.slots)
        run_studies(series(names), sampling, arguments.alpha, folder, _execution(arguments), watcher)
    for name in names:
        print(f"{folder / name}.png, .pdf, .csv")
        if (findings := folder / f"{name}.txt").exists():
            from scenarios.output.text import wrapped

            print(*map(wrapped, findings.read_text("utf-8").splitlines()), sep="\n")


def scale(arguments: Namespace) -> None:
    """Measure strong scaling, weak scaling and replicas on a Ray cluster or on local nodes; project to 10,000 BTSs."""
    texts = arguments.nodes.split(",") if arguments.nodes else []
    if not all(text.strip().isdecimal() and int(text) > 0 for text in texts) or arguments.repeats < 1:
        raise InputError("--nodes and --repeats take whole numbers from 1 up, such as --nodes 1,2,4")
    folder = _output_folder(arguments, "scale")
    with _watched("Reading the scenario") as watcher:
        from scenarios.loading import parse_overrides
        from scenarios.studies.scale.measure import run_scaling

        how = ([int(text) for text in texts] or None, arguments.repeats, arguments.address, folder, watcher)
        rows = run_scaling(arguments.scenario, parse_overrides(arguments.set), *how)
    print("Throughput in cluster-slots per second. The projection comes from the cost model, and was not run.")
    print("".join(f"{title:>11}" for title, _ in _SCALE_COLUMNS.values()))
    for row in rows:
        cells = (format(row[key], form) if key in row else "-" for key, (_, form) in _SCALE_COLUMNS.items())
        print("".join(f"{cell:>11}" for cell in cells))
    print(f"Table: {folder / 'scale.csv'}   Plot: {folder / 'scale.png'}")
