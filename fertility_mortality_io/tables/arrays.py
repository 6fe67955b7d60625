"""Cells from xarray objects and netCDF files."""

import math
import re

import numpy as np
import pyarrow as pa
import xarray as xr

from ..errors import listing
from .cells import Cells, Key, check_cells
from .files import choose
from .grid import TEXT, distinct, text_of
from .hints import Dimension, Hints
from .labels import parse_sex
from .layouts import TableLayout, heading_units
from .quantities import OTHER_MEASURES, Quantity, dimension_named, squeeze, units_named
from .table import Log


def from_array(
    data: xr.DataArray | xr.Dataset, quantity: Quantity, hints: Hints, log: Log
) -> Cells:
    array = data if isinstance(data, xr.DataArray) else _variable(data, quantity, hints, log)
    if array.dtype.kind not in "iuf":
        raise log.error(f"its values are of type {array.dtype}, not numbers.")
    if summed := [name for name in hints.sum if name in array.dims and not dimension_named(name)]:
        array = array.sum(summed, skipna=False, keep_attrs=True)
    told = {name: role for role, name in hints.columns.items() if role != "value"}
    told = {dimension: dimension for dimension in quantity.further} | told
    roles: dict[Dimension, str] = {}
    for name in map(str, dict.fromkeys([*array.dims, *array.coords])):
        role = told.get(name) or (dimension_named(name) or [None])[0]
        if name in hints.filter and name in array.dims and role is None:
            array = array.isel({name: np.isin(_texts(array, name), hints.filter[name])})
        if role and role not in roles and (name in array.dims or array[name].ndim == 0):
            roles[role] = name
            if name not in array.dims:
                array = array.expand_dims(name)
            elif name not in array.coords and role != "trajectory":
                log.problem(f"the dimension {name!r} has no labels. Give it a coordinate.")
        elif name in array.dims and array.sizes[name] == 1:
            array = array.squeeze(name, drop=True)
        elif name in array.dims:
            log.problem(f"cannot tell what the dimension {name!r} is. Use `columns` or `filter`.")
    log.raise_problems()
    check_cells({str(name): size for name, size in array.sizes.items()}, log)
    if not array.size:
        raise log.error("it is empty.")
    # Half of the dimensions run down and half across, so that the keys stay short.
    halves = [array.dims[: (array.ndim + 1) // 2], array.dims[(array.ndim + 1) // 2 :]]
    shapes = [[array.sizes[name] for name in half] for half in halves]
    keys = {}
    for role, name in roles.items():
        axis = int(name in halves[1])
        codes, labels = distinct(pa.array(_texts(array, name), TEXT))
        positions = np.indices(shapes[axis])[halves[axis].index(name)].ravel()
        keys[role] = Key(axis, codes[positions], labels)

    def place(axis: int, at: int) -> str:
        return ", ".join(f"{d} {k.labels[k.codes[at]]}" for d, k in keys.items() if k.axis == axis)

    values = np.asarray(array.values, float).reshape(math.prod(shapes[0]), -1)
    units = str(array.attrs.get("units", ""))
    if re.search(r"person.year|^rate$", units) and not units_named(units):
        units = "rate"
    declared = heading_units(units, quantity) or heading_units(str(array.name), quantity)
    layout = TableLayout(units="bayesmig" if units == "bayesmig" else declared)
    unreadable = np.flatnonzero(np.isinf(values))
    return Cells(values, keys, place, layout, {}, unreadable, lambda *at: str(values[at]))


def _texts(array: xr.DataArray, name: str) -> list[str]:
    return [text_of(label) for label in array[name].to_index()]


def _variable(data: xr.Dataset, quantity: Quantity, hints: Hints, log: Log) -> xr.DataArray:
    named = hints.columns.get("value") or hints.sheet
    names = choose(list(map(str, data.data_vars)), named, log)
    for known in ({squeeze(quantity.name)}, quantity.headings, quantity.generic_headings):
        if len(found := [name for name in names if squeeze(name) in known]) == 1:
            return data[found[0]]
    if len(names) == 1 and (named or squeeze(names[0]) not in OTHER_MEASURES):
        return data[names[0]]
    if {"female", "male"} <= set(map(parse_sex, names)):
        return data[[name for name in names if parse_sex(name)]].to_dataarray("sex")
    raise log.error(
        f"cannot tell which of {listing(names)} holds the {quantity.words}. "
        'Name it with columns = {value = "..."}.'
    )
