"""Summaries, plots, tables and pages of subpopulations, against sums of the stored cells."""

import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import cohortproj
from cohortproj import InputError
from cohortproj.cli import app


@pytest.fixture(scope="module")
def file(land, tmp_path_factory):
    world, path = land(step=5), tmp_path_factory.mktemp("answers") / "r.nc"
    keys = {"transitions": {"foreigners": {"citizens": 0.02}}}
    world.run(subpopulations=keys, migration=world.flows(), out=path).close()
    return path


@pytest.fixture(scope="module")
def cells(file):
    with cohortproj.open_result(file) as result:
        return result["population_by_subpopulation"].isel(trajectory=0).load()


def share(cells, place, year=2035):
    people = cells.sel(location=place, year=year).sum(["sex", "age"])
    return float(100 * people.sel(subpopulation="foreigners") / people.sum())


def command(*words):
    outcome = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.output


def test_a_share_is_the_same_from_the_whole_and_from_the_part(file, cells):
    part = cohortproj.select_subpopulation(file, "Foreigners")
    for result, name in ((file, "share_of_foreigners"), (part, "subpopulation_share")):
        table = cohortproj.summary(result, "North", years=2035).table
        assert table[table["indicator"] == name]["median"].item() == pytest.approx(
            share(cells, "North")
        )


@pytest.mark.parametrize(
    "words",
    [
        ("summary", "North"),
        ("probability", "North", "--over", 1),
        ("rank",),
        ("compare", "FILE", "North"),
    ],
)
def test_each_answer_names_the_subpopulation(file, words):
    name, *rest = (file if word == "FILE" else word for word in words)
    assert "North (foreigners)" in command(name, file, *rest, "--subpopulation", "foreigners")


def test_fixed_transitions_are_said_to_be(file):
    assert "rate of transition" in command("summary", file, "North")


def test_tables_hold_the_subpopulations(file, cells, tmp_path):
    total = float(cells.sel(subpopulation="foreigners", location="North", year=2035).sum())
    for at, words in enumerate(
        (("population", "--subpopulation", "foreigners"), ("population_by_subpopulation",))
    ):
        out = tmp_path / f"{at}.csv"
        command("export", file, "North", "--trajectories", "--out", out, "--table", *words)
        rows = pd.read_csv(out).query("year == 2035 and trajectory == trajectory.min()")
        rows = rows.query("subpopulation == 'foreigners'") if at else rows
        assert rows["value"].sum() == pytest.approx(total)
    with pytest.raises(InputError, match="cannot project a subpopulation"):
        command("export", file, "--table", "bayespop", "--subpopulation", "foreigners")


def test_the_components_of_a_subpopulation_add_up_to_its_change(file, cells):
    ax = cohortproj.plot.components(cohortproj.select_subpopulation(file, "foreigners"), "North")
    change = (
        cells.sel(subpopulation="foreigners", location="North").sum(["sex", "age"]).diff("year")
    )
    np.testing.assert_allclose(ax.lines[0].get_ydata(), change)


def test_a_stacked_pyramid_reaches_the_whole_population(file, cells):
    ax = cohortproj.plot.pyramid(file, "North", stacked=True)
    women = cells.sel(location="North", year=2035, sex="female")
    outermost = ax.patches[-1].get_data()
    np.testing.assert_allclose(outermost.values, women.sum("subpopulation"))
    np.testing.assert_allclose(
        outermost.values - outermost.baseline, women.sel(subpopulation="others")
    )


def test_a_subpopulation_is_scored_against_its_own_counts(file, cells):
    part = cohortproj.select_subpopulation(file, "foreigners")
    observed = cells.drop_vars("trajectory").to_dataframe("population").reset_index()
    for result in (part, file):
        assert abs(cohortproj.score(result, observed).cases["error"]).max() < 1e-6
    with pytest.raises(InputError, match="no estimates of foreigners"):
        cohortproj.score(part)


@pytest.mark.filterwarnings("ignore:The explorer has no map")
def test_the_explorer_changes_to_a_subpopulation(file, cells, tmp_path):
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("put chromium on the PATH to test the explorer in a browser")
    path, faults = cohortproj.report(file, out=tmp_path / "page.html"), []
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=program, args=["--disable-gpu"]).new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(path.as_uri())
        page.select_option("#place", label="North")
        page.select_option("#subpopulation", label="foreigners")
        page.select_option("#map-indicator", label="Share of the whole population")
        assert page.inner_text("#profile h2") == "North (foreigners)"
        assert f"{share(cells, 'South'):.1f}" in page.inner_text(
            "#ranking tr:has-text('South (foreigners)')"
        )
        assert page.is_hidden("#corridors")
        page.select_option("#subpopulation", label="Everyone")
        assert page.inner_text("#profile h2") == "North" and page.is_visible("#corridors")
        assert "whole population" not in page.inner_text("#map-indicator")
    assert faults == []


def test_any_names_give_sheets_that_excel_opens(land, tmp_path):
    names = ["EU/EFTA", "upper secondary education, general", "upper secondary education, trades"]
    world, out = land(5), tmp_path / "shares.xlsx"
    result = world.run(population=world.people.assign_coords(subpopulation=names))
    shares = [f"share_of_{name}" for name in names]
    cohortproj.export(result, "North", out=out, layout="wide", indicators=shares)
    sheets = openpyxl.load_workbook(out).worksheets[:3]
    assert [sheet["A1"].value for sheet in sheets] == [f"Share of {name}" for name in names]
    assert all(len(sheet.title) <= 31 for sheet in sheets)
