"""Cells as text, before anything is known of their meaning."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .measures import Stated
from .quantities import dimension_named

TEXT = pa.large_string()


@dataclass(frozen=True)
class Grid:
    columns: list[pa.Array]  # trimmed text; an empty cell is ""
    lines: NDArray[np.intp]  # the number by which a user finds each row
    separator: str | None = None  # None where numbers were stored as numbers, not as text
    typed_points: bool = False  # whether a workbook holds the like of 1.234 as text all the same
    title: str | None = None  # of a format that keeps it apart; the first row is then the headings
    stated: Stated | None = None  # what such a format says of the figures in each line

    def __len__(self) -> int:
        return len(self.lines)

    def filled(self, width: int | None = None) -> NDArray[np.int32]:
        """The number of cells in each row that are not empty."""
        counts = np.zeros(len(self), np.int32)
        for column in self.columns[:width]:
            counts += pc.binary_length(column).to_numpy() > 0
        return counts

    def head(self, rows: int, width: int | None = None) -> list[list[str]]:
        columns = [column[:rows].to_pylist() for column in self.columns[:width]]
        return [[clean(cell) for cell in row] for row in zip(*columns, strict=True)]

    def where(self, keep: NDArray[np.bool_]) -> "Grid":
        if keep.all():
            return self
        mask = pa.array(keep)
        return replace(self, columns=[c.filter(mask) for c in self.columns], lines=self.lines[keep])

    def part(self, rows: slice) -> "Grid":
        return replace(self, columns=[c[rows] for c in self.columns], lines=self.lines[rows])

    def kinds_of_row(self, columns: Iterable[int]) -> int:
        """How many rows these columns tell apart."""
        rows = np.zeros(len(self), np.intp)
        for codes, labels in (distinct(self.columns[j]) for j in columns):
            rows = pd.factorize(rows * len(labels) + codes)[0]
        return int(rows.max(initial=0)) + 1

    def place(self, row: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"


def clean(label: str) -> str:
    """One spelling for labels that look the same, without a spreadsheet's wrapping for text."""
    if label.isdecimal():
        return label
    text = " ".join(unicodedata.normalize("NFC", label).split()).strip("\u200b\ufeff")
    if text.startswith(("'=", "'+", "'-", "'@")):
        return text[1:]
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def having(column: pa.Array, test: Callable[[str], object]) -> NDArray[np.bool_]:
    """Whether each cell passes ``test``, which is asked once for each label."""
    codes, labels = distinct(column)
    return np.array([bool(test(label)) for label in labels], bool)[codes]


def distinct(column: pa.Array) -> tuple[NDArray[np.intp], list[str]]:
    """Each cell's position among the column's labels, and those in order of appearance."""
    encoded = column.dictionary_encode()
    positions: dict[str, int] = {}
    labels = map(clean, encoded.dictionary.to_pylist())
    merged = [positions.setdefault(label, len(positions)) for label in labels]
    return np.array(merged, np.intp)[encoded.indices.to_numpy()], list(positions)


def from_rows(rows: Sequence[Sequence[object]]) -> Grid:
    width = max(map(len, rows), default=0)
    columns = [as_text(row[j] if j < len(row) else None for row in rows) for j in range(width)]
    texts = (cell.strip() for row in rows for cell in row if isinstance(cell, str))
    typed = any(map(re.compile(r"-?[1-9]\d{0,2}\.\d{3}").fullmatch, texts))
    return Grid(columns, np.arange(1, len(rows) + 1), typed_points=typed)


def from_frame(frame: pd.DataFrame | pd.Series) -> Grid:
    """The headings are row 0. An index that holds labels becomes columns."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    index = frame.index
    # An unnamed index of integers is taken for row numbers unless nothing else labels the rows.
    labelled = any(index.names) or not pd.api.types.is_integer_dtype(index)
    if not any(dimension_named(str(name)) for name in frame.columns):
        labelled |= not index.equals(pd.RangeIndex(len(index)))
    levels = range(index.nlevels) if labelled else ()
    named = [(index.names[n], index.get_level_values(n)) for n in levels]
    named = [(name, values) for name, values in named if name not in frame.columns]
    for j, name in enumerate(frame.columns):
        parts = name if isinstance(name, tuple) else (name,)
        named.append((" ".join(map(text_of, parts)), frame.iloc[:, j]))
    columns = [pa.concat_arrays([as_text([name]), _cast(values)]) for name, values in named]
    return Grid(columns, np.arange(len(frame) + 1))


def stack(grids: list[Grid]) -> Grid:
    columns = [pa.concat_arrays(list(c)) for c in zip(*(g.columns for g in grids), strict=True)]
    return replace(grids[0], columns=columns, lines=np.concatenate([g.lines for g in grids]))


def as_text(cells: Iterable[object]) -> pa.Array:
    return pa.array([text_of(cell) for cell in cells], TEXT)


def text_of(cell: Any) -> str:
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()


def _cast(values: pd.Series | pd.Index) -> pa.Array:
    if values.dtype.kind in "iuf":
        numbers = pa.array(values, from_pandas=True)
        if isinstance(numbers, pa.ChunkedArray):
            numbers = numbers.combine_chunks()
        return pc.fill_null(numbers.cast(TEXT), "")
    codes, labels = pd.factorize(values, use_na_sentinel=False)
    return as_text(labels).take(codes)
