"""The data that the explorer's scripts draw from."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError

from ...indicators.selection import Place, all_places, locations_of, partners_of
from ...indicators.sweep import change_units
from ...plot.classes import classes_of
from ...plot.outlines import NoOutlinesError, OutlineFile, outlines_of
from ...plot.style import MEDIAN
from ...result_file.reading import step_of
from ...result_file.subpopulations import select_subpopulation, subpopulations_of
from ...text import age_labels, per_period, period_label
from .corridors import chief_corridors, corridor_quantiles
from .packing import MAP_WIDTH, on_grid, packed, svg_path
from .quantile_tables import OFFERED, ShownGrid, Tables, grid_for, tables_of

MOST_PLACES = 4000
MOST_RUNS = 6


def every_place(result: xr.Dataset) -> list[Place]:
    """The sum of all locations, their continents if none is partial, and each location."""
    gazetteer = locations_of(result)
    if len(gazetteer.labels) > MOST_PLACES:
        raise InputError(f"An explorer holds {MOST_PLACES:,} places at most. Name fewer places.")
    singles = [Place(result, entry.code, entry.name, (entry.code,)) for entry in gazetteer.entries]
    if len(singles) == 1:
        return singles
    areas: dict[str, list[str]] = {}
    for entry in gazetteer.entries:
        if gazetteer.complete and entry.area:
            areas.setdefault(entry.area, []).append(entry.code)
    groups = [
        Place(result, name, name, tuple(members))
        for name, members in sorted(areas.items())
        if 1 < len(members) < len(singles)
    ]
    return [*all_places(result, None), *groups, *singles]


def explorer_data(
    places: Sequence[Place], named: Mapping[str, xr.Dataset], outlines: OutlineFile
) -> dict[str, Any]:
    runs = list(named.values())
    if len(runs) > MOST_RUNS:
        raise InputError(
            f"An explorer holds {MOST_RUNS} runs at most, not {len(runs)}. Name fewer, or report "
            "on a round's folder."
        )
    by_run: list[Sequence[Place | None]] = [places, *(_counterparts(places, r) for r in runs[1:])]
    if not places[0].spanned:
        raise InputError("An explorer needs a period and the years at its ends. Select more years.")
    land, no_map = _map(places, outlines)
    # Only subpopulations that all the runs have can be chosen.
    shared = [
        name
        for name in subpopulations_of(runs[0])
        if all(name in subpopulations_of(run) for run in runs)
    ]
    grid = grid_for(runs * (1 + len(shared)), len(places))
    views = {"": by_run} | {name: [_of(found, name) for found in by_run] for name in shared}
    tables = {
        view: [tables_of(found, grid, overlay=at > 0) for at, found in enumerate(each)]
        for view, each in views.items()
    }
    firsts = [each[0] for each in tables.values()]
    names = [name for name in OFFERED if any(name in one.indicators for one in firsts)]
    chief = chief_corridors(places)
    corridors = sorted({pair for ways in chief for pairs in ways.values() for pair in pairs})
    row = {pair: at for at, pair in enumerate(corridors)}
    singles = [at for at, place in enumerate(places) if not place.is_group]

    def packed_runs(view: str) -> list[dict[str, Any]]:
        # Flows are known only for whole places.
        wanted = [] if view else corridors
        return [
            {
                "name": f"{name}, {view}" if view else name,
                "sampled": run.sizes["trajectory"] > 1,
                "about": table.about,
                "indicators": packed(_stacked(table, names), 5, time_axis=3),
                "pyramids": packed(table.pyramids, 4, time_axis=2),
                "corridors": packed(corridor_quantiles(run, wanted, grid.periods), 5, 1),
            }
            for name, run, table in zip(named, runs, tables[view], strict=True)
        ]

    return {
        "years": grid.years,
        "periods": grid.periods,
        "periodLabels": [period_label(period, grid.step) for period in grid.periods],
        "step": grid.step,
        "perPeriod": per_period(grid.step),
        "ages": grid.ages,
        "ageLabels": age_labels(grid.ages),
        "thinned": _thinned(runs[0], grid),
        "places": [
            {
                "code": place.label,
                "name": place.name,
                "members": len(place.members),
                "world": place.is_world,
                "corridors": {way: [row[pair] for pair in pairs] for way, pairs in ways.items()},
            }
            for place, ways in zip(places, chief, strict=True)
        ],
        "indicators": [_indicator(name, firsts, singles, grid) for name in names],
        "corridors": corridors,
        "partners": _partner_names(runs[0]),
        "map": land,
        "noMap": no_map,
        "runs": packed_runs(""),
        "subpopulations": [{"name": name, "runs": packed_runs(name)} for name in shared],
    }


def _of(places: Sequence[Place | None], subpopulation: str) -> list[Place | None]:
    part = select_subpopulation(next(filter(None, places)).result, subpopulation)
    return [place and replace(place, result=part) for place in places]


def _counterparts(places: Sequence[Place], second: xr.Dataset) -> list[Place | None]:
    """The same places in a second run, where it has all their members."""
    first = places[0].result
    if step_of(first) != step_of(second):
        raise InputError(
            f"The runs have steps of {step_of(first)} and {step_of(second)} years, so their age "
            "groups and periods differ. Run both with the same step."
        )
    if not np.isin(first["period"], second["period"]).any():
        raise InputError("The runs have no period in common. Run both over the same years.")
    known = {str(code) for code in second["location"].values}
    found = [
        Place(second, place.label, place.name, place.members)
        if known.issuperset(place.members)
        else None
        for place in places
    ]
    if not any(found):
        raise InputError(
            "A run to compare with has none of these places. Compare runs of the same places."
        )
    return found


def _map(places: Sequence[Place], file: OutlineFile) -> tuple[dict[str, Any] | None, str]:
    """The map, or why there is none."""
    rows = {place.members[0]: at for at, place in enumerate(places) if not place.is_group}
    if len(rows) < 2:
        if file is not None:
            warnings.warn(
                f"A map needs two locations or more, so {file} is not used.", stacklevel=2
            )
        return None, ""
    entries = [entry for entry in locations_of(places[0].result).entries if entry.code in rows]
    try:
        land = outlines_of(entries, file)
    except NoOutlinesError as error:
        warnings.warn(f"The explorer has no map. {error}", stacklevel=2)
        return None, "There is no map: the outlines of these places were not available."
    return {
        "width": MAP_WIDTH,
        "height": round(MAP_WIDTH * land.height),
        "others": svg_path(land.others, land.height),
        "shapes": [
            [rows[code], svg_path(shape, land.height)] for code, shape in land.shapes.items()
        ],
        "specks": [
            [rows[code], *on_grid(point, land.height).tolist()]
            for code, point in land.specks().items()
        ],
        "note": land.note,
    }, ""


def _indicator(
    name: str, views: Sequence[Tables], singles: list[int], grid: ShownGrid
) -> dict[str, Any]:
    """``views`` are the whole population and then each subpopulation."""

    # One set of classes serves all years, so that colours can be compared as the years play.
    # Changes grow from zero, so theirs is that of the last year.
    def classes(tables: Tables) -> list[dict[str, Any]] | None:
        if name not in tables.indicators:
            return None
        medians = tables.indicators[name][singles, ..., MEDIAN]
        return [vars(classes_of(values)) for values in (medians[:, 0], medians[:, 1, -1])]

    units = next(tables.units[name] for tables in views if name in tables.units)
    return {
        "name": name,
        "title": OFFERED[name].title,
        "time": OFFERED[name].time,
        "units": [
            text.replace("per period", per_period(grid.step))
            for text in (units, change_units(units))
        ],
        "classes": classes(views[0]),
        "classesBySubpopulation": [classes(tables) for tables in views[1:]],
    }


def _stacked(tables: Tables, names: Sequence[str]) -> np.ndarray:
    absent = tables.indicators["population"] * np.nan
    return np.stack([tables.indicators.get(name, absent) for name in names])


def _partner_names(result: xr.Dataset) -> dict[str, str]:
    return {e.code: e.name for e in partners_of(result).entries} if "flow" in result else {}


def _thinned(result: xr.Dataset, grid: ShownGrid) -> str:
    parts = ["only some of the years"] * (len(grid.years) < result.sizes["year"])
    parts += ["ages in wider groups"] * (len(grid.ages) < result.sizes["age"])
    return f"This page shows {' and '.join(parts)}; the result has them all." if parts else ""
