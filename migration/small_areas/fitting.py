"""From the past change of cohorts to each place's rates of net migration by sex and age.

A place's rates are those of all places together, plus the difference that places like it have,
plus its own difference from those as far as that stands out from chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..protocol import Floats
from .forecast import KNOTS, SmallAreaForecast
from .levels import fit_levels
from .likeness import from_the_others, traits

_HALF_LIFE = 6.0  # years after which a period counts half for the ages
_LIKE_LEVEL = 0.3  # the share that lasts, of the level that places like it have had
_TYPICAL_SIZE = 10_000  # at which chance and a place's lasting traits weigh about the same
# Of a place's own difference: the share that neighbouring ages have in common, the years of age
# over which that fades, and the correlation of the sexes.
_SMOOTH, _REACH, _SEXES = 0.7, 6.0, 0.8
_TOGETHER = 1.25  # on the variance of chance, since people of neighbouring ages move together
_DRIFT = 0.6  # the error of the ages, as a share of the differences between places
_MOST_CHANCE = 0.8  # the variance per person if two in five leave, and as many come
_RATES = (-0.9, 4.0)
_AT_ONCE = 100  # places whose equations are held in memory together


@dataclass(frozen=True)
class CohortChange:
    """The past by period, place, sex and age at the period's end. The last age is open."""

    survivors: Floats  # those who would be there without migration
    net: Floats  # those who were counted, less the survivors
    risk: Floats  # sex, age: of dying in a period
    step: int


def fit_cohort_change(
    past: CohortChange, places: Sequence[str], periods: int, *, with_deaths: bool = True
) -> SmallAreaForecast:
    """For so many ``periods``. ``with_deaths``, the chance in deaths stays in the forecast."""
    step, people = past.step, past.survivors
    sizes = np.maximum(people.sum(axis=(2, 3)), 1)
    pooled = _ratio(past.net.sum(axis=1), people.sum(axis=1))
    beyond = past.net - pooled[:, None] * people
    by_age, by_place = _chance(beyond, people)
    dying = past.risk * (1 - past.risk)
    moving = np.maximum(by_age - dying, 0.02 * by_age + 1e-6)
    chance = by_place[:, None, None] * moving + np.minimum(dying, by_age)

    weights = 0.5 ** (step * np.arange(len(people))[::-1] / _HALF_LIFE)
    weights /= weights.sum()
    usual, size = np.tensordot(weights, people, 1), weights @ sizes
    described, trust = traits(usual, step), size / (size + _TYPICAL_SIZE)
    own = _ratio(np.tensordot(weights, beyond, 1), usual).clip(*_RATES)
    precision = usual / (chance * (weights @ weights) + 1e-9)
    alike = _like_places(own, usual, described, trust)
    differences, doubt, between = _shrunk(own - alike, precision, step)
    rates = np.tensordot(weights, pooled, 1) + alike + differences

    # The level of the whole has a forecast of its own, to which the ages are fitted.
    yearly = (beyond.sum(axis=(2, 3)) / sizes / step).T.clip(-0.2, 0.2)
    noise = (chance * usual).sum(axis=(1, 2)) / (size * step) ** 2 + 1 / (size * step) ** 2
    expected = _LIKE_LEVEL * from_the_others((yearly @ weights)[:, None], described, trust)
    levels = fit_levels(yearly - expected, noise, size, step)
    wanted = step * expected[:, 0] * size - ((alike + differences) * usual).sum(axis=(1, 2))
    mobility = moving * (past.risk < 0.05 * step) + 1e-9
    rates += _ratio(wanted, (mobility * usual).sum(axis=(1, 2)))[:, None, None] * mobility

    whole = (past.net.sum(axis=(1, 2, 3)) / sizes.sum(axis=1) / step)[None]
    shared = fit_levels(whole - whole @ weights, np.zeros(1) + 1e-10, np.ones(1), step)
    concentration = (usual + 1e-3) / (size[:, None, None] * usual.sum(axis=0) / usual.sum() + 1e-3)
    ages = step * np.arange(people.shape[-1]) + (step - 1) / 2
    return SmallAreaForecast(
        list(places),
        periods,
        rates.clip(*_RATES),
        np.where(usual.any(axis=(1, 2), keepdims=True), concentration, 1.0),
        np.minimum(mobility / 2, 0.3),
        _TOGETHER * by_place[:, None, None] * moving + with_deaths * np.minimum(dying, by_age),
        doubt,
        _DRIFT * np.interp(KNOTS, ages, between),
        levels,
        shared,
    )


