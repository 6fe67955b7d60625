"""Migration as offices assume it: typed levels, the place's own ages, and its own spread."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cohortproj
from cohortproj import InputError
from cohortproj.migration_setup.age_schedule import UN_RECORD
from cohortproj.migration_setup.un_migration import un_net_migration
from fertility_mortality_io.public.wpp import load_wpp
from migration.net import FixedFigures, Given
from migration.net.own_ages import OwnMovers, WithOwnAges
from migration.protocol import Frame
from migration.streams import Streams

SEXES, AGES = ["female", "male"], np.arange(91)


def total(result, name):
    return result[name].sum(["location", "sex"])


def at_age(town, name, age, by_sex, **axes):
    return town.frame(name, np.outer(by_sex, age == AGES), **axes, sex=SEXES, age=AGES)


def test_both_directions_are_typed_and_emigration_may_be_a_rate(town):
    coming = {"immigration_per_year": {2020: 500, 2024: 100}}
    counts = town.run(coming | {"emigration_per_year": 150})
    assert total(counts, "immigration").values[0] == pytest.approx([500, 400, 300, 200, 100])
    assert total(counts, "emigration").values == pytest.approx(150)
    rate = town.run(coming | {"emigration_rate": 0.006})
    people = rate["population"].sum(["location", "sex", "age"]).values[0, :-1]
    assert total(rate, "emigration").values[0] == pytest.approx(0.006 * people)


@pytest.mark.parametrize(
    ("migration", "words"),
    [
        ({"immigration": {2025: 5}, "emigration_per_year": 1}, "immigration_per_year"),
        ({"immigration_per_year": 5, "emigration": 0.006}, "emigration_rate"),
        ({"net": 500}, "net_per_year"),
        ({"immigration_per_year": 5, "emigration_per_year": 0.006}, "under emigration_rate"),
        ({"immigration_per_year": 5, "emigration_rate": 6}, "write 0.006"),
        ({"immigration_per_year": -5, "emigration_rate": 0}, "negative"),
        ({"immigration_per_year": 5}, "Give both"),
        ({"immigration_per_year": 5, "emigration_rate": 0, "net_per_year": 1}, "only one"),
        ({"net_per_year": 5, "schedule": "UN"}, '"un"'),
        ({"net_per_year": 5, "own_spread": True, "stochastic": False}, "contradicts"),
    ],
)
def test_mistaken_keys_name_the_right_ones(town, migration, words):
    with pytest.raises(InputError, match=words):
        town.run(migration)


def test_tables_beside_typed_levels_give_only_their_ages(town):
    past = {"period": range(2015, 2020)}
    result = town.run(
        {
            "immigration_per_year": 400,
            "immigration": at_age(town, "immigration", 22, [1, 3], **past),
            "emigration_per_year": 90,
            "emigration": at_age(town, "emigration", 40, [20, 10]),
        }
    ).isel(trajectory=0, location=0, period=0)
    assert result["immigration_by_age"].sel(age=22).values == pytest.approx([100, 300], rel=1e-5)
    assert result["emigration_by_age"].sel(age=40).values == pytest.approx([60, 30], rel=0.03)


def test_a_table_of_the_future_gives_each_period_its_own_ages(town):
    years = town.frame(
        "net", 10.0 * np.eye(91)[20:25, None], period=range(2020, 2025), sex=SEXES, age=AGES
    )
    moved = town.moved(town.run({"net_per_year": 20, "net": years})).sum("sex")
    assert np.diag(moved.sel(age=range(20, 25)).values[0]) == pytest.approx(20)


def test_a_typed_level_takes_the_ages_of_past_populations(town):
    past = town.net[5:15].mean(axis=0)
    result = town.run({"net_per_year": past.sum()})
    first = town.moved(result).values[0, 0]
    assert first == pytest.approx(past, abs=0.5)
    assert "2010-2020" in town.notes(result) and 'schedule = "standard"' in town.notes(result)
    assert "no effect" not in town.notes(result)


def test_the_standard_schedule_gives_the_ages_that_one_population_does(town):
    stated = town.run({"net_per_year": 300, "schedule": "standard"})
    base = town.population().query("year == 2020")
    assert (
        stated["population"] == town.run({"net_per_year": 300}, population=base)["population"]
    ).all()
    assert "no effect" not in town.notes(stated)


def test_a_table_of_totals_takes_own_ages_only_if_asked(town):
    totals = {"net": town.frame("net", 260.0, period=range(2020, 2025))}
    shares = [
        float(town.moved(town.run(totals | more)).sel(age=30, period=2020).sum()) / 260
        for more in ({}, {"schedule": "own"})
    ]
    assert shares[0] < 0.1 and shares[1] > 1


def test_a_rate_of_emigration_may_be_a_table(town):
    rates = town.frame("percent", 5.0 * (AGES == 40), period=range(2020, 2025), sex=SEXES, age=AGES)
    table = {"file": rates, "units": "percent", "columns": {"value": "percent"}}
    result = town.run({"immigration_per_year": 0, "emigration_rate": table})
    gone = result["emigration_by_age"].sel(period=2020).values[0, 0]
    assert (
        gone[:, 40] == pytest.approx(0.05 * town.people[15, :, 39])
        and gone.sum() == gone[:, 40].sum()
    )
    with pytest.raises(InputError, match="units"):
        town.run(
            {
                "immigration_per_year": 0,
                "emigration_rate": rates.rename(columns={"percent": "value"}),
            }
        )


def test_the_residual_of_the_past_is_held_and_shown(town):
    result = town.run({"net": "residual", "extend": "hold"})
    assert town.moved(result).values[0, 2] == pytest.approx(town.net[14], abs=1e-3)
    observed = result["observed_net_migration"].sel(location="Town").dropna("observed_period")
    assert observed.values == pytest.approx(town.net[:15].sum(axis=(1, 2)), abs=1e-3)
    with pytest.raises(InputError, match="extend"):
        town.run({"net": "residual"})


def test_a_forecast_of_the_residual_sees_nothing_after_the_start(town):
    keys = {"net": "residual", "extend": "forecast", "extend_from": "start"}
    blind = town.run(keys, trajectories=5)
    later = town.run(keys, trajectories=5, population=town.population(2023))
    assert (blind["population"] == later["population"]).all()
    assert total(blind, "immigration").std("trajectory").min() > 0


def test_own_spread_has_the_path_as_its_median_and_the_spread_of_a_forecast(town):
    def nets(migration):
        result = town.run(migration, trajectories=400)
        assert not result["location_fixed_migration"].any()
        return town.moved(result).sum(["sex", "age"])

    path = nets({"net_per_year": 1000, "own_spread": True})
    forecast = nets({"net": "residual", "extend": "forecast"})
    spreads = [np.ptp(np.quantile(one, [0.1, 0.9], axis=0), axis=0) for one in (path, forecast)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.05)
    assert (abs(path.median("trajectory") - 1000) < 0.1 * spreads[0]).all()


def test_own_spread_varies_each_direction_and_shows_both(town):
    years = range(2005, 2020)
    past = {
        key: town.frame(key, size * (1 + 0.2 * np.sin(np.array(years) * size)), period=years)
        for key, size in (("immigration", 500), ("emigration", 200))
    }
    typed = {"immigration_per_year": 900, "emigration_per_year": 100, "own_spread": True}
    result = town.run(past | typed, trajectories=400)
    for key, level in ("immigration", 900), ("emigration", 100):
        low, median, high = np.quantile(total(result, key), [0.1, 0.5, 0.9], axis=0)
        assert median == pytest.approx(level, rel=0.05) and (high / low > 1.3).all()
        shown = result[f"observed_{key}"].dropna("observed_period").values[:, 0]
        assert shown == pytest.approx(past[key][key].values)
    with pytest.raises(InputError, match="own_spread needs"):
        town.run(typed, population=town.population().query("year == 2020"))


def test_past_totals_under_migration_are_the_observed_population(town):
    totals = town.frame("population", [7e4, 8e4], location=["Town"], year=[2010, 2015])
    base = town.population().query("year == 2020")
    result = town.run({"net_per_year": 0, "population": totals}, population=base)
    observed = result["observed_population"].sel(location="Town")
    assert observed.values == pytest.approx([7e4, 8e4, town.people[15].sum()])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(0, 3000), st.floats(0, 30000), st.booleans(), st.booleans())
def test_own_ages_keep_totals_and_take_only_those_who_are_there(seed, came, left, net, net_only):
    random = np.random.default_rng(seed)
    people, arriving, leaving = (
        scale * random.random((1, 1, 2, 12)) * (random.random(12) < 0.7) for scale in (1000, 50, 50)
    )
    numbers = {"net": came - left} if net else {"immigration": came, "emigration": left}
    path = Given(["A"], **{k: FixedFigures(np.full((1,) * 5, n)) for k, n in numbers.items()})
    movers = OwnMovers(arriving, leaving, 0.9 * people, net_only)
    model = WithOwnAges(path, ["A"], frozenset(numbers), movers, np.full(12, 1 / 12))
    state = model.start(Frame(["A"], range(0, 60, 5), 5, 2020, Streams(1, [0])))
    moves = model.step(state, 2020, people, people)
    cut = moves.extras["emigration_cut"].values.item()
    assert moves.arrivals.min() >= 0 and moves.departures.min() >= 0
    assert (people + moves.arrivals - moves.departures).min() >= -1e-9
    assert moves.arrivals.sum() - moves.departures.sum() - cut == pytest.approx(
        came - left, abs=1e-3
    )
    assert net or moves.arrivals.sum() == pytest.approx(came, abs=1e-6)


def norway(data, migration, **keys):
    folder = data / "national" / "norway"
    return cohortproj.run(
        wpp=False,
        population={"file": folder / "Population.txt", "location": "Norway"},
        fertility={"rates": folder / "NORasfrRR.txt", "extend": "hold"},
        mortality={"rates": folder / "Mx_1x1.txt", "extend": "hold"},
        migration=migration,
        output={"by_age": True},
        trajectories=1,
        progress=False,
        **keys,
    )


def share_of_young(result):
    net = (result["immigration_by_age"] - result["emigration_by_age"]).sum("trajectory")
    return float(net.sel(age=slice(15, 24)).sum() / net.sum())


@pytest.mark.parametrize(
    "typed",
    [
        {"net_per_year": {2024: 40_000, 2030: 16_000}},
        {"immigration_per_year": {2025: 76_000, 2035: 50_000}, "emigration_per_year": 33_000},
        {"immigration_per_year": {2025: 76_000, 2035: 50_000}, "emigration_rate": 0.006},
    ],
)
def test_norways_typed_migration_has_the_ages_of_its_last_ten_years(data, typed):
    # Ages 15-24 were 22% of the net migration of 2014-2023.
    assert share_of_young(norway(data, typed, start=2024, end=2050)) == pytest.approx(
        0.22, abs=0.05
    )


def test_norways_past_residual_is_the_one_that_a_run_through_those_years_finds(data):
    through = norway(data, {"net": "residual"}, start=2014, end=2024)
    assert share_of_young(through) == pytest.approx(0.22, abs=0.01)
    past = norway(data, {"net": "residual", "extend": "hold"}, start=2024, end=2025)
    shown = past["observed_net_migration"].sel(observed_period=slice(2014, 2023)).values[:, 0]
    found = total(through, "immigration") - total(through, "emigration")
    assert shown == pytest.approx(found.values[0], rel=0.005)


def test_a_country_without_own_data_takes_its_ages_from_the_un_record(data):
    keys = {"locations": "NOR", "end": 2040, "step": 1, "trajectories": 1, "progress": False}
    result = cohortproj.run(
        migration={"net_per_year": 25_000, "schedule": "un"}, output={"by_age": True}, **keys
    )
    assert share_of_young(result) == pytest.approx(0.22, abs=0.05)
    assert "UN's record" in " ".join(json.loads(result.attrs["notes"]))


def test_the_record_of_the_world_is_that_of_the_countries_that_gained(data):
    net = un_net_migration(load_wpp(2024), 2024).sel(period=slice(2000, 2015))
    net = net.sum(["period", "sex"])
    by_age = net.where(net.sum("age") > 0).sum("location").values
    shares = 1000 * by_age / by_age.sum()
    assert shares[: len(UN_RECORD)] == pytest.approx(UN_RECORD, abs=0.55)


def test_years_before_a_place_existed_are_no_migration(town):
    people = town.population()
    zeros = people.assign(population=people["population"].where(people["year"] >= 2015, 0))
    one, other = (
        town.moved(town.run({"net_per_year": 200}, population=table))
        for table in (zeros, people.query("year >= 2015"))
    )
    assert one.values == pytest.approx(other.values)


def test_general_schedules_come_with_advice_unless_they_were_chosen(town):
    base = town.population().query("year == 2020")
    for keys, advised in (({}, True), ({"schedule": "standard"}, False)):
        notes = town.notes(town.run({"net_per_year": 200} | keys, population=base))
        assert ('schedule = "un"' in notes) == advised


def test_a_place_that_the_un_lacks_takes_the_record_of_the_world(town):
    base = town.population().query("year == 2020")
    result = town.run({"net_per_year": 200, "schedule": "un"}, population=base, step=5)
    by_age = town.moved(result).sum("sex").values.ravel()
    assert by_age[:18] == pytest.approx(1000 * np.array(UN_RECORD) / sum(UN_RECORD))
