"""A nation's level forecast from its history."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fertility_mortality_io.trajectories.pooled import POOLED
from fertility_mortality_io.trajectories.processes import PastLevels
from fertility_mortality_io.trajectories.trends import Trend

KEYS = np.arange(20_000, dtype=np.uint64)


def forecast(trend, values, last=2018, years=20):
    dates = np.arange(last + 1 - len(values), last + 1) + 0.5
    past = PastLevels(np.array(values, float)[:, None], dates, 1, np.array([1e7]))
    median, errors = trend.forecast(past, dates[-1] + 1 + np.arange(years), 1, "x")
    return median[:, 0], errors


def test_a_trend_goes_on_and_fades():
    median, _ = forecast(Trend(1e-4, 0.1, fading=0.02), -0.1 * np.arange(10))
    steps = np.diff(median, prepend=-0.9)
    assert steps[0] == pytest.approx(-0.1, abs=0.003)
    np.testing.assert_allclose(steps[1:] / steps[:-1], np.exp(-0.02), rtol=1e-5)


def test_without_a_trend_the_errors_are_a_random_walk_with_students_tails():
    errors = forecast(Trend(0.1, 0, fading=1), [0])[1].draw(KEYS)[..., 0]
    for years in (4, 16):
        quantiles = np.quantile(abs(errors[:, years - 1]), [0.8, 0.99])
        expected = 0.1 * years**0.5 * stats.t.ppf([0.9, 0.995], 6)
        np.testing.assert_allclose(quantiles, expected, rtol=0.06)


def test_the_filter_is_calibrated_on_its_own_process():
    random, level, pace = np.random.default_rng(1), np.zeros(2000), np.zeros(2000)
    years = []
    for tenth in range(600):
        level = level + 0.1 * (pace - 0.05 * level) + random.normal(0, 0.02 * 0.1**0.5, 2000)
        pace = 0.97 * pace + random.normal(0, 0.03 * 0.06**0.5, 2000)
        years += [level] * (tenth % 10 == 0)
    seen = np.array(years[20:50]) + random.normal(0, 0.01, (30, 2000))
    trend = Trend(0.02, 0.03, fading=0.3, pull=0.05, passing=0.01)
    state, _ = trend.fit(PastLevels(seen, np.arange(30) + 0.5, 1, np.ones(2000)))
    mean, covariance = trend.ahead(state, 10)
    scores = (years[59] - mean[:, 0]) / covariance[:, 0, 0] ** 0.5
    assert scores.std() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("last", [2020, 2021, 2022])
def test_a_pandemic_is_neither_a_trend_nor_a_level(last):
    calm = 80 + 0.2 * (np.arange(1990, last + 1) - 2019)
    shocked = calm - 2.5 * (np.arange(1990, last + 1) >= 2020)
    (usual, errors), (after, theirs) = (forecast(POOLED["e0"], x, last) for x in (calm, shocked))
    np.testing.assert_allclose(after, usual, atol=0.25)
    np.testing.assert_array_equal(errors.draw(KEYS[:5]), theirs.draw(KEYS[:5]))
    # The same fall in other years is believed.
    assert forecast(POOLED["e0"], shocked, 2010)[0][0] < usual[0] - 1.2


def test_an_unsteady_history_widens_the_errors():
    line = 70 + 0.3 * np.arange(30)
    calm, unsteady = (
        forecast(POOLED["e0"], line + size * np.sin(np.arange(30) / 2))[1].draw(KEYS[:500])
        for size in (0, 1.5)
    )
    assert unsteady.std() > 2 * calm.std()


@given(st.integers(1, 30), st.integers(0, 40))
def test_a_trajectory_is_the_same_in_any_block_and_to_any_end(years, first):
    whole = forecast(POOLED["log TFR"], [0.5, 0.4], years=30)[1].draw(KEYS[:50])
    part = forecast(POOLED["log TFR"], [0.5, 0.4], years=years)[1].draw(KEYS[first : first + 3])
    np.testing.assert_array_equal(part, whole[first : first + 3, :years])
