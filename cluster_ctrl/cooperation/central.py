"""Central precoding on serving sets: P-MMSE with its power allocation, or a plug-in.

Let ω be the largest share of a user's ‖v‖² that falls on one BTS, and q = (ω Σ β)^(−1/2), summed over its BTSs. A BTS's
*load* is Σ ω q over its users. A user gets the power q, over the largest load among its BTSs. No BTS then exceeds its
budget. The loads of other homes' users are those of an earlier round.
"""

import math
from functools import cached_property

import numpy as np

from cluster_ctrl.cooperation.scheme import Node
from messages.serving import Granted
from mimo_base.arrays import Complexes, Indices, Reals
from mimo_mac.algorithms.interfaces import PowerAllocator, Problem
from mimo_mac.steering.choice import Choice
from mimo_math.precoding.bd import Beams
from mimo_math.precoding.linear import scale_factors, subband_means
from mimo_math.precoding.partial_mmse import partial_mmse


def problem_of(node: Node, users: Indices, channels: Complexes) -> Problem:
    """For a plug-in. channels: [users, Nr, the antennas of all BTSs that serve a user of this home]."""
    learning = node.learning
    return Problem(
        users=node.setup.user_list.users[users],
        channels=channels,
        weights=node.algorithms.scheduler.weights(learning.averages[users]),
        bts_count=len(learning.sets.bts),
        protect=channels[:0],
        priced=channels[:0],
        serving=learning.sets.links.serves[users],
    )


class CentralPrecoding:
    """Of one round."""

    def __init__(self, node: Node, round_: int) -> None:
        self._node = node
        self._round = round_
        self._sets = sets = node.learning.sets
        foreign = sets.homes != node.setup.user_list.cluster
        self.other_loads: Reals = (node.learning.loads * foreign) @ sets.links.serves  # [BTSs]
        self.age = math.nan  # of the pilots at transmission, in slots

    def channels(self, users: Indices) -> Complexes:
        """The estimates [subbands, these users, Nr, antennas]."""
        estimates = subband_means(self._sets.estimates(self._heard, users), self._node.setup.tones)
        return estimates.reshape(*estimates.shape[:3], -1)

    def precoders(self, users: Indices, choice: Choice) -> Complexes:
        """[subbands, these users, BTSs, Nt, d], with their power."""
        node, sets = self._node, self._sets
        (subbands, _, tx), layers = node.setup.shape, node.setup.layers
        node.learning.loads[: len(node.setup.user_list.users)] = 0.0
        shape = (subbands, len(users), len(sets.bts), tx, layers)
        if not len(users):
            return np.zeros(shape, np.complex128)
        if "precoder" in node.setup.plugins:
            problems = [problem_of(node, users, own) for own in self.channels(users)]
            whole = np.array([node.algorithms.precoder.precode(own, node.algorithms.power) for own in problems])
            return np.asarray(whole[..., :layers].reshape(shape) * sets.links.serves[users, :, None, None])
        known = np.concatenate([users, np.arange(len(node.setup.user_list.users), len(sets.homes))])
        rows = subband_means(sets.rows(self._heard, Granted(known), layers), node.setup.tones)
        noise = np.tile(np.eye(tx, dtype=complex), (1, len(sets.bts), 1, 1))
        directions = partial_mmse(rows, noise, sets.errors(known), sets.links.serves[known], len(users))
        if "power" in node.setup.plugins or choice.powers is not None:
            allocator = choice._algorithms(node.algorithms, node.setup.user_list).power
            subband_parts = zip(self.channels(users), directions, strict=True)
            return np.array([self._powered(allocator, users, *own) for own in subband_parts])
        return np.asarray(directions * self._factors(users, directions)[..., None, None, None])

    @cached_property
    def _heard(self) -> Complexes:
        learning, setup = self._node.learning, self._node.setup
        live = learning.live(self._round)
        rounds = [learning.reports[place].round for place in live]
        if rounds:
            self.age = self._round + setup.age_slots - np.mean([own - setup.soundings.age_slots(own) for own in rounds])
        return learning.pilots(self._round, live)

    def _factors(self, users: Indices, directions: Complexes) -> Reals:
        """[subbands or 1, users]."""
        learning, serves = self._node.learning, self._sets.links.serves[users]
        energies = (directions.real**2 + directions.imag**2).sum(axis=(3, 4))
        if self._node.setup.average_power:
            energies = learning.energies.add(users, energies.mean(axis=0))[None]
        totals = energies.sum(axis=2)
        largest = energies.max(axis=2) / np.where(totals > 0, totals, np.inf)
        claims = scale_factors(np.ones(1), largest * (self._sets.links.gains[users] * serves).sum(axis=1))
        learning.loads[users] = (largest * claims).mean(axis=0)
        loads = (largest * claims) @ serves + self.other_loads
        return scale_factors(claims, totals * (loads[:, None] * serves).max(axis=2))

    def _powered(
        self, allocator: PowerAllocator, users: Indices, channels: Complexes, directions: Complexes
    ) -> Complexes:
        """One subband's. The allocator is given unit beams, and their gains without any interference."""
        count, rx, width = channels.shape
        layers = directions.shape[-1]
        beams = np.zeros((count, width, rx), np.complex128)
        beams[:, :, :layers] = directions.reshape(count, width, layers)
        beams /= np.maximum(np.linalg.norm(beams, axis=1, keepdims=True), 1e-300)
        gains = np.linalg.norm(channels @ beams, axis=1) ** 2
        powers = allocator.allocate(Beams(gains, beams), problem_of(self._node, users, channels))
        return np.asarray((beams * np.sqrt(powers)[:, None])[:, :, :layers].reshape(directions.shape))
