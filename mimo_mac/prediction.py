"""Channel prediction from past reports alone.

The controller is told neither the speed nor the estimation error. It measures how fast reports drift apart,
D(τ) = Σ|h(t) − h(t − τ)|² / Σ(|h(t)|² + |h(t − τ)|²), fits Clarke's model with white error to it,
D(τ) = 1 − (1 − ε) J0(x τ), and applies that model's Wiener filter to the reports that it has. Other channels
than Clarke's can be fitted with ε near 0 in spite of noise, so ε is also measured outside the band of Doppler shifts.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import j0

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math.jit import kernel
from mimo_math.wiener import DEPTH, wiener_taps

_RATES = np.append(0.0, np.geomspace(1e-3, np.pi, 700))  # candidates for x, in radians per report period
_MOST_NOISE = 0.5  # more is taken for motion too fast to follow
_BAND_MARGIN = 1.2  # on the fitted x, beyond which reports hold only noise
_LEAST_ERROR = 1e-7  # keeps the filter from trusting the fitted x too far


@cache
def _model_drift() -> Reals:
    drift: Reals = 1 - j0(_RATES[:, None] * np.arange(1, DEPTH))
    return drift


@kernel
def _drift(reports: Reals, newest: int, older: Indices, trust: Reals) -> tuple[Reals, Reals]:
    """The two sums of D, between the newest of the reports [DEPTH, links, numbers] and each older one.

    Each link is scaled by its power over all of them, so that weak links count as much as strong ones, and
    then by its `trust`.
    """
    links, size = reports.shape[1:]
    apart, energy = np.empty((len(older), links)), np.empty((len(older), links))
    gaps, powers = np.empty(links * size, np.float32), np.empty(links * size, np.float32)
    now = reports[newest].ravel()
    for n in range(len(older)):
        past = reports[older[n]].ravel()
        for i in range(len(now)):
            gaps[i], powers[i] = (past[i] - now[i]) ** 2, past[i] ** 2 + now[i] ** 2
        for link in range(links):
            gap = power = np.float32(0)
            for i in range(link * size, (link + 1) * size):
                gap += gaps[i]
                power += powers[i]
            apart[n, link], energy[n, link] = gap, power
    apart_sums, energy_sums = np.zeros(len(older)), np.zeros(len(older))
    for link in range(links):
        weight = trust[link] / max(energy[:, link].mean(), 1e-30)
        for n in range(len(older)):
            apart_sums[n] += weight * apart[n, link]
            energy_sums[n] += weight * energy[n, link]
    return apart_sums, energy_sums


class _Filter(NamedTuple):
    taps: Reals
    unknown: float


class Guess(NamedTuple):
    links: Complexes
    unknown: float  # the share of their power that the guess misses
    aged: float  # the part of that which a report of this very moment would not miss


class Predictor:
    """Times count report periods. One Doppler rate and one error level serve the whole cluster."""

    def __init__(self, bts_count: int, size: int, taps: int = DEPTH) -> None:
        """taps: how many of the newest reports a guess may use."""
        self._taps = taps
        self._reports = np.zeros((bts_count, DEPTH, size), np.complex64)
        self._times = np.full((bts_count, DEPTH), -1)
        self._apart, self._energy = np.zeros(DEPTH), np.zeros(DEPTH)
        self._seen = self._fitted_at = 0
        self._rate, self._error = 0.0, 0.0
        self._newest: tuple[int, Reals] = 0, np.ones(1)  # the BTS that was last measured, and the trust in its links
        self._filters: dict[bytes, _Filter] = {}

    def add(self, bts: int, time: int, links: Complexes, trust: Reals | None = None) -> None:
        """links: [links, Nr · Nt]. trust: what each weighs in the fit; by default 1. Reports may come in any order."""
        reports, times, place = self._reports[bts], self._times[bts], time % DEPTH
        if time <= times[place]:
            return
        reports[place], times[place] = links.ravel(), time
        if time < 2 * DEPTH or time % 8 == 0:
            lags = time - times
            usable = np.flatnonzero((times >= 0) & (lags > 0) & (lags < DEPTH))
            if not len(usable):
                return
            trust = np.ones(len(links)) if trust is None else trust + 1e-30
            apart, energy = _drift(reports.view(np.float32).reshape(DEPTH, len(links), -1), place, usable, trust)
            self._apart[lags[usable]] += apart
            self._energy[lags[usable]] += energy
            self._newest = bts, trust
            self._seen += 1

    @property
    def fitted(self) -> bool:
        return self._fitted_at > 0

    def predict(self, bts: int, time: float) -> Guess:
        if self._seen != self._fitted_at:
            self._fit()
        times = self._times[bts]
        used = times >= 0 if self._taps == DEPTH else times == times.max()
        ages = np.where(used, time - times, np.inf)
        key = ages.astype(np.float32).tobytes()
        if key not in self._filters:
            if len(self._filters) > 4 * DEPTH:
                self._filters.clear()
            self._filters[key] = self._filter(ages)
        taps, unknown = self._filters[key]
        reports = self._reports[bts].view(np.float32)
        links = taps @ reports if self._taps == DEPTH else taps[times.argmax()] * reports[times.argmax()]
        return Guess(
            links.view(np.complex64),
            unknown,
            aged=unknown if self._error > _MOST_NOISE else max(unknown - self._error, 0.0),
        )

    def _filter(self, ages: Reals) -> _Filter:
        taps, used = np.zeros(DEPTH, np.float32), np.isfinite(ages)
        if not self.fitted:
            taps[ages.argmin()] = 1
            return _Filter(taps, 0.0)
        error, lags = max(self._error, _LEAST_ERROR), self._rate * ages[used]
        taps[used] = exact = wiener_taps(lags, error / (1 - error))
        return _Filter(taps, max(float(1 - exact @ j0(lags)), 0.0))

    def _fit(self) -> None:
        known = self._energy[1:] > 0
        if known.sum() < 2:  # one lag cannot tell motion from error
            return
        drift, model = self._apart[1:][known] / self._energy[1:][known], _model_drift()[:, known]
        weight = 1 / np.maximum(drift, 1e-12) ** 2
        error = np.clip(((drift - model) * (1 - model)) @ weight / ((1 - model) ** 2 @ weight), 0, 0.999)
        best = ((drift - model - error[:, None] * (1 - model)) ** 2 @ weight).argmin()
        self._rate, self._fitted_at = _RATES[best], self._seen
        self._error = max(error[best], min(self._noise_outside_band() / 2, _MOST_NOISE))
        self._filters.clear()

    def _noise_outside_band(self) -> float:
        """The share of the reports' power in that combination of them which the model leaves emptiest."""
        bts, trust = self._newest
        links = len(trust)
        held = self._times[bts] >= 0
        phases = _BAND_MARGIN * self._rate * self._times[bts, held]
        powers, combinations = np.linalg.eigh(j0(phases[:, None] - phases))
        reports = self._reports[bts, held].view(np.float32)
        left = (combinations[:, 0].astype(np.float32) @ reports).reshape(links, -1)
        by_link = reports.reshape(len(phases), links, -1)
        energy = np.einsum("tlx,tlx->l", by_link, by_link) / len(phases)
        shares = np.einsum("lx,lx->l", left, left)[energy > 0] / energy[energy > 0]
        return float(np.average(shares, weights=trust[energy > 0]) - powers[0]) if len(shares) else 0.0
