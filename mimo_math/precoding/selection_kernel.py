"""The arithmetic of greedy selection. Eight candidates are tried at once, one in each lane.

With the chosen rows in H, user k's block D_k of (H H*)⁻¹ has the eigenvalues 1/λ², its streams' *floors* in
water-filling. Each candidate keeps its residual e outside the span of H and its coefficients c = h H⁺. With
e e* = L L*, adding it gives D_k + (L⁻¹ c_k)* (L⁻¹ c_k) for each chosen user and L⁻* L⁻¹ for itself.

`unroll` is a tuple of length Nr: numba compiles once for each length, with the small loops unrolled.
"""

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math.jit import helper, inline, kernel
from mimo_math.lanes import WIDTH, Lanes, abs2, add_product, conj, if_less, load, log, real, spread, sqrt, store, total
from mimo_math.linalg import padded
from mimo_math.precoding.orthogonal import orthonormalize, stack_rows

OWN_RANK = 1e-14
"""A pivot of e e* below this share of its diagonal entry is rounding noise."""
_IN_SPAN = 1e-20  # share of a row's energy below which its residual is rounding noise
_DEAD_GAIN = 1e-70  # stands in for the gain of a zero row, so that every block has an inverse
_Unroll = tuple[int, ...]


@helper
def _factor(residual: Complexes, energy: Reals, inverse: Complexes, group: int, unroll: _Unroll) -> Lanes:
    """inverse[group] ← L⁻¹. Returns 1 in the lanes whose rows are independent, else 0."""
    height, usable = len(unroll), spread(1.0)
    for i in range(height):
        for j in range(i + 1):
            entry = spread(0j)
            for m in range(residual.shape[2]):
                entry = add_product(entry, load(residual, (group, i, m, 0)), conj(load(residual, (group, j, m, 0))))
            whole = real(entry)
            for k in range(j):
                entry -= load(inverse, (group, i, k, 0)) * conj(load(inverse, (group, j, k, 0)))
            if j < i:
                store(inverse, (group, i, j, 0), entry * real(load(inverse, (group, j, j, 0))))
                continue
            start = load(energy, (group, i, 0))
            pivot = if_less(start, _DEAD_GAIN, _DEAD_GAIN, real(entry))
            noise = if_less(start, _DEAD_GAIN, 0.0, OWN_RANK * whole + _IN_SPAN * start)
            usable = if_less(noise, pivot, usable, 0.0)
            store(inverse, (group, i, i, 0), 1.0 / sqrt(if_less(noise, pivot, pivot, 1.0 + whole)))
    for i in range(height):  # the diagonal already holds reciprocals
        for j in range(i):
            entry = spread(0j)
            for k in range(j, i):
                entry -= load(inverse, (group, i, k, 0)) * load(inverse, (group, k, j, 0))
            store(inverse, (group, i, j, 0), entry * real(load(inverse, (group, i, i, 0))))
    return usable


@helper
def _try_blocks(
    inverse: Complexes,
    coefficients: Complexes,
    blocks: Complexes,
    group: int,
    count: int,
    out: Complexes,
    solved: Complexes,
    unroll: _Unroll,
) -> None:
    """out[:count + 1] ← the lower triangles of the chosen users' blocks and the candidate's own, were it added."""
    height = len(unroll)
    for k in range(count + 1):
        for i in range(height):
            for j in range(height):
                entry = spread(0j)
                if k < count:
                    for n in range(i + 1):
                        part = load(coefficients, (group, n, k * height + j, 0))
                        entry = add_product(entry, load(inverse, (group, i, n, 0)), part)
                elif j <= i:
                    entry = load(inverse, (group, i, j, 0))
                store(solved, (i, j, 0), entry)
        for i in range(height):
            for j in range(i + 1):
                entry = spread(blocks[k, i, j])
                for n in range(height):
                    entry = add_product(entry, conj(load(solved, (n, i, 0))), load(solved, (n, j, 0)))
                store(out, (k, i, j, 0), entry)


