"""A nation's level forecast from its history: a trend that fades, and a pull to a common level.

In years, with x the level, v its short-run trend and c the nation's lasting difference in pace,

    dx = (drift + c + v - pull (x - common)) dt + volatility dW,    dv = -fading v dt + dW'

A period shows x with an error that does not last. Kalman's filter gives the last x, v and c.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Flags, Floats
from .normals import Keys, name_keys, normals
from .processes import PastLevels

TREND_YEARS = 30  # of history
DEGREES = 6  # of freedom, of the errors' t distribution
_WIDEST = 2.5  # the most by which a trajectory's errors are scaled: a t has impossible tails
_UNSTEADIEST = 3.0  # the most by which an unsteady history widens the errors
_BREAK = 3.0  # a surprise of more standard deviations moves the level, and the trend no further
_CHECKED_YEARS = 5  # how far ahead the forecasts are that measure a history's steadiness


class Pandemic(NamedTuple):
    """Years whose figures hold a shock that passes, and so say little of the level or trend."""

    start: int
    end: int
    sd: float

    def labelled(self, lag: int) -> "Pandemic":
        """For periods whose labels are ``lag`` years before their calendar years."""
        return Pandemic(self.start - lag, self.end - lag, self.sd)

    def shares(self, dates: Floats, width: int) -> Floats:
        """How much of each period, given by its middle, lies in those years.

        >>> Pandemic(2020, 2023, 1).shares(np.array([2017.5, 2022.5]), 5)
        array([0. , 0.6])
        """
        ends = [np.clip(dates + half, self.start, self.end) for half in (width / 2, -width / 2)]
        return (ends[0] - ends[1]) / width


_NO_PANDEMIC = Pandemic(0, 0, 0)


class State(NamedTuple):
    mean: Floats  # place, 3: x, v and c
    covariance: Floats  # place, 3, 3


@dataclass(frozen=True)
class TrendErrors:
    """The random part of one nation's forecast, which all of its places share."""

    name: str
    first: Floats  # 3, 3: from normal scores to the errors of x, v and c in the first period
    transition: Floats  # 3, 3: from one period to the next
    shocks: Floats  # 3, 3: from normal scores to what is new in a period
    noise: float  # the sd of what does not last
    periods: int
    known: int = 0  # periods without errors, before those

    def draw(self, keys: Keys) -> Floats:
        """By trajectory and period, and one for all places."""
        names = name_keys([self.name, f"trend of {self.name}"])
        scores = normals(keys, names, self.periods + DEGREES).reshape(len(keys), -1, 4)
        scale = np.minimum(np.mean(scores[:, :DEGREES, 0] ** 2, axis=1) ** -0.5, _WIDEST)
        errors = np.zeros((len(keys), self.known + self.periods))
        state = np.zeros((len(keys), 3))
        for period in range(self.periods):
            new = scores[:, DEGREES + period]
            state = _times(self.transition, state)
            state += _times(self.shocks if period else self.first, new)
            errors[:, self.known + period] = scale * (state[:, 0] + self.noise * new[:, 3])
        return errors[..., None]

    def after(self, periods: int) -> Self:
        """The same errors, after some periods that have none."""
        return replace(self, known=self.known + periods)

    def of(self, places: list[int]) -> Self:
        return self


