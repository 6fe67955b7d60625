"""Regions that add up to their nation."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import cohortproj
from cohortproj import InputError
from cohortproj.engine.constraint import Constraint
from cohortproj.result_file import layout

KEYS = {"end": 2040, "trajectories": 6, "progress": False}
COUNTS = st.one_of(st.just(0.0), st.floats(1e-3, 1e7))


@given(arrays(float, (2, 3, 2, 4), elements=COUNTS), arrays(float, (2, 1, 2, 2), elements=COUNTS))
def test_any_places_meet_any_totals(population, totals):
    scaled = Constraint(totals, [0, 3]).apply(population, 0, [0, 1])
    by_age = scaled.sum(axis=1)
    groups = np.stack([by_age[..., :3].sum(axis=-1), by_age[..., 3]], axis=-1)
    np.testing.assert_allclose(groups, totals[:, 0], rtol=1e-12)
    assert scaled.min() >= 0


@pytest.fixture(scope="module")
def nation(run_file, tmp_path_factory):
    """The invented world as one place, with rates of its own."""
    path = tmp_path_factory.mktemp("nation") / "nation.nc"
    people = pd.read_csv(run_file.with_name("population.csv"))
    people = people.groupby(["year", "sex", "age"], as_index=False)["population"].sum()
    own = {"population": {"file": people.assign(location="Dunmarrow")}, "locations": "Dunmarrow"}
    tables = {
        name: pd.read_csv(run_file.with_name(f"{name}.csv")).query("location == 'Dunmarrow'")
        for name in ("tfr", "fertility-pattern", "death-rates", "e0")
    }
    own["fertility"] = {"tfr": tables["tfr"], "pattern": tables["fertility-pattern"]}
    own["mortality"] = {
        "rates": tables["death-rates"],
        "e0_female": tables["e0"],
        "e0_male": tables["e0"],
    }
    cohortproj.run(run_file, out=path, migration="none", **own, **KEYS).close()
    return path


def test_each_trajectory_adds_up_and_the_balance_closes(run_file, nation):
    result = cohortproj.run(run_file, constrain={"result": nation}, output={"by_age": True}, **KEYS)
    with cohortproj.open_result(nation) as whole:
        wanted = whole["population"].sum("location").values
    np.testing.assert_allclose(result["population"].sum("location"), wanted, rtol=1e-12)
    assert np.ptp(wanted[:, -1, 0, 0]) > 0 and result["population"].min() >= 0
    people = result["population"].sum("age").values
    natural = result["births"] - result["deaths"]
    change = natural + result["immigration"] - result["emigration"] + result["adjustment"]
    np.testing.assert_allclose(people[:, 1:], people[:, :-1] + change.values, rtol=1e-11)
    np.testing.assert_allclose(
        result["adjustment_by_age"].sum("age"), result["adjustment"], atol=1e-6
    )
    assert any("See adjustment" in note for note in json.loads(result.attrs["notes"]))


def test_blocks_do_not_matter(run_file, nation, monkeypatch, assert_same_bits):
    together = cohortproj.run(run_file, constrain={"result": nation}, **KEYS)
    monkeypatch.setattr(layout, "_MOST_IN_BLOCK", 1)
    assert_same_bits(together, cohortproj.run(run_file, constrain={"result": nation}, **KEYS))


def totals(people, years=(2030, 2035, 2040)):
    return {"totals": pd.DataFrame({"year": years, "population": people})}


def test_official_totals_keep_every_share(run_file):
    free = cohortproj.run(run_file, **KEYS)["population"].sel(year=2030)
    result = cohortproj.run(run_file, constrain=totals([150e6, 151e6, 152e6]), **KEYS)
    expected = free * 150e6 / free.sum(["location", "sex", "age"])
    np.testing.assert_allclose(result["population"].sel(year=2030), expected, rtol=1e-12)
    assert "sum has no uncertainty" in result.attrs["notes"]


def test_a_base_that_differs_is_scaled_and_noted(run_file):
    result = cohortproj.run(run_file, constrain=totals([150e6] * 4, range(2025, 2045, 5)), **KEYS)
    assert float(result["population"][0, 0].sum()) == pytest.approx(150e6, rel=1e-12)
    assert "(+0.87%)" in result.attrs["notes"]  # the six places have 148.7 million


@pytest.mark.parametrize(
    ("constrain", "message"),
    [
        (totals([150e3, 151e3, 152e3]), "must make up the whole nation"),
        (totals([150e6, 151e6], [2030, 2035]), "no population for 2040"),
        ({"totals": "population.csv"}, "Say which is the nation"),
        ({"totals": "population.csv", "result": "nation.nc"}, "not both"),
    ],
)
def test_totals_that_do_not_fit_are_refused(run_file, constrain, message):
    assert message in cohortproj.check(run_file, constrain=constrain, end=2040).problems[0]
    with pytest.raises(InputError, match=message):
        cohortproj.run(run_file, constrain=constrain, **KEYS)


def test_a_country_within_the_world_is_not_compared_with_it(data):
    report = cohortproj.check(
        locations="DEU", migration="turnover", end=2040, constrain=totals([84e6] * 3)
    )
    assert "Remove [constrain]" in report.problems[0]


def test_birthplaces_follow_the_constraint(run_file):
    free = cohortproj.run(run_file, **KEYS)["population"].sum(["sex", "age"])
    stock = pd.DataFrame(
        {
            "birthplace": "Far",
            "residence": free["location"].values,
            "stock": 0.1 * free[0, 0].values,
        }
    )
    totals = (1.03 * free[0].sum("location")).to_dataframe()[["population"]].reset_index()
    keys = {"migration": {"birthplace": stock}, "constrain": {"totals": totals}}
    result = cohortproj.run(run_file, **keys, **KEYS)
    people = result["population"].sum(["sex", "age"])
    table = result["population_by_birthplace"]
    np.testing.assert_allclose(table.sum("birthplace"), people, rtol=1e-12)
    np.testing.assert_allclose((result["foreign_born"] / people)[:, 0], 0.1, rtol=1e-4)
