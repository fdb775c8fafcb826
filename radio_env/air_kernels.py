"""The arithmetic of the air. A user's channel is a matrix [Nr, columns] with one zero-padded span of columns for each
cluster within the horizon, the home cluster's first. True channels are float32 values, so a float32 report is exact.
"""

import numpy as np

from mimo_base.arrays import Complexes, Flags, Indices, Reals
from mimo_math.jit import helper, kernel
from mimo_math.lanes import WIDTH, add_product, conj, load, spread, total
from mimo_math.linalg import add_matrix_product, cholesky, norm2, padded, scale_row


@helper
def _lay_out(channel: Complexes, bts_start: Indices, spans: Indices, tx: int, out: Complexes) -> None:
    """Copy one user's channel [Nr, BTSs · Nt] from some clusters into their spans of `out`."""
    for c in range(len(bts_start) - 1):
        first, width = (bts_start[c] - bts_start[0]) * tx, (bts_start[c + 1] - bts_start[c]) * tx
        for i in range(len(out)):
            source, target = channel[i, first:], out[i, spans[c] :]
            for m in range(width):
                target[m] = source[m]


@helper
def _spans(bts_start: Indices, tx: int) -> Indices:
    """Where each cluster's columns begin, with the end appended."""
    spans = np.zeros(len(bts_start), np.int64)
    for c in range(len(bts_start) - 1):
        spans[c + 1] = spans[c] + padded((bts_start[c + 1] - bts_start[c]) * tx)
    return spans


@helper
def _add_gram(rows: Complexes, first: int, start: int, stop: int, scale: float, gram: Complexes) -> None:
    """The lower triangle of gram += scale · A A*, where A = rows[first : first + Nr, start:stop]."""
    for i in range(len(gram)):
        for j in range(i + 1):
            acc = spread(0j)
            for m in range(start, stop, WIDTH):
                acc = add_product(acc, load(rows, (first + i, m)), conj(load(rows, (first + j, m))))
            gram[i, j] += total(acc) * scale


@helper
def _reset(gram: Complexes, diagonal: float) -> None:
    for i in range(len(gram)):
        for j in range(len(gram)):
            gram[i, j] = diagonal if i == j else 0.0


@helper
def _store_factor(gram: Complexes, out: Reals) -> None:
    """Pack the Cholesky factor in Nr² reals: real parts on and below the diagonal, imaginary parts mirrored above."""
    cholesky(gram, 0.0)
    size = len(gram)
    for i in range(size):
        for j in range(i + 1):
            out[j * size + i] = gram[i, j].imag
            out[i * size + j] = gram[i, j].real


