"""Net migration as the change in observed populations that the run's rates leave unexplained."""

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table

from ..engine.step import survive
from ..inputs.population import on_step
from ..inputs.provenance import Ledger
from .plan import MigrationRequest


def residual_table(request: MigrationRequest) -> Table:
    """Each later population in the user's file, less the survivors of the one before it.

    The survivors are those of the central rates. Errors in the counts and rates are in it too.
    """
    inputs = request.inputs
    own = inputs.own_population
    years = own.values["year"].values.tolist() if own and "year" in own.values.dims else []
    if own is None or inputs.years[1] not in years:
        raise InputError(
            f'migration.net = "residual" needs the populations of {inputs.years[0]} and '
            f"{inputs.years[1]} at least. Name a file that has them under [population]."
        )
    if request.migration.timing != "end":
        raise InputError('migration.net = "residual" moves people at the end. Remove "timing".')
    ends = [year for year in inputs.years[1:] if year <= years[-1]]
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
