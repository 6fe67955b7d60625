"""Tables of flows, and the histories made of them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from cohortproj.flow_data.history import (
    check_base_population,
    match_history,
    public_history,
    read_history,
)
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import read_table

NAN = np.nan


def flows(*rows):
    return pd.DataFrame(
        [row.split() for row in rows], columns=["origin", "destination", "year", "flow"]
    )


def people(years=(2010, 2015), **sizes):
    rows = [(place, year, size) for place, size in sizes.items() for year in years]
    return pd.DataFrame(rows, columns=["location", "year", "population"])


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,flow\nN,N,99\nN,TO,1\nTO,N,2",
        "From,To,Migrants\nN,TO,1\nTO,N,2",
        ",N,TO\nN,99,1\nTO,2,x",
        "origin\\destination,N,TO,Total\nN,-,1,1\nTO,2,-,2\nTotal,2,1,3",
        "destination,N,TO\nN,0,2\nTO,1,0",
        "origin,To N,To TO\nFrom N,0,1\nFrom TO,2,0",
    ],
)
def test_long_tables_and_matrices(read, text):
    values = read(text, "flow").values.sel(origin=["N", "TO"], destination=["N", "TO"])
    assert values.values.tolist() == [[0, 1], [2, 0]]


def test_a_matrix_of_codes(read):
    table = read(",4,8\n4,0,1\n8,2,0", "flow", countries=True)
    assert table.values.sel(origin="ALB", destination="AFG") == 2


def test_stayers_are_dropped_with_a_note(read):
    assert "(stayers), 99 in all" in read("from,to,n\nA,A,99\nA,B,1\nB,A,2", "flow").notes[0]


def test_a_matrix_whose_headings_name_other_places(refusal):
    assert "only in the rows" in refusal("origin,North,Sud\nNorth,0,1\nSouth,2,0", "flow")


def test_absent_rows_of_a_sparse_table_are_zero_once_both_places_exist():
    table = flows("A B 2010 1", "A B 2015 2", "C A 2015 3")
    np.testing.assert_array_equal(
        read_table(table, "flow").values.sortby(["origin", "destination"]),
        [[[0, 1, NAN], [0, 0, NAN], [NAN, NAN, 0]], [[0, 2, 0], [0, 0, 0], [3, 0, 0]]],
    )
    assert read_table(table, "flow", {"absent": "missing"}).values.isnull().sum() == 9


def test_absent_rows_are_missing_where_zeros_are_spelled_out():
    table = flows("A B 2010 0", "B A 2010 1", "A C 2010 2", "C A 2010 3", "B C 2010 4")
    assert read_table(table, "flow").values.sel(origin="C", destination="B").isnull()
    assert read_table(table, "flow", {"absent": "zero"}).values.notnull().all()


def test_a_stock_keeps_natives_and_unknown_birthplaces(read):
    text = "birthplace,location,year,stock\nA,A,2020,90\nB,A,2020,7\nOther,A,2020,3"
    stock = read(text, "stock").values.sel(year=2020, destination="A")
    assert stock.to_series().to_dict() == {"A": 90, "B": 7, "unknown": 3}


def test_a_history_sums_ages_and_sexes_and_takes_its_step_from_the_years():
    table = flows("B A 2010 1", "A B 2010 2", "B A 2011 3", "A B 2011 4")
    both_ages = pd.concat([table.assign(age=0), table.assign(age=5)])
    history = read_history(
        {"female": both_ages, "male": both_ages}, people((2010, 2011), B=90, A=80)
    )
    assert history.attrs["step"] == 1
    assert history["flow"].values.tolist() == [[[0, 8], [4, 0]], [[0, 16], [12, 0]]]
    assert history["population"].values.tolist() == [[80, 90], [80, 90]]
    xr.testing.assert_equal(read_history(history), history)


@pytest.mark.parametrize(
    ("table", "population", "cause"),
    [
        (flows("A B 2010 5000", "B A 2010 4000"), people(A=90, B=80), "thousands"),
        (flows("A B 2010 5", "X A 2010 4"), people(A=90, B=80, Y=9), r"flow: X\. .*population: Y"),
        (flows("A B 2010 5", "A B 2015 4"), people([2010], A=9, B=8), "location A, year 2015"),
        (flows("A B 2000 5", "A B 2005 4"), people(A=90, B=80), "before the first year"),
        (flows("A B 2010 5"), people([2010], A=90, B=80), "how long the period is"),
        (flows("A B 2000 5", "A B 2005 5", "A B 2011 5"), people(A=9, B=8), "follow one another"),
        (flows("A B 2010 -5"), people(A=-9, B=8), "2 problems"),
    ],
)
def test_histories_that_are_refused(table, population, cause):
    with pytest.raises(InputError, match=cause):
        read_history(table, population)


def test_channel_islands_are_split_by_population_and_merged_again():
    table = flows("CLI GBR 2010 100", "GBR CLI 2010 50")
    split = read_history(table, people(GBR=9000, Guernsey=400, Jersey=600))
    np.testing.assert_allclose(split["flow"][0], [[0, 20, 30], [40, 0, NAN], [60, NAN, 0]])
    assert "Guernsey 40%, Jersey 60%" in split.attrs["notes"]
    merged = match_history(split, ["GBR", "Channel Islands"])
    np.testing.assert_allclose(merged["flow"][0], [[0, 50], [100, 0]])
    assert merged["population"].sel(year=2010).values.tolist() == [9000, 1000]


def test_places_of_a_run_that_have_no_flows():
    history = read_history(flows("A B 2010 1", "C A 2010 2"), people(A=9, B=9, C=9))
    with pytest.raises(InputError, match=r"flow: C\. Only in the run: D"):
        match_history(history, ["B", "A", "D"])
    matched = match_history(history, ["B", "A", "D"], missing_ok=True)
    np.testing.assert_array_equal(matched["flow"][0], [[0, 0, NAN], [1, 0, NAN], [NAN, NAN, 0]])


def test_public_flows_on_the_places_of_the_later_revision(data):
    old, new = public_history("abel-cohen", 2019), public_history("abel-cohen", 2024)
    np.testing.assert_allclose(
        new["flow"].sel(origin=["GGY", "JEY"], destination="GBR").sum("origin"),
        old["flow"].sel(origin="CLI", destination="GBR"),
    )
    assert new["flow"].sum() == pytest.approx(float(old["flow"].sum()))
    assert new["population"].notnull().all()


def test_the_published_csv_gives_the_public_history(data):
    history = read_history(data / "flows/abelCohen2019flowsv6_flowdt.csv")
    xr.testing.assert_equal(history, public_history())
    assert history["flow"].sel(period=2005, origin="SSD", destination="UGA").isnull()


def test_iceland(data):
    folder = data / "national/iceland"
    table = read_table(sorted(folder.glob("MAN01001*.csv")), "flow")
    assert table.values.shape == (20, 8, 8, 2, 81) and table.values.notnull().all()
    boys = table.values.sel(period=2000, origin="capital area", sex="male", age=0)
    assert boys.values.tolist() == [0, 11, 12, 12, 3, 13, 5, 10]
    population = read_table(folder / "MAN02005.csv", "population").values
    assert population.sel(year=1998, location="Capital region", age=0).values.tolist() == [
        1230,
        1298,
    ]
    assert "Suðurnes" in population["location"]


@pytest.mark.parametrize(("people", "remedy"), [(30, r"\[population\]"), (3e7, "the flows")])
def test_a_base_population_in_other_units_than_the_history(people, remedy):
    history = xr.Dataset(
        {"population": (("year", "location"), [[3e4, 3e4]])},
        {"year": [2015], "location": ["A", "B"]},
        {"source": "flows.csv"},
    )
    totals = xr.DataArray([1.0, 1.1], {"location": ["B", "A"]})
    check_base_population(history, totals * 4e4, 2020)
    with pytest.raises(InputError, match=f'"thousands" for {remedy}'):
        check_base_population(history, totals * people, 2020)
