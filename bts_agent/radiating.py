"""What a BTS puts on air, whoever made the precoder."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from messages.payload import Payload
from messages.radio import Streams, Transmission
from mimo_base.arrays import Complexes

_ROUNDING = 3e-7  # float32 rows of a precoder that uses the whole budget may exceed it by this much


class Served(NamedTuple):
    """One slot of a BTS that works alone."""

    transmission: Transmission
    payload: Payload


def transmission(
    users: Sequence[Sequence[int]], rows: Complexes, rx: int, blocks: bytes = b"", streams: bytes = b""
) -> Transmission:
    """From each subband's users, and the rows of all [streams, Nt, up to Nr]."""
    served = Streams.of(users)
    if rows.shape[2] < rx:
        padded = np.zeros((*rows.shape[:2], rx), np.complex64)
        padded[:, :, : rows.shape[2]] = rows
        rows = padded
    return Transmission(served, limited(served, np.ascontiguousarray(rows, np.complex64)), blocks, streams)


def limited(served: Streams, rows: Complexes) -> Complexes:
    """The rows [streams, Nt, Nr], with each subband scaled down to the budget of 1 if need be."""
    parts = rows.view(np.float32).astype(np.float64)
    if np.vdot(parts, parts) <= 1 + _ROUNDING:  # quicker to tell, and the usual case with one subband
        return rows
    powers = np.bincount(served.subbands, np.einsum("stx,stx->s", parts, parts), minlength=1)
    if powers.max() > 1 + _ROUNDING:
        excess = np.where(powers > 1 + _ROUNDING, np.sqrt(powers), 1.0)
        return np.asarray(rows / excess[served.subbands, None, None], np.complex64)
    return rows
