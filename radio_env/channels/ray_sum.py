"""Channels that are sums of rays: H(t, Δf) = Σ g · exp(j2π ν t) · exp(−j2π Δf τ).

Adding hundreds of rays for each link in each slot would be most of a run's work. But no Doppler shift ν of a user
exceeds some f_d, so around a time t₀ the Jacobi-Anger expansion holds, with z = 2π f_d (t − t₀):

    exp(j z ν / f_d) = Σₖ εₖ Jₖ(z) · jᵏ Tₖ(ν / f_d),      ε₀ = 1, εₖ = 2

The rays are therefore added once for each *window* of time, into one *moment* for each k, and a slot only weighs the
moments. A user's windows lie on a grid that its f_d fixes, so a value does not depend on what was asked before.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math.jit import helper, inline, kernel
from radio_env.settings import RadioSettings

_MOST_MOMENTS = 16
_WINDOW_SLOTS = 100  # more moments make a window longer, but cost memory and time in every slot
_ERROR = 4e-6  # of a ray: the first term that is left out, which is at most 2 (z / 2)ᵏ / k!
_REACH = [2 * (_ERROR / 2 * math.factorial(k)) ** (1 / k) for k in range(1, _MOST_MOMENTS + 1)]
"""The largest |z| for one term, for two, and so on."""


class Rays(NamedTuple):
    """The rays of some links, link after link. A link's antenna pairs share its rays' delays and Doppler shifts.

    At the window's centre, a ray's gains for these pairs are the flat outer product of `received` and `sent`.
    """

    received: Complexes  # [any, rays]
    sent: Complexes  # [any, rays]
    doppler_hz: Reals  # [rays]
    delay_s: Reals  # [rays]; neighbours with one delay are added faster
    link_start: Indices  # [links + 1]
    user: Indices  # [links], positions among the users who were asked for
    entry: Indices  # [links, antenna pairs], positions in a user's flat [Nr, BTSs · Nt]; −1 leaves a pair out


RaysAt = Callable[[Indices, float], Iterable[Rays]]
"""All rays of the users in these positions at a time in ms, in batches."""


def _terms(radians: float) -> int:
    return min(int(np.searchsorted(_REACH, abs(radians))) + 1, _MOST_MOMENTS)


def moment_count(doppler_hz: float, slot_ms: float) -> int:
    """For each antenna pair and tone of a user with this f_d."""
    return _terms(math.pi * doppler_hz * _WINDOW_SLOTS * slot_ms / 1000)


@lru_cache(maxsize=16)
def _weights(radians: float) -> Reals:
    from scipy.special import jv  # slow to import, and most runs never come here

    orders = np.arange(_terms(radians))
    return np.asarray(np.where(orders, 2, 1) * jv(orders, radians), np.float32)


class RaySum:
    """A `Links`. doppler_hz: each user's f_d."""

    def __init__(self, radio: RadioSettings, doppler_hz: Reals, bts: int, rays_at: RaysAt) -> None:
        self._shape = (radio.rx_antennas, bts * radio.tx_antennas)
        self._groups = [
            _OneSpeed(radio, own_hz, np.flatnonzero(doppler_hz == own_hz), math.prod(self._shape), rays_at)
            for own_hz in (np.unique(doppler_hz).tolist() if bts else ())
        ]

    def at(self, time_ms: float, tone: int, chosen: Indices) -> Complexes:
        channels = np.empty((len(chosen), math.prod(self._shape)), np.complex64)
        for group in self._groups:
            group.fill(time_ms, tone, np.asarray(chosen, np.int64), channels)
        return channels.reshape(len(chosen), *self._shape)


class _OneSpeed:
    """The moments of the users with one f_d, in their latest window."""

    def __init__(self, radio: RadioSettings, doppler_hz: float, users: Indices, entries: int, rays_at: RaysAt) -> None:
        count = moment_count(doppler_hz, radio.slot_ms)
        self._users = users
        self._rays_at = rays_at
        self._tones_hz = radio.grid.tones_hz
        self._doppler_hz = max(doppler_hz, 1e-12)
        self._radians_per_ms = 2 * math.pi * self._doppler_hz / 1000
        self._window_ms = 2 * _REACH[count - 1] / self._radians_per_ms
        self._centre_ms: float | None = None
        self._moments = np.zeros((len(self._tones_hz), len(users), count, entries), np.complex64)

    def fill(self, time_ms: float, tone: int, chosen: Indices, channels: Complexes) -> None:
        """Write the rows of `channels` [chosen, entries] that belong to these users."""
        centre_ms = round(time_ms / self._window_ms) * self._window_ms
        if centre_ms != self._centre_ms:
            self._enter(centre_ms)
        weights = _weights((time_ms - centre_ms) * self._radians_per_ms)[: self._moments.shape[2]]
        _weigh(self._moments[tone].view(np.float32), weights, self._users, chosen, channels.view(np.float32))

    def _enter(self, centre_ms: float) -> None:
        self._centre_ms = None
        for rays in self._rays_at(self._users, centre_ms):
            _add_up(
                np.ascontiguousarray(rays.received, np.complex64),
                np.ascontiguousarray(rays.sent, np.complex64),
                np.asarray(rays.doppler_hz, np.float64) / self._doppler_hz,
                np.asarray(rays.delay_s, np.float64),
                self._tones_hz,
                rays.link_start,
                rays.user,
                np.ascontiguousarray(rays.entry),
                self._moments,
            )
        self._centre_ms = centre_ms


