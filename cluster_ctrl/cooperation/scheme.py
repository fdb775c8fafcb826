"""A way to cooperate. A controller makes one `Scheme` for each round that it opens, and calls it at the deadlines.

This base class coordinates the cluster's own BTSs, and has nothing to say to other clusters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cluster_ctrl.help_desk import HelpDesk
from cluster_ctrl.learning import Learning
from cluster_ctrl.outcome import Outcome, SharedData
from messages import HelpRequest, Message, ProtocolError, Verdict
from messages.schemas import Addressed
from mimo_base.arrays import Complexes, Flags, Indices
from mimo_mac.algorithms.choice import Algorithms
from mimo_mac.knowledge import Knowledge, Snapshot, Subband
from mimo_mac.link_layer.sender import Loaded, Sender
from mimo_mac.operations import round_operations
from mimo_mac.plan import Bid, Plan
from mimo_mac.setup import NodeSetup

Outbox = list[Addressed]


@dataclass(frozen=True)
class Node:
    """The parts of a controller that outlast a round."""

    setup: NodeSetup
    algorithms: Algorithms
    knowledge: Knowledge
    sender: Sender
    desk: HelpDesk
    learning: Learning

    @property
    def bits(self) -> int:
        """For each real number of a precoder."""
        return self.setup.csi.precoder_bits or self.setup.csi.bits

    @property
    def streams(self) -> int:
        """That each user is planned with at most. All clusters agree on it, whatever their size."""
        layers = self.setup.phy.layers(self.setup.shape.rx)
        return min(self.setup.control.plan_streams or layers, layers)


class Beamed(NamedTuple):
    """All that a cluster sends in one subband."""

    users: Indices  # its own, then any of its neighbours'
    precoders: Complexes  # [users, M, streams]


class Scheme:
    def __init__(self, node: Node, round_: int, live: list[int], plans: list[Plan]) -> None:
        """live: the places of the BTSs in use. plans: one for each subband, with its users scheduled."""
        self.node = node
        self.round = round_
        self.live = live
        self.plans = plans
        self.bids: dict[int, list[Bid]] = {}  # by helper, for the round's statistics, as are the next two
        self.verdicts = [0] * len(Verdict)
        self.shared: dict[int, SharedData] = {}

    @classmethod
    def to_schedule_on(cls, node: Node, round_: int, live: list[int]) -> list[Subband]:
        return node.knowledge.snapshot(round_, live).subbands

    def known(self) -> Snapshot:
        """The channels by the newest reports."""
        return self.node.knowledge.snapshot(self.round, self.live)

    def receive(self, message: Message) -> None:
        """A neighbour's message for this round, other than a request."""
        raise ProtocolError(f"cluster {message.sender} sends a {type(message).__name__} that nobody asked for")

    def request(self) -> Outbox:
        return []

    def answer(self, requests: Sequence[HelpRequest]) -> Outbox:
        return self.node.desk.replies(requests, [Verdict.NO_CSI for request in requests for _ in request.users])

    def combine(self) -> Outbox:
        """This and `improve` alternate between `answer` and `load`, if the timeline has such exchanges."""
        return []

    def improve(self) -> Outbox:
        return []

    def load(self, wanted: Flags, room_bits: float) -> Loaded:
        """Precode for the scheduled users who are still `wanted`, and put up to `room_bits` of data on their beams."""
        for plan in self.plans:
            plan.keep_only(wanted)
        precoded = [plan.precode(band) for plan, band in zip(self.plans, self.known().subbands, strict=True)]
        return self.node.sender.load(self.round, precoded, room_bits)

    def beams(self, loaded: Loaded) -> list[Beamed]:
        return [Beamed(band.users, band.precoders[:, :, : self.node.setup.layers]) for band in loaded.precoded]

    def outcome(self, loaded: Loaded) -> Outcome:
        setup = self.node.setup
        numbers = setup.user_list.everyone.tolist()
        return Outcome(
            requests=sum(map(len, self.bids.values())),
            dropped_users=sum(plan.dropped for plan in self.plans),
            helped=tuple(tuple([numbers[n] for n in plan.protected.tolist()]) for plan in self.plans),
            csi_age=self.known().age + setup.age_slots,
            verdicts=tuple(self.verdicts),
            payload=loaded.payload,
            idle=not (setup.full_buffers or any(len(band.users) for band in self.beams(loaded))),
            held_bits=loaded.held_bits,
            shared=self.shared,
            operations=round_operations(setup, self.plans),
        )

    def pass_over(self) -> Outcome:
        """In place of `load`, if the links are too busy even for the commands."""
        return Outcome(held_bits=self.node.sender.pass_over(self.round, [plan.expected_rates() for plan in self.plans]))
