"""Tables for other programs."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import check_destination

from ...indicators.catalogue import Names, chosen
from ...indicators.fixed import each_held_fixed, fixed_sentences, held_fixed
from ...indicators.moves import any_net_figure
from ...indicators.selection import Place, Places, all_places
from ...indicators.statistics import QUANTILES, checked_quantiles
from ...indicators.variants import is_certain
from ...result_file.opening import open_result
from ...result_file.rounds import Results, is_round, open_round
from ...result_file.slices import usable
from ...settings.arrays import Array, plain
from ...text import listing
from ..answer import FIXED, NOTHING
from ..omissions import omissions
from . import bayespop, tables, wide, writers
from .about import about
from .rounds import Exported, places_by_variant, stacked
from .un_gaps import with_un_gaps

__all__ = ["export"]

_TIDY = ("Labels", "A period is labelled by its first year, and an age group by its lower bound.")
_WIDE = (
    "Reading the tables",
    "Each value is a quantile over the trajectories, and is rounded. So the medians and bounds of "
    "parts do not add up to those of their total.",
)


def export(
    result: Results,
    places: Places = None,
    *,
    out: str | os.PathLike[str],
    table: str = "indicators",
    layout: str = "tidy",
    indicators: Names = None,
    corridors: Sequence[tuple[str, str]] | Array | None = None,
    trajectories: bool = False,
    quantiles: Sequence[float] | Array | None = None,
    units: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write part of a result as a table.

    Parameters
    ----------
    result : xarray.Dataset, path or dict
        A result of ``run``, or its file. Or a round, as for ``summary``: the table then has all its
        variants, named in the first column.
    places : str, int, dict or list, optional
        One place or several, named as for ``summary``. The default is every location.
    out : path
        The file to write: .csv, .csv.gz, .parquet or .xlsx. For the table "bayespop" it is a
        folder.
    table : str, default "indicators"
        "indicators", a variable of the result such as "population", "flow" or "corridor_flow", or
        "bayespop", which writes inputs for bayesPop and the R script that uses them.
    layout : {"tidy", "wide"}, default "tidy"
        "tidy" has one value in each row, at full precision. "wide" has years across, labelled ages
        and rounded values, and in a workbook a sheet for each indicator.
    indicators : str or list of str, optional
        Names such as "tfr" or "population_20_64". The default is all that the result has for the
        place.
    corridors : list of (origin, destination), optional
        The corridors of the table "flow" or "corridor_flow", in place of ``places``.
    trajectories : bool, default False
        Whether to write every trajectory in place of quantiles.
    quantiles : list of float, optional
        The default is the median and the bounds of the 80% and 95% intervals. A run without
        uncertainty has no bounds in the wide layout, or in a round's table.
    units : {"persons", "thousands"}, optional
        The unit of the table "bayespop". The default is that in which the population was given.
    overwrite : bool, default False
        Whether to replace a file that exists.

    Returns
    -------
    pathlib.Path
        The file or folder that was written.
    """
    if layout not in ("tidy", "wide"):
        raise InputError(f"The layout is 'tidy' or 'wide', not {layout!r}.")
    summing = table in ("indicators", "bayespop")
    runs = open_round(result) if is_round(result) else None
    dataset, path = (
        usable(next(iter(runs.values())) if runs else open_result(result), summing=summing),
        Path(out),
    )
    if runs is not None and table == "bayespop":
        raise InputError("The table bayespop is of one run. Name one of the round's results.")
    names, pairs = plain(indicators), plain(corridors)
    flows = table in ("flow", "corridor_flow")
    for unused, problem in (
        (names and table != "indicators", f"The table {table} has no indicators to choose"),
        (units and table != "bayespop", "Only the table bayespop has a choice of units"),
        (
            layout == "wide" and (trajectories or table == "bayespop"),
            "The wide layout holds quantiles, not trajectories",
        ),
        (pairs and not flows, "Only the tables flow and corridor_flow have corridors"),
        (pairs and places is not None, "Corridors and places both choose the flows"),
        (
            quantiles is not None and (trajectories or table == "bayespop"),
            "Trajectories have no quantiles",
        ),
    ):
        if unused:
            raise InputError(f"{problem}. Leave one of the two out.")
    everywhere = [str(code) for code in dataset["location"].values]
    found = all_places(dataset, everywhere if places is None else places, summing=False)
    if table == "bayespop":
        bayespop.write(found, path, units, overwrite)
        return path
    writers.check_format(path)
    check_destination(path, overwrite)
    wanted = (
        None if trajectories else checked_quantiles(QUANTILES if quantiles is None else quantiles)
    )
    workbook = layout == "wide" and writers.check_format(path) == ".xlsx"

    def exported(own: list[Place]) -> Exported:
        # A program that reads one result's tidy table finds the same rows whatever the run.
        optional = wanted and quantiles is None and (layout == "wide" or runs is not None)
        levels = [0.5] if optional and is_certain(own[0].result) else wanted
        return _exported(own, table, names, pairs, levels, workbook)

    if runs is None:
        made = exported(found)
    else:
        by_variant = places_by_variant(runs, places, table, summing=summing, wide=layout == "wide")
        made = stacked(runs, {name: exported(own) for name, own in by_variant.items()})
    if layout == "wide":
        facts = about(dataset, [_WIDE, *made.remarks])
        wide.write(dataset, made.tables, made.titles, path, facts, overwrite)
    else:
        facts = about(dataset, [_TIDY, *made.remarks])
        writers.write(made.tables[table], path, facts, overwrite=overwrite)
    return path


