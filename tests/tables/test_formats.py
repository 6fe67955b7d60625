"""JSON-stat, PC-Axis, SDMX-CSV, and the markup that goes by the name .xls."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cohortproj.settings.tables import TableSpec
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import read_table
from fertility_mortality_io.tables.files import open_file
from fertility_mortality_io.tables.hints import Hints
from fertility_mortality_io.tables.measures import scale_named
from fertility_mortality_io.tables.quantities import QUANTITIES
from fertility_mortality_io.tables.table import Log

CASES = Path(__file__).parent / "cases"


def population(case):
    given = tomllib.loads((CASES / case / "run.toml").read_text())["population"]
    return TableSpec.model_validate(given, context={"folder": CASES / case}).read("population")


@pytest.mark.parametrize(
    ("case", "persons", "places"),
    [
        ("json-stat-unit-of-chosen-measure", 41_400_000, []),
        ("cube-same-name-two-codes", 103_500, ["Northby (11)", "Southby", "Northby (27)"]),
        ("px-codepage", 82_800, ["Črnoselo", "Kočegrad"]),
        ("px-keys", 41_400, ["Northby"]),
        ("px-refperiod", 41_400, ["Northby"]),
        ("sdmx-labels-both", 41_400_000, ["LUX"]),
        ("sdmx-unit-mult", 4_140_000, ["LUX"]),
        ("xml-named-xls", 41_400, []),
    ],
)
def test_cases(case, persons, places):
    values = population(case).require()
    assert (values.sum(), list(values.indexes.get("location", []))) == (persons, places)


def test_the_day_of_count_in_refperiod():
    table = population("px-refperiod")  # 31 December 2020
    assert (table.date, table.values["year"].item()) == ("01-01", 2021)


@pytest.mark.parametrize(
    ("unit", "power"),
    [
        ("Miles de personas", 3),
        ("tusental", 3),
        ("x 1 000", 3),
        ("1000 henkeä", 3),
        ("Persons (000s)", 3),
        ("persons, thousands", 3),
        ("100 persons", 2),
        ("tens of thousands", 4),
        ("10 thousand persons", 4),
        ("Millions", 6),
        ("per 1 000 kvinnor", -3),
        ("Births per thousand women", -3),
        ("Tanto por mil", -3),
        ("je 100 000 Einwohner", -5),
        ("per cent", -2),
        ("antal", None),
        ("Population 31 Dec", None),
        ("Population in towns over 10 000", None),
        ("Children per 1 woman", None),
    ],
)
def test_words_for_units(unit, power):
    assert getattr(scale_named(unit), "power", None) == power


def json_stat(values, more=(), **axes):
    axes["age"] = axes.get("age", {"category": {"index": ["0-4", "5+"]}})
    return {"id": list(axes), "dimension": axes, "value": values, **dict(more)}


def measures(**units):
    return {"label": "contents", "category": {"index": list(units), "unit": units}}


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        ({"base": "people", "multiplier": 2}, 100),
        ({"label": "thousands of persons", "multiplier": 3}, 1000),
        ({"base": "tusental"}, 1000),
        ({"label": "persons", "multiplier": 0}, 1),
    ],
)
def test_json_stat_units_count_once_and_yield_to_a_hint(read, unit, factor):
    text = json.dumps(json_stat([1.5, 2], m=measures(Residents=unit)))
    assert read(text).values.values.tolist() == [1.5 * factor, 2 * factor]
    assert read(text, units="thousands").values.values.tolist() == [1500, 2000]


def test_a_multiplier_that_contradicts_its_unit(refusal):
    cube = json_stat([1, 2], m=measures(Residents={"label": "millions", "multiplier": 3}))
    assert "Say which holds" in refusal(json.dumps(cube))


def test_measures_are_never_places(read, refusal):
    number, title = {"base": "number"}, {"label": "Population (thousands) and pupils"}
    axis = measures(Population={"base": "thousands"}, Pupils=number)
    text = json.dumps(json_stat([1, 2, 3, 4], title, m=axis))
    assert read(text).values.values.tolist() == [1000, 2000]
    assert read(text, filter={"contents": "Pupils"}).values.values.tolist() == [3, 4]
    assert read(text, filter={"1": "Pupils"}).values.values.tolist() == [3, 4]
    assert "several measures" in refusal(text.replace('"Population"', '"Folk"'))


def test_pxweb_nil_and_day(read):
    axis = measures(Folk={"base": "antal"}) | {"extension": {"refperiod": {"Folk": "1 januari"}}}
    cube = json_stat([None, None], {"status": {"0": "-", "1": ".."}}, ContentsCode=axis)
    table = read(json.dumps(cube))
    np.testing.assert_array_equal(table.values, [0, np.nan])
    assert table.date == "01-01"


def test_codes_serve_where_names_are_in_another_language(read):
    cube = json_stat(
        list(range(1, 13)),
        {"role": {"geo": ["a"]}},
        a={"label": "Vald", "category": {"index": ["1", "2"], "label": {"1": "Üks", "2": "Kaks"}}},
        s={
            "label": "Sugu",
            "category": {"index": ["M", "F"], "label": {"M": "Mehed", "F": "Naised"}},
        },
        age={
            "category": {
                "index": ["TOT", "0-4", "5+"],
                "label": {"TOT": "Kokku", "5+": "5 ja vanemad"},
            }
        },
    )
    values = read(json.dumps(cube)).values
    assert values.sel(location="Kaks").values.tolist() == [[11, 12], [8, 9]]
    assert read(json.dumps(cube), filter={"a": "2"}).values.sum() == 40


def test_parents_are_not_added_to_their_parts(read):
    kinds = {"index": ["a", "ab", "b", "c"], "child": {"ab": ["a", "b"]}}
    cube = json_stat([1, 1, 3, 3, 2, 2, 4, 4], kind={"category": kinds})
    assert read(json.dumps(cube), sum=["kind"]).values.values.tolist() == [7, 7]


def test_a_bundle_of_version_1(read, refusal):
    def data_set(values):
        cube = json_stat(values)
        return {"dimension": cube["dimension"] | {"id": ["age"], "size": [2]}, "value": values}

    text = json.dumps({"old": data_set([1, 2]), "new": data_set([3, 4])})
    assert read(text, sheet="new").values.values.tolist() == [3, 4]
    assert "old, new. Set `sheet`" in refusal(text)
    assert "sizes are [3]" in refusal(text.replace("[2]", "[3]"), sheet="new")


PX = """
    CHARSET="ANSI"; LANGUAGE="fi"; LANGUAGES="fi","en";
    NOTE="DATA= comes last; (see"
    " below)";
    STUB="Alue","Tiedot"; STUB[en]="Area","Information"; HEADING="Ikä"; HEADING[en]="Age";
    CONTVARIABLE="Tiedot"; CONTVARIABLE[en]="Information";
    VALUES("Alue")="Koski","Koski"; VALUES[en]("Area")="Koski","Koski"; CODES("Alue")="1","2";
    VALUES("Tiedot")="Väki","Osuus"; VALUES[en]("Information")="Population 31 Dec","Share, %";
    VALUES("Ikä")="0 - 4","5+"; VALUES[en]("Age")="0 - 4","5+";
    UNITS="eri"; UNITS("Väki")="100 henkeä"; UNITS[en]("Share, %")="per cent";
    DATA=
    1.200 850 12.5 87.5
    "-" "..." 0 0;
    """


def test_pc_axis_with_languages_contents_and_codes(read):
    table = read(PX)
    np.testing.assert_array_equal(table.values, [[120, 85_000], [0, np.nan]])
    assert table.values["location"].values.tolist() == ["Koski (1)", "Koski (2)"]
    assert table.date == "12-31"


@pytest.mark.parametrize("saved", ["cp1257", "utf-8", "utf-8-sig"])
def test_a_code_page_yields_to_a_later_saving(read, saved):
    text = 'CODEPAGE="windows-1257";STUB="region";VALUES("region")="Šiauliai","Kėdainiai";DATA=1 2;'
    assert read(text.encode(saved)).values["location"].values.tolist() == ["Šiauliai", "Kėdainiai"]


KEYED = """
    STUB="region";HEADING="t";VALUES("region")="North, far","Mid","South";
    CODES("region")="1","2","3";TIMEVAL("t")=TLIST(A1,"2019"-"2020");KEYS("region")=CODES;
    DATA="3",5 6
    "1",1 2;
    """


def test_keys_leave_out_rows_of_zeros(read, refusal):
    values = read(KEYED).values
    assert values.values.tolist() == [[1, 0, 5], [2, 0, 6]]
    assert values["year"].values.tolist() == [2019, 2020]
    assert read(KEYED, absent="missing").values.isnull().sum() == 2
    assert "'4' is none of the CODES" in refusal(KEYED.replace('"3",5', '"4",5'))
    assert "KEYS" in refusal(KEYED.replace("5 6", "5"))


def sdmx(*rows, more="UNIT_MULT"):
    heading = f"STRUCTURE,STRUCTURE_ID,ACTION,FREQ,REF_AREA,TIME_PERIOD,OBS_VALUE,{more}"
    return "\n".join([heading, *(f"dataflow,X:Y(1.0),{row}" for row in rows)])


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.lists(st.integers(-1, 9), min_size=2, max_size=2))
def test_each_observation_has_its_own_multiplier(tmp_path_factory, powers):
    path = tmp_path_factory.mktemp("sdmx") / "t.csv"
    path.write_text(sdmx(*(f"I,A,{p},2020,25,{n}" for p, n in zip("AB", powers, strict=True))))
    values = read_table(path, "population").values.values.ravel()
    np.testing.assert_allclose(values, [25 * 10.0**n for n in powers])


def test_sdmx_rows_that_are_no_observations(read):
    text = sdmx("M,,A,,,3,", "M,A,A,2020,5,,A", "D,A,A,2019,4,,", "M,M,A,2020-01,1,,A",
                "M,A,A,2021,0,,Q", more="UNIT_MULT,OBS_STATUS")  # fmt: skip
    np.testing.assert_array_equal(read(text, "births").values, [[5000], [np.nan]])


def test_months_are_not_read_as_years(refusal):
    assert "frequency is M" in refusal(sdmx("I,M,A,2001-02,5,0"), "births")


def test_sdmx_with_names_in_columns_of_their_own(read):
    text = """
        STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,REF_AREA,Reference area,SEX,Sex,UNIT_MEASURE,Unit,TIME_PERIOD,Time,OBS_VALUE,Observation value
        dataflow,X:Y(1.0),Rates,I,LUX,Luxembourg,1,Males,P,Per 10 000 people,2020,,81.5,
        dataflow,X:Y(1.0),Rates,I,LUX,Luxembourg,2,Females,P,Per 10 000 people,2020,,70,
        """  # noqa: E501
    np.testing.assert_allclose(read(text, "mortality_rate").values.squeeze(), [0.007, 0.00815])


@pytest.mark.parametrize("wanted", ["LUX", "Luxembourg", "LUX: Luxembourg"])
def test_a_filter_may_use_the_code_or_the_name(wanted):
    hints = {"filter": {"REF_AREA: Area": wanted}}
    table = read_table(CASES / "sdmx-labels-both/table.csv", "population", hints)
    assert table.values.sum() == 41_400_000


@pytest.mark.parametrize("top", ["sep=,", "Residents\nExtracted on 22 March 2024\n"])
def test_lines_above_sdmx(read, top):
    table = read(top + "\n" + (CASES / "sdmx-labels-both/table.csv").read_text())
    assert (table.values.sum(), table.date) == (41_400_000, None)


SPREADSHEET = """<?xml version="1.0"?>
<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet"
 xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet"><Worksheet ss:Name="A"><Table>
