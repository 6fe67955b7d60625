"""Offices' files in harder layouts, read with at most the lines that check prints."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import cohortproj
from cohortproj.settings.tables import TableSpec
from fertility_mortality_io.tables import read_table


def sheet(path, name=0):
    return pd.read_excel(path, name, engine="calamine", header=None)


def as_suggested(path):
    report = cohortproj.check(population=path, wpp=False)
    lines = re.findall(r"(?m)^(?:\[.*|\w+ = .*)$", "\n".join(report.unclear))
    given = tomllib.loads("\n".join(lines))["population"] | {"file": path}
    return TableSpec.model_validate(given).read("population").require()


def test_korea_births(samples):
    frame = pd.read_csv(samples / "kor_births.csv.gz")
    place, age, order, item = (frame.iloc[:, j] for j in range(4))
    rows = (place != "Total") & age.str.contains("years") & (order == "Total")
    values = read_table(samples / "kor_births.csv.gz", "births", sum_over=["sex"]).values
    expected = frame.loc[rows & (item == "Total[Person]"), "2023 Year"].astype(int).sum()
    assert values.sel(period=2023).sum() == expected


def test_korea_population(samples):
    frame = pd.read_csv(samples / "kor_pop.csv.gz", header=None)
    values = read_table(samples / "kor_pop.csv.gz", "population", base_year=2023).values
    assert values.sel(year=2023).sum() == int(frame.iloc[2, -22])
    report = cohortproj.check(population=samples / "kor_pop.csv.gz", wpp=False)
    assert f"{int(frame.iloc[2, 2]):,} in all in 2024" in report.unclear[0].replace("\n# ", " ")


def test_australia(samples):
    values = read_table(samples / "abs.xls", "population").require()
    for sex, name in (("male", "Table 1"), ("female", "Table 2")):
        expected = sheet(samples / "abs.xls", name).iloc[10:554, 4:22].astype(float)
        np.testing.assert_array_equal(values.sel(sex=sex), expected)


def test_quebec(samples):
    frame = pd.read_csv(samples / "quebec.csv", header=None, encoding="cp1252")
    values = read_table(samples / "quebec.csv", "population").values.sel(year=2024)
    _, men, women = frame[frame[1] == "Total"].iloc[:, -1].astype(int)
    assert values.sum("age").values.tolist() == [women, men]


def test_german_deaths(samples):
    path = samples / "12613-0004.csv"
    frame = pd.read_csv(path, sep=";", skiprows=8, header=None, encoding="cp1252")
    expected = frame[frame[0] == "2020"].iloc[:101, [7, 4]].astype(int).T
    np.testing.assert_array_equal(read_table(path, "deaths").values.sel(period=2020), expected)


@pytest.mark.parametrize("name", ["india14b.xls", "india_2011_C-13.xls"])
def test_india(samples, data, name):
    path = samples / name if "14" in name else data / "censuses" / name
    frame = sheet(path).iloc[7:]
    expected = frame[(frame[4] == "All ages") & (frame[3] != "India")][[7, 6]].astype(int)
    table = read_table(path, "population")
    np.testing.assert_array_equal(table.require().sum("age") + table.unknown_age, expected)


def test_spain(samples):
    frame = sheet(samples / "ine.xlsx")
    assert frame.iloc[6, 1] == "1 January 2021"
    values = read_table(samples / "ine.xlsx", "population", base_year=0).values.sel(year=2021)
    np.testing.assert_array_equal(values.T, frame.iloc[11:212:2, [3, 2]])
    report = cohortproj.check(population=samples / "ine.xlsx", start=2020, wpp=False)
    july = frame.iloc[11:212:2, 5:7].sum().sum()  # its own total is rounded apart
    assert f"{july:,} in all in 2020" in report.unclear[0].replace("\n# ", " ")


def test_brazil(samples):
    frame, values = sheet(samples / "ibge.xls"), as_suggested(samples / "ibge.xls")
    np.testing.assert_array_equal(values.sel(sex="male").T, frame.iloc[6:97, 1:52])
    np.testing.assert_array_equal(values.sel(sex="female").T, frame.iloc[102:193, 1:52])


def test_austria(samples):
    frame, values = sheet(samples / "at_pop.ods", "Ö"), as_suggested(samples / "at_pop.ods")
    for sex, label in (("male", "Männer"), ("female", "Frauen")):
        expected = frame[frame[0].str.strip() == label].iloc[0, 1:]
        np.testing.assert_array_equal(values.sel(sex=sex).sum("age"), expected)


def test_aargau(samples):
    expected = pd.read_csv(samples / "ag_pop.csv").groupby("spatial_unit")["n"].sum()
    values = as_suggested(samples / "ag_pop.csv")
    np.testing.assert_array_equal(values.sum(["year", "sex", "age"]), expected)
