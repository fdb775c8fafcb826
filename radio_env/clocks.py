"""The `sync` table, the errors of the sites' oscillators, and those of the antennas' calibration.

The BTSs of one site share an oscillator. Its carrier offset turns the site's channel steadily, in what is measured and
in what is sent alike, so its harm follows from the CSI's age. Phase and timing errors are what changes between the two
besides: they are drawn for each slot.
"""

import numpy as np
from pydantic import Field

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_base.settings import Settings
from mimo_math import keyed
from radio_env.purposes import LinkPurpose
from radio_env.settings import RadioSettings


class SyncSettings(Settings):
    phase_deg: float = Field(
        0.0, ge=0, le=360, description="RMS of each site's phase error between measurement and transmission."
    )
    frequency_ppb: float = Field(0.0, ge=0, le=10_000, description="RMS of each site's carrier offset.")
    timing_ns: float = Field(
        0.0, ge=0, le=100_000, description="RMS of each site's timing error: a phase slope across the subbands."
    )

    calibration_deg: float = Field(
        0.0, ge=0, le=180, description="RMS of each antenna's phase error between uplink and downlink."
    )
    calibration_db: float = Field(0.0, ge=0, le=10, description="RMS of each antenna's gain error between the two.")

    @property
    def perfect(self) -> bool:
        """Of the clocks."""
        return not (self.phase_deg or self.frequency_ppb or self.timing_ns)

    @property
    def calibrated(self) -> bool:
        return not (self.calibration_deg or self.calibration_db)


def calibration_errors(sync: SyncSettings, drop_key: int, bts: Indices, tx: int) -> Complexes:
    """[BTSs, Nt]: the factor on all that each antenna measures. It holds for the drop, over the whole band."""
    key = keyed.key(drop_key, LinkPurpose.CALIBRATION)
    phases, gains = keyed.normal(key, np.arange(2)[:, None, None], bts[:, None], np.arange(tx))
    factors = 10 ** (sync.calibration_db * gains / 20) * np.exp(1j * np.radians(sync.calibration_deg) * phases)
    return np.asarray(factors, np.complex64)


class Clocks:
    def __init__(self, sync: SyncSettings, radio: RadioSettings, drop_key: int, sites: Indices) -> None:
        """sites: of each BTS in question."""
        self._sync = sync
        self._slot_ms = radio.slot_ms
        self._key = drop_key
        self._sites = sites
        offsets = keyed.normal(keyed.key(drop_key, LinkPurpose.CLOCK_FREQUENCY), sites)
        self._offsets_hz = offsets * sync.frequency_ppb * radio.carrier_ghz * radio.moving  # else no time passes
        self._subbands_hz = radio.grid.subbands_hz
        self._tones_hz = radio.grid.tones_hz[: radio.grid.tones] - self._subbands_hz[0]

    def when_measuring(self, time_ms: float) -> Complexes:
        """[BTSs]: the factor exp(j2π f t) on the channels that each measures, where f is its carrier offset."""
        return np.asarray(np.exp(1j * self._drift_rad(time_ms)), np.complex64)

    def when_sending(self, slot: int) -> Complexes:
        """[subbands, BTSs]: the factor exp(j (2π f t + φ − 2π Δf τ)) on what each radiates, with errors φ and τ."""
        phases_rad = np.radians(self._sync.phase_deg) * self._draws(LinkPurpose.CLOCK_PHASE, slot)
        slopes_rad = self._slopes_rad(slot, self._subbands_hz)
        return np.asarray(np.exp(1j * (self._drift_rad(slot * self._slot_ms) + phases_rad + slopes_rad)), np.complex64)

    def within_subbands(self, slot: int) -> Complexes:
        """[tones, BTSs]: the rest of that slope, from a subband's middle to each of its tones."""
        return np.asarray(np.exp(1j * self._slopes_rad(slot, self._tones_hz)), np.complex64)

    def _slopes_rad(self, slot: int, frequencies_hz: Reals) -> Reals:
        delays_s = self._sync.timing_ns * 1e-9 * self._draws(LinkPurpose.CLOCK_TIMING, slot)
        return -2 * np.pi * np.outer(frequencies_hz, delays_s)

    def _drift_rad(self, time_ms: float) -> Reals:
        drift_rad: Reals = 2 * np.pi * self._offsets_hz * time_ms / 1000
        return drift_rad

    def _draws(self, purpose: LinkPurpose, slot: int) -> Reals:
        return keyed.normal(keyed.key(self._key, purpose, slot), self._sites)
