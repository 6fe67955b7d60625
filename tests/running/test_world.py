"""The real world, with flows."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cohortproj
from cohortproj import InputError
from cohortproj.migration_setup.un_migration import un_net_migration
from cohortproj.migration_setup.un_past import un_past
from fertility_mortality_io import load_wpp

GULF = ["ARE", "BHR", "KWT", "OMN", "QAT", "SAU"]
SUPPLIERS = ["BGD", "EGY", "IND", "IDN", "PAK", "PHL"]


@pytest.mark.parametrize(("model", "wpp"), [("welch-raftery", 2019), ("turnover", 2024)])
def test_every_trajectory_keeps_the_invariants(data, model, wpp, assert_accounts):
    result = cohortproj.run(wpp=wpp, migration=model, trajectories=6, output={"by_age": True})
    assert_accounts(result)
    places = result["origin"].values
    assert len(places) == {2019: 200, 2024: 202}[wpp]
    assert any("TWN" in note and "UN's net" in note for note in json.loads(result.attrs["notes"]))

    within = result.sel(location=places)
    net = (within["immigration_by_age"] - within["emigration_by_age"]).sum("location")
    np.testing.assert_allclose(net, 0, atol=1e-5)
    leavers = result["flow"].sum("destination").values
    np.testing.assert_allclose(leavers, within["emigration"].sum("sex"), atol=1e-5)
    caps = np.select([np.isin(places, GULF), np.isin(places, SUPPLIERS)], [0.42, 0.03], 0.16)
    assert (leavers <= caps * within["population"].sum(["sex", "age"]).values[:, :-1] + 1e-6).all()
    moved = within["immigration_by_age"] - within["emigration_by_age"]
    survivors = within["population"].values[:, 1:] - moved.values
    cell = np.where(np.isin(places, GULF)[:, None] & (result["sex"] == "male").values, 0.8, 0.4)
    assert (within["emigration_by_age"].values <= cell[..., None] * survivors + 1e-6).all()


def test_a_world_run_keeps_one_country_and_feeds_its_annual_run(data, tmp_path, assert_accounts):
    keys = {"end": 2035, "trajectories": 3}
    whole = cohortproj.run(**keys)
    output = {"locations": "Germany", "by_age": True, "corridors": [["TUR", "DEU"]]}
    cohortproj.run(out=tmp_path / "world.nc", output=output, **keys).close()
    kept = xr.load_dataset(tmp_path / "world.nc")
    assert (kept["population"] == whole["population"].sel(location=["DEU"])).all()
    assert (kept["flow"].sel(origin="DEU") == whole["flow"].sel(origin="DEU")).all()
    assert kept["flow"].sel(origin="IND", destination="ARE").isnull().all()
    by_age = kept["corridor_flow"].sum(["corridor", "sex", "age"])
    np.testing.assert_allclose(by_age, whole["flow"].sel(origin="TUR", destination="DEU"))

    annual = cohortproj.run(
        step=1, locations=["DEU"], migration={"result": tmp_path / "world.nc"}, **keys
    )
    assert_accounts(annual)
    for name in ("immigration", "emigration"):
        np.testing.assert_allclose(annual[name].coarsen(period=5).sum(), kept[name], rtol=1e-9)


def test_a_country_with_the_worlds_flows_is_projected_within_the_world(data):
    keys = {"wpp": 2019, "end": 2030, "trajectories": 2, "migration": "turnover"}
    tfr = pd.DataFrame({"period": [2020, 2025], "tfr": 3.0})
    people = load_wpp(2019)["population"].sel(location="DEU", year=2020, drop=True) + 1
    own = {"population": people.to_dataframe().reset_index(), "fertility": {"tfr": tfr}}
    alone = cohortproj.run(locations=["DEU"], **own, **keys)
    named = {
        name: table.assign(location="DEU")
        for name, table in (("file", own["population"]), ("tfr", tfr))
    }
    world = cohortproj.run(
        locations="world",
        population={"file": named["file"]},
        fertility={"tfr": named["tfr"]},
        **keys,
    )
    assert alone["location"].values.tolist() == ["DEU"]
    assert (alone["population"] == world["population"].sel(location=["DEU"])).all()
    assert any(
        "whole world" in note for note in cohortproj.check(locations=["DEU"], **own, **keys).notes
    )


def test_an_earlier_start_does_not_see_later_flows(data):
    result = cohortproj.run(wpp=2019, start=2005, end=2010, trajectories=1, migration="persistence")
    assert result["flow_period"].values.tolist() == [1990, 1995, 2000]
    assert "SSD" not in result["origin"]


def test_the_example_reproduces_the_paper(data, tmp_path):
    example = Path(__file__).parents[2] / "examples/welch_raftery_2022.toml"
    with cohortproj.run(example, out=tmp_path / "paper.nc") as result:
        flows = result["emigration"].load().sel(location=result["origin"].values)
        people = result["population"].sel(year=2045).sum(["sex", "age"]).median("trajectory")
        people = people.assign_coords(location=result["location_m49"].values).to_series()
    world = flows.sum(["location", "sex"]).median("trajectory")
    assert world.sel(period=2020) == pytest.approx(108.7e6, rel=0.02)
    assert world.sel(period=2040) == pytest.approx(142e6, rel=0.06)
    theirs = pd.read_csv(data / "welch_raftery_2022/countryPost.csv").query("year == 2043")
    error = people[theirs["country_code"]].to_numpy() / theirs["q50t"].to_numpy() - 1
    assert (np.abs(error) < 0.03).mean() >= 0.9


def test_the_default_run_uses_the_uns_net_migration_up_to_its_start(data):
    # With 60 trajectories, the medians of Syria and Ukraine have errors of 0.2 million.
    result = cohortproj.run(end=2030, trajectories=300, workers=1)
    past = result["observed_flow"].sel(flow_period=2015)
    net = past.sum("origin").rename(destination="location") - past.sum("destination").values
    un = load_wpp(2024)["net_migration"].sel(period=2015)
    for place in ("DEU", "SYR", "VEN", "SAU"):
        assert net.sel(location=place) == pytest.approx(un.sel(location=place).item(), rel=0.02)
    ahead = (result["immigration"] - result["emigration"]).sum(["period", "sex"])
    assert ahead.sel(location="SYR").median() > -0.3e6
    assert -1e6 < ahead.sel(location="UKR").median() < 0
    assert "Stock" in json.loads(result.attrs["sources"])["migration covariates"]
    assert any("stocks_2020" in name for name in json.loads(result.attrs["input_checksums"]))


def test_nothing_dated_after_the_start_shapes_the_flows(data, monkeypatch):
    keys = {"wpp": 2019, "start": 2005, "end": 2015, "trajectories": 2}
    honest = cohortproj.run(**keys, output={"by_age": True})

    def with_another_future(record, request, *rest):
        un = request.inputs.un.copy()
        un["net_migration"] = un["net_migration"].where(un["period"] < 2005, 1e6)
        un["population"] = un["population"] * xr.where(un["year"] > 2005, 2, 1)
        return un_past(record, replace(request, inputs=replace(request.inputs, un=un)), *rest)

    def other_ages(*given):
        net = un_net_migration(*given)
        return net.where(net["period"] < 2005, 0)

    monkeypatch.setattr("cohortproj.migration_setup.bilateral.un_past", with_another_future)
    monkeypatch.setattr("cohortproj.migration_setup.un_past.un_net_migration", other_ages)
    other = cohortproj.run(**keys, output={"by_age": True})
    assert (other["immigration_by_age"] == honest["immigration_by_age"]).all()


def test_one_annual_run_takes_the_worlds_five_year_flows(data, assert_accounts):
    keys = {"locations": "DEU", "end": 2030, "trajectories": 2, "migration": "turnover"}
    annual, five = cohortproj.run(step=1, **keys), cohortproj.run(**keys)
    assert_accounts(annual)
    assert annual["location_fixed_migration"].item() == 0
    for name in ("immigration", "emigration"):
        ours, theirs = (run[name].sum(["period", "sex"]) for run in (annual, five))
        np.testing.assert_allclose(ours, theirs, rtol=0.03)
    assert not any("In most past periods" in n and "DEU" in n for n in annual.cohortproj.notes)


def test_the_uns_past_is_added_to_other_models_only_on_request(data):
    keys = {"wpp": 2019, "end": 2025, "trajectories": 2}
    plain = cohortproj.run(migration="persistence", **keys)
    assert plain["location_fixed_migration"].all()
    asked = cohortproj.run(migration={"model": "persistence", "age_residuals": True}, **keys)
    assert (asked["flow"] == plain["flow"]).all()
    assert asked["location_fixed_migration"].sel(location=["DEU", "TWN"]).values.tolist() == [0, 1]
    old = asked["population"].sel(year=2025, location="DEU", age=70, sex="male")
    assert old[0] != old[1]


def test_the_uns_past_is_refused_for_regions(run_file):
    with pytest.raises(InputError, match=r"net_history needs flows among the UN's countries"):
        cohortproj.run(run_file, migration={"model": "turnover", "net_history": True})
