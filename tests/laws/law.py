"""What a law is, and what can come of checking it."""

import random
import traceback
from collections.abc import Callable
from dataclasses import dataclass

from mimo_base.errors import InputError

from .case import Case, run, slot_effort

LAWS = {}


class BrokenError(Exception):
    """`shown` are the runs that show it, if they are others than the scenario's own."""

    def __init__(self, message, shown=()):
        super().__init__(message)
        self.shown = tuple(shown)


class ExemptError(Exception):
    """The law cannot hold here, for a reason that docs/laws.md gives."""


def require(condition, message, *shown):
    if not condition:
        raise BrokenError(message, shown)


def exempt_if(condition, reason):
    if condition:
        raise ExemptError(reason)


@dataclass(frozen=True)
class Outcome:
    law: str
    variant: str | None
    case: Case
    status: str  # held, exempt, refused or broken
    message: str = ""
    shown: tuple[Case, ...] = ()


@dataclass(frozen=True)
class Law:
    name: str
    function: Callable
    share: float  # of the scenarios that it applies to, on which it is checked; fewer of the costly ones
    variants: Callable  # of a scenario: the ways in which the law can be put to it. One is drawn
    verb: str  # of the command that shows a failure
    lot: str  # laws with one lot are drawn together, since they share runs

    def drawn(self, case, always=False):
        """The variant to check on this scenario, in a list that is empty if the law is passed over."""
        lots = random.Random(f"{self.lot} {case['run.seed']}")
        network = run(case).summary["network"]
        afforded = self.share * min(2 / slot_effort(case.keys, network["clusters"], network["users"]), 1)
        variants = list(self.variants(case)) if always or self.share == 1 or lots.random() < afforded else []
        return [lots.choice(variants)] if variants else []

    def check(self, case, variant=None):
        def outcome(*facts):
            return Outcome(self.name, variant, case, *facts)

        try:
            self.function(case) if variant is None else self.function(case, variant)
        except BrokenError as broken:
            return outcome("broken", str(broken), broken.shown)
        except ExemptError as reason:
            return outcome("exempt", str(reason))
        except InputError as refusal:
            return outcome("refused", str(refusal))
        except Exception:
            return outcome("broken", traceback.format_exc(limit=-3))
        return outcome("held")


def law(share=1.0, *, where=lambda case: True, variants=None, verb="run", lot=None):
    """Registers a function of a scenario, and of a variant if the law has any."""

    def register(function):
        def applicable(case):
            return () if not where(case) else variants(case) if variants else (None,)

        name = function.__name__
        LAWS[name] = Law(name, function, share, applicable, verb, lot or name)
        return function

    return register
