"""Checks around a user's algorithm: it works on copies, and whatever it returns is verified."""

import copy
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mimo_base.arrays import Array, Complexes, Indices, Reals
from mimo_base.errors import InputError, PluginError
from mimo_mac.algorithms.interfaces import (
    Answering,
    Asking,
    Decision,
    HelpPolicy,
    PowerAllocator,
    Precoder,
    Problem,
    Scheduler,
)
from mimo_math.precoding.bd import Beams

T = TypeVar("T")


def describe(error: BaseException) -> str:
    """The error, and the innermost line of the user's own code that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [str(Path(__file__).parents[2] / package) for package in ("cluster_ctrl", "mimo_mac", "mimo_math")]
    foreign = ("site-packages", "<frozen", "importlib", *ours)
    own = [frame for frame in frames if not any(part in frame.filename for part in foreign)]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


class Guard:
    def __init__(self, plugin: Any, name: str) -> None:
        self._plugin, self._name = plugin, name

    def guards_a(self, kind: type) -> bool:
        return isinstance(self._plugin, kind)

    def ask(self, method: str, data: Any, check: Callable[[Any], T]) -> T:
        """For a method whose result the caller checks, by raising an `InputError`."""
        try:
            return check(self._call(method, data))
        except InputError as error:
            raise self._fault(f"returned what cannot be followed: {error}") from None

    def _fault(self, what: str) -> PluginError:
        return PluginError(f"{self._name} {what}")

    def _call(self, method: str, data: Any, *more: Any) -> Any:
        try:
            return getattr(self._plugin, method)(copy.deepcopy(data), *more)
        except PluginError:
            raise  # another plug-in's, called by this one
        except (Exception, SystemExit) as error:
            raise self._fault(f"raised {describe(error)}") from error

    def _numbers(self, result: Any, what: str, dtype: type, *shapes: tuple[int, ...]) -> Array:
        try:
            array: Array = np.asarray(result).astype(dtype, order="C", casting="same_kind")
        except (TypeError, ValueError):
            raise self._fault(f"returned {what} that are not {np.dtype(dtype).name} numbers") from None
        if array.shape not in shapes:
            raise self._fault(f"returned {what} of shape {array.shape}, not {' or '.join(map(str, shapes))}")
        if not (np.abs(array) < 1e30).all():
            raise self._fault(f"returned {what} with NaN or infinity")
        if dtype is np.float64 and (array < 0).any():
            raise self._fault(f"returned negative {what}")
        return array

    def _choice(self, result: Any, what: str, count: int, most: int) -> Indices:
        try:
            chosen = np.array(list(result))
        except (TypeError, ValueError):
            raise self._fault(f"returned {what} that are not a list of indices") from None
        if chosen.size and (chosen.ndim != 1 or chosen.dtype.kind not in "iu" or not set(chosen) <= set(range(count))):
            raise self._fault(f"returned {what} that are not indices below {count}")
        if len(set(chosen.flat)) < chosen.size:
            raise self._fault(f"returned {what} with a repeated index")
        if chosen.size > most:
            raise self._fault(f"returned {chosen.size} {what}, where Lemmas 1 and 2 allow {most}")
        return chosen.astype(np.int64).ravel()

    def _check_budget(self, antenna_power: Reals, bts_count: int) -> None:
        loads = antenna_power.reshape(bts_count, -1).sum(axis=1)
        if loads.max() > 1 + 1e-6:
            raise self._fault(
                f"exceeded the power of the cluster's BTS {loads.argmax()}: {loads.max():.7g} of its budget"
            )


class GuardedScheduler(Guard, Scheduler):
    def weights(self, average_rates: Reals) -> Reals:
        return self._numbers(self._call("weights", average_rates), "weights", np.float64, average_rates.shape)

    def select(self, problem: Problem) -> Indices:
        if not len(problem.users) or problem.stream_room < 1:
            return np.zeros(0, np.int64)
        return self._choice(self._call("select", problem), "users", len(problem.users), problem.stream_room)


class GuardedPower(Guard, PowerAllocator):
    def allocate(self, beams: Beams, problem: Problem) -> Reals:
        result = self._call("allocate", beams, copy.deepcopy(problem))
        power = self._numbers(result, "powers", np.float64, beams.gains.shape)
        self._check_budget(np.einsum("kms,ks->m", np.abs(beams.beams) ** 2, power), problem.bts_count)
        return power


class GuardedPrecoder(Guard, Precoder):
    def precode(self, problem: Problem, power: PowerAllocator) -> Complexes:
        users, rx, width = problem.channels.shape
        precoders = self._numbers(self._call("precode", problem, power), "precoders", np.complex128, (users, width, rx))
        self._check_budget((np.abs(precoders) ** 2).sum(axis=(0, 2)), problem.bts_count)
        return precoders


class GuardedHelp(Guard, HelpPolicy):
    def __init__(self, plugin: HelpPolicy, name: str) -> None:
        super().__init__(plugin, name)
        self.planned_share, self.priced_share = float(plugin.planned_share), float(plugin.priced_share)
        self._scheme = plugin._scheme
        if not (0 <= self.planned_share <= 1 and 0 <= self.priced_share <= 1):
            raise ValueError("planned_share and priced_share must be between 0 and 1")

    def bid(self, asking: Asking) -> Reals | Complexes:
        result = self._call("bid", asking)
        dtype = np.complex128 if getattr(result, "ndim", 1) == 3 else np.float64
        return self._numbers(result, "bids", dtype, asking.weights.shape, asking.signal.shape)

    def decide(self, answering: Answering) -> Decision:
        result, scheduled = self._call("decide", answering), answering.scheduled
        if not isinstance(result, Decision):
            raise self._fault(f"returned {type(result).__name__}, not a Decision")
        granted = self._choice(result.granted, "grants", len(answering.values), scheduled.room)
        room = scheduled.room - len(granted) if len(granted) else scheduled.stream_room
        keep = self._choice(result.keep, "users to keep", len(scheduled.users), room)
        return Decision(granted.tolist(), keep)
