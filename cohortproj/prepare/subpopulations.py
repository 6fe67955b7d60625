"""A run's subpopulations, prepared once the inputs of its whole places are."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError

from ..engine.subpopulations.division import Division
from ..engine.subpopulations.projection import FERTILITY, MORTALITY, SUFFIX
from ..inputs.load import RunInputs
from ..inputs.population import BasePopulation
from ..inputs.provenance import Ledger
from ..inputs.subpopulations.base import base_populations, observed_totals, on_run_ages, own_rates
from ..inputs.subpopulations.children import children_shares
from ..inputs.subpopulations.leaving import observed_leaving
from ..inputs.subpopulations.nation import own_constraints
from ..inputs.subpopulations.transitions import build_transitions
from ..inputs.subpopulations.typed import arrival_shares, by_subpopulation
from ..inputs.subpopulations.views import DIM, Views, find_subpopulations
from ..settings.run import RunSettings
from ..settings.subpopulations import SubpopulationSettings
from ..text import listing_with_and


@dataclass(frozen=True)
class Parts:
    """The subpopulations that the population file names."""

    views: Views
    bases: list[BasePopulation]


def find_parts(settings: RunSettings, ledger: Ledger) -> Parts | None:
    views = find_subpopulations(settings)
    if views and settings.population.repairs is not None:
        raise InputError(
            "A population by subpopulation cannot be repaired or moved. Remove repair and move_to "
            "from [population], or add up the subpopulations with `sum`."
        )
    return Parts(views, base_populations(settings, views, ledger)) if views else None


def divide(
    settings: RunSettings, parts: Parts, inputs: RunInputs, ledger: Ledger
) -> tuple[RunInputs, Division]:
    """All that sets the subpopulations apart, but for migration that is given for each."""
    keys, views, bases = (
        settings.subpopulations or SubpopulationSettings(),
        parts.views,
        parts.bases,
    )
    places = bases[0].places.labels
    base = on_run_ages(np.stack([one.counts.values for one in bases], axis=1), inputs, places)
    # Splitting five-year groups is not linear, and it is the subpopulations' totals that must hold.
    if not np.allclose(base.sum(axis=1), inputs.population.values, rtol=1e-12):
        inputs = replace(inputs, population=inputs.population.copy(data=base.sum(axis=1)))
    division = Division(
        views.names,
        base[None],
        own_fertility=views.divides("fertility"),
        own_mortality=views.divides("mortality"),
        # A citizen of one country is not one of the next.
        movers_keep=not inputs.places.countries or settings.by_birthplace,
    )
    if draws := [one.trajectories.values for one in bases if one.trajectories is not None]:
        division = replace(division, base=on_run_ages(np.stack(draws, axis=2), inputs, places))

    with ledger.gathering():
        division = replace(division, rates=own_rates(settings, views, bases, inputs, ledger))
    for name in ("fertility_ratio", "mortality_ratio", "leaving_ratio"):
        with ledger.gathering(key := f"subpopulations.{name}"):
            ratios = by_subpopulation(getattr(keys, name), key, 1.0, views, inputs)
            division = replace(division, **{name: ratios})  # type: ignore[arg-type]
    with ledger.gathering("migration.flows"):
        observed = observed_leaving(settings, views, base, inputs, ledger)
        if division.leaving_ratio is None:
            division = replace(division, leaving_ratio=observed)
    ledger.use("subpopulations.fertility_ratio", "subpopulations.mortality_ratio")
    with ledger.gathering("subpopulations.arrivals"):
        division = replace(division, arrivals=arrival_shares(keys.arrivals, views, inputs))
    with ledger.gathering("subpopulations.children"):
        division = replace(division, children=children_shares(keys, views, inputs, ledger))
    with ledger.gathering("subpopulations.transitions"):
        transitions = build_transitions(keys, views, bases, inputs, ledger)
        division = replace(division, transitions=transitions)
    with ledger.gathering("constrain"):
        constraints = own_constraints(settings, views, division, inputs, ledger)
        division = replace(division, constraints=constraints)
    _check_the_rest(settings, keys, views, inputs, ledger)
    return replace(inputs, context=_context(inputs.context, division, bases)), division


def _check_the_rest(
    settings: RunSettings,
    keys: SubpopulationSettings,
    views: Views,
    inputs: RunInputs,
    ledger: Ledger,
) -> None:
    names = listing_with_and(views.names)
    ledger.note("subpopulations", f"The population is divided into {names}.", key="population")
    for section in ("fertility", "mortality"):
        if views.divides(section):
            ledger.note(
                "rates-by-subpopulation",
                f"{section.capitalize()} is by subpopulation. The result shows their mean for a "
                f"whole place, and the table of `cohortproj check` shows {views.largest}.",
                key=section,
            )
        if not getattr(keys, f"{section}_ratio"):
            continue
        if views.divides(section):
            own = "each one's own figures"
        else:
            own = "the place's figures, which are kept for the subpopulations without a ratio"
        ledger.note(
            "subpopulation-ratios",
            f"subpopulations.{section}_ratio multiplies {own}. The {section} that the result shows "
            "for a whole place is the mean of its subpopulations', and so differs from your input.",
            key=f"subpopulations.{section}_ratio",
        )
    if settings.migration.net == "residual" and (
        views.divides("fertility") or views.divides("mortality")
    ):
        raise InputError(
            'migration.net = "residual" needs the past rates of whole places, and yours are by '
            "subpopulation. Give a table of net migration, or ratios under [subpopulations]."
        )
    if inputs.chosen is not None and settings.output.locations is not None and not keys.by:
        kept = inputs.places.members(settings.output.locations, "output.locations")
        if others := [place for place in kept if place not in inputs.chosen]:
            raise InputError(
                f"output.locations: {others[0]} is projected only for its flows, and has no "
                "subpopulations. Keep only places of the population file."
            )


def _context(context: xr.Dataset, division: Division, bases: list[BasePopulation]) -> xr.Dataset:
    """With each one's past, and without a past of rates that was only the largest one's."""
    stand_ins = ["observed_tfr"] * division.own_fertility + ["observed_e0"] * division.own_mortality
    context = context.drop_vars(stand_ins, errors="ignore")
    if (
        "observed_year" in context.dims
        and (past := observed_totals(bases, division.names)) is not None
    ):
        past = past.rename(year="observed_year").reindex_like(context["observed_population"])
        context = context.assign({f"observed_population{SUFFIX}": past.drop_vars(DIM)})
    spreads = [np.ptp(one.totals[:, -1], axis=0).any() for one in division.constraints]
    if spreads and not any(spreads):
        context = context.assign_attrs(fixed_total_by_subpopulation=1)
    differing = FERTILITY * division.fertility_differs + MORTALITY * division.mortality_differs
    return context.assign_attrs(rates_by_subpopulation=" ".join(differing) or "none")
