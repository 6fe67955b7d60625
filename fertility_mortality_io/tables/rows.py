"""Tell the rows of data from the notes around them, and keep those that are wanted."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import SHOWN, listing
from . import numbers
from .columns import ColumnRoles
from .grid import Grid, clean, distinct, having
from .header import Sheet
from .hints import Hints
from .labels import PARSERS, begins_as_total, is_statistic, is_total, parse_time
from .quantities import OTHER_MEASURES, Quantity, squeeze
from .table import Log

REMARK = re.compile(
    r"(?i)^(# |\*|\(?\d\) |"
    r"(sources?|(foot)?notes?|la(te)?st updated?|extracted|generated|downloaded)\b)"
)


def data_rows(sheet: Sheet, plan: ColumnRoles, log: Log) -> Sheet:
    """Without notes, and with ditto blanks filled in."""
    body = sheet.body.where(sheet.body.filled(len(sheet.numbers)) > 0)
    remark = numbers.matches(body.columns[0], REMARK.pattern)
    is_comment = numbers.matches(body.columns[0], "^#( |$)")
    cells = pa.chunked_array([body.columns[j] for j in plan.values])
    digits = numbers.matches(cells, r"^\W*\p{Nd}").reshape(len(plan.values), len(body))
    has_number = digits.any(axis=0) & ~is_comment
    if not has_number.any():
        headings = listing(repr(sheet.headings[j]) for j in plan.values)
        raise log.error(f"there are no numbers under {headings}.", {})
    # Under the table, the notes start at the first row that is not labelled like the rest.
    end = len(body) - int((has_number & ~remark)[::-1].argmax())
    while end < len(body) and _is_labelled(body, plan, len(sheet.numbers), end, remark[end]):
        end += 1
    skip = is_comment | (np.arange(len(body)) >= end)
    columns = list(body.columns)
    unlabelled = np.zeros(len(body), bool)
    for j in plan.keys.values():
        columns[j] = _fill_down(columns[j], numbers.is_blank(columns[j]), has_number & ~skip)
        unlabelled |= numbers.is_blank(columns[j])
    for j in (j for j in plan.others if j < min(plan.values)):
        columns[j] = _fill_down(columns[j], numbers.is_blank(columns[j]), has_number & ~skip)
    body = replace(body, columns=columns)
    skip |= unlabelled & ~has_number
    for dimension in plan.keys.keys() & {"age", "year"}:  # subheadings, and the median age
        column = columns[plan.keys[dimension]]
        skip |= ~having(column, PARSERS[dimension]) & (~has_number | having(column, is_statistic))
    totals = _sum_rows(body, plan, unlabelled & ~skip, end - 1)
    for what, flags in (("skipped as notes:", skip), ("left out the totals in", totals)):
        if len(rows := np.flatnonzero(flags)):
            log.note(
                f"{what} {listing(map(body.place, rows[:SHOWN]), total=len(rows))}.",
                "rows-left-out",
                body.place(rows[0]),
            )
    body = body.where(~skip & ~totals)
    used = {*plan.keys.values(), *plan.values, *plan.parts}
    own = range(len(sheet.numbers))
    last = max(j for j in own if sheet.headings[j] or j in used)
    for column in body.columns[last + 1 : len(own)] if any(sheet.headings) else ():
        if (stray := numbers.is_number(column)).any():
            cause = f"{body.place(int(stray.argmax()))} has more cells than there are headings"
            raise log.error(f"{cause}. Quote any label or number that contains the separator.")
    return replace(sheet, body=body)


def _is_labelled(body: Grid, plan: ColumnRoles, width: int, row: int, is_remark: bool) -> bool:
    labels = {d: body.columns[j][row].as_py() for d, j in plan.keys.items() if j < width}
    if not labels or not all(map(squeeze, labels.values())):
        return False
    if checkable := [d for d in labels if d in PARSERS]:
        return all(PARSERS[d](labels[d]) or is_total(labels[d]) for d in checkable)
    # Any text could be a place. A note stands apart, or reads like a sentence.
    prose = any(":" in label or len(label.split()) > 4 for label in labels.values())
    return not (is_remark or prose) and body.lines[row] == body.lines[row - 1] + 1


def _sum_rows(
    body: Grid, plan: ColumnRoles, unlabelled: NDArray[np.bool_], last: int
) -> np.ndarray:
    """Rows that say "Total" and leave other labels out, or, at the foot, add those up too."""
    found = np.zeros(len(body), bool)
    for j in (*plan.keys.values(), *plan.others) if unlabelled.any() else ():
        found |= unlabelled & having(body.columns[j], begins_as_total)
    first = body.columns[0]
    if len(plan.keys) > 1 and last and is_total(first[last].as_py()):
        found[last] |= pc.sum(pc.equal(first, first[last])).as_py() == 1
    return found


def _fill_down(column: pa.Array, blank: NDArray[np.bool_], is_data: NDArray[np.bool_]) -> pa.Array:
    """Fill blanks from above, if the column never repeats a label where it could leave it blank."""
    if not (blank & is_data).any():
        return column
    repeats = pc.equal(column[1:], column[:-1]).to_numpy(zero_copy_only=False) & ~blank[1:]
    # Merged cells leave most of a column blank. A few blanks are more likely an accident.
    if repeats.any() or (blank & is_data).sum() < is_data.sum() / 2:
        return column
    return column.take(np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank)))))


def select_rows(
    sheet: Sheet, plan: ColumnRoles, quantity: Quantity, hints: Hints, log: Log
) -> Sheet:
    """The rows that pass the user's filter; of several series or variants, the evident one."""
    body = sheet.body
    filtered = set()
    dimensions = {*plan.keys, *next(iter(plan.values.values()))}
    for name, wanted in hints.filter.items():
        if (j := sheet.column(name, is_label=True)) is not None:
            codes, labels = distinct(body.columns[j])
            body = body.where(matching(labels, wanted, name, log)[codes])
            filtered.add(j)
        elif ("year" if name == "period" else name) not in dimensions:
            raise log.error(f"`filter` names {name!r}, but it has {listing(sheet.headings)}.")
    unused = set(range(len(body.columns))) - {*plan.keys.values(), *plan.values, *filtered}
    for j in unused if quantity.is_bilateral and len(body) else ():
        # Sums of flows may have a code like any place, and be told only by the name beside it.
        if 0 < (sums := numbers.matches(body.columns[j], r"\w.* Total\b|\bTotal \w")).mean() < 0.5:
            log.note(f"left out {sums.sum():,} rows that {sheet.name(j)!r} calls totals.")
            body = body.where(~sums)
    evident = dict.fromkeys(["indicator", "measure", "variable", "indic_de"], quantity.headings)
    evident["variant"] = frozenset({"medium", "estimates"})
    for name, known in evident.items():
        if (j := sheet.column(name)) is not None and j not in filtered:
            codes, labels = distinct(body.columns[j])
            chosen = np.array([squeeze(label) in known for label in labels])
            foreign = name != "variant" and set(map(squeeze, labels)) <= OTHER_MEASURES
            if foreign and not chosen.any():
                raise log.error(f"it holds {listing(labels)}, but {quantity.words} is needed here.")
            if chosen.any() and not chosen.all():
                body = body.where(chosen[codes])
                kept = listing(np.array(labels)[chosen])
                log.note(f"kept the rows whose {sheet.name(j)} is {kept}; `filter` picks others.")
    if (j := sheet.column("ISO3_code")) is not None and j == plan.keys.get("location"):
        aggregates = numbers.is_blank(body.columns[j])
        if aggregates.any() and sheet.column("LocID") is not None:
            body = body.where(~aggregates)
            log.note("left out the groups of countries, which have no ISO3 code.")
    return replace(sheet, body=body)


def matching(labels: list[str], wanted: list[str], name: str, log: Log) -> NDArray[np.bool_]:
    """The labels that a filter keeps. A year stands for any date in it."""
    folded, chosen = np.array([label.casefold() for label in labels]), np.zeros(len(labels), bool)
    unmet: list[str] = []
    for label in wanted:
        found = folded == clean(label).casefold()
        if not found.any() and name in ("year", "period"):
            times = [time.year if (time := parse_time(x)) and not time.span else 0 for x in labels]
            found = np.array([f"{year:g}" == label for year in times], bool)
        chosen, unmet = chosen | found, unmet + [label] * (not found.any())
    if unmet:
        cause = f"`filter` asks for {name} {listing(unmet)}, but it has {listing(labels)}."
        raise log.error(cause, code="bad-filter")
    return chosen
