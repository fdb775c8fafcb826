"""The two-step help (coordinated beamforming): ask for nulls or name prices, and judge the neighbours' requests."""

from collections.abc import Sequence

import numpy as np

from cluster_ctrl.cooperation.scheme import Outbox, Scheme
from messages import HelpReply, HelpRequest, Message, ProtocolError, Verdict, samples
from messages.schemas import Addressed
from mimo_base.arrays import Reals
from mimo_mac.algorithms.interfaces import HelpPolicy
from mimo_mac.plan import Bid


class Help(Scheme):
    _judges_unreported_users = False

    @property
    def policy(self) -> HelpPolicy:
        assert self.node.algorithms.help is not None
        return self.node.algorithms.help

    def receive(self, message: Message) -> None:
        if not isinstance(message, HelpReply) or len(self.bids.get(message.sender, [])) != len(message.verdicts):
            raise ProtocolError(f"cluster {message.sender} answers what it was not asked")
        for bid, verdict in zip(self.bids.get(message.sender, []), message.verdicts, strict=True):
            self.plans[bid.subband].note_verdict(self.policy, bid.row, verdict)
            self.verdicts[verdict] += 1

    def request(self) -> Outbox:
        period = self.node.setup.help_period
        if not period or self.node.setup.frame.downlink_slots(self.round) % period:
            return []
        for plan in self.plans:
            for bid in plan.bids(self.policy):
                self.bids.setdefault(bid.helper, []).append(bid)
        return [Addressed(helper, self._request(self.bids[helper])) for helper in sorted(self.bids)]

    def answer(self, requests: Sequence[HelpRequest]) -> Outbox:
        return self.node.desk.replies(requests, self.judge(requests)) if requests else []

    def judge(self, requests: Sequence[HelpRequest]) -> list[Verdict]:
        """A verdict for each entry of the requests."""
        subbands = np.array([subband for request in requests for subband in request.subbands])
        values = np.array([value for request in requests for value in request.values or [0.0] * len(request.users)])
        users, prices = self.node.desk.positions(requests), self._prices(requests)
        verdicts = [Verdict.NO_CSI] * len(users)
        for subband, plan in enumerate(self.plans):
            here = np.flatnonzero(subbands == subband)
            if self.node.setup.watches and not self._judges_unreported_users:
                here = here[plan.knows(users[here])]
            if len(here):
                answers = plan.answer(self.policy, users[here], values[here], None if prices is None else prices[here])
                for entry, verdict in zip(here.tolist(), answers, strict=True):
                    verdicts[entry] = verdict
        return verdicts

    def _request(self, bids: list[Bid]) -> HelpRequest:
        offers = np.array([bid.offer for bid in bids], "<f4")
        priced = offers.ndim == 2
        return HelpRequest(
            round=self.round,
            sender=self.node.setup.user_list.cluster,
            subbands=tuple([bid.subband for bid in bids]),
            users=tuple([bid.user for bid in bids]),
            values=() if priced else tuple(offers.tolist()),
            prices=offers.tobytes() if priced else b"",
        )

    def _prices(self, requests: Sequence[HelpRequest]) -> Reals | None:
        if not any(request.prices for request in requests):
            return None
        size, parts = self.node.setup.shape.rx**2, []
        for request in requests:
            count = len(request.users)
            parts.append(samples.unpack(request.prices or bytes(4 * size * count), count, size, samples.FLOAT_BITS))
        return np.concatenate(parts, dtype=np.float64).reshape(-1, size)
