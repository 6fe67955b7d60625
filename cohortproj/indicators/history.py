"""The observed past of an indicator, and the UN's projection of it, where a result has them."""

import numpy as np
import xarray as xr

from ..places import Territory
from ..result_file.reading import step_of, summed
from .moves import SIDES, Direction, corridor_total
from .selection import Place

_VARIABLES = {
    "population": ("population", None),
    "net_migration": ("net_migration", None),
    "inflow": ("immigration", None),
    "outflow": ("emigration", None),
    "tfr": ("tfr", None),
    "e0_female": ("e0", "female"),
    "e0_male": ("e0", "male"),
}


def observed(place: Place, indicator: str) -> xr.DataArray | None:
    """The indicator's history along ``time``: a date, or the middle of a period."""
    # Moves among a group's members are in their own figures, and are not the group's.
    if indicator in ("inflow", "outflow") and "observed_flow" not in place.result:
        return None if place.is_group else _series(place, "observed", indicator)
    if indicator in ("inflow", "outflow", "moves_within"):
        return _observed_moves(place, indicator)
    return _series(place, "observed", indicator)


def un_projection(place: Place, indicator: str) -> xr.DataArray | None:
    return _series(place, "un", indicator)


def un_variants(place: Place, indicator: str) -> dict[str, xr.DataArray]:
    """The UN's high and low variants, as far as the result has them for the indicator."""
    found = {name: _series(place, "un", indicator, f"_{name}") for name in ("high", "low")}
    return {name: series for name, series in found.items() if series is not None}


def observed_corridor(result: xr.Dataset, start: Territory, end: Territory) -> xr.DataArray | None:
    if "observed_flow" not in result:
        return None
    return _timed(result, corridor_total(result, "observed_flow", start, end), count=True)


def observed_partners(place: Place, direction: Direction) -> xr.DataArray | None:
    """Past moves from or to each outside place: flow_period, partner."""
    if "observed_flow" not in place.result or not place.flow_positions:
        return None
    _, own, other = SIDES[direction]
    flows = place.result["observed_flow"].isel({own: place.flow_positions}).compute()
    flows = flows.drop_isel({other: place.flow_positions}).rename({other: "partner"})
    return flows.sum(own, skipna=False)


def mid_times(values: xr.DataArray, step: int) -> np.ndarray:
    """Where values belong on an axis of time."""
    return values["year"].values if "year" in values.dims else values["period"].values + step / 2


def _series(place: Place, prefix: str, indicator: str, suffix: str = "") -> xr.DataArray | None:
    name, sex = _VARIABLES.get(indicator, ("", None))
    is_rate = name in ("tfr", "e0")
    # A group's rate is not a mean of its members' rates, and the past exposures are not at hand.
    if f"{prefix}_{name}{suffix}" not in place.result or (is_rate and place.is_group):
        return None
    values = summed(place.result, f"{prefix}_{name}{suffix}", location=place.positions)
    values = values.sel(sex=sex, drop=True) if sex else values
    return _timed(place.result, values, count=name.endswith("migration"))


def _observed_moves(place: Place, indicator: str) -> xr.DataArray | None:
    if "observed_flow" not in place.result or not place.flow_positions:
        return None
    if indicator == "moves_within":
        among = dict.fromkeys(("origin", "destination"), place.flow_positions)
        flows = place.result["observed_flow"].isel(among)
        return _timed(place.result, flows.sum(list(among), min_count=1), count=True)
    partners = observed_partners(place, "in" if indicator == "inflow" else "out")
    assert partners is not None
    # A partner that did not yet exist is left out. A member that did not leaves a gap.
    return _timed(place.result, partners.sum("partner", min_count=1), count=True)


def _timed(result: xr.Dataset, values: xr.DataArray, *, count: bool) -> xr.DataArray | None:
    if not values.dims:  # a slice of one date of the past
        return None
    (dim,) = values.dims
    times = values[dim].values.astype(float)
    if str(dim).endswith("period"):
        # An annual run may have a history of flows in five-year periods.
        spaced = dim == "flow_period" and len(times) > 1
        span = np.diff(times).min() if spaced else step_of(result)
        times = times + span / 2
        values = values * step_of(result) / span if count else values
    series = xr.DataArray(values.values, {"time": times}, "time").dropna("time")
    return series if series.size else None
