"""Fixed counts of emigrants do not hollow out a cohort."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cohortproj
from migration.net.hollowing import sharing_heavy_losses


@given(st.integers(0, 1000), st.sampled_from([1, 5]), st.booleans())
def test_totals_by_sex_stand_and_no_cohort_gives_more_than_it_can_spare(seed, step, at_move):
    rng = np.random.default_rng(seed)
    people = rng.uniform(500, 1000, (2, 3, 2, 80 // step))
    going = people * rng.uniform(0, 0.02 * step, people.shape)
    people[..., 5] = going[..., 5]
    shared = sharing_heavy_losses(0 * going, going, people, step, at_move)
    np.testing.assert_allclose(shared.sum(axis=-1), going.sum(axis=-1))
    assert ((1 - shared / people) ** (5 / step) > 0.75 - 1e-9).all()


def test_guest_workers_go_home_and_an_exodus_that_no_age_can_spare_stands():
    going, people = np.array([[[90.0, 30, 30]]]), np.array([[[100.0, 100, 100]]])
    assert (sharing_heavy_losses(0 * going, going, people, 5, False) == going).all()
    people[..., 1:] = 1000
    assert (sharing_heavy_losses(going[..., ::-1], going, people, 5, False) == going).all()


@pytest.mark.parametrize("step", [5, 1])
def test_the_marshall_islands_keep_their_middle_aged(data, step):
    def median(**migration):
        result = cohortproj.run(
            locations="MHL", end=2050, step=step, trajectories=41, workers=1, migration=migration
        )
        assert "takes well over 25% of some cohorts" in result.attrs["notes"]
        people = result["population"].sel(year=2050, age=slice(50, 54))
        return people.sum(["location", "sex", "age"]).median()

    # 1,813 are aged 25-29 in 2025. The UN leaves 44; five losses of a quarter would leave 430.
    assert 350 < median() < 1_200
    assert median(model="un") < 200
