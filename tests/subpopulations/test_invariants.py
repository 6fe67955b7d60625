"""What holds in every run with subpopulations."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from cohortproj.result_file.subpopulations import select_subpopulation

KINDS = ["flows", "flows and outside", "end", "even", "throughout", "net"]
seeds = st.integers(1, 2**32)
# A smaller seed is no simpler a case, so there is nothing to shrink.
quick = settings(max_examples=1, deadline=None, derandomize=True, phases=[Phase.generate])
cases = pytest.mark.parametrize(("step", "kind"), [(s, k) for s in (1, 5) for k in KINDS])


def whole_places(world, kind):
    """Migration without subpopulations, heavy enough to empty the oldest cells."""
    gross = {key: 60 * world.step * world.cells() for key in ("immigration", "emigration")}
    keys = {"population": {"file": world.people, "error": {"total": 0.02, "cell": 0.05}}}
    if kind.startswith("flows"):
        years = 2020 + world.step * np.arange(4)
        total = float(world.people.sum()) * xr.DataArray([1, 1.1, 0.9, 1.2], {"year": years})
        keys |= {"migration": world.flows(), "constrain": {"totals": total}}
        return keys | {"migration": world.flows() | gross} if "outside" in kind else keys
    if kind == "net":
        return keys | {"migration": {"net_per_year": {"North": 300, "South": -300, "East": 0}}}
    return keys | {"migration": gross | {"timing": kind}}


def changes(world):
    a, b, c, d = world.rng.uniform(0, 0.5, 4).tolist()
    return {
        "transitions": {"foreigners": {"citizens": a, "others": 1 - a}, "others": {"citizens": b}},
        "children": {"foreigners": {"citizens": c}, "others": {"citizens": 1}},
        "arrivals": {"foreigners": 1 - d, "citizens": d},
        "leaving_ratio": {"foreigners": 1 + 20 * d},
    }


@cases
@quick
@given(seed=seeds)
def test_subpopulations_with_the_same_rates_add_up_to_the_run_without(land, step, kind, seed):
    world = land(step, seed)
    keys = whole_places(world, kind)
    divided = world.run(**keys, subpopulations=changes(world))
    keys["population"] = keys["population"] | {"file": world.people.sum("subpopulation")}
    plain = world.run(**keys)
    assert not [name for name in plain.variables if "subpopulation" in name]
    for name in plain.data_vars:
        if "trajectory" in plain[name].dims:
            assert divided[name].dims == plain[name].dims
            np.testing.assert_allclose(divided[name], plain[name], 1e-6, 1e-6, err_msg=name)


@cases
@quick
@given(seed=seeds)
def test_accounts_close_transitions_cancel_and_no_cell_is_negative(land, step, kind, seed):
    world = land(step, seed)
    keys = whole_places(world, kind)
    for key in {"immigration", "emigration"} & set(keys["migration"]):
        if key == "immigration" or seed % 2:
            keys["migration"][key] = 20 * step * world.cells(subpopulation=world.names)
    ratios = {"fertility_ratio": {"others": 1.5}, "mortality_ratio": {"foreigners": 0.7}}
    result = world.run(**keys, subpopulations=changes(world) | ratios)

    for name in ("population", "births", "deaths", "immigration", "emigration", "deaths_by_age"):
        parts = result[f"{name}_by_subpopulation"]
        assert parts.min() >= 0
        np.testing.assert_allclose(parts.sum("subpopulation"), result[name], 1e-9, 1e-7)
    moved = result["transitions"]
    assert moved.min() >= 0 < moved.sum()
    assert abs(result["net_transitions_by_subpopulation"].sum("subpopulation")).max() < 1e-7
    for name in world.names:
        own = select_subpopulation(result, name)
        joined = moved.sel(to_subpopulation=name).sum("from_subpopulation")
        left = moved.sel(from_subpopulation=name).sum("to_subpopulation")
        np.testing.assert_allclose(own["net_transitions"], joined - left, atol=1e-7)
        change = own["births"] - own["deaths"] + own["immigration"] - own["emigration"]
        change += own["net_transitions"] + own.get("adjustment", 0)
        np.testing.assert_allclose(own["population"].sum("age").diff("year"), change, atol=1e-6)


@pytest.mark.parametrize("step", [1, 5])
@quick
@given(seed=seeds)
def test_movers_between_regions_keep_their_subpopulation(land, step, seed):
    world = land(step, seed)
    abroad = {"immigration": 30 * world.cells(), "emigration": 0 * world.cells()}
    keys = {"leaving_ratio": {"others": 4}, "arrivals": {"foreigners": 1}}
    result = world.run(migration=world.flows() | abroad, subpopulations=keys)
    net = (
        result["immigration_by_age_by_subpopulation"] - result["emigration_by_age_by_subpopulation"]
    )
    net = net.sum("location")
    assert abs(net.sel(subpopulation=["citizens", "others"])).max() < 1e-7
    assert (
        abs(net.sel(subpopulation="foreigners") - abroad["immigration"].sum("location")).max()
        < 1e-7
    )
