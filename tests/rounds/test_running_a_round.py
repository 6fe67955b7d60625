"""A round's results are ordinary ones, and its folder never mixes old with new."""

import json
import shutil

import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import cohortproj
from cohortproj import InputError
from cohortproj.api import run as running
from cohortproj.cli import app
from cohortproj.settings import tables

NAMES = ["principal", "high", "closed", "high-closed"]


@pytest.fixture
def copy(round_folder, tmp_path):
    shutil.copytree(round_folder.parent, tmp_path / "moved")
    return tmp_path / "moved"


def again(folder, **keys):
    """The variants that were run, and not kept."""
    before = {path: path.stat().st_ino for path in (folder / "round").glob("*.nc")}
    cohortproj.run(folder / "round.toml", variants=True, out=folder / "round", **keys).close()
    return {p.stem for p in (folder / "round").glob("*.nc") if before.get(p) != p.stat().st_ino}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_variant_is_the_run_of_its_keys_and_can_be_repeated(round_file, round_folder, tmp_path):
    alone = cohortproj.run(round_file, fertility={"tfr": 1.775}, migration={"net_per_year": 0})
    with cohortproj.open_result(round_folder / "high-closed.nc") as variant:
        xr.testing.assert_identical(variant, alone)
        stored = json.loads(variant.attrs["settings"])
    xr.testing.assert_equal(cohortproj.run(**stored), alone)
    bundle = cohortproj.bundle(round_folder / "closed.nc", tmp_path / "closed.zip")
    assert json.loads(cohortproj.run(bundle).attrs["repetition"])["identical"]


def test_variants_share_their_random_numbers(tmp_path):
    from cohortproj.api.example_world import example_files

    for name, text in example_files().items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    variants = {"same": {"scenario": {"scale": [{"factor": 1}]}}, "other": {"seed": 99}}
    runs = cohortproj.run(tmp_path / "run.toml", trajectories=4, variants=variants)
    assert runs["same"]["flow"].equals(runs["principal"]["flow"])
    assert not runs["other"]["flow"].equals(runs["principal"]["flow"])


def test_only_what_changed_is_run_again(copy):
    assert again(copy) == set()
    edit(copy / "round.toml", "tfr = 1.775", "tfr = 1.9")
    with pytest.raises(InputError, match=r"high\.nc, high-closed\.nc cannot be kept"):
        again(copy)
    assert again(copy, overwrite=True) == {"high", "high-closed"}
    edit(copy / "tfr.csv", "1.1\n", "1.0\n")
    assert again(copy, overwrite=True) == {"principal", "closed"}


def test_each_run_is_prepared_once_if_there_is_room(round_file, monkeypatch):
    calls = []
    prepare = running.prepare
    monkeypatch.setattr(running, "prepare", lambda *given: calls.append(given) or prepare(*given))
    held = cohortproj.run(round_file, variants=True, workers=1)
    assert not calls
    monkeypatch.setattr("cohortproj.api.variants._MOST_HELD", 0)
    for name, result in cohortproj.run(round_file, variants=True, workers=1).items():
        assert result.equals(held[name])
    assert len(calls) == len(held)


def test_tables_are_read_once_and_give_what_they_give_alone(round_file, monkeypatch):
    alone = cohortproj.run(round_file, workers=1)
    files, read = [], tables.read_table

    def counted(file, *more, **keys):
        files.append(file)
        return read(file, *more, **keys)

    monkeypatch.setattr(tables, "read_table", counted)
    monkeypatch.setattr("cohortproj.api.variants._MOST_HELD", 0)
    principal = cohortproj.run(round_file, variants=True, workers=1)["principal"]
    assert len(files) == len(set(files)) == 2
    assert principal.equals(alone)
    for name in ("notes", "note_details", "input_checksums"):
        assert principal.attrs[name] == alone.attrs[name]


