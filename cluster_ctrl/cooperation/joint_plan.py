"""Joint service in one round and subband: a cluster sends the streams of its neighbours' edge users too.

It starts from the precoder of soft help. Then, `control.rounds` times:

shares_for_homes() tell each home what this cluster's precoder delivers to its users
combine()          as a home, add up the shares, and work out each user's MMSE receiver
                   and tell each helper those receivers, and what everyone else delivers through them
improve()          take a weighted-MMSE step on its own antennas with the others held fixed, and go part of the way

What is missing is taken from the last exchange that arrived. A helper that has never shared counts as interference. A
user whose home has never answered is spared at its price, as under soft help, and is not sent to.

A user has a receiver on each tone of the subband. So shares and feedback have each user once for each tone.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cluster_ctrl.cooperation.scheme import Beamed
from cluster_ctrl.cooperation.sums import add_share, filtered_others
from mimo_base.arrays import Complexes, Indices
from mimo_mac.knowledge import Subband
from mimo_mac.plan import Plan, Precoded
from mimo_math.precoding.reception import Receivers, Reception, mmse_receivers
from mimo_math.precoding.wmmse import fit

_STEP = 0.6  # all clusters move at once, so a whole step would overshoot


class Asked(NamedTuple):
    """The users that a home has named to one helper."""

    users: Indices  # among the home's scheduled users
    rows: Indices  # their covariance rows for that helper


class Share(NamedTuple):
    on_air: Indices  # network-wide user numbers
    heard: Complexes  # [asked users, Nr, on_air, d]


class Feedback(NamedTuple):
    filters: Complexes  # [asked users, d, Nr]
    lacking: Complexes  # [asked users, d, d], what the helper should add to each user's own streams
    others: Complexes  # [asked users, d, the helper's on_air, d], the other streams as everyone else delivers them


class JointPlan:
    def __init__(
        self,
        plan: Plan,
        known: Subband,
        numbers: Indices,
        asked: dict[int, Asked],
        named: dict[int, int],
        streams: int,
    ) -> None:
        """numbers: each list position's user. named: how many each home has named, in the order of `plan.prices`."""
        self._plan = plan
        self._asked = asked
        self._own = len(plan.positions)
        self._tones = known.tones
        self._positions = np.concatenate([plan.positions, plan.prices.positions])
        self.on_air = numbers[self._positions]
        ends = self._own + np.cumsum(list(named.values()), dtype=int)
        self.neighbour_users = {
            home: slice(end - count, end) for (home, count), end in zip(named.items(), ends, strict=True)
        }
        self._precoder = np.zeros((known.channels.shape[2], len(self._positions), streams), np.complex128)
        self._precoder[:, : self._own] = plan.precode(known).precoders[:, :, :streams].swapaxes(0, 1)
        self._multipliers = np.zeros(plan.problem.bts_count)
        self.shares: dict[int, Share] = {}  # by helper
        self.feedback: dict[int, Feedback] = {}  # by home
        self._own_feedback: Feedback | None = None
        self._receivers: Receivers | None = None

    def shares_for_homes(self, known: Subband) -> dict[int, Share]:
        heard = self._heard(known, self._positions[self._own :])
        return {
            home: Share(self.on_air, heard[self._span(named.start - self._own, named.stop - self._own)])
            for home, named in self.neighbour_users.items()
        }

    def combine(self, known: Subband, unknown: float) -> dict[int, Feedback]:
        """Feedback for each helper that has shared. unknown: the share of error in the CSI, and so in their shares."""
        if not self._own:
            return {}
        plan, own = self._plan, np.arange(self._own)
        mine = Share(self.on_air, self._heard(known, plan.positions))
        shares = sorted(self.shares.items())  # so that sums round alike, whichever came first
        everyone = np.unique(np.concatenate([mine.on_air, *(share.on_air for _, share in shares)]))
        _, rx, _, streams = mine.heard.shape
        tones = self._tones
        total = np.zeros((self._own * tones, rx, len(everyone), streams), np.complex128)
        my_places = everyone.searchsorted(self.on_air)
        add_share(total, self._on_tones(own), my_places, mine.heard)
        places, outside = {}, plan.shares.copy()
        for helper, share in shares:
            places[helper] = everyone.searchsorted(share.on_air)
            add_share(total, self._on_tones(self._asked[helper].users), places[helper], share.heard)
            outside[self._asked[helper].rows] = unknown
        noise = plan.noise(known, self._precoder.swapaxes(0, 1), outside)
        own_places, weights = my_places[own].repeat(tones), plan.problem.weights.repeat(tones) / tones
        self._receivers = receivers = mmse_receivers(total, own_places, noise.repeat(tones, axis=0), weights)

        def feedback(users: Indices, its_places: Indices, share: Share) -> Feedback:
            users = self._on_tones(users)
            delivered, others = filtered_others(total, users, its_places, share.heard, receivers.filters, own_places)
            return Feedback(receivers.filters[users], receivers.wanted[users] - delivered, others)

        self._own_feedback = feedback(own, my_places, mine)
        return {helper: feedback(self._asked[helper].users, places[helper], share) for helper, share in shares}

    def improve(self, known: Subband) -> None:
        width, count, streams = self._precoder.shape
        if not count:
            return
        tones, whose = self._tones, np.arange(count).repeat(self._tones)
        filters = np.zeros((len(whose), streams, known.rx), np.complex128)
        filters[self._own * tones :] = self._plan.prices.filters(streams, tones)
        targets = np.zeros((len(whose), streams, count, streams), np.complex128)
        lacking = np.zeros((len(whose), streams, streams), np.complex128)
        sent = np.zeros(count, bool)
        parts = [(self.neighbour_users[home], feedback) for home, feedback in self.feedback.items()]
        for users, feedback in parts + ([(slice(0, self._own), self._own_feedback)] if self._own_feedback else []):
            span = self._span(users.start, users.stop)
            filters[span] = feedback.filters
            np.negative(feedback.others, out=targets[span])
            lacking[span] = feedback.lacking
            sent[users] = True
        targets[np.arange(len(whose)), :, whose] = lacking
        if not sent.all():
            targets[:, :, ~sent] = 0
        spill = np.zeros(width)
        if known.variances is not None:
            spill = (filters.real**2 + filters.imag**2).sum(axis=(1, 2)) @ known.variances[self._positions[whose]]
        rows = (filters @ known.channels[self._positions].reshape(-1, known.rx, width)).reshape(-1, width)
        best = fit(rows, targets.reshape(len(rows), -1), spill, self._multipliers)
        self._precoder += _STEP * (best.reshape(self._precoder.shape) - self._precoder)

    def own_beams(self, rx: int) -> Precoded:
        """What it sends to its own users, and what they receive from all clusters by the last `combine`."""
        width, _, streams = self._precoder.shape
        if self._receivers is None:
            return Precoded.nobody(self._tones, rx, width)
        precoders, signal = (
            np.zeros((self._own, width, rx), np.complex128),
            np.zeros((self._own * self._tones, rx, rx), np.complex128),
        )
        precoders[:, :, :streams] = self._precoder[:, : self._own].swapaxes(0, 1)
        signal[:, :, :streams] = self._receivers.signal
        heard = Reception(signal, self._receivers.rest)
        return Precoded.of(self.on_air[: self._own], self._plan.positions, precoders, heard)

    def neighbour_beams(self, homes: Collection[int]) -> Beamed:
        """What it sends to the users of these homes."""
        sent = np.zeros(len(self.on_air), bool)
        for home in homes:
            sent[self.neighbour_users[home]] = True
        return Beamed(self.on_air[sent], self._precoder[:, sent].swapaxes(0, 1))

    def _on_tones(self, users: Indices) -> Indices:
        return (users[:, None] * self._tones + np.arange(self._tones)).ravel()

    def _span(self, first_user: int, end_user: int) -> slice:
        return slice(first_user * self._tones, end_user * self._tones)

    def _heard(self, known: Subband, positions: Indices) -> Complexes:
        """[these users · tones, Nr, on_air, d], rounded to single precision.

        A product in single precision would differ between processors by enough to cross the shares' quantiser steps.
        """
        width, count, streams = self._precoder.shape
        heard = known.channels[positions].reshape(-1, width) @ self._precoder.reshape(width, -1)
        return heard.astype(np.complex64).reshape(len(positions) * self._tones, known.rx, count, streams)
