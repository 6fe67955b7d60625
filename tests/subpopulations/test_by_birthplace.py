"""The native-born and the foreign-born, and the table that divides the latter."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import cohortproj
from cohortproj.engine.subpopulations.birthplace_table import move_along_flows
from migration import Moves
from migration.birthplace import movers_by_birthplace

BY = {"by": "birthplace"}
NAMES = ["native-born", "foreign-born"]
CELLS = ["sex", "age"]
STOCKS = pd.DataFrame(
    {
        "birthplace": ["South", "North", "Far", "North"],
        "residence": ["North", "South", "South", "East"],
        "stock": [9000.0, 4000, 2000, 500],
    }
)


def run(land, migration=None, stocks=STOCKS, keys=None, **more):
    migration = {**(migration or {"model": "none"}), "birthplace": stocks}
    return land.undivided(migration=migration, subpopulations=BY | (keys or {}), **more)


def part(result, name, variable="population"):
    return result[f"{variable}_by_subpopulation"].sel(subpopulation=name, drop=True)


def assert_one_account(result):
    people, table = result["population_by_subpopulation"], result["population_by_birthplace"]
    assert people.min() >= 0 and table.min() >= 0
    assert_allclose(people.sum("subpopulation"), result["population"], rtol=1e-12)
    natives, foreign = (part(result, name).sum(CELLS) for name in NAMES)
    assert_allclose(result["foreign_born"], foreign, rtol=1e-12)
    assert_allclose(table.sel(birthplace=result["location"]), natives, rtol=1e-12)
    assert_allclose(table.sum("birthplace"), natives + foreign, rtol=1e-12)
    signs = {"births": 1, "deaths": -1, "immigration": 1, "emigration": -1, "adjustment": 1}
    change = sum(sign * result.get(f"{name}_by_subpopulation", 0) for name, sign in signs.items())
    assert_allclose(people.sum("age").diff("year"), change, atol=1e-6)
    assert not part(result, "foreign-born", "births").any()


def kernel(whole, flow, limits=(0, 1e18)):
    places = len(flow)
    table = whole * (1 - np.eye(*whole.shape))
    people = np.stack([np.diagonal(whole), table.sum(axis=0)], axis=1)
    limits = np.broadcast_to(limits, (places, 2)).astype(float, order="C")
    moved = move_along_flows(table, np.arange(places), flow.astype("f4"), people, limits, 0.3)
    return table, *moved


def random_world(seed):
    rng = np.random.default_rng(seed)
    whole = rng.lognormal(5, 2, (6, 4)) * (rng.random((6, 4)) < 0.7)
    flow = rng.dirichlet(np.ones(4), 4) * whole.sum(axis=0)[:, None] * (1 - np.eye(4))
    return rng, whole, flow * rng.random()


@settings(deadline=None)
@given(st.integers(0, 10**6))
def test_the_kernel_follows_the_plain_rule(seed):
    _, whole, flow = random_world(seed)
    leavers, arrivals = movers_by_birthplace(whole, flow, 0.3)
    table, left, returned = kernel(whole, flow)
    near = {"rtol": 1e-4, "atol": 1e-6 * whole.max()}
    assert_allclose(table, (whole - leavers + arrivals) * (1 - np.eye(6, 4)), **near)
    assert_allclose(left, leavers.sum(axis=0) - np.diagonal(leavers), **near)
    assert_allclose(returned, np.diagonal(arrivals), **near)


@settings(deadline=None)
@given(st.integers(0, 10**6))
def test_limits_on_who_leaves_keep_the_flows_and_everyones_birthplace(seed):
    rng, whole, flow = random_world(seed)
    natives, leaving = np.diagonal(whole), flow.sum(axis=1)
    fewest, most = np.maximum(leaving - natives, 0), np.minimum(leaving, whole.sum(0) - natives)
    forced = fewest + rng.random(4) * (most - fewest)
    table, left, returned = kernel(whole, flow, np.stack([forced, forced], axis=1))
    table[range(4), range(4)] = natives - (leaving - left) + returned
    near = {"rtol": 1e-4, "atol": 1e-5 * whole.max()}
    assert_allclose(left, forced)
    assert_allclose(table.sum(axis=1), whole.sum(axis=1), **near)
    assert_allclose(table.sum(axis=0), whole.sum(axis=0) - leaving + flow.sum(axis=0), **near)


class OneFlow:
    """A hundredth of those over 19 move from North to South."""

    def start(self, frame):
        return np.array(frame.ages) >= 20

    def step(self, adult, year, population, survivors):
        going = survivors * adult * np.array([0.01, 0, 0])[:, None, None]
        flows = np.zeros((len(going), 3, 3))
        flows[:, 0, 1] = going.sum(axis=(1, 2, 3))
        return Moves(going[:, [1, 0, 2]], going, flows)


def test_a_mover_who_goes_home_is_native_born_again(land):
    still, moved = run(land(5)), run(land(5), {"model": OneFlow()})
    born = still["population_by_birthplace"].isel(trajectory=0, year=1)
    north, south = (born.sel(birthplace=place).values for place in ("North", "South"))
    # Each birthplace weighs its people in North times the share of them all who live in South.
    weights = [one[0] * one[1] / one.sum() for one in (north, south)]
    flow = float(moved["flow"][0, 0, 0, 1])
    arrived = moved["immigration_by_subpopulation"][0, 0].sel(location="South").sum("sex")
    assert_allclose(
        arrived, flow * np.array(weights[::-1]) / sum(weights), rtol=1e-3
    )  # whole persons
    left = moved["emigration_by_subpopulation"][0, 0].sel(location="North").sum("sex")
    assert_allclose(left, arrived[::-1], rtol=1e-5)
    assert_one_account(moved)


def given_migration(timing):
    return {"immigration_per_year": 300, "emigration_per_year": 200, "timing": timing}


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("kind", ["flows", "both", "end", "even", "throughout"])
def test_it_adds_up_to_the_run_without_it(land, step, kind):
    place = land(step, places=land.places if kind in ("flows", "both") else ["South"])
    migration = given_migration(kind)
    if kind in ("flows", "both"):
        outside = {"immigration_per_year": {"North": 90, "South": 0, "East": 5}}
        outside["emigration_rate"] = 0.002
        migration = place.flows() | (outside if kind == "both" else {})
    result = run(place, migration)
    assert_one_account(result)
    assert_allclose(result["population"], place.undivided(migration=migration)["population"])


def test_it_follows_a_constraint_in_any_block(land):
    totals = pd.DataFrame({"year": range(2020, 2036, 5), "population": [4e5, 5e5, 4.5e5, 5e5]})
    keys = {"migration": land(5).flows(), "constrain": {"totals": totals}}
    few, many = run(land(5), **keys), run(land(5), **keys, trajectories=5)
    assert_one_account(many)
    for name in ("population_by_subpopulation", "population_by_birthplace"):
        assert_array_equal(few[name], many[name][:2])


@pytest.mark.parametrize(("coming", "going"), [(300, 200), (100, 250)])
def test_without_flows_a_gain_is_foreign_born_and_a_loss_is_shared(land, coming, going):
    migration = {"immigration_per_year": coming, "emigration_per_year": going, "timing": "end"}
    result = run(land(1, places=["South"]), migration).isel(trajectory=0, period=0, location=0)
    came, went = (result[f"{x}_by_subpopulation"].sum("sex") for x in ("immigration", "emigration"))
    expected = [0, 100] if coming > going else -150 * went / 250
    assert_allclose(came - went, expected, atol=1e-6)
    unknown = result["population_by_birthplace"].sel(birthplace="unknown", year=2021)
    assert unknown == pytest.approx(float(came[1]), abs=1)


def test_arrivals_may_be_divided_as_typed(land):
    keys = {"arrivals": {"native-born": 0.1, "foreign-born": 0.9}}
    result = run(land(1, places=["South"]), given_migration("end"), keys=keys)
    assert_allclose(result["immigration_by_subpopulation"][0, 0, 0].sum("sex"), [30, 270])


def test_the_foreign_born_have_their_own_fertility_and_native_children(land):
    plain, own = run(land(1)), run(land(1), keys={"fertility_ratio": {"foreign-born": 2}})
    women = part(plain, "foreign-born").sel(sex="female", age=slice(15, 49), year=[2020, 2021])
    extra = (own["births"] - plain["births"]).isel(period=0).sum("sex")
    assert_allclose(extra, 0.05 * women.sum("age").mean("year"))
    assert_one_account(own)


def two_parts(place):
    return place.people.isel(subpopulation=[0, 1]).assign_coords(subpopulation=NAMES[::-1])


def test_the_population_file_and_migration_may_be_by_birthplace(land):
    place = land(1, places=["South"])
    people, per_year = two_parts(place), lambda *counts: dict(zip(NAMES, counts, strict=True))
    migration = {"immigration_per_year": per_year(10, 90), "emigration_per_year": per_year(20, 30)}
    result = place.run(
        population=people, migration=migration | {"birthplace": STOCKS}, subpopulations=BY
    )
    assert_one_account(result)
    start = result.isel(trajectory=0, year=0, period=0)
    assert_allclose(part(start, "foreign-born"), people.sel(subpopulation="foreign-born"))
    born = start["population_by_birthplace"].sel(birthplace=["North", "Far"], location="South")
    assert_allclose(born, float(start["foreign_born"][0]) * np.array([2, 1]) / 3, atol=1)
    assert_allclose(start["immigration_by_subpopulation"].sum("sex"), [[10, 90]])


def test_a_summary_counts_those_born_in_a_place(land):
    result = run(land(1, places=["South"]), given_migration("end"))
    answer = cohortproj.summary(result, indicators="born_in_far", years=2020)
    assert answer.table["median"].tolist() == pytest.approx([2000])
    assert "birthplace is unknown is 0% in 2020 and" in " ".join(str(answer).split())
    both = cohortproj.indicators.born_in(result, birthplace={"Away": ["North", "Far"]})
    assert float(both[0, 0]) == pytest.approx(6000)
    with pytest.raises(cohortproj.InputError, match="has no place 'Oz'"):
        cohortproj.summary(result, indicators="born_in_Oz")


def test_a_run_warns_of_modelled_ages(land):
    place, warning = land(5, places=["South"]), "one profile for all places"
    aged = pd.concat([STOCKS.assign(age=age) for age in ("0-19", "20+")])
    assert warning in str(run(place).attrs)
    assert warning not in str(run(place, stocks=aged).attrs)


def test_what_cannot_be_meant_is_refused(land):
    place = land(5)
    births = xr.DataArray([900.0, 100], {"subpopulation": NAMES}).expand_dims(
        location=place.places, period=[2020], age=range(15, 50, 5)
    )
    for message, call in {
        "does not go with": lambda: run(place, keys={"children": {"a": {"b": 1}}}),
        "needs migrant stocks": lambda: run(place, stocks=False),
        "has citizens": lambda: place.run(subpopulations=BY),
        "born abroad": lambda: place.run(
            population=two_parts(place), migration=place.flows(), subpopulations=BY
        ),
        "people at risk": lambda: run(place, fertility={"births": births}, end=2025),
    }.items():
        with pytest.raises(cohortproj.InputError, match=message):
            call()


def test_germany_with_the_uns_stocks_and_migration(data):
    keys = {"wpp": 2019, "end": 2030, "trajectories": 2, "workers": 1, "progress": False}
    result = cohortproj.run(locations="Germany", subpopulations=BY, **keys)
    assert_one_account(result)
    # The UN's International Migrant Stock 2020 has 15.8 million.
    assert result["foreign_born"][0, 0, 0] == pytest.approx(15.8e6, rel=0.005)
    named = cohortproj.indicators.born_in(result, birthplace="India")
    assert_array_equal(named, result["population_by_birthplace"].sel(birthplace="IND")[..., 0])
