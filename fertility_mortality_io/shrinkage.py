"""Rates of small places from their counts, shrunk toward those of all the places together.

Counts are Poisson about the pooled rates times four gamma factors of mean 1: a place's lasting
level, its lasting age pattern, its level in one period, and the single cell. Each is estimated in
turn as (events + 1 / v) / (expected + 1 / v), where its variance v is estimated from all places.
With many events, that gives the observed rate back.
"""

import numpy as np

from .arrays import Floats

_PERIOD, _PLACE, _SEX, _AGE = range(4)
_ROUNDS = 20


def shrunk_rates(events: Floats, exposure: Floats, usual: Floats | None = None) -> Floats:
    """By period, place, sex and age. A cell without exposure gets the rate that is expected of it.

    ``usual`` rates take the place of the pooled ones.

    >>> events, exposure = np.array([0.0, 1000]), np.array([10.0, 100_000])
    >>> shrunk_rates(events.reshape(1, 2, 1, 1), exposure.reshape(1, 2, 1, 1)).round(3).ravel()
    array([0.01, 0.01])
    """
    events = np.where(exposure > 0, events, 0)
    pooled = _ratio(*(one.sum(_PLACE, keepdims=True) for one in (events, exposure)))
    rates = np.broadcast_to(pooled if usual is None else usual, events.shape)
    for summed in ((_PERIOD, _AGE), (_PERIOD,), (_AGE,), ()):
        seen, expected = (one.sum(summed, keepdims=True) for one in (events, rates * exposure))
        variance = _variance(seen, expected)
        rates = rates * (1 + variance * seen) / (1 + variance * expected)
    return rates


def _variance(seen: Floats, expected: Floats) -> Floats:
    """Of the true ratios at each age: what is left after Poisson noise, by weighted moments."""
    others = (_PERIOD, _PLACE, _SEX)
    excess = (seen - expected) ** 2 - expected
    variance = np.zeros(seen.shape[_AGE])
    for _ in range(_ROUNDS):
        weights = (expected > 0) / (1 + variance * expected) ** 2
        moment = _ratio((weights * excess).sum(others), (weights * expected**2).sum(others))
        # Half steps, since whole ones can swing between zero and too much.
        variance = (variance + np.maximum(moment, 0)) / 2
    return variance


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)
