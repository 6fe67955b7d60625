"""Paths that vary by the own history, uncertain age patterns, and the past that a result shows."""

import numpy as np
import pandas as pd
import pytest

from cohortproj import InputError

PAST, MANY = range(1995, 2020, 5), range(600)
TYPED = {"fertility": {"tfr": {2020: 1.2, 2040: 2}}, "mortality": {"e0_female": 85, "e0_male": 81}}


@pytest.fixture(scope="module")
def keys(own):
    """A run on a history in which the TFR was 1.75."""

    def keys(fertility=(), mortality=(), places=("North",), **more):
        people = own.population(places).assign(population=1e5)
        return own.keys(
            population={"file": people},
            fertility={"rates": own.fertility(places, PAST), **dict(fertility)},
            mortality={"rates": own.mortality(places, PAST), **dict(mortality)},
            end=2040,
            **more,
        )

    return keys


def both(paths=None, **keys):
    return {section: (paths or {}).get(section, {}) | keys for section in TYPED}


def mean_age(run):
    return run.fertility_rate @ run.inputs.mother_ages / run.fertility_rate.sum(axis=-1)


@pytest.mark.parametrize("places", [("North",), ("North", "South")])
def test_a_typed_path_is_the_median_and_has_the_errors_of_the_forecast(load, keys, places):
    varied, forecast = (
        load(MANY, **keys(**how, places=places))
        for how in (both(TYPED, own_spread=True), both(extend="forecast"))
    )
    typed, median = (
        load(**keys(**how, places=places))
        for how in (both(TYPED), both(extend="forecast", stochastic=False))
    )
    np.testing.assert_allclose(np.median(varied.tfr, axis=0), typed.tfr[0], rtol=0.02)
    np.testing.assert_allclose(np.median(varied.e0, axis=0), typed.e0[0], atol=0.15)
    np.testing.assert_allclose(varied.tfr / typed.tfr, forecast.tfr / median.tfr)
    np.testing.assert_allclose(varied.e0 - typed.e0, forecast.e0 - median.e0, atol=0.005)
    assert 0.05 < np.log(varied.tfr[:, -1]).std() < 0.3
    assert "no uncertainty" not in varied.notes


def test_a_table_with_its_own_past_varies_from_the_start(load, own):
    periods = range(1995, 2040, 5)
    tables = {
        "fertility": own.fertility(period=periods),
        "mortality": own.mortality(period=periods),
    }
    fixed, varied = (
        load(MANY, **own.keys(**{s: {"rates": t, "own_spread": spread} for s, t in tables.items()}))
        for spread in (False, True)
    )
    np.testing.assert_allclose(np.median(varied.tfr, axis=0), 1.75, rtol=0.02)
    np.testing.assert_allclose(np.median(varied.e0, axis=0), fixed.e0[0], atol=0.2)
    assert varied.tfr.std(axis=0).min() > 0.03
    assert varied.e0.std(axis=0).min() > 0.2
    tables["fertility"].loc[tables["fertility"]["period"] >= 2020, "rate"] *= 2
    doubled = load(MANY, **own.keys(fertility={"rates": tables["fertility"], "own_spread": True}))
    np.testing.assert_allclose(doubled.tfr, 2 * varied.tfr[:, :2])


def test_regions_share_the_spread_about_a_national_path(load, keys):
    how = {"extend": "forecast", "national": 1.4}
    fixed, varied = (
        load(MANY, **keys(how | {"own_spread": spread}, TYPED["mortality"], ("North", "South")))
        for spread in (False, True)
    )
    shared = np.log(varied.tfr / fixed.tfr)
    np.testing.assert_allclose(shared[..., 0], shared[..., 1], atol=1e-9)
    assert abs(np.median(shared[:, -1])) < 0.02 < 0.08 < shared[:, -1].std()
    assert "left out" in fixed.notes
    assert "left out" not in varied.notes


def test_a_spread_needs_a_history_and_no_other_spread(load, own, keys, table):
    with pytest.raises(InputError, match=r"fertility.own_spread needs a history.*before 2020"):
        load(**own.keys(fertility={"tfr": 1.5, "own_spread": True}))
    with pytest.raises(InputError, match=r"mortality.own_spread needs a history"):
        load(**own.keys(mortality={"rates": own.mortality(), "own_spread": True}))
    with pytest.raises(InputError, match="uncertainty twice"):
        load(**keys(**both(TYPED, own_spread=True, un_spread=True)))
    paths = table("tfr", 1.5, trajectory=[1, 2], period=range(2020, 2040, 5))
    for how in ({"tfr": paths}, {"national": paths, "extend": "forecast"}):
        with pytest.raises(InputError, match="has trajectories, so own_spread would count"):
            load(**keys(how | {"own_spread": True}, TYPED["mortality"]))


