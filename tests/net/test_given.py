"""Given migration, through whole runs on a place where no one is born and almost no one dies."""

import json

import numpy as np
import pandas as pd
import pytest

import cohortproj
from cohortproj import InputError

SEXES = ["female", "male"]


def table(name, value, **axes):
    frame = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    return frame.assign(**{name: value(frame) if callable(value) else value})


def project(migration, *, ages=5, places=("A",), people=1000.0, end=2030, **keys):
    all_ages = range(0, 91, ages)
    life_table = sorted({1, *all_ages})
    return cohortproj.run(
        wpp=False,
        start=2020,
        end=end,
        population=table("population", people, location=list(places), sex=SEXES, age=all_ages),
        fertility={"rates": table("rate", 0.0, age=range(15, 50, ages)), "sex_ratio": 1.05},
        mortality={
            "rates": table(
                "rate", lambda t: np.where(t["age"] == 90, 0.2, 0), sex=SEXES, age=life_table
            )
        },
        migration=migration,
        output={"by_age": True},
        **{"trajectories": 1, **keys},
    )


def net_by_age(result):
    return (result["immigration_by_age"] - result["emigration_by_age"]).squeeze()


def test_net_totals_get_ages_that_sum_to_them_and_zero_still_changes_the_ages():
    net = net_by_age(
        project({"net": table("net", [500, 0, -500], location=list("ABC"))}, places="ABC", end=2025)
    )
    assert net.sum(["sex", "age"]).values == pytest.approx([500, 0, -500], abs=1e-9)
    unchanged = net.sel(location="B").sum("sex")
    assert unchanged.sel(age=20) > 1 and unchanged.sel(age=40) < -1


def test_leavers_are_cut_to_the_cell_and_arrivals_fill_an_empty_one():
    figures = table(
        "net", lambda t: t["age"].map({25: -150, 0: 30}).fillna(0), sex=SEXES, age=range(0, 91, 5)
    )
    result = project({"net": figures}, people=100.0, end=2025)
    assert result["population"].sel(year=2025, sex="male", age=[0, 25]).values.ravel().tolist() == [
        30,
        0,
    ]
    assert result["emigration_cut"].item() == pytest.approx(100)
    assert any(
        "cut" in note and "100.0 persons" in note for note in json.loads(result.attrs["notes"])
    )


def test_counts_in_and_rates_out():
    result = project(
        {
            "immigration": table("immigration", [300, 100], sex=SEXES),
            "emigration": {
                "file": table("rate", 0.01, sex=SEXES, age=range(0, 91, 5)),
                "units": "rate",
            },
        }
    ).squeeze()
    assert result["immigration"].values == pytest.approx(np.array([[300, 100]] * 2))
    assert result["emigration_by_age"].sel(period=2020, sex="male", age=30) == pytest.approx(50)


def test_trajectories_are_taken_in_order_of_their_ids():
    figures = table("net", [30, 10, 20], trajectory=[30, 10, 20], period=[2020])
    net = net_by_age(project({"net": figures}, trajectories=4, end=2025))
    assert net.sum(["sex", "age"]).values == pytest.approx([10, 20, 30, 10])


def test_figures_that_end_early_are_held_only_when_asked():
    figures = table("net", [10, 20], period=[2015, 2020])
    with pytest.raises(InputError, match=r'ends in 2025.*extend = "hold"'):
        project({"net": figures})
    net = net_by_age(project({"net": figures, "extend": "hold"}))
    assert net.sum(["sex", "age"]).values == pytest.approx([20, 20])


def test_five_year_figures_in_an_annual_run_end_in_their_age_group():
    figures = table(
        "net",
        lambda t: 500.0 * (t["age"] == 25),
        period=["2020-2025"],
        sex=SEXES,
        age=range(0, 91, 5),
    )
    with pytest.raises(InputError, match="Set step = 1"):
        project({"net": figures}, ages=1, end=2025)
    result = project({"net": figures}, ages=1, end=2025, step=1).squeeze()
    assert result["immigration"].values == pytest.approx(100)
    assert result["population"].sel(
        year=2025, sex="male", age=slice(25, 29)
    ).sum() == pytest.approx(5500)


