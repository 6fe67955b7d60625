"""Numbers with their labels as written, from a sheet or from an array."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from . import numbers
from .blocks import lift_blocks, split_labels
from .claims import check_claims
from .columns import place_names, plan_columns
from .grid import TEXT, Grid, distinct
from .header import Sheet
from .headings import is_line
from .hints import Dimension
from .layouts import TableLayout, recognise
from .multipliers import as_stated
from .quantities import Request
from .rows import data_rows, select_rows
from .table import Log, Reading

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
class Category:
    """A column or a line of labels that is none of the dimensions."""

    name: str  # by which the hints know it
    place: str
    heading: str
    key: Key
    is_summed: bool = False
    is_tier: bool = False  # one of several lines of headings

    def as_dimension(self, dimension: Dimension) -> dict[str, Any]:
        """The hints that give it this role."""
        if self.key.axis == 0:
            return (
                {"blocks": dimension}
                if self.name == "blocks"
                else {"columns": {dimension: self.name}}
            )
        return (
            {"header": {int(self.name.split()[1]): dimension}}
            if self.is_tier
            else {"wide": dimension}
        )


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
    # Along an axis. They are worked out only if the keys do not tell the cells apart.
    categories: Callable[[int], list[Category]] = lambda axis: []
    places: Category | None = None  # where the locations stand; its key is that in ``keys``
    are_places_guessed: bool = False
    # By axis: what tells apart the cells that are to be added up, and what to ask about the rest.
    parts: dict[int, NDArray[np.intp]] = field(default_factory=dict)
    questions: dict[int, tuple[str, list[Reading]]] = field(default_factory=dict)

    def cell(self, row: int, column: int) -> str:
        wide = self.values.shape[1] > 1
        return self.place(0, row) + (f", {self.place(1, column)}" if wide else "")

    def where(self, axis: int, keep: NDArray[np.bool_]) -> "Cells":
        """Some rows, or some columns. Years keep all their labels, whose spacing gives the step."""
        if keep.all():
            return self
        old = [np.arange(size) for size in self.values.shape]
        old[axis] = kept = np.flatnonzero(keep)

        def narrowed(key: Key, is_year: bool = False) -> Key:
            if key.axis != axis or is_year:
                return replace(key, codes=key.codes[old[key.axis]])
            used, codes = np.unique(key.codes[kept], return_inverse=True)
            return Key(axis, codes, [key.labels[n] for n in used])

        unreadable = np.zeros(self.values.shape, bool)
        unreadable.flat[self.unreadable] = True
        return replace(
            self,
            values=self.values.take(kept, axis),
            keys={d: narrowed(key, d == "year") for d, key in self.keys.items()},
            place=lambda along, at: self.place(along, int(old[along][at])),
            unreadable=np.flatnonzero(unreadable.take(kept, axis)),
            written=lambda row, column: self.written(int(old[0][row]), int(old[1][column])),
            categories=cache(
                lambda at: [replace(c, key=narrowed(c.key)) for c in self.categories(at)]
            ),
            places=self.places and replace(self.places, key=narrowed(self.places.key)),
            parts={along: parts[old[along]] for along, parts in self.parts.items()},
        )

    def doubting_places(self) -> "Cells":
        """With the places as one more category."""
        places = self.places
        assert places is not None
        return replace(
            self,
            keys={
                dimension: key for dimension, key in self.keys.items() if dimension != "location"
            },
            categories=lambda axis: [places] * (axis == places.key.axis) + self.categories(axis),
            places=None,
        )


def check_cells(sizes: dict[str, int], log: Log) -> None:
    if (cells := math.prod(sizes.values())) > MAX_CELLS:
        shape = " x ".join(f"{size:,} {name}" for name, size in sizes.items())
        cause = f"{shape} make {cells:,} cells, over the limit of {MAX_CELLS:,}"
        raise log.error(f"{cause}. Keep fewer places or years, or check `columns`.")


def from_sheet(sheet: Sheet, job: Request, log: Log) -> Cells:
    quantity, hints = job.quantity, job.hints
    sheet = split_labels(lift_blocks(sheet), job)
    plan = plan_columns(sheet, job, log)
    if not plan.values:
        raise log.error("no column holds numbers. Check `header` and `wide`.", {})
    legend = numbers.matches(sheet.body.columns[0][-50:], _DASH_IS_ZERO).any()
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
    lines = {name: keys.pop(name) for name in list(keys) if is_line(name)}
    if unmet := [name for name in hints.sum if is_line(name) and name not in lines]:
        raise log.error(f"`sum` names {unmet[0]}, which holds nothing to add up over.", {})

    def in_column(j: int) -> Category:
        key = Key(0, *distinct(body.columns[j]))
        heading = "" if j in sheet.added else sheet.headings[j]
        return Category(sheet.name(j), sheet.place(j), heading, key, j in plan.parts)

    def in_line(name: str, key: Key) -> Category:
        return Category(
            name, name, "", key, name in hints.sum, len(sheet.tiers) > 1 and bool(lines)
        )

    def categories(axis: int) -> list[Category]:
        return (
            [in_line(*line) for line in lines.items()] if axis else [*map(in_column, plan.others)]
        )

    places = None
    if isinstance(plan.guess, str):
        places = in_line(plan.guess, keys["location"])
    elif "location" in plan.keys:
        j = plan.keys["location"]
        places = Category(sheet.name(j), sheet.place(j), sheet.headings[j], keys["location"])
    return Cells(
        values.reshape(len(chosen), -1).T,
        keys,
        lambda axis, at: f"column {sheet.name(chosen[at])!r}" if axis else body.place(at),
        layout,
        place_names(sheet, plan) or (body.stated.names if body.stated else {}),
        np.flatnonzero(bad.reshape(len(chosen), -1).T),
        lambda row, column: body.columns[chosen[column]][row].as_py(),
        cache(categories),
        places,
        plan.guess is not None,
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