def test_age_patterns_vary_apart_from_their_levels(load, keys):
    run = load(MANY, **keys(**both(TYPED, own_spread=True)))
    ages = mean_age(run)[..., 0]
    # After five years the manual's constants give a scale of 0.46, and a t's sd is 1.2 times that.
    assert ages[:, 0].std() == pytest.approx(0.55, rel=0.15)
    assert ages[:, -1].std() > 2 * ages[:, 0].std()
    assert abs(np.corrcoef(ages[:, -1], run.tfr[:, -1, 0])[0, 1]) < 0.2
    young, e0 = np.log(run.mortality_rate[:, -1, 0, 0, 5]), run.e0[:, -1, 0, 0]
    assert (young - np.polyval(np.polyfit(e0, young, 2), e0)).std() > 0.05
    fixed = load(range(3), **keys(**both(extend="forecast", stochastic=False)))
    assert np.ptp(mean_age(fixed), axis=0).max() == np.ptp(fixed.mortality_rate, axis=0).max() == 0


def test_a_history_of_levels_alone_takes_the_standard_patterns(load, own):
    past = pd.DataFrame({"year": range(2010, 2020)})
    how = {"extend": "forecast", "stochastic": False}
    e0 = {"e0_female": past.assign(e0=70), "e0_male": past.assign(e0=66)}
    sections = {"fertility": {"tfr": past.assign(tfr=4.0)} | how, "mortality": e0 | how}
    run = load(**own.keys(**sections, end=2040))
    last = {"e0_female": run.e0[0, -1, 0, 0], "e0_male": run.e0[0, -1, 0, 1]}
    typed = load(**own.keys(fertility={"tfr": run.tfr[0, -1, 0]}, mortality=last, end=2025))
    np.testing.assert_allclose(run.fertility_rate[:, -1], typed.fertility_rate[:, 0])
    np.testing.assert_allclose(run.mortality_rate[:, -1], typed.mortality_rate[:, 0], rtol=1e-3)
    assert "No age pattern of fertility" in run.notes
    assert "The better choice is borrow" in run.notes


def test_the_own_history_is_the_observed_past_of_a_typed_path(load, keys):
    run, held = load(**keys(**TYPED)), load(**keys(**both(extend="hold")))
    past = run.inputs.context
    assert past["observed_period"].values.tolist() == list(PAST)
    np.testing.assert_allclose(past["observed_tfr"], 1.75)
    np.testing.assert_allclose(past["observed_e0"][-1], held.e0[0, 0])
    assert "better choice" not in load(**keys(**both(extend="forecast"))).notes


def test_the_own_history_takes_the_place_of_the_uns(data, load, own):
    fertility = {"tfr": 1.2, "rates": own.fertility(["DEU"], PAST)}
    past = load(locations=["DEU", "FRA"], end=2030, fertility=fertility).inputs.context
    germany, france = (past["observed_tfr"].sel(location=code) for code in ("DEU", "FRA"))
    np.testing.assert_allclose(germany.dropna("observed_period"), [1.75] * len(PAST))
    assert france.count() > len(PAST)


@pytest.mark.parametrize(
    ("day", "marks", "start"), [("01-01", "start", 2021), ("12-31", "end", 2020)]
)
def test_the_pandemic_is_in_its_calendar_years(load, own, day, marks, start):
    def first_e0(fall):
        past = pd.DataFrame({"year": range(2000, 2021)}).eval(f"e0 = 80 - {fall} * (year == 2020)")
        table = {"file": past, "year_marks": marks}
        e0 = {"e0_female": table, "e0_male": table, "extend": "forecast", "stochastic": False}
        people = {"file": own.population(width=1, year=[start]).assign(population=1e5), "date": day}
        run = load(**own.keys(population=people, fertility={"tfr": 2}, mortality=e0, end=2022))
        assert "ends in the pandemic" in run.notes
        return run.e0[0, 0]

    np.testing.assert_allclose(first_e0(2), first_e0(0), atol=0.1)
