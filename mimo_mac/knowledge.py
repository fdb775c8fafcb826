"""What a controller knows about the radio: the content of the reports that reached it, and nothing else."""

from typing import NamedTuple

import numpy as np

from messages import CsiReport, ProtocolError, samples
from messages.radio import FIRST_AVERAGE
from messages.schemas import PilotReport
from mimo_base.arrays import Complexes, Flags, Indices, Reals
from mimo_mac.setup import NodeSetup
from mimo_mac.tracking import ChannelTracker
from mimo_math.precoding.covariance import unpack_factors
from mimo_math.precoding.subspaces import strongest_modes


class Subband(NamedTuple):
    number: int
    channels: Complexes  # [listed users, tones · Nr, the chosen BTSs' antennas]
    factors: Complexes  # [covariance rows, Nr, Nr]
    variances: Reals | None  # [listed users, those antennas], of the error in each entry of `channels`, if counted

    @property
    def rx(self) -> int:
        return int(self.factors.shape[1])

    @property
    def tones(self) -> int:
        return int(self.channels.shape[1] // self.factors.shape[1])

    def by_tone(self, positions: Indices) -> Complexes:
        """[these users, tones, Nr, antennas]."""
        return self.channels[positions].reshape(-1, self.tones, self.rx, self.channels.shape[2])

    def to_null(self, positions: Indices) -> Complexes:
        """[these users, Nr, antennas]: the Nr directions in which each hears most over the whole subband."""
        channels = self.channels[positions].astype(np.complex128)
        return strongest_modes(channels, self.rx, self.rx) if self.tones > 1 else channels


class Snapshot(NamedTuple):
    subbands: list[Subband]
    age: float  # mean slots between those BTSs' newest soundings and the start of the round in question
    unknown: float  # these two as in `Estimate`
    aged: float | None

    @property
    def noise_share(self) -> float:
        """The share of the error that a fresh measurement would have too."""
        return 1 - (self.aged or 0.0) / self.unknown if self.unknown else 0.0


class Knowledge:
    def __init__(self, setup: NodeSetup) -> None:
        subbands, rx, _ = self._shape = setup.shape
        self._user_list = user_list = setup.user_list
        self._patience = setup.csi.period + setup.hold_slots
        self._uplink = setup.uplink
        self._age_slots = setup.age_slots
        self._bts = {bts: b for b, bts in enumerate(user_list.bts)}
        self._count = len(user_list.users) + len(user_list.neighbour_users)
        self._tracker = ChannelTracker(setup, len(self._bts), self._count, setup.control.counts_errors, setup.moving)
        self._factors = np.zeros((subbands, len(user_list.row_helper), rx * rx))
        self.averages: Reals = np.full(len(user_list.users), FIRST_AVERAGE)
        self.fed_back = np.full(len(user_list.users), -1)  # the round of each user's newest feedback
        self._heard: dict[int, int] = {}  # the first round scheduled after each BTS's last report arrived
        self._arrived: set[int] = set()
        self._lists: dict[bytes, tuple[Indices, Indices]] = {}
        self._last: tuple[tuple[int, ...], Snapshot] | None = None

    def add(self, report: CsiReport) -> None:
        """Take in a report, however late. It replaces only what is older."""
        subbands, rx, _ = self._shape
        b = self._bts.get(report.sender)
        if b is None:
            raise ProtocolError(f"BTS {report.sender} is not in cluster {self._user_list.cluster}")
        included = self._included(report)
        channels, errors = self._channel_blocks(report, included), self._errors(report, included)
        users, rows = self._listed(report.feedback_users)
        if self._uplink:  # the interference is at the BTSs
            rows = rows[:0]
        factors = samples.unpack(report.interference, subbands * len(rows), rx * rx, report.bits)
        averages = samples.unpack(report.average_rates, len(users), 1, samples.FLOAT_BITS)
        self._arrived.add(b)
        self._last = None
        if report.round > self._tracker.rounds[b]:
            self._factors[:, rows] = factors.reshape(subbands, len(rows), rx * rx)
            self.averages[users], self.fed_back[users] = averages, report.round
        self._tracker.add(b, report.round, channels, errors)

    def live_bts(self, round_: int) -> list[int]:
        """The BTSs to use from this round on: those heard from recently enough."""
        self._heard.update(dict.fromkeys(self._arrived, round_))
        self._arrived.clear()
        return sorted(b for b, heard in self._heard.items() if round_ - heard < self._patience)

    def candidates(self, live: list[int]) -> Indices:
        """The users whose feedback is at least as new as the oldest report in use."""
        return np.flatnonzero(self.fed_back >= min(self._tracker.rounds[b] for b in live))

    def in_latest_reports(self) -> Flags:
        """[users]: whose channel some BTS's newest report includes."""
        return np.asarray(self._tracker.latest[:, 0, : len(self._user_list.users)].any(axis=(0, 2, 3)))

    def snapshot(self, round_: int, live: list[int]) -> Snapshot:
        """The best guess at the channel when this round goes on air."""
        if self._last is None or self._last[0] != (round_, *live):
            self._last = (round_, *live), self._guess(round_, live)
        return self._last[1]

    def _guess(self, round_: int, live: list[int]) -> Snapshot:
        estimate = self._tracker.estimate(live, round_ + self._age_slots)
        count, rx, _ = self._shape
        factors = unpack_factors(self._factors.reshape(-1, rx * rx), rx).reshape(count, -1, rx, rx)
        subbands = [Subband(n, estimate.channels[n], factors[n], estimate.variances) for n in range(count)]
        return Snapshot(subbands, self._tracker.age_slots(live, round_), estimate.unknown, estimate.aged)

    def _included(self, report: CsiReport) -> Indices | None:
        """None means everybody."""
        if not report.links:
            return None
        if len(report.links) != (self._count + 7) // 8:
            raise ProtocolError(f"BTS {report.sender} lists links for another user list")
        return np.unpackbits(np.frombuffer(report.links, np.uint8), count=self._count).nonzero()[0]

    def _errors(self, report: CsiReport, included: Indices | None) -> Reals | None:
        if not isinstance(report, PilotReport):
            return None
        errors, places = np.zeros(self._count), np.arange(self._count) if included is None else included
        errors[places] = samples.unpack(report.errors, len(places), 1, samples.FLOAT_BITS)
        return errors

    def _channel_blocks(self, report: CsiReport, included: Indices | None) -> Complexes:
        _, tones, _, rx, tx = self._tracker.latest.shape
        count = self._count if included is None else len(included)
        values = samples.unpack(report.channels, tones * count, 2 * rx * tx, report.bits)
        blocks = values.view(np.complex64).reshape(tones, count, rx, tx)
        if included is None:
            return blocks
        full = np.zeros(self._tracker.latest.shape[1:], np.complex64)
        full[:, included] = blocks
        return full

    def _listed(self, data: bytes) -> tuple[Indices, Indices]:
        if data not in self._lists:
            users = np.frombuffer(data, "<u2", len(data) // 2).astype(np.int64)
            if len(data) % 2 or (users >= len(self._user_list.users)).any():
                raise ProtocolError(f"feedback from a user who is not in cluster {self._user_list.cluster}")
            self._lists[data] = users, self._user_list.rows_of(users)
        return self._lists[data]
