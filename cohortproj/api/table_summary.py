"""One line that says what a table holds, with totals to compare with those published."""

import numpy as np
import xarray as xr

from fertility_mortality_io.tables import Table

from ..text import listing

_UNITS = {
    "rate": "per person-year",
    "children": "children per woman",
    "share": "of all births",
    "ratio": "boys per girl",
    "probability": "as a probability",
    "bayesmig": "of the population, per period",
}


def describe_table(table: Table) -> str:
    values, parts = table.values, [table.description]
    for axis in map(str, values.dims):
        labels = values[axis].values.tolist()
        if axis == "sex":
            parts.append(" and ".join(labels))
        elif len(labels) == 1:
            parts.append(f"{axis} {labels[0]}")
        elif axis in ("year", "period", "age"):
            mark = "+" if axis == "age" and table.open_ended else ""
            parts.append(f"{axis}s {labels[0]} to {labels[-1]}{mark}")
        elif axis == "trajectory":
            parts.append(f"{len(labels):,} trajectories")
        else:
            parts.append(f"{len(labels):,} {axis}s ({listing(labels, 3)})")
    ends = [float(values.min()), float(values.max())]
    low, high = (f"{end:,.0f}" if abs(end) >= 1000 else f"{end:.4g}" for end in ends)
    parts += [f"{low} to {high} {_UNITS.get(table.units, table.units)}", *_totals(table)]
    if table.confirmed:
        parts.append(f"its own totals over {', '.join(table.confirmed)} agree")
    return "; ".join(parts)


def _totals(table: Table) -> list[str]:
    """Of the last year."""
    values, when = table.values, ""
    if "trajectory" in values.dims:
        values = values.mean("trajectory")
    for axis in {"year", "period"} & set(map(str, values.dims)):
        values = values.dropna(axis, how="all")
        if not values.size:
            return []
        values, when = values.isel({axis: -1}), f" in {values[axis][-1].item()}"
    if values.name == "fertility_rate" and values.sizes.get("age", 0) > 1:
        tfr = values.sum("age").mean() * np.diff(values["age"]).min()
        return [f"{'mean ' * (values.ndim > 1)}TFR {tfr:.2f}{when}"]
    if table.units != "persons":
        return []
    return [f"{values.sum():,.0f} in all{when}{_by_sex(values)}{_largest_flow(values)}"]


def _by_sex(values: xr.DataArray) -> str:
    if values.sizes.get("sex") != 2:
        return ""
    return f", {values.sel(sex='female').sum():,.0f} of them female"


def _largest_flow(values: xr.DataArray) -> str:
    """Which shows whether a matrix was read the right way round."""
    if "origin" not in values.dims or values.name != "flow":
        return ""
    pairs = values.sum([axis for axis in values.dims if axis not in ("origin", "destination")])
    most = pairs.isel(pairs.argmax(...))
    return f", most from {most['origin'].item()} to {most['destination'].item()} ({most:,.0f})"
