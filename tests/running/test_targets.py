"""Extra migration that meets targets and fills dwellings, and components that add up."""

import json

import numpy as np
import pandas as pd
import pytest

import cohortproj
from cohortproj import InputError, indicators
from cohortproj.result_file import layout

from ..settings import small_world
from ..settings.small_world import END, nested
from ..settings.test_pairs import assert_accounts_close

HOUSING = [{"location": "West", "dwellings": {2030: 100}, "persons_per_dwelling": 2.5}]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    small_world.write(path := tmp_path_factory.mktemp("small"))
    return path


@pytest.fixture(scope="module")
def run(folder):
    def run(*choices, out=None, **sections):
        keys = small_world.own_base(folder) | {"output.by_age": True}
        for name in choices:
            keys |= small_world.own_choices(folder)[name]
        for section, own in sections.items():
            keys |= {f"{section}.{key}": value for key, value in own.items()}
        result = cohortproj.run(**nested(keys), out=out, workers=1, progress=False)
        assert_accounts_close(result)
        return result

    return run


def people(result, place, ages=slice(None)):
    return result["population"].sel(location=place, age=ages).sum(["sex", "age"])


def notes(result):
    return " ".join(json.loads(result.attrs["notes"]))


@pytest.mark.parametrize("choices", [(), ("birthplace",), ("birthplace", "zero-migration")])
@pytest.mark.parametrize("factor", [0.9, 1.2])
def test_a_population_is_met_in_every_trajectory(run, choices, factor):
    trend = run(*choices)
    wanted = factor * float(people(trend, "North").sel(year=2030).mean())
    result = run(*choices, scenario={"target": [{"location": "North", "values": {2030: wanted}}]})
    np.testing.assert_allclose(people(result, "North").sel(year=2030), wanted, rtol=1e-9)
    extra = result["target_migration"].sum("sex")
    assert (np.sign(extra.sel(location="North", period=2025)) == np.sign(factor - 1)).all()
    assert not extra.sel(period=slice(2030, None)).any() and not extra.sel(location="West").any()
    assert "could not be met" not in notes(result)
    if choices and factor > 1:
        more = (result["foreign_born"] - trend["foreign_born"]).sel(location="North", year=2030)
        assert (more > 0.7 * extra.sel(location="North").sum("period")).all()


def test_a_support_ratio_and_a_range_of_ages_are_met(run):
    trend = run()
    ratio = 1.1 * float(indicators.support_ratio(trend, "North").sel(year=END).mean())
    young = 1.05 * float(people(trend, "West", slice(20, 35)).sel(year=END).mean())
    targets = [
        {"location": "North", "indicator": "support_ratio", "values": {END: ratio}},
        {"location": "West", "ages": [20, 39], "values": {END: young}},
    ]
    result = run(scenario={"target": targets})
    np.testing.assert_allclose(indicators.support_ratio(result, "North").sel(year=END), ratio)
    np.testing.assert_allclose(people(result, "West", slice(20, 35)).sel(year=END), young)
    said = str(cohortproj.summary(result, "North"))
    assert "Net migration for targets" in said and "steers North" in said


def test_dwellings_are_filled_from_other_places_by_their_flows(run):
    trend = run("flows", "corridors-of")
    result = run("flows", "corridors-of", scenario={"housing": HOUSING})
    more = people(result, "West") - people(trend, "West")
    expected = np.interp(more["year"], [small_world.START, 2030], [0, 250])
    np.testing.assert_allclose(more, np.tile(expected, (3, 1)), atol=1e-6)
    by_cell = result["target_migration_by_age"].sum("location")
    np.testing.assert_allclose(by_cell, 0, atol=1e-9)
    before, after = (one["flow"].isel(period=0).sel(destination="West") for one in (trend, result))
    shares = [one / one.sum("origin") for one in (before, after)]
    np.testing.assert_allclose(*shares, atol=1e-5)
    np.testing.assert_allclose((after - before).sum("origin"), expected[1])
    corridor = result["corridor_flow"].sel(corridor="North to West").sum(["sex", "age"])
    np.testing.assert_allclose(corridor, result["flow"].sel(origin="North", destination="West"))


