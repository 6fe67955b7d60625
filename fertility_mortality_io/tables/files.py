"""Open a file by its content, whatever its name says."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import pandas as pd
import xarray as xr

from ..errors import InputError
from ..netcdf import open_netcdf
from ..public.fetch import read_r
from ..storage import sha256
from .delimited import decode, read_delimited
from .formats import json_stat, markup, pc_axis
from .formats.cube import long_table
from .formats.encodings import declared_encoding
from .formats.markup import MAX_SHEET_CELLS
from .grid import Grid, from_frame, from_rows
from .hints import Hints
from .quantities import Quantity, squeeze
from .table import Log

MAX_BYTES = 2**29  # of text, after unpacking
_FILLED_CELL = rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)[^>]*(?<!/)>(?!</)"""
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# Where the UN's single-age input lists keep each quantity.
_UN_ELEMENTS = {
    "population": "pop_count_age_sex_base",
    "mortality_rate": "life_table_age_sex",
    "e0": "life_table_age_sex",
    "fertility_rate": "fert_rate_age_f",
    "sex_ratio": "srb",
    "net_migration": "mig_net_count_age_sex",
}


def open_file(
    path: Path, quantity: Quantity, hints: Hints, log: Log
) -> dict[str, Grid] | xr.Dataset:
    """A netCDF data set, or the grids that may hold the table, by sheet."""
    if path.is_dir():
        raise log.error("this is a folder. Name a file in it.")
    if not path.is_file():
        raise log.error(f"there is no file {path}. Paths start from the run file's folder.")
    try:
        with path.open("rb") as file:
            start = file.read(16)
        if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
            return open_netcdf(path, decode_timedelta=False)
        _check_size(path.stat().st_size, log)
        if path.suffix.lower() in (".rda", ".rdata"):
            return _r_tables(path, quantity, hints, log)
        if start.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
            return _data_frame(pd.read_stata, path, "Stata data", log)
        if start.startswith(b"PAR1"):
            return _data_frame(pd.read_parquet, path, "Parquet", log)
        if path.suffix.lower() == ".rds":
            return _data_frame(_read_rds, path, "an R data frame", log)
        if start.startswith(b"$FL") or path.suffix.lower() in (".sas7bdat", ".xpt"):
            raise log.error("SPSS and SAS files are not read. Save the table as CSV or Stata data.")
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            return _workbook(path, hints, log)
        if start.startswith(b"PK\x03\x04"):
            return _archive(path, quantity, hints, log)
        opener = next((how for mark, how in _PACKED.items() if start.startswith(mark)), open)
        with opener(path, "rb") as file:
            return _text(_bounded(file, log), quantity, hints, log)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise log.error(f"cannot be read ({error}). It may be damaged or cut short.") from None


def choose(names: list[str], wanted: str | list[str] | dict | None, log: Log) -> list[str]:
    """The sheets that the user named or numbered, or else all."""
    if not isinstance(wanted, str):
        return [choose(names, one, log)[0] for one in wanted or []] or names
    found = [name for name in names if name == wanted]
    found = found or [name for name in names if squeeze(name) == squeeze(wanted)]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        found = [names[int(wanted) - 1]]
    if not found:
        raise log.error(f"there is no {wanted!r} in it. Set `sheet` to one of {', '.join(names)}.")
    return found[:1]


def _text(data: bytes, quantity: Quantity, hints: Hints, log: Log) -> dict[str, Grid]:
    declared = declared_encoding(data)
    data = decode(data, hints.encoding or declared, log)
    try:
        if json_stat.is_json(data):
            kind = "JSON-stat"
            found = json_stat.data_sets(data.decode())
            names = choose(list(found), hints.sheet if len(found) > 1 else None, log)
            if len(names) > 1 and not hints.sheet:
                raise log.error(f"it holds {', '.join(names)}. Set `sheet` to the one to read.")
            cubes = {name: json_stat.json_stat_cube(found[name]) for name in names}
        elif pc_axis.is_pc_axis(data):
            kind = "PC-Axis"
            cubes = {"": pc_axis.pc_axis_cube(data.decode(), quantity, hints, log)}
        elif markup.is_excel_xml(data):
            kind = "Excel 2003 XML"
            sheets = markup.excel_xml_sheets(data.decode(), with_hidden=bool(hints.sheet))
            return {name: sheets[name] for name in choose(list(sheets), hints.sheet, log)}
        elif markup.is_html(data):
            kind = "HTML"
            return markup.html_sheets(data.decode())
        else:
            cubes = {}
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise log.error(f"cannot be read as {kind} ({cause}). Download it as CSV.") from None
    grids = {name: long_table(cube, quantity, hints, log) for name, cube in cubes.items()}
    return grids or {"": read_delimited(data, hints, log)}


