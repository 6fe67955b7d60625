"""A base population's children, against those that the run's fertility and mortality imply."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fertility_mortality_io.arrays import Flags, Floats
from fertility_mortality_io.census import implied_children, missing_children
from fertility_mortality_io.census.groups import years_lived
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.mortality.ages import unabridge
from fertility_mortality_io.public.revisions import ESTIMATES_END

from ..engine.inputs import PeriodRates
from ..settings.run import RunSettings
from ..settings.typed import TypedPath
from .past_rates import PastRates
from .population import SEXES, BasePopulation
from .reference_date import calendar_lag
from .standard_pattern import StandardPattern

YEARS = 15  # of births before the census


@dataclass(frozen=True)
class CensusRates:
    """The rates around a census, for the places of the user's table and by single age."""

    fertility: Floats  # place, year before (the latest first), age
    present_fertility: Floats  # place, age
    lived: Floats  # place, sex, age: L in the first period
    past_survival: Floats  # place, sex, age under YEARS: a cohort's survival over that in ``lived``
    sex_ratio: Floats  # place
    known: Flags  # place: whether the fertility of the last five years is given, and not assumed
    borrowed: Flags  # place: whether it is another place's


@dataclass(frozen=True)
class Children:
    """By place and single age, for both sexes together.

    Places that share one fertility are judged by their sum, and each has its part of the gap.
    """

    counted: Floats
    implied: Floats
    missing: Floats  # to be added, under age 10
    pooled: Flags  # place

    def shortfall(self, first: int, last: int) -> Floats:
        """The share of the implied children from ``first`` to under ``last`` that is lacking."""
        counted, implied = (one[:, first:last].sum(axis=1) for one in (self.counted, self.implied))
        return 1 - np.divide(counted, implied, out=np.ones(len(implied)), where=implied > 0)


def census_rates(
    settings: RunSettings, base: BasePopulation, first: PeriodRates, past: PastRates
) -> CensusRates:
    """Years that the inputs do not tell have the level of the nearest later one that they do."""
    places, step = base.own_places, base.step
    rows = base.places.positions(places)
    periods = base.start - step * np.arange(1, YEARS // step + 1)

    present = np.zeros((len(places), past.mother_ages[-1] + step))
    present[:, past.mother_ages[0] :] = first.fertility_rate[0, rows].repeat(step, axis=-1)
    now = present.sum(axis=-1)
    tfr = np.full((len(periods), len(places)), np.nan)
    with suppress(InputError):  # a hole matters only in a period that the run needs
        tfr = past.tfr(places, periods)
    known = ~np.isnan(tfr[: 5 // step]).all(axis=0)
    if isinstance(path := settings.fertility.tfr, TypedPath):
        years = periods + calendar_lag(base.date)
        typed = path.by_place(base.places, years, step, "fertility.tfr")
        anchors = [min(one) for one in path.paths.values() if isinstance(one, dict)]
        reaches_back = len(anchors) == len(path.paths) and max(anchors) <= base.start - 3
        for i, place in enumerate(places):
            if place in typed and (reaches_back or not known[i]):
                tfr[:, i], known[i] = typed[place], reaches_back
    for i in range(len(periods)):
        tfr[i] = np.where(np.isnan(tfr[i]), tfr[i - 1] if i else now, tfr[i])
    levels = np.divide(tfr, now, out=np.zeros(tfr.shape), where=now > 0).repeat(step, axis=0)

    of_un = np.isin(places, [p for group in past.fertility if group.level.un for p in group.places])
    if base.start > ESTIMATES_END.get(settings.wpp, base.start):
        known &= ~of_un  # the UN's figures for those years are forecasts
    borrow = settings.fertility.borrow
    borrowed = of_un & bool(borrow)
    if isinstance(borrow, dict):
        borrowed &= np.isin(places, base.places.singles(list(borrow), "fertility.borrow"))
    rates = first.mortality_rate[0, rows]
    lived = years_lived(rates if step == 1 else unabridge(rates))
    survival = np.ones((len(places), 2, YEARS))
    if base.census:  # a warning is for large gaps, to which this makes no difference
        survival = _past_survival(base, first.survival[0, rows], past, periods)
        if isinstance(under_five := settings.mortality.under_five, TypedPath):
            for i, hazards in _past_hazards(under_five, base, periods).items():
                survival[i] = lived[i, :, :YEARS] ** (hazards.repeat(step, axis=-1) - 1)
    return CensusRates(
        levels.T[..., None] * present[:, None],
        present,
        lived,
        survival,
        first.sex_ratio[rows],
        known,
        borrowed,
    )


def _past_hazards(path: TypedPath, base: BasePopulation, periods: np.ndarray) -> dict[int, Floats]:
    """By own place's position: the hazard under 5 in ``periods``, over that of the first period."""
    years = np.append(base.start, periods) + calendar_lag(base.date)
    if set(path.paths) == set(SEXES):
        by_sex = np.array([path.means(sex, years, base.step) for sex in SEXES])
        typed = dict.fromkeys(base.own_places, by_sex)
    else:
        typed = path.by_place(base.places, years, base.step, "mortality.under_five")
    hazards = {i: np.log1p(-typed[p]) for i, p in enumerate(base.own_places) if p in typed}
    return {i: one[..., 1:] / one[..., :1] for i, one in hazards.items()}


def _past_survival(
    base: BasePopulation, present: Floats, past: PastRates, periods: np.ndarray
) -> Floats:
    factors = np.ones((*present.shape[:2], len(periods)))
    if not any(isinstance(group.pattern, StandardPattern) for group in past.mortality):
        with suppress(InputError):
            ratios, _ = past.survival(base.own_places, periods, present.shape[-1])
            change = np.nan_to_num(ratios / np.maximum(present, 1e-12), nan=1.0)
            for age in range(len(periods)):
                for back in range(age + 1):
                    factors[..., age] *= change[back, ..., age - back]
    return factors.repeat(base.step, axis=-1)


def judge_children(singles: Floats, rates: CensusRates, others: Floats | None = None) -> Children:
    """``others``, by sex and age, are the file's places outside the run that share its rates."""

    def implied_of(people: Floats, rows: slice | int) -> Floats:
        each = implied_children(
            people[..., 0, :], rates.fertility[rows], rates.lived[rows], rates.sex_ratio[rows]
        )
        return (each * rates.past_survival[rows]).sum(axis=-2)

    counted, implied = singles[..., :YEARS].sum(axis=1), implied_of(singles, slice(None))
    missing, pooled = missing_children(counted, implied), np.zeros(len(singles), bool)
    shared = rates.fertility[:, 0].round(9)
    _, pools, sizes = np.unique(shared, axis=0, return_inverse=True, return_counts=True)
    for pool, size in enumerate(sizes):
        rows = np.flatnonzero(pools.ravel() == pool)
        more = others is not None and rates.borrowed[rows[0]]
        if size == 1 and not more:
            continue
        have, need = counted[rows].sum(axis=0), implied[rows].sum(axis=0)
        if more and others is not None:
            have, need = have + others[:, :YEARS].sum(axis=0), need + implied_of(others, rows[0])
        shares = np.divide(
            counted[rows], have, out=np.full((size, YEARS), 1 / size), where=have > 0
        )
        implied[rows], pooled[rows] = shares * need, True
        missing[rows] = shares[:, :10] * missing_children(have, need)
    return Children(counted, implied, missing, pooled)
