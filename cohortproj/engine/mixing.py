"""The difference between two projections, shared among their inputs.

A *mix* takes each input from the old projection or from the new one. An input's part is its Shapley
value: the change that it makes on going from old to new, averaged over every order in which the
inputs could be changed. So the parts add up to the whole difference, and no order is favoured.

Mixes begin in the later of the two first years. The base population of the projection that starts
earlier is then the one that it has reached.

A mix is only as good as its knowledge of the engine. So a projection with anything that is not
listed here is refused, and so is one whose own mix does not give its population back.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from fertility_mortality_io.errors import InputError
from migration.protocol import Floats
from migration.streams import Streams

from .constraint import Constraint
from .inputs import Inputs, PeriodRates
from .projection import Projection

PARTS = ("base_population", "fertility", "mortality", "migration")
CONSTRAINT = "constraint"

# The fields of a period's rates that make up a part.
_RATES = {"fertility": ("fertility_rate", "sex_ratio", "start_weight"), "mortality": ("survival",)}
# What is given to its part, or has no bearing on the population. Any other field would silently go
# with the migration model, in whose projection a mix runs.
_SHARED_OUT = {
    *("inputs", "migration", "seed", "by_age", "name", "constraint"),
    *("step", "years", "population", "open_age", "mother_ages", "life_table_ages", "rates"),
    *("uncertain_base", "totals", "first_ages", "mortality_rate", "e0", "separation"),
    *itertools.chain(*_RATES.values()),
}
_INSTEAD = "run both rounds, and use `cohortproj compare` on their results."

Mix = tuple[int, ...]  # for each part, 0 for the old projection's input and 1 for the new one's


def shapley(outcomes: Mapping[Mix, Floats]) -> list[Floats]:
    """Each input's part in the change from the mix of all zeros to that of all ones.

    A product that goes from 2 x 10 to 3 x 20:

    >>> shapley({(0, 0): 20, (1, 0): 30, (0, 1): 40, (1, 1): 60})
    [15.0, 25.0]
    """
    count = len(next(iter(outcomes)))

    def part(at: int) -> Floats:
        steps = [
            (outcomes[*mix[:at], 1, *mix[at + 1 :]] - before)
            / (count * math.comb(count - 1, sum(mix)))
            for mix, before in outcomes.items()
            if not mix[at]
        ]
        return sum(steps[1:], steps[0])

    return [part(at) for at in range(count)]


@dataclass(frozen=True)
class Mixer:
    """Two projections with one step, whose years overlap. Constrained ones have the same places."""

    pair: tuple[Projection, Projection]
    groups: Sequence[Sequence[str]]  # of places that both have, whose sums are wanted

    def __post_init__(self) -> None:
        for run in self.pair:
            rates = next(run.inputs.rates.central())
            for name in _not_shared_out(run, run.inputs, rates, run.constraint):
                raise InputError(
                    f"A revision cannot share out the effect of a round's {name.replace('_', ' ')}"
                    f". Remove that setting, or {_INSTEAD}"
                )

    @cached_property
    def years(self) -> list[int]:
        old, new = (one.inputs.years for one in self.pair)
        return sorted(set(old) & set(new))

    @cached_property
    def ages(self) -> list[int]:
        inputs = [one.inputs for one in self.pair]
        return list(range(0, min(one.open_age for one in inputs) + 1, inputs[0].step))

    @cached_property
    def parts(self) -> tuple[str, ...]:
        return (*PARTS, CONSTRAINT) if any(one.constraint for one in self.pair) else PARTS

    @cached_property
    def _mother_ages(self) -> list[int]:
        ages = [age for one in self.pair for age in one.inputs.mother_ages]
        return list(range(min(ages), max(ages) + 1, self.pair[0].inputs.step))

    def sums(self, trajectories: Sequence[int]) -> dict[Mix, Floats]:
        """Each mix's population by group, year, sex and age, summed over the trajectories."""
        rates = [self._rates(one, trajectories) for one in self.pair]
        bases = [self._base(one, r, trajectories) for one, r in zip(self.pair, rates, strict=True)]
        sums = {}
        # A mix runs on the places and ages of the projection whose migration it takes. That model
        # may have a memory, so it is brought up to the first shared year as in its own run.
        for side, host in enumerate(self.pair):
            other = self.pair[1 - side]
            guest = _Guest(host.inputs, other.inputs)
            first = host.inputs.years.index(self.years[0])
            theirs = {y: guest.rates(rates[side][y], rates[1 - side][y]) for y in self.years[:-1]}
            base = {side: bases[side], 1 - side: guest.people(bases[side], bases[1 - side])}
            limit = {side: host.constraint, 1 - side: guest.constraint(other.constraint)}
            for mix in itertools.product((0, 1), repeat=len(self.parts)):
                taken = dict(zip(self.parts, mix, strict=True))
                if taken["migration"] != side:
                    continue
                names = [name for part in _RATES if taken[part] != side for name in _RATES[part]]
                mixed = [
                    replace(own, **{name: getattr(theirs.get(year, own), name) for name in names})
                    for year, own in rates[side].items()
                ]
                whose = taken.get(CONSTRAINT, side)
                run = _MixedRun(
                    **_fields(self._with_rates(host, mixed)),
                    first=first,
                    base=base[taken["base_population"]],
                    later_constraint=limit[whose],
                    shift=self.pair[whose].inputs.years.index(self.years[0]) - first,
                )
                sums[mix] = self._sum(run, trajectories)
            if 0 in trajectories:
                self._check(host, sums[(side,) * len(self.parts)], trajectories)
        return sums

    def _sum(self, run: Projection, trajectories: Sequence[int]) -> Floats:
        labels = run.inputs.population["location"].to_index()
        rows = [labels.get_indexer(list(group)) for group in self.groups]
        first = run.inputs.years.index(self.years[0])
        people = itertools.islice(_populations(run, trajectories), first, first + len(self.years))
        by_year = [
            [whole[members].sum(axis=0) for members in rows]
            for whole in (one.sum(axis=0) for one in people)
        ]
        return _folded(np.array(by_year).swapaxes(0, 1), len(self.ages))

    def _check(self, run: Projection, own_mix: Floats, trajectories: Sequence[int]) -> None:
        if not np.allclose(own_mix, self._sum(run, trajectories), rtol=1e-9, atol=1e-6):
            raise InputError(
                f"A revision cannot repeat the round that has {run.name} from its parts, so its "
                f"figures would be wrong. Instead, {_INSTEAD}"
            )

    def _rates(self, run: Projection, trajectories: Sequence[int]) -> dict[int, PeriodRates]:
        """By period, with the mothers' ages of both projections. Each keeps its own seed."""
        own, wanted = run.inputs.mother_ages, self._mother_ages
        padding = (0, 0), (0, 0), (wanted.index(own[0]), wanted[::-1].index(own[-1]))
        years = [year for year in run.inputs.years if year < self.years[-1]]
        periods = run.inputs.rates.periods(Streams(run.seed, trajectories))
        halves = np.full((run.inputs.population.sizes["location"], len(own)), 0.5)
        return {
            year: replace(
                one,
                fertility_rate=np.pad(one.fertility_rate, padding),
                start_weight=np.pad(
                    halves if one.start_weight is None else one.start_weight, padding[1:]
                ),
                mortality_rate=one.mortality_rate[:1, ..., :1].copy(),  # it is only reported
            )
            for year, one in zip(years, periods, strict=False)
        }

    def _with_rates(self, run: Projection, rates: Sequence[PeriodRates]) -> Projection:
        years = run.inputs.years[: len(rates) + 1]
        known = _KnownRates(rates)
        inputs = replace(run.inputs, years=years, mother_ages=self._mother_ages, rates=known)
        return replace(run, inputs=inputs, by_age=False)

    def _base(
        self, run: Projection, rates: Mapping[int, PeriodRates], trajectories: Sequence[int]
    ) -> Floats:
        people = _populations(self._with_rates(run, list(rates.values())), trajectories)
        return next(itertools.islice(people, run.inputs.years.index(self.years[0]), None))


