"""What the users make of a slot, under each model of `phy.rate`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from messages.blocks import Block, PhySettings, unpack_blocks
from messages.payload import Acks, Payload, Receipt, within
from messages.radio import CONTROLLER, Shape, Transmission
from mimo_base.arrays import Flags, Indices, Reals
from mimo_math.link_quality import stream_sinrs
from radio_env.air import Delivery
from radio_env.users.decoders import Decoded, Decoders
from radio_env.users.window import Window


class Sent(NamedTuple):
    """What one sender meant for the users."""

    sender: int  # as in `Emission`
    payload: Payload
    transmission: Transmission | None  # of any one of its BTSs; None if all missed their commands
    listeners: Flags  # [users]


class Slot(NamedTuple):
    number: int
    round: int
    sent: Sequence[Sent]
    delivery: Delivery | None  # None if the slot has no downlink
    capacities: Reals  # [users], Shannon's rates, summed over the subbands
    data_share: float  # as in `Frame`


class Piece(NamedTuple):
    """Bits that a user no longer waits for."""

    user: int
    start: int
    end: int
    delivered: bool  # or else given up


@dataclass(slots=True)
class Reception:
    rates: Reals  # [users], of new data, in bit/s/Hz summed over the subbands
    granted: Reals  # the same, of what counts toward their average rates
    feedback: dict[int, Acks | Receipt] = field(default_factory=dict)  # by sender
    pieces: list[Piece] = field(default_factory=list)
    held_bits: float = 0.0  # that the air had room for, but the links had not
    decoded: list[Decoded] = field(default_factory=list)
    lost: list[Block] = field(default_factory=list)


class Positions:
    """Finds users in a cluster's list by their network-wide numbers."""

    def __init__(self, users: Indices) -> None:
        order = users.argsort()
        self._numbers = np.append(users[order], np.iinfo(np.int64).max)
        self._positions = np.append(order, -1)

    def of(self, users: Indices) -> Indices:
        """−1 for another cluster's."""
        places = self._numbers.searchsorted(users)
        return np.where(self._numbers[places] == users, self._positions[places], -1)


class Receiver(ABC):
    def __init__(self, phy: PhySettings, shape: Shape, symbols: float, users: Indices, drop_key: int) -> None:
        """symbols: as in `NodeSetup`. users: their network-wide numbers."""
        self._phy = phy
        self._shape = shape
        self._symbols = symbols
        self._users = users
        self._drop_key = drop_key

    @abstractmethod
    def receive(self, slot: Slot) -> Reception: ...

    @abstractmethod
    def next_bits(self) -> Indices:
        """[users]: the first bit that each lacks."""


class ShannonReceiver(Receiver):
    """Ideal adaptation: a user gets as many of the bits that it lacks as its channel bears and the BTSs have."""

    def __init__(self, phy: PhySettings, shape: Shape, symbols: float, users: Indices, drop_key: int) -> None:
        super().__init__(phy, shape, symbols, users, drop_key)
        self._next_bits = np.zeros(len(users), np.int64)  # full buffers need no count

    def next_bits(self) -> Indices:
        return self._next_bits

    def receive(self, slot: Slot) -> Reception:
        rates = slot.capacities if slot.data_share == 1 else slot.capacities * slot.data_share
        reception = Reception(rates, rates)
        borne_bits = rates * self._symbols / self._shape.subbands
        for sent in slot.sent:
            own_bits, up_to = borne_bits * sent.listeners, sent.payload.up_to
            ready_bits = own_bits if up_to is None else np.clip(up_to - self._next_bits, 0, own_bits)
            bits = within(ready_bits, sent.payload.room_bits)
            if sent.payload.user_room_bits is not None:
                bits = np.minimum(bits, sent.payload.user_room_bits)
            if bits is not ready_bits:
                reception.held_bits += float((ready_bits - bits).sum())
            if up_to is not None:
                bits = np.floor(bits)
                reception.pieces += self._take(bits.astype(np.int64))
            if bits is not own_bits:
                rates = np.where(sent.listeners, bits * self._shape.subbands / self._symbols, rates)
            reception.feedback[sent.sender] = Receipt(slot.round, own_bits, self._next_bits * (own_bits > 0))
        reception.rates = reception.granted = rates
        return reception

    def _take(self, bits: Indices) -> list[Piece]:
        starts, ends = self._next_bits, self._next_bits + bits
        self._next_bits = ends
        return [Piece(user, int(starts[user]), int(ends[user]), True) for user in bits.nonzero()[0].tolist()]


