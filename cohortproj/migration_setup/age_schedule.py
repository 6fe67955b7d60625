"""The age schedules that a run file asks for."""

import json
from dataclasses import asdict

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.graduation import graduate_moves
from fertility_mortality_io.tables import Table
from migration.age_schedule import (
    WELCH_RAFTERY,
    AgeSchedule,
    RogersCastro,
    Tabulated,
    fit_rogers_castro,
)
from migration.catalogue import parse_options
from migration.protocol import Floats

from ..inputs.load import RunInputs
from ..inputs.population import mean_population
from ..inputs.provenance import Ledger
from ..settings.migration import ScheduleSettings
from ..settings.tables import TableSpec
from .plan import MigrationRequest

# Per 1,000, by five-year age group at a period's end: the net migrants of 2000-2020 in all the
# countries that gained, as the residual of the populations in WPP 2024.
UN_RECORD = (111, 51, 75, 92, 143, 153, 127, 81, 53, 33, 21, 19, 13, 11, 8, 4, 5, 0)
# Migrants among the cohort born in five years, over those of the next older one. A residual of five
# years is larger, for it also holds the children born to migrants after their move.
NEWBORN_SHARE = 0.7


def un_record_ages(inputs: RunInputs) -> Floats:
    """The share of each of the run's ages among net migrants, in the UN's record of the world."""
    shares = np.array(UN_RECORD, float)
    if inputs.step == 1:
        shares[0] = NEWBORN_SHARE * shares[1]
        shares = graduate_moves(shares).sum(axis=0)
    groups = inputs.population.sizes["age"]
    shares = np.pad(shares, (0, groups))[:groups]
    return shares / shares.sum()


def age_schedule(
    request: MigrationRequest, ledger: Ledger, key: str = "schedule", *, as_rates: bool = True
) -> AgeSchedule:
    """``as_rates`` is for a schedule that multiplies a population; else it gives movers' ages."""
    settings, inputs = getattr(request.migration, key), request.inputs
    if settings in ("un", "standard") and not as_rates:
        ledger.use(f"migration.{key}")
        if settings == "un":
            ages = inputs.population["age"].values.tolist()
            return Tabulated(ages, un_record_ages(inputs).tolist())
    if not isinstance(settings, ScheduleSettings):
        return WELCH_RAFTERY
    ledger.use(f"migration.{key}.parameters", f"migration.{key}.movers")
    if settings.movers is None:
        return parse_options(RogersCastro, settings.parameters or {}, f"migration.{key}")
    ledger.use(f"migration.{key}.size")
    table = _read_movers(settings.movers, inputs)
    if "age" not in table.values.dims:
        raise InputError(f"{table.source}: a schedule is fitted to movers by age. Add their ages.")
    movers = table.values
    if "period" in movers.dims:  # nothing that happened after the start may shape a projection
        movers = movers.isel(period=movers["period"] < inputs.years[0])
    counts = _by_age(movers)
    exposure = None
    if as_rates:
        people = _by_age(_exposure(request, movers, ledger))
        ages = np.intersect1d(counts["age"], people["age"])
        counts, exposure = _regroup(counts, ages), _regroup(people, ages).values
    schedule = fit_rogers_castro(
        counts["age"].values.tolist(), counts.values, exposure, settings.size
    )
    ledger.record(f"migration.{key}", table)
    fitted = json.dumps({name: float(f"{value:.4g}") for name, value in asdict(schedule).items()})
    ledger.provenance.sources[f"migration {key}"] = (
        f"Rogers-Castro, fitted to {table.source}: {fitted}"
    )
    return schedule


def _read_movers(spec: TableSpec, inputs: RunInputs) -> Table:
    """Movers are flows between places, or counts for each place."""
    try:
        return spec.read("flow", countries=inputs.places.countries)
    except InputError as as_flows:
        try:
            return spec.read("emigration", countries=inputs.places.countries)
        except InputError as as_counts:
            raise InputError(dict.fromkeys(as_flows.problems + as_counts.problems)) from None


def _exposure(request: MigrationRequest, movers: xr.DataArray, ledger: Ledger) -> xr.DataArray:
    """The people of the movers' own years if their ages are known, or else the base population."""
    past, inputs = request.migration.population or request.population, request.inputs
    if past.file is not None and "period" in movers.dims:
        people = mean_population(past.read("population", countries=inputs.places.countries)).values
        if {"age", "year", "location"} <= set(people.dims):
            people = people.isel(
                year=people["year"].isin(movers["period"].values),
                location=people["location"].isin(inputs.places.labels),
            )
            if people.size:
                ledger.use("migration.population")
                return people
    return inputs.population.sel(age=slice(inputs.open_age))


def _by_age(values: xr.DataArray) -> xr.DataArray:
    return values.sum([dim for dim in values.dims if dim != "age"])


def _regroup(values: xr.DataArray, ages: np.ndarray) -> xr.DataArray:
    starts = np.searchsorted(values["age"].values, ages)
    return xr.DataArray(np.add.reduceat(values.values, starts), {"age": ages})
