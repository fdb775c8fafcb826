"""Whole slots on the local engine: air, messages, ledger and the drop's set-up."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import scenarios
from benchmarks.timing import at_most, median_pair, side_by_side
from clustermimo import Choice
from clustermimo.gym import FEATURES, SchedulingEnv
from emulation.engines.local import run_drop
from emulation.preparation import prepare

SLOTS = 100
WIDE = {"network.association": "signal", "network.signal_window_db": 20}
LIGHT = {"traffic.model": "ftp", "traffic.file_kb": 50, "traffic.load_mbps": 10, "radio.bandwidth_mhz": 20}
PREDICTING = {"radio.speed_kmh": 3, "backhaul.intra.preset": "fibre2", "csi.bits": 8, "csi.predict": True}
LARGE_ARRAYS = {32: 12, 64: 6}  # slots for each number of antennas


class Case(NamedTuple):
    work: str
    preset: str
    overrides: dict[str, Any]
    target: float


BESIDE_DEFAULT = (
    Case("`soft`", "seven_cell", {"control.help": "soft"}, 2),
    Case("`soft`, by signal with a 20 dB window", "seven_cell", WIDE | {"control.help": "soft"}, 2),
    Case("`seven_cell_best`", "seven_cell_best", {}, 2),
    Case("`seven_cell_standalone`", "seven_cell_standalone", {}, 2.5),
    Case("`seven_cell_joint`", "seven_cell_joint", {}, 6),
    Case("`seven_cell_robust`", "seven_cell_robust", {}, 5),
    Case("`nr`", "seven_cell", {"phy.rate": "nr"}, 1.3),
    Case("`ftp` at 0.5 bit/s/Hz a cell", "seven_cell", LIGHT, 1),
    Case("3 km/h", "seven_cell", {"radio.speed_kmh": 3}, 1.3),
    Case("3 km/h, `fibre2`, 8 bits and prediction", "seven_cell", PREDICTING, 2),
)


def _drop(preset: str, overrides: dict[str, Any], slots: int = SLOTS) -> partial[object]:
    size = {"run.slots": slots, "run.warmup_slots": 0}
    return partial(run_drop, prepare(scenarios.load(preset, size | overrides)), 0)


def _stepped(stepper: scenarios.Stepper, chooses: bool) -> None:
    stepper.reset()
    while not stepper.done:
        views = stepper.controllers if chooses else ()
        stepper.step({view.cluster: Choice(weights=1 / view.average_rates) for view in views})


def _episode(env: SchedulingEnv) -> None:
    observation, _ = env.reset(options={"drop": 0})
    while not env.stepper.done:
        observation, *_ = env.step(-observation[:, FEATURES.index("log_average_rate")] / 2)


def _stepping(default: partial[object]) -> Iterator[str]:
    """Each chooses the weights of proportional fair, so all do the same work."""
    scenario = scenarios.load("seven_cell", {"run.slots": SLOTS, "run.warmup_slots": 0})
    stepper = scenarios.Stepper(scenario)
    for work, ours in {
        "A step": partial(_stepped, stepper, chooses=False),
        "A step, with all views read and weights chosen": partial(_stepped, stepper, chooses=True),
        "A step of `Scheduling-v0`": partial(_episode, SchedulingEnv(scenario)),
    }.items():
        ours_s, beside_s = median_pair(ours, default)
        yield at_most(f"{work}, beside a slot of a run", ours_s / SLOTS, beside_s / SLOTS, 1.2)


def rows() -> Iterator[str]:
    rng = np.random.default_rng(0)
    default = _drop("seven_cell", {})
    ours, draws = median_pair(default, lambda: [rng.standard_normal(2 * 192_080).size for _ in range(SLOTS)])
    yield at_most("`seven_cell` slot, beside drawing its channel", ours / SLOTS, draws / SLOTS, 2.5)
    yield from _stepping(default)
    for case in BESIDE_DEFAULT:
        ours, beside = median_pair(_drop(case.preset, case.overrides), default)
        yield at_most(f"{case.work}: a slot, beside `seven_cell`", ours / SLOTS, beside / SLOTS, case.target)
    for antennas, slots in LARGE_ARRAYS.items():
        drops = (_drop(preset, {"radio.tx_antennas": antennas}, slots) for preset in ("seven_cell_best", "seven_cell"))
        best, plain = median_pair(*drops, pairs=3)
        yield at_most(
            f"{antennas} antennas: a `seven_cell_best` slot, beside `seven_cell`", best / slots, plain / slots, 3
        )
    command = [sys.executable, "-m", "scenarios.run", "--help"]
    yield at_most("`--help`, beside half a second", *side_by_side(partial(subprocess.check_output, command)), 0.5, 1)
