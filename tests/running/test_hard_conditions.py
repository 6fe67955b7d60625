"""Damaged files, rival runs, and machines that lack something."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import cohortproj
import fertility_mortality_io
from cohortproj import InputError, cli
from cohortproj.flow_data import fits
from cohortproj.flow_data.history import read_history
from cohortproj.result_file import writing
from fertility_mortality_io import storage

KEYS = {"trajectories": 4, "end": 2035, "progress": False}


@pytest.mark.parametrize("compact", [False, True])
def test_every_chunk_of_numbers_has_a_checksum(run_file, tmp_path, compact):
    path = tmp_path / "result.nc"
    cohortproj.run(run_file, out=path, output={"compact": compact}, **KEYS).close()
    with h5py.File(path) as file:
        # A dimension without labels, such as the length of a text, stores nothing.
        stored = {name: one for name, one in file.items() if one.id.get_storage_size()}
        numeric = {name: one for name, one in stored.items() if one.dtype.kind in "iuf"}
        assert {one.compression for one in numeric.values()} == {"gzip"}
        chunks = {
            name: numeric[name].id.get_chunk_info(0) for name in ("population", "tfr", "flow")
        }
    with path.open("r+b") as file:
        for chunk in chunks.values():
            file.seek(chunk.byte_offset + chunk.size // 2)
            file.write(bytes(16))
    with cohortproj.open_result(path) as result:
        assert result["births"].min() > 0
        for name in chunks:
            with pytest.raises(InputError, match=f"result.nc is damaged: part of {name}"):
                result[name].load()


def test_a_compact_result_is_within_a_ten_thousandth(run_file, tmp_path):
    keys = KEYS | {"trajectories": 60}
    whole = cohortproj.run(run_file, out=tmp_path / "whole.nc", output={"by_age": True}, **keys)
    small = cohortproj.run(
        run_file, out=tmp_path / "small.nc", output={"by_age": True, "compact": True}, **keys
    )
    with whole, small:
        xr.testing.assert_allclose(small, whole, rtol=6.2e-5, atol=1e-30)
        np.testing.assert_array_equal(small["flow"], whole["flow"])
        assert small["population"].dtype == np.float32
        totals = [one["population"].astype(float).sum("age") for one in (small, whole)]
        np.testing.assert_allclose(*totals, rtol=2e-7)
        tables = [cohortproj.summary(one, "Caskara").table["median"] for one in (small, whole)]
        np.testing.assert_allclose(*tables, rtol=2e-4)
    assert (tmp_path / "small.nc").stat().st_size < 0.55 * (tmp_path / "whole.nc").stat().st_size


def test_variables_describe_themselves(run_file):
    result = cohortproj.run(run_file, output={"by_age": True}, **KEYS)
    assert all(one.attrs["long_name"] for one in result.variables.values())
    assert all(one.attrs["units"] for one in result.values() if one.dtype.kind == "f")
    assert result["e0"].attrs == {"long_name": "Life expectancy at birth", "units": "years"}


class Meddler:
    """A plug-in during whose first step something else happens."""

    def __init__(self, action):
        self.actions = [action]

    def start(self, frame):
        if self.actions:
            self.actions.pop()()

    def step(self, state, year, population, survivors):
        from migration import Moves

        return Moves(0 * survivors, 0 * survivors)


def test_a_run_that_is_still_preparing_holds_its_name(run_file, tmp_path):
    path, refusals = tmp_path / "result.nc", []

    def rival():
        with pytest.raises(InputError, match="Another run is writing") as refusal:
            cohortproj.run(run_file, out=path, **KEYS)
        refusals.append(refusal)

    cohortproj.run(run_file, out=path, migration=Meddler(rival), **KEYS).close()
    assert refusals


def test_a_file_that_appears_meanwhile_is_not_replaced(run_file, tmp_path):
    path = tmp_path / "result.nc"
    with pytest.raises(InputError, match="--overwrite"):
        cohortproj.run(
            run_file, out=path, migration=Meddler(lambda: path.write_text("theirs")), **KEYS
        )
    assert path.read_text() == "theirs"


def test_a_result_that_is_open_on_windows_loses_no_work(run_file, tmp_path, monkeypatch, caplog):
    path, replace = tmp_path / "result.nc", Path.replace

    def as_windows(source, target):
        if target == path:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"result\.close"):
        patch.setattr(Path, "replace", as_windows)
        cohortproj.run(run_file, out=path, **KEYS)
    cohortproj.run(run_file, out=path, **KEYS).close()
    assert "Resuming: 4 of 4" in caplog.text


def test_netcdf_gets_an_ascii_path_on_windows(tmp_path, monkeypatch):
    folder = tmp_path / "Jürgen"
    folder.mkdir()
    monkeypatch.setattr(storage, "sys", type("Windows", (), {"platform": "win32"}))
    monkeypatch.setattr(storage, "_short_path", lambda p: Path("JRGEN~1") if p == folder else p)
    assert storage.netcdf_path(folder / "a.nc") == Path("JRGEN~1", "a.nc")
    monkeypatch.setattr(storage, "_short_path", lambda path: path)  # a disk without short names
    with pytest.raises(InputError, match="COHORTPROJ_CACHE"):
        storage.netcdf_path(folder / "a.nc")
    monkeypatch.chdir(folder)
    assert storage.netcdf_path(folder / "a.nc") == Path("a.nc")


def test_a_read_only_cache_serves_what_it_has(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("COHORTPROJ_CACHE", str(tmp_path))
    storage.cached_dataset("kept", lambda: xr.Dataset({"value": 7}))

    def refuse(*arguments, **keywords):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(storage, "FileLock", refuse)
    monkeypatch.setattr(Path, "mkdir", refuse)
    assert storage.cached_dataset("kept", pytest.fail)["value"] == 7 and not caplog.text
    assert storage.cached_dataset("new", lambda: xr.Dataset({"value": 8}))["value"] == 8
    assert "Read-only file system" in caplog.text and "COHORTPROJ_CACHE" in caplog.text


def test_a_full_cache_costs_only_time(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("COHORTPROJ_CACHE", str(tmp_path))
    write = xr.Dataset.to_netcdf

    def until_full(data, path, **keywords):
        if tmp_path in path.parents:
            path.write_text("half")
            raise RuntimeError("NetCDF: HDF error")
        return write(data, path, **keywords)

    monkeypatch.setattr(xr.Dataset, "to_netcdf", until_full)
    assert storage.cached_dataset("new", lambda: xr.Dataset({"value": 8}))["value"] == 8
    assert "is full" in caplog.text and not list(tmp_path.glob("*.nc"))


def test_an_output_folder_that_cannot_be_made_is_named(run_file, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match=r"Could not write .*result\.nc .* Choose"):
        cohortproj.run(run_file, out=tmp_path / "file" / "result.nc", **KEYS)
    with pytest.raises(OSError, match=r"Could not write .*run\.toml .* Choose"):
        cohortproj.init(tmp_path / "file" / "run.toml")


def test_kernels_load_with_nowhere_to_cache_them(tmp_path):
    package = tmp_path / "fertility_mortality_io"
    source = Path(fertility_mortality_io.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the way stops even the superuser from making these folders.
    for folder in [package, *(path for path in package.iterdir() if path.is_dir())]:
        (folder / "__pycache__").touch()
    nowhere = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(package / "__pycache__" / "x")
    )
    script = "import fertility_mortality_io.mortality.kernels as k; print(k.__file__)"
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | nowhere,
        capture_output=True,
        text=True,
    )
    assert str(package) in done.stdout, done.stderr


def test_a_terminal_that_lacks_a_letter(tmp_path):
    command = [sys.executable, "-m", "cohortproj", "init", str(tmp_path / "Łódź.toml")]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert done.returncode == 0 and b"\\u0141\xf3d" in done.stdout


def test_too_little_memory_gives_advice(run_file, tmp_path, monkeypatch, capsys):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr(writing.Writer, "write", exhausted)
    flags = ["--out", str(tmp_path / "r.nc"), "--trajectories", "2", "--compact"]
    monkeypatch.setattr(sys, "argv", ["cohortproj", "run", str(run_file), *flags])
    with pytest.raises(SystemExit):
        cli.main()
    assert "out of memory. Use fewer workers" in capsys.readouterr().err


def test_a_fit_with_other_options_is_not_taken_from_the_cache(run_file, tmp_path, monkeypatch):
    monkeypatch.setenv("COHORTPROJ_CACHE", str(tmp_path))
    monkeypatch.setattr(
        fits, "fit_flows", lambda name, history, **options: xr.Dataset({"draws": options["draws"]})
    )
    history = read_history(
        run_file.with_name("flows.csv"), run_file.with_name("past-population.csv")
    )
    for draws in (100, 200):
        assert fits.fit_history("welch-raftery", history, {"draws": draws})["draws"] == draws
