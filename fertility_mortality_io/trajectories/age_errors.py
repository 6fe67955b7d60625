"""The uncertainty of age patterns, apart from that of their level. A nation's places share it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..fertility.ages import as_shares
from .normals import Keys
from .trends import TrendErrors

MORTALITY_AGES = (20, 50, 70, 85)  # at which death rates have independent errors
_LEAST_VARIANCE = 16.0  # of mothers' ages; a narrower schedule would be tilted without limit


@dataclass(frozen=True)
class MeanAgeErrors:
    """Of the mean age at childbearing, in years."""

    process: TrendErrors
    ages: Ints

    def moved(self, shares: Floats, years: Floats) -> Floats:
        """Shares times exp(b age) have a mean age that rises by about b times their variance."""
        distance = self.ages - (shares * self.ages).sum(axis=-1, keepdims=True)
        variance = np.maximum((shares * distance**2).sum(axis=-1, keepdims=True), _LEAST_VARIANCE)
        return as_shares(shares * np.exp(years[..., None] * distance / variance))


@dataclass(frozen=True)
class DeathRateErrors:
    """Of log death rates: the sum of some processes, each with a weight at each age."""

    processes: list[TrendErrors]
    weights: Floats  # process, age

    @classmethod
    def at(cls, ages: Ints, process: Callable[[str], TrendErrors]) -> Self:
        """Between two of the processes' ages, the variance is a weighted mean of theirs."""
        shares = [np.interp(ages, MORTALITY_AGES, one) for one in np.eye(len(MORTALITY_AGES))]
        return cls([process(f"mortality at {age}") for age in MORTALITY_AGES], np.sqrt(shares))

    def draw(self, keys: Keys) -> Floats:
        """By trajectory, period and age."""
        pairs = zip(self.processes, self.weights, strict=True)
        return np.sum([process.draw(keys) * weights for process, weights in pairs], axis=0)
