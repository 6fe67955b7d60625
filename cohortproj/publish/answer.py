"""A table of figures that also prints well."""

import os
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import check_destination

from ..indicators.catalogue import indicator
from ..indicators.selection import Place, check_time
from ..indicators.statistics import Levels, checked_levels, quantiles
from ..indicators.un_gap import UnGap
from ..places import ALL
from ..text import chance, day_label, period_label, period_remark, table_format
from .notebook import html_block, html_table, html_text

WIDTH = 100
# The column that names what has no uncertainty, and what it says if all has some.
FIXED, NOTHING = "held_fixed", "nothing"
REMARK = "Median population"  # the heading over "53% above the UN's"


@dataclass(frozen=True, repr=False)
class Answer:
    """``table`` has a row for each place, indicator and date. Printing gives it as text."""

    table: pd.DataFrame
    step: int
    headlines: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by location
    notes: Sequence[str] = ()
    titles: Mapping[str, str] = field(default_factory=dict)  # by indicator
    trajectories: int = 0  # which bound the certainty of its probabilities
    # By location and year, how far a median of population is from the UN's, where that is far.
    un_gaps: Mapping[str, Mapping[int, UnGap]] = field(default_factory=dict, kw_only=True)
    label_columns: ClassVar[int] = 2  # of the printed table

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the table to a file.

        Parameters
        ----------
        out : path
            The file to write: .csv, .csv.gz, .parquet or .xlsx.
        overwrite : bool, default False
            Whether to replace a file that exists.

        Returns
        -------
        None
            The file appears only once it is whole.
        """
        from .export import tables, writers

        check_destination(Path(out), overwrite)
        about = [("Note", note) for note in self.notes]
        about += [
            ("Note", f"{row['name']}: the median population in {row['year']} is {remark}.")
            for row in self.table.to_dict("records")
            if (remark := self._remark(row))
        ]
        writers.write(
            tables.Tidy(len(self.table), [self.table]), Path(out), about, overwrite=overwrite
        )

    def cells(self, location: str) -> list[list[str]]:
        """One place's figures, rounded and written out.

        Parameters
        ----------
        location : str
            A label in the ``location`` column of ``table``.

        Returns
        -------
        list of list of str
            A row of headings, and then a row for each indicator and date.
        """
        lines = [["Indicator", "Date", *self._headings(), REMARK]]
        place = self.table[self.table["location"] == location]
        for name, rows in place.groupby("indicator", sort=False):
            unit, figures = self._figures(rows)
            title = self.titles.get(str(name)) or indicator(str(name)).title
            title += f" ({unit})" if unit else ""
            for at, (row, cells) in enumerate(zip(rows.to_dict("records"), figures, strict=True)):
                lines.append(["" if at else title, self._date(row), *cells, self._remark(row)])
        return lines if any(line[-1] for line in lines[1:]) else [line[:-1] for line in lines]

    def _remark(self, row: Mapping[Any, Any]) -> str:
        of_population = row["indicator"] in ("population", "population_change")
        gap = self.un_gaps.get(row["location"], {}).get(row["year"]) if of_population else None
        return gap.label if gap else ""

    @property
    def _levels(self) -> list[str]:
        return [c.removeprefix("upper_") for c in map(str, self.table) if c.startswith("upper_")]

    def _headings(self) -> list[str]:
        intervals = [f"{level}% interval" for level in self._levels]
        if "baseline" in self.table:
            return ["Baseline", "Difference", *intervals, "P(higher)"]
        return ["Median", *intervals]

    def _figures(self, rows: pd.DataFrame) -> tuple[str, list[list[str]]]:
        """The unit in which the rows of one indicator are written, and their cells."""
        largest = rows.filter(regex="^(lower_|upper_)").abs().max(axis=None)
        units = rows["units"].iloc[0]
        size, decimals, unit = table_format(units, largest)
        pattern = "z.0f" if units == "year" else f"z,.{decimals}f"
        return unit, [self._cells(row, size, pattern) for row in rows.to_dict("records")]

    def _cells(self, row: Mapping[Any, Any], size: float, pattern: str) -> list[str]:
        def write(key: str) -> str:
            return format(row[key] / size, pattern) if pd.notna(row[key]) else "n/a"

        figures = [write("median")]
        for level in self._levels:
            low, high = write(f"lower_{level}"), write(f"upper_{level}")
            figures.append("" if low == high else f"{low} to {high}")
        if "baseline" not in row:
            return figures
        higher, widest = row["probability_higher"], self._levels[-1]
        if pd.isna(higher):
            odds = "n/a"
        elif self.trajectories and row[f"lower_{widest}"] != row[f"upper_{widest}"]:
            odds = chance(higher, self.trajectories)
        else:  # the difference is the same in every trajectory
            odds = f"{higher:.0%}"
        return [write("baseline"), *figures, odds]

    @staticmethod
    def _without_empty_columns(lines: list[list[str]]) -> list[list[str]]:
        filled = [column for column in zip(*lines, strict=True) if any(column[1:])]
        return [list(line) for line in zip(*filled, strict=True)]

    def _date(self, row: Mapping[Any, Any]) -> str:
        if pd.notna(row["period"]):
            return period_label(row["period"], self.step)
        return str(row["year"]) if pd.notna(row["year"]) else ""

    def _parts(
        self,
        heading: Callable[[str], str],
        paragraph: Callable[[str], str],
        table: Callable[[list[list[str]]], str],
    ) -> Iterator[str]:
        for location, name in self.table[["location", "name"]].drop_duplicates().to_numpy():
            yield heading(name if location in (name, ALL) else f"{name} ({location})")
            if sentences := self.headlines.get(location):
                yield paragraph(" ".join(sentences))
            yield table(self._without_empty_columns(self.cells(location)))
        yield from map(paragraph, self.notes)

    def __repr__(self) -> str:
        table = partial(aligned, labels=self.label_columns)
        return "\n\n".join(self._parts(str, partial(textwrap.fill, width=WIDTH), table))

    def _repr_html_(self) -> str:
        table = partial(html_table, labels=self.label_columns)
        return html_block(self._parts(partial(html_text, tag="h4"), html_text, table))


def basis(result: xr.Dataset, levels: Levels = None) -> str:
    """What any figures from a result rest on."""
    count = result.sizes["trajectory"]
    text = f"From {count:,} trajectories." if count > 1 else "From one trajectory: no intervals."
    widest = checked_levels(levels)[-1]
    if levels is not None and count > 1 and count * (100 - widest) < 200:
        text += f" That is too few for a {widest:g}% interval, which is therefore too narrow."
    if day := result.attrs.get("population_date"):
        text += f" Populations are those of {day_label(day)}."
    return f"{text} {period_remark(result.attrs)}".strip()


def dates(result: xr.Dataset, years: Sequence[int]) -> dict[str, list[int]]:
    """These years, each with the period that ends in it; the first year with the first period."""
    chosen = sorted({check_time(result, "year", year) for year in years})
    first, step = int(result["year"][0]), int(result.attrs["step"])
    return {"year": chosen, "period": sorted({max(first, year - step) for year in chosen})}


def at_dates(values: xr.DataArray, when: Mapping[str, list[int]]) -> xr.DataArray:
    """A slice may lack some of the periods."""
    return values.isel({d: values[d].isin(when[d]).values for d in when if d in values.dims})


def table_rows(
    place: Place,
    name: str,
    values: xr.DataArray,
    bounds: Mapping[str, float],
    fixed: str,
    **more: xr.DataArray,
) -> Iterator[dict[str, Any]]:
    """For each date, the quantiles ``bounds`` of ``values`` and whatever ``more`` holds."""
    columns = dict(zip(bounds, quantiles(values, list(bounds.values())).values, strict=True))
    columns = {"median": columns["median"]} | columns | {k: v.values for k, v in more.items()}
    dim = next((dim for dim in ("year", "period") if dim in values.dims), None)
    for at, time in enumerate(values[dim].values if dim else [None]):
        yield {
            "location": place.label,
            "name": place.name,
            "indicator": name,
            "units": values.attrs["units"],
            "year": time if dim == "year" else None,
            "period": time if dim == "period" else None,
            **{key: float(column.ravel()[at]) for key, column in columns.items()},
            FIXED: fixed or NOTHING,
        }


def as_table(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    if not rows:
        raise InputError("This slice lacks the periods that end in these years. Select them too.")
    return pd.DataFrame(rows).astype({"year": "Int64", "period": "Int64"})


def aligned(lines: list[list[str]], labels: int) -> str:
    padded = [
        [(str.ljust if at < labels else str.rjust)(cell, max(map(len, column))) for cell in column]
        for at, column in enumerate(zip(*lines, strict=True))
    ]
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))
