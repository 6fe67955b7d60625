"""Weighted totals. A has 10 of each sex in every group to 95-99, and B 60 and 40 to 45-49."""

import pytest

from cohortproj.indicators import weighted_total
from fertility_mortality_io.errors import InputError


@pytest.fixture
def total(small, tmp_path):
    def compute(text, place="A"):
        (tmp_path / "rates.csv").write_text(text.replace(" ", "\n"))
        return weighted_total(small, place, rates=tmp_path / "rates.csv")[0].values.tolist()

    return compute


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("age,female,male 15-24,0.4,0.5 25-64,0.7,0.9 65+,0.1,0.2", 18 + 128 + 21),
        ("Age;Sex;Percent 15-24;F;40,5 15-24;M;50", 8.1 + 10),
        ("age,rate 15,0.5 20,1", 10 + 20),
        ("age,sex,rate 15-49,female,1", 70),
        ("age,sex,rate 0-14,both,1 15-19,f,0.5 15-19,m,0.1 15-19,both,0.3", 60 + 6),
        ("Rates,, ,, Age,Women,Men 15+,0.9,0.9 15-24,0.4,0.5 25+,0,0", 18),
        ("sex,15-24,25-64 f,0.4,0 m,0.5,0", 18),
    ],
)
def test_layouts(total, text, first):
    assert total(text) == pytest.approx([first, 1.1 * first, 1.2 * first])


def test_percentages_are_not_taken_per_person(total, small, tmp_path):
    with pytest.warns(UserWarning, match="taken as percentages"):
        first = total("age,female,male 15-24,45,50 25-54,80,92 55-64,60,72")[0]
    assert first == pytest.approx(2 * 9.5 + 6 * 17.2 + 2 * 13.2)
    hours = {"file": tmp_path / "rates.csv", "units": "rate"}
    assert weighted_total(small, "A", rates=hours)[0, 0] == pytest.approx(100 * first)


def test_a_sex_that_is_left_out_is_noted(total):
    with pytest.warns(UserWarning, match="no male rates"):
        assert total("age,female 15-49,1")[0] == 70


def test_a_few_per_person_stay_so(total):
    with pytest.warns(UserWarning, match="taken as per person"):
        assert total("age,rate 0-64,2 65+,8")[0] == pytest.approx(2 * 260 + 8 * 140)


def test_rates_run_straight_between_years(total):
    assert total("year,age,rate 2025,0+,0.5 2035,0+,1") == pytest.approx([200, 220, 360])


def test_each_place_takes_its_own_rates(total):
    text = "location,age,rate Alpha,0+,0.5 B,0-9,1"
    assert total(text, "North")[0] == 200 + 200
    with pytest.raises(InputError, match="no rates for C, D"):
        total(text, "South")


def test_school_ages_cut_groups(total):
    with pytest.warns(UserWarning, match="cut 5-year groups"):
        assert total("age,rate 6-11,1 12-17,0.5")[0] == pytest.approx(6 * 4 + 6 * 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sex,rate f,1 m,1", "rates by age"),
        ("age,rate", "no rows"),
        ("age,rate 15-19,1 young,1 20-24,1", r"cannot read the age 'young' \(line 3\)"),
        ("age,rate 15-19,1 20-24,-1", "negative: '-1' in line 3"),
        ("age,rate 15-19, 20-24,1", "no value in line 2"),
        ("age,rate 15-24,1 20-24,1", "15-24 overlaps"),
        ("age,rate 15,1 25,1 55,1", "unevenly spaced"),
        ("age,rate 90-104,1", r"divides the result's last age group, 100\+"),
        ("year,sex,age,rate 2020,f,0+,1 2030,m,0+,1", "no rates for year 2020, sex male"),
    ],
)
def test_bad_tables(total, text, message):
    with pytest.raises(InputError, match=f"rates.csv.*{message}"):
        total(text)
