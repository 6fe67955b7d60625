"""The day of the year on which a run's populations are counted."""

import calendar
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import TypeVar

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table

from ..settings.tables import TableSpec
from ..text import listing
from .provenance import Ledger

UN_DATE, NEW_YEAR, YEAR_END = "07-01", "01-01", "12-31"
_Spec = TypeVar("_Spec", bound=TableSpec)
_CLOSE = 1 / 12  # of a year: a smaller gap between two days is not worth a note


def reference_date(stated: str | None, own: Table | None) -> str | None:
    """As "MM-DD". None if neither the run file nor the population's file says."""
    if own is None:
        return UN_DATE
    if stated and own.date and stated != own.date:
        raise InputError(
            f"{own.source} counts its population on {in_words(own.date)}, but population.date is "
            f"{in_words(stated)}. Remove the key."
        )
    return stated or own.date


def for_day(spec: _Spec, day: str | None) -> _Spec:
    """In a run that counts on 31 December, a population of that day keeps its year."""
    keep = day == YEAR_END and spec.year_marks is None
    return spec.model_copy(update={"year_marks": "start"}) if keep else spec


def on_day(table: Table, day: str | None, ledger: Ledger) -> Table:
    """Populations to be set beside those of ``day``, with the years that these have.

    31 December is the next year's 1 January. Any other gap can only be noted.
    """
    if day is None or table.date is None or "year" not in table.values.dims:
        return table
    gap = years_after_un(table.date) - years_after_un(day)
    if {day, table.date} == {NEW_YEAR, YEAR_END}:
        values = table.values.assign_coords(year=table.values["year"] + round(gap))
        ledger.note(
            "same-day",
            f"{table.source}: a count of 1 January and one of 31 December of the year before are "
            "taken as the same.",
            file=table.source,
        )
        return replace(table, values=values, date=day)
    if abs(gap) > _CLOSE:
        ledger.note(
            "days-differ",
            f"{table.source} counts on {in_words(table.date)}, and the run on {in_words(day)}. "
            f"They are matched by year, though {abs(gap) * 12:.0f} months apart.",
            file=table.source,
        )
    return table


def in_words(day: str) -> str:
    """
    >>> in_words("07-01")
    '1 July'
    """
    return f"{int(day[3:])} {calendar.month_name[int(day[:2])]}"


def years_after_un(day: str | None) -> float:
    """How long after the UN's day of the same year ``day`` is.

    >>> round(years_after_un("01-01"), 2), round(years_after_un("12-31"), 2)
    (-0.5, 0.5)
    """
    return (date.fromisoformat(f"2000-{day or UN_DATE}") - date(2000, 7, 1)).days / 366


def years_after_new_year(day: str | None) -> float:
    """An unknown day counts as 1 January, so that a year's events follow its count."""
    return years_after_un(day or NEW_YEAR) - years_after_un(NEW_YEAR)


def calendar_lag(day: str | None) -> int:
    """What to add to a period's label for the calendar year in which it mostly begins.

    >>> [calendar_lag(day) for day in (None, "01-01", "07-01", "12-31")]
    [0, 0, 0, 1]
    """
    return round(years_after_new_year(day))


def by_calendar_year(table: Table, year_marks: str | None) -> bool:
    """Whether a table has periods that are not already lined up with the population's years."""
    lined_up = table.layout in ("bayesPop", "result") or year_marks == "end"
    return "period" in table.values.dims and not lined_up


def note_dates(day: str | None, start: int, step: int, *, un: bool, ledger: Ledger) -> None:
    """Say what the base's day means for the periods, and for the UN's data if the run has any."""
    if day is None:
        if un:
            ledger.note(
                "day-assumed",
                "The population's file does not say on which day it is counted, so it is taken to "
                'be the UN\'s, 1 July. If not, set date = "01-01" or the like under [population].',
                key="population.date",
            )
        return
    gap, counted = years_after_un(day), f"The population is counted on {in_words(day)}"
    if calendar_lag(day):
        years = f"year {start + 1}" if step == 1 else f"years {start + 1} to {start + step}"
        ledger.note(
            "period-labels",
            f"{counted}, and a period is labelled by the count that it starts from. So the rates, "
            f"births, deaths and moves of the period {start} are {'mostly ' * (day != YEAR_END)}"
            f"those of the calendar {years}. Typed years are calendar years.",
            key="population.date",
        )
    if un and abs(gap) > _CLOSE:
        ledger.note(
            "days-differ",
            f"{counted}, and the UN's on 1 July. The UN's totals shown beside it were moved to "
            f"that day. Any of the UN's rates, migration or base populations are used "
            f"{abs(gap) * 12:.0f} months {'late' if gap > 0 else 'early'}.",
            key="population.date",
        )


def note_calendar_years(tables: Sequence[Table], day: str | None, ledger: Ledger) -> None:
    """Say by how much ``tables`` of calendar years are out of step with the periods."""
    if not tables or (months := round(years_after_new_year(day) * 12)) <= 1:
        return
    assert day is not None
    remedy = ""
    if months == 12 and all(table.step in (None, 1) for table in tables):
        remedy = ' To avoid that, set year_marks = "end" for them.'
    elif months == 12:
        remedy = ' To avoid that, replace date under [population] with year_marks = "end".'
    ledger.note(
        "calendar-years",
        f"{listing(dict.fromkeys(table.source for table in tables))}: each year's data serve the "
        f"period that starts on {in_words(day)} of that year. If they are for calendar years, they "
        f"are used {months} months late.{remedy}",
        key="population.date",
    )
