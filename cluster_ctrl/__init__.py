"""The cluster controller's algorithms, and the interfaces for your own (see docs/plugins.md)."""

from typing import TYPE_CHECKING

from mimo_base.lazy import exports

if TYPE_CHECKING:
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
    from mimo_mac.steering.choice import Choice
    from mimo_mac.steering.policy import SchedulingPolicy
    from mimo_mac.steering.view import ControllerView
    from mimo_math.precoding.bd import Beams, block_diagonalize
    from mimo_math.precoding.power import allocate_power
    from mimo_math.precoding.selection import select_users

__all__ = [
    "Answering",
    "Asking",
    "Beams",
    "Choice",
    "ControllerView",
    "Decision",
    "HelpPolicy",
    "PowerAllocator",
    "Precoder",
    "Problem",
    "Scheduler",
    "SchedulingPolicy",
    "allocate_power",
    "block_diagonalize",
    "select_users",
]
__getattr__ = exports(
    __name__,
    {
        "mimo_mac.steering.choice": ("Choice",),
        "mimo_mac.steering.policy": ("SchedulingPolicy",),
        "mimo_mac.steering.view": ("ControllerView",),
        "mimo_math.precoding.bd": ("Beams", "block_diagonalize"),
        "mimo_mac.algorithms.interfaces": (
            "Answering",
            "Asking",
            "Decision",
            "HelpPolicy",
            "PowerAllocator",
            "Precoder",
            "Problem",
            "Scheduler",
        ),
        "mimo_math.precoding.power": ("allocate_power",),
        "mimo_math.precoding.selection": ("select_users",),
    },
)
