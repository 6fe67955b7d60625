"""A run file that ran in a release still runs, and gives the same people if it draws nothing.

Each folder is named for a release's commit. The tables are invented, and the run files whose names
begin with "un-" also take the UN's data.
"""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import cohortproj

HERE = Path(__file__).parent
EXPECTED = tomllib.loads((HERE / "expected.toml").read_text())
RUNS = sorted(f"{path.parent.name}/{path.stem}" for path in HERE.glob("*/*.toml"))
AGES = {"total": slice(None), "youngest": [0], "oldest": [-1]}


def test_every_run_file_has_its_record():
    assert sorted(EXPECTED) == RUNS


@pytest.mark.parametrize("name", RUNS)
def test_a_released_run_file_runs(name, request):
    if "/un-" in name:
        request.getfixturevalue("data")
    people, expected = (
        cohortproj.run(HERE / f"{name}.toml", workers=1)["population"],
        EXPECTED[name],
    )
    assert people["year"].values[[0, -1]].tolist() == expected["years"]
    assert people.sizes["location"] == expected["places"]
    assert people.values.min() >= 0
    for key in AGES.keys() & expected.keys():
        last = people.isel(year=-1, age=AGES[key]).sum(["location", "sex", "age"])
        np.testing.assert_allclose(last, expected[key], rtol=1e-7, atol=1e-3, err_msg=key)


def test_a_tfr_with_years_far_apart_holds_in_steps_with_a_note(data):
    result = cohortproj.run(HERE / "fdd2646/un-tfr-15-years-apart.toml", workers=1)
    tfr = result["tfr"].sel(location="DEU").transpose(..., "period")
    np.testing.assert_allclose(
        tfr, np.broadcast_to([1.3, 1.3, 1.3, 1.7, 1.7], tfr.shape), rtol=1e-6
    )
    assert "15 apart" in str(result.attrs["notes"])
