"""A node's best guess at the channels of some BTSs, and at its own error, from their past measurements."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from messages.radio import Port
from mimo_base.arrays import Complexes, Indices, Reals
from mimo_mac.setup import NodeSetup

if TYPE_CHECKING:
    from mimo_mac.prediction import Predictor

_GAIN_REPORTS = 20  # over which a link's mean power is taken
_EVERY_TURN = Port(group=0, turn=0, turns=1)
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
        # Users who take turns on a port are sounded at other times, so each such batch has a predictor of its own.
        turns = [port._replace(group=0) for port in setup.ports[:users]] if setup.moving else []
        turns = turns or [_EVERY_TURN] * users
        self._batches = {port: np.flatnonzero([own == port for own in turns]) for port in sorted(set(turns))}
        self._predictors: dict[Port, Predictor] = {}
        if csi.predict or (counts_errors and ages):
            from mimo_mac import prediction  # these need scipy
            from mimo_math.wiener import DEPTH

            for port, batch in self._batches.items():
                size = self.latest[0, :, batch].size
                self._predictors[port] = prediction.Predictor(bts_count, size, taps=DEPTH if csi.predict else 1)
        # Without a history, measurements cannot show their error, so the agreed level stands in.
        noise = 0.0 if ages or csi.error_db is None else 10 ** (csi.error_db / 10)
        self._agreed_error = noise / (1 + noise)
        self._gains = np.zeros((bts_count, users)) if counts_errors else None  # each link's mean power
        self._seen = [0] * bts_count

    def add(self, bts: int, round_: int, channels: Complexes, errors: Reals | None = None) -> None:
        """channels: [subbands · tones, users, Nr, Nt]. errors: as in `PilotReport`. They may come in any order."""
        tones, _, rx, tx = channels.shape
        for port, predictor in self._predictors.items():
            batch = self._index(port)
            own = channels[:, batch]
            trust: Reals = np.ones(own.shape[1])
            if errors is not None:
                trust = (1 - _error_shares(errors[batch], _powers(own))) ** _TRUST
            time = port.last_turn(self._soundings.number(round_))
            predictor.add(bts, time, own.reshape(-1, rx * tx), np.tile(trust, tones))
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
        blocks = self.latest if len(chosen) == bts_count else self.latest[chosen]
        if self._predictors:
            blocks = np.empty_like(blocks)
        unknown = np.full((users, len(chosen)), self._agreed_error)
        aged_shares = np.zeros_like(unknown)
        for port, predictor in self._predictors.items():
            batch, time = self._index(port), (self._soundings.periods(time_slots) - port.turn) / port.turns
            guesses = [predictor.predict(bts, time) for bts in chosen]
            blocks[:, :, batch] = np.array([guess.links for guess in guesses]).reshape(len(chosen), tones, -1, rx, tx)
            unknown[batch], aged_shares[batch] = [own.unknown for own in guesses], [own.aged for own in guesses]
        fitted = all(predictor.fitted for predictor in self._predictors.values())
        aged = float(aged_shares.sum() / max(aged_shares.size, 1)) if fitted else None
        subbands = tones // self._tones
        blocks = blocks.reshape(len(chosen), subbands, self._tones, users, rx, tx).transpose(1, 3, 2, 4, 0, 5)
        channels = blocks.copy().reshape(subbands, users, self._tones * rx, len(chosen) * tx)
        if self._errors is not None:
            channels[:, : self._own_users] *= self._boosts(chosen)[:, None, None]
        if self._gains is None:
            return Estimate(channels, None, 0.0, aged)
        gains = self._gains[chosen].T
        if not users:
            return Estimate(channels, gains.repeat(tx, axis=1), self._agreed_error, aged)
        if self._errors is None:
            return Estimate(channels, (gains * unknown).repeat(tx, axis=1), float(unknown.mean()), aged)
        variances = self._errors[chosen].T + gains * aged_shares
        shares = _error_shares(variances.sum(axis=1), (gains * (1 - aged_shares)).sum(axis=1))
        return Estimate(channels, variances.repeat(tx, axis=1), max(float(np.median(shares)), aged or 0.0), aged)

    def age_slots(self, chosen: list[int], round_: int) -> float:
        """Of these BTSs' latest soundings at the start of this round, in the mean."""
        reported = [self.rounds[b] for b in chosen]
        sounded = [own - self._soundings.age_slots(own) - self._waited_slots(own) for own in reported]
        return round_ - sum(sounded) / len(chosen)

    def _waited_slots(self, round_: int) -> float:
        """By how much this round's estimates are older than its sounding, in the mean over the cluster's own users."""
        if _EVERY_TURN in self._batches and len(self._batches) == 1:
            return 0.0
        number = self._soundings.number(round_)
        waits = [
            (number - port.turn) % port.turns * (batch < self._own_users).sum() for port, batch in self._batches.items()
        ]
        return float(sum(waits)) * self._soundings.period / max(self._own_users, 1)

    def _index(self, port: Port) -> Indices | slice:
        """Of that batch's users. A slice spares the copy."""
        return self._batches[port] if len(self._batches) > 1 else slice(None)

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
