"""Countries' net migration beside a flow model, from their past rates and their incomes.

A place's net migration, h periods after the last known one, is

    N = w F + P (c y + m_h + skewed(x_h))

where F is the net of the model's own flows, P the population and y its log income. Both m and x
follow ``net.process``. The centre m has no shocks: its level begins at a share of the long-run
rate, and its swing at a share of the model's error in a period that has a known net but no flows.
The error x begins at no known value, and is in units of the usual distance of the rate from the
long-run one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..net.income import Constants, log_income, richness
from ..net.process import LEVEL, SWING, lasting, skewed, stationary
from ..protocol import Floats

# For five-year periods. The constants give the level and the noise their sizes.
_PROCESS = stationary(level=(1, 0.9), swing=(0, 0.6), noise=1)
_SURPRISE_WEIGHT = 0.4
_NOISE_DEGREES, _LEVEL_DEGREES = 4, 6  # of Student's tails
# The weight of a past period, relative to the one after it.
_DISCOUNT = 0.7
# A rate is exceptional beyond so many median deviations from the median, plus a share of people.
_ORDINARY_DEVIATIONS, _ORDINARY_RATE = 3.0, 0.02
# What is added to every scale falls with a place's size, above so many people.
_LARGE, _SIZE_POWER = 1e7, -0.3
# Rich places bear only this much of the world's imbalance, or it would take their gains back.
_RICH_BEARING = 0.01


@dataclass(frozen=True)
class LongRunRates:
    """What the past says of each place's net migration, as shares of its people in a period."""

    end: int  # the year in which the last known period ends
    latest: Floats
    long_run: Floats
    ordinary: Floats  # the widest deviation that is not exceptional
    scale: Floats
    recent_scale: Floats  # with the exceptional periods in full
    people: Floats  # at the end
    gdp: Floats  # a head, at the end; NaN where it is not known
    settling: Floats  # 0 where migrants are guest workers, whom a bust sends home; else 1

    @classmethod
    def of(
        cls, net: Floats, people: Floats, end: int, gdp: Floats, settling: Floats | float = 1.0
    ) -> Self:
        """From ``net`` migration (period, place) up to ``end``, and ``people`` at all its dates.

        The greater an exodus, the less it tells of the long run:

        >>> net = np.array([[0.0, 0.0]] * 13 + [[-2, -20]])
        >>> LongRunRates.of(net, np.full((15, 2), 100), 2025, np.ones(2)).long_run.round(4)
        array([-0.006 , -0.0006])
        """
        then = people[:-1]
        rates = net / np.where(net > 0, np.maximum(_midway(then, people[-1]), then), then)
        weights = _DISCOUNT ** np.arange(len(rates))[::-1]
        weights /= weights.sum()
        median = np.median(rates, axis=0)
        ordinary = _ORDINARY_DEVIATIONS * np.median(abs(rates - median), axis=0) + _ORDINARY_RATE
        excess = np.maximum(abs(rates - median) / ordinary, 1)
        long_run = median + weights @ ((rates - median) / excess**2)
        usual = median + (rates - median) / excess
        scale, recent = (weights @ abs(r - long_run) for r in (usual, rates))
        latest, settling = net[-1] / people[-2], np.broadcast_to(settling, gdp.shape)
        return cls(end, latest, long_run, ordinary, scale, recent, people[-1], gdp, settling)


class NetForecast:
    """The module's equation for a block of trajectories, one period after another."""

    def __init__(self, rates: LongRunRates, constants: Constants, surprise: Floats | float) -> None:
        self._rates, self._constants = rates, constants
        rich = richness(rates.gdp)
        self.kept = constants.flows + constants.rich_flows * rich * rates.settling  # w
        self._bearing = 1 - (1 - _RICH_BEARING) * rich
        least = constants.least_scale * np.maximum(rates.people / _LARGE, 1) ** _SIZE_POWER
        calm = np.exp(constants.rich_scale * rich * rates.settling)
        self._scale, self._recent = (calm * (s + least) for s in (rates.scale, rates.recent_scale))
        self._centre = np.zeros((*np.broadcast(surprise, rich).shape, 3))
        self._centre[..., LEVEL] = constants.long_run * rates.long_run
        self._centre[..., SWING] = _SURPRISE_WEIGHT * surprise
        self._ahead = 0

    def step(self, people: Floats, shocks: Floats) -> Floats:
        """The persons (trajectory, place) that do not come from F, with the period's ``shocks``."""
        constants, scale = self._constants, self._scale
        noise, level, tail = shocks
        parts = level[..., None] * np.eye(3)[LEVEL]
        if self._ahead:
            self._centre = _PROCESS.advance(self._centre, 0.0, np.zeros(3))
            self._error: Floats = _PROCESS.advance(self._error, self._level_scale, parts)
        else:
            self._first_people = people.copy()
            self._level_scale: Floats = constants.level * scale * tail
            self._error = self._level_scale[..., None] * parts
        rough = scale + _DISCOUNT**self._ahead * (self._recent - scale)
        # Each place's part in bringing the world's net to zero, for each of its movers. An exodus
        # or a return swells their number, and would otherwise bring about a further loss.
        self.bearing: Floats = self._bearing * scale / rough
        error = lasting(self._error) + constants.noise * rough * noise
        rate = (
            constants.income * log_income(self._rates.gdp)
            + lasting(self._centre)
            + skewed(error, scale, constants.skew_at(self._rates.gdp))
        )
        self._ahead += 1
        return rate * np.minimum(_midway(self._first_people, people), people)


def shocks_of(generators: list[np.random.Generator], places: int) -> Floats:
    """One period's, by kind, trajectory and place."""
    shocks = [
        (
            generator.standard_t(_NOISE_DEGREES, places),
            generator.standard_normal(places),
            np.sqrt(_LEVEL_DEGREES / generator.chisquare(_LEVEL_DEGREES, places)),
        )
        for generator in generators
    ]
    return np.swapaxes(shocks, 0, 1)


def _midway(earlier: Floats, later: Floats) -> Floats:
    """Between counts and rates: gains grow with the root of a population, and do not compound."""
    return np.sqrt(earlier * later)
