"""Counts of births and deaths that are too few for rates of their own."""

import numpy as np
import pandas as pd
import pytest

import cohortproj

AGES = np.arange(101)
RATES = 2e-5 * np.exp(0.1 * AGES)  # Gompertz: e0 = (ln(0.1 / 2e-5) - 0.577) / 0.1 + 0.5 = 79.9


def run(births_a_year, **more):
    """Stationary towns with Poisson counts, by their births of each sex."""
    rng = np.random.default_rng(2)
    axes = {"year": range(2015, 2020), "location": list(births_a_year), "sex": ["female", "male"]}
    axes["age"] = AGES
    table = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    people = table["location"].map(births_a_year) * np.exp(-RATES.cumsum())[table["age"]]
    mothers = (table["sex"] == "female") & table["age"].between(15, 49)
    births = table.assign(births=rng.poisson(0.05 * people))[mothers].drop(columns="sex")
    deaths = table.assign(deaths=rng.poisson(people * RATES[table["age"]]))
    return cohortproj.run(
        wpp=False,
        end=2029,
        trajectories=60,
        workers=1,
        population={"file": table.assign(population=people)},
        fertility={"births": births, "extend": "forecast"},
        mortality={"deaths": deaths, "extend": "forecast"},
        **more,
    )


def test_one_small_town_has_a_sound_life_expectancy():
    result = run({"Town": 20})
    assert float(result["e0"].isel(period=0).median()) == pytest.approx(80.5, abs=3)
    assert "standard age pattern is scaled" in result.attrs["notes"]


def test_a_handful_of_deaths_is_refused_with_a_remedy():
    with pytest.raises(cohortproj.InputError, match=r"too few to tell its mortality.*borrow"):
        run({"Hamlet": 1.1})


def test_a_place_with_nobody_varies_as_its_neighbours_do():
    result = run({"New": 0, "North": 300, "South": 400})
    for name in ("tfr", "e0"):
        spread = result[name].std("trajectory").mean("period")
        assert (spread.sel(location="New") < 1.3 * spread.sel(location="North")).all()
    assert "too few people in New" in result.attrs["notes"]
