"""What users would receive if the controller's channels were the true ones, and their MMSE receivers."""

from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math.jit import kernel
from mimo_math.precoding.covariance import capacities
from mimo_math.precoding.linear import adjoint


class Reception(NamedTuple):
    signal: Complexes  # [K, Nr, Nr]: from each user's own streams to its antennas
    rest: Complexes  # [K, Nr, Nr]: the covariance of everything else


@kernel
def _split(heard: Complexes, own: Indices, floor: float) -> tuple[Complexes, Complexes]:
    """The two parts of a `Reception` with white noise of the power `floor`. The rest is as in `mmse_receivers`."""
    users, rx, on_air, streams = heard.shape
    signal, rest = np.empty((users, rx, streams), np.complex128), np.empty((users, rx, rx), np.complex128)
    for k in range(users):
        for i in range(rx):
            for s in range(streams):
                signal[k, i, s] = heard[k, i, own[k], s]
            for j in range(i + 1):
                entry = floor + 0j if i == j else 0j
                for other in range(on_air):
                    for s in range(streams if other != own[k] else 0):
                        entry += heard[k, i, other, s] * np.conj(heard[k, j, other, s])
                rest[k, j, i], rest[k, i, j] = np.conj(entry), entry
    return signal, rest


def planned_reception(channels: Complexes, precoders: Complexes) -> Reception:
    """H_k T_k, and I + Σ_{j≠k} H_k T_j T_j* H_k*, for each user on each of its tones.

    channels: H [K, tones · Nr, M], whitened. precoders: T [K, M, Nr].
    """
    users, width, size = precoders.shape
    heard = channels.reshape(-1, width) @ precoders.swapaxes(0, 1).reshape(width, -1)
    own = np.arange(users).repeat(channels.shape[1] // size)
    return Reception(*_split(heard.reshape(len(own), size, users, size), own, 1.0))


def planned_rates(channels: Complexes, precoders: Complexes) -> Reals:
    """[K]: log₂ det(I + Y Y* J⁻¹) in bit/s/Hz, with the signal Y and the rest J of `planned_reception`."""
    return capacities(*planned_reception(channels, precoders))


class Receivers(NamedTuple):
    """With these, user k's weighted error is ‖filter · (all that it hears) − wanted in its own streams' columns‖²."""

    filters: Complexes  # [K, d, Nr], the MMSE receiver times the root of its weight
    wanted: Complexes  # [K, d, d], that root
    signal: Complexes  # [K, Nr, d], the user's own streams as it hears them
    rest: Complexes  # [K, Nr, Nr], the covariance of everything else


def mmse_receivers(heard: Complexes, own: Indices, noise: Complexes, weights: Reals) -> Receivers:
    """heard: [K, Nr, users on air, d]. own: [K], each user's place among those on air. noise: [K, Nr, Nr].

    With Y the signal and J the rest, the weight is w (I + Y* J⁻¹ Y) = w C C*, and the filter is √w C⁻¹ Y* J⁻¹.
    """
    signal, rest = _split(heard, own, 0.0)
    rest += noise
    matched = adjoint(np.linalg.solve(rest, signal))
    root = np.linalg.cholesky(np.eye(signal.shape[2]) + matched @ signal)
    scale = np.sqrt(weights)[:, None, None]
    return Receivers(scale * np.linalg.solve(root, matched), scale * adjoint(root), signal, rest)