def _exported(
    found: list[Place],
    table: str,
    names: Names,
    pairs: tables.Corridors,
    levels: tables.Levels,
    workbook: bool,  # in the wide layout
) -> Exported:
    titles = {table: _title(found[0], table)}
    remarks = [("Uncertainty", sentence) for sentence in fixed_sentences(found)]
    members = sorted({position for place in found for position in place.positions})
    remarks += [("Uncertainty", text) for text in [omissions(found[0].result, members)] if text]
    if table == "indicators":
        made = {table: tables.of_indicators(found, names, levels)}
        entries = {name: entry for place in found for name, entry in chosen(place, names).items()}
        titles |= {name: entry.title for name, entry in entries.items()}
        remarks += [("Note", entry.note) for entry in entries.values() if entry.note]
        if "population" in entries and levels and 0.5 in levels:
            made[table], far = with_un_gaps(made[table], found, starred=workbook)
            remarks += far
        if workbook and not names:
            made["by_age"] = tables.of_variable(found, "population", levels)
            titles["by_age"] = _title(found[0], "population")
    elif table == "flow":
        made = {table: tables.of_flows(found, pairs, levels)}
    elif table == "corridor_flow":
        made = {table: tables.of_corridors(found, pairs, levels)}
    else:
        made = {table: tables.of_variable(found, table, levels)}
    made = {name: _with_caveats(tidy, found, table) for name, tidy in made.items()}
    return Exported(made, titles, remarks)


def _title(place: Place, table: str) -> str:
    titles = {"population": "Population by age and sex", "flow": "Moves between places"}
    described = place.result[table].attrs.get("long_name") if table in place.result else None
    return titles.get(table) or described or table.replace("_", " ").capitalize()


def _with_caveats(tidy: tables.Tidy, places: list[Place], table: str) -> tables.Tidy:
    """Columns for what is held fixed and what is made up, since a CSV file has no other place.

    Which columns there are depends on the table alone, and never on the run.
    """
    result = places[0].result
    if table in ("flow", "corridor_flow"):  # whose rows are not those of the places
        linked = set(result["location"].values.tolist())
        linked &= set(result["origin"].values.tolist()) if "origin" in result.dims else linked
        label = held_fixed(Place(result, "", "", tuple(linked))).label if linked else ""
        return tables.marked(tidy, FIXED, label or NOTHING)
    labels = {p.label: one.label for p, one in zip(places, each_held_fixed(places), strict=True)}
    tidy = tables.marked(tidy, FIXED, {key: text or NOTHING for key, text in labels.items()})
    if table not in tables.ONE_WAY:
        return tidy
    if invented := [place for place in places if any_net_figure(result, place.members)]:
        warnings.warn(
            f"The run had only net migration for {listing([place.name for place in invented])}, so "
            f"their {table} is made up. The column `{tables.GROSS}` marks those rows.",
            stacklevel=5,
        )
    marks = {p.label: tables.MADE_UP if p in invented else "gross" for p in places}
    return tables.marked(tidy, tables.GROSS, marks)
