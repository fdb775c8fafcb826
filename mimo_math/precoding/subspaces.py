"""Smaller spaces that hold what matters of a channel."""

import numpy as np

from mimo_base.arrays import Complexes, Reals
from mimo_math.precoding.orthogonal import eigenmodes

_FEWEST_ANTENNAS = 16  # of a BTS; under this, the kernels are quicker than the projection


def strongest_modes(channels: Complexes, rx: int, count: int) -> Complexes:
    """[K, Nr, M]: one channel for a whole PRG, from its tones [K, tones · Nr, M]. Rows beyond `count` are zero.

    The rows are the eigenvectors of the tones' mean H* H, strongest first, each times the root of its eigenvalue.
    """
    users, rows, width = channels.shape
    if rows == rx:
        return eigenmodes(channels, count)
    channels = channels / np.sqrt(rows / rx)
    if rows > width:
        channels = np.asarray(np.linalg.qr(channels, mode="r"))
    _, turns = np.linalg.eigh(channels @ channels.conj().swapaxes(1, 2))
    modes = np.zeros((users, rx, width), np.complex128)
    modes[:, :count] = turns[:, :, ::-1][:, :, :count].conj().swapaxes(1, 2) @ channels
    return modes


class RowSpace:
    """For each BTS, an orthonormal basis of what some rows [N, M] can hear of it.

    Power outside that space reaches none of them, so the best precoder lies in it, and has N entries for each BTS.
    """

    def __init__(self, rows: Complexes, bts_count: int) -> None:
        by_bts = rows.reshape(len(rows), bts_count, -1).transpose(1, 2, 0)
        self._bases: Complexes = np.linalg.qr(by_bts.conj())[0]  # [BTSs, Nt, N]

    @staticmethod
    def is_smaller(rows: int, tx: int) -> bool:
        return tx >= _FEWEST_ANTENNAS and 0 < rows < tx

    def channels(self, channels: Complexes) -> Complexes:
        """[..., M] → [..., BTSs · N]."""
        bts_count, tx, size = self._bases.shape
        inside = channels.reshape(-1, bts_count, tx).swapaxes(0, 1) @ self._bases
        return np.ascontiguousarray(inside.swapaxes(0, 1)).reshape(*channels.shape[:-1], bts_count * size)

    def levels(self, levels: Reals) -> Reals:
        """The same for a number that is equal on all antennas of a BTS."""
        _, tx, size = self._bases.shape
        return levels[..., ::tx].repeat(size, axis=-1)

    def inward(self, precoders: Complexes) -> Complexes:
        """[..., M, streams] → [..., BTSs · N, streams]."""
        return _by_bts(self._bases.conj().swapaxes(1, 2), precoders)

    def outward(self, precoders: Complexes) -> Complexes:
        return _by_bts(self._bases, precoders)


def _by_bts(maps: Complexes, precoders: Complexes) -> Complexes:
    bts_count, after, before = maps.shape
    *users, _, streams = precoders.shape
    return (maps @ precoders.reshape(*users, bts_count, before, streams)).reshape(*users, bts_count * after, streams)
