"""A result scored against the populations that were later observed."""

from dataclasses import replace

import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.wpp import LAST_ESTIMATE, load_wpp
from fertility_mortality_io.tables import Table

from ..flow_data.history import OTHER_UNITS
from ..indicators.scores import score_place
from ..indicators.selection import locations_of
from ..inputs.provenance import Ledger
from ..inputs.reference_date import UN_DATE, on_day
from ..inputs.table_places import table_columns
from ..places import Gazetteer
from ..publish.scorecard import Scorecard, scorecard
from ..result_file.opening import Result, open_result
from ..result_file.reading import recorded
from ..result_file.subpopulations import subpopulations_of
from ..settings.tables import TableSource, table_spec
from ..text import listing

_SMALLEST_COUNTRY = 1e6
_PLACES_AT_ONCE = 10


def score(
    result: Result,
    observed: TableSource | None = None,
    *,
    wpp: int | None = None,
    smallest: float | None = None,
    below_age: int = 80,
) -> Scorecard:
    """Score a projection from a past year against the populations that were then observed.

    Totals, growth since the base year, age groups and age-sex cells are scored in every year that
    both have: by the error of the median, by the continuous ranked probability score (CRPS), and
    by how often the 80% and 95% intervals held the outcome.

    Parameters
    ----------
    result : path or xarray.Dataset
        A result whose run started in the past.
    observed : table, optional
        Populations by year and location, and by sex and age if they are known. The default is the
        UN's estimates.
    wpp : {2019, 2024}, optional
        The revision of those estimates. The default is the run's own.
    smallest : float, optional
        Leave out places with fewer people than this in the last year scored. The default is a
        million with the UN's estimates, unless no place is that large, and otherwise zero.
    below_age : int, default 80
        Score only the age groups below this age, since counts of the oldest are the least
        reliable. 200 includes the open group. Totals always hold all ages.

    Returns
    -------
    Scorecard
        Print it, or use its ``table``, ``plot`` and ``cases``.
    """
    if observed is not None and wpp is not None:
        raise InputError("wpp chooses the UN's estimates. With your own populations, leave it out.")
    dataset, ledger = open_result(result), Ledger()
    places = locations_of(dataset)
    places = replace(places, countries=any(entry.m49 > 0 for entry in places.entries))
    part = dataset.attrs.get("subpopulation")
    if observed is None and part:
        raise InputError(
            f"The UN has no estimates of {part}. Give the observed populations: --observed FILE, "
            "with a column subpopulation."
        )
    if observed is None:
        table = _un_estimates(wpp or recorded(dataset, "settings").get("wpp") or 2024, places)
    else:
        further = ["subpopulation"] * bool(part or subpopulations_of(dataset))
        table = table_spec(observed).read("population", countries=places.countries, further=further)
        table = _of_subpopulation(ledger.record("observed", table), part, ledger)
    table = on_day(table, dataset.attrs.get("population_date"), ledger)
    outcomes = _outcomes(table, dataset, places, ledger)

    sizes = outcomes.isel(year=-1).to_series().groupby("location", sort=False).sum()
    if smallest is None:
        smallest = _SMALLEST_COUNTRY if observed is None and sizes.max() >= _SMALLEST_COUNTRY else 0
    scored = sizes.index[sizes >= smallest].tolist()
    population = dataset["population"].sel(year=outcomes["year"])
    parts = []
    for first in range(0, len(scored), _PLACES_AT_ONCE):
        some = population.sel(location=scored[first : first + _PLACES_AT_ONCE]).astype(float).load()
        for place in some["location"].values.tolist():
            own, seen = (counts.sel(location=place, drop=True) for counts in (some, outcomes))
            parts += [
                (rows.assign(location=place), pit)
                for rows, pit in score_place(own, seen, below_age)
            ]
    if not parts:
        raise InputError(
            f"{table.source} has nothing to score in places of at least {smallest:,.0f} people. "
            "Lower `smallest`, or fill in its populations."
        )
    _check_units(scorecard(parts[:1], 0, []), table)

    small = f", leaving out {len(sizes) - len(scored)} with fewer than {smallest:,.0f} people"
    notes = [
        f"Scored against {table.source}: {len(scored)} "
        f"place{'s' * (len(scored) > 1)}{small * (len(scored) < len(sizes))}. Age groups and cells "
        f"are those below {below_age}.",
        *ledger.provenance.notes,
    ]
    if (count := dataset.sizes["trajectory"]) < 200:
        notes.append(f"With only {count} trajectories, even true intervals hold too few outcomes.")
    if observed is None:
        notes.append(
            "Where the run took the UN's fertility and mortality for these years, it took the "
            "observed ones, so only its migration is tested."
        )
    return scorecard(parts, int(dataset["year"][0]), notes)


