"""Tables into CSV, Parquet and Excel files, a piece at a time. Text stays text in all of them."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import check_room, whole_file

from ...progress import progress
from .about import About
from .tables import Tidy

EXCEL_ROWS = 1_048_576 - 1  # under the headings
# The formats, each with about the least that a row takes in it.
_ROW_BYTES = {".csv": 50, ".csv.gz": 6, ".parquet": 4, ".xlsx": 20}
_SHEET_NAME = 31  # the most characters that Excel allows
_FEWER = "Choose fewer places, or quantiles in place of trajectories"


def check_format(path: Path) -> str:
    for suffix in _ROW_BYTES:
        if path.name.lower().endswith(suffix):
            return suffix
    raise InputError(f"{path} is not the name of a table. End it in {', '.join(_ROW_BYTES)}.")


def write(table: Tidy, path: Path, about: About = (), *, overwrite: bool = True) -> None:
    suffix = check_format(path)
    if suffix == ".xlsx" and table.rows > EXCEL_ROWS:
        raise InputError(
            f"{path} would have {table.rows:,} rows, and an Excel sheet holds {EXCEL_ROWS:,}. "
            f"{_FEWER}, or write .parquet or .csv."
        )
    check_room(path, table.rows * _ROW_BYTES[suffix], f"{path} would take over", f"{_FEWER}.")
    with (
        whole_file(path, overwrite=overwrite) as temporary,
        progress("Rows", table.rows) as advance,
    ):

        def frames() -> Iterator[pd.DataFrame]:
            for frame in table.frames:
                yield frame
                advance(len(frame))

        if suffix == ".xlsx":
            _workbook(frames(), temporary, about)
        elif suffix == ".parquet":
            _parquet(frames(), temporary, about)
        else:
            write_csv(frames(), temporary, gzip=suffix == ".csv.gz")


def write_csv(frames: Iterable[pd.DataFrame], path: Path, *, gzip: bool = False) -> None:
    from pyarrow import csv

    with pa.output_stream(str(path), compression="gzip" if gzip else None) as file:
        for at, frame in enumerate(frames):
            if not at:
                file.write(f"{','.join(frame.columns)}\n".encode())
            csv.write_csv(_arrow(_defused(frame)), file, csv.WriteOptions(include_header=False))


def _defused(frame: pd.DataFrame) -> pd.DataFrame:
    """With an apostrophe before text that a spreadsheet would run. Quotes do not stop it."""
    for column in frame.select_dtypes(exclude="number"):
        risky = [text for text in frame[column].unique() if text.startswith(tuple("=+-@\t\r"))]
        if risky:
            frame = frame.replace({column: {text: f"'{text}" for text in risky}})
    return frame


def _arrow(frame: pd.DataFrame) -> pa.Table:
    return pa.Table.from_pandas(frame, preserve_index=False)


def _parquet(frames: Iterable[pd.DataFrame], path: Path, about: About) -> None:
    from pyarrow import parquet

    tables = map(_arrow, frames)
    first = next(tables)
    schema = first.schema.with_metadata({**first.schema.metadata, "cohortproj": json.dumps(about)})
    with parquet.ParquetWriter(str(path), schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def text_cell(sheet: Any, value: str, font: Any = None) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", value))
    cell.data_type = "s"  # or "=1+1" would be a formula, and "#N/A" an error
    if font:
        cell.font = font
    return cell


def bold_font(size: int = 11) -> Any:
    from openpyxl.styles import DEFAULT_FONT, Font

    # Without a name, LibreOffice sets it in another typeface than the other cells.
    return Font(DEFAULT_FONT.name, size, bold=True, family=DEFAULT_FONT.family)


def add_sheet(book: Any, name: str) -> Any:
    """A sheet that prints one page wide, with as much of ``name`` as Excel allows."""
    name = re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", name)
    endings = itertools.chain([""], (f" ({number})" for number in itertools.count(2)))
    names = (name[: _SHEET_NAME - len(ending)].strip("' ") + ending for ending in endings)
    taken = {one.casefold() for one in book.sheetnames}
    sheet = book.create_sheet(next(one for one in names if one.casefold() not in taken))
    sheet.page_setup.orientation = "landscape"
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    return sheet


def add_about(book: Any, about: About) -> None:
    from openpyxl.styles import Alignment

    sheet = add_sheet(book, "About")
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 38, 110
    for name, text in about:
        cells = [text_cell(sheet, name, bold_font()), text_cell(sheet, text)]
        for cell in cells:
            cell.alignment = Alignment(wrap_text=True, vertical="top")
        sheet.append(cells)


def _workbook(frames: Iterable[pd.DataFrame], path: Path, about: About) -> None:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    frames = iter(frames)
    first = next(frames)
    book = Workbook(write_only=True)
    data = add_sheet(book, "Data")
    data.freeze_panes = "A2"
    for at, column in enumerate(first, start=1):
        wide = column in ("name", "indicator", "value", "units")
        data.column_dimensions[get_column_letter(at)].width = 26 if wide else 12
    try:
        data.append([text_cell(data, str(column), bold_font()) for column in first])
        for frame in itertools.chain([first], frames):
            for row in frame.astype(object).where(frame.notna(), None).itertuples(index=False):
                data.append([text_cell(data, v) if isinstance(v, str) else v for v in row])
        add_about(book, about)
    finally:
        book.save(path)  # this also removes the sheets' own temporary files