@helper
def _distort(beams: Complexes, shares: Reals, tx: int, channel: Complexes, start: int, rest: Complexes) -> None:
    """Take its BTS's share of each antenna's power from its beams, and add it to every user's `rest` as noise."""
    count, rx, _ = rest.shape
    for m in range(len(beams)):
        share = shares[m // tx]
        noise = share * norm2(beams, m)
        scale_row(beams, m, np.sqrt(1 - share))
        for k in range(count):
            for i in range(rx):
                for j in range(i + 1):
                    rest[k, i, j] += noise * channel[k * rx + i, start + m] * np.conj(channel[k * rx + j, start + m])


@helper
def _distinct_streams(users: Indices, alone: Flags, wanted: Indices) -> Indices:
    """Number the different streams, the `wanted` ones first. Those that differ in neither array are one."""
    numbers, count = np.empty(len(users), np.int64), len(wanted)
    seen = np.full((users.max() + 1 if len(users) else 0, 2), -1, np.int32)
    for k in range(len(wanted)):
        seen[users[wanted[k]], int(alone[wanted[k]])] = k
    for n in range(len(users)):
        if seen[users[n], int(alone[n])] < 0:
            seen[users[n], int(alone[n])] = count
            count += 1
        numbers[n] = seen[users[n], int(alone[n])]
    return numbers


@kernel
def planning_factors(others: Complexes, bts_start: Indices, may_help: Flags, far: Reals, tx: int, out: Reals) -> None:
    """out [covariance rows, Nr²] ← the factors of Σ H H* / Nt. `others` and `bts_start` cover the other clusters."""
    rx, spans = others.shape[1], _spans(bts_start, tx)
    channel = np.zeros((rx, spans[-1]), np.complex128)
    rest, gram, row = np.empty((rx, rx), np.complex128), np.empty((rx, rx), np.complex128), 0
    for u in range(len(others)):
        _lay_out(others[u], bts_start, spans, tx, channel)
        _reset(rest, far[u])
        first, start = row, 0
        for c in range(len(spans) - 1):
            if may_help[u, c + 1]:
                _add_gram(channel, 0, start, spans[c], 1 / tx, rest)
                _reset(gram, 0.0)
                _add_gram(channel, 0, spans[c], spans[c + 1], 1 / tx, gram)
                row, start = row + 1, spans[c + 1]
                _store_factor(gram, out[row])
        _add_gram(channel, 0, start, spans[-1], 1 / tx, rest)
        _store_factor(rest, out[first])
        row += 1


@kernel
def received(
    own: Complexes,
    others: Complexes,
    bts_start: Indices,
    precoders: Complexes,
    offsets: Indices,
    counts: Indices,
    on_air: Indices,
    alone: Flags,
    wanted: Indices,
    tx: int,
    distortion: Reals,
) -> tuple[Complexes, Complexes]:
    """What the served users receive from within the horizon.

    The first is G [users, Nr, Nr], from a user's own streams to its antennas. The second is the lower triangle of R,
    the covariance of all the rest with the noise.

    own, others: their channels from the home cluster, and from the other near ones.
    offsets: for each stream, where its [its cluster's BTSs · Nt, Nr] begin in the flat `precoders`.
    counts: of each near cluster's streams, which come in that order.
    on_air, alone: each stream's user, and whether a BTS sends it alone. See `Emission`.
    wanted: [users], the stream that each listens to.
    distortion: [BTSs], the share of each antenna's power that is noise instead of signal.
    """
    count, rx, _ = own.shape
    spans = _spans(bts_start, tx)
    channel = np.zeros((count * rx, spans[-1]), np.complex128)
    for k in range(count):
        _lay_out(own[k], bts_start[:2], spans, tx, channel[k * rx : (k + 1) * rx])
        _lay_out(others[k], bts_start[1:], spans[1:], tx, channel[k * rx : (k + 1) * rx])
    signal, rest = np.zeros((count, rx, rx), np.complex128), np.zeros((count, rx, rx), np.complex128)
    stream = _distinct_streams(on_air, alone, wanted)
    heard = np.zeros((count * rx, padded((stream.max() + 1) * rx if len(stream) else 0)), np.complex128)
    first = 0
    for c in range(len(counts)):
        bts_count, streams = bts_start[c + 1] - bts_start[c], padded(counts[c] * rx)
        beams, part = np.zeros((bts_count * tx, streams), np.complex128), np.zeros((count * rx, streams), np.complex128)
        for k in range(counts[c]):
            for m in range(bts_count * tx):
                for i in range(rx):
                    beams[m, k * rx + i] = precoders[offsets[first + k] + m * rx + i]
        shares = distortion[bts_start[c] : bts_start[c + 1]]
        if shares.any():
            _distort(beams, shares, tx, channel, spans[c], rest)
        add_matrix_product(part, channel, spans[c], beams)
        for row in range(count * rx):
            for k in range(counts[c]):
                for i in range(rx):
                    heard[row, stream[first + k] * rx + i] += part[row, k * rx + i]
        first += counts[c]
    for k in range(count):
        for i in range(rx):
            for s in range(rx):
                signal[k, i, s] = heard[k * rx + i, k * rx + s]
                heard[k * rx + i, k * rx + s] = 0
        _add_gram(heard, k * rx, 0, heard.shape[1], 1.0, rest[k])
        for i in range(rx):
            rest[k, i, i] += 1
    return signal, rest


@kernel
def radiated(
    precoders: Complexes, offsets: Indices, counts: Indices, bts_start: Indices, tx: int, rx: int
) -> tuple[Reals, Reals]:
    """Each BTS's power, and each cluster's effective number of streams (Σ p)² / Σ p², rounded. See `received`."""
    power, streams, first = np.zeros(bts_start[-1]), np.zeros(len(counts)), 0
    for c in range(len(counts)):
        by_stream = np.zeros(counts[c] * rx)
        for k in range(counts[c]):
            position = offsets[first + k]
            for b in range(bts_start[c], bts_start[c + 1]):
                for _ in range(tx):
                    for i in range(rx):
                        entry = precoders[position]
                        share = entry.real * entry.real + entry.imag * entry.imag
                        power[b] += share
                        by_stream[k * rx + i] += share
                        position += 1
        first += counts[c]
        summed = squares = 0.0
        for share in by_stream:
            summed += share
            squares += share * share
        if squares > 0:
            streams[c] = np.rint(summed * summed / squares)
    return power, streams


@kernel
def add_outside(
    channels: Complexes,
    heard: Indices,
    cluster: Indices,
    place: Indices,
    power: Reals,
    streams: Reals,
    white: Reals,
    tx: int,
    covariance: Complexes,
) -> None:
    """Add to the lower triangles of `covariance` [users, Nr, Nr] what outside BTSs send, and `white` noise.

    channels: [users, Nr, links · Nt]. heard: [users, links], the BTS of each, by which the next four are indexed.
    The antennas of a cluster carry its streams in turn. On independent fading, that is as good as any other beams.
    """
    count, rx, _ = covariance.shape
    links = heard.shape[1]
    for u in range(count):
        for i in range(rx):
            covariance[u, i, i] += white[u]
        done = np.zeros(links, np.bool_)
        for first in range(links):
            width = int(streams[heard[u, first]])
            if done[first] or not width:
                continue
            arriving = np.zeros((rx, padded(width)), np.complex128)
            for link in range(first, links):
                bts = heard[u, link]
                if cluster[bts] == cluster[heard[u, first]]:
                    done[link], amplitude = True, np.sqrt(power[bts] / tx)
                    for t in range(tx):
                        for i in range(rx):
                            arriving[i, (place[bts] * tx + t) % width] += amplitude * channels[u, i, link * tx + t]
            _add_gram(arriving, 0, 0, arriving.shape[1], 1.0, covariance[u])
