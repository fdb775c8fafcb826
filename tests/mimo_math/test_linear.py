"""The linear schemes against their formulas, written out on whole matrices."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from mimo_math.precoding.linear import adjoint, lsfd_weights
from mimo_math.precoding.partial_mmse import partial_mmse
from mimo_math.running_mean import RunningMean


def gaussian(random, *shape):
    return random.standard_normal((*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize(("layers", "noise_blocks"), [(1, 1), (2, 3)])
def test_partial_mmse_is_the_inverse_on_each_serving_set(layers, noise_blocks):
    random, (blocks, users, bts, tx) = np.random.default_rng(1), (3, 6, 5, 3)
    rows = gaussian(random, blocks, users, layers, bts, tx) * 10 ** random.uniform(-1, 3, (users, 1, bts, 1))
    errors, noise = gaussian(random, users, bts, tx, tx), gaussian(random, noise_blocks, bts, tx, tx)
    errors, noise = errors @ adjoint(errors), noise @ adjoint(noise) + np.eye(tx)
    serves = random.random((users, bts)) < 0.4
    serves[1], serves[2] = serves[0], False  # one set twice, and an empty one
    found = partial_mmse(rows, noise, errors, serves, wanted=5)
    assert not found[:, ~serves[:5]].any()
    for block in range(blocks):
        for user in np.flatnonzero(serves[:5].any(axis=1)):
            own, partners = serves[user], serves @ serves[user]
            near = rows[block][partners][:, :, own].reshape(-1, own.sum() * tx)
            rest = block_diag(*(noise[block % noise_blocks][own] + errors[partners][:, own].sum(axis=0)))
            wanted = adjoint(rows[block, user][:, own].reshape(layers, -1))
            expected = np.linalg.solve(adjoint(near) @ near + rest, wanted)
            assert np.abs(found[block, user, own].reshape(-1, layers) - expected).max() < 1e-6 * np.abs(expected).max()


def test_no_other_weights_beat_large_scale_fading_decoding():
    random = np.random.default_rng(2)
    means, variances = gaussian(random, 1, 3, 5), random.uniform(0.1, 2, (1, 5))

    def sinr(weights):
        powers = np.abs(means[0] @ weights) ** 2
        return powers[0] / (powers[1:].sum() + variances[0] @ np.abs(weights) ** 2)

    best = lsfd_weights(means, variances)[0]
    assert all(sinr(best * (1 + 0.05 * gaussian(random, 5))) < sinr(best) for _ in range(200))


def test_a_running_mean_weighs_samples_by_their_counts_and_then_forgets():
    whole, recent = RunningMean(2), RunningMean(1, memory=2)
    whole.add([0], np.array([3.0]), 0.25)
    assert whole.add([0, 1], np.array([7.0, 5.0]), np.array([0.75, 0.0])).tolist() == [6.0, 0.0]
    assert [recent.add(0, np.array(value)).item() for value in (8.0, 0.0, 0.0, 0.0)] == [8, 4, 2, 1]
