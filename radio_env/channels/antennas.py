"""The antennas of 3GPP TR 38.901, clause 7.3. Angles are in radians; a zenith angle of π/2 is the horizon.

A BTS's antennas are the ports of one upright panel, numbered by polarisation, then column, then row. In a sector, a
port is a vertical stack of directional elements, steered down by the tilt. A user's antennas are isotropic and lie on a
level line. Neighbours on one level are half a wavelength apart, and polarisation follows the standard's model 2.
"""

from dataclasses import dataclass

import numpy as np

from mimo_base.arrays import Complexes, Reals
from radio_env.settings import RadioSettings

_PEAK_DB = 8.0
_FLOOR_DB = 30.0
_BEAMWIDTH = float(np.radians(65))
_NEPERS = float(np.log(10) / 20)
_TURN = 2 * np.pi


def phasor(radians: Reals) -> Complexes:
    """exp(j · radians) in single precision, several times as fast as `np.exp`."""
    radians = radians.astype(np.float32, copy=False)
    out = np.empty(radians.shape, np.complex64)
    out.real = np.cos(radians)
    out.imag = np.sin(radians)
    return out


def element_field(zenith: Reals | float, azimuth: Reals) -> Reals:
    """The root of an element's gain, 8 − min(12 ((θ − 90°)² + φ²) / (65°)², 30) dBi (Table 7.3-1).

    The zenith θ and the azimuth φ, which counts from the boresight, broadcast together.
    """
    azimuth = azimuth - _TURN * np.rint(azimuth / _TURN)
    off_axis = ((zenith - np.pi / 2) ** 2 + azimuth**2) / _BEAMWIDTH**2
    field: Reals = np.exp(_NEPERS * (_PEAK_DB - np.minimum(12 * off_axis, _FLOOR_DB)))
    return field


def port_field(zenith: Reals, azimuth: Reals, tilt: Reals, elements: int, spacing: float) -> Reals:
    """The field of a stack of elements that share a port's power, with its phase taken at their middle.

    For M elements, d wavelengths apart, it is `element_field` · sin(M ψ) / (√M sin ψ), with ψ = π d (cos θ + sin tilt).
    Arrays broadcast.
    """
    field = element_field(zenith, azimuth)
    if elements == 1:
        return field
    half_step = np.pi * spacing * (np.cos(zenith) + np.sin(tilt))
    lobe = np.pi * np.rint(half_step / np.pi)  # the main or a grating one, on which the fraction is 0 / 0
    half_step = half_step - lobe
    field = field * np.cos((elements - 1) * lobe)
    half_step = np.where(np.abs(half_step) < 1e-6, 1e-6, half_step)
    stacked: Reals = field * np.sin(elements * half_step) / (elements**0.5 * np.sin(half_step))
    return stacked


def _slants(degrees: tuple[float, ...]) -> Reals:
    radians = np.radians(degrees)
    return np.column_stack([np.cos(radians), np.sin(radians)])


@dataclass(frozen=True)
class Arrays:
    """The arrays at both ends of a link."""

    rows: int
    columns: int
    row_spacing: float  # in wavelengths, from one row of ports to the next
    user_places: int  # along the user's line
    mixing: Reals  # [user's polarisations, BTS's, 4]: the weights of a ray's θθ, θφ, φθ and φφ parts

    @classmethod
    def of(cls, radio: RadioSettings, directional: bool) -> "Arrays":
        tx = _slants((45, -45) if radio.tx_polarisations == 2 else (0,))
        rx = _slants((0, 90) if radio.rx_polarisations == 2 else (0,))
        return cls(
            rows=radio.panel_rows,
            columns=radio.tx_antennas // (radio.panel_rows * len(tx)),
            row_spacing=radio.vertical_spacing * (radio.port_elements if directional else 1),
            user_places=radio.rx_antennas // len(rx),
            mixing=np.einsum("ra,tb->rtab", rx, tx).reshape(len(rx), len(tx), 4).astype(np.float32),
        )

    def panel_steering(self, field: Reals, zenith: Reals, azimuth: Reals) -> Complexes:
        """[rows · columns, ...]: field · exp(jπ (column · sin θ sin φ + 2 row · `row_spacing` · cos θ)).

        The zenith θ and the azimuth φ, which counts from the boresight, have the shape of `field`.
        """
        steering = np.empty((self.rows, self.columns, *field.shape), np.complex64)
        steering[0, 0] = field
        if self.columns > 1:
            sideways = phasor(np.pi * np.sin(zenith) * np.sin(azimuth))
            for column in range(1, self.columns):
                np.multiply(steering[0, column - 1], sideways, out=steering[0, column])
        if self.rows > 1:
            upward = phasor(_TURN * self.row_spacing * np.cos(zenith))
            for row in range(1, self.rows):
                np.multiply(steering[row - 1], upward, out=steering[row])
        return steering.reshape(-1, *field.shape)

    def mean_match(self, cross_share: Reals) -> Reals:
        """The mean power, over the antenna pairs, of a scattered ray whose cross-polar parts have this power."""
        weights = (self.mixing.astype(float) ** 2).mean(axis=(0, 1))
        match: Reals = weights[0] + weights[3] + (weights[1] + weights[2]) * cross_share
        return match

    @property
    def direct_match(self) -> float:
        """The same for the line of sight."""
        return float(((self.mixing[..., 0] - self.mixing[..., 3]) ** 2).mean())
