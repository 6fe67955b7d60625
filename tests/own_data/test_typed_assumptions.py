"""Typed levels, probabilities of dying, and results that cannot be."""

import numpy as np
import pandas as pd
import pytest

from cohortproj import InputError
from fertility_mortality_io import life_table

E0 = {"e0_female": {2020: 80, 2030: 85}, "e0_male": 55}


def test_a_pyramid_a_tfr_and_two_e0_make_a_run(load, own):
    tfr = {"North": {"2022": 1.0, "2026": 2.0}, "South": 6}
    people = {"file": own.population(["North", "South"], width=1)}
    run = load(**own.keys(population=people, fertility={"tfr": tfr}, mortality=E0, end=2028))
    np.testing.assert_allclose(run.tfr[0, :, 0], [1, 1, 1, 1.25, 1.5, 1.75, 2, 2])
    np.testing.assert_allclose(run.tfr[0, :, 1], 6)
    np.testing.assert_allclose(run.e0[0, :, 0, 0], 80 + np.arange(8) / 2, atol=0.002)
    np.testing.assert_allclose(run.e0[..., 1], 55, atol=0.002)
    assert 0.04 < run.mortality_rate[0, 0, 0, 1, 0] < 0.09  # infants, as in model life tables
    for text in ("the mean one of countries", "Fertility has no unc", "Mortality has no unc"):
        assert text in run.notes


def test_a_five_year_period_takes_the_mean_of_its_years(load, own):
    run = load(**own.keys(mortality=E0, end=2030))
    np.testing.assert_allclose(run.e0[0, :, 0, 0], [81, 83.5], atol=0.002)


def test_a_typed_path_takes_the_uns_spread_on_request(data, load):
    keys = {"locations": ["DEU", "FRA"], "end": 2050}
    fixed = load(range(9), fertility={"tfr": {"Germany": 1.5}}, **keys)
    spread = load(range(300), fertility={"tfr": {"Germany": 1.5}, "un_spread": True}, **keys)
    np.testing.assert_allclose(fixed.tfr[..., 0], 1.5, rtol=1e-3)
    assert "Fertility has no uncertainty for DEU:" in fixed.notes
    assert "no uncertainty" not in spread.notes
    assert np.median(spread.tfr[:, -1, 0]) == pytest.approx(1.5, abs=0.05)
    assert spread.tfr[:, -1, 0].std() > 0.15


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fertility": {"tfr": 30}}, "30 is not possible"),
        ({"fertility": {"tfr": {"Nroth": 2}}}, "no place 'Nroth'"),
        ({"fertility": {"tfr": {"2025": 2, "203": 1}}}, "mistyped"),
        ({"mortality": {"e0_female": 200, "e0_male": 80}}, "200 is not possible"),
    ],
)
def test_mistaken_levels_are_refused(load, own, changes, message):
    with pytest.raises(InputError, match=message):
        load(**own.keys(**changes), end=2030, step=5)


def test_levels_far_apart_are_steps_only_if_the_step_is_stated(load, own):
    tfr = pd.DataFrame({"year": [2020, 2035], "tfr": [1.35, 1.5]})
    keys, typed = (
        own.keys(fertility={"tfr": tfr, "rates": own.fertility()}),
        "2020 = 1.35, 2035 = 1.5",
    )
    with pytest.raises(InputError, match=typed):
        load(**keys, end=2030)
    stated = load(**keys, end=2030, step=5)
    np.testing.assert_allclose(stated.tfr, 1.35)
    assert typed in stated.notes


def test_rates_that_give_an_impossible_level_are_refused(load, own):
    with pytest.raises(InputError, match=r"TFR of North in 2020 comes to 31\.5"):
        load(**own.keys(fertility={"rates": own.fertility(rate=0.9)}))
    with pytest.raises(InputError, match=r"female e0 of North in 2020 comes to 200\.0"):
        load(**own.keys(mortality={"rates": own.mortality(rate=0.005)}))


@pytest.mark.parametrize(("width", "last"), [(1, 1.0), (1, 0.35), (5, 1.0)])
def test_probabilities_give_the_rates_of_their_life_table(load, own, width, last):
    rates = own.mortality(period=[2020], width=width)
    tables = [life_table(rows["rate"], rows["age"], sex) for sex, rows in rates.groupby("sex")]
    q = rates.drop(columns="rate").assign(qx=pd.concat(tables)["qx"].replace(1.0, last).to_numpy())
    keys = own.keys(population={"file": own.population(width=width)}, fertility={"tfr": 2})
    run = load(**keys | {"mortality": {"probabilities": q}})
    expected = rates["rate"].to_numpy().reshape(2, -1)
    np.testing.assert_allclose(run.mortality_rate[0, 0, 0, :, :-2], expected[:, :-2], rtol=1e-6)
    # The tables' own rate at 100+ is not in q, so the e0 can only be near theirs.
    np.testing.assert_allclose(run.e0[0, 0, 0], [one["ex"][0] for one in tables], atol=0.15)


@pytest.mark.parametrize(("top", "empty"), [(100, [91, 93, *range(95, 101)]), (90, [90])])
def test_no_deaths_at_the_oldest_ages_leave_e0_as_it_would_be(load, own, top, empty):
    whole, rates = (own.mortality(period=[2020], width=1, top=age) for age in (100, top))
    rates.loc[rates["age"].isin(empty), "rate"] = 0
    keys = own.keys(population={"file": own.population(width=1, top=top)}, fertility={"tfr": 2})
    ours, true = (load(**keys | {"mortality": {"rates": one}}) for one in (rates, whole))
    np.testing.assert_allclose(ours.e0, true.e0, atol=0.5)
    assert "where nobody dies" in ours.notes


@pytest.mark.parametrize(
    ("labels", "hints"),
    [(["2020-2035", "2035-2050"], {}), ([2020, 2035], {"year_marks": "start"})],
)
def test_long_periods_that_are_meant_give_steps(load, own, labels, hints):
    tfr = {"file": pd.DataFrame({"period": labels, "tfr": [1.0, 2.0]}), **hints}
    fertility = {"tfr": tfr, "rates": own.fertility(period=range(2020, 2045, 5))}
    run = load(**own.keys(fertility=fertility, mortality=E0), end=2045, step=5)
    np.testing.assert_allclose(run.tfr[0, :, 0], [1, 1, 1, 2, 2])
