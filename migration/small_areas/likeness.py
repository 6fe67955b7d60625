"""What a place can expect from the places like it: those of its size and its age structure."""

import numpy as np

from ..protocol import Floats

_BANDS = ((0, 15), (20, 25), (25, 40), (65, 200))  # children, students, young workers, the old
_RIDGE = 30.0  # in places: with far fewer than this, all count as alike
_FURTHEST = 3.0  # standard deviations; beyond them a straight line is not to be trusted
_PRIOR_PEOPLE = 100  # of the usual ages, which keep a hamlet's shares from the extremes


def traits(people: Floats, step: int) -> Floats:
    """By place and trait, standardised, after a constant. ``people`` are by place, sex and age."""
    by_age = people.sum(axis=1)
    by_age = by_age + _PRIOR_PEOPLE * by_age.sum(axis=0) / by_age.sum()
    size, ages = by_age.sum(axis=1), step * np.arange(by_age.shape[1])
    shares = [by_age[:, (low <= ages) & (ages < high)].sum(axis=1) / size for low, high in _BANDS]
    logs = np.log(np.column_stack([size, *shares]) + 1e-9)
    scores = (logs - logs.mean(axis=0)) / np.maximum(logs.std(axis=0), 0.02)
    return np.column_stack([np.ones(len(size)), scores.clip(-_FURTHEST, _FURTHEST)])


def from_the_others(values: Floats, described: Floats, weights: Floats) -> Floats:
    """Each place's ``values`` (place, figure) as a ridge regression on the other places gives them.

    Leaving the place out keeps its distance from the regression an honest error.

    >>> from_the_others(np.array([[0.0], [32.0], [64.0]]), np.ones((3, 1)), np.ones(3)).ravel()
    array([3., 2., 1.])
    """
    weighted = described * (weights / weights.mean())[:, None]
    inverse = np.linalg.inv(weighted.T @ described + _RIDGE * np.eye(described.shape[1]))
    own = ((described @ inverse) * weighted).sum(axis=1, keepdims=True)
    return (described @ (inverse @ (weighted.T @ values)) - own * values) / (1 - own)
