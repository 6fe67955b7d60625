"""A run's native-born and foreign-born, from migrant stocks or from its population file."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from migration.birthplace import base_foreign_born, birthplaces_of
from migration.estimation.estimate import UNKNOWN
from migration.protocol import Floats, Frame
from migration.streams import Streams

from ..engine.subpopulations.birthplace import FOREIGN, NAMES, NATIVE
from ..engine.subpopulations.division import Birthplaces, Division, quotient
from ..inputs.load import RunInputs
from ..inputs.population import BasePopulation, base_population
from ..inputs.prospects import Prospects
from ..inputs.provenance import Ledger
from ..inputs.subpopulations.base import base_populations
from ..inputs.subpopulations.views import Views, find_subpopulations
from ..migration_setup.birthplace import base_stock
from ..migration_setup.registry import runnable
from ..settings.run import RunSettings
from ..text import listing
from .subpopulations import Parts, divide

_KEY = "subpopulations.by"
_BORN_ABROAD = (
    "If you mean those born abroad, remove `by`, name the two in the population file, and set "
    "children = { foreign-born = { native-born = 1 } }."
)


def birthplace_parts(settings: RunSettings, ledger: Ledger) -> Parts:
    """Without bases, unless the population file is divided: the stocks will give those."""
    views = Views(NAMES, NAMES[NATIVE])
    if (found := find_subpopulations(settings.model_copy(update={"subpopulations": None}))) is None:
        return Parts(views, [])
    if {name.strip().casefold() for name in found.names} != set(NAMES):
        raise InputError(
            f'{_KEY} = "birthplace" makes the subpopulations {" and ".join(NAMES)}, and the '
            f"population file has {listing(found.names)}. Rename those with `labels` under "
            "[population], or remove `by`."
        )
    return Parts(views, base_populations(settings, views, ledger))


def divide_by_birthplace(
    settings: RunSettings, parts: Parts, inputs: RunInputs, ledger: Ledger
) -> tuple[RunInputs, Division, Parts]:
    """The two subpopulations, and the table that divides the foreign-born by birthplace."""
    from_file, places = bool(parts.bases), inputs.places.labels
    counted = sorted(parts.views.divided & {"fertility.births", "mortality.deaths"})
    if counted and not from_file:
        raise InputError(
            f"{counted[0]} is by subpopulation, so it needs the people at risk by subpopulation "
            "too. Give the population file that column, or give rates or ratios."
        )
    stock = _stock(settings, inputs, from_file, ledger)
    labels, whole = birthplaces_of(places, stock), inputs.population.values
    ages = inputs.population["age"].values.tolist()
    frame = Frame(places, ages, inputs.step, inputs.years[0], Streams(settings.seed, [0]))
    (table,), (foreign,) = base_foreign_born(frame, stock, labels, whole[None], odds=True)
    people = np.stack([np.maximum(whole - foreign, 0), foreign], axis=1)
    if not from_file:
        parts = replace(parts, bases=_bases(settings, parts.views, people, inputs))

    inputs, division = divide(settings, parts, inputs, ledger)
    if "migration.flows" in parts.views.divided:
        raise InputError(
            f'migration.flows is by subpopulation, and with {_KEY} = "birthplace" the stocks say '
            "who moves. Give the flows as totals, or remove `by`."
        )
    base = np.repeat(people[None], len(division.base), axis=0)
    if from_file:
        rows = inputs.places.positions(parts.bases[0].places.labels)
        base[:, rows] = division.base[:, rows]
    natives = np.eye(2)[[NATIVE, NATIVE]]
    children = np.broadcast_to(natives, (len(inputs.years) - 1, 1, 2, 2))
    birthplaces = Birthplaces(labels, np.ascontiguousarray(table))
    ledger.use(_KEY)
    return inputs, replace(division, base=base, children=children, birthplaces=birthplaces), parts


def _stock(
    settings: RunSettings, inputs: RunInputs, from_file: bool, ledger: Ledger
) -> xr.DataArray:
    source, places = settings.migration.birthplace, inputs.places.labels
    has_flows = runnable(settings.migration.model).kind == "flow"
    regions = inputs.un is None
    if regions and has_flows and source:
        ledger.note(
            "born-outside-region",
            "The foreign-born are all who live outside their place of birth, so a move between two "
            f"of the run's places makes a native foreign-born. {_BORN_ABROAD}",
            key=_KEY,
        )
    if regions and not source:
        if has_flows or not from_file:
            raise InputError(
                f'{_KEY} = "birthplace" needs migrant stocks, and the run has none from the UN. '
                'Under [migration], set birthplace = "..." to a table with the columns birthplace, '
                "residence and stock. "
                + (
                    f"The foreign-born are then all who live outside their region. {_BORN_ABROAD}"
                    if has_flows
                    else f"Or divide the population file into {' and '.join(NAMES)}."
                )
            )
        return xr.DataArray(
            np.zeros((1, len(places))), {"birthplace": [UNKNOWN], "residence": places}
        )
    return base_stock(source or True, inputs, ledger, shares_only=from_file)


def _bases(
    settings: RunSettings, views: Views, people: Floats, inputs: RunInputs
) -> list[BasePopulation]:
    """The base as it was given, divided as ``people`` are. Neither part has a past."""
    quiet = Ledger()
    whole = base_population(views.of(settings), Prospects(settings.wpp, quiet), quiet, True)
    own = people[inputs.places.positions(whole.places.labels)]
    own = np.add.reduceat(own, np.arange(whole.counts.sizes["age"]), axis=-1)
    foreign = quotient(own[:, FOREIGN], own.sum(axis=1))
    return [
        replace(whole, counts=whole.counts * share, own=None, trajectories=None)
        for share in (1 - foreign, foreign)
    ]
