"""The figures under [migration], read and sorted into each place's level and its past."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table

from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger
from ..inputs.reference_date import by_calendar_year, calendar_lag, note_calendar_years
from ..inputs.sources import TYPED
from ..inputs.table_places import table_columns
from ..settings.tables import TableSpec
from ..settings.typed import TypedPath
from .earlier_result import result_tables
from .own_migration import OwnTables
from .plan import MigrationRequest
from .residual import residual_table

# The keys that can set each level, in order of precedence.
LEVELS = {
    "net": ("net_per_year", "net"),
    "immigration": ("immigration_per_year", "immigration"),
    "emigration": ("emigration_per_year", "emigration_rate", "emigration"),
}
GROSS = ("immigration", "emigration")


@dataclass(frozen=True)
class OwnFigures:
    tables: dict[str, Table]  # by key; a typed path is a table of the run's periods
    columns: dict[str, dict[str, int]]  # for each table, each place's position in it
    levels: dict[str, dict[str, str]]  # for each place, the keys of net, or of both directions

    @property
    def places(self) -> list[str]:
        return list(self.levels)

    def parts(self) -> list[OwnTables]:
        """The levels, for each set of places that take them from the same keys."""
        alike: dict[tuple, list[str]] = {}
        for place, keys in self.levels.items():
            alike.setdefault(tuple(keys.items()), []).append(place)
        return [self.of(dict(keys), places) for keys, places in alike.items()]

    def of(self, keys: dict[str, str], places: Sequence[str]) -> OwnTables:
        """The tables of ``keys``, as net, immigration or emigration."""
        return OwnTables(
            {level: self.tables[key] for level, key in keys.items()},
            {level: self.columns[key] for level, key in keys.items()},
            list(places),
        )

    def tabled(self, level: str, place: str) -> list[str]:
        """The keys of the tables that have this level for the place, in order of precedence."""
        keys = [key for key in LEVELS[level] if place in self.columns.get(key, ())]
        return [key for key in keys if self.tables[key].layout != TYPED]


def read_figures(request: MigrationRequest, ledger: Ledger) -> OwnFigures:
    """The user's migration, for all the run's places that it serves."""
    migration, inputs, tables, dated = request.migration, request.inputs, {}, []
    if migration.result is not None:
        ledger.use("migration.result")
        tables = result_tables(migration.result, inputs)
    for key in (key for keys in LEVELS.values() for key in keys):
        given = getattr(migration, key)
        if isinstance(given, TypedPath):
            tables[key] = _typed_table(given, key, inputs, ledger)
        elif given == "residual":
            tables[key] = residual_table(request, ledger)
        elif given is not None:
            with ledger.gathering(f"migration.{key}"):
                tables[key] = read_moves(given, key, request)
                if by_calendar_year(tables[key], given.year_marks):
                    dated.append(tables[key])
    ledger.raise_problems()
    if inputs.own_population is not None:
        note_calendar_years(dated, inputs.date, ledger)
    for key, table in tables.items():
        ledger.record(f"migration.{key}", table)
        if migration.extend_from == "start" and table.layout != TYPED:
            tables[key] = _before_start(table, inputs, ledger)
    columns = {
        key: table_columns(
            table,
            inputs.places if "location" in table.values.dims else inputs.chosen_places,
            ledger,
        )
        for key, table in tables.items()
    }
    levels = {place: _levels_of(place, tables, columns) for place in inputs.places.labels}
    ledger.use(*{f"migration.{key}" for keys in levels.values() for key in keys.values()})
    return OwnFigures(tables, columns, {place: keys for place, keys in levels.items() if keys})


def _levels_of(
    place: str, tables: dict[str, Table], columns: dict[str, dict[str, int]]
) -> dict[str, str]:
    found = {
        level: key
        for level, keys in LEVELS.items()
        for key in reversed(keys)
        if place in columns.get(key, ())
    }
    gross = {level: found[level] for level in GROSS if level in found}
    if found.get("net") == "net_per_year" or not gross:
        return {"net": found["net"]} if "net" in found else {}
    for level in set(GROSS) - set(gross):
        source = next(tables[key].source for key in LEVELS[level] if key in tables)
        raise InputError(
            f"{source} has no {level} for {place}. Give immigration and emigration for the same "
            "places."
        )
    return gross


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


def read_moves(spec: TableSpec, key: str, request: MigrationRequest) -> Table:
    inputs, units = request.inputs, request.population.units
    quantity = {"net": "net_migration", "emigration_rate": "emigration"}.get(key, key)
    read = partial(
        spec.read, quantity, countries=inputs.places.countries, step=inputs.step, by_cohort=True
    )
    if key == "emigration_rate":
        return _rates(read)
    table, people = read(), inputs.own_population
    # bayesPop's tables state no unit, and its migration is in that of its population.
    if units and people and people.layout == table.layout == "bayesPop":
        return read(units=units)
    return table


def _rates(read: partial[Table]) -> Table:
    """In the units that the table states, and else as shares of the people."""
    with suppress(InputError):
        if (table := read()).units == "rate":
            return table
    table = read(units="rate")
    if table.units != "rate" or table.values.max() > 1:
        raise InputError(
            f"{table.source}: emigration_rate is the share of people who leave in a year, from 0 "
            'to 1. Set units = "percent" or "per 1000", or give counts as emigration.'
        )
    return table


def _typed_table(path: TypedPath, name: str, inputs: RunInputs, ledger: Ledger) -> Table:
    key, periods = f"migration.{name}", inputs.years[:-1]
    places = inputs.chosen_places if None in path.paths else inputs.places
    yearly = path.by_place(places, np.add(periods, calendar_lag(inputs.date)), inputs.step, key)
    values = xr.DataArray(list(yearly.values()), [("location", list(yearly)), ("period", periods)])
    if name == "emigration_rate":
        return Table(values.T, "rate", key, TYPED, inputs.step)
    if None in path.paths and len(yearly) > 1:
        ledger.note(
            "no-places",
            f"{key} names no place, so each of the {len(yearly)} has that many migrants.",
            key=key,
        )
    return Table(values.T * inputs.step, "persons", key, TYPED, inputs.step)
