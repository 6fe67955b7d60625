"""Fertility and mortality before the start, as far as a run's tables or the UN's tell them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fertility_mortality_io.arrays import Floats, Ints
from fertility_mortality_io.mortality.lee_carter import standard_directions
from fertility_mortality_io.mortality.life_tables import life_table_ages, logarithm
from fertility_mortality_io.mortality.schedules import Schedules

from .sources import Source
from .splicing import Group


@dataclass(frozen=True)
class PastRates:
    """No births or survival are taken from a period that begins at the start or later."""

    fertility: list[Group]
    mortality: list[Group]
    mother_ages: list[int]
    step: int

    def births(self, places: Sequence[str], periods: Ints) -> Floats:
        """Births per woman-year by period, place and age; NaN where the level is unknown."""
        rates = np.full((len(periods), len(places), len(self.mother_ages)), np.nan)
        for group, some, rows in _among(self.fertility, places):
            shares, _ = _nearest(group.pattern, some, periods)
            if shares is not None:
                tfr = _levels(group, some, periods)[..., :1]
                rates[:, rows] = tfr * shares / self.step
        return rates

    def tfr(self, places: Sequence[str], periods: Ints) -> Floats:
        """By period and place; NaN where it is unknown. The UN's runs on into the run's own."""
        levels = np.full((len(periods), len(places)), np.nan)
        for group, some, rows in _among(self.fertility, places):
            levels[:, rows] = _levels(group, some, periods)[..., 0]
            if group.level.un and not group.own_levels:
                known = np.flatnonzero(group.level.covers(some[0], periods))
                if len(known):
                    levels[known[:, None], rows] = group.level.take(some, periods[known])[0, ..., 0]
        return levels

    def survival(self, places: Sequence[str], periods: Ints, groups: int) -> tuple[Floats, Floats]:
        """Survival ratios by period, place, sex and ``groups`` ages, from the nearest life table.

        Also by period and place, how many years away that is: infinite if there is none.
        """
        ratios = np.full((len(periods), len(places), 2, groups), np.nan)
        away = np.full((len(periods), len(places)), np.inf)
        ages = life_table_ages(self.step, (groups - 1) * self.step)
        for group, some, rows in _among(self.mortality, places):
            rates, years = _nearest(group.pattern, some, periods)
            if rates is None:
                continue
            e0 = _levels(group, some, periods)
            directions = np.tile(standard_directions(ages), (len(some), 1, 1))
            # The periods stand side by side, as trajectories would.
            tables = Schedules(logarithm(rates), directions, self.step).survival(e0, shown=0)
            ratios[:, rows] = tables.ratios
            away[:, rows] = np.where(np.isnan(e0[..., 0]), years[:, None], 0)
        return ratios, away


def _levels(group: Group, places: list[str], periods: Ints) -> Floats:
    """TFR or e0 by period and place, from the best source that has the period; else NaN."""
    levels = np.full((len(periods), len(places), 2), np.nan)
    for source in map(_ended, (group.level, *reversed(group.own_levels))):
        if (known := source.covers(places[0], periods)).any():
            levels[known] = source.take(places, periods[known]).mean(axis=0)
    return levels


def _ended(source: Source) -> Source:
    """Without the UN's later periods, toward which its figures for a year would be interpolated."""
    if not source.un:
        return source
    over = source.starts + source.width <= source.timeline.start
    return replace(source, table=replace(source.table, values=source.table.values[:, over]))


def _among(groups: list[Group], places: Sequence[str]) -> list[tuple[Group, list[str], list[int]]]:
    """The groups that have some of ``places``, with those and their positions."""
    row = {place: i for i, place in enumerate(places)}
    found = [(group, [place for place in group.places if place in row]) for group in groups]
    return [(group, some, [row[place] for place in some]) for group, some in found if some]


def _nearest(source: Source, places: list[str], periods: Ints) -> tuple[Floats | None, Floats]:
    """The figures of the nearest period before the start that has some, and its distance."""
    source, past = _ended(source), source.timeline.past
    if not len(known := past[source.covers(places[0], past)]):
        return None, np.full(len(periods), np.inf)
    nearest = known[abs(periods[:, None] - known).argmin(axis=1)]
    return source.take(places, nearest).mean(axis=0), abs(nearest - periods).astype(float)
