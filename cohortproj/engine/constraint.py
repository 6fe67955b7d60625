"""Regions scaled so that they add up to their nation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fertility_mortality_io.trajectories.pairing import pick
from migration.protocol import Floats


@dataclass(frozen=True)
class Constraint:
    """The nation's population, which the places of a run must add up to.

    Within each of the nation's groups of sex and age, all places are scaled by one factor:

        P'[place, sex, age] = P[place, sex, age] * N[group] / sum of P over places and the group

    So no one's share of a group changes, and no cell becomes negative.

    >>> nation = Constraint(np.array([60.0, 10.0]).reshape(1, 1, 1, 2), [0, 1])
    >>> two_places = np.array([[10.0, 4.0], [20.0, 1.0]]).reshape(1, 2, 1, 2)
    >>> nation.apply(two_places, 0, [0]).reshape(2, 2)
    array([[20.,  8.],
           [40.,  2.]])
    """

    # trajectory, year, sex, age group. An axis of length one serves all trajectories, or is the
    # total of both sexes. NaN leaves a year as it is.
    totals: Floats
    first_ages: Sequence[int]  # the position among the run's ages at which each group begins

    @property
    def varies_at_start(self) -> bool:
        """Whether it hands the errors of the nation's base population down to the places."""
        return bool((np.ptp(self.totals[:, 0], axis=0) > 0).any())

    def apply(self, population: Floats, year: int, trajectories: Sequence[int]) -> Floats:
        """``population`` in the run's ``year``-th year, counted from zero, made to add up."""
        wanted = pick(self.totals[:, year], trajectories)[:, None]
        if np.isnan(wanted).all():
            return population
        vacant = self._spread(self._sums(population), population) == 0
        if vacant.any():
            # A group that no place has anyone in goes to its youngest age, by the places' sizes.
            sizes = np.ascontiguousarray(population).sum(axis=(2, 3), keepdims=True) + 1e-9
            youngest = np.isin(range(population.shape[-1]), self.first_ages)
            population = np.where(vacant, sizes * youngest, population)
        return (
            population
            / self._spread(self._sums(population), population)
            * self._spread(wanted, population)
        )

    def _sums(self, population: Floats) -> Floats:
        # Adding place by place keeps the order of the sum the same in any block.
        by_age = sum(population.swapaxes(0, 1), np.zeros(population[:, 0].shape))
        if self.totals.shape[2] < population.shape[2]:
            by_age = by_age[:, :1] + by_age[:, 1:]
        return np.add.reduceat(by_age, list(self.first_ages), axis=-1)[:, None]

    def _spread(self, by_group: Floats, population: Floats) -> Floats:
        return by_group.repeat(np.diff([*self.first_ages, population.shape[-1]]), axis=-1)
