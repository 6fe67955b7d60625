"""The past that a subpopulation's own migration is set against."""

import pytest
import xarray as xr
from numpy.testing import assert_allclose

import cohortproj

ARRIVING = {"citizens": 50, "foreigners": 200, "others": 0}
CHANGING = {"transitions": {"foreigners": {"citizens": 0.02}}}
YEARS = list(range(1995, 2021, 5))


def with_past(world, naturalised):
    """In every past year some citizens aged 60-64 were still foreigners. The sums are the same."""
    past = world.people.expand_dims(year=YEARS).copy()
    for year, part in zip(YEARS[:-1], (0.1, 0.9, 0.3, 1.0, 0.6), strict=True):
        cell = {"year": year, "age": 60}
        moved = naturalised * part * past.loc[cell | {"subpopulation": "citizens"}].values
        past.loc[cell | {"subpopulation": "citizens"}] -= moved
        past.loc[cell | {"subpopulation": "foreigners"}] += moved
    return past


@pytest.mark.parametrize("spread", [False, True])
def test_past_naturalisations_are_not_taken_for_migrants(land, spread):
    world = land(5)
    rates = world.keys()["mortality"]["rates"].expand_dims(period=range(1995, 2035, 5))
    migration = {"immigration_per_year": ARRIVING, "emigration_per_year": 0}
    if spread:
        migration = {"net_per_year": ARRIVING, "own_spread": True}
    keys = {"migration": migration, "mortality": {"rates": rates}, "subpopulations": CHANGING}
    none, many = (world.run(population=with_past(world, share), **keys) for share in (0, 0.9))
    name = "immigration_by_age_by_subpopulation"
    assert none[name].sum() > 0
    assert_allclose(many[name], none[name], rtol=1e-9, atol=1e-9)


def test_a_rate_of_leaving_is_not_set_against_the_whole_place(land):
    world = land(5)
    sizes = world.people.sum(["sex", "age"])
    moves = (0.05 * sizes).expand_dims(period=YEARS[:-1])  # 1% a year
    result = world.run(
        migration={
            "immigration": moves,
            "emigration": moves,
            "population": sizes.sum("subpopulation").expand_dims(year=YEARS),
            "extend": "forecast",
            "stochastic": False,
        }
    )
    leaving = result["emigration_by_subpopulation"].isel(period=0, trajectory=0).sum("sex")
    assert_allclose(*xr.align(leaving, 0.05 * sizes), rtol=0.1)
    assert result.attrs["notes"].count("By subpopulation: There is no population before 2020") == 1


def test_a_share_is_titled_with_the_hyphens_of_its_name(land):
    world = land(5)
    people = world.people.assign_coords(subpopulation=["citizens", "non-citizens", "others"])
    answer = cohortproj.summary(world.run(population=people), indicators="share_of_non-citizens")
    assert "Share of non-citizens" in str(answer)
