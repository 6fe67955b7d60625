"""Chance in counts of people: events that are expected become events that happen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .protocol import Floats, Frame, MigrationModel, Moves


def poisson(expected: Floats, generators: Sequence[np.random.Generator]) -> Floats:
    """Counts with these means. The first axis has one of the ``generators`` for each entry."""
    pairs = zip(generators, expected, strict=True)
    return np.array([generator.poisson(means) for generator, means in pairs], float)


def binomial(people: Floats, risk: Floats, generators: Sequence[np.random.Generator]) -> Floats:
    """Those of the ``people`` whom it befalls. A fraction of a person goes or stays as a whole.

    >>> binomial(np.array([[2.5, 2.5]]), np.array([[0.0, 1.0]]), [np.random.default_rng(1)])
    array([[0. , 2.5]])
    """
    events = np.empty(people.shape)
    for i, generator in enumerate(generators):
        whole, chance = people[i].astype(np.int64), risk[i].clip(0, 1)
        events[i] = generator.binomial(whole, chance)
        events[i] += (people[i] - whole) * (generator.random(whole.shape) < chance)
    return events


def share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(whole.shape), where=whole > 0)


@dataclass(frozen=True)
class MovesByChance:
    """The ``model``'s moves, taken in ``places`` as expected numbers. It may have no flows."""

    model: MigrationModel
    places: Sequence[str]

    def start(self, frame: Frame) -> tuple[Any, Frame, np.ndarray]:
        return self.model.start(frame), frame, np.flatnonzero(np.isin(frame.locations, self.places))

    def step(
        self, state: tuple[Any, Frame, np.ndarray], year: int, population: Floats, survivors: Floats
    ) -> Moves:
        own, frame, rows = state
        moves = self.model.step(own, year, population, survivors)
        arrivals, departures = np.array(moves.arrivals, float), np.array(moves.departures, float)
        leaving = share(departures[:, rows], survivors[:, rows] + arrivals[:, rows])
        generators = frame.streams.generators("chance in moves", year)
        arrivals[:, rows] = poisson(arrivals[:, rows], generators)
        departures[:, rows] = binomial(survivors[:, rows] + arrivals[:, rows], leaving, generators)
        return replace(moves, arrivals=arrivals, departures=departures)
