"""Fertility and mortality by the age reached in a period.

Such a table is turned into one by completed age, which gives the TFR, e0 and the rates that are
shown, forecast and moved to a typed level. That smooths it. So where its cohorts are the run's own,
the difference is kept beside it, and the step gives the table's own births and deaths.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from fertility_mortality_io import cohorts
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.mortality.life_tables import life_table_ages
from fertility_mortality_io.tables import Table

from ..text import listing
from .counts import COUNTS
from .population import SEXES, BasePopulation
from .provenance import Ledger

EXACT = " by cohort"  # ends the key under which a table's own cohorts are kept


def cohort_span(table: Table, key: str, step: int) -> int:
    """The years in which the ages are reached: five if both groups and periods are that long."""
    years = table.step or (1 if key in COUNTS else step)
    return 5 if _width(table) == years == 5 else 1


def by_completed_age(
    table: Table, key: str, section: str, span: int, base: BasePopulation, ledger: Ledger
) -> dict[str, Table]:
    """The table under its ``key``, and its cohorts under another if the step can take them."""
    fertile = section == "fertility"
    values, exact = _fertility(table, span) if fertile else _mortality(table, key, span)
    own_step = span == _width(table) == base.step and values.sizes.get("trajectory", 1) == 1
    reached = "in the year" if span == 1 else "by the end of each five-year period"
    ledger.note(
        "ages-reached",
        f"{table.source}: its ages are those reached {reached}. "
        + (
            "The cohorts take its figures as they are, and the result shows rates by completed age."
            if own_step
            else "It was converted to ages in completed years."
        ),
        key=f"{section}.{key}",
        file=table.source,
    )
    units = table.units if fertile else "rate"
    tables = {key: replace(table, values=values, units=units, ages_reached=False)}
    return tables | ({key + EXACT: replace(table, values=exact)} if own_step else {})


def _width(table: Table) -> int:
    return int(np.diff(table.values["age"].values).max(initial=1))


def _fertility(table: Table, span: int) -> tuple[xr.DataArray, xr.DataArray]:
    values, width = table.values.transpose(..., "age"), _width(table)
    ages = values["age"].values
    if width not in (1, 5) or (np.diff(ages) != width).any():
        raise InputError(
            f"{table.source}: the age groups start at {listing(ages)}. They must be single years, "
            "or five-year groups such as 15-19."
        )
    if ages[0] < width:  # a table of all ages has none below its first
        values = values.isel(age=slice(1, None))
    wider = values.reindex(age=[int(values["age"][0]) - width, *values["age"].values])
    rates = wider.copy(data=cohorts.period_fertility(values.values, width, span))
    return rates, wider.copy(data=cohorts.start_weights(values.values))


def _mortality(table: Table, key: str, span: int) -> tuple[xr.DataArray, xr.DataArray]:
    """Death rates by completed age, and the cohorts' probabilities of dying."""
    values, width = table.values, _width(table)
    if values.sizes.get("sex") != 2:
        raise InputError(
            f"{table.source}: mortality by cohort is needed for each sex. Add what is missing, or "
            f"give {key} = {{female = ..., male = ...}}."
        )
    values = values.sel(sex=SEXES).transpose(..., "sex", "age")
    ages = values["age"].values.tolist()
    infants_apart = width > span and ages[1] == 1
    if len(ages) < 4 or ages[infants_apart + 1 :] != list(range(width, ages[-1] + 1, width)):
        raise InputError(
            f"{table.source}: the ages reached start at {listing(ages)}. They must be single years "
            "or five-year groups, from 0, which holds those born in the period."
        )
    if width > span:
        if key == "probabilities":
            raise InputError(
                f"{table.source}: a year's probabilities by cohort need single ages. Give those, "
                "or death rates. If they are for five years, label the periods so, as 2025-2030."
            )
        return values.copy(data=cohorts.half_a_year_older(values.values, infants_apart)), values
    if key != "probabilities":
        # The newborn are there for half of the period.
        hazards = values * span * xr.where(values["age"] == 0, 0.5, 1)
        # Counts were set against the mean of a cohort's numbers at the start and the end.
        those_left = xr.where(values["age"] == 0, 1 + hazards, 1 + hazards / 2)
        deaths = (hazards / those_left).clip(max=1) if key == "deaths" else -np.expm1(-hazards)
        values = values.copy(data=deaths.transpose(*values.dims))
    rates = cohorts.period_mortality(values.values, span)
    return values.reindex(age=life_table_ages(span, ages[-1])).copy(data=rates), values
