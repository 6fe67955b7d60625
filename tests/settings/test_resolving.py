"""Runs whose settings were once ignored, refused or stored wrongly."""

import json

import numpy as np
import pandas as pd
import pytest

import cohortproj
from cohortproj.runner import limits
from fertility_mortality_io import life_table

from . import small_world
from .small_world import nested


@pytest.fixture(scope="module")
def world(folder):
    base, choices = small_world.own_base(folder), small_world.own_choices(folder)

    def world(*names, **keys):
        chosen = {key: value for name in names for key, value in choices[name].items()}
        return nested(base | chosen) | keys

    return world


def idle(check):
    return {note.key for note in check.notes if note.code == "no-effect"}


@pytest.mark.parametrize(
    ("names", "keys"),
    [
        (("typed-tfr", "hold-tfr"), {"fertility.extend"}),
        (("typed-net", "hold-net"), {"migration.extend"}),
        (("totals-of",), {"constrain.location"}),
        (
            ("flows", "two-way", "outflow-schedule"),
            {"migration.two_way_rate", "migration.outflow_schedule.parameters"},
        ),
        (("flows", "fixed"), {"migration.stochastic"}),
        (("forecast-tfr", "forecast-net", "totals"), set()),
    ],
)
def test_just_the_idle_keys_are_noted(world, names, keys):
    assert idle(cohortproj.check(**world(*names))) == keys


def test_a_schedule_that_shapes_the_variation_is_not_called_idle(data):
    keys = {"model": "un", "stochastic": True, "schedule": {"parameters": {"mu2": 30}}}
    assert idle(cohortproj.check(locations="DEU", end=2035, migration=keys)) == set()


def test_a_forecast_of_migration_is_held_to_the_middle_of_its_draws(world):
    def net(*names, trajectories):
        result = cohortproj.run(**world("forecast-net", *names, trajectories=trajectories))
        return (result["immigration"] - result["emigration"]).sum("sex").isel(period=0), result

    (drawn, _), (held, result) = net(trajectories=200), net("fixed", trajectories=2)
    assert (held[0] == held[1]).all() and result["location_fixed_migration"].all()
    low, high = drawn.quantile([0.38, 0.62], "trajectory")
    assert ((low < held[0]) & (held[0] < high)).all()


def test_a_forecast_starts_from_the_latest_pattern_if_asked():
    """Death rates at 20-39 tripled in the last year, and the mean of five years would hide it."""
    cells = [range(2000, 2025), ["female", "male"], range(101)]
    rates = pd.MultiIndex.from_product(cells, names=["year", "sex", "age"]).to_frame(index=False)
    usual = (2e-4 + 2e-5 * np.exp(0.1 * rates["age"])) * np.exp(-0.01 * (rates["year"] - 2024))
    rates["mx"] = usual * np.where((rates["year"] == 2024) & rates["age"].between(20, 39), 3, 1)
    people = rates.query("year == 2024").drop(columns="mx").assign(year=2025, population=1e5)
    mortality = {"rates": rates, "extend": "forecast", "stochastic": False, "latest_pattern": True}
    # The level stays as in that year, since its forecast would take part of the rise as passing.
    for sex, last in rates.query("year == 2024").groupby("sex"):
        mortality[f"e0_{sex}"] = life_table(last["mx"], last["age"], sex)["ex"].iloc[0]
    result = cohortproj.run(
        wpp=False,
        end=2026,
        trajectories=1,
        population=people,
        fertility={"tfr": 1.8},
        mortality=mortality,
    )
    projected = result["mortality_rate"].sel(sex="female", life_table_age=30).item()
    assert projected == pytest.approx(3 * (2e-4 + 2e-5 * np.exp(3)), rel=0.12)


def test_without_migration_the_foreign_born_only_die(world):
    result = cohortproj.run(**world("flows", "birthplace", "scale", "zero-migration"))
    foreign = result["foreign_born"].isel(trajectory=0)
    assert not result["immigration"].any()
    assert (foreign.diff("year") < 0).all() and (foreign > 0).all()


def test_check_knows_that_a_compact_result_is_smaller(world, monkeypatch):
    sizes = []
    monkeypatch.setattr(limits, "check_room", lambda path, size, *words: sizes.append(size))
    for names in ((), ("compact",)):
        cohortproj.check(**world(*names))
    assert sizes[1] < sizes[0] / 2


def test_a_problem_says_which_key_and_file_it_is_about(world, tmp_path):
    (tmp_path / "net.csv").write_text("location,period,net\nNorth,2020,many\n")
    (problem,) = cohortproj.check(**world(migration={"net": tmp_path / "net.csv"})).problems
    assert (problem.key, problem.file) == ("migration.net", "net.csv") and problem.code


def test_one_country_may_name_the_public_flows(data):
    check = cohortproj.check(locations="DEU", end=2030, migration={"flows": "abel-cohen"})
    assert (check.problems, check.run["migration"]) == ([], "turnover")


def test_the_stored_settings_say_when_migration_began_to_vary(data):
    result = cohortproj.run(locations="DEU", start=2015, end=2030, trajectories=2)
    stored = json.loads(result.attrs["settings"])["migration"]
    assert (stored["stochastic"], stored["stochastic_from"]) == (True, 2025)
