"""Death rates where deaths are too few to give them age by age: indirect standardisation.

The standard age pattern is scaled so that it gives the deaths that were counted. A period shares
its factor with the nearest ones, as many as it takes to hold enough deaths.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..standard_patterns import standard_death_rates
from .ages import unabridge

ENOUGH_DEATHS = 100  # of one sex in one period, for a life table of its own
FEWEST_DEATHS = 10  # of one sex in all periods, for a level
_LEVELS = np.arange(50.0, 84.0)  # the life expectancies of the standard patterns that are tried


def standardised_rates(deaths: Floats, exposure: Floats, ages: Ints) -> Floats:
    """By period, sex and age. ``ages`` are the groups' lower bounds, and the last is open.

    >>> deaths, people = np.zeros((1, 2, 3)), np.tile([500.0, 400, 100], (1, 2, 1))
    >>> deaths[..., 2] = 12
    >>> (standardised_rates(deaths, people, np.array([0, 40, 80])) * people).sum(axis=-1).round(6)
    array([[12., 12.]])
    """
    patterns, seen = _patterns(ages), deaths.sum(axis=-1)
    expected = np.einsum("lsa,tsa->lts", patterns, exposure)
    nearest = abs(expected.sum(axis=1) - seen.sum(axis=0)).argmin(axis=0)
    rates, periods = np.empty(deaths.shape), np.arange(len(deaths))
    apart = abs(periods[:, None] - periods)
    for sex, level in enumerate(nearest):
        for period in periods:
            windows = apart[period] <= periods[:, None]
            enough = windows @ seen[:, sex] >= ENOUGH_DEATHS
            window = windows[enough.argmax() if enough.any() else -1]
            factor = seen[window, sex].sum() / expected[level, window, sex].sum()
            rates[period, sex] = factor * patterns[level, sex]
    return rates


def _patterns(ages: Ints) -> Floats:
    """By level, sex and group: the deaths of the standard life table over its years lived."""
    rates = unabridge(standard_death_rates(np.column_stack([_LEVELS, _LEVELS])))
    alive = np.exp(rates - rates.cumsum(axis=-1))
    deaths = -np.diff(alive, append=0)
    return np.add.reduceat(deaths, ages, axis=-1) / np.add.reduceat(deaths / rates, ages, axis=-1)
