"""Tables to publish: years across, ages and intervals labelled, and values rounded."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import whole_file

from ...indicators.un_gap import FAR
from ...result_file.reading import step_of
from ...text import COUNT_UNITS, age_labels, period_label
from ..answer import FIXED
from . import writers
from .about import About
from .tables import GROSS, STARRED, Tidy

# A wide table is laid out in memory, and no one reads a larger one.
MOST_VALUES = 4_000_000
_AGES = ("age", "mother_age", "life_table_age")
_HEADINGS = {
    "location": "Code",
    "name": "Place",
    "quantile": "Statistic",
    "mother_age": "Mother's age",
}
_HEADINGS |= {"life_table_age": "Age", GROSS: "Remark"}
_STAR = f"* This median is over {FAR:.0%} from the UN's. The sheet About says by how much."
_AFTER = (FIXED, GROSS)
_WIDTHS = {"Variant": 24, "Place": 30, "Statistic": 12, "Held fixed": 32, "Remark": 60}


@dataclass(frozen=True)
class WideSheet:
    name: str
    title: str
    units: str
    decimals: int
    table: pd.DataFrame  # its columns of floats hold the values
    starred: set[tuple[int, str]]  # rows and columns


def write(
    result: xr.Dataset,
    tables: Mapping[str, Tidy],
    titles: Mapping[str, str],
    path: Path,
    about: About,
    overwrite: bool,
) -> None:
    """A workbook has a sheet for each indicator or table. Other formats stack them."""
    if (values := sum(table.rows for table in tables.values())) > MOST_VALUES:
        raise InputError(
            f"{path} would hold {values:,} values, and the wide layout takes {MOST_VALUES:,}. "
            "Choose fewer places or indicators, or the tidy layout."
        )
    sheets = [
        _sheet(result, name, titles[name], rows)
        for key, table in tables.items()
        for name, rows in _by_indicator(key, pd.concat(table.frames, ignore_index=True))
    ]
    if writers.check_format(path) == ".xlsx":
        with whole_file(path, overwrite=overwrite) as temporary:
            _workbook(sheets, temporary, about)
        return
    parts = [sheet.table.assign(Indicator=sheet.title, Units=sheet.units) for sheet in sheets]
    table = pd.concat(parts, ignore_index=True)
    numbers = list(table.select_dtypes("number"))
    labels = [
        "Indicator",
        "Units",
        *(c for c in table if c not in [*numbers, "Indicator", "Units"]),
    ]
    table = table[labels].fillna("").join(table[numbers])
    writers.write(Tidy(len(table), [table]), path, about, overwrite=overwrite)


def statistic_label(quantile: float) -> str:
    """
    >>> [statistic_label(q) for q in (0.025, 0.5, 0.9, 1)]
    ['Lower 95%', 'Median', 'Upper 80%', 'Maximum']
    """
    bound = f"{'Lower' if quantile < 0.5 else 'Upper'} {round(abs(200 * quantile - 100), 6):g}%"
    return {0: "Minimum", 0.5: "Median", 1: "Maximum"}.get(quantile, bound)


def _by_indicator(key: str, rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    if "indicator" not in rows:
        yield key, rows
        return
    for name, own in rows.groupby("indicator", sort=False):
        yield (
            str(name),
            own.drop(columns="indicator").dropna(axis=1, how="all").assign(value=own["value"]),
        )


def _sheet(result: xr.Dataset, name: str, title: str, rows: pd.DataFrame) -> WideSheet:
    units, step = rows["units"].iloc[0], step_of(result)
    decimals = _decimals(units, rows["value"])
    if "period" in rows:
        across = rows["period"].map(lambda period: period_label(period, step))
    else:
        across = rows["year"].astype(str) if "year" in rows else pd.Series("Value", rows.index)
    # The median comes first, and then each interval's bounds from the narrowest outwards.
    order = {q: (round(abs(q - 0.5), 9), q) for q in rows["quantile"].unique()}
    keys = [c for c in rows if c not in ("year", "period", "quantile", "value", "units", STARRED)]
    lines = rows.groupby(keys, sort=False).ngroup()
    rank = rows["quantile"].map(
        {q: at for at, q in enumerate(sorted(order, key=order.__getitem__))}
    )
    rows = rows.assign(line=lines * len(order) + rank, across=across)
    values = rows.pivot(index="line", columns="across", values="value").round(decimals) + 0.0
    labels = rows.drop_duplicates("line").set_index("line").sort_index()
    labels["quantile"] = labels["quantile"].map(statistic_label)
    for dim in set(_AGES) & set(keys):
        labels[dim] = labels[dim].map(_age_names(result, dim))
    if "sex" in keys:
        labels["sex"] = labels["sex"].str.title()
    before = labels[[*(key for key in keys if key not in _AFTER), "quantile"]].astype(str)
    table = before.join(values).join(labels[[key for key in _AFTER if key in keys]])
    table.columns = pd.Index([_HEADINGS.get(c, c.replace("_", " ").capitalize()) for c in table])
    far = rows[rows[STARRED].eq(True)] if STARRED in rows else rows[:0]
    starred = set(zip(table.index.get_indexer(far["line"]).tolist(), far["across"], strict=True))
    return WideSheet(name, title, units, decimals, table.reset_index(drop=True), starred)


def _age_names(result: xr.Dataset, dim: str) -> dict[int, str]:
    """Only the oldest group of the whole population is open, not a slice's last or a mother's."""
    ages, step = result[dim].values.tolist(), step_of(result)
    oldest = max(int(result[d].max()) for d in ("age", "life_table_age") if d in result.dims)
    bounds = sorted({*range(0, oldest + 1, step), *([1] if dim == "life_table_age" else [])})
    names = dict(zip(bounds, age_labels(bounds), strict=True))
    return {age: names.get(age, str(age)) for age in ages}


def _decimals(units: str, values: pd.Series) -> int:
    if units in (*COUNT_UNITS, "year"):
        return 0
    if units.endswith("-year"):  # rates by age
        return 5
    return 1 if units == "years" or values.abs().max() >= 10 else 2


def _workbook(sheets: Iterable[WideSheet], path: Path, about: About) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Border, PatternFill, Side
    from openpyxl.utils import get_column_letter

    book, bold = Workbook(write_only=True), writers.bold_font()
    fill, rule = PatternFill("solid", fgColor="E8EEF4"), Border(bottom=Side("thin"))
    try:
        for sheet in sheets:
            page, table = writers.add_sheet(book, _sheet_name(sheet)), sheet.table
            numeric = [kind == np.float64 for kind in table.dtypes]
            pattern = (
                "0"
                if sheet.units == "year"
                else f"#,##0{'.' * bool(sheet.decimals)}{'0' * sheet.decimals}"
            )
            for at, column in enumerate(table, start=1):
                width = 15 if numeric[at - 1] else _WIDTHS.get(str(column), 12)
                page.column_dimensions[get_column_letter(at)].width = width
            page.freeze_panes = f"{get_column_letter(numeric.index(True) + 1)}5"
            page.print_title_rows = "1:4"
            page.append([writers.text_cell(page, sheet.title, writers.bold_font(13))])
            units = sheet.units[:1].upper() + sheet.units[1:]
            page.append(
                [
                    writers.text_cell(
                        page, f"{units}. The sheet About has the assumptions and sources."
                    )
                ]
            )
            page.append([writers.text_cell(page, _STAR)] if sheet.starred else [])
            headings = [writers.text_cell(page, str(column), bold) for column in table]
            for cell, is_number in zip(headings, numeric, strict=True):
                cell.fill, cell.border = fill, rule
                cell.alignment = Alignment(horizontal="right" if is_number else "left")
            page.append(headings)
            for line, row in enumerate(table.itertuples(index=False)):
                font, cells = bold if "Median" in row else None, []
                for column, value, is_number in zip(table, row, numeric, strict=True):
                    if not is_number:
                        cells.append(writers.text_cell(page, value, font))
                        continue
                    cells.append(cell := WriteOnlyCell(page, None if np.isnan(value) else value))
                    cell.number_format = pattern + '"*"' * ((line, column) in sheet.starred)
                    if font:
                        cell.font = font
                page.append(cells)
        writers.add_about(book, about)
    finally:
        book.save(path)  # this also removes the sheets' own temporary files


def _sheet_name(sheet: WideSheet) -> str:
    """Excel allows 31 characters, and none of a few signs."""
    fits = len(sheet.title) <= 31 and not re.search(r"[\[\]:*?/\\']", sheet.title)
    return sheet.title if fits else sheet.name.replace("_", " ").capitalize()[:31]
