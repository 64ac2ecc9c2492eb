import numpy as np
import pytest
from scipy import stats

from encsched_gym.estimation.standard_errors import Groups


def test_one_step_of_equal_weights_is_students_interval():
    values = np.random.default_rng(0).normal(size=(12, 1))
    mean, stderr = Groups(np.ones((12, 1))).estimate(values, np.ones(1))
    low, high = stats.ttest_1samp(values[:, 0], 0).confidence_interval()
    assert (mean - 1.959964 * stderr, mean + 1.959964 * stderr) == pytest.approx((low, high))


def test_regressing_out_luck_gives_a_fitted_lines_intercept():
    luck, noise = np.random.default_rng(0).normal(size=(2, 30, 1))
    regrets = 5 + 2 * luck + noise
    regret, stderr = Groups(np.ones((30, 1))).regret(regrets, 7 + regrets + luck, 7, np.ones(1))
    line = stats.linregress(luck[:, 0], regrets[:, 0])
    assert regret == pytest.approx(line.intercept)
    assert 1.959964 * stderr == pytest.approx(stats.t.ppf(0.975, 28) * line.intercept_stderr)


def test_a_group_that_outweighs_the_rest_gets_the_jackknifes_error():
    values, mass = np.random.default_rng(0).normal(size=10), np.array([300.0] + [1.0] * 9)
    left_out = [np.average(np.delete(values, n), weights=np.delete(mass, n)) for n in range(10)]
    jackknife = np.sqrt(9 * np.var(left_out)) * 2.262157 / 1.959964  # widened by Student's t
    stderr = Groups(mass[:, None]).estimate((mass * values)[:, None], np.ones(1))[1]
    assert stderr == pytest.approx(jackknife)
