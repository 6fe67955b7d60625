"""A run's base stock of foreign-born."""

from dataclasses import replace
from typing import Literal

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.fetch import describe
from fertility_mortality_io.tables import Table

from ..flow_data.matching import match_places
from ..flow_data.stock_tables import on_places, public_stocks, read_stocks
from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger, merge_checksums
from ..settings.tables import TableSpec
from ..text import listing


def base_stock(
    source: TableSpec | Literal[True], inputs: RunInputs, ledger: Ledger, shares_only: bool = False
) -> xr.DataArray:
    """The foreign-born at the run's start, read and checked.

    With ``shares_only``, the population file has their number and ages.
    """
    places = inputs.places.labels
    if source is True:
        table = _public(inputs)
    else:
        table = _own(read_stocks(source, inputs.places.countries), inputs)
        ledger.tables["migration.birthplace"] = table
    stock = table.values
    notes = list(table.notes)
    rest = [dim for dim in stock.dims if dim != "residence"]
    bare = stock.isnull().all(rest).values
    if bare.all():
        raise InputError(
            f"migration.birthplace: {table.source} has none of the run's places "
            f"({listing(places)}) as a place of residence. Rename its places with `labels`."
        )
    if bare.any():
        then = "They start as all natives, so their foreign-born are only later arrivals."
        notes.append(
            f"{table.source} has no residents of {listing(np.array(places)[bare])}. "
            + ("Their foreign-born are of unknown birthplace." if shares_only else then)
        )
    stock = stock.where(stock["birthplace"] != stock["residence"])
    crowded = stock.sum(rest).values > inputs.population.sum(["sex", "age"]).values
    if crowded.any() and not shares_only:
        text = f"the foreign-born outnumber the population of {listing(np.array(places)[crowded])}"
        if source is not True:
            raise InputError(f"{table.source}: {text}. Check both tables' units and years.")
        notes.append(f"{table.source}: {text}, and were scaled down to it.")
    ages = "its own ages" if "age" in stock.dims else "modelled ages"
    said = f"the base stock has {ages}"
    if shares_only:
        said = "the base stock only divides the population file's foreign-born"
    notes.append(
        f"Birthplaces: {said}, and absent pairs count as nobody. Who moves along any flows is "
        "modelled: people go where those of their birthplace live."
    )
    if "age" not in stock.dims and not shares_only:
        notes.append(
            "The ages of the foreign-born follow one profile for all places, laid over each "
            "place's own ages. They are too old where immigration is recent and the natives are "
            "old, and no interval holds that error. Before you publish figures by age, give "
            "stocks with ages."
        )
    ledger.use("migration.birthplace")
    for note in notes:
        ledger.note("base-stock", note, key="migration.birthplace", file=table.source)
    known = ledger.provenance.checksums
    ledger.provenance.checksums = merge_checksums(known, table.checksums, "migration.birthplace")
    credit = f", {describe('stocks/undesa_stocks.rda').credit}" if source is True else ""
    ledger.provenance.sources["birthplace"] = table.description + credit
    present = stock.sum([dim for dim in stock.dims if dim != "birthplace"]) > 0
    return stock.isel(birthplace=present.values)


def _public(inputs: RunInputs) -> Table:
    if inputs.un is None:
        raise InputError(
            "migration.birthplace = true takes the UN's stocks, which are for countries. Give a "
            "table with the columns birthplace, residence and stock."
        )
    start, places = inputs.years[0], inputs.places.labels
    revision = 2020 if start <= 2020 else 2024
    table = public_stocks(revision)
    nearest = table.values.sel(year=start, method="nearest")
    year = int(nearest["year"])
    table = on_places(replace(table, values=nearest.drop_vars("year")), places)
    if year == start:
        return table
    people = inputs.un["population"].sum("age").reindex(location=places)
    growth = (people.interp(year=start) / people.interp(year=year)).fillna(1)
    note = f"{table.source}: the foreign-born shares of {year} stand for those of {start}."
    stock = table.values * growth.rename(location="residence")
    return replace(table, values=stock, notes=[*table.notes, note])


def _own(table: Table, inputs: RunInputs) -> Table:
    stock, start = table.values, inputs.years[0]
    if "year" in stock.dims:
        if start not in stock["year"]:
            raise InputError(
                f"{table.source} has stocks of {listing(stock['year'].values)}, and the run starts "
                f"in {start}. Give that year's, or leave out the years to have them stand for it."
            )
        stock = stock.sel(year=start, drop=True)
    if stock.sizes.get("sex") == 1:
        raise InputError(f"{table.source}: it has one sex only. Give both, or their total.")
    ages = list(stock.indexes.get("age", [0]))
    if ages[0] != 0 or not set(ages) <= set(inputs.population["age"].values):
        raise InputError(
            f"{table.source}: its age groups ({listing(ages)}) must start at 0 and be unions of "
            "the run's. Regroup them, or leave the ages out."
        )
    notes = list(table.notes)
    if unused := match_places(list(stock["residence"].values), inputs.places.labels, None).unused:
        notes.append(
            f"{table.source}: left out the residents of {listing(unused)}, not in the run."
        )
    return on_places(replace(table, values=stock, notes=notes), inputs.places.labels)
