"""Migration forecast from the places' own past: net, or immigration and emigration.

A place's annual rate is the rate of all places together plus its own difference from that:

    rate[t, place] = shared[t] + own[t, place]

Both follow ``pooled``, where the places' own parts share their shape and their scales. Immigration
and emigration are each modelled so, in logarithms. Ages and sexes are those of the recent past,
from which they ``drift``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..protocol import Extra, Floats, Frame, MigrationModel, Moves
from ..spreading import spread
from . import pooled
from .ages import change_net, totals, with_sexes
from .drift import Drift, drifted, fit_drift
from .pooled import ProcessPosterior
from .process import Past, Years

# The typical scale before the data are seen: of a net rate, and of the logarithm of a gross one.
_TYPICAL_NET, _TYPICAL_LOG = 0.002, 0.15
_DOUBT_SHARED, _DOUBT_OWN = 0.5, 1.0
# Student's tails are cut off at this multiple of a place's most extreme past rate, or at the floor.
_MOST_TIMES, _MOST_FLOOR = 3, 0.02
_RECENT_YEARS, _WINDOW_YEARS = 10, 3


@dataclass(frozen=True)
class PastMigration:
    """Past migration, in persons a year. Arrays are period, place, sex, age."""

    periods: Years
    step: int
    arrivals: Floats
    departures: Floats
    people: Floats  # in the middle of each period

    @property
    def net_rates(self) -> Past:
        """Net migrants per person-year."""
        rates = totals(self.arrivals - self.departures) / np.maximum(totals(self.people), 1)
        return Past(rates, self.periods, self.step)


@dataclass(frozen=True)
class RateForecast:
    """The future of one rate in all places."""

    known: Floats  # year, place: the years of the forecast that the history still covers
    shared: ProcessPosterior
    own: ProcessPosterior | None
    logarithmic: bool
    limit: Floats

    def sample(self, generators: Sequence[np.random.Generator] | None) -> Floats:
        """Migrants per person-year, by year and place: the centre, or a draw for each part."""
        rates = self.shared.sample(generators[0]) if generators else self.shared.centre
        if self.own is not None:
            rates = rates + (self.own.sample(generators[1]) if generators else self.own.centre)
        if self.logarithmic:
            rates = np.exp(np.minimum(rates, np.log(self.limit)))
        return np.concatenate([self.known, rates.clip(-self.limit, self.limit)])


def fit_series(counts: Past, people: Floats, years: Years, *, logarithmic: bool) -> RateForecast:
    """``counts`` are migrants a year, and ``people`` those at risk, by period and place."""
    people = np.maximum(people, 1)
    observed = counts.rates / people
    rates = np.log((counts.rates + 0.5 / counts.step) / people) if logarithmic else observed
    shared = np.average(rates, axis=1, weights=people[-1], keepdims=True)
    typical = _TYPICAL_LOG if logarithmic else _TYPICAL_NET
    future, own = years[years > counts.years[-1]], None
    if rates.shape[1] > 1:
        differences = replace(counts, rates=rates - shared)
        own = pooled.fit(differences, people[-1], future, typical, _DOUBT_OWN)
    return RateForecast(
        np.repeat(observed, counts.step, axis=0)[np.isin(counts.years, years)],
        pooled.fit(replace(counts, rates=shared), np.ones(1), future, typical, _DOUBT_SHARED),
        own,
        logarithmic,
        np.maximum(_MOST_TIMES * np.abs(observed).max(axis=0), _MOST_FLOOR),
    )


def fit_rates(history: PastMigration, years: Years, *, net: bool) -> dict[str, RateForecast]:
    """The forecasts for ``years``, of ``net`` migration or else of its two directions."""
    coming, going, people = history.arrivals, history.departures, totals(history.people)
    series = {"net": coming - going} if net else {"immigration": coming, "emigration": going}
    return {
        name: fit_series(
            Past(totals(movers), history.periods, history.step), people, years, logarithmic=not net
        )
        for name, movers in series.items()
    }


def sample_rates(series: dict[str, RateForecast], frame: Frame, stochastic: bool = True) -> Floats:
    """By trajectory, series, year and place."""
    rates = []
    for name, one in series.items():
        parts = [frame.streams.generators(f"{name} forecast {n}") for n in ("shared", "own")]
        pairs = zip(*parts, strict=True)
        rates.append([one.sample(pair if stochastic else None) for pair in pairs])
    return np.array(rates).swapaxes(0, 1)


def age_patterns(movers: Floats, people: Floats, step: int) -> Floats:
    """Rates by sex and age in each stretch of a few recent years: stretch, place, sex, age.

    Each place's rates are shrunk toward the pattern of all places at its own level, the more so
    the more they jump from year to year. A trajectory starts from one stretch.
    """
    recent = slice(-max(_RECENT_YEARS // step, 2), None)
    movers, people = movers[recent], people[recent]
    rates = _ratio(movers, people.mean(axis=0))
    common = _ratio(movers.sum(axis=(0, 1)), people.sum(axis=(0, 1)))
    level = _ratio(totals(movers).sum(axis=0), totals(people * common).sum(axis=0))
    expected = level[:, None, None] * common
    noise = rates.var(axis=0, ddof=1) / len(rates)
    signal = np.maximum(((rates.mean(axis=0) - expected) ** 2 - noise).mean(axis=0), 0)
    # One place alone has nothing to be shrunk toward.
    shrinkage = _ratio(noise, noise + signal) * (len(level) > 1)
    width = min(max(_WINDOW_YEARS // step, 1), len(rates) - 1)
    stretches = np.lib.stride_tricks.sliding_window_view(rates, width, axis=0).mean(axis=-1)
    return (1 - shrinkage) * stretches + shrinkage * expected


@dataclass
class _State:
    known: object
    rows: np.ndarray
    step: int
    rates: Floats  # trajectory, series, year, place
    arriving: Floats
    leaving: Floats
    drifters: list[np.random.Generator]
    walks: Floats | None = None  # trajectory, direction, place, sex, knot


@dataclass(frozen=True)
class MigrationForecast:
    """Forecast migration for ``places``, from ``first_year`` on; ``known`` serves until then."""

    places: Sequence[str]
    first_year: int
    series: dict[str, RateForecast]  # net, or immigration and emigration
    arriving: Floats  # stretch, place, sex, age: a year's arrivals over the whole population
    leaving: Floats  # the same, over the people of that sex and age
    schedule: Floats  # the ages of net migrants beyond those
    drifts: Sequence[Drift]  # of arrivals and of departures
    known: MigrationModel | None = None
    ages_at_move: bool = False
    stochastic: bool = True  # or else the central rates serve, with the mean of the recent ages

    def start(self, frame: Frame) -> _State:
        pickers = frame.streams.generators("forecast ages")
        stretches = [int(one.integers(len(self.arriving))) for one in pickers]
        arriving, leaving = (
            ages[stretches] if self.stochastic else ages.mean(axis=0)
            for ages in (self.arriving, self.leaving)
        )
        return _State(
            self.known and self.known.start(frame),
            np.array([frame.locations.index(place) for place in self.places]),
            frame.step,
            sample_rates(self.series, frame, self.stochastic),
            arriving,
            leaving,
            frame.streams.generators("forecast drift"),
        )

    def step(self, state: _State, year: int, population: Floats, survivors: Floats) -> Moves:
        if self.known is not None and year < self.first_year:
            return self.known.step(state.known, year, population, survivors)
        people = np.take(survivors, state.rows, axis=1)
        size = (totals(np.take(population, state.rows, axis=1)) + totals(people)) / 2
        first = year - self.first_year
        rates = sum(state.rates[:, :, first + lag] for lag in range(state.step))
        wanted = rates * size[:, None]
        coming = state.arriving * (state.step * size)[..., None, None]
        going = state.leaving * state.step * people
        if self.stochastic:
            walks = self._walk(state).swapaxes(0, 1)
            coming, going = (
                drifted(coming, walks[0], state.step),
                drifted(going, walks[1], state.step),
            )
        if "net" in self.series:
            net, going = wanted[:, 0], np.minimum(going, people)
            change = net - totals(coming - going)
            weights = with_sexes(self.schedule, people, state.step)
            coming, going = change_net(coming, going, change, people, weights, state.step)
        else:
            net = wanted[:, 0] - wanted[:, 1]
            # The trace of the schedule serves a place that has had no such migrants of late.
            coming, going = coming + 1e-9 * self.schedule, going + 1e-12 * self.schedule * people
            coming *= (wanted[:, 0] / totals(coming))[..., None, None]
            going = spread(wanted[:, 1], going, people + coming)

        arrivals, departures = np.zeros(survivors.shape), np.zeros(survivors.shape)
        arrivals[:, state.rows], departures[:, state.rows] = coming, going
        short, cut = totals(coming - going) - net, np.zeros(survivors.shape[:2])
        cut[:, state.rows] = np.where(short > 1e-9 * (size + 1), short, 0.0)
        extras = {"emigration_cut": Extra(("location",), cut)}
        at_move = self.places if self.ages_at_move else ()
        return Moves(arrivals, departures, extras=extras, ages_at_move=at_move)

    def _walk(self, state: _State) -> Floats:
        # The first step leads from the middle of the recent years to that of the first period.
        years = (_RECENT_YEARS + state.step) / 2 if state.walks is None else state.step
        steps = np.array(
            [[one.steps(g, len(self.places), years) for one in self.drifts] for g in state.drifters]
        )
        state.walks = steps if state.walks is None else state.walks + steps
        return state.walks


def fit_forecast(
    history: PastMigration,
    places: Sequence[str],
    years: Years,
    schedule: Floats,
    step: int,
    *,
    net: bool,
) -> MigrationForecast:
    """``fit_rates`` with ages. ``step`` is the run's, and so the width of the age groups."""
    arrivals, departures, people = history.arrivals, history.departures, history.people
    series = fit_rates(history, years, net=net)
    # Arrivals do not depend on how many of their age are already there.
    everyone = np.broadcast_to(totals(people)[..., None, None], people.shape)
    arriving = age_patterns(arrivals, everyone, history.step)
    leaving = age_patterns(departures, people, history.step)
    pairs = (arrivals, everyone), (departures, people)
    drifts = [fit_drift(movers, at_risk, history.step, step) for movers, at_risk in pairs]
    return MigrationForecast(places, int(years[0]), series, arriving, leaving, schedule, drifts)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    out = np.zeros(np.broadcast_shapes(top.shape, bottom.shape))
    return np.divide(top, bottom, out=out, where=bottom > 0)
