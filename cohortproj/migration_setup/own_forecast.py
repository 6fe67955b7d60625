"""The user's migration tables, continued by a forecast from their own past."""

from dataclasses import replace

import numpy as np

from fertility_mortality_io.errors import InputError
from migration.net.from_history import MigrationForecast, fit_forecast

from ..inputs.provenance import Ledger
from ..inputs.sources import TYPED
from .age_schedule import age_schedule
from .own_migration import OwnTables, moves_evenly, own_model, place_values
from .past_migration import FEWEST_PERIODS, past_migration, past_span
from .plan import MigrationRequest


def needs_forecast(own: OwnTables, request: MigrationRequest) -> bool:
    """Whether a forecast is asked for, and the tables end before the run does."""
    return request.migration.extend == "forecast" and _end(own, request) < request.inputs.years[-1]


def forecast_model(own: OwnTables, request: MigrationRequest, ledger: Ledger) -> MigrationForecast:
    """The tables serve the run's periods that they cover, and the forecast serves the rest."""
    inputs, end = request.inputs, _end(own, request)
    for key, table in own.tables.items():
        if table.layout == TYPED:
            raise InputError(
                f"{table.source} is typed, so the other direction cannot be forecast. Type both "
                'and set own_spread = true, or set extend = "hold" under [migration].'
            )
        if table.values.sizes.get("trajectory", 1) > 1 or table.layout == "result":
            raise InputError(
                f"{table.source} holds trajectories, and a forecast needs one observed past. Give "
                'that, or set extend = "hold" under [migration].'
            )
        if "period" in table.values.dims:
            table.require(place_values(table, own.rows_of(key)).isel(period=-1))
    span = past_span(own, None, request)
    if len(span.periods) < FEWEST_PERIODS:
        raise InputError(
            f"{own.source} has {len(span.periods)} periods in a row with data for all its places, "
            f"and a forecast needs {FEWEST_PERIODS}. Add earlier periods, or set "
            'extend = "hold" under [migration].'
        )
    covered = [year for year in inputs.years if year <= max(end, inputs.years[0])]
    known = None
    if len(covered) > 1:
        known = own_model(own, replace(request, inputs=replace(inputs, years=covered)), ledger)
    if span.periods[0] > covered[-1]:
        raise InputError(
            f"{own.source} begins in {span.periods[0]}, and the run needs it from {covered[-1]}. "
            "Add the earlier periods."
        )

    history = past_migration(own, span, request, ledger)
    ages = inputs.population["age"].values.tolist()
    schedule = age_schedule(request, ledger, as_rates=False).weights(ages)
    years = np.arange(covered[-1], inputs.years[-1])
    forecast = fit_forecast(
        history, own.places, years, schedule, inputs.step, net="net" in own.tables
    )
    ledger.note(
        "forecast",
        f"{own.source}: migration from {max(end, covered[-1])} on is forecast from the rates of "
        f"{span.periods[0]}-{end}.",
        key="migration.extend",
        file=own.source,
    )
    if known:
        ledger.note(
            "known-after-start",
            f"{own.source}: its data for {covered[0]}-{end} are used as they are. For a back-test, "
            'set extend_from = "start" under [migration].',
            file=own.source,
        )
    stochastic = request.migration.stochastic is not False
    ledger.use("migration.extend", "migration.stochastic", *["seed"] * stochastic)
    at_move = moves_evenly(own, request)
    return replace(forecast, known=known, ages_at_move=at_move, stochastic=stochastic)


def _end(own: OwnTables, request: MigrationRequest) -> int:
    """The year to which all the tables reach. One that has no periods holds in all."""
    ends = [
        int(table.values["period"].max()) + (table.step or request.inputs.step)
        for table in own.tables.values()
        if "period" in table.values.dims
    ]
    return min(ends, default=request.inputs.years[-1])