def _chance(beyond: Floats, people: Floats) -> tuple[Floats, Floats]:
    """The variance of net migrants per person, by age; and each place's multiple of it.

    What really befalls a place befalls both sexes, so their difference shows chance alone.
    """
    rates, count = _ratio(beyond, people), len(people)
    harmonic = _ratio(people.prod(axis=2), people.sum(axis=2))
    gaps = rates[:, :, 0] - rates[:, :, 1]
    if count > 1:
        gaps = gaps - _ratio((gaps * harmonic).sum(axis=0), harmonic.sum(axis=0))
    squares = (gaps**2 * harmonic).sum(axis=0) / max(count - 1, 1)
    # In a large place, some of the difference is real.
    weights = (harmonic.min(axis=0) >= 0.5) / np.sqrt(people.sum(axis=(0, 2, 3)) + 1e3)[:, None]
    by_age = _ratio((weights * squares).sum(axis=0), weights.sum(axis=0))
    by_age = _steadied(by_age, len(squares) * max(count - 1, 1)).clip(1e-6, _MOST_CHANCE)
    counted = (weights > 0) * by_age * (np.arange(len(by_age)) < 0.7 * len(by_age))
    own = np.minimum(squares, 20 * by_age) * (counted > 0)
    prior = 0.3 * counted.sum(axis=1).max() / max(count - 1, 1) + 1e-9
    return by_age, (own.sum(axis=1) + prior) / (counted.sum(axis=1) + prior)


def _steadied(by_age: Floats, cases: int) -> Floats:
    """Variances, helped by those of the neighbouring ages if they rest on few cases."""
    padded, help_ = np.pad(by_age, 1, "edge"), 20 / (cases + 30)
    return (1 - help_) * by_age + help_ * (padded[:-2] + padded[2:]) / 2


def _like_places(own: Floats, people: Floats, described: Floats, trust: Floats) -> Floats:
    """A cell with hardly anyone in it has a wild rate, which must not pass to other places."""
    steadied = own * people / (people + 2)
    return from_the_others(steadied.reshape(len(own), -1), described, trust).reshape(own.shape)


def _shrunk(seen: Floats, precision: Floats, step: int) -> tuple[Floats, Floats, Floats]:
    """The posterior means and variances of the differences, and their sd between places by age."""
    variance = np.full(seen.shape[-1], 1e-4)
    for _ in range(30):
        weights = (precision / (1 + variance * precision)) ** 2
        excess = weights * seen**2 - precision / (1 + variance * precision) ** 2
        moment = _ratio(excess.sum(axis=(0, 1)), weights.sum(axis=(0, 1)))
        variance = (variance + np.maximum(moment, 1e-8)) / 2
    between = np.sqrt(_steadied(variance, len(seen) // 4))

    ages = step * np.arange(len(between))
    near = _SMOOTH * np.exp(-abs(ages[:, None] - ages) / _REACH) + (1 - _SMOOTH) * np.eye(len(ages))
    prior = np.kron([[1, _SEXES], [_SEXES, 1]], near * np.outer(between, between))
    noise, flat = 1 / (precision.reshape(len(seen), -1) + 1e-9), seen.reshape(len(seen), -1)
    means = np.empty(flat.shape)
    for first in range(0, len(seen), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        covariance = prior + noise[some, None] * np.eye(len(prior))
        means[some] = np.linalg.solve(covariance, flat[some, :, None])[..., 0] @ prior
    return means.reshape(seen.shape), between**2 / (1 + between**2 * precision), between


def _ratio(top: Floats, bottom: Floats) -> Floats:
    out = np.zeros(np.broadcast_shapes(top.shape, bottom.shape))
    return np.divide(top, bottom, out=out, where=bottom > 0)
