"""A region's distance from its nation, forecast from its history: an autoregression with noise.

A place's true value follows dx = -reversion x dt + volatility dW, in years. A period of w years
shows it with an error of variance noise / (w population), since few events give unsteady rates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Floats
from .normals import Keys, name_keys, normals

# How far the logs of the reversion, volatility and noise may be from their usual values, a priori.
_PRIOR_SDS = np.array([0.7, 0.7, 1.0])


@dataclass(frozen=True)
class PastLevels:
    values: Floats  # period, place; NaN where unknown
    dates: Floats  # of the periods' middles
    width: int
    population: Floats  # place


@dataclass(frozen=True)
class ForecastErrors:
    """A forecast's random part. Places of one name share their draws."""

    names: Keys
    shocks: Floats  # period, place: the sd of what is new in each period
    decay: float  # from one period to the next
    noise: Floats  # period, place: the sd of what does not last

    def draw(self, keys: Keys) -> Floats:
        """By trajectory, period and place."""
        scores = normals(keys, self.names, len(self.shocks))
        errors = scores[..., 0] * self.shocks
        for period in range(1, len(self.shocks)):
            errors[:, period] += self.decay * errors[:, period - 1]
        return errors + scores[..., 1] * self.noise

    def after(self, periods: int) -> Self:
        """The same errors, after some periods that have none."""
        shocks, noise = (np.pad(one, [(periods, 0), (0, 0)]) for one in (self.shocks, self.noise))
        return replace(self, shocks=shocks, noise=noise)

    def of(self, places: list[int]) -> Self:
        names, shocks, noise = self.names[places], self.shocks[:, places], self.noise[:, places]
        return replace(self, names=names, shocks=shocks, noise=noise)


@dataclass(frozen=True)
class LevelProcess:
    reversion: float
    volatility: float
    noise: float

    def fit_autoregression(self, history: PastLevels) -> "LevelProcess":
        """The posterior mode, with these constants as the prior's. A short history keeps them."""
        from scipy.optimize import minimize

        usual = np.array([self.reversion, self.volatility, self.noise])

        def at(scores: Floats) -> LevelProcess:
            return LevelProcess(*(usual * np.exp(scores * _PRIOR_SDS)).tolist())

        def cost(scores: Floats) -> float:
            return at(scores)._filter(history)[2] + float(scores @ scores) / 2

        return at(minimize(cost, np.zeros(3), method="L-BFGS-B", bounds=[(-5, 5)] * 3).x)

    def forecast(
        self, history: PastLevels, dates: Floats, step: int, names: Sequence[str]
    ) -> tuple[Floats, ForecastErrors]:
        """The medians by period and place, and the errors, for periods with these middles."""
        mean, variance, _ = self._filter(history)
        elapsed = np.maximum(dates - history.dates[-1], 0)
        medians = np.outer(np.exp(-self.reversion * elapsed), mean)
        decay, added = self._over(step)
        shocks = np.full(medians.shape, added)
        first_decay, first_added = self._over(elapsed[0])
        shocks[0] = first_decay**2 * variance + first_added
        noise = np.full(medians.shape, np.sqrt(self.noise / (step * history.population)))
        return medians, ForecastErrors(name_keys(names), shocks**0.5, decay, noise)

    def _over(self, years: float) -> tuple[float, float]:
        """The share of x that is left after some years, and the variance that they add."""
        decay = float(np.exp(-self.reversion * years))
        lasting = (1 - decay**2) / (2 * self.reversion)
        return decay, self.volatility**2 * lasting

    def _filter(self, history: PastLevels) -> tuple[Floats, Floats, float]:
        """Kalman's: the means and variances at the last date, and minus the log likelihood."""
        noise = self.noise / (history.width * history.population)
        mean, cost = np.zeros(len(noise)), 0.0
        variance = np.full(len(noise), np.nanmean(history.values**2) + 1e-9)
        gaps = np.diff(history.dates, prepend=history.dates[0])
        started = np.zeros(len(noise), bool)
        for values, years in zip(history.values, gaps, strict=True):
            decay, added = self._over(years)
            mean, variance = decay * mean, decay**2 * variance + added
            known = ~np.isnan(values)
            surprise, spread = np.where(known, values - mean, 0), variance + noise
            cost += float((np.log(spread) + surprise**2 / spread)[known & started].sum()) / 2
            gain = known * variance / spread
            mean, variance = mean + gain * surprise, np.where(known, gain * noise, variance)
            started |= known
        return mean, variance, cost