def test_annual_figures_in_a_five_year_run_age_with_their_cohort():
    figures = table(
        "net", lambda t: 10.0 * (t["age"] == 22), period=range(2020, 2025), sex=SEXES, age=range(91)
    )
    net = net_by_age(project({"net": figures}, end=2025, step=5)).sel(sex="male")
    assert net.sel(age=[15, 20, 25, 30]).values == pytest.approx([0, 30, 20, 0])


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        (table("net", 1, location=["A"]), "no migration figures for B.*wpp = false"),
        (table("net", 1, period=[2020, 2025]), "names no place"),
        (table("net", 1, location=["A", "B"], period=[2025, 2030]), "no value for.*period 2020"),
        (table("net", 1, location=["A", "B"], age=range(20, 91, 5)), "young ages are missing"),
        (table("net", 1, location=["A", "B"], sex=["male"]), "one sex only"),
    ],
)
def test_incomplete_figures_are_refused(figures, message):
    with pytest.raises(InputError, match=message):
        project({"net": figures}, places="AB")


def test_a_bayesmig_export_gives_its_rate_of_the_survivors(data, reference):
    path = reference / "trajectories_100/mig/ascii_trajectories.csv.gz"
    result = cohortproj.run(
        wpp=2019, end=2025, locations=["DEU"], trajectories=3, migration={"net": path}
    )
    rates = (
        pd.read_csv(path).query("LocID == 276 and Year == 2023").sort_values("Trajectory")["Mig"]
    )
    net = (result["immigration"] - result["emigration"]).sum(["period", "location", "sex"])
    end = result["population"].sel(year=2025).sum(["location", "sex", "age"])
    assert (net / (end - net)).values == pytest.approx(rates[:3].values)


def test_the_uns_totals_are_kept_and_give_back_its_population(data):
    fixed = {"stochastic": False}
    result = cohortproj.run(
        wpp=2019,
        end=2050,
        locations=["DEU", "ARE"],
        trajectories=1,
        fertility=fixed,
        mortality=fixed,
    ).squeeze()
    published = pd.read_csv(data / "wpp2019/migration.txt", sep="\t").set_index("country_code")
    net = (result["immigration"] - result["emigration"]).sum("sex").sel(period=2020, location="DEU")
    assert net == pytest.approx(1000 * published.loc[276, "2020-2025"])
    # bayesPop, with the same inputs, is 2.7% off for the Emirates in 2050.
    error = abs(result["population"].sum(["sex", "age"]) / result["un_population"] - 1)
    assert error.max() < 0.005


def test_leavers_of_an_open_group_come_from_all_its_ages():
    figures = table("net", lambda t: -300 * (t["age"] == 65), sex=SEXES, age=range(0, 66, 5))
    left = project({"net": figures}, people=100.0, end=2025)["emigration_by_age"].squeeze()
    assert left.sum("age").values == pytest.approx([300, 300])
    assert left.sel(age=70).values == pytest.approx(left.sel(age=80).values)
    assert left.sel(age=60).sum() == 0


def test_more_migrants_than_people_suggest_a_population_in_thousands():
    def notes(people):
        return project({"net": table("net", 500, period=[2020])}, people=people, end=2025).notes

    assert "thousands" in notes(2.0) and "thousands" not in notes(2000.0)


def test_a_population_without_a_name_takes_no_other_places_result(tmp_path):
    net = table("net", [500, 0], location=list("AB"))
    project({"net": net}, places="AB", out=tmp_path / "two.nc", progress=False).close()
    with pytest.raises(InputError, match="A, B match none"):
        project({"result": tmp_path / "two.nc"}, places=["Total"])


def test_net_figures_do_not_become_gross_flows_by_way_of_a_result(tmp_path):
    net = {"net": table("net", 500, location=["A"])}
    gross = {key: table(key, 500, location=["A"]) for key in ("immigration", "emigration")}
    for name, figures in {"net": net, "gross": gross}.items():
        project(figures, out=tmp_path / f"{name}.nc", progress=False).close()
    inflow = cohortproj.indicators.inflow
    assert inflow(project({"result": tmp_path / "gross.nc"})).values == pytest.approx(500)
    with pytest.raises(InputError, match="only net migration"):
        inflow(project({"result": tmp_path / "net.nc"}))


def test_a_run_between_the_uns_years_takes_their_migration_in_proportion(data):
    people = table("population", 2e6, location=["DEU"], sex=SEXES, age=range(0, 101, 5))
    result = cohortproj.run(
        wpp=2019, start=2022, end=2032, trajectories=1, population=people, migration="un"
    )
    net = (result["immigration"] - result["emigration"]).sum("sex").values.ravel()
    published = pd.read_csv(data / "wpp2019/migration.txt", sep="\t", index_col="country_code")
    a, b, c = 1000 * published.loc[276, ["2020-2025", "2025-2030", "2030-2035"]]
    assert net == pytest.approx([0.6 * a + 0.4 * b, 0.6 * b + 0.4 * c], rel=1e-5)


