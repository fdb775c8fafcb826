"""The same episodes behind Gymnasium's interface and PettingZoo's."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv

from clustermimo.gym import spaces
from clustermimo.gym.episodes import Episodes, Source
from clustermimo.gym.spaces import Floats
from mimo_base.errors import InputError

Info = dict[str, Any]


def _check_render_mode(render_mode: str | None) -> None:
    if render_mode is not None:
        raise TypeError(f"render_mode: it draws nothing, so it takes only None, not {render_mode!r}")


class SchedulingEnv(gymnasium.Env[Floats, Floats]):
    """One agent acts for all controllers, and observes what they know together.

    `scenario` is a `Scenario`, a preset's name or a file. `action` is "weights", "users" or "powers", and `reward` is
    "sum_rate" or "log_rate". The attribute `stepper` is the `Stepper` that plays the episodes.
    """

    def __init__(
        self,
        scenario: Source = "seven_cell",
        *,
        action: str | None = None,
        reward: str = "sum_rate",
        render_mode: None = None,
    ) -> None:
        _check_render_mode(render_mode)
        self._episodes = Episodes(scenario, action, reward)
        self.stepper = self._episodes.stepper
        self.observation_space = spaces.observation_space(self._episodes.users)
        self.action_space = spaces.action_space(self._episodes.users)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Floats, Info]:
        """Begin a drop that follows from the seed, or the one of `options={"drop": n}`."""
        super().reset(seed=seed)
        info = self._episodes.begin(self.np_random, options)
        return self._observation(), info

    def step(self, action: Floats) -> tuple[Floats, float, bool, bool, Info]:
        """Play one slot. An episode never terminates, and is truncated after `run.slots`."""
        values = spaces.checked_action(action, self._episodes.users)
        slot, rewards = self._episodes.play(dict.fromkeys(range(self._episodes.clusters), values))
        return self._observation(), float(rewards.sum()), False, self.stepper.done, {"rates": slot.rates}

    def _observation(self) -> Floats:
        return spaces.observation(self.stepper.controllers, self._episodes.users)


class ParallelSchedulingEnv(ParallelEnv[str, Floats, Floats]):
    """The agents "cluster_0", "cluster_1" and so on each observe, act on and are rewarded for their own users.

    It takes the arguments of `SchedulingEnv`, and the agents' rewards add up to that one's.
    """

    metadata: ClassVar[Info] = {"name": "clustermimo_scheduling_v0", "render_modes": []}  # type: ignore[misc]

    def __init__(
        self,
        scenario: Source = "seven_cell",
        *,
        action: str | None = None,
        reward: str = "sum_rate",
        render_mode: None = None,
    ) -> None:
        _check_render_mode(render_mode)
        self.render_mode = render_mode
        self._episodes = Episodes(scenario, action, reward)
        self.stepper = self._episodes.stepper
        self._random = np.random.default_rng()
        self._clusters = {f"cluster_{cluster}": cluster for cluster in range(self._episodes.clusters)}
        self.possible_agents = list(self._clusters)
        self.agents = []
        self.observation_spaces = dict.fromkeys(self._clusters, spaces.observation_space(self._episodes.users))
        self.action_spaces = {agent: spaces.action_space(self._episodes.users) for agent in self._clusters}

    def observation_space(self, agent: str) -> Space[Floats]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Floats]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Info | None = None) -> tuple[dict[str, Floats], dict[str, Info]]:
        """As in `SchedulingEnv`, with the same drop for the same seed."""
        if seed is not None:
            self._random = np.random.default_rng(seed)
        info = self._episodes.begin(self._random, options)
        self.agents = list(self.possible_agents)
        return self._observations(), {agent: dict(info) for agent in self.agents}

    def step(
        self, actions: Mapping[str, Floats]
    ) -> tuple[dict[str, Floats], dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]]:
        """Play one slot. An agent without an action leaves it to the scenario's own algorithms."""
        if unknown := actions.keys() - self._clusters.keys():
            raise InputError(f"actions: {unknown.pop()!r} is no agent; they are {', '.join(self._clusters)}")
        users = self._episodes.users
        values = {self._clusters[agent]: spaces.checked_action(action, users) for agent, action in actions.items()}
        slot, by_user = self._episodes.play(values)
        rewards, infos = {}, {}
        for agent, view in zip(self._clusters, self.stepper.controllers, strict=True):
            rewards[agent] = float(by_user[view.users].sum())
            rates = np.zeros_like(slot.rates)
            rates[view.users] = slot.rates[view.users]
            infos[agent] = {"rates": rates}
        if self.stepper.done:
            self.agents = []
        terminations, truncations = dict.fromkeys(rewards, False), dict.fromkeys(rewards, self.stepper.done)
        return self._observations(), rewards, terminations, truncations, infos

    def _observations(self) -> dict[str, Floats]:
        views = zip(self._clusters, self.stepper.controllers, strict=True)
        return {agent: spaces.observation([view], self._episodes.users) for agent, view in views}
