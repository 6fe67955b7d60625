"""Hints that describe any rectangular table, and what a table says about itself."""

import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cohortproj
from cohortproj.settings.tables import TableSpec
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import delimited, files, read_table

# North: 1, 2 (female) and 3, 4 (male); South: 5 to 8.
EXPECTED = [[[1, 2], [3, 4]], [[5, 6], [7, 8]]]
TIERS = "Ikä,North,,South,\n,N,M,N,M\n0-4,1,3,5,7\n5+,2,4,6,8"
DESCRIBED = {
    "lines of headings": (
        TIERS,
        {"header": {1: "location", 2: "sex"}, "labels": {"sex": {"N": "female"}}},
    ),
    "places over sexes": (TIERS.replace(",N,M,N,M", ",F,M,F,M"), {}),
    "corners that name their lines": (
        "Region,North,North,South,South\nSex,F,M,F,M\nAge,,,,\n0-4,1,3,5,7\n5+,2,4,6,8",
        {},
    ),
    "a blank line between the lines of headings": (
        ",Women,,Men,\n\nplace,0-4,5+,0-4,5+\nNorth,1,2,3,4\nSouth,5,6,7,8",
        {},
    ),
    "a line of statistics": (
        ",,Women,,Men,\nregion,age,Number,%,Number,%\n"
        "North,0-4,1,33,3,43\nNorth,5+,2,67,4,57\nSouth,0-4,5,45,7,47\nSouth,5+,6,55,8,53",
        {},
    ),
    "a line of measures": (
        ",,Women,,Men,\nregion,age,All,Urban,All,Urban\n"
        "North,0-4,0,1,0,3\nNorth,5+,0,2,0,4\nSouth,0-4,0,5,0,7\nSouth,5+,0,6,0,8",
        {"columns": {"value": "Urban"}},
    ),
    "positions beside ages across": (
        ",,0,1\n7,f,1,2\n7,m,3,4\n9,f,5,6\n9,m,7,8",
        {"columns": {"location": 1, "sex": 2}, "header": 1},
    ),
    "no headings": (
        "\n".join(f"{'AB'[n // 4]},{'fm'[n // 2 % 2]},{n % 2},{n + 1}" for n in range(8)),
        {"header": 0, "columns": {"location": 1, "sex": 2, "age": 3, "value": 4}},
    ),
    "blocks of places": (
        "age,f,m\nNorth,,\n0-4,1,3\n5+,2,4\nSouth,,\n0-4,5,7\n5+,6,8",
        {"blocks": "location"},
    ),
    "blocks in blocks": (
        "age,n\nNorth\nWomen\n0-4,1\n5+,2\nMen\n0-4,3\n5+,4\nSouth\nWomen\n0-4,5\n5+,6\nMen\n0-4,7\n5+,8",
        {"blocks": "location"},
    ),
    "blocks that start with their total": (
        "age,North,South\nTotal,10,26\n0-4,4,12\n5+,6,14\nMales,7,15\n0-4,3,7\n5+,4,8\n"
        "Females,3,11\n0-4,1,5\n5+,2,6",
        {},
    ),
    "parts, one of them missing": (
        "place,status,age,f,m\nN,a,0,1,1\nN,b,0,0,2\nN,a,1,2,4\nS,a,0,2,3\nS,b,0,3,4\nS,b,1,6,8",
        {"sum": ["status"]},
    ),
    "parts beside their total": (
        "place,born,age,f,m\nN,Total,0,1,3\nN,here,0,1,2\nN,Total,1,2,4\nS,Total,0,5,7\nS,Total,1,6,8",
        {"sum": "born"},
    ),
}


