"""The BTS actor, and what it is sent. Its imports are few, because dozens of these start at once."""

import io
import pickle
import traceback
from collections import defaultdict
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from emulation.ray_engine.actors.lines import Address, dial
from emulation.ray_engine.actors.tuning import all_take_long_turns, keep_freed_memory
from emulation.ray_engine.parcel import join_driver
from emulation.rounds.stations import LocalHost, Order, StationSetup
from mimo_base.arrays import Array
from mimo_base.errors import PluginError, RunError


class Attach(NamedTuple):
    lane: int
    setups: list[StationSetup]


class Run(NamedTuple):
    lane: int
    orders: list[Order[object]]


def _as_buffer(array: Array) -> tuple[Any, ...]:
    return np.ndarray, (array.shape, array.dtype, array.tobytes())


class _Packer(pickle.Pickler):
    dispatch_table = {np.ndarray: _as_buffer}  # noqa: RUF012  (pickle's own attribute)


def pack(value: object) -> bytes:
    """A pickle for another actor. It holds thousands of small arrays, which NumPy's own way would make slow."""
    buffer = io.BytesIO()
    _Packer(buffer).dump(value)
    return buffer.getvalue()


class BtsActor:
    def __init__(self) -> None:
        keep_freed_memory()
        self._hosts = defaultdict[int, LocalHost](LocalHost)  # by lane

    def load(self, code: str) -> None:
        join_driver(code)

    def call(self, packed: bytes) -> bytes:
        """A packed `Attach` or `Run` → the packed list of results, or error."""
        request: Attach | Run = pickle.loads(packed)
        try:
            if isinstance(request, Run):
                return pack(self._hosts[request.lane].run(request.orders))
            self._hosts[request.lane].attach(request.setups)
            return pack([])
        except PluginError as error:
            return pack(PluginError(str(error)))
        except Exception:
            return pack(RunError(f"a BTS actor failed unexpectedly:\n{traceback.format_exc()}"))

    def serve(self, address: Address, number: int) -> None:
        """Take calls from a controller on this node through its socket, for as long as it lives."""
        all_take_long_turns()
        with suppress(EOFError, OSError), dial(address, number) as line:
            while True:
                line.send_bytes(self.call(line.recv_bytes()))
