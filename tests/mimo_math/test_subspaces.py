"""Precoding for several tones, and in the space that the users hear."""

import numpy as np
import pytest

from mimo_math.precoding import wmmse
from mimo_math.precoding.subspaces import RowSpace, strongest_modes


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def mean_rate(channels, precoders):
    """The sum over users of the mean over their tones. channels: [K, tones, Nr, M]."""
    total = 0.0
    for user, tones in enumerate(channels):
        for channel in tones:
            heard = [channel @ own @ own.conj().T @ channel.conj().T for own in precoders]
            everything = np.eye(len(channel)) + sum(heard)
            total += (np.linalg.slogdet(everything)[1] - np.linalg.slogdet(everything - heard[user])[1]) / len(tones)
    return total


@pytest.mark.parametrize(("tones", "width"), [(2, 8), (5, 4)])
def test_the_modes_are_those_of_the_tones_mean_covariance(tones, width):
    channels = gaussian(np.random.default_rng(0), 3, 2 * tones, width)
    for rows, modes in zip(channels, strongest_modes(channels, 2, 2), strict=True):
        powers, directions = np.linalg.eigh(rows.conj().T @ rows / tones)
        expected = (directions[:, -2:] * powers[-2:]) @ directions[:, -2:].conj().T
        assert modes.conj().T @ modes == pytest.approx(expected)


def test_a_precoder_for_all_tones_is_a_local_optimum_and_beats_one_for_a_single_tone():
    rng = np.random.default_rng(1)
    channels = 3 * gaussian(rng, 3, 1, 2, 8) + gaussian(rng, 3, 4, 2, 8)
    start, exact = 0.1 * gaussian(rng, 3, 8, 2), (np.zeros((3, 8)), np.zeros(8))
    nobody = np.zeros((0, 2, 8), complex)
    for_all = wmmse.refine(channels.reshape(3, 8, 8), np.ones(3), nobody, start, 1, 1500, *exact)
    for_one = wmmse.refine(channels[:, 0].copy(), np.ones(3), nobody, start, 1, 1500, *exact)
    assert mean_rate(channels, for_all) > 1.1 * mean_rate(channels, for_one)
    for _ in range(20):
        moved = for_all + 0.002 * gaussian(rng, 3, 8, 2)
        assert mean_rate(channels, moved / np.linalg.norm(moved)) < mean_rate(channels, for_all) + 1e-4


def test_the_small_space_gives_the_precoder_of_all_antennas(monkeypatch):
    rng = np.random.default_rng(2)
    channels, priced = gaussian(rng, 3, 4, 64), 0.3 * gaussian(rng, 1, 2, 64)
    start = 0.02 * channels[:, :2].conj().swapaxes(1, 2).copy()
    errors, spill = rng.uniform(0, 0.1, (3, 2)).repeat(32, axis=1), np.repeat([0.1, 0.3], 32)
    problem = channels, np.array([1.0, 2.0, 0.5]), priced, start, 2, 200, errors, spill
    targets = gaussian(rng, 12, 3)
    small = wmmse.refine(*problem), wmmse.fit(channels.reshape(12, 64), targets, spill, np.zeros(2))
    assert RowSpace.is_smaller(14, 32)
    monkeypatch.setattr(RowSpace, "is_smaller", lambda *_: False)
    assert small[0] == pytest.approx(wmmse.refine(*problem), abs=1e-3)
    assert small[1] == pytest.approx(wmmse.fit(channels.reshape(12, 64), targets, spill, np.zeros(2)), abs=1e-3)
