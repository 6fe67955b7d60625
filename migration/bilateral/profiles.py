"""Flows split by age and sex with a profile for each corridor.

The movers from o to d come from cell c in proportion to

    survivors[o, c] * leaving[o, c] * arriving[d, c] * own[row[o, d], c].

Only corridors with enough movers have a row of their own, so the profiles of 300 places by single
age take a few megabytes. Each trajectory perturbs ``leaving`` and ``arriving``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from ..protocol import Floats
from ..spreading import spread
from ..streams import Streams
from .split import Flows, reallocation

Singles = NDArray[np.float32]
Indices = NDArray[np.integer]

# Lasting errors are drawn at ages this far apart, and are straight lines in between.
KNOT_YEARS = 5
KNOTS = np.arange(2.5, 90, KNOT_YEARS)
# The correlation of those errors between neighbouring knots, and between the sexes.
_BY_AGE, _BY_SEX = 0.5, 0.6


@dataclass(frozen=True)
class Profiles:
    """Relative rates by sex and by age at a period's end, and the sizes of their errors.

    An axis ``side`` holds a place as an origin, then as a destination. Variances are of logarithms.
    """

    locations: Sequence[str]
    ages: Sequence[int]
    leaving: Floats  # place, sex, age
    arriving: Floats
    row: NDArray[np.int32]  # origin, destination; row 0 is all ones
    own: Singles  # row, sex, age
    last_period: int  # the first year of the last period that was observed
    fitting_variance: Floats  # side, place, sex, knot: the error of the fit in that period
    drift: Floats  # side: the variance that a year adds for good
    passing: Floats  # side: the variance of one period's own departure from the profile
    movers: Floats  # side, place, sex, age: the number in a usual period, which sets its chance
    highest_share: float  # the largest share of a cell that leaves in a usual period


@dataclass
class ProfileErrors:
    """Where each trajectory's profiles have drifted to."""

    streams: Streams
    year: int
    lasting: Floats  # trajectory, side, place, sex, knot


def start_errors(profiles: Profiles, streams: Streams) -> ProfileErrors:
    noise = _smooth_noise(profiles, streams.generators("profile fit"))
    return ProfileErrors(streams, profiles.last_period, noise * np.sqrt(profiles.fitting_variance))


def draw_factors(profiles: Profiles, errors: ProfileErrors, year: int) -> Singles:
    """The period's factors by trajectory, side, place, sex and age. It moves ``errors`` on."""
    generators = errors.streams.generators("profile", year)
    drift, passing = (v[:, None, None, None] for v in (profiles.drift, profiles.passing))
    errors.lasting += np.sqrt(drift * (year - errors.year)) * _smooth_noise(profiles, generators)
    errors.year = year
    at_knots = errors.lasting + np.sqrt(passing) * _smooth_noise(profiles, generators)

    # Whoever moves is a count, which varies by chance. Cells that expect under one mover are held
    # to the variance of one, as a fraction of a person cannot show more.
    chance = np.log1p(1 / np.maximum(profiles.movers, 1)).astype(np.float32)
    factors = np.empty((len(generators), *chance.shape), np.float32)
    for generator, out in zip(generators, factors, strict=True):
        generator.standard_normal(dtype=np.float32, out=out)
    factors *= np.sqrt(chance)
    factors -= chance / 2
    ages = np.array(profiles.ages)
    position = np.interp(ages + (ages[1] - ages[0]) / 2, KNOTS, np.arange(len(KNOTS)))
    _add_between_knots(factors.reshape(-1, len(ages)), at_knots.reshape(-1, len(KNOTS)), position)
    return np.exp(factors, out=factors)


def _smooth_noise(profiles: Profiles, generators: Sequence[np.random.Generator]) -> Floats:
    sides, places, _, knots = profiles.fitting_variance.shape
    noise = np.array([g.standard_normal((sides, places, 2, knots)) for g in generators])
    noise[..., 1, :] = _BY_SEX * noise[..., 0, :] + np.sqrt(1 - _BY_SEX**2) * noise[..., 1, :]
    for k in range(1, knots):
        noise[..., k] = _BY_AGE * noise[..., k - 1] + np.sqrt(1 - _BY_AGE**2) * noise[..., k]
    return noise


@numba.njit(cache=True, nogil=True)
def _add_between_knots(values: Singles, at_knots: Floats, position: Floats) -> None:
    below = np.minimum(position.astype(np.int64), at_knots.shape[1] - 2)
    beyond = position - below
    for row in range(len(values)):
        for age in range(len(position)):
            low, high = at_knots[row, below[age]], at_knots[row, below[age] + 1]
            values[row, age] += low + beyond[age] * (high - low)


