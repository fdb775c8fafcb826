"""Rayleigh fading that is correlated along each BTS's array, a line of antennas half a wavelength apart.

The scatterers lie around the user. With the azimuth φ and the elevation θ Gaussian about the direct line, each with the
deviation σ, the row h of one user antenna has the covariance

    R_mn = E[h_m* h_n] = β E[exp(jπ (n − m) sin φ cos θ)]

Now sin φ cos θ = (sin(φ + θ) + sin(φ − θ)) / 2, and those two angles are independent, each with the variance 2σ². So
R_mn is β times two factors, and by Jacobi and Anger each is Σ_i J_i(π (n − m) / 2) exp(j i (φ ± θ) − i² σ²).
"""

import math

import numpy as np
from scipy.special import jv

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math.jit import kernel
from radio_env.channels.fading import Rayleigh
from radio_env.channels.model import Angles, Geometry, Links
from radio_env.settings import RadioSettings

_WHITE = 1e-9  # added to the diagonal, since a narrow spread leaves it singular


def correlations(angles: Angles, antennas: int, spread: float) -> Complexes:
    """R / β: [users, BTSs, Nt, Nt]. spread: σ in radians."""
    reach = math.ceil(min(2 * antennas + 24, 6 / max(spread, 1e-9)))  # beyond it, J_i or the Gaussian has died away
    orders, lags = np.arange(-reach, reach + 1), np.arange(1 - antennas, antennas)
    terms = jv(orders[:, None], np.pi / 2 * lags) * np.exp(-((orders[:, None] * spread) ** 2))
    first, second = (
        np.exp(1j * angle[..., None] * orders) @ terms
        for angle in (angles.azimuth + angles.elevation, angles.azimuth - angles.elevation)
    )
    places = np.arange(antennas)
    return np.asarray((first * second)[..., places - places[:, None] + antennas - 1])


class LocalScattering:
    """A `ChannelModel`. In time it behaves as `Rayleigh` does."""

    def __init__(self, radio: RadioSettings, drop_key: int, geometry: Geometry) -> None:
        self._radio = radio
        self._white = Rayleigh(radio, drop_key)
        self._geometry = geometry

    def correlations(self, users: Indices, positions: Complexes, bts: Indices) -> Complexes:
        angles, radio = self._geometry.angles(users, positions, bts), self._radio
        return correlations(angles, radio.tx_antennas, math.radians(radio.angle_spread_deg))

    def links(self, users: Indices, positions: Complexes, bts: Indices, gains: Reals) -> Links:
        roots = np.linalg.cholesky(self.correlations(users, positions, bts) + _WHITE * np.eye(self._radio.tx_antennas))
        return _Coloured(self._white.links(users, positions, bts, gains), roots.conj().astype(np.complex64, order="C"))


class _Coloured:
    def __init__(self, white: Links, roots: Complexes) -> None:
        self._white = white
        self._roots = roots

    def at(self, time_ms: float, tone: int, chosen: Indices) -> Complexes:
        return _colour(self._white.at(time_ms, tone, chosen), self._roots, chosen)


@kernel
def _colour(white: Complexes, roots: Complexes, chosen: Indices) -> Complexes:
    """Each link's rows times the transpose of its lower triangle in `roots` [users, BTSs, Nt, Nt]."""
    _, bts_count, tx, _ = roots.shape
    out = np.empty_like(white)
    for k in range(len(chosen)):
        for i in range(white.shape[1]):
            for b in range(bts_count):
                for n in range(tx):
                    entry = np.complex64(0)
                    for m in range(n + 1):
                        entry += white[k, i, b * tx + m] * roots[chosen[k], b, n, m]
                    out[k, i, b * tx + n] = entry
    return out
