"""What a caller may ask for beyond the usual: another dimension, or a census as it was counted."""

import pytest

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import read_table

FORMS = [
    ("Subpopulation,age,n\nown,0,1\nown,1+,2\nother,0,3\nother,1+,4\nTotal,0,4\nTotal,1+,6", {}),
    ("nat,age,n\nown,0,1\nown,1+,2\nother,0,3\nother,1+,4", {"columns": {"subpopulation": "nat"}}),
    ("age,own,other\n0,1,3\n1+,2,4", {"wide": "subpopulation"}),
    ("age,n\nown\n0,1\n1+,2\nother\n0,3\n1+,4", {"blocks": "subpopulation"}),
]


@pytest.mark.parametrize(("text", "hints"), FORMS)
def test_a_further_dimension_is_an_axis(write, text, hints):
    values = read_table(write(text), "population", hints, further=["subpopulation"]).values
    assert values.dims == ("subpopulation", "age")
    assert list(values["subpopulation"]) == ["own", "other"]
    assert values.values.tolist() == [[1, 2], [3, 4]]
    assert read_table(values, "population", further=["subpopulation"]).values.equals(values)


def test_a_further_dimension_is_optional_and_a_misspelt_one_refused(write):
    path = write("age,n\n0,1\n1+,2")
    assert read_table(path, "population", further=["subpopulation"]).values.dims == ("age",)
    with pytest.raises(InputError, match="'agee' is no dimension"):
        read_table(path, "population", {"columns": {"agee": 1}})


@pytest.mark.parametrize("ages", ["0 1-4 5-9 10-19 20+", "0 1 5 10 20"])
def test_a_census_as_counted(write, ages):
    rows = "".join(f"{age},{n}\n" for n, age in enumerate(ages.split(), 1))
    files = {
        "female": write(f"age,n\n{rows}Not stated,7", "f.csv"),
        "male": write(f"age,n\n{rows}", "m.csv"),
    }
    table = read_table(files, "population", {"units": "thousands"}, as_counted=True)
    assert list(table.values["age"]) == [0, 1, 5, 10, 20]
    assert table.values.sum() == 30_000
    assert table.unknown_age.to_series().to_dict() == {"female": 7000, "male": 0}
