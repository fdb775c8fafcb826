"""Load a scenario, run it, and read results (see docs/python.md)."""

from typing import TYPE_CHECKING

from mimo_base.lazy import exports

if TYPE_CHECKING:
    from scenarios.api import Comparison, Result, Scenario, Sweep, compare, open_result, simulate, sweep
    from scenarios.loading import load
    from scenarios.stepper import Slot, Stepper

__all__ = [
    "Comparison",
    "Result",
    "Scenario",
    "Slot",
    "Stepper",
    "Sweep",
    "compare",
    "load",
    "open_result",
    "simulate",
    "sweep",
]
__getattr__ = exports(
    __name__,
    {"scenarios.loading": ("load",), "scenarios.stepper": ("Slot", "Stepper"), "scenarios.api": tuple(__all__)},
)
