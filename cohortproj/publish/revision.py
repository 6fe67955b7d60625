"""The parts of the difference between two rounds, as tables and a plot."""

import os
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import check_destination

from ..text import age_labels, listing
from .answer import WIDTH, aligned
from .notebook import html_block, html_table, html_text

_AGE_GROUPS = (0, 15, 25, 45, 65, 80)


@dataclass(frozen=True, repr=False)
class Revision:
    """``data`` has ``old``, ``new``, ``difference`` and each part, by place, year, sex and age."""

    data: xr.Dataset
    years: Sequence[int]  # that are printed; the last is also shown by age
    notes: Sequence[str]

    @property
    def table(self) -> pd.DataFrame:
        """The same figures, with a row for each place, year, sex and age."""
        table = self.data.to_dataframe(["location", "year", "sex", "age"]).reset_index()
        return table[["location", "name", "year", "sex", "age", *self.data.data_vars]]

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
        table, about = self.table, [("Note", note) for note in self.notes]
        writers.write(tables.Tidy(len(table), [table]), Path(out), about, overwrite=overwrite)

    def plot(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        year: int | None = None,
        overwrite: bool = False,
    ) -> np.ndarray:
        """Plot the parts by year, and by age in one year.

        Parameters
        ----------
        out : path, optional
            A PNG, SVG or PDF file to write.
        year : int, optional
            The year to show by age. The default is the last that is printed.
        overwrite : bool, default False
            Whether to replace a file that exists.

        Returns
        -------
        numpy.ndarray of matplotlib.axes.Axes
            A row of two panels for each place.
        """
        from ..plot.revision import draw_revision

        if year is not None and year not in (known := self.data["year"].values.tolist()):
            raise InputError(f"The rounds do not share {year}. Choose from {listing(known)}.")
        return draw_revision(self.data, year or self.years[-1], out, overwrite)

    def _parts(
        self,
        heading: Callable[[str], str],
        paragraph: Callable[[str], str],
        table: Callable[[list[list[str]]], str],
    ) -> Iterator[str]:
        ages = self.data["age"].values.tolist()
        bounds = [age for age in _AGE_GROUPS if age in ages]
        for at, name in enumerate(self.data["name"].values):
            people = self.data.isel(location=at).sum("sex").to_dataarray()
            yield heading(f"{name}: the new round less the old, in persons")
            by_year = people.sel(year=list(self.years)).sum("age").values
            yield table(self._cells("Year", list(map(str, self.years)), by_year))
            last = people.sel(year=self.years[-1]).values
            by_age = np.add.reduceat(last, [ages.index(age) for age in bounds], axis=-1)
            yield table(self._cells(f"Age in {self.years[-1]}", age_labels(bounds), by_age))
        yield from map(paragraph, self.notes)

    def _cells(self, corner: str, labels: Sequence[str], values: np.ndarray) -> list[list[str]]:
        headings = [str(name).replace("_", " ").capitalize() for name in self.data.data_vars]
        lines = [[corner, *headings]]
        for label, (old, new, *changes) in zip(labels, values.T, strict=True):
            signed = [f"{one:+,.0f}" if round(one) else "0" for one in changes]
            lines.append([label, f"{old:,.0f}", f"{new:,.0f}", *signed])
        return lines

    def __repr__(self) -> str:
        fill = partial(textwrap.fill, width=WIDTH)
        return "\n\n".join(self._parts(str, fill, partial(aligned, labels=1)))

    def _repr_html_(self) -> str:
        heading, table = partial(html_text, tag="h4"), partial(html_table, labels=1)
        return html_block(self._parts(heading, html_text, table))
