"""Channel estimates from pilots, with each link's spatial covariance as the BTS has learnt it.

On a user's ports the BTS hears y = h + c, where c is the other users on them and the noise. With R = E[h* h] and
C = E[c* c], over the tones and the user's antennas:

    estimate = y (R + C)⁻¹ R,      the covariance of its error = C (R + C)⁻¹ R

C is the mean over past soundings of what the BTS hears beside the pilot, and R + C that of y. The trace of R is known
from the link's mean gain. While samples are few, R and C are drawn toward multiples of I, as by Ledoit and Wolf.
"""

from typing import NamedTuple

import numpy as np

from messages.radio import Pilots, Sounded
from mimo_base.arrays import Complexes, Indices, Reals

_REMEMBERED = 64  # soundings
_REFRESH = 4  # after the first so many soundings, a link's filter is made anew in one of so many
_LEAST = 1e-12


class Estimates(NamedTuple):
    channels: Complexes  # [subbands · tones, listed users, Nr, Nt], complex64
    errors: Reals | None  # from pilots: [listed users], the variance of the error in an entry, float32


class Estimator:
    def __init__(self, mean_gains: Reals, moving: bool) -> None:
        """moving: whether the channel lasts, so that a user who has to wait its turn keeps its last estimate."""
        self._gains = mean_gains
        self._moving = moving
        self._number: int | None = None
        self._soundings = np.zeros(len(mean_gains), np.int64)
        self.latest = Estimates(np.zeros(0, np.complex64), None)

    def estimate(self, sounded: Sounded) -> Estimates:
        """A sounding that comes twice counts once."""
        if not isinstance(sounded, Pilots):
            self.latest = Estimates(sounded, None)
        elif sounded.number != self._number:
            self._add(sounded)
        return self.latest

    def _add(self, pilots: Pilots) -> None:
        tones, _, rx, tx = pilots.heard.shape
        channels = np.zeros((tones, len(self._gains), rx, tx), np.complex64)
        errors = self._gains.astype(np.float32)
        if self._number is None:
            self._heard, self._rest, self._filters = np.zeros((3, len(self._gains), tx, tx), np.complex128)
            self._error_shares = np.ones(len(self._gains))
        elif self._moving:
            channels[:], errors[:] = self.latest
        self._number = pilots.number
        users = pilots.sounded
        self._soundings[users] += 1
        counts = self._soundings[users]
        step = 1 / np.minimum(counts, _REMEMBERED)[:, None, None]
        self._heard[users] += step * (self._covariances(users, pilots.heard) - self._heard[users])
        self._rest[users] += step * (self._covariances(users, pilots.rest) - self._rest[users])
        self._refresh(users[(counts < _REFRESH) | (counts % _REFRESH == 0)], tones * rx)
        channels[:, users] = pilots.heard @ self._filters[users].astype(np.complex64)
        errors[users] = self._gains[users] * self._error_shares[users]
        self.latest = Estimates(channels, errors)

    def _covariances(self, users: Indices, samples: Complexes) -> Complexes:
        """[users, Nt, Nt], over each link's mean gain."""
        tones, _, rx, tx = samples.shape
        rows = samples.swapaxes(0, 1).reshape(len(users), tones * rx, tx).astype(np.complex128)
        scales = tones * rx * np.maximum(self._gains[users], 1e-30)
        covariances: Complexes = rows.conj().swapaxes(1, 2) @ rows / scales[:, None, None]
        return covariances

    def _refresh(self, users: Indices, samples_per_sounding: int) -> None:
        heard: Complexes = self._heard[users]
        rest: Complexes = self._rest[users]
        tx = heard.shape[1]
        samples = np.minimum(self._soundings[users], _REMEMBERED) * samples_per_sounding
        rest_doubt = _trace(rest) ** 2 / samples
        own = _drawn_in(heard - rest, np.ones(len(users)), _trace(heard) ** 2 / samples + rest_doubt)
        powers, directions = np.linalg.eigh(own)
        powers = np.maximum(powers, _LEAST)
        own = (directions * (powers / powers.mean(axis=1, keepdims=True))[:, None]) @ directions.conj().swapaxes(1, 2)
        rest = _drawn_in(rest, _trace(rest) / tx, rest_doubt)
        filters: Complexes = np.linalg.solve(own + rest, own)
        self._filters[users] = filters
        self._error_shares[users] = np.clip(_trace(rest @ filters) / tx, 0, 1)


def _trace(matrices: Complexes) -> Reals:
    traces: Reals = np.einsum("nii->n", matrices).real
    return traces


def _drawn_in(covariances: Complexes, levels: Reals, doubts: Reals) -> Complexes:
    """Toward level · I, by the share of their squared distance from it that chance explains: `doubts`."""
    tx = covariances.shape[1]
    white = levels[:, None, None] * np.eye(tx)
    distances = np.linalg.norm(covariances - white, axis=(1, 2)) ** 2
    real = np.clip(distances - doubts, 0, (levels * tx) ** 2)  # no covariance of that trace lies further away
    kept = real / np.maximum(real + doubts, 1e-300)
    drawn: Complexes = white + kept[:, None, None] * (covariances - white)
    return drawn
