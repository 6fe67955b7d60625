"""The tables of a round's variants, one under another."""

import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from fertility_mortality_io.errors import InputError

from ...indicators.selection import Place, Places, all_places
from ...indicators.variants import in_variants
from ...result_file.reading import recorded
from ...result_file.rounds import Round
from ...result_file.slices import usable
from ...text import listing
from .tables import Tidy


@dataclass(frozen=True)
class Exported:
    """What goes into a file."""

    tables: dict[str, Tidy]
    titles: dict[str, str]
    remarks: list[tuple[str, str]]


def places_by_variant(
    runs: Round, places: Places, table: str, *, summing: bool, wide: bool
) -> dict[str, list[Place]]:
    """The places to export from each variant. One that lacks them or the table is left out."""
    datasets = {name: usable(run, summing=summing) for name, run in runs.items()}
    principal = next(iter(datasets.values()))
    grids = {name: (r.attrs["step"], r.sizes.get("age")) for name, r in datasets.items()}
    mine = next(iter(grids.values()))
    if unlike := [n for n, grid in grids.items() if grid[0] != mine[0] or (wide and grid != mine)]:
        raise InputError(
            f"The periods or age groups of {listing(unlike)} are not the principal's, so they "
            "cannot share a table. Export each of their files on its own."
        )
    found: dict[str, list[Place]] = {name: [] for name in datasets}
    if places is None:
        for name, run in datasets.items():
            found[name] = all_places(run, run["location"].values.tolist(), summing=False)
    else:
        for place in (named := all_places(principal, places, summing=False)):
            for name, own in in_variants(datasets, place, summing=False).items():
                found[name].append(own)
        if partial := [name for name, own in found.items() if len(own) < len(named)]:
            warnings.warn(f"Some of these places are not in {listing(partial)}.", stacklevel=3)
    if lacking := [n for n, run in datasets.items() if table in principal and table not in run]:
        warnings.warn(f"There is no table {table} in {listing(lacking)}.", stacklevel=3)
    return {name: own for name, own in found.items() if own and name not in lacking}


def stacked(runs: Round, parts: Mapping[str, Exported]) -> Exported:
    """With the variant in the first column."""
    (principal, first), *_ = parts.items()
    tables = {
        key: Tidy(
            sum(part.tables[key].rows for part in parts.values()),
            itertools.chain(*(_named(name, part.tables[key]) for name, part in parts.items())),
        )
        for key in first.tables
    }
    titles = {key: title for part in parts.values() for key, title in part.titles.items()}
    return Exported(tables, titles, list(_remarks(runs, parts, principal)))


def _named(variant: str, table: Tidy) -> Iterator[pd.DataFrame]:
    for frame in table.frames:
        yield frame.assign(variant=variant)[["variant", *frame.columns]]


def _remarks(
    runs: Round, parts: Mapping[str, Exported], principal: str
) -> Iterator[tuple[str, str]]:
    yield "Variants", f"The facts, sources and settings on this sheet are those of {principal}."
    for name in list(parts)[1:]:
        yield f"Variant {name}", "; ".join(runs.changes[name]) or "See the settings in its result."
    said: Sequence[str] = recorded(runs[principal], "notes")
    whose: dict[tuple[str, str], list[str]] = {}
    for name, part in parts.items():
        notes = [("Note", note) for note in recorded(runs[name], "notes") if note not in said]
        for remark in dict.fromkeys([*part.remarks, *notes]):
            whose.setdefault(remark, []).append(name)
    for (heading, text), names in whose.items():
        yield heading, text if names == [*parts] else f"In {', '.join(names)}: {text}"
