"""One table, one chart and one page of all variants."""

import json
import re

import openpyxl
import pandas as pd
import pytest

import cohortproj
from cohortproj import InputError, plot

NAMES = ["principal", "high", "closed", "high-closed"]


def test_summary_has_each_variants_own_figures_and_its_percentile(round_folder):
    answer = cohortproj.summary(round_folder, "North")
    table = answer.table.set_index(["indicator", "variant"])
    # 1.775 is above seven of the ten TFRs. An unchanged TFR's median lies in the middle.
    assert table.loc["tfr", "percentile"][NAMES[1:]].tolist() == pytest.approx([70, 50, 70])
    assert table.loc["population", "percentile"]["high"] == pytest.approx(70)
    assert table.loc["e0_male", "percentile"].isna().all()  # the principal has no spread in it
    for name in NAMES:
        alone = cohortproj.summary(round_folder / f"{name}.nc", "North", years=2040).table
        assert table.loc[("population", name), "median"] == alone["median"][0]
    assert "Percentile" in repr(answer) and "not the probability" in " ".join(answer.notes)
    assert "<td" in answer._repr_html_()


def test_a_round_without_uncertainty_prints_no_intervals(round_folder):
    runs = {name: round_folder / f"{name}.nc" for name in ("high", "high-closed")}
    assert not re.search("interval|ercentile", repr(cohortproj.summary(runs)))


def test_variants_with_other_years_and_places(round_file):
    variants = {"short": {"end": 2030}, "north": {"output": {"locations": "North"}}}
    runs = cohortproj.run(round_file, variants=variants)
    answer = cohortproj.summary(runs, years=2040, indicators="population")
    assert answer.table["variant"].tolist() == NAMES
    assert {"short does not have 2040.", "All 2 places is not in north."} <= set(answer.notes)
    assert len(cohortproj.summary(runs, "North", indicators="population").table) == 6


def test_export_has_no_bounds_without_uncertainty(round_folder, tmp_path):
    tidy = pd.read_csv(cohortproj.export(round_folder, out=tmp_path / "all.csv"))
    counts = tidy.groupby("variant", sort=False)["quantile"].nunique()
    assert counts.to_dict() == dict(zip(NAMES, [5, 1, 5, 1], strict=True))
    alone = pd.read_csv(cohortproj.export(round_folder / "closed.nc", out=tmp_path / "one.csv"))
    own = tidy[tidy["variant"] == "closed"].drop(columns="variant").reset_index(drop=True)
    pd.testing.assert_frame_equal(own, alone)

    high, out = round_folder / "high.nc", {"out": tmp_path / "w.csv", "overwrite": True}
    assert {*pd.read_csv(cohortproj.export(high, layout="wide", **out))["Statistic"]} == {"Median"}
    asked = cohortproj.export(high, layout="wide", quantiles=[0.1, 0.5], **out)
    assert pd.read_csv(asked)["Statistic"].nunique() == 2

    path = cohortproj.export(round_folder, "South", layout="wide", out=tmp_path / "w.xlsx")
    book = openpyxl.load_workbook(path)
    first = [row[0] for row in book["Population"].iter_rows(min_row=5, values_only=True)]
    assert first == ["principal"] * 5 + ["high"] + ["closed"] * 5 + ["high-closed"]
    assert ("Variant high", "fertility.tfr = 1.775") in book["About"].values


def test_chart_names_each_line_and_draws_its_median(round_folder, tmp_path):
    ax = plot.fan(round_folder, "North", out=tmp_path / "fan.svg")
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    with cohortproj.open_result(round_folder / "high.nc") as high:
        people = high["population"].sel(location="North").isel(trajectory=0).sum(["sex", "age"])
    assert lines["high"] == pytest.approx(people.values)
    assert {"principal", "high (70)"} <= {text.get_text() for text in ax.texts}
    ax = plot.pyramid(round_folder, out=tmp_path / "pyramid.svg")
    assert [text.get_text() for text in ax.get_legend().texts] == NAMES


def test_page_shows_every_variant_as_text(round_folder, tmp_path):
    runs = {"principal": round_folder / "principal.nc", "<b>x": round_folder / "high.nc"}
    page = cohortproj.report(runs, out=tmp_path / "own.html").read_text("utf-8")
    assert "&lt;b&gt;x" in page and "<b>" not in page
    page = cohortproj.report(round_folder, "South", out=tmp_path / "r.html").read_text("utf-8")
    assert "<code>migration.net_per_year = 0</code>" in page and page.count("<img") == 8


def test_compare_takes_several_runs(round_folder, tmp_path):
    first, *others = (round_folder / f"{name}.nc" for name in NAMES)
    ax = plot.fan(first, compare=others, out=tmp_path / "fan.svg")
    assert [text.get_text() for text in ax.get_legend().texts][:4] == NAMES
    ax = plot.fan(first, compare=others * 2, out=tmp_path / "many.svg")
    assert "run 7" in [line.get_label() for line in ax.lines]
    page = cohortproj.report(first, "North", compare=others, out=tmp_path / "r.html")
    data = json.loads(re.search('id="data">(.*?)</script>', page.read_text("utf-8"))[1])
    assert [run["name"] for run in data["runs"]] == NAMES
    with pytest.raises(InputError, match="6 runs at most"):
        cohortproj.report(first, compare=others * 2, out=tmp_path / "no.html")
