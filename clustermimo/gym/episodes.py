"""What both environments do: an episode is a drop, and a step is a slot."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from clustermimo.gym import spaces
from mimo_base.arrays import Reals
from mimo_base.errors import InputError, RunError
from mimo_mac.steering.checks import check_has_a_say
from scenarios import Scenario, Slot, Stepper, load
from scenarios.stepper import DROPS

Source = Scenario | str | os.PathLike[str]

_REWARDS = ("sum_rate", "log_rate")
_LEAST_RATE = 0.01  # bit/s/Hz, added so that a user who is never served has a logarithm


class Episodes:
    def __init__(self, scenario: Source, action: str | None, reward: str) -> None:
        scenario = load(scenario) if isinstance(scenario, str | os.PathLike) else scenario
        if action not in (None, *spaces.ACTIONS):
            raise InputError(f"action: must be one of {', '.join(spaces.ACTIONS)}, not {action!r}")
        if reward not in _REWARDS:
            raise InputError(f"reward: must be one of {', '.join(_REWARDS)}, not {reward!r}")
        self.stepper = Stepper(scenario)
        job, setup = self.stepper._job, self.stepper._drop.clusters[0].setup
        self._action = action or ("users" if setup.user_centric else "weights")
        check_has_a_say(setup, self._action)
        self._reward = reward
        self._slots = scenario.run.slots
        self._cells = len(job.world.layout.bts)
        self.users: int = job.world.user_count
        self.clusters: int = job.world.cluster_count
        self._mean_rates: Reals | None = None  # what the slots so far add to each user's mean over the episode

    def begin(self, random: np.random.Generator, options: Mapping[str, Any] | None) -> dict[str, Any]:
        """Returns the info."""
        drop = options["drop"] if options and "drop" in options else int(random.integers(DROPS))
        self.stepper.reset(drop)
        self._mean_rates = np.zeros(self.users)
        return {"drop": drop}

    def play(self, actions: Mapping[int, Reals]) -> tuple[Slot, Reals]:
        """actions: checked ones, by cluster. Returns the slot, and each user's part of the reward."""
        if self._mean_rates is None:
            raise RunError("call reset before step")
        choices = {}
        for cluster, action in actions.items():
            view = self.stepper.controllers[cluster]
            choices[cluster] = spaces.ACTIONS[self._action](action[view.users], view)
        slot = self.stepper.step(choices)
        before, self._mean_rates = self._mean_rates, self._mean_rates + slot.rates / self._slots
        if self._reward == "sum_rate":
            return slot, slot.rates / self._cells
        return slot, np.log((self._mean_rates + _LEAST_RATE) / (before + _LEAST_RATE)) / self.users
