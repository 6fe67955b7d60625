"""What has no uncertainty is named beside every interval and probability."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cohortproj
from cohortproj import plot
from cohortproj.api.example_world import example_files
from cohortproj.indicators.fixed import held_fixed
from cohortproj.indicators.selection import one_place
from cohortproj.publish.ranking import rank


@pytest.fixture
def sampled(small):
    """Everything varies but the migration of D."""
    factor = xr.DataArray([1, 1.1, 1.2], dims="trajectory")
    marks = {"location_fixed_migration": ("location", [0, 0, 0, 1])}
    return small.assign(tfr=small["tfr"] * factor, e0=small["e0"] * factor, **marks)


def label(result, place):
    return held_fixed(one_place(result, place)).label


def test_what_is_fixed(small, sampled, least):
    assert [label(sampled, place) for place in "AD"] == ["", "migration"]
    assert label(sampled, "All") == "migration in 1 of 4 places (11% of the population)"
    assert label(small, "A") == "fertility and mortality"
    assert label(least, "A") == "fertility, mortality and migration"


def test_a_result_without_marks(sampled):
    old = sampled.drop_vars("location_fixed_migration")
    assert [label(old, place) for place in "AD"] == ["", "migration"]  # D has no flows
    assert label(old.assign_attrs(migration_model="un"), "A") == "migration"
    given = old.drop_dims(["origin", "destination"]).assign_attrs(migration_model="given")
    assert [label(given, place) for place in "AB"] == ["", "migration"]  # B's net is always zero


def test_a_late_trajectory_counts_and_rounding_does_not(sampled):
    many = sampled.isel(trajectory=[0] * 20 + [1]).assign_coords(trajectory=range(21))
    assert label(many, "A") == ""
    flat = many["tfr"].isel(trajectory=[0] * 21).values.astype("f4")
    flat[-1] = np.nextafter(flat[-1], np.float32(9))
    assert label(many.assign(tfr=many["tfr"].copy(data=flat)), "A") == "fertility"


def test_no_probability_is_stated_without_its_condition(sampled):
    fixed = sampled.assign(location_fixed_migration=("location", [1] * 4))
    sentences = cohortproj.summary(fixed, "A").headlines["A"]
    stated = [sentence for sentence in sentences if "probability" in sentence]
    assert len(stated) == 2
    assert all(sentence.endswith("%, with migration held fixed.") for sentence in stated)
    assert "fixed" not in str(cohortproj.summary(sampled, "A"))
    compared = cohortproj.compare(sampled, fixed, "A", indicators="population")
    assert compared.table["held_fixed"].tolist() == ["scenario: migration"]
    assert "In the scenario: Migration has no uncertainty for Alpha" in str(compared)


@pytest.mark.parametrize("kind", ["pyramid", "fan", "components", "uncertainty", "corridors"])
def test_plots_say_so(sampled, kind, tmp_path):
    many = sampled.isel(trajectory=[0, 1, 2] * 20).assign_coords(trajectory=range(60))
    many["location_fixed_migration"][0] = 1
    getattr(plot, kind)(many, "A", out=tmp_path / "a.svg")
    assert "Migration has no uncertainty for Alpha." in (tmp_path / "a.svg").read_text()


def test_exports_say_so(sampled, tmp_path):
    table = pd.read_csv(cohortproj.export(sampled, ["A", "D"], out=tmp_path / "t.csv", table="tfr"))
    assert dict(table[["location", "held_fixed"]].values) == {"A": "nothing", "D": "migration"}


@pytest.mark.parametrize("layout", ["tidy", "wide"])
@pytest.mark.parametrize("table", ["indicators", "population", "immigration", "flow"])
@pytest.mark.filterwarnings("ignore:The run had only net migration")
def test_a_table_has_the_same_columns_in_every_run(sampled, table, layout, tmp_path):
    tables = []
    for mark in (0, 1):
        marks = dict.fromkeys(["location_fixed_migration", "location_net_only"], mark)
        result = sampled.assign({name: ("location", [one] * 4) for name, one in marks.items()})
        options = {"indicators": "population"} if table == "indicators" else {}
        out = tmp_path / f"{mark}.csv"
        cohortproj.export(result, "A", out=out, table=table, layout=layout, **options)
        tables.append(pd.read_csv(out))
    assert list(tables[0]) == list(tables[1])
    fixed, basis = ("held_fixed", "basis") if layout == "tidy" else ("Held fixed", "Remark")
    assert [set(one[fixed]) for one in tables] == [{"nothing"}, {"migration"}]
    assert (basis in tables[0]) == (table == "immigration")


def test_answers_always_have_the_column(sampled):
    for answer in (
        cohortproj.summary(sampled, "A"),
        cohortproj.compare(sampled, sampled, "A"),
        rank(sampled, ["A", "B"]),
    ):
        assert set(answer.table["held_fixed"]) == {"nothing"}
        assert "fixed" not in str(answer)


def test_a_national_path_without_spread_is_named_everywhere(sampled, tmp_path):
    result = sampled.assign(location_fixed_national_fertility=("location", [1, 0, 0, 1]))
    labels = ["national fertility", "", "migration and national fertility"]
    assert [label(result, place) for place in "ABD"] == labels
    sentence = "National fertility has no uncertainty for Alpha."
    *headlines, caveat = cohortproj.summary(result, "A").headlines["A"]
    assert caveat.startswith(sentence) and "distance from the national path" in caveat
    stated = [text for text in headlines if "probability" in text]
    assert stated and all(text.endswith("with national fertility held fixed.") for text in stated)
    assert "national fertility" in str(rank(result, ["A", "B"]))
    plot.fan(result, "A", out=tmp_path / "a.svg")
    assert sentence in (tmp_path / "a.svg").read_text()
    table = pd.read_csv(cohortproj.export(result, "A", out=tmp_path / "a.csv"))
    assert set(table["held_fixed"]) == {"national fertility"}
    assert sentence in cohortproj.report(result, "A", out=tmp_path / "a.html").read_text("utf-8")
    # Where the rate itself is fixed, that says it all.
    both = result.assign(location_fixed_fertility=("location", [1] * 4))
    assert label(both, "A") == "fertility"


def test_the_mark_and_not_a_note_fixes_the_total(sampled):
    noted = sampled.assign(adjustment=sampled["births"])
    noted = noted.assign_attrs(cohortproj_format=3, notes='["It has one path"]')
    assert label(noted, "A") == ""
    marked = noted.assign(location_fixed_total=("location", [1] * 4)).assign_attrs(notes="[]")
    assert label(marked, "A") == "the sum of all places"


def test_a_run_constrained_to_one_path(tmp_path):
    for name, text in example_files().items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    keys = {"trajectories": 3, "workers": 1, "progress": False}
    free = cohortproj.run(tmp_path / "run.toml", **keys)
    years = free["year"].values
    totals = float(free["population"][0, 0].sum()) + 1000.0 * np.arange(len(years))
    table = pd.DataFrame({"year": years, "population": totals})
    result = cohortproj.run(tmp_path / "run.toml", constrain={"totals": table}, **keys)
    assert "constrained to one path" not in held_fixed(one_place(free, "All")).sentence
    assert "constrained to one path" in held_fixed(one_place(result, "All")).sentence

    ax = plot.components(result)
    plt.close("all")
    assert "Adjustment to the total" in [text.get_text() for text in ax.get_legend().get_texts()]
    (change,) = (line for line in ax.lines if line.get_label() == "Total change")
    assert change.get_ydata() == pytest.approx(1000, abs=1e-3)
    rows = pd.read_csv(cohortproj.export(result, "All", out=tmp_path / "t.csv", trajectories=True))
    sums = rows.pivot_table("value", ["trajectory", "period"], "indicator")
    balance = sums["births"] - sums["deaths"] + sums["net_migration"] + sums["adjustment"]
    assert balance.values == pytest.approx(1000, abs=1e-3)
