"""The fit of ``nets``: the posterior of the dynamics, and how places' surprises go together."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...net.process import Filtered, kalman_filter, log_densities
from ...protocol import Floats
from .nets import PRIOR, PRIOR_SPREAD, SCALE_SCORES, Dynamics, process_of, scales_of
from .pairs import Pairs

# Only so many of the latest periods are used, and so many places for the dynamics.
_MOST_PERIODS, _MOST_PLACES = 30, 48
# Places share their booms and slumps, so that any number of them says no more than this many.
_INDEPENDENT_PLACES = 20
# A place's net flow is missing when this share of its usual movers is.
_MISSING = 0.1
# The weight of an observation, for a place's present scale, relative to that of a year later.
_RECENCY = 0.95
# The correlations of places' surprises count for half after this many periods.
_HALF_TRUST = 10
# Regions' net flows are mostly 5 to 20% of their gross flows. Countries' are over a third, and come
# in crises, which the pairs' regressions forecast better.
_MOST_EFFECTIVE = 0.28
_ROUNDS, _STEPS, _SAMPLES = 6, 400, 100


class NetHistory(NamedTuple):
    """The places' flows over their two-way pairs, in persons at the base populations."""

    net: Floats  # place, period; NaN where missing
    gross: Floats  # place, period: arrivals plus departures, plus 1
    step: int

    @property
    def usual_gross(self) -> Floats:
        return (self.gross.mean(axis=1) + self.gross[:, -1]) / 2

    def filtered(self, dynamics: Dynamics, scores: Floats = SCALE_SCORES) -> Filtered:
        scales = scales_of(dynamics, self.usual_gross, self.step, scores)
        chance = dynamics.clumping * self.gross
        return kalman_filter(process_of(dynamics, self.step), scales, self.net, chance)

    def scale_chances(self, filtered: Filtered) -> Floats:
        """The posterior (place, scale) of each place's present scale."""
        recency = _RECENCY ** (self.step * np.arange(self.net.shape[1])[::-1])
        logs = (log_densities(filtered) * recency).sum(axis=-1) - SCALE_SCORES**2 / 2
        chances = np.exp(logs - logs.max(axis=1, keepdims=True))
        return chances / chances.sum(axis=1, keepdims=True)


def net_exposure(net: Floats, growth: Floats, base: Floats) -> Floats:
    """A loss is in proportion to the place's own population, and a gain to that of the others."""
    people = growth * base
    others = (people.sum(axis=-1, keepdims=True) - people) / (base.sum() - base)
    return np.where(net < 0, growth, others)


def net_history(pairs: Pairs, periods: NDArray[np.int64], last: int, step: int) -> NetHistory:
    """The series up to the period ``last``. ``periods`` are those that the pairs have."""
    ends, flow, base = (
        pairs.ends[:, ~pairs.lone],
        pairs.flow[..., ~pairs.lone],
        pairs.population[-1],
    )

    def by_place(values: Floats, sides: NDArray[np.int32]) -> Floats:
        return np.array([np.bincount(sides.ravel(), row.ravel(), len(base)) for row in values])

    missing = np.isnan(flow)
    flow = np.where(missing, np.nanmean(flow, axis=0), flow)
    arrivals, departures = by_place(flow, ends[::-1]), by_place(flow, ends)
    gross = arrivals + departures
    unseen = by_place(flow * missing, ends) + by_place(flow * missing, ends[::-1])
    net = np.where((unseen > _MISSING * gross) | (gross == 0), np.nan, arrivals - departures)
    # A place that was founded from next to nothing would have boundless rates.
    net /= net_exposure(net, np.clip(pairs.population / base, 0.2, 5), base)
    # Periods in which nothing was observed take their place in the series.
    column, count = (periods - periods[0]) // step, (last - periods[0]) // step + 1
    nets, grosses = np.full((len(base), count), np.nan), np.tile(gross.mean(axis=0)[:, None], count)
    nets[:, column], grosses[:, column] = net.T, gross.T
    return NetHistory(nets[:, -_MOST_PERIODS:].copy(), grosses[:, -_MOST_PERIODS:] + 1, step)


def are_small_differences(history: NetHistory) -> bool:
    """Whether net flows are small beside gross flows, by the index of migration effectiveness."""
    seen = np.isfinite(history.net)
    return bool(np.abs(history.net[seen]).sum() < _MOST_EFFECTIVE * history.gross[seen].sum())


