"""Countries that are run within the world."""

import numpy as np
import pandas as pd
import pytest

import cohortproj
from cohortproj.inputs.load import load_inputs
from cohortproj.inputs.provenance import Ledger
from cohortproj.inputs.surroundings import surround
from cohortproj.settings.run import load_settings
from migration.streams import Streams

RUN = {"locations": "DEU", "migration": "turnover", "end": 2035}


def in_world(**keys):
    settings, ledger = load_settings(**RUN | keys), Ledger()
    return surround(settings, load_inputs(settings, ledger), ledger.tables, Ledger())


def last_rates(inputs, places):
    rates, rows = [*inputs.rates.periods(Streams(1, [0, 1]))][-1], inputs.places.positions(places)
    usual = np.isin(inputs.mother_ages, range(15, 50))
    parts = rates.fertility_rate[..., usual], rates.survival, rates.e0, rates.sex_ratio[None]
    return [np.broadcast_to(part, (2, *part.shape[1:]))[:, rows] for part in parts]


@pytest.fixture(scope="module")
def world(data):
    return load_inputs(load_settings(end=2035))


@pytest.mark.parametrize(
    "keys",
    [
        {"fertility": {"borrow": "Niger", "sex_ratio": 1.2}, "mortality": {"borrow": "Chad"}},
        {
            "fertility": {"stochastic": False, "project_pattern": True},
            "mortality": {"kannisto": False, "project_pattern": True, "latest_pattern": True},
        },
        {"scenario": {"variant": "low-fertility"}},
        {
            "locations": ["DEU", "AUT"],
            "fertility": {"rates": pd.DataFrame({"age": range(10, 55, 5), "rate": 0.05})},
        },
    ],
)
def test_settings_reach_the_chosen_places_and_no_others(world, keys):
    inputs, alone = in_world(**keys), load_inputs(load_settings(**RUN | keys))
    others = [place for place in world.places.labels if place not in alone.places.labels]
    assert inputs.places.labels == world.places.labels
    np.testing.assert_equal(last_rates(inputs, others), last_rates(world, others))
    np.testing.assert_equal(last_rates(inputs, ["DEU"]), last_rates(alone, ["DEU"]))


def test_a_table_serves_the_other_countries_that_it_names(data):
    tfr = pd.DataFrame({"location": ["DEU", "FRA"], "period": 2025, "tfr": [3.0, 4.0]})
    inputs = in_world(fertility={"tfr": tfr, "extend": "hold", "sex_ratio": 1.2})
    births, _, _, boys = last_rates(inputs, ["DEU", "FRA"])
    np.testing.assert_allclose(5 * births.sum(axis=-1), [[3, 4]] * 2, rtol=1e-3)
    assert boys[0].tolist() == pytest.approx([1.2, 1.05], abs=0.01)


def test_the_world_takes_a_start_and_an_open_age_that_the_un_lacks(world, own):
    keys = {
        "population": own.population(["DEU"], top=85, year=[2027]).assign(population=2e6),
        "mortality": {"rates": own.mortality(["DEU"], period=[2027], top=85)},
    }
    inputs = in_world(end=2032, **keys)
    india = world.un["population"].sel(location="IND").sum(["sex", "age"])
    expected = 0.6 * india.sel(year=2025) + 0.4 * india.sel(year=2030)
    assert inputs.population.sel(location="IND").sum() == pytest.approx(float(expected))
    assert inputs.population.sel(location="IND", age=95).sum() > 0
    assert inputs.population.sel(location="DEU").sum() == pytest.approx(72e6)
    assert next(inputs.rates.central()).mortality_rate.shape[1:] == (236, 2, 19)


def test_migration_that_names_no_place_serves_the_chosen_one_alone(data):
    keys = {"wpp": 2019, "locations": "DEU", "end": 2025, "trajectories": 1, "workers": 1}
    keys["output"] = {"locations": ["DEU", "FRA"]}
    figures = {"net": pd.DataFrame({"period": [2020], "rate": 0.01})}
    plain, more = (
        cohortproj.run(migration={"model": "persistence", **one}, **keys)["population"]
        .sel(year=2025)
        .sum(["trajectory", "sex", "age"])
        for one in ({}, figures)
    )
    assert more.sel(location="DEU") > 1.02 * plain.sel(location="DEU")
    assert more.sel(location="FRA") == pytest.approx(float(plain.sel(location="FRA")), rel=2e-3)


@pytest.mark.parametrize(("typed", "twice"), [(200_000, True), ({"TWN": 1000}, False)])
def test_typed_migration_beside_the_worlds_flows_is_said_to_be_added(data, typed, twice):
    migration = {"model": "persistence", "net_per_year": typed}
    notes = " ".join(cohortproj.check(**RUN | {"migration": migration}).notes)
    assert ("counted twice in DEU. " in notes) == ("counted twice" in notes) == twice
