"""A node's best guess at the channels of some BTSs, and at its own error, from their past measurements."""

from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Complexes, Reals
from mimo_mac.setup import NodeSetup

_GAIN_REPORTS = 20  # over which a link's mean power is taken
_TRUST = 8  # in the predictor's fit, a link weighs as the known share of its power, to this power


class Estimate(NamedTuple):
    channels: Complexes  # [subbands, users, tones · Nr, the chosen BTSs' antennas]
    variances: Reals | None  # [users, those antennas], of the error in each entry of `channels`, if counted
    unknown: float  # the share of the channels' power that is error, if that is counted
    aged: float | None  # the part of it that comes from age; None until there are measurements enough to tell


class ChannelTracker:
    def __init__(self, setup: NodeSetup, bts_count: int, users: int, counts_errors: bool, ages: bool) -> None:
        """ages: whether the channel lasts from one measurement to the next, and has moved on when it is used."""
        shape, csi = setup.shape, setup.csi
        self._soundings = setup.soundings
        self._tones = setup.tones
        self._own_users = len(setup.user_list.users)
        self._errors = np.zeros((bts_count, users)) if csi.estimation == "pilots" else None  # of `latest`, as reported
        self.latest = np.zeros((bts_count, shape.subbands * setup.tones, users, shape.rx, shape.tx), np.complex64)
        self.rounds = [-1] * bts_count  # of `latest`
        self._predictor = None
        if (csi.predict or (counts_errors and ages)) and users:
            from mimo_mac.prediction import Predictor  # these need scipy
            from mimo_math.wiener import DEPTH

            self._predictor = Predictor(bts_count, self.latest[0].size, taps=DEPTH if csi.predict else 1)
        # Without a history, measurements cannot show their error, so the agreed level stands in.
        noise = 0.0 if ages or csi.error_db is None else 10 ** (csi.error_db / 10)
        self._agreed_error = noise / (1 + noise)
        self._gains = np.zeros((bts_count, users)) if counts_errors else None  # each link's mean power
        self._seen = [0] * bts_count

    def add(self, bts: int, round_: int, channels: Complexes, errors: Reals | None = None) -> None:
        """channels: [subbands · tones, users, Nr, Nt]. errors: as in `PilotReport`. They may come in any order."""
        tones, users, rx, tx = channels.shape
        if self._predictor:
            trust = np.ones(users) if errors is None else (1 - _error_shares(errors, _powers(channels))) ** _TRUST
            self._predictor.add(
                bts, self._soundings.number(round_), channels.reshape(-1, rx * tx), np.tile(trust, tones)
            )
        if self._gains is not None:
            self._seen[bts] += 1
            self._gains[bts] += (_powers(channels) - self._gains[bts]) / min(self._seen[bts], _GAIN_REPORTS)
        if round_ > self.rounds[bts]:
            self.rounds[bts] = round_
            self.latest[bts] = channels
            if self._errors is not None:
                self._errors[bts] = errors

    def estimate(self, chosen: list[int], time_slots: float) -> Estimate:
        """For these BTSs, so many slots after round 0 began."""
        bts_count, tones, users, rx, tx = self.latest.shape
        unknown = np.full(len(chosen), self._agreed_error)
        aged_shares = np.zeros(len(chosen))
        aged: float | None = 0.0
        if self._predictor:
            guesses = [self._predictor.predict(bts, self._soundings.periods(time_slots)) for bts in chosen]
            blocks = np.array([guess.links for guess in guesses]).reshape(len(chosen), tones, users, rx, tx)
            unknown = np.array([guess.unknown for guess in guesses])
            aged_shares = np.array([guess.aged for guess in guesses])
            aged = float(aged_shares.mean()) if self._predictor.fitted else None
        else:
            blocks = self.latest if len(chosen) == bts_count else self.latest[chosen]
        subbands = tones // self._tones
        blocks = blocks.reshape(len(chosen), subbands, self._tones, users, rx, tx).transpose(1, 3, 2, 4, 0, 5)
        channels = blocks.copy().reshape(subbands, users, self._tones * rx, len(chosen) * tx)
        if self._errors is not None:
            channels[:, : self._own_users] *= self._boosts(chosen)[:, None, None]
        if self._gains is None:
            return Estimate(channels, None, 0.0, aged)
        gains = self._gains[chosen].T
        if self._errors is None or not users:
            return Estimate(channels, (gains * unknown).repeat(tx, axis=1), float(unknown.mean()), aged)
        variances = self._errors[chosen].T + gains * aged_shares
        shares = _error_shares(variances.sum(axis=1), gains @ (1 - aged_shares))
        return Estimate(channels, variances.repeat(tx, axis=1), max(float(np.median(shares)), aged or 0.0), aged)

    def _boosts(self, chosen: list[int]) -> Reals:
        """[own users]: the factor that gives a beam on an estimate the gain that it really has.

        A stream brings ‖Ĥ‖² / Nr on average, and Nr σ² more through the unknown part of the channel, which the user
        decodes just as well. Without that, one whose pilots are hardly heard would seem too weak to be served at all.
        """
        assert self._errors is not None
        _, _, _, rx, tx = self.latest.shape
        energies = rx * tx * np.array([_powers(self.latest[bts, :, : self._own_users]) for bts in chosen])
        through_error = rx**2 * (self._errors[chosen, : self._own_users] * energies).sum(axis=0)
        boosts: Reals = np.sqrt(1 + through_error / np.maximum(energies.sum(axis=0) ** 2, 1e-60))
        return boosts


def _powers(channels: Complexes) -> Reals:
    """[users]: of an entry."""
    powers: Reals = (channels.real**2 + channels.imag**2).mean(axis=(0, 2, 3), dtype=float)
    return powers


def _error_shares(errors: Reals, known: Reals) -> Reals:
    shares: Reals = errors / np.maximum(errors + known, 1e-30)
    return shares
