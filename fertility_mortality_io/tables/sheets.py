"""Choose the sheets of a workbook that hold the table."""

from collections.abc import Callable
from dataclasses import replace

import pyarrow as pa

from ..errors import SHOWN, InputError, listing
from .grid import Grid
from .joining import Part
from .labels import parse_sex, sex_named
from .numbers import is_number
from .quantities import Request, squeeze
from .table import Log, Reading, Unclear

_OFFERED = 3


def read_sheets(
    grids: dict[str, Grid], read: Callable[..., Part], request: Request, log: Log
) -> list[Part]:
    """The sheets that the user named or that plainly belong together, or the one that reads.

    ``read`` takes the names of sheets to stack, and the sex that they are read for.
    """
    quantity, hints = request.quantity, request.hints
    # Eurostat gives each age and sex a sheet, which is no table by itself.
    if slices := [name for name, grid in grids.items() if "[ESTAT]" in str(grid.head(1, 1))]:
        return [read(slices)]
    if len(grids) == 1 or hints.sheet:
        return [read([name]) for name in grids]
    named = [name for name in grids if squeeze(name) in quantity.headings]
    un = [name for name in grids if squeeze(name) in ("estimates", "mediumvariant")]
    sexed = [(sex, name) for name in grids if (sex := sex_named(name))]
    by_sex = dict(sexed[::-1]) if "sex" in quantity.dimensions else {}
    # Beside other sheets, those of males and females are seldom of events.
    is_likely = not named and (quantity.is_dated or not quantity.is_count)
    if len(by_sex) == len(sexed) == 2 and (is_likely or all(map(parse_sex, by_sex.values()))):
        return [read([name], sex) for sex, name in by_sex.items() if hints.sex in (None, sex)]
    if len(un) == 2:
        return [read([name]) for name in un]
    figures = {name: _figures(grids[name]) for name in named or grids}
    parts, failures = {}, {}
    for name in figures:
        try:
            parts[name] = read([name])
        except InputError as error:
            failures[name] = error.problems
    # A list of contents or of notes has next to no figures.
    tables = [name for name in figures if figures[name] * 20 > max(figures.values())]
    parts = {name: part for name, part in parts.items() if name in tables} or parts
    if len(parts) == 1 and (part := next(iter(parts.values()))).table.values.ndim:
        own = Log(part.table.source, part.table.notes)
        own.note("of several sheets, this is the one read.", "sheet-chosen")
        return [part]
    sexes = {name: list(part.table.values.indexes.get("sex", [])) for name, part in parts.items()}
    if sorted(filter(None, sexes.values())) == [["female"], ["male"]]:
        by_sex = {own[0]: name for name, own in sexes.items() if own}
        one, other = (parts[name].table.values for name in by_sex.values())
        if one.sizes == other.sizes and (is_likely or len(parts) == 2):
            return [parts[name] for name in by_sex.values()]
    if not parts and len(tables) == 1:
        raise InputError(failures[tables[0]])
    raise _which_sheet([*parts] or tables or [*grids], by_sex, parts, failures, log)


def _figures(grid: Grid) -> int:
    columns = [column[:2000] for column in grid.columns[:50]]
    return int(is_number(pa.concat_arrays(columns)).sum()) if columns else 0


def _which_sheet(
    names: list[str],
    by_sex: dict[str, str],
    parts: dict[str, Part],
    failures: dict[str, list[str]],
    log: Log,
) -> InputError:
    readings = [Reading({"sheet": name}, f"sheet {name!r} is wanted") for name in names[:_OFFERED]]
    if len(by_sex) == 2:
        readings.insert(0, Reading({"sheet": dict(sorted(by_sex.items()))}, "each sex has a sheet"))
    problems = [problem for name in names for problem in failures.get(name, [])]
    views = [part.table.view for part in parts.values()]
    views += [problem.view for problem in problems if isinstance(problem, Unclear)]
    log.view = replace(views[0]) if views else log.view
    log.problem(
        f"cannot tell which sheet to read among {listing(names, 20)}. Set `sheet` to one, "
        "to a list of those to join, or to {female = ..., male = ...}.",
        readings,
        code="which-sheet",
    )
    return InputError(log.problems + problems[:SHOWN])
