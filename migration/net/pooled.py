"""The future of several short series of rates, which inform each other.

Each is an unknown constant plus an annual ``process`` at its own scale. All is Gaussian given the
process and the scale, so the constant and the past values of the parts are integrated out exactly.
That is what lets ten years of history serve: no parameter is ever set to a single estimate.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from ..protocol import Floats
from .process import Past, Years, annual

_DIFFUSE = 1e5  # the variance of the constant, of which nothing is known
# A scale is typical of a place's size to the power of minus one of these.
_SIZE_POWERS = np.array([0.0, 0.15, 0.3, 0.45])
_SCALE_STEPS = np.linspace(-4, 4, 41)  # in standard deviations of the typical scale's logarithm
_SCALE_DF = 6  # how many years of its own a place needs to count as much as the others do
# The future may be calmer or rougher than the past; this gives Student's tails for ever.
_FUTURE_DF = 8
SHAPES = [
    annual(level, (1 - level) * (1 - noise), (1 - level) * noise, memory)
    for level, noise, memory in itertools.product(
        (0.01, 0.03, 0.1, 0.25), (0.02, 0.15, 0.4, 0.8), (0.4, 0.6, 0.8)
    )
]


@dataclass(frozen=True)
class ProcessPosterior:
    """The future of several series that share a shape and whose scales are alike."""

    cumulative: Floats  # the running total of the probabilities by shape, size power and scale
    prior_squares: Floats  # size power, typical scale, series
    squares: Floats  # shape, series
    df: int
    means: Floats  # shape, year, series
    factors: Floats  # shape, year, year: Cholesky factors of the covariance at a scale of one

    @property
    def centre(self) -> Floats:
        """The expected future, by year and series, about which the samples lie evenly."""
        chances = np.diff(self.cumulative, prepend=0).reshape(len(SHAPES), -1).sum(axis=1)
        return np.average(self.means, axis=0, weights=chances)

    def sample(self, generator: np.random.Generator) -> Floats:
        """One future, by year and series. A later end leaves the earlier years as they were."""
        cell = np.searchsorted(self.cumulative, generator.random() * self.cumulative[-1])
        shape, power, scale = np.unravel_index(cell, (len(SHAPES), *self.prior_squares.shape[:2]))
        squares = self.prior_squares[power, scale] + self.squares[shape]
        variances = squares / generator.chisquare(self.df, len(squares))
        variances *= _FUTURE_DF / generator.chisquare(_FUTURE_DF, len(squares))
        noise = generator.standard_normal(self.means.shape[1:])
        return self.means[shape] + np.sqrt(variances) * (self.factors[shape] @ noise)


def fit(past: Past, sizes: Floats, future: Years, typical: float, doubt: float) -> ProcessPosterior:
    """The posterior for the ``future`` years, on a grid of shapes and typical scales.

    ``sizes`` are the series' populations. Before the data are seen, the typical scale is
    log-normal, with the median ``typical`` and the standard deviation ``doubt``.
    """
    relative = (sizes / np.exp(np.log(sizes).mean())) ** -_SIZE_POWERS[:, None, None]
    prior = _SCALE_DF * (typical * np.exp(doubt * _SCALE_STEPS)[:, None] * relative) ** 2
    df, seen = _SCALE_DF + len(past.periods) - 1, len(past.years)
    mean = past.rates.mean(axis=0)
    centred = past.rates - mean
    scores, squares, means, factors = [], [], [], []
    for shape in SHAPES:
        joint = shape.covariance(np.concatenate([past.years, future])) + _DIFFUSE
        within = past.averaged(past.averaged(joint[:seen, :seen]).T)
        own = (centred * np.linalg.solve(within, centred)).sum(axis=0)
        determinant = np.linalg.slogdet(within)[1]
        by_series = _SCALE_DF * np.log(prior) - df * np.log(prior + own) - determinant
        scores.append((by_series.sum(axis=-1) - _SCALE_STEPS**2) / 2)
        squares.append(own)
        across = past.averaged(joint[:seen, seen:])
        weights = np.linalg.solve(within, across).T
        means.append(mean + weights @ centred)
        factors.append(np.linalg.cholesky(joint[seen:, seen:] - weights @ across))
    cumulative = np.exp(np.array(scores) - np.max(scores)).cumsum()
    return ProcessPosterior(
        cumulative, prior, np.array(squares), df, np.array(means), np.array(factors)
    )
