"""Every export, read back."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet
import pytest
import xarray as xr
from typer.testing import CliRunner

from cohortproj.cli import app
from cohortproj.indicators.selection import all_places
from cohortproj.publish.export import export, tables, writers
from fertility_mortality_io.errors import InputError

READERS = {
    "csv": pd.read_csv,
    "csv.gz": pd.read_csv,
    "parquet": pd.read_parquet,
    "xlsx": pd.read_excel,
}


def assert_holds(frame, expected):
    assert len(frame) == expected.count()
    read = frame.set_index(list(expected.dims))["value"].to_xarray().reindex_like(expected)
    np.testing.assert_allclose(read, expected, rtol=1e-14)


@pytest.mark.parametrize("suffix", READERS)
def test_trajectories_equal_the_result(small, small_file, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(tables, "_FRAME_BYTES", 2100)
    path = export(small_file, out=tmp_path / f"t.{suffix}", table="population", trajectories=True)
    assert_holds(READERS[suffix](path), small["population"])


@pytest.mark.parametrize("suffix", READERS)
def test_indicators(small, tmp_path, suffix):
    frame = READERS[suffix](export(small, ["A", "D", "North"], out=tmp_path / f"i.{suffix}"))
    assert ",".join(frame) == "location,name,indicator,year,period,quantile,value,units,held_fixed"
    alpha = frame[frame["name"] == "Alpha"]
    end = alpha.query("indicator == 'population' and year == 2030")
    assert end["quantile"].tolist() == [0.025, 0.1, 0.5, 0.9, 0.975]
    assert end["value"].tolist() == pytest.approx([322, 328, 360, 456, 474])
    medians = frame[frame["quantile"] == 0.5]
    assert medians.query("indicator == 'inflow'")["value"].tolist() == [64, 640, 88, 880]


@pytest.mark.parametrize(
    "table", ["population", "deaths", "e0", "fertility_rate", "emigration_by_age"]
)
def test_quantiles_of_any_variable(small, tmp_path, monkeypatch, table):
    monkeypatch.setattr(tables, "_QUANTILE_BYTES", 1)
    frame = pd.read_csv(export(small, out=tmp_path / "q.csv", table=table, quantiles=[0.2, 1]))
    assert_holds(frame, small[table].quantile([0.2, 1], "trajectory"))


def test_flows(small, only_a, tmp_path):
    def flows(result, *places, **options):
        options |= {"table": "flow", "trajectories": True, "overwrite": True}
        return pd.read_parquet(export(result, *places, out=tmp_path / "f.parquet", **options))

    between = small["origin"] != small["destination"]
    assert_holds(flows(small), small["flow"].where(between))
    assert_holds(flows(small, "A"), only_a["flow"].where(between))
    assert_holds(flows(only_a), only_a["flow"].where(between))
    assert flows(small, corridors=[("C", "North")])["value"].tolist() == [
        44,
        88,
        132,
        440,
        880,
        1320,
    ]


def test_flows_by_age_and_sex(small, tmp_path):
    options = {"table": "corridor_flow", "trajectories": True}
    frame = pd.read_csv(export(small, out=tmp_path / "c.csv", **options))
    assert_holds(frame.query("origin == 'B'"), small["corridor_flow"].isel(corridor=0))
    frame = pd.read_csv(
        export(small, out=tmp_path / "d.csv", corridors=[("Alpha", "B")], **options)
    )
    assert_holds(frame, small["corridor_flow"].isel(corridor=1))
    with pytest.raises(InputError, match="by age and sex for C to A"):
        export(small, out=tmp_path / "e.csv", corridors=[("C", "A")], **options)


def test_the_count_of_rows_is_known_beforehand(small):
    places = all_places(small, ["A", "D"])
    for levels in (None, [0.1, 0.5]):
        for table in (
            tables.of_indicators(places, None, levels),
            tables.of_variable(places, "population", levels),
            tables.of_flows(places, None, levels),
            tables.of_corridors(places, None, levels),
        ):
            assert table.rows == sum(map(len, table.frames))


def test_bayespop_layout(small, tmp_path):
    small["location_m49"][:] = [276, 4, 8, 12]
    export(small, ["A", "B"], out=tmp_path / "r", table="bayespop")
    men, women = (pd.read_csv(tmp_path / "r" / f"mig{sex}traj.csv") for sex in "MF")
    assert list(men) == ["LocID", "Year", "Trajectory", "Age", "Migration"]
    assert len(men) == 2 * 2 * 3 * 21
    assert men["Age"][[0, 1, 20]].tolist() == ["0-4", "5-9", "100+"]
    keys = list(men)[:4]
    # A gains 20 persons; three quarters are men, and three quarters of each sex are aged 20-24.
    assert men.set_index(keys)["Migration"][276, 2023, 1, "20-24"] == pytest.approx(0.01125)
    assert women.set_index(keys)["Migration"][276, 2028, 3, "100+"] == pytest.approx(0.0375)


def test_bayespop_layout_for_single_years_and_numbered_regions(least, tmp_path):
    moves = xr.ones_like(least["births"]) * xr.DataArray(np.ones(111), {"age": range(111)})
    annual = xr.Dataset(
        {"immigration_by_age": 3 * moves, "emigration_by_age": moves}, attrs={"step": 1}
    )
    export(annual.assign_coords(location=["17"]), out=tmp_path, table="bayespop")
    men = pd.read_csv(tmp_path / "migMtraj.csv")
    assert men.iloc[0].tolist() == [17, 2021, 1, 0, 0.002]
    assert men.iloc[-1].tolist() == [17, 2021, 1, 100, 0.022]


def test_names_stay_text(odd_names, tmp_path):
    names = odd_names["location"].values.tolist()
    paths = {s: export(odd_names, out=tmp_path / f"n.{s}", table="tfr") for s in READERS}
    assert pd.read_parquet(paths["parquet"])["name"].unique().tolist() == names
    in_csv = pd.read_csv(paths["csv"], keep_default_na=False)["location"].unique().tolist()
    assert in_csv == ["'=1+1", *names[1:]]
    book = openpyxl.load_workbook(paths["xlsx"])
    assert {cell.value for cell in book["Data"]["A"][1:]} == set(names)
    assert {cell.data_type for sheet in book for cell in sheet["B"]} == {"s"}
    assert book["About"]["B"][-1].value == "=2+2 <i>note</i>"
    about = json.loads(pyarrow.parquet.read_schema(paths["parquet"]).metadata[b"cohortproj"])
    assert ["Source of population", "An invented census"] in about


def test_a_table_too_long_for_excel_or_the_disk_is_refused_at_once(small, tmp_path):
    huge = tables.Tidy(1_048_576, frames=None)
    with pytest.raises(InputError, match="1,048,576 rows, and an Excel sheet holds 1,048,575"):
        writers.write(huge, tmp_path / "x.xlsx")
    with pytest.raises(InputError, match="GB free"):
        writers.write(tables.Tidy(10**15, frames=None), tmp_path / "x.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"out": "x.txt"}, "End it in .csv"),
        ({"table": "deaths_by_age"}, "by_age = true"),
        ({"table": "birth"}, "Did you mean 'births'"),
        ({"table": "flow"}, "no flows between places"),
        ({"table": "corridor_flow"}, "corridors_of"),
        ({"table": "bayespop", "out": "r"}, "by_age = true"),
        ({"table": "tfr", "places": "All"}, "cannot be added up"),
        ({"table": "immigration", "places": "All"}, "cannot be added up"),
        ({"quantiles": [10, 90]}, "between 0 and 1"),
        ({"quantiles": [0.5], "trajectories": True}, "Leave one"),
        ({"indicators": "inflow"}, "only net migration"),
        ({"indicators": "inflow", "out": "x.xlsx"}, "only net migration"),
    ],
)
def test_refusals_leave_nothing_behind(net_only, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        export(net_only, **{"out": "x.csv", **options})
    assert not list(tmp_path.iterdir())


def test_a_file_is_replaced_only_when_asked(small, tmp_path):
    path = tmp_path / "x.csv"
    path.write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        export(small, out=path)
    assert path.read_text() == "mine"


def test_a_long_export_says_how_far_it_is(small, tmp_path, monkeypatch, capsys):
    export(small, out=tmp_path / "quick.csv", indicators="tfr")
    assert not capsys.readouterr().err
    monkeypatch.setattr("cohortproj.progress._SECONDS_BETWEEN_LINES", 0)
    export(small, out=tmp_path / "slow.csv", indicators="tfr")
    said = capsys.readouterr().err
    assert "Rows: 10 of 40" in said and "Rows: 40 of 40" in said


def test_commands_name_their_output_after_the_result(small, tmp_path):
    small.to_netcdf(tmp_path / "base.nc")
    for command in ("export", "plot"):
        assert CliRunner().invoke(app, [command, str(tmp_path / "base.nc")]).exit_code == 0
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"base.nc", "base-indicators.csv", "base-pyramid.png"}


def test_made_up_gross_migration_is_marked(small, tmp_path):
    small["location_net_only"] = ("location", [0, 0, 0, 1])
    for table in ("immigration", "emigration_by_age"):
        with pytest.warns(UserWarning, match=f"only net migration for Delta, so their {table}"):
            frame = pd.read_csv(export(small, out=tmp_path / f"{table}.csv", table=table))
        assert set(frame.query("location != 'D'")["basis"]) == {"gross"}
        assert frame.query("location == 'D'")["basis"].str.startswith("made up").all()
    gross = pd.read_csv(export(small, "A", out=tmp_path / "a.csv", table="immigration"))
    assert set(gross["basis"]) == {"gross"}


def test_bayespop_script(small, tmp_path):
    small["location_m49"][:] = [276, 4, 8, 12]
    small["location_ages_at_move"] = ("location", [0, 1, 0, 0])
    small["observed_tfr"] = xr.DataArray(
        [[2.0] * 4], {"observed_period": [2015], "location": list("ABCD")}
    )
    small.attrs["settings"] = json.dumps({"wpp": 2019})
    export(small, ["A", "B"], out=tmp_path, table="bayespop")
    script = (tmp_path / "predict.R").read_text()
    for line in (
        "present.year = 2020, end.year = 2030, wpp.year = 2019",
        "annual = FALSE, nr.traj = 3",
        "places <- c(276, 4)",
        "patterns <- vwBaseYear2019\npatterns$MigCode <- 9",
        "patterns$MigCode[patterns$country_code %in% c(4)] <- 0",
    ):
        assert line in script
    written = {path.name for path in tmp_path.iterdir()} - {"predict.R"}
    assert written == set(re.findall(r'= "(\w+\.csv)"', script))
    tfr = pd.read_csv(tmp_path / "tfr.csv").query("LocID == 4 and Trajectory == 3")
    assert tfr[["Year", "TF"]].values.tolist() == [[2018, 2], [2023, 4.5], [2028, 4.5]]
    assert pd.read_csv(tmp_path / "e0M.csv")["e0"].unique().tolist() == [99, 24]


@pytest.mark.parametrize(
    ("notes", "units", "size"),
    [
        ([], None, 1),
        (["migration.txt: converted from thousands."], None, 1),
        (["census.txt: converted from thousands."], None, 1000),
        ([], "thousands", 1000),
    ],
)
def test_bayespop_migration_is_in_the_unit_of_the_population(small, tmp_path, notes, units, size):
    regions = small.drop_dims(["origin", "destination"]).assign_coords(location=list("1234"))
    regions.attrs |= {
        "settings": json.dumps({"population": {"file": "census.txt"}}),
        "sources": json.dumps({"population": "census.txt (bayesPop layout)"}),
        "notes": json.dumps(notes),
    }
    export(regions, "1", out=tmp_path, table="bayespop", units=units)
    assert pd.read_csv(tmp_path / "migMtraj.csv")["Migration"][4] == pytest.approx(11.25 / size)
    women = pd.read_csv(tmp_path / "popF.txt", sep="\t")
    assert women.iloc[0].to_dict() == {"reg_code": 1, "age": "0-4", "2020": 10 / size}
    assert "pop.predict.subnat(" in (tmp_path / "predict.R").read_text()


def test_a_wide_workbook(small, tmp_path):
    book = openpyxl.load_workbook(export(small, ["A", "D"], out=tmp_path / "w.xlsx", layout="wide"))
    rows = [
        row[1:6] for row in book["Population"].iter_rows(min_row=4, max_row=9, values_only=True)
    ]
    assert rows == [
        ("Place", "Statistic", "2020", "2025", "2030"),
        ("Alpha", "Median", 400, 440, 360),
        ("Alpha", "Lower 80%", 400, 376, 328),
        ("Alpha", "Upper 80%", 400, 472, 456),
        ("Alpha", "Lower 95%", 400, 364, 322),
        ("Alpha", "Upper 95%", 400, 478, 474),
    ]
    assert book["Population"]["D5"].number_format == "#,##0"
    growth = book["Growth rate"]  # 20 ln(1.1) is 1.906
    assert (growth["D4"].value, growth["D5"].value) == ("2020-2025", 1.91)
    assert growth["D5"].number_format == "#,##0.00"
    ages = [cell.value for cell in book["Population by age and sex"]["D"][4::5]]
    assert ages[:2] + ages[19:22] == ["0-4", "5-9", "95-99", "100+", "0-4"]
    assert ("Source of population", "An invented census") in book["About"].values
    assert all(sheet.sheet_properties.pageSetUpPr.fitToPage for sheet in book)
    assert {cell.font.name for sheet in book for cell in sheet["A"]} == {"Calibri"}


def test_wide_tables_of_other_kinds(small, odd_names, tmp_path):
    def wide(result, name, **options):
        return export(result, out=tmp_path / name, layout="wide", quantiles=[0.5], **options)

    rates = pd.read_csv(wide(small, "f.csv", places="B", table="fertility_rate"))
    assert rates[["Mother's age", "2020-2025"]].values.tolist() == [["20-24", 0.6], ["25-29", 0.3]]
    flows = pd.read_csv(wide(small, "m.csv", table="flow")).set_index(["Origin", "Destination"])
    assert flows["2025-2030"]["B", "A"] == 240
    book = openpyxl.load_workbook(wide(odd_names, "n.xlsx", indicators="tfr"))
    assert {cell.data_type for cell in book.worksheets[0]["A"][4:]} == {"s"}
    with pytest.raises(InputError, match="holds quantiles"):
        export(small, out=tmp_path / "t.csv", layout="wide", trajectories=True)
