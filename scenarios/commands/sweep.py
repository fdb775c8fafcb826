"""Run a grid of scenarios on common random numbers, and write one table and a report."""

from argparse import ArgumentParser, Namespace

from scenarios.commands import options


def add_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("--vary", action="append", required=True, metavar="KEY=V1,V2,...", help="an axis; repeatable")
    options.add_execution(parser)
    options.add_user_slots(parser)


def main(arguments: Namespace) -> None:
    from scenarios.output.console import ConsoleWatcher

    folder = options.output_folder(arguments, "sweep")
    with ConsoleWatcher() as watcher:
        watcher.stage("Reading the scenario, with any dry runs for its deadlines and warm-up")
        from scenarios.loading import load, parse_overrides
        from scenarios.studies.sweep import parse_grid, run_sweep

        grid = parse_grid(arguments.vary)
        overrides = parse_overrides(arguments.set)
        execution = options.execution(arguments)
        run_sweep(lambda point: load(arguments.scenario, overrides | point), grid, folder, execution, watcher)
        from scenarios.output.sweep_text import sweep_text
        from scenarios.report import write_outputs
        from scenarios.report.runs import read_folder

        write_outputs(folder)
    runs = read_folder(folder)
    print(sweep_text([run.point for run in runs], [run.summary for run in runs]))
    print(f"Table: {folder / 'sweep.csv'}   Report: {folder / 'report.html'}")
