"""Own figures and the UN's joined: a source for each place, and short series extended."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fertility_mortality_io.arrays import Flags, Floats, Ints
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table
from fertility_mortality_io.trajectories.levels import Level, Noise
from fertility_mortality_io.trajectories.trends import TrendErrors

from ..settings.inputs import RateSettings
from ..text import listing
from .counts import COUNTS
from .defaults import Defaults
from .own_forecasts import OwnForecast, OwnForecasts
from .population import BasePopulation
from .provenance import Ledger
from .sources import Source, Timeline
from .standard_pattern import StandardPattern
from .track_record import with_track_record

_FADING_YEARS = 50  # over which the UN's spread returns in full, after own figures in the run
_LISTED = 60  # with more places than this, the defaults are plainly meant


@dataclass(frozen=True)
class Group:
    """Places whose level and age pattern come from the same tables and periods."""

    places: list[str]
    level: Source
    pattern: Source
    # Every own table that gives their level, in order of precedence. Their past is the history.
    own_levels: tuple[Source, ...] = ()

    def at(self, level: Level, timeline: Timeline) -> "Group":
        """With any standard age pattern taken at the level's median."""
        if not isinstance(self.pattern, StandardPattern):
            return self
        return replace(self, pattern=self.pattern.at(level.values(), self.places, timeline))


@dataclass(frozen=True)
class SplicedSeries:
    values: Floats  # trajectory, period, place ...
    un: Flags  # period: whether the UN's figure enters
    own_weight: Floats  # period: how much of the gap to the UN's is left, in a convergence
    last: int  # the index of the last own period; negative before the start


