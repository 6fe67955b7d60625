"""A census as it was counted, and those of its repairs that need no rates."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Flags, Floats, Ints
from fertility_mortality_io.census import is_heaped, share_unknown, ungroup, unheap
from fertility_mortality_io.census.heaping import LEAST_OPEN_AGE, digit_preference
from fertility_mortality_io.census.indices import in_fives
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table

from ..settings.run import RunSettings
from ..text import listing
from .reference_date import in_words, reference_date, years_after_un

OPEN_AGE = 100  # to which an open group is graduated
_YOUNGEST_OPEN_AGE = 40
_TOO_SMALL_TO_TELL = 100_000  # people


@dataclass(frozen=True)
class Census:
    """The arrays are by year, if the table has years, and by location, sex and its own ages."""

    counted: Table
    asked: frozenset[str]
    unheaped: xr.DataArray  # with those of unknown age shared out, and heaping undone if asked
    heaped: xr.DataArray  # whether a place's ages are heaped
    day: str | None  # of the count
    years_later: float = 0.0  # the run's start, after the count
    relabelled: int = 0  # the run's first year, less the census's

    @property
    def ages(self) -> Ints:
        return self.counted.values["age"].values

    def of(self, values: xr.DataArray, start: int, places: list[str]) -> Floats:
        """One of the arrays, for the census that a run starts from."""
        if "year" in values.dims:
            values = values.sel(year=start - self.relabelled)
        return values.sel(location=places).values

    def unknown(self, start: int, places: list[str]) -> Floats:
        return self.of(_unknown(self.counted), start, places)


def is_single(ages: Ints) -> bool:
    return len(ages) == ages[-1] + 1


def finest_ages(ages: Ints) -> tuple[int, Ints]:
    """The finest width in which heaping can be seen, or 0, and the bounds of such groups.

    >>> width, bounds = finest_ages(np.array([0, 1, *range(5, 65, 5), 70, 80]))
    >>> width, int(bounds[-1])
    (5, 60)
    """
    for width in (1, 5):
        wanted = np.arange(0, ages[-1] + 1, width)
        bounds = wanted[np.isin(wanted, ages).cumprod().astype(bool)]
        if bounds[-1] >= LEAST_OPEN_AGE:
            return width, bounds
    return 0, ages


def regrouped(counts: Floats, ages: Ints, bounds: Ints) -> Floats:
    return np.add.reduceat(counts, np.searchsorted(ages, bounds), axis=-1)


def heaped_places(counts: Floats, ages: Ints, *, plainly: bool = False) -> Flags:
    """``counts`` end in place, sex and age. A small place is also judged by the sum of all."""
    width, bounds = finest_ages(ages)
    people = regrouped(counts.sum(axis=-2), ages, bounds)
    if not width:
        return np.zeros(people.shape[:-1], bool)
    heaped = is_heaped(people, width, plainly=plainly)
    like_all = is_heaped(people.sum(axis=-2, keepdims=True), width, plainly=plainly)
    like_all = like_all & (people.sum(axis=-1) < _TOO_SMALL_TO_TELL)
    if width == 1:
        like_all &= digit_preference(people)[0] > 0.04
    return heaped | like_all


def read_census(table: Table, settings: RunSettings) -> tuple[Census, Table]:
    """The census, and a table in single ages or five-year groups from which a run can be set up."""
    asked, values = settings.population.repairs, table.values
    assert asked is not None
    ages = values["age"].values
    if "trajectory" in values.dims:
        raise InputError(
            f"{table.source} has trajectories, so it is no count that could be repaired or moved. "
            "Keep one with `filter`, or remove repair and move_to from [population]."
        )
    if ages[-1] < _YOUNGEST_OPEN_AGE:
        raise InputError(
            f"{table.source}: the age groups start at {listing(ages)}. To be graduated, they must "
            f"go on to an open group of {_YOUNGEST_OPEN_AGE}+ or older."
        )
    # A hole is left missing, for the run to refuse if it needs it.
    whole, known = values.notnull().all(["sex", "age"]), values.fillna(0)
    try:
        counts = share_unknown(known.values, _unknown(table).where(whole, 0))
    except InputError as error:
        raise InputError(f"{table.source}: {error} Leave that place out with `filter`.") from None
    heaped = heaped_places(counts, ages)
    if "heaping" in asked and heaped.any():
        counts = _unheaped(counts, ages, heaped)
    census = Census(
        table,
        asked,
        values.copy(data=counts),
        whole.copy(data=heaped),
        reference_date(settings.population.date, table),
    )
    singles = ungroup(counts, ages, OPEN_AGE if "old_ages" in asked else None)
    step = 1 if is_single(ages) or settings.step == 1 else 5
    even = values.reindex(age=np.arange(0, singles.shape[-1], step))
    # Only the ages of a hole are missing, so that the message names them.
    group = np.searchsorted(ages, np.arange(singles.shape[-1]), side="right") - 1
    singles[np.isnan(values.values)[..., group]] = np.nan
    even = even.copy(data=singles if step == 1 else in_fives(singles))
    if np.isin(bounds := even["age"].values, ages).all():  # without the rounding of a detour
        even = even.copy(data=regrouped(np.where(values.isnull(), np.nan, counts), ages, bounds))
    return _on_the_day(census, replace(table, values=even, unknown_age=None), settings)


def _unknown(table: Table) -> xr.DataArray:
    none = xr.zeros_like(table.values.isel(age=0, drop=True))
    if (unknown := table.unknown_age) is None:
        return none
    unknown = unknown.sum([axis for axis in unknown.dims if axis not in none.dims])
    return (none + unknown.reindex_like(none).fillna(0)).transpose(*none.dims)


def _unheaped(counts: Floats, ages: Ints, heaped: Flags) -> Floats:
    width, bounds = finest_ages(ages)
    before = regrouped(counts, ages, bounds)
    after = unheap(before, width, where=heaped[..., None])
    group = np.searchsorted(bounds, ages, side="right") - 1
    evenly = np.broadcast_to(1 / np.bincount(group)[group], counts.shape).copy()
    shares = np.divide(counts, before[..., group], out=evenly, where=before[..., group] > 0)
    return np.where(heaped[..., None, None], shares * after[..., group], counts)


def _on_the_day(census: Census, table: Table, settings: RunSettings) -> tuple[Census, Table]:
    """The table labelled with the run's day. Its people are moved once the rates are known."""
    if (day := settings.population.move_to) is None:
        return census, table
    if census.day is None:
        raise InputError(
            f"{table.source} does not say on which day it was counted, so it cannot be moved. Set "
            'date = "03-01" or the like under [population].'
        )
    values, shift = table.values, 0
    later = years_after_un(day) - years_after_un(census.day)
    if "year" in values.dims:
        years = values["year"].values
        start = settings.start or int(years[-1])
        year = int(years[abs(start + later - years).argmin()]) if start not in years else start
        shift = start - year
        if abs(shift + later) > 1:
            raise InputError(
                f"{table.source}: {in_words(day)} {start} is more than a year from its count of "
                f"{in_words(census.day)} {year}. Set start to {year}, and project from there."
            )
        # Other censuses stay on their own day, so they are no history of the moved one.
        values = values.sel(year=[year]).assign_coords(year=[start])
    moved = replace(census, years_later=shift + later, relabelled=shift)
    return moved, replace(table, values=values, date=day)
