"""Playing a scenario slot by slot (see docs/learning.md)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import NamedTuple

import numpy as np

from emulation.engines.stepped import SteppedDrop
from emulation.engines.warm_up import warm_up
from emulation.preparation import prepare
from emulation.setup.scenario import Scenario
from mimo_base.arrays import Reals
from mimo_base.errors import InputError, RunError
from mimo_mac.steering.checks import Eligible, checked
from mimo_mac.steering.choice import Choice
from mimo_mac.steering.view import ControllerView
from scenarios.loading import check_loaded

DROPS = 2**31  # they are numbered from 0 to below this


@dataclass(frozen=True)
class Slot:
    """What one counted slot delivered. Arrays have an entry for each user of the network, by its number."""

    number: int
    """From 0, as in the table `slots`."""
    rates: Reals
    """In bit/s/Hz. Their mean over a drop is the column `rate` of the table `users`."""
    rates_mbps: Reals
    """The same in Mbit/s."""
    served: Reals
    """The share of the subbands in which each was served."""


class _Look(NamedTuple):
    """By cluster."""

    views: tuple[ControllerView, ...]
    eligible: list[Eligible]


class Stepper:
    """One drop of a scenario, played slot by slot in this process. The warm-up is played when the drop begins."""

    _drop: SteppedDrop
    _played: int  # counted slots
    _look: _Look | None  # if one was taken since the last step
    _failed: bool

    def __init__(self, scenario: Scenario, drop: int = 0) -> None:
        check_loaded(scenario)
        self._job = prepare(scenario)
        warm_up(self._job.scenario)
        self.reset(drop)

    def reset(self, drop: int = 0) -> None:
        """Begin this drop afresh. It is the drop that a run gives that number, and may lie beyond `run.drops`."""
        if not (isinstance(drop, Integral) and 0 <= int(drop) < DROPS):
            raise InputError(f"drop: give a whole number from 0 to {DROPS - 1}, not {drop!r}")
        self._drop = SteppedDrop(self._job, int(drop))
        self._played = 0
        self._look = None
        self._failed = False

    @property
    def done(self) -> bool:
        """Whether all of `run.slots` are played."""
        return self._played == self._job.scenario.run.slots

    @property
    def delay_slots(self) -> int:
        """A choice shows in the result of the step that comes so many after its own."""
        return self._drop.delay_slots

    @property
    def controllers(self) -> tuple[ControllerView, ...]:
        """What each knows now, just before it chooses the users of a slot. Reading it changes no result."""
        self._check_whole()
        return self._looked().views

    def step(self, choices: Mapping[int, Choice] | None = None) -> Slot:
        """Play one counted slot. `choices` are by cluster, and a controller that has none decides for itself."""
        self._check_whole()
        if self.done:
            raise RunError(f"all {self._played} slots of the drop are played; call reset, or raise run.slots")
        for cluster, choice in self._checked({} if choices is None else choices).items():
            self._drop.clusters[cluster].driver.follow(self._drop.next_step.round, choice)
        self._look, self._failed = None, True
        self._drop.play_until(self._played + 1)
        self._failed = False
        self._played += 1
        return self._latest_slot()

    def _looked(self) -> _Look:
        if self._look is None:
            views = tuple(self._drop.look())
            self._look = _Look(views, [Eligible.of(view) for view in views])
        return self._look

    def _eligible(self, cluster: int) -> Eligible:
        return self._looked().eligible[cluster]

    def _check_whole(self) -> None:
        if self._failed:
            raise RunError("the last step broke off within its slot; call reset")

    def _checked(self, choices: Mapping[int, Choice]) -> dict[int, Choice]:
        """All of them, before any is followed."""
        if not isinstance(choices, Mapping):
            raise InputError(f"choices: give a dict such as {{0: Choice(...)}}, not a {type(choices).__name__}")
        clusters = self._drop.clusters
        accepted: dict[int, Choice] = {}
        for cluster, choice in choices.items():
            if not (isinstance(cluster, Integral) and 0 <= cluster < len(clusters)):
                raise InputError(f"choices: clusters go from 0 to {len(clusters) - 1}, and {cluster!r} is none")
            try:
                accepted[cluster] = checked(choice, clusters[cluster].setup, partial(self._eligible, cluster))
            except InputError as error:
                raise InputError(f"cluster {cluster}: {error}") from None
        return accepted

    def _latest_slot(self) -> Slot:
        radio = self._job.scenario.radio
        rates, served = np.zeros((2, self._job.world.user_count))
        for cluster in self._drop.clusters:
            assert cluster.received
            rates[cluster.view.user_list.users] = cluster.received.reception.rates / radio.shape.subbands
            served[cluster.view.user_list.users] = cluster.received.subbands / radio.shape.subbands
        return Slot(self._played - 1, rates, rates * radio.total_mhz, served)
