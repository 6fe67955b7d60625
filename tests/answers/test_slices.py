"""A slice of a result gives the whole result's figure for the same labels, or is refused."""

import json
from math import log

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import cohortproj
from cohortproj import indicators as ind
from cohortproj import plot
from cohortproj.indicators import history
from cohortproj.indicators.catalogue import ON_REQUEST, STANDARD, evaluate
from cohortproj.indicators.selection import one_place
from cohortproj.result_file.slices import usable
from fertility_mortality_io.errors import InputError

BACKWARDS = slice(None, None, -1)
# These need variables that only some runs have.
OF_OTHER_RUNS = ("subpopulation_share", "net_transitions", "target_migration")
NAMES = {
    name: entry
    for name, entry in (STANDARD | ON_REQUEST).items()
    if name not in ("foreign_born_share", "adjustment", "peak_year", *OF_OTHER_RUNS)
}
# Each selection, and how many of the indicators of the group North it can still give.
SLICES = {
    "years apart": ({"year": [0, 2]}, 13),
    "later years": ({"year": [1, 2]}, 22),
    "one year": ({"year": 1}, 13),
    "one period": ({"period": 1}, 22),
    "one year and period": ({"year": 2, "period": 0}, 13),
    "one trajectory": ({"trajectory": 1}, 22),
    "some places": ({"location": [1, 0]}, 22),
    "one origin": ({"origin": 0}, 19),
    "some corridors": ({"origin": [0, 2], "destination": [0, 2]}, 19),
    "origins backwards": ({"origin": BACKWARDS}, 22),
    "all backwards": (
        dict.fromkeys(["year", "period", "location", "sex", "age", "life_table_age"], BACKWARDS),
        22,
    ),
}


@pytest.fixture(scope="module")
def whole(small_file):
    with xr.open_dataset(small_file) as opened:
        return opened.load()


@pytest.fixture(scope="module")
def expected(whole):
    return evaluate(one_place(whole, {"Pair": ["A", "B"]}), NAMES)


@pytest.mark.parametrize("case", SLICES)
def test_every_indicator_is_right_or_refused(whole, expected, case):
    selection, count = SLICES[case]
    part, given = whole.isel(selection), 0
    place = one_place(part, {"Pair": ["A", "B"]})
    for name, entry in NAMES.items():
        try:
            values = evaluate(place, {name: entry})[name]
        except InputError:
            continue
        given += 1
        assert values.size, name
        assert_allclose(values, expected[name].sel(values.indexes), rtol=1e-12, err_msg=name)
    assert given == count


@pytest.mark.parametrize("case", ["years apart", "one year and period", "all backwards"])
def test_summaries_and_exports_of_a_slice(whole, expected, case, tmp_path):
    part, pair = whole.isel(SLICES[case][0]), {"Pair": ["A", "B"]}
    exported = pd.read_csv(cohortproj.export(part, pair, out=tmp_path / "t.csv", quantiles=[0.5]))
    summary = cohortproj.summary(part, pair).table.rename(columns={"median": "value"})
    for row in pd.concat([exported, summary]).query("indicator != 'peak_year'").itertuples():
        dim = NAMES[row.indicator].time
        right = expected[row.indicator].sel({dim: getattr(row, dim)}).median()
        assert row.value == pytest.approx(float(right), nan_ok=True)


def test_growth_is_not_taken_over_a_gap(small):
    with pytest.raises(InputError, match="no period with both of its ends"):
        ind.growth_rate(small.sel(year=[2020, 2030]), "A")
    with pytest.raises(InputError, match="A peak could lie"):
        ind.peak_year(small.sel(year=[2020, 2030]), "A")
    later = ind.growth_rate(small.sel(year=[2025, 2030]), "A")
    assert later["period"].values.tolist() == [2025]
    assert later[1, 0] == pytest.approx(20 * log(0.75))


def test_a_headline_averages_only_the_periods_between_its_years(small):
    later = cohortproj.summary(small.sel(year=[2025, 2030]), "A")
    assert "averages 80 persons" in " ".join(later.headlines["A"])
    assert "averages" not in str(cohortproj.summary(small.sel(period=[2025]), "A"))


def test_a_scalar_selection(whole):
    alpha = whole.sel(location="A")
    assert ind.population(alpha)[0].values.tolist() == [400, 440, 480]
    assert ind.inflow(alpha, "Alpha")[0, 0] == 32
    assert "Alpha (A)" in str(alpha.cohortproj.summary())
    assert ind.population(whole.sel(year=2030), "A").values.tolist() == [480, 360, 320]