@dataclass(frozen=True)
class _KnownRates:
    rates: Sequence[PeriodRates]

    def periods(self, streams: Streams, *, separation: bool = False) -> Iterator[PeriodRates]:
        return iter(self.rates)

    def central(self) -> Iterator[PeriodRates]:
        raise NotImplementedError("These are the rates of one block of trajectories.")


@dataclass(frozen=True, kw_only=True)
class _MixedRun(Projection):
    """Its own projection until its ``first``-th year, when the people become ``base``."""

    first: int
    base: Floats
    later_constraint: Constraint | None
    shift: int  # from the position of a year in this run to that in the later constraint

    def _adjust(self, population: Floats, year: int, trajectories: Sequence[int]) -> Floats:
        if year < self.first:
            return super()._adjust(population, year, trajectories)
        if year == self.first:
            return self.base.copy()
        if self.later_constraint is None:
            return population
        return self.later_constraint.apply(population, year + self.shift, trajectories)


class _Guest:
    """One projection's inputs on the places and ages of another, which keeps any further places."""

    def __init__(self, host: Inputs, guest: Inputs) -> None:
        mine, theirs = (one.population["location"].to_index() for one in (host, guest))
        shared = mine.intersection(theirs)
        self._to, self._from = mine.get_indexer(shared), theirs.get_indexer(shared)
        self._ages = host.population.sizes["age"]

    def people(self, own: Floats, theirs: Floats) -> Floats:
        known = theirs.shape[-1]
        if known >= self._ages:
            return self._placed(own, _folded(theirs, self._ages))
        # The open group takes the ages that the host has in it.
        people = self._placed(_folded(own, known), theirs)
        oldest = own[..., known - 1 :].copy()
        oldest[..., 0] += oldest.sum(axis=-1) == 0
        oldest *= people[..., -1:] / oldest.sum(axis=-1, keepdims=True)
        return np.concatenate([people[..., :-1], oldest], axis=-1)

    def rates(self, own: PeriodRates, theirs: PeriodRates) -> PeriodRates:
        assert own.start_weight is not None and theirs.start_weight is not None
        return replace(
            own,
            start_weight=self._placed(own.start_weight[None], theirs.start_weight[None])[0],
            survival=self._placed(own.survival, _survival_on(theirs.survival, self._ages)),
            fertility_rate=self._placed(own.fertility_rate, theirs.fertility_rate),
            sex_ratio=self._placed(own.sex_ratio[None], theirs.sex_ratio[None])[0],
        )

    def constraint(self, theirs: Constraint | None) -> Constraint | None:
        if theirs is None:
            return None
        ages = [age for age in theirs.first_ages if age < self._ages]
        return replace(theirs, totals=_folded(theirs.totals, len(ages)), first_ages=ages)

    def _placed(self, own: Floats, theirs: Floats) -> Floats:
        whole = np.broadcast_to(own, (max(len(own), len(theirs)), *own.shape[1:])).copy()
        whole[:, self._to] = theirs[:, self._from]
        return whole


