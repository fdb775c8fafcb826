"""The BTSs of a shard, wherever they run. Each gets an order, and its host carries that out and returns the result."""

from collections.abc import Sequence
from itertools import islice
from time import perf_counter
from typing import NamedTuple, Protocol, TypeVar

from bts_agent.bts import Bts
from bts_agent.linear import Combiners
from bts_agent.radiating import Served
from messages import decode
from messages.payload import Acks, Receipt
from messages.radio import Measurement, OwnCell, Shape, Sounded, Transmission
from messages.schemas import Addressed
from messages.settings import CsiSettings
from messages.wire import WireMessage, to_wire
from mimo_base.arrays import Complexes, Indices, Reals
from mimo_base.errors import PluginError
from mimo_mac.setup import NodeSetup

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class StationSetup(NamedTuple):
    bts: int
    cluster: int
    shape: Shape
    csi: CsiSettings
    mean_gains: Reals  # toward everyone in the cluster's user list
    row_counts: Indices | None = None  # these four as in `Bts`
    fallback: NodeSetup | None = None
    moving: bool = False
    linear: NodeSetup | None = None


class Order(Protocol[T_co]):
    def carry_out(self, bts: Bts) -> T_co: ...


class Reported(NamedTuple):
    messages: list[WireMessage]
    estimates: Complexes | None  # for the record: [subbands · tones, the users who feed back through it, Nr, Nt]


class Report(NamedTuple):
    round: int
    measurement: Measurement
    recorded: bool  # whether the estimates' error is

    def carry_out(self, bts: Bts) -> Reported:
        messages = (bts.report(self.round, self.measurement), bts.status(self.round))
        return Reported(
            messages=[to_wire(Addressed(bts.cluster, message)) for message in messages if message],
            estimates=bts.estimates.channels[:, self.measurement.feedback_users] if self.recorded else None,
        )


class ReportPilots(NamedTuple):
    round: int
    heard: Sounded

    def carry_out(self, bts: Bts) -> Reported:
        return Reported([to_wire(Addressed(bts.cluster, bts.report_pilots(self.round, self.heard)))], None)


class Acknowledge(NamedTuple):
    round: int
    acks: list[Acks]

    def carry_out(self, bts: Bts) -> WireMessage:
        return to_wire(Addressed(bts.cluster, bts.acknowledge(self.round, self.acks)))


class Receive(NamedTuple):
    arrived: list[bytes]

    def carry_out(self, bts: Bts) -> None:
        for data in self.arrived:
            bts.receive(decode(data))


class Transmit(NamedTuple):
    round: int
    arrived: list[bytes]
    fresh: Sounded | None = None

    def carry_out(self, bts: Bts) -> Transmission | None:
        Receive(self.arrived).carry_out(bts)
        return bts.transmit(self.round, self.fresh)


class TakeGrant(NamedTuple):
    round: int
    arrived: list[bytes]

    def carry_out(self, bts: Bts) -> bool:
        Receive(self.arrived).carry_out(bts)
        return bts.grants(self.round)


class Combined(NamedTuple):
    message: WireMessage
    combiners: Combiners | None


class Combine(NamedTuple):
    round: int
    sounded: Sounded
    noise: Complexes

    def carry_out(self, bts: Bts) -> Combined:
        report, combiners = bts.combine(self.round, self.sounded, self.noise)
        return Combined(to_wire(Addressed(bts.cluster, report)), combiners)


class Sound(NamedTuple):
    round: int
    channels: Sounded

    def carry_out(self, bts: Bts) -> None:
        bts.sound(self.round, self.channels)


class ServeAlone(NamedTuple):
    round: int
    channels: Sounded
    cell: OwnCell
    arrived: Indices | None

    def carry_out(self, bts: Bts) -> Served:
        try:
            return bts.serve_alone(self.round, self.channels, self.cell, self.arrived)
        except PluginError as error:
            raise PluginError(f"a BTS that works alone in cluster {bts.cluster}: {error}") from error


class Hear(NamedTuple):
    feedback: list[Acks | Receipt]
    next_bits: Indices

    def carry_out(self, bts: Bts) -> None:
        bts.hear(self.feedback, self.next_bits)


class _NoOrder:
    def carry_out(self, bts: Bts) -> None:
        return None


class Host(Protocol):
    """Where BTSs run. Orders and results have one entry for each BTS and drop, in the order given to `attach`."""

    def attach(self, setups: Sequence[StationSetup]) -> None:
        """Start a wave."""

    def run(self, orders: Sequence[Order[T]]) -> list[T]: ...


class LocalHost:
    """A `Host` in this process."""

    def __init__(self) -> None:
        self._stations: list[Bts] = []

    def attach(self, setups: Sequence[StationSetup]) -> None:
        self._stations = [Bts(*setup) for setup in setups]

    def run(self, orders: Sequence[Order[T]]) -> list[T]:
        return [order.carry_out(bts) for order, bts in zip(orders, self._stations, strict=True)]


class Stations:
    """The round's view of a host: arguments and results are by cluster, then by BTS."""

    def __init__(self, host: Host, setups: Sequence[Sequence[StationSetup]]) -> None:
        self._host = host
        self.busy_s = 0.0
        host.attach([setup for own in setups for setup in own])

    def run(self, orders: Sequence[Sequence[Order[T]]]) -> list[list[T]]:
        start = perf_counter()
        results = iter(self._host.run([order for own in orders for order in own]))
        self.busy_s += perf_counter() - start
        return [list(islice(results, len(own))) for own in orders]

    def run_some(self, orders: Sequence[Sequence[Order[T | None] | None]]) -> list[dict[int, T]]:
        """Not every BTS need have an order, or a result. Results are by the BTS's place in its cluster."""
        if not any(map(any, orders)):
            return [{} for _ in orders]
        results = self.run([[order or _NoOrder() for order in own] for own in orders])
        return [{place: result for place, result in enumerate(own) if result is not None} for own in results]