@dataclass(frozen=True)
class Trend:
    """The constants of the model. Rates and standard deviations are per year.

    Without news, a level that is 1 above the common one closes the gap at the rate of the pull:

    >>> past = PastLevels(np.ones((1, 1)), np.array([2000.5]), 1, np.array([1e6]))
    >>> trend = Trend(volatility=0.1, trend_sd=0.1, fading=0.3, pull=0.1)
    >>> trend.forecast(past, np.array([2010.5]), 1, "x")[0].round(3)  # exp(-1)
    array([[0.368]])
    """

    volatility: float
    trend_sd: float
    fading: float
    pull: float = 0.0
    common: float = 0.0
    drift: float = 0.0
    drift_sd: float = 0.0  # of c
    passing: float = 0.0  # the sd of a year's own ups and downs, in a nation of any size
    noise: float = 0.0  # the variance that few events add, times the person-years
    pandemic: Pandemic = _NO_PANDEMIC
    reach: float = np.inf  # a level further than this above the common one is pulled by only this
    usual_years: float = np.inf  # the usual size of errors counts as so many years of history

    def forecast(
        self, history: PastLevels, dates: Floats, step: int, name: str
    ) -> tuple[Floats, TrendErrors]:
        """For one place: the medians by period and place, and the errors, at these middles."""
        recent = history.dates > history.dates[-1] - TREND_YEARS
        history = replace(history, values=history.values[recent], dates=history.dates[recent])
        state, scale = self.fit(history)
        elapsed = np.maximum(dates - history.dates[-1], 0)
        medians = np.array([self.ahead(state, years).mean[:, 0] for years in elapsed])
        first = self.ahead(state, elapsed[0]).covariance[0]
        noise = self.unsteadiness(step, history.population)[0]
        return medians, self._errors(name, first, noise, step, len(dates), float(scale[0]))

    def errors(self, name: str, elapsed: float, step: int, periods: int) -> TrendErrors:
        """About a path from elsewhere, whose level was known ``elapsed`` years before the first."""
        first = self.ahead(self.unknown_trend(), elapsed).covariance[0]
        return self._errors(name, first, self.passing**2 / step, step, periods, 1.0)

    def unknown_trend(self, places: int = 1) -> State:
        """A level of zero, with the trend and the pace as they are before any history."""
        variances = np.diag([0, self.trend_sd**2, self.drift_sd**2])
        return State(np.zeros((places, 3)), np.tile(variances, (places, 1, 1)))

    def ahead(self, state: State, years: float) -> State:
        transition, added = self._over(float(years))
        return State(
            state.mean @ transition.T, transition @ state.covariance @ transition.T + added
        )

    def unsteadiness(self, width: int, population: Floats) -> Floats:
        """The variance of a period's figure about the level."""
        return (self.passing**2 + self.noise / population) / width

    def fit(self, history: PastLevels) -> tuple[State, Floats]:
        """Each place's last state, and the size of its errors as a multiple of the usual."""
        values, dates = history.values, history.dates
        known, places = ~np.isnan(values), np.arange(values.shape[1])
        usual = self.unsteadiness(history.width, history.population)
        shocks = (self.pandemic.sd * self.pandemic.shares(dates, history.width)) ** 2
        shocks -= shocks.min()  # if no period is free of it, there is nothing else to go by

        state, started = self.unknown_trend(len(places)), np.zeros(len(places), bool)
        last = values[len(values) - 1 - known[::-1].argmax(axis=0), places]
        state.mean[:, 2] = self.drift + self.pull * np.maximum(self.common, last - self.reach)
        earlier: list[tuple[State, Flags]] = []
        squares, years = np.zeros(len(places)), np.zeros(len(places))
        for i, (seen, date) in enumerate(zip(np.nan_to_num(values), dates, strict=True)):
            noise = usual + shocks[i]
            origin = int(np.searchsorted(dates, date - _CHECKED_YEARS, "right")) - 1
            if origin >= 0 and not shocks[i]:
                then, begun = earlier[origin]
                mean, covariance = self.ahead(then, date - dates[origin])
                weight = history.width * (known[i] & begun)
                squares += weight * (seen - mean[:, 0]) ** 2 / (covariance[:, 0, 0] + noise)
                years += weight
            state = self.ahead(state, date - dates[max(i - 1, 0)])
            state = _updated(state, seen, noise, known[i] & started)
            state = self._begun(state, seen, noise, known[i] & ~started)
            started = started | known[i]
            earlier.append((state, started))
        squares *= (DEGREES - 2) / DEGREES  # a t's variance is more than its scale's square
        scale = np.sqrt(1 + (squares - years) / (self.usual_years + years))
        return state, np.minimum(scale, _UNSTEADIEST)

    def _begun(self, state: State, seen: Floats, noise: Floats, where: Flags) -> State:
        """The first figure is taken as it is."""
        if where.any():
            state.mean[where, 0] = seen[where]
            state.covariance[where] = self.unknown_trend().covariance
            state.covariance[where, 0, 0] = noise[where]
        return state

    def _errors(
        self, name: str, first: Floats, noise: float, step: int, periods: int, scale: float
    ) -> TrendErrors:
        transition, added = self._over(float(step))
        roots = scale * _root(first), scale * _root(added)
        return TrendErrors(name, roots[0], transition, roots[1], scale * noise**0.5, periods)

    def _over(self, years: float) -> tuple[Floats, Floats]:
        return _transition(self.pull, self.fading, self.volatility, self.trend_sd, years)


def _updated(state: State, seen: Floats, noise: Floats, where: Flags) -> State:
    mean, covariance = state
    spread = covariance[:, 0, 0] + noise + 1e-12
    surprise = seen - mean[:, 0]
    usual = np.clip(surprise, -_BREAK * spread**0.5, _BREAK * spread**0.5)
    gain = where[:, None] * covariance[:, 0] / spread[:, None]
    mean = mean + gain * np.column_stack([surprise, usual, usual])
    return State(mean, covariance - gain[:, :, None] * covariance[:, None, 0])


@lru_cache(maxsize=256)
def _transition(
    pull: float, fading: float, volatility: float, trend_sd: float, years: float
) -> tuple[Floats, Floats]:
    """The matrix that moves a state on, and the covariance that is added, by doubling a moment."""
    doublings = 24
    moment = years / 2**doublings
    matrix = np.eye(3) + moment * np.array([[-pull, 1, 1], [0, -fading, 0], [0, 0, 0]])
    added = moment * np.diag([volatility**2, 2 * fading * trend_sd**2, 0])
    for _ in range(doublings):
        matrix, added = matrix @ matrix, matrix @ added @ matrix.T + added
    return matrix, added


def _root(covariance: Floats) -> Floats:
    """Cholesky's, so that like forecasts make like use of the same scores."""
    return np.linalg.cholesky(covariance + 1e-14 * np.eye(3)).astype(float)


def _times(matrix: Floats, rows: Floats) -> Floats:
    """Written out, since a matrix product's last digits depend on the number of rows."""
    return rows[:, :1] * matrix[:, 0] + rows[:, 1:2] * matrix[:, 1] + rows[:, 2:3] * matrix[:, 2]
