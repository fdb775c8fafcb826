"""BD, selection and power against the textbook and cvxpy."""

import numpy as np
import pytest
from reference import bts_loads, cvxpy_rate, random_channels, svd_gains, svd_selection, weighted_rate

from cluster_ctrl import allocate_power, block_diagonalize, select_users

SHAPES = [(2, 7, 4), (1, 3, 4), (4, 7, 4), (3, 3, 3), (2, 1, 4), (2, 7, 1)]  # Nr, B, Nt


def assert_separates(channels, bd, protect=None):
    everyone = channels if protect is None else np.concatenate([channels, protect])
    heard = np.einsum("urm,kms->ukrs", everyone, bd.beams)
    for k in range(len(channels)):
        size = np.linalg.norm(everyone, axis=(1, 2))
        gram = heard[k, k].conj().T @ heard[k, k]
        np.testing.assert_allclose(gram, np.diag(bd.gains[k]), atol=1e-9 * size[k] ** 2)
        assert (np.delete(np.linalg.norm(heard[:, k], axis=(1, 2)) - 1e-9 * size, k) <= 0).all()
        on = np.diag(bd.gains[k] > 0)
        np.testing.assert_allclose(bd.beams[k].conj().T @ bd.beams[k], on, atol=1e-9)


@pytest.mark.parametrize(("rx", "bts_count", "tx"), SHAPES)
@pytest.mark.parametrize("protected", [0, 1])
def test_bd_equals_the_svd_version(rx, bts_count, tx, protected):
    rng = np.random.default_rng(1)
    for users in range(1, bts_count * tx // rx - protected + 1):
        channels = random_channels(rng, users, rx, bts_count, tx)
        protect = random_channels(rng, protected, rx, bts_count, tx) if protected else None
        bd = block_diagonalize(channels, protect)
        np.testing.assert_allclose(bd.gains, svd_gains(channels, protect), rtol=1e-8)
        assert_separates(channels, bd, protect)


@pytest.mark.parametrize(("rx", "bts_count", "tx"), SHAPES)
@pytest.mark.parametrize("snr_db", [-30, 10, 100])
def test_selection_equals_the_svd_version(rx, bts_count, tx, snr_db):
    rng = np.random.default_rng(2)
    for trial in range(4):
        channels = random_channels(rng, 19, rx, bts_count, tx, snr_db=snr_db)
        weights = rng.lognormal(size=19) if trial % 2 else None
        protect = random_channels(rng, 1, rx, bts_count, tx) if trial > 1 else None
        assert list(select_users(channels, bts_count, weights, protect)) == svd_selection(
            channels, bts_count, weights, protect
        )


@pytest.mark.parametrize("scheme", ["opt", "us"])
@pytest.mark.parametrize(("rx", "bts_count", "tx"), SHAPES)
def test_both_solvers_reach_the_optimum(scheme, rx, bts_count, tx):
    rng = np.random.default_rng(3)
    for snr_db in (-10, 10, 40):
        channels, weights = random_channels(rng, 20, rx, bts_count, tx, snr_db=snr_db), rng.lognormal(size=20)
        chosen = select_users(channels, bts_count, weights)
        bd, weights = block_diagonalize(channels[chosen]), weights[chosen]
        best = cvxpy_rate(bd, bts_count, scheme, weights)
        for solver in ("native", "cvxpy"):
            power = allocate_power(bd, bts_count, 1.0, scheme, weights, solver)
            assert weighted_rate(bd, power, weights) == pytest.approx(best, abs=1e-6)
            assert bts_loads(bd, power, bts_count).max() <= 1 + 1e-9


def test_swf_is_scaled_water_filling():
    rng = np.random.default_rng(4)
    bd, weights = block_diagonalize(random_channels(rng, 12, snr_db=0)), rng.lognormal(size=12)
    power = allocate_power(bd, 7, 2.0, "swf", weights)
    assert bts_loads(bd, power, 7).max() == pytest.approx(2.0)
    levels = (power * 14 / power.sum() + 1 / bd.gains) / weights[:, None]
    assert 0 < (power > 0).sum() < power.size
    np.testing.assert_allclose(levels[power > 0], levels.min())


def test_opt_beats_us_and_swf_at_any_snr_and_weights():
    rng = np.random.default_rng(5)
    for _ in range(1500):
        rx, bts_count, tx = SHAPES[rng.integers(len(SHAPES))]
        users = rng.integers(1, bts_count * tx // rx + 1)
        channels = random_channels(rng, users, rx, bts_count, tx, rng.uniform(0, 25), rng.uniform(-30, 100))
        bd, weights = block_diagonalize(channels), rng.lognormal(sigma=rng.uniform(0, 3), size=users)
        powers = [allocate_power(bd, bts_count, 1.0, scheme, weights) for scheme in ("opt", "us", "swf")]
        opt, us, swf = (weighted_rate(bd, power, weights) for power in powers)
        assert opt >= max(us, swf) * (1 - 1e-8)
        assert all(power.min() >= 0 and bts_loads(bd, power, bts_count).max() <= 1 + 1e-9 for power in powers)


def degenerate(kind):
    channels = random_channels(np.random.default_rng(6), 5, sites=3)
    if kind == "all zero":
        channels[:] = 0
    elif kind == "zero user":
        channels[1] = 0
    elif kind == "duplicate":
        channels[3] = channels[0]
    elif kind == "rank one":
        channels[2, 1] = 2j * channels[2, 0]
    elif kind == "shared row":
        channels[4, 0] = channels[1, 1]
    elif kind == "silent BTS":
        channels[:, :, :4] = 0
    return channels


@pytest.mark.parametrize("kind", ["all zero", "zero user", "duplicate", "rank one", "shared row", "silent BTS"])
def test_degenerate_channels_give_the_textbook_answer(kind):
    channels = degenerate(kind)
    bd = block_diagonalize(channels)
    np.testing.assert_allclose(bd.gains, svd_gains(channels), rtol=1e-8, atol=1e-12)
    assert_separates(channels, bd)
    for scheme, solver in [("swf", "native"), *((s, v) for s in ("opt", "us") for v in ("native", "cvxpy"))]:
        power = allocate_power(bd, 3, 1.0, scheme, solver=solver)
        assert power.min() >= 0
        assert bts_loads(bd, power, 3).max() <= 1 + 1e-9
    chosen = select_users(channels, 3.0)
    assert (block_diagonalize(channels[chosen]).gains[:, 0] > 0).all()
    if kind != "shared row":
        assert list(chosen) == svd_selection(channels, 3.0)


def test_a_duplicate_of_a_protected_user_is_not_chosen():
    channels = degenerate("none")
    assert 2 not in select_users(channels, 3.0, protect=channels[2:3])
    assert len(select_users(channels, 3.0, protect=np.concatenate([channels, channels]))) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda h: block_diagonalize(h), "too many users"),
        (lambda h: block_diagonalize(h[:13], h[13:]), "too many users"),
        (lambda h: block_diagonalize(h[:2] * np.nan), "NaN"),
        (lambda h: select_users(h[0], 1.0), "shape"),
        (lambda h: select_users(h, -1.0), "total_power"),
        (lambda h: select_users(h, 1.0, [np.nan] * 15), "weights"),
        (lambda h: select_users(h, 1.0, protect=h[:1, :, :8]), "protect"),
        (lambda h: allocate_power(block_diagonalize(h[:2]), 5, 1.0), "divide"),
        (lambda h: allocate_power(block_diagonalize(h[:2]), 7, 1.0, "best"), "scheme"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(random_channels(np.random.default_rng(7), 15))


@pytest.mark.parametrize("amplitude", [1e-8, 1e-13, 1e-30])
def test_a_user_who_can_hardly_be_reached_takes_no_ones_place(amplitude):
    for seed in range(20):
        channels = np.random.default_rng(seed).normal(size=(3, 2, 8, 2)) @ [1, 1j]
        channels[2] *= amplitude
        assert sorted(select_users(channels, 100.0, weights=[1, 1, 1e12])) == [0, 1]
