"""Sparing the neighbours' edge users without a message: the BTSs hear their pilots, and the price is a guess.

A user who is served loses about w / I nats to each unit of further interference in each of its streams, where w is its
weight and I the interference that it has already. The cluster takes the neighbours' users to be served and weighted as
its own are on average. Of their I it knows only its own part, and takes the whole to be a few times that.
"""

import numpy as np

from cluster_ctrl.cooperation.scheme import Scheme
from mimo_base.arrays import Flags
from mimo_mac.knowledge import Subband
from mimo_mac.link_layer.sender import Loaded
from mimo_mac.plan import Plan, Prices

_INTERFERERS = 2.0


class Listening(Scheme):
    def load(self, wanted: Flags, room_bits: float) -> Loaded:
        for plan, band in zip(self.plans, self.known().subbands, strict=True):
            if len(plan.positions):
                plan.prices = self._guessed_prices(plan, band)
        return super().load(wanted, room_bits)

    def _guessed_prices(self, plan: Plan, band: Subband) -> Prices:
        own_count = len(self.node.setup.user_list.users)
        positions = np.arange(own_count, len(band.channels))
        gains = (np.abs(band.channels[positions]) ** 2).mean(axis=(1, 2))
        if band.variances is not None:
            gains = gains + band.variances[positions].mean(axis=1)
        mean_weight = np.median(plan.problem.weights) * len(plan.positions) / own_count * self.node.streams / band.rx
        prices = self.node.setup.control.listening * mean_weight / (1 + _INTERFERERS * len(self.live) * gains)
        return Prices(positions, np.sqrt(prices)[:, None, None] * np.eye(band.rx, dtype=np.complex128))