class NrReceiver(Receiver):
    def __init__(self, phy: PhySettings, shape: Shape, symbols: float, users: Indices, drop_key: int) -> None:
        super().__init__(phy, shape, symbols, users, drop_key)
        # A user keeps the HARQ processes of its controller apart from those of a BTS that works alone.
        self._coordinated, self._standalone = Decoders(phy, drop_key, users), Decoders(phy, drop_key, users)
        self._positions = Positions(users)
        self._windows = [Window() for _ in users]
        self._given_up: list[Block] = []  # by the controller, while a BTS alone may still deliver their bits

    def next_bits(self) -> Indices:
        return np.array([window.next_bit for window in self._windows], np.int64)

    def receive(self, slot: Slot) -> Reception:
        subbands, rx, _ = self._shape
        reception = Reception(np.zeros(len(self._users)), np.zeros(len(self._users)))
        delivery = slot.delivery
        if delivery is None:
            return reception
        tones = delivery.rates.shape[1]
        sinrs = np.zeros((len(self._users), subbands, rx, tones))
        by_tone = stream_sinrs(delivery.signal.reshape(-1, rx, rx), delivery.rest.reshape(-1, rx, rx))
        sinrs[delivery.positions, delivery.subbands] = by_tone.reshape(-1, tones, rx).swapaxes(1, 2)
        for sent in slot.sent:
            decoders = self._coordinated if sent.sender == CONTROLLER else self._standalone
            if sent.transmission and sent.payload.grants is not None:
                reception.granted += sent.payload.grants * sent.listeners * subbands
                self._decode(slot, sent, sent.transmission, decoders, sinrs, reception)
            last_attempts = [block for block in sent.payload.blocks if block.attempt == self._phy.harq_retries]
            for block in last_attempts:
                if sent.sender == CONTROLLER and not decoders.has(block):
                    self._given_up.append(block)
                elif not decoders.has(block):
                    self._skip(block, reception)
        self._skip_given_up(slot, reception)
        reception.rates *= subbands / self._symbols
        return reception

    def _decode(
        self, slot: Slot, sent: Sent, control: Transmission, decoders: Decoders, sinrs: Reals, reception: Reception
    ) -> None:
        """sinrs: [users, subbands, Nr, tones]."""
        users, subbands, rx, tones = sinrs.shape
        blocks = [
            block for block in map(Block._make, unpack_blocks(control.blocks).tolist()) if sent.listeners[block.user]
        ]
        used = np.zeros((users, subbands, rx), bool)
        positions = self._positions.of(control.served.users)
        own = np.flatnonzero(positions >= 0)
        flags = np.unpackbits(np.frombuffer(control.streams, np.uint8), count=len(own) * rx)
        used[positions[own], control.served.subbands[own]] = flags.reshape(-1, rx)
        by_stream = sinrs.reshape(users, subbands * rx, tones)  # a cluster may have no user
        decoded = decoders.decode(slot.number, blocks, by_stream, used.reshape(by_stream.shape[:2]), slot.data_share)
        for block in decoded.fresh:
            for span in self._windows[block.user].settle(block.start, block.start + block.bits):
                reception.pieces.append(Piece(block.user, span.start, span.end, delivered=True))
                reception.rates[block.user] += span.end - span.start
        reception.decoded.append(decoded)
        reception.feedback[sent.sender] = Acks(
            heard_round=slot.round,
            decoded=[block.user for block in decoded.fresh + decoded.repeated],
            failed=[block.user for block in decoded.failed],
        )

    def _skip_given_up(self, slot: Slot, reception: Reception) -> None:
        """Those of the users who listen to their controller: nobody will send these bits again."""
        alone = [sent.listeners for sent in slot.sent if sent.sender != CONTROLLER]
        blocks, self._given_up = self._given_up, []
        for block in blocks:
            if any(listeners[block.user] for listeners in alone):
                self._given_up.append(block)
            else:
                self._skip(block, reception)

    def _skip(self, block: Block, reception: Reception) -> None:
        if spans := self._windows[block.user].settle(block.start, block.start + block.bits):
            reception.pieces += [Piece(block.user, span.start, span.end, delivered=False) for span in spans]
            reception.lost.append(block)


RECEIVERS: dict[str, type[Receiver]] = {"shannon": ShannonReceiver, "nr": NrReceiver}
