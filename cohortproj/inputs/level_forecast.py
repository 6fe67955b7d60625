"""``extend = "forecast"``: a TFR or e0 carried on from its history, riding on the nation's."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fertility_mortality_io.arrays import Floats, Ints
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.trajectories.levels import Level
from fertility_mortality_io.trajectories.pooled import POOLED
from fertility_mortality_io.trajectories.processes import ForecastErrors, LevelProcess, PastLevels
from fertility_mortality_io.trajectories.trends import TrendErrors

from ..text import listing
from .possible import check_possible
from .provenance import Ledger
from .sources import HISTORY_YEARS, NATION, Source, Timeline


class _Part(NamedTuple):
    """A part of a level that is forecast on its own, with the prior of its regions' process."""

    name: str  # of its nation's constants in POOLED
    signs: tuple[int, ...]  # how it enters the level of each sex
    region: LevelProcess  # of a region's distance from its nation


# The annual constants of bayesTFR and bayesLife. The noise is that of Poisson counts at low
# fertility and mortality.
_PARTS = {
    "tfr": [_Part("log TFR", (1,), LevelProcess(0.0157, 0.021, 90))],
    "e0": [
        _Part("e0", (1, 1), LevelProcess(0.0103, 0.13, 20_000)),
        _Part("half of the sex gap", (1, -1), LevelProcess(0.0119, 0.09, 20_000)),
    ],
}
_HIGH_TFR = 2.5  # the countries that gave the pooled constants were below it
_FEWEST_YEARS_LIVED = 2_000  # in a period: about 20 births, and as many deaths
_LOWEST_TFR = 0.1  # stands in for a year without births, which has no logarithm