def fit_nets(history: NetHistory) -> xr.Dataset:
    samples = _sample_dynamics(history)
    typical = Dynamics(*np.median(samples, axis=0))
    filtered = history.filtered(typical)
    chances = history.scale_chances(filtered)
    # The first period's surprise is the level itself.
    surprises = np.einsum("ik,ikt->it", chances, filtered.surprise)[:, 1:]
    trust = surprises.shape[1] / (surprises.shape[1] + _HALF_TRUST)
    shared = surprises * np.sqrt(trust / ((surprises**2).sum(axis=1, keepdims=True) + 1e-9))
    scales = scales_of(typical, history.usual_gross, history.step, SCALE_SCORES)
    process = process_of(typical, history.step)
    variance = (chances * scales**2).sum(axis=1) * (process.innovation.sum() + process.noise)
    variance += typical.clumping * history.usual_gross / 3
    variance *= np.isfinite(history.net).any(axis=1)
    series = ("origin", "net_period")
    return xr.Dataset(
        {
            "net_dynamics": (("net_sample", "net_parameter"), samples),
            "place_net": (series, history.net),
            "place_gross": (series, history.gross),
            "net_loading": (series, np.pad(shared, ((0, 0), (1, 0)))),
            "net_balance": ("origin", variance / variance.sum()),
            "net_widening": ("origin", _widening(variance, shared)),
        },
        {"net_parameter": list(Dynamics._fields)},
    )


def _widening(variance: Floats, shared: Floats) -> Floats:
    """Factors on the places' shocks that leave them their variance once the nets sum to zero.

    Each place gives up a share of the sum in proportion to its variance, which would otherwise
    narrow the intervals of the largest.
    """
    share, own = variance / variance.sum(), 1 - (shared**2).sum(axis=1)
    factor = np.ones(len(variance))
    for _ in range(20):
        sd = factor * np.sqrt(variance)
        with_sum = sd * (shared @ (sd @ shared) + own * sd)
        left = sd**2 - 2 * share * with_sum + share**2 * with_sum.sum()
        factor = np.clip(factor * ((variance + 1e-9) / (left + 1e-9)) ** 0.25, 1, 2)
    return factor


def _sample_dynamics(history: NetHistory) -> Floats:
    """Samples (sample, parameter) of the posterior, with each place's scale integrated out."""
    seen = np.flatnonzero(np.isfinite(history.net).any(axis=1))
    # Places of all sizes, and more of the large ones, on which more people depend.
    by_size = seen[np.argsort(history.usual_gross[seen], kind="stable")]
    if len(seen) > _MOST_PLACES:
        reach = np.sqrt(history.usual_gross[by_size]).cumsum()
        marks = (np.arange(_MOST_PLACES) + 0.5) / _MOST_PLACES * reach[-1]
        by_size = by_size[np.unique(np.searchsorted(reach, marks))]
    chosen = NetHistory(history.net[by_size], history.gross[by_size], history.step)
    # Net flows sum to zero, so one place says nothing new.
    weight = (len(seen) - 1) / (1 + len(seen) / _INDEPENDENT_PLACES) / len(by_size)
    scores = SCALE_SCORES[1::2]

    def parameters(point: Floats) -> Floats:
        return np.array(PRIOR) * np.exp(np.array(PRIOR_SPREAD) * point)

    def log_posterior(point: Floats) -> float:
        filtered = chosen.filtered(Dynamics(*parameters(point)), scores)
        logs = log_densities(filtered).sum(axis=-1) - scores**2 / 2
        return float(weight * np.logaddexp.reduce(logs, axis=1).sum() - point @ point / 2)

    return parameters(_metropolis(log_posterior, len(PRIOR)))


def _metropolis(log_density: Callable[[Floats], float], size: int) -> Floats:
    """A random walk from zero. Each round shapes its steps like the later half so far."""
    rng, point = np.random.default_rng(0), np.zeros(size)
    height, chain = log_density(point), []
    root: NDArray[np.floating] = 0.3 * np.eye(size)
    for _ in range(_ROUNDS):
        for jump in rng.normal(size=(_STEPS, size)) @ root.T * 2.4 / np.sqrt(size):
            proposed = log_density(point + jump)
            if proposed - height > -rng.exponential():
                point, height = point + jump, proposed
            chain.append(point)
        later = np.array(chain[len(chain) // 2 :])
        root = np.linalg.cholesky(np.cov(later.T) + 0.01 * np.eye(size))
    return np.array(chain[len(chain) // 3 :])[:: 2 * len(chain) // (3 * _SAMPLES)]