@inline
def _combine(weights: Reals, rows: Reals, out: Reals) -> None:
    """out ← Σ weight · row over the first rows, in single precision. Four at a time save loads and stores."""
    out[:] = 0
    fours = len(weights) // 4 * 4
    for n in range(0, fours, 4):
        a, b, c, d = weights[n], weights[n + 1], weights[n + 2], weights[n + 3]
        for m in range(len(out)):
            out[m] += (a * rows[n, m] + b * rows[n + 1, m]) + (c * rows[n + 2, m] + d * rows[n + 3, m])
    for n in range(fours, len(weights)):
        a = weights[n]
        for m in range(len(out)):
            out[m] += a * rows[n, m]


@kernel
def _weigh(moments: Reals, weights: Reals, users: Indices, chosen: Indices, out: Reals) -> None:
    for n, place in enumerate(np.searchsorted(users, chosen)):
        if place < len(users) and users[place] == chosen[n]:
            _combine(weights, moments[place], out[n])


@helper
def _tap_moments(received: Complexes, sent: Complexes, shift: Reals, out: Reals, tap: int) -> None:
    """out [moments, taps, 2 · pairs] ← Σ Tₖ(shift) · gain, over the rays of one tap."""
    gains, column = np.empty((len(shift), len(received), len(sent)), np.complex64), np.empty(len(sent), np.complex64)
    chebyshev = np.empty((len(out), len(shift)), np.float32)
    for ray in range(len(shift)):
        for m in range(len(sent)):
            column[m] = sent[m, ray]
        for n in range(len(received)):
            factor = received[n, ray]
            for m in range(len(sent)):
                gains[ray, n, m] = factor * column[m]
        before, now = shift[ray], 1.0
        for k in range(len(out)):
            chebyshev[k, ray] = now
            before, now = now, 2 * shift[ray] * now - before
    rows = gains.reshape(len(shift), -1).view(np.float32)
    for k in range(len(out)):
        _combine(chebyshev[k], rows, out[k, tap])


@inline
def _place(x: Complexes, y: Complexes, entry: Indices, out: Complexes) -> None:
    """out[entry] ← x + j y."""
    for pair in range(len(entry)):
        if entry[pair] >= 0:
            out[entry[pair]] = complex(x[pair].real - y[pair].imag, x[pair].imag + y[pair].real)


@kernel
def _add_up(
    received: Complexes,
    sent: Complexes,
    shift: Reals,
    delay_s: Reals,
    tones_hz: Reals,
    link_start: Indices,
    user: Indices,
    entry: Indices,
    out: Complexes,
) -> None:
    """Write these links' moments to `out`. shift: in units of f_d. A *tap* is a run of rays with one delay."""
    moments, pairs = out.shape[2], entry.shape[1]
    by_cosines, by_sines = np.empty(2 * pairs, np.float32), np.empty(2 * pairs, np.float32)
    for link in range(len(user)):
        first, end = link_start[link], link_start[link + 1]
        starts = [ray for ray in range(first, end + 1) if ray in (first, end) or delay_s[ray] != delay_s[ray - 1]]
        taps = np.empty((moments, len(starts) - 1, 2 * pairs), np.float32)
        cosines = np.empty((len(tones_hz), len(starts) - 1), np.float32)
        sines = np.empty_like(cosines)
        for tap in range(len(starts) - 1):
            rays = slice(starts[tap], starts[tap + 1])
            _tap_moments(received[:, rays], sent[:, rays], shift[rays], taps, tap)
            for tone in range(len(tones_hz)):
                radians = -2 * np.pi * delay_s[starts[tap]] * tones_hz[tone]
                cosines[tone, tap], sines[tone, tap] = np.cos(radians), np.sin(radians)
        for k in range(moments):
            for tone in range(len(tones_hz)):
                _combine(cosines[tone], taps[k], by_cosines)
                _combine(sines[tone], taps[k], by_sines)
                _place(
                    by_cosines.view(np.complex64), by_sines.view(np.complex64), entry[link], out[tone, user[link], k]
                )
            cosines, sines = -sines, cosines  # the next power of j