def _survival_on(survival: Floats, ages: int) -> Floats:
    """Survival ratios for more or fewer age groups. A wider open group is taken as stationary.

    >>> _survival_on(np.array([1.0, 0.5, 0.2]), 4), _survival_on(np.array([1, 0.5, 0.5, 0.5]), 2)
    (array([1. , 0.5, 0.2, 0.2]), array([1. , 0.5]))
    """
    if survival.shape[-1] <= ages:
        return survival[..., np.minimum(np.arange(ages), survival.shape[-1] - 1)]
    living = survival[..., ages - 1 :].cumprod(axis=-1)  # for each one in the last closed group
    living[..., -1] /= np.maximum(1 - survival[..., -1], 1e-9)
    older = living.sum(axis=-1, keepdims=True)
    return np.concatenate([survival[..., : ages - 1], older / (1 + older)], axis=-1)


def _folded(people: Floats, ages: int) -> Floats:
    return np.add.reduceat(people, np.arange(ages), axis=-1)


def _fields(run: Projection) -> dict:
    return {field.name: getattr(run, field.name) for field in fields(run)}


def _not_shared_out(*holders: Any) -> Iterator[str]:
    """The names of the fields that are set, and that no part takes."""
    for holder in filter(None, holders):
        for field in fields(holder):
            if field.name not in _SHARED_OUT and getattr(holder, field.name) is not field.default:
                yield field.name


def _populations(run: Projection, trajectories: Sequence[int]) -> Iterator[Floats]:
    for period, outputs in enumerate(run.periods(trajectories)):
        if not period:
            yield np.asarray(outputs["population"].at_start, float)
        yield np.asarray(outputs["population"].values, float)
