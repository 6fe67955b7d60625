"""A place's rate of net migration about what is expected of it: a slow part, a quick one, chance.

    rate[t] = slow[t] + quick[t] + chance[t]

The first two are autoregressions. Their sizes, and how those fall with a place's population, are
estimated from all the places together. Rates are per year.
"""

from dataclasses import dataclass

import numpy as np

from ..protocol import Floats

KEPT = np.array([0.97, 0.65])  # of the slow and the quick part, after a year
_USUAL_SDS = np.array([0.003, 0.002])
_USUAL_POWER = -0.15  # of the population, in those standard deviations
_PRIOR_SDS = np.array([0.6, 0.6, 0.15, 0.15])  # of their logarithms, and of their powers
DEGREES = 6  # of freedom: a place's own past counts for its scale against so many periods
_WIDENING = 1.35  # a few years of history are steadier than the years that follow them


@dataclass(frozen=True)
class Levels:
    """Arrays are by place and part."""

    last: Floats  # the expected parts in the last period
    doubt: Floats  # place, part, part: from normal scores to the errors of those
    shocks: Floats  # the sd of what is new in a period
    kept: Floats  # part: what is left after a period

    def draw(self, generator: np.random.Generator | None, periods: int) -> Floats:
        """The rates without chance, by period and place; their centre if there is no generator."""
        ahead = self.kept ** np.arange(1, periods + 1)[:, None]
        rates = (ahead[:, None] * self.last).sum(axis=-1)
        if generator is None:
            return rates
        scale = np.sqrt(DEGREES / generator.chisquare(DEGREES + 2, len(self.last)))
        errors = (self.doubt * generator.standard_normal(self.last.shape)[:, None]).sum(axis=-1)
        for period in range(periods):
            errors = self.kept * errors + self.shocks * generator.standard_normal(errors.shape)
            rates[period] += np.minimum(scale, 3) * errors.sum(axis=-1)
        return rates


def fit_levels(rates: Floats, chance: Floats, sizes: Floats, step: int) -> Levels:
    """``rates`` are by place and period, and ``chance`` is their variance by chance alone."""
    from scipy.optimize import minimize

    count = rates.shape[1]
    kept, lags = KEPT**step, abs(np.arange(count)[:, None] - np.arange(count))
    correlations = kept[:, None, None] ** lags
    # A mean over a longer period varies less.
    within = (KEPT[:, None, None] ** abs(np.arange(step)[:, None] - np.arange(step))).mean((1, 2))
    logs = np.log(sizes / np.median(sizes)).clip(-3, 3)[:, None]

    def variances(scores: Floats) -> Floats:
        shifts = scores * _PRIOR_SDS
        return within * (_USUAL_SDS * np.exp(shifts[:2] + (_USUAL_POWER + shifts[2:]) * logs)) ** 2

    def covariances(parts: Floats) -> Floats:
        return np.tensordot(parts, correlations, 1) + chance[:, None, None] * np.eye(count)

    def surprises(covariance: Floats) -> Floats:
        return (rates * np.linalg.solve(covariance, rates[..., None])[..., 0]).sum(axis=1)

    def cost(scores: Floats) -> float:
        """Student's likelihood, so that a few places with a boom do not set the scale of all."""
        covariance = covariances(variances(scores))
        misfit = (DEGREES + count) * np.log1p(surprises(covariance) / DEGREES)
        return float((np.linalg.slogdet(covariance)[1] + misfit).sum() + scores @ scores) / 2

    parts = variances(minimize(cost, np.zeros(4), method="L-BFGS-B", bounds=[(-5, 5)] * 4).x)
    covariance = covariances(parts)
    with_last = parts[..., None] * correlations[:, -1]
    gain = np.linalg.solve(covariance, with_last.swapaxes(1, 2)).swapaxes(1, 2)
    left = parts[..., None] * np.eye(2) - gain @ with_last.swapaxes(1, 2)
    scale = _WIDENING * np.sqrt((DEGREES + surprises(covariance)) / (DEGREES + count - 2))[:, None]
    return Levels(
        (gain @ rates[..., None])[..., 0],
        scale[..., None] * np.linalg.cholesky(left + 1e-14 * np.eye(2)),
        scale * np.sqrt(parts * (1 - kept**2)),
        kept,
    )
