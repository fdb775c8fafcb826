"""What many antennas and many PRGs cost."""

import resource
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import scenarios
from benchmarks.timing import at_most, median_pair, side_by_side
from cluster_ctrl import Problem
from emulation.engines.local import run_drop
from emulation.preparation import prepare
from mimo_mac.algorithms.builtin import PaperPower, WeightedMmse

_WIDE = {"radio.bandwidth_mhz": 100, "phy.scs_khz": 30, "run.warmup_slots": 0, "run.slots": 10}


def _weighted_mmse(tx: int) -> Callable[[], object]:
    """For 9 users of 2 antennas and 3 BTSs, from the BD start on."""
    channels = np.random.default_rng(0).standard_normal((9, 2, 6 * tx)).view(np.complex128)
    problem = Problem(np.arange(9), channels, np.ones(9), 3, protect=channels[:0], priced=channels[:0])
    return partial(WeightedMmse(12, None, True).precode, problem, PaperPower("opt", "native"))


def _drop(preset: str, keys: dict[str, object]) -> Callable[[], object]:
    return partial(run_drop, prepare(scenarios.load(preset, keys)), 0)


def rows() -> Iterator[str]:
    yield at_most("Weighted MMSE, 192 antennas a BTS beside 48", *side_by_side(*map(_weighted_mmse, (192, 48))), 5)
    pair = median_pair(*(_drop("three_cell", _WIDE | {"phy.prg_prbs": prbs}) for prbs in (4, 273)), pairs=3)
    yield at_most("`three_cell`, 69 PRGs beside one", *pair, 20)
    yield from _large_drop()


def _large_drop() -> Iterator[str]:
    _drop("dense_urban", {"network.clusters": 1, "run.slots": 1})()  # loads the kernels
    times = side_by_side(_drop("nr_dense_urban", {}), _drop("dense_urban", {}), rounds=1)
    yield at_most("A drop of `nr_dense_urban` beside one of `dense_urban`", *times, 30)
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**10 if sys.platform == "linux" else 2**20)
    yield at_most("The process's peak memory by then, beside 4 GB", peak_mib, 4e9 / 2**20, 1, "MiB")