def _check_size(size: int, log: Log) -> None:
    if size > MAX_BYTES:
        cause = f"it holds more than the limit of {MAX_BYTES / 2**20:g} MiB"
        raise log.error(f"{cause}. Split it into several files, or save it as netCDF.")


def _bounded(file: IO[bytes], log: Log) -> bytes:
    data = io.BytesIO()
    while block := file.read(2**24):
        _check_size(data.tell() + len(block), log)
        data.write(block)
    return data.getvalue()


def _archive(path: Path, quantity: Quantity, hints: Hints, log: Log) -> dict[str, Grid]:
    with zipfile.ZipFile(path) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), log)
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if "xl/workbook.xml" in names or "content.xml" in names:
            for name in filter(re.compile(r"xl/worksheets/[^/]+").fullmatch, names):
                _refuse_far_cells(archive.read(name), log)
            return _workbook(path, hints, log)
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise log.error("this kind of document is not read. Save the table as xlsx or CSV.")
        names = choose(names, hints.sheet, log)
        if len(names) != 1:
            raise log.error(f"it holds {', '.join(names)}. Set `sheet` to the one to read.")
        try:
            inside = hints.model_copy(update={"sheet": None})
            return _text(archive.read(names[0]), quantity, inside, log)
        except RuntimeError as error:  # a password, or an unusual compression
            raise log.error(f"cannot be unpacked ({error}). Unpack it first.") from None


def _refuse_far_cells(xml: bytes, log: Log) -> None:
    """A sheet is held as a full rectangle, so one value in a far corner would take all memory."""
    count, lowest, widest = 0, (0, b""), (0, b"", 0)
    for cell in re.finditer(_FILLED_CELL, xml):
        count, letters, row = count + 1, cell[1], int(cell[2])
        lowest, widest = max(lowest, (row, letters)), max(widest, (len(letters), letters, row))
    width = sum((letter - 64) * 26**n for n, letter in enumerate(widest[1][::-1]))
    if lowest[0] * width > max(5_000_000, 20 * count):
        ends = sorted({f"{lowest[1].decode()}{lowest[0]}", f"{widest[1].decode()}{widest[2]}"})
        raise log.error(f"a sheet has a value far outside its table. Clear {' and '.join(ends)}.")


def _workbook(path: Path, hints: Hints, log: Log) -> dict[str, Grid]:
    import python_calamine as calamine

    try:
        with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
            shown = calamine.SheetVisibleEnum.Visible
            names = [sheet.name for sheet in sheets if hints.sheet or sheet.visible == shown]
            chosen = {n: book.get_sheet_by_name(n) for n in choose(names, hints.sheet, log)}
            for name, (row, column) in ((name, s.end or (0, 0)) for name, s in chosen.items()):
                if row * column > MAX_SHEET_CELLS:
                    cause = f"sheet {name} reaches row {row + 1} and column {column + 1}"
                    raise log.error(f"{cause}, over the limit. Clear stray cells, or use CSV.")
            return {n: from_rows(s.to_python(skip_empty_area=False)) for n, s in chosen.items()}
    except calamine.CalamineError as error:
        raise log.error(f"it is damaged or encrypted ({error}). Save it again as xlsx.") from None


def _data_frame(read: Callable[[Path], Any], path: Path, kind: str, log: Log) -> dict[str, Grid]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return {"": from_frame(read(path))}
    except Exception as error:  # these readers have no error class of their own
        raise log.error(f"cannot be read as {kind} ({error}). Save it as CSV.") from None


def _read_rds(path: Path) -> pd.DataFrame:
    import rdata

    frame = rdata.read_rds(path, default_encoding="utf8")
    if not isinstance(frame, pd.DataFrame):
        raise TypeError("it holds another kind of object")
    return frame.reset_index(drop=True)


def _r_tables(path: Path, quantity: Quantity, hints: Hints, log: Log) -> dict[str, Grid]:
    try:
        frames = _r_frames(path, sha256(path))
    except Exception as error:  # rdata has no error class of its own
        raise log.error(f"cannot be read as R data ({error}). Save it as CSV.") from None
    element = _UN_ELEMENTS.get(quantity.name)
    names = choose(list(frames), hints.sheet or (element if element in frames else None), log)
    return {name: from_frame(frames[name].reset_index(drop=True)) for name in names}


@lru_cache(maxsize=2)  # One file holds all of a run's inputs, and takes seconds to parse.
def _r_frames(path: Path, checksum: str) -> dict[str, pd.DataFrame]:
    with warnings.catch_warnings(action="ignore"):
        objects = read_r(path)
    frames: dict[str, pd.DataFrame] = {}
    for name, value in objects.items():
        members = value if isinstance(value, Mapping) else {name: value}
        frames |= {str(k): v for k, v in members.items() if isinstance(v, pd.DataFrame)}
    return frames
