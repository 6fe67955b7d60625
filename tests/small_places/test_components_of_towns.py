"""Components that add up, where some of the places are tiny or empty."""

import numpy as np
import pandas as pd
import pytest

import cohortproj

SIZES = {"City": 200, "Town": 60, "Market": 20, "Village": 12, "Hamlet": 1.5, "Empty": 0}
AGES, YEARS = np.arange(101), range(2019, 2025)
FRAME = {"wpp": False, "end": 2034, "trajectories": 12, "workers": 1, "progress": False}
MORTALITY = {"e0_female": 81, "e0_male": 80}


@pytest.fixture(scope="module")
def people():
    """Steady places, whose young people come and go at random."""
    rng, counts = np.random.default_rng(3), []
    survival, moving = np.exp(-2e-5 * np.exp(0.1 * AGES)), 0.05 * (AGES[1:] < 50)
    sizes = np.array(list(SIZES.values()))[:, None, None] * np.ones((2, 1))
    cells = rng.poisson(sizes * survival.cumprod())
    for _ in YEARS:
        stayed = rng.binomial(cells[..., :-1], survival[1:] * (1 - moving))
        cells = np.dstack([rng.poisson(0.85 * sizes), stayed + rng.poisson(sizes * moving)])
        counts.append(cells)
    axes = {"year": YEARS, "location": list(SIZES), "sex": ["female", "male"], "age": AGES}
    index = pd.MultiIndex.from_product(axes.values(), names=axes)
    return index.to_frame(index=False).assign(population=np.ravel(counts))


@pytest.mark.parametrize("chance", [False, True])
def test_small_places_keep_their_size_and_their_life_expectancy(people, tmp_path, chance):
    whole = people.groupby(["year", "sex", "age"])["population"].sum().reset_index()
    nation = cohortproj.run(
        **FRAME,
        chance=chance,
        population={"file": whole.assign(location="Nation")},
        fertility={"tfr": 1.7},
        mortality=MORTALITY,
        migration={"net_per_year": 100},
        out=tmp_path / "nation.nc",
    )
    towns = cohortproj.run(
        **FRAME,
        chance=chance,
        population={"file": people},
        fertility={"national": 1.7, "extend": "forecast"},
        mortality=MORTALITY,
        migration={"net": "residual", "extend": "forecast"},
        constrain={"result": str(tmp_path / "nation.nc"), "components": True},
    )
    for count in (lambda r: r.births, lambda r: r.deaths, lambda r: r.immigration - r.emigration):
        np.testing.assert_allclose(*(count(r).sum("location") for r in (towns, nation)), atol=1e-6)
    assert float(abs(towns["e0"] - 80.5).max()) < 6
    totals = towns["population"].sum(["sex", "age"])
    assert float(totals.sel(location="Empty").max()) < 3
    hamlet = totals.sel(location="Hamlet")
    assert float(abs(hamlet.sel(year=2034) / hamlet.sel(year=2024) - 1).max()) < 0.4
