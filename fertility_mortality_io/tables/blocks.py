"""Give each kind of label a column of its own.

Offices print a sex, a year or a place once, above a block of rows, or write several in one label.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from . import numbers
from .contents import holds
from .grid import TEXT, distinct
from .header import Sheet
from .headings import REST, take_apart
from .labels import (
    PARSERS,
    is_statistic,
    is_total,
    is_unknown,
    look_like_ages,
    parse_sex,
    sex_named,
)
from .quantities import Request, dimension_named
from .rows import REMARK

Flags = NDArray[np.bool_]
_TOTAL, _ASIDE, _OTHER = "total", "aside", "other"  # kinds of label, beside the dimensions
_MOST_LABELS = 20_000


def lift_blocks(sheet: Sheet) -> Sheet:
    """With a column for each level of the rows that head blocks, and without those rows."""
    body = sheet.body
    filled = body.filled()
    is_data = filled > 1
    is_lone = (filled == 1) & (np.arange(len(body)) < np.flatnonzero(is_data).max(initial=0))
    columns, dropped, levels = list(body.columns), np.zeros(len(body), bool), []
    for j, column in enumerate(body.columns[:8]):
        lone = is_lone & ~numbers.is_blank(column) if is_lone.any() else is_lone
        if not lone.any() and not (j + 1 < len(columns) and _is_mixed(sheet, j)):
            continue
        codes, labels = distinct(column)
        if len(labels) > _MOST_LABELS:
            continue
        heads, starts = _heads(codes, labels, lone, is_data)
        found = _levels({row: labels[codes[row]] for row in heads}, starts, lone, filled > 0)
        rows = sorted({row for level in found.values() for row in level})
        dropped[rows] = True
        levels += [_spread(kind, level, sheet, is_data) for kind, level in found.items()]
        # A head with figures is the total of its block, and serves to confirm the reading.
        sums = [row for row in rows if is_data[row] and starts[min(row + 1, len(body) - 1)]]
        if sums and not any(is_total(labels[code]) for code in np.unique(codes[~dropped])):
            dropped[sums] = False
            is_sum = np.isin(np.arange(len(body)), sums)
            columns[j] = pc.if_else(is_sum, pa.scalar("Total", TEXT), column)
    if not levels:
        return sheet
    names = ["blocks" + (f" {n + 1}" if n else "") for n in range(len(levels))]
    sheet = replace(sheet, body=replace(body, columns=columns)).adding(
        dict(zip(names, levels, strict=True))
    )
    return replace(sheet, body=sheet.body.where(~dropped))


def _kind(label: str) -> str:
    if is_total(label) or parse_sex(label) == "total":
        return _TOTAL if len(label) > 1 else _OTHER
    if not label or is_unknown(label) or is_statistic(label) or REMARK.match(label):
        return _ASIDE
    return next((d for d, parse in PARSERS.items() if parse(label)), _OTHER)


def _is_mixed(sheet: Sheet, j: int) -> bool:
    """Whether a column has labels of several kinds, and the rows need some to be heads."""
    labels = pa.array(sheet.labels(j), TEXT)
    is_word = ~numbers.is_number(labels) & ~numbers.is_missing(labels)
    words = labels.filter(pa.array(is_word)).to_pylist()
    kinds = set(map(_kind, labels.to_pylist())) - {_TOTAL, _ASIDE}
    are_figures = j and sheet.holds_numbers(j) and not look_like_ages(sheet.labels(j))
    if not words or len(kinds) < 2 or are_figures:
        return False
    labelling = [
        k
        for k, heading in enumerate(sheet.headings[:8])
        if k == j or dimension_named(heading) or not sheet.holds_numbers(k)
    ]
    return sheet.body.kinds_of_row(labelling) < 0.9 * int(np.count_nonzero(sheet.body.filled()))


def _heads(
    codes: NDArray[np.intp], labels: list[str], lone: Flags, is_data: Flags
) -> tuple[list[int], Flags]:
    """The rows whose label is not of its column's own kind, and those where that starts again."""
    kinds = np.array([_kind(label) for label in labels])[codes]
    own = is_data & np.array([bool(label) for label in labels])[codes]
    lone = lone & (kinds != _ASIDE)
    data = np.flatnonzero(is_data)
    if not own.any() or (
        lone.any() and not own[data[np.searchsorted(data, np.flatnonzero(lone))]].any()
    ):
        # The column is kept for heads. One level of them is simply filled down later.
        is_nested = (lone[1:] & lone[:-1]).any() and not own.any()
        starts = is_data & ~np.roll(is_data, 1)
        return (np.flatnonzero(lone).tolist() if is_nested else []), starts
    counts = Counter(kinds[own & (kinds != _TOTAL) & (kinds != _ASIDE)].tolist())
    inner = max(counts, key=counts.__getitem__, default=_TOTAL)
    if inner == _OTHER:  # in which "M" and "12" may be places
        is_short = np.array([len(label) == 1 or label.isdecimal() for label in labels])[codes]
        kinds = np.where(own & is_short & (kinds != "year"), _OTHER, kinds)
    rows = np.flatnonzero(own & (kinds == inner))
    if not len(rows):
        return [], own & False
    starts = own & (codes == codes[rows[0]])
    at_foot = np.isin(codes, codes[rows[-1] + 1 :][own[rows[-1] + 1 :]]) & own
    is_foreign = (kinds != inner) | (lone & (inner == _OTHER) & ~np.isin(codes, codes[own]))
    may_head = (lone | own) & is_foreign & (kinds != _ASIDE) & ~at_foot
    # A total that opens every block is one of its rows.
    before = np.flatnonzero(starts) - 1
    if before[0] >= 0 and (own & may_head)[before].all() and len(set(codes[before])) == 1:
        starts = np.isin(np.arange(len(codes)), before)
        may_head[before] = False
    heads = lone & is_foreign & np.isin(kinds, ["sex", "year"])
    if starts.sum() > 1 or inner != _OTHER:
        heads |= lone & is_foreign & (kinds != inner)
        is_gap = ~lone & ~is_data
        for row in np.flatnonzero(starts)[:_MOST_LABELS] - 1:
            while row >= 0 and (may_head[row] or is_gap[row]):
                heads[row], row = may_head[row], row - 1
    return np.flatnonzero(heads).tolist(), starts


