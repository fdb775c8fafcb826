"""Channels that are sums of rays: H(t, Δf) = Σ g · exp(j2π ν t) · exp(−j2π Δf τ).

Adding hundreds of rays for each link in each slot would be most of a run's work. But no Doppler shift ν exceeds some
f_d, so around a time t₀ the Jacobi-Anger expansion holds, with z = 2π f_d (t − t₀):

    exp(j z ν / f_d) = Σₖ εₖ Jₖ(z) · jᵏ Tₖ(ν / f_d),      ε₀ = 1, εₖ = 2

The rays are therefore added once for each *window* of time, into one *moment* for each k, and a slot only weighs the
moments. Windows lie on a fixed grid, so a value does not depend on what was asked before.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math.jit import helper, kernel
from mimo_math.lanes import WIDTH, add_product, load, spread, store
from radio_env.settings import RadioSettings

MOMENTS = 2 * WIDTH
_REACH = 6.0  # the largest |z| in a window; the terms left out then come to 3e-6 of a ray
_ORDERS = np.arange(MOMENTS)
_NEUMANN = np.where(_ORDERS == 0, 1.0, 2.0)
_POWERS_OF_J = np.array([1, 1j, -1, -1j] * (MOMENTS // 4))


class Rays(NamedTuple):
    """The rays of some links, link after link. A link's antenna pairs share its rays' delays and Doppler shifts."""

    gains: Complexes  # complex64 [antenna pairs, rays], at the window's centre
    doppler_hz: Reals  # [rays]
    delay_s: Reals  # [rays]; neighbours with one delay are added faster
    link_start: Indices  # [links + 1]
    user: Indices  # [links], positions among the users
    entry: Indices  # [links, antenna pairs], positions in a user's flat [Nr, BTSs · Nt]; −1 leaves a pair out


class RaySum:
    """A `Links`. `rays_at` gives all its rays for a time in ms, in batches."""

    def __init__(
        self, radio: RadioSettings, users: int, bts: int, doppler_hz: float, rays_at: Callable[[float], Iterable[Rays]]
    ) -> None:
        self._rays_at = rays_at
        self._rx = radio.rx_antennas
        self._columns = bts * radio.tx_antennas
        self._tones_hz = radio.grid.tones_hz
        self._doppler_hz = max(doppler_hz, 1e-9)
        self._radians_per_ms = 2 * math.pi * self._doppler_hz / 1000
        self._window: int | None = None
        self._moments = np.zeros((len(self._tones_hz), users, MOMENTS, self._rx * self._columns), np.complex64)

    def at(self, time_ms: float, tone: int, chosen: Indices) -> Complexes:
        from scipy.special import jv  # slow to import, and most runs never come here

        radians = time_ms * self._radians_per_ms
        window = round(radians / (2 * _REACH))
        if window != self._window:
            self._enter(window)
        weights = (_NEUMANN * jv(_ORDERS, radians - 2 * _REACH * window)).astype(np.float32)
        flat = _weigh(self._moments[tone].view(np.float32), weights, np.asarray(chosen, np.int64))
        return flat.view(np.complex64).reshape(len(chosen), self._rx, self._columns)

    def _enter(self, window: int) -> None:
        self._window = None
        for rays in self._rays_at(2 * _REACH * window / self._radians_per_ms) if self._moments.size else ():
            _add_up(
                np.ascontiguousarray(rays.gains, np.complex64),
                np.asarray(rays.doppler_hz, np.float64) / self._doppler_hz,
                np.asarray(rays.delay_s, np.float64),
                self._tones_hz,
                rays.link_start,
                rays.user,
                np.ascontiguousarray(rays.entry),
                self._moments,
            )
        self._window = window


@kernel
def _weigh(moments: Reals, weights: Reals, chosen: Indices) -> Reals:
    out = np.zeros((len(chosen), moments.shape[2]), np.float32)
    for n in range(len(chosen)):
        row = out[n]
        for k in range(MOMENTS):
            weight, moment = weights[k], moments[chosen[n], k]
            for m in range(len(row)):
                row[m] += weight * moment[m]
    return out


@helper
def _add_tap(
    gains: Complexes, first: int, chebyshev: Reals, turns: Complexes, wanted: Indices, sums: Complexes
) -> None:
    """Add rays of one delay, from `first` on, to sums [pairs, subbands, moments]. turns: that delay in each subband."""
    for pair in range(len(gains)):
        if wanted[pair] < 0:
            continue
        low, high = spread(0j), spread(0j)
        for ray in range(len(chebyshev)):
            gain = gains[pair, first + ray]
            low = low + load(chebyshev, (ray, 0)) * gain
            high = high + load(chebyshev, (ray, WIDTH)) * gain
        for subband in range(len(turns)):
            turn = spread(turns[subband])
            store(sums, (pair, subband, 0), add_product(load(sums, (pair, subband, 0)), low, turn))
            store(sums, (pair, subband, WIDTH), add_product(load(sums, (pair, subband, WIDTH)), high, turn))


@kernel
def _add_up(
    gains: Complexes,
    shift: Reals,
    delay: Reals,
    tones_hz: Reals,
    link_start: Indices,
    user: Indices,
    entry: Indices,
    out: Complexes,
) -> None:
    """Write these links' moments to `out`. shift: in units of f_d. delay: in s."""
    subbands, pairs = len(out), len(gains)
    sums = np.empty((pairs, subbands, MOMENTS), np.complex128)
    turns = np.empty(subbands, np.complex128)
    chebyshev = np.empty((32, MOMENTS))
    for link in range(len(user)):
        sums.fill(0)
        first, end = link_start[link], link_start[link + 1]
        while first < end:
            count = 1
            while count < len(chebyshev) and first + count < end and delay[first + count] == delay[first]:
                count += 1
            for ray in range(count):
                chebyshev[ray, 0] = 1.0
                chebyshev[ray, 1] = shift[first + ray]
            for k in range(2, MOMENTS):
                for ray in range(count):
                    chebyshev[ray, k] = 2 * chebyshev[ray, 1] * chebyshev[ray, k - 1] - chebyshev[ray, k - 2]
            for tone in range(subbands):
                turns[tone] = np.exp(-2j * np.pi * delay[first] * tones_hz[tone])
            _add_tap(gains, first, chebyshev[:count], turns, entry[link], sums)
            first += count
        for subband in range(subbands):
            for k in range(MOMENTS):
                row = out[subband, user[link], k]
                for pair in range(pairs):
                    if entry[link, pair] >= 0:
                        row[entry[link, pair]] = sums[pair, subband, k] * _POWERS_OF_J[k]
