"""What is worked out for results of formats 1 and 2, and how their draws are told apart."""

import json
import warnings
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import cohortproj
from cohortproj.api.example_world import example_files
from cohortproj.result_file.upgrades import upgraded

HERE = Path(__file__).parent


def as_written(number):
    return xr.load_dataset(HERE / f"result-{number}.nc")


@pytest.mark.parametrize(("number", "constrained"), [(1, 0), (2, 1)])
def test_opening_adds_facts_and_changes_nothing(number, constrained):
    written = as_written(number)
    with cohortproj.open_result(HERE / f"result-{number}.nc") as result:
        for name in written.variables:
            xr.testing.assert_identical(result[name], written[name])
        assert written.attrs.items() <= result.attrs.items()
        assert set(result["location_fixed_total"].values) == {constrained}
        assert set(result["location_fixed_migration"].values) == {0}
        assert set(json.loads(result.attrs["draw_versions"]).values()) == {number}
        assert len(json.loads(result.attrs["note_details"])) == len(result.cohortproj.notes)
        assert upgraded(result) is result


def test_a_slice_that_plain_xarray_made_is_upgraded_too():
    one = as_written(2).sel(location="Caskara (invented)")
    assert set(cohortproj.summary(one).table["held_fixed"]) == {"the sum of all places"}


@pytest.mark.parametrize(
    ("file", "note", "units"),
    [
        (None, "", "thousands"),
        ("pop.csv", "pop.csv: converted from thousands. If that is wrong...", "thousands"),
        ("pop.csv", "net.csv: converted from thousands. If that is wrong...", "persons"),
    ],
)
def test_the_unit_of_an_old_population(file, note, units):
    old = as_written(2).assign_attrs(
        settings=json.dumps({"population": {"file": file}}),
        sources=json.dumps({"population": "pop.csv"}),
        notes=json.dumps([note]),
    )
    assert upgraded(old).attrs["population_units"] == units


def test_a_new_result_records_its_facts(tmp_path):
    for name, text in example_files().items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    keys = {"trajectories": 2, "end": 2030, "migration": "none", "workers": 1, "progress": False}
    people = pd.read_csv(tmp_path / "population.csv")
    first = cohortproj.run(tmp_path / "run.toml", **keys)
    people["population"] /= 1000
    people = people.rename(columns={"population": "population (thousands)"})
    second = cohortproj.run(tmp_path / "run.toml", population={"file": people}, **keys)
    assert [run.attrs["population_units"] for run in (first, second)] == ["persons", "thousands"]
    assert first.attrs["cohortproj_format"] == 3
    assert set(json.loads(first.attrs["draw_versions"])) == {"fertility", "mortality", "migration"}


def doubts(first, second):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cohortproj.compare(first, second, indicators="population")
    return " ".join(str(one.message) for one in caught if one.category is UserWarning)


def test_pairing_follows_the_draws_and_not_the_name_of_the_version():
    old = upgraded(as_written(2))
    assert "version of cohortproj" in doubts(as_written(2).assign_attrs(cohortproj_format=1), old)
    later = old.assign_attrs(cohortproj_format=3, cohortproj_version="0.9.0")
    assert not doubts(old, later)
    versions = json.dumps({"fertility": 2, "mortality": 2, "migration": 3})
    later = later.assign_attrs(draw_versions=versions)
    assert "changed the draws of migration." in doubts(old, later)
    undrawn = [
        run.drop_vars(["flow", "adjustment"]).assign(location_fixed_migration=("location", [1] * 6))
        for run in (old, later)
    ]
    assert not doubts(*undrawn)
