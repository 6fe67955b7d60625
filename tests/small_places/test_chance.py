"""Chance in births, deaths and moves has the variance of counts, and is not counted twice."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cohortproj
from migration.chance import binomial

from .test_few_events import run as from_counts

PEOPLE = pd.MultiIndex.from_product([["female", "male"], range(91)], names=["sex", "age"]).to_frame(
    index=False
)
GROSS = {"immigration_per_year": 80, "emigration_per_year": 50}


def run(**keys):
    return cohortproj.run(
        **{
            "wpp": False,
            "start": 2020,
            "end": 2022,
            "trajectories": 400,
            "workers": 1,
            "population": {"file": PEOPLE.assign(population=20)},
            "fertility": {"tfr": 2},
            "mortality": {"rates": PEOPLE.assign(rate=0.01)},
            "migration": GROSS,
        }
        | keys
    )


@pytest.mark.parametrize("timing", ["end", "even", "throughout"])
def test_counts_are_poisson_about_the_expected_numbers(timing):
    migration = GROSS | {"timing": timing}
    expected, drawn = (
        run(migration=migration, trajectories=1),
        run(migration=migration, chance=True),
    )
    for name in ("births", "deaths", "immigration", "emigration"):
        mean = float(expected[name][0, 0].sum())
        counts = drawn[name][:, 0].sum(["location", "sex"])
        assert float(counts.mean()) == pytest.approx(mean, rel=0.04)
        assert float(counts.var()) == pytest.approx(mean, rel=0.25)
    change = drawn["births"] - drawn["deaths"] + drawn["immigration"] - drawn["emigration"]
    np.testing.assert_allclose(drawn["population"].sum("age").diff("year"), change, atol=1e-6)


def test_a_forecast_from_counts_does_not_get_it_twice():
    without, drawn = (from_counts({"Town": 40}, chance=chance) for chance in (False, True))
    spreads = [
        one["births"][:, 1:5].sum("sex").var("trajectory").mean() for one in (without, drawn)
    ]
    assert float(spreads[1] / spreads[0]) == pytest.approx(1, abs=0.35)
    assert (
        drawn["tfr"][:, 1].std("trajectory").mean() < without["tfr"][:, 1].std("trajectory").mean()
    )


def test_only_a_small_place_without_it_is_advised_to_set_it():
    large = {"file": PEOPLE.assign(population=200)}
    for keys, advised in (({}, True), ({"chance": True}, False), ({"population": large}, False)):
        assert ("Set chance = true" in run(trajectories=1, **keys).attrs["notes"]) == advised


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.floats(0, 1e9), st.floats(0, 1))
def test_no_more_are_lost_than_are_there(people, risk):
    lost = binomial(np.full((1, 9), people), np.full((1, 9), risk), [np.random.default_rng(0)])
    assert ((lost >= 0) & (lost <= people)).all()
