"""What one cluster's nodes send in one drop: it is packed, carried over the `Lines`, and booked in ledger and trace."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from emulation.backhaul import ledger
from emulation.backhaul.ledger import Account, Needed, mbps
from emulation.backhaul.lines import Bursts, Carried, Lines
from emulation.backhaul.packing import Packed, Packer
from emulation.backhaul.rows import DelayRow, LinkRow, MessageRow, TransportRow
from emulation.backhaul.user_data import UserData
from emulation.setup.job import Job
from emulation.setup.outages import Part
from emulation.setup.timing.sizes import neighbour_data_bytes
from emulation.setup.timing.timeline import NS_PER_MS, Step
from messages.cooperation import JointFeedback
from messages.schemas import Message, Route
from messages.serving import SharedStreams
from messages.wire import WireMessage
from radio_env.drop import Drop

_SAMPLE_ROUND = 10  # of the first drop, kept for the report's sequence chart


class _Flow(NamedTuple):
    """The messages of one type on one link."""

    kind: type[Message]
    source: str
    target: str
    capacity_mbps: float
    account: Account


def _sample_round(job: Job) -> int:
    """One of the first counted rounds: with a downlink, and if possible with reports."""
    first = job.timeline.warmup_slots
    slots = min(_SAMPLE_ROUND + len(job.frame.pattern), job.scenario.run.slots)
    rounds = [round_ for round_ in range(first, first + slots) if job.frame.downlink_share(round_)]
    return max(filter(job.soundings.is_new, rounds), default=rounds[0] if rounds else first)


class Backhaul:
    def __init__(self, job: Job, drop: Drop, cluster: int) -> None:
        self._job = job
        self._drop = drop.index
        self._cluster = cluster
        self._slots = job.scenario.run.slots
        self._sample_round = _sample_round(job) if drop.index == 0 else None
        self._flows: dict[tuple[type[Message], int, int], _Flow] = {}  # by type, sender and receiver
        self._with_data: type[Message] = SharedStreams if job.scenario.network.user_centric else JointFeedback
        self._trace: list[MessageRow] = []
        self.sample: list[MessageRow] = []
        self.user_data = UserData(job.scenario, job.world.layout.site, job.frame)
        self.packer = Packer(job)
        self.lines = Lines(job, drop, cluster)

    def room_bits(self, step: Step) -> float | None:
        """How many of its users' bits the controller may send in this round. None if it can send no commands."""
        return math.inf if self._job.world.on_site else self.lines.pacing.room_bits(step)

    def send(self, step: Step, route: Route, batch: Sequence[Packed], others: Bursts) -> list[int | None]:
        """Carry and count a batch, as in `Lines.carry`. Returns each message's arrival in ns, if any."""
        counted = self.counts(step)
        carried = self.lines.carry(step, route, batch, others, counted)
        for packed, own in zip(batch, carried, strict=True) if self._job.outages else ():
            if own.arrival_ns is not None and self._cut(packed.message, step.now_ns, own.arrival_ns):
                own.arrival_ns = None
        for packed, own in zip(batch, carried, strict=True) if counted else ():
            self._book(step, packed, own)
        return [own.arrival_ns for own in carried]

    def _book(self, step: Step, packed: Packed, carried: Carried) -> None:
        message, arrival = packed.message, carried.arrival_ns
        flow = self._flows.get((message.kind, message.sender, message.receiver)) or self._open(message)
        status = self._status(step, arrival)
        flow.account.add(packed.size, packed.headers, status, None if arrival is None else arrival - step.now_ns)
        if carried.overflowed:
            flow.account.overflows += 1
        if message.user_rate:
            flow.account.user_data_bytes += packed.data
        if self._job.trace or step.round == self._sample_round:
            row = MessageRow(
                drop=self._drop,
                round=step.air_slot,
                type=message.kind.__name__,
                source=flow.source,
                target=flow.target,
                sent_ms=step.now_ns / NS_PER_MS,
                arrival_ms=math.nan if arrival is None else arrival / NS_PER_MS,
                deadline_ms=step.deadline_ns / NS_PER_MS,
                status=ledger.STATUSES[status],
                payload_bytes=packed.payload,
                header_bytes=packed.headers,
                bytes=packed.size,
                user_data_bytes=packed.data,
            )
            if self._job.trace:
                self._trace.append(row)
            if step.round == self._sample_round:
                self.sample.append(row)

    def correct_shared_data(self, helper: int, more_rate: float) -> None:
        """A counted round has sent this helper so many more bit/s/Hz of the users' data than it announced."""
        account = self._flows[self._with_data, self._cluster, helper].account
        account.user_data_bytes += neighbour_data_bytes(self._job.scenario, more_rate)

    def counts(self, step: Step) -> bool:
        """The rounds of the warm-up, and those after a drop's last, are carried but not counted."""
        return 0 <= step.air_slot < self._slots

    def take_trace(self) -> list[MessageRow]:
        trace, self._trace = self._trace, []
        return trace

    def link_rows(self) -> Iterator[LinkRow]:
        slot_ms = self._job.timeline.slot_ms
        for flow in self._flows.values():
            account, route = flow.account, flow.kind.route
            mean = mbps(account.bytes, self._slots * slot_ms)
            p50, p95, p99 = ledger.percentiles(account.delays_ms(), 0.5, 0.95, 0.99)
            yield LinkRow(
                drop=self._drop,
                link="inter" if route == Route.PEER else "intra",
                direction=route.name.lower(),
                source=flow.source,
                target=flow.target,
                type=flow.kind.__name__,
                messages=sum(account.outcomes),
                bytes=account.bytes,
                header_bytes=account.header_bytes,
                on_time=account.outcomes[ledger.ON_TIME],
                late=account.outcomes[ledger.LATE],
                lost=account.outcomes[ledger.LOST],
                in_flight=account.outcomes[ledger.IN_FLIGHT],
                lost_in_queue=account.overflows,
                mean_mbps=mean,
                peak_mbps=mbps(account.largest, slot_ms),
                user_data_mbps=mbps(max(account.user_data_bytes, 0.0), self._slots * slot_ms),
                utilisation=mean / flow.capacity_mbps,
                delay_p50_ms=p50,
                delay_p95_ms=p95,
                delay_p99_ms=p99,
            )

    def transport_rows(self) -> Iterator[TransportRow]:
        needed = {
            (Route.PEER, helper): Needed(max(flow.account.user_data_bytes, 0.0))
            for (kind, _, helper), flow in self._flows.items()
            if kind is self._with_data
        }
        if self._job.scenario.backhaul.split == "bits":
            needed |= {(Route.DOWN, site): own for site, own in self.user_data.bits_by_site().items()}
        return self.lines.rows(needed)

    def delay_rows(self) -> Iterator[DelayRow]:
        delays: defaultdict[str, Counter[float]] = defaultdict(Counter)
        for flow in self._flows.values():
            delays[flow.kind.__name__].update(flow.account.delays_ms())
        for kind, counts in delays.items():
            for delay_ms, messages in counts.items():
                yield DelayRow(drop=self._drop, cluster=self._cluster, type=kind, delay_ms=delay_ms, messages=messages)

    def _status(self, step: Step, arrival_ns: int | None) -> int:
        if arrival_ns is None:
            return ledger.LOST
        if arrival_ns <= step.deadline_ns:
            return ledger.ON_TIME
        return ledger.LATE if arrival_ns <= self._slots * self._job.timeline.slot_ns else ledger.IN_FLIGHT

    def _open(self, message: WireMessage) -> _Flow:
        route, backhaul = message.kind.route, self._job.scenario.backhaul
        flow = _Flow(
            kind=message.kind,
            source=f"{'bts' if route == Route.UP else 'ctrl'}{message.sender}",
            target=f"{'bts' if route == Route.DOWN else 'ctrl'}{message.receiver}",
            capacity_mbps=(backhaul.inter if route == Route.PEER else backhaul.intra).capacity_mbps,
            account=Account(),
        )
        self._flows[message.kind, message.sender, message.receiver] = flow
        return flow

    def _cut(self, message: WireMessage, sent_ns: int, arrival_ns: int) -> bool:
        """Whether the link is down when the message leaves or arrives, or the receiver when it arrives."""
        route, down = message.kind.route, self._job.outages.down
        receiver: Part = ("bts" if route == Route.DOWN else "controller", message.receiver)
        link: Part = ("bts_link", message.sender if route == Route.UP else message.receiver)
        if route == Route.PEER:
            link = ("cluster_link", *sorted((message.sender, message.receiver)))
        slot_ns = self._job.timeline.slot_ns
        sent, arrival = sent_ns // slot_ns, arrival_ns // slot_ns
        return down(link, sent) or down(link, arrival) or down(receiver, arrival)
