"""What the projector needs to know of a run's subpopulations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np

from fertility_mortality_io.arrays import frozen
from migration.protocol import Floats

from ..constraint import Constraint
from ..inputs import VitalRates
from .transitions import Transitions


@dataclass(frozen=True)
class Birthplaces:
    """Where the foreign-born of the base population were born."""

    labels: list[str]  # the places, then any others, then the unknown birthplace
    table: Floats  # birthplace, place; only the proportions within a place count


@dataclass(frozen=True)
class Division:
    """The subpopulations, and all that sets them apart. None means that nothing does."""

    names: list[str]
    # trajectory (or one for all), place, subpopulation, sex, age: how the base is divided.
    base: Floats
    # Each one's own rates, if a table is by subpopulation, and which of them differ.
    rates: Sequence[VitalRates] = ()
    own_fertility: bool = False
    own_mortality: bool = False
    # The next four are by period, place and subpopulation.
    fertility_ratio: Floats | None = None
    mortality_ratio: Floats | None = None
    leaving_ratio: Floats | None = None
    arrivals: Floats | None = None  # the shares of those who come from outside
    children: Floats | None = None  # period, place, the mother's, the child's
    transitions: Transitions | None = None
    constraints: Sequence[Constraint] = ()  # for each, if the nation has the same subpopulations
    # Whether movers along flows keep their subpopulation, or else count as coming from outside.
    movers_keep: bool = True
    birthplaces: Birthplaces | None = None  # if the two are the native-born and the foreign-born

    @property
    def fertility_differs(self) -> bool:
        return self.own_fertility or self.fertility_ratio is not None

    @property
    def mortality_differs(self) -> bool:
        return self.own_mortality or self.mortality_ratio is not None


def as_rows(values: Floats) -> Floats:
    """With one axis for place and subpopulation."""
    return values.reshape(len(values), -1, *values.shape[3:])


def from_rows(rows: Floats, count: int) -> Floats:
    """With an axis for the ``count`` subpopulations."""
    return rows.reshape(len(rows), -1, count, *rows.shape[2:])


def together(values: Floats) -> Floats:
    """The sum over the subpopulations, which NumPy is slow at."""
    flat = frozen(values).reshape(-1, values.shape[2], int(np.prod(values.shape[3:])))
    return _together(flat).reshape(*values.shape[:2], *values.shape[3:])


@numba.njit(cache=True, nogil=True)
def _together(values: Floats) -> Floats:
    sums = np.zeros((len(values), values.shape[2]))
    for row in range(len(values)):
        for part in range(values.shape[1]):
            for cell in range(values.shape[2]):
                sums[row, cell] += values[row, part, cell]
    return sums


def quotient(part: Floats, whole: Floats) -> Floats:
    """Zero where the whole is."""
    return part / np.where(whole > 0, whole, np.inf)


def shares(people: Floats) -> Floats:
    """Each subpopulation's share of each cell. An empty cell is divided as its place is.

    >>> shares(np.array([[3.0, 0.0], [1.0, 0.0]]).reshape(1, 1, 2, 1, 2)).ravel()
    array([0.75, 0.75, 0.25, 0.25])
    """
    cells = people.sum(axis=2, keepdims=True)
    if (cells > 0).all():
        return people / cells
    sizes = people.sum(axis=(3, 4), keepdims=True)
    sizes = sizes + (sizes.sum(axis=2, keepdims=True) == 0)
    return np.where(cells > 0, quotient(people, cells), sizes / sizes.sum(axis=2, keepdims=True))


def scaled(people: Floats, totals: Floats) -> Floats:
    """``people`` made to add up to ``totals``, with no change to their shares of any cell."""
    return shares(people) * totals[:, :, None]
