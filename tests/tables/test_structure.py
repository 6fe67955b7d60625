"""Tables whose structure only their contents show, and the questions that check asks of them."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest

import cohortproj
from cohortproj.settings.tables import TableSpec
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import read_table

CASES = Path(__file__).parent / "cases"
AGES = [*(f"{n}-{n + 4}" for n in range(0, 45, 5)), "45+"]


def population(folder):
    given = tomllib.loads((folder / "run.toml").read_text(encoding="utf-8"))["population"]
    return TableSpec.model_validate(given, context={"folder": folder}).read("population")


def printed(report):
    """The lines to paste, with the comments among them."""
    return "\n".join(re.findall(r"(?m)^(?:\[.*|\w+ = .*|#.*)$", "\n".join(report.unclear)))


def persons(table):
    values = table.require()
    assert values.sizes["sex"] == 2
    last = values.sel(year=2020) if "year" in values.dims else values
    return values.sizes.get("location", 1), last.sum()


@pytest.mark.parametrize(
    ("case", "places", "total", "note"),
    [
        ("blocks-within-blocks", 1, 41_400, "took 'All citizenships'"),
        ("labels-with-extra-words", 1, 41_400, ""),
        ("numbered-columns-row", 3, 124_200, "unknown age, 600 in all"),
        ("suggested-labels-loop", 1, 41_400, ""),
        ("suggested-sheet-is-contents", 3, 124_200, ""),
        ("unit-row-under-ages", 3, 124_200, ""),
        ("unknown-counted-twice", 3, 291_586, "unknown age, 600 in all"),
        ("workbook-side-cells", 1, 41_400, "cells beside the table"),
    ],
)
def test_populations_are_read_as_they_are(case, places, total, note):
    table = population(CASES / case)
    assert persons(table) == (places, total)
    assert note in " ".join(table.notes)
    assert all(note.code and note.file for note in table.notes)


@pytest.mark.parametrize(
    ("case", "name", "quantity", "hints", "total"),
    [
        ("category-under-sex-heading", "deaths.csv", "deaths", {}, 454),
        ("constant-column-taken-for-place", "births.csv", "births", {}, 4480),
        ("pxweb-xlsx-no-stub-headings", "deaths.xlsx", "deaths", {}, 6062),
        ("sum-includes-total", "births.csv", "births", {}, 560),
        ("sum-includes-total", "births.csv", "births", {"sum": ["Item"]}, 560),
        ("value-beside-bounds", "asfr.csv", "fertility_rate", {}, 1.8 / 5),
    ],
)
def test_events_are_read_as_they_are(case, name, quantity, hints, total):
    values = read_table(CASES / case / name, quantity, hints).require()
    assert values.isel(period=-1).sum() == pytest.approx(total)
    assert values.sizes.get("location", 1) == 1
    assert "Births recorded" not in values.indexes.get("location", [])


@pytest.mark.parametrize(
    ("case", "code", "places", "total"),
    [
        ("age-blocks-two-dates", "which-date", 1, 41_760),
        ("category-taken-for-place", "which-category", 3, 155_250),
        ("foreign-headings", "unread-labels", 2, 82_800),
        ("suggested-header-twice", "unread-labels", 3, 124_200),
        ("suggested-months-collide", "which-date", 1, 41_400),
    ],
)
def test_the_lines_that_check_prints_read_the_table(tmp_path, case, code, places, total):
    folder = shutil.copytree(CASES / case, tmp_path / case)
    report = cohortproj.check(folder / "run.toml")
    assert report.problems[0].code == code and report.problems[0].place
    assert f"{total:,} in all" in printed(report).replace("\n# ", " ")
    (folder / "run.toml").write_text(printed(report), encoding="utf-8")
    assert persons(population(folder)) == (places, total)


def test_both_readings_are_shown():
    shown = printed(cohortproj.check(CASES / "foreign-headings/run.toml"))
    assert '\nlabels = { sex = { 1 = "male", 2 = "female" } }' in shown
    assert '#   labels = { sex = { 1 = "female", 2 = "male" } }' in shown


def test_lines_that_fail_are_not_printed(write):
    write("sex,age,n\n1,0,5\n1,1+,-5\n2,0,5\n2,1+,5")
    report = cohortproj.check(write('wpp = false\npopulation = "table.csv"', "run.toml"))
    assert not printed(report) and "No hints were found" in report.unclear[0]


@pytest.mark.parametrize(
    "heading",
    ["Region of arrival", "Moved to", "New residence", "Host country", "Zielland", "Destino"],
)
def test_rows_of_arrivals(read, heading):
    text = (CASES / "matrix-rows-are-arrivals/moves.csv").read_text()
    flows = read(text.replace("Region of arrival", heading), "flow").values
    assert flows.sel(origin="Alder", destination="Birch").values.tolist() == [900] * 4


@pytest.mark.parametrize("text", ["Dokąd,A,B\nA,0,1\nB,9,0", "Skąd,Dokąd,n\nA,B,1\nB,A,9"])
def test_an_unknown_direction_is_a_question(read, text):
    with pytest.raises(InputError) as caught:
        read(text, "flow")
    tables = [read(text, "flow", **one.hints) for one in caught.value.problems[0].readings]
    assert [t.values.sel(origin="A", destination="B").item() for t in tables] == [1, 9]


def by_age(heading, **sizes):
    rows = (
        f"{x},{age},{n * (k + 1) + (k % 3 if x in 'az' else 0)}"
        for x, n in sizes.items()
        for k, age in enumerate(AGES)
    )
    return "\n".join([f"{heading},age,n", *rows])


def test_a_total_under_any_name_is_not_added_to_its_parts(read):
    table = read(by_age("kind", a=10, z=30, b=20), sum="kind")
    assert table.values.sum() == 30 * 55 + 9
    assert table.confirmed == ["column 'kind'"]


def test_a_sum_of_other_measures_is_no_total(refusal):
    text = "place,year,Art,n\n" + "".join(
        f"A,{year},Zuzüge,{year}\nA,{year},Fortzüge,{year - 7}\nA,{year},Saldo,7\n"
        for year in range(2015, 2020)
    )
    assert "differ in 'Art'" in refusal(text, "net_migration")


def test_words_are_places_only_if_nothing_else_could_be(read, refusal):
    assert read(by_age("Bygd", a=10, c=20)).notes[0].code == "assumed-places"
    assert "differ in 'Citizenship'" in refusal(by_age("Citizenship", a=10, b=20))
    two = "Bygd,Slag,age,n\n" + "".join(f"{x},{y},0+,5\n" for x in "ab" for y in "cde")
    assert "differ in 'Bygd', 'Slag'" in refusal(two)


def test_places_across_with_even_figures_are_no_codes(read):
    text = "age,Alder,Birch,Cedar\n" + "".join(f"{age},10,20,45\n" for age in AGES)
    assert read(text).values.sum("age").values.tolist() == [100, 200, 450]


def test_blocks_under_their_totals(read):
    text = "Region / age,n\nNorth,10\nMen,3\n0,1\n1+,2\nWomen,7\n0,3\n1+,4\n"
    text += "South,26\nMen,11\n0,5\n1+,6\nWomen,15\n0,7\n1+,8"
    assert read(text).values.values.tolist() == [[[3, 4], [1, 2]], [[7, 8], [5, 6]]]


def test_several_dimensions_in_one_label(read):
    text = "group,n\nMales 0-4,1\nMales 5+,2\nFemales 0-4,3\nFemales 5+,4"
    assert read(text).values.values.tolist() == [[3, 4], [1, 2]]


def test_the_unknown_are_found_by_the_total(read):
    table = read("age,n\n0,10\n1+,20\nUoppgitt,4\nAlle,34")
    assert (table.values.sum(), table.unknown_age) == (30, 4)


def test_months_are_not_taken_for_years(refusal):
    assert "parts of years" in refusal("time,births\n2020M01,5\n2021M01,6", "births")


def test_a_second_table_with_other_headings_is_refused(refusal):
    text = "place,age,Males,Females\nA,0+,1,2\nplace,age,Females,Males\nB,0+,3,4"
    assert "other headings" in refusal(text)


def test_faults_in_other_years_do_not_stop_a_base_population(write):
    path = write("age,2018,2019,2020.06,2020.07\n0,#REF!,2,3,4\n1+,5,6,7,8")
    table = read_table(path, "population", base_year=2019)
    assert table.values.sel(year=2019).values.tolist() == [2, 6]
    assert table.notes[0].code == "years-left-out"
    with pytest.raises(InputError, match="several counts"):
        read_table(path, "population", base_year=2020)
