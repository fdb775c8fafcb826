"""What a channel file holds, without its large arrays: they stay in the file until a process maps them."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mimo_base.arrays import Array, Complexes, Indices, Reals
from mimo_base.shared_file import SharedFile
from radio_env.channel_files.stored import StoredArray


def complex_at(coefficients: Array, index: Any) -> Complexes:
    """A part of the mapped `ChannelFile.coefficients`, however they were saved."""
    if np.iscomplexobj(coefficients):
        return np.asarray(coefficients[index])
    real, imaginary = coefficients
    return np.asarray(real[index] + 1j * imaginary[index])


def whole_steps(time_ms: float, step_ms: float) -> int:
    return math.floor(time_ms / step_ms + 1e-6)


class Paths(NamedTuple):
    """A number for each path: [rx, 1, tx, 1, path], or with antenna axes if each antenna was traced by itself."""

    delay_s: StoredArray
    doppler_hz: StoredArray | None


@dataclass(frozen=True)
class GainFile:
    """What every such file has. In the downlink's terms, whichever way it was traced: rx are users, and tx BTSs."""

    file: SharedFile
    gains: Reals  # [users, BTSs], the mean power of an antenna pair; 0 for a dead link
    bts_positions: Reals | None  # [BTSs, 2 or 3], in metres
    user_positions: Reals | None
    clusters: Indices | None  # [BTSs]
    wrap_m: float | None  # the side of the square, if the network wraps around
    unread: tuple[str, ...]  # the names of the file's other arrays


@dataclass(frozen=True)
class ChannelFile(GainFile):
    """One that has the fading too."""

    # [rx, rx_ant, tx, tx_ant], then [time, frequency] or [path, time]. If real, a first axis holds the two parts.
    coefficients: StoredArray
    paths: Paths | None  # None: the coefficients are frequency responses
    doppler_hz: float  # the largest shift
    step_ms: float
    carrier_ghz: float | None
    bandwidth_mhz: float | None
    doubts: tuple[str, ...]  # what may be wrong with its numbers; each follows the file's name in a warning

    @property
    def rx_antennas(self) -> int:
        return self.coefficients.shape[-5]

    @property
    def tx_antennas(self) -> int:
        return self.coefficients.shape[-3]

    @property
    def subbands(self) -> int | None:
        """None: any number."""
        return None if self.paths else self.coefficients.shape[-1]

    @property
    def steps(self) -> int | None:
        """None: Doppler shifts give the channel at any time."""
        if self.paths is None:
            return self.coefficients.shape[-2]
        return None if self.paths.doppler_hz else self.coefficients.shape[-1]

    @property
    def snapshot(self) -> bool:
        """The file says nothing about time."""
        return self.steps == 1

    @property
    def frozen(self) -> bool:
        return self.snapshot or (self.steps is None and not self.doppler_hz)

    @property
    def longest_ms(self) -> float | None:
        """From the first step to the last. None: it does not end."""
        return None if self.steps is None or self.snapshot else (self.steps - 1) * self.step_ms
