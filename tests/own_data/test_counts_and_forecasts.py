"""Births and deaths as counts, and forecasts from a history."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cohortproj
from cohortproj import InputError
from fertility_mortality_io.shrinkage import shrunk_rates
from fertility_mortality_io.trajectories.processes import LevelProcess, PastLevels

PLACES, SEXES, YEARS = ["North", "South", "Isle"], ["female", "male"], range(2005, 2026)
SIZES = {"North": 1e7, "South": 1e7, "Isle": 0.25}


@pytest.fixture(scope="module")
def office(table):
    """Keys of a run from counts. The TFR is 1.4 in the North and 2.1 in the South."""
    cells = {"location": PLACES, "year": YEARS, "sex": SEXES, "age": range(0, 90, 5)}
    people = table("population", lambda row: row["location"].map(SIZES), **cells)
    deaths = people.rename(columns={"population": "deaths"})
    deaths["deaths"] = (deaths["deaths"] * 4e-5 * np.exp(0.095 * deaths["age"])).round()
    counts = {"North": 4e5, "South": 6e5, "Isle": 0}
    mothers = {"location": PLACES, "year": YEARS, "age": range(15, 50, 5)}
    births = table("births", lambda row: row["location"].map(counts), **mothers)

    def keys(extend="hold", births=births, deaths=deaths, people=people, fertility=(), **more):
        how = {"extend": extend, "extend_from": "start" if extend == "forecast" else "end"}
        return {
            "wpp": False,
            "start": 2020,
            "end": 2040,
            "population": {"file": people},
            "fertility": {"births": births, **how, **dict(fertility)},
            "mortality": {"deaths": deaths, **how},
        } | more

    keys.births, keys.deaths, keys.people = births, deaths, people
    return keys


def by_place(run, values):
    return {place: values[:, :, run.places.index(place)] for place in PLACES}


def test_large_places_keep_their_rates_and_one_without_events_takes_the_nations(load, office):
    run = load(**office())
    tfr, e0 = by_place(run, run.tfr), by_place(run, run.e0)
    np.testing.assert_allclose(tfr["North"], 35 * 0.04, rtol=1e-4)
    np.testing.assert_allclose(tfr["South"], 35 * 0.06, rtol=1e-4)
    assert 1 < tfr["Isle"].min() < 1.75
    np.testing.assert_allclose(e0["Isle"], e0["North"], atol=0.5)
    at_50 = by_place(run, run.mortality_rate)["North"][..., 11]
    np.testing.assert_allclose(at_50, 4e-5 * np.exp(4.75), rtol=1e-3)


@pytest.mark.parametrize(("day", "women"), [("01-01", 1500), ("07-01", 1000)])
def test_exposure_is_the_population_at_the_middle_of_the_year(load, own, table, day, women):
    people = own.population(year=[2019, 2020]).eval("population = 1000 * (year - 2018)")
    births = table("births", 60, year=[2018, 2019], age=range(15, 50, 5))
    fertility = {"births": births, "extend": "hold"}
    keys = own.keys(population={"file": people, "date": day}, fertility=fertility)
    assert load(**keys).tfr[0, 0, 0] == pytest.approx(35 * (60 / 1000 + 60 / women) / 2, rel=0.01)


def test_births_without_ages_give_the_tfr_that_the_pattern_needs(load, own, table):
    people = own.population().eval("population = 1000 + 1000 * (age == 25)")
    pattern = pd.DataFrame({"age": [20, 25], "share": 0.5})
    births = table("births", 600, year=[2019])  # a TFR of 2 gives 0.2 * 1000 + 0.2 * 2000
    fertility = {"births": births, "pattern": pattern, "extend": "hold"}
    run = load(**own.keys(population={"file": people}, fertility=fertility))
    np.testing.assert_allclose(run.tfr, 2)


@given(st.integers(0, 1000))
def test_shrinking_lowers_the_error_of_small_places(seed):
    random = np.random.default_rng(seed)
    true = 0.01 * random.lognormal(0, 0.2, (1, 30, 1, 1)) * np.ones((5, 30, 2, 8))
    exposure = np.full(true.shape, 200.0)
    events = random.poisson(true * exposure).astype(float)
    rates = shrunk_rates(events, exposure)
    assert rates.min() > 0
    assert np.std(rates - true) < np.std(events / exposure - true) / 2
    assert (rates * exposure).sum() == pytest.approx(events.sum(), rel=0.02)


def test_a_forecast_sees_nothing_later_than_the_start(load, office):
    changed = {
        "births": office.births.eval("births = births * (1 + (year >= 2020))"),
        "deaths": office.deaths.eval("deaths = deaths * (1 + (year >= 2020))"),
        "people": office.people.eval("population = population * (1 + 2 * (year > 2020))"),
    }
    first, second = (load([3, 4], **office("forecast", **one)) for one in ({}, changed))
    alone = load([4], **office("forecast"))
    for name in ("fertility_rate", "mortality_rate"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
        np.testing.assert_array_equal(getattr(first, name)[1:], getattr(alone, name))
    assert "the figures from 2020 on are not used" in first.notes
    assert "no uncertainty" not in first.notes
    assert (first.e0[0] != first.e0[1]).all()
    held = load(**office(fertility={"extend_from": "start"}, **changed))
    np.testing.assert_allclose(by_place(held, held.tfr)["North"], 1.4, rtol=1e-4)


def test_figures_after_the_start_serve_until_they_end(load, office):
    births = office.births.eval("births = births * (1 + (year >= 2020))")
    keys = office("forecast", births=births, fertility={"extend_from": "end"})
    keys["mortality"]["extend_from"] = "end"
    run = load(range(200), **keys)
    north = by_place(run, run.tfr)["North"]
    np.testing.assert_allclose(north[:, 0], 2.8, rtol=1e-4)
    assert np.median(north[:, 1]) == pytest.approx(2.8, abs=0.1)
    assert 0.1 < north[:, 1].std() < north[:, 3].std()
    assert np.ptp(run.e0[:, 0], axis=0).max() == 0 < np.ptp(run.e0[:, 1], axis=0).min()
    assert "taken as known until 2026" in run.notes


def test_regions_ride_on_the_nations_trajectories(load, office, table):
    paths = {"trajectory": [1, 2], "period": range(2020, 2040, 5)}
    national = table("tfr", lambda row: row["trajectory"] * 1.0, **paths)
    fixed = load(
        [0, 1], **office("forecast", fertility={"national": national, "stochastic": False})
    )
    np.testing.assert_allclose(fixed.tfr[1], 2 * fixed.tfr[0])
    tfr = by_place(fixed, fixed.tfr)
    ratio = (tfr["South"] / tfr["North"])[0]
    assert ratio[0] == pytest.approx(1.5, abs=0.03)
    assert (np.diff(ratio) < 0).all()
    np.testing.assert_allclose(tfr["South"][0] * tfr["North"][0], 1, rtol=1e-3)
    with pytest.raises(InputError, match="no national figures for 2040"):
        load(**office("forecast", fertility={"national": national}, end=2045))


def test_the_nation_may_be_an_earlier_result(load, own, office, tmp_path):
    typed = {"fertility": {"tfr": 3}, "mortality": {"e0_female": 70, "e0_male": 60}}
    path = tmp_path / "nation.nc"
    cohortproj.run(**own.keys(**typed), end=2040, trajectories=1, out=path, workers=1).close()
    keys = office("forecast")
    for section in typed:
        keys[section] |= {"national": path, "stochastic": False}
    run = load(**keys)
    tfr = by_place(run, run.tfr)
    np.testing.assert_allclose(tfr["North"] * tfr["South"], 9, rtol=1e-3)
    np.testing.assert_allclose(by_place(run, run.e0)["North"][0], [[70, 60]] * 4, atol=0.01)


def test_a_country_goes_on_from_its_history_with_the_uns_trajectories(data, load):
    keys = {"locations": "DEU", "end": 2075}
    tfr = pd.DataFrame({"year": range(2015, 2025), "tfr": 2.2})
    ours, un = (
        load([0, 1], fertility={"tfr": tfr, "extend": "forecast"}, **keys),
        load([0, 1], **keys),
    )
    gap = np.log(ours.tfr / un.tfr)[..., 0]
    np.testing.assert_allclose(gap[0], gap[1], atol=1e-3)
    assert gap[0, 0] == pytest.approx(np.log(2.2 / 1.45), abs=0.04)
    np.testing.assert_allclose(gap[0, 1:] / gap[0, :-1], 0.92464, atol=0.003)  # as in bayesTFR


def test_the_constants_come_from_a_long_history_and_the_intervals_hold():
    random, usual = np.random.default_rng(1), LevelProcess(0.0157, 0.021, 90)
    true = np.zeros((140, 400))
    for year in range(1, 140):
        true[year] = 0.95 * true[year - 1] + random.normal(0, 0.04, 400)
    seen = true[100:] + random.normal(0, 0.03, (40, 400))
    sizes = np.full(400, 200 / 0.03**2)
    fitted = usual.fit_autoregression(
        history := PastLevels(seen[:30], np.arange(30) + 0.5, 1, sizes)
    )
    constants = fitted.reversion, fitted.volatility, fitted.noise
    np.testing.assert_allclose(constants, [-np.log(0.95), 0.041, 200], rtol=0.2)
    median, errors = fitted.forecast(
        history, np.arange(30, 40) + 0.5, 1, list(map(str, range(400)))
    )
    spread = errors.draw(np.arange(200, dtype=np.uint64)).std(axis=0)
    assert ((seen[30:] - median) / spread).std() == pytest.approx(1, abs=0.08)
    assert usual.fit_autoregression(PastLevels(seen[:1], np.zeros(1), 1, sizes)) == usual


def test_a_small_place_run_alone_is_still_shrunk_toward_all(load, office):
    alone, among = load(**office(locations=["Isle"])), load(**office())
    np.testing.assert_allclose(alone.tfr[:, :, 0], by_place(among, among.tfr)["Isle"])
    np.testing.assert_allclose(alone.e0[:, :, 0], by_place(among, among.e0)["Isle"])
