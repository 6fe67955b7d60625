"""Net migration as a level that wanders, a swing that fades, and noise.

    x[t]     = level[t] + swing[t] + noise e
    level[t] = a level[t - 1] + b trend[t - 1] + e
    trend[t] = c trend[t - 1] + e
    swing[t] = d swing[t - 1] + e

Each e is a new shock, in units of the place's scale. Every use gives the process its own constants:

- ``pooled`` averages over a grid of them, to forecast rates from the places' own past;
- ``variation`` fixes them, for the errors about a given path;
- ``world.long_run`` fixes them, for countries' net rates beside a flow model;
- ``models.turnover.nets`` samples them, for the net flows among regions. It alone has a trend.

Sums in a draw are NumPy's own and never a BLAS's, whose last digits depend on its threads.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from ..protocol import Floats

Years = NDArray[np.integer]

LEVEL, TREND, SWING = range(3)
_LEVEL_MEMORY = 0.98  # for a year: a half-life of 34 years


class Process(NamedTuple):
    """The constants for one step. Variances are for a scale of one."""

    transition: Floats  # state, state
    initial: Floats  # state: variances
    innovation: Floats  # state: variances
    noise: float

    def advance(self, state: Floats, scale: Floats | float, shocks: Floats) -> Floats:
        """The state a step later. It and the standard ``shocks`` have the parts as last axis."""
        carried = (self.transition * state[..., None, :]).sum(axis=-1)
        return carried + np.expand_dims(scale, -1) * np.sqrt(self.innovation) * shocks

    def covariance(self, steps: Years) -> Floats:
        """Between the values of ``steps``, of which the earliest has the initial variances."""
        steps = steps - steps.min()
        reach = np.zeros((steps.max() + 1, 3))  # of each part on the value, so many steps later
        reach[0, [LEVEL, SWING]] = 1
        for lag in range(1, len(reach)):
            reach[lag] = reach[lag - 1] @ self.transition
        lags = steps[:, None] - np.arange(len(reach))
        sizes = np.sqrt([self.initial, *[self.innovation] * (len(reach) - 1)])
        effects = (reach[lags] * sizes * (lags >= 0)[..., None]).reshape(len(steps), -1)
        return effects @ effects.T + self.noise * np.eye(len(steps))


def lasting(state: Floats) -> Floats:
    """The value without its noise."""
    return state[..., LEVEL] + state[..., SWING]


def stationary(level: tuple[float, float], swing: tuple[float, float], noise: float) -> Process:
    """From the variance and the autocorrelation of each part, and the variance of the noise.

    >>> stationary((4, 0.5), (1, 0.1), 2).covariance(np.arange(3))[0].round(2)
    array([7.  , 2.1 , 1.01])
    """
    variances, memories = np.array([level, (0, 0), swing], float).T
    return Process(np.diag(memories), variances, variances * (1 - memories**2), noise)


def annual(level: float, swing: float, noise: float, memory: float) -> Process:
    """From the parts' shares of the variance within ten years, and the swing's autocorrelation."""
    lags = np.abs(np.arange(10)[:, None] - range(10))
    slow, fast, white = (1 - (rho**lags).mean() for rho in (_LEVEL_MEMORY, memory, 0.0))
    return stationary((level / slow, _LEVEL_MEMORY), (swing / fast, memory), noise / white)


def skewed(errors: Floats, scale: Floats | float, skew: Floats | float) -> Floats:
    """``errors`` with the same order and the same zero, for a ``skew`` between -1 and 1.

    Far beyond the ``scale``, gains are 1 + skew times as large, and losses 1 - skew times.

    >>> skewed(np.array([-4.0, 0, 4]), 3, 0.5)
    array([-3.,  0.,  5.])
    """
    return errors + skew * (np.sqrt(errors**2 + scale**2) - scale)


@dataclass(frozen=True)
class Past:
    rates: Floats  # period, series; per person-year, or logarithms
    periods: Years  # their first years
    step: int

    @property
    def years(self) -> Years:
        return (self.periods[:, None] + np.arange(self.step)).ravel()

    def averaged(self, annual: Floats) -> Floats:
        """The first axis from ``years`` to ``periods``."""
        return annual.reshape(len(self.periods), self.step, -1).mean(axis=1)

    def covariance(self, process: Process) -> Floats:
        """Between the periods' rates, if their years follow the annual ``process``."""
        return self.averaged(self.averaged(process.covariance(self.years)).T)


class Filtered(NamedTuple):
    """What a history says of each place, for each scale that it might have."""

    mean: Floats  # place, scale, state: in the last period
    covariance: Floats  # place, scale, state, state
    surprise: Floats  # place, scale, period: forecast errors in standard deviations; 0 if missing
    variance: Floats  # place, scale, period: of those forecasts; 1 if missing


@numba.njit(cache=True, nogil=True, error_model="numpy")
def kalman_filter(process: Process, scales: Floats, net: Floats, chance: Floats) -> Filtered:
    """Filter ``net`` (place, period; NaN where missing) at each of the ``scales`` (place, scale).

    ``chance`` (place, period) is a further variance of the noise, which no scale multiplies.
    """
    (places, count), periods, A = scales.shape, net.shape[1], process.transition
    means, covariances = np.zeros((places, count, 3)), np.zeros((places, count, 3, 3))
    surprise, variance = np.zeros((places, count, periods)), np.ones((places, count, periods))
    with_net = np.empty(3)  # the covariance of each state with the net flow
    for i in range(places):
        for k in range(count):
            m, P, s2 = means[i, k], covariances[i, k], scales[i, k] ** 2
            for a in range(3):
                P[a, a] = s2 * process.initial[a]
            for t in range(periods):
                if t:  # m = A m and P = A P A' + Q, where only the trend feeds another state
                    for a in range(3):
                        feed = A[LEVEL, TREND] if a == LEVEL else 0.0
                        m[a] = A[a, a] * m[a] + feed * m[TREND]
                        for b in range(3):
                            P[a, b] = A[a, a] * P[a, b] + feed * P[TREND, b]
                    for a in range(3):
                        feed = A[LEVEL, TREND] if a == LEVEL else 0.0
                        for b in range(3):
                            P[b, a] = A[a, a] * P[b, a] + feed * P[b, TREND]
                        P[a, a] += s2 * process.innovation[a]
                if np.isnan(net[i, t]):
                    continue
                for a in range(3):
                    with_net[a] = P[a, LEVEL] + P[a, SWING]
                noise = s2 * process.noise + chance[i, t]
                total = with_net[LEVEL] + with_net[SWING] + noise
                error = net[i, t] - m[LEVEL] - m[SWING]
                surprise[i, k, t], variance[i, k, t] = error / np.sqrt(total), total
                for a in range(3):
                    gain = with_net[a] / total
                    m[a] += gain * error
                    for b in range(3):
                        P[a, b] -= gain * with_net[b]
    return Filtered(means, covariances, surprise, variance)


def log_densities(filtered: Filtered) -> Floats:
    """Of each observation (place, scale, period) given the earlier ones, up to a constant."""
    return -(filtered.surprise**2 + np.log(filtered.variance)) / 2
