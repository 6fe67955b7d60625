"""The populations that past migration is set against, on the run's sexes and ages."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table
from migration.protocol import Floats

from ..inputs.population import mean_population, on_step
from ..inputs.provenance import Ledger
from ..inputs.sources import HISTORY_YEARS
from ..inputs.table_places import table_columns
from .plan import MigrationRequest


def own_populations(request: MigrationRequest, ledger: Ledger) -> Table | None:
    """The user's table of several years, with the run's labels and only its places."""
    inputs, table = request.inputs, request.inputs.own_population
    if (spec := request.migration.population) is not None:
        table = mean_population(spec.read("population", countries=inputs.places.countries))
        if "year" not in ledger.record("migration.population", table).values.dims:
            raise InputError(
                f"{table.source}: past populations need their years. Add a column year."
            )
    if table is None or table.values.sizes.get("year", 1) < 2:
        return None
    columns = table_columns(table, inputs.places, Ledger())
    if "location" in table.values.dims:
        values = table.values.isel(location=list(columns.values()))
    elif len(columns) > 1:
        raise InputError(
            f"{table.source} names no place, and the run has {len(columns)}. Add a column location."
        )
    else:
        values = table.values.expand_dims("location")
    return replace(table, values=values.assign_coords(location=list(columns)))


def observed_population(request: MigrationRequest, ledger: Ledger) -> xr.Dataset:
    """The totals under [migration], for the places whose population file has no past."""
    inputs, start = request.inputs, request.inputs.years[0]
    if "migration.population" not in ledger.tables:
        return xr.Dataset()
    with suppress(InputError):  # a table that serves flows need not name the run's places
        if (table := own_populations(request, Ledger())) is not None:
            counts = table.values.sel(year=slice(start - HISTORY_YEARS, start - 1))
            totals = counts.sum(set(counts.dims) - {"year", "location"}, skipna=False)
            base = inputs.population.sum(["sex", "age"]).expand_dims(year=[start])
            totals = xr.concat([totals, base.sel(location=totals["location"])], "year")
            own = inputs.own_population
            if own is not None and min(own.values.indexes.get("year", [start])) < start:
                totals = totals.drop_sel(location=own.values["location"].values, errors="ignore")
            return xr.Dataset({"population": totals.where(totals.count("year") > 1)})
    return xr.Dataset()


def has_detail(counts: xr.DataArray) -> bool:
    return counts.sizes.get("age", 0) >= 4 and counts.sizes.get("sex") == 2


def like_base(base: xr.DataArray, counts: xr.DataArray, step: int) -> Floats:
    """``counts`` by year on the axes of ``base``, which supplies any detail that they lack."""
    if not has_detail(counts):
        sizes = counts.sum(set(counts.dims) - {"year", "location"}).transpose("year", "location")
        shares = base / base.sum(["sex", "age"]).clip(min=1)
        return sizes.values[..., None, None] * shares.values
    values = on_step(counts.transpose("year", "location", "sex", "age"), "", step, Ledger()).values
    last = min(values.shape[-1], base.sizes["age"]) - 1
    oldest = base.values[..., last:] + 1e-9
    oldest = oldest / oldest.sum(axis=-1, keepdims=True) * values[..., last:].sum(-1, keepdims=True)
    return np.concatenate([values[..., :last], oldest], axis=-1)
