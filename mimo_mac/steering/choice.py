"""What a program decides for a controller in one round."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from messages.radio import UserList
from mimo_base.arrays import Indices, Reals
from mimo_mac.algorithms.choice import Algorithms
from mimo_mac.algorithms.interfaces import PowerAllocator, Problem, Scheduler
from mimo_math.precoding.bd import Beams
from mimo_math.precoding.power import water_fill


@dataclass(frozen=True)
class Choice:
    """For one controller and one slot, in the order of its K users. What is None stays with the scenario."""

    users: ArrayLike | None = None
    """Whom to schedule in every subband, the most urgent first: indices into the view's `users`, or K flags."""
    weights: ArrayLike | None = None
    """[K], in place of the scheduler's. Selection, power allocation and the prices for help all use them."""
    powers: ArrayLike | None = None
    """[K], each user's power over all BTSs, where 1 is one BTS's budget. All are scaled down alike to fit every BTS."""

    def _over(self, other: "Choice") -> "Choice":
        """With the other's fields where this one has None."""
        return replace(other, **{field: value for field, value in vars(self).items() if value is not None})

    def _weights(self, own: Algorithms, positions: Indices, averages: Reals) -> Reals:
        """Of the candidates at these positions, who have these averages."""
        return own.scheduler.weights(averages) if self.weights is None else np.asarray(self.weights)[positions]

    def _algorithms(self, own: Algorithms, user_list: UserList) -> Algorithms:
        """The scenario's, with those replaced that this choice speaks for."""
        if self.users is not None:
            own = replace(own, scheduler=_GivenUsers(user_list.users[np.asarray(self.users)]))
        if self.powers is not None:
            by_user = dict(zip(user_list.users.tolist(), np.asarray(self.powers).tolist(), strict=True))
            own = replace(own, power=_GivenPowers(by_user), powers_are_given=True)
        return own


@dataclass
class _GivenUsers(Scheduler):
    users: Indices  # by their network-wide numbers

    def select(self, problem: Problem) -> Indices:
        """The last ones make room for nulls."""
        return np.nonzero(self.users[:, None] == problem.users)[1][: problem.stream_room]


@dataclass
class _GivenPowers(PowerAllocator):
    by_user: dict[int, float]

    def allocate(self, beams: Beams, problem: Problem) -> Reals:
        """Each user's power is water-filled over its own streams."""
        powers = np.zeros_like(beams.gains)
        for k, user in enumerate(problem.users.tolist()):
            powers[k] = water_fill(beams.gains[k : k + 1], np.ones(1), self.by_user[user])
        by_antenna = np.einsum("kms,ks->m", np.abs(beams.beams) ** 2, powers)
        highest_load = float(by_antenna.reshape(problem.bts_count, -1).sum(axis=1).max())
        return powers / max(highest_load, 1.0)