<Row ss:Index="2"><Cell ss:MergeAcross="1"><Data ss:Type="String">age</Data></Cell>
<Cell><Data ss:Type="String">population</Data></Cell></Row>
<Row><Cell><Data ss:Type="String">0+</Data></Cell>
<Cell ss:Index="3"><Data ss:Type="Number">1.25E3</Data></Cell></Row>
</Table></Worksheet></Workbook>"""


def test_excel_xml(read, refusal):
    assert read(SPREADSHEET).values.values.tolist() == [1250]
    assert "cannot be read as Excel 2003 XML" in refusal(SPREADSHEET[:-30])
    assert "over the limit" in refusal(SPREADSHEET.replace('Index="2"', 'Index="99000000"'))


def test_html_with_merged_cells_and_footnotes(read):
    text = """<html><body><table>
        <tr><th rowspan=2>Age<th colspan=2>2020</tr><tr><th>Men<th>Women</tr>
        <tr><td>0-4</td><td>1&nbsp;200<sup>1</sup></td><td><b>2</b></td></tr>
        <tr><td>5+</td><td>3</td><td>4</td></tr></table></body></html>"""
    assert read(text).values.sel(year=2020).values.tolist() == [[2, 4], [1200, 3]]
    with pytest.raises(InputError, match="not a table"):
        read("<html><body>Not found</body></html>")


def test_the_cells_of_istats_workbook(samples):
    path = samples / "istat.xls"
    (grid,) = open_file(path, QUANTITIES["population"], Hints(), Log("")).values()
    numbers = re.findall(r'Type="Number">(\d+)<', path.read_text(encoding="utf-8"))
    assert [cell for row in grid.head(200)[7:] for cell in row if cell.isdecimal()] == numbers
