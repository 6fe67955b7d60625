"""Mistakes in a run with subpopulations."""

import pandas as pd
import pytest
import xarray as xr

import cohortproj

TWO = xr.DataArray([1.4, 1.8], {"subpopulation": ["citizens", "foreigners"]})
PAIR = {"from": "foreigners", "to": "citizens"}


def section(**keys):
    return {"subpopulations": keys}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            section(children={"others": {"citizens": 0.6, "foreigners": 0.5}}),
            "children of others add up to 1.1",
        ),
        (section(children={"others": {"citizens": 1.2}}), "1.2 is not a share"),
        (section(children={"others": {"citizens": 0.2, "others": 0.2}}), "add up to 0.4"),
        (
            section(transitions={"others": {"citizens": 0.6, "foreigners": {2020: 0, 2030: 0.5}}}),
            "would take more others than there are. Their probabilities add up to 1.05 (2029",
        ),
        (section(transitions=pd.DataFrame([PAIR | {"rate": 2}])), "take more foreigners than"),
        (
            section(transition_counts=pd.DataFrame([PAIR | {"count": 10**6}])),
            "take more people than there are",
        ),
        (
            section(transitions=pd.DataFrame([PAIR | {"year": 2020, "rate": 0.1}])),
            "ends with 2020, and the run with 2034",
        ),
        (section(transitions={"foreigner": {"citizens": 0.1}}), "Did you mean"),
        (section(transitions={"others": 0.1}), "the one that they join"),
        (section(transitions={"others": {"citizens": 0.1}}, extend="forecast"), "a table of past"),
        (section(arrivals={"foreigners": 0.8}), "the shares add up to 0.8"),
        ({"fertility": {"tfr": TWO}}, "has nothing for others"),
        ({"fertility": {"tfr": {"citizens": 1.4}}}, "has nothing for foreigners, others"),
        ({"migration": {"net": TWO * 100}}, "has nothing for others"),
        ({"population": None, "wpp": 2024} | section(), "needs a population file"),
    ],
)
def test_a_mistake_is_named(land, keys, message):
    problems = cohortproj.check(**land(5, places=["North"]).keys() | keys).problems
    assert len(problems) == 1 and message in problems[0]


def test_a_population_that_lacks_subpopulations_or_a_cell_of_one(land):
    world = land(5)
    with pytest.raises(cohortproj.InputError, match="has no column subpopulation"):
        world.undivided(subpopulations={})
    rows = world.people.to_dataframe("n").reset_index()
    with pytest.raises(cohortproj.InputError, match=r"For others: .* no value for .* age 100"):
        world.run(population=rows[:-1])
