"""What users would receive if the controller's channels were the true ones, and their MMSE receivers."""

from typing import NamedTuple

import numpy as np

from mimo_base.arrays import Complexes, Indices, Reals
from mimo_math.precoding.covariance import gram, rates


class Reception(NamedTuple):
    signal: Complexes  # [K, Nr, Nr]: from each user's own streams to its antennas
    rest: Complexes  # [K, Nr, Nr]: the covariance of everything else


def _reception(heard: Complexes, own: Indices, noise: Reals | Complexes) -> Reception:
    """The arguments are those of `mmse_receivers`."""
    users, rx = heard.shape[:2]
    everyone = np.arange(users)
    others = heard.copy()
    others[everyone, :, own] = 0
    return Reception(heard[everyone, :, own], noise + gram(others.reshape(users, rx, -1)))


def planned_reception(channels: Complexes, precoders: Complexes) -> Reception:
    """H_k T_k, and I + Σ_{j≠k} H_k T_j T_j* H_k*, for each user on each of its tones.

    channels: H [K, tones · Nr, M], whitened. precoders: T [K, M, Nr].
    """
    users, width, size = precoders.shape
    heard = channels.reshape(-1, width) @ precoders.swapaxes(0, 1).reshape(width, -1)
    own = np.arange(users).repeat(channels.shape[1] // size)
    return _reception(heard.reshape(len(own), size, users, size), own, np.eye(size))


def planned_rates(channels: Complexes, precoders: Complexes) -> Reals:
    """[K]: log₂ det(I + Y Y* J⁻¹) in bit/s/Hz, with the signal Y and the rest J of `planned_reception`."""
    signal, rest = planned_reception(channels, precoders)
    return rates(gram(signal), rest)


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
    signal, rest = _reception(heard, own, noise)
    matched = _adjoint(np.linalg.solve(rest, signal))
    root = np.linalg.cholesky(np.eye(signal.shape[2]) + matched @ signal)
    scale = np.sqrt(weights)[:, None, None]
    return Receivers(scale * np.linalg.solve(root, matched), scale * _adjoint(root), signal, rest)


def _adjoint(blocks: Complexes) -> Complexes:
    return blocks.conj().swapaxes(1, 2)
