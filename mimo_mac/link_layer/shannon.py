"""The link layer of `phy.rate = "shannon"`: a slot carries whatever its channel turns out to bear."""

from typing import NamedTuple

import numpy as np

from messages import ProtocolError
from messages.payload import Acks, Payload, Receipt, within
from mimo_base.arrays import Flags, Reals
from mimo_mac.link_layer.sender import Loaded, Sender
from mimo_mac.plan import Precoded
from mimo_mac.setup import NodeSetup


class _Promise(NamedTuple):
    """A round that is precoded, and not yet on air."""

    planned_bits: Reals
    expected_bits: Reals


class ShannonSender(Sender):
    def __init__(self, setup: NodeSetup) -> None:
        super().__init__(setup)
        self._full = setup.full_buffers
        self._promises: dict[int, _Promise] = {}
        self._kept = np.ones(len(self._taken))  # each user's latest borne bits over its planned ones
        self._kept_by_all = 1.0  # the same for the latest round as a whole

    def has_data(self, round_: int) -> Flags:
        return self.unsent_bits() > 0

    def hear(self, feedback: Acks | Receipt) -> None:
        if not isinstance(feedback, Receipt):
            raise ProtocolError("blocks are acknowledged, but none were sent")
        promise = self._promises.pop(feedback.heard_round, None)
        if promise is None:
            return
        self.skip_to(feedback.next_bits)
        served = (promise.planned_bits > 0) & (feedback.borne_bits > 0)
        if served.any():
            self._kept[served] = feedback.borne_bits[served] / promise.planned_bits[served]
            self._kept_by_all = feedback.borne_bits[served].sum() / promise.planned_bits[served].sum()

    def _load(self, round_: int, precoded: list[Precoded], room_bits: float, beams_fixed: bool) -> Loaded:
        rates = self._planned_rates(round_, precoded)
        planned_bits, user_room_bits = rates * self._symbols, self.user_room_bits
        if self._full:
            if beams_fixed:  # only `announce` needs to learn from a full buffer's receipts
                self._promises[round_] = _Promise(planned_bits, planned_bits)
            if user_room_bits is not None:
                rates = np.minimum(rates, user_room_bits / self._symbols)
            rates = within(rates, room_bits / self._symbols)
            payload = Payload(float(rates.sum()), room_bits, room_bits, user_room_bits=user_room_bits)
            return Loaded(precoded, payload, rates=rates)
        waiting = self.unsent_bits() * (rates > 0)
        if user_room_bits is not None:
            waiting = np.minimum(waiting, user_room_bits)
        expected_bits = within(np.minimum(planned_bits * self._kept, waiting), room_bits)
        self._promises[round_] = _Promise(planned_bits, expected_bits)
        rates = within(np.minimum(planned_bits, waiting), room_bits) / self._symbols
        most_bits = min(float(waiting.sum()), room_bits)
        payload = Payload(float(rates.sum()), most_bits, room_bits, up_to=self.arrived, user_room_bits=user_room_bits)
        return Loaded(precoded, payload, rates=rates)

    def _expected_bits(self, round_: int, precoded: list[Precoded], set_aside: Reals | int) -> Reals:
        borne_bits = self._planned_rates(round_, precoded) * self._symbols * self._kept_by_all
        bits: Reals = np.clip(self.unsent_bits() - set_aside, 0, borne_bits)
        return bits

    def unsent_bits(self) -> Reals:
        promised = sum(promise.expected_bits for promise in self._promises.values())
        bits: Reals = np.maximum(np.rint(self._waiting() - promised), 0.0)
        return bits
