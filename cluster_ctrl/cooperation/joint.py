"""Joint service (coherent joint transmission): each subband's `JointPlan`, and its messages on the wire."""

from collections.abc import Sequence

import numpy as np

from cluster_ctrl.cooperation.help import Help
from cluster_ctrl.cooperation.joint_plan import Asked, Feedback, JointPlan, Share
from cluster_ctrl.cooperation.scheme import Beamed, Node, Outbox
from cluster_ctrl.outcome import SharedData
from messages import HelpRequest, Message, ProtocolError
from messages.cooperation import JointFeedback, JointShare
from messages.samples import FLOAT_BITS, pack_largest, pack_rows, unpack_largest, unpack_rows
from messages.schemas import Addressed
from mimo_base.arrays import Flags, Indices
from mimo_mac.link_layer.sender import Loaded
from mimo_mac.plan import Bid, Plan


class Joint(Help):
    _judges_unreported_users = True  # their place among the streams is needed, even with no channel yet

    def __init__(self, node: Node, round_: int, live: list[int], plans: list[Plan]) -> None:
        super().__init__(node, round_, live, plans)
        self._cluster = node.setup.user_list.cluster
        self._rx = node.setup.shape.rx
        self._tones = node.setup.tones
        self._exchanges_left = node.setup.control.joint_rounds
        self._terms = node.setup.control.sum_terms or 0
        self._asked: list[dict[int, Asked]] = []  # these two for each subband, from `answer` on
        self._joint: list[JointPlan] = []
        self._own_bits = 0.0  # that its own users are expected to need
        self._arrived = node.sender.arrived  # when the users' data left for the helpers
        self._neighbour_rates: dict[int, float] = {}  # by home, once its users' data has come

    def receive(self, message: Message) -> None:
        if not isinstance(message, JointShare | JointFeedback):
            super().receive(message)
        elif self._joint and isinstance(message, JointShare):
            self._take_share(message)
        elif self._joint and isinstance(message, JointFeedback):
            self._take_feedback(message)

    def answer(self, requests: Sequence[HelpRequest]) -> Outbox:
        replies, numbers = super().answer(requests), self.node.setup.user_list.everyone
        for plan, band in zip(self.plans, self.known().subbands, strict=True):
            named = {request.sender: request.subbands.count(band.number) for request in requests}
            self._asked.append(_asked(plan, self.bids, band.number))
            self._joint.append(JointPlan(plan, band, numbers, self._asked[-1], named, self.node.streams))
        return replies + self._shares()

    def combine(self) -> Outbox:
        known = self.known()
        feedback = [plan.combine(band, known.unknown) for plan, band in zip(self._joint, known.subbands, strict=True)]
        self._exchanges_left -= 1
        if not self._exchanges_left:
            self._share_data()
        outbox = []
        for helper in sorted(self._joint[0].shares):
            parts, data = [band.get(helper) for band in feedback], self.shared.get(helper)
            message = JointFeedback(
                round=self.round,
                sender=self._cluster,
                bits=self.node.bits,
                terms=self._terms,
                data_rate=data.announced_bits / self.node.setup.symbols if data else None,
                filters=tuple([_packed_filters(part) if part else b"" for part in parts]),
                others=tuple(
                    [pack_largest(part.others, self._terms, self.node.bits) if part else b"" for part in parts]
                ),
            )
            outbox.append(Addressed(helper, message))
        return outbox

    def improve(self) -> Outbox:
        self._step()
        return self._shares()

    def load(self, wanted: Flags, room_bits: float) -> Loaded:
        """Its own users come first on the links. A home's users are sent to only if all their data fits beside that."""
        self._step()
        for home, rate in sorted(self._neighbour_rates.items()):
            if (bits := rate * self.node.setup.symbols) > room_bits - self._own_bits:
                del self._neighbour_rates[home]
            else:
                room_bits -= bits
        sender, beams = self.node.sender, [plan.own_beams(self._rx) for plan in self._joint]
        with sender.only_up_to(self._at_every_helper()):
            wanted = wanted & sender.has_data(self.round)
            precoded = [band.only(wanted[band.positions]) for band in beams]
            loaded = sender.load(self.round, precoded, room_bits, beams_fixed=True)
        return loaded._replace(
            payload=loaded.payload._replace(neighbour_rates=dict(sorted(self._neighbour_rates.items())))
        )

    def beams(self, loaded: Loaded) -> list[Beamed]:
        """Its own users' beams, then those of the neighbours' users whose data has come."""
        subbands = []
        for plan, own in zip(self._joint, loaded.precoded, strict=True):
            others = plan.neighbour_beams(self._neighbour_rates)
            precoders = np.concatenate([own.precoders[:, :, : self.node.streams], others.precoders])
            subbands.append(Beamed(np.concatenate([own.users, others.users]), precoders))
        return subbands

    def _step(self) -> None:
        for plan, band in zip(self._joint, self.known().subbands, strict=True):
            plan.improve(band)

    def _shares(self) -> Outbox:
        shares = [plan.shares_for_homes(band) for plan, band in zip(self._joint, self.known().subbands, strict=True)]
        number_bytes = 2 if max(plan.on_air.max(initial=0) for plan in self._joint) < 2**16 else 4
        on_air = tuple(plan.on_air.astype(f"<u{number_bytes}").tobytes() for plan in self._joint)
        outbox = []
        for home in shares[0]:
            share = JointShare(
                round=self.round,
                sender=self._cluster,
                bits=self.node.bits,
                terms=self._terms,
                number_bytes=number_bytes,
                on_air=on_air,
                heard=tuple([pack_largest(band[home].heard, self._terms, self.node.bits) for band in shares]),
            )
            outbox.append(Addressed(home, share))
        return outbox

    def _share_data(self) -> None:
        """A helper needs the whole block of each user whose stream it sends in any subband."""
        bits = self.node.sender.announce(self.round, [plan.own_beams(self._rx) for plan in self._joint])
        self._own_bits = float(bits.sum())
        self._arrived = self.node.sender.arrived
        for helper in self._joint[0].shares:
            users = np.zeros(len(bits), bool)
            for plan, asked in zip(self.plans, self._asked, strict=True):
                users[plan.positions[asked[helper].users]] = True
            self.shared[helper] = SharedData(users, float(bits[users].sum()))

    def _at_every_helper(self) -> Indices:
        """[users]: where this round's data ends. Packets that came after the last feedback must wait."""
        ends = self.node.sender.arrived
        for shared in self.shared.values():
            ends = np.where(shared.users, self._arrived, ends)
        return ends

    def _take_share(self, share: JointShare) -> None:
        if share.sender not in self._asked[0] or not len(share.on_air) == len(share.heard) == len(self._joint):
            raise ProtocolError(f"cluster {share.sender} shares what it was not asked for")
        for plan, asked, listed, data in zip(self._joint, self._asked, share.on_air, share.heard, strict=True):
            on_air = np.frombuffer(listed, f"<u{share.number_bytes}", len(listed) // share.number_bytes)
            shape = (len(asked[share.sender].users) * self._tones, self._rx, len(on_air), self.node.streams)
            heard = unpack_largest(data, shape, share.terms, share.bits)
            plan.shares[share.sender] = Share(on_air.astype(np.int64), np.require(heard, requirements="W"))

    def _take_feedback(self, feedback: JointFeedback) -> None:
        home, streams = feedback.sender, self.node.streams
        if home not in self._joint[0].neighbour_users or not len(feedback.filters) == len(feedback.others) == len(
            self._joint
        ):
            raise ProtocolError(f"cluster {home} answers a share that it was not sent")
        if home in self._neighbour_rates:  # the last one has overtaken it
            return
        if feedback.data_rate is not None:
            self._neighbour_rates[home] = feedback.data_rate
        for plan, filter_data, other_data in zip(self._joint, feedback.filters, feedback.others, strict=True):
            count = (plan.neighbour_users[home].stop - plan.neighbour_users[home].start) * self._tones
            both = unpack_rows(filter_data, (count, streams, self._rx + streams), FLOAT_BITS)
            others = unpack_largest(
                other_data, (count, streams, len(plan.on_air), streams), feedback.terms, feedback.bits
            )
            plan.feedback[home] = Feedback(both[:, :, : self._rx], both[:, :, self._rx :], others)


def _packed_filters(feedback: Feedback) -> bytes:
    return pack_rows(np.concatenate([feedback.filters, feedback.lacking], axis=2), FLOAT_BITS)


def _asked(plan: Plan, bids: dict[int, list[Bid]], subband: int) -> dict[int, Asked]:
    places = {user: n for n, user in enumerate(plan.problem.users.tolist())}
    asked = {}
    for helper, its_bids in bids.items():
        here = [bid for bid in its_bids if bid.subband == subband]
        users = np.array([places[bid.user] for bid in here], np.int64)
        asked[helper] = Asked(users, rows=np.array([bid.row for bid in here], np.int64))
    return asked
