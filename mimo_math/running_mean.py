"""Means that are brought up to date as samples come."""

import math
from typing import Any

import numpy as np

from mimo_base.arrays import Array, Reals


class RunningMean:
    """Each entry is the mean of all its samples, and from `memory` samples on an exponential one."""

    def __init__(self, shape: int | tuple[int, ...], memory: float = math.inf, dtype: type = float) -> None:
        self.means: Array = np.zeros(shape, dtype)
        self._counts = np.zeros(shape)
        self._memory = memory

    def add(self, index: Any, values: Array, counts: Reals | float = 1.0) -> Array:
        """values: for the entries at `index`, each the mean of so many new samples. Returns those entries."""
        self._counts[index] = total = np.minimum(self._counts[index] + counts, self._memory)
        means: Array = self.means[index]
        self.means[index] = updated = means + (values - means) * (counts / np.where(total > 0, total, 1))
        return np.asarray(updated)
