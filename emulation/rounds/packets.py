"""The core network's side of one cluster's packets. It follows every bit until that is delivered or dropped."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from emulation.results.recorder import TrafficRows
from emulation.results.tables import PacketRow, UserTrafficRow
from emulation.rounds.arrivals import Arrival, Arrivals
from emulation.setup.job import Job
from emulation.setup.timing.timeline import Step
from emulation.setup.traffic import Demand
from mimo_base.arrays import Indices
from radio_env.drop import Drop
from radio_env.users.receivers import Piece

_PATIENCE_MS = 50.0  # beyond the protocol's own delay: a user who has waited this long should have had something


@dataclass(slots=True)
class _Packet:
    number: int  # among its user's counted packets; −1 in the warm-up
    arrival_ms: float
    start: int
    bits: int
    delivered_bits: int = 0
    dropped_bits: int = 0


@dataclass(slots=True)
class _Tally:
    """Of one user."""

    packets: int = 0
    due: int = 0  # packets whose budget ends within the drop
    on_time: int = 0  # of those
    earlier_bits: int = 0  # of the warm-up's packets, delivered in the counted slots
    starved: bool = False


class Packets:
    def __init__(self, job: Job, demand: Demand, drop: Drop, users: Indices) -> None:
        self._timeline = timeline = job.timeline
        self._drop = drop.index
        self._users: list[int] = users.tolist()
        self._arrived: Indices = np.zeros(len(users), np.int64)
        self._queue_bits = demand.queue_bits
        self._budget_ms = math.inf if demand.source == "ftp" else job.scenario.traffic.budget_ms
        self._end_ms = job.scenario.run.slots * timeline.slot_ms
        self._start_up_ms = job.start_up_ms
        self._arrivals = Arrivals(demand, drop.key, users, -timeline.warmup_slots * timeline.slot_ms)
        self._open: list[list[_Packet]] = [[] for _ in self._users]
        self._held_bits = [0] * len(users)  # neither delivered nor dropped
        self._tallies = [_Tally() for _ in self._users]
        self._rows: list[PacketRow] = []

    def arrived_by(self, step: Step) -> Indices:
        """[users]: the bits that have left the core network for each one's queue."""
        self._admit_until(self._timeline.air_time_ms(step))
        return self._arrived.copy()

    def settle(self, slot: int, pieces: Sequence[Piece]) -> None:
        """These bits are delivered or dropped at the end of this slot."""
        for piece in pieces:
            self._settle(slot, piece.user, piece.start, piece.end, piece.delivered)

    def take_rows(self, last: bool) -> TrafficRows:
        """Those since the last call. At the drop's end, what is still under way counts as far as it has come."""
        if last:
            self._admit_until(self._end_ms)
            for position, packets in enumerate(self._open):
                for packet in packets:
                    self._close(position, packet, "unfinished", self._end_ms)
        rows, self._rows = self._rows, []
        users = [
            UserTrafficRow(
                drop=self._drop,
                user=user,
                packets=tally.packets,
                on_time_share=tally.on_time / tally.due if tally.due else math.nan,
                earlier_bits=tally.earlier_bits,
            )
            for user, tally in zip(self._users, self._tallies, strict=True)
        ]
        return TrafficRows(rows, users, starved=[tally.starved for tally in self._tallies])

    def _admit_until(self, now_ms: float) -> None:
        while (arrival := self._arrivals.next) and arrival.time_ms <= now_ms and arrival.time_ms < self._end_ms:
            self._admit(arrival)
            self._arrivals.advance()

    def _settle(self, slot: int, position: int, start: int, end: int, delivered: bool) -> None:
        packets = self._open[position]
        self._held_bits[position] -= end - start
        n = bisect_right(packets, start, key=attrgetter("start")) - 1
        while n < len(packets) and packets[n].start < end:
            packet = packets[n]
            share = min(end, packet.start + packet.bits) - max(start, packet.start)
            if not delivered:
                packet.dropped_bits += share
            else:
                packet.delivered_bits += share
                if packet.number < 0 <= slot:
                    self._tallies[position].earlier_bits += share
            if packet.delivered_bits + packet.dropped_bits < packet.bits:
                n += 1
            else:
                status = "damaged" if packet.dropped_bits else "delivered"
                self._close(
                    position, packets.pop(n), status, (slot + 1) * self._timeline.slot_ms + self._timeline.decoding_ms
                )

    def _admit(self, arrival: Arrival) -> None:
        position, tally = arrival.position, self._tallies[arrival.position]
        counted = arrival.time_ms >= 0
        start = int(self._arrived[position])
        packet = _Packet(tally.packets if counted else -1, arrival.time_ms, start, arrival.bits)
        tally.packets += counted
        if self._held_bits[position] + packet.bits > self._queue_bits:
            packet.dropped_bits = packet.bits
            self._close(position, packet, "refused", math.nan)
            return
        self._open[position].append(packet)
        self._held_bits[position] += packet.bits
        self._arrived[position] += packet.bits

    def _close(self, position: int, packet: _Packet, status: str, now_ms: float) -> None:
        tally, delay_ms = self._tallies[position], now_ms - packet.arrival_ms
        unfinished = status == "unfinished"
        tally.starved |= unfinished and delay_ms > self._start_up_ms + _PATIENCE_MS
        if packet.number < 0:
            return
        tally.starved |= packet.dropped_bits > 0
        if packet.arrival_ms + self._budget_ms <= self._end_ms:
            tally.due += 1
            tally.on_time += status == "delivered" and delay_ms <= self._budget_ms
        throughput_mbps = packet.delivered_bits / delay_ms / 1000 if packet.delivered_bits else 0.0
        row = PacketRow(
            drop=self._drop,
            user=self._users[position],
            packet=packet.number,
            arrival_ms=packet.arrival_ms,
            status=status,
            bits=packet.bits,
            delivered_bits=packet.delivered_bits,
            dropped_bits=packet.dropped_bits,
            queued_bits=packet.bits - packet.delivered_bits - packet.dropped_bits,
            delay_ms=delay_ms,
            throughput_mbps=math.nan if unfinished and delay_ms < self._start_up_ms else throughput_mbps,
        )
        self._rows.append(row)
