"""Population by birthplace, stepped by a small projector of the tests' own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cohortproj.api.run import run
from fertility_mortality_io.errors import InputError
from migration.birthplace import ByBirthplace, movers_by_birthplace
from migration.errors import ModelError
from migration.protocol import Frame, Moves
from migration.streams import Streams

PLACES, AGES = ["A", "B", "C", "D"], [0, 5, 10, 15]


@dataclass
class Shuffle:
    """Up to ``share`` of C, A and B move among them; all gain or lose up to ``outside``."""

    share: float = 0.5
    outside: float = 0.3

    def start(self, frame):
        return frame

    def step(self, frame, year, population, survivors):
        rows = [2, 0, 1]
        draws = np.array([rng.random((5, 4)) for rng in frame.streams.generators("test", year)])
        rates = draws[:, :3, :3] * (1 - np.eye(3)) * self.share / 2
        moving = rates[..., None, None] * survivors[:, rows, None]
        arrivals = survivors * self.outside * draws[:, 3, :, None, None]
        departures = survivors * min(self.outside, 1 - self.share) * draws[:, 4, :, None, None]
        arrivals[:, rows] += moving.sum(axis=1)
        departures[:, rows] += moving.sum(axis=2)
        return Moves(arrivals, departures, moving.sum(axis=(3, 4)), ["C", "A", "B"])


def base(rows):
    frame = pd.DataFrame(rows)
    return frame.set_index([c for c in frame if c != "stock"])["stock"].to_xarray()


BASE = base(
    {"birthplace": ["A", "B", "Far", "unknown"], "residence": [*"BAAD"], "stock": [900.0] * 4}
)


def project(model, trajectories=(0,), periods=3, survival=(0.9, 0.9, 0.5), people=1000.0):
    state = model.start(Frame(PLACES, AGES, 5, 2020, Streams(1, trajectories)))
    population = np.full((len(trajectories), 4, 2, 4), people)
    for year in range(2020, 2020 + 5 * periods, 5):
        survivors = np.roll(population, 1, axis=-1)
        survivors[..., -1] += population[..., -1]
        survivors[..., 1:] *= survival
        survivors[..., 0] = people
        moves = model.step(state, year, population, survivors)
        population = survivors + moves.arrivals - moves.departures
        yield population, moves.extras


def test_who_moves_by_hand():
    # A flow of 30 from A to B. Natives weigh 900 * 0.1 = 90, and those born in B 100 * 0.8 = 80.
    table, flow = np.array([[900.0, 100], [100, 400]]), np.array([[0, 30.0], [0, 0]])
    left, arrived = movers_by_birthplace(table, flow, most=0.3)
    assert_allclose(left[:, 0], [30 * 90 / 170, 30 * 80 / 170])
    assert_allclose(arrived[:, 1], left[:, 0])
    # Of 151, the bound draws 27 and 24. The other 100 come from the remaining 873 and 76.
    left, _ = movers_by_birthplace(table, flow * 151 / 30, most=0.3)
    assert_allclose(left[:, 0], [27 + 100 * 873 / 949, 24 + 100 * 76 / 949])


@given(st.integers(0, 10**6))
def test_moves_keep_birthplaces_and_meet_the_flows(seed):
    rng = np.random.default_rng(seed)
    table = rng.lognormal(3, 3, (6, 4)) * (rng.random((6, 4)) < 0.6)
    flow = rng.dirichlet(np.ones(4), 4) * table.sum(axis=0)[:, None] * (1 - np.eye(4))
    left, arrived = movers_by_birthplace(table, flow, most=0.3)
    assert (left <= table * (1 + 1e-9)).all()
    assert_allclose(left.sum(axis=1), arrived.sum(axis=1))
    assert_allclose([left.sum(axis=0), arrived.sum(axis=0)], [flow.sum(axis=1), flow.sum(axis=0)])


@given(st.floats(0, 1), st.floats(0, 1), st.sampled_from([0.3, 150.0, 1e8]))
def test_stocks_sum_to_the_population(share, outside, people):
    model = ByBirthplace(Shuffle(share, outside), BASE)
    for population, extras in project(model, (0, 1), people=people):
        table, totals = extras["population_by_birthplace"].values, population.sum(axis=(2, 3))
        assert table.min() >= 0
        assert_allclose(table.sum(axis=1), totals, rtol=1e-12)
        natives = np.diagonal(table, axis1=1, axis2=2)
        assert_allclose(extras["foreign_born"].values + natives, totals, rtol=1e-12)


def test_a_trajectory_does_not_depend_on_its_block():
    model = ByBirthplace(Shuffle(), BASE)
    for (_, alone), (_, among) in zip(project(model, [3]), project(model, range(5)), strict=True):
        for name in alone:
            assert_array_equal(alone[name].values[0], among[name].values[3])


def test_net_migrants_from_outside_are_of_unknown_birthplace():
    class Gain(Shuffle):
        def step(self, frame, year, population, survivors):
            return Moves(0 * survivors + 7, 0 * survivors + 2, np.zeros((1, 4, 4)))

    ((_, extras),) = project(ByBirthplace(Gain(), BASE), periods=1, survival=(1, 1, 1))
    table = extras["population_by_birthplace"]
    assert table.labels["birthplace"] == [*PLACES, "Far", "unknown"]
    assert table.values[0, -1].tolist() == [40, 40, 40, 940]


@pytest.mark.parametrize(("age", "expected"), [(0, [720, 648, 324]), (10, [400, 200, 100])])
def test_the_foreign_born_die_at_their_own_ages(age, expected):
    rows = {"birthplace": "A", "residence": "B", "age": [0, 5, 10]}
    stock = base(rows | {"stock": [800.0 * (group == age) for group in rows["age"]]})
    steps = project(ByBirthplace(Shuffle(0, 0), stock))
    assert [extras["foreign_born"].values[0, 1] for _, extras in steps] == expected


def test_a_model_without_flows_is_refused():
    class Net(Shuffle):
        def step(self, frame, year, population, survivors):
            return Moves(0.1 * survivors, 0 * survivors)

    with pytest.raises(ModelError, match="has flows"):
        next(project(ByBirthplace(Net(), BASE)))


def world(birthplace):
    migration = {"model": "stock-evolution", "birthplace": birthplace}
    return run(wpp=2019, end=2030, trajectories=2, workers=1, progress=False, migration=migration)


def test_the_world_by_birthplace(data):
    result = world(True)
    people = result["population"].sum(["sex", "age"])
    assert_allclose(result["population_by_birthplace"].sum("birthplace"), people, rtol=1e-12)
    assert result["foreign_born"].sel(year=2020)[0].sum() == pytest.approx(281e6, rel=0.01)
    assert "no residents of TWN" in result.attrs["notes"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"year": 2011}, "starts in 2020"),
        ({"stock": 9e8}, "outnumber"),
        ({"residence": "Oz"}, "none of"),
    ],
)
def test_an_unusable_base_is_refused(data, change, message):
    row = {"birthplace": "POL", "residence": "DEU", "year": 2020, "stock": 2e6}
    with pytest.raises(InputError, match=message):
        world(pd.DataFrame([row | change]))
