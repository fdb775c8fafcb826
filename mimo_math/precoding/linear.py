"""The linear schemes of cell-free networks. Each gives directions, which serve as precoders and as combiners alike.

A stream's channel is a row h, times the root of its uplink power. A direction is a column v, and the stream's gain is
h v. The noise has the power 1. Arrays begin with an axis of coherence blocks, which are worked out together.
"""

import numpy as np

from mimo_base.arrays import Complexes, Reals

_RESOLUTION = 1e-12  # of a variance that is the difference of two mean squares


def adjoint(blocks: Complexes) -> Complexes:
    return blocks.conj().swapaxes(-1, -2)


def subband_means(rows: Complexes, tones: int) -> Complexes:
    """[subbands · tones, ..., antennas] → [subbands, ..., antennas], for directions that serve a whole subband.

    Each tone is first turned to the phase of the subband's middle, since a mere delay would cancel a plain mean.
    """
    if tones == 1:
        return rows
    by_tone = rows.reshape(len(rows) // tones, tones, *rows.shape[1:])
    phases = np.angle((by_tone * by_tone[:, [tones // 2]].conj()).sum(axis=-1, keepdims=True))
    middles = phases[:, [(tones - 1) // 2]] / 2  # of an even number, it lies between two
    return np.asarray((by_tone * np.exp(1j * (middles - phases))).mean(axis=1))


def local_mmse(rows: Complexes, noise: Complexes, wanted: int) -> Complexes:
    """LP-MMSE, (Σ h* h + Z)⁻¹ h* for the first `wanted` rows: [blocks, Nt, wanted].

    rows: [blocks, streams, Nt]. noise: Z [blocks or none, Nt, Nt], with the covariances of the estimates' errors.
    """
    columns = adjoint(rows)
    return np.asarray(np.linalg.solve(columns @ rows + noise, columns[..., :wanted]))


def lsfd_weights(means: Complexes, variances: Reals) -> Complexes:
    """Large-scale fading decoding: (Σ m* m + diag variances)⁻¹ m₀*, the weight of each BTS's soft estimate.

    means: [streams, users on the stream's pilot, BTSs], their mean gains in its soft estimates; its own come first.
    variances: [streams, BTSs], of all else in those estimates. The result has that shape too.
    """
    least = _RESOLUTION * (np.abs(means) ** 2).sum(axis=1) + 1e-300
    whitened, identity = adjoint(means / np.maximum(variances, least)[:, None]), np.eye(means.shape[1])
    return np.asarray(whitened @ np.linalg.solve(identity + means @ whitened, identity[None, :, :1]))[..., 0]


def local_powers(gains: Reals) -> Reals:
    """[users]: a BTS shares its budget in proportion to the roots of their mean gains."""
    roots = np.sqrt(gains)
    return np.asarray(roots / max(roots.sum(), 1e-300))


def scale_factors(powers: Reals, energies: Reals) -> Reals:
    """The factors that bring directions with these energies to these powers. A zero direction stays zero."""
    return np.asarray(np.sqrt(powers / np.where(energies > 0, energies, np.inf)))
