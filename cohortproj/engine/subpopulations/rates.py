"""Each subpopulation's vital rates, and the rates of the places that they make up."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from migration.cells import summed
from migration.protocol import Floats
from migration.streams import Streams

from ..inputs import Inputs, PeriodRates
from .division import Division, from_rows, shares


def row_rates(
    inputs: Inputs, division: Division, streams: Streams, separation: bool
) -> Iterator[PeriodRates]:
    """With a row for each place and subpopulation. All draw from the same streams, and so share
    each trajectory's shocks."""
    count, places = len(division.names), inputs.population.sizes["location"]
    each = [one.periods(streams, separation=separation) for one in division.rates or [inputs.rates]]
    for period, *own in zip(range(len(inputs.years) - 1), *each, strict=False):
        if division.rates:
            rates = _interleaved(own)
        else:
            rates = own[0].of_places(np.arange(places).repeat(count))
        if division.fertility_ratio is not None:
            ratio = division.fertility_ratio[period].reshape(-1, 1)
            rates = replace(rates, fertility_rate=rates.fertility_rate * ratio)
        if division.mortality_ratio is not None:
            ratio = division.mortality_ratio[period].reshape(-1, 1, 1)
            survival = rates.survival**ratio
            gain = _life_span(survival, inputs.step) - _life_span(rates.survival, inputs.step)
            deaths = rates.mortality_rate * ratio
            rates = replace(rates, survival=survival, mortality_rate=deaths, e0=rates.e0 + gain)
        yield rates


def place_rates(
    rows: PeriodRates, start: Floats, end: Floats, inputs: Inputs, division: Division
) -> PeriodRates:
    """The rates that a result shows for whole places: means weighted by those at risk."""
    count = len(division.names)
    rates = rows.of_places(np.arange(0, len(rows.sex_ratio), count))
    if not (division.fertility_differs or division.mortality_differs):
        return rates
    weights, ages = shares(start + end), inputs.population["age"].values

    def mean(values: Floats, weights: Floats) -> Floats:
        return (from_rows(values, count) * weights).sum(axis=2)

    if division.fertility_differs:
        women = weights[..., 0, np.searchsorted(ages, inputs.mother_ages)]
        rates = replace(rates, fertility_rate=mean(rows.fertility_rate, women))
    if division.mortality_differs:
        groups = np.searchsorted(ages, inputs.life_table_ages, side="right") - 1
        # Each e0 is kept as its life table gave it, and only the mixing is worked out here.
        rest = rows.e0 - _life_span(rows.survival, inputs.step)
        e0 = _life_span(mean(rows.survival, weights), inputs.step) + mean(rest, weights[..., 0])
        deaths = mean(rows.mortality_rate, weights[..., groups])
        rates = replace(rates, mortality_rate=deaths, e0=e0)
    return rates


def _life_span(survival: Floats, step: int) -> Floats:
    """The life expectancy at birth of the life table that has these survival ratios.

    >>> _life_span(np.array([[1.0, 0.5, 0.5]]), step=5)
    array([10.])
    """
    living = survival[..., :-1].cumprod(axis=-1)
    living[..., -1] /= np.maximum(1 - survival[..., -1], 1e-3)
    return step * summed(living)


def _interleaved(own: Sequence[PeriodRates]) -> PeriodRates:
    def rows(parts: list[Floats], axis: int = 1) -> Floats:
        both = np.stack(np.broadcast_arrays(*parts), axis=axis + 1)
        return both.reshape(*both.shape[:axis], -1, *both.shape[axis + 2 :])

    separation = [one.separation for one in own if one.separation is not None]
    halves = np.full(own[0].fertility_rate.shape[1:], 0.5)
    return PeriodRates(
        rows([one.survival for one in own]),
        rows([one.fertility_rate for one in own]),
        rows([one.sex_ratio for one in own], 0),
        rows([one.mortality_rate for one in own]),
        rows([one.e0 for one in own]),
        rows(separation) if separation else None,
        rows([halves if one.start_weight is None else one.start_weight for one in own], 0),
    )