def at_25(count, places):
    """Net migration of ``count`` people of each sex, all aged 25-29."""
    axes = {"location": list(places), "sex": SEXES, "age": range(0, 91, 5)}
    return table("net", lambda t: count * (t["age"] == 25), **axes)


def men_of_25_and_30(result, place="A"):
    men = result["population"].sel(year=2025, location=place, sex="male", age=[25, 30])
    return men.values[0].tolist()


@pytest.mark.parametrize(("timing", "men"), [("end", [1200, 1000]), ("even", [1100, 1100])])
@pytest.mark.parametrize("marked", [True, False])
def test_a_result_keeps_what_its_ages_mean(tmp_path, timing, men, marked):
    first = project({"net": at_25(200, "A"), "timing": timing}, end=2025)
    assert first["location_ages_at_move"].item() == (timing == "even")
    dropped = [] if marked else ["location_ages_at_move", "location_fixed_migration"]
    first.drop_vars(dropped).to_netcdf(tmp_path / "r.nc")
    again = project({"result": tmp_path / "r.nc"}, end=2025)
    assert again["location_fixed_migration"].item()
    assert men_of_25_and_30(first) == men_of_25_and_30(again) == men


def test_each_place_of_a_result_has_its_own_timing(tmp_path):
    first = project({"net": at_25(200, "AB")}, places="AB", end=2025)
    first["location_ages_at_move"][:] = [0, 1]
    first.to_netcdf(tmp_path / "r.nc")
    again = project({"result": tmp_path / "r.nc"}, places="AB", end=2025)
    assert [men_of_25_and_30(again, place) for place in "AB"] == [[1200, 1000], [1100, 1100]]


def test_ages_at_the_move_beside_flows_are_made_ages_at_the_end():
    pairs = {"origin": list("AB"), "destination": list("AB"), "period": [2010, 2015]}
    migration = {
        "model": "persistence",
        "flows": table("flow", 1, **pairs).query("origin != destination"),
        "population": table("population", 38e3, location=list("AB"), year=[2010, 2015, 2020]),
        "net": at_25(200, "AB"),
        "timing": "even",
    }
    result = project(migration, places="AB", end=2025)
    assert men_of_25_and_30(result) == pytest.approx([1100, 1100], abs=1)


def test_annual_ages_at_the_move_are_not_aged_twice():
    figures = table(
        "net", lambda t: 40.0 * (t["age"] == 27), period=range(2020, 2025), sex=SEXES, age=range(91)
    )
    result = project({"net": figures, "timing": "even"}, end=2025, step=5)
    assert men_of_25_and_30(result) == [1100, 1100]


def test_one_countrys_own_migration_leaves_anothers_as_it_was(data, tmp_path):
    # Later some emigration is cut, and a result does not keep when in the period that was.
    keys = {"locations": ["DEU", "ARE"], "end": 2040, "trajectories": 1, "output": {"by_age": True}}
    with cohortproj.run(migration="un", out=tmp_path / "un.nc", **keys) as un:
        expected = un["population"].sel(location="ARE").values
    for migration in {"net_per_year": {"Germany": 1e5}}, {"result": tmp_path / "un.nc"}:
        people = cohortproj.run(migration=migration, **keys)["population"].sel(location="ARE")
        np.testing.assert_allclose(people, expected, rtol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_children_move_in_equal_numbers_when_adults_do_not(sign):
    figures = table("net", [200 * sign, 3000 * sign], sex=SEXES)
    net = net_by_age(project({"net": figures}, end=2025))
    assert net.sum("age").values == pytest.approx([200 * sign, 3000 * sign])
    girls, boys = net.sel(age=10).values
    assert boys == pytest.approx(girls) and sign * boys > 1


def test_typed_net_migration_is_a_ramp_of_yearly_counts():
    typed = {"A": 100, "B": {2020: 0, 2025: 50}}
    net = net_by_age(project({"net_per_year": typed}, places="AB")).sum(["sex", "age"])
    assert net.values == pytest.approx(np.array([[500, 0 + 10 + 20 + 30 + 40], [500, 250]]))
    with pytest.raises(InputError, match="only one of"):
        project({"net_per_year": 1, "immigration_per_year": 1, "emigration_per_year": 1})


def test_a_table_of_yearly_counts_serves_whole_periods():
    figures = {"file": table("net", [10, 20], period=[2020, 2025]), "units": "per year"}
    result = project({"net": figures})
    assert net_by_age(result).sum(["sex", "age"]).values == pytest.approx([50, 100])
    assert result["location_fixed_migration"].item() and "no uncertainty" in result.notes
