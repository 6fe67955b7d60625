"""A result with subpopulations as format 3 wrote it. It must open for ever."""

import json
from pathlib import Path

import numpy as np

import cohortproj


def test_a_result_of_format_3():
    with cohortproj.open_result(Path(__file__).with_name("result-3.nc")) as result:
        result.load()
    assert result.attrs["cohortproj_format"] == 3
    assert all(note["code"] for note in json.loads(result.attrs["note_details"]))
    # An invented town began with 100 citizens and 25 foreigners in each of its 42 cells.
    foreigners = cohortproj.select_subpopulation(result, "foreigners")
    np.testing.assert_allclose(cohortproj.indicators.population(foreigners).sel(year=2020), 1050)
    share = cohortproj.indicators.subpopulation_share(foreigners).sel(year=2020)
    np.testing.assert_allclose(share, 20)
    assert "Town" in str(cohortproj.summary(result))