@dataclass(frozen=True)
class Splicer:
    settings: RateSettings
    base: BasePopulation
    defaults: Defaults
    timeline: Timeline
    ledger: Ledger
    tables: dict[str, Table]  # the section's own, by key
    overruled: frozenset[str] = frozenset()  # the keys that a variant has set otherwise
    chance: bool = False  # whether the engine adds the noise of counts
    _made: dict[tuple, OwnForecast] = field(default_factory=dict)

    @property
    def forecasts(self) -> OwnForecasts:
        run = self.settings, self.base, self.defaults, self.timeline, self.ledger
        return OwnForecasts(*run, self.tables.get("national"), self.use, self._made, self.chance)

    def use(self, *keys: str) -> None:
        """Record that these keys of the section have an effect."""
        section = self.defaults.section
        self.ledger.use(*(f"{section}.{key}" for key in keys if key not in self.overruled))

    def own(self, table: Table, *keys: str, ages: int | None = None, level: bool = False) -> Source:
        """The table of these keys: a ``level``, or one whose age groups have the width ``ages``."""
        source = replace(Source.own(table, self.base, self.timeline, self.ledger), keys=keys)
        counts = any(
            table.source == self.tables[key].source for key in COUNTS if key in self.tables
        )
        history = counts or self.settings.extend == "forecast"
        if level:
            source.check_anchors(keys[0], self.base.may_convert, self.ledger)
        source.check_step(self.base.may_convert or history, self.ledger, ages)
        return source

    def standard(
        self,
        level: Source | None,
        others: Sequence[Source | None],
        pattern: Callable[[Floats], Floats],
    ) -> Source | None:
        """The standard age pattern, for places with an own level and none of the ``others``."""
        if level is None:
            return None
        served = {place for source in others if source for place in source.columns}
        if not (places := [place for place in level.columns if place not in served]):
            return None
        section = self.defaults.section
        self.ledger.note(
            "standard-pattern",
            f"No age pattern of {section} is given for {listing(places, 10)}, so it is the mean "
            f"one of countries at that level. For a closer one, give rates under [{section}], or "
            f"{self.defaults.remedy()}.",
        )
        table = replace(level.table, source="the standard age pattern", layout="plain")
        columns = {place: level.columns[place] for place in places}
        at_level = level.then(pattern).convert  # for the periods before the start
        return StandardPattern(
            table, columns, level.width, level.timeline, False, at_level, None, level.keys, pattern
        )

    def choose(self, what: str, sources: Sequence[Source | None], keys: str) -> dict[str, Source]:
        """For each place, the first source that has it."""
        offered = [source for source in sources if source is not None]
        places = self.defaults.places.labels
        chosen = {p: source for source in reversed(offered) for p in source.columns}
        own = listing(dict.fromkeys(source.name for source in offered if not source.un))
        if lacking := [place for place in places if place not in chosen]:
            raise InputError(
                f"There is no {what} for {listing(lacking, 30)}{f' in {own}' if own else ''}. Give "
                f"{keys} under [{self.defaults.section}], or {self.defaults.remedy()}."
                + self.defaults.why_none(lacking)
            )
        if own and (rest := [place for place in places if chosen[place].un]):
            who = listing(rest, _LISTED) if len(rest) <= _LISTED else f"{len(rest)} places"
            self.ledger.note("un-default", f"The {what} is the UN's for {who}: not in {own}.")
        credits: dict[str, list[str]] = {}
        for place in places:
            credits.setdefault(self.defaults.describe(chosen[place], place), []).append(place)
            self.use(*chosen[place].keys)
        self.defaults.serve(place for place in places if chosen[place].un)
        self.ledger.credit(what, credits)
        return chosen

    def groups(
        self, levels: dict[str, Source], patterns: dict[str, Source], own: Sequence[Source | None]
    ) -> Iterator[Group]:
        """``own`` are the own tables that give a level, whether or not they were chosen."""

        def own_levels(place: str) -> tuple[Source, ...]:
            return tuple(source for source in own if source and place in source.columns)

        groups: dict[tuple, list[str]] = {}
        for place in self.defaults.places.labels:
            sources = (levels[place], patterns[place], *own_levels(place))
            key = tuple((id(source), source.given(place).tobytes()) for source in sources)
            drawn = self.is_forecast(levels[place], place) or self._has_own_spread(levels[place])
            nation = self.forecasts.nation(place) if drawn else None
            groups.setdefault((key, nation), []).append(place)
        for places in groups.values():
            yield Group(places, levels[places[0]], patterns[places[0]], own_levels(places[0]))

    def is_forecast(self, source: Source, place: str) -> bool:
        if self.settings.extend != "forecast" or source.un:
            return False
        return not source.covers(place, self.timeline.periods).all()

    def _has_own_spread(self, level: Source) -> bool:
        return self.settings.own_spread and not level.un

    def held(self, group: Group) -> Self:
        """For constant rates: one period, the last before the start if the tables have it."""
        start, step = self.timeline.start, self.timeline.step
        sources = (group.level, group.pattern)
        if all(source.covers(group.places[0], self.timeline.past).any() for source in sources):
            start -= step
        fixed = {
            "stochastic": False,
            "un_spread": False,
            "own_spread": False,
            "project_pattern": False,
        }
        rule = "default" if self.settings.extend == "default" else "hold"
        settings = self.settings.model_copy(update=fixed | {"extend": rule})
        self.ledger.note(
            "held-constant",
            f"For {listing(group.places, 10)}, {self.defaults.section} stays as in "
            f"{start}-{start + step}.",
            key="scenario.variant",
        )
        overruled = frozenset({*fixed, *["extend"] * (rule != self.settings.extend)})
        timeline = Timeline(start, start + step, step)
        return replace(self, settings=settings, timeline=timeline, overruled=overruled)

    def projected_from(self, group: Group) -> int | None:
        """The year from which the group's age pattern is projected from its history, if it is."""
        year = self._pattern_ends(group)
        if self.settings.project_pattern and year != self.timeline.start:
            self.use("project_pattern")
            return self.timeline.start
        return year

    def _pattern_ends(self, group: Group) -> int | None:
        timeline, source, place = self.timeline, group.pattern, group.places[0]
        if self.is_forecast(source, place):
            self.use("extend")
            return int(timeline.periods[~source.covers(place, timeline.periods)][0])
        if source.un or self.settings.extend or source.table is group.level.table:
            return None
        ended = timeline.periods[timeline.periods + timeline.step > source.ends(place)]
        return int(ended[0]) if len(ended) else None

    def history(self, group: Group, before: int) -> tuple[Ints, Floats]:
        """The periods and values of the past age patterns from which to project."""
        periods, values = group.pattern.history(group.places, before)
        if values is None or group.pattern.timeless:
            raise InputError(
                f"{group.pattern.name} has no history before {before} for "
                f"{listing(group.places, 10)}, so their age pattern cannot be projected. Add past "
                f"years, or remove project_pattern from [{self.defaults.section}]."
            )
        return periods, values

    def until(self, year: int) -> Self:
        return replace(self, timeline=replace(self.timeline, end=year))

    def series(
        self, source: Source, default: Source | None, places: list[str], shares: bool = False
    ) -> SplicedSeries:
        """The source's figures for every period of the run, extended as the settings say.

        In a convergence, the ratio of the last own figure to the UN's falls to one in a straight
        line. ``shares`` are instead a mean of the last own ones and the UN's, with those weights.
        """
        timeline, periods = self.timeline, self.timeline.periods
        covered, zero = source.covers(places[0], periods), np.zeros(len(periods))
        if covered.all():
            return SplicedSeries(source.take(places, periods), covered & source.un, zero, -1)
        rule = "hold" if source.un and self.settings.extend else self.settings.extend
        known = timeline.whole[source.covers(places[0], timeline.whole)]
        self._check_extension(source, default, places, rule, ~covered, bool(len(known)))
        self.use("extend", *["converge_years"] * (rule == "converge"))
        if rule == "hold":
            values = source.take(places, np.minimum(periods, known[-1]))
            return SplicedSeries(values, np.full(len(periods), source.un), zero, -1)

        assert default is not None
        self.defaults.serve(places)
        values, weight = self.series(default, None, places).values, zero
        if rule == "converge":
            fading = 1 - (periods - known[-1]) / self.settings.converge_years
            weight = np.where(covered, 0, np.maximum(fading, 0))
            w = weight.reshape(-1, *[1] * (values.ndim - 2))
            last = source.take(places, known[-1:])
            moved = last if shares else values * last / default.take(places, known[-1:])
            values = (1 - w) * values + w * moved
        if covered.any():
            own = source.take(places, periods[covered])
            values = np.array(np.broadcast_to(values, (len(own), *values.shape[1:])))
            values[:, covered] = own
        return SplicedSeries(values, ~covered, weight, int(np.flatnonzero(covered).max(initial=-1)))

    def level(self, group: Group, default: Source | None, variable: str) -> Level:
        """The group's TFR or e0, with the UN's uncertainty in the periods that have it."""
        level, wanted = self._level(group, default, variable), self.settings.track_record
        level = with_track_record(level, variable, group.places, bool(wanted), self.defaults)
        if level.is_drawn:
            self.ledger.use("seed")
        guided = "national" in self.tables or (default and group.places[0] in default.columns)
        if guided and level.errors and not level.nation_varies:
            self.ledger.mark(f"fixed_national_{self.defaults.section}", group.places)
        return level

    def pattern_errors(
        self, group: Group, default: Source | None, variable: str, level: Level
    ) -> Callable[[str], TrendErrors] | None:
        """An age pattern is uncertain wherever its nation's level is so by the own history."""
        if not (self.settings.stochastic and level.nation_varies):
            return None
        forecast = self._own_spread(group, default, variable)
        if forecast is None and self.is_forecast(group.level, group.places[0]):
            forecast = self.forecasts.forecast(group.level, group.places, default, variable)
            self.use("stochastic")
            self.ledger.use("seed")
        return forecast.pattern_errors(self.timeline.step) if forecast else None

    def _own_spread(self, group: Group, un: Source | None, variable: str) -> OwnForecast | None:
        if not self._has_own_spread(group.level):
            return None
        if self.is_forecast(group.level, group.places[0]) and "national" not in self.tables:
            forecast = self.forecasts.forecast(group.level, group.places, un, variable)
            if not (forecast.known or forecast.follows_un):  # it has that spread already
                return None
        return self.forecasts.spread(group.own_levels, group.places, variable)

    def _level(self, group: Group, default: Source | None, variable: str) -> Level:
        if self.is_forecast(group.level, group.places[0]):
            level, known, follows_un, *_ = self.forecasts.forecast(
                group.level, group.places, default, variable
            )
            years = (np.arange(len(self.timeline.periods)) - known + 1) * self.timeline.step
            fading = np.where(years > 0, np.maximum(1 - years / _FADING_YEARS, 0), 0)
            series = SplicedSeries(level.paths, (years > 0) & follows_un, fading, known - 1)
        else:
            series = self.series(group.level, default, group.places)
            level = Level(series.values)
        everywhere = self.settings.un_spread and not group.level.un
        if (everywhere or self._has_own_spread(group.level)) and len(series.values) > 1:
            name = self.tables["national"].source if level.errors else group.level.name
            key = "un_spread" if everywhere else "own_spread"
            raise InputError(
                f"{name} has trajectories, so {key} would count their uncertainty "
                f"twice. Remove it from [{self.defaults.section}]."
            )
        if own := self._own_spread(group, default, variable):
            self.use("stochastic")
            return Level(series.values, errors=own.level.errors)
        drawn = series.un | everywhere
        if level.errors:
            self.use("stochastic")
        if not drawn.any():
            return level if self.settings.stochastic else Level(series.values)
        first = self.defaults.first_bounds(variable, group.places)
        positions = (self.timeline.periods + self.timeline.step / 2 - (first + 2.5)) / 5
        if (drawn & (positions > -1)).any():
            self.use("stochastic", *["un_spread"] * everywhere)
        if not self.settings.stochastic:
            return Level(series.values)
        spread = self.defaults.spread(variable, group.places)
        carried = series.own_weight * (series.last >= 0 and not everywhere)
        return replace(level, noise=Noise(spread, positions, drawn, carried, series.last))

    def _check_extension(
        self,
        source: Source,
        default: Source | None,
        places: list[str],
        rule: str | None,
        lacking: Flags,
        any_known: bool,
    ) -> None:
        """Refuse what the rule cannot fill, and note what it will."""
        timeline, section = self.timeline, self.defaults.section
        ends, who = source.ends(places[0]), listing(places, 10)
        periods = timeline.periods[lacking]
        gaps = periods[periods + timeline.step <= ends] if any_known else periods
        if len(gaps) and rule != "default":
            remedy = (
                f"Start later, or give own rates under [{section}]."
                if source.un
                else f'Add them, or set extend = "default" under [{section}] to take the UN\'s.'
            )
            raise InputError(
                f"{source.name}: no figures for location {who}, period {listing(gaps)}. {remedy}"
            )
        if rule is None:
            ways = '"hold" (keep the last figures)'
            if not source.un:
                ways += (
                    ', "converge" (approach the UN\'s), "default" (jump to the UN\'s) or '
                    '"forecast" (go on from the past, with uncertainty)'
                )
            raise InputError(
                f"{source.name}: the last period for {who} is {ends - source.width}"
                f"{f'-{ends}' if source.width > 1 else ''}, but the run goes on to {timeline.end}. "
                f"Add periods, end the run sooner, or set extend under [{section}] to {ways}."
            )
        orphans = [place for place in places if default is None or place not in default.columns]
        if rule != "hold" and orphans:
            raise InputError(
                f'{section}.extend = "{rule}" needs the UN\'s rates, and there are none for '
                f'{listing(orphans, 10)}. Use "hold", or {self.defaults.remedy()}.'
            )
        what = {
            "hold": f"from {periods[0]} the last figures are held",
            "converge": f"from {periods[0]} the figures converge on the UN's, over "
            f"{self.settings.converge_years} years",
            "default": f"the UN's figures fill the periods {listing(periods)}",
        }
        self.ledger.note(
            "extended",
            f"{source.name}: for {who}, {what[rule]}.",
            key=f"{section}.extend",
            file=source.name,
        )
