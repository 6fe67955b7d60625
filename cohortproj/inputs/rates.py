"""Vital rates for blocks of trajectories, put together from groups of places."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fertility_mortality_io.arrays import Floats
from fertility_mortality_io.fertility.pattern import PatternProjection
from fertility_mortality_io.mortality.schedules import Schedules, Survival
from fertility_mortality_io.trajectories.age_errors import DeathRateErrors, MeanAgeErrors
from fertility_mortality_io.trajectories.levels import Level
from fertility_mortality_io.trajectories.normals import Keys
from fertility_mortality_io.trajectories.pairing import pick
from migration.streams import Streams

from ..engine.inputs import PeriodRates

Numbers = Sequence[int] | None  # of a block's trajectories; None for the central one


@dataclass(frozen=True)
class ProjectedPattern:
    model: PatternProjection
    first_year: int
    past_tfr: Floats  # period, place: from the first year to the start
    final_tfr: Floats  # place


@dataclass(frozen=True)
class FertilityGroup:
    places: list[int]
    tfr: Level
    shares: (
        Floats  # trajectory (or one for all), period, place, age; until projected ones take over
    )
    projected: ProjectedPattern | None
    shift: Floats  # period, place: a variant's change of TFR
    constant: bool  # whether its one period serves all
    timing: MeanAgeErrors | None = None
    start_weights: Floats | None = None  # period, place, age: for rates by cohort

    @property
    def varies(self) -> bool:
        return self.tfr.varies

    def births(self, numbers: Numbers, keys: Keys | None) -> Iterator[Floats]:
        """Per woman, by trajectory, place and age."""
        tfr = self.tfr.values(numbers, keys)[..., 0]
        shifted = np.maximum(tfr + self.shift, 0)[..., None]
        errors = None if self.timing is None or keys is None else self.timing.process.draw(keys)
        for period, shares in enumerate(self._shares(numbers, tfr)):
            if self.timing and errors is not None:
                shares = self.timing.moved(shares, errors[:, period])
            births = shifted[:, period] * shares
            yield from itertools.repeat(births, len(self.shift) if self.constant else 1)

    def _shares(self, numbers: Numbers, tfr: Floats) -> Iterator[Floats]:
        given = self.shares.shape[1]
        for period in range(given):
            shares = self.shares[:, period]
            central = shares.mean(axis=0, keepdims=True) if numbers is None else None
            yield pick(shares, numbers) if central is None else central
        if (pattern := self.projected) is not None:
            past = np.broadcast_to(pattern.past_tfr, (len(tfr), *pattern.past_tfr.shape))
            whole, count = np.concatenate([past, tfr], axis=1), tfr.shape[1] - given
            later = pattern.model.shares(whole, pattern.first_year, pattern.final_tfr, count)
            for period in range(count):
                yield later[:, period]


@dataclass(frozen=True)
class MortalityGroup:
    places: list[int]
    e0: Level | None  # None leaves the schedules as they are
    schedules: list[Schedules]  # by period
    constant: bool
    by_age: DeathRateErrors | None = None
    cohort_powers: Floats | None = None  # period, place, sex, age: for a table by cohort

    @property
    def varies(self) -> bool:
        if self.e0 is not None:
            return self.e0.varies
        return any((one.log_rates != one.log_rates[0]).any() for one in self.schedules)

    def survival(
        self, numbers: Numbers, keys: Keys | None, shown: int, separation: bool
    ) -> Iterator[Survival]:
        e0 = None if self.e0 is None else self.e0.values(numbers, keys)
        errors = None if self.by_age is None or keys is None else self.by_age.draw(keys)

        def table(period: int) -> Survival:
            own = self.schedules[period].of(numbers)
            if errors is not None:
                own = replace(own, log_rates=own.log_rates + errors[:, period, None, None])
            life = own.survival(None if e0 is None else e0[:, period], shown, separation)
            if self.cohort_powers is None:
                return life
            return life._replace(ratios=life.ratios ** self.cohort_powers[period])

        tables = map(table, range(len(self.schedules)))
        return itertools.repeat(next(tables)) if self.constant else tables


@dataclass(frozen=True)
class Rates:
    fertility: list[FertilityGroup]
    mortality: list[MortalityGroup]
    sex_ratio: Floats  # period, place
    step: int
    shown: int  # how many life-table ages the result has

    def periods(self, streams: Streams, *, separation: bool = False) -> Iterator[PeriodRates]:
        generators = streams.generators("vital rates")
        keys = np.array([one.integers(2**64, size=2, dtype=np.uint64) for one in generators])
        return self._periods(streams.trajectories, keys[:, 0], keys[:, 1], separation)

    def central(self) -> Iterator[PeriodRates]:
        return self._periods(None, None, None, False)

    def _periods(
        self, numbers: Numbers, tfr_keys: Keys | None, e0_keys: Keys | None, separation: bool
    ) -> Iterator[PeriodRates]:
        births = [group.births(numbers, tfr_keys) for group in self.fertility]
        tables = [one.survival(numbers, e0_keys, self.shown, separation) for one in self.mortality]
        fertile = [group.places for group in self.fertility]
        mortal = [group.places for group in self.mortality]
        for period, sex_ratio in enumerate(self.sex_ratio):
            e0, rates, ratios, shares = (
                join_places(parts, mortal) for parts in zip(*map(next, tables), strict=True)
            )
            fertility = join_places([next(one) for one in births], fertile) / self.step
            weights = self._start_weights(period, fertility.shape[1:])
            yield PeriodRates(
                ratios, fertility, sex_ratio, rates, e0, shares if separation else None, weights
            )

    def _start_weights(self, period: int, shape: tuple[int, ...]) -> Floats | None:
        weights = None
        for group in self.fertility:
            if group.start_weights is not None:
                weights = np.full(shape, 0.5) if weights is None else weights
                weights[group.places] = group.start_weights[0 if group.constant else period]
        return weights


def join_places(parts: Sequence[Floats], places: Sequence[list[int]]) -> Floats:
    """Arrays by trajectory (or one for all) and place as one. ``places`` are each part's positions.

    >>> join_places([np.array([[1.0, 2.0]]), np.array([[7.0], [8.0]])], [[0, 2], [1]])
    array([[1., 7., 2.],
           [1., 8., 2.]])
    """
    if len(parts) == 1:
        return parts[0]
    # Taking is quicker than assigning, so the largest part fills the whole and the rest follow.
    (most, largest), *others = sorted(zip(places, parts, strict=True), key=lambda p: -len(p[0]))
    source = np.zeros(sum(map(len, places)), int)
    source[most] = np.arange(len(most))
    whole = np.asarray(largest, float).take(source, axis=1)
    if len(whole) < (trajectories := max(map(len, parts))):
        whole = whole.repeat(trajectories, axis=0)
    for positions, part in others:
        whole[:, positions] = part
    return whole
