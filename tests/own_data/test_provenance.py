"""What a run records of its inputs: their checksums, and the day of the base population."""

import numpy as np
import pandas as pd
import pytest

import cohortproj
from cohortproj import InputError
from cohortproj.inputs.provenance import Provenance

SHORT = {"end": 2023, "trajectories": 1, "workers": 1, "progress": False}


def test_an_edit_is_seen_in_either_of_two_files_of_one_name(load, own, tmp_path):
    keys, seen = own.keys(), []
    for section in ("fertility", "mortality"):
        (tmp_path / section).mkdir()
        keys[section] = {"rates": tmp_path / section / "draws.csv"}
    for births, deaths in [(0.05, 1), (0.06, 1), (0.06, 1.1)]:
        own.fertility(rate=births).to_csv(keys["fertility"]["rates"], index=False)
        mortality = own.mortality().eval(f"rate = rate * {deaths}")
        mortality.to_csv(keys["mortality"]["rates"], index=False)
        seen.append(load(**keys).checksums)
    assert seen[0] != seen[1] != seen[2]


def test_a_later_stage_does_not_hide_a_checksum():
    joined = Provenance(checksums={"draws.csv": "a"}) | Provenance(checksums={"draws.csv": "b"})
    assert sorted(joined.checksums.values()) == ["a", "b"]


def test_the_day_is_recorded_and_its_gap_to_calendar_years_is_noted(load, own):
    assert "population_date" not in load(**own.keys()).inputs.context.attrs
    for day, late in [("01-01", None), ("07-01", "6 months late"), ("12-31", "12 months late")]:
        run = load(**own.keys(population={"file": own.population(), "date": day}))
        assert run.inputs.context.attrs["population_date"] == day
        assert late in run.notes if late else "counted on" not in run.notes
    with pytest.raises(InputError, match="not a month and day"):
        load(**own.keys(population={"file": own.population(), "date": "31-12"}))


def test_the_uns_line_is_moved_to_the_bases_day(data, load, own):
    un = load(locations="NER", end=2030).inputs
    assert un.context.attrs["population_date"] == "07-01"
    people = {"file": own.population(["NER"], year=[2025]).assign(population=7e5), "date": "01-01"}
    run = load(population=people, end=2030)
    totals = un.context["un_population"].values.ravel()
    expected = totals[1] - (totals[1] - totals[0]) / 10
    np.testing.assert_allclose(run.inputs.context["un_population"][1], expected, rtol=1e-4)
    assert "6 months early" in run.notes


@pytest.mark.parametrize(("day", "lag"), [("01-01", 0), ("07-01", 0), ("12-31", 1)])
def test_typed_years_are_calendar_years(own, day, lag):
    result = cohortproj.run(
        **own.keys(
            population={"file": own.population(width=1), "date": day},
            fertility={"tfr": {2020: 1.0, 2024: 1.4}},
            mortality={"e0_female": {2020: 80, 2024: 84}, "e0_male": 75},
            migration={"net_per_year": {2020: 0, 2024: 400}},
        ),
        **SHORT,
    ).squeeze()
    since_2020 = np.arange(3) + lag
    np.testing.assert_allclose(result["tfr"], 1 + since_2020 / 10, rtol=1e-6)
    np.testing.assert_allclose(result["e0"].sel(sex="female"), 80 + since_2020, atol=0.002)
    net = (result["immigration"] - result["emigration"]).sum("sex")
    np.testing.assert_allclose(net, 100 * since_2020, atol=1e-6)
    assert ("2020 are those of the calendar year 2021" in result.attrs["notes"]) == bool(lag)


@pytest.mark.parametrize(("marks", "first"), [(None, 10), ("end", 20)])
def test_migration_by_calendar_year_beside_a_count_at_the_years_end(own, marks, first):
    net = pd.DataFrame({"year": range(2020, 2024), "net": [10, 20, 30, 40]})
    result = cohortproj.run(
        **own.keys(
            population={"file": own.population(width=1), "date": "12-31"},
            fertility={"tfr": 2},
            mortality={"e0_female": 80, "e0_male": 75},
            migration={"net": {"file": net, "year_marks": marks}},
        ),
        **SHORT,
    )
    gain = (result["immigration"] - result["emigration"]).sel(period=2020).sum()
    assert gain == pytest.approx(first)
    assert ("12 months late" in result.attrs["notes"]) == (marks is None)


@pytest.fixture
def at_years_end(own, tmp_path):
    """Keys of a run from a file whose title alone has the day. A cell holds its printed year."""
    people = own.population(year=[2019, 2020]).eval("population = year")
    path = tmp_path / "people.csv"
    path.write_text("Population on 31 December\n\n" + people.to_csv(index=False))
    rates = {"fertility": {"tfr": 2}, "mortality": {"e0_female": 80, "e0_male": 75}}
    return lambda **hints: own.keys(population={"file": path, **hints}, **rates)


@pytest.mark.parametrize(
    ("years", "hints", "expected"),
    [
        ({"end": 2026}, {}, (2021, "01-01", 2020)),
        ({"start": 2021, "end": 2026}, {}, (2021, "01-01", 2020)),
        ({"start": 2020, "end": 2025}, {}, (2020, "12-31", 2020)),
        ({"end": 2025}, {}, (2020, "12-31", 2020)),
        ({"end": 2025, "step": 1}, {"date": "12-31"}, (2020, "12-31", 2020)),
    ],
)
def test_a_run_may_name_the_years_as_they_are_printed(load, at_years_end, years, hints, expected):
    inputs = load(**at_years_end(**hints), **years).inputs
    infants = inputs.population.isel(location=0, sex=0).sel(age=slice(4)).sum()
    assert (inputs.years[0], inputs.date, round(float(infants))) == expected


@pytest.mark.parametrize(("day", "expected"), [("12-31", 86_000), ("01-01", 85_000)])
def test_the_nations_totals_meet_the_run_on_the_same_day(own, day, expected):
    totals = pd.DataFrame(
        {"date": ["2020-12-31", "2021-12-31", "2022-12-31"], "population": [85e3, 86e3, 87e3]}
    )
    people = own.population(width=1).assign(population=85_000 / 202)
    keys = own.keys(
        population={"file": people, "date": day},
        fertility={"tfr": 2},
        mortality={"e0_female": 80, "e0_male": 75},
    )
    result = cohortproj.run(**keys, constrain={"totals": totals}, **SHORT | {"end": 2022})
    assert result["population"].sel(year=2021).sum() == pytest.approx(expected)


def test_a_population_whose_title_names_another_country_is_refused(load, own, tmp_path):
    rows = [f"2020 {age}{'+' * (age == 100)} 10 10 20" for age in range(101)]
    title = "Denmark, Population size (1-year)\tLast modified: 01 Jan 2024"
    path = tmp_path / "Population.txt"
    path.write_text("\n".join([title, "", "Year Age Female Male Total", *rows]))
    keys = own.keys(fertility={"tfr": 2}, mortality={"e0_female": 80, "e0_male": 75}, end=2021)
    assert load(**keys | {"population": path}).places == ["DNK"]
    with pytest.raises(InputError, match="title names DNK, but the run is for Norway"):
        load(**keys | {"population": path}, locations="Norway")
