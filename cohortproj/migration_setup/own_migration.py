"""The user's own migration, from tables, typed paths or an earlier result, as a plug-in."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.mortality.old_ages import KANNISTO_FROM
from fertility_mortality_io.tables import Table
from fertility_mortality_io.trajectories.pairing import paired_rows
from migration.net import Given

from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger
from ..inputs.reference_date import by_calendar_year, calendar_lag, note_calendar_years
from ..inputs.table_places import table_columns
from ..settings.tables import TableSpec
from ..settings.typed import TypedPath
from ..text import listing
from .age_schedule import age_schedule
from .earlier_result import result_tables
from .plan import MigrationRequest
from .regrid import AtPeriodEnd, Regridded, on_run_grid, periods_needed
from .residual import residual_table

_QUANTITIES = {"net": "net_migration", "immigration": "immigration", "emigration": "emigration"}
# bayesMig's rates are unbounded; like bayesPop, take no more than this share of a population.
_BAYESMIG_FLOOR = -0.8


@dataclass(frozen=True)
class OwnTables:
    tables: dict[str, Table]  # "net", or "immigration" and "emigration"
    columns: dict[str, dict[str, int]]  # for each table, each place's position in it
    places: list[str]
    at_move: bool = False  # whether the ages are those at the move
    at_end: bool = False  # whether people must move at a period's end all the same

    @property
    def source(self) -> str:
        return " and ".join(dict.fromkeys(table.description for table in self.tables.values()))

    def rows_of(self, key: str) -> list[int]:
        return [self.columns[key][place] for place in self.places]


def read_tables(request: MigrationRequest, ledger: Ledger) -> OwnTables:
    """The user's migration, for all the run's places that it serves."""
    migration, inputs, tables = request.migration, request.inputs, {}
    ledger.use(*(f"migration.{key}" for key in ("result", "net_per_year", *_QUANTITIES)))
    if migration.result is not None:
        tables = result_tables(migration.result, inputs)
    if migration.net_per_year is not None:
        tables["net"] = _typed_table(migration.net_per_year, inputs, ledger)
    dated = []
    for key, quantity in _QUANTITIES.items():
        if (spec := getattr(migration, key)) == "residual":
            tables[key] = residual_table(request)
        elif spec is not None:
            with ledger.gathering(f"migration.{key}"):
                tables[key] = _read(spec, quantity, request)
                if by_calendar_year(tables[key], spec.year_marks):
                    dated.append(tables[key])
    ledger.raise_problems()
    if inputs.own_population is not None:
        note_calendar_years(dated, inputs.date, ledger)
    for key, table in tables.items():
        ledger.record(f"migration.{key}", table)
        if migration.extend_from == "start":
            tables[key] = _before_start(table, inputs, ledger)
    return _matched(tables, inputs, ledger)


def _before_start(table: Table, inputs: RunInputs, ledger: Ledger) -> Table:
    if "period" not in table.values.dims:
        return table
    start = inputs.years[0]
    over = table.values["period"] + (table.step or inputs.step) <= start
    if not over.any():
        raise InputError(
            f"{table.source} has no period that ends by the start, {start}. Add earlier periods, "
            "or remove extend_from under [migration]."
        )
    if not over.all():
        ledger.use("migration.extend", "migration.extend_from")
        ledger.note(
            "later-data-unused",
            f"{table.source}: the data after {start} are not used.",
            file=table.source,
        )
    return replace(table, values=table.values.isel(period=over))


def _read(spec: TableSpec, quantity: str, request: MigrationRequest) -> Table:
    inputs, units = request.inputs, request.population.units
    read = partial(spec.read, quantity, countries=inputs.places.countries, step=inputs.step)
    table, people = read(), inputs.own_population
    # bayesPop's tables state no unit, and its migration is in that of its population.
    if units and people and people.layout == table.layout == "bayesPop":
        return read(units=units)
    return table


def _typed_table(path: TypedPath, inputs: RunInputs, ledger: Ledger) -> Table:
    key, periods = "migration.net_per_year", inputs.years[:-1]
    places = inputs.chosen_places if None in path.paths else inputs.places
    yearly = path.by_place(places, np.add(periods, calendar_lag(inputs.date)), inputs.step, key)
    if None in path.paths and len(yearly) > 1:
        ledger.note(
            "no-places",
            f"{key} names no place, so each of the {len(yearly)} has that many migrants.",
            key=key,
        )
    values = xr.DataArray(list(yearly.values()), [("location", list(yearly)), ("period", periods)])
    return Table(values.T * inputs.step, "persons", key, step=inputs.step)


def _matched(tables: dict[str, Table], inputs: RunInputs, ledger: Ledger) -> OwnTables:
    columns = {
        key: table_columns(
            table,
            inputs.places if "location" in table.values.dims else inputs.chosen_places,
            ledger,
        )
        for key, table in tables.items()
    }
    places = [p for p in inputs.places.labels if any(p in found for found in columns.values())]
    for key, table in tables.items():
        if lacking := [place for place in places if place not in columns[key]]:
            raise InputError(
                f"{table.source} has no {key} for {listing(lacking)}. Give immigration and "
                "emigration for the same places."
            )
    return OwnTables(tables, columns, places)


def moves_evenly(own: OwnTables, request: MigrationRequest) -> bool:
    """Whether half of the migrants move at a period's start."""
    # Like the UN's, a result's five-year groups are split into ages that serve at a year's end.
    split = any(
        table.layout == "result" and table.step == 5 > request.inputs.step
        for table in own.tables.values()
    )
    return own.at_move and not split and not own.at_end


