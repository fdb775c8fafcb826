"""Weighted-MMSE precoding under a budget for each BTS, with a price on leakage.

It raises Σ w_k ln det(I + S_k J_k⁻¹) − ‖priced · T‖². Each iteration fixes the MMSE receivers and weights, which
leaves a quadratic problem with the solution T = (A + diag μ)⁻¹ B; Newton's method finds the BTSs' multipliers μ.
Where the channel is known only up to an error, what that error lets through counts as noise.

A precoder may have to serve several tones. A user then has a receiver on each, and its rate is their mean.
"""

import numpy as np

from mimo_base.arrays import Complexes, Reals
from mimo_math.inverse import invert
from mimo_math.jit import helper, kernel
from mimo_math.lanes import WIDTH, load, store
from mimo_math.linalg import (
    add_lower_product,
    add_matrix_product,
    add_rows,
    cholesky,
    dot,
    forward_substitute,
    norm2,
    padded,
    scale_row,
)
from mimo_math.precoding.orthogonal import stack_rows
from mimo_math.precoding.subspaces import RowSpace


@helper
def _product(a: Complexes, b: Complexes) -> Complexes:
    out = np.zeros((len(a), b.shape[1]), np.complex128)
    add_matrix_product(out, a, 0, b)
    return out


@helper
def _adjoint(a: Complexes, columns: int) -> Complexes:
    out = np.zeros((columns, padded(len(a))), np.complex128)
    for i in range(len(a)):
        for m in range(columns):
            out[m, i] = np.conj(a[i, m])
    return out


@helper
def _receivers(
    rows: Complexes, weights: Reals, errors: Reals, precoder: Complexes, size: int
) -> tuple[Complexes, Complexes, float]:
    """G, B* and the weighted rate. With Y = H_k T_k: B_k* = w Y* J⁻¹ H_k, and A = G* G + prices.

    `rows` and `weights` have each user once for each tone. B* is the sum over its tones.
    """
    heard, white, linear = _product(rows, precoder), rows.copy(), np.zeros(rows.shape, np.complex128)
    own, lower = np.zeros((size, padded(size)), np.complex128), np.empty((size, size), np.complex128)
    quadratic, scratch = np.empty(rows.shape, np.complex128), np.empty(len(rows), np.complex128)
    rate, powers = 0.0, _loads(precoder, len(precoder))
    summed = np.zeros((len(errors) * size, rows.shape[1]), np.complex128)
    for k in range(len(weights)):
        user = k * len(errors) // len(weights)
        start, stream, noise = k * size, user * size, 1.0
        for m in range(len(precoder)):
            noise += errors[user, m] * powers[m]
        for i in range(size):
            for j in range(size):
                own[i, j], heard[start + i, stream + j] = heard[start + i, stream + j], 0
            for j in range(i + 1):
                lower[i, j] = dot(heard, start + i, heard, start + j) + (noise if i == j else 0.0)
        cholesky(lower, 1.0)
        forward_substitute(lower, white, start, scratch)
        forward_substitute(lower, own, 0, scratch)
        for i in range(size):
            for j in range(size):
                scratch[start + j] = weights[k] * np.conj(own[j, i])
                entry = 1 + 0j if i == j else 0j
                for n in range(size):
                    entry += np.conj(own[n, i]) * own[n, j]
                lower[i, j] = weights[k] * entry
            add_rows(linear, start + i, scratch, white, start, start + size)
            for m in range(0, rows.shape[1], WIDTH):
                store(quadratic, (start + i, m), load(linear, (start + i, m)))
                store(summed, (stream + i, m), load(summed, (stream + i, m)) + load(linear, (start + i, m)))
        cholesky(lower, max(weights[k], 1e-100))
        forward_substitute(lower, quadratic, start, scratch)
        for i in range(size):
            rate += weights[k] * np.log(lower[i, i].real ** 2 / max(weights[k], 1e-100))
    return quadratic, summed, rate


