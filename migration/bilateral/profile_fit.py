"""Profiles by age and sex fitted to past movers: the nation's, each place's, each corridor's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..protocol import Floats
from .mover_ages import MoverAges, grouped
from .profiles import KNOT_YEARS, KNOTS, Indices, Profiles
from .shrinkage import shrunk_ratios

HALF_LIFE = 5.0  # in years, of the weight of past movers
# A corridor has factors of its own if it has this many weighted movers, and is among the largest.
_FEWEST_MOVERS, _MOST_CORRIDORS = 30, 10_000
# The variance of a place's profile about the nation's, which bounds the error of its fit.
_BETWEEN_PLACES = 0.05
# What a short history falls back on: the variance of a year's drift, and of a period's own error.
_USUAL_DRIFT, _USUAL_PASSING = 0.0005, 0.002
_USUAL_CELLS = 60  # they weigh as much as this many well-observed cells, at each of two distances


@dataclass(frozen=True)
class PastMovers:
    """The cells that have movers, as positions on each axis, and those who were at risk."""

    locations: Sequence[str]
    periods: Sequence[int]
    ages: MoverAges
    sexes: int  # 1 if the table has none
    period: Indices
    origin: Indices
    destination: Indices
    cell: Indices  # sex and age, flattened
    count: Floats
    survivors: Floats  # period, place, sex, single age at the period's end

    def summed(self, weights: Floats, *axes: tuple[Indices, int]) -> Floats:
        """The counts, weighted by period, along the axes that are given with their lengths."""
        positions, shape = zip(*axes, strict=True)
        where = np.ravel_multi_index(positions, shape)
        totals = np.bincount(where, self.count * weights[self.period], int(np.prod(shape)))
        return totals.reshape(shape).astype(float, copy=False)


def fit_profiles(movers: PastMovers, ages: Sequence[int], step: int) -> Profiles:
    """The profiles for a projection with these ``ages`` and periods of ``step`` years."""
    places, groups = len(movers.locations), movers.ages.ages
    cells = movers.sexes * len(groups)
    at_risk = movers.ages.exposure(movers.survivors)
    if movers.sexes == 1:
        at_risk = at_risk.sum(axis=2)
    at_risk = np.maximum(at_risk.reshape(-1, places, cells), 1e-6)

    periods, each = (movers.period, len(movers.periods)), np.ones(len(movers.periods))
    ends = (movers.origin, places), (movers.destination, places)
    flows = movers.summed(each, periods, *ends)
    margins = np.array([movers.summed(each, periods, end, (movers.cell, cells)) for end in ends])
    weights = _period_weights(movers.periods, flows.sum(axis=(1, 2)) > 0)
    flow, observed = np.tensordot(weights, flows, 1), np.tensordot(weights, margins, (0, 1))
    leavers = weights[:, None] * (flows.sum(axis=2) + 1e-9)
    exposure = (at_risk * (leavers / at_risk.sum(axis=2))[..., None]).sum(axis=0)

    def shrunk(counts: Floats, expected: Floats) -> Floats:
        shape = (-1, movers.sexes, len(groups))
        return shrunk_ratios(counts.reshape(shape), expected.reshape(shape), groups).reshape(
            -1, cells
        )

    alike = np.ones((places, cells))
    national = np.tile(movers.ages.standard_rates(), movers.sexes)
    for _ in range(3):
        expected = _expected(flow, exposure * national, alike)[0]
        national = national * shrunk(observed[0].sum(axis=0), expected.sum(axis=0))[0]
    arriving = alike
    for _ in range(3):
        leaving = shrunk(observed[0], _expected(flow, exposure * national, arriving)[0])
        arriving = shrunk(observed[1], _expected(flow, exposure * national * leaving, alike)[1])

    row, (origins, destinations) = _large_corridors(flow)
    own = np.ones((len(origins) + 1, cells))
    if len(origins):
        rows = row[movers.origin, movers.destination], len(own)
        counts = movers.summed(weights, rows, (movers.cell, cells))[1:]
        own[1:] = shrunk(counts, (exposure * national * leaving)[origins] * arriving[destinations])

    fitted = [
        _expected(f, people * national * leaving, arriving)
        for f, people in zip(flows, at_risk, strict=True)
    ]
    drift, passing = _changes(margins, np.stack(fitted, axis=1), movers)
    # The weighted mean stands for a time before the last period, and averages the passing errors.
    shares = weights / weights.sum()
    behind = (np.cumsum(shares)[:-1] ** 2 * np.diff(movers.periods)).sum()
    dated = (drift * behind + passing * (shares**2).sum())[:, None, None, None]

    national = national.reshape(movers.sexes, -1)
    conversion = np.array([movers.ages.conversion(rates, ages, step) for rates in national])
    rates = conversion.sum(axis=-1)

    def converted(factors: Floats) -> Floats:
        by_sex = factors.reshape(len(factors), movers.sexes, -1).swapaxes(0, 1)
        means = (by_sex @ conversion.swapaxes(1, 2) / rates[:, None]).swapaxes(0, 1)
        return np.ascontiguousarray(np.broadcast_to(means, (len(factors), 2, len(ages))))

    leaving, arriving = converted(leaving) * rates, converted(arriving)
    survivors = np.maximum(grouped(movers.survivors[-1], ages), 1e-6)
    usual = _expected(
        flow / weights.sum() * step / movers.ages.step,
        (survivors * leaving).reshape(places, -1),
        arriving.reshape(places, -1),
    ).reshape(2, *leaving.shape)
    seen = usual @ _bands(ages) * weights.sum() * movers.ages.step / step
    return Profiles(
        movers.locations,
        ages,
        leaving,
        arriving,
        row,
        converted(own).astype(np.float32),
        movers.periods[-1],
        dated + 1 / (seen + 1 / _BETWEEN_PLACES),
        drift,
        passing,
        usual,
        float((usual[0] / survivors).max()),
    )


def _period_weights(periods: Sequence[int], observed: NDArray[np.bool_]) -> Floats:
    """Weights that fade with age, on the scale on which a weighted count is its own variance."""
    weights = observed * 0.5 ** ((periods[-1] - np.array(periods)) / HALF_LIFE)
    return weights * weights.sum() / (weights**2).sum()


def _expected(flow: Floats, leaving: Floats, arriving: Floats) -> Floats:
    """Departures and arrivals by place and cell, if each flow is split by the product of these."""
    scale = flow / (leaving @ arriving.T)
    return np.array([leaving * (scale @ arriving), arriving * (scale.T @ leaving)])


def _large_corridors(flow: Floats) -> tuple[NDArray[np.int32], tuple[Indices, ...]]:
    """The row of each corridor, or 0 for none, and the ends of those from row 1 on."""
    # In the order in which the split visits them.
    largest = np.sort(np.argsort(-flow, axis=None, kind="stable")[:_MOST_CORRIDORS])
    ends = np.unravel_index(largest[flow.ravel()[largest] >= _FEWEST_MOVERS], flow.shape)
    row = np.zeros(flow.shape, np.int32)
    row[ends] = 1 + np.arange(len(ends[0]))
    return row, ends


def _bands(ages: Sequence[int]) -> Floats:
    """Whether each age group counts for each knot."""
    knot = np.minimum(np.array(ages) // KNOT_YEARS, len(KNOTS) - 1)
    return (knot[:, None] == np.arange(len(KNOTS))).astype(float)


def _changes(observed: Floats, expected: Floats, movers: PastMovers) -> tuple[Floats, Floats]:
    """The variances of drift and of passing errors, from counts by side, period, place and cell.

    Beyond chance and what all places share, the squared change in a place's profile between two
    periods is twice the passing variance plus the drift times the years between them.
    """
    from scipy.optimize import nnls

    bands = np.kron(np.eye(movers.sexes), _bands(movers.ages.ages))
    observed, expected = observed @ bands, np.maximum(expected @ bands, 1e-9)
    expected *= (observed.sum(axis=2) / expected.sum(axis=2))[:, :, None]
    expected *= (observed.sum(axis=3) / np.maximum(expected.sum(axis=3), 1e-9))[..., None]
    expected = np.maximum(expected, 1e-9)
    first, second = np.triu_indices(len(movers.periods), 1)
    years = np.array(movers.periods)[second] - np.array(movers.periods)[first]
    design = np.column_stack([[*years, 1, 20], np.full(len(years) + 2, 2)])
    usual = design @ [_USUAL_DRIFT, _USUAL_PASSING]
    variances = []
    for counts, fitted in zip(observed, expected, strict=True):
        # Taking out the totals by age and by place takes part of each cell's variance with it.
        share = fitted / fitted.sum(axis=1, keepdims=True)
        left = np.maximum(1 - 2 * share + (share**2).sum(axis=1, keepdims=True), 1e-9)
        chance = (1 - share) * (1 - fitted / fitted.sum(axis=2, keepdims=True)) / fitted
        excess, noise = (counts / fitted - 1) / np.sqrt(left), chance / left
        changes, sizes = [], []
        for a, b, typical in zip(first, second, usual[:-2], strict=True):
            weights = (typical / (noise[a] + noise[b] + typical)) ** 2
            surplus = (excess[a] - excess[b]) ** 2 - noise[a] - noise[b]
            changes.append((weights * surplus).sum() / weights.sum())
            sizes.append(weights.sum())
        trust = np.sqrt([*sizes, _USUAL_CELLS, _USUAL_CELLS]) / usual
        variances.append(nnls(design * trust[:, None], np.append(changes, usual[-2:]) * trust)[0])
    drift, passing = np.transpose(variances)
    return drift, passing
