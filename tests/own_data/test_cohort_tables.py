"""Tables by the age reached in the year, against an office's equations written out by hand."""

import numpy as np
import pandas as pd
import pytest

import cohortproj
from cohortproj import InputError
from fertility_mortality_io import cohorts
from fertility_mortality_io.mortality.life_tables import life_expectancy, life_table_ages
from fertility_mortality_io.mortality.schedules import Schedules

SEXES, AGES, YEARS = ["female", "male"], np.arange(101), range(2020, 2030)
_ragged = np.random.default_rng(3).uniform(0.7, 1.3, (4, 2, 101))
PEOPLE = 3000 * np.exp(-((AGES / 85) ** 8)) * _ragged[0]
DYING = np.minimum((2e-4 + 1.2e-5 * np.exp(0.104 * AGES) + 0.003 * (AGES == 0)) * _ragged[1], 1)
DYING[:, 7] = 0
BEARING = 0.11 * np.exp(-(((AGES - 31) / 7) ** 2)) * (AGES > 15) * (AGES < 51) * _ragged[2, 0]
ARRIVING = (200 * np.exp(-(((AGES - 28) / 10) ** 2)) + 30 * (AGES < 95)) * _ragged[3]
LEAVING = (0.05 * np.exp(-(((AGES - 28) / 10) ** 2)) + 0.005) * np.ones((2, 1))


def frame(name, values, **axes):
    rows = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    return rows.assign(**{name: np.broadcast_to(values, [len(a) for a in axes.values()]).ravel()})


def reached(name, values, **axes):
    axes = {"period": YEARS} | (axes or {"sex": SEXES, "age": AGES})
    return {"file": frame(name, values, **axes), "ages": "reached"}


def by_hand(arriving=ARRIVING, leaving=LEAVING):
    """The Swiss Federal Statistical Office's step. Populations, births and deaths by year."""
    people, births, deaths = [PEOPLE], [], []
    for _ in YEARS:
        start = np.pad(people[-1], [(0, 0), (1, 0)])[:, :-1]
        start[:, -1] += people[-1][:, -1]
        for _ in range(2):  # the mothers first, and then their children
            net = arriving - leaving * start
            died = DYING * (start + net * np.where(AGES == 0, 2 / 3, 1 / 2))
            end = start + net - died
            born = BEARING * (start[0] + end[0]) / 2
            start[:, 0] = born.sum() * np.array([100, 105]) / 205
        people.append(end), births.append(born), deaths.append(died)
    return np.array(people), np.array(births), np.array(deaths)


def project(**keys):
    usual = {
        "population": frame("population", PEOPLE, sex=SEXES, age=AGES),
        "fertility": {"rates": reached("rate", BEARING[16:51], age=AGES[16:51])},
        "mortality": {"probabilities": reached("qx", DYING)},
        "migration": {
            "immigration": reached("immigration", ARRIVING),
            "emigration_rate": reached("rate", LEAVING),
        },
    }
    frame_keys = {"wpp": False, "start": 2020, "end": 2030, "trajectories": 1, "progress": False}
    return cohortproj.run(**frame_keys | usual | keys).isel(trajectory=0, location=0)


def test_cohorts_take_the_tables_own_figures():
    result, (people, births, deaths) = project(), by_hand()
    # Only the newborn emigrants differ: their rate multiplies the survivors of residents' births.
    np.testing.assert_allclose(result["population"], people, rtol=2e-4)
    np.testing.assert_allclose(result["births"].sum("sex"), births.sum(axis=1), rtol=1e-6)
    np.testing.assert_allclose(result["deaths"], deaths.sum(axis=2), rtol=1e-5)
    assert result["tfr"].values == pytest.approx(BEARING.sum())
    change = result["births"] - result["deaths"] + result["immigration"] - result["emigration"]
    np.testing.assert_allclose(result["population"].sum("age").diff("year"), change, rtol=1e-5)


def test_held_tables_stay_exact():
    first = {"period": [2020], "sex": SEXES, "age": AGES}
    held = project(
        fertility={"rates": reached("rate", BEARING, period=[2020], age=AGES), "extend": "hold"},
        mortality={"probabilities": reached("qx", DYING, **first), "extend": "hold"},
    )
    np.testing.assert_allclose(held["population"], by_hand()[0], rtol=2e-4)


def test_counts_by_cohort_give_their_populations_back():
    people, births, deaths = by_hand(0, 0)
    result = project(
        population=frame("population", people, year=range(2020, 2031), sex=SEXES, age=AGES),
        fertility={"births": reached("births", births[:, 16:51], age=AGES[16:51])},
        mortality={"deaths": reached("deaths", deaths)},
        migration="none",
    )
    np.testing.assert_allclose(result["population"], people, rtol=1e-5)


