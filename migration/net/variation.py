"""A fixed path of net migration, varied about itself as the place's past migration varied.

The path's error, as an annual rate, follows ``process`` with a median of zero and Student's tails.
The constants were fitted to the errors of a naive path over 5 to 40 years, in the UN's estimates
for 1950-2015; ``benchmarks/net_variation.py`` scores them.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numba
import numpy as np
from numpy.typing import NDArray

from ..age_schedule import AgeSchedule
from ..noise import normal, random_bits, trajectory_keys
from ..protocol import Floats, Frame, MigrationModel, Moves
from ..streams import Streams
from .ages import change_net, with_sexes
from .balance import balance
from .process import Past, Years, annual, lasting, skewed

_PROCESS = annual(level=0.5, swing=0.4, noise=0.1, memory=0.6)
_HALF_LIFE = 15  # years, of the weight of the past
# A scale is a weighted geometric mean of the place's own and of the one typical of its size.
_OWN_WEIGHT, _LEAST_OWN = 0.4, 1e-4
_TYPICAL, _AT_SIZE, _SIZE_POWER = 0.0007, 1e7, 0.25
_DF, _MOST_TIMES = 3, 5  # Student's tails, cut off where the scale is this many times its usual
_HEAVY_OUTFLOW = 0.25  # of a sex and age, in five years


def error_scales(past: Past, sizes: Floats) -> Floats:
    """Each place's scale, from its past net rates and its population."""
    weights = 0.5 ** ((past.periods[-1] - past.periods) / _HALF_LIFE)
    weights /= weights.sum()
    covariance = past.covariance(_PROCESS)
    at_scale_one = weights @ covariance.diagonal() - weights @ covariance @ weights
    mean = np.average(past.rates, axis=0, weights=weights)
    own = np.sqrt(np.average((past.rates - mean) ** 2, axis=0, weights=weights) / at_scale_one)
    typical = _TYPICAL * (np.maximum(sizes, 1) / _AT_SIZE) ** -_SIZE_POWER
    return np.maximum(own, _LEAST_OWN) ** _OWN_WEIGHT * typical ** (1 - _OWN_WEIGHT)


def sample_errors(
    streams: Streams, places: Sequence[str], years: int, skews: Floats | float = 0.0
) -> Floats:
    """At a scale of one, by trajectory, place and year. Each place has a stream of its own.

    It is their running sums that take the places' ``skews``, so that the path stays the median.
    """
    names = np.array([zlib.crc32(place.encode()) for place in places], np.int64)
    tails, *shocks = _normals(trajectory_keys(streams, "net migration"), names, 1 + years)
    state, errors = np.sqrt(_PROCESS.initial) * shocks[0][..., :-1], []
    for year, shock in enumerate(shocks):
        state = _PROCESS.advance(state, 1.0, shock[..., :-1]) if year else state
        errors.append(lasting(state) + np.sqrt(_PROCESS.noise) * shock[..., -1])
    times = np.minimum(np.sqrt(_DF / (tails[..., :_DF] ** 2).sum(axis=-1)), _MOST_TIMES)
    sums = times[..., None] * np.stack(errors, axis=-1).cumsum(axis=-1)
    usual = np.sqrt(_PROCESS.covariance(np.arange(years)).cumsum(0).cumsum(1).diagonal())
    return np.diff(skewed(sums, usual, np.expand_dims(skews, -1)), prepend=0)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _normals(keys: NDArray[np.uint64], names: NDArray[np.int64], count: int) -> Floats:
    """So many sets of four, by set, trajectory and place."""
    normals = np.empty((count, len(keys), len(names), 4))
    for number, t, place, part in np.ndindex(normals.shape):
        bits = random_bits(random_bits(keys[t], names[place]), number)
        normals[number, t, place, part] = normal(bits, part)
    return normals


@dataclass
class _State:
    path: object
    rows: np.ndarray
    step: int
    schedule: Floats
    errors: Floats
    surplus: Floats  # trajectory, place, sex, age: each cohort's net migrants beyond the path's
    relative_size: Floats  # trajectory, place: the reference population after the errors so far
    weights: Floats | None = None  # the sexes and ages of the errors, set in their first period


@dataclass(frozen=True)
class Varied:
    """The moves of ``path``, with an error in the net migration of ``places`` during ``years``.

    Errors multiply a fixed ``reference`` population, since gains would compound on a trajectory's
    own, and so that they are the same whatever the fertility and mortality. A loss is at most what
    the same rate would take from the part of that population that earlier losses have left.
    """

    path: MigrationModel
    places: Sequence[str]
    years: Years
    scales: Floats  # place
    reference: Floats  # year, place
    schedule: AgeSchedule
    zero_sum: bool = False  # whether the errors cancel over the places, in each sex and age
    skews: Floats | float = 0.0  # place

    def start(self, frame: Frame) -> _State:
        return _State(
            self.path.start(frame),
            np.array([frame.locations.index(place) for place in self.places]),
            frame.step,
            self.schedule.weights(frame.ages),
            sample_errors(frame.streams, self.places, len(self.years), self.skews),
            np.zeros((len(frame.streams), len(self.places), 2, len(frame.ages))),
            np.ones((len(frame.streams), len(self.places))),
        )

    def step(self, state: _State, year: int, population: Floats, survivors: Floats) -> Moves:
        moves = self.path.step(state.path, year, population, survivors)
        if (first := year - self.years[0]) < 0:
            return moves
        if state.weights is None:
            base = np.take(population, state.rows, axis=1)
            state.weights = with_sexes(state.schedule, base, state.step)
        people, coming, going = (
            np.take(cells, state.rows, axis=1)
            for cells in (survivors, moves.arrivals, moves.departures)
        )
        planned, surplus = coming - going, np.roll(state.surplus, 1, axis=-1)
        surplus[..., 0] = 0
        going = _without_those_who_never_came(going, people, surplus, state.step)
        share = self.scales * sum(state.errors[..., first + lag] for lag in range(state.step))
        reference = self.reference[first + state.step // 2]
        loss = np.maximum(share, state.relative_size * np.expm1(share))
        gain = np.where(share < 0, loss, share)
        state.relative_size, change = state.relative_size + gain, gain * reference
        arrived, left = change_net(coming, going, change, people, state.weights, state.step)
        if self.zero_sum:
            errors = Moves(arrived - planned, left)
            balanced = balance(errors, people + planned, np.broadcast_to(reference, change.shape))
            arrived = np.maximum(planned + balanced.arrivals, 0)
            left = np.clip(balanced.departures, 0, people + arrived)
        state.surplus = surplus + (arrived - left - planned)
        arrivals, departures = moves.arrivals.copy(), moves.departures.copy()
        arrivals[:, state.rows], departures[:, state.rows] = arrived, left
        return replace(moves, arrivals=arrivals, departures=departures)


def _without_those_who_never_came(
    going: Floats, people: Floats, surplus: Floats, step: int
) -> Floats:
    """Heavy departures shrink with a cohort that is smaller than the path would have made it.

    In the Gulf the path sends most workers home again. Fixed counts would empty such a cohort.
    """
    ratio = np.divide(people, people - surplus, out=np.ones(people.shape), where=surplus < 0)
    # Those counted by age at the move come from two cohorts.
    ratio[..., :-1] = np.minimum(ratio[..., :-1], ratio[..., 1:])
    return np.minimum(going, ratio * np.maximum(going, _HEAVY_OUTFLOW * step / 5 * people))
