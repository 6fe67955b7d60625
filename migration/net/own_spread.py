"""A given path of migration, varied as a forecast from the own past varies about its centre.

Net rates vary by the forecast's differences from its centre, and immigration and emigration by its
ratios to it. Either way the path is the median.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..protocol import Floats, Frame, MigrationModel, Moves
from ..spreading import spread
from .ages import change_net, totals, with_sexes
from .from_history import PastMigration, RateForecast, fit_series
from .process import Past, Years

# The schedule counts as this share of the people moving each year, beside the path's own migrants.
_GENERAL_MOVES = 0.0005


@dataclass(frozen=True)
class _State:
    path: object
    rows: np.ndarray
    start: int
    step: int
    centres: Floats  # series, year, place
    samples: Floats  # trajectory, series, year, place


@dataclass(frozen=True)
class WithOwnSpread:
    path: MigrationModel
    places: Sequence[str]
    series: dict[str, RateForecast]  # net, or immigration and emigration, from the run's start
    schedule: Floats

    def start(self, frame: Frame) -> _State:
        samples = []
        for name, series in self.series.items():
            # The streams are a forecast's, so that a path and a forecast can be compared in pairs.
            parts = [frame.streams.generators(f"{name} forecast {n}") for n in ("shared", "own")]
            samples.append([series.sample(pair) for pair in zip(*parts, strict=True)])
        return _State(
            self.path.start(frame),
            np.array([frame.locations.index(place) for place in self.places]),
            frame.start,
            frame.step,
            np.array([series.sample(None) for series in self.series.values()]),
            np.array(samples).swapaxes(0, 1),
        )

    def step(self, state: _State, year: int, population: Floats, survivors: Floats) -> Moves:
        moves = self.path.step(state.path, year, population, survivors)
        before, people, coming, going = (
            np.take(cells, state.rows, axis=1)
            for cells in (population, survivors, moves.arrivals, moves.departures)
        )
        years = range(year - state.start, year - state.start + state.step)
        centres = np.array(sum(state.centres[:, one] for one in years))
        samples = np.array(sum(state.samples[:, :, one] for one in years))
        if "net" in self.series:
            size = (totals(before) + totals(people)) / 2
            general = with_sexes(self.schedule, people, state.step)
            weights = coming + going
            weights += general * (_GENERAL_MOVES * state.step * (size + 1))[..., None, None]
            weights /= totals(weights)[..., None, None]
            change = (samples[:, 0] - centres[0]) * size
            coming, going = change_net(coming, going, change, people, weights, state.step)
        else:
            ratios = np.divide(samples, centres, out=np.ones(samples.shape), where=centres > 0)
            coming = coming * ratios[:, 0, :, None, None]
            going = spread(totals(going) * ratios[:, 1], going, people + coming)
        arrivals, departures = np.array(moves.arrivals), np.array(moves.departures)
        arrivals[:, state.rows], departures[:, state.rows] = coming, going
        return replace(moves, arrivals=arrivals, departures=departures)


def fit_spread(history: PastMigration, years: Years, *, net: bool) -> dict[str, RateForecast]:
    """The forecasts for ``years`` whose errors a path takes."""
    flows = {"immigration": history.arrivals, "emigration": history.departures}
    return {
        name: fit_series(
            Past(totals(movers), history.periods, history.step),
            totals(history.people),
            years,
            logarithmic=not net,
        )
        for name, movers in (
            {"net": history.arrivals - history.departures} if net else flows
        ).items()
    }
