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
from .from_history import RateForecast, sample_rates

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
        return _State(
            self.path.start(frame),
            np.array([frame.locations.index(place) for place in self.places]),
            frame.start,
            frame.step,
            np.array([series.sample(None) for series in self.series.values()]),
            sample_rates(self.series, frame),  # a forecast's own draws, so the two can be paired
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
