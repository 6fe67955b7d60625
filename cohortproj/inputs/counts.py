"""Births and deaths as counts, turned into rates with the population as exposure."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Floats, Ints
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.mortality.old_ages import KANNISTO_FROM
from fertility_mortality_io.shrinkage import shrunk_rates
from fertility_mortality_io.tables import Table

from ..text import listing
from .few_deaths import with_few_deaths
from .population import SEXES, BasePopulation
from .provenance import Ledger
from .table_places import table_columns

COUNTS = ("births", "deaths")
_REACH = 3  # years for which a count of the population may serve beyond the first or last
_MOTHERS = (15, 50)


def rates_from_counts(
    table: Table,
    key: str,
    people: Table,
    lag: float,
    base: BasePopulation,
    ledger: Ledger,
    span: int = 0,
) -> Table:
    """``key`` is "births" or "deaths", and ``people`` the population by year.

    The population is counted ``lag`` years after the periods of the same label begin.
    Births without ages of mother give the rate of all women aged 15-49. Counts by the age
    reached in ``span`` years give the rates of those cohorts.
    """
    counts, years = _by_place(table, key, base, ledger), table.step or 1
    places = counts["location"].values.tolist()
    if lacking := [place for place in places if place not in people.values["location"]]:
        raise InputError(f"{table.source}: {people.source} lacks {listing(lacking)}. Add them.")
    if others := _other_regions(table, people, places, base):
        more = table.values.sel(location=others).broadcast_like(counts.isel(location=0, drop=True))
        counts = xr.concat([counts, more], "location")
    if timeless := "period" not in counts.dims:
        ledger.note(
            "no-years",
            f"{table.source} has no years, so it is taken as one year's {key}.",
            file=table.source,
        )
        counts, middles = counts.expand_dims(period=[0]), np.array([float(base.start)])
    else:
        middles = counts["period"].values + years / 2 - lag
    counts = counts.transpose("period", "location", "sex", "age")
    exposure = years * population_at(people, places + others, middles, table.source, ledger)
    infants = [0.2, 0.8]
    if span:
        before, after = (
            population_at(people, places + others, middles + shift, table.source, Ledger(), span)
            for shift in (-span / 2, span / 2)
        )
        older = _aged(before, span, int(np.diff(people.values["age"]).max()))
        exposure, infants = (
            np.where(np.isnan(exposure), np.nan, years * (older + after) / 2),
            [1 / 9, 8 / 9],
        )
    bounds, held = _shared_ages(counts["age"].values, people, key, table), people.values["age"]
    if bounds[1] == 1 and held[1] == 5:  # infants are about a fifth of those under five
        exposure = np.concatenate([exposure[..., :1] * infants, exposure[..., 1:]], axis=-1)
        held = xr.DataArray(np.insert(held.values, 1, 1))
    exposure = np.add.reduceat(exposure, np.searchsorted(held.values, bounds), axis=-1)
    if key == "births":
        bounds, exposure = bounds[:-1], exposure[:, :, :1, :-1]
    first = np.searchsorted(counts["age"].values, bounds)
    events = np.add.reduceat(counts.values, first, axis=-1)

    rates = _rates(events, exposure, not base.places.countries, table.source, ledger)
    if key == "deaths":
        everyone = {listing(places + others, 5): list(range(len(places + others)))}
        pools = {p: [i] for i, p in enumerate(places)} if base.places.countries else everyone
        rates = with_few_deaths(rates, events, exposure, bounds, pools, table.source, ledger)
    values = counts.isel(age=first).assign_coords(age=bounds).copy(data=rates)
    values = values.sel(location=places).dropna("period", how="all")
    if key == "births":
        values = values.isel(sex=0, drop=True)
    values = values.isel(period=0, drop=True) if timeless else values
    values = values if "age" in table.values.dims else values.isel(age=0, drop=True)
    length = "a year" if years == 1 else f"{years} years"
    ledger.note(
        "rates-from-counts",
        f"{table.source}: rates are {key} in {length} over those at risk in {people.source}.",
        file=table.source,
    )
    cut = bounds[-1] < counts["age"].values[-1]
    return replace(table, values=values, units="rate", open_ended=cut or table.open_ended, names={})


def _by_place(table: Table, key: str, base: BasePopulation, ledger: Ledger) -> xr.DataArray:
    """The counts of the run's places, with axes for sex and age."""
    counts = table.values
    if table.units != "persons":
        raise InputError(f"{table.source}: {key} are counts. Give rates as rates, or drop `units`.")
    if "trajectory" in counts.dims:
        raise InputError(f"{table.source}: counts of {key} have no trajectories. Use `filter`.")
    if "location" not in counts.dims:
        if len(base.places.labels) > 1:
            raise InputError(f"{table.source} names no place. Give each place its own {key}.")
        counts = counts.expand_dims("location")
    columns = table_columns(table, base.places, ledger, base.left_out)
    counts = counts.isel(location=list(columns.values())).assign_coords(location=list(columns))
    if key == "births":
        counts = counts if "age" in counts.dims else counts.expand_dims(age=[_MOTHERS[0]])
        return counts.expand_dims(sex=SEXES[:1])
    if "age" not in counts.dims or counts.sizes.get("sex") != 2 or counts["age"][0] != 0:
        raise InputError(
            f"{table.source}: deaths must be by sex and age, from age 0. Add what is missing, or "
            "give e0_female and e0_male in their place."
        )
    return counts


