"""The `clustermimo` command."""

import io
import os
import signal
import sys
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from types import FrameType

from mimo_base.errors import ClusterMimoError, HeadLostError, InputError
from scenarios import commands


def _add_scenario(parser: ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "scenario", metavar="NAME|FILE.toml", nargs="?" if default else None, default=default, help="a preset or a file"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="override a key; repeatable")


def _add_execution(parser: ArgumentParser) -> None:
    parser.add_argument("--engine", choices=("ray", "local"), default="ray", type=str.lower, help="default: ray")
    parser.add_argument("--address", help="a running Ray, as HOST:PORT or auto; default: RAY_ADDRESS, else embedded")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder under results/")
    parser.add_argument("--resume", action="store_true", help="finish the interrupted work in --out")


def _add_user_slots(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--user-slots", action="store_true", help="write each served user's rate in each slot to user_slots.parquet"
    )


def _add_run(parser: ArgumentParser) -> None:
    _add_scenario(parser)
    _add_execution(parser)
    _add_user_slots(parser)
    parser.add_argument("--dump-slot", type=int, metavar="N", help="write one slot's arrays to slot_N.npz")
    parser.add_argument("--trace", action="store_true", help="write one row for each message to trace.parquet")


def _add_studies(parser: ArgumentParser, names: Sequence[str], full: str) -> None:
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"default: all of {', '.join(names)}")
    _add_execution(parser)
    parser.add_argument("--full", action="store_true", help=full)
    parser.add_argument("--seed", type=int, default=1, help="default: 1")
    parser.add_argument("--drops", type=int, help="override every study's number of drops")
    parser.add_argument("--slots", type=int, help="override every study's number of slots")


def parser() -> ArgumentParser:
    whole = ArgumentParser(prog="clustermimo", description="Emulate clusters of coordinated base stations.")
    subparsers = whole.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, main: Callable[[Namespace], None]) -> ArgumentParser:
        own = subparsers.add_parser(name, help=main.__doc__, description=main.__doc__, allow_abbrev=False)
        own.set_defaults(main=main)
        return own

    _add_run(command("run", commands.run))

    compare = command("compare", commands.compare)
    _add_run(compare)
    compare.add_argument(
        "--find",
        metavar="KEY[=LOW,HIGH]",
        help="find the values of a numeric key at which the gain ends, and that keep 95%% of the ideal backhaul's rate",
    )
    compare.add_argument(
        "--find-by", metavar="FIGURE", help="default: sum_per_cell, or throughput_mean_mbps with traffic"
    )
    compare.add_argument(
        "--plan",
        action=BooleanOptionalAction,
        help="end with the split, cluster size and links to buy; default: for a site file on an NR carrier",
    )
    compare.add_argument(
        "--breakdown", action="store_true", help="show what pilots, PRGs, ageing and the rest take of the gain"
    )

    command("list", commands.list_presets).epilog = "`clustermimo show NAME` prints one as a file to start from."
    _add_scenario(command("show", commands.show), default="seven_cell")

    sweep = command("sweep", commands.sweep)
    _add_scenario(sweep)
    sweep.add_argument("--vary", action="append", required=True, metavar="KEY=V1,V2,...", help="an axis; repeatable")
    _add_execution(sweep)
    _add_user_slots(sweep)

    report = command("report", commands.report)
    report.add_argument(
        "folders", nargs="+", type=Path, metavar="DIR", help="result folders of runs, sweeps or comparisons"
    )
    report.add_argument("--out", type=Path, metavar="FILE", help="default: DIR/report.html; ./report.html for several")

    paper = command("paper", commands.paper)
    _add_studies(paper, commands.STUDIES, full="use the paper's sample sizes")
    paper.add_argument("--alpha", type=float, default=0.5, help="the weight of fairness in U(Dc); default: 0.5")

    cell_free = command("cell-free", commands.cell_free)
    _add_studies(cell_free, commands.CELL_FREE_STUDIES, full="use four times as many drops, and longer ones")
    cell_free.add_argument("--scenario", metavar="NAME|FILE.toml", default="cell_free", help="default: cell_free")
    cell_free.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="override a key; repeatable")
    cell_free.set_defaults(alpha=0.5)
    scale = command("scale", commands.scale)
    _add_scenario(scale, default="seven_cell")
    scale.add_argument("--address", help="a running Ray; default: RAY_ADDRESS, else local nodes of one core each")
    scale.add_argument("--nodes", metavar="N1,N2,...", help="node counts to measure; default: 1, 2, 4, ... and all")
    scale.add_argument("--repeats", type=int, default=3, help="runs of each point; the median counts. Default: 3")
    scale.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder under results/")
    scale.epilog = "One node runs 19 clusters for 8 drops of 30 slots, unless --set changes those keys."
    return whole


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 for success, 2 for bad input, 1 for a run that failed, 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file gets UTF-8 whatever the locale, and a terminal never fails on a name that it cannot show.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    arguments = parser().parse_args(argv)
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        arguments.main(arguments)
        sys.stdout.flush()
    except ClusterMimoError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        if isinstance(error, HeadLostError):
            os._exit(1)  # Ray's own exit handlers would wait for that head
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. Any finished work is kept: repeat with --out FOLDER --resume.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
