"""When users' packets arrive. A user's depend on the drop and its number alone, not on its cluster or the warm-up."""

import heapq
import math
from collections.abc import Iterator
from itertools import count, islice
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from emulation.setup.traffic import Demand
from mimo_base.arrays import Indices
from mimo_math import keyed
from radio_env.purposes import LinkPurpose

# TR 38.838: the standard deviation and the limit of a frame's jitter, and of its size as a share of the mean
_JITTER_MS, _MOST_JITTER_MS = 2.0, 4.0
_SIZE_SPREAD, _MOST_SIZE_SPREAD = 0.105, 0.5
_NORMAL = NormalDist()


class Arrival(NamedTuple):
    time_ms: float
    position: int  # of the user in the user list
    bits: int


class Arrivals:
    """`arrivals` with the next one in view. Unlike a generator, it can be copied, by drawing the same ones again."""

    def __init__(self, demand: Demand, drop_key: int, users: Indices, first_ms: float, taken: int = 0) -> None:
        self._arguments = (demand, drop_key, users, first_ms)
        self._taken = taken
        self._later = islice(arrivals(*self._arguments), taken, None)
        self.next = next(self._later, None)

    def advance(self) -> None:
        self._taken += 1
        self.next = next(self._later, None)

    def __reduce__(self) -> tuple[object, ...]:
        return Arrivals, (*self._arguments, self._taken)


def arrivals(demand: Demand, drop_key: int, users: Indices, first_ms: float) -> Iterator[Arrival]:
    """Those of a cluster's users from `first_ms` ≤ 0 on, in time order."""
    if demand.listed is not None:
        positions = {user: n for n, user in enumerate(users.tolist())}
        own = demand.listed[np.isin(demand.listed["user"], users)]
        return (Arrival(time_ms, positions[user], bits) for time_ms, user, bits in own.tolist())
    source = {"ftp": _files, "xr": _frames, "replay": _replayed}[demand.source]
    return heapq.merge(*(source(demand, drop_key, user, n, first_ms) for n, user in enumerate(users.tolist())))


def _files(demand: Demand, drop_key: int, user: int, position: int, first_ms: float) -> Iterator[Arrival]:
    """A Poisson process, drawn from time 0 in both directions."""
    key, bits = keyed.key(drop_key, LinkPurpose.FILE_GAP, user), round(demand.packet_bits)

    def gap_ms(number: int) -> float:
        return -demand.gap_ms * math.log1p(-keyed.chance(key, number))

    earlier: list[Arrival] = []
    time_ms = -gap_ms(-1)
    while time_ms >= first_ms:
        earlier.append(Arrival(time_ms, position, bits))
        time_ms -= gap_ms(-1 - len(earlier))
    yield from reversed(earlier)
    time_ms = 0.0
    for number in count():
        time_ms += gap_ms(number)
        yield Arrival(time_ms, position, bits)


def _frames(demand: Demand, drop_key: int, user: int, position: int, first_ms: float) -> Iterator[Arrival]:
    phase = keyed.chance(drop_key, LinkPurpose.FRAME_PHASE, user)
    for number in count(math.floor(first_ms / demand.gap_ms) - 2):
        jitter = keyed.chance(drop_key, LinkPurpose.FRAME_JITTER, user, number)
        time_ms = (number + phase) * demand.gap_ms + _truncated_normal(jitter, _JITTER_MS, _MOST_JITTER_MS)
        size = keyed.chance(drop_key, LinkPurpose.FRAME_SIZE, user, number)
        bits = demand.packet_bits * (1 + _truncated_normal(size, _SIZE_SPREAD, _MOST_SIZE_SPREAD))
        if time_ms >= first_ms:
            yield Arrival(time_ms, position, max(round(bits), 1))


def _replayed(demand: Demand, drop_key: int, user: int, position: int, first_ms: float) -> Iterator[Arrival]:
    """One user's trace in an endless loop, which is at a random point at time 0."""
    assert demand.trace
    packets = demand.trace.packets
    period_ms = demand.gap_ms * len(packets)
    phase = keyed.chance(drop_key, LinkPurpose.FRAME_PHASE, user)
    for lap in count(math.floor(first_ms / period_ms + phase)):
        start_ms = (lap - phase) * period_ms
        for packet in packets[packets["time_ms"].searchsorted(first_ms - start_ms) :]:
            yield Arrival(start_ms + float(packet["time_ms"]), position, int(packet["bits"]))


def _truncated_normal(chance: float, deviation: float, limit: float) -> float:
    tail = _NORMAL.cdf(-limit / deviation)
    return deviation * _NORMAL.inv_cdf(tail + chance * (1 - 2 * tail))
