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
from ..inputs.sources import TYPED
from ..text import listing
from .age_schedule import age_schedule
from .plan import MigrationRequest
from .regrid import AtPeriodEnd, Regridded, on_run_grid, periods_needed

# bayesMig's rates are unbounded; like bayesPop, take no more than this share of a population.
_BAYESMIG_FLOOR = -0.8


@dataclass(frozen=True)
class OwnTables:
    tables: dict[str, Table]  # "net", or "immigration" and "emigration"
    columns: dict[str, dict[str, int]]  # for each table, each place's position in it
    places: list[str]
    at_move: bool = False  # whether the ages are those at the move
    at_end: bool = False  # whether people must move at a period's end all the same
    aged: frozenset[str] = frozenset()  # the totals that get the places' own ages afterwards

    @property
    def source(self) -> str:
        names = (t.source if t.layout == TYPED else t.description for t in self.tables.values())
        return " and ".join(dict.fromkeys(names))

    def rows_of(self, key: str) -> list[int]:
        return [self.columns[key][place] for place in self.places]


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
    if leavers.reached and leavers.is_rate and "emigration" in figures:
        model = replace(model, rates_of_cohorts=True)
    if not leavers.is_rate and 0 < leavers.ages[-1] < KANNISTO_FROM:
        model = replace(model, open_age=leavers.ages[-1])
    totals = [key for key, one in figures.items() if len(one.ages) == 1]
    totals = [tables[key].source for key in totals if key not in own.aged]
    if not totals:
        return model
    if "net" in figures:
        ledger.use("migration.two_way_rate")
    advice = (
        " General schedules put more migrants at ages 15-24 than most places have. For ages from "
        'your own data, or else from the UN\'s record, set schedule = "un" under [migration].'
    )
    could_differ = migration.schedule is migration.outflow_schedule is None and not own.at_move
    could_differ &= not own.at_end and not any("sex" in t.values.dims for t in tables.values())
    ledger.note(
        "ages-from-schedule",
        f"{' and '.join(dict.fromkeys(totals))}: migrants were given their ages by schedules of "
        f"inflow and outflow.{advice * could_differ}",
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
    keys = [key for key in ("net", "immigration", "emigration") if getattr(model, key)]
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
    figures = on_run_grid(
        values, step, inputs, table.source, is_rate=is_rate, rows=paired, ages_at_move=at_move
    )
    return replace(figures, reached=table.ages_reached)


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
