"""Transport blocks: the `phy` table that both ends agree on, and what a command says of each block."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from messages.schemas import ProtocolError
from mimo_base.arrays import Array
from mimo_base.settings import Settings

MOST_LAYERS = 8
MOST_PROCESSES = 32


class PhySettings(Settings):
    rate: Literal["shannon", "nr"] = Field(
        "shannon", description="shannon (ideal adaptation), or nr (the controller picks an MCS, with HARQ)."
    )
    target_bler: float = Field(
        0.1, ge=0.001, le=0.9, description="nr: the share of first transmissions that the outer loop lets fail."
    )
    harq_retries: int = Field(3, ge=0, le=15, description="nr: retransmissions before a block is given up.")
    gap_db: float | None = Field(
        None, ge=0, le=20, description="nr: an MCS's distance from capacity at 10% errors. Unset: 1.42 + 0.205 · SE."
    )
    overhead: float = Field(
        0.0, ge=0, le=0.9, description="The share of symbols that DMRS and control take. nr: at least TS 38.306's."
    )
    scs_khz: int | None = Field(
        None, description="The subcarrier spacing: 15, 30, 60 or 120. It sets slots and PRBs. Unset: slots of 1 ms."
    )
    tdd: str | None = Field(None, description='A pattern of slots, such as "DDDSU". Unset: all are downlink.')
    special_symbols: tuple[int, int, int] = Field(
        (10, 2, 2), description="tdd: the downlink, guard and uplink symbols of an S slot."
    )
    prg_prbs: int | None = Field(
        None, ge=1, le=275, description="PRBs that share a precoder. These PRGs replace radio.subbands. Unset: none."
    )
    sampled_prgs: int | None = Field(
        None, ge=1, le=275, description="Emulate only so many PRGs, which stand for the band. Unset: all."
    )
    block_symbols: int | None = Field(
        None,
        ge=2,
        le=1_000_000,
        description="In place of an NR grid: coherence blocks of so many symbols, of which each pilot port takes one.",
    )
    max_layers: int | None = Field(
        None, ge=1, le=MOST_LAYERS, description="The most layers of one user. Unset: its antennas; nr: at most 8."
    )
    harq_processes: int = Field(
        16, ge=1, le=MOST_PROCESSES, description="nr: the blocks that a user may have under way."
    )
    ack_slots: int | None = Field(
        None, ge=0, le=31, description="nr: the fewest slots until a block's ACK (K1). Unset: 2 with scs_khz or tdd."
    )

    @field_validator("scs_khz")
    @classmethod
    def _spacing(cls, scs_khz: int | None) -> int | None:
        if scs_khz not in (None, 15, 30, 60, 120):
            raise ValueError(f"must be 15, 30, 60 or 120, not {scs_khz}")
        return scs_khz

    @field_validator("tdd")
    @classmethod
    def _slots(cls, text: str | None) -> str | None:
        if text is None:
            return None
        pattern = "".join(text.upper().replace("-", " ").split())
        if not pattern or set(pattern) - set("DSU"):
            raise ValueError(f'takes one letter for each slot, D, S or U, as in "DDDSU", and not {text!r}')
        return pattern

    @model_validator(mode="after")
    def _possible_carrier(self) -> Self:
        downlink, _, uplink = self.special_symbols
        if min(self.special_symbols) < 0 or sum(self.special_symbols) != 14:
            raise ValueError("special_symbols: downlink, guard and uplink must add up to 14, as in [10, 2, 2]")
        if self.prg_prbs and not self.scs_khz:
            raise ValueError("prg_prbs: needs phy.scs_khz, from which the PRBs follow")
        if self.block_symbols and self.scs_khz:
            raise ValueError("block_symbols: takes the place of the NR grid of phy.scs_khz; leave one of them out")
        if self.sampled_prgs and not self.prg_prbs:
            raise ValueError("sampled_prgs: needs phy.prg_prbs")
        if self.tdd is None:
            return self
        for name, letter, special in (("downlink", "D", downlink), ("uplink", "U", uplink)):
            if letter not in self.tdd and not ("S" in self.tdd and special):
                raise ValueError(f'tdd: "{self.tdd}" has no {name}; add a {letter} slot, or leave the key out')
        period_ms = len(self.tdd) * 15 / (self.scs_khz or 15)
        if 20 % period_ms:
            raise ValueError(f'tdd: "{self.tdd}" lasts {period_ms:g} ms at this phy.scs_khz, which must divide 20 ms')
        return self

    def layers(self, rx_antennas: int) -> int:
        """The most that a user with so many antennas gets."""
        return min(self.max_layers or (MOST_LAYERS if self.rate == "nr" else rx_antennas), rx_antennas)


class Block(NamedTuple):
    """One user's data in one slot, over all its streams and subbands."""

    user: int  # position in the user list
    process: int  # of that user's HARQ; free again once the block is acknowledged or given up
    start: int  # of its bits, in all that was ever queued for the user
    bits: int  # without padding
    mcs: int
    streams: int  # of its first transmission: its layers times its subbands
    attempt: int  # 0 for the first transmission


_ON_WIRE = np.dtype(list(zip(Block._fields, ("<u4", "<u2", "<u8", "<u4", "u1", "<u2", "u1"), strict=True)))
BLOCK_BYTES = _ON_WIRE.itemsize


def pack_blocks(blocks: Sequence[Block]) -> bytes:
    return np.array(list(blocks), _ON_WIRE).tobytes()


def unpack_blocks(data: bytes) -> Array:
    """A record array with the fields of `Block`."""
    if len(data) % BLOCK_BYTES:
        raise ProtocolError(f"a list of blocks has {len(data)} bytes, which is no multiple of {BLOCK_BYTES}")
    return np.frombuffer(data, _ON_WIRE)
