"""A bundle repeats a run, says what differs, and is not trusted."""

import hashlib
import json
import shutil
import stat
import tempfile
import tomllib
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import cohortproj
from cohortproj import InputError
from cohortproj.cli import app
from cohortproj.repeating import archive
from cohortproj.repeating.digests import differences, digests
from cohortproj.repeating.memory_tables import from_file, to_bytes
from cohortproj.repeating.recipe import write_recipe
from cohortproj.settings.run import load_settings
from fertility_mortality_io.tables import read_table
from fertility_mortality_io.tables.grid import from_frame

QUICK = {"workers": 1, "progress": False}
AGES = range(0, 105, 5)
RUN_FILE = """
start = 2020
end = 2030
trajectories = 3
wpp = false
[population]
female = "women/count ä.csv"
male = "men/count ä.csv"
[fertility]
rates = "fertility-*.csv"
[mortality]
rates = "deaths.csv"
[migration]
net_per_year = { 2020 = 10, 2025 = 30 }
[output]
by_age = true
"""


def write_inputs(folder):
    for sex, count in (("women", 1000), ("men", 1100)):
        (folder / sex).mkdir(parents=True)
        people = pd.DataFrame({"location": "North", "age": AGES, "population": count})
        people.to_csv(folder / sex / "count ä.csv", index=False)
    for year in (2020, 2025):
        rates = pd.DataFrame(
            {"period": f"{year}-{year + 5}", "age": range(15, 50, 5), "asfr": 0.05}
        )
        rates.to_csv(folder / f"fertility-{year}.csv", index=False)
    rows = [(sex, age, 1e-4 * np.exp(0.08 * age)) for sex in ("female", "male") for age in AGES]
    pd.DataFrame(rows, columns=["sex", "age", "mx"]).to_csv(folder / "deaths.csv", index=False)
    (folder / "run.toml").write_text(RUN_FILE, "utf-8")
    return folder / "run.toml"


