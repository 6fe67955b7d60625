import zlib

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import cohortproj
from cohortproj.result_file import chunks, layout
from cohortproj.result_file.rounding import round_counts, round_rates

SIZES = st.just(0) | st.floats(2.0**-20, 2.0**30, width=32)
CELLS = arrays(np.float32, array_shapes(max_side=30), elements=SIZES | SIZES.map(lambda x: -x))


@pytest.mark.parametrize("dtype", ["i1", "i4", "i8", "f4", "f8"])
@pytest.mark.parametrize("size", [1, 65_535, 65_536, 200_000])
@pytest.mark.parametrize("share", [0.05, 1])
def test_zlib_reads_every_chunk_back(dtype, size, share):
    rng = np.random.default_rng(1)
    values = (rng.normal(20, 30, size) * (rng.random(size) < share)).astype(dtype)
    assert zlib.decompress(chunks.plain(values)) == values.tobytes()
    transposed = values.view(np.uint8).reshape(size, -1).T.tobytes()
    for smallest in (False, True):
        assert zlib.decompress(chunks.shuffled(values, smallest=smallest)) == transposed


def test_tiles_of_flows_that_are_not_kept_read_as_missing(run_file, tmp_path, monkeypatch):
    keys = {"trajectories": 4, "end": 2035, "progress": False}
    whole = cohortproj.run(run_file, **keys)["flow"]
    place = str(whole["origin"].values[1])
    monkeypatch.setattr(layout, "_CHUNK_BYTES", 1)
    cohortproj.run(run_file, out=tmp_path / "one.nc", output={"locations": [place]}, **keys).close()
    expected = whole.where((whole["origin"] == place) | (whole["destination"] == place))
    with netCDF4.Dataset(tmp_path / "one.nc") as file:
        np.testing.assert_array_equal(file["flow"][:].astype(float).filled(np.nan), expected)


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("chunk_bytes", [1, 3_000, 7_000])
def test_the_cut_into_tiles_and_blocks_changes_nothing(
    run_file, tmp_path, monkeypatch, compact, chunk_bytes
):
    keys = {"trajectories": 7, "end": 2035, "progress": False}
    keys["output"] = {"by_age": True, "compact": compact}
    whole = cohortproj.run(run_file, **keys).load()
    monkeypatch.setattr(layout, "_CHUNK_BYTES", chunk_bytes)
    monkeypatch.setattr(layout, "_MOST_IN_BLOCK", 3)  # so the last block is short
    with cohortproj.run(run_file, out=tmp_path / "cut.nc", **keys) as cut:
        xr.testing.assert_equal(cut, whole)


@pytest.mark.parametrize("rounding", [round_counts, round_rates])
@given(values=CELLS)
def test_rounding_moves_no_cell_by_more_than_the_stated_share(rounding, values):
    rounded = values.copy()
    rounding(rounded)
    np.testing.assert_allclose(rounded.astype(float), values, rtol=2.0**-14 + 2.0**-23)


@given(values=CELLS)
def test_rounded_counts_keep_their_totals_and_lose_digits(values):
    rounded = values.copy()
    round_counts(rounded)
    moved = rounded.sum(axis=-1, dtype=float) - values.sum(axis=-1, dtype=float)
    assert (abs(moved) <= 2.0**-23 * abs(values).max(axis=-1)).all()
    with_all_digits = rounded.view(np.uint32) % 2**9 > 0
    assert (with_all_digits.sum(axis=-1) <= 1).all()


@pytest.mark.parametrize("rounding", [round_counts, round_rates])
def test_rounding_leaves_missing_and_infinite_cells_as_they_are(rounding):
    values = np.array([[np.nan, 3, 5], [np.inf, 3, -np.inf], [np.nan] * 3], np.float32)
    rounded = values.copy()
    rounding(rounded)
    np.testing.assert_array_equal(rounded, values)
