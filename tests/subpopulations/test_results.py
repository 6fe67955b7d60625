"""A result with subpopulations: selecting one, and running it in every way."""

import json
import pickle

import numpy as np
import pytest
import xarray as xr

import cohortproj
from cohortproj.prepare.pipeline import prepare
from cohortproj.prepare.projection import projection_of
from cohortproj.result_file import layout, writing
from cohortproj.settings.run import load_settings

SECTION = {
    "transitions": {"foreigners": {"citizens": 0.02}, "others": {"citizens": 0.01}},
    "children": {"foreigners": {"citizens": 0.25}},
    "fertility_ratio": {"foreigners": 1.3},
    "leaving_ratio": {"others": 30},
}


@pytest.fixture(scope="module")
def keys(land):
    world = land(5)
    past = world.people.expand_dims(year=[2015, 2020])
    return world.keys() | {
        "population": {"file": past, "error": {"total": 0.02}},
        "migration": world.flows(),
        "subpopulations": SECTION,
        "trajectories": 4,
    }


def run(keys, **more):
    return cohortproj.run(**{"workers": 1, "progress": False} | keys | more)


@pytest.fixture(scope="module")
def result(keys, tmp_path_factory):
    with run(keys, out=tmp_path_factory.mktemp("divided") / "result.nc") as result:
        yield result


def same_numbers(one, other):
    xr.testing.assert_equal(one.drop_attrs(), other.drop_attrs())


def test_a_selection_is_an_ordinary_result_with_nothing_of_the_whole_place(result):
    own = cohortproj.select_subpopulation(result, "foreigners")
    assert own.attrs["subpopulation"] == "foreigners"
    assert not {"flow", "observed_flow", "transitions", "subpopulation"} & set(own.variables)
    for name in ("population", "births", "tfr", "observed_population"):
        whole = result[f"{name}_by_subpopulation"].sel(subpopulation="foreigners", drop=True)
        xr.testing.assert_equal(own[name], whole)
    xr.testing.assert_equal(own["e0"], result["e0"])
    total = cohortproj.indicators.population(own, "North")
    np.testing.assert_allclose(total, own["population"].sel(location="North").sum(["sex", "age"]))
    assert str(cohortproj.summary(own, "North")) != str(cohortproj.summary(result, "North"))

    cut = cohortproj.select_subpopulation(result.drop_vars("tfr_by_subpopulation"), "foreigners")
    assert "tfr" not in cut
    with pytest.raises(cohortproj.InputError, match="Did you mean"):
        cohortproj.select_subpopulation(result, "foreigner")
    with pytest.raises(cohortproj.InputError, match="holds only the subpopulation foreigners"):
        cohortproj.select_subpopulation(own, "citizens")


def test_an_interrupted_run_in_other_blocks_has_the_same_bits(
    keys, result, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(layout, "_MOST_IN_BLOCK", 1)
    write = writing.Writer.write

    def interrupted(self, first, chunks):
        if first == 1:
            raise KeyboardInterrupt
        write(self, first, chunks)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(writing.Writer, "write", interrupted)
        run(keys, out=tmp_path / "again.nc")
    with run(keys, out=tmp_path / "again.nc") as again:
        assert "Resuming: 2 of 4" in caplog.text
        same_numbers(again, result)


def test_a_cluster_gives_the_same_bits(keys, result):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    local["protocol"] = "tcp://"
    with distributed.LocalCluster(n_workers=1, **local) as own, distributed.Client(own) as client:
        same_numbers(run(keys, workers=None, scheduler=client), result)


def test_migration_by_subpopulation_can_be_sent_to_other_processes(land, tmp_path):
    world = land(5)
    keys = world.keys() | {"migration": {"net": 9 * world.cells(subpopulation=world.names)}}
    prepared = prepare(load_settings(**keys, subpopulations=SECTION), tmp_path / "result.nc")
    projection = projection_of(prepared, prepared.whole()[1].build().plugin)
    here, there = (
        next(one.periods([0]))["population_by_subpopulation"].values
        for one in (projection, pickle.loads(pickle.dumps(projection)))
    )
    np.testing.assert_array_equal(here, there)


def test_a_compact_result_of_some_places(keys, result):
    small = run(keys, output={"compact": True, "locations": "East"})
    for name in ("population_by_subpopulation", "transitions"):
        assert small[name].dtype == np.float32
        np.testing.assert_allclose(small[name], result[name].sel(location=["East"]), rtol=2**-13)


def test_a_bundle_repeats_the_run(result, tmp_path):
    cohortproj.bundle(result, out=tmp_path / "run.zip")
    same_numbers(cohortproj.run(tmp_path / "run.zip", workers=1, progress=False), result)


def test_a_variant_changes_one_transition_and_keeps_the_rest(keys):
    faster = {"subpopulations": {"transitions": {"foreigners": {"citizens": 0.04}}}}
    results = run(keys, variants={"faster": faster})
    before, after = (
        json.loads(one.attrs["settings"])["subpopulations"] for one in results.values()
    )
    assert after.pop("transitions")["others"] == before.pop("transitions")["others"]
    assert after == before
    moved = [
        one["transitions"].isel(period=0).sum(["trajectory", "location", "sex"])
        for one in results.values()
    ]
    assert float(moved[1][1, 0] / moved[0][1, 0]) == pytest.approx(
        (1 - 0.96**5) / (1 - 0.98**5), 0.01
    )


def test_the_bases_own_trajectories_and_twelve_subpopulations(land):
    world = land(5, places=["North"])
    draws = world.cells(trajectory=[1, 2], subpopulation=list("abcdefghijkl")) * 100
    base = world.run(population=draws)["population_by_subpopulation"].sel(year=2020)
    np.testing.assert_allclose(base, draws.transpose(*base.dims))


def test_five_year_groups_keep_each_ones_totals_in_single_ages(land, tmp_path):
    world = land(5)
    world.people.to_dataframe("persons").to_csv(tmp_path / "people.csv", encoding="utf-16")
    result = world.run(population=tmp_path / "people.csv", step=1, end=2021)
    base = result["population_by_subpopulation"].isel(trajectory=0, year=0)
    np.testing.assert_allclose(base.coarsen(age=5, boundary="pad").sum(), world.people)