def own_model(own: OwnTables, request: MigrationRequest, ledger: Ledger) -> Given:
    inputs, tables, places, figures = request.inputs, own.tables, own.places, {}
    for key, table in tables.items():
        with ledger.gathering():
            figures[key] = _figures(table, own.rows_of(key), own.at_move, request, ledger)
            _compare_with_population(figures[key], table, places, inputs, ledger)
    ledger.raise_problems()
    migration, schedule = request.migration, partial(age_schedule, request, ledger)
    model = Given(places, two_way_rate=migration.two_way_rate, **figures)  # type: ignore[arg-type]
    model = replace(model, ages_at_move=moves_evenly(replace(own, at_end=False), request))
    if own.at_end:
        model = at_period_end(model, ledger)
    leavers = figures.get("net") or figures["emigration"]
    if not leavers.is_rate and 0 < leavers.ages[-1] < KANNISTO_FROM:
        model = replace(model, open_age=leavers.ages[-1])
    totals = [tables[key].source for key, one in figures.items() if len(one.ages) == 1]
    if not totals:
        return model
    if "net" in figures:
        ledger.use("migration.two_way_rate")
    ledger.note(
        "ages-from-schedule",
        f"{' and '.join(dict.fromkeys(totals))}: migrants were given their ages by schedules of "
        "inflow and outflow.",
    )
    outflow = schedule("outflow_schedule") if migration.outflow_schedule else None
    return replace(model, inflow_schedule=schedule(as_rates=False), outflow_schedule=outflow)


def at_period_end(model: Given, ledger: Ledger) -> Given:
    """The same migrants, all moved at a period's end."""
    if not model.ages_at_move:
        return model
    ledger.note(
        "moved-at-end",
        f"The migrants given for {listing(model.places, 5)} are counted by age at the move. "
        "Flows and birthplaces need ages at the period's end, so half were put in the next "
        "age group. They have no births or deaths in the period of their move.",
    )
    keys = [key for key in _QUANTITIES if getattr(model, key)]
    aged = {key: AtPeriodEnd(getattr(model, key)) for key in keys}
    return replace(model, ages_at_move=False, **aged)  # type: ignore[arg-type]


def place_values(table: Table, rows: list[int]) -> xr.DataArray:
    """The table's values with one location for each of ``rows``."""
    if "location" in table.values.dims:
        return table.values.isel(location=rows)
    if len(rows) > 1 and table.units == "persons":
        raise InputError(
            f"{table.source} names no place, and the run has {len(rows)}. Add a column location."
        )
    return table.values.expand_dims(location=len(rows))