@pytest.mark.parametrize(
    "selection",
    [
        {"sex": "female"},
        {"sex": ["male"]},
        {"age": 20},
        {"age": slice(15, None)},
        {"age": slice(0, 60)},
        {"age": [0, 10, 100]},
        {"life_table_age": slice(0, 80)},
        {"year": [2020, 2020]},
        {"location": ["A", "A"]},
        {"location": []},
    ],
    ids=str,
)
def test_part_of_the_sexes_or_ages_never_passes_for_the_whole(small, selection, tmp_path):
    part = small.sel(selection)
    for use in (
        ind.median_age,
        ind.e0,
        cohortproj.summary,
        plot.pyramid,
        lambda result: cohortproj.compare(result, result),
        lambda result: cohortproj.export(result, out=tmp_path / "t.csv"),
        lambda result: result.cohortproj.indicators.population(),
    ):
        with pytest.raises(InputError, match="This slice"):
            use(part)


def test_part_of_the_mothers_ages_gives_no_rate(small):
    for use in (ind.tfr, ind.mean_age_at_childbearing, ind.net_reproduction_rate):
        with pytest.raises(InputError, match="only part of mother_age"):
            use(small.sel(mother_age=[20]), "North")


def test_ages_cut_on_both_axes_are_known_by_their_file(whole):
    with pytest.raises(InputError, match="only part of age"):
        ind.population(whole.sel(age=slice(0, 80), life_table_age=slice(0, 80)))


def test_a_table_by_age_keeps_the_ages_selected(small, tmp_path):
    part = small.sel(age=[20], sex=["male"])
    path = cohortproj.export(part, "B", out=tmp_path / "t.csv", table="population")
    assert pd.read_csv(path).query("year == 2020")["value"].tolist() == [40] * 5


def test_a_saved_slice_of_flows_is_known_by_its_places(small):
    small["location_net_only"] = ("location", [0, 0, 0, 1])
    small.attrs["settings"] = json.dumps({"migration": {"model": "turnover"}})
    assert ind.inflow(small, "North")[0, 0] == 44
    with pytest.raises(InputError, match="only some origins"):
        ind.inflow(small.sel(origin=["A", "C"], destination=["A", "C"]), "North")


def test_a_choice_of_variables_cannot_pass_net_figures_for_gross(small):
    some = small[["population", "immigration"]].assign_attrs(settings='{"wpp": 2024}')
    assert ind.population(some, "D")[0, 0] == 200
    for indicator, lacking in ((ind.inflow, "location_net_only"), (ind.births, "births")):
        with pytest.raises(InputError, match=f"This slice lacks {lacking}"):
            indicator(some, "D")


def test_a_region_that_lost_a_member_is_refused(small, whole):
    for part in (small.sel(location=["A", "C"]), whole.sel(location=["A", "B", "C"])):
        with pytest.raises(InputError, match="could be partial"):
            ind.population(part, "South" if "B" in part["location"] else "North")


def test_the_uns_line_keeps_its_size_when_periods_are_left_out(small):
    small["un_net_migration"] = xr.ones_like(small["tfr"].isel(trajectory=0, drop=True))
    apart = one_place(small.assign_coords(period=[2020, 2030]), "A")
    line = history.un_projection(apart, "net_migration")
    assert (line["time"].values.tolist(), line.values.tolist()) == ([2022.5, 2032.5], [1, 1])


def test_shares_of_uncertainty_need_the_whole_path(small):
    many = small.isel(trajectory=[0, 1, 2] * 20).assign_coords(trajectory=np.arange(60))
    right = ind.uncertainty_shares(many, "A").sel(year=[2030])
    assert_allclose(ind.uncertainty_shares(many.sel(year=[2020, 2030]), "A"), right)
    with pytest.raises(InputError, match="every period from 2020"):
        ind.uncertainty_shares(many.sel(period=[2025]), "A")


def test_a_variable_gets_back_the_axes_that_it_had_whatever_its_name(small, tmp_path):
    small.assign(workers=small["population"].sum("age")).to_netcdf(tmp_path / "a.nc")
    with cohortproj.open_result(tmp_path / "a.nc") as result:
        one = usable(result.sel(year=2025, period=2020))
        assert one["workers"].dims == ("trajectory", "year", "location", "sex")
