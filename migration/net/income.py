"""What a country's income at the start says of its net migration.

Richer countries gain more than their own past suggests, and their surprises are mostly gains. Those
of poorer countries are mostly losses. ``benchmarks/net_history.py`` tests the constants.
"""

from typing import NamedTuple

import numpy as np

from ..protocol import Floats

# GDP a head, in US dollars of 2015, from which income counts, and at which a country is rich.
_MIDDLING, _RICH = 5_000, 12_500


def log_income(gdp: Floats) -> Floats:
    """How far ``gdp`` a head is above a middling country's; zero if it is below, or not known."""
    return np.log(np.fmax(gdp / _MIDDLING, 1))


def richness(gdp: Floats) -> Floats:
    """From 0 to 1.

    >>> richness(np.array([np.nan, 900, 7_906, 60_000])).round(2)
    array([0. , 0. , 0.5, 1. ])
    """
    return np.minimum(log_income(gdp) / np.log(_RICH / _MIDDLING), 1)


class Constants(NamedTuple):
    """For five-year periods. Each is one number, or in a cross-validation one for each place."""

    flows: Floats | float  # the weight of the flow model's own net
    long_run: Floats | float  # that of the place's long-run rate
    income: Floats | float  # the rate that a unit of log income adds
    level: Floats | float  # the standard deviation of the level, in units of the scale
    noise: Floats | float
    least_scale: Floats | float
    skew: Floats | float
    # What being rich adds to the skew, the weight of the flows and the logarithm of the scale.
    rich_skew: Floats | float
    rich_flows: Floats | float
    rich_scale: Floats | float

    def skew_at(self, gdp: Floats) -> Floats:
        return np.tanh(self.skew + self.rich_skew * richness(gdp))


FITTED = Constants(0.63, 0.58, 0.0031, 0.93, 0.4, 0.0047, -0.53, 1.1, -0.16, -0.42)
