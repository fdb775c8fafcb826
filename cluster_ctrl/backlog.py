"""Which of a controller's users have data, and so whose channels its BTSs should report."""

import numpy as np

from cluster_ctrl.cooperation.scheme import Node, Outbox
from messages import HelpRequest
from messages.schemas import Addressed, WatchList
from mimo_base.arrays import Flags, Indices

_HOLD_MS = 20  # longer than from one video frame to the next
_REPEAT_ROUNDS = 10  # in case a list was lost


class Backlog:
    """Of full buffers: everybody always has data."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._everyone = np.ones(len(node.setup.user_list.users), bool)

    def with_data(self, round_: int, users: Indices) -> Indices:
        return users

    def still_wanted(self, round_: int) -> Flags:
        """[users]: who may be served when the round is precoded."""
        return self._everyone

    def is_idle(self, users: int) -> bool:
        """Whether a round with so many users to serve is left out."""
        return False

    def note_request(self, request: HelpRequest) -> None:
        pass

    def watch_lists(self, round_: int) -> Outbox:
        return []


class Traffic(Backlog):
    def with_data(self, round_: int, users: Indices) -> Indices:
        return users[self._node.sender.has_data(round_)[users]]

    def still_wanted(self, round_: int) -> Flags:
        return self._node.sender.has_data(round_) & self._node.knowledge.in_latest_reports()

    def is_idle(self, users: int) -> bool:
        return not users


class WatchedTraffic(Traffic):
    """Users stay on the watch list for a while after their last data, and neighbours' after their last request."""

    def __init__(self, node: Node) -> None:
        super().__init__(node)
        user_list = node.setup.user_list
        self._hold = round(_HOLD_MS / node.setup.slot_ms) + 2 * node.setup.delay_slots + node.setup.csi.period
        self._until = np.full(len(user_list.users) + len(user_list.neighbour_users), -1)
        self._listed = np.packbits(self._until >= 0).tobytes()
        self._sent_round: int | None = None

    def note_request(self, request: HelpRequest) -> None:
        self._watch(request.round, self._node.desk.positions([request]))

    def watch_lists(self, round_: int) -> Outbox:
        """For each BTS, if the list has changed or is due again."""
        self._watch(round_, np.flatnonzero(self._node.sender.has_data(round_)))
        listed = np.packbits(self._until >= round_).tobytes()
        due = self._sent_round is not None and round_ - self._sent_round >= _REPEAT_ROUNDS
        if listed == self._listed and not due:
            return []
        self._listed, self._sent_round = listed, round_
        user_list = self._node.setup.user_list
        message = WatchList(round=round_, sender=user_list.cluster, users=listed)
        return [Addressed(bts, message) for bts in user_list.bts]

    def _watch(self, round_: int, positions: Indices) -> None:
        self._until[positions] = np.maximum(self._until[positions], round_ + self._hold)


def make_backlog(node: Node) -> Backlog:
    if node.setup.full_buffers:
        return Backlog(node)
    return WatchedTraffic(node) if node.setup.watches else Traffic(node)
