"""The example of a whole round."""

from pathlib import Path

import pandas as pd
import pytest

import cohortproj
from cohortproj.settings.run import typed_keys
from cohortproj.settings.variants import variant_runs

EXAMPLES = Path(__file__).parents[2] / "examples"
OLD, NEW = EXAMPLES / "norway_round_2014.toml", EXAMPLES / "norway_round.toml"


def test_it_has_ten_sound_variants():
    runs, problems = variant_runs(typed_keys(NEW))
    assert (len(runs), problems) == (11, [])


def test_its_migrants_have_the_ages_of_the_past_ten_years(data):
    def read(name):
        table = pd.read_csv(data / "national/norway" / name, sep=r"\s+", skiprows=2, dtype=str)
        table = table[table["Year"].str.isdecimal() & table["Age"].str.isdecimal()]
        return table.astype(float).pivot(index="Year", columns="Age", values="Total")

    # By the age reached: a cohort's change, and half of the deaths at each of its two ages.
    people, deaths = read("Population.txt"), read("Deaths_1x1.txt")
    net = people.shift(-1) - people.shift(axis=1) + (deaths + deaths.shift(axis=1)) / 2
    past = net.loc[2014:2023].sum()
    past_share = past.loc[15:24].sum() / past.sum()

    fixed = {"own_spread": False}
    run = cohortproj.run(NEW, end=2034, trajectories=1, migration=fixed, output={"by_age": True})
    moves = (run["immigration_by_age"] - run["emigration_by_age"]).sel(age=slice(1, None))
    share = float(moves.sel(age=slice(15, 24)).sum() / moves.sum())
    print(f"Ages 15-24: {share:.1%} of typed net migration, and {past_share:.1%} in the past.")
    assert share == pytest.approx(past_share, abs=0.05)


def test_its_revision_starts_from_the_count_of_2024(data):
    found = cohortproj.revision(OLD, NEW, trajectories=1).data.sum(["location", "sex", "age"])
    assert float(found["new"].sel(year=2024)) == pytest.approx(5_550_203)
    assert found["fertility"].sel(year=2040) < 0 < found["new"].sel(year=2070)