@inline
def _jacobi_rotation(blocks: Complexes, k: int, p: int, q: int, unroll: _Unroll) -> Lanes:
    """Zero entry (q, p) of a Hermitian block held as its lower triangle. Returns that entry's squared relative size."""
    first, second = real(load(blocks, (k, p, p, 0))), real(load(blocks, (k, q, q, 0)))
    entry = load(blocks, (k, q, p, 0))
    size2, half = abs2(entry), (second - first) * 0.5
    root = sqrt(half * half + size2 + 1e-280)
    ratio = 1.0 / if_less(half, 0.0, half - root, half + root)
    shift = ratio * size2
    cosine = 1.0 / sqrt(1.0 + ratio * shift)
    sine = entry * (ratio * cosine)
    store(blocks, (k, p, p, 0), first - shift)
    store(blocks, (k, q, q, 0), second + shift)
    store(blocks, (k, q, p, 0), 0.0)
    for n in range(len(unroll)):
        if n != p and n != q:
            at_p, at_q = (k, max(n, p), min(n, p), 0), (k, max(n, q), min(n, q), 0)
            x = load(blocks, at_p) if n > p else conj(load(blocks, at_p))
            y = load(blocks, at_q) if n > q else conj(load(blocks, at_q))
            x, y = x * cosine - y * sine, y * cosine + x * conj(sine)
            store(blocks, at_p, x if n > p else conj(x))
            store(blocks, at_q, y if n > q else conj(y))
    return if_less(size2, 1e-9 * first * second, 0.0, 1.0)


@helper
def _eigenvalues(blocks: Complexes, count: int, floors: Reals, unroll: _Unroll) -> None:
    height = len(unroll)
    if height == 2:
        for k in range(count):
            first, second = real(load(blocks, (k, 0, 0, 0))), real(load(blocks, (k, 1, 1, 0)))
            size2, half = abs2(load(blocks, (k, 1, 0, 0))), (first - second) * 0.5
            large = (first + second) * 0.5 + sqrt(half * half + size2)
            store(floors, (k, 0, 0), large)
            store(floors, (k, 1, 0), (first * second - size2) / large)
        return
    for _ in range(20):  # convergence is quadratic: a sweep that meets only small entries leaves negligible ones
        unsettled = spread(0.0)
        for p in range(height):
            for q in range(p + 1, height):
                for k in range(count):
                    unsettled += _jacobi_rotation(blocks, k, p, q, unroll)
        if total(unsettled) == 0:
            break
    for k in range(count):
        for i in range(height):
            store(floors, (k, i, 0), real(load(blocks, (k, i, i, 0))))


@helper
def _filled_rate(floors: Reals, weights: Reals, count: int, power: float, unroll: _Unroll) -> Lanes:
    """Σ w ln(w ν / floor) over the streams under the water level ν; −1 where the newest user gets no power."""
    level = spread(1e200)
    for sweep in range(count * len(unroll) + 1):
        volume, width = spread(power), spread(1e-100)
        for k in range(count):
            weight = load(weights, (k, 0))
            for i in range(len(unroll)):
                floor = load(floors, (k, i, 0))
                limit = weight * level if sweep else if_less(0.0, weight, 0.1 / _DEAD_GAIN, 0.0)
                volume += if_less(floor, limit, floor, 0.0)
                width += if_less(floor, limit, weight, 0.0)
        before, level = level, volume / width
        level = if_less(level, before, level, before)  # it would leap up if rounding lost the power beside a floor
        if total(if_less(level, before, 1.0, 0.0)) == 0:
            break
    rate, product = spread(0.0), spread(1.0)
    for k in range(count):
        weight, product = load(weights, (k, 0)), spread(1.0)
        for i in range(len(unroll)):
            floor = load(floors, (k, i, 0))
            live = if_less(0.0, floor, if_less(floor, 0.1 / _DEAD_GAIN, floor, 1e300), 1e300)
            ratio = weight * level / live
            product = product * if_less(1.0, ratio, ratio, 1.0)
        rate += weight * log(product)
    return if_less(1.0, product, rate, -1.0)


@helper
def _project(residual: Complexes, group: int, basis: Complexes, start: int, parts: Complexes, unroll: _Unroll) -> None:
    """Remove the Nr orthonormal rows basis[start:] from a group's residuals; parts ← what was removed."""
    height = len(unroll)
    for i in range(height):
        for j in range(height):
            even, odd = spread(0j), spread(0j)
            for m in range(0, residual.shape[2], 2):
                even = add_product(even, load(residual, (group, i, m, 0)), np.conj(basis[start + j, m]))
                odd = add_product(odd, load(residual, (group, i, m + 1, 0)), np.conj(basis[start + j, m + 1]))
            store(parts, (i, j, 0), even + odd)
        for m in range(residual.shape[2]):
            entry = load(residual, (group, i, m, 0))
            for j in range(height):
                entry = add_product(entry, load(parts, (i, j, 0)), -basis[start + j, m])
            store(residual, (group, i, m, 0), entry)