def _figures(
    table: Table, rows: list[int], at_move: bool, request: MigrationRequest, ledger: Ledger
) -> Regridded:
    inputs, values = request.inputs, place_values(table, rows)
    step, is_rate = table.step or inputs.step, table.units != "persons"
    if (count := values.sizes.get("trajectory", 1)) > 1:
        values = values.isel(trajectory=slice(request.trajectories))
        ledger.note_pairing(table, request.trajectories)
    values = table.require(_on_periods(values, step, table, request, ledger))
    values = _by_sex_and_age(values, table, inputs, ledger)

    ages = values["age"].values if "age" in values.dims else None
    graduated = ages is not None and inputs.step == 1 and np.diff(ages).max() > 1
    if step != inputs.step or graduated:
        if not inputs.may_convert and table.layout != "result":
            raise InputError(
                f"{table.source} has other periods or age groups than the run's {inputs.step}-year "
                f"ones. Set step = {inputs.step} at the top of the run file to have it converted."
            )
        ledger.note(
            "converted",
            f"{table.source} was converted to the run's periods and ages, keeping totals.",
            file=table.source,
        )
    if table.units == "bayesmig":
        if below := int((values < _BAYESMIG_FLOOR).sum()):
            ledger.note(
                "rates-floored",
                f"{table.source}: {below:,} rates below {_BAYESMIG_FLOOR} were raised to it.",
                file=table.source,
            )
        values = values.clip(min=_BAYESMIG_FLOOR) / step
    paired = paired_rows(count, range(request.trajectories)).tolist() if count > 1 else None
    return on_run_grid(
        values, step, inputs, table.source, is_rate=is_rate, rows=paired, ages_at_move=at_move
    )


def _compare_with_population(
    figures: Regridded, table: Table, places: list[str], inputs: RunInputs, ledger: Ledger
) -> None:
    if figures.is_rate:
        return
    movers = float(abs(figures.figures.values[:, 0].sum(axis=(2, 3))).sum(axis=1).mean())
    people = float(inputs.population.sel(location=places).sum())
    if 0 < people < movers * 5 / figures.step:
        ledger.note(
            "many-migrants",
            f"{table.source}: {movers:,.0f} migrants in the first period, beside a population of "
            f'{people:,.0f}. If that is in thousands, set units = "thousands" under [population].',
            file=table.source,
        )


def _on_periods(
    values: xr.DataArray,
    step: int,
    table: Table,
    request: MigrationRequest,
    ledger: Ledger,
) -> xr.DataArray:
    inputs = request.inputs
    if "period" not in values.dims:
        unit = "" if table.units == "rate" else f" of {step} year{'s' * (step > 1)}"
        ledger.note(
            "no-years",
            f"{table.source} names no period, so its figures hold in each period{unit}.",
            file=table.source,
        )
        return values.expand_dims(period=inputs.years[:-1])
    last = int(values["period"].max())
    periods = periods_needed(inputs, last, step)
    if periods[-1] > last:
        if request.migration.extend is None:
            raise InputError(
                f"{table.source} ends in {last + step}, and the run in {inputs.years[-1]}. Add the "
                'later periods, end the run earlier, or set extend = "hold" or "forecast" under '
                "[migration]."
            )
        ledger.use("migration.extend")
        ledger.note(
            "extended",
            f"{table.source}: the figures of {last} are held from {last + step} on.",
            key="migration.extend",
            file=table.source,
        )
    return values.reindex(period=np.minimum(periods, last)).assign_coords(period=periods)


def _by_sex_and_age(
    values: xr.DataArray, table: Table, inputs: RunInputs, ledger: Ledger
) -> xr.DataArray:
    if values.sizes.get("sex") == 1:
        raise InputError(
            f"{table.source} has figures for one sex only. Give both, as {{female = ..., male = "
            "...}, or their total."
        )
    if "age" not in values.dims:
        return values
    first, last = int(values["age"][0]), int(values["age"][-1])
    if first > 0:
        raise InputError(
            f"{table.source}: its ages start at {first}, so the young ages are missing. Add them, "
            "with zeros if no one of those ages moves."
        )
    if last == 0:
        return values.isel(age=0, drop=True)
    if last < inputs.open_age:
        if table.open_ended is False:
            raise InputError(
                f"{table.source}: its last age group, from {last}, is closed, so the old ages are "
                "missing. Add an open group, with zeros if no one of those ages moves."
            )
        counts = f"all arrive aged {last}, and leave from each of those ages alike"
        how = counts if table.units == "persons" else "share one rate"
        ledger.note(
            "open-group-spread",
            f"{table.source}: migrants aged {last} and over {how}.",
            file=table.source,
        )
    if "sex" not in values.dims:
        ledger.note(
            "no-sexes",
            f"{table.source} has no sexes, so women and men are taken to move alike.",
            file=table.source,
        )
        values = values.expand_dims(sex=["female", "male"]) / (2 if table.units == "persons" else 1)
    return values
