"""Which subpopulation a child belongs to, given the mother's."""

import numpy as np

from fertility_mortality_io.arrays import Floats
from fertility_mortality_io.errors import InputError

from ...settings.subpopulations import SubpopulationSettings
from ...settings.tables import TableSpec
from ..load import RunInputs
from ..provenance import Ledger
from .pair_tables import PairTable
from .typed import ROUNDING, on_places, where
from .views import Views

_KEY = "subpopulations.children"


def children_shares(
    keys: SubpopulationSettings, views: Views, inputs: RunInputs, ledger: Ledger
) -> Floats | None:
    """By period, place, the mother's subpopulation and the child's. Each row adds up to 1."""
    if not keys.children:
        return None
    periods, count, source = inputs.years[:-1], len(views.names), _KEY
    shares = np.zeros((len(periods), len(inputs.places.labels), count, count))
    stated = np.zeros(count, bool)  # whether the share that stays in the mother's is given too
    if isinstance(keys.children, TableSpec):
        table = PairTable.read(keys.children, _KEY, ("mother", "child"), views, inputs, ledger)
        source = table.source
        if {"sex", "age"} & set(table.table.values.dims):
            raise InputError(f"{source}: the shares of children cannot be by sex or age.")
        for (mother, child), yearly in table.yearly(keys.extend is not None, ledger).items():
            by_period = yearly[..., 0, 0].reshape(len(periods), inputs.step, -1)
            shares[..., mother, child] = by_period.mean(axis=1)
            stated[mother] |= mother == child
    else:
        rows = keys.children
        for mother, row in zip(views.positions(rows, _KEY), rows.values(), strict=True):
            for child, path in zip(views.positions(row, _KEY), row.values(), strict=True):
                shares[..., mother, child] = on_places(path, periods, inputs.step, inputs, _KEY, 0)
                stated[mother] |= mother == child
    sums = shares.sum(axis=-1)
    short = stated & (sums > 0) & (sums < 0.998)
    if len(wrong := np.argwhere((sums > 1 + ROUNDING) | short)):
        period, place, mother = wrong[0]
        remedy = "Lower them to 1 or less: the rest of the children belong to the mother's."
        raise InputError(
            f"{source}: the shares of the children of {views.names[mother]} add up to "
            f"{sums[period, place, mother]:.6g}{where(period, place, inputs)}. "
            + ("Make them add up to 1." if stated[mother] else remedy)
        )
    ledger.use(_KEY)
    return shares + np.maximum(1 - sums, 0)[..., None] * np.eye(count)