@pytest.mark.parametrize("kind", DESCRIBED)
def test_described_tables(read, kind):
    text, hints = DESCRIBED[kind]
    assert read(text, **hints).values.values.tolist() == EXPECTED


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.permutations(["year", "location", "sex", "age"]), st.integers(1, 3), st.booleans())
def test_any_pivot_is_read_back(tmp_path_factory, order, across, merged):
    labels = {"year": [2019, 2020], "location": ["North", "South"], "sex": ["female", "male"]}
    labels["age"] = ["0-4", "5+"]
    series = pd.Series(range(101, 117), pd.MultiIndex.from_product(labels.values(), names=labels))
    frame = series.unstack(order[:across]).sort_index(axis=1)
    path = tmp_path_factory.getbasetemp() / "pivot"
    frame.to_excel(path.with_suffix(".xlsx")) if merged else frame.to_csv(path.with_suffix(".csv"))
    values = read_table(path.with_suffix(".xlsx" if merged else ".csv"), "population").values
    assert values.values.ravel().tolist() == series.tolist()


def test_each_file_may_have_its_own_year(write, tmp_path):
    for year in (2015, 2016):
        write(f"from,A,B\nA,0,{year}\nB,1,0", f"{year}.csv")
    files = [{"file": f"{year}.csv", "year": year} for year in (2015, 2016)]
    table = TableSpec.model_validate(files, context={"folder": tmp_path}).read("flow")
    assert table.values.sel(origin="A", destination="B").values.tolist() == [2015, 2016]
    assert table.step == 1


def test_sheets_by_sex_and_joined(tmp_path):
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        for name, year in (("one", 2020), ("two", 2021)):
            pd.DataFrame({"year": [year], "n": [year]}).to_excel(book, sheet_name=name, index=False)
    joined = read_table(tmp_path / "b.xlsx", "population", {"sheet": ["one", "two"]})
    assert joined.values.values.tolist() == [2020, 2021]
    sexes = read_table(tmp_path / "b.xlsx", "population", {"sheet": {"female": "two", "male": 1}})
    assert sexes.values.max("year").values.tolist() == [2021, 2020]


@pytest.mark.parametrize(
    ("text", "step", "expected"),
    [
        ("year,net\n2020,10\n2025,10", 1, 50),
        ("year,net\n2020,10\n2021,10", 5, 10),
        ("net\n10", 5, 50),
    ],
)
def test_counts_per_year(write, text, step, expected):
    table = read_table(write(text), "net_migration", {"units": "per year"}, step=step)
    assert table.values.max() == expected


@pytest.mark.parametrize(
    ("title", "label", "year", "day"),
    [
        ("Residents on 1 January", "2020", 2020, "01-01"),
        ("Mid-year estimates", "2020", 2020, "07-01"),
        ("Residents at 30 June", "2020", 2020, "06-30"),
        ("Residents 31.12.", "2020", 2021, "01-01"),
        ("Residents", "Mid-2020", 2020, "07-01"),
        ("Residents", "2020-07-01", 2020, "07-01"),
        ("Residents. Last updated 31 December 2023", "2020", 2020, None),
    ],
)
def test_the_day_of_a_population(read, title, label, year, day):
    table = read(f"{title}\n\nyear,population\n{label},5")
    assert (table.values["year"].item(), table.date) == (year, day)


