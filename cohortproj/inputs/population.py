"""The base population, which settles a run's places, start and step."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Floats
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.graduation import graduate_ages
from fertility_mortality_io.mortality.old_ages import KANNISTO_FROM, OLDEST
from fertility_mortality_io.public.wpp import BASE_YEAR
from fertility_mortality_io.tables import Table, to_iso3

from ..places import Entry, Gazetteer
from ..settings.run import RunSettings
from ..text import listing
from .census import Census, is_single, read_census
from .prospects import Prospects
from .provenance import Ledger
from .reference_date import YEAR_END, for_day, reference_date
from .table_places import UNNAMED

SEXES = ["female", "male"]

_MOSTLY = 0.75  # the share of labels that must be countries for a file to be one of countries
_UNLIKE_UN = 1.5  # the factor by which no census differs from the UN's estimate
_LOWEST_OPEN_AGE = 15
_YOUNGEST_CLOSED_END = 70


@dataclass(frozen=True)
class BasePopulation:
    counts: xr.DataArray  # location, sex, age
    places: Gazetteer
    start: int
    step: int
    own: Table | None  # with a location axis
    date: str | None  # "MM-DD": the day on which it is counted, if that is known
    # Whether tables with other periods and ages may be converted, which a stated step allows.
    may_convert: bool
    # trajectory, location, sex, age: the own table's, if it has several. The rest is their mean.
    trajectories: xr.DataArray | None = None
    census: Census | None = None  # the own table as it was counted, if it is repaired or moved

    @cached_property
    def own_places(self) -> list[str]:
        """The run's places whose population is from the user's file."""
        held = set() if self.own is None else set(self.own.values["location"].values)
        return [place for place in self.places.labels if place in held]

    @cached_property
    def left_out(self) -> frozenset[str]:
        """The places that are in the population's file, but not in the run."""
        held = () if self.own is None else self.own.values["location"].values.tolist()
        return frozenset(held) - set(self.places.labels)

    @property
    def open_age(self) -> int:
        return int(self.counts["age"][-1])


def base_population(
    settings: RunSettings, un: Prospects, ledger: Ledger, any_start: bool = False
) -> BasePopulation:
    """With ``any_start``, the UN's population is interpolated between its years."""
    own, countries = (
        (None, True) if settings.population.file is None else _read(settings, un, ledger)
    )
    census = None
    if own is not None and settings.population.repairs is not None:
        census, own = read_census(own, settings)
    drawn = own if own is not None and "trajectory" in own.values.dims else None
    own = own and mean_population(own)
    if own is None and not settings.wpp:
        raise InputError("With wpp = false a run needs its own population. Set [population] file.")
    places = _places(settings.locations, own, countries, un)
    start = _start(settings, own, ledger)
    step = settings.step or (5 if own is None else _width(own))

    parts, sources = [], {}
    held = set() if own is None else set(own.values["location"].values)
    if own is not None and (mine := [place for place in places.labels if place in held]):
        chosen = own.values.sel(location=mine)
        chosen = own.require(chosen.sel(year=start) if "year" in chosen.dims else chosen)
        parts.append(on_step(chosen.drop_vars("year", errors="ignore"), own.source, step, ledger))
        sources[own.description] = mine
        if settings.wpp and countries:
            _compare_with_un(parts[0], own.source, start, un.data, ledger)
    if others := [place for place in places.labels if place not in held]:
        wpp = un.data
        years, later = wpp["year"].values[:-1], start % 5 / 5
        if start - start % 5 not in years or (later and not any_start):
            raise InputError(
                f"start: the UN's populations are for 1950, 1955 ... 2095, not {start}. Start in "
                "one of those years, or give your own under [population]."
            )
        around = wpp["population"].sel(location=others, year=start - start % 5 + np.array([0, 5]))
        chosen = (around * xr.DataArray([1 - later, later], dims="year")).sum("year", skipna=False)
        parts.append(on_step(chosen, f"WPP {settings.wpp}", step, ledger))
        sources[wpp.attrs["credit"]] = others
        if start > BASE_YEAR[settings.wpp]:
            ledger.note(
                "projected-base",
                f"The population of {start} is the UN's medium projection, taken as known.",
            )
    ledger.credit("population", sources)

    tops = {int(part["age"][-1]) for part in parts}
    if len(tops) > 1:
        ledger.note(
            "open-ages-differ",
            f"The populations end in different age groups; all are closed at {min(tops)}+.",
        )
    counts = xr.concat([_grouped(part, step, min(tops)) for part in parts], "location")
    date = reference_date(settings.population.move_to or settings.population.date, own)
    counts = counts.sel(location=places.labels)
    base = BasePopulation(counts, places, start, step, own, date, settings.step is not None)
    base = replace(base, census=census)
    return base if drawn is None else _with_trajectories(base, drawn)


