"""The example of Aargau, against the Swiss office's published results."""

import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

import cohortproj

EXAMPLES = Path(__file__).parents[2] / "examples"
# The Swiss and the foreigners in the last year, as published.
PUBLISHED = {
    (2020, "reference"): (557_123, 224_517),
    (2025, "reference"): (582_814, 310_995),
    (2025, "high"): (635_050, 350_520),
    (2025, "low"): (532_673, 270_692),
}


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    runpy.run_path(str(EXAMPLES / "aargau_tables.py"))["write"](folder / "aargau")
    for name in ("aargau.toml", "aargau_2020.toml"):
        shutil.copy(EXAMPLES / name, folder)
    return folder


@pytest.fixture(scope="module")
def results(folder):
    quietly = {"workers": 1, "progress": False}
    later = cohortproj.run(folder / "aargau.toml", variants=True, **quietly)
    earlier = {(2020, "reference"): cohortproj.run(folder / "aargau_2020.toml", **quietly)}
    return earlier | {(2025, n.replace("principal", "reference")): one for n, one in later.items()}


@pytest.mark.parametrize(("edition", "scenario"), PUBLISHED)
def test_the_offices_last_year(folder, results, edition, scenario):
    last = results[edition, scenario]["population_by_subpopulation"].isel(year=-1).squeeze()
    table = pd.read_csv(folder / "aargau" / str(edition) / "published.csv")
    # The office's 31 December is the run's 1 January of the next year.
    table = table[(table["scenario"] == scenario) & (table["year"] == int(last["year"]) - 1)]
    theirs = table.set_index(["subpopulation", "sex", "age"])["value"].to_xarray()

    totals = last.sum(["sex", "age"]).sel(subpopulation=["Swiss", "foreign"]).values
    ours, theirs = (one.sel(age=slice(89)).coarsen(age=5).sum() for one in (last, theirs))
    errors = abs(totals / PUBLISHED[edition, scenario] - 1), abs(ours / theirs - 1)
    print(f"totals {errors[0].max():.4%}, cells {float(errors[1].max()):.4%}")
    assert errors[0].max() < 0.002
    assert errors[1].count() == 72 and errors[1].max() < 0.01