def _levels(
    heads: dict[int, str], starts: Flags, lone: Flags, is_filled: Flags
) -> dict[str, dict[int, str]]:
    """The heads by level, outermost first: a dimension, or else how many heads follow at once."""
    filled = np.flatnonzero(is_filled)
    following = {row: filled[np.searchsorted(filled, row, "right") % len(filled)] for row in heads}
    depths: dict[int, int] = {}
    for row in reversed(heads):
        depths[row] = depths.get(following[row], -1) + 1
    kinds = {row: _kind(label) for row, label in heads.items()}
    levels: dict[str, dict[int, str]] = {}
    for depth in set(depths.values()):
        rows = [row for row in heads if depths[row] == depth]
        known = Counter(kinds[row] for row in rows if kinds[row] in PARSERS)
        odd = {heads[row] for row in rows if kinds[row] == _OTHER}
        usual = max(known, key=known.__getitem__, default="")
        for row in rows:
            opens = depth > 0 or starts[following[row]]
            if usual and (
                kinds[row] == _TOTAL or (kinds[row] == _OTHER and len(odd) == 1 and opens)
            ):
                kinds[row] = usual  # their total, or one of them in other words
            elif kinds[row] not in PARSERS:
                # A place above its own ages, then those of each sex, is outside the sexes.
                kinds[row] = str(depth + bool(usual and opens))
                if usual and opens and not depth:
                    levels.setdefault(usual, {})[row] = "Total"
            levels.setdefault(kinds[row], {})[row] = heads[row]
    ordered = sorted(levels.items(), key=lambda item: (min(item[1]), item[0] in PARSERS))
    return {
        kind: dict(sorted(level.items()))
        for kind, level in ordered
        if len(set(level.values())) > 1
        or (lone[list(level)].all() and (len(level) == 1 or kind in PARSERS))
    }


def _spread(kind: str, level: dict[int, str], sheet: Sheet, is_data: Flags) -> pa.Array:
    """The level's label for every row. That of the first block may stand in the title."""
    above = ""
    if is_data[: min(level)].any():
        lines = sheet.title.splitlines()[::-1]
        above = "".join(lines[int(kind) :][:1] if kind.isdecimal() else lines[:1])
        if kind == "sex":
            both = {"female", "male"} <= set(map(parse_sex, level.values()))
            above = "Total" if both else sex_named(above) or sex_named(sheet.title) or ""
    is_head = np.isin(np.arange(len(is_data)), list(level))
    return pa.array([above, *level.values()], TEXT).take(np.cumsum(is_head))


def split_labels(sheet: Sheet, job: Request) -> Sheet:
    """With a column for each part of labels such as "Males 0-4" or "North, 2020"."""
    hints = job.hints
    told = {sheet.column(x, True) for x in (*hints.columns.values(), *hints.filter, *hints.sum)}
    renamed = {label for own in hints.labels.values() for label in own}
    for j in [*range(min(len(sheet.numbers) - 1, 4)), *sheet.added]:
        if j in told or sheet.holds_numbers(j) or renamed & {*(sample := sheet.labels(j))}:
            continue
        is_place = (dimension_named(sheet.headings[j]) or ["age"])[0] not in PARSERS
        if (
            is_place
            or any(holds(d, sample) for d in PARSERS)
            or not take_apart(sample, job.quantity)
        ):
            continue
        codes, labels = distinct(sheet.body.columns[j])
        parts = take_apart(labels, job.quantity)
        if len(dimensions := list(next(iter(parts.values()), []))) > 1:
            texts = {d: [parts[x][d] if x in parts else x for x in labels] for d in dimensions}
            name = {
                d: f"{sheet.name(j)}, rest" if d == REST else f"{d} in {sheet.name(j)}"
                for d in texts
            }
            added = {name[d]: pa.array(texts[d], TEXT).take(codes) for d in texts}
            sheet = replace(sheet.adding(added), spent={*sheet.spent, j})
    return sheet