def mean_population(table: Table) -> Table:
    """One population, for all that is worked out before the trajectories part."""
    if "trajectory" not in table.values.dims:
        return table
    return replace(table, values=table.values.mean("trajectory", keep_attrs=True))


def _with_trajectories(base: BasePopulation, table: Table) -> BasePopulation:
    draws = table.values.sel(location=base.own_places)
    draws = table.require(draws.sel(year=base.start) if "year" in draws.dims else draws)
    draws = on_step(draws.drop_vars("year", errors="ignore"), table.source, base.step, Ledger())
    draws = _grouped(draws, base.step, base.open_age)
    # Splitting into single ages is not linear, so the mean is taken again.
    counts = base.counts.copy()
    counts.loc[{"location": base.own_places}] = draws.mean("trajectory")
    return replace(base, counts=counts, trajectories=draws)


def _compare_with_un(
    counts: xr.DataArray, source: str, start: int, wpp: xr.Dataset, ledger: Ledger
) -> None:
    """A place much unlike its country may be a region: CA for California, or district 4."""
    un = wpp["population"].sel(year=start, method="nearest", drop=True).sum(["sex", "age"])
    ratios = (counts.sum(["sex", "age"]) / un).to_series()
    odd = ratios[(ratios < 1 / _UNLIKE_UN) | (ratios > _UNLIKE_UN)]
    if len(odd):
        names = wpp["name"].to_series()
        cases = [f"{names[place]} ({ratio:.2g} times)" for place, ratio in odd.items()]
        ledger.note(
            "unlike-un",
            f"{source}: its places are taken for countries, but the population is far from the "
            f"UN's for {listing(cases, 10)}. Check its units. If the places are your own regions, "
            "set wpp = false, or borrow a country's rates.",
            file=source,
        )


def _grouped(counts: xr.DataArray, step: int, open_age: int) -> xr.DataArray:
    """Counts added up into groups of ``step`` years, the last open. Missing stays missing."""
    ages = np.arange(0, open_age + 1, step)
    counts = counts.transpose(..., "sex", "age")
    sums = np.add.reduceat(counts.values, np.searchsorted(counts["age"].values, ages), axis=-1)
    return counts.sel(age=ages).copy(data=sums)


def on_all_ages(base: BasePopulation, survival: Floats, ledger: Ledger) -> xr.DataArray:
    """The population on the ages of ``survival`` (location, sex, age), which may go on longer."""
    groups, last = survival.shape[-1], base.counts.sizes["age"] - 1
    counts = base.counts.reindex(age=np.arange(groups) * base.step, fill_value=0.0)
    if groups > last + 1 and base.open_age < KANNISTO_FROM:
        living = np.ones((*survival.shape[:2], groups - last))
        living[..., 1:] = survival[..., last + 1 :].cumprod(axis=-1)
        shares = living / living.sum(axis=-1, keepdims=True)
        counts.values[..., last:] = counts.values[..., last, None] * shares
        ledger.note(
            "open-group-spread",
            f"The population is open at {base.open_age}+ and the death rates go on to higher ages. "
            "Inside the run that group is spread over them as in the first period's life table; "
            f"the result is open at {base.open_age}+.",
            key="population",
        )
    return counts


