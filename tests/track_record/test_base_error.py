"""The uncertain base population: stated errors, own trajectories, and the UN's revisions."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import cohortproj
from cohortproj.indicators import uncertainty_shares
from fertility_mortality_io.public.revisions import relative_revisions, revision_population
from fertility_mortality_io.trajectories.base_error import BaseError

AGES = np.arange(0, 101, 5)
STATED = {"total": 0.01, "cell": 0.03}


def people(places=("North", "South")):
    counts = np.ones((len(places), 2, 1)) * 1e5 * np.exp(-((AGES / 75) ** 4))
    labels = {"location": list(places), "sex": ["female", "male"], "age": AGES}
    return xr.DataArray(counts, labels, name="population")


def run(population, trajectories=4, **keys):
    keys = {
        "wpp": False,
        "start": 2020,
        "end": 2030,
        "fertility": {"tfr": 1.6},
        "mortality": {"e0_female": 84, "e0_male": 80},
        "migration": "none",
    } | keys
    return cohortproj.run(
        population=population, trajectories=trajectories, workers=1, progress=False, **keys
    )


@pytest.fixture(scope="module")
def stated():
    return run({"file": people(), "error": STATED}, 800)


def test_stated_errors_are_those_of_the_base(stated):
    base = stated["population"].sel(year=2020)
    totals = base.sum(["sex", "age"]) / people().sum(["sex", "age"])
    np.testing.assert_allclose(totals.std("trajectory"), 0.01, rtol=0.08)
    np.testing.assert_allclose((base / people()).std("trajectory"), 0.03, rtol=0.1)
    np.testing.assert_allclose((base / people()).median("trajectory"), 1, atol=0.004)
    assert abs(np.corrcoef(totals.values.T)[0, 1]) < 0.1


def test_cohorts_carry_their_errors(stated):
    ratios = stated["population"] / run(people(), 1)["population"].isel(trajectory=0, drop=True)
    np.testing.assert_allclose(ratios.sel(year=2030, age=40), ratios.sel(year=2020, age=30))


def test_the_base_is_a_source_of_uncertainty(stated):
    assert (uncertainty_shares(stated, "North").sel(source="base") > 0.98).all()
    legend = cohortproj.plot.uncertainty(stated, "North").figure.findobj(
        lambda one: hasattr(one, "get_text")
    )
    assert "Base population" in [one.get_text() for one in legend]


def test_the_summary_says_when_the_base_is_left_out(stated):
    assert "leave out errors in the base" not in " ".join(str(cohortproj.summary(stated)).split())
    text = " ".join(str(cohortproj.summary(run(people()))).split())
    assert "The intervals leave out errors in the base population, so they are too narrow" in text


def test_a_table_gives_each_trajectory_its_base():
    drawn = people() * xr.DataArray([0.9, 1.0, 1.2], {"trajectory": [1, 2, 3]})
    result = run(drawn.rename("population"), track_record=True)
    wanted = drawn.isel(trajectory=[0, 1, 2, 0]).transpose("trajectory", ...)
    np.testing.assert_allclose(result["population"].sel(year=2020), wanted)
    totals = result["population"].sel(year=2030).sum(["location", "sex", "age"])
    np.testing.assert_allclose(totals / totals[1], [0.9, 1, 1.2, 0.9])
    with pytest.raises(cohortproj.InputError, match="twice"):
        run({"file": drawn.rename("population"), "error": STATED})


def test_regions_share_an_error_and_still_add_up():
    nation = run({"file": people().sum("location"), "error": STATED})["population"]
    regions = run(people(), track_record=True)["population"].sel(year=2020)
    np.testing.assert_allclose(regions.sel(location="North"), regions.sel(location="South"))
    assert np.ptp(regions.values, axis=0).all()
    totals = {"totals": nation.isel(location=0, drop=True)}
    result = run({"file": people(), "error": STATED}, constrain=totals)
    np.testing.assert_allclose(result["population"].sum("location"), nation.sum("location"))


def test_a_section_overrules_the_run():
    result = run({"file": people(), "error": False}, track_record=True)
    assert (result["population"].sel(year=2020) == people()).all()


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (0.02, "is not true, false or standard errors"),
        ({"total": 1, "cell": 3}, "Write 0.01 for 1%"),
        ({"total": 0.03, "cell": 0.01}, "includes the total's"),
        ({"total": 0}, "error = false"),
        ({"total": 0.01, "cells": 0.03}, "Unknown key 'cells'"),
    ],
)
def test_bad_errors_are_explained(error, message):
    with pytest.raises(cohortproj.InputError, match=message):
        run({"file": people(), "error": error})


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 1000), st.sampled_from([1, 5]), st.sampled_from([50, 85, 110]))
def test_errors_are_positive_and_the_same_in_any_company(seed, step, open_age):
    random, ages = np.random.default_rng(seed), np.arange(0, open_age + 1, step)
    counts = random.poisson(10.0 ** random.uniform(-3, 6, (3, 1, 1)), (3, 2, len(ages))) * 1.0
    keys = random.integers(2**63, size=6, dtype=np.uint64)
    whole = BaseError.as_revised(counts, ages, ["A", "B", "C"], np.zeros(3)).ratios(keys)
    part = BaseError.as_revised(counts[1:2], ages, ["B"], np.zeros(1)).ratios(keys[4:])
    assert whole.shape == (6, *counts.shape) and np.isfinite(whole).all() and whole.min() > 0
    np.testing.assert_allclose(part, whole[4:, 1:2], rtol=1e-12)


def test_a_record_is_relative_to_the_median_country():
    old = people([1, 2, 3]).expand_dims(year=[2010])
    new = old * np.exp(xr.DataArray([0.005, -0.015, 0.035], {"location": [1, 2, 3]}))
    # With the floor of 0.005, the sizes are 0.01, 0.02 and 0.04.
    np.testing.assert_allclose(np.exp(relative_revisions({2012: old, 2019: new})), [0.5, 1, 2])


@pytest.mark.parametrize(
    ("table", "start", "wpp", "used"),
    [
        (None, 2020, 2019, {2008, 2010, 2012, 2019}),
        (2012, 2010, 2024, {2008, 2010, 2012}),
        (2010, 2010, 2024, {2008, 2010}),
        (2019, 2015, 2024, {2008, 2010, 2012}),
    ],
)
def test_no_later_revision_is_used(data, table, start, wpp, used):
    population = {"error": True}
    if table:
        counts = revision_population(table)["population"].sel(location=[566], year=start)
        population["file"] = counts.drop_vars("year").assign_coords(location=["NGA"])
    keys = {"locations": "NGA", "start": start, "end": start + 5, "wpp": wpp, "migration": "none"}
    result = cohortproj.run(**keys, population=population, trajectories=2, progress=False)
    files = pd.Series(list(json.loads(result.attrs["input_checksums"])))
    assert set(files.str.extract(r"wpp(\d+)/popF\.txt")[0].dropna().astype(int)) == used
