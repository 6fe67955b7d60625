"""The migration of many places, forecast from the residuals of their own past populations."""

from dataclasses import replace

import numpy as np

from fertility_mortality_io.errors import InputError
from migration.small_areas import CohortChange, SmallAreaForecast, fit_cohort_change

from ..inputs.provenance import Ledger
from ..text import listing
from .age_schedule import NEWBORN_SHARE
from .own_migration import OwnTables
from .past_populations import like_base, own_populations
from .past_residual import OLD_AGE, cohort_residuals, inhabited
from .plan import MigrationRequest

FEWEST_PLACES = 5  # that can learn from each other
_FEW_PEOPLE = 200


def pools_places(own: OwnTables, request: MigrationRequest) -> bool:
    return (
        request.inputs.forecasts_residual
        and "net" in own.tables
        and len(own.places) >= FEWEST_PLACES
    )


def small_area_model(
    own: OwnTables, request: MigrationRequest, ledger: Ledger
) -> SmallAreaForecast:
    """``own`` is the residual of the periods before the start."""
    inputs, table, places = request.inputs, own.tables["net"], own.places
    if table.step != inputs.step:
        raise InputError(
            f"{table.source} is for five-year periods, and the run has annual steps. Set step = 5, "
            "or give the population of every year by single age."
        )
    years = np.append(table.values["period"].values, inputs.years[0])
    past = _cohort_change(years, places, request)
    model = fit_cohort_change(past, places, len(inputs.years) - 1, with_deaths=not inputs.chance)
    ledger.note(
        "forecast",
        f"Net migration by sex and age is forecast from {table.source} in {years[0]}-{years[-1]}. "
        "Each place's rates are shrunk toward those of places of its size and age structure. "
        "Differences in mortality between the places that the run is not given count as migration, "
        f"also at ages {OLD_AGE} and over.",
        key="migration.extend",
    )
    sizes = inputs.population.sel(location=places).sum(["sex", "age"]).values
    if few := np.array(places)[sizes < _FEW_PEOPLE].tolist():
        ledger.note(
            "few-events",
            f"There are under {_FEW_PEOPLE} people in {listing(few, 10)}, so their migration rests "
            "mostly on the pooled rates and their spread. It is in proportion to a place's size, "
            "so an empty place stays empty.",
            key="migration.extend",
        )
    peopled = past.survivors.any(axis=(2, 3)).all(axis=0)
    if new := np.array(places)[~peopled & (sizes > 0)].tolist():
        ledger.note(
            "new-places",
            f"In some past years nobody is counted in {listing(new, 10)}. Those periods are left "
            "out for them, and the pooled rates make up for that. If they were split from other "
            "places, those seem to have lost migrants: give the past on today's boundaries.",
            key="migration.extend",
        )
    stochastic = request.migration.stochastic is not False
    ledger.use("migration.extend", "migration.stochastic", *["seed"] * stochastic)
    return replace(model, stochastic=stochastic)


def _cohort_change(years: np.ndarray, places: list[str], request: MigrationRequest) -> CohortChange:
    inputs, table = request.inputs, own_populations(request, Ledger())
    assert table is not None
    base = inputs.population.sel(location=places)
    stated = np.intersect1d(years, table.values["year"])
    people = like_base(base, table.values.sel(year=stated, location=places), inputs.step)
    people = people if len(stated) == len(years) else np.concatenate([people, base.values[None]])
    net, away, _ = cohort_residuals(people, years, places, inputs, for_ages=True)

    groups = range(min(int(table.values["age"][-1]), inputs.open_age) // inputs.step + 1)
    known = inhabited(people)[..., None, None]
    people, net = (np.add.reduceat(cells * known, groups, axis=-1) for cells in (people[1:], net))
    # The youngest are the births, whose ups and downs are no migration.
    net[..., 0] = 0 if inputs.fertility_from_children else NEWBORN_SHARE * net[..., 1]
    survivors = np.maximum(people - net, 0)
    if away.any():  # what all places share at old ages is then the error of the death rates
        old = np.array(groups) * inputs.step >= OLD_AGE
        shared = net.sum(axis=1, keepdims=True) / (survivors.sum(axis=1, keepdims=True) + 1e-9)
        survivors = survivors * (1 + shared * old)
    ratios = next(inputs.rates.central()).survival[0, inputs.places.positions(places)]
    risk = 1 - ratios.mean(axis=0)[:, : len(groups)]
    return CohortChange(survivors, people - survivors, risk, inputs.step)
