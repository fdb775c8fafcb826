"""Emulate a scenario and write a result folder."""

from argparse import ArgumentParser, Namespace

from scenarios.commands import options


def add_arguments(parser: ArgumentParser) -> None:
    options.add_run(parser)


def main(arguments: Namespace) -> None:
    from scenarios.output.console import ConsoleWatcher

    with ConsoleWatcher() as watcher:
        watcher.stage("Reading the scenario, with any dry runs for its deadlines and warm-up")
        from scenarios.loading import load, parse_overrides

        scenario = load(arguments.scenario, parse_overrides(arguments.set))
        folder = options.output_folder(arguments, scenario.name)
        execution = options.execution(arguments)
        result = execution.run(execution.job(scenario), folder, watcher)
        from scenarios.output.summary_text import summary_text
        from scenarios.report import write_outputs

        write_outputs(folder)
    print(summary_text(result.summary))
    print(f"Results: {folder}   Report: {folder / 'report.html'}")
