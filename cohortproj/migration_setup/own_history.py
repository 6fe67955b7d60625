"""The past migration of places that have a path: for the spread about it, and to be shown."""

from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from migration.net.from_history import fit_rates
from migration.net.own_spread import WithOwnSpread
from migration.protocol import MigrationModel

from ..inputs.provenance import Ledger
from ..inputs.sources import Timeline
from ..text import listing
from .age_schedule import age_schedule
from .own_figures import GROSS, OwnFigures
from .own_migration import OwnTables, place_values
from .past_migration import FEWEST_PERIODS, past_migration, past_span
from .past_residual import past_residual
from .plan import MigrationRequest

_BY_YEAR = ("period", "part")


def own_history(
    places: Sequence[str],
    figures: OwnFigures,
    with_flows: Container[str],
    request: MigrationRequest,
    ledger: Ledger,
    fewest: int = FEWEST_PERIODS,
) -> OwnTables | None:
    """The first source that has the ``fewest`` periods before the start for all of ``places``.

    That is tables of both directions, a table of net migration, or the past populations.
    """

    def serves(own: OwnTables) -> bool:
        return len(past_span(own, request.inputs.years[0], request).periods) >= fewest

    for keys in (
        {"immigration": "immigration", "emigration": "emigration"},
        {"immigration": "immigration", "emigration": "emigration_rate"},
        {"net": "net"},
    ):
        held = all(key in figures.tabled(level, p) for level, key in keys.items() for p in places)
        if held and serves(own := figures.of(keys, places)):
            ledger.use(*(f"migration.{key}" for key in keys.values()))
            return own
    if any(place in with_flows for place in places):  # their residual holds those flows too
        return None
    with suppress(InputError):
        table = past_residual(places, request, ledger)
        if table and table.values.sizes["location"] == len(places):
            own = OwnTables(
                {"net": table}, {"net": {p: i for i, p in enumerate(places)}}, [*places]
            )
            return own if serves(own) else None
    return None


def spread_model(
    path: MigrationModel,
    places: list[str],
    figures: OwnFigures,
    with_flows: Container[str],
    request: MigrationRequest,
    ledger: Ledger,
) -> WithOwnSpread:
    inputs, start = request.inputs, request.inputs.years[0]
    own = own_history(places, figures, with_flows, request, ledger)
    if own is None and request.whole:  # its rates then vary as those of the whole place
        return spread_model(path, places, figures, with_flows, request.whole, ledger)
    if own is None:
        raise InputError(
            f"migration.own_spread needs the past migration of {listing(places, 5)}: at least "
            f"{FEWEST_PERIODS} periods in a row before {start}. Give it as net, or as immigration "
            "and emigration; or, for places without flows, give the populations of those years "
            "by age, and their death rates. For a country, stochastic = true takes the UN's past."
        )
    span = past_span(own, start, request)
    lenient = replace(request, inputs=replace(inputs, may_convert=True))
    with ledger.apart(keep=("no-past-population",)) as aside:
        history = past_migration(own, span, lenient, aside)
    net = "net" in own.tables or any("net" in figures.levels[place] for place in places)
    series = fit_rates(history, np.arange(start, inputs.years[-1]), net=net)
    ledger.use("migration.own_spread", "seed")
    what = "net migration of {} varies" if net else "immigration and emigration of {} vary"
    ledger.note(
        "path-varies",
        f"The {what.format(listing(places, 5))} about the path, as a forecast does from "
        f"{own.source}, {span.periods[0]}-{span.periods[-1] + span.step}.",
        key="migration.own_spread",
    )
    ages = inputs.population["age"].values.tolist()
    schedule = age_schedule(request, ledger, as_rates=False).weights(ages)
    return WithOwnSpread(path, places, series, schedule)


def observed_migration(
    figures: OwnFigures, with_flows: Container[str], request: MigrationRequest
) -> xr.Dataset:
    """Net migration, and both directions if they are known, by past period and place.

    A place with flows has other migration than these figures, so they are not its past.
    """
    inputs, found = request.inputs, []
    past = Timeline(inputs.years[0], inputs.years[-1], inputs.step).past
    for part in figures.parts():
        places = [place for place in part.places if place not in with_flows]
        own = places and own_history(places, figures, with_flows, request, Ledger(), fewest=1)
        if not own or request.migration.result is not None:
            continue
        if any(table.units != "persons" for table in own.tables.values()):
            counts = _from_rates(own, request)
        else:
            counts = {
                level: _summed(place_values(table, own.rows_of(level)), table.step or inputs.step)
                for level, table in own.tables.items()
            }
        if "net" not in counts:
            counts["net"] = counts[GROSS[0]] - counts[GROSS[1]]
        years = xr.DataArray(past[:, None] + np.arange(inputs.step), {"period": past}, _BY_YEAR)
        by_period = {
            level.replace("net", "net_migration"): yearly.assign_coords(location=places)
            .reindex(year=years.values.ravel())
            .sel(year=years)
            .sum("part", skipna=False)
            for level, yearly in counts.items()
        }
        found.append(xr.Dataset(by_period))
    return xr.merge(found, join="outer", compat="no_conflicts")


def _summed(values: xr.DataArray, step: int) -> xr.DataArray:
    """Persons by year and place. A year has its share of a longer period's."""
    values = values.reset_coords(drop=True)
    values = values.mean("trajectory") if "trajectory" in values.dims else values
    totals = values.sum(set(values.dims) - {"period", "location"}, skipna=False) / step
    years = (totals["period"].values[:, None] + np.arange(step)).ravel()
    yearly = totals.transpose("period", "location").values.repeat(step, axis=0)
    return xr.DataArray(yearly, {"year": years}, ("year", "location"))


def _from_rates(own: OwnTables, request: MigrationRequest) -> dict[str, xr.DataArray]:
    """Nothing observed follows from rates unless the populations of the time are known."""
    span, aside = past_span(own, request.inputs.years[0], request), Ledger()
    lenient = replace(request, inputs=replace(request.inputs, may_convert=True))
    past = past_migration(own, span, lenient, aside)
    known = not any(note.code == "no-past-population" for note in aside.provenance.notes)
    moves = {"immigration": past.arrivals, "emigration": past.departures}
    moves = {"net": past.arrivals - past.departures} if "net" in own.tables else moves
    dims = ("period", "location", "sex", "age")
    return {
        level: _summed(xr.DataArray(cells * span.step, {"period": span.periods}, dims), span.step)
        * (1 if known else np.nan)
        for level, cells in moves.items()
    }
