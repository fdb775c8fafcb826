"""The uplink of a cluster: its users are scheduled on their soundings, and all its BTSs receive all of them.

Zero forcing leaves a user the same gain in both directions, so the downlink's schedulers serve here too. They are given
the channels at each user's own power, over each BTS's recent noise and interference.
"""

import numpy as np

from cluster_ctrl.commands import control_channel, grant_commands
from cluster_ctrl.cooperation.scheme import Node, Scheme
from cluster_ctrl.outcome import Outcome
from messages.samples import FLOAT_BITS
from messages.serving import Grant, Granted
from mimo_base.arrays import Flags, Indices
from mimo_mac.knowledge import Subband
from mimo_mac.link_layer.sender import Loaded
from mimo_mac.plan import Precoded
from mimo_math.precoding.linear import adjoint
from mimo_math.precoding.power import water_fill
from mimo_math.precoding.reception import Reception


def _over_interference(node: Node, round_: int, live: list[int], factor: float = 1.0) -> list[Subband]:
    levels = node.learning.levels[live].repeat(node.setup.shape.tx)
    amplitudes = np.sqrt(factor * node.learning.sets.powers[:, None, None] / levels).astype(np.float32)
    subbands = node.knowledge.snapshot(round_, live).subbands
    return [band._replace(channels=band.channels * amplitudes) for band in subbands]


class ScheduledUplink(Scheme):
    @classmethod
    def to_schedule_on(cls, node: Node, round_: int, live: list[int]) -> list[Subband]:
        """A scheduler shares out one budget for each BTS, whereas each of a BTS's users brings its own."""
        return _over_interference(node, round_, live, factor=max(node.setup.shape.tx / node.streams, 1))

    def load(self, wanted: Flags, room_bits: float) -> Loaded:
        rates, layers = np.zeros((2, len(wanted)))
        precoded, corrections = [], self.node.learning.corrections
        for plan, band in zip(self.plans, _over_interference(self.node, self.round, self.live), strict=True):
            plan.keep_only(wanted)
            own = self._planned(band, plan.positions)
            rates[own.positions] += own.rates
            layers[own.positions] += own.precoders.any(axis=1).sum(axis=1)
            if len(own.positions):
                signal = own.signal * np.sqrt(corrections[own.positions])[:, None, None, None]
                heard = Reception(np.concatenate(signal), np.concatenate(own.rest))
                own = Precoded.of(own.users, own.positions, own.precoders, heard)
            precoded.append(own)
        loaded = self.node.sender.load(self.round, precoded)
        sent = np.zeros_like(layers)
        for own in loaded.precoded:
            sent[own.positions] += own.precoders.any(axis=1).sum(axis=1)
        self.node.learning.expect(self.round, rates, layers * (sent == layers))  # else it cannot tell what to expect
        return loaded

    def outcome(self, loaded: Loaded) -> Outcome:
        granted = self._granted(loaded)
        outcome = super().outcome(loaded)
        return outcome._replace(idle=not len(granted.positions), granted=granted, control=control_channel(loaded))

    def commands(self, loaded: Loaded) -> list[Grant]:
        return grant_commands(self, loaded, [self._granted(loaded)] * len(self.live), FLOAT_BITS)

    def _granted(self, loaded: Loaded) -> Granted:
        setup = self.node.setup
        layers = setup.phy.layers(setup.shape.rx)
        positions = np.unique(np.concatenate([band.positions for band in loaded.precoded]))
        precoders = np.zeros((len(loaded.precoded), len(positions), setup.shape.rx, layers), np.complex64)
        for subband, band in enumerate(loaded.precoded):
            precoders[subband, positions.searchsorted(band.positions)] = band.precoders[:, :, :layers]
        return Granted(positions, precoders.astype(np.complex128))

    def _planned(self, band: Subband, positions: Indices) -> Precoded:
        """Each user fills its strongest eigenmodes. It is expected to get what an MMSE receiver over all BTSs gives."""
        count, rx, tones = len(positions), band.rx, band.tones
        if not count:
            return Precoded.nobody(tones, rx, rx)
        channels = band.by_tone(positions).astype(np.complex128)
        gains, modes = np.linalg.eigh((channels @ adjoint(channels)).mean(axis=1))
        gains = np.maximum(gains[:, ::-1], 1e-9) * (np.arange(rx) < min(self.node.streams, self.node.setup.layers))
        powers = np.concatenate([water_fill(own[None], np.ones(1), 1.0) for own in gains])
        precoders = modes[:, :, ::-1] * np.sqrt(powers)[:, None]
        rows = (adjoint(precoders)[:, None] @ channels).swapaxes(0, 1).reshape(tones, count * rx, -1)
        errors = np.einsum("tii->it", np.linalg.inv(np.eye(count * rx) + rows @ adjoint(rows))).real
        sinrs = np.maximum(1 / errors - 1, 0).reshape(count, rx, tones).swapaxes(1, 2).reshape(-1, rx)
        identity = np.tile(np.eye(rx, dtype=complex), (len(sinrs), 1, 1))
        heard = Reception(identity * np.sqrt(sinrs)[:, None], identity)
        return Precoded.of(self.node.setup.user_list.users[positions], positions, precoders, heard)
