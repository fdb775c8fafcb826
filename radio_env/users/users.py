"""The users of one cluster in one drop: whom each listens to, and what it measures and feeds back.

A user feeds back through its strongest working BTS. If that BTS works alone, the user takes its grant from it and from
nobody else, so none is served twice: what a controller still sends for it is interference.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from messages.frame import Frame
from messages.payload import Acks, Receipt
from messages.radio import CONTROLLER, FIRST_AVERAGE, Emission, Measurement, OwnCell, Shape, Sounded, updated_averages
from mimo_base.arrays import Flags, Indices, Reals
from mimo_math.precoding.covariance import gram, pack_factors, unpack_factors
from radio_env.air import Activity, ClusterAir, OnAir, Tuned
from radio_env.users.receivers import Positions, Receiver, Reception, Slot

_ACTIVITY_SLOTS = 8  # over which users average the interference that they measure
_LEAST_ACTIVITY = 1e-9

Up = tuple[bool, ...]
"""For each BTS of the cluster: whether it is up."""


class _Cell(NamedTuple):
    """The users who feed back through one BTS, and their places in an `_Attachment`."""

    users: Indices  # positions in the user list, as uint16
    user_span: slice
    row_span: slice


class _Attachment(NamedTuple):
    serving: Indices  # [users], each one's BTS
    users: Indices  # in the order of their BTSs
    rows: Indices  # their covariance rows
    cells: list[_Cell]


class _Waiting(NamedTuple):
    """Feedback, until the slot in which it is sent."""

    round: int
    sender: int  # of the data
    feedback: Acks | Receipt


def _of_late(earlier: Reals | None, on_air: Reals | None) -> Reals | None:
    if on_air is None:
        return None
    earlier = on_air if earlier is None else earlier
    return np.maximum(earlier + (on_air - earlier) / _ACTIVITY_SLOTS, _LEAST_ACTIVITY)


class Users:
    def __init__(self, air: ClusterAir, shape: Shape, receiver: Receiver, frame: Frame, uplink: bool = False) -> None:
        self._uplink = uplink  # then they have no interference to report
        self._frame = frame
        self._air = air
        self._shape = shape
        self._receiver = receiver
        self._user_list = user_list = air.view.user_list
        self._positions = Positions(user_list.users)
        self._attachments: dict[Up, _Attachment] = {}
        self._averages: Reals = np.full(len(user_list.users), FIRST_AVERAGE)
        self._activity = Activity()
        self._own_activity = np.ones(len(user_list.bts))  # the same for each BTS of their cluster
        self._waiting: list[_Waiting] = []
        self._acks: list[Acks] = []  # these two were sent in the newest slot: for the controller
        self.to_lone_bts: dict[int, list[Acks | Receipt]] = {}  # and for BTSs that have worked alone, by their place

    def serving(self, up: Up) -> Indices:
        """[users]: the place of each one's BTS in the cluster."""
        return self._attachment(up).serving

    def feedback(self, time_ms: float, up: Up, channels: Sequence[Sounded]) -> list[Measurement]:
        """What each BTS learns at this time, beside these channels that it measures itself."""
        attached = self._attachment(up)
        factors = np.zeros((self._shape.subbands, 0, self._shape.rx**2), np.float32)
        if not self._uplink:
            factors = self._air.interference(time_ms, self._activity).take(attached.rows, axis=1)
        averages = self._averages.astype(np.float32).take(attached.users)
        return [
            Measurement(own, cell.users, factors[:, cell.row_span], averages[cell.user_span])
            for own, cell in zip(channels, attached.cells, strict=True)
        ]

    def feedback_alone(self, time_ms: float, up: Up) -> list[OwnCell]:
        """The same for BTSs that work alone. To their users, the cluster's other BTSs are interferers too."""
        subbands, rx, _ = self._shape
        own = self.serving(up)[:, None] == np.arange(len(up))  # [users, BTSs]
        factors = np.empty((subbands, len(own), rx, rx), np.complex128)
        for subband, packed in enumerate(self._air.interference(time_ms, self._activity).astype(np.float64)):
            outside = np.add.reduceat(gram(unpack_factors(packed, rx)), self._user_list.row_start[:-1])
            inside = self._air.from_own_bts(time_ms, subband, ~own * self._own_activity)
            factors[subband] = unpack_factors(pack_factors(outside + inside), rx)
        next_bits = self.next_bits()
        return [OwnCell(cell, factors * cell[:, None, None], self._averages * cell, next_bits * cell) for cell in own.T]

    def next_bits(self) -> Indices:
        return self._receiver.next_bits()

    def tune(self, on_air: OnAir, alone: Flags) -> Tuned:
        """alone: [users], whose BTS works alone."""
        streams = np.flatnonzero(on_air.clusters == 0)
        positions = self._positions.of(on_air.users[streams])
        listens = (positions >= 0) & (np.append(alone, False)[positions] == on_air.alone[streams])
        return Tuned(streams[listens], positions[listens])

    def receive(self, slot: Slot) -> Reception:
        reception = self._receiver.receive(slot)
        self._averages = updated_averages(self._averages, reception.granted / self._shape.subbands, slot.round)
        for sender, feedback in reception.feedback.items():
            round_ = self._frame.ack_round(slot.round) if isinstance(feedback, Acks) else slot.round
            self._waiting.append(_Waiting(round_, sender, feedback))
        self._acks, self.to_lone_bts = [], {}
        for due in [own for own in self._waiting if own.round <= slot.round]:
            if due.sender != CONTROLLER:
                self.to_lone_bts.setdefault(due.sender, []).append(due.feedback)
            elif isinstance(due.feedback, Acks):
                self._acks.append(due.feedback)
        self._waiting = [own for own in self._waiting if own.round > slot.round]
        return reception

    def take_acks(self, up: Up) -> list[list[Acks]]:
        """For each BTS: what its users have said in the last slot of the controller's blocks."""
        by_bts: list[list[Acks]] = [[] for _ in up]
        for acks in self._acks:
            serving = self.serving(up).tolist()
            for place in {serving[user] for user in (*acks.decoded, *acks.failed)}:
                decoded = [user for user in acks.decoded if serving[user] == place]
                failed = [user for user in acks.failed if serving[user] == place]
                by_bts[place].append(Acks(acks.heard_round, decoded, failed))
        self._acks = []
        return by_bts

    def note_activity(self, on_air: OnAir) -> None:
        """From now on, report each other cluster's interference in proportion to its recent time on air."""
        self._activity = Activity(*map(_of_late, self._activity, self._air.activity(on_air)))

    def note_who_transmits(self, on_air: OnAir) -> None:
        """With full buffers, a cluster counts as always on air once it has been heard. One without users never is."""
        known = self._activity.near
        if known is None or known.min() < 1:
            self._activity = Activity(
                np.where(on_air.counts.any(axis=0), 1.0, _LEAST_ACTIVITY if known is None else known)
            )

    def note_own_activity(self, emission: Emission) -> None:
        """The same for the BTSs of their own cluster."""
        sent = np.zeros((self._shape.subbands, len(self._own_activity)), bool)
        np.logical_or.at(sent, emission.subbands, emission.precoders.any(axis=(2, 3)))
        self._own_activity += (sent.mean(axis=0) - self._own_activity) / _ACTIVITY_SLOTS

    def _attachment(self, up: Up) -> _Attachment:
        if up not in self._attachments:
            view = self._air.view
            serving = (view.gains[:, : len(up)] * up * view.working[: len(up)]).argmax(axis=1)
            users = np.argsort(serving, kind="stable")
            starts = np.searchsorted(serving[users], np.arange(len(up) + 1)).tolist()
            row_starts = [0, *np.diff(self._user_list.row_start)[users].cumsum().tolist()]
            cells = [
                _Cell(users[start:stop].astype("<u2"), slice(start, stop), slice(row_starts[start], row_starts[stop]))
                for start, stop in pairwise(starts)
            ]
            self._attachments[up] = _Attachment(serving, users, self._user_list.rows_of(users), cells)
        return self._attachments[up]
