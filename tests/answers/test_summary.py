"""Summaries and comparisons, from Python and from the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from cohortproj import run
from cohortproj.cli.results import app
from cohortproj.publish.comparison import compare
from cohortproj.publish.summary import summary
from fertility_mortality_io.errors import InputError

INTERVALS = ["lower_95", "lower_80", "median", "upper_80", "upper_95"]


def row(answer, query):
    return answer.table.query(query).squeeze()


def test_summary_figures(small_file):
    answer = summary(small_file, ["Alpha", "South"])
    # 320, 360 and 480, with linear interpolation between them.
    end = row(answer, "location == 'A' and indicator == 'population' and year == 2030")
    assert end[INTERVALS].tolist() == pytest.approx([322, 328, 360, 456, 474])
    assert (
        row(answer, "location == 'A' and indicator == 'births' and period == 2025")["median"] == 800
    )
    text = " ".join(str(answer).split())
    assert "goes from 400 in 2020 to 360 in 2030 (80% interval 328 to 456)" in text
    assert "smaller in 2030 than in 2020 is 67%" in text
    assert "median peak year is 2025, and the probability of a peak before 2030 is 67%" in text
    assert "Net migration averages 44 persons a year" in text  # (40 + 400) / 10
    assert "2030 360 328 to 456 322 to 474" in text
    assert "1 of the 2 members of South have no flows" in text


def test_summary_of_chosen_years_and_indicators(small):
    table = summary(small, "A", years=2025, indicators=["population_15_64", "deaths"]).table
    assert table["median"].tolist() == pytest.approx([220, 72])
    assert table["period"].dropna().tolist() == [2020]
    with pytest.raises(InputError, match=r"no year 2027\. Choose from 2020, 2025, 2030"):
        summary(small, years=[2027])
    with pytest.raises(InputError, match="Did you mean 'median_age'"):
        summary(small, indicators="medianage")


def test_summary_leaves_out_what_a_result_lacks(net_only, least):
    names = set(summary(net_only).table["indicator"])
    assert "net_migration" in names
    assert not names & {"inflow", "outflow", "moves_within", "foreign_born_share"}
    text = str(summary(least))
    assert "to 440 in 2025" in text
    assert "% interval" not in text
    assert "probability" not in text


def test_a_run_differs_from_itself_by_exactly_zero(small_file):
    table = compare(small_file, small_file, ["A", "World"]).table
    assert (table[[*INTERVALS, "probability_higher"]] == 0).all(axis=None)


def test_the_rounding_of_a_compact_result_does_not_count_as_higher(small):
    def higher(name, old, young):
        compact = small.copy(deep=True)
        factor = np.where(small["age"] == 0, young, old)
        compact["population"] = (small["population"] * factor).astype(np.float32)
        return compare(small, compact, "A", indicators=name).table["probability_higher"].item()

    assert higher("population", 1 + 3e-7, 1 + 3e-7) == 0
    assert higher("population", 1 + 1e-5, 1 + 1e-5) == 1
    assert higher("population_0_4", 1, 1 + 2**-14) == 0
    assert higher("population_0_4", 1, 1.001) == 1


def test_the_difference_is_taken_within_each_trajectory(small):
    scenario = small.copy(deep=True)
    scenario["population"].values[:, 2, 0, 0, 0] += [-10, 20, 30]
    answer = compare(small, scenario, "A", indicators="population")
    change = answer.table.squeeze()
    assert change[INTERVALS].tolist() == pytest.approx([-8.5, -4, 20, 28, 29.5])
    assert (change["baseline"], change["probability_higher"]) == pytest.approx((360, 2 / 3))
    assert "2030 360 20 -4 to 28" in " ".join(str(answer).split())
    scenario["population"].values[:, 2, 0, 0, 0] += 50
    assert compare(small, scenario, "A", indicators="population").cells("A")[1][-1] == "over 66%"
    assert compare(small, small, "A", indicators="population").cells("A")[1][-1] == "0%"


def test_runs_that_are_not_paired_are_refused(small):
    with pytest.raises(InputError, match="not paired: their seeds are 1 and 2"):
        compare(small, small.assign_attrs(seed=2))
    with pytest.raises(InputError, match="no trajectory and period in common"):
        compare(small, small.assign_coords(year=[2030, 2035, 2040], period=[2030, 2035]))


def test_runs_that_are_partly_paired_say_so(small, net_only):
    for other, cause in [
        (net_only, "the migration model"),
        (small.assign_attrs(settings=json.dumps({"wpp": 2019})), "the WPP revision"),
        (small.assign_attrs(input_checksums='{"flow model fit": "0a"}'), "the fit"),
        (small.sel(location=["A", "B"]), "the places projected"),
        (small.isel(trajectory=[0, 1]), "Only the 2 that both have"),
    ]:
        with pytest.warns(UserWarning, match=cause):
            assert cause in compare(small, other, "A").notes[-1]


@pytest.mark.filterwarnings("error")
def test_separate_forecasts_of_a_rate_are_not_paired(small):
    result = small.isel(trajectory=[0] * 40).assign_coords(trajectory=range(40))
    draws = np.random.default_rng(1).uniform(1, 2, (2, *result["tfr"].shape))
    one, other = (result.assign(tfr=result["tfr"].copy(data=values)) for values in draws)
    with pytest.warns(UserWarning, match="the draws of TFR for A, B"):
        compare(one, other, ["A", "B"], indicators="tfr")
    for paired in (one.assign(tfr=one["tfr"] + 0.5), result):
        assert len(compare(one, paired, "A", indicators="tfr").notes) == 1


@pytest.mark.filterwarnings("error")
def test_keeping_fewer_places_leaves_runs_paired(small, only_a):
    assert row(compare(small, only_a, "A"), "indicator == 'inflow'")["median"] == 0
    with pytest.raises(InputError, match="Only one of the runs has B, C, D"):
        compare(small, only_a)


def test_commands(small_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(command, words, status=0):
        done = CliRunner().invoke(app, [command, str(small_file), *words], catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done.output

    words = "A --group Pair=A,Gamma --year 2025 --indicator population_18_66 --out s.csv"
    assert call("summary", words.split()).count("Warning: Ages 18-66 cut") == 1
    assert pd.read_csv("s.csv")["median"].tolist() == pytest.approx([215.6, 313.6])
    assert "Difference" in call("compare", [str(small_file), "A"])
    call("export", ["--table", "flow", "--corridor", "B:A", "--quantile", "0.5", "--out", "f.csv"])
    assert pd.read_csv("f.csv")["value"].tolist() == [24, 240]
    call("plot", ["pyramid", "Alpha", "--year", "2025", "--out", "p.svg"])
    assert "Alpha: population by age and sex, 2025" in (tmp_path / "p.svg").read_text()
    assert "it is for pyramid and map" in call(
        "plot", ["fan", "--year", "2025", "--out", "q.svg"], status=2
    )
    assert "Benelux=BEL" in call("summary", ["--group", "A,B"], status=2)
    call("report", ["D", "--title", "Census", "--out", "r.html"])
    assert "<h1>Census</h1>" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_place_that_is_only_called_world_has_a_border(small):
    small["location_name"] = ("location", ["World", "B", "C", "D"])
    table = summary(small, "World").table
    assert table.query("indicator == 'inflow'")["median"].tolist() == [64, 640]


def with_settings(result, **settings):
    return result.assign_attrs(settings=json.dumps(settings))


def test_two_fits_of_a_net_model_are_only_partly_paired(net_only):
    one, other = (with_settings(net_only, migration={"fit": fit}) for fit in ({}, {"seed": 2}))
    with pytest.warns(UserWarning, match="the fit of the migration model"):
        compare(one, other, "A", indicators="population")


@pytest.mark.filterwarnings("error")
def test_unrelated_migration_is_found_in_the_data(net_only):
    result = net_only.isel(trajectory=[0] * 40).assign_coords(trajectory=range(40))
    draws = np.random.default_rng(1).uniform(10, 90, (2, *result["immigration"].shape))
    one, other = (result.assign(immigration=result["immigration"].copy(data=d)) for d in draws)
    with pytest.warns(UserWarning, match="the draws of migration for A"):
        compare(one, other, "A", indicators="population")
    with pytest.warns(UserWarning, match="the migration model"):
        compare(one, other.assign_attrs(migration_model="given"), "A", indicators="population")
    shifted = one.assign(immigration=one["immigration"] + 9).assign_attrs(migration_model="given")
    gain = compare(one, shifted, "A", indicators="net_migration")
    assert len(gain.notes) == 1
    limited = with_settings(other, scenario={"limit": [{"per_year": 5}]})
    for paired in (one.assign(immigration=one["immigration"] / 2), limited):
        assert len(compare(one, paired, "A", indicators="population").notes) == 1


@pytest.mark.filterwarnings("error")
def test_rates_that_depend_on_the_last_year(small):
    shifted = small.assign(fertility_rate=small["fertility_rate"] + np.array([0.01, -0.01]))
    first = with_settings(small, end=2030, fertility={"project_pattern": True})
    with pytest.warns(
        UserWarning, match="the last year, on which the fertility rates by age depend"
    ):
        compare(first, with_settings(shifted, end=2100, fertility={"project_pattern": True}), "A")
    for baseline, scenario in (
        (first, with_settings(small, end=2100, fertility={"project_pattern": True})),
        (with_settings(small, end=2030), with_settings(shifted, end=2100, fertility={"tfr": 2})),
    ):
        assert len(compare(baseline, scenario, "A", indicators="tfr").notes) == 1


def test_a_projected_pattern_with_another_end_is_never_a_silent_effect(data):
    keys = {"locations": "Niger", "trajectories": 5, "migration": "un", "workers": 1}
    short, long = (
        run(end=end, fertility={"project_pattern": True}, **keys) for end in (2050, 2100)
    )
    with pytest.warns(UserWarning, match="the last year, on which the fertility rates"):
        assert compare(short, long, indicators="population").table["median"][0] != 0
