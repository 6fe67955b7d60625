"""Each place's net flow as a time series: the constants of ``net.process`` for regions.

Among regions a net flow is a small difference of large flows, which the pairs' regressions hardly
see. So it has a model of its own, and the pairs are steered to it. In persons at base populations,

    net   = level + swing + s noise e + sqrt(clumping gross) e
    level = (1 - decay) level + trend + s drift e
    trend = damping trend + s bend e
    swing = lasting swing + s swing sqrt(1 - lasting^2) e

where each e is a new standard normal and s is the place's scale. All places share the
``Dynamics``. Each trajectory takes its own from their posterior, and then each place's scale and
state given its history, so the intervals hold the error of all three.
"""

from typing import NamedTuple

import numpy as np

from ...net.process import LEVEL, TREND, Process
from ...protocol import Floats

# A place's log scale lies at one of these normal scores about that which its size suggests.
SCALE_SCORES = np.linspace(-3, 4, 11)
# The gross flow of a year at which a place's usual scale is that flow itself.
_PIVOT = 10_000


class Dynamics(NamedTuple):
    """What all places share. The first five are standard deviations, in units of the scale."""

    level: float  # of the level, before anything is seen
    drift: float  # of its change in a year
    bend: float  # of the trend's change in a year
    swing: float
    noise: float  # in a year
    swing_years: float  # the time in which a swing falls to 1 / e
    trend_years: float  # likewise
    decay: float  # the share of the level that is lost in a year
    clumping: float  # the variance of a count over its mean: households move together
    size_power: float  # the usual scale grows with this power of the gross flow
    variety: float  # the standard deviation of the places' log scales


# The priors are lognormal, with these medians and standard deviations of the log.
PRIOR = Dynamics(0.08, 0.007, 0.001, 0.025, 0.006, 3.5, 5.0, 0.015, 1.3, 0.88, 0.4)
PRIOR_SPREAD = Dynamics(0.8, 0.75, 1.0, 0.62, 0.75, 0.6, 0.6, 0.8, 0.6, 0.15, 0.4)


def process_of(d: Dynamics, step: int) -> Process:
    yearly = np.exp(-1 / d.trend_years)
    damping, lasting = yearly**step, np.exp(-step / d.swing_years)
    transition = np.diag([np.exp(-step * d.decay), damping, lasting])
    transition[LEVEL, TREND] = (1 - damping) / (1 - yearly)
    trend = d.bend**2 / (1 - yearly**2)
    initial = np.array([d.level**2, trend, d.swing**2])
    innovation = [step * d.drift**2, trend * (1 - damping**2), d.swing**2 * (1 - lasting**2)]
    return Process(transition, initial, np.array(innovation), d.noise**2 / step)


def scales_of(d: Dynamics, gross: Floats, step: int, scores: Floats) -> Floats:
    """Scales (place, score) in persons a period, from each place's usual ``gross`` flow."""
    usual = step * _PIVOT * (gross / (step * _PIVOT)) ** d.size_power
    return usual[:, None] * np.exp(d.variety * scores)
