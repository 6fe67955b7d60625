"""Own figures of fertility and mortality, in whichever form, as tables of rates or levels."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table

from ..result_file.opening import open_result
from ..settings.inputs import RateSettings
from ..settings.tables import TableSpec
from ..settings.typed import TypedPath
from .cohort_tables import by_completed_age, cohort_span
from .counts import COUNTS, rates_from_counts
from .population import SEXES, BasePopulation
from .prospects import Prospects
from .provenance import Ledger
from .reference_date import by_calendar_year, calendar_lag, years_after_new_year
from .sources import TYPED, Timeline

# The tables of each section, with the quantity that each holds.
TABLES = {
    "fertility": {
        "rates": "fertility_rate",
        "births": "births",
        "tfr": "tfr",
        "pattern": "fertility_share",
        "norm": "fertility_share",
        "sex_ratio": "sex_ratio",
        "national": "tfr",
    },
    "mortality": {
        "rates": "mortality_rate",
        "deaths": "deaths",
        "probabilities": "death_probability",
        "e0_female": "e0",
        "e0_male": "e0",
        "under_five": "death_probability",
        "adult": "death_probability",
        "national": "e0",
    },
}
_PROBABILITIES = ("under_five", "adult")
_NOT_HISTORY = ("norm", "national")


def read_tables(
    keys: RateSettings, section: str, countries: bool, step: int | None, ledger: Ledger
) -> bool:
    """Record a section's tables in the ledger. Returns whether all could be read."""
    readable = True
    for key, quantity in TABLES[section].items():
        if isinstance(spec := getattr(keys, key), TableSpec):
            with ledger.gathering(f"{section}.{key}"):
                ledger.record(f"{section}.{key}", _read(spec, key, quantity, countries, step))
            readable &= f"{section}.{key}" in ledger.tables
    return readable


def _read(spec: TableSpec, key: str, quantity: str, countries: bool, step: int | None) -> Table:
    if key == "national" and _is_result(spec.file):
        return _from_result(spec.file, quantity)
    more: dict[str, Any] = {"sex": key.removeprefix("e0_")} if key.startswith("e0_") else {}
    if key == "births":
        more["sum_over"] = ["sex"]
    step = 1 if key in COUNTS else step
    read = partial(spec.read, quantity, countries=countries, step=step, by_cohort=True, **more)
    table = _read_probability(read, key) if key in _PROBABILITIES else read()
    # To say where the years lie in their periods is to say that they stand for periods.
    return replace(table, spans=True) if spec.year_marks else table


def _read_probability(read: Callable[..., Table], key: str) -> Table:
    """Surveys publish these per 1,000, which the reader would take for counts of deaths."""
    try:
        return read()
    except InputError as error:
        try:
            source = read(units="per 1000").source
        except InputError:
            raise error from None
    raise InputError(
        f"{source}: its figures are too large for probabilities. If they are per 1,000, write "
        f'{key} = {{ file = "{source}", units = "per 1000" }}.'
    )


def _is_result(file: object) -> bool:
    if isinstance(file, xr.Dataset):
        return "cohortproj_format" in file.attrs
    return isinstance(file, str) and Path(file).suffix == ".nc"


def _from_result(file: xr.Dataset | str, variable: str) -> Table:
    name = Path(file).name if isinstance(file, str) else "the national result"
    with open_result(file if isinstance(file, str) else file.copy()) as result:
        values, step = result[variable].reset_coords(drop=True), int(result.attrs["step"])
        # The first two places are enough for the error that there are several.
        values = values.isel(location=slice(2), missing_dims="ignore").load().astype(float)
    digest = hashlib.sha256(values.values.tobytes()).hexdigest()
    return Table(values, "", name, "result", step, checksums={f"{name} {variable}": digest})