@helper
def _extend_coefficients(
    coefficients: Complexes,
    group: int,
    known: int,
    parts: Complexes,
    new_inverse: Complexes,
    new: Complexes,
    unroll: _Unroll,
) -> None:
    """Append b = parts L⁻¹ for the new user, and take b c_new from the `known` older coefficients."""
    height = len(unroll)
    for i in range(height):
        for j in range(height):
            entry = spread(0j)
            for n in range(j, height):
                entry = add_product(entry, load(parts, (i, n, 0)), new_inverse[n, j])
            store(coefficients, (group, i, known + j, 0), entry)
        for m in range(known):
            entry = load(coefficients, (group, i, m, 0))
            for j in range(height):
                entry = add_product(entry, load(coefficients, (group, i, known + j, 0)), -new[j, m])
            store(coefficients, (group, i, m, 0), entry)


@kernel
def greedy(
    channels: Complexes, power: float, weights: Reals, protect: Complexes, unroll: _Unroll
) -> tuple[Indices, bool]:
    """The chosen users, and False if some user's own non-zero rows are dependent, which makes the choice void.

    The arrays are those of `select_users`.
    """
    users, _, antennas = channels.shape
    height, groups, width = len(unroll), padded(users) // WIDTH, antennas + antennas % 2
    room = max(min(users, antennas // height - len(protect)), 0)
    chosen = np.zeros(room, np.int64)
    if room == 0:
        return chosen, True
    residual, energy = np.zeros((groups, height, width, WIDTH), np.complex128), np.zeros((groups, height, WIDTH))
    waiting = np.zeros((groups, WIDTH))  # the weights of the users not yet chosen
    for k in range(users):
        group, lane = divmod(k, WIDTH)
        waiting[group, lane] = weights[k]
        for i in range(height):
            for m in range(antennas):
                residual[group, i, m, lane] = channels[k, i, m]
    inverse = np.zeros((groups, height, height, WIDTH), np.complex128)
    coefficients = np.empty((groups, height, room * height, WIDTH), np.complex128)
    blocks = np.zeros((room, height, height), np.complex128)
    tried, scratch = np.zeros((room, height, height, WIDTH), np.complex128), np.empty_like(inverse[0])
    floors, user_weights, rates = np.empty((room, height, WIDTH)), np.empty((room, WIDTH)), np.empty((groups, WIDTH))
    basis, new_inverse = np.zeros((height, width), np.complex128), np.zeros((height, height), np.complex128)
    new_coefficients = np.empty((height, room * height), np.complex128)

    nulls = stack_rows(protect[:0], protect)
    orthonormalize(nulls, len(nulls))
    for group in range(groups):
        for i in range(height):
            whole = spread(0.0)
            for m in range(width):
                whole += abs2(load(residual, (group, i, m, 0)))
            store(energy, (group, i, 0), whole)
        if total(_factor(residual, energy, inverse, group, unroll)) < WIDTH:
            return chosen[:0], False
        for start in range(0, len(nulls), height):
            _project(residual, group, nulls, start, scratch, unroll)

    best_rate = 0.0
    for count in range(room):
        for group in range(groups):
            usable = _factor(residual, energy, inverse, group, unroll)
            _try_blocks(inverse, coefficients, blocks, group, count, tried, scratch, unroll)
            _eigenvalues(tried, count + 1, floors, unroll)
            store(user_weights, (count, 0), load(waiting, (group, 0)))
            store(rates, (group, 0), usable * _filled_rate(floors, user_weights, count + 1, power, unroll))
        best = -1
        for k in range(users):
            if rates[k // WIDTH, k % WIDTH] > best_rate:
                best, best_rate = k, rates[k // WIDTH, k % WIDTH]
        if best < 0:
            return chosen[:count], True
        chosen[count] = best
        if count + 1 == room:
            break
        group, lane = divmod(best, WIDTH)
        store(user_weights, (count, 0), weights[best])
        waiting[group, lane] = 0.0
        _try_blocks(inverse, coefficients, blocks, group, count, tried, scratch, unroll)
        for i in range(height):
            for j in range(i + 1):
                new_inverse[i, j] = inverse[group, i, j, lane]
                for k in range(count + 1):
                    blocks[k, i, j] = tried[k, i, j, lane]
            for m in range(width):
                entry = 0j
                for j in range(i + 1):
                    entry += new_inverse[i, j] * residual[group, j, m, lane]
                basis[i, m] = entry
            for m in range(count * height):
                new_coefficients[i, m] = coefficients[group, i, m, lane]
        for group in range(groups):
            _project(residual, group, basis, 0, scratch, unroll)
            _extend_coefficients(coefficients, group, count * height, scratch, new_inverse, new_coefficients, unroll)
    return chosen, True
