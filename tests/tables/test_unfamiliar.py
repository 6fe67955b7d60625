"""Small tables with known figures, in words and layouts that could be misread without a stop."""

import pytest

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import read_table

PEOPLE = "Age,Male,Female\n0-4,100,200\n5+,300,400\n"
MATRIX = ",Alder,Birch\nAlder,0,100\nBirch,900,0\n"


def answers(read, text, quantity="population"):
    with pytest.raises(InputError) as caught:
        read(text, quantity)
    return [read(text, quantity, **one.hints).values for one in caught.value.problems[0].readings]


def alder_to_birch(flows):
    return flows.sel(origin="Alder", destination="Birch").item()


@pytest.mark.parametrize(
    ("title", "total"),
    [
        ("Bevölkerung (in Tausend)", 1e6),
        ("Population en milliers", 1e6),
        ("Población (miles de personas)", 1e6),
        ("Ludność w tys.", 1e6),
        ("Население, тыс. человек", 1e6),
        ("人口 (単位 千人)", 1e6),
        ("인구 (단위: 천명)", 1e6),
        ("Miasta powyżej 20 tys. mieszkańców", 1e3),
        ("Residents within ten miles of Tusenfryd", 1e3),
    ],
)
def test_thousands_in_a_title(read, title, total):
    assert read(f"{title},,\n{PEOPLE}".replace(", ", " ")).values.sum() == total


def test_thousands_in_the_corner_or_a_constant_column(read):
    assert read(PEOPLE.replace("Age", "Age (population in thousands)")).values.sum() == 1e6
    text = "Age,Enhed,Male,Female\n0-4,{0},100,200\n5+,{0},300,400\n"
    assert read(text.format("1000 persons")).values.sum() == 1e6
    assert read(text.format("Thousand Oaks")).values.sum() == 1e3


def test_a_multiple_that_is_not_applied_is_noted(read):
    assert "unit-not-applied" in [n.code for n in read(f"Population in lakhs,,\n{PEOPLE}").notes]


@pytest.mark.parametrize("line", ["Exported on 22 March 2021", "Abgerufen am 31.12.2021"])
def test_the_day_of_an_export_is_not_the_day_of_count(read, line):
    assert read(f"Population,,\n{line},,\n{PEOPLE}").date is None
    assert read(f"Population on 1 July,,\n{line},,\n{PEOPLE}").date == "07-01"


@pytest.mark.parametrize("corner", ["Obec", "Local authority", "New York counties", "From To"])
def test_a_corner_that_raises_no_doubt_has_origins(read, corner):
    table = read(corner + MATRIX, "flow")
    assert alder_to_birch(table.values) == 100
    assert "assumed-origins" in [note.code for note in table.notes]


@pytest.mark.parametrize(
    "top", ["Provincia de llegada", "Destination - Origin", ",Region of origin,\nRegion"]
)
def test_a_hint_of_arrivals_in_the_rows_is_a_question(read, top):
    assert list(map(alder_to_birch, answers(read, top + MATRIX, "flow"))) == [100, 900]


def test_rows_that_each_say_to(read):
    text = ",From Alder,From Birch\nTo Alder,0,100\nTo Birch,900,0\n"
    assert alder_to_birch(read(text, "flow").values) == 900


def test_a_stray_spelling_is_no_second_place(read):
    names = ["LUX", "LUX", "lux", "LUX", "LUX.", "LUX"]
    text = "place,age,n\n" + "".join(f"{name},{age},5\n" for age, name in enumerate(names))
    assert read(text).values.sum("age").to_series().to_dict() == {"LUX": 30}


def test_a_part_of_a_place_is_not_counted_twice(read):
    text = "region,age,n\n{}Alder,0+,50\nof which Alder City,0+,20\nBirch,0+,40\n"
    assert read(text.format("Total,0+,90\n")).values.sum() == 90
    assert read(text.format("Total,0+,110\n")).values.sum() == 110
    assert "maybe-part" in [note.code for note in read(text.format("")).notes]


def test_percentages_beside_counts_are_no_place(read):
    text = "Age,Male,,Female,\n,Anzahl,Anteil,Anzahl,Anteil\n"
    text += "0-4,100,25.0,200,33.3\n5+,300,75.0,400,66.7\n"
    assert answers(read, text)[0].sum() == 1000


def test_a_sex_ratio_beside_the_sexes(read):
    text = "Age,Male,Female,Males per 100 females\n0-4,100,200,50\n5+,300,400,75\n"
    assert read(text).values.sum() == 1000


def test_m_beside_h_may_be_women(read):
    text = "sex,age,n\nH,0-4,9\nH,5+,1\nM,0-4,8\nM,5+,7\n"
    assert [one.sel(sex="female").sum() for one in answers(read, text)] == [15, 10]


def test_groups_may_be_added_up_or_kept_as_places(read):
    text = "Citizenship,age,n\nSwiss,0+,70\nForeign,0+,30\n"
    assert [one.values.ravel().tolist() for one in answers(read, text)] == [[100], [70, 30]]
    assert read(text.replace("Citizenship", "Education district")).values.sizes["location"] == 2


def test_istats_workbook_gives_the_totals_that_it_prints(samples):
    values = read_table(samples / "istat.xls", "population").require()
    assert values.sum("age").values.tolist() == [30_369_987, 28_866_226]
    assert values.sel(sex="male", age=[0, 100]).values.tolist() == [208_412, 2847]
