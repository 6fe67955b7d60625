"""What the projector needs of its inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import xarray as xr

from migration.protocol import Floats
from migration.streams import Streams


@dataclass(frozen=True)
class PeriodRates:
    """One period's vital rates. A trajectory axis of length one serves the whole block."""

    # trajectory, location, sex, age: the share of a group's entrants who live to the period's end.
    # Entrants are the births for the first group, and the two oldest groups for the last.
    survival: Floats
    # trajectory, location, mother_age: births per woman-year.
    fertility_rate: Floats
    # location: boys per girl at birth.
    sex_ratio: Floats
    # trajectory, location, sex, life_table_age: deaths per person-year; 1/e in the open group.
    mortality_rate: Floats
    # trajectory, location, sex.
    e0: Floats
    # trajectory, location, sex, age: of the deaths of the cohort that enters the next group, the
    # share that happen before it does; zero in the last group. Only when deaths by age are wanted.
    separation: Floats | None = None
    # location, mother_age: the weight of the women at the period's start, where it is not a half.
    start_weight: Floats | None = None

    def of_places(self, rows: np.ndarray) -> "PeriodRates":
        survival, fertility, mortality, e0 = (
            np.take(rates, rows, axis=1)
            for rates in (self.survival, self.fertility_rate, self.mortality_rate, self.e0)
        )
        separation = None if self.separation is None else self.separation[:, rows]
        weight = None if self.start_weight is None else self.start_weight[rows]
        ratio = self.sex_ratio[rows]
        return PeriodRates(survival, fertility, ratio, mortality, e0, separation, weight)


class VitalRates(Protocol):
    """Must pickle, and serve several threads at once."""

    def periods(self, streams: Streams, *, separation: bool = False) -> Iterator[PeriodRates]:
        """The rates of each period in turn, for a block of trajectories."""

    def central(self) -> Iterator[PeriodRates]:
        """The rates of each period for one central trajectory: the medians."""


class UncertainBase(Protocol):
    """How the base population of some places differs between trajectories. Must pickle."""

    @property
    def places(self) -> list[str]: ...

    def ratios(self, streams: Streams) -> Floats:
        """To the given population, by trajectory, place, sex and age up to the open one."""


@dataclass(frozen=True)
class Inputs:
    step: int
    years: list[int]  # from the start to the end
    # location, sex, age, in the first year. Ages may go on past ``open_age``, to 130.
    population: xr.DataArray
    open_age: int  # the last age group of the result
    mother_ages: list[int]  # consecutive groups of the population's ages
    life_table_ages: list[int]  # 0, 1, 5 ... or 0, 1, 2 ..., up to ``open_age``
    rates: VitalRates
    uncertain_base: Sequence[UncertainBase] = field(default=(), kw_only=True)
    chance: bool = field(default=False, kw_only=True)  # whether births and deaths vary by it
