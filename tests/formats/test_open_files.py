"""Files that are opened again, closed or replaced while they are open, as in a notebook."""

import copy
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import pytest
import xarray as xr

import cohortproj
from cohortproj.api.example_world import example_files

HERE = Path(__file__).parent
replaces_open_files = pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses to")

_REOPENING = """
import sys, xarray, cohortproj
hold, reopen = (eval(name) for name in sys.argv[2:])
held, others = hold(sys.argv[1]), []
for _ in range(6):
    with reopen(sys.argv[1]) as again:
        again.load()
    # Another file takes the memory of the handle that was closed.
    others.append(xarray.open_dataset("tests/formats/result-1.nc"))
held.load()
"""
OURS, PLAIN = "cohortproj.open_result", "xarray.open_dataset"


def survives(path, hold, reopen):
    """In a process of its own, whose freed memory glibc spoils so that a stale pointer shows."""
    spoiling = {"MALLOC_PERTURB_": "165", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    command = [sys.executable, "-c", _REOPENING, str(path), hold, reopen]
    return subprocess.run(command, env=os.environ | spoiling, cwd=HERE.parents[1]).returncode == 0


def test_an_old_result_is_opened_while_it_is_open():
    assert survives(HERE / "result-2.nc", OURS, OURS)


def test_a_fit_is_opened_while_xarray_holds_it():
    assert survives(HERE / "fit-2-turnover.nc", PLAIN, "cohortproj.open_fit")


def test_a_new_result_is_safe_for_any_reader(tmp_path):
    for name, text in example_files().items():
        (tmp_path / name).write_text(text.replace("Caskara", "Čaškara"), encoding="utf-8")
    keys = {"trajectories": 2, "end": 2030, "migration": "none", "workers": 1, "progress": False}
    path = tmp_path / "new.nc"
    with cohortproj.run(tmp_path / "run.toml", out=path, **keys) as result:
        assert result["location"].dtype.kind == result["location_name"].dtype.kind == "U"
    assert survives(path, PLAIN, OURS)
    with xr.open_dataset(path) as plain:
        assert plain["population"].sel(location="Čaškara (invented)", sex="male").ndim == 3
    with netCDF4.Dataset(path) as file:
        assert file["sex"][:].tolist() == ["female", "male"]


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(HERE / "result-1.nc", tmp_path / "a.nc"))


def places(result):
    return result["tfr"].values.shape[-1]


@replaces_open_files
def test_a_replaced_result_is_never_mixed_with_its_successor(path):
    held, closed = cohortproj.open_result(path), cohortproj.open_result(path)
    closed.close()
    Path(shutil.copy(HERE / "result-2.nc", path.with_name("b.nc"))).replace(path)
    with cohortproj.open_result(path) as new:
        assert (places(held), places(new)) == (3, 6)
    held.close()
    with pytest.raises(cohortproj.InputError, match=r"a\.nc has been changed"):
        places(closed)


@replaces_open_files
def test_a_result_that_is_copied_over(path):
    held = cohortproj.open_result(path)
    shutil.copyfile(HERE / "result-2.nc", path)
    with cohortproj.open_result(path) as new:
        assert places(new) == 6
    with pytest.raises(cohortproj.InputError, match="has been changed"):
        places(held)


def test_a_result_can_be_copied_closed_and_renamed(path):
    with cohortproj.open_result(path) as result:
        assert result.encoding["source"] == str(path)
    for same in (result, copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
        assert places(same) == 3
    del same
    result.close()
    with cohortproj.open_result(path.rename(path.with_name("b.nc"))) as renamed:
        assert places(renamed) == 3
