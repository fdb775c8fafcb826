"""Interference covariances: their packed form, whitening, and the rates that a controller plans with.

A covariance travels as its Cholesky factor in Nr² reals: real parts on and below the diagonal, imaginary parts
mirrored above. However coarsely that is rounded, the covariance stays positive semidefinite.
"""

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math.jit import helper, kernel
from mimo_math.linalg import cholesky


@kernel
def pack_factors(matrices: Complexes) -> Reals:
    """Positive semidefinite R [N, Nr, Nr] → the packed F [N, Nr²], where F F* = R."""
    count, size, _ = matrices.shape
    packed, work = np.empty((count, size * size)), matrices.copy()
    for n in range(count):
        cholesky(work[n], 0.0)
        for i in range(size):
            for j in range(i + 1):
                packed[n, j * size + i] = work[n, i, j].imag
                packed[n, i * size + j] = work[n, i, j].real
    return packed


@kernel
def unpack_factors(packed: Reals, size: int) -> Complexes:
    """The packed F [N, Nr²] → lower triangular [N, Nr, Nr]."""
    factors = np.zeros((len(packed), size, size), np.complex128)
    for n in range(len(packed)):
        for i in range(size):
            for j in range(i + 1):
                factors[n, i, j] = complex(packed[n, i * size + j], packed[n, j * size + i] if j < i else 0.0)
    return factors


@kernel
def whiten(
    channels: Complexes, users: Indices, factors: Complexes, row_start: Indices, shares: Reals
) -> tuple[Complexes, Complexes]:
    """L⁻¹ H and R = L L* for the chosen `users`, where R = I + Σ share · F F* over each user's covariance rows.

    The filter W = L⁻¹ has W* W = R⁻¹, so it leaves noise and interference white.
    channels: [all users, tones · Nr, M], complex64. factors: [rows, Nr, Nr]. shares: [rows].
    """
    _, height, width = channels.shape
    size = factors.shape[1]
    white = np.empty((len(users), height, width), np.complex128)
    covariance, lower = np.zeros((len(users), size, size), np.complex128), np.empty((size, size), np.complex128)
    for k in range(len(users)):
        user = users[k]
        for i in range(size):
            for j in range(i + 1):
                entry = 1 + 0j if i == j else 0j
                for row in range(row_start[user], row_start[user + 1]):
                    for n in range(j + 1):
                        entry += shares[row] * factors[row, i, n] * np.conj(factors[row, j, n])
                covariance[k, j, i] = np.conj(entry)
                covariance[k, i, j] = lower[i, j] = entry
        cholesky(lower, 1.0)
        for first in range(0, height, size):
            for i in range(size):
                scale = 1 / lower[i, i].real
                for m in range(width):
                    entry = complex(channels[user, first + i, m])
                    for j in range(i):
                        entry -= lower[i, j] * white[k, first + j, m]
                    white[k, first + i, m] = complex(entry.real * scale, entry.imag * scale)
    return white, covariance


@helper
def _log2_det(matrix: Complexes) -> float:
    cholesky(matrix, 1.0)
    product = 1.0
    for i in range(len(matrix)):
        product *= matrix[i, i].real
    return 2 * np.log2(product)  # type: ignore[no-any-return]


@kernel
def rates(signal: Complexes, covariance: Complexes) -> Reals:
    """[N]: log₂ det(I + S R⁻¹) in bit/s/Hz, for S and R ⪰ I, both [N, Nr, Nr]."""
    count, size, _ = signal.shape
    out, both, rest = np.empty(count), signal.copy(), covariance.copy()
    for n in range(count):
        for i in range(size):
            for j in range(size):
                both[n, i, j] += rest[n, i, j]
        out[n] = _log2_det(both[n]) - _log2_det(rest[n])
    return out


@kernel
def capacities(signal: Complexes, rest: Complexes) -> Reals:
    """log2 det(I + G G* R⁻¹) for each G of `signal` and R ⪰ I of `rest`, of which the lower triangle is read."""
    count, rx, _ = signal.shape
    rates, both, alone = np.zeros(count), np.zeros((count, rx, rx), np.complex128), rest.copy()
    for k in range(count):
        for i in range(rx):
            for j in range(i + 1):
                for s in range(rx):
                    both[k, i, j] += signal[k, i, s] * np.conj(signal[k, j, s])
                both[k, i, j] += rest[k, i, j]
        cholesky(both[k], 1.0)
        cholesky(alone[k], 1.0)
        for i in range(rx):
            rates[k] += 2 * np.log2(both[k, i, i].real / alone[k, i, i].real)
    return rates


def gram(blocks: Complexes) -> Complexes:
    """A A* for each A of [..., rows, columns]."""
    return blocks @ blocks.conj().swapaxes(-1, -2)
