"""What a result holds besides its trajectories: labels, the past and the UN's projection."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from .layout import ResultLayout


def result_context(
    about: xr.Dataset,
    layout: ResultLayout,
    marks: Mapping[str, Sequence[str]],
    observed_flow: xr.DataArray | None,
    corridors: Sequence[tuple[str, str]],
) -> xr.Dataset:
    """``about`` describes all the places projected. The rest is as in a migration's"""
    everywhere = about.drop_attrs(deep=False).drop_encoding()
    for name, marked in marks.items():
        everywhere[f"location_{name}"] = everywhere["location"].isin(list(marked)).astype(np.int8)
    context = everywhere
    if "location" in context.dims:
        context = context.sel(location=list(layout.labels["location"]))
    if "origin" not in layout.labels:
        return context
    places = list(layout.labels["origin"])
    for label in ("name", "region", "area", "income"):
        if f"location_{label}" in everywhere:
            values = everywhere[f"location_{label}"].sel(location=places).values
            context[f"partner_{label}"] = ("origin", values)
    if observed_flow is not None:
        flow = observed_flow.reindex(origin=places, destination=places)
        values = flow.transpose("period", "origin", "destination").values
        if layout.dropped_flows is not None:
            values = np.where(layout.dropped_flows, np.nan, values)
        context["observed_flow"] = (("flow_period", "origin", "destination"), values)
        context["flow_period"] = flow["period"].values
    if corridors:
        origins, destinations = zip(*corridors, strict=True)
        context.coords["corridor_origin"] = ("corridor", list(origins))
        context.coords["corridor_destination"] = ("corridor", list(destinations))
    return context
