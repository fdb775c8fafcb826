"""What a node asks of its link layer, and the users' queues. `shannon.py` and `nr.py` have the two kinds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from messages.payload import Acks, Payload, Receipt, within
from mimo_base.arrays import Flags, Indices, Reals
from mimo_mac.plan import Precoded
from mimo_mac.setup import NodeSetup

_ENDLESS = 2**62


class Loaded(NamedTuple):
    precoded: list[Precoded]  # without the streams that carry nothing
    payload: Payload
    streams: bytes = b""  # under nr: as in `BlockCommand`
    held_bits: float = 0.0  # that the air had room for, but the links had not
    rates: Reals | None = None  # [users], what is planned for each


class Sender(ABC):
    """Each user's queue holds its bits from `taken` up to `arrived`. Arrays are by position in the user list."""

    def __init__(self, setup: NodeSetup) -> None:
        users = len(setup.user_list.users)
        self.arrived: Indices = np.full(users, _ENDLESS if setup.full_buffers else 0, np.int64)
        self._taken: Indices = np.zeros(users, np.int64)
        self._frame = setup.frame
        self._symbols = setup.symbols
        self._announced: dict[int, Reals] = {}  # by round
        self._room_bits = math.inf  # of the latest round
        self.user_room_bits: Reals | None = None  # [users], where each has links of its own: the most that they bring
        self._efficiency = 1.0  # what its full blocks held, over what Shannon's rates promised

    @abstractmethod
    def has_data(self, round_: int) -> Flags:
        """[users]: who has something to send in this round."""

    def unsent_bits(self) -> Reals:
        """[users]: what no round has taken from each one's queue yet."""
        return self._waiting().astype(float)

    def queue_bits(self) -> Reals:
        """[users]: the same, and what waits to be sent again."""
        return self.unsent_bits()

    def stalled(self, round_: int) -> Flags:
        """[users]: who has data, but may not be sent any."""
        return np.zeros(len(self._taken), bool)

    @abstractmethod
    def hear(self, feedback: Acks | Receipt) -> None: ...

    def load(
        self, round_: int, precoded: list[Precoded], room_bits: float = math.inf, beams_fixed: bool = False
    ) -> Loaded:
        """Put data on the beams of each subband.

        room_bits: the most that the links can bring to the BTSs.
        beams_fixed: other clusters send the same streams, so none may turn.
        """
        self._announced = {later: bits for later, bits in self._announced.items() if later > round_}
        self._room_bits = room_bits
        return self._load(round_, precoded, room_bits, beams_fixed)

    def announce(self, round_: int, precoded: list[Precoded]) -> Reals:
        """[users]: the bits that `load` is expected to put on these beams. They are set aside until it does."""
        bits = within(self._expected_bits(round_, precoded, sum(self._announced.values())), self._room_bits)
        self._announced[round_] = bits
        return bits

    @contextmanager
    def only_up_to(self, bits: Indices) -> Iterator[None]:
        """For the time being, each user's queue ends at this bit."""
        arrived, self.arrived = self.arrived, bits
        try:
            yield
        finally:
            self.arrived = arrived

    def pass_over(self, round_: int, subbands: Sequence[tuple[Indices, Reals]]) -> float:
        """The links have no room for a round that would have given these users these rates. Returns its bits."""
        self._announced.pop(round_, None)
        rates = np.zeros(len(self._taken))
        for positions, own in subbands:
            rates[positions] += own * self._efficiency * self._frame.data_share(round_) / len(subbands)
        return float(np.minimum(rates, self._waiting() / self._symbols).sum()) * self._symbols

    def skip_to(self, next_bits: Indices) -> None:
        """Each user needs no bit before this one."""
        self._taken = np.maximum(self._taken, next_bits)

    def take_over(self, users: Flags, next_bits: Indices) -> None:
        """These users come from another sender. Whatever was under way to them is given up, to start at these bits."""
        self._taken = np.where(users, next_bits, self._taken)

    @abstractmethod
    def _load(self, round_: int, precoded: list[Precoded], room_bits: float, beams_fixed: bool) -> Loaded: ...

    @abstractmethod
    def _expected_bits(self, round_: int, precoded: list[Precoded], set_aside: Reals | int) -> Reals: ...

    def _waiting(self) -> Indices:
        bits: Indices = np.maximum(self.arrived - self._taken, 0)
        return bits

    def _planned_rates(self, round_: int, precoded: list[Precoded]) -> Reals:
        rates = np.zeros(len(self._taken))
        for band in precoded:
            rates[band.positions] += band.rates
        return rates * (self._frame.data_share(round_) / len(precoded))
