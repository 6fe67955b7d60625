"""How readily each subpopulation leaves a region, as its past flows show."""

import numpy as np

from fertility_mortality_io.arrays import Floats
from migration.age_schedule import WELCH_RAFTERY

from ...engine.subpopulations.division import quotient
from ...settings.run import RunSettings
from ...settings.tables import TableSpec
from ..load import RunInputs
from ..provenance import Ledger
from .views import Views

_YEARS = 5  # before the start, whose flows count


def observed_leaving(
    settings: RunSettings, views: Views, base: Floats, inputs: RunInputs, ledger: Ledger
) -> Floats | None:
    """By period, place and subpopulation, if the flows are by subpopulation.

    It is the leavers over those that a standard schedule expects of the ``base``, so that being
    young does not count twice. One is added to both, which draws a handful of people toward 1.
    """
    if not isinstance(settings.migration.flows, TableSpec):
        return None
    leavers = np.zeros(base.shape[:2])
    for at, name in enumerate(views.names):
        spec = views.of(settings, name).migration.flows
        table = spec.read("flow", countries=inputs.places.countries, sum_over=("sex", "age"))
        if "migration.flows" not in views.divided or "period" not in table.values.dims:
            return None
        flows = table.values.where(table.values["origin"] != table.values["destination"])
        past = flows.sel(period=slice(inputs.years[0] - (table.step or 1)))
        recent = past.isel(period=slice(-max(_YEARS // (table.step or 1), 1), None))
        totals = recent.sum(set(recent.dims) - {"origin"})
        for label, place in inputs.places.match(totals["origin"].values.tolist()).items():
            leavers[inputs.places.labels.index(place), at] = totals.sel(origin=label)
    expected = (base * WELCH_RAFTERY.weights(inputs.population["age"].values.tolist())).sum((2, 3))
    expected *= quotient(leavers.sum(axis=1), expected.sum(axis=1))[:, None]
    ledger.note(
        "flows-by-subpopulation",
        f"{table.source}: the flow model is fitted to the sum of the subpopulations. Their flows "
        f"of the last {_YEARS} years say how readily each leaves a place, unless leaving_ratio is "
        "set. All who leave a place choose their destinations alike.",
        key="migration.flows",
        file=table.source,
    )
    return np.repeat(((leavers + 1) / (expected + 1))[None], len(inputs.years) - 1, axis=0)
