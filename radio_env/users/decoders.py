"""The users' decoders: whether each block gets through at the true SINRs, and what HARQ keeps of those that do not."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from messages.blocks import Block, PhySettings
from mimo_base.arrays import Flags, Indices, Reals
from mimo_math import keyed
from mimo_math.link_quality import error_chances, required_sinrs_db
from radio_env.purposes import LinkPurpose

_DRAWN_SLOTS = 32  # at a time


@dataclass
class _Kept:
    """The soft bits of a block that has failed. A retransmission repeats its streams in a circle, and SINRs add."""

    start: int  # as in `Block`
    sinrs: Reals  # [streams, tones]
    length: float  # of the slot in which it was first heard; a shorter one adds less
    sent: int = 0  # streams, over all attempts

    def add(self, sinrs: Reals, length: float) -> None:
        np.add.at(self.sinrs, (self.sent + np.arange(len(sinrs))) % len(self.sinrs), sinrs * length / self.length)
        self.sent += len(sinrs)


class Decoded(NamedTuple):
    fresh: list[Block]  # that got through for the first time
    repeated: list[Block]  # that the user had already: its ACK went missing
    failed: list[Block]


class Decoders:
    def __init__(self, phy: PhySettings, drop_key: int, users: Indices) -> None:
        """users: the network-wide numbers of the cluster's users."""
        self._even_db = required_sinrs_db(0.5, phy.gap_db)
        self._key = keyed.key(drop_key, LinkPurpose.DECODING)
        self._users = users
        self._kept: dict[tuple[int, int], _Kept] = {}  # by user and process
        self._latest: dict[tuple[int, int], Block] = {}  # the same: the last block that got through
        self._draws: dict[int, Reals] = {}

    def has(self, block: Block) -> bool:
        latest = self._latest.get((block.user, block.process))
        return latest is not None and (latest.start, latest.bits) == (block.start, block.bits)

    def decode(self, slot: int, blocks: list[Block], sinrs: Reals, used: Flags, length: float = 1.0) -> Decoded:
        """Each user has one block at most. length: of the slot's downlink, in any unit.

        sinrs: [the cluster's users, the streams of all subbands, tones]. used: the same without the tones.
        """
        users = np.array([block.user for block in blocks], np.int64)
        combined, counted = sinrs[users], used[users]
        for n, block in enumerate(blocks):
            if block.attempt and not self.has(block):
                combined[n, : block.streams] = self._keep(block, sinrs[block.user, used[block.user]], length)
                counted[n] = np.arange(used.shape[1]) < block.streams
        mcs = np.array([block.mcs for block in blocks], np.int64)
        counted = counted.repeat(sinrs.shape[2], axis=1)
        errors = self._luck(slot)[users] < error_chances(combined.reshape(counted.shape), counted, mcs, self._even_db)
        decoded = Decoded([], [], [])
        for block, error in zip(blocks, errors.tolist(), strict=True):
            if block.attempt and self.has(block):
                decoded.repeated.append(block)
            elif error:
                decoded.failed.append(block)
                if not block.attempt:
                    self._keep(block, sinrs[block.user, used[block.user]], length)
            else:
                decoded.fresh.append(block)
                self._latest[block.user, block.process] = block
        return decoded

    def _keep(self, block: Block, sinrs: Reals, length: float) -> Reals:
        """Add this attempt to the earlier ones, and return their sum."""
        kept = self._kept.get((block.user, block.process))
        if kept is None or kept.start != block.start or not block.attempt:
            kept = _Kept(block.start, np.zeros((block.streams, sinrs.shape[1])), length)
            self._kept[block.user, block.process] = kept
        kept.add(sinrs, length)
        return kept.sinrs

    def _luck(self, slot: int) -> Reals:
        batch, row = divmod(slot, _DRAWN_SLOTS)
        if batch not in self._draws:
            self._draws = {
                batch: keyed.uniform(keyed.key(self._key, batch), np.arange(_DRAWN_SLOTS)[:, None], self._users)
            }
        draws: Reals = self._draws[batch][row]
        return draws