def _other_regions(
    table: Table, people: Table, places: list[str], base: BasePopulation
) -> list[str]:
    """Regions that are not in the run still inform the rates toward which its own are shrunk."""
    if base.places.countries or "location" not in table.values.dims:
        return []
    others = [place for place in table.values["location"].values.tolist() if place in base.left_out]
    whole = people.values.notnull().all(["sex", "age"])
    serves = (whole | ~whole.sel(location=places).all("location")).all("year")
    return [place for place in others if serves.sel(location=place)]


def _shared_ages(ages: Ints, people: Table, key: str, table: Table) -> Ints:
    """The bounds of the groups that both add up to. For births, the last closes the ages."""
    held = people.values["age"].values
    if key == "deaths":
        bounds = np.intersect1d(ages[ages <= KANNISTO_FROM], [1, *held])
    elif "age" not in table.values.dims:
        bounds = np.array(_MOTHERS)
    else:
        width = max(np.diff(ages).min(initial=5), held[-1] - held[-2])
        bounds = np.arange(ages[0] - ages[0] % width, ages[-1] + width + 1, width)
        if not np.isin(bounds[:-1], [bounds[0], *ages]).all():
            bounds = bounds[:0]
    if len(bounds) < 2 or not np.isin(bounds, [1, *held]).all():
        raise InputError(
            f"{table.source}: its age groups, from {listing(ages)}, do not fit those of "
            f"{people.source}. Give single years or five-year groups."
        )
    return bounds


def population_at(
    people: Table, places: list[str], dates: Floats, source: str, ledger: Ledger, leeway: int = 0
) -> Floats:
    """By date, place, sex and age, on straight lines between the counts. NaN far from them all."""
    values = people.values.sel(location=places).transpose("year", "location", "sex", "age")
    # A year with a hole would spoil the dates on both sides of it. The base year has none.
    values = values.dropna("year")
    known = values["year"].values
    beyond = np.maximum(known[0] - dates, dates - known[-1]) - leeway
    if (beyond > _REACH).all():
        raise InputError(
            f"{source}: {people.source} has no population within {_REACH} years of its periods, "
            "so those at risk are unknown. Add the population of those years, or give rates."
        )
    if (beyond > 1).any():
        ledger.note(
            "nearest-population",
            f"{source}: periods before or after the years of {people.source} take its nearest "
            f"population, and are left out if that is more than {_REACH} years away.",
            file=source,
        )
    weights = np.array([np.interp(dates, known, one) for one in np.eye(len(known))]).T
    weights[beyond > _REACH] = np.nan
    return np.tensordot(weights, values.values, 1)


def _aged(people: Floats, years: int, width: int) -> Floats:
    """The same people by the age groups, of ``width`` years, in which they are ``years`` later."""
    share = min(years / width, 1)
    for _ in range(max(years // width, 1)):
        moving, people = share * people[..., :-1], people.copy()
        people[..., :-1] -= moving
        people[..., 1:] += moving
    return people


def _rates(events: Floats, exposure: Floats, pool: bool, source: str, ledger: Ledger) -> Floats:
    """NaN in the periods of which a place has nothing, and in the cells that no place has."""
    known = ~np.isnan(events + exposure)
    given = known.any(axis=(2, 3), keepdims=True)
    events, exposure = np.where(known, events, 0), np.where(known, exposure, 0)
    if not pool or events.shape[1] == 1:
        rates = np.divide(events, exposure, out=np.zeros(events.shape), where=exposure > 0)
        return np.where(known, rates, np.nan)
    ledger.note(
        "shrunk-rates",
        f"{source}: rates that rest on few events are shrunk toward those of all places.",
        file=source,
    )
    if holes := int((given & ~known).sum()):
        ledger.note(
            "empty-cells",
            f"{source}: {holes:,} cells are empty or absent. They count as unknown, and take the "
            'shrunk rate. If they mean none, write 0, or set absent = "zero" for rows that are '
            "left out: the rates are otherwise too high.",
            file=source,
        )
    usable = given & known.any(axis=1, keepdims=True)
    return np.where(usable, shrunk_rates(events, exposure), np.nan)
