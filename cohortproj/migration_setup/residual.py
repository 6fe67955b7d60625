"""Net migration as the change in observed populations that the run's rates leave unexplained."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table

from ..engine.step import survive
from ..inputs.load import RunInputs
from ..inputs.population import on_step
from ..inputs.provenance import Ledger
from ..text import listing
from .past_residual import past_residual
from .plan import MigrationRequest
from .small_areas import FEWEST_PLACES


def residual_table(request: MigrationRequest, ledger: Ledger) -> Table:
    """The residual of the periods before the start, and of any after it that may be used."""
    inputs, migration, own = request.inputs, request.migration, request.inputs.own_population
    start, places = inputs.years[0], inputs.chosen_places.labels
    if migration.timing != "end":
        raise InputError('migration.net = "residual" moves people at the end. Remove "timing".')
    years = own.values["year"].values.tolist() if own and "year" in own.values.dims else []
    later = None
    if own is not None and inputs.years[1] in years and not migration.has_level:
        if migration.extend_from == "end":
            later = _after_start(own, years[-1], inputs)
        else:
            ledger.use("migration.extend", "migration.extend_from")
            ledger.note(
                "later-data-unused",
                f"{own.source}: the populations after {start} are not used.",
                file=own.source,
            )
    try:
        stride = None if later is None else inputs.step
        # Places that are compared with each other share any error of the death rates.
        pooled = inputs.forecasts_residual and len(places) >= FEWEST_PLACES
        stand_in = migration.has_level or pooled or inputs.fertility_from_children
        past = past_residual(
            places, request, ledger, for_ages=stand_in, stride=stride, pooled=pooled
        )
    except InputError:
        if later is None:
            raise
        past = None
    if past is not None and past.values.sizes["location"] < len(places):
        past = None
    if later is not None and past is not None:
        values = xr.concat([past.values, later.values], "period")
        return replace(later, values=values, notes=past.notes + later.notes)
    if (table := later or past) is None:
        if own is not None and start - inputs.step in years and not pooled:
            sizes = own.values.sel(year=start - inputs.step).sum(["sex", "age"], min_count=1)
            if "location" in sizes.dims and (
                empty := [one for one in sizes["location"].values[sizes == 0] if one in places]
            ):
                raise InputError(
                    f"{own.source}: nobody lived in {listing(empty, 10)} in {start - inputs.step}, "
                    'so migration.net = "residual" has no history there. Give the migration, or '
                    f'set extend = "forecast" in a run of at least {FEWEST_PLACES} places.'
                )
        raise InputError(
            f'migration.net = "residual" needs the populations of {start} and {inputs.years[1]}, '
            f"or those of {start - inputs.step} and {start} with death rates of that time. Name a "
            "file under [population] that has them by sex and age, for every place."
        )
    return table


def _after_start(own: Table, last_year: int, inputs: RunInputs) -> Table:
    """Each later population in the user's file, less the survivors of the one before it.

    The survivors are those of the central rates. Errors in the counts and rates are in it too.
    """
    ends = [year for year in inputs.years[1:] if year <= last_year]
    later = own.require(own.values.reindex(year=ends, location=inputs.chosen_places.labels))
    later = on_step(later, own.source, inputs.step, Ledger())
    # The rates cover any world around the places too. Its residual is dropped below.
    later = later.reindex(location=inputs.places.labels, fill_value=0.0)

    population, net = inputs.population.values, []
    first_mother, last = inputs.mother_ages[0] // inputs.step, later.sizes["age"] - 1
    for observed, rates in zip(later.values, inputs.rates.central(), strict=False):
        survivors = survive(population[None], rates, inputs.step, first_mother).survivors[0]
        # The open group keeps the ages of its survivors.
        oldest = survivors[..., last:].copy()
        oldest[..., 0] += oldest.sum(axis=-1) == 0
        oldest *= observed[..., last:] / oldest.sum(axis=-1, keepdims=True)
        population = np.concatenate([observed[..., :last], oldest], axis=-1)
        net.append(inputs.population.copy(data=population - survivors))
    values = xr.concat(net, "period").assign_coords(period=inputs.years[: len(ends)])
    values = values.sel(location=inputs.chosen_places.labels)
    note = (
        f"Net migration to {ends[-1]} is the residual of the populations in {own.source}, so the "
        "central trajectory gives those populations back by construction."
    )
    source = f"the residual of {own.source}"
    return Table(values, "persons", source, step=inputs.step, open_ended=True, notes=[note])
