"""The carrier in frequency: its PRBs, the subbands that each get a precoder, and where the channel is sampled."""

import math
from typing import NamedTuple

import numpy as np

from messages.blocks import PhySettings
from mimo_base.arrays import Reals
from mimo_base.errors import InputError

SYMBOLS = 14  # in a slot
SUBCARRIERS = 12  # in a PRB
FR2_GHZ = 24.0

# Tables 5.3.2-1 of TS 38.101-1 and -2: for each spacing in kHz, the PRBs of each bandwidth in MHz
_FR1_MHZ = (5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100)
_FR1_PRBS = {
    15: dict(zip(_FR1_MHZ, (25, 52, 79, 106, 133, 160, 188, 216, 242, 270), strict=False)),
    30: dict(zip(_FR1_MHZ, (11, 24, 38, 51, 65, 78, 92, 106, 119, 133, 162, 189, 217, 245, 273), strict=True)),
    60: dict(zip(_FR1_MHZ[1:], (11, 18, 24, 31, 38, 44, 51, 58, 65, 79, 93, 107, 121, 135), strict=True)),
}
_FR2_PRBS = {60: {50: 66, 100: 132, 200: 264}, 120: {50: 32, 100: 66, 200: 132, 400: 264}}
_PLAIN_KHZ = 15
_PLAIN_PRBS_PER_MHZ = 106 / 20


class Grid(NamedTuple):
    """Without `phy.scs_khz`, the spacing is 15 kHz, and any bandwidth has as many PRBs in a MHz as 20 MHz has."""

    scs_khz: int
    prbs: float
    in_fr2: bool
    spanned_mhz: float  # what the subbands and the power are spread over
    subbands: int  # that are emulated
    whole_subbands: int  # that the band has; more if a few stand for all
    tones: int  # the frequencies in each subband at which the channel is sampled

    @classmethod
    def of(cls, phy: PhySettings, total_mhz: float, carrier_ghz: float, subbands: int, selective: bool) -> "Grid":
        """selective: whether the channel model has delays, so that it varies within a PRG."""
        if phy.scs_khz is None:
            blocks = max(round(total_mhz * 1000 / phy.block_symbols), 1) if phy.block_symbols else subbands
            if subbands > blocks:
                raise InputError(f"radio.subbands: a slot has only {blocks} blocks of phy.block_symbols; lower it")
            return cls(_PLAIN_KHZ, total_mhz * _PLAIN_PRBS_PER_MHZ, False, total_mhz, subbands, blocks, tones=1)
        in_fr2 = phy.scs_khz not in _FR1_PRBS or (phy.scs_khz in _FR2_PRBS and carrier_ghz >= FR2_GHZ)
        prbs = _prbs(phy.scs_khz, total_mhz, in_fr2)
        spanned_mhz = prbs * SUBCARRIERS * phy.scs_khz / 1000
        if phy.prg_prbs is None:
            if subbands > prbs:
                raise InputError(f"radio.subbands: {total_mhz:g} MHz have only {prbs} PRBs; lower it")
            return cls(phy.scs_khz, prbs, in_fr2, spanned_mhz, subbands, subbands, tones=1)
        prgs = math.ceil(prbs / phy.prg_prbs)
        tones = math.ceil(prbs / prgs) if selective else 1
        return cls(phy.scs_khz, prbs, in_fr2, spanned_mhz, min(phy.sampled_prgs or prgs, prgs), prgs, tones)

    @property
    def slot_ms(self) -> float:
        return _PLAIN_KHZ / self.scs_khz

    @property
    def elements(self) -> float:
        """The resource elements of one slot."""
        return self.prbs * SUBCARRIERS * SYMBOLS

    @property
    def subband_mhz(self) -> float:
        return self.spanned_mhz / self.whole_subbands

    @property
    def stands_for(self) -> float:
        """How many of the band's subbands each emulated one counts as."""
        return self.whole_subbands / self.subbands

    @property
    def subbands_hz(self) -> Reals:
        """[subbands]: the middle of each, from the band's centre."""
        return _middles(self.subbands, self.spanned_mhz * 1e6)

    @property
    def tones_hz(self) -> Reals:
        """[subbands · tones], subband by subband."""
        return (self.subbands_hz[:, None] + _middles(self.tones, self.subband_mhz * 1e6)).ravel()


def _middles(count: int, width: float) -> Reals:
    """Of so many equal parts of a width, from its centre."""
    return (np.arange(count) - (count - 1) / 2) * width / count


def _prbs(scs_khz: int, total_mhz: float, in_fr2: bool) -> int:
    by_mhz = (_FR2_PRBS if in_fr2 else _FR1_PRBS)[scs_khz]
    if total_mhz not in by_mhz:
        raise InputError(
            f"radio.bandwidth_mhz: NR has no carrier of {total_mhz:g} MHz at phy.scs_khz = {scs_khz} in "
            f"FR{1 + in_fr2}; use {', '.join(map(str, by_mhz))}, or another spacing"
        )
    return by_mhz[round(total_mhz)]
