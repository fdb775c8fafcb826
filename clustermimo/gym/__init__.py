"""Scheduling as an environment for Gymnasium, and with one agent a cluster for PettingZoo (see docs/learning.md)."""

try:
    import gymnasium
    import pettingzoo  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f'clustermimo.gym needs {error.name}: install the extra, with pip install ".[gym]" in a clone', name=error.name
    ) from None

from clustermimo.gym.environments import ParallelSchedulingEnv, SchedulingEnv
from clustermimo.gym.spaces import FEATURES

__all__ = ["FEATURES", "ParallelSchedulingEnv", "SchedulingEnv"]

gymnasium.register("clustermimo/Scheduling-v0", entry_point="clustermimo.gym:SchedulingEnv")
