"""Each input by subpopulation, against a hand calculation or a run of that subpopulation alone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import cohortproj
from cohortproj import select_subpopulation


def people(result, name, year, **cells):
    return result["population_by_subpopulation"].sel(subpopulation=name, year=year, **cells)


def one_pair(left="foreigners", joined="citizens", **columns):
    return pd.DataFrame({"from": left, "to": joined, **columns})


@pytest.mark.parametrize("step", [1, 5])
def test_a_yearly_probability_is_compounded(land, step):
    world = land(step)
    naturalised = world.run(subpopulations={"transitions": {"foreigners": {"citizens": 0.1}}})
    still = world.run()
    after, before = (
        people(one, "foreigners", 2020 + step, age=slice(step, None))
        for one in (naturalised, still)
    )
    assert_allclose(after, before * 0.9**step)


def test_levels_of_education_follow_the_cohort(land):
    """Of those aged 15-19 at the end, four single ages have begun a year at 15, and two at 17."""
    world = land(5)
    keys = {
        "others": {"foreigners": {"probability": 1, "ages": [15, 15]}},
        "foreigners": {"citizens": [{"probability": 0.5, "ages": [17, 17], "sex": "female"}]},
    }
    world.people.loc[{"subpopulation": ["citizens", "foreigners"]}] = 0
    result = world.run(subpopulations={"transitions": keys})
    cohort = result["population_by_subpopulation"].sel(year=2025, age=15).isel(trajectory=0)
    shares = (cohort / cohort.sum("subpopulation")).sel(location="East")
    assert_allclose(shares.sel(sex="female"), [0.2, 0.6, 0.2])
    assert_allclose(shares.sel(sex="male"), [0, 0.8, 0.2])

    table = pd.concat(
        [
            one_pair("others", "foreigners", age=["15"], sex="total", probability=1),
            one_pair(age=["17"], sex="female", probability=0.5),
        ]
    )
    tabled = world.run(subpopulations={"transitions": table})
    assert_allclose(tabled["transitions"], result["transitions"])


def test_counts_of_transitions_are_set_against_the_people(land):
    world = land(1)
    foreigners = world.people.sel(subpopulation="foreigners", drop=True)
    counts = (0.03 * foreigners).to_dataframe("count").reset_index()
    counts = counts.assign(**{"from": "foreigners", "to": "citizens", "year": 2020})
    counted = world.run(subpopulations={"transition_counts": counts, "extend": "hold"})
    typed = world.run(subpopulations={"transitions": {"foreigners": {"citizens": 0.03}}})
    assert_allclose(counted["transitions"], typed["transitions"])


def test_a_history_of_transitions_is_forecast_with_uncertainty(land):
    world = land(5, places=["North"])
    history = 0.02 * np.exp(0.2 * world.rng.normal(size=20))
    keys = {"transitions": one_pair(year=range(2000, 2020), rate=history), "extend": "forecast"}
    result = world.run(subpopulations=keys, trajectories=60)
    still = world.run(trajectories=1).squeeze("trajectory", drop=True)
    left = people(result, "foreigners", 2025, age=40) / people(still, "foreigners", 2025, age=40)
    yearly = np.log(1 - left.sel(sex="male") ** 0.2)
    assert float(np.exp(yearly.median())) == pytest.approx(0.02, rel=0.15)
    # The mean of five years of such noise has 0.09, to which doubt about the process adds.
    assert 0.06 < yearly.std() < 0.25
    assert not result["location_fixed_transitions"].any()
    assert_allclose(result["population"], still["population"].broadcast_like(result["population"]))


def test_children_follow_the_table(land):
    world = land(5)
    by_mother = world.run()["births_by_subpopulation"].isel(period=0)
    mixing = xr.DataArray(
        [[1, 0, 0], [0.25, 0.75, 0], [0.5, 0.5, 0]],
        {"subpopulation": world.names, "child": world.names},
    )
    typed = {"foreigners": {"citizens": 0.25}, "others": {"citizens": 0.5, "foreigners": 0.5}}
    table = mixing.rename(subpopulation="mother").to_dataframe("share").reset_index()
    for children in (typed, table):
        births = world.run(subpopulations={"children": children})["births_by_subpopulation"]
        expected = xr.dot(by_mother, mixing, dim="subpopulation").transpose(..., "child", "sex")
        assert_allclose(births.isel(period=0), expected)


def test_ratios_fade_and_equal_the_rates_that_they_stand_for(land):
    world = land(1)
    ratios = {
        "fertility_ratio": {"foreigners": {2020: 1.4, 2022: 1.0}},
        "mortality_ratio": {"others": 2},
    }
    result = world.run(subpopulations=ratios)
    tfr = result["tfr_by_subpopulation"].isel(trajectory=0, location=0)
    assert_allclose(tfr, 1.75 * np.array([[1, 1.4, 1], [1, 1.2, 1], [1, 1, 1]]))
    women = result["population_by_subpopulation"].sel(sex="female", age=30, year=[2020, 2021])
    women = women.sum("year")
    mean = (women * xr.DataArray([1, 1.4, 1], dims="subpopulation")).sum("subpopulation")
    shown = result["fertility_rate"].sel(mother_age=30, period=2020)
    assert_allclose(shown, 0.05 * mean / women.sum("subpopulation"), 1e-6)

    alone = world.run(
        population=world.people.sel(subpopulation="others", drop=True),
        mortality={"rates": 2 * world.keys()["mortality"]["rates"]},
    )
    others = select_subpopulation(result, "others")
    assert_allclose(others["e0"], alone["e0"], atol=0.05)
    assert_allclose(others["deaths"], alone["deaths"], rtol=0.02)
    assert (others["e0"] < result["e0"]).all()
    assert (result["e0"] < select_subpopulation(result, "citizens")["e0"]).all()


def test_with_every_input_its_own_a_subpopulation_is_a_run_of_its_own(land):
    world = land(5)
    level = xr.DataArray([1.0, 1.5, 0.7], {"subpopulation": world.names})
    shared = world.keys()
    tables = {
        ("fertility", "rates"): level * shared["fertility"]["rates"],
        ("mortality", "rates"): level * shared["mortality"]["rates"],
        ("migration", "immigration"): 50 * world.cells(subpopulation=world.names),
        ("migration", "emigration_rate"): 0.02 * world.cells(subpopulation=world.names),
    }

    def keys(pick):
        sections = {"population": pick(world.people)}
        for (section, key), table in tables.items():
            sections.setdefault(section, {})[key] = pick(table)
        return sections

    # The tables need not have the population's order.
    result = world.run(**keys(lambda table: table[::-1] if table.ndim < 4 else table))
    own = select_subpopulation(result, "Foreigners")
    alone = world.run(**keys(lambda table: table.sel(subpopulation="foreigners", drop=True)))
    for name in (name for name in alone.data_vars if "trajectory" in alone[name].dims):
        if name != "emigration_cut":
            assert own[name].dims == alone[name].dims
            assert_allclose(own[name], alone[name], 1e-9, 1e-9, err_msg=name)


def test_figures_may_be_typed_by_subpopulation_or_serve_all(land):
    world = land(5, places=["North"])
    result = world.run(
        fertility={"tfr": {"citizens": 1.4, "foreigners": 2.0, "others": 1.0}},
        migration={
            "immigration_per_year": {"citizens": 10, "foreigners": {2020: 100}, "others": 0},
            "emigration_per_year": 60,
        },
    )
    first = result.isel(trajectory=0, period=0, location=0)
    assert_allclose(first["tfr_by_subpopulation"], [1.4, 2, 1])
    assert_allclose(first["immigration_by_subpopulation"].sum("sex"), [50, 500, 0])
    assert_allclose(first["emigration_by_subpopulation"].sum(), 300)


def test_counts_of_a_whole_place_give_rates_that_serve_all(land):
    world = land(5)
    deaths = world.people.sum("subpopulation") * (0.001 + (world.people["age"] / 130) ** 6)
    women = world.people.sel(sex="female", age=slice(15, 45), drop=True)
    level = xr.DataArray([0.04, 0.08, 0.06], {"subpopulation": world.names})
    births = {"births": women * level}
    result = world.run(fertility=births, mortality={"deaths": deaths})
    tfr = result["tfr_by_subpopulation"].isel(trajectory=0, period=0, location=0)
    assert_allclose(tfr, [1.4, 2.8, 2.1], rtol=1e-3)
    assert_allclose(result["e0"], world.undivided(mortality={"deaths": deaths})["e0"])
    assert "e0_by_subpopulation" not in result


def test_forecasts_by_subpopulation_share_their_shocks(land):
    world = land(1, places=["North"])
    past = xr.DataArray(1.6 + 0.1 * np.sin(np.arange(20)), {"period": range(2000, 2020)})
    level = xr.DataArray([1.0, 1.3, 0.9], {"subpopulation": world.names})
    fertility = {"tfr": level * past, "extend": "forecast"}
    result = world.run(fertility=fertility, trajectories=20)
    tfr = result["tfr_by_subpopulation"].isel(period=-1, location=0)
    assert tfr.std("trajectory").min() > 0.01
    assert np.corrcoef(tfr.values.T).min() > 0.99


def test_arrivals_and_leavers_of_a_plug_in(land):
    world = land(5)
    keys = {"arrivals": {"foreigners": 0.8, "citizens": 0.2}, "leaving_ratio": {"others": 3}}
    migration = {"immigration_per_year": 100, "emigration_rate": 0.01}
    result = world.run(migration=migration, subpopulations=keys).isel(trajectory=0, period=0)
    assert_allclose(result["immigration_by_subpopulation"].sum("sex"), [[100, 400, 0]] * 3)
    survivors = world.run()["population_by_subpopulation"].isel(trajectory=0, year=1)
    rates = (result["emigration_by_age_by_subpopulation"] / survivors).sel(age=30)
    assert_allclose(rates[:, 2], 3 * rates[:, 0])
    assert_allclose(rates[:, 1], rates[:, 0])


def test_a_country_among_the_worlds_flows(land, data):
    world = land(5, places=["NOR"])
    world.people *= 5.4e6 / world.people.sum()
    result = cohortproj.run(
        population=world.people,
        migration="persistence",
        subpopulations={"arrivals": {"foreigners": 1}},
        **{"start": 2020, "end": 2025, "trajectories": 1, "workers": 1, "progress": False},
    )
    arrivals = result["immigration_by_subpopulation"].sum("sex").values.ravel()
    assert result["location"].values.tolist() == ["NOR"]
    assert_allclose(arrivals, [0, result["flow"].sel(destination="NOR").sum(), 0])


def test_flows_by_subpopulation_give_each_its_rate_of_leaving(land):
    world = land(5)
    sizes = xr.DataArray([6.0, 3.0, 1.0], {"subpopulation": world.names})
    world.people = world.people.sum("subpopulation") * sizes
    migration = world.flows()
    by_age = xr.DataArray([1.0, 2, 3, 3, 2, 1], {"age": range(0, 30, 5)})
    whole = migration["flows"] * by_age / 20
    mobile = whole * sizes * xr.DataArray([1, 3, 2], dims="subpopulation")
    result = world.run(
        migration={"model": "historic-mean", "flows": mobile, "population": migration["population"]}
    )
    left = result["emigration_by_subpopulation"].isel(period=0).sum("sex") / sizes
    assert_allclose(left[..., 1], 3 * left[..., 0], rtol=0.01)
    assert_allclose(left[..., 2], 2 * left[..., 0], rtol=0.01)
    summed = world.undivided(migration=migration | {"flows": mobile.sum("subpopulation")})
    assert_allclose(result["population"], summed["population"])


def test_net_migration_is_forecast_for_each_subpopulation(land):
    world = land(1, places=["North"])
    noise = xr.DataArray(world.rng.normal(0, 10, 15), {"period": range(2005, 2020)})
    net = xr.DataArray([-100.0, 400.0, 0.0], {"subpopulation": world.names}) + noise
    result = world.run(migration={"net": net, "extend": "forecast"}, trajectories=20)
    moved = result["immigration_by_subpopulation"] - result["emigration_by_subpopulation"]
    moved = moved.isel(period=0, location=0).sum("sex")
    assert_allclose(moved.median("trajectory"), [-100, 400, 0], atol=40)
    assert moved.std("trajectory").min() > 1


def test_each_subpopulation_adds_up_to_the_nations(land, tmp_path):
    world = land(5)
    keys = {"transitions": {"foreigners": {"citizens": 0.05}}, "fertility_ratio": {"others": 2}}
    whole = world.people.sum("location")[::-1]
    with world.run(population=whole, subpopulations=keys, out=tmp_path / "nation.nc") as nation:
        wanted = nation["population_by_subpopulation"].sum("location").load()
    wanted = wanted.sel(subpopulation=world.names)
    table = wanted.isel(trajectory=0, drop=True).sum("age")
    by_result, by_table = (
        world.run(constrain=source, migration=world.flows())
        for source in ({"result": tmp_path / "nation.nc"}, {"totals": table})
    )
    assert_allclose(by_result["population_by_subpopulation"].sum("location"), wanted)
    sums = by_table["population_by_subpopulation"].sum(["location", "age"])
    assert_allclose(sums, wanted.sum("age"))
    own = select_subpopulation(by_result, "citizens")
    change = own["births"] - own["deaths"] + own["immigration"] - own["emigration"]
    assert_allclose(own["population"].sum("age").diff("year"), change + own["adjustment"])
    assert own["adjustment"].min() > 0
    assert own["location_fixed_total"].all()