@pytest.mark.parametrize(
    ("text", "quantity", "hints", "cause"),
    [
        ("Males\n\nage,n\n0,1\n1+,2", "population", {"sex": "female"}, "it is for males"),
        ("Cohort fertility\n\nyear,value\n1960,1.9", "tfr", {}, "'cohort'"),
        ("agedef,age,rate\nREACH,20,0.1\nREACH,21,0.1", "fertility_rate", {}, 'ages = "reached"'),
        ("agedef,age,rate\nCOMPLET,20,0.1", "fertility_rate", {"ages": "reached"}, "Remove ages"),
        ("age,sex,n\n0,f,5\n1+,f,5", "population", {"ages": "reached"}, "not for population"),
        ("Probability of dying\n\nage,value\n0,0.1", "mortality_rate", {}, "`probabilities`"),
        ("age,mx\n0,0.1", "death_probability", {"columns": {"value": "mx"}}, "`rates`"),
        ("age,value\n20,31\n25,80\n30,95", "fertility_rate", {}, "`births`"),
        ("year,Fertility rate\n2020,0.055", "tfr", {}, "children per woman"),
        ("age,Births 2011,Births 2021\n0,1,2", "population", {}, "Give it as `births`"),
        ("place,Emigration,\n,2019,2020\nA,5,6", "immigration", {}, "it holds emigration"),
        ("age,n\nGutter\n0,1\n1,2\nWomen\n0,1\n1,2", "population", {}, "Gutter, Women"),
        ("region,n\n2019,1\n2020,2", "population", {}, "look like years"),
        ("sex,2018,2019,2020 census\nf,1,2,3", "population", {}, "newest years"),
        (",,2019,,,2020,\nage,M,F,T,M,F,T\n0,1,2,3,4,5,9", "population", {}, "first of their"),
        ("age,n\n0,1\n1,1\n2,1\n5,5\n10,5\n15,5\n20,5", "population", {}, "overlap"),
        ("reg_code,age,2020\n1,0,10.25\n1,1,9.5", "population", {}, 'units = "thousands"'),
        ("year,kind,tfr\n2020,a,1\n2020,b,1", "tfr", {"sum": ["kind"]}, "adds up counts"),
        ('{"value": [1]}', "population", {}, "JSON-stat"),
        ('STUB="a";VALUES("a")="x","y";DATA=1;', "population", {}, "1 values for 2 cells"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, quantity, hints, cause):
    with pytest.raises(InputError, match=cause):
        read(text, quantity, **hints)


def test_alternatives_are_never_advised_to_be_summed(refusal):
    assert "sum" not in refusal("place,path,n\nA,low,1\nA,high,2")
    assert "Keep only 'Total'" in refusal("place,born,n\nA,here,1\nA,Total,2")


def test_life_tables_side_by_side(read):
    text = "Males,,,,Females,,\nage,mx,qx,,age,mx,qx\n0,0.04,0.03,,0,0.02,0.01"
    assert read(text, "mortality_rate").values.values.tolist() == [[0.02], [0.04]]


def test_a_dash_is_zero_where_a_legend_says_so(read):
    assert read("age,n\n0,-\n1,5\n\n- = nil").values.values.tolist() == [0, 5]


def regions(order):
    """Four districts in two regions of a nation, in 20 ages."""
    counts = dict(zip("abcd", np.random.default_rng(1).integers(100, 900, (4, 20)), strict=True))
    counts |= {"R": counts["a"] + counts["b"], "S": counts["c"] + counts["d"]}
    counts["N"] = counts["R"] + counts["S"]
    return pd.DataFrame({f"place {name}": counts[name] for name in order}).rename_axis("age")


@pytest.mark.parametrize("order", ["NRabScd", "abRcdSN", "RabScd", "abNcd", "abcd"])
def test_places_that_are_sums_are_left_out(order):
    values = read_table(regions(order), "population").values
    np.testing.assert_array_equal(values.T, regions("abcd"))


@pytest.mark.parametrize("order", ["NRSabcd", "aRcNbSd", "RSacbd"])
def test_levels_of_places_that_cannot_be_told_apart_are_refused(order):
    with pytest.raises(InputError, match="several levels"):
        read_table(regions(order), "population")


@pytest.mark.parametrize(
    ("encoding", "places"),
    [
        ("gbk", ["北京市", "上海市", "浙江省"]),
        ("cp932", ["東京都", "北海道", "さいたま市"]),
        ("cp949", ["서울특별시", "부산광역시", "경기도"]),
        ("cp950", ["臺北市", "高雄市", "花蓮縣"]),
        ("cp1251", ["Москва", "Тверская область", "Республика Карелия"]),
    ],
)
def test_code_pages(read, encoding, places):
    text = "location,population\n" + "".join(f"{place},5\n" for place in places)
    assert list(read(text.encode(encoding)).values["location"]) == places


def ods(path, rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="A">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def ods_row(*cells, skip=0):
    gap = f'<table:table-cell table:number-columns-repeated="{skip}"/>' if skip else ""
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    return f"<table:table-row>{gap}{''.join(map(cell.format, cells))}</table:table-row>"


def test_open_document(tmp_path, monkeypatch):
    path = ods(tmp_path / "p.ods", ods_row("age", "n") + ods_row(0, 3) + ods_row("1+", 4))
    assert read_table(path, "population").values.values.tolist() == [3, 4]
    monkeypatch.setattr(files, "MAX_SHEET_CELLS", 1)
    with pytest.raises(InputError, match="row 3 and column 2, over the limit"):
        read_table(path, "population")


def test_a_value_in_a_far_cell_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["age", "n"])
    book.active["XFD1048576"] = "x"
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(InputError, match="XFD1048576"):
        read_table(tmp_path / "p.xlsx", "population")
    gap = '<table:table-row table:number-rows-repeated="1000000">'
    gap += "<table:table-cell/></table:table-row>"
    path = ods(tmp_path / "p.ods", ods_row("age", "n") + gap + ods_row("x", skip=16_000))
    with pytest.raises(InputError, match=r"p\.ods"):
        read_table(path, "population")


def test_sparse_json_stat_in_its_own_order(read):
    ages = {"index": {"b": 1, "a": 0}, "label": {"b": "5+", "a": "0-4"}}
    axes = {"sex": {"category": {"index": ["M", "F"]}}, "x": {"label": "age", "category": ages}}
    cube = {"id": ["sex", "x"], "dimension": axes, "value": {"0": 1, "1": 2, "3": 4}}
    np.testing.assert_array_equal(read(json.dumps(cube)).values, [[np.nan, 4], [1, 2]])


def test_pc_axis_units_and_marks(read):
    text = 'UNITS="thousands";\nHEADING="age";\nVALUES("age")="0","1","2+";\nDATA=\n1.250 "-" "..";'
    np.testing.assert_array_equal(read(text).values, [1250, 0, np.nan])


def test_too_many_cells_of_text_are_refused(refusal, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_TEXT_CELLS", 5)
    assert "over the limit" in refusal("age,n\n0,1\n1,2\n2,3\n")


def test_files_of_one_name_keep_their_checksums(write, tmp_path):
    (tmp_path / "b").mkdir()
    paths = [write("year,tfr\n2020,1", "draws.csv"), write("year,tfr\n2021,2", "b/draws.csv")]
    assert list(read_table(paths, "tfr").checksums) == ["draws.csv", "draws.csv (2)"]


def test_flows_keep_their_rows_by_age(write):
    path = write("origin,destination,sex,age,flow\nA,B,f,0,3\nA,B,f,5,0\nB,A,m,0,4\nB,A,f,0,0")
    table = read_table(path, "flow", sum_over=("sex", "age"))
    assert table.values.values.tolist() == [[0, 3], [4, 0]]
    assert table.by_age["value"].tolist() == [3, 4]
    assert list(table.by_age["age"].cat.categories) == [0, 5]


def test_a_corridor_of_one_sex_does_not_make_absent_ones_missing(write):
    pairs = ["A,B,f", "A,C,f", "B,A,f", "B,C,m", "C,A,m"]
    path = write("origin,destination,sex,flow\n" + "".join(f"{pair},2\n" for pair in pairs))
    values = read_table(path, "flow", sum_over=("sex",)).values
    assert values.values.tolist() == [[0, 2, 2], [2, 0, 2], [2, 0, 0]]


def test_check_shows_the_corner_and_its_reading(write, tmp_path):
    write("A title\n\nplace,age,x,y\nA,0,1,2\nA,1+,3,4")
    shown = str(cohortproj.check(write('wpp = false\npopulation = "table.csv"', "run.toml")))
    assert "   3 | place        | age          | x" in shown
    assert "Best reading: header = 3; columns = { location = 1, age = 2 }" in shown
    assert '[population]\nfile = "table.csv"\ncolumns = { value = "x" }' in shown
