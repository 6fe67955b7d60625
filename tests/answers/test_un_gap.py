"""Medians that are far from the UN's say so. conftest.py gives the figures by hand."""

import openpyxl
import pytest
import xarray as xr

from cohortproj.publish.export import export
from cohortproj.publish.ranking import rank
from cohortproj.publish.report import report
from cohortproj.publish.summary import summary


@pytest.fixture
def result(small_file):
    """In 2030 the medians of A, B and C are 360, 1,100 and 200. In 2025 A's is 440."""
    result = xr.load_dataset(small_file)
    result["un_population"].loc[2030, ["A", "B", "C"]] = [480, 880, 167]
    result["un_population"].loc[2025, "A"] = 220
    return result


def lines_with(text, answer):
    return [line.split() for line in str(answer).splitlines() if text in line]


def test_a_summary_marks_the_years_that_are_over_a_fifth_away(result):
    answer = summary(result, "A", years=[2020, 2025, 2030])
    assert "The median for 2030 is 25% below the UN's figure of 480." in answer.headlines["A"]
    marked = [(line[1], line[-1]) for line in answer.cells("A")[1:] if line[-1]]
    assert marked == [("2025", "100% above the UN's"), ("2030", "25% below the UN's")]
    assert "UN's" not in str(summary(result, "C"))  # 19.8% above
    assert "UN's" not in str(summary(result, {"both": ["A", "B"]}))
    assert "UN's" not in str(summary(result.drop_vars("un_population"), "A"))


@pytest.mark.parametrize("change", [False, True])
def test_a_ranking_of_population_marks_them(result, change):
    marked = lines_with("the UN's", rank(result, change=change))
    assert [(line[1], *line[: line.index("the")][-2:]) for line in marked] == [
        ("Bêta", "25%", "above"),
        ("Alpha", "25%", "below"),
    ]
    assert "UN's" not in str(rank(result, indicator="median_age"))


def test_a_report_marks_them(result, tmp_path):
    page = report(result, "A", out=tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.count("25% below the UN") == 2  # in the headlines and in the table


@pytest.mark.parametrize("variants", [False, True])
def test_a_workbook_stars_them_and_keeps_them_numbers(result, small_file, tmp_path, variants):
    plain = xr.load_dataset(small_file).drop_vars("un_population")
    source = {"plain": plain, "far": result} if variants else result
    book = openpyxl.load_workbook(export(source, layout="wide", out=tmp_path / "a.xlsx"))
    starred = [
        (sheet.title, sheet.cell(4, cell.column).value, cell.value)
        for sheet in book
        for row in sheet.iter_rows()
        for cell in row
        if "*" in cell.number_format
    ]
    expected = [("2025", 440), ("2030", 360), ("2030", 1100)]
    assert starred == [("Population", *one) for one in expected]
    assert "over 20% from the UN's" in book["Population"]["A3"].value
    about = [text for _, text in book["About"].values if "median population" in str(text)]
    assert about[0].endswith("100% above the UN's in 2025, 25% below the UN's in 2030.")
    assert len(about) == 2


def test_whoever_exports_a_csv_file_is_told(result, tmp_path, caplog):
    export(result, "C", out=tmp_path / "c.csv")
    export(result, indicators="median_age", out=tmp_path / "ages.csv")
    assert "UN's" not in caplog.text
    export(result, out=tmp_path / "all.csv")
    assert "The median population of Alpha, Bêta is over 20%" in caplog.text
