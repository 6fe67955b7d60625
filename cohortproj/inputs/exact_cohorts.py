"""What the step needs beside period rates, to give the births and deaths of a table by cohort."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Floats
from fertility_mortality_io.mortality.schedules import Schedules
from fertility_mortality_io.tables import Table

from .cohort_tables import EXACT
from .provenance import Ledger
from .sources import Source
from .splicing import Group, Splicer


def fertility_weights(splicer: Splicer, group: Group, ages: list[int], given: int) -> Floats | None:
    """By period, place and age, the weight of the women at a period's start in its births.

    Only the first ``given`` periods can have their ages from a table.
    """

    def on_run_ages(table: Table) -> xr.DataArray:
        return table.values.reindex(age=ages, fill_value=0.5)

    weights = _cohort_figures(splicer, group, given, on_run_ages)
    return None if weights is None else np.nan_to_num(weights, nan=0.5)


def survival_powers(splicer: Splicer, group: Group, schedules: list[Schedules]) -> Floats | None:
    """By period, place, sex and age, the powers that make survival ratios the table's own.

    Where the rates are moved to another e0, the powers keep the table's detail in proportion.
    """
    step, open_age, given = splicer.timeline.step, splicer.base.open_age, len(schedules)

    def on_run_ages(table: Table) -> xr.DataArray:
        values, top = table.values, int(table.values["age"][-1])
        # An open group serves all its ages, unless the population tells them apart or no one dies.
        last = values.isel(age=-1, drop=True)
        last = last.where((last > 0) & (top >= open_age))
        values = values.reindex(
            age=np.arange(schedules[0].log_rates.shape[-1] - (step == 5)) * step
        )
        return values.where(values["age"] < top, last)

    if (deaths := _cohort_figures(splicer, group, given, on_run_ages)) is None:
        return None
    powers = np.ones(deaths.shape)
    for period in range(given):
        ratios = schedules[period].of(None).survival(None, shown=0).ratios[0]
        known = ~np.isnan(deaths[period]) & (ratios > 0) & (ratios < 1)
        with np.errstate(divide="ignore"):  # a cohort may be sure to die
            powers[period][known] = np.log1p(-deaths[period][known]) / np.log(ratios[known])
    return powers


def _cohort_figures(
    splicer: Splicer, group: Group, given: int, on_run_ages: Callable[[Table], xr.DataArray]
) -> Floats | None:
    """By period and place, for the periods that take the group's table as it is; else NaN."""
    keys = [key + EXACT for key in group.pattern.keys if key + EXACT in splicer.tables]
    if not keys or not given:
        return None
    table, pattern, timeline = splicer.tables[keys[0]], group.pattern, splicer.timeline
    values = on_run_ages(table)
    # A figure that is missing on purpose must not count as a hole.
    source = Source.own(replace(table, values=values.fillna(-1)), splicer.base, timeline, Ledger())
    periods = timeline.periods[:given]
    known = timeline.whole[pattern.covers(group.places[0], timeline.whole)]
    if splicer.settings.extend == "hold" and len(known):
        periods = np.minimum(periods, known[-1])
    if not (served := np.flatnonzero(np.isin(periods, known))).size:
        return None
    taken = source.take(group.places, periods[served])[0]
    figures = np.full((len(timeline.periods), *taken.shape[1:]), np.nan)
    figures[served] = np.where(taken < 0, np.nan, taken)
    return figures
