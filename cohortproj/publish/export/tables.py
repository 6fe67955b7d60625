"""Parts of a result as tidy tables, made piece by piece."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fertility_mortality_io.errors import InputError

from ...indicators import flow, quantiles
from ...indicators.catalogue import Names, chosen, evaluate
from ...indicators.moves import flow_end
from ...indicators.selection import Place
from ...result_file.reading import summed, trajectory_slices
from ...text import listing, suggest

Levels = list[float] | None  # quantiles, or None for all trajectories
Corridors = Sequence[tuple[str, str]] | None

# A row of a data frame takes some twenty times the memory of its value.
_FRAME_BYTES = 4e6
_QUANTILE_BYTES = 128e6
# The variables whose sum over a group means the same as they do for one place.
_ADDITIVE: tuple[str, ...] = ("population", "births", "deaths", "births_by_age", "deaths_by_age")
_ADDITIVE += ("adjustment", "adjustment_by_age", "transitions")
_ADDITIVE += ("net_transitions", "net_transitions_by_age")
_ADDITIVE += ("target_migration", "target_migration_by_age")
# The tables of arrivals or departures, and their column that says whether these are real.
ONE_WAY = ("immigration", "emigration", "immigration_by_age", "emigration_by_age")
GROSS = "basis"
STARRED = "starred"  # for the wide layout: whether a value is a median far from the UN's
MADE_UP = "made up from a net figure: use only immigration less emigration"


@dataclass(frozen=True)
class Tidy:
    rows: int  # known before the work is done; a slice with gaps may give fewer
    frames: Iterable[pd.DataFrame]


def of_indicators(places: list[Place], names: Names, levels: Levels) -> Tidy:
    result = places[0].result
    wanted = [chosen(place, names) for place in places]
    dates = sum(result.sizes.get(e.time, 1) for entries in wanted for e in entries.values())

    def frames() -> Iterator[pd.DataFrame]:
        for place, entries in zip(places, wanted, strict=True):
            parts = [
                _frame(
                    values if levels is None else quantiles(values, levels),
                    {"location": place.label, "name": place.name, "indicator": name},
                    values.attrs["units"],
                    times=("year", "period"),
                )
                for name, values in evaluate(place, entries).items()
            ]
            place.forget()
            yield pd.concat(parts, ignore_index=True)

    return Tidy(dates * _depth(result, levels), frames())


def of_variable(places: list[Place], name: str, levels: Levels) -> Tidy:
    result = places[0].result
    known = [str(k) for k, v in result.data_vars.items() if {"trajectory", "location"} <= {*v.dims}]
    if name not in known:
        others = ["indicators", "flow", "corridor_flow", "bayespop"]
        rerun = "Run again with `by_age = true` under [output]."
        remedy = rerun if name.endswith("_by_age") else suggest(name, [*others, *known])
        raise InputError(f"The result has no table {name!r}. {remedy}")
    additive = name.removesuffix("_by_subpopulation") in _ADDITIVE
    if not additive and (groups := [place.name for place in places if place.is_group]):
        raise InputError(
            f"{name} cannot be added up over the members of {listing(groups)}. Export the "
            "indicators for a group, or this table for single places."
        )
    units = result[name].attrs.get("units", "")
    shape = result[name].isel(location=0)

    def frames() -> Iterator[pd.DataFrame]:
        for place in places:
            for part in _parts(shape, levels):
                values = summed(result[[name]].isel(part), name, location=place.positions)
                values = values if levels is None else quantiles(values, levels)
                yield _frame(values, {"location": place.label, "name": place.name}, units)

    return Tidy(len(places) * shape.isel(trajectory=0).size * _depth(result, levels), frames())


def of_flows(places: list[Place], corridors: Corridors, levels: Levels) -> Tidy:
    """Total flows along ``corridors``, or along all that touch a member of one of the places."""
    result = places[0].result
    depth = result.sizes["period"] * _depth(result, levels)
    if corridors:
        return Tidy(
            len(corridors) * depth, (_flow_frame(flow(result, *c), levels) for c in corridors)
        )
    if not any(place.flow_positions for place in places):
        flow_end(result, places[0].label)  # raises, with the cause
    inside = np.zeros(result.sizes["origin"], dtype=bool)
    inside[[at for place in places for at in place.flow_positions]] = True
    wanted = (inside[:, None] | inside) & ~np.eye(len(inside), dtype=bool)

    def frames() -> Iterator[pd.DataFrame]:
        for origin, row in enumerate(wanted):
            if row.any():
                ends = np.flatnonzero(row)
                moves = result["flow"].isel(origin=origin, destination=slice(ends[0], ends[-1] + 1))
                for part in _parts(moves, levels):
                    some = moves.isel(part).compute().isel(destination=ends - ends[0])
                    yield _flow_frame(some, levels)

    return Tidy(int(wanted.sum()) * depth, frames())


def of_corridors(places: list[Place], corridors: Corridors, levels: Levels) -> Tidy:
    """Flows by sex and age along ``corridors``, or along all kept ones that touch the places."""
    result = places[0].result
    remedy = 'Run again with `corridors = [["TUR", "DEU"]]` or `corridors_of` under [output].'
    if "corridor_flow" not in result:
        raise InputError(f"The result has no flows by age and sex. {remedy}")
    ends = [result[f"corridor_{end}"].values.tolist() for end in ("origin", "destination")]
    kept = {pair: at for at, pair in enumerate(zip(*ends, strict=True))}
    members = {code for place in places for code in place.members}
    pairs = [pair for pair in kept if members & set(pair)]
    if corridors:
        pairs = [(flow_end(result, a).label, flow_end(result, b).label) for a, b in corridors]
    absent = [f"{a} to {b}" for a, b in pairs if (a, b) not in kept]
    if absent or not pairs:
        lacking = listing(absent or [place.name for place in places])
        raise InputError(f"The result has no flows by age and sex for {lacking}. {remedy}")
    shape = result["corridor_flow"].isel(corridor=0)

    def frames() -> Iterator[pd.DataFrame]:
        for origin, destination in pairs:
            moves = result["corridor_flow"].isel(corridor=kept[origin, destination])
            moves = moves.assign_coords(origin=origin, destination=destination)
            for part in _parts(moves, levels):
                yield _flow_frame(moves.isel(part).compute(), levels)

    return Tidy(len(pairs) * shape.isel(trajectory=0).size * _depth(result, levels), frames())


def marked(table: Tidy, column: str, marks: Mapping[str, str] | str) -> Tidy:
    """``table`` with one more column: a mark for each location, or one for all rows."""
    frames = (
        frame.assign(**{column: marks if isinstance(marks, str) else frame["location"].map(marks)})
        for frame in table.frames
    )
    return Tidy(table.rows, frames)


def _depth(result: xr.Dataset, levels: Levels) -> int:
    return result.sizes["trajectory"] if levels is None else len(levels)


def _parts(array: xr.DataArray, levels: Levels) -> list[dict[str, slice]]:
    """Cuts that fit in memory. Quantiles need all trajectories at once, so they are cut by time."""
    if levels is None:
        return [{"trajectory": part} for part in trajectory_slices(array, _FRAME_BYTES)]
    time = "year" if "year" in array.dims else "period"
    size = max(1, int(_QUANTILE_BYTES / 8 / array.isel({time: 0}).size))
    return [{time: slice(at, at + size)} for at in range(0, array.sizes[time], size)]


def _flow_frame(moves: xr.DataArray, levels: Levels) -> pd.DataFrame:
    ends = {end: str(moves[end].item()) for end in ("origin", "destination") if not moves[end].ndim}
    values = moves if levels is None else quantiles(moves, levels)
    first = [dim for dim in ("destination",) if dim in values.dims]
    return _frame(values.transpose(*first, ...), ends, "persons per period")


def _frame(
    values: xr.DataArray, labels: dict[str, str], units: str, times: Sequence[str] = ()
) -> pd.DataFrame:
    """One row for each value. ``times`` are columns to have even if they are not dimensions."""
    values = values.transpose(..., "quantile" if "quantile" in values.dims else "trajectory")
    index = pd.MultiIndex.from_product([values.indexes[dim] for dim in values.dims])
    axes = index.to_frame(index=False)
    dated = {
        time: pd.array(axes.pop(time) if time in axes else [None] * len(axes), dtype="Int64")
        for time in times
    }
    figures = {"value": values.values.ravel().astype(float), "units": units}
    return pd.DataFrame({**labels, **dated, **axes.to_dict("series"), **figures})
