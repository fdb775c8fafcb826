"""The neighbours' requests for help, which wait here until their round's answer is due."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from messages import HelpReply, HelpRequest, ProtocolError, Verdict
from messages.radio import Shape, UserList
from messages.schemas import Addressed
from mimo_base.arrays import Indices


class HelpDesk:
    def __init__(self, user_list: UserList, shape: Shape) -> None:
        self._cluster = user_list.cluster
        self._shape = shape
        self._positions = {user: n for n, user in enumerate(user_list.neighbour_users.tolist(), len(user_list.users))}
        self._waiting: defaultdict[int, dict[int, HelpRequest]] = defaultdict(dict)  # by round, then by sender
        self._answered = -1

    def receive(self, request: HelpRequest) -> None:
        """One that comes after its round's `take` is discarded."""
        if not self._positions.keys() >= set(request.users) or max(request.subbands, default=0) >= self._shape.subbands:
            raise ProtocolError(f"cluster {request.sender} asks cluster {self._cluster} about a stranger")
        if request.round > self._answered:
            self._waiting[request.round][request.sender] = request

    def take(self, round_: int) -> list[HelpRequest]:
        """The round's requests, by sender."""
        self._answered = round_
        return [request for _, request in sorted(self._waiting.pop(round_, {}).items())]

    def forget(self) -> None:
        self._waiting.clear()

    def positions(self, requests: Sequence[HelpRequest]) -> Indices:
        """Where the users of these requests stand in the user list."""
        return self.find([user for request in requests for user in request.users])

    def find(self, users: Sequence[int]) -> Indices:
        """The same for any of the neighbours' users."""
        if not self._positions.keys() >= set(users):
            raise ProtocolError(f"cluster {self._cluster} is told of a stranger")
        return np.array([self._positions[user] for user in users], np.int64)

    def replies(self, requests: Sequence[HelpRequest], verdicts: list[Verdict]) -> list[Addressed]:
        """verdicts: one for each entry of these requests."""
        outbox, start = [], 0
        for request in requests:
            own = tuple(verdicts[start : start + len(request.users)])
            outbox.append(Addressed(request.sender, HelpReply(round=request.round, sender=self._cluster, verdicts=own)))
            start += len(own)
        return outbox
