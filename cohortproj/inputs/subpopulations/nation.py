"""Each subpopulation of the regions made to add up to that of their nation."""

from dataclasses import replace

from fertility_mortality_io.errors import InputError

from ...engine.constraint import Constraint
from ...engine.subpopulations.division import Division, shares
from ...result_file.opening import open_result
from ...result_file.subpopulations import subpopulations_of
from ...settings.run import RunSettings
from ..load import RunInputs
from ..nation import national_constraint
from ..provenance import Ledger
from .base import about
from .views import Views


def own_constraints(
    settings: RunSettings, views: Views, division: Division, inputs: RunInputs, ledger: Ledger
) -> list[Constraint]:
    """One for each, if the nation has the same subpopulations. Else only their sum is held."""
    try:
        whole = views.of(settings).constrain
        if not national_constraint(whole, inputs, settings.trajectories, Ledger()):
            return []
    except InputError:  # which the constraint of whole places reports
        return []
    divided, result = "constrain.totals" in views.divided, settings.constrain.result
    if result is not None:
        with open_result(result) as nation:
            theirs = {name.casefold() for name in subpopulations_of(nation)}
        divided = theirs == {name.casefold() for name in views.names}
    stocks = settings.migration.birthplace or inputs.un is not None
    if settings.by_birthplace and stocks and len(inputs.places.labels) > 1:
        divided = False  # many who were born outside their own place are the nation's natives
    if not divided:
        ledger.note(
            "constraint-on-sum",
            "The nation does not have the run's subpopulations, so the constraint holds only their "
            "sum. They share the adjustment of a cell in proportion to their numbers.",
        )
        return []
    mix, constraints = shares(division.base.mean(axis=0, keepdims=True))[0], []
    for at, name in enumerate(views.names):
        part = replace(inputs, population=inputs.population * mix[:, at])
        with about(name, ledger, noting=False) as own:
            keys = views.of(settings, name).constrain
            found = national_constraint(keys, part, settings.trajectories, own, name)
            constraints += [found] if found else []
            ledger.provenance.checksums |= own.provenance.checksums
    ledger.note("constraint-on-each", "Each subpopulation adds up to that of the nation.")
    return constraints
