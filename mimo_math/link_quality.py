"""From streams' SINRs to an MCS, and to a block's chance of error. Controller and air use the same curves.

An MCS of efficiency SE fails one block in ten at s₁₀ = 10 log₁₀(2^SE − 1) + gap, in dB, and around that
BLER = Q((s − s₁₀) / 0.2 + 1.28). A block's streams count as one of SINR s = −β ln mean exp(−SINR / β) (EESM).
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Complexes, Flags, Indices, Reals
from mimo_math.jit import helper, kernel
from mimo_math.linalg import cholesky

# Table 5.1.3.1-2 of TS 38.214: for each number of bits in a symbol, the code rates in 1024ths
_CODE_RATES = {
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
# EESM's β for each of them, as calibrated for 5G-LENA
_BETAS = {
    2: (1.6, 1.63, 1.67, 1.73, 1.79),
    4: (4.27, 4.71, 5.16, 5.66, 6.16, 6.5),
    6: (10.97, 12.92, 14.96, 17.06, 19.33, 21.85, 24.51, 27.14, 29.94),
    8: (56.48, 65.0, 78.58, 92.48, 106.27, 118.74, 126.36, 132.54),
}
EFFICIENCIES: Reals = np.array([bits * rate / 1024 for bits, rates in _CODE_RATES.items() for rate in rates])
MODULATIONS = [bits for bits, rates in _CODE_RATES.items() for _ in rates]
BETAS: Reals = np.concatenate(list(_BETAS.values()))
_SPREAD_DB = 0.2
_MOST_PLANNED = 1000.0  # 30 dB. Beyond the highest MCS, a plan would take the outer loop ever longer to correct


def required_sinrs_db(bler: float, gap_db: float | None) -> Reals:
    """[MCSs]: the SINR at which each fails this share of its blocks, s₁₀ + 0.2 (Q⁻¹(bler) − 1.28)."""
    gaps_db = 1.42 + 0.205 * EFFICIENCIES if gap_db is None else gap_db
    quantile = NormalDist().inv_cdf
    sinrs_db: Reals = 10 * np.log10(2**EFFICIENCIES - 1) + gaps_db + _SPREAD_DB * (quantile(0.1) - quantile(bler))
    return sinrs_db


@kernel
def stream_sinrs(signal: Complexes, rest: Complexes) -> Reals:
    """[users, streams] behind an MMSE receiver that rejects interference: 1 / [(I + G* R⁻¹ G)⁻¹]ₛₛ − 1.

    signal: G [users, Nr, streams]. rest: R ⪰ I [users, Nr, Nr], of which the lower triangle is read.
    """
    users, rx, streams = signal.shape
    sinrs = np.empty((users, streams))
    white, lower = signal.copy(), rest.copy()
    gram, column = np.empty((streams, streams), np.complex128), np.empty(streams, np.complex128)
    for k in range(users):
        cholesky(lower[k], 1.0)
        for i in range(rx):
            for s in range(streams):
                for j in range(i):
                    white[k, i, s] -= lower[k, i, j] * white[k, j, s]
                white[k, i, s] /= lower[k, i, i].real
        for s in range(streams):
            for t in range(s + 1):
                gram[s, t] = 1.0 if s == t else 0.0
                for i in range(rx):
                    gram[s, t] += np.conj(white[k, i, s]) * white[k, i, t]
        cholesky(gram, 1.0)
        for s in range(streams):
            error = 0.0  # the squared length of column s of the factor's inverse
            for i in range(s, streams):
                entry = 1 + 0j if i == s else 0j
                for j in range(s, i):
                    entry -= gram[i, j] * column[j]
                column[i] = entry / gram[i, i].real
                error += column[i].real ** 2 + column[i].imag ** 2
            sinrs[k, s] = max(1 / error - 1, 0.0)
    return sinrs


class Choice(NamedTuple):
    mcs: Indices  # [users]
    layers: Indices  # [users], in each subband that carries its block; 0 if it gets none
    used: Flags  # [users, subbands, streams]


def choose(sinrs: Reals, offsets_db: Reals, required: Reals, least: float) -> Choice:
    """For each user, the MCS, the number of layers and the subbands that carry most bits at the target error rate.

    sinrs: [users, subbands, streams, tones], linear, as planned. offsets_db: [users], the outer loop's corrections.
    required: each MCS's SINR at the target. Where none is met, the best stream gets the lowest, if it has `least`.
    """
    return Choice(*_choose(np.minimum(sinrs, _MOST_PLANNED), offsets_db, required, least))


@helper
def _ascending(values: Reals, order: Indices) -> None:
    """Sort `order` by these values, in place. It is quick on an order that is nearly right."""
    for n in range(1, len(order)):
        moved, place = order[n], n
        while place and values[order[place - 1]] > values[moved]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moved


@kernel
def _choose(sinrs: Reals, offsets_db: Reals, required: Reals, least: float) -> tuple[Indices, Indices, Flags]:
    users, subbands, streams, tones = sinrs.shape
    mcs, layers = np.zeros(users, np.int64), np.zeros(users, np.int64)
    used = np.zeros((users, subbands, streams), np.bool_)
    weakness, ranked = np.empty((subbands, streams)), np.empty((subbands, streams), np.int64)
    costs, order = np.empty(subbands), np.empty(subbands, np.int64)
    for k in range(users):
        best = 0
        for band in range(subbands):
            for s in range(streams):
                ranked[band, s], weakness[band, s] = s, 0.0
                for tone in range(tones):
                    weakness[band, s] -= sinrs[k, band, s, tone] / tones
            _ascending(weakness[band], ranked[band])
            order[band] = band
            best = band if weakness[band, ranked[band, 0]] < weakness[best, ranked[best, 0]] else best
        strongest, scale = -weakness[best, ranked[best, 0]], 10 ** (offsets_db[k] / 10)
        if strongest < least:
            continue
        layers[k], most = 1, 0.0
        used[k, best, ranked[best, 0]] = True
        for m in range(len(required)):
            if scale * strongest < required[m]:
                break
            costs[:] = 0.0  # of each subband's streams so far; the target holds while the mean over streams is ≤ 1
            for rank in range(1, streams + 1):
                for band in range(subbands):
                    stream = ranked[band, rank - 1]
                    if -weakness[band, stream] < least:
                        costs[band] += 1e9
                        continue
                    for tone in range(tones):
                        costs[band] += math.exp((required[m] - scale * sinrs[k, band, stream, tone]) / BETAS[m]) / tones
                _ascending(costs, order)
                count, total = 0, 0.0
                while count < subbands and total + costs[order[count]] <= (count + 1) * rank:
                    total += costs[order[count]]
                    count += 1
                if count * rank * EFFICIENCIES[m] > most:
                    mcs[k], layers[k], most = m, rank, count * rank * EFFICIENCIES[m]
                    used[k] = False
                    for n in range(count):
                        for s in range(rank):
                            used[k, order[n], ranked[order[n], s]] = True
    return mcs, layers, used


@kernel
def error_chances(sinrs: Reals, used: Flags, mcs: Indices, even_db: Reals) -> Reals:
    """Each block's BLER, Q((s − even_db[mcs]) / 0.2), where s is the EESM of its used streams in dB.

    sinrs, linear, and used: [blocks, streams]. even_db: the SINR at which each MCS fails half the time.
    """
    chances = np.empty(len(sinrs))
    for k in range(len(sinrs)):
        beta, weakest, total, count = BETAS[mcs[k]], np.inf, 0.0, 0
        for s in range(sinrs.shape[1]):
            if used[k, s]:
                weakest = min(weakest, sinrs[k, s])
        for s in range(sinrs.shape[1]):
            if used[k, s]:
                total += math.exp((weakest - sinrs[k, s]) / beta)
                count += 1
        effective_db = 10 * math.log10(max(weakest - beta * math.log(total / count), 1e-30))
        chances[k] = 0.5 * math.erfc((effective_db - even_db[mcs[k]]) / (_SPREAD_DB * math.sqrt(2)))
    return chances
