"""SDMX-CSV, versions 1 and 2, with codes alone, "code: name", or names in columns of their own."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import listing
from ..grid import TEXT, Grid, as_text, distinct, stack
from ..hints import Hints
from ..labels import PARSERS
from ..measures import Measure, Stated
from ..quantities import Quantity, dimension_named
from ..table import Log
from .categories import as_the_user_writes, labels_for

_MISSING = ("O", "L", "H", "Q")  # the statuses of a value that exists but is not given
_COLLECTED = {"B": "1 January", "M": "1 July", "E": "31 December"}
# Attributes whose codes could pass for labels: the action M is "merge", not "male".
_HOUSEKEEPING = (
    r"ACTION|VALID_(FROM|TO)|(SERIES|OBS)_KEY|(OBS|CONF)_STATUS|OBS_CONF|DECIMALS|\w*COMMENT\w*"
    r"|TIME_FORMAT|TIME_PERIOD_COLLECT|COLLECTION"
)
_TOP, _WIDEST = 20, 200  # the corner in which the headings are looked for
_UNITS = ("UNIT_MEASURE", "UNIT")


def from_sdmx(grid: Grid, quantity: Quantity, hints: Hints, log: Log) -> Grid:
    """Its current observations under plain labels. A grid of any other kind is left as it is."""
    for n, row in enumerate(grid.head(min(_TOP, len(grid) - 1), _WIDEST) if len(grid) else []):
        if {"OBS_VALUE", "TIME_PERIOD"} <= set(map(_id, row)):
            plain = _plain(grid.part(slice(n, None)), quantity, hints, log)
            whole = stack([grid.part(slice(n)), plain]) if n else plain
            return replace(whole, stated=plain.stated)
    return grid


def _id(heading: str) -> str:
    return heading.partition(":")[0].strip().upper().replace(" ", "_")


def _plain(grid: Grid, quantity: Quantity, hints: Hints, log: Log) -> Grid:
    headings = grid.head(1)[0]
    ids = [_id(heading) for heading in headings]
    at = {name: ids.index(name) for name in ids}
    grid = _observations(grid, at, hints, quantity, log)
    body = grid.part(slice(1, None))
    has_names = "STRUCTURE_NAME" in at

    def categories(j: int) -> tuple[np.ndarray, list[str], list[str]]:
        """Each row's position among a column's codes, those codes, and their names."""
        rows, cells = distinct(body.columns[j])
        if ":" in headings[j] or all(re.match(r"[\w@$-]+: |$", cell) for cell in cells):
            pairs = [cell.partition(":") for cell in cells]
            return rows, [p[0] for p in pairs], [p[2].strip() or p[0] for p in pairs]
        if has_names and j + 1 < len(ids):
            beside = body.columns[j + 1].take(np.unique(rows, return_index=True)[1]).to_pylist()
            return rows, cells, [name or code for code, name in zip(cells, beside, strict=True)]
        return rows, cells, cells

    columns = list(grid.columns)
    names: dict[str, str] = {}
    for j, heading in enumerate(headings):
        code, _, name = (part.strip() for part in heading.partition(":"))
        shown = as_the_user_writes([heading, code, name], hints) or code
        named = dimension_named(code) or dimension_named(name or code)
        dimension = named[0] if named else None
        is_name = (
            has_names
            and j > at["STRUCTURE_NAME"]
            and not re.fullmatch(r"[A-Z\d_]+|[a-z\d_]+", code)
        )
        cells = body.columns[j]
        is_asked = as_the_user_writes([heading, code, name, str(j + 1)], hints)
        if re.fullmatch(_HOUSEKEEPING, ids[j - is_name]) and not is_asked:
            cells = as_text([""]).take(np.zeros(len(body), np.intp))
        elif not is_name and ids[j] not in ("OBS_VALUE", "UNIT_MULT", "DATAFLOW", "STRUCTURE_ID"):
            rows, codes, words = categories(j)
            if dimension == "year":
                codes = words = [re.sub(r"^(\d{4})-A1$", r"\1", one) for one in codes]
            # Where it is no dimension, a name tells more than its code of what the table holds.
            by_code = bool(dimension) or has_names
            if not has_names or dimension in PARSERS:
                labels = labels_for(shown, dimension, codes, words, hints, by_code=by_code)
                cells = as_text(labels).take(rows)
                if dimension == "location":
                    names |= {a: b for a, b in zip(labels, words, strict=True) if a != b}
        columns[j] = pa.concat_arrays([as_text([shown]), cells])

    said = pd.DataFrame(dict.fromkeys(("unit", "name", "reference"), ""), range(len(body)))
    for j in [at[name] for name in _UNITS if name in at][:1]:
        rows, _, words = categories(j)
        said["unit"] = np.array(words, object)[rows]
    for j in [at[name] for name in ("TIME_PERIOD_COLLECT", "COLLECTION") if name in at][:1]:
        rows, codes, _ = categories(j)
        said["reference"] = np.array([_COLLECTED.get(code, "") for code in codes], object)[rows]
    of_row, kinds = pd.MultiIndex.from_frame(said).factorize()
    of_line = np.zeros(grid.lines[-1] + 1, np.intp)
    of_line[body.lines] = of_row
    title = _title(body, at)
    measures = [Measure(unit, reference=day or title) for unit, _, day in kinds]
    return replace(grid, columns=columns, stated=Stated(measures, of_line, names))


def _title(body: Grid, at: dict[str, int]) -> str:
    """The name of the data flow, which may tell the day of the count."""
    for name in ("STRUCTURE_NAME", "STRUCTURE_ID", "DATAFLOW"):
        if name in at and len(body):
            return str(body.columns[at[name]][0].as_py()).rpartition("): ")[2]
    return ""


def _observations(
    grid: Grid, at: dict[str, int], hints: Hints, quantity: Quantity, log: Log
) -> Grid:
    """Without rows that are deleted, superseded, of parts of a year, or of attributes alone."""

    def codes(name: str) -> np.ndarray:
        if name not in at:
            return np.full(len(grid), "", object)
        rows, cells = distinct(grid.columns[at[name]])
        return np.array([cell.partition(":")[0] for cell in cells], object)[rows]

    def left_out(rows: np.ndarray, what: str) -> np.ndarray:
        rows[0] = False
        if rows.any():
            log.note(f"left out {rows.sum():,} rows {what}.")
        return rows

    columns, value = list(grid.columns), at["OBS_VALUE"]
    is_blank = pc.equal(columns[value], "").to_numpy(zero_copy_only=False)
    attributes = is_blank & np.isin(codes("TIME_PERIOD"), ["", "~"])
    for name in {"UNIT_MULT", *_UNITS} & set(at):
        columns[at[name]] = _attached(grid, at[name], attributes, value)
    withheld = np.isin(codes("OBS_STATUS"), _MISSING)
    withheld &= pc.equal(columns[value], "0").to_numpy(zero_copy_only=False)
    columns[value] = pc.if_else(withheld, pa.scalar("", TEXT), columns[value])
    drop = attributes | left_out(codes("ACTION") == "D", "that it marks as deleted")
    if not as_the_user_writes(["VALID_TO", "VALID_FROM"], hints):
        ends = codes("VALID_TO")
        drop |= left_out((ends != "") & (ends < "9999") & (ends == "").any(), "that were revised")
    frequency = codes("FREQ")
    is_short = np.isin(frequency, list("SQMWD")) & ~drop
    if is_short.any() and not (as_the_user_writes(["FREQ"], hints) or hints.labels_of("year")):
        if (frequency == "A").any():
            drop |= left_out(is_short, "for parts of a year")
        elif not quantity.is_dated:
            raise log.error(
                f"its frequency is {listing(sorted(set(frequency[is_short])))}, but whole years "
                "are needed. Download the annual series."
            )
    return replace(grid, columns=columns).where(~drop)


def _attached(grid: Grid, j: int, attributes: np.ndarray, value: int) -> pa.Array:
    """An attribute may stand in a row of its own, for all that share the dimensions given there."""
    column = grid.columns[j]
    keys = [k for k in range(value) if k != j and grid.columns[k][0].as_py() != "ACTION"]
    for row in np.flatnonzero(attributes & pc.not_equal(column, "").to_numpy(zero_copy_only=False)):
        chosen = pc.equal(column, "")
        for other in (grid.columns[k] for k in keys):
            if other[row].as_py() not in ("", "~"):
                chosen = pc.and_(chosen, pc.equal(other, other[row]))
        column = pc.if_else(chosen, column[row], column)
    return column