def own_tables(
    keys: RateSettings, section: str, base: BasePopulation, un: Prospects, ledger: Ledger
) -> dict[str, Table]:
    """The tables that were read, by key. Counts become rates; a back-test sees only the past."""
    tables = {
        key: table for key in TABLES[section] if (table := ledger.tables.get(f"{section}.{key}"))
    }
    past = keys.extend_from == "start"
    for key, table in tables.items():
        if past and key not in _NOT_HISTORY:
            tables[key] = _before(table, base.start, key == "sex_ratio", ledger)
            if tables[key].values.size < table.values.size:
                ledger.use(f"{section}.extend", f"{section}.extend_from")
    spans = {key: cohort_span(t, key, base.step) for key, t in tables.items() if t.ages_reached}
    for key in set(COUNTS) & set(tables):
        people = base.own or Table(un.data["population"], "persons", f"WPP {un.revision}")
        values = people.values
        values = values if "year" in values.dims else values.expand_dims(year=[base.start])
        if values["year"].max() > base.start:
            ledger.use(f"{section}.extend_from")
        people = replace(people, values=values.sel(year=slice(base.start if past else None)))
        calendar = key in calendar_tables(keys, section, ledger)
        lag = years_after_new_year(base.date) if calendar else 0
        span = spans.get(key, 0)
        tables[key] = rates_from_counts(tables[key], key, people, lag, base, ledger, span)
    for key, span in spans.items():
        tables |= by_completed_age(tables[key], key, section, span, base, ledger)
    if keys.extend == "forecast":
        for key in sorted(tables.keys() - {*_NOT_HISTORY, "sex_ratio"}):
            tables[key] = _as_history(tables[key], base.start, ledger)
    return tables


def _as_history(table: Table, start: int, ledger: Ledger) -> Table:
    """With periods of a known length, from which a forecast can go on."""
    values, width = table.values, table.step or 1
    if "period" not in values.dims:
        ledger.note(
            "no-years",
            f"{table.source} has no years, so it is taken for {start - 1}.",
            file=table.source,
        )
        values = values.expand_dims(period=[start - 1])
    elif (end := int(values["period"].max()) + width) > start:
        ledger.note(
            "known-after-start",
            f"{table.source}: its figures are taken as known until {end}. To forecast from the "
            'start, as in a back-test, set extend_from = "start".',
            file=table.source,
        )
    return replace(table, values=values, step=width)


def calendar_tables(keys: RateSettings, section: str, ledger: Ledger) -> dict[str, Table]:
    """The section's tables that are by calendar year, by key."""
    return {
        key: table
        for key in TABLES[section]
        if (table := ledger.tables.get(f"{section}.{key}"))
        and by_calendar_year(table, getattr(keys, key).year_marks)
    }


def _before(table: Table, year: int, optional: bool, ledger: Ledger) -> Table:
    """The periods that have ended by ``year``. If none has, an ``optional`` table stays whole."""
    if "period" not in table.values.dims:
        return table
    width = table.step or 1
    past = table.values["period"].values + width <= year
    if not past.any():
        if optional:
            return table
        raise InputError(
            f"{table.source} has no period that ends by {year}, so there is no past to go on from. "
            "Add earlier years, or remove extend_from."
        )
    if not past.all():
        first = int(table.values["period"][~past][0])
        ledger.note(
            "later-data-unused",
            f"{table.source}: the figures from {first} on are not used.",
            file=table.source,
        )
    return replace(table, values=table.values.isel(period=past), step=width)


def typed_tables(
    keys: RateSettings, section: str, base: BasePopulation, timeline: Timeline
) -> dict[str, Table]:
    """The typed paths, as tables on the run's periods."""
    tables = {}
    for key in TABLES[section]:
        if not isinstance(path := getattr(keys, key), TypedPath):
            continue
        name, periods, step = f"{section}.{key}", timeline.periods, timeline.step
        years = periods + calendar_lag(base.date)
        if key == "national":
            values = xr.DataArray(path.means(None, years, step), {"period": periods})
        elif key in _PROBABILITIES and set(path.paths) == set(SEXES):
            means = np.column_stack([path.means(sex, years, step) for sex in SEXES])
            values = xr.DataArray(means, {"period": periods, "sex": SEXES}, ("period", "sex"))
            values = values.expand_dims(location=base.places.labels)
        else:
            paths = path.by_place(base.places, years, step, name)
            coords = {"period": periods, "location": list(paths)}
            values = xr.DataArray(np.column_stack(list(paths.values())), coords, list(coords))
        tables[key] = Table(values, "", name, TYPED, step)
    return tables
