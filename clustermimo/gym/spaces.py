"""From a controller's view to an observation, and from an action to its choice. Both have a row for each user."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from cluster_ctrl import Choice, ControllerView
from mimo_base.arrays import Array, Reals
from mimo_base.errors import InputError

Floats = NDArray[np.float32]

_WEIGHT_BASE = 100.0  # so that the actions span four decades


class _Feature(NamedTuple):
    low: float
    high: float
    of: Callable[[ControllerView], Array | float]


def _log10(values: Reals) -> Reals:
    return np.log10(np.maximum(values, 1e-30))


def _mean_gains(view: ControllerView) -> Reals:
    subbands, _, rx, width = view.channels.shape
    parts = view.channels.view(np.float64)
    return np.asarray(np.einsum("skrm,skrm->k", parts, parts) / (subbands * rx * width))


_FEATURES = {
    "own": _Feature(0, 1, lambda view: 1.0),
    "candidate": _Feature(0, 1, lambda view: view.candidates),
    "edge": _Feature(0, 1, lambda view: view.edge),
    "log_average_rate": _Feature(-3, 3, lambda view: _log10(view.average_rates)),
    "log_gain": _Feature(-6, 10, lambda view: _log10(_mean_gains(view))),
    "log_queue_bits": _Feature(0, 10, lambda view: _log10(1 + view.queue_bits)),
    "log_csi_age_ms": _Feature(0, 4, lambda view: math.log10(1 + max(0.0, view.csi_age_ms))),  # 0 for NaN
}
_LOW = np.array([feature.low for feature in _FEATURES.values()], np.float32)
_HIGH = np.array([feature.high for feature in _FEATURES.values()], np.float32)

FEATURES = tuple(_FEATURES)
"""The names of an observation's columns."""


def observation_space(users: int) -> Box[np.float32]:
    return Box(np.tile(_LOW, (users, 1)), np.tile(_HIGH, (users, 1)))


def action_space(users: int) -> Box[np.float32]:
    return Box(-1.0, 1.0, (users,))


def observation(views: Iterable[ControllerView], users: int) -> Floats:
    """The rows of other controllers' users are zero."""
    rows = np.zeros((users, len(FEATURES)), np.float32)
    for view in views:
        own = np.empty((len(view.users), len(FEATURES)), np.float32)
        for column, feature in enumerate(_FEATURES.values()):
            own[:, column] = feature.of(view)
        rows[view.users] = own
    return rows.clip(_LOW, _HIGH)


def checked_action(action: Floats, users: int) -> Reals:
    """Clipped to its space, as a Gaussian policy needs."""
    values = np.asarray(action, float)
    if values.shape != (users,):
        raise InputError(f"action: give one number for each of the {users} users, not the shape {values.shape}")
    if np.isnan(values).any():
        raise InputError("action: it has NaN")
    return values.clip(-1, 1)


def _weights(values: Reals, view: ControllerView) -> Choice:
    return Choice(weights=_WEIGHT_BASE**values)


def _users(values: Reals, view: ControllerView) -> Choice:
    wanted = np.flatnonzero(view.candidates & (values > 0))
    highest_first = wanted[np.argsort(-values[wanted], kind="stable")]
    return Choice(users=highest_first[: view.room])


def _powers(values: Reals, view: ControllerView) -> Choice:
    return Choice(powers=(values + 1) / 2)


ACTIONS: dict[str, Callable[[Reals, ControllerView], Choice]] = {
    "weights": _weights,
    "users": _users,
    "powers": _powers,
}
