"""Medians that are far from the UN's say so. conftest.py gives the figures by hand."""

import pytest
import xarray as xr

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
