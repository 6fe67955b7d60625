"""One subpopulation of a result, as an ordinary result."""

import xarray as xr

from fertility_mortality_io.errors import InputError

from ..engine.subpopulations.projection import FERTILITY, MORTALITY, SUFFIX
from ..text import suggest
from .descriptions import describe
from .opening import STORED_DIMS, Result, open_result

_DIM = "subpopulation"


def subpopulations_of(result: xr.Dataset) -> list[str]:
    """The names of a result's subpopulations; none if it is not divided."""
    return [str(name) for name in result[_DIM].values] if _DIM in result.dims else []


def select_subpopulation(result: Result, name: str) -> xr.Dataset:
    """One subpopulation of a result, as a result that any summary, plot or export takes.

    Parameters
    ----------
    result : xarray.Dataset or path
        The result of a run with subpopulations.
    name : str
        The subpopulation, as the population file names it. Capitals do not matter.

    Returns
    -------
    xarray.Dataset
        Its ``population``, ``births``, ``deaths``, ``immigration``, ``emigration`` and rates, with
        ``net_transitions`` and ``adjustment`` if the run has them, so that its accounts close.
        Births are the children who belong to it, and fertility is that of its women. All that is
        known only for whole places is left out, such as flows and the UN's figures. The attribute
        ``subpopulation`` holds the name. Nothing is read from the file until it is used.
    """
    data = open_result(result)
    if not (names := subpopulations_of(data)):
        already = data.attrs.get(_DIM)
        raise InputError(
            f"This result holds only the subpopulation {already}. Select from the whole result."
            if already
            else "This result has no subpopulations. To have some, give the population file a "
            "column subpopulation, and run again."
        )
    found = [one for one in names if one.casefold() == str(name).strip().casefold()]
    if not found:
        raise InputError(f"The result has no subpopulation {name!r}. {suggest(str(name), names)}")
    # A rate that is not stored by subpopulation was the same for all, and is this one's too.
    differing = str(data.attrs.get("rates_by_subpopulation", "")).split()
    shared = [rate for rate in (*FERTILITY, *MORTALITY) if rate not in differing]
    kept = {
        key: data[key].variable
        for key in map(str, data.data_vars)
        if key in shared or key.startswith("location_")
    }
    if "location_fixed_total" in kept:  # a constraint holds the sum of the subpopulations
        kept["location_fixed_total"] = xr.zeros_like(kept["location_fixed_total"])
    for key in map(str, data.data_vars):
        if key.endswith(SUFFIX) and _DIM in data[key].dims:
            stem = key.removesuffix(SUFFIX)
            kept[stem] = _one(data[key].variable, names.index(found[0]), stem)
    dims = {dim for variable in kept.values() for dim in variable.dims}
    coords = {key: one for key, one in data.coords.items() if set(one.dims) <= dims}
    attrs = {key: value for key, value in data.attrs.items() if key != "rates_by_subpopulation"}
    selected = xr.Dataset(kept, coords, attrs | {_DIM: found[0]})
    selected.encoding = dict(data.encoding)
    selected.set_close(data.close)
    return selected


def _one(variable: xr.Variable, position: int, name: str) -> xr.Variable:
    one = variable.isel({_DIM: position})
    one.attrs = variable.attrs | {"long_name": describe(name)["long_name"]}
    # Slices are recognised by comparing a variable with the shape that it has in its file.
    encoding = dict(variable.encoding)
    stored = encoding.get(STORED_DIMS, variable.dims)
    for key in ("original_shape", "chunksizes", STORED_DIMS):
        if len(encoding.get(key) or ()) == len(stored):
            encoding[key] = tuple(
                x for x, d in zip(encoding[key], stored, strict=True) if d != _DIM
            )
    if chunks := encoding.get("preferred_chunks"):
        encoding["preferred_chunks"] = {dim: n for dim, n in chunks.items() if dim != _DIM}
    one.encoding = encoding
    return one