class ProfileSplit:
    """One period's flows by age and sex, with at most ``room`` from a cell.

    Where an origin's corridors together overfill a cell, each keeps the same share of its movers
    from that cell, and makes up the loss from the origin's other cells.
    """

    def __init__(
        self, flow: Flows, profiles: Profiles, factors: Singles, survivors: Floats, room: Floats
    ) -> None:
        self._shape = survivors.shape
        flat = (*flow.shape[:2], -1)
        self._row, self._own = profiles.row, profiles.own.reshape(len(profiles.own), -1)
        self._leaving = (survivors * profiles.leaving * factors[:, 0]).reshape(flat)
        self._arriving = (profiles.arriving * factors[:, 1]).reshape(flat)
        departures, arrivals, self._scale = _uncapped(
            flow, self._leaving, self._arriving, self._row, self._own
        )
        room = room.reshape(flat)
        full = np.nonzero((departures > room).any(axis=-1))
        allowed = spread(flow[full].sum(axis=-1).astype(float), departures[full], room[full])
        self._kept, self._instead = np.ones(room.shape), np.zeros(room.shape)
        self._kept[full], self._instead[full] = reallocation(departures[full], allowed)
        departures[full] = allowed
        for t, origin in zip(*full, strict=True):
            destinations = np.flatnonzero(flow[t, origin])
            wanted, capped = self._movers(t, origin, destinations)
            arrivals[t, destinations] = np.maximum(arrivals[t, destinations] + (capped - wanted), 0)
        self.departures, self.arrivals = (a.reshape(self._shape) for a in (departures, arrivals))

    def corridors(self, flow: Flows, origins: Indices, destinations: Indices) -> Floats:
        """Chosen flows by trajectory, corridor, sex and age."""
        movers = [self._movers(t, origins, destinations)[1] for t in range(len(flow))]
        return np.reshape(movers, (len(flow), len(origins), *self._shape[2:]))

    def _movers(self, t: int, origins: Indices, destinations: Indices) -> tuple[Floats, Floats]:
        """One trajectory's movers by corridor and cell, before and after the caps."""
        wanted = self._leaving[t, origins] * self._arriving[t, destinations]
        wanted *= self._own[self._row[origins, destinations]]
        wanted *= self._scale[t, origins, destinations, None]
        kept = wanted * self._kept[t, origins]
        lost = (wanted - kept).sum(axis=-1, keepdims=True)
        return wanted, kept + lost * self._instead[t, origins]


@numba.njit(cache=True, nogil=True, inline="always")
def _total(values: Floats) -> float:
    """A sum in a fixed order, in strands whose additions do not wait for each other."""
    a = b = c = d = e = f = g = h = 0.0
    whole = len(values) // 8
    for k in range(whole):
        a, b = a + values[8 * k], b + values[8 * k + 1]
        c, d = c + values[8 * k + 2], d + values[8 * k + 3]
        e, f = e + values[8 * k + 4], f + values[8 * k + 5]
        g, h = g + values[8 * k + 6], h + values[8 * k + 7]
    for k in range(8 * whole, len(values)):
        a += values[k]
    return a + b + c + d + e + f + g + h


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _uncapped(
    flow: Flows, leaving: Floats, arriving: Floats, row: NDArray[np.int32], own: Singles
) -> tuple[Floats, Floats, Floats]:
    """Departures and arrivals before any cap, and the factor on each corridor's weights."""
    trajectories, places, cells = leaving.shape
    departures, arrivals = np.zeros(leaving.shape), np.zeros(leaving.shape)
    scale, weights = np.zeros(flow.shape), np.empty(cells)
    for t in range(trajectories):
        for o in range(places):
            for d in range(places):
                if not flow[t, o, d]:
                    continue
                k = row[o, d]
                if k:
                    for c in range(cells):
                        weights[c] = leaving[t, o, c] * arriving[t, d, c] * own[k, c]
                else:
                    for c in range(cells):
                        weights[c] = leaving[t, o, c] * arriving[t, d, c]
                factor = flow[t, o, d] / _total(weights)
                scale[t, o, d] = factor
                for c in range(cells):
                    movers = weights[c] * factor
                    departures[t, o, c] += movers
                    arrivals[t, d, c] += movers
    return departures, arrivals, scale