def _of_subpopulation(table: Table, name: str | None, ledger: Ledger) -> Table:
    """The counts of one subpopulation, or of all together."""
    if "subpopulation" not in table.values.dims:
        if name:
            text = f"{table.source} has no subpopulations, so it is taken to count {name} alone."
            ledger.note("no-subpopulations", text, file=table.source)
        return table
    if name is None:
        return replace(table, values=table.values.sum("subpopulation", skipna=False))
    labels = table.values["subpopulation"].values.tolist()
    if not (found := [label for label in labels if label.casefold() == name.casefold()]):
        raise InputError(f"{table.source} has {listing(labels)}, and not {name}. Add its counts.")
    ledger.note("subpopulation", f"Only {name} are scored.", file=table.source)
    return replace(table, values=table.values.sel(subpopulation=found[0], drop=True))


def _un_estimates(revision: int, places: Gazetteer) -> Table:
    if not places.countries:
        raise InputError(
            "The result's places are not the UN's countries. Give their observed populations: "
            "--observed FILE, with the columns location, year, sex, age and population."
        )
    people = load_wpp(revision)["population"].sel(year=slice(LAST_ESTIMATE))
    return Table(people, "persons", f"the estimates of WPP {revision}", date=UN_DATE)


def _outcomes(table: Table, result: xr.Dataset, places: Gazetteer, ledger: Ledger) -> xr.DataArray:
    """The observed populations of the result's places: in its base year, and later if known."""
    values, (base, *later) = table.values, result["year"].values.tolist()
    known = values["year"].values.tolist() if "year" in values.dims else []
    if not (years := [year for year in later if year in known]):
        raise InputError(
            f"{table.source}: there is no population for the projected years, {listing(later)}. "
            f"Run from an earlier start, or give observed populations by year."
        )
    if values.sizes.get("trajectory", 1) > 1 or values.sizes.get("sex") == 1:
        raise InputError(f"{table.source}: give one series for both sexes, apart or together.")
    if "age" in values.dims and (
        values["age"][0] > 0
        or (table.open_ended is False and values["age"][-1] < result["age"][-1])
    ):
        raise InputError(
            f"{table.source}: some ages are missing. Give them all, with an open last group."
        )
    values = values.isel(trajectory=0, missing_dims="ignore", drop=True)
    if "location" not in values.dims:
        if len(places.labels) > 1:
            raise InputError(f"{table.source} names no place. Add a column location.")
        values = values.expand_dims(location=places.labels)
    columns = table_columns(replace(table, values=values), places, ledger)
    if lacking := [place for place in places.labels if place not in columns]:
        ledger.note(
            "places-missing",
            f"{table.source} has no population for {listing(lacking)}.",
            file=table.source,
        )
    values = values.isel(location=list(columns.values())).assign_coords(location=list(columns))
    return values.reindex(year=[base, *years])


def _check_units(first: Scorecard, table: Table) -> None:
    ratio = float((first.cases["median"] / first.cases["observed"]).median())
    if not 1 / OTHER_UNITS < ratio < OTHER_UNITS:
        raise InputError(
            f"The result is {ratio:.3g} times {table.source}, so one of them is probably in "
            "thousands. Give the observed populations in persons."
        )
