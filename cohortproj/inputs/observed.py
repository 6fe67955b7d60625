"""The user's past migration and populations, put among what a result shows as observed."""

import xarray as xr


def with_observed(context: xr.Dataset, own: xr.Dataset) -> xr.Dataset:
    """``own`` is by period or year, and place. A place's own series replaces any other whole."""
    for name, values in own.items():
        axis = next(f"observed_{dim}" for dim in values.dims if dim != "location")
        values = values.rename({axis.removeprefix("observed_"): axis}).dropna(axis, how="all")
        if not values.size:
            continue
        values = values.reindex(location=context["location"]).transpose(axis, "location")
        if (key := f"observed_{name}") in context:
            values = values.combine_first(context[key].where(values.count(axis) == 0))
        labels = values.indexes[axis].union(context.indexes.get(axis, []))
        dates = {axis: labels.astype(int)}
        context = context.reindex(dates) if axis in context.dims else context.assign_coords(dates)
        context[key] = values.reindex({axis: context[axis]}).transpose(axis, "location")
    return context