@pytest.fixture
def own(tmp_path):
    return write_inputs(tmp_path / "office")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A result and its bundle, whose inputs are gone."""
    folder = tmp_path_factory.mktemp("bundled")
    result = cohortproj.run(write_inputs(folder / "office"), **QUICK)
    cohortproj.bundle(result, folder / "round.zip")
    shutil.rmtree(folder / "office")
    return result, folder / "round.zip"


def said(result):
    return json.loads(result.attrs["repetition"])


def contents(path):
    with zipfile.ZipFile(path) as file:
        return {name: file.read(name) for name in file.namelist()}


def rewritten(path, out, *, run=None, listed=None, files=None):
    """A copy of a bundle with changes, and with checksums that agree with its new run file."""
    members = contents(path)
    keys, manifest = tomllib.loads(members["run.toml"].decode()), json.loads(members["bundle.json"])
    members["run.toml"] = tomli_w.dumps(keys | (run or {})).encode()
    manifest["run_file_sha256"] = hashlib.sha256(members["run.toml"]).hexdigest()
    members["bundle.json"] = json.dumps(manifest | (listed or {})).encode()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in (members | (files or {})).items():
            file.writestr(name, content)
    return out


def test_a_bundle_repeats_without_its_inputs_and_the_repeat_can_be_bundled(made, tmp_path):
    first, path = made
    shutil.copy(path, copy := tmp_path / "round.zip")
    with cohortproj.run(copy, out=tmp_path / "again.nc", **QUICK) as again:
        xr.testing.assert_equal(again, first)
        assert said(again)["identical"] and not said(again)["changes"]
    copy.unlink()
    second = cohortproj.bundle(tmp_path / "again.nc", tmp_path / "second.zip")
    before, after = contents(path), contents(second)
    del before["bundle.json"], after["bundle.json"]
    assert before == after
    assert sum(name.endswith("/count ä.csv") for name in before) == 2
    assert said(cohortproj.run(second, **QUICK))["identical"]
    with xr.open_dataset(tmp_path / "again.nc") as plain:
        assert set(plain.variables) == set(first.variables)


def test_a_result_records_its_software_and_a_bundle_no_folder(made):
    result, path = made
    software = json.loads(result.attrs["software"])
    assert software["numpy"] == np.__version__ and software["processor"]
    assert not any(path.parent.name.encode() in content for content in contents(path).values())


def test_the_commands(own, tmp_path, caplog):
    def command(*words):
        outcome = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert outcome.exit_code == 0
        return outcome.stdout

    command("run", own, "--out", tmp_path / "r.nc", "--workers", 1)
    command("bundle", tmp_path / "r.nc", "--out", path := tmp_path / "r.zip")
    assert "No problems found" in command("check", path)
    assert "is identical" in command("run", path, "--out", tmp_path / "a.nc", "--workers", 1)
    text = command("run", path, "--out", tmp_path / "b.nc", "--workers", 1, "--trajectories", 2)
    assert "NOT identical" in text
    assert "trajectory was 3 long and is 2" in caplog.text and "trajectories = 2" in caplog.text


@pytest.mark.parametrize("on_disk", [False, True])
def test_tables_in_memory_travel(own, tmp_path, on_disk):
    rng = np.random.default_rng(1)
    counts = pd.DataFrame(rng.uniform(900, 1100, (21, 2)), [*AGES[:-1], "100+"], ["Women", "Men"])
    rates = xr.DataArray(rng.uniform(40, 60, 7), {"Age group": range(15, 50, 5)}, name="per/1000")
    rates.attrs = {"units": "per 1000", "made by": object()}
    rates.encoding = {"dtype": "int16", "scale_factor": 1.0}
    keys = tomllib.loads(RUN_FILE) | {
        "population": counts.rename_axis("age"),
        "fertility": {"rates": rates},
        "mortality": {"rates": pd.read_csv(own.with_name("deaths.csv"), index_col=[0, 1])["mx"]},
    }
    with cohortproj.run(**keys, out=tmp_path / "r.nc" if on_disk else None, **QUICK) as first:
        counts[:] = 0
        again = cohortproj.run(cohortproj.bundle(first, tmp_path / "r.zip"), **QUICK)
        xr.testing.assert_equal(again, first)
        first.to_netcdf(tmp_path / "copy.nc")
    assert said(cohortproj.run(cohortproj.bundle(again, tmp_path / "2.zip"), **QUICK))["identical"]
    with pytest.raises(InputError, match="no longer holds its copy of the input population"):
        cohortproj.bundle(tmp_path / "copy.nc", tmp_path / "copy.zip")


def test_earlier_results_travel(own, tmp_path):
    cohortproj.run(own, out=own.with_name("nation.nc"), **QUICK).close()
    own.write_text(RUN_FILE.replace("net_per_year = {", 'result = "nation.nc" # {'), "utf-8")
    first = cohortproj.run(own, constrain={"result": "nation.nc"}, **QUICK)
    path = cohortproj.bundle(first, tmp_path / "r.zip")
    shutil.rmtree(own.parent)
    assert sum(name.endswith("nation.nc") for name in contents(path)) == 1
    xr.testing.assert_equal(cohortproj.run(path, **QUICK), first)


CELLS = st.one_of(st.none(), st.floats(), st.integers(-9, 9), st.text('a1,"\n\r .é', max_size=4))


@given(st.lists(st.tuples(CELLS, CELLS, st.floats()), min_size=1, max_size=4), CELLS, CELLS)
def test_any_frame_comes_back_as_the_same_cells(tmp_path_factory, rows, one, other):
    frame = pd.DataFrame(rows, columns=pd.Index([one, other, "age"], dtype=object))
    kind, content = to_bytes(frame)
    (path := tmp_path_factory.getbasetemp() / "frame.csv").write_bytes(content)
    assert from_frame(from_file(kind, path)).columns == from_frame(frame).columns


def test_a_data_set_with_awkward_labels_comes_back_as_the_same_table(tmp_path):
    ages = np.array([0, 5, "10+"], object)
    data = xr.Dataset(
        {"Men": ("age", np.float32([1.1, 2.2, 3.3])), "Women": ("age", [4, 5, 6])},
        {"age": ages, "year": 2020, "location": "North"},
    )
    kind, content = to_bytes(data)
    (path := tmp_path / "table.nc").write_bytes(content)
    back, first = (read_table(one, "population") for one in (from_file(kind, path), data))
    xr.testing.assert_identical(back.values, first.values)


def test_changed_and_lost_inputs_are_named_and_nothing_is_written(own, tmp_path):
    result = cohortproj.run(own, **QUICK)
    own.with_name("deaths.csv").write_text("other")
    own.with_name("fertility-2025.csv").unlink()
    with pytest.raises(InputError) as caught:
        cohortproj.bundle(result, tmp_path / "r.zip")
    assert "fertility-2025.csv (fertility.rates) has gone" in str(caught.value)
    assert "deaths.csv (mortality.rates) has changed" in str(caught.value)
    assert [path.name for path in tmp_path.iterdir()] == ["office"]


def test_what_cannot_be_bundled(made, tmp_path):
    class Nobody:
        def start(self, *_):
            return None

        def step(self, *_):
            raise NotImplementedError

    result, out = made[0], tmp_path / "r.zip"
    recipe, _ = write_recipe(load_settings(migration=Nobody()))
    with pytest.raises(InputError, match=r"migration.model was a Python object \(Nobody\)"):
        cohortproj.bundle(result.assign_attrs(recipe=recipe.model_dump_json()), out)
    with pytest.raises(InputError, match="Bundle the whole result"):
        cohortproj.bundle(result.isel(trajectory=[0]), out)
    with pytest.raises(InputError, match="does not record its inputs"):
        cohortproj.bundle(result.drop_attrs(), out)
    with pytest.raises(InputError, match="exists"):
        cohortproj.bundle(result, made[1])


def test_a_difference_is_measured():
    then = xr.Dataset({"a": ("trajectory", [100.0, 300.0, np.nan]), "b": ("x", [0.0, np.nan])})
    now = xr.Dataset({"a": ("trajectory", [100.0, 400.0, np.nan]), "b": ("x", [-0.0, -np.nan])})
    assert differences(digests(then), digests(now)) == {
        "a": "differs in 1 of 3 sampled values, by up to 100 and up to 25%; "
        "its total changed by +25%"
    }


@given(st.integers(0, 4999))
def test_the_last_bit_of_any_cell_is_a_difference(cell):
    then = xr.Dataset({"a": (("trajectory", "x"), np.arange(5000.0).reshape(10, -1))})
    now = then.copy(deep=True)
    now["a"].values.flat[cell] = np.nextafter(cell, np.inf)
    assert list(differences(digests(then), digests(now))) == ["a"]


def test_other_software_and_public_data_are_named(made, tmp_path):
    listed = {"software": {"numpy": "1.0\x1b"}, "public_data": {"wpp2019/tfr.txt": "0" * 64}}
    path = rewritten(made[1], tmp_path / "old.zip", listed=listed)
    verdict = said(cohortproj.run(path, migration={"net_per_year": 500}, **QUICK))
    assert not verdict["identical"]
    assert "population" in verdict["differences"] and "tfr" not in verdict["differences"]
    for words in (
        f"numpy was 1.0? and is {np.__version__}",
        "wpp2019/tfr.txt",
        "net_per_year = 500",
    ):
        assert words in verdict["text"]
    assert any("numpy was 1.0" in note for note in cohortproj.check(path).notes)


@pytest.mark.parametrize(
    "form", ["{}", "../deaths.csv", "$OFFICE/deaths.csv", "~/deaths.csv", "inputs/*/deaths.csv"]
)
@pytest.mark.parametrize(
    "keys",
    [
        lambda name: {"mortality": {"rates": name}},
        lambda name: {"population": {"female": [{"file": name}], "male": name}},
        lambda name: {"fertility": {"tfr": f"{{ file = '{name}' }}"}},
        lambda name: {"constrain": {"result": name}},
    ],
)
def test_a_run_file_names_nothing_outside(made, own, tmp_path, monkeypatch, keys, form):
    monkeypatch.setenv("OFFICE", str(own.parent))
    name = form.format(own.with_name("deaths.csv"))
    with pytest.raises(InputError, match="is not one of the bundle's inputs"):
        cohortproj.run(rewritten(made[1], tmp_path / "bad.zip", run=keys(name)), **QUICK)


def link():
    info = zipfile.ZipInfo("inputs/link")
    info.external_attr = (stat.S_IFLNK | 0o777) << 16
    return info


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"files": {"../out.txt": b"x"}}, "not a plain path"),
        ({"files": {"inputs\\..\\..\\out.txt": b"x"}}, "not a plain path"),
        ({"files": {link(): b".."}}, "is a link"),
        ({"files": {"RUN.toml": b""}}, "twice"),
        ({"files": {"inputs": b""}}, "both a file and a folder"),
        ({"files": {"zeros": bytes(11_000_000)}}, "200 times its size"),
        ({"files": {"inputs/5/deaths.csv": b"x"}}, "deaths.csv has changed or gone"),
        ({"files": {"bundle.json": b"[" * 100_000}}, "bundle.json is damaged"),
        ({"listed": {"bundle_format": 2}}, "later cohortproj"),
        ({"listed": {"inputs": {"../x": {"key": "", "kind": "file", "sha256": None}}}}, "plain"),
        ({"run": {"migration": {"model": "os:system"}}}, "os:system"),
    ],
)
def test_a_bad_bundle_is_refused_and_leaves_nothing(made, tmp_path, monkeypatch, changes, cause):
    path = rewritten(made[1], tmp_path / "bad.zip", **changes)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    with pytest.raises((InputError, cohortproj.ModelError), match=cause):
        cohortproj.run(path, out=tmp_path / "again.nc", **QUICK)
    assert sorted(one.name for one in tmp_path.rglob("*")) == ["bad.zip", "temporary"]


def test_an_absolute_path_and_a_file_cut_short_are_problems(made, tmp_path):
    path = rewritten(made[1], tmp_path / "bad.zip", files={str(tmp_path / "out.txt"): b"x"})
    assert "not a plain path" in cohortproj.check(path).problems[0]
    assert not (tmp_path / "out.txt").exists()
    path.write_bytes(made[1].read_bytes()[:-100])
    assert "is damaged" in cohortproj.check(path).problems[0]


@pytest.mark.parametrize("limit", ["MOST_FILES", "MOST_BYTES"])
def test_limits(made, monkeypatch, limit):
    monkeypatch.setattr(archive, limit, 3)
    assert "the limit is" in cohortproj.check(made[1]).problems[0]


def test_an_input_that_compresses_too_well_is_stored_plain(tmp_path):
    assert archive.pack(tmp_path / "r.zip", {"zeros": lambda: [bytes(11_000_000)]}) is None
    assert list(archive.unpack(tmp_path / "r.zip", tmp_path)) == ["zeros"]


@pytest.mark.parametrize("how", ["link", "storage"])
def test_a_netcdf_input_cannot_reach_outside(made, tmp_path, how):
    with h5py.File(tmp_path / "table.nc", "w") as file:
        if how == "link":
            file["a"] = h5py.ExternalLink(str(tmp_path / "other.nc"), "/a")
        else:
            file.create_dataset("a", (4,), "u1", external=[(str(tmp_path / "other"), 0, 4)])
    files = {"inputs/9/table.nc": (tmp_path / "table.nc").read_bytes()}
    with pytest.raises(InputError, match="takes data from another file"):
        cohortproj.run(rewritten(made[1], tmp_path / "bad.zip", files=files), **QUICK)


def test_a_fit_travels_and_stays_out_of_the_cache(run_file, tmp_path, monkeypatch, caplog):
    keys = {"trajectories": 2, "end": 2030, "migration": "historic-mean", **QUICK}
    monkeypatch.setenv("COHORTPROJ_CACHE", str(tmp_path / "there"))
    first = cohortproj.run(run_file, **keys)
    path = cohortproj.bundle(first, tmp_path / "r.zip")
    shutil.rmtree(tmp_path / "there")
    without = cohortproj.bundle(first, tmp_path / "without.zip")
    assert "no longer in the cache" in caplog.text

    monkeypatch.setenv("COHORTPROJ_CACHE", str(tmp_path / "here"))
    again = cohortproj.run(path, **QUICK)
    assert said(again)["identical"] and not (tmp_path / "here" / "fits").exists()
    assert contents(cohortproj.bundle(again, tmp_path / "2.zip")).keys() == contents(path).keys()
    assert said(cohortproj.run(without, **QUICK))["identical"]
    assert (tmp_path / "here" / "fits").exists()
