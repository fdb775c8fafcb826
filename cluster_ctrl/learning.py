"""What a controller learns from slot to slot on serving sets and in the uplink."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from messages import ProtocolError
from messages.payload import Quality
from messages.radio import FIRST_AVERAGE
from messages.serving import ServingSets, unpack_pilots
from mimo_base.arrays import Complexes, Reals
from mimo_mac.setup import NodeSetup
from mimo_mac.tracking import ChannelTracker
from mimo_math.running_mean import RunningMean

_REMEMBERED_SLOTS = 16  # of a user's SINR, and of a BTS's interference
_LEAST_SINR = 1e-4


class Report(NamedTuple):
    """A BTS's pilots as they were sent."""

    round: int
    bits: int
    pilots: bytes


class _Expected(NamedTuple):
    rates: Reals  # as in `Quality`, before `corrections`
    layers: Reals  # [users], over all subbands


class Learning:
    def __init__(self, setup: NodeSetup) -> None:
        users = len(setup.user_list.users)
        self._setup = setup
        self._log_corrections = RunningMean(users, _REMEMBERED_SLOTS)
        self._log_levels = RunningMean(len(setup.user_list.bts), _REMEMBERED_SLOTS)
        self._expected: dict[int, _Expected] = {}  # by round
        self._heard: dict[int, int] = {}  # by place: the first round that had each BTS's last report
        self._arrived: set[int] = set()
        self.reports: dict[int, Report] = {}  # by place: each BTS's newest
        self.loads: Reals = np.zeros(len(setup.user_list.everyone))  # ω q of other homes' users, as last told
        self.averages: Reals = np.full(users, FIRST_AVERAGE)  # of the rates that it has planned
        self.room_bits = math.inf  # on a link to a site, in the last round

    @property
    def sets(self) -> ServingSets:
        assert self._setup.sets
        return self._setup.sets

    @cached_property
    def energies(self) -> RunningMean:
        """[users, BTSs]: E‖v‖² of each one's precoder."""
        return RunningMean((len(self.averages), len(self.sets.bts)))

    @property
    def corrections(self) -> Reals:
        """[users]: each one's measured SINR over the one that was expected, of late."""
        return np.asarray(np.exp(self._log_corrections.means))

    @property
    def levels(self) -> Reals:
        """[the cluster's BTSs]: noise and interference in the uplink, of late."""
        return np.asarray(np.exp(self._log_levels.means))

    def place(self, bts: int) -> int:
        if bts not in self._places:
            raise ProtocolError(f"BTS {bts} serves no user of cluster {self._setup.user_list.cluster}")
        return self._places[bts]

    def note_level(self, bts: int, level: float) -> None:
        self._log_levels.add(self.place(bts), np.log(level))

    def expect(self, round_: int, rates: Reals, layers: Reals) -> None:
        self._expected[round_] = _Expected(rates, layers)

    def hear(self, quality: Quality) -> None:
        if expected := self._expected.pop(quality.heard_round, None):
            users = np.flatnonzero((quality.rates > 0) & (expected.layers > 0))
            measured, planned = (
                2 ** (own[users] / expected.layers[users]) - 1 for own in (quality.rates, expected.rates)
            )
            self._log_corrections.add(users, np.log((measured + _LEAST_SINR) / (planned + _LEAST_SINR)))

    def add_pilots(self, bts: int, report: Report) -> None:
        """However late. One that is relayed a second time counts once."""
        place = self.place(bts)
        if place in self.reports and report.round == self.reports[place].round:
            return
        _, blocks, rows, rx, tx = self._tracker.latest.shape
        self._tracker.add(place, report.round, unpack_pilots(report.pilots, (blocks, rows, rx, tx), report.bits))
        self._arrived.add(place)
        if report.round == self._tracker.rounds[place]:
            self.reports[place] = report

    def live(self, round_: int) -> list[int]:
        """The places of the BTSs that were heard from recently enough, as in `Knowledge`."""
        self._heard.update(dict.fromkeys(self._arrived, round_))
        self._arrived.clear()
        patience = self._setup.csi.period + self._setup.hold_slots
        return sorted(place for place, heard in self._heard.items() if round_ - heard < patience)

    def pilots(self, round_: int, live: list[int]) -> Complexes:
        """[BTSs, subbands · tones, rows, Nr, Nt]: its best guess for this round's slot."""
        (subbands, rx, tx), rows = self._setup.shape, self.sets.pilot_count
        heard = np.zeros((len(self.sets.bts), subbands * self._setup.tones, rows, rx, tx), np.complex64)
        if live:
            guess = self._tracker.estimate(live, round_ + self._setup.age_slots).channels
            by_bts = guess.reshape(subbands, rows, -1, rx, len(live), tx).transpose(4, 0, 2, 1, 3, 5)
            heard[live] = by_bts.reshape(len(live), -1, rows, rx, tx)
        return heard

    @cached_property
    def _places(self) -> dict[int, int]:
        return {bts: place for place, bts in enumerate(self.sets.bts.tolist())}

    @cached_property
    def _tracker(self) -> ChannelTracker:
        """It follows each pilot as if that were one user's channel."""
        plain = replace(self._setup, ports=(), csi=self._setup.csi.model_copy(update={"estimation": "relative"}))
        return ChannelTracker(plain, len(self.sets.bts), self.sets.pilot_count, counts_errors=False, ages=False)
