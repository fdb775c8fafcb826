"""The hardening bound (use-and-then-forget): the rate of a receiver that knows only its mean gain."""

import numpy as np

from mimo_base.arrays import Reals
from mimo_math.precoding.linear import adjoint
from radio_env.air import Delivery


class Hardening:
    """With the gain G from a user's own streams and the covariance R of the rest, over all blocks that served it:

    log₂ det(I + E[G]* (E[G G* + R] − E[G] E[G]*)⁻¹ E[G]), times the share of the symbols that those blocks had.
    Each tone of a subband has means of its own, since a delay turns the gain's phase from one to the next.
    """

    def __init__(self, users: int, tones: int, rx: int) -> None:
        self._gains, self._totals = np.zeros((2, users, tones, rx, rx), np.complex128)
        self._blocks, self._shares = np.zeros((2, users))

    def add(self, delivery: Delivery, share: float) -> None:
        """share: what one bit on each symbol of a subband adds to a rate."""
        rest = np.tril(delivery.rest) + adjoint(np.tril(delivery.rest, -1))
        served = delivery.rates.any(axis=1)
        users, signal = delivery.positions[served], delivery.signal[served]
        np.add.at(self._gains, users, signal)
        np.add.at(self._totals, users, signal @ adjoint(signal) + rest[served])
        counts = np.bincount(users, minlength=len(self._blocks))
        self._blocks += counts
        self._shares += counts * share

    def rates(self) -> Reals:
        """[users], summed over the slots."""
        blocks = np.maximum(self._blocks, 1)[:, None, None, None]
        means = self._gains / blocks
        gains = adjoint(means) @ np.linalg.pinv(self._totals / blocks - means @ adjoint(means), hermitian=True) @ means
        nats = np.linalg.slogdet(np.eye(means.shape[-1]) + gains)[1].mean(axis=1)
        return np.asarray(nats / np.log(2) * self._shares)