def check_last_group(table: Table, ledger: Ledger) -> None:
    """A last age group that is labelled as closed serves as the open one, if it is old."""
    if table.open_ended is not False:
        return
    last = int(table.values["age"][-1])
    if last < _YOUNGEST_CLOSED_END:
        raise InputError(
            f"{table.source}: the last age group, from {last}, is closed, so the old ages are "
            f"missing. Add them, or label it {last}+ if it holds everyone older."
        )
    ledger.note(
        "last-group-opened",
        f"{table.source}: the last age group is taken to be {last}+.",
        file=table.source,
    )


def _read(settings: RunSettings, un: Prospects, ledger: Ledger) -> tuple[Table, bool]:
    """The user's table, and whether its places are countries."""
    table, countries = _labelled(settings, un, settings.population.date)
    if table.year_end_in_title and _speaks_of_years_as_written(settings, table):
        table, countries = _labelled(settings, un, YEAR_END)
    years = table.values.indexes.get("year", [settings.start])
    if settings.start and settings.start not in years and settings.population.year is None:
        # The reader sets aside the years that end in another age group than the latest.
        alone = settings.population.model_copy(update={"year": str(settings.start)})
        with suppress(InputError):
            found = _labelled(settings.model_copy(update={"population": alone}), un, alone.date)
            if settings.start in found[0].values["year"]:
                table, countries = found
    values = ledger.record("population", table).values
    if values.sizes.get("trajectory") == 1:
        values = values.isel(trajectory=0, drop=True)
    if "age" not in values.dims or values.sizes.get("sex") != 2:
        raise table.error(
            "a base population must be by age, for both sexes. Add what is missing, name its "
            "column under `columns`, or give file = {female = ..., male = ...}.",
            "no-age-or-sex",
        )
    if "location" not in values.dims:
        label, *more = settings.locations or [table.country or UNNAMED]
        if more:
            raise InputError(f"{table.source} names no place. Set `location` under [population].")
        if table.country and to_iso3(label) not in (None, table.country):
            raise InputError(
                f"{table.source}: its title names {table.country}, but the run is for {label}. "
                f'Give the right file, or set location = "{label}" under [population] if it is.'
            )
        code = to_iso3(label) if settings.wpp else None
        values, countries = values.expand_dims(location=[code or label]), code is not None
    check_last_group(table, ledger)
    if settings.population.repairs is None:
        _width(table)
    return replace(table, values=values.transpose(..., "location", "sex", "age")), countries


def _speaks_of_years_as_written(settings: RunSettings, moved: Table) -> bool:
    """Whether the run's years are those printed in a table whose counts were moved to 1 January."""
    written = moved.values["year"].values - 1
    if settings.start is not None or settings.end is None or "age" not in moved.values.dims:
        return settings.start in written.tolist()
    step = settings.step or (1 if is_single(moved.values["age"].values) else 5)
    return step == 5 and (settings.end - written[-1]) % 5 == 0


