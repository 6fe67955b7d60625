"""Given migration that is by subpopulation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fertility_mortality_io.errors import InputError
from migration.net import Together

from ..engine.subpopulations.division import Division
from ..engine.subpopulations.movers import OwnMigration
from ..inputs.load import RunInputs
from ..inputs.population import BasePopulation
from ..inputs.provenance import Ledger
from ..inputs.subpopulations.base import about, on_run_ages
from ..inputs.subpopulations.views import Views
from ..settings.run import RunSettings
from ..text import listing
from .given import given_models
from .own_figures import LEVELS, read_figures
from .past_populations import own_populations
from .plan import MigrationPlan, MigrationRequest
from .registry import runnable


def own_migration(
    settings: RunSettings,
    views: Views,
    bases: Sequence[BasePopulation],
    division: Division,
    inputs: RunInputs,
    plan: MigrationPlan,
    ledger: Ledger,
) -> OwnMigration | None:
    """A plug-in for each subpopulation, if the level of any place's migration is given for each."""
    kind, labels = runnable(settings.migration.model).kind, inputs.places.labels
    whole = MigrationRequest.of(views.of(settings), inputs)
    levels: dict[str, dict[str, str]] = {}
    if settings.migration.has_figures and kind in ("given", "flow"):
        levels = read_figures(whole, Ledger()).levels

    def divided(*directions: str) -> np.ndarray:
        keys = [[levels.get(place, {}).get(one) for one in directions] for place in labels]
        return np.array([any(f"migration.{key}" in views.divided for key in own) for own in keys])

    arriving, leaving = divided("net", "immigration"), divided("net", "emigration")
    if kind != "none":
        _note_the_rest(kind, levels, arriving, leaving, views, division, inputs, plan, ledger)
    if not (arriving | leaving).any():
        return None
    migration = settings.migration
    sampled = migration.extend == "forecast" or migration.own_spread or migration.stochastic is True
    if sampled and (arriving != leaving).any():
        raise InputError(
            "Only one of immigration and emigration is by subpopulation, and their forecast or "
            "spread needs both alike. Give both by subpopulation, or neither."
        )

    counts = np.stack([one.counts.values for one in bases], axis=1)
    people, models = on_run_ages(counts, inputs, bases[0].places.labels), []
    for at, (name, base) in enumerate(zip(views.names, bases, strict=True)):
        population = inputs.population.copy(data=people[:, at])
        part = replace(inputs, population=population, own_population=base.own)
        request = _of_one(
            MigrationRequest.of(views.of(settings, name), part), whole, division, views
        )
        # Beside flows, only places that have none can move people before a period's end.
        needed = plan.marks.get("ages_at_move", []) if kind == "flow" else []
        with about(name, ledger, noting=False) as own:
            given = given_models(request, needed, own, own=True, outside=kind == "flow")
            models.append(Together(given.models))
        # The rest was noted for whole places, but these may have a past that a subpopulation lacks.
        for note in own.provenance.notes:
            if note.code == "no-past-population" and note not in ledger.provenance.notes:
                text = f"By subpopulation: {note} They need the column subpopulation."
                ledger.note(note.code, text, key="migration.population")
    return OwnMigration(models, arriving, leaving)


def _of_one(
    request: MigrationRequest, whole: MigrationRequest, division: Division, views: Views
) -> MigrationRequest:
    """A subpopulation's ``request``, without the past that would be mistaken for its own."""
    # Reading a table is what shows whether it is by subpopulation.
    if request.migration.population is not None:
        own_populations(request, Ledger())
        if "migration.population" not in views.divided:
            migration = request.migration.model_copy(update={"population": None})
            request = replace(request, migration=migration, whole=whole)
    # Its residual would count as migrants those who changed subpopulation, or were born to another.
    if division.transitions or division.children is not None:
        request = replace(request, inputs=replace(request.inputs, past_rates=None), whole=whole)
    return request


def _note_the_rest(
    kind: str,
    levels: dict[str, dict[str, str]],
    arriving: np.ndarray,
    leaving: np.ndarray,
    views: Views,
    division: Division,
    inputs: RunInputs,
    plan: MigrationPlan,
    ledger: Ledger,
) -> None:
    """Say how the migrants are divided who come without a subpopulation."""
    labels, chosen = inputs.places.labels, set(inputs.chosen_places.labels)
    net_only = set(plan.marks.get("net_only", ()))
    if kind == "flow":
        given = [place in levels or place in net_only for place in labels]
        outside = (~arriving & given) | (not division.movers_keep)
    else:
        outside = ~arriving
    if kind == "flow" or not leaving.all():
        ledger.use("subpopulations.leaving_ratio")
    if places := [
        place for place, yes in zip(labels, outside, strict=True) if yes and place in chosen
    ]:
        ledger.use("subpopulations.arrivals")
        if division.arrivals is None and division.birthplaces:
            ledger.note(
                "gain-is-foreign-born",
                f"For any migration of {listing(places, 5)} that is not in flows, as many natives "
                "are taken to return as leave: a net gain is all foreign-born, and a net loss is "
                "shared as the leavers are. That is wrong where a gain is mostly of returning "
                "natives. Set arrivals and leaving_ratio under [subpopulations], or give migration "
                "by subpopulation. Without those, only each one's net migration has a meaning.",
                key="subpopulations.arrivals",
            )
        elif division.arrivals is None:
            ledger.note(
                "arrivals-as-residents",
                f"Arrivals from outside have no subpopulation in {listing(places, 5)}, so they are "
                "divided as the residents of their sex and age. Set arrivals under "
                "[subpopulations] to say how they are divided.",
                key="subpopulations.arrivals",
            )
    by_net = division.birthplaces and division.arrivals is None  # its rule needs only the net
    if netted := [place for place in places if place in net_only and not by_net]:
        ledger.note(
            "net-divided",
            f"Only net migration is known for {listing(netted, 5)}. The arrivals and departures "
            "that stand for it may be far fewer than the real ones, and the subpopulations then "
            "change too slowly. Give immigration and emigration, or the net by subpopulation.",
            key="migration",
        )
    setting = {key for keys in levels.values() for key in keys.values()}
    for key in (key for keys in LEVELS.values() for key in keys):
        if levels and f"migration.{key}" in views.divided and key not in setting:
            ledger.note(
                "subpopulations-summed",
                f"migration.{key} is by subpopulation, but another key sets the level. So it does "
                "not decide how the migrants are divided.",
                key=f"migration.{key}",
            )
