"""The functions on plain arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fertility_mortality_io import InputError, census, life_table, load_wpp, model_death_rates
from fertility_mortality_io.census.indices import in_fives
from fertility_mortality_io.public.fetch import read_r
from fertility_mortality_io.public.model_life_tables import FAMILIES

AGES = np.arange(101)
SMOOTH = 1e4 * np.exp(-0.02 * AGES - (AGES / 80) ** 6)
COUNTS = st.lists(st.sampled_from([0, 0, 1, 7, 300, 1e7]), min_size=60, max_size=101)


def men(data, name):
    return np.asarray(read_r(data / f"censuses/{name}.rda")[name], dtype=float)


def test_whipple_is_that_of_demotools(data):
    heaped = men(data, "pop1m_pasex")
    assert census.whipple(heaped) == pytest.approx(2.34, abs=0.005)
    assert census.whipple(census.unheap(heaped)) == pytest.approx(1, abs=0.02)
    assert census.is_heaped(in_fives(heaped), 5, plainly=True)


def test_russias_cohorts_are_not_taken_for_heaping(data):
    russia = men(data, "pop1m_rus2002")
    assert (census.unheap(russia) == russia).all()
    assert (census.unheap(in_fives(russia), 5) == in_fives(russia)).all()


def test_registers_and_the_uns_populations_are_not_heaped(norway):
    assert not census.is_heaped(np.sum(list(norway.values()), axis=1)).any()
    people = load_wpp(2024)["population"].sum("sex")
    people.loc[{"location": "CYP", "year": 1960}] = 0  # the one that does zigzag
    assert not census.is_heaped(people.transpose(..., "age").values, 5, plainly=True).any()


@pytest.mark.parametrize("size", [100, 3000])
def test_chance_is_not_plain_heaping(size):
    places = np.random.default_rng(1).poisson(SMOOTH / SMOOTH.sum() * size, (1000, 101))
    assert not census.is_heaped(places, plainly=True).any()
    assert not census.is_heaped(in_fives(places), 5, plainly=True).any()


def test_a_small_cohort_outlasts_the_repair(damage):
    true = SMOOTH * np.where((AGES >= 41) & (AGES <= 43), 0.7, 1)
    repaired = census.unheap(damage(true, 0.1))
    assert repaired[41:44].sum() / SMOOTH[41:44].sum() < 0.83


def test_rounded_years_of_birth_are_undone(damage):
    counted = np.append(SMOOTH[:2], damage(SMOOTH[2:], 0.2))  # heaps at 22, 27, 32 ...
    assert census.whipple(counted) < 1
    assert abs(census.unheap(counted) - SMOOTH).sum() < 0.1 * abs(counted - SMOOTH).sum()


@given(COUNTS)
def test_unheaping_keeps_the_total_and_the_sign(counts):
    repaired = census.unheap(counts, where=True)
    assert repaired.min() >= 0
    assert repaired.sum() == pytest.approx(sum(counts))


@given(COUNTS, st.sets(st.integers(1, 59), min_size=2, max_size=15))
def test_ungrouping_keeps_every_group(counts, bounds):
    ages = [0, *sorted(bounds)]
    groups = np.add.reduceat(counts, ages)
    singles = census.ungroup(groups, ages, 100)
    assert singles.min() >= 0
    assert np.add.reduceat(singles, ages) == pytest.approx(groups)


def test_ten_year_groups_give_back_a_smooth_pyramid():
    ages = list(range(0, 71, 10))
    singles = census.ungroup(np.add.reduceat(SMOOTH, ages), ages, 100, SMOOTH * np.exp(0.02 * AGES))
    assert singles[:80] == pytest.approx(SMOOTH[:80], rel=0.01)


def test_infants_reported_as_older_are_not_missing():
    assert not census.missing_children([7000, 13_000] + [10_000] * 8, [10_000] * 10).any()


def test_ratios_by_hand():
    assert census.age_ratios([10, 12, 6])[1] == 150
    groups = [[100, 100, 100], [100, 110, 100]]
    assert census.sex_ratios(groups).tolist() == [100, 110, 100]
    assert census.age_sex_accuracy(groups) == pytest.approx(3 * 10 + 0 + 10)
    assert census.myers(np.ones(90)) == pytest.approx(0)


@pytest.mark.parametrize("years", [-0.7, 0.4])
def test_a_stable_population_is_moved_by_its_growth(years):
    lived = np.tile(np.exp(-((AGES / 70) ** 6)), (2, 1))
    people = 1000 * lived * np.exp(-0.02 * AGES)
    fertility = np.where((AGES >= 20) & (AGES < 35), 1.0, 0)
    fertility *= 2 * np.exp(0.01) * 1000 / (people[0] * fertility).sum()
    moved = census.move_census(people, years, fertility, lived, 1.0)
    assert moved[:, :95] == pytest.approx(people[:, :95] * np.exp(0.02 * years), rel=0.001)


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize(("q", "e0"), [(0.005, 80), (0.06, 65), (0.06, 55), (0.25, 42)])
def test_a_model_table_gives_both_figures_back(data, q, e0, step):
    rates = model_death_rates(under_five=[q, q], e0=[e0, e0 - 3], step=step)
    ages = np.union1d([1], np.arange(0, 131, step))
    for own, sex, expected in zip(rates, ("female", "male"), (e0, e0 - 3), strict=True):
        table = life_table(own, ages, sex)
        assert 1 - table.loc[5, "lx"] == pytest.approx(q, rel=1e-5)
        assert table.loc[0, "ex"] == pytest.approx(expected, rel=1e-5)


def test_the_infant_rate_follows_the_published_coefficients(data):
    h = np.log(0.05)
    rates = model_death_rates(under_five=[0.05, 0.05], adult=[0.2, 0.3])
    assert rates[0, 0] == pytest.approx(np.exp(-0.661863 + 0.768375 * h - 0.027653 * h**2), 1e-5)
    alive = life_table(rates[1], [0, 1, *range(5, 131, 5)], "male")["lx"]
    assert 1 - alive[60] / alive[15] == pytest.approx(0.3, rel=1e-5)


@pytest.mark.parametrize("family", ["log-quad", *FAMILIES])
def test_every_family_has_its_e0(data, family):
    rates = model_death_rates(e0=[61, 57], family=family)
    table = life_table(rates[1], [0, 1, *range(5, 131, 5)], "male")
    assert table.loc[0, "ex"] == pytest.approx(57, rel=1e-5)


def test_figures_that_cannot_go_together_are_refused(data):
    with pytest.raises(InputError, match=r"No log-quad life table for women .* nearest has e0"):
        model_death_rates(under_five=[0.2, 0.2], e0=[80, 78])
    with pytest.raises(InputError, match="one table at each level"):
        model_death_rates(under_five=0.05, e0=[66, 62], family="west")


@pytest.mark.parametrize("top", [65, 70, 80])
def test_a_heap_below_the_open_group_does_not_tilt_it(damage, top):
    ages = np.arange(101)
    lived = np.exp(-4e-4 * np.exp(0.1 * ages))
    true = 1e5 * lived * np.exp(-0.025 * ages)
    counted = np.add.reduceat(damage(true, 0.4), ages[: top + 1])
    old = census.ungroup(census.unheap(counted), ages[: top + 1], 100, lived)[top:]
    assert abs(old / old.sum() - true[top:] / true[top:].sum()).sum() < 0.04
