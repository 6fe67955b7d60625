"""The targets and the housing of [scenario], checked and put on the run's years and ages."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fertility_mortality_io.errors import InputError
from migration.age_schedule import WELCH_RAFTERY
from migration.bilateral import Caps
from migration.protocol import Floats

from ..engine.targets import Target, Targets
from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger
from ..migration_setup.age_schedule import age_schedule
from ..migration_setup.plan import MigrationRequest
from ..settings.scenario import HousingSettings, TargetSettings
from ..text import listing

_WORKING_AGES = [15, 64]


def plan_targets(
    request: MigrationRequest,
    linked: Sequence[str],
    cell_cap: float | None,
    constrained: bool,
    ledger: Ledger,
) -> Targets:
    """``linked`` are the places that have flows, and ``cell_cap`` is the cap of those flows."""
    scenario, inputs = request.scenario, request.inputs
    places = inputs.places.labels
    each: list[tuple[str | None, Target]]
    each = [(one.source, _target(one, inputs)) for one in scenario.target]
    built: dict[tuple[str | None, int], Target] = {}
    for housing in scenario.housing:
        new = _housing(housing, inputs)
        if earlier := built.get((housing.source, new.row)):
            new = replace(new, values=new.values + earlier.values)
        built[housing.source, new.row] = new
    each += [(source, one) for (source, _), one in built.items()]
    steered = Counter(places[one.row] for _, one in each)
    if twice := [place for place, count in steered.items() if count > 1]:
        raise InputError(
            f"[scenario] steers {listing(twice)} in two ways, and one number of migrants cannot "
            "meet both. Give a place one target with all its years, or housing from one source."
        )

    targets = []
    for source, one in each:
        place = places[one.row]
        partners = set(linked if place in linked else places) - steered.keys()
        if source is None:
            by_flows = one.above_trend and place in linked and partners
            source = "places" if constrained or by_flows else "outside"
        if source == "outside" and constrained:
            raise InputError(
                f"[scenario] brings people to {place} from outside, and [constrain] fixes the "
                "nation's population. Set source = \"places\", or give the nation's run the target."
            )
        if source == "places" and not partners:
            raise InputError(
                f"[scenario] needs other places to exchange people with {place}, and none is left "
                "without a target or housing. Leave one free"
                + (", or remove [constrain]." if constrained else ', or set source = "outside".')
            )
        targets.append(replace(one, from_places=source == "places"))

    names = [entry.name for entry in inputs.places.entries]
    for from_places, origin in ((False, "outside the run"), (True, "the run's other places")):
        if named := [names[one.row] for one in targets if one.from_places == from_places]:
            ledger.note(
                "targets",
                f"Extra migrants from or to {origin} steer {listing(named)} in each trajectory. "
                "They count in immigration and emigration. See target_migration."
                + " The nation's population stays as it is."
                * constrained,
                key="scenario.target" if scenario.target else "scenario.housing",
            )
    ledger.use("scenario.target", "scenario.housing", "migration.caps.cell")
    ledger.mark("fixed_by_target", [places[one.row] for one in targets if not one.above_trend])

    ages = inputs.population["age"].values.tolist()
    outside = not all(one.from_places for one in targets)
    schedule = age_schedule(request, ledger, as_rates=False) if outside else WELCH_RAFTERY
    arriving = schedule.weights(ages)
    cap = next(
        one for one in (request.migration.caps.cell, cell_cap, Caps().cell) if one is not None
    )
    return Targets(
        targets,
        places,
        arriving / arriving.sum(),
        WELCH_RAFTERY.weights(ages),
        most_leaving=1 - (1 - cap) ** (inputs.step / 5),
        most_arriving=2 ** (inputs.step / 5) - 1,
    )


def _target(settings: TargetSettings, inputs: RunInputs) -> Target:
    years, row = inputs.years, _row(settings.location, inputs, "scenario.target.location")
    if strays := [year for year in settings.values if year not in years[1:]]:
        raise InputError(
            f"scenario.target: no period of the run ends in {listing(strays)}. Give values for "
            f"years from {years[1]} to {years[-1]}, in steps of {inputs.step}."
        )
    stated, levels = zip(*sorted(settings.values.items()), strict=True)
    values = np.interp(years, stated, levels, left=np.nan, right=np.nan)
    if settings.indicator == "population":
        return Target(row, values, _aged(settings.ages or [0], inputs))
    first, last = settings.ages or _WORKING_AGES
    return Target(row, values, _aged([first, last], inputs), _aged([last + 1], inputs))


def _housing(settings: HousingSettings, inputs: RunInputs) -> Target:
    years, row = inputs.years, _row(settings.location, inputs, "scenario.housing.location")
    if early := [year for year in settings.dwellings if year <= years[0]]:
        raise InputError(
            f"scenario.housing: the run starts in {years[0]}, with the people of all dwellings "
            f"that stand then. Give later years than {listing(early)}."
        )
    stated, dwellings = zip((years[0], 0), *sorted(settings.dwellings.items()), strict=True)
    persons = np.interp(years, stated, dwellings) * settings.persons_per_dwelling
    return Target(row, persons, _aged([0], inputs), above_trend=True)


def _row(place: str, inputs: RunInputs, key: str) -> int:
    return inputs.places.labels.index(inputs.places.singles([place], key)[0])


def _aged(bounds: list[int], inputs: RunInputs) -> Floats:
    """One for the age groups from the first bound up to any second, both included."""
    ages, edges = inputs.population["age"].values, [bounds[0], *(age + 1 for age in bounds[1:])]
    if any(edge % inputs.step or edge > inputs.open_age for edge in edges):
        raise InputError(
            f"scenario.target: the ages {bounds} cut through one of the run's age groups, which "
            f"are {inputs.step} years wide and end with {inputs.open_age}+. Give whole groups, as "
            "in [15, 64], or [65] for 65 and over."
        )
    return ((ages >= edges[0]) & (ages < [*edges, np.inf][1])).astype(float)
