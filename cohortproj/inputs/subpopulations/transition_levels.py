"""A forecast of how often people change subpopulation, from the history of that level."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fertility_mortality_io.arrays import Floats
from migration.streams import Streams

FEWEST_YEARS = 6
_PERSISTENCE = np.arange(0.005, 1, 0.01)


@dataclass(frozen=True)
class LevelHistory:
    """The logarithm y of a level as y(t) - m = r (y(t - 1) - m) + s e(t), with normal errors e.

    The priors are flat for m, for log s, and for r from 0 to 1. Each trajectory draws its own m, r
    and s from their posterior, so a short history gives wide intervals.
    """

    last: float
    years: int
    # For each r of a grid: its probability, the estimate of m with its weight, and the squares.
    chances: Floats
    means: Floats
    weights: Floats
    squares: Floats

    @classmethod
    def fitted(cls, logs: Floats) -> Self:
        r = _PERSISTENCE[:, None]
        first = np.sqrt(1 - r**2)
        given = np.hstack([first * logs[0], logs[1:] - r * logs[:-1]])
        slopes = np.hstack([first, np.repeat(1 - r, len(logs) - 1, axis=1)])
        weights = (slopes**2).sum(axis=1)
        means = (slopes * given).sum(axis=1) / weights
        squares = np.maximum(((given - slopes * means[:, None]) ** 2).sum(axis=1), 1e-30)
        fit = np.log(first[:, 0]) - np.log(weights) / 2 - (len(logs) - 1) / 2 * np.log(squares)
        chances = np.exp(fit - fit.max())
        return cls(float(logs[-1]), len(logs), chances / chances.sum(), means, weights, squares)

    def path(self, generator: np.random.Generator, years: int) -> Floats:
        at = generator.choice(len(_PERSISTENCE), p=self.chances)
        spread = np.sqrt(self.squares[at] / generator.chisquare(self.years - 1))
        mean = self.means[at] + spread / np.sqrt(self.weights[at]) * generator.normal()
        logs, gap = np.empty(years), self.last - mean
        for year, shock in enumerate(generator.normal(size=years)):
            gap = _PERSISTENCE[at] * gap + spread * shock
            logs[year] = mean + gap
        return logs


@dataclass(frozen=True)
class ForecastLevels:
    """Each pair has one level, which all places share: a law or a backlog acts on them together."""

    histories: Sequence[LevelHistory | None]  # by pair; None if no one made that change
    names: Sequence[str]  # of the pairs' random streams
    ahead: Sequence[int]  # for each year of the run, how many years it is past the table's last

    def factors(self, streams: Streams) -> Floats:
        ahead = np.array(self.ahead)
        factors = np.ones((len(streams), len(ahead), len(self.histories)))
        for pair, (history, name) in enumerate(zip(self.histories, self.names, strict=True)):
            if history is not None:
                generators = streams.generators(f"transitions {name}")
                logs = np.array([history.path(one, ahead[-1]) for one in generators])
                factors[:, ahead > 0, pair] = np.exp(logs[:, ahead[ahead > 0] - 1].clip(max=50))
        return factors
