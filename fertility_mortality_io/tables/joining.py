"""Join the tables that were read from several files or sheets."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import Notice, as_notice, listing
from .blank_flows import Hole
from .cells import check_cells
from .hints import ORDERED
from .labels import spacing
from .table import Log, Table, name_cells

# What tables must share in order to be joined.
_ALIKE: dict[str, Callable[[Table], list[Any]]] = {
    "dimensions": lambda table: sorted(map(str, table.values.dims)),
    "units": lambda table: [table.units],
    "the hint `ages`": lambda table: ["reached"] * table.ages_reached,
    "ages": lambda table: list(table.values.indexes.get("age", [])),
}


@dataclass(frozen=True)
class Part:
    table: Table
    listed: xr.DataArray
    declared: bool  # whether anything stated the units
    holes: list[Hole] = field(default_factory=list)


def join(parts: list[Part], log: Log) -> Part:
    if len(parts) == 1:
        return parts[0]
    tables = [part.table for part in parts]
    first = tables[0]
    for table in tables[1:]:
        for what, get in _ALIKE.items():
            one, other = get(first), get(table)
            if one != other and (what != "ages" or "origin" not in first.values.dims):
                odd = [label for label in (*one, *other) if (label in one) != (label in other)]
                log.problem(f"{first.source} and {table.source} differ in {what}: {listing(odd)}.")
    log.raise_problems()
    axes = {}
    for dimension in map(str, first.values.dims):
        labels = list(dict.fromkeys(label for t in tables for label in t.values.indexes[dimension]))
        axes[dimension] = sorted(labels) if dimension in ORDERED else labels
    check_cells({dimension: len(labels) for dimension, labels in axes.items()}, log)
    values = xr.DataArray(np.full([len(a) for a in axes.values()], np.nan), axes, list(axes))
    listed = xr.zeros_like(values, bool)
    for part in parts:
        new = part.table.values.transpose(*axes)
        region = {dimension: new.indexes[dimension] for dimension in axes}
        old = values.loc[region]
        if (clash := old.notnull() & new.notnull() & (old != new)).any():
            cause = f"{part.table.source} contradicts an earlier file at {name_cells(clash)}"
            raise log.error(f"{cause}. For sexes, write {{female = ..., male = ...}}.")
        values.loc[region] = new.fillna(old).values
        listed.loc[region] = (listed.loc[region] | part.listed).values
    steps = {table.step for table in tables} - {None}
    if len(steps) > 1:
        raise log.error(f"their periods differ in length: {listing(steps)} years.")
    table = replace(
        first,
        values=values,
        source=log.source,
        step=steps.pop() if steps else spacing(axes.get("period") or axes.get("year") or [0]),
        names={code: name for table in tables for code, name in table.names.items()},
        scale=next((table.scale for table in tables if table.scale), None),
        confirmed=[over for over in first.confirmed if all(over in t.confirmed for t in tables)],
        notes=_said_once(tables),
        unknown_age=_joined_unknown(tables, axes),
        checksums=_all_checksums(tables),
        by_age=_joined_rows([table.by_age for table in tables if table.by_age is not None]),
    )
    holes = [hole for part in parts for hole in part.holes]
    return Part(table, listed, all(part.declared for part in parts), holes)


def _joined_unknown(tables: list[Table], axes: dict[str, list[Any]]) -> xr.DataArray | None:
    others = {dimension: labels for dimension, labels in axes.items() if dimension != "age"}
    counts = [t.unknown_age.reindex(others) for t in tables if t.unknown_age is not None]
    return reduce(xr.DataArray.fillna, counts).fillna(0) if counts else None


def _joined_rows(frames: list[pd.DataFrame]) -> pd.DataFrame | None:
    if not frames:
        return None
    ages = sorted({age for frame in frames for age in frame["age"].cat.categories})
    return pd.concat(frames).drop_duplicates().astype({"age": pd.CategoricalDtype(ages)})


def _said_once(tables: list[Table]) -> list[str]:
    said: dict[str, dict[str, str]] = {}
    for table in tables:
        for note in table.notes:
            said.setdefault(note.removeprefix(f"{table.source}: "), {})[table.source] = note
    notes: list[str] = []
    for text, by_source in said.items():
        first, names = as_notice(next(iter(by_source.values())), "reading"), ", ".join(by_source)
        notes.append(Notice(f"{names}: {text}", first.code, file=names, place=first.place))
    return notes


def _all_checksums(tables: list[Table]) -> dict[str, str]:
    checksums: dict[str, str] = {}
    for n, table in enumerate(tables, 1):
        for name, checksum in table.checksums.items():
            is_new = checksums.get(name, checksum) == checksum
            checksums[name if is_new else f"{name} ({n})"] = checksum
    return checksums
