"""python -m benchmarks.processors: how far the results move when the libraries take an older processor's code.

It needs an x86-64 processor with AVX2.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any
from unittest import mock

import numpy as np

import scenarios
from mimo_base.arrays import Reals

OLDER = {
    "OPENBLAS_CORETYPE": "Sandybridge",
    "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR",
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "",
}
MOVING = {"radio.speed_kmh": 3, "backhaul.intra.preset": "fibre2", "csi.bits": 8}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "`seven_cell`": ("seven_cell", {}),
    "`seven_cell_best`": ("seven_cell_best", {}),
    "`seven_cell_joint`": ("seven_cell_joint", {}),
    "`seven_cell_joint_lean`": ("seven_cell_joint_lean", {}),
    "`seven_cell_robust`": ("seven_cell_robust", {}),
    "`seven_cell` at 3 km/h, 8 bits and `nr`": ("seven_cell", MOVING | {"phy.rate": "nr"}),
    "`seven_cell` in the uplink": ("seven_cell", {"radio.direction": "uplink"}),
    "`dense_urban`": ("dense_urban", {}),
    "`cell_free`": ("cell_free", {}),
}


def _rates(case: str) -> Reals:
    preset, keys = CASES[case]
    scenario = scenarios.load(preset, keys | {"run.drops": 1, "run.slots": 100})
    return np.asarray(scenarios.simulate(scenario, "local").users["rate"])


def main() -> None:
    with mock.patch.dict(os.environ, OLDER), ProcessPoolExecutor(1, get_context("spawn")) as pool:
        print("| Scenario | Mean rate | The user who moves most, over the mean rate |\n|---|---|---|")
        for case, older in zip(CASES, pool.map(_rates, CASES), strict=True):
            own = _rates(case)
            change = (older - own) / own.mean()
            print(f"| {case} | {abs(change.mean()):.0e} | {np.abs(change).max():.0e} |", flush=True)


if __name__ == "__main__":
    main()
