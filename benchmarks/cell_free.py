"""The cell-free book's example beside plain NumPy, and what a BTS costs in a network ten times as large."""

import math
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

import scenarios
from benchmarks.timing import at_most, faster, median_pair
from emulation.engines.local import run_drop
from emulation.preparation import prepare
from emulation.results.tables import rows_of
from emulation.rounds.shard import Shard
from tests.cell_free_reference import Book, made_up_setup

_BLOCKS = 1000
_CASES = [(way, scheme) for way in ("downlink", "uplink") for scheme in ("p_mmse", "lp_mmse", "mr")]
_FLAT = 1.25


def _ours(keys: dict[str, object]) -> np.ndarray:
    return rows_of(run_drop(prepare(scenarios.load("cell_free", keys)), 0), "users")["rate"]


def _beside_numpy(file: Path) -> Iterator[str]:
    """Each side starts from the file's gains. Ours also plays its warm-up."""
    setup, totals = dict(np.load(file)), np.zeros(2)

    def plain(way: str, scheme: str) -> np.ndarray:
        return Book(setup).rates(scheme, way, _BLOCKS).rate

    def keys(way: str, scheme: str, subbands: int) -> dict[str, object]:
        size = {"radio.subbands": subbands, "run.slots": _BLOCKS // subbands}
        return {"radio.channels": str(file), "radio.direction": way, "control.precoder": scheme} | size

    for way, scheme in _CASES:
        ours, beside = partial(_ours, keys(way, scheme, 50)), partial(plain, way, scheme)
        assert np.abs(ours() / beside() - 1).mean() < 0.03
        times = median_pair(ours, beside, pairs=3)
        totals += times
        yield faster(f"{_BLOCKS:,} blocks of `{scheme}`, {way}, 50 in a slot", *times, 1)
    yield faster("All six", *totals, 1)
    for scheme in ("p_mmse", "lp_mmse"):
        for subbands in (10, 1):
            pair = partial(_ours, keys("downlink", scheme, subbands)), partial(plain, "downlink", scheme)
            yield faster(f"`{scheme}`, downlink, {subbands} in a slot", *median_pair(*pair, pairs=1), None)


class _Cost(NamedTuple):
    """For each BTS."""

    slot_s: float
    site_mbps: float  # both ways
    peer_mbps: float


def _cost(way: str, scheme: str, bts: int) -> _Cost:
    """With 25 BTSs for each controller, at the book's density. The time is that of the counted slots."""
    keys = {"network.bts": bts, "network.area_m": 100 * math.sqrt(bts), "network.cluster_size": 25, "run.slots": 5}
    keys |= {"radio.direction": way, "control.precoder": scheme, "run.warmup_slots": 2}
    times, output = [], []
    for progress in Shard.whole(prepare(scenarios.load("cell_free", keys))).wave([0]):
        times.append(perf_counter())
        output += progress.output
    links = rows_of(output, "transport")
    site_mbps, peer_mbps = (links["mean_mbps"][links["link"] == kind].sum() / bts for kind in (b"intra", b"inter"))
    return _Cost(float(np.median(np.diff(times)[-5:])) / bts, site_mbps, peer_mbps)


def _growth() -> Iterator[str]:
    for way, scheme in _CASES:
        if scheme == "mr":
            continue
        small, middle, large = (_cost(way, scheme, bts) for bts in (100, 400, 1000))
        what = f"`{scheme}`, {way}, 1,000 BTSs beside 100"
        yield at_most(f"{what}: a BTS's own link", large.site_mbps, small.site_mbps, _FLAT, "Mbit/s")
        yield at_most("its share of the links between controllers", large.peer_mbps, small.peer_mbps, _FLAT, "Mbit/s")
        yield at_most("its share of a slot's time", large.slot_s, small.slot_s, _FLAT)
        yield at_most("that time beside 400 BTSs", large.slot_s, middle.slot_s, _FLAT)


def rows() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "setup.npz"), **made_up_setup(users=40, bts=100, side_m=1000.0, seed=1))
        yield from _beside_numpy(file)
    yield from _growth()
