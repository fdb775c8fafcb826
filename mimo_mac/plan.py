"""The decisions of one round in one subband, from scheduling to the precoder."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from messages import Verdict
from messages.radio import Shape, UserList
from mimo_base.arrays import Array, Complexes, Flags, Indices, Reals
from mimo_mac.algorithms.builtin import planned_beams, with_power
from mimo_mac.algorithms.choice import Algorithms
from mimo_mac.algorithms.interfaces import Answering, Asking, HelpPolicy, Problem
from mimo_mac.algorithms.selection_power import room_for_help
from mimo_mac.knowledge import Subband
from mimo_math.precoding import covariance
from mimo_math.precoding.bd import Beams
from mimo_math.precoding.power import water_fill
from mimo_math.precoding.reception import Reception, planned_reception
from mimo_math.precoding.subspaces import strongest_modes


class Candidates(NamedTuple):
    """Who may be scheduled in a round, and by how many BTSs."""

    positions: Indices  # in the user list
    weights: Reals
    bts_count: int


class Bid(NamedTuple):
    """One entry of a help request."""

    helper: int
    subband: int
    user: int
    row: int  # the covariance row of this user and helper
    offer: float | list[float]  # a value, or a packed price [Nr²]


class Prices(NamedTuple):
    """Other clusters' users whose price this one has accepted."""

    positions: Indices  # in the user list
    factors: Complexes  # [users, Nr, Nr], L with the price L L*

    def filters(self, streams: int, tones: int) -> Complexes:
        """[users · tones, streams, Nr]: what each hears through these is what it costs, in the mean over the tones."""
        filters: Complexes = self.factors[:, :, :streams].conj().swapaxes(1, 2) / np.sqrt(tones)
        return filters.repeat(tones, axis=0)


class _Heard(NamedTuple):
    """By the scheduled users: covariances [users, Nr, Nr]."""

    signal: Complexes
    rest: Complexes


class Precoded(NamedTuple):
    """Each field has one entry for each served user. The last three hold if the CSI is true."""

    users: Indices
    positions: Indices  # in the user list
    precoders: Complexes  # [users, M, Nr]
    signal: Complexes  # [users, tones, Nr, Nr]; these two as in `Reception`
    rest: Complexes
    rates: Reals

    def only(self, kept: Flags) -> "Precoded":
        return self if kept.all() else Precoded._make(column[kept] for column in self)

    @classmethod
    def of(cls, users: Indices, positions: Indices, precoders: Complexes, heard: Reception) -> "Precoded":
        """heard: each user once for each tone."""
        count, _, rx = precoders.shape
        rates = covariance.capacities(*heard).reshape(count, -1)
        signal, rest = heard.signal.reshape(count, -1, rx, rx), heard.rest.reshape(count, -1, rx, rx)
        return cls(users, positions, precoders, signal, rest, rates.sum(axis=1) / rates.shape[1])

    @classmethod
    def nobody(cls, tones: int, rx: int, width: int) -> "Precoded":
        users, nothing = np.zeros(0, np.int64), np.zeros((0, tones, rx, rx), np.complex128)
        return cls(users, users, np.zeros((0, width, rx), np.complex128), nothing, nothing, np.zeros(0))


def _bd_rates(bd: Beams, powers: Reals) -> Reals:
    """Each user's rate under BD, with these powers on its streams."""
    rates: Reals = np.log2(1 + bd.gains * powers).sum(axis=1)
    return rates


def _filled_rates(problem: Problem, bd: Beams) -> Reals:
    """Each user's rate under BD and water-filling with the cluster's total power: the measure that selection uses."""
    return _bd_rates(bd, water_fill(bd.gains, problem.weights, float(problem.bts_count)))


def _whitened(variances: Reals | None, positions: Indices, covariances: Complexes) -> Reals | None:
    """The error variances of these users' channels after whitening, as a mean over their antennas."""
    if variances is None:
        return None
    gains = np.einsum("kii->k", np.linalg.inv(covariances)).real / covariances.shape[1]
    whitened: Reals = variances[positions] * gains[:, None]
    return whitened


def _strongest_streams(precoders: Complexes, count: int) -> Complexes:
    order = np.argsort(-np.linalg.norm(precoders, axis=1), axis=1, kind="stable")
    kept: Complexes = np.take_along_axis(precoders, order[:, None], axis=2)
    kept[:, :, count:] = 0
    return kept


def planned_shares(user_list: UserList, algorithms: Algorithms) -> Reals:
    """Of each covariance row's interference: what step 1 plans with."""
    return np.where(user_list.row_helper >= 0, algorithms.help.planned_share if algorithms.help else 1.0, 1.0)


