"""What quantising IQ samples does to the signal that a BTS radiates.

A sum of streams is Gaussian. The best uniform quantiser for it, with each antenna's scale set by that antenna's power,
keeps the share 1 − ρ of the power as signal. The rest is radiated as noise that is independent from antenna to antenna.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from messages import oran

_FEW_BITS = (0.3634, 0.1188, 0.03744, 0.01154)  # Max's values for 1 to 4 bits
_BLOCKS = 8192
_BACK_OFF = 8  # from a sample's full scale to its highest RMS value


class Distortion(NamedTuple):
    """The share ρ of the power that is noise."""

    antennas: float = 0.0
    layers: float = 0.0  # under split 7.2b, the noise is in each layer's samples, and goes where its beam goes

    @classmethod
    def of(cls, split: str, bits: int) -> "Distortion":
        if split == "7.2b":
            return cls(layers=block_float_share(bits))
        if split == "7.2a":
            return cls(antennas=block_float_share(bits))
        return cls(antennas=distortion_share(bits)) if split == "iq" else cls()


NO_DISTORTION = Distortion()


@cache
def block_float_share(bits: int) -> float:
    """ρ of O-RAN's block floating point. It is measured on Gaussian PRBs, at levels that are spread over an octave."""
    levels = 0.5 ** np.linspace(0, 1, _BLOCKS)[:, None] / _BACK_OFF
    blocks = np.random.default_rng(0).standard_normal((_BLOCKS, oran.PRB_NUMBERS))
    arriving = oran.rounded(blocks * levels, bits) / levels
    gain = (arriving * blocks).sum() / (blocks**2).sum()
    return float(((arriving - gain * blocks) ** 2).sum() / (arriving**2).sum())


@cache
def distortion_share(bits: int) -> float:
    """ρ, for `bits` in each real number."""
    from scipy.special import ndtr

    if bits <= len(_FEW_BITS):
        return _FEW_BITS[bits - 1]
    limits = np.linspace(2, 10, 801)  # where the range ends, in standard deviations
    steps = 2 * limits / 2.0**bits
    beyond, density = ndtr(-limits), np.exp(-(limits**2) / 2) / np.sqrt(2 * np.pi)
    top = limits - steps / 2
    rounding = steps**2 / 12 * (1 - 2 * beyond)
    clipping = 2 * ((1 + top**2) * beyond + (limits - 2 * top) * density)
    return float((rounding + clipping).min())


class Rounding(NamedTuple):
    """The noise that quantised samples add to a port's estimate."""

    of_pilots: float = 0.0  # over the energy of all pilots together
    of_noise: float = 0.0  # over the noise
