"""P-MMSE, in the terms of `linear.py`: v = (H* H + Z)⁻¹ h* on the antennas of a user's serving set.

H holds the rows of the users who share a BTS with it, and Z is the noise with their estimates' errors. Z = L L* is
block diagonal. With A = H L⁻*, v is L⁻* times a column of A* (I + A A*)⁻¹, which needs a system of the streams only.
"""

import numpy as np

from mimo_base.arrays import Complexes, Flags, Indices
from mimo_math.jit import helper, kernel
from mimo_math.linalg import add_lower_product, add_rows, cholesky, padded


def partial_mmse(rows: Complexes, noise: Complexes, errors: Complexes, serves: Flags, wanted: int) -> Complexes:
    """For the first `wanted` users: [blocks, wanted, BTSs, Nt, layers], which is 0 outside each one's serving set.

    rows: [blocks, users, layers, BTSs, Nt]. noise: [blocks or 1, BTSs, Nt, Nt]. errors: [users, BTSs, Nt, Nt].
    serves: [users, BTSs].
    """
    blocks, _, layers, bts_count, tx = rows.shape
    rows, noise, errors = (np.ascontiguousarray(own, np.complex128) for own in (rows, noise, errors))
    directions = np.zeros((blocks, wanted, bts_count, tx, layers), np.complex128)
    by_set: dict[bytes, list[int]] = {}
    for user in range(wanted):
        by_set.setdefault(serves[user].tobytes(), []).append(user)
    for members in by_set.values():
        bts = np.flatnonzero(serves[members[0]])
        if len(bts):
            _fill(rows, noise, errors, bts, np.flatnonzero(serves[:, bts].any(axis=1)), np.array(members), directions)
    return directions


@kernel
def _fill(
    rows: Complexes,
    noise: Complexes,
    errors: Complexes,
    bts: Indices,
    partners: Indices,
    users: Indices,
    out: Complexes,
) -> None:
    """For these users, who all have the serving set `bts`."""
    blocks, _, layers, _, tx = rows.shape
    streams = len(partners) * layers
    summed = np.zeros((len(bts), tx, tx), np.complex128)
    for partner in partners:
        for b in range(len(bts)):
            for m in range(tx):
                for n in range(tx):
                    summed[b, m, n] += errors[partner, bts[b], m, n]
    inverses, solution = np.zeros((len(bts), tx, tx), np.complex128), np.empty(streams, np.complex128)
    white = np.zeros((streams, padded(len(bts) * tx)), np.complex128)  # A
    columns = np.zeros((len(bts) * tx, padded(streams)), np.complex128)  # A*
    for block in range(blocks):
        for b in range(len(bts) if block < len(noise) else 0):
            _invert_factor(noise[block, bts[b]], summed[b], inverses[b])
        for stream in range(streams):
            own = rows[block, partners[stream // layers], stream % layers]
            for b in range(len(bts)):
                for m in range(tx):
                    entry = 0j
                    for n in range(m + 1):
                        entry += own[bts[b], n] * np.conj(inverses[b, m, n])
                    white[stream, b * tx + m], columns[b * tx + m, stream] = entry, np.conj(entry)
        gram = np.zeros((streams, padded(streams)), np.complex128)
        add_lower_product(gram, white, columns)
        for stream in range(streams):
            gram[stream, stream] += 1
        cholesky(gram, 1.0)
        for user in users:
            for layer in range(layers):
                _solve_for_unit(gram, np.searchsorted(partners, user) * layers + layer, solution)
                row = np.zeros((1, white.shape[1]), np.complex128)
                add_rows(row, 0, np.conj(solution), white, 0, streams)
                for b in range(len(bts)):
                    for m in range(tx):
                        for n in range(m + 1):
                            out[block, user, bts[b], n, layer] += np.conj(inverses[b, m, n] * row[0, b * tx + m])


@helper
def _invert_factor(first: Complexes, second: Complexes, out: Complexes) -> None:
    """The lower triangle of out ← L⁻¹, where L L* = first + second ⪰ I."""
    size = len(out)
    for i in range(size):
        for j in range(i + 1):
            out[i, j] = first[i, j] + second[i, j]
    cholesky(out, 1.0)
    for j in range(size):
        out[j, j] = 1 / out[j, j].real
        for i in range(j + 1, size):
            entry = 0j
            for k in range(j, i):
                entry -= out[i, k] * out[k, j]
            out[i, j] = entry * (1 / out[i, i].real)


@helper
def _solve_for_unit(lower: Complexes, place: int, out: Complexes) -> None:
    """out ← that column of (L L*)⁻¹."""
    for i in range(len(out)):
        entry = 1 + 0j if i == place else 0j
        for j in range(place, i):
            entry -= lower[i, j] * out[j]
        out[i] = entry * (1 / lower[i, i].real)
    for i in range(len(out) - 1, -1, -1):
        out[i] *= 1 / lower[i, i].real
        for j in range(i):
            out[j] -= np.conj(lower[i, j]) * out[i]