def test_death_rates_by_cohort_are_per_year_lived():
    rates = -np.log1p(-DYING) * np.where(AGES == 0, 2, 1)
    result = project(mortality={"rates": reached("mx", rates)})
    np.testing.assert_allclose(result["population"], by_hand()[0], rtol=2e-4)


def test_five_year_steps_follow_the_annual_ones():
    result = project(step=5)["population"].sel(year=2030).values
    expected = np.add.reduceat(by_hand()[0][-1], range(0, 101, 5), axis=-1)
    assert result.sum() == pytest.approx(expected.sum(), rel=0.003)
    np.testing.assert_allclose(result[:, :17], expected[:, :17], rtol=0.03)


def test_five_year_cohorts_are_exact_in_five_year_steps():
    people, groups = np.add.reduceat(PEOPLE, range(0, 101, 5), axis=-1), {"age": AGES[::5]}
    dying = np.minimum(0.002 + 5e-5 * np.exp(0.095 * AGES[::5]), 0.9) * np.array([[1], [1.2]])
    bearing = np.array([0.005, 0.04, 0.1, 0.12, 0.06, 0.01, 0.002, 0.001])
    result = project(
        end=2025,
        population=frame("population", people, sex=SEXES, **groups),
        fertility={"rates": reached("rate", bearing, period=["2020-2025"], age=AGES[15:55:5])},
        mortality={
            "probabilities": reached("qx", dying, period=["2020-2025"], sex=SEXES, **groups)
        },
        migration="none",
    )
    start = np.pad(people, [(0, 0), (1, 0)])[:, :-1]
    start[:, -1] += people[:, -1]
    born = 5 * bearing @ (start * (1 - dying / 2))[0, 3:11]
    start[:, 0] = born * np.array([100, 105]) / 205
    np.testing.assert_allclose(result["population"].sel(year=2025), start * (1 - dying), rtol=1e-6)


def test_a_typed_level_moves_a_table_by_cohort():
    levels = {"e0_female": 90, "e0_male": 88, "probabilities": reached("qx", DYING)}
    fertility = {"tfr": 2 * BEARING.sum(), "rates": reached("rate", BEARING, age=AGES)}
    result, (_, births, deaths) = project(mortality=levels, fertility=fertility), by_hand()
    assert result["e0"].values[0] == pytest.approx([90, 88], abs=0.01)
    assert result["births"][0].sum() == pytest.approx(2 * births[0].sum(), rel=1e-3)
    assert result["deaths"][0].sum() < 0.8 * deaths[0].sum()


def test_the_mean_age_of_mothers_is_half_a_year_below_that_reached():
    for width in 1, 5:
        rates = np.add.reduceat(BEARING[15:55], range(0, 40, width)) / width
        ages = np.arange(15 - width, 55, width)
        period = cohorts.period_fertility(rates, width, 1)
        assert period.sum() == pytest.approx(rates.sum())
        younger = np.average(ages[1:], weights=rates) - np.average(ages, weights=period)
        assert younger == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("span", [1, 5])
def test_a_life_table_is_found_again_from_its_cohorts(span):
    ages = life_table_ages(span, 100)
    rates = (3e-4 + 2e-5 * np.exp(0.1 * ages) + 0.006 * (ages == 0)) * np.array([[1], [1.4]])
    table = Schedules(np.log(rates)[None, None], np.ones((1, 2, len(ages))), span)
    found = cohorts.period_mortality(1 - table.survival(None, 0).ratios[0, 0], span)
    assert life_expectancy(found, span) == pytest.approx(life_expectancy(rates, span), abs=0.02)
    np.testing.assert_allclose(found[:, ages >= 20], rates[:, ages >= 20], rtol=0.06)


def test_yearly_rates_of_age_groups_are_moved_half_a_year():
    def grouped(first):
        return 2e-5 * np.exp(0.1 * (np.arange(0, 101, 5) + first))

    found = cohorts.half_a_year_older(grouped(2.0), infants_apart=False)
    np.testing.assert_allclose(found[1:], grouped(2.5)[1:], rtol=1e-6)


def test_migrants_can_still_move_at_the_end_and_a_result_keeps_their_timing(tmp_path):
    moves = {"net": reached("net", ARRIVING)}
    at_end = project(migration=moves | {"timing": "end"})
    closed = project(migration="none")
    assert at_end["births"][0].values == pytest.approx(closed["births"][0].values)
    steady = project(migration=moves, output={"by_age": True}, out=tmp_path / "steady.nc")
    again = project(migration={"result": tmp_path / "steady.nc"})
    np.testing.assert_allclose(again["population"], steady["population"], rtol=1e-5)
    with pytest.raises(InputError, match="ages at the move"):
        project(migration=moves | {"timing": "even"})
