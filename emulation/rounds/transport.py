"""Carries one cluster's messages and user data over its links, and keeps an inbox for each of its nodes."""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from cluster_ctrl.outcome import Outcome
from emulation.backhaul.cluster_links import Backhaul
from emulation.backhaul.lines import Bursts
from emulation.backhaul.packing import Packed
from emulation.setup.job import Job
from emulation.setup.timing.sizes import slot_symbols
from emulation.setup.timing.timeline import Step
from messages import PrecoderCommand
from messages.radio import UserList
from messages.schemas import Route
from messages.wire import WireMessage
from mimo_base.arrays import Reals


class InFlight(NamedTuple):
    """A message that will arrive. These sort by their fields, so the order of sending is of no account."""

    arrival_ns: int
    sender: int
    data: bytes
    receiver: int


def _due(inbox: list[InFlight], now_ns: int) -> list[bytes]:
    arrived = []
    while inbox and inbox[0].arrival_ns <= now_ns:
        arrived.append(heappop(inbox).data)
    return arrived


class Transport:
    def __init__(self, job: Job, user_list: UserList, backhaul: Backhaul) -> None:
        self._outages = job.outages
        self._on_site = job.world.on_site
        self._sends_data = not (job.world.on_site or job.scenario.radio.uplink)
        self._symbols = slot_symbols(job.scenario)
        self._backhaul = backhaul
        self._at_controller: list[InFlight] = []
        self._at_bts: dict[int, list[InFlight]] = {bts: [] for bts in user_list.bts}
        self._leaving: list[InFlight] = []
        self._staged: list[Packed] = []

    def stage_up(self, step: Step, messages: list[WireMessage]) -> None:
        """From the BTSs that are up to their controller. They leave with `send_staged`."""
        if self._outages:
            messages = [message for message in messages if not self._outages.down(("bts", message.sender), step.slot)]
        self._stage(step, messages, {})

    def stage_down(self, step: Step, messages: list[WireMessage], outcome: Outcome) -> None:
        """To the BTSs, each command with the user data that it needs."""
        data_bytes = {}
        if outcome.payload and not outcome.idle and self._sends_data:
            commanded = [message.receiver for message in messages if message.kind is PrecoderCommand]
            data_bytes = self._backhaul.user_data.send(step.round, commanded, outcome.payload)
        self._stage(step, messages, data_bytes)

    def staged_bursts(self) -> dict[int, Bursts]:
        """What is staged, for each other cluster that shares a link with this one."""
        lines = self._backhaul.lines
        return dict.fromkeys(lines.sharers, lines.bursts(self._staged))

    def send_staged(self, step: Step, route: Route, others: Bursts) -> None:
        """others: what those clusters send at the same moment."""
        staged, self._staged = self._staged, []
        for sent in self._carry(step, route, staged, others) if staged or others else ():
            self._deliver(route, sent)

    def send_across(self, step: Step, messages: list[WireMessage]) -> None:
        """To other controllers. The messages wait for `take_leaving`."""
        if messages:
            batch = [self._backhaul.packer.pack(step.round, message, 0.0) for message in messages]
            self._leaving += self._carry(step, Route.PEER, batch, {})

    def count_shared_data(self, step: Step, outcome: Outcome, on_air: bool, rates: Reals) -> dict[int, float]:
        """A round's slot is over, and delivered these rates [users]. Returns what each helper really needed of them."""
        payload = outcome.payload
        if not (outcome.shared and payload and self._backhaul.counts(step)):
            return {}
        if payload.grants is not None:  # a block is sent whole, whether or not it is decoded
            rates = np.zeros(len(rates))
            rates[[block.user for block in payload.blocks]] = [block.bits / self._symbols for block in payload.blocks]
        elif not (on_air or outcome.idle):  # what was announced was sent in vain
            return {}
        needed = {helper: float(rates[shared.users].sum()) for helper, shared in outcome.shared.items()}
        for helper, shared in outcome.shared.items():
            self._backhaul.correct_shared_data(helper, needed[helper] - shared.announced_bits / self._symbols)
        return needed

    def count_user_data(
        self, step: Step, on_air: list[int], rate: float, shared_rates: dict[int, float], by_user: Reals | None
    ) -> None:
        """The same on the links to the BTSs, as in `UserData.count`."""
        self._backhaul.user_data.count(step.round, on_air, rate, shared_rates, step.slot >= 0, by_user)

    def room_bits(self, step: Step) -> float | None:
        """For the users' data in `stage_down`, as in `Controller.precode`."""
        return self._backhaul.room_bits(step)

    def take_leaving(self) -> list[InFlight]:
        leaving, self._leaving = self._leaving, []
        return leaving

    def accept(self, message: InFlight) -> None:
        """From another controller."""
        heappush(self._at_controller, message)

    def due_at_controller(self, step: Step) -> list[bytes]:
        return _due(self._at_controller, step.now_ns)

    def due_at_stations(self, step: Step) -> list[list[bytes]]:
        return [_due(inbox, step.now_ns) for inbox in self._at_bts.values()]

    def _stage(self, step: Step, messages: list[WireMessage], data_bytes: dict[int, float]) -> None:
        for message in messages:
            if self._on_site:
                self._deliver(message.kind.route, InFlight(step.now_ns, message.sender, message.data, message.receiver))
            else:
                data = data_bytes[message.receiver] if data_bytes and message.kind is PrecoderCommand else 0.0
                self._staged.append(self._backhaul.packer.pack(step.round, message, data))

    def _deliver(self, route: Route, sent: InFlight) -> None:
        heappush(self._at_controller if route == Route.UP else self._at_bts[sent.receiver], sent)

    def _carry(self, step: Step, route: Route, batch: list[Packed], others: Bursts) -> list[InFlight]:
        arrivals_ns = self._backhaul.send(step, route, batch, others)
        return [
            InFlight(arrival_ns, packed.message.sender, packed.message.data, packed.message.receiver)
            for packed, arrival_ns in zip(batch, arrivals_ns, strict=True)
            if arrival_ns is not None
        ]
