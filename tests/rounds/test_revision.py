"""The parts of a revision, against whole runs and hand calculations."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import cohortproj
from cohortproj import InputError
from cohortproj.api.example_world import example_files
from cohortproj.cli import app
from cohortproj.engine.mixing import PARTS, Mixer, shapley
from cohortproj.engine.projection import Projection
from cohortproj.prepare.pipeline import prepare
from cohortproj.prepare.projection import projection_of
from cohortproj.settings.run import load_settings


@pytest.fixture(scope="module")
def people(round_file):
    return pd.read_csv(round_file.parent / "people.csv")


@pytest.fixture(scope="module")
def old(people):
    return {
        "wpp": False,
        "end": 2040,
        "trajectories": 1,
        "population": people,
        "fertility": {"tfr": 1.5},
        "mortality": {"e0_female": 80, "e0_male": 75},
        "migration": {"net_per_year": 100},
    }


def mean(keys, place=None):
    run = cohortproj.run(**keys) if isinstance(keys, dict) else cohortproj.run(keys)
    people = run["population"].mean("trajectory")
    return people.sel(location=place) if place else people.sum("location")


def assert_close(one, other):
    np.testing.assert_allclose(np.squeeze(one), other, rtol=1e-9, atol=1e-6)


def assert_adds_up(data, old, new):
    assert_close(data["old"], old.sel(year=data["year"]))
    assert_close(data["new"], new.sel(year=data["year"]))
    parts = data.drop_vars(["old", "new", "difference"]).to_dataarray().sum("variable")
    assert_close(parts, data["difference"].squeeze())


@given(st.lists(st.floats(-100, 100), min_size=8, max_size=8))
def test_shapley_is_the_mean_over_all_orders(values):
    outcomes = dict(zip(itertools.product((0, 1), repeat=3), values, strict=True))
    expected = np.zeros(3)
    for order in itertools.permutations(range(3)):
        mix = [0, 0, 0]
        for at in order:
            before, mix[at] = outcomes[tuple(mix)], 1
            expected[at] += (outcomes[tuple(mix)] - before) / 6
    assert shapley(outcomes) == pytest.approx(expected, abs=1e-9)


def test_two_changes_share_their_interaction_and_the_others_get_nothing(old):
    births, moves = {"fertility": {"tfr": 2.2}}, {"migration": {"net_per_year": 900}}
    neither, fertile, moving, both = (
        mean(old | keys) for keys in ({}, births, moves, births | moves)
    )
    data = cohortproj.revision(old, old | births | moves).data
    assert_close(data["fertility"], (fertile - neither + both - moving) / 2)
    assert_close(data["migration"], (moving - neither + both - fertile) / 2)
    assert_close(data["mortality"], 0)
    assert_close(data["base_population"], 0)


def test_fertility_by_cohort_is_all_in_the_part_of_fertility(old):
    keys = old | {"step": 1, "end": 2026}
    rates = pd.DataFrame({"age": range(13, 54), "rate": np.linspace(0.01, 0.08, 41)})
    new = keys | {"fertility": {"rates": {"file": rates, "ages": "reached"}}}
    for pair in ((keys, new), (new, keys)):
        data = cohortproj.revision(*pair).data
        assert_adds_up(data, *map(mean, pair))
        assert_close(data["fertility"], data["difference"].squeeze())


def test_the_errors_of_a_base_are_in_its_part(old, people):
    new = old | {"population": {"file": people, "error": {"total": 0.05}}, "trajectories": 4}
    data = cohortproj.revision(old, new).data
    assert_adds_up(data, mean(old), mean(new))
    assert abs(data["difference"]).max() > 1
    assert_close(data["base_population"], data["difference"].squeeze())


@dataclass(frozen=True)
class Plagued(Projection):
    def _adjust(self, population, year, trajectories):
        return 0.9 * population


@dataclass(frozen=True)
class WithPlague(Projection):
    plague_deaths: float | None = None


@pytest.mark.parametrize(
    ("kind", "more", "message"),
    [(Plagued, {}, "cannot repeat"), (WithPlague, {"plague_deaths": 0.1}, "plague deaths")],
)
def test_what_the_mixes_do_not_know_is_refused(old, tmp_path, kind, more, message):
    prepared = prepare(load_settings(**old), tmp_path / "result.nc")
    plain = projection_of(prepared, prepared.plan.build().plugin)
    with pytest.raises(InputError, match=message):
        Mixer((plain, kind(**vars(plain), **more)), [["North"]]).sums([0])


def test_a_later_start(old, people):
    # Standard age patterns are chosen for a run's own years, so these rounds have tables.
    ages = np.array([0, 1, *range(5, 101, 5)])
    dying = pd.DataFrame({"age": ages, "female": 1e-4 * 1.09**ages, "male": 1.5e-4 * 1.09**ages})
    bearing = pd.DataFrame({"age": range(15, 50, 5), "rate": 0.05})
    old = old | {"fertility": {"rates": bearing}, "mortality": {"rates": dying}}
    # A table lacks the ages within its open group, so that group's survivors differ a little. Those
    # who both come and go are a share of all survivors, and would carry that to younger ages.
    old["migration"] = {"net_per_year": 100, "two_way_rate": 0}
    reached = cohortproj.run(**old)["population"].sel(year=[2025]).isel(trajectory=0, drop=True)
    same = cohortproj.revision(old, old | {"population": reached}).data
    assert same["year"].values.tolist() == [2025, 2030, 2035, 2040]
    assert_close(same["base_population"].sel(age=slice(95)), 0)
    assert_close(same[list(PARTS[1:])].to_dataarray(), 0)

    new = old | {"population": 1.1 * reached, "mortality": {"e0_female": 88, "e0_male": 85}}
    found = cohortproj.revision(old, new, "North")
    assert_adds_up(found.data, mean(old, "North"), mean(new, "North"))
    first = found.data.sel(year=2025)
    assert_close(first["base_population"], 0.1 * reached.sel(location="North").squeeze())
    assert "projected for 2025" in repr(found)
    back = cohortproj.revision(new, old, "North").data
    for part in PARTS:
        assert_close(back[part], -found.data[part].squeeze())


def test_other_places_order_and_oldest_age(old, people):
    younger = people.assign(age=people["age"].clip(upper=85))
    younger = younger.groupby(["location", "year", "sex", "age"], as_index=False).sum()[::-1]
    new = old | {"population": younger, "fertility": {"tfr": {"South": 2.5, "North": 1.5}}}
    data = cohortproj.revision(old, new, ["North", "South"]).data
    assert data["age"][-1] == 85
    assert_close(data["new"].sel(location="South"), mean(new, "South"))
    assert_close(data["fertility"].sel(location="North"), 0)
    assert data["fertility"].sel(location="South", year=2040).sum() > 1000


def test_sampled_flows_give_the_means_of_the_runs(tmp_path):
    for name, text in example_files().items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    old, new = tmp_path / "run.toml", tmp_path / "new.toml"
    new.write_text(old.read_text("utf-8") + "\n[[scenario.scale]]\nfactor = 0.5\n", "utf-8")
    runs = [cohortproj.run(one, trajectories=6) for one in (old, new)]
    place = runs[0]["location"].values[0]
    found = cohortproj.revision(old, new, place, trajectories=6)
    assert_adds_up(
        found.data, *(r["population"].sel(location=place).mean("trajectory") for r in runs)
    )
    assert_close(found.data["migration"], found.data["difference"].squeeze())
    assert "means of 6 trajectories" in " ".join(found.notes)


def test_a_constraint_is_a_part_of_its_own(old):
    nation = mean(old).sum(["sex", "age"])
    growth = 1 + (nation["year"] - 2020) / 500
    before = old | {"constrain": {"totals": nation}}
    after = old | {"constrain": {"totals": nation * growth}, "fertility": {"tfr": 2.0}}
    data = cohortproj.revision(before, after).data
    assert_adds_up(data, mean(before), mean(after))
    assert_close(data["constraint"].sum(["sex", "age"]), nation * (growth - 1))
    assert_close(data["fertility"].sum(["sex", "age"]), 0)
    assert_adds_up(cohortproj.revision(old, after).data, mean(old), mean(after))


def test_rounds_that_cannot_be_compared(old, people, round_folder):
    for keys, message in (
        ({"step": 1}, "steps of 5 and 1"),
        ({"population": people.assign(year=2022), "end": 2042}, "no period in common"),
        ({"population": people.assign(year=2040), "end": 2050}, "a later end"),
        ({"locations": "North"}, "Only one of the rounds has South"),
        ({"fertility": {"tfr": "absent.csv"}}, "The new round: .*absent.csv"),
    ):
        with pytest.raises(InputError, match=message):
            cohortproj.revision(old, old | keys)
    with pytest.raises(InputError, match="name their run files"):
        cohortproj.revision(round_folder / "high.nc", old)
    north = old | {"locations": "North"}
    assert_adds_up(cohortproj.revision(old, north, "North").data, mean(old, "North"), mean(north))


def test_the_command_takes_a_bundle_and_writes_table_and_plot(round_file, round_folder, tmp_path):
    bundle = cohortproj.bundle(round_folder / "closed.nc", tmp_path / "closed.zip")
    words = [
        "revision",
        bundle,
        round_file,
        "--out",
        tmp_path / "t.csv",
        "--plot",
        tmp_path / "p.svg",
    ]
    text = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout
    assert "Age in 2040" in text and "Migration" in (tmp_path / "p.svg").read_text("utf-8")
    table = pd.read_csv(tmp_path / "t.csv")
    # Five years of 300 less 100 net migrants a year, who arrive at the period's end.
    assert table.loc[table["year"] == 2025, "migration"].sum() == pytest.approx(1000)