@helper
def _shifted_inverse(matrix: Complexes, multipliers: Reals) -> Complexes:
    """(matrix + diag μ)⁻¹, from the lower triangle."""
    work, size = matrix.copy(), len(matrix)
    for m in range(size):
        work[m, m] += multipliers[m * len(multipliers) // size]
    invert(work, multipliers.min())
    return work


@helper
def _loads(precoder: Complexes, bts_count: int) -> Reals:
    loads = np.zeros(bts_count)
    for m in range(len(precoder)):
        loads[m * bts_count // len(precoder)] += norm2(precoder, m)
    return loads


@helper
def _newton_step(inverse: Complexes, precoder: Complexes, loads: Reals, multipliers: Reals, least: float) -> Reals:
    """The change of μ ≥ least that brings each load to 1 or below, by Newton on the near-linear load^−½."""
    size, count = len(precoder), len(loads)
    slopes, step = np.zeros((count, count)), np.zeros(count)
    overlaps, each = np.zeros(inverse.shape, np.complex128), size // count
    add_lower_product(overlaps, precoder, _adjoint(precoder, precoder.shape[1]))
    for m in range(size):
        b = m // each
        for c in range(b + 1):
            slope = 0.0
            for n in range(c * each, min((c + 1) * each, m)):
                slope += 2 * (inverse[m, n].real * overlaps[m, n].real + inverse[m, n].imag * overlaps[m, n].imag)
            slopes[b, c] += slope
            slopes[c, b] += slope
        slopes[b, b] += 2 * inverse[m, m].real * overlaps[m, m].real
    for _ in range(12):
        for b in range(count):
            excess = 2 * loads[b] * (np.sqrt(loads[b]) - 1)
            for c in range(count):
                excess -= slopes[b, c] * step[c]
            if slopes[b, b] > 0:
                step[b] = max(step[b] + excess / slopes[b, b], max(least - multipliers[b], -0.95 * multipliers[b]))
    return step


@helper
def _within_budget(precoder: Complexes, bts_count: int) -> Complexes:
    busiest, scaled = 1.0, precoder.copy()
    for load_ in _loads(precoder, bts_count):
        busiest = max(busiest, load_)
    for m in range(len(scaled)):
        scale_row(scaled, m, 1 / np.sqrt(busiest))
    return scaled


@helper
def _objective(
    precoder: Complexes, rows: Complexes, weights: Reals, errors: Reals, prices: Complexes, size: int
) -> float:
    value, charged = _receivers(rows, weights, errors, precoder, size)[2], _product(prices, precoder)
    for m in range(len(precoder)):
        value -= dot(charged, m, precoder, m).real
    return value


@helper
def _solve(matrix: Complexes, target: Complexes, multipliers: Reals, tolerance: float) -> Complexes:
    """(A + diag μ)⁻¹ B within every budget, to first order.

    matrix: the lower triangle of A. multipliers: a guess at μ, or zeros, and afterwards μ.
    """
    width, bts_count, trace = len(matrix), len(multipliers), 0.0
    for m in range(width):
        trace += matrix[m, m].real
    precoder: Complexes = np.zeros(target.shape, np.complex128)
    if trace == 0:
        return precoder
    for b in range(bts_count):
        multipliers[b] = max(multipliers[b] if multipliers[b] > 0 else 1e-3 * trace / width, 1e-11 * trace)
    for _ in range(30):
        inverse = _shifted_inverse(matrix, multipliers)
        precoder = _product(inverse, target)
        loads = _loads(precoder, bts_count)
        step, moved = _newton_step(inverse, precoder, loads, multipliers, 1e-11 * trace), 0.0
        for m in range(width):
            moved = max(moved, abs(step[m * bts_count // width]) * inverse[m, m].real)
        for b in range(bts_count):
            multipliers[b] += step[b]
        if moved < tolerance:  # a first-order update of T is now enough
            change = precoder.copy()
            for m in range(width):
                scale_row(change, m, -step[m * bts_count // width])
            add_matrix_product(precoder, inverse, 0, change)
            break
    return precoder


@helper
def _padded_copy(a: Complexes) -> Complexes:
    out = np.zeros((len(a), padded(a.shape[1])), np.complex128)
    for i in range(len(a)):
        for m in range(a.shape[1]):
            out[i, m] = a[i, m]
    return out


def fit(rows: Complexes, targets: Complexes, spill: Reals, multipliers: Reals) -> Complexes:
    """The T [M, S] with the least ‖rows · T − targets‖² + Σ spill_m ‖T_m‖², within each BTS's budget of 1.

    rows: [N, M]. targets: [N, S]. spill: [M]. multipliers: one for each BTS; a guess or zeros, and afterwards μ.
    `spill` is equal on all antennas of a BTS.
    """
    if not RowSpace.is_smaller(len(rows), rows.shape[1] // len(multipliers)):
        return _fit(rows, targets, spill, multipliers)
    space = RowSpace(rows, len(multipliers))
    return space.outward(_fit(space.channels(rows), targets, space.levels(spill), multipliers))


@kernel
def _fit(rows: Complexes, targets: Complexes, spill: Reals, multipliers: Reals) -> Complexes:
    width = rows.shape[1]
    adjoint = _adjoint(rows, width)
    matrix = np.zeros((width, padded(width)), np.complex128)
    add_lower_product(matrix, adjoint, _padded_copy(rows))
    for m in range(width):
        matrix[m, m] += spill[m]
    precoder = _solve(matrix, _product(adjoint, _padded_copy(targets)), multipliers, 0.02)
    return _within_budget(precoder, len(multipliers))[:, : targets.shape[1]].copy()


@helper
def _beside_identity(channels: Complexes) -> Complexes:
    """The rows of each user's [H I]. Whatever filters H then shows itself in the last columns."""
    users, size, width = channels.shape
    rows = np.zeros((users * size, padded(width + size)), np.complex128)
    for k in range(users):
        for i in range(size):
            rows[k * size + i, width + i] = 1
            for m in range(width):
                rows[k * size + i, m] = channels[k, i, m]
    return rows


def refine(
    channels: Complexes,
    weights: Reals,
    priced: Complexes,
    start: Complexes,
    bts_count: int,
    iterations: int,
    errors: Reals,
    spill: Reals,
) -> Complexes:
    """Raise the module's objective from `start`, within each BTS's budget of 1.

    channels: [K, tones · Nr, M], whitened. weights: [K]. priced: [F, Nr, M]. start and the result: [K, M, Nr].
    errors: [K, M], the variance of each entry of `channels`. spill: [M], a further price on each antenna's power.
    Those two are equal on all antennas of a BTS.
    """
    _, width, rx = start.shape
    tones = channels.shape[1] // rx
    channels, weights = channels.reshape(-1, rx, width), weights.repeat(tones) / tones
    if not RowSpace.is_smaller((len(channels) + len(priced)) * rx, width // bts_count):
        return _refine(channels, weights, priced, start, bts_count, iterations, errors, spill)
    space = RowSpace(np.concatenate([channels, priced]).reshape(-1, width), bts_count)
    channels, priced, start = space.channels(channels), space.channels(priced), space.inward(start)
    errors, spill = space.levels(errors), space.levels(spill)
    return space.outward(_refine(channels, weights, priced, start, bts_count, iterations, errors, spill))


@kernel
def _refine(
    channels: Complexes,
    weights: Reals,
    priced: Complexes,
    start: Complexes,
    bts_count: int,
    iterations: int,
    errors: Reals,
    spill: Reals,
) -> Complexes:
    """channels [K · tones, Nr, M] and `weights` have each user once for each tone."""
    users, width, size = start.shape
    rows, leaks = _beside_identity(channels), stack_rows(channels[:0], priced)
    prices = _product(_adjoint(leaks, width), leaks)
    for m in range(width):
        prices[m, m] += spill[m]
    precoder: Complexes = np.zeros((width, padded(users * size)), np.complex128)
    for k in range(users):
        for m in range(width):
            for i in range(size):
                precoder[m, k * size + i] = start[k, m, i]
    first, multipliers = _within_budget(precoder, bts_count), np.zeros(bts_count)
    for iteration in range(iterations):
        quadratic, linear, _ = _receivers(rows, weights, errors, precoder, size)
        matrix = prices.copy()
        add_lower_product(matrix, _adjoint(quadratic, width), quadratic)
        for row in range(len(rows)):
            gain = 0.0  # of this row of the user's filter
            for i in range(size):
                gain += quadratic[row, width + i].real ** 2 + quadratic[row, width + i].imag ** 2
            for m in range(width):
                matrix[m, m] += gain * errors[row * users // len(rows), m]
        precoder = _solve(matrix, _adjoint(linear, width), multipliers, 0.1 if iteration + 1 < iterations else 0.01)
    precoder, out = _within_budget(precoder, bts_count), np.empty((users, width, size), np.complex128)
    # Near 100 dB of SINR, rounding can undo the iterations' gain.
    problem = rows, weights, errors, prices, size
    if not _objective(precoder, *problem) >= _objective(first, *problem):
        precoder = first
    for k in range(users):
        for m in range(width):
            for i in range(size):
                out[k, m, i] = precoder[m, k * size + i]
    return out
