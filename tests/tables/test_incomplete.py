"""Tables with empty cells, absent rows, one sex, or years that are not whole."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cohortproj
from cohortproj.flow_data.history import read_history
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import read_table
from fertility_mortality_io.tables.blank_flows import estimate_blanks

CASES = Path(__file__).parent / "cases"
SUMMED = ("sex", "age")
AGES = range(0, 50, 5)


def checked(case, **changes):
    return cohortproj.check(CASES / case / "run.toml", **changes)


def frame(case, name):
    return pd.read_csv(CASES / case / name)


def moves(there, back=(100,) * 10, year=2020, sex="f"):
    rows = [("A", "B", *one) for one in zip(AGES, there, strict=True)]
    rows += [("B", "A", *one) for one in zip(AGES, back, strict=True)]
    columns = ["origin", "destination", "age", "flow"]
    return pd.DataFrame(rows, columns=columns).assign(year=year, sex=sex)


def a_to_b(table, **hints):
    flow = read_table(table, "flow", hints, sum_over=SUMMED).values
    return flow.sel(origin="A", destination="B").values.tolist()


def test_an_empty_cell_does_not_delete_its_corridor():
    case = "flows-blank-age-cell"
    rows = frame(case, "flows.csv").query("origin == 'North' and destination == 'South'")
    history = read_history(CASES / case / "flows.csv", CASES / case / "pop.csv")
    added = history["flow"].sel(origin="North", destination="South").values
    added = added - rows.groupby("year")["flow"].sum().values
    assert ((added >= 5) & (added <= 15)).all()  # 7 to 12 were taken out
    assert any("estimated the empty cells" in note for note in checked(case).notes)


def test_hidden_small_counts_stay_under_the_threshold():
    assert a_to_b(moves([5, 0, *[None] * 8])) == [5 + 8 * 2]
    assert a_to_b(moves([1, *[None] * 9])) == [1]  # no zeros anywhere, so these are


def test_a_flow_that_is_mostly_empty_is_missing_or_refused():
    mostly_empty = moves([*[500] * 5, *[None] * 5])
    both = pd.concat([mostly_empty, moves([500] * 10, year=2021)])
    np.testing.assert_array_equal(a_to_b(both), [np.nan, 5000])
    with pytest.raises(InputError, match=r"every period, of A to B \(row 6\).*labels.value"):
        a_to_b(mostly_empty)
    assert a_to_b(mostly_empty, labels={"value": {"": "0"}}) == [2500]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.none() | st.integers(0, 500), min_size=24, max_size=24))
def test_estimates_change_no_known_cell(cells):
    values, flow = np.array(cells, float), np.repeat(range(4), 6)
    filled, known = estimate_blanks(values, flow, np.tile(range(6), 4)), ~np.isnan(values)
    assert (filled[known] == values[known]).all() and not (filled < 0).any()
    assert np.isnan(filled[(np.bincount(flow, known) == 0)[flow]]).all()


def test_flows_of_one_sex_are_refused():
    case = "flows-one-sex"
    assert "flows.csv: it has one sex only, female" in checked(case).problems[0]
    totals = frame(case, "pop.csv").groupby(["year", "location"])["population"].sum()
    migration = {"flows": str(CASES / case / "flows.csv"), "population": totals}
    assert "one sex only" in checked(case, migration=migration).problems[0]


def test_a_period_with_one_sex_is_missing():
    table = pd.concat([moves([9] * 10), moves([9] * 10, sex="m"), moves([9] * 10, year=2021)])
    np.testing.assert_array_equal(a_to_b(table), [180, np.nan])


def test_a_period_without_rows_is_missing():
    case = "flows-gap-year"
    result = cohortproj.run(CASES / case / "run.toml", trajectories=20, workers=1)
    last = frame(case, "flows.csv").query("year == 2020")["flow"].sum()
    assert result["flow"].isel(period=0).sum() / 20 == pytest.approx(last, rel=0.15)
    assert any("no rows for 2010" in note for note in checked(case).notes)


def test_flows_older_than_the_population_are_left_out():
    folder = CASES / "flows-older-than-population"
    history = read_history(folder / "moves.csv", folder / "pop.csv")
    assert history["period"].values.tolist() == [2005, 2010, 2015]
    assert history["population"].sel(year=2020).sum() == 124_200
    assert "left out 1990, 1995, 2000" in history.attrs["notes"]


def test_a_last_year_that_is_half_reported():
    notes = [n for n in checked("counts-last-year-partial").notes if n.code == "last-period-short"]
    assert [note.split(" has only ")[0] for note in notes] == [
        "births.csv: 2024",
        "deaths.csv: 2024",
    ]


@pytest.mark.parametrize(
    ("last", "doubt"), [((990, 1010, 4), None), ((1000, 500, 9), "50% of the count .* in B")]
)
def test_one_place_that_reports_late_is_told_from_chance(last, doubt):
    counts = {"location": list("ABC"), "2022": [9000, 1000, 9], "2023": (9 * last[0], *last[1:])}
    notes = pd.Series(read_table(pd.DataFrame(counts), "births").notes, dtype=str)
    assert notes.str.contains(doubt or "has only").any() == bool(doubt)


def test_rows_without_events_are_zero_on_request():
    case = "counts-zero-rows-omitted"
    assert not checked(case).problems
    for name in ("births", "deaths"):
        path, rows = CASES / case / f"{name}.csv", frame(case, f"{name}.csv")
        rows["age"] = rows["age"].astype(str).str.rstrip("+").astype(int)
        by_age = read_table(path, name, {"absent": "zero"}).require()
        by_age = by_age.sum([d for d in by_age.dims if d != "age"]).to_series()
        ages = range(0 if name == "deaths" else rows["age"].min(), rows["age"].max() + 1)
        assert by_age.to_dict() == rows.groupby("age")[name].sum().reindex(ages).fillna(0).to_dict()
        with pytest.raises(InputError, match='absent = "zero"') as caught:
            read_table(path, name)
        assert caught.value.problems[0].readings[0].hints == {"absent": "zero"}


def test_absent_groups_of_five_years(read):
    values = read("age,deaths\n10-14,1\n20-24,2\n25+,9", "deaths", absent="zero").values
    assert values.to_series().to_dict() == {0: 0, 5: 0, 10: 1, 15: 0, 20: 2, 25: 9}


@pytest.mark.parametrize("case", ["fertility-blank-outside-ages", "fertility-with-male-zeros"])
def test_fertility_of_those_who_have_none(case):
    assert checked(case).places["TFR 2020"].item() == pytest.approx(1.8)


def test_an_empty_age_of_childbearing_is_not_zero(read):
    with pytest.raises(InputError, match=r"no value for age 15\b"):
        read("age,rate\n10,NA\n15,NA\n20,0.1\n25,0.1", "fertility_rate").require()


def test_the_fertility_of_men_is_never_taken(read, refusal):
    assert read("sex,tfr\nmale,0\nfemale,1.8", "tfr").values == 1.8
    assert 'sex = "female"' in refusal("sex,tfr\nmale,1.7\nfemale,1.8", "tfr")


@pytest.mark.parametrize("hints", [{}, {"year": 2020}])
@pytest.mark.parametrize("case", ["open-age-differs-by-year", "eurostat-confidential-flag"])
def test_other_years_do_not_stop_the_reading(case, hints):
    path = next(p for p in (CASES / case).iterdir() if p.suffix != ".toml")
    assert read_table(path, "population", hints).values.sel(year=2020).sum(skipna=False) == 41_400


def test_an_older_census_keeps_its_own_open_age(read):
    text = "age,2000,2020\n0-4,1,1\n5-9,,2\n5+,7,\n10+,,3"
    assert read(text, year=2000).values.values.tolist() == [[1, 7]]
    assert read(text, year=2020).values.values.tolist() == [[1, 2, 3]]
    rows = frame("open-age-differs-by-year", "pop.csv")
    first = int(rows["year"].min())
    rates = {"fertility": {"tfr": 2}, "mortality": {"e0_female": 80, "e0_male": 75}}
    report = cohortproj.check(
        population={"file": rows}, start=first, end=first + 5, wpp=False, **rates
    )
    assert report.places["population"].item() == rows.query(f"year == {first}")["population"].sum()
