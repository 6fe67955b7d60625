"""One cohort-component step, for any step length. Arrays are trajectory, location, sex, age."""

from dataclasses import dataclass

import numba
import numpy as np

from fertility_mortality_io.arrays import frozen
from migration.protocol import Floats

from .inputs import PeriodRates


@dataclass(frozen=True)
class Survived:
    survivors: Floats  # at the period's end, with the newborn
    births: Floats  # by the child's sex and the mother's age
    cohort_deaths: Floats  # by the age that the cohort has at the period's end


def survive(
    population: Floats, rates: PeriodRates, step: int, first_mother: int, late: Floats | None = None
) -> Survived:
    """Age a population by one step, and add its births.

    Women bear children at the mean of their numbers at the start and the end of the period.
    ``first_mother`` is the index of the youngest group that does. ``late`` are net migrants who
    count among the women at the end, but are not added to the survivors.
    """
    arrays = [population, rates.survival, rates.fertility_rate, rates.sex_ratio]
    arrays.append(np.zeros((1, *population.shape[1:])) if late is None else late)
    halves = np.full(rates.fertility_rate.shape[1:], 0.5)
    arrays.append(halves if rates.start_weight is None else rates.start_weight)
    people, survival, fertility, sex_ratio, joining, early = map(frozen, arrays)
    return Survived(
        *_survive(people, survival, fertility, sex_ratio, joining, early, step, first_mother)
    )


def survive_with_even_migration(
    population: Floats, rates: PeriodRates, step: int, first_mother: int, net: Floats
) -> tuple[Survived, Floats]:
    """The step when half of each cell's net migrants move at its start, and half at its end.

    The survivors include the migrants. Also returns the emigrants that the cells could not supply.
    """
    half = net / 2
    start = population + half
    lived = survive(np.maximum(start, 0), rates, step, first_mother, late=half)
    end = lived.survivors + half
    cut = np.maximum(-start, 0) + np.maximum(-end, 0)
    return Survived(np.maximum(end, 0), lived.births, lived.cohort_deaths), cut


def survive_with_steady_migration(
    population: Floats, rates: PeriodRates, step: int, first_mother: int, net: Floats
) -> tuple[Survived, Floats]:
    """Likewise when each cohort's net migrants, by age at the end, move all through the period.

    They meet half of their cohort's risk of death, or two thirds if they are born in the period.
    """
    risk = (1 - rates.survival) * np.where(np.arange(net.shape[-1]) == 0, 2 / 3, 1 / 2)
    lived = survive(population, rates, step, first_mother, late=net * (1 - risk))
    moved = np.maximum(net, -lived.survivors)
    deaths = lived.cohort_deaths + moved * risk
    return Survived(lived.survivors + moved * (1 - risk), lived.births, deaths), moved - net


def migrate(survivors: Floats, arrivals: Floats, departures: Floats) -> tuple[Floats, bool]:
    """The population after the moves, and whether it and they are all finite and at least zero."""
    end, sound = _migrate(*(frozen(cells).ravel() for cells in (survivors, arrivals, departures)))
    return end.reshape(survivors.shape), sound


def deaths_by_age(cohort_deaths: Floats, separation: Floats) -> Floats:
    """Deaths by age at death: some of each cohort die before they reach its new age group."""
    early = cohort_deaths[..., 1:] * separation[..., :-1]
    deaths = cohort_deaths.copy()
    deaths[..., 1:] -= early
    deaths[..., :-1] += early
    return deaths


@numba.njit(cache=True, nogil=True)
def _survive(
    population: Floats,
    survival: Floats,
    fertility: Floats,
    sex_ratio: Floats,
    late: Floats,
    start_weight: Floats,
    step: int,
    first_mother: int,
) -> tuple[Floats, Floats, Floats]:
    trajectories, places, _, ages = population.shape
    mothers = fertility.shape[2]
    survivors, deaths = np.empty(population.shape), np.empty(population.shape)
    births = np.empty((trajectories, places, 2, mothers))
    for t in range(trajectories):
        # A trajectory axis of length one serves all.
        ratios = survival[t % len(survival)]
        rates, joining = fertility[t % len(fertility)], late[t % len(late)]
        for p in range(places):
            for sex in range(2):
                for age in range(1, ages):
                    entrants = population[t, p, sex, age - 1]
                    if age == ages - 1:
                        entrants += population[t, p, sex, age]
                    survivors[t, p, sex, age] = entrants * ratios[p, sex, age]
                    deaths[t, p, sex, age] = entrants - survivors[t, p, sex, age]
            boys = sex_ratio[p] / (1 + sex_ratio[p])
            for sex in range(2):
                born = 0.0
                for m in range(mothers):
                    age = first_mother + m
                    at_end = max(survivors[t, p, 0, age] + joining[p, 0, age], 0.0)
                    weight = start_weight[p, m]
                    women = weight * population[t, p, 0, age] + (1 - weight) * at_end
                    births[t, p, sex, m] = step * rates[p, m] * women * (boys if sex else 1 - boys)
                    born += births[t, p, sex, m]
                survivors[t, p, sex, 0] = born * ratios[p, sex, 0]
                deaths[t, p, sex, 0] = born - survivors[t, p, sex, 0]
    return survivors, births, deaths


@numba.njit(cache=True, nogil=True)
def _migrate(survivors: Floats, arrivals: Floats, departures: Floats) -> tuple[Floats, bool]:
    end, sound = np.empty(len(survivors)), 0
    for i in range(len(end)):
        coming, going = arrivals[i], departures[i]
        end[i] = people = survivors[i] + coming - going
        sound += (coming >= 0) & (going >= 0) & (people >= 0) & (people < np.inf)
    return end, sound == len(end)
