"""The controller's state machine. It has no clock and does no I/O; its owner calls it at each round's deadlines:

receive(message)                        whenever one arrives, in any order
schedule(round) → HelpRequests          opens the round with the newest reports
answer(round)   → HelpReplies           judges the requests that have come; under joint service, JointShares too
combine(round)  → JointFeedback         under joint service, these two alternate
improve(round)  → JointShares
precode(round)  → PrecoderCommands      closes the round, with the replies that have come and the newest reports
relay(round)    → RelayedReports        in the uplink, after the slot: passes on what other homes need of it
decode(round)                           then combines what has come

Two inputs take no link: `enqueue` has the core network's packets, and `hear` the ideal feedback of Shannon rates
and of measured SINRs. Between the steps of a `Stepper`, a program may `look`, and give it a choice to `follow`.

What clusters say to each other is the business of a `Scheme`, who has data that of the `Backlog`, and whether BTSs had
better work alone that of the `Fallback`. Several rounds may be open at once. Nothing is ever waited for:

- A BTS whose report is overdue stays in use on its last one for `csi.hold_slots`, and is then left out.
- A request that misses `answer` is discarded, and gets no reply.
- A missing reply counts as a refusal. The helper may still be nulling, which then costs it rate.
- A round whose slot has no downlink is not opened.
- A round carries no more data than the links can deliver in time, and is dropped if they are too busy for its commands.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from cluster_ctrl.backlog import make_backlog
from cluster_ctrl.combining import Combining
from cluster_ctrl.commands import empty_commands, precoder_commands
from cluster_ctrl.cooperation.help import Help
from cluster_ctrl.cooperation.joint import Joint
from cluster_ctrl.cooperation.listening import Listening
from cluster_ctrl.cooperation.scheme import Node, Outbox, Scheme
from cluster_ctrl.cooperation.team import team_commands
from cluster_ctrl.cooperation.uplink import ScheduledUplink
from cluster_ctrl.cooperation.user_centric import UserCentric
from cluster_ctrl.fallback import Fallback, LocalFallback
from cluster_ctrl.help_desk import HelpDesk
from cluster_ctrl.learning import Learning, Report
from cluster_ctrl.outcome import Outcome
from messages import CsiReport, HelpRequest, Message, ProtocolError, Verdict
from messages.cooperation import LinkStatus
from messages.payload import Acks, Quality, Receipt
from messages.schemas import AckReport, Addressed, Route
from messages.serving import PilotSamples, RelayedReports, SoftEstimates, UplinkSamples
from mimo_base.arrays import Flags, Indices, Reals
from mimo_mac.algorithms.choice import make_algorithms
from mimo_mac.fairness import Fairness
from mimo_mac.knowledge import Knowledge
from mimo_mac.link_layer import make_sender
from mimo_mac.link_layer.sender import Loaded
from mimo_mac.plan import Candidates, Plan, most_users
from mimo_mac.setup import NodeSetup
from mimo_mac.steering.choice import Choice
from mimo_mac.steering.policy import policy_choice
from mimo_mac.steering.view import ControllerView, Known, Listed, view_of, whitened_channels

_SCHEMES: dict[str, type[Scheme]] = {"none": Scheme, "joint": Joint}  # by `control.help`; any other has `Help`


class Controller:
    def __init__(self, setup: NodeSetup) -> None:
        control = setup.control
        algorithms = make_algorithms(control, setup.plugins, setup.fewer_layers)
        desk = HelpDesk(setup.user_list, setup.shape)
        self._node = node = Node(setup, algorithms, Knowledge(setup), make_sender(setup), desk, Learning(setup))
        self._fairness = Fairness(setup)
        self._backlog = make_backlog(node)
        self._fallback = LocalFallback(node) if control.fallback == "local" else Fallback(node)
        self._scheme: type[Scheme] = (algorithms.help and algorithms.help._scheme) or _SCHEMES.get(control.help, Help)
        if control.listens:
            self._scheme = Listening
        self._commands: Callable[[Any, Loaded], Sequence[Message]] = precoder_commands
        if control.precoder == "team":
            self._commands = team_commands
        if setup.sets:
            linear = UserCentric if setup.user_centric else ScheduledUplink
            self._scheme, self._commands = linear, linear.commands
        self._receiving: dict[int, Combining] = {}  # the uplink's rounds, from their grants on
        self._rounds: dict[int, Scheme] = {}
        self._choices: dict[int, Choice] = {}  # for the round whose users it chooses next
        self._idle: set[int] = set()  # the open rounds in which nobody has data
        self._stalled: dict[int, int] = {}  # for the open rounds that have any, as in `Outcome`
        self.outcomes: dict[int, Outcome] = {}  # of the closed rounds, for the owner to take

    def enqueue(self, arrived: Indices) -> None:
        """arrived: [users], the bits that the core network has sent for each so far."""
        self._node.sender.arrived = arrived

    def hear(self, feedback: Acks | Receipt | Quality) -> None:
        if isinstance(feedback, Quality):
            self._node.learning.hear(feedback)
        else:
            self._node.sender.hear(feedback)

    def receive(self, message: Message) -> None:
        match message:
            case CsiReport():
                self._node.knowledge.add(message)
            case PilotSamples():
                self._node.learning.add_pilots(message.sender, Report(message.round, message.bits, message.pilots))
            case UplinkSamples() | SoftEstimates() | RelayedReports() if self._node.setup.uplink:
                if not (self._node.setup.user_centric or isinstance(message, RelayedReports)):
                    self._node.learning.note_level(message.sender, message.level)
                if message.round in self._receiving:
                    self._receiving[message.round].receive(message)
            case AckReport():
                for acks in message.acks:
                    self._node.sender.hear(Acks._make(acks))
            case LinkStatus():
                self._fallback.receive(message)
            case HelpRequest():
                self._node.desk.receive(message)
                self._backlog.note_request(message)
            case _ if message.route != Route.PEER:
                raise ProtocolError(f"a controller takes no {type(message).__name__}")
            case _ if message.round in self._rounds:
                self._rounds[message.round].receive(message)

    def schedule(self, round_: int) -> Outbox:
        node = self._node
        live = node.knowledge.live_bts(round_)
        if not node.setup.frame.downlink_share(round_):
            return []
        stalled = node.sender.stalled(round_)
        if node.setup.user_centric:  # it has other homes' users to serve, whatever it knows
            self._stalled[round_] = int(stalled.sum())
            self._rounds[round_] = self._scheme(node, round_, [], [])
            return self._rounds[round_].request()
        if not self._coordinates(round_, live):
            return []
        users = self._candidates(round_, live, stalled)
        if stalled.any():
            self._stalled[round_] = int(stalled.sum())
        if self._backlog.is_idle(len(users)):
            self._idle.add(round_)
            return []
        choice = self._choice(round_)
        weights = choice._weights(node.algorithms, users, self._averages(round_, users))
        algorithms = choice._algorithms(node.algorithms, node.setup.user_list)
        candidates = Candidates(users, weights, bts_count=len(live))
        subbands = self._scheme.to_schedule_on(node, round_, live)
        plans = [Plan(node.setup.user_list, algorithms, band, candidates) for band in subbands]
        self._fairness.note(round_, plans)
        self._rounds[round_] = self._scheme(node, round_, live, plans)
        return self._rounds[round_].request()

    def answer(self, round_: int) -> Outbox:
        requests = self._node.desk.take(round_)
        if scheme := self._rounds.get(round_):
            if isinstance(scheme, UserCentric):  # which chooses its users only now
                scheme.choice = self._choice(round_)
            return scheme.answer(requests)
        verdict = Verdict.GRANTED if round_ in self._idle else Verdict.NO_CSI  # silence spares everybody
        return self._node.desk.replies(requests, [verdict for request in requests for _ in request.users])

    def combine(self, round_: int) -> Outbox:
        return self._rounds[round_].combine() if round_ in self._rounds else []

    def improve(self, round_: int) -> Outbox:
        return self._rounds[round_].improve() if round_ in self._rounds else []

    def precode(self, round_: int, room_bits: float | None = math.inf) -> Outbox:
        """room_bits: the users' data that the links to its BTSs can deliver in time. None: not even the commands."""
        outbox = self._backlog.watch_lists(round_)
        if self._node.setup.frame.downlink_share(round_):
            outbox += self._close(round_, room_bits)
        if stalled_users := self._stalled.pop(round_, 0):
            self.outcomes[round_] = self.outcomes.get(round_, Outcome())._replace(stalled_users=stalled_users)
        return outbox

    def relay(self, round_: int) -> Outbox:
        return self._receiving[round_].relay() if round_ in self._receiving else []

    def decode(self, round_: int) -> Outbox:
        if combining := self._receiving.pop(round_, None):
            self.outcomes[round_] = self.outcomes[round_]._replace(weights=combining.weights())
        return []

    def forget_rounds(self) -> None:
        """Lose every open round, as a controller does that goes down. Its queues and HARQ blocks stay."""
        self._rounds.clear()
        self._receiving.clear()
        self._node.desk.forget()
        self._idle.clear()
        self._stalled.clear()
        self._fallback.restart()

    def look(self, round_: int, schedules: bool = True) -> ControllerView:
        """Just before it chooses this round's users. It takes only the first steps of that, so it changes nothing."""
        return view_of(self._node.setup, round_, self._listed(), self._known(round_) if schedules else None)

    def follow(self, round_: int, choice: Choice) -> None:
        """At the same moment."""
        self._choices = {round_: choice}

    def _choice(self, round_: int) -> Choice:
        own = policy_choice(self._node.setup, self._node.algorithms, partial(self.look, round_))
        return self._choices.pop(round_)._over(own) if round_ in self._choices else own

    def _listed(self) -> Listed:
        node = self._node
        user_list, queue_bits = node.setup.user_list, node.sender.queue_bits()
        if node.setup.user_centric:
            sets = node.learning.sets
            served_by_others = sets.links.serves[: len(user_list.users), sets.clusters != user_list.cluster]
            return Listed(node.learning.averages, queue_bits, np.asarray(served_by_others.any(axis=1)), len(sets.bts))
        averages = np.maximum(node.knowledge.averages, node.setup.least_average)
        has_helpers = np.diff(user_list.row_start) > 1
        return Listed(averages, queue_bits, has_helpers, len(user_list.bts))

    def _known(self, round_: int) -> Known | None:
        node = self._node
        if node.setup.user_centric:
            scheme = self._rounds.get(round_)
            return scheme.candidates_known() if isinstance(scheme, UserCentric) else None
        live = node.knowledge.live_bts(round_)
        if not (node.setup.frame.downlink_share(round_) and self._coordinates(round_, live)):
            return None
        users = self._candidates(round_, live, node.sender.stalled(round_))
        if not len(users):
            return None
        subbands = self._scheme.to_schedule_on(node, round_, live)
        return Known(
            positions=users,
            channels=whitened_channels(node.setup, node.algorithms, subbands, live, users),
            averages=self._averages(round_, users),
            room=most_users(node.algorithms, node.setup.shape, len(live)),
            age_slots=node.knowledge.snapshot(round_, live).age + node.setup.age_slots,
        )

    def _coordinates(self, round_: int, live: list[int]) -> bool:
        shape = self._node.setup.shape
        return len(live) * shape.tx >= shape.rx and self._fallback.coordinates(round_, live)

    def _candidates(self, round_: int, live: list[int], stalled: Flags) -> Indices:
        users = self._backlog.with_data(round_, self._node.knowledge.candidates(live))
        return users[~stalled[users]]

    def _averages(self, round_: int, users: Indices) -> Reals:
        knowledge = self._node.knowledge
        return self._fairness.averages(round_, users, knowledge.averages[users], knowledge.fed_back[users])

    def _close(self, round_: int, room_bits: float | None) -> Outbox:
        if round_ in self._idle:
            self._idle.remove(round_)
            return empty_commands(self._node, round_) if self._fallback.needs_every_command else []
        scheme = self._rounds.pop(round_, None)
        if scheme is None:
            return self._fallback.in_place_of_commands(round_)
        if room_bits is None:
            self.outcomes[round_] = scheme.pass_over()
            return self._fallback.in_place_of_commands(round_)
        loaded = scheme.load(self._backlog.still_wanted(round_) & ~self._node.sender.stalled(round_), room_bits)
        self.outcomes[round_] = outcome = scheme.outcome(loaded)
        if outcome.granted and outcome.idle:
            return []
        if outcome.granted and self._node.setup.uplink:
            self._receiving[round_] = Combining(self._node, round_, outcome.granted)
        if outcome.idle:
            has_grants = loaded.payload.grants is not None and loaded.payload.grants.any()
            return empty_commands(self._node, round_) if has_grants or self._fallback.needs_every_command else []
        bts = self._node.setup.user_list.bts
        return [
            Addressed(bts[b], command) for b, command in zip(scheme.live, self._commands(scheme, loaded), strict=True)
        ]
