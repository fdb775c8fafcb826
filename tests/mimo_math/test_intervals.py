import numpy as np
import pytest
from scipy import stats

from mimo_math.intervals import drops_to_tell, half_width, jackknife_half_width, pooled_ratio


def test_the_jackknife_of_a_mean_is_students_interval():
    values = np.random.default_rng(0).normal(size=7)
    _, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert jackknife_half_width(lambda kept: values[kept].mean(), 7) == pytest.approx(high - values.mean())


def test_many_drops_are_left_out_in_groups():
    values = np.random.default_rng(0).normal(size=1003)
    assert jackknife_half_width(lambda kept: values[kept].mean(), 1003) == pytest.approx(half_width(values), rel=0.25)


def test_no_interval_from_one_drop_or_a_statistic_that_needs_a_drop():
    assert jackknife_half_width(lambda kept: 1.0, 1) is None
    assert jackknife_half_width(lambda kept: 1.0 if kept[0] else np.nan, 3) is None


def ratio_of_means(top, bottom):
    return pooled_ratio(lambda kept: top[kept].mean(), lambda kept: bottom[kept].mean(), len(top))


def test_a_ratios_interval_stays_above_zero_and_turns_over_with_it():
    top, bottom = np.array([5.0, 6.0, 5.5]), np.array([0.1, 2.6, 0.3])
    ratio, inverse = ratio_of_means(top, bottom), ratio_of_means(bottom, top)
    assert ratio.ratio - ratio.ci95 < 0 < ratio.low < ratio.ratio < ratio.high
    assert (inverse.low, inverse.high) == pytest.approx((1 / ratio.high, 1 / ratio.low))


def test_a_ratio_of_geometric_means_has_students_interval_of_the_logs():
    logs = np.random.default_rng(0).normal(size=5)
    ratio = pooled_ratio(lambda kept: np.exp(logs[kept].mean()), lambda kept: 1.0, 5)
    assert (ratio.low, ratio.high) == pytest.approx(np.exp(stats.ttest_1samp(logs, 0).confidence_interval()))


@pytest.mark.parametrize("drops", [3, 8])
def test_a_large_and_noisy_ratio_of_means_is_covered(drops):
    rng = np.random.default_rng(drops)
    ratios = [ratio_of_means(5 * rng.gamma(4, size=drops), rng.gamma(4, size=drops)) for _ in range(1000)]
    assert 0.92 < np.mean([ratio.low < 5 < ratio.high for ratio in ratios]) < 0.98


def fifth_percentile(logs):
    return np.sort(logs, axis=None)[round(0.05 * (logs.size + 1)) - 1]


@pytest.mark.parametrize("drops", [2, 3, 8])
@pytest.mark.parametrize(("log_statistic", "quantile"), [(fifth_percentile, stats.norm.ppf(0.05)), (np.mean, 0)])
def test_ratios_of_pooled_figures_are_covered_with_few_drops(drops, log_statistic, quantile):
    """Log-normal rates, in which the arms share most of each user's and each drop's luck."""
    rng, trials = np.random.default_rng(drops), 600
    true = np.exp(0.1 + quantile * (np.hypot(0.7, 0.25) - 0.8))

    def covered():
        luck = 0.99 * rng.normal(size=(drops, 100)) + np.sqrt(1 - 0.99**2) * rng.normal(size=(drops, 1))
        own, alone = 0.1 + 0.7 * luck + 0.25 * rng.normal(size=luck.shape), 0.8 * luck

        top, bottom = (lambda kept, logs=logs: np.exp(log_statistic(logs[kept])) for logs in (own, alone))
        ratio = pooled_ratio(top, bottom, drops)
        return ratio.low < true < ratio.high

    assert 0.92 < np.mean([covered() for _ in range(trials)]) < 0.98


@pytest.mark.parametrize("difference", [0.2, -0.5, 1.0])
def test_the_drops_that_would_tell_do_so_four_times_in_five(difference):
    measured = np.sqrt(stats.chi2.ppf(0.2, 3) / 3)  # from four drops with a true spread of 1, on an unlucky day
    enough = drops_to_tell(difference, stats.t.ppf(0.975, 3) * measured / 2, 4)
    power = stats.nct.sf(stats.t.ppf(0.975, enough - 1), enough - 1, abs(difference) * np.sqrt(enough))
    assert 0.79 < power < 0.85
    assert drops_to_tell(difference / 100, 1.6, 4) is None