@dataclass(frozen=True)
class LevelForecast:
    """The levels of the places that make up one nation, or of a country alone."""

    variable: str  # "tfr" or "e0"
    source: Source
    places: list[str]
    population: Floats
    ledger: Ledger
    lag: int  # what to add to the source's periods for their calendar years
    chance: bool = False  # whether the engine adds the noise of counts, which is then left out here

    def level(self, national: Source | None, un: Source | None, own_spread: bool = False) -> Level:
        """On the path of ``national``, or else of ``un``, whose uncertainty is not added here.

        With neither, or with ``own_spread``, the nation has the errors of its own forecast.
        """
        places = self.places
        timeline, step = self.source.timeline, self.source.timeline.step
        periods, observed = self._history(places)
        known = self.known()
        dates = periods + self.source.width / 2
        future = (timeline.periods[known:] + step / 2).astype(float)
        sizes = np.maximum(self.population, 1.0)
        to_come = self._future_sizes(sizes)
        guide, label = (national, NATION) if national else (un, places[0])
        paths, guide_past = np.zeros((1, len(future), 1, observed.shape[-1])), None
        if guide is not None:
            paths = self._scaled(guide.take([label], timeline.periods[known:]))
            guide_past = self._scaled(self._past(guide, label, periods))

        medians = np.zeros((len(future), len(places), observed.shape[-1]))
        errors: list[tuple[ForecastErrors | TrendErrors, Ints]] = []
        for part in _PARTS[self.variable]:
            signs = np.array(part.signs)
            values = self._scaled(observed) @ signs / len(signs)
            mean = _weighted_mean(values, sizes)
            whole = PastLevels(mean, dates, self.source.width, sizes.sum(keepdims=True))
            theirs = None if guide_past is None else guide_past @ signs / len(signs)
            if national and theirs is not None:
                mean = np.where(np.isnan(theirs), mean, theirs)
            if theirs is None or own_spread:
                median, shared = self._nation(part, replace(whole, values=mean), future)
                noise = POOLED[part.name].unsteadiness
                people = np.maximum(whole.population, np.inf if self.chance else to_come.min())
                steadier = noise(step, people)[0] / noise(step, whole.population)[0]
                shared = replace(shared, noise=shared.noise * steadier**0.5)
                medians += median[..., None] * signs * (theirs is None)
                errors.append((shared, signs))
            elif not national:
                # The own series leaves from where it is, and only slowly joins the UN's.
                gap = replace(whole, values=mean - theirs)
                medians += part.region.forecast(gap, future, step, [])[0][..., None] * signs
            if len(places) > 1 or national:
                regions = replace(whole, values=values - mean, population=sizes)
                median, error = self._regions(part, regions, future, places)
                passing = error.noise * np.sqrt(sizes / to_come)
                if self.chance:
                    passing = np.sqrt((passing**2 - part.region.noise / (step * to_come)).clip(0))
                error = replace(error, noise=passing)
                medians += median[..., None] * signs
                errors.append((error, signs))
        paths = paths + medians
        paths = np.exp(paths) if self.variable == "tfr" else paths
        if known:
            given = [self.source.take([place], timeline.periods[:known]) for place in places]
            own = np.concatenate(given, axis=2).repeat(len(paths), axis=0)
            paths = np.concatenate([own, paths], axis=1)
        return Level(paths, errors=[(error.after(known), signs) for error, signs in errors])

    def known(self) -> int:
        """How many of the run's periods the table gives, before the forecast begins."""
        source, periods = self.source, self.source.timeline.periods
        known = int((periods + source.timeline.step <= max(map(source.ends, self.places))).sum())
        for place in self.places:
            if len(gaps := periods[:known][~source.covers(place, periods[:known])]):
                raise InputError(
                    f"{source.name}: no figures for location {place}, period {listing(gaps)}, "
                    'though the table goes on. Add them, or set extend_from = "start".'
                )
        if known and len(source.table.values) > 1:
            raise InputError(
                f"{source.name} has trajectories, which a forecast cannot go on from. Set extend "
                'to "hold" or "converge".'
            )
        return known

    def _future_sizes(self, sizes: Floats) -> Floats:
        """The populations that set the noise of future rates.

        The rate of a handful of events says nothing, and would be applied to any who arrive later.
        So a place with too few varies as the median of the others does.
        """
        fewest = _FEWEST_YEARS_LIVED / self.source.timeline.step
        if not (few := sizes < fewest).any():
            return sizes
        who = listing(np.array(self.places)[few].tolist(), 10)
        self.ledger.note(
            "few-events",
            f"{self.source.name}: there are too few people in {who} for rates of their own. "
            + (
                f"Their rates vary as those of {fewest:,.0f} people would."
                if few.all()
                else "They take the pooled rates, as far as their own events say nothing else, and "
                "vary as the other places do."
            ),
            file=self.source.name,
        )
        return np.where(few, fewest if few.all() else np.median(sizes[~few]), sizes)

    def _nation(
        self, part: _Part, history: PastLevels, future: Floats
    ) -> tuple[Floats, TrendErrors]:
        trend, name, who = POOLED[part.name], self.source.name, listing(self.places, 10)
        trend = replace(trend, pandemic=trend.pandemic.labelled(self.lag))
        if self.variable == "tfr" and (last := np.exp(history.values[-1, 0])) > _HIGH_TFR:
            self.ledger.note(
                "high-fertility-forecast",
                f"{name}: the TFR of {who} was last {last:.2f}. Forecasts from an own history are "
                f"made for a TFR under about {_HIGH_TFR}, and know little of the fertility "
                "transition. The better choice is borrow under [fertility], with a similar "
                "country, and un_spread in place of any own_spread.",
                file=name,
            )
        shares = trend.pandemic.shares(history.dates, history.width)
        if part.name == "e0" and shares[-1]:
            self.ledger.note(
                "pandemic-in-history",
                f"{name}: the history of e0 ends in the pandemic of 2020-2022. "
                + (
                    "It has no other years, so their level is taken as lasting. Add earlier ones."
                    if shares.all()
                    else "The forecast takes that as a passing shock, and goes on from before it."
                ),
                file=name,
            )
        step = self.source.timeline.step
        return trend.forecast(history, future, step, f"{part.name} around {min(self.places)}")

    def _regions(
        self, part: _Part, history: PastLevels, future: Floats, places: list[str]
    ) -> tuple[Floats, ForecastErrors]:
        process = part.region.fit_autoregression(history)
        self.ledger.note(
            "regional-process",
            f"{self.source.name}: a region's distance from the nation in {part.name} halves in "
            f"{np.log(2) / process.reversion:.0f} years, with shocks of {process.volatility:.2g} a "
            f"year, as estimated from {len(history.dates)} periods and the usual values.",
            file=self.source.name,
        )
        names = [f"{part.name} {place}" for place in places]
        return process.forecast(history, future, self.source.timeline.step, names)

    def _history(self, places: list[str]) -> tuple[np.ndarray, Floats]:
        """The table's own periods, and its levels by period, place and sex."""
        source = _in_periods_of(self.source, self.source.width)
        recent = source.starts >= source.timeline.start - HISTORY_YEARS
        if lacking := [place for place in places if not source.given(place)[recent].any()]:
            raise InputError(
                f"{source.name} has no recent figures for "
                f"{listing(lacking, 10)}, so they cannot be forecast. Add some."
            )
        values = np.full((len(recent), len(places), 1 + (self.variable == "e0")), np.nan)
        for alike in source.alike(places):
            rows = source.given(alike[0]) & recent
            columns = [places.index(place) for place in alike]
            values[np.ix_(np.flatnonzero(rows), np.array(columns))] = source.take(
                alike, source.starts[rows]
            ).mean(axis=0)
        check_possible(self.variable, values[None], source.starts, places, source.name)
        held = ~np.isnan(values).all(axis=(1, 2))
        return source.starts[held], values[held]

    def _past(self, guide: Source, label: str, periods: np.ndarray) -> Floats:
        """The nation's level in the history's periods, where it is known."""
        guide = _in_periods_of(guide, self.source.width)
        known = guide.covers(label, periods) & (not guide.timeless)
        past = np.full((len(periods), 1, 1 + (self.variable == "e0")), np.nan)
        if known.any():
            past[known] = guide.take([label], periods[known]).mean(axis=0)
        return past

    def _scaled(self, values: Floats) -> Floats:
        return np.log(np.maximum(values, _LOWEST_TFR)) if self.variable == "tfr" else values


def _in_periods_of(source: Source, years: int) -> Source:
    start = source.timeline.start
    return replace(source, timeline=Timeline(start, start, years))


def _weighted_mean(values: Floats, sizes: Floats) -> Floats:
    """By period. A missing place does not pull it, since its usual distance is allowed for."""

    def mean(figures: Floats) -> Floats:
        return (np.nan_to_num(figures) @ sizes / (~np.isnan(figures) @ sizes))[:, None]

    distances = np.nanmean(values - mean(values), axis=0)
    return mean(values - distances) + distances @ sizes / sizes.sum()
