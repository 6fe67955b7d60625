"""A table as it was understood."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import SHOWN, InputError, Notice, listing


@dataclass(frozen=True)
class Table:
    """Labelled values in the project's conventions, with a record of how they were read.

    Attributes
    ----------
    values : xarray.DataArray
        The figures, by those of trajectory, year or period, location (or origin and destination),
        sex and age that the table has. Missing values are NaN.
    units : str
        One of ``persons``, ``rate`` (per person-year), ``share``, ``children``, ``years``,
        ``ratio``, ``probability``, ``weight`` and ``bayesmig`` (net migrants in a period over its
        final population without them).
    source : str
        The name of the file or object, as messages give it.
    layout : str
        The publisher's layout that was recognised, or ``plain``.
    step : int or None
        The length of the periods, if the labels tell.
    open_ended : bool or None
        Whether the last age group is open, if its label tells.
    names : dict of str to str
        The names of places that are labelled by code.
    notes : list of str
        What the reader assumed or left out.
    checksums : dict of str to str
        The checksum of each source.
    country : str or None
        The ISO3 code of the country that the table is about, if a title names one.
    date : str or None
        The day of its ``year`` on which a population is counted, as ``MM-DD``, if the file or its
        layout says. A count of 31 December is moved to 1 January of the next year.
    year_end_in_title : bool
        Whether the years were so moved because of a title or heading, and not their own labels.
    spans : bool
        Whether the labels are whole periods, such as 2025-2040, and not single years.
    mentions : str or None
        The ISO3 code of the one country that occurs in the title, which may be in passing.
    by_age : pandas.DataFrame or None
        Of flows that were summed over age, a row for each cell above zero, with its labels.
    view : View
        The top of the file and how it was read, for messages.
    scale : str or None
        The unit that the figures were converted from, such as ``thousands``, if they were.
    ages_reached : bool
        Whether the table is by cohort: its ages are those reached by the end of the period.
    unknown_age : xarray.DataArray or None
        Of a population by age, those whose age is not known, by its other dimensions. They are not
        in ``values``.
    only_sex : str or None
        Of figures that were to be summed over the sexes, the one sex that the table has.
    confirmed : list of str
        What the table has totals over that equal the sums of the figures read.
    """

    values: xr.DataArray
    units: str
    source: str
    layout: str = "plain"
    step: int | None = None
    open_ended: bool | None = None
    names: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)
    country: str | None = None
    date: str | None = None
    year_end_in_title: bool = False
    spans: bool = False
    mentions: str | None = None
    by_age: pd.DataFrame | None = None
    view: "View" = field(default_factory=lambda: View(), repr=False, compare=False)
    scale: str | None = None
    ages_reached: bool = False
    unknown_age: xr.DataArray | None = None
    only_sex: str | None = None
    confirmed: list[str] = field(default_factory=list)

    @property
    def description(self) -> str:
        """The source, with its layout if that is a publisher's."""
        return self.source if self.layout == "plain" else f"{self.source} ({self.layout} layout)"

    def error(self, text: str, code: str) -> InputError:
        """For a table that does not suit its use, perhaps because its places are something else.

        Parameters
        ----------
        text, code : str
            The cause and the remedy, and the kind of problem.

        Returns
        -------
        InputError
            With the other readings of the table, for ``check`` to try.
        """
        return Log(self.source, view=self.view).error(text, self.view.otherwise or None, code=code)

    def require(self, selection: xr.DataArray | None = None) -> xr.DataArray:
        """The values, or a selection of them, provided that none is missing.

        Parameters
        ----------
        selection : xarray.DataArray, optional
            A part of ``values``. The default is all of them.

        Returns
        -------
        xarray.DataArray
            The same values.

        Raises
        ------
        InputError
            If any is missing. It names the cells.
        """
        values = self.values if selection is None else selection
        missing = values.isnull()
        if missing.any():
            cells = name_cells(missing)
            text = (
                f"{self.source}: no value for {cells}. Missing is not taken as zero: fill in the "
                'cell or add the row. If it means none, set absent = "zero" for rows that are left '
                'out, or labels.value, such as {"NA" = "0"}, for marks.'
            )
            raise InputError(Notice(text, "missing-value", file=self.source, place=cells))
        return values


def name_cells(chosen: xr.DataArray, shown: int = SHOWN) -> str:
    """The labels of the first few cells that are true."""
    positions = np.flatnonzero(chosen.values)
    cells = []
    for position in positions[:shown]:
        cell = chosen[np.unravel_index(position, chosen.shape)]
        labels = [f"{name} {label.item()}" for name, label in cell.coords.items()]
        cells.append(", ".join(labels) or "the only cell")
    return listing(cells, total=len(positions), between="; ")


@dataclass(frozen=True)
class Reading:
    """One answer to a question about a table."""

    hints: dict[str, Any]
    meaning: str = ""  # when it is right: "column 'nat' holds the places"


Answers: TypeAlias = list[Reading] | dict[str, Any]  # several readings, or the hints of the one


@dataclass
class View:
    """What a user needs in order to describe a table that the reader cannot make out."""

    path: str = ""
    rows: dict[int, list[str]] = field(default_factory=dict)  # the top corner, by line
    reading: dict[str, Any] = field(default_factory=dict)  # how far it got, written as hints
    otherwise: list[Reading] = field(default_factory=list)  # if its places prove to be none
    asked: dict[str, Any] = field(default_factory=dict)  # the arguments, to try other hints with


class Unclear(Notice):
    """A problem that hints can solve. It keeps its view through any gathering of problems."""

    view: View
    readings: list[Reading]  # the likeliest first; none has been tried yet


@dataclass
class Log:
    """What there is to say about one source. Problems are gathered, to be raised together."""

    source: str
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    view: View = field(default_factory=View)
    confirmed: list[str] = field(default_factory=list)

    def note(self, text: str, code: str = "reading", place: str = "") -> None:
        self.notes.append(Notice(f"{self.source}: {text}", code, file=self.source, place=place))

    def confirm(self, over: str) -> None:
        """Record that the table's own totals over something equal the sums of what was read."""
        self.confirmed.append(over)

    def problem(
        self, text: str, answers: Answers | None = None, *, code: str = "", place: str = ""
    ) -> None:
        """``answers`` is empty if hints can solve it, but only the user can tell which."""
        text = f"{self.source}: {text}"
        if answers is None:
            self.problems.append(Notice(text, code or "bad-table", file=self.source, place=place))
            return
        unclear = Unclear(text, code or "unclear-table", file=self.source, place=place)
        unclear.view = self.view
        unclear.readings = (
            answers if isinstance(answers, list) else [Reading(answers)] * bool(answers)
        )
        self.problems.append(unclear)

    def error(
        self, text: str, answers: Answers | None = None, *, code: str = "", place: str = ""
    ) -> InputError:
        """For a problem that ends the reading."""
        self.problem(text, answers, code=code, place=place)
        return InputError(self.problems)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(self.problems)
