"""A plug-in that decides as a program does between steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from cluster_ctrl.cooperation.scheme import Node
from cluster_ctrl.steering.checks import Eligible, checked
from cluster_ctrl.steering.choice import Choice
from cluster_ctrl.steering.view import ControllerView
from mimo_base.arrays import Reals
from mimo_mac.algorithms.builtin import ProportionalFair
from mimo_mac.algorithms.guards import GuardedScheduler
from mimo_mac.algorithms.interfaces import Scheduler


class SchedulingPolicy(Scheduler, ABC):
    """A scheduler that is shown all that its controller knows. `weights` and `select` do what a choice leaves open."""

    @abstractmethod
    def choose(self, view: ControllerView) -> Choice:
        """Called once for each slot in which the controller has candidates, the warm-up included."""

    def weights(self, average_rates: Reals) -> Reals:
        """Those of proportional fair."""
        return ProportionalFair(power_share=1.0, target_rate=0.0).weights(average_rates)


def policy_of(node: Node) -> GuardedScheduler | None:
    """The scenario's scheduler, if that is a `SchedulingPolicy`."""
    scheduler = node.algorithms.scheduler
    return scheduler if isinstance(scheduler, GuardedScheduler) and scheduler.guards_a(SchedulingPolicy) else None


def policy_choice(node: Node, look: Callable[[], ControllerView]) -> Choice:
    """It is empty without a policy."""
    if (policy := policy_of(node)) is None:
        return Choice()
    view = look()
    if not view.candidates.any():
        return Choice()
    return policy.ask("choose", view, check=lambda choice: checked(choice, node.setup, lambda: Eligible.of(view)))