def _labelled(settings: RunSettings, un: Prospects, day: str | None) -> tuple[Table, bool]:
    """The table with ISO3 labels if its places are countries, and else with labels as written.

    Region 4 is not Afghanistan, and the state of Georgia is not the country.
    """
    read = partial(
        for_day(settings.population, day).read,
        "population",
        step=settings.step,
        base_year=settings.start or 0,
        as_counted=settings.population.repairs is not None,
    )
    borrows = (settings.fertility.borrow, settings.mortality.borrow)
    written = cache(read)
    regions = any(isinstance(borrow, str) for borrow in borrows)
    if regions and any(map(to_iso3, written().values.indexes.get("location", []))):
        # Borrowing for all makes regions of places that might be taken for countries.
        named = zip(("fertility.borrow", "mortality.borrow"), borrows, strict=True)
        un.ledger.use(*(key for key, borrow in named if isinstance(borrow, str)))
    if regions or (not settings.wpp and written().layout == "plain"):
        return written(), False
    try:
        table = read(countries=True)
    except InputError:
        return written(), False  # which meets the problem again, unless it came of the renaming
    if "location" not in table.values.dims:
        return table, False
    borrowers = {place for borrow in borrows for place in borrow or ()}
    labels = [label for label in table.values["location"].values.tolist() if label not in borrowers]
    if not labels or sum(to_iso3(label) == label for label in labels) < _MOSTLY * len(labels):
        return written(), False
    if not settings.wpp:
        return table, True
    wpp = un.data
    expected = wpp["population"].sel(year=BASE_YEAR[settings.wpp], drop=True).sum(["sex", "age"])
    return read(countries=True, expected=expected), True


def _places(
    wanted: list[str] | None, own: Table | None, countries: bool, un: Prospects
) -> Gazetteer:
    held = [] if own is None else own.values["location"].values.tolist()
    known = {code: Entry(code, own.names.get(code, code)) for code in held} if own else {}
    owners = [] if own is None else [own.source]
    if un.revision and countries:
        theirs = {entry.code: entry for entry in un.places.entries}
        known, owners = theirs | known | theirs, [un.places.owner, *owners]
    labels = held or list(known)
    if wanted is not None:
        offered = Gazetteer(list(known.values()), " with ".join(owners), countries)
        labels = offered.members(wanted, "locations")
    if own is not None and not set(labels) & set(held):
        raise InputError(
            f"{own.source} holds {listing(held, 10)}, and `locations` names none of them."
        )
    return Gazetteer([known[label] for label in labels], countries=countries)


def _start(settings: RunSettings, own: Table | None, ledger: Ledger) -> int:
    if own is None:
        return settings.start or BASE_YEAR[settings.wpp]
    if "year" in own.values.dims:
        years = own.values["year"].values.tolist()
        if settings.start is not None and settings.start not in years:
            raise InputError(
                f"{own.source} has no population for the start, {settings.start}. Its latest "
                f"years are {listing(reversed(years))}. Set start to one of them."
            )
        return settings.start or years[-1]
    if settings.start is not None:
        return settings.start
    if not settings.wpp:
        raise InputError(f"{own.source} does not say which year it is for. Set start.")
    ledger.use("wpp")
    ledger.note(
        "no-years",
        f"{own.source} has no year; it is taken as {BASE_YEAR[settings.wpp]}. Set start.",
        file=own.source,
    )
    return BASE_YEAR[settings.wpp]


def _width(table: Table) -> int:
    """Of the age groups. Infants may stand apart from the ages 1-4."""
    ages = table.values["age"].values.tolist()
    if ages[-1] >= _LOWEST_OPEN_AGE:
        if ages == list(range(len(ages))):
            return 1
        if [age for age in ages if age != 1] == list(range(0, ages[-1] + 1, 5)):
            return 5
    raise InputError(
        f"{table.source}: the age groups start at {listing(ages)}. They must be single years or "
        "five-year groups, from 0 to an open group past the ages of childbearing. To have "
        "other groups graduated, set repair = true under [population]."
    )


def on_step(counts: xr.DataArray, source: str, step: int, ledger: Ledger) -> xr.DataArray:
    ages = counts["age"].values
    width, top = (1 if ages[2] == 2 else 5), min(int(ages[-1]), OLDEST)
    counts = _grouped(counts, max(width, step), top - top % step)
    if width < step:
        ledger.note(
            "converted",
            f"{source}: the population's single ages were added up into five-year groups.",
            file=source,
        )
    if width > step:
        ledger.note(
            "converted",
            f"{source}: the population was split into single ages, keeping every total.",
            file=source,
        )
        return counts.reindex(age=range(top + 1)).copy(data=graduate_ages(counts.values))
    return counts
