"""The table by birthplace follows whatever the engine does to the people."""

from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cohortproj.engine.constraint import Constraint
from cohortproj.engine.inputs import Inputs, PeriodRates
from cohortproj.engine.projection import Projection
from migration import ByBirthplace, Frame, Moves, Streams
from migration.net import NoMigration

PLACES, AGES = ["A", "B"], [0, 5, 10, 15]
# Of the 2,000 in each age group of B, those born in A.
STOCK = xr.DataArray([[[800.0, 400, 0, 0]]], {"birthplace": ["A"], "residence": ["B"], "age": AGES})


@dataclass
class Rates:
    survival: float

    def periods(self, streams, separation=False):
        ones = np.ones((1, 2, 2, 4))
        fertility = np.full((1, 2, 1), 0.4)
        while True:
            yield PeriodRates(self.survival * ones, fertility, np.ones(2), ones, ones[..., 0])


@dataclass
class Outside:
    """A gains women of 5-9, and loses a share of its survivors."""

    women: float = 0
    leaving: float = 0
    ages_at_move: tuple = ()

    def start(self, frame):
        return None

    def step(self, state, year, population, survivors):
        arrivals = np.zeros(survivors.shape)
        arrivals[:, 0, 0, 1] = self.women
        flows = np.zeros((len(survivors), 2, 2))
        return Moves(arrivals, self.leaving * survivors, flows, ages_at_move=self.ages_at_move)


def project(model, totals=None, survival=1.0, trajectories=(0,)):
    """The population, the table and the foreign-born, with the year as their first axis."""
    people = xr.DataArray(
        np.full((2, 2, 4), 1000.0), {"location": PLACES, "sex": ["female", "male"], "age": AGES}
    )
    inputs = Inputs(5, [2020, 2025, 2030], people, 15, [5], AGES, Rates(survival))
    constraint = None if totals is None else Constraint(np.array(totals, float), range(4))
    projection = Projection(inputs, ByBirthplace(model, STOCK), 1, constraint=constraint)
    periods = list(projection.periods(trajectories))
    return [
        np.array([periods[0][name].at_start, *(one[name].values for one in periods)])
        for name in ("population", "population_by_birthplace", "foreign_born")
    ]


def test_without_migration_the_foreign_born_age_and_die():
    _, table, foreign = project(NoMigration(), survival=0.5)
    assert foreign[:, 0].tolist() == [[0, 1200], [0, 600], [0, 300]]
    assert not table[:, :, -1].any()


@pytest.mark.parametrize("model", [NoMigration(), Outside()])
def test_a_constraint_keeps_the_share_of_each_cell(model):
    # B has half of each total. Its cohorts are 40% and 20% foreign-born, and the second joins
    # 4,000 natives in the open group: 0.2 * 3000 / (3000 + 4000) of it in 2030.
    totals = [[4400, 3600, 4000, 4000], [4000, 5000, 6000, 8000], [4000, 4000, 2000, 7000]]
    _, _, foreign = project(model, np.reshape(totals, (1, 3, 1, 4)))
    assert foreign[:, 0, 1].tolist() == [880 + 360, 1000 + 600, 400 + 300]


def test_evenly_timed_immigrants_are_foreign_born_and_their_children_are_not():
    population, table, foreign = project(Outside(600, ages_at_move=("A",)))
    free, _, _ = project(Outside())
    assert population[1, 0, 0, :, 0].sum() == free[1, 0, 0, :, 0].sum() + 600
    assert foreign[:, 0, 0].tolist() == [0, 600, 1200]
    assert_allclose(table.sum(axis=2), population.sum(axis=(3, 4)), rtol=1e-12)


@given(st.integers(0, 10**6), st.floats(0, 1), st.booleans(), st.booleans())
def test_birthplaces_sum_to_the_population_in_any_block(seed, leaving, even, constrained):
    totals = np.random.default_rng(seed).lognormal(8, 2, (3, 3, 2, 4)) if constrained else None
    model = Outside(300, leaving, ("A", "B") if even else ())
    population, table, _ = project(model, totals, 0.9, range(3))
    assert table.min() >= 0
    assert_allclose(table.sum(axis=2), population.sum(axis=(3, 4)), rtol=1e-12, atol=1e-9)
    assert_array_equal(project(model, totals, 0.9, [2])[1][:, 0], table[:, 2])


def test_the_table_follows_another_projector_that_scales_its_people():
    model = ByBirthplace(NoMigration(), STOCK)
    state = model.start(Frame(PLACES, AGES, 5, 2020, Streams(1, [0])))
    population, foreign = np.full((1, 2, 2, 4), 1000.0), []
    for year in (2020, 2025):
        survivors = np.roll(population, 1, axis=-1)
        survivors[..., -1] += population[..., -1]
        moves = model.step(state, year, population, survivors)
        foreign.append(moves.extras["foreign_born"].values[0, 1])
        population = 2 * survivors
    assert foreign == [1200, 2400]
