"""Rates by the age reached in a period, turned into rates by age in completed years.

Those who reach age x in a year spend half of it aged x - 1, and half aged x. The last axis is age.
"""

import numpy as np

from .arrays import Floats
from .fertility.ages import regroup
from .mortality.life_tables import life_table_ages, logarithm, table_columns
from .mortality.schedules import Schedules
from .standard_patterns import standard_death_rates

_HIGHEST, _HIGHEST_OPEN = 0.999, 0.9  # certain death has no finite rate
_ROUNDS = 50
_STEEPEST = 0.15  # the rise of the logarithm of a death rate in a year of age


def period_fertility(rates: Floats, width: int, span: int) -> Floats:
    """From groups of ``width`` ages reached in ``span`` years. One younger group comes first.

    The TFR is kept, and the mean age falls by half of the span.

    >>> period_fertility(np.array([0.25, 0.5]), 1, 1)
    array([0.125, 0.375, 0.25 ])
    """
    if width == span:
        younger, older = _neighbours(rates)
        return (younger + older) / 2
    ages = list(range(width * rates.shape[-1]))
    single = period_fertility(regroup(rates, 0, width, ages, 1), 1, 1)
    return regroup(single, -1, 1, list(range(-width, len(ages), width)), width)


def start_weights(rates: Floats) -> Floats:
    """For each age of ``period_fertility``, the weight of its women at the start of the period.

    They will reach the next age, and bear children at its rate. With these weights in place of a
    half, the period's rates give exactly the births of the cohorts' rates.

    >>> start_weights(np.array([0.25, 0.75]))
    array([1.  , 0.75, 0.  ])
    """
    younger, older = _neighbours(rates)
    both = younger + older
    return np.divide(older, both, out=np.full(both.shape, 0.5), where=both > 0)


def _neighbours(rates: Floats) -> tuple[Floats, Floats]:
    none = np.zeros_like(rates[..., :1])
    return np.concatenate([none, rates], axis=-1), np.concatenate([rates, none], axis=-1)


def period_mortality(deaths: Floats, span: int) -> Floats:
    """The death rates of a life table, from each cohort's probability of dying in ``span`` years.

    The groups are ``span`` years wide, and the axis before age is sex. The first cohort is born in
    the period, and the last is all who reach its age or a higher one.
    """
    living = 1 - np.minimum(deaths, _HIGHEST)
    living[..., -1] = np.maximum(living[..., -1], (1 - _HIGHEST_OPEN) ** span)
    return _single_ages(living) if span == 1 else _abridged(living)


def _single_ages(living: Floats) -> Floats:
    """``living`` is L(x) / L(x - 1), and l(x) is the mean of the two, which keeps e0."""
    # Each l(x) over the L(x - 1) before it.
    reaching = (1 + living) / 2
    reaching[..., 1] = np.clip((1 - _infant_deaths(living)) / living[..., 0], living[..., 1], 1)
    reaching[..., -1] = living[..., -2] / reaching[..., -2]
    q = 1 - living[..., 1:-1] * reaching[..., 2:] / reaching[..., 1:-1]
    infants = (1 - living[..., :1] * reaching[..., 1:2]) / living[..., :1]
    oldest = reaching[..., -1:] * (1 - living[..., -1:]) / living[..., -1:]
    return np.concatenate([infants, q / (1 - q / 2), oldest], axis=-1)


def _infant_deaths(living: Floats) -> Floats:
    """The q(0) of the life table that has this L(0). Most of it falls in the year of birth."""
    lost = np.nan_to_num(1 - living[..., :1])
    rate = lost.copy()
    for _ in range(_ROUNDS):
        short = 1 - table_columns(np.repeat(rate, 3, axis=-1), 1)[1][..., :1]
        rate *= np.divide(lost, short, out=np.ones(rate.shape), where=short > 0)
    return (rate * (1 - lost))[..., 0]


def _abridged(living: Floats) -> Floats:
    """The standard life table of that e0, with each rate moved toward the cohorts that pass it."""
    unknown = np.isnan(living)
    living = np.nan_to_num(living, nan=0.5).reshape(-1, 1, *living.shape[-2:])
    groups = living.shape[-1]
    standard = standard_death_rates(5 * living.cumprod(axis=-1).sum(axis=-1))
    size = len(life_table_ages(5, 5 * (groups - 1)))
    rates = standard[..., np.minimum(np.arange(size), standard.shape[-1] - 1)]
    for _ in range(_ROUNDS):
        tables = Schedules(logarithm(rates), np.ones((1, 2, size)), 5).survival(None, shown=0)
        errors = np.log(living) / np.log(tables.ratios.clip(1e-9, 1 - 1e-15))
        errors[..., 1:-1] = (errors[..., 1:-1] + errors[..., 2:]) / 2
        rates = rates * np.concatenate([errors[..., :1], errors], axis=-1)
    unknown = np.concatenate([unknown[..., :1], unknown], axis=-1)
    return np.where(unknown, np.nan, np.abs(rates).reshape(unknown.shape))


def half_a_year_older(rates: Floats, infants_apart: bool) -> Floats:
    """Yearly death rates of five-year groups of ages reached, for those of completed ages."""
    logs = np.log(np.maximum(rates, 1e-9))
    older = rates * np.exp(np.nan_to_num(np.gradient(logs, 5, axis=-1)).clip(0, _STEEPEST) / 2)
    if infants_apart:  # the newborn live half of the year, and meet most of infancy's risk in it
        older[..., 0] = rates[..., 0] / 2 / 0.85
        late = older[..., 0] - rates[..., 0] / 2
        older[..., 1] = np.maximum(4 * rates[..., 1] - late, 2 * rates[..., 1]) / 3.5
    else:
        older[..., 0] = 0.9 * rates[..., 0] + 0.1 * rates[..., 1]
    return older
