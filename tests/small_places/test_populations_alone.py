"""Invented towns whose true rates are known, projected from their populations alone."""

import numpy as np
import pandas as pd
import pytest

import cohortproj

TOWNS = ["College", "Nursery", "Empty", *(f"Town {number}" for number in range(9))]
AGES, YEARS = np.arange(91), range(2015, 2021)
SURVIVAL = np.exp(-2e-5 * np.exp(0.095 * AGES))
STUDENTS = 150  # of each sex, who come to College at 19 and leave at 24


@pytest.fixture(scope="module")
def people():
    """Each town has 100 births of each sex a year, and Nursery has 140 from as many women."""
    rng, counts = np.random.default_rng(1), []
    cells = np.tile(100 * SURVIVAL.cumprod(), (len(TOWNS), 2, 1))
    cells[0, :, 19:24] += STUDENTS
    for _ in YEARS:
        cells = np.concatenate([cells[..., :1], cells[..., :-1] * SURVIVAL[1:]], axis=-1)
        cells[..., 1:60] += rng.normal(0, 2, (len(TOWNS), 2, 59))
        cells[..., 0] = rng.poisson(100, (len(TOWNS), 2))
        cells[0, :, 19] += STUDENTS
        cells[0, :, 24] -= STUDENTS
        cells[1, :, 0] += 40
        cells[2] = 0
        counts.append(cells.round())
    axes = {"year": YEARS, "location": TOWNS, "sex": ["female", "male"], "age": AGES}
    index = pd.MultiIndex.from_product(axes.values(), names=axes)
    return index.to_frame(index=False).assign(population=np.ravel(counts))


def keys(people, **more):
    return {
        "wpp": False,
        "end": 2030,
        "trajectories": 40,
        "workers": 1,
        "population": {"file": people},
        "fertility": {"national": 2.1, "extend": "forecast"},
        "mortality": {"e0_female": 83, "e0_male": 83},
        "migration": {"net": "residual", "extend": "forecast"},
    } | more


@pytest.fixture(scope="module")
def result(people):
    return cohortproj.run(**keys(people))


def test_a_university_town_keeps_its_students_at_student_ages(result):
    cells = result["population"].sel(year=2030, location="College").median("trajectory")
    assert float(cells.sel(age=slice(19, 23)).mean()) == pytest.approx(100 + STUDENTS, rel=0.12)
    assert float(cells.sel(age=slice(26, 33)).mean()) == pytest.approx(100, rel=0.2)


def test_fertility_follows_the_children(result):
    tfr = result["tfr"].isel(period=0).median("trajectory")
    assert float(tfr.sel(location="Nursery") / tfr[3:].mean()) == pytest.approx(1.4, rel=0.1)


def test_an_empty_place_has_the_pooled_rates_and_is_named(result):
    tfr = result["tfr"].quantile([0.1, 0.5, 0.9], ["trajectory", "period"])
    np.testing.assert_allclose(tfr.sel(location="Empty"), tfr[:, 3:].mean("location"), rtol=0.15)
    assert not result["population"].sel(location="Empty").any()
    assert any("too few women in Empty" in note for note in result.cohortproj.notes)
    assert "no effect" not in result.attrs["notes"]


def test_the_accounts_close(result):
    change = result["births"] - result["deaths"] + result["immigration"] - result["emigration"]
    np.testing.assert_allclose(result["population"].sum("age").diff("year"), change, atol=1e-6)


def test_a_trajectory_is_the_same_in_any_company(people, result):
    few = cohortproj.run(**keys(people, trajectories=3))
    np.testing.assert_array_equal(few["population"], result["population"][:3])


def test_later_populations_are_not_used(people):
    migration = {"net": "residual", "extend": "forecast", "extend_from": "start"}
    settings = {"start": 2018, "end": 2020, "trajectories": 2, "migration": migration}
    whole, cut = (
        cohortproj.run(**keys(table, **settings))["population"]
        for table in (people, people[people["year"] <= 2018])
    )
    np.testing.assert_array_equal(whole, cut)


def test_two_censuses_in_five_year_groups_are_enough(people):
    groups = people[people["year"] % 5 == 0].assign(age=lambda table: table["age"] // 5 * 5)
    groups = groups.groupby(["year", "location", "sex", "age"], as_index=False).sum()
    result = cohortproj.run(**keys(groups))
    cells = result["population"].sel(year=2030, location="College").median("trajectory")
    assert float(cells.sel(age=20).mean()) == pytest.approx(500 + 4 * STUDENTS, rel=0.15)
    with pytest.raises(cohortproj.InputError, match="Set step = 5"):
        cohortproj.run(**keys(groups, step=1))


def test_a_place_without_a_past_is_named(people):
    known = people[(people["location"] != "Nursery") | (people["year"] == 2020)]
    with pytest.raises(cohortproj.InputError, match="population of Nursery in 2019 is missing"):
        cohortproj.run(**keys(known))


def test_a_place_that_has_just_been_made_takes_the_pooled_rates(people):
    before = (people["location"] == "Nursery") & (people["year"] < 2020)
    result = cohortproj.run(**keys(people.assign(population=people["population"] * ~before)))
    totals = result["population"].sum(["sex", "age"]).median("trajectory")
    growth = totals.sel(year=2030) / totals.sel(year=2020)
    assert abs(growth.sel(location="Nursery") - growth[3:].mean()) < 0.05
    assert "nobody is counted in Nursery" in result.attrs["notes"]


def test_the_nation_may_be_an_earlier_result(people, result):
    nation = result.sel(location=["Town 1"])
    section = {"national": nation, "extend": "forecast"}
    towns = cohortproj.run(**keys(people, fertility=section, mortality=section, trajectories=4))
    np.testing.assert_allclose(towns["e0"], 83, atol=0.01)
    assert "no effect" not in towns.attrs["notes"]


def test_an_empty_place_among_too_few_is_named(people):
    with pytest.raises(cohortproj.InputError, match="nobody lived in Empty in 2019"):
        cohortproj.run(**keys(people, locations=["College", "Nursery", "Empty"]))
