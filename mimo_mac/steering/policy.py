"""A plug-in that decides as a program does between steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from mimo_base.arrays import Reals
from mimo_mac.algorithms.builtin import ProportionalFair
from mimo_mac.algorithms.choice import Algorithms
from mimo_mac.algorithms.guards import GuardedScheduler
from mimo_mac.algorithms.interfaces import Scheduler
from mimo_mac.setup import NodeSetup
from mimo_mac.steering.checks import Eligible, checked
from mimo_mac.steering.choice import Choice
from mimo_mac.steering.view import ControllerView


class SchedulingPolicy(Scheduler, ABC):
    """A scheduler that is shown all that its controller knows. `weights` and `select` do what a choice leaves open."""

    @abstractmethod
    def choose(self, view: ControllerView) -> Choice:
        """Called once for each slot in which the controller, or a BTS that works alone, has candidates."""

    def weights(self, average_rates: Reals) -> Reals:
        """Those of proportional fair."""
        return ProportionalFair(power_share=1.0, target_rate=0.0).weights(average_rates)


def policy_of(algorithms: Algorithms) -> GuardedScheduler | None:
    """Their scheduler, if that is a `SchedulingPolicy`."""
    scheduler = algorithms.scheduler
    return scheduler if isinstance(scheduler, GuardedScheduler) and scheduler.guards_a(SchedulingPolicy) else None


def policy_choice(setup: NodeSetup, algorithms: Algorithms, look: Callable[[], ControllerView]) -> Choice:
    """It is empty without a policy."""
    if (policy := policy_of(algorithms)) is None:
        return Choice()
    view = look()
    if not view.candidates.any():
        return Choice()
    return policy.ask("choose", view, check=lambda choice: checked(choice, setup, lambda: Eligible.of(view)))
