"""The past of the user's migration tables, by the run's sexes and ages."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fertility_mortality_io.tables import Table
from migration.net.from_history import PastMigration
from migration.net.process import Years
from migration.protocol import Floats, Frame
from migration.streams import Streams

from ..inputs.provenance import Ledger
from ..inputs.sources import HISTORY_YEARS
from ..text import listing
from .own_migration import OwnTables, own_model, place_values
from .past_populations import like_base, own_populations
from .plan import MigrationRequest

FEWEST_PERIODS = 3


@dataclass(frozen=True)
class Span:
    periods: Years
    step: int


def past_span(own: OwnTables, until: int | None, request: MigrationRequest) -> Span:
    """The latest unbroken run of periods that every place has, and that end by ``until``."""
    step = next((table.step for table in own.tables.values()), None) or request.inputs.step
    whole: set[int] | None = None
    for key, table in own.tables.items():
        values = place_values(table, own.rows_of(key))
        if "period" not in values.dims or (table.step or step) != step:
            return Span(np.array([], int), step)
        full = values.notnull().all([dim for dim in values.dims if dim != "period"])
        found = set(values["period"].values[full.values].tolist())
        whole = found if whole is None else whole & found
    periods = [p for p in sorted(whole or ()) if until is None or p + step <= until]
    first = max((p for p in periods if p - step not in periods), default=0)
    kept = [p for p in periods if p >= max(first, periods[-1] + step - HISTORY_YEARS)]
    return Span(np.array(kept, int), step)


def past_migration(
    own: OwnTables, span: Span, request: MigrationRequest, ledger: Ledger
) -> PastMigration:
    """Each past period's migrants, as the run would have moved them among the people of the time.

    To that end the periods are set side by side, as the trajectories of one period.
    """
    inputs, count = request.inputs, len(span.periods)
    start, length = inputs.years[0], max(span.step, inputs.step)
    years = list(range(start, start + length + 1, inputs.step))
    once = replace(request, inputs=replace(inputs, years=years), trajectories=count)
    tables = {key: _side_by_side(table, span, years) for key, table in own.tables.items()}
    model = own_model(replace(own, tables=tables, aged=frozenset()), once, ledger)

    middles = span.periods.astype(float) + span.step / 2
    people = _past_people(own.places, middles, request, ledger)
    ages = inputs.population["age"].values.tolist()
    state = model.start(Frame(own.places, ages, inputs.step, start, Streams(0, range(count))))
    moves = [model.step(state, year, people, people) for year in years[:-1]]
    arrivals = sum(one.arrivals for one in moves) / length
    departures = sum(one.departures for one in moves) / length
    return PastMigration(span.periods, span.step, arrivals, departures, people)  # type: ignore[arg-type]


def _side_by_side(table: Table, span: Span, years: list[int]) -> Table:
    values = table.values.sel(period=span.periods)
    if "trajectory" in values.dims:
        values = values.isel(trajectory=0, drop=True)
    periods = list(range(years[0], years[-1], span.step))
    return replace(table, values=values.rename(period="trajectory").expand_dims(period=periods))


def _past_people(
    places: list[str], dates: Floats, request: MigrationRequest, ledger: Ledger
) -> Floats:
    """By date, place, sex and age: straight between the known years, and level beyond them."""
    inputs, start = request.inputs, request.inputs.years[0]
    base = inputs.population.sel(location=places)
    known = {start: base.values}
    if (counts := _populations(places, request, ledger)) is not None:
        last = start if request.migration.extend_from == "start" else dates[-1] + 5
        if counts["year"].max() > start:
            ledger.use("migration.extend_from")
        counts = counts.sel(year=slice(dates[0] - 10, last)).dropna("year")
        if counts.size:
            known = (
                dict(zip(counts["year"].values, like_base(base, counts, inputs.step), strict=True))
                | known
            )
    years = sorted(known)
    if years[0] > dates[0] + 5:
        ledger.note(
            "no-past-population",
            f"There is no population before {years[0]} for {listing(places, 5)}, so earlier "
            "migration is set against that year's. Give earlier years as population under "
            "[migration].",
        )
    weights = np.array([np.interp(dates, years, one) for one in np.eye(len(years))])
    return np.einsum("yd,ypsa->dpsa", weights, np.array([known[year] for year in years]))


def _populations(
    places: list[str], request: MigrationRequest, ledger: Ledger
) -> xr.DataArray | None:
    """The best source that has years for all of ``places``."""
    inputs, table = request.inputs, own_populations(request, ledger)
    if table is not None and set(places) <= set(table.values["location"].values):
        ledger.use("migration.population")
        return table.values.sel(location=places)
    if inputs.un is not None and set(places) <= set(inputs.un["location"].values):
        return inputs.un["population"].sel(location=places)
    return None
