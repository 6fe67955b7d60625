"""A result as xarray's selections leave it, put back in the form that indicators rely on."""

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError

from ..text import listing
from .opening import STORED_DIMS, Result, open_result
from .reading import recorded, step_of
from .upgrades import upgraded

_SEXES = ["female", "male"]
_ORDERED = ("year", "period", "age", "mother_age", "life_table_age")
_ORDERED_PAST = ("observed_year", "observed_period", "flow_period")
_CONTEXT = ("location_", "partner_", "observed_", "un_")
_ENDS = ("origin", "destination")
_AXES = {
    "population": ("year", "sex", "age"),
    "tfr": ("period",),
    **dict.fromkeys(("births", "deaths", "immigration", "emigration", "e0"), ("period", "sex")),
}


def usable(result: Result, *, summing: bool = True) -> xr.Dataset:
    """A result or a slice of one, with all its axes, and those in order.

    Any trajectories, years, periods and locations may be selected. Sexes and ages must be whole if
    the caller is ``summing`` over them, since a part would pass for the whole.
    """
    data = open_result(result)
    if "step" not in data.attrs:
        raise InputError("This data set is not a result. Use one from `run` or `open_result`.")
    data = _with_axes(_without_cut_flows(data))
    for dim in ("location", "sex", *_ORDERED):
        if dim in data.indexes and data.indexes[dim].has_duplicates:
            raise InputError(f"This slice repeats a {dim}. Select each one once.")
    for dim in ("sex", *_ORDERED, *_ORDERED_PAST):
        if dim in data.indexes and not data.indexes[dim].is_monotonic_increasing:
            data = data.sortby(dim)
    if summing:
        _require_all_ages_and_sexes(data)
    return upgraded(data)


def is_cut(result: xr.Dataset, name: str, axis: int = 0) -> bool:
    """Whether a variable is shorter along an axis than it was in its file."""
    written = result[name].encoding.get("original_shape") if name in result.variables else None
    if not written or len(written) != result[name].ndim:
        return bool(written)
    return bool(result[name].shape[axis] < written[axis])


def _with_axes(data: xr.Dataset) -> xr.Dataset:
    """Each axis that a scalar selection removed is restored, with a length of one."""
    scalars = [d for d in ("trajectory", "location", "year", "period") if _is_scalar(data, d)]
    restored = {}
    for name, values in data.data_vars.items() if scalars else ():
        if lost := [dim for dim in scalars if _had(str(name), values, dim, scalars)]:
            sizes = dict.fromkeys(lost, 1) | dict(values.variable.sizes)
            restored[name] = values.variable.set_dims(sizes)
            restored[name].encoding = values.encoding
    if scalars:
        labels = {dim: [data[dim].item()] for dim in scalars}
        data = data.drop_vars(scalars).assign(restored).assign_coords(labels)
        data = data.transpose("trajectory", "year", "period", ..., missing_dims="ignore")
    needed = [("trajectory", "location", *dims) for name, dims in _AXES.items() if name in data]
    for dim in dict.fromkeys(("trajectory", "location", *(d for dims in needed for d in dims))):
        if dim not in data.dims:
            remedy = _REMEDIES.get(dim, f"Select with a list, as in `.sel({dim}=[...])`.")
            raise InputError(f"This slice has lost the dimension {dim}. {remedy}")
        if not data.sizes[dim] and dim != "period":
            raise InputError(f"This slice has no {dim} left. Select at least one.")
    absent = {dim: np.array([], int) for dim in ("year", "period") if dim not in data.dims}
    return data.assign_coords(absent) if absent else data


_REMEDIES = {
    "sex": 'Keep both sexes, and ask for one with `sex="female"` or `population_female`.',
    "age": "Keep all ages, and ask for some with `ages=(15, 49)` or `population_15_49`.",
    "trajectory": "Compute indicators first, and summarise last.",
}


def _is_scalar(data: xr.Dataset, dim: str) -> bool:
    return dim in data.coords and dim not in data.dims


def _had(name: str, values: xr.DataArray, dim: str, scalars: list[str]) -> bool:
    """Whether a variable lay along ``dim`` before one label of it was selected."""
    if STORED_DIMS in values.encoding:
        return dim in values.encoding[STORED_DIMS]
    # A slice that `open_result` never saw whole has only the format's conventions to go by.
    if dim == "location":
        return not {*_ENDS, "corridor"} & set(values.dims) and name != "corridor_flow"
    if dim == "trajectory":
        return not name.startswith(_CONTEXT)
    if name.startswith(_CONTEXT[:-1]) or {"year", "period"} & set(values.dims):
        return False
    is_stock = "population" in name.replace("subpopulation", "") or "foreign_born" in name
    return not {"year", "period"} <= set(scalars) or is_stock == (dim == "year")


def _without_cut_flows(data: xr.Dataset) -> xr.Dataset:
    """Sums over some of the corridors would pass for all, so a cut table of flows is left out."""
    if is_cut(data, "flow_period"):  # its spacing is what tells the length of its periods
        data = data.drop_vars(["observed_flow", "flow_period"], errors="ignore")
    if not any(end in data.coords for end in _ENDS):
        return data
    if all(end in data.dims for end in _ENDS):
        origins, destinations = (data[end].values.tolist() for end in _ENDS)
        same = sorted(set(origins)) == sorted(origins) == sorted(destinations)
        if same and not _lacks_origins(data):
            return data if origins == destinations else data.sel(destination=origins)
    names = [n for n in map(str, data) if n in ("flow", "observed_flow") or "partner_" in n]
    data = data.drop_vars(names).drop_dims(_ENDS, errors="ignore")
    return data.drop_vars(_ENDS, errors="ignore").assign_attrs(flows_cut=1)


def _lacks_origins(data: xr.Dataset) -> bool:
    written = data["flow"].encoding.get("original_shape") if "flow" in data else None
    if written and data.sizes["origin"] < written[-1]:
        return True
    # A slice that was saved has forgotten its shape, but only net or given figures replace flows.
    given = recorded(data, "settings").get("migration") or {}
    marked = {"location", "location_net_only"} <= set(data.variables)
    if not marked or any(map(given.get, ("immigration", "immigration_per_year", "result"))):
        return False
    outside = ~data["location"].isin(data["origin"].values)
    return bool(given and (outside & (data["location_net_only"] == 0)).any())


def _require_all_ages_and_sexes(data: xr.Dataset) -> None:
    if "sex" in data.coords and np.atleast_1d(data["sex"]).tolist() != _SEXES:
        raise InputError(f"This slice has one sex only. {_REMEDIES['sex']}")
    step = step_of(data)
    ages = {dim: np.atleast_1d(data[dim]) for dim in _ORDERED[2:] if dim in data.coords}
    cut = [dim for dim in ages if is_cut(data, dim) or dim not in data.dims or not len(ages[dim])]
    if not cut:
        last = max((ages[dim][-1] for dim in ("age", "life_table_age") if dim in ages), default=0)
        groups = np.arange(0, last + 1, step)
        whole = {"age": groups, "life_table_age": np.union1d(groups, [1])}
        cut = [dim for dim in whole if dim in ages and not np.array_equal(ages[dim], whole[dim])]
    if cut:
        raise InputError(f"This slice holds only part of {listing(cut)}. {_REMEDIES['age']}")
