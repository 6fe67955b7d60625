"""Stepping a flow model on its own, with populations that are given and not projected."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..errors import ModelError
from ..flow_model import FlowDraw, FlowModel, Origins
from ..protocol import Floats
from ..recording import record_draw
from ..streams import Streams

# Corridors times trajectories in one block.
_BLOCK_CELLS = 1_000_000
# Years in which the growth rate of an extrapolated population falls by half.
GROWTH_HALF_LIFE = 25


class Step(NamedTuple):
    """One period of one block of trajectories."""

    trajectories: slice
    horizon: int  # 0 for the first period
    draw: FlowDraw


def forecast_periods(model: FlowModel, periods: int) -> list[int]:
    return [model.first_period + horizon * model.step for horizon in range(periods)]


def step_alone(model: FlowModel, at_risk: Floats, trajectories: int, seed: int) -> Iterator[Step]:
    """Draw flows block by block. ``at_risk`` (period, place) also limits each origin's total."""
    years = forecast_periods(model, len(at_risk))
    block = min(max(_BLOCK_CELLS // len(model.locations) ** 2, 1), 250)
    for first in range(0, trajectories, block):
        numbers = range(first, min(first + block, trajectories))
        state = model.start(Streams(seed, numbers))
        for horizon, year in enumerate(years):
            population = np.tile(at_risk[horizon], (len(numbers), 1))
            draw = model.draw(state, Origins(year, at_risk=population, limit=population))
            record_draw(model, state, draw.flow)
            yield Step(slice(numbers.start, numbers.stop), horizon, draw)


def populations_ahead(population: xr.DataArray, years: Sequence[int]) -> xr.DataArray:
    """Each place's population in ``years``, extrapolated past its last known figure.

    It grows on at the median rate of its last three known intervals, so that one shock does not
    set the trend, and that rate halves every 25 years. Between known years it is interpolated.

    >>> known = xr.DataArray([[100.0], [110.0]], {"year": [2015, 2020], "location": ["A"]})
    >>> populations_ahead(known, [2020, 2025]).values.round().ravel()
    array([110., 120.])
    """
    population = population.sortby("year").transpose("location", "year")
    wanted, dates = np.asarray(years), population["year"].values
    result = np.empty((len(wanted), population.sizes["location"]))
    for place, series in enumerate(population.values):
        known = np.isfinite(series)
        if not known[dates <= wanted.min()].any():
            raise ModelError(
                f"There is no population of {population['location'].values[place]} in or before "
                f"{wanted.min()}. Add it to the population table."
            )
        when, size = dates[known], series[known]
        # A place that is founded does not go on growing as it did from nothing.
        rates = (np.diff(np.log(size[size > 0])) / np.diff(when[size > 0]))[-3:]
        fading = np.log(2) / GROWTH_HALF_LIFE
        span = -np.expm1(-fading * np.maximum(wanted - when[-1], 0)) / fading
        growth = np.exp(np.median(rates) * span) if len(rates) else 1.0
        result[:, place] = np.interp(wanted, when, size) * growth
    return xr.DataArray(result, {"year": wanted, "location": population["location"].values})
