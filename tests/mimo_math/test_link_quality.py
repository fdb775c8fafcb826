"""The MCS curves, against plain NumPy and SciPy."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy.stats import norm

from mimo_math.link_quality import BETAS, EFFICIENCIES, choose, error_chances, required_sinrs_db, stream_sinrs


def textbook_bler(sinrs, mcs):
    effective = -BETAS[mcs] * np.log(np.mean(np.exp(-np.array(sinrs) / BETAS[mcs])))
    efficiency = EFFICIENCIES[mcs]
    tenth_db = 10 * np.log10(2**efficiency - 1) + 1.42 + 0.205 * efficiency
    return norm.sf((10 * np.log10(effective) - tenth_db) / 0.2 + norm.isf(0.1))


def test_the_table_spans_that_of_256qam():
    assert len(EFFICIENCIES) == len(BETAS) == 28
    assert EFFICIENCIES[[0, 10, 19, 27]] == pytest.approx([0.2344, 2.5703, 5.1152, 7.4063], abs=1e-4)
    assert required_sinrs_db(0.1, gap_db=3) == pytest.approx(10 * np.log10(2**EFFICIENCIES - 1) + 3)


@pytest.mark.parametrize("rx", [1, 2, 4])
def test_stream_sinrs_are_those_of_the_mmse_filter(rx):
    rng = np.random.default_rng(rx)
    signal, noise = rng.normal(size=(2, 5, rx, rx, 2)) @ [3, 3j]
    rest = noise @ noise.conj().swapaxes(1, 2) + np.eye(rx)
    sinrs = stream_sinrs(signal, np.tril(rest))
    for user, stream in product(range(5), range(rx)):
        own, others = signal[user, :, stream], np.delete(signal[user], stream, axis=1)
        expected = own.conj() @ np.linalg.solve(rest[user] + others @ others.conj().T, own)
        assert sinrs[user, stream] == pytest.approx(expected.real)


def test_block_errors_follow_the_curve_of_the_used_streams():
    rng, mcs = np.random.default_rng(0), np.arange(28)
    sinrs = 10 ** ((required_sinrs_db(0.1, None)[:, None] + rng.uniform(-0.7, 0.7, (28, 3))) / 10)
    chances = error_chances(sinrs, np.tile([True, False, True], (28, 1)), mcs, required_sinrs_db(0.5, None))
    assert chances == pytest.approx([textbook_bler(sinrs[m, [0, 2]], m) for m in mcs])


def test_the_choice_is_the_best_of_all_that_meet_the_target():
    rng = np.random.default_rng(1)
    sinrs, offsets_db = 10 ** rng.uniform(-0.2, 2.7, (12, 3)), rng.uniform(-3, 1, 12)
    choice = choose(sinrs[:, None, :, None], offsets_db, 10 ** (required_sinrs_db(0.02, None) / 10), least=0.05)
    for user, own in enumerate(sinrs * 10 ** (offsets_db[:, None] / 10)):
        options = product(range(28), range(1, 4))
        best = max(n * EFFICIENCIES[m] for m, n in options if textbook_bler(np.sort(own)[-n:], m) <= 0.02)
        assert choice.used[user].sum() * EFFICIENCIES[choice.mcs[user]] == best
        assert textbook_bler(own[choice.used[user, 0]], choice.mcs[user]) <= 0.02


def test_a_block_has_the_same_layers_in_all_its_subbands_and_the_best_of_those():
    sinrs = 10 ** np.random.default_rng(2).uniform(0, 2.7, (8, 3, 2, 1)) * [0.8, 1.2]  # on two tones
    choice = choose(sinrs, np.zeros(8), 10 ** (required_sinrs_db(0.1, None) / 10), least=0.05)
    bands = [list(own) for count in (1, 2, 3) for own in combinations(range(3), count)]
    for user, own in enumerate(np.sort(sinrs, axis=2)[:, :, ::-1]):
        options = product(range(28), (1, 2), bands)
        best = max(n * len(b) * EFFICIENCIES[m] for m, n, b in options if textbook_bler(own[b, :n].ravel(), m) <= 0.1)
        assert choice.used[user].sum() * EFFICIENCIES[choice.mcs[user]] == best
        assert set(choice.used[user].sum(axis=1)) <= {0, choice.layers[user]}


def test_weak_users_get_the_lowest_mcs_or_nothing_and_huge_plans_can_be_corrected():
    sinrs, required = np.array([[0.01, 0.1], [0.01, 0.02], [1e7, 0]]), 10 ** (required_sinrs_db(0.1, None) / 10)
    choice = choose(sinrs[:, None, :, None], np.array([0, 0, -10.0]), required, least=0.05)
    assert choice.used[:, 0].tolist() == [[False, True], [False, False], [True, False]]
    assert choice.mcs[0] == 0
    assert choice.mcs[2] < 27