def most_users(algorithms: Algorithms, shape: Shape, bts_count: int) -> int:
    """That so many BTSs serve in one subband, by their antennas and by `control.bts_layers`."""
    planned = min(algorithms.plan_streams or shape.rx, shape.rx)
    room = bts_count * shape.tx // (planned if algorithms.fills_streams else shape.rx)
    return min(room, _within_layers(algorithms, planned, bts_count) or room)


def _within_layers(algorithms: Algorithms, planned: int, bts_count: int) -> int | None:
    return max(algorithms.bts_layers * bts_count // planned, 1) if algorithms.bts_layers else None


class Plan:
    def __init__(self, user_list: UserList, algorithms: Algorithms, known: Subband, candidates: Candidates) -> None:
        """Step 1: schedule."""
        self._user_list = user_list
        self._algorithms = algorithms
        self._known = known
        positions = candidates.positions
        self.candidate_count = len(positions)
        shares = planned_shares(user_list, algorithms)
        white, covariances = covariance.whiten(known.channels, positions, known.factors, user_list.row_start, shares)
        streams = None
        planned = min(algorithms.plan_streams or known.rx, known.rx)
        if planned < white.shape[1]:
            white = strongest_modes(white, known.rx, planned)
            streams = planned if planned < known.rx and algorithms.fills_streams else None
        everyone = Problem(
            users=user_list.users[positions],
            channels=white,
            weights=candidates.weights,
            bts_count=candidates.bts_count,
            protect=white[:0],
            priced=white[:0],
            streams=streams,
            error_variance=_whitened(known.variances, positions, covariances),
        )
        assumed = everyone
        if algorithms.leaves_room:  # weaker channels are the same to selection as less power
            assumed = replace(everyone, channels=white * np.sqrt(room_for_help(known.factors, user_list.row_start)))
        chosen = algorithms.scheduler.select(assumed)[: _within_layers(algorithms, planned, candidates.bts_count)]
        self.problem = everyone.only(chosen)
        self.positions = positions[chosen]
        self._covariances = covariances[chosen]
        self._planned_shares = shares
        self.shares = np.ones(len(shares))  # what remains of each covariance row, as far as replies tell
        self.protected: Indices = chosen[:0]  # list positions of the neighbours' users that get a null
        self.prices = Prices(chosen[:0], known.factors[:0])
        self.dropped = 0

    @cached_property
    def _beams(self) -> Beams:
        """BD for the users scheduled so far."""
        return planned_beams(self.problem)

    def _keep(self, places: Indices) -> None:
        """Of the scheduled users."""
        if places.tolist() != list(range(len(self.positions))):
            self.problem, self.positions = self.problem.only(places), self.positions[places]
            self.__dict__.pop("_beams", None)

    def expected_rates(self) -> tuple[Indices, Reals]:
        """The list positions of the users scheduled so far, and roughly what they will get."""
        if self._algorithms.powers_are_given and len(self.positions):
            powers = self._algorithms.power.allocate(self._beams, self.problem)
            return self.positions, _bd_rates(self._beams, powers)
        return self.positions, _filled_rates(self.problem, self._beams)

    def bids(self, policy: HelpPolicy) -> list[Bid]:
        """What to ask of whom, for the scheduled edge users."""
        user_list, problem = self._user_list, self.problem
        counts = user_list.row_start[self.positions + 1] - user_list.row_start[self.positions] - 1
        whose = np.arange(len(counts)).repeat(counts)
        if not len(whose):
            return []
        rows = np.arange(len(whose)) + (user_list.row_start[self.positions] + 1 - counts.cumsum() + counts)[whose]
        signals, covariances = self._refined_reception() if self._algorithms.refines_prices else self._bd_reception()
        asking = Asking(
            users=problem.users[whose],
            helpers=user_list.row_helper[rows],
            weights=problem.weights[whose],
            signal=signals[whose],
            covariance=covariances[whose],
            helper_covariance=covariance.gram(self._known.factors[rows]),
        )
        bids: Array = policy.bid(asking)
        offers = covariance.pack_factors(bids) if bids.ndim == 3 else bids.real
        sent: Array = np.asarray(offers.any(axis=1) if bids.ndim == 3 else offers > 0)
        entries = zip(
            sent.tolist(), asking.helpers.tolist(), asking.users.tolist(), rows.tolist(), offers.tolist(), strict=True
        )
        subband = self._known.number
        return [Bid(helper, subband, user, row, offer) for asks, helper, user, row, offer in entries if asks]

    def _bd_reception(self) -> _Heard:
        precoders = with_power(self._beams, self.problem, self._algorithms.power)
        return _Heard(self._mean_gram(precoders[:, None]), self._covariances)

    def _refined_reception(self) -> _Heard:
        """Under the cluster's own precoder. What that leaks, and the CSI's error, make further interference cheaper."""
        precoders = self.precode(self._known, self._planned_shares).precoders
        signals = self._mean_gram(precoders[:, None])
        everything = self._mean_gram(precoders.swapaxes(0, 1).reshape(precoders.shape[1], -1))
        return _Heard(signals, self.noise(self._known, precoders, self._planned_shares) + everything - signals)

    def _mean_gram(self, precoders: Complexes) -> Complexes:
        """[users, Nr, Nr]: the covariance that the scheduled users receive of these, in the mean over the tones."""
        grams: Complexes = covariance.gram(self._known.by_tone(self.positions) @ precoders).sum(axis=1)
        return grams / self._known.tones

    def answer(self, policy: HelpPolicy, asking: Indices, values: Reals, prices: Reals | None) -> list[Verdict]:
        """Step 2: judge the requests of these list positions, and drop own users to make room."""
        scheduled, channels = self.problem, self._known.to_null(asking)

        def reselect(granted: list[int]) -> tuple[Indices, float]:
            if not granted:
                return np.arange(len(scheduled.users)), float(scheduled.weights @ _filled_rates(scheduled, self._beams))
            problem = replace(scheduled, protect=channels[granted])
            keep = self._algorithms.scheduler.select(problem)
            kept = problem.only(keep)
            return keep, float(kept.weights @ _filled_rates(kept, planned_beams(kept)))

        granted, keep = policy.decide(Answering(scheduled, values, channels, reselect))
        self.dropped, self.protected = len(scheduled.users) - len(keep), asking[granted]
        self._keep(keep)
        refusal = Verdict.NO_ROOM if len(granted) >= scheduled.room - 1 else Verdict.TOO_COSTLY
        verdicts = [refusal if prices is None else Verdict.PRICED] * len(asking)
        for request in granted:
            verdicts[request] = Verdict.GRANTED
        if prices is not None:
            factors = covariance.unpack_factors(np.delete(prices, granted, axis=0), channels.shape[1])
            self.prices = Prices(np.delete(asking, granted), factors)
        return verdicts

    def knows(self, positions: Indices) -> Flags:
        """Whether the reports had a channel for each."""
        return np.asarray(self._known.channels[positions].any(axis=(1, 2)))

    def note_verdict(self, policy: HelpPolicy, row: int, verdict: Verdict) -> None:
        if verdict <= Verdict.PRICED:
            self.shares[row] = 0.0 if verdict == Verdict.GRANTED else policy.priced_share

    def noise(self, known: Subband, precoders: Complexes, shares: Reals) -> Complexes:
        """[users, Nr, Nr]: noise, these shares of the outside interference, and what the CSI's error lets through."""
        _, noise = covariance.whiten(known.channels, self.positions, known.factors, self._user_list.row_start, shares)
        if known.variances is not None:
            powers = (precoders.real**2 + precoders.imag**2).sum(axis=(0, 2))
            noise += (known.variances[self.positions] @ powers)[:, None, None] * np.eye(noise.shape[1])
        return noise

    def keep_only(self, wanted: Flags) -> None:
        """Give up the scheduled users who are not `wanted`, which is by list position."""
        self._keep(wanted[self.positions].nonzero()[0])

    def precode(self, newest: Subband, shares: Reals | None = None) -> Precoded:
        """shares: of the covariance rows, if not those that the replies have left."""
        shares = self.shares if shares is None else shares
        users, channels, factors = self.problem.users, newest.channels, newest.factors
        tones, rx, width = newest.tones, newest.rx, channels.shape[2]
        if not len(users):
            return Precoded.nobody(tones, rx, width)
        white, covariances = covariance.whiten(channels, self.positions, factors, self._user_list.row_start, shares)
        prices, variances = self.prices, newest.variances
        layers = self._algorithms.layers
        modes = strongest_modes(white, rx, layers or rx) if layers or tones > 1 else white
        priced, priced_error = modes[:0], None
        if len(prices.positions):
            priced = prices.filters(rx, tones) @ channels[prices.positions].reshape(-1, rx, width)
            if variances is not None:
                priced_error = (np.abs(prices.factors) ** 2).sum(axis=(1, 2)) @ variances[prices.positions]
        problem = Problem(
            users=users,
            channels=modes,
            weights=self.problem.weights,
            bts_count=self.problem.bts_count,
            protect=newest.to_null(self.protected) if len(self.protected) else modes[:0],
            priced=priced,
            streams=layers if self._algorithms.fills_streams else None,
            error_variance=_whitened(variances, self.positions, covariances),
            priced_error=priced_error,
            tones=None if modes is white else white.reshape(-1, tones, rx, width),
        )
        precoders = self._algorithms.precoder.precode(problem, self._algorithms.power)
        if layers:
            precoders = _strongest_streams(precoders, layers)
        return Precoded.of(users, self.positions, precoders, planned_reception(white, precoders))