def test_a_target_beyond_the_caps_is_reported(run):
    result = run(scenario={"target": [{"location": "North", "values": {2030: 10}}]})
    reached = people(result, "North").sel(year=2030)
    np.testing.assert_allclose(result["target_shortfall"].sel(period=2025)[:, 0], 1 - reached / 10)
    assert "North could not be met within the caps on migration, in 3 of 3" in notes(result)
    assert "e+" not in notes(result)
    assert "could not be met" in " ".join(str(cohortproj.summary(result, "North")).split())


def test_beside_a_constraint_the_nation_stays_as_it_is(run):
    trend, result = run("totals"), run("totals", scenario={"housing": HOUSING})
    more = people(result, "West") - people(trend, "West")
    np.testing.assert_allclose(more.sel(year=2030), 250)
    np.testing.assert_allclose(
        *(one["population"].sum(["location", "age"]) for one in (trend, result))
    )
    with pytest.raises(InputError, match="fixes the nation"):
        run("totals", scenario={"housing": [HOUSING[0] | {"source": "outside"}]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": {2031: 5}}, "no period of the run ends in 2031"),
        ({"ages": [18, 64]}, "cut through"),
        ({"location": "West"}, "steers West in two ways"),
        ({"location": "Nort"}, "no place 'Nort'"),
    ],
)
def test_bad_targets_are_refused(run, keys, message):
    target = {"location": "North", "values": {2030: 5}} | keys
    with pytest.raises(InputError, match=message):
        run(scenario={"target": [target], "housing": HOUSING})


@pytest.fixture(scope="module")
def nation(folder):
    whole = pd.read_csv(folder / "population.csv").groupby(["year", "sex", "age"])["value"].sum()
    keys = {
        "population.file": whole.reset_index().assign(location="Nation"),
        "fertility.tfr": 1.9,
        "mortality.e0_female": 86,
        "mortality.e0_male": 78,
        "migration.immigration_per_year": 300,
        "migration.emigration_per_year": 120,
    }
    path = folder / "gross.nc"
    cohortproj.run(**nested(keys), wpp=False, end=END, trajectories=3, out=path).close()
    return path


@pytest.mark.parametrize(
    "choices", [(), ("birthplace",), ("varied",), ("chance",), ("birthplace", "housing")]
)
def test_components_add_up(run, nation, choices):
    plain = run(*choices, constrain={"result": nation})
    result = run(*choices, constrain={"result": nation, "components": True})
    with cohortproj.open_result(nation) as opened:
        whole = opened.sum("location").load()
    summed = result[["births", "deaths", "immigration", "emigration", "population"]].sum("location")
    for name in ("births", "deaths", "population"):
        np.testing.assert_allclose(summed[name], whole[name], rtol=1e-9)
    np.testing.assert_allclose(
        *(one["immigration"] - one["emigration"] for one in (summed, whole)), rtol=1e-9
    )
    if "flow" in result:
        foreign = summed["immigration"].sum("sex") - result["flow"].sum(["origin", "destination"])
        np.testing.assert_allclose(foreign, whole["immigration"].sum("sex"), rtol=1e-9)
    assert abs(result["adjustment"]).mean() < 0.1 * abs(plain["adjustment"]).mean()
    assert min(result[f"{name}_by_age"].min() for name in ("deaths", "emigration")) >= 0
    first = [one.isel(period=0) for one in (result, plain)]
    np.testing.assert_allclose(
        first[0]["tfr"] / first[1]["tfr"],
        first[0]["births"].sum("sex") / first[1]["births"].sum("sex"),
    )
    size = abs(plain["adjustment"].sum("sex")).sum("location").mean()
    assert f"by {float(size):,.0f} persons a period" in notes(plain)


def test_blocks_do_not_matter(run, nation, monkeypatch, assert_same_bits):
    keys = {"constrain": {"result": nation, "components": True}, "scenario": {"housing": HOUSING}}
    together = run("birthplace", **keys)
    monkeypatch.setattr(layout, "_MOST_IN_BLOCK", 1)
    assert_same_bits(together, run("birthplace", **keys))
