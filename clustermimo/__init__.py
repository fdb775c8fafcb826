"""Every public name of clustermimo (see docs/python.md). Each loads when it is first used."""

# ruff: noqa: F403, F405
from typing import TYPE_CHECKING

from clustermimo import _own_names  # noqa: F401  (must come before any other of our packages)
from mimo_base.lazy import reexports

if TYPE_CHECKING:  # `__all__` below picks the public ones
    from cluster_ctrl import *
    from messages import *
    from scenarios import *

__version__ = "0.2.0"
__all__ = [
    "Answering",
    "Asking",
    "Beams",
    "Choice",
    "Comparison",
    "ControllerView",
    "CsiReport",
    "Decision",
    "HelpPolicy",
    "HelpReply",
    "HelpRequest",
    "Message",
    "PowerAllocator",
    "Precoder",
    "PrecoderCommand",
    "Problem",
    "ProtocolError",
    "Result",
    "Scenario",
    "Scheduler",
    "SchedulingPolicy",
    "Slot",
    "Stepper",
    "Sweep",
    "Verdict",
    "allocate_power",
    "block_diagonalize",
    "compare",
    "decode",
    "encode",
    "load",
    "open_result",
    "select_users",
    "simulate",
    "sweep",
]
__getattr__ = reexports(__name__, __all__, packages=("scenarios", "cluster_ctrl", "messages"))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
