"""under_five, adult and family in a run."""

import numpy as np
import pandas as pd
import pytest

import cohortproj
from fertility_mortality_io import life_table


@pytest.fixture
def keys(data):
    ages = np.arange(0, 101, 5)
    index = pd.MultiIndex.from_product([["A", "B"], ["female", "male"], ages])
    people = pd.Series(np.tile(1e4 * np.exp(-ages / 30), 4), index, name="population")
    people = people.rename_axis(["location", "sex", "age"]).reset_index()
    frame = {"wpp": False, "start": 2020, "end": 2030, "trajectories": 1}
    return frame | {"population": people, "fertility": {"tfr": 4}, "migration": "none"}


def table(result, sex, period=2020, place="A"):
    rates = result["mortality_rate"].isel(trajectory=0).sel(period=period, location=place, sex=sex)
    return life_table(rates.values, rates["life_table_age"].values, sex)


@pytest.mark.parametrize("step", [1, 5])
def test_under_five_and_e0_both_come_back(keys, step):
    young = {"female": 0.05, "male": {2020: 0.06, 2024: 0.06, 2030: 0.04}}
    mortality = {"under_five": young, "e0_female": 64, "e0_male": 61}
    result = cohortproj.run(**keys, step=step, mortality=mortality, output={"by_age": True})
    for sex, q, e0 in (("female", 0.05, 64), ("male", 0.06, 61)):
        assert 1 - table(result, sex).loc[5, "lx"] == pytest.approx(q, rel=1e-4)
        assert table(result, sex).loc[0, "ex"] == pytest.approx(e0, rel=1e-4)


def test_one_figure_is_for_both_sexes_together(keys):
    mortality = {"under_five": {"A": 0.06, "B": 0.1}, "adult": {"female": 0.2, "male": 0.3}}
    result = cohortproj.run(**keys, mortality=mortality, output={"by_age": True})
    girls, boys = (table(result, sex, place="B")["lx"] for sex in ("female", "male"))
    assert boys[5] < girls[5]
    assert 1 - (girls[5] + 1.05 * boys[5]) / 2.05 == pytest.approx(0.1, rel=1e-4)
    assert 1 - boys[60] / boys[15] == pytest.approx(0.3, rel=1e-4)


@pytest.mark.parametrize(("heading", "scale"), [("under_five", 1), ("U5MR (per 1000)", 1000)])
def test_a_table_that_ends_is_held(keys, tmp_path, heading, scale):
    path = tmp_path / "u5.csv"
    path.write_text(
        f"location,period,{heading}\nA,2020-2025,{0.06 * scale}\nB,2020-2025,{0.1 * scale}"
    )
    assert "set extend" in cohortproj.check(**keys, mortality={"under_five": path}).problems[0]
    mortality = {"under_five": path, "extend": "hold", "family": "north"}
    result = cohortproj.run(**keys, mortality=mortality, output={"by_age": True})
    assert 0.09 < 1 - table(result, "female", 2025, "B").loc[5, "lx"] < 0.1


def test_figures_per_thousand_must_say_so(keys):
    rows = pd.DataFrame({"location": ["A", "B"], "U5MR": [60, 100]})
    assert '"per 1000"' in cohortproj.check(**keys, mortality={"under_five": rows}).problems[0]


def test_a_family_gives_the_ages_of_an_e0(keys):
    def children_dying(family):
        mortality = {"e0_female": 60, "e0_male": 57, "family": family}
        result = cohortproj.run(**keys, mortality=mortality, output={"by_age": True})
        assert table(result, "male").loc[0, "ex"] == pytest.approx(57, abs=0.01)
        return 1 - table(result, "male").loc[5, "lx"]

    # The South Asian pattern is known for its high child mortality, the Far Eastern for its low.
    assert children_dying("South Asian") > 1.8 * children_dying("far-eastern")


@pytest.mark.parametrize(
    ("mortality", "message"),
    [
        ({"under_five": 0.2, "e0_female": 80, "e0_male": 78}, "A in 2020: No log-quad life table"),
        ({"under_five": 60}, "0.060 for 60 per 1,000"),
        ({"adult": 0.2}, "needs under_five"),
        ({"under_five": 0.05, "adult": 0.2, "e0_female": 66, "e0_male": 62}, "too many"),
        ({"under_five": 0.05, "family": "wets"}, "not one of log-quad, west"),
        ({"under_five": 0.05, "rates": "mx.csv"}, "Keep one"),
        ({"under_five": {"female": 0.05}}, "both female and male"),
    ],
)
def test_what_cannot_be_is_refused(keys, mortality, message):
    assert message in cohortproj.check(**keys, mortality=mortality).problems[0]
