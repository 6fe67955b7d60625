"""Numbers with their labels as written, from a sheet or from an array."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from . import numbers
from .claims import check_claims
from .columns import place_names, plan_columns
from .grid import TEXT, Grid, distinct
from .header import Sheet
from .hints import Dimension
from .layouts import TableLayout, recognise
from .multipliers import as_stated
from .quantities import Request
from .rows import data_rows, lift_blocks, select_rows
from .table import Log

MAX_CELLS = 100_000_000
_DASHES = "-\u2013\u2014"
_DASH_IS_ZERO = rf"(?i)^\W?[{_DASHES}]\W+(magnitude |exactly )?(nil|zero|nichts vorhanden)"


@dataclass(frozen=True)
class Key:
    """The labels of one dimension, along the rows (axis 0) or the columns (axis 1)."""

    axis: int
    codes: NDArray[np.intp]
    labels: list[str]


@dataclass(frozen=True)
class Cells:
    values: NDArray[np.float64]  # row, column
    keys: dict[Dimension, Key]
    place: Callable[[int, int], str]  # (axis, position) in the user's terms
    layout: TableLayout = field(default_factory=TableLayout)
    names: dict[str, str] = field(default_factory=dict)
    # Cells that are neither numbers nor missing, by flat position. Harmless in rows left out.
    unreadable: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, np.intp))
    written: Callable[[int, int], str] = lambda row, column: ""
    # The columns of labels that were not used, in which two rows differ, with all their labels.
    differences: Callable[[int, int], dict[str, list[str]]] = lambda first, second: {}
    parts: NDArray[np.intp] | None = None  # tells apart the rows that are to be added up

    def cell(self, row: int, column: int) -> str:
        wide = self.values.shape[1] > 1
        return self.place(0, row) + (f", {self.place(1, column)}" if wide else "")


def check_cells(sizes: dict[str, int], log: Log) -> None:
    if (cells := math.prod(sizes.values())) > MAX_CELLS:
        shape = " x ".join(f"{size:,} {name}" for name, size in sizes.items())
        cause = f"{shape} make {cells:,} cells, over the limit of {MAX_CELLS:,}"
        raise log.error(f"{cause}. Keep fewer places or years, or check `columns`.")


def from_sheet(sheet: Sheet, job: Request, log: Log) -> Cells:
    quantity, hints = job.quantity, job.hints
    plan = plan_columns(sheet, job, log)
    if not plan.values:
        raise log.error("no column holds numbers. Check `header` and `wide`.", {})
    legend = numbers.matches(sheet.body.columns[0][-50:], _DASH_IS_ZERO).any()
    sheet, plan = lift_blocks(sheet, plan, hints, log)
    sheet = select_rows(data_rows(sheet, plan, log), plan, quantity, hints, log)
    if not len(sheet.body):
        raise log.error("no rows are left. Check `header` and `filter`.", {})
    layout, factors = as_stated(sheet, recognise(sheet, plan, quantity, log), job, log)
    body, chosen = sheet.body, list(plan.values)
    keys = {d: Key(0, *distinct(body.columns[j])) for d, j in plan.keys.items()}
    for dimension in plan.values[chosen[0]]:
        across = pa.array([labels[dimension] for labels in plan.values.values()], TEXT)
        keys[dimension] = Key(1, *distinct(across))
    text = pa.concat_arrays([body.columns[j] for j in chosen])
    zeros = dict.fromkeys(_DASHES if legend else "", "0")
    for old, new in (zeros | hints.labels_of("value")).items():
        text = pc.if_else(pc.equal(text, old), pa.scalar(new, TEXT), text)
    if quantity.is_count and (dashes := numbers.matches(text, f"^[{_DASHES}]$").sum()):
        log.note(f'took {dashes:,} dashes as missing. For zero, set labels.value = {{"-" = "0"}}.')
    percent = pc.ends_with(text, "%")
    if pc.any(percent).as_py() and pc.all(pc.or_(percent, numbers.is_missing(text))).as_py():
        text, layout = pc.utf8_rtrim(text, "% \xa0"), replace(layout, units="percent")
    text = numbers.tidy(text)
    decimal = hints.decimal or _decimal_mark(text, body, job, layout, log)
    values, bad = numbers.to_floats(text, decimal)
    if factors is not None:
        values *= np.tile(factors, len(chosen))
    check_claims(sheet, plan, values, job, log)
    unused = [j for j in range(len(body.columns)) if j not in {*chosen, *plan.keys.values()}]
    parts = None
    for j in plan.parts:
        codes, labels = distinct(body.columns[j])
        parts = codes if parts is None else parts * len(labels) + codes

    def differences(a: int, b: int) -> dict[str, list[str]]:
        differing = [j for j in unused if body.columns[j][a] != body.columns[j][b]]
        worded = [j for j in differing if not sheet.holds_numbers(j)] or differing
        return {sheet.name(j): sheet.labels(j) for j in worded}

    return Cells(
        values.reshape(len(chosen), -1).T,
        keys,
        lambda axis, at: f"column {sheet.name(chosen[at])!r}" if axis else body.place(at),
        layout,
        place_names(sheet, plan) or (body.stated.names if body.stated else {}),
        np.flatnonzero(bad.reshape(len(chosen), -1).T),
        lambda row, column: body.columns[chosen[column]][row].as_py(),
        differences,
        parts,
    )


def _decimal_mark(text: pa.Array, body: Grid, job: Request, layout: TableLayout, log: Log) -> str:
    """Where every number fits both marks, as 1.234 does, the kind of file may settle it."""
    marks, doubtful = numbers.decimal_marks(text)
    if doubtful is None:
        return marks[0]
    example = text[doubtful].as_py()
    mark = "." if "." in example else ","
    scaled = (job.hints.units or layout.units) not in (None, "persons") and body.separator != ";"
    if not job.quantity.is_count or (mark == "." and (scaled or layout.name != "plain")):
        return mark
    # No format of decimals writes 1.200 beside 850.
    grouped = all(numbers.matches(text, form).any() for form in (r"\.\d\d0$", r"^[1-9]\d*$"))
    stored = body.separator is None and mark == "." and not body.typed_points
    if not grouped and (body.separator == "," or stored):
        if body.separator:
            value = float(example.replace(",", ""))
            log.note(f'read {example} as {value:.9g}. If that is wrong, set decimal = ",".')
        return "."
    cause = f"{example} in {body.place(doubtful % len(body))} could have a decimal mark"
    raise log.error(f'{cause} or a thousands separator. Set decimal = "." or decimal = ",".')
