"""Arrays as message buffers: little-endian float32 at 32 bits, block floating point below that."""

import math
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from messages.schemas import ProtocolError
from mimo_base.arrays import Array, Complexes, Reals

FLOAT_BITS = 32


@cache
def _block_float() -> ModuleType:
    """Imported late, which keeps numba out of the processes that do not quantise."""
    return import_module("messages.block_float")


def pack(samples: Array, block: int, bits: int) -> bytes:
    """Encode real or complex `samples`. Each run of `block` real numbers shares one exponent."""
    single = np.ascontiguousarray(samples, "<c8" if samples.dtype.kind == "c" else "<f4")
    if bits == FLOAT_BITS:
        return single.tobytes()
    blocks = single.reshape(-1).view(np.float32).reshape(-1, block)
    packed: Array = _block_float().compress(blocks.copy(), bits)
    return packed.tobytes()


def packed_size(blocks: int, block: int, bits: int) -> int:
    return 4 * blocks * block if bits == FLOAT_BITS else blocks + (blocks * block * bits + 7) // 8


def unpack(data: bytes, blocks: int, block: int, bits: int) -> Reals:
    """Decode to float32 [blocks · block], checking the length and that every number is finite."""
    if len(data) != packed_size(blocks, block, bits):
        raise ProtocolError(f"a buffer has {len(data)} bytes where {packed_size(blocks, block, bits)} are expected")
    if bits != FLOAT_BITS:
        expanded: Reals = _block_float().expand(np.frombuffer(data, np.uint8), blocks, block, bits)
        return expanded
    values = np.frombuffer(data, "<f4")
    if not math.isfinite(np.vdot(values, values)):
        raise ProtocolError("a buffer holds NaN, infinity or numbers beyond any channel")
    return values


def pack_rows(rows: Complexes, bits: int) -> bytes:
    """Encode complex [rows, ...] with one exponent for each row."""
    return pack(rows, 2 * rows[0].size, bits) if rows.size else b""


def unpack_rows(data: bytes, shape: tuple[int, ...], bits: int) -> Complexes:
    """The reverse, as complex64."""
    size = math.prod(shape[1:])
    return unpack(data, shape[0] if size else 0, 2 * size, bits).view(np.complex64).reshape(shape)


def pack_largest(sums: Complexes, terms: int, bits: int) -> bytes:
    """Encode complex [users, a, streams, b], keeping only each user's `terms` largest streams; 0 keeps all.

    The kept streams' numbers come first, in as few whole bytes as they need.
    """
    users, _, streams, _ = sums.shape
    if not 0 < terms < streams or not users:
        return pack_rows(sums, bits)
    sizes = (sums.real**2 + sums.imag**2).sum(axis=(1, 3))
    kept = np.argsort(sizes, axis=1, kind="stable")[:, -terms:]  # other sorts break ties by the processor
    return kept.astype(np.min_scalar_type(streams)).tobytes() + pack_rows(
        sums[np.arange(users)[:, None], :, kept], bits
    )


def unpack_largest(data: bytes, shape: tuple[int, int, int, int], terms: int, bits: int) -> Complexes:
    """The reverse, with zeros for what was left out."""
    users, before, streams, after = shape
    if not 0 < terms < streams or not users:
        return unpack_rows(data, shape, bits)
    kind = np.min_scalar_type(streams)
    start = users * terms * kind.itemsize
    values = unpack_rows(data[start:], (users, terms, before, after), bits)
    kept = np.frombuffer(data[:start], kind).reshape(users, terms)
    if kept.max() >= streams:
        raise ProtocolError("a sum is listed for a stream that is not on air")
    sums = np.zeros(shape, np.complex64)
    sums[np.arange(users)[:, None], :, kept] = values
    return sums
