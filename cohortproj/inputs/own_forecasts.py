"""What a section takes from its own history: forecasts, and the spread about a given path."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.wpp import BASE_YEAR
from fertility_mortality_io.tables import Table
from fertility_mortality_io.trajectories.levels import Level
from fertility_mortality_io.trajectories.pooled import POOLED
from fertility_mortality_io.trajectories.trends import TrendErrors

from ..settings.inputs import RateSettings
from ..text import listing
from .defaults import LAST_YEAR, Defaults
from .level_forecast import LevelForecast
from .own_tables import calendar_tables
from .population import BasePopulation
from .provenance import Ledger
from .reference_date import calendar_lag
from .sources import NATION, Source, Timeline

_HISTORIES = {"tfr": "rates, births or a table of tfr", "e0": "rates, deaths or tables of e0"}


class OwnForecast(NamedTuple):
    level: Level
    known: int  # how many of the run's periods are given, before it begins
    follows_un: bool
    nation: str
    elapsed: float  # years from the middle of the history's last period to that of its own first

    def pattern_errors(self, step: int) -> Callable[[str], TrendErrors]:
        """The errors of an age pattern over the same years, by the name of their constants."""
        periods = self.level.paths.shape[1] - self.known

        def errors(name: str) -> TrendErrors:
            own = POOLED[name].errors(f"{name} in {self.nation}", self.elapsed, step, periods)
            return own.after(self.known)

        return errors


@dataclass(frozen=True)
class OwnForecasts:
    settings: RateSettings
    base: BasePopulation
    defaults: Defaults
    timeline: Timeline
    ledger: Ledger
    national: Table | None
    use: Callable[..., None]  # records that keys of the section have an effect
    made: dict[tuple, OwnForecast]  # several groups of places may share one
    chance: bool = False

    def nation(self, place: str) -> str:
        """Whose path a forecast place follows."""
        if self.national is not None:
            return NATION
        return self.defaults.donors.get(place, place if self.base.places.countries else NATION)

    def lag(self, source: Source) -> int:
        """What to add to a table's periods for their calendar years, after a count in December."""
        as_labelled = calendar_tables(self.settings, self.defaults.section, self.ledger)
        return 0 if as_labelled.keys() & set(source.keys) else calendar_lag(self.base.date)

    def forecast(
        self, source: Source, wanted: list[str], un: Source | None, variable: str
    ) -> OwnForecast:
        """For ``extend = "forecast"``, and places of one nation."""
        places = self._compatriots(source, wanted[0])
        un = un if un and self.national is None and places[0] in un.columns else None
        if (key := (id(source), places[0])) not in self.made:
            national = self._national(variable)
            self.use("extend", "national")
            self.defaults.serve(places if un else [])
            self._note_forecast(source, places, national, un)
            self.made[key] = self._make(variable, source, places, national, un)
        return _of(self.made[key], places, wanted)

    def spread(self, pasts: Sequence[Source], wanted: list[str], variable: str) -> OwnForecast:
        """For ``own_spread``: a forecast from the start, of which only the errors will be used."""
        start, section = self.timeline.start, self.defaults.section

        def reach(source: Source) -> tuple[int, int]:
            periods = source.starts[
                source.given(wanted[0]) & (source.starts + source.width <= start)
            ]
            return int(periods.max(initial=0)) + source.width, len(periods) * source.width

        if not (sources := [source for source in pasts if reach(source)[1]]):
            raise InputError(
                f"{section}.own_spread needs a history, and there is none before {start} for "
                f"{listing(wanted, 10)}. Under [{section}], give past years in "
                f"{_HISTORIES[variable]}; or vary as the UN's trajectories do, with un_spread."
            )
        source = max(sources, key=reach)
        values = source.table.values.sel(period=slice(start - source.width))
        past = replace(source, table=replace(source.table, values=values))
        places = [one for one in self._compatriots(source, wanted[0]) if past.given(one).any()]
        self.use("own_spread", *source.keys)
        if (key := (id(source), places[0], "spread")) not in self.made:
            self.ledger.note(
                "own-spread",
                f"For {listing(places, 10)}, {section} varies about its path as a forecast from "
                f"{source.name} does. That history ends in {max(map(past.ends, places))}.",
                key=f"{section}.own_spread",
                file=source.name,
            )
            if national := self._national(variable):  # its past is the nation's history
                self.use("extend", "national")
            self.made[key] = self._make(variable, past, places, national, None, own_spread=True)
        return _of(self.made[key], places, wanted)

    def _compatriots(self, source: Source, place: str) -> list[str]:
        nation = self.nation(place)
        return [one for one in source.columns if self.nation(one) == nation]

    def _national(self, variable: str) -> Source | None:
        if self.national is None:
            return None
        national = Source.national(self.national, self.timeline, self.ledger)
        if variable == "tfr":
            national = national.then(lambda values: values[..., None])
        national.check_anchors("national", self.base.may_convert, self.ledger)
        return national

    def _make(
        self,
        variable: str,
        source: Source,
        places: list[str],
        national: Source | None,
        un: Source | None,
        own_spread: bool = False,
    ) -> OwnForecast:
        sizes = self.base.counts.sel(location=places).sum(["sex", "age"]).values
        lag = self.lag(source)
        forecast = LevelForecast(variable, source, places, sizes, self.ledger, lag, self.chance)
        level, known = forecast.level(national, un, own_spread), forecast.known()
        first = self.timeline.start + (known + 0.5) * self.timeline.step
        last = max(map(source.ends, places)) - source.width / 2
        nation = self.nation(places[0])
        return OwnForecast(level, known, un is not None, nation, max(first - last, 0))

    def _note_forecast(
        self, source: Source, places: list[str], national: Source | None, un: Source | None
    ) -> None:
        section, start, keys = self.defaults.section, self.timeline.start, self.settings
        if national:
            path = f"the nation's path in {national.name}"
            if len(national.table.values) == 1 and not (keys.un_spread or keys.own_spread):
                path += (
                    ", which is one path, so the nation's own uncertainty is left out unless "
                    "own_spread is set"
                )
        elif un:
            path = f"the UN's path for {self.defaults.donors[places[0]]}"
            if start < (known := BASE_YEAR[self.defaults.un.revision]):
                path += f", which to {known} is what happened: hindsight, with no uncertainty"
            if self.timeline.end > LAST_YEAR:
                path += f", held from {LAST_YEAR}"
        else:
            path = (
                "its recent trend, which gives way to the course of other countries. To follow a "
                f"national projection, set national or borrow under [{section}]"
            )
        self.ledger.note(
            "forecast",
            f"{source.name}: {section} in {listing(places, 10)} is forecast from its history, "
            f"along {path}.",
            key=f"{section}.extend",
            file=source.name,
        )


def _of(forecast: OwnForecast, places: list[str], wanted: list[str]) -> OwnForecast:
    position = {place: i for i, place in enumerate(places)}
    return forecast._replace(level=forecast.level.of([position[place] for place in wanted]))