def test_an_input_that_is_edited_during_a_round_stops_it(copy, monkeypatch):
    write = running._write

    def editing(settings, bundle, path, *more, **keys):
        kept = write(settings, bundle, path, *more, **keys)
        if path.stem == "high":
            edit(copy / "tfr.csv", "1.1\n", "1.0\n")
        return kept

    monkeypatch.setattr(running, "_write", editing)
    with pytest.raises(InputError, match="An input of closed changed"):
        again(copy, overwrite=True, end=2030)
    with cohortproj.open_result(copy / "round" / "closed.nc") as result:
        assert float(result["tfr"].min()) == pytest.approx(1.0)  # as its recipe says


def test_an_interrupted_round_is_refused_until_it_has_resumed(copy, monkeypatch):
    write = running._write

    def interrupted(settings, bundle, path, *more, **keys):
        if path.stem == "closed":
            raise KeyboardInterrupt
        return write(settings, bundle, path, *more, **keys)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(running, "_write", interrupted)
        again(copy, overwrite=True, end=2030)
    with pytest.raises(InputError, match="not finished"):
        cohortproj.summary(copy / "round")
    assert again(copy, overwrite=True, end=2030) == {"closed", "high-closed"}


def test_stale_and_replaced_files_do_not_reach_a_table(copy, caplog):
    edit(copy / "round.toml", "variants.high-closed", "variants.both")
    assert again(copy) == {"both"}
    assert "also holds high-closed.nc" in caplog.text
    table = cohortproj.summary(copy / "round").table
    assert table["variant"].unique().tolist() == [*NAMES[:3], "both"]
    shutil.copy(copy / "round/closed.nc", copy / "round/high.nc")
    with pytest.raises(InputError, match="replaced the result of high"):
        cohortproj.summary(copy / "round")
    (copy / "round/high.nc").unlink()
    with pytest.raises(InputError, match=r"has lost high\.nc"):
        cohortproj.summary(copy / "round")


def test_every_variant_is_checked_before_any_is_run(round_file, tmp_path):
    variants = {"a": {"fertility": {"tfr": "absent.csv"}}, "b": {"end": 2041}, "c": {"sead": 1}}
    with pytest.raises(InputError) as refused:
        cohortproj.run(round_file, variants=variants, out=tmp_path / "round")
    assert len(refused.value.problems) == 3 and not list(tmp_path.iterdir())
    checked = cohortproj.check(round_file, variants=variants)
    assert checked.problems == refused.value.problems
    assert "high-closed: fertility.tfr = 1.775; migration.net_per_year = 0" in repr(checked)


def test_check_remarks_on_doubtful_variants(round_file):
    variants = {"a": {}, "b": {"seed": 2}, "c": {"migration": {"net_per_year": {"North": 1}}}}
    notes = cohortproj.check(round_file, variants=variants).notes
    assert {"same-as-principal", "own-seed"} <= {note.code for note in notes}
    assert "places-left-out" not in {note.code for note in notes}
    rates = pd.DataFrame({"age": range(15, 50, 5), "rate": 0.06})
    notes = cohortproj.check(round_file, variants={"d": {"fertility": {"rates": rates}}}).notes
    assert "level-stays" in {note.code for note in notes}


def test_the_command_line(round_file, round_folder, tmp_path, caplog):
    def command(*words):
        return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout

    command("run", round_file, "--out", tmp_path / "one.nc")
    assert "Only the principal was run" in caplog.text
    out = tmp_path / "round"
    assert ", ".join(NAMES) in command("run", round_file, "--variants", "--out", out, "--end", 2025)
    assert "high-closed" in command("summary", out)
    for name, made in (("export", "round-indicators.csv"), ("plot", "round-fan.png")):
        assert made in command(name, f"{out}/") and (tmp_path / made).exists()
    with pytest.raises(InputError, match="holds a round"):
        command("rank", out)
    with pytest.raises(InputError, match="names a file"):
        command("run", round_file, "--variants", "--out", tmp_path / "one.nc")
