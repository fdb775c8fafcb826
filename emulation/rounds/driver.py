"""Drives one controller's state machine: decodes its inbox, calls it at a deadline, and encodes what it sends."""

from collections.abc import Callable
from time import perf_counter

from cluster_ctrl.controller import Controller
from cluster_ctrl.cooperation.scheme import Outbox
from cluster_ctrl.outcome import Outcome
from emulation.rounds.packets import Packets
from emulation.rounds.transport import Transport
from emulation.setup.job import Job
from emulation.setup.timing.timeline import Step
from messages import decode
from messages.payload import Acks, Quality, Receipt
from messages.wire import WireMessage, to_wire
from mimo_base.errors import ClusterMimoError, PluginError, RunError
from mimo_mac.setup import NodeSetup
from mimo_mac.steering.choice import Choice
from mimo_mac.steering.view import ControllerView

_NOTHING = Outcome()


class ControllerDriver:
    def __init__(self, job: Job, drop: int, setup: NodeSetup, transport: Transport, packets: Packets | None) -> None:
        self._controller = Controller(setup)
        self._outages = job.outages
        self._drop = drop
        self._cluster = setup.user_list.cluster
        self._transport = transport
        self._packets = packets
        self.coding_s = 0.0

    def act(self, step: Step, action: Callable[[Controller, int], Outbox]) -> list[WireMessage]:
        """Hand the controller what has arrived, then let it take `action` for the step's round."""
        if self._packets:
            self._controller.enqueue(self._packets.arrived_by(step))
        arrived = self._transport.due_at_controller(step)
        if self._outages.down(("controller", self._cluster), step.slot):
            self._controller.forget_rounds()
            return []
        start = perf_counter()
        messages = [decode(data) for data in arrived]
        self.coding_s += perf_counter() - start
        try:
            for message in messages:
                self._controller.receive(message)
            outbox = action(self._controller, step.round)
        except ClusterMimoError as error:
            kind = PluginError if isinstance(error, PluginError) else RunError
            raise kind(f"cluster {self._cluster}, slot {step.air_slot} of drop {self._drop}: {error}") from error
        start = perf_counter()
        encoded = [to_wire(addressed) for addressed in outbox]
        self.coding_s += perf_counter() - start
        return encoded

    def look(self, step: Step) -> ControllerView:
        """What the controller knows as it comes to this step. One that is down has no candidates."""
        self.act(step, lambda controller, round_: [])
        is_down = self._outages.down(("controller", self._cluster), step.slot)
        return self._controller.look(step.round, schedules=not is_down)

    def follow(self, round_: int, choice: Choice) -> None:
        self._controller.follow(round_, choice)

    def outcome(self, round_: int) -> Outcome:
        """What the controller decided in a round that it has precoded."""
        return self._controller.outcomes.get(round_, _NOTHING)

    def hear(self, feedback: Acks | Quality) -> None:
        self._controller.hear(feedback)

    def close(self, round_: int, feedback: Acks | Receipt | None) -> Outcome:
        """The same, once the round's slot is over. Only ideal feedback arrives now; ACKs take the links."""
        if isinstance(feedback, Receipt):
            self._controller.hear(feedback)
        return self._controller.outcomes.pop(round_, _NOTHING)
