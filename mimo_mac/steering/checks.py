"""Which choices a controller can follow."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mimo_base.arrays import Array, Flags, Indices, Reals
from mimo_base.errors import InputError
from mimo_mac.setup import NodeSetup
from mimo_mac.steering.choice import Choice
from mimo_mac.steering.view import ControllerView

_LARGEST = 1e30  # as for what a plug-in returns
_IMPLIES_WMMSE = ". Soft help and joint service default to wmmse, and standalone BTSs, as in `compare`, always use it"


class Eligible(NamedTuple):
    """What a view says of who may be chosen. It is a copy, since a program may write into its view."""

    candidates: Flags
    room: int

    @classmethod
    def of(cls, view: ControllerView) -> Self:
        return cls(view.candidates.copy(), view.room)


def check_has_a_say(setup: NodeSetup, field: str) -> None:
    """Refuse a field of `Choice` that this scenario would ignore."""
    precoder = setup.control.name_of("precoder")
    if field == "weights" and setup.user_centric:
        raise InputError("weights: user-centric service has no weights, and serves all who have data; choose users")
    if field != "powers":
        return
    if setup.uplink:
        raise InputError("powers: in the uplink, they follow from pilots.p0_dbm and pilots.alpha")
    if "precoder" in setup.plugins or precoder not in ("bd", "p_mmse"):
        usable = "p_mmse" if setup.user_centric else "bd"
        implied = _IMPLIES_WMMSE if precoder == "wmmse" else ""
        raise InputError(
            f'powers: the precoder {precoder} sets them itself; use control.precoder = "{usable}"{implied}'
        )
    if setup.average_power:
        raise InputError('powers: they keep to the budget in each slot, so set radio.power_limit = "slot"')


def checked(choice: Choice, setup: NodeSetup, eligible: Callable[[], Eligible]) -> Choice:
    """A copy that holds arrays, with `users` as indices."""
    if not isinstance(choice, Choice):
        raise InputError(f"give a Choice, not a {type(choice).__name__}")
    return Choice(
        users=None if choice.users is None else _users(choice.users, eligible()),
        weights=None if choice.weights is None else _numbers("weights", choice.weights, setup),
        powers=None if choice.powers is None else _numbers("powers", choice.powers, setup),
    )


def _array(field: str, values: ArrayLike) -> Array:
    try:
        array = np.array(sorted(values) if isinstance(values, set) else values)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{field}: not an array: {error}") from None
    if array.ndim != 1 or array.dtype.kind not in "biuf":
        raise InputError(f"{field}: give a flat list of real numbers, not {array.dtype.name} of shape {array.shape}")
    return array


def _numbers(field: str, values: ArrayLike, setup: NodeSetup) -> Reals:
    check_has_a_say(setup, field)
    numbers, count = _array(field, values).astype(float), len(setup.user_list.users)
    if len(numbers) != count:
        raise InputError(f"{field}: give one for each of its {count} users, not {len(numbers)}")
    if not (numbers.min(initial=0) >= 0 and numbers.max(initial=0) < _LARGEST):
        raise InputError(f"{field}: each must be at least 0 and below {_LARGEST:g}, and none NaN")
    return numbers


def _users(values: ArrayLike, eligible: Eligible) -> Indices:
    given, count = _array("users", values), len(eligible.candidates)
    if given.dtype == bool and len(given) == count:
        given = np.flatnonzero(given)
    if len(given) and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= count):
        raise InputError(f"users: give indices below {count} into the view's `users`, or {count} flags")
    if len(set(given.tolist())) < len(given):
        raise InputError("users: an index is repeated; flags must be True and False")
    indices = given.astype(np.int64)
    served = indices[eligible.candidates[indices]]
    if len(served) > eligible.room:
        raise InputError(f"users: {len(served)} candidates are chosen, but there is room for {eligible.room}")
    return served
