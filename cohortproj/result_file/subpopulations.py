"""One subpopulation of a result, as an ordinary result."""

import re

import xarray as xr

from fertility_mortality_io.errors import InputError

from ..engine.subpopulations.projection import FERTILITY, MORTALITY, SUFFIX
from ..text import suggest
from .descriptions import describe
from .opening import STORED_DIMS, Result, open_result

_DIM = "subpopulation"
EVERYONE = "population_of_all"  # beside one subpopulation, for its share


def subpopulations_of(result: xr.Dataset) -> list[str]:
    """The names of a result's subpopulations; none if it is not divided."""
    return [str(name) for name in result[_DIM].values] if _DIM in result.dims else []


def required_subpopulations(result: xr.Dataset) -> list[str]:
    if names := subpopulations_of(result):
        return names
    already = result.attrs.get(_DIM)
    raise InputError(
        f"This result holds only the subpopulation {already}. Use the whole result."
        if already
        else "This result has no subpopulations. To have some, give the population file a "
        "column subpopulation, and run again."
    )


def subpopulation_named(result: xr.Dataset, name: str) -> str:
    """Its label in the result. Capitals do not matter, nor hyphens and underscores for spaces."""

    def folded(text: str) -> str:
        return re.sub(r"[-_\s]+", " ", text).strip().casefold()

    names = required_subpopulations(result)
    found = [name] if name in names else [one for one in names if folded(one) == folded(str(name))]
    if len(found) != 1:
        raise InputError(f"The result has no subpopulation {name!r}. {suggest(str(name), names)}")
    return found[0]


def with_subpopulation(result: xr.Dataset, text: str) -> str:
    """A place's name or a title, with the subpopulation that the result is of, if any."""
    ending = f" ({result.attrs[_DIM]})" if _DIM in result.attrs else ""
    return text.removesuffix(ending) + ending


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
        ``subpopulation`` holds the name. ``population_of_all`` is the whole population.
        Nothing is read from the file until it is used.
    """
    data = open_result(result)
    names, name = subpopulations_of(data), subpopulation_named(data, name)
    # A rate that is not stored by subpopulation was the same for all, and is this one's too.
    differing = str(data.attrs.get("rates_by_subpopulation", "")).split()
    shared = [rate for rate in (*FERTILITY, *MORTALITY) if rate not in differing]
    kept = {
        key: data[key].variable
        for key in map(str, data.data_vars)
        if key in shared or key.startswith("location_")
    }
    kept[EVERYONE] = data["population"].variable
    # One path for the sum of the subpopulations need not be one path for each.
    if "location_fixed_total" in kept and "fixed_total_by_subpopulation" not in data.attrs:
        kept["location_fixed_total"] = xr.zeros_like(kept["location_fixed_total"])
    for key in map(str, data.data_vars):
        if key.endswith(SUFFIX) and _DIM in data[key].dims:
            stem = key.removesuffix(SUFFIX)
            kept[stem] = _one(data[key].variable, names.index(name), stem)
    dims = {dim for variable in kept.values() for dim in variable.dims}
    coords = {key: one for key, one in data.coords.items() if set(one.dims) <= dims}
    attrs = {key: value for key, value in data.attrs.items() if key != "rates_by_subpopulation"}
    selected = xr.Dataset(kept, coords, attrs | {_DIM: name})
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
