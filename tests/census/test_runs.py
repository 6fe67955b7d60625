"""Repairs, warnings and the command census, through a run's settings."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cohortproj
from fertility_mortality_io import census, load_wpp
from fertility_mortality_io.census.indices import in_fives

INDIA = Path(__file__).parents[2] / "examples/india_states.toml"
AGES = np.arange(101)
# A stationary population in which hardly anybody dies before 60, and the rates that keep it so.
DYING = np.where(AGES < 60, 1e-5, 0.02 * np.exp(0.08 * (AGES - 60)))
TRUE = np.outer([1, 1.05], 2e4 * np.exp(DYING / 2 - DYING.cumsum()))


def frame(counts, bounds=None, **labels):
    bounds = np.arange(counts.shape[-1]) if bounds is None else np.array(bounds)
    ends = np.append(bounds[1:] - 1, -1)
    ages = [
        f"{a}+" if b < 0 else f"{a}-{b}" if b > a else str(a)
        for a, b in zip(bounds, ends, strict=True)
    ]
    female, male = np.add.reduceat(counts, bounds, axis=-1)
    return pd.DataFrame({**labels, "age": ages, "female": female, "male": male})


def keys(table, tfr=2.05, **population):
    rates = xr.DataArray([DYING] * 2, {"sex": ["female", "male"], "age": AGES}, ("sex", "age"))
    return {
        "wpp": False,
        "start": 2020,
        "end": 2025,
        "trajectories": 1,
        "population": {"file": table, **population},
        "fertility": {"tfr": {2005: tfr, 2020: tfr}},
        "mortality": {"rates": rates},
        "migration": "none",
    }


def base(result):
    return result["population"].isel(trajectory=0, year=0).sum("location").values


def warnings(settings):
    checked = cohortproj.check(**settings)
    assert not checked.problems
    return [note for note in checked.notes if note.code == "census-faults"]


def test_only_a_faulty_base_gets_a_warning(damage):
    assert not warnings(keys(frame(TRUE)))
    assert "heaped" in warnings(keys(frame(damage(TRUE, 0.2))))[0]
    assert "fewer children" in warnings(keys(frame(damage(TRUE, 0, 0.28))))[0]
    assert not warnings(keys(frame(damage(TRUE, 0.2, 0.28)), repair=True))
    assert "children" in warnings(keys(frame(damage(TRUE, 0.2, 0.28)), repair=["heaping"]))[0]
    assert not warnings(keys(frame(TRUE)) | {"fertility": {"tfr": 2.9}})  # a scenario


def test_small_noisy_places_get_no_warning():
    random = np.random.default_rng(1)
    places = [frame(random.poisson(TRUE / 4000), location=f"P{i}") for i in range(60)]
    assert not warnings(keys(pd.concat(places)))


def test_the_result_keeps_the_count_and_repeats(damage, tmp_path):
    counted, path = damage(TRUE, 0.3, 0.25), tmp_path / "census.csv"
    unknown = pd.DataFrame({"age": ["Not stated"], "female": [1000], "male": [3000]})
    pd.concat([frame(counted), unknown]).to_csv(path, index=False)
    settings = keys(path, repair=True, date="03-01", move_to="07-01")
    result = cohortproj.run(**settings, out=tmp_path / "result.nc")
    assert result["counted_population"].values[0] == pytest.approx(counted)
    assert result["counted_unknown_age"].values.tolist() == [[1000, 3000]]
    assert base(result)[:, :80] == pytest.approx(TRUE[:, :80], rel=0.04)
    assert result.attrs["population_date"] == "07-01"
    assert json.loads(result.attrs["settings"])["population"]["date"] == "03-01"


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("bounds", [range(0, 71, 10), [0, 1, 5, 15, 25, 45, 65], range(0, 61, 5)])
def test_any_groups_are_graduated(bounds, step):
    result = cohortproj.run(**keys(frame(TRUE, bounds), repair=True), step=step)
    assert base(result).sum() == pytest.approx(TRUE.sum())
    true, old = TRUE if step == 1 else in_fives(TRUE), 90 // step
    assert base(result)[:, :old] == pytest.approx(true[:, :old], rel=0.02)
    assert base(result)[:, old:].sum() == pytest.approx(true[:, old:].sum(), rel=0.05)


def test_a_census_is_moved_into_the_next_year():
    settings = keys(frame(TRUE, year=2019), tfr=4.1, date="10-01", move_to="01-01")
    # A quarter of a year's births, at twice the fertility that would hold the population still.
    assert base(cohortproj.run(**settings))[:, 0] == pytest.approx(1.25 * TRUE[:, 0], rel=0.01)
    late = keys(frame(TRUE, year=2018), date="10-01", move_to="01-01")
    assert "more than a year" in cohortproj.check(**late).problems[0]


def test_the_bases_error_grows_with_the_repair(damage):
    def spread(counts):
        settings = keys(frame(counts), repair=True, error=True) | {"trajectories": 50, "end": 2021}
        people = cohortproj.run(**settings)["population"].isel(year=0)
        return float(np.log(people.sel(age=slice(4)).sum(["location", "sex", "age"])).std())

    assert spread(TRUE) < spread(damage(TRUE, 0.1, 0.1)) < spread(damage(TRUE, 0.5, 0.3))


def test_a_fertility_that_cannot_be_the_populations_is_refused():
    assert "no census does" in cohortproj.check(**keys(frame(TRUE), 6, repair=True)).problems[0]


def test_two_censuses_show_the_children_that_the_first_missed(damage, tmp_path):
    name = "<b>Isle</b>"
    both = [frame(damage(TRUE, 0, 0.3), year=2010), frame(TRUE, year=2020)]
    page = tmp_path / "census.html"
    review = cohortproj.census(**keys(pd.concat(both).assign(location=name)), out=page)
    assert review.survival["survival"][0] == pytest.approx(1 / (1 - 0.3 * 0.75), rel=0.001)
    assert review.survival["life_table"][0] == pytest.approx(1, abs=0.001)
    assert "first aged 0-4 left" in review.table["verdict"].item()
    assert name not in page.read_text("utf-8")


def test_a_census_alone_can_be_judged(damage):
    review = cohortproj.census(population=frame(damage(TRUE, 0.3)), start=2020, wpp=False)
    assert "very rough" in str(review)
    assert "children were not judged" in review.notes[-2]


@pytest.mark.parametrize(
    ("rounding", "missed", "least"), [(0.1, 0.08, 0.75), (0.3, 0.18, 0.75), (0.55, 0.28, 0.75)]
)
def test_norways_damaged_register_is_restored(norway, damage, rounding, missed, least):
    true = norway["2015"]
    counted = damage(true, rounding, missed)
    result = cohortproj.run(
        wpp=False,
        start=2015,
        end=2016,
        trajectories=1,
        population={"file": frame(counted), "repair": True},
        fertility={"rates": "public:national/norway/NORasfrRR.txt"},
        mortality={"rates": "public:national/norway/Mx_1x1.txt"},
        migration="none",
    )
    repaired = base(result)
    removed = 1 - abs(repaired - true).sum() / abs(counted - true).sum()
    adults = repaired[:, 15:].sum() / counted[:, 15:].sum()
    print(
        f"Whipple {census.whipple(counted.sum(0)):.2f}: {removed:.1%} removed, adults {adults:.5f}"
    )
    assert removed > least
    assert adults == pytest.approx(1, abs=0.001)
    assert repaired.min() >= 0


def test_indias_states_come_nearer_to_the_un(data):
    result = cohortproj.run(INDIA, end=2012, trajectories=1, population={"error": False})
    repaired = result["population"].isel(trajectory=0, year=0).values
    counted = result["counted_population"].values
    assert counted.sum() + result["counted_unknown_age"].sum() == 1_210_854_977
    un = load_wpp(2024)["population"].sel(location="IND").transpose("year", "sex", "age")
    un = 0.8 * un.sel(year=2010).values + 0.2 * un.sel(year=2015).values

    def distance(people):
        fives = in_fives(people.sum(axis=0))
        return abs(fives - un).sum() / un.sum(), abs(fives / fives.sum() - un / un.sum()).sum()

    print(census.whipple(repaired).max(), distance(counted), distance(repaired))
    assert census.whipple(repaired).max() < 1.05
    assert np.less(distance(repaired), distance(counted)).all()


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("by_sex", [False, True])
def test_children_who_died_under_a_past_mortality_are_not_missing(data, step, by_sex):
    def implied(path):
        under_five = {"female": path, "male": path} if by_sex else path
        settings = keys(frame(TRUE)) | {"mortality": {"under_five": under_five}, "step": step}
        return 1 / (1 - cohortproj.census(**settings).table["short_5_9"].item() / 100)

    fallen = implied({2015: 0.15, 2020: 0.05})
    assert fallen / implied(0.05) == pytest.approx(0.85 / 0.95, abs=0.01)


def test_missing_children_do_not_bend_the_older_groups(damage):
    counted = frame(damage(TRUE, 0, 0.4), range(0, 71, 10))
    repaired = base(cohortproj.run(**keys(counted, repair=True), step=5))
    assert repaired[:, :8] == pytest.approx(in_fives(TRUE)[:, :8], rel=0.005)


def test_added_children_come_with_a_word_on_migration(damage):
    def said(counts):
        notes = cohortproj.check(**keys(frame(counts), repair=True)).notes
        return any("ignore migration" in note for note in notes)

    assert said(damage(TRUE, 0, 0.2))
    assert not said(TRUE)
