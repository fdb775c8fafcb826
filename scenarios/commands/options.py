"""Options that several commands share."""

import re
import time
from argparse import ArgumentParser, Namespace
from dataclasses import fields
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from mimo_base.errors import InputError

if TYPE_CHECKING:
    from scenarios.execution import Execution


def add_scenario(parser: ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "scenario", metavar="NAME|FILE.toml", nargs="?" if default else None, default=default, help="a preset or a file"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="override a key; repeatable")


def add_execution(parser: ArgumentParser) -> None:
    parser.add_argument("--engine", choices=("ray", "local"), default="ray", type=str.lower, help="default: ray")
    parser.add_argument("--address", help="a running Ray, as HOST:PORT or auto; default: RAY_ADDRESS, else embedded")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder under results/")
    parser.add_argument("--resume", action="store_true", help="finish the interrupted work in --out")


def add_user_slots(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--user-slots", action="store_true", help="write each served user's rate in each slot to user_slots.parquet"
    )


def add_run(parser: ArgumentParser) -> None:
    """The options of `run`."""
    add_scenario(parser)
    add_execution(parser)
    add_user_slots(parser)
    parser.add_argument("--dump-slot", type=int, metavar="N", help="write one slot's arrays to slot_N.npz")
    parser.add_argument("--trace", action="store_true", help="write one row for each message to trace.parquet")


def execution(arguments: Namespace) -> "Execution":
    from scenarios.execution import Execution

    names = {field.name for field in fields(Execution)}
    return Execution(**{name: value for name, value in vars(arguments).items() if name in names})


def output_folder(arguments: Namespace, name: str) -> Path:
    """`--out`, or a new folder named after `name` and the time. Also checks the options of `add_execution`."""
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
