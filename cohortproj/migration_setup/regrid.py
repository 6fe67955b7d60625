"""Migration figures brought onto a run's periods and ages."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.graduation import graduate_ages, graduate_moves
from migration.net import Figures, FixedFigures
from migration.protocol import Floats

from ..engine.inputs import Inputs

_DIMS = ("trajectory", "period", "location", "sex", "age")


@dataclass(frozen=True)
class Regridded:
    """Figures on their own periods and ages, converted for each block as it runs.

    If ages are those at a period's end, then when periods are split or joined, each cohort keeps
    its migrants, and their ages shift with it. Ages at the move need no shift.
    """

    figures: FixedFigures
    ages: Sequence[int]  # just [0] for totals
    step: int
    run_ages: Sequence[int]
    run_step: int
    skip: int  # years of the first period that lie before the run
    ages_at_move: bool = False
    reached: bool = False  # whether the table is by cohort, so that rates shift with it too

    @property
    def is_rate(self) -> bool:
        return self.figures.is_rate

    def periods(self, trajectories: Sequence[int]) -> Iterator[Floats]:
        source = self.figures.periods(trajectories)
        if self.step == self.run_step:
            return (self._regroup(values, self.ages) for values in source)
        if self.step > self.run_step:
            years = itertools.chain.from_iterable(map(self._split, source))
            return itertools.islice(years, self.skip, None)
        return map(self._join, zip(*[source] * self.run_step, strict=True))

    def _split(self, values: Floats) -> list[Floats]:
        if self.is_rate and self.reached:
            ages = np.arange(self.run_ages[-1] + self.step)
            single = self._regroup(values, self.ages, ages.tolist())
            return [single[..., np.add(self.run_ages, lag)] for lag in range(self.step)][::-1]
        if self.is_rate or self.ages_at_move or len(self.ages) == 1:
            share = 1 if self.is_rate else 1 / self.step
            return [self._regroup(values * share, self.ages)] * self.step
        grouped = self._regroup(values, self.ages, range(0, self.ages[-1] + 1, 5))
        return [self._regroup(year, range(year.shape[-1])) for year in graduate_moves(grouped)]

    def _join(self, years: Sequence[Floats]) -> Floats:
        if self.is_rate and self.reached:
            ages = range(self.run_ages[-1] + 1)
            mean = np.zeros((*years[0].shape[:-1], len(ages)))
            for older, values in enumerate(reversed(years)):
                single = self._regroup(values, self.ages, ages)
                mean[..., older:] += single[..., : len(ages) - older] / len(years)
            return self._regroup(mean, ages)
        if self.is_rate or self.ages_at_move or len(self.ages) == 1:
            return self._regroup(sum(years) / (len(years) if self.is_rate else 1), self.ages)  # type: ignore[arg-type]
        top = self.ages[-1] + 1
        at_end = np.zeros((*years[0].shape[:-1], top + len(years) - 1))
        for older, values in enumerate(reversed(years)):
            at_end[..., older : older + top] += self._regroup(values, self.ages, range(top))
        return self._regroup(at_end, range(at_end.shape[-1]))

    def _regroup(
        self, values: Floats, ages: Sequence[int], wanted: Sequence[int] | None = None
    ) -> Floats:
        if len(ages) == 1:
            return values
        wanted = self.run_ages if wanted is None else wanted
        if self.is_rate:
            single = values[..., np.searchsorted(ages, range(wanted[-1] + 1), side="right") - 1]
            return _sum_groups(single, wanted) / np.diff([*wanted, wanted[-1] + 1])
        if not nests(ages, wanted):
            values, ages = graduate_ages(values), range(ages[-1] + 1)
        regrouped = np.zeros((*values.shape[:-1], len(wanted)))
        starts = np.searchsorted(ages, [age for age in wanted if age <= ages[-1]])
        regrouped[..., : len(starts)] = _sum_groups(values, starts)
        return regrouped


@dataclass(frozen=True)
class AtPeriodEnd:
    """Data by age at the move, by age at the period's end: half have reached the next group."""

    at_move: Figures

    @property
    def is_rate(self) -> bool:
        return self.at_move.is_rate

    def periods(self, trajectories: Sequence[int]) -> Iterator[Floats]:
        for values in self.at_move.periods(trajectories):
            aged = values.copy()
            if values.shape[-1] > 1:
                aged /= 2
                aged[..., 1:] += values[..., :-1] / 2
                if not self.is_rate:
                    aged[..., -1] += values[..., -1] / 2
            yield aged


def nests(ages: Sequence[int], wanted: Sequence[int]) -> bool:
    """Whether the groups ``wanted`` are sums of the groups ``ages``, up to the open one."""
    return {age for age in wanted if age <= ages[-1]} <= set(ages)


def _sum_groups(values: Floats, starts: Sequence[int] | np.ndarray) -> Floats:
    return np.add.reduceat(np.ascontiguousarray(values), starts, axis=-1)


def periods_needed(inputs: Inputs, first: int, step: int) -> list[int]:
    """The periods that cover a run, on a grid of ``step`` years that passes through ``first``."""
    start = inputs.years[0]
    return list(range(start - (start - first) % step, inputs.years[-1], step))


def on_run_grid(
    values: xr.DataArray,
    step: int,
    inputs: Inputs,
    source: str,
    *,
    is_rate: bool = False,
    rows: Sequence[int] | None = None,
    ages_at_move: bool = False,
) -> Regridded:
    """Complete figures for the periods that ``periods_needed`` names, as the run takes them."""
    skip = inputs.years[0] - int(values["period"][0])
    if step not in (1, 5) or (skip and step == inputs.step):
        raise InputError(
            f"{source}: its periods are {step} years long from {int(values['period'][0])}, and "
            f"the run's are {inputs.step} from {inputs.years[0]}. Give figures for those."
        )
    ages = values["age"].values.tolist() if "age" in values.dims else [0]
    run_ages = inputs.population["age"].values.tolist()
    if not (is_rate or ages in (list(range(len(ages))), list(range(0, 5 * len(ages), 5)))) and (
        step == 1 or not nests(ages, run_ages)
    ):
        raise InputError(
            f"{source}: its age groups begin at {', '.join(map(str, ages[:6]))} ... and cannot be "
            "matched to the run's. Give single ages, five-year groups, or totals."
        )
    array = values.expand_dims([dim for dim in _DIMS if dim not in values.dims]).transpose(*_DIMS)
    figures = FixedFigures(np.ascontiguousarray(array.values, dtype=float), is_rate, rows)
    return Regridded(figures, ages, step, run_ages, inputs.step, skip, ages_at_move)
