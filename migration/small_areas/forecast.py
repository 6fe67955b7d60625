"""The plug-in that moves the people of small places.

In a cell with S survivors, of which the place usually has U at its present size,

    net = rate x (U if the rate is positive, else S) + 0.3 x turnover x (U - S) + errors

U follows the cohort's size in all the places together. So a university town draws its usual share
of each cohort, however many children it has itself, and a bulge at student ages moves on.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray

from ..noise import normal, random_bits, trajectory_keys
from ..protocol import Floats, Frame, Moves
from .levels import KEPT, Levels

# The ages at which the errors of the age pattern are independent. Between them they are joined.
KNOTS = np.array([0.0, 10, 17, 20, 24, 29, 36, 50, 65, 80, 100])
_REPLACED = 0.3  # the share of the turnover that pulls a cell back to its usual size
_MOST_YEARLY = 0.15  # of the errors of a place's rate


@dataclass
class _State:
    rows: np.ndarray
    step: int
    start: int
    levels: Floats  # trajectory, period, place
    keys: NDArray[np.uint64]  # trajectory, place
    drifters: list[np.random.Generator]
    drift: Floats | None = None  # trajectory, place, knot


@dataclass(frozen=True)
class SmallAreaForecast:
    """Arrays are by place, sex and age up to the open one, and rates are per period."""

    places: Sequence[str]
    periods: int
    rates: Floats
    concentration: Floats  # the place's share of a cell over its share of all people
    turnover: Floats  # sex, age: the share who leave and are replaced
    chance: Floats  # the variance of net migrants per person
    doubt: Floats  # the variance of the rates
    drift: Floats  # knot: the sd of the lasting errors of the rates
    own: Levels
    shared: Levels
    stochastic: bool = True
    ages_at_move: bool = False

    def start(self, frame: Frame) -> _State:
        streams, row = frame.streams, {place: i for i, place in enumerate(frame.locations)}
        levels = sum(
            np.array(
                [
                    part.draw(generator if self.stochastic else None, self.periods)
                    for generator in streams.generators(f"small areas {name}")
                ]
            )
            for name, part in (("own", self.own), ("shared", self.shared))
        )
        names = np.array([zlib.crc32(place.encode()) for place in self.places], np.uint64)
        return _State(
            np.array([row[place] for place in self.places]),
            frame.step,
            frame.start,
            frame.step * np.clip(levels, -_MOST_YEARLY, _MOST_YEARLY),
            trajectory_keys(streams, "small areas chance")[:, None] ^ names,
            streams.generators("small areas ages"),
        )

    def step(self, state: _State, year: int, population: Floats, survivors: Floats) -> Moves:
        shape, kept = (len(self.places), len(KNOTS)), KEPT[0] ** state.step
        new = np.array([one.standard_normal(shape) for one in state.drifters]) * self.drift
        state.drift = (
            new if state.drift is None else kept * state.drift + (1 - kept**2) ** 0.5 * new
        )
        ages = state.step * np.arange(self.rates.shape[-1]) + (state.step - 1) / 2
        arrivals, departures = _moves(
            np.ascontiguousarray(survivors),
            state.rows,
            self.rates,
            self.concentration,
            self.turnover,
            self.chance,
            self.doubt,
            np.ascontiguousarray(state.levels[:, (year - state.start) // state.step]),
            state.drift,
            np.interp(ages, KNOTS, np.arange(len(KNOTS))).clip(0, len(KNOTS) - 1.001),
            state.keys,
            year,
            float(self.stochastic),
        )
        return Moves(arrivals, departures)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _moves(
    survivors: Floats,
    rows: np.ndarray,
    rates: Floats,
    concentration: Floats,
    turnover: Floats,
    chance: Floats,
    doubt: Floats,
    levels: Floats,
    drift: Floats,
    between_knots: Floats,
    keys: NDArray[np.uint64],
    year: int,
    random: float,
) -> tuple[Floats, Floats]:
    arrivals, departures = np.zeros(survivors.shape), np.zeros(survivors.shape)
    ages, last = rates.shape[-1], rates.shape[-1] - 1
    people, sizes = np.empty(rates.shape), np.empty(len(rows))
    usual, errors, scores = np.empty((2, ages)), np.empty(ages), np.empty((ages, 2))
    knots = between_knots.astype(np.int64)
    for t in range(len(survivors)):
        cohorts = np.zeros((2, ages))
        for p, row in enumerate(rows):
            size = 0.0
            for sex in range(2):
                cells = survivors[t, row, sex]
                for age in range(ages):
                    count = cells[age] if age < last else cells[last:].sum()
                    people[p, sex, age] = count
                    cohorts[sex, age] += count
                    size += count
            sizes[p] = size
        cohorts /= max(cohorts.sum(), 1e-300)

        for p, row in enumerate(rows):
            key = random_bits(keys[t, p], year)
            for age in range(ages):
                low, high = drift[t, p, knots[age]], drift[t, p, knots[age] + 1]
                errors[age] = random * (low + (between_knots[age] - knots[age]) * (high - low))
                bits = random_bits(key, age)
                scores[age, 0], scores[age, 1] = normal(bits, 0), normal(bits, 1)
            whole, mobile, drifted = 1e-300, 1e-300, 0.0
            for sex in range(2):
                for age in range(ages):
                    usual[sex, age] = share = cohorts[sex, age] * concentration[p, sex, age]
                    whole += share
                    mobile += share * turnover[sex, age]
                    drifted += share * errors[age]
            # The errors of the ages leave the place's total to the level.
            level, scale = (levels[t, p] * whole - drifted) / mobile, sizes[p] / whole
            for sex in range(2):
                for age in range(ages):
                    here, due = people[p, sex, age], usual[sex, age] * scale
                    rate = rates[p, sex, age] + errors[age] + level * turnover[sex, age]
                    pull = _REPLACED * turnover[sex, age] * (due - here)
                    net = max(rate * (due if rate > 0 else here) + pull, -here)
                    spread = np.sqrt((chance[p, sex, age] + doubt[p, sex, age] * here) * here)
                    # A cell cannot lose more than it has. The same bound on gains keeps the mean.
                    net += min(max(random * spread * scores[age, sex], -here - net), here + net)
                    if age < last:
                        arrivals[t, row, sex, age] = max(net, 0.0)
                        departures[t, row, sex, age] = min(max(-net, 0.0), here)
                    elif here > 0:
                        gained, lost = max(net, 0.0) / here, min(max(-net, 0.0) / here, 1.0)
                        for older in range(last, survivors.shape[-1]):
                            arrivals[t, row, sex, older] = gained * survivors[t, row, sex, older]
                            departures[t, row, sex, older] = lost * survivors[t, row, sex, older]
    return arrivals, departures
