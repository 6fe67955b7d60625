"""The errors that vary a given path of net migration."""

import numpy as np
from scipy import stats

from migration.net.variation import sample_errors
from migration.streams import Streams


def test_a_places_errors_do_not_depend_on_other_places_the_block_or_the_horizon():
    whole = sample_errors(Streams(1, range(6)), ["A", "B", "C"], 30)
    part = sample_errors(Streams(1, range(4, 6)), ["C", "A"], 10)
    np.testing.assert_allclose(part, whole[4:, [2, 0], :10], atol=1e-12)
    assert len(np.unique(whole)) == whole.size
    assert not np.isin(sample_errors(Streams(2, range(6)), ["A"], 30), whole).any()


def test_errors_are_students_with_three_degrees_of_freedom_and_last_from_year_to_year():
    errors = sample_errors(Streams(1, range(200)), [f"place {n}" for n in range(200)], 3)
    errors = errors.reshape(-1, 3)
    # By hand: shares of 0.5, 0.4 and 0.1 within a decade are variances of 7.88, 0.593 and 0.111.
    variance, lasting = 7.88 + 0.593 + 0.111, 7.88 * 0.98 + 0.593 * 0.6
    levels = [0.025, 0.1, 0.25, 0.75, 0.9, 0.975]
    expected = stats.t(3, scale=np.sqrt(variance)).ppf(levels)
    for year in errors.T:
        np.testing.assert_allclose(np.quantile(year, levels), expected, rtol=0.05)
    kendall = stats.kendalltau(errors[:, 0], errors[:, 1]).statistic
    assert abs(np.sin(np.pi * kendall / 2) - lasting / variance) < 0.005
