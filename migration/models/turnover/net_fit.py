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
# The standard deviation of the log of a factor that the drift, bend, swing and noise share, so that
# a history which is steady or restless in one of them is expected to be so in the others.
_RESTLESSNESS = 0.5
# A net flow so many standard deviations from what the other periods imply was disturbed.
_OUTLYING = 3
# The scale of the log of a factor on a period's noise: most are quiet, and a few disturbed.
_DISTURBED = 1.0
_ROUNDS, _STEPS, _SAMPLES = 6, 500, 100


class NetHistory(NamedTuple):
    """The places' flows over their two-way pairs, in persons at the base populations."""

    net: Floats  # place, period; NaN where missing
    gross: Floats  # place, period: arrivals plus departures, plus 1
    step: int
    # place, period: the variance of what passed with that period, as the moves after a disaster do
    disturbance: Floats | float = 0.0

    @property
    def usual_gross(self) -> Floats:
        return (self.gross.mean(axis=1) + self.gross[:, -1]) / 2

    def filtered(self, dynamics: Dynamics, scores: Floats = SCALE_SCORES) -> Filtered:
        scales = scales_of(dynamics, self.usual_gross, self.step, scores)
        chance = dynamics.clumping * self.gross + self.disturbance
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
    history = history._replace(disturbance=_disturbances(history))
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
            "net_disturbance": (series, history.disturbance),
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


class _Posterior:
    """Of the dynamics, with each place's scale integrated out.

    A point holds a standard normal score for each of them, and one for their common restlessness.
    """

    size = len(PRIOR) + 1

    def __init__(self, history: NetHistory) -> None:
        seen = np.flatnonzero(np.isfinite(history.net).any(axis=1))
        # Places of all sizes, and more of the large ones, on which more people depend.
        by_size = seen[np.argsort(history.usual_gross[seen], kind="stable")]
        if len(seen) > _MOST_PLACES:
            reach = np.sqrt(history.usual_gross[by_size]).cumsum()
            marks = (np.arange(_MOST_PLACES) + 0.5) / _MOST_PLACES * reach[-1]
            by_size = by_size[np.unique(np.searchsorted(reach, marks))]
        known = np.broadcast_to(history.disturbance, history.net.shape)[by_size]
        self._chosen = NetHistory(history.net[by_size], history.gross[by_size], history.step, known)
        # Net flows sum to zero, so one place says nothing new.
        self._weight = (len(seen) - 1) / (1 + len(seen) / _INDEPENDENT_PLACES) / len(by_size)

    def dynamics(self, point: Floats) -> Dynamics:
        values = np.array(PRIOR) * np.exp(np.array(PRIOR_SPREAD) * point[: len(PRIOR)])
        d, factor = Dynamics(*values), np.exp(_RESTLESSNESS * point[len(PRIOR)])
        moving = ("drift", "bend", "swing", "noise")
        return d._replace(**{name: factor * getattr(d, name) for name in moving})

    def log_density(self, point: Floats) -> float:
        """Any further scores of the point say how disturbed each period but the last was."""
        chosen, dynamics, scores = self._chosen, self.dynamics(point), SCALE_SCORES[1::2]
        if len(point) > self.size:
            shared = _shared_disturbance(chosen, dynamics, point[self.size :])
            chosen = chosen._replace(disturbance=chosen.disturbance + shared)
        logs = log_densities(chosen.filtered(dynamics, scores)).sum(axis=-1) - scores**2 / 2
        return float(self._weight * np.logaddexp.reduce(logs, axis=1).sum() - point @ point / 2)

    def mode(self, start: Floats) -> Floats:
        from scipy.optimize import minimize  # slow to import, and drawing does without it

        bounds = [(-4, 4)] * self.size + [(0, 4)] * (len(start) - self.size)
        options = {"maxiter": 25}
        return minimize(lambda p: -self.log_density(p), start, bounds=bounds, options=options).x


def _shared_disturbance(history: NetHistory, dynamics: Dynamics, scores: Floats) -> Floats:
    """What the ``scores`` of all periods but the last add to the variance of the usual noise."""
    usual = scales_of(dynamics, history.usual_gross, history.step, np.zeros(1))
    factors = np.exp(2 * _DISTURBED * np.append(scores, 0)) - 1
    return (usual * dynamics.noise) ** 2 * factors / history.step


def _disturbances(history: NetHistory) -> Floats:
    """The variances (place, period) of what befell all places in a period, or one of them.

    Without them, one earthquake would make a steady country look restless for good. The last period
    has none: nothing shows yet that its change has passed.
    """
    places, periods = history.net.shape
    own, point = np.zeros((places, periods)), np.zeros(_Posterior.size + periods - 1)
    for _ in range(2):
        posterior = _Posterior(history._replace(disturbance=own))
        point = posterior.mode(point)
        dynamics = posterior.dynamics(point)
        shared = _shared_disturbance(history, dynamics, point[posterior.size :])
        own = _outliers(history._replace(disturbance=shared), dynamics)
    return shared + own


def _outliers(history: NetHistory, dynamics: Dynamics) -> Floats:
    """The squared misses of the net flows that a place's other periods cannot explain."""
    (places, periods), seen = history.net.shape, np.isfinite(history.net)
    # Halfway to the place's own scale, which its outliers have raised.
    scores = history.scale_chances(history.filtered(dynamics)) @ SCALE_SCORES / 2
    scales = scales_of(dynamics, history.usual_gross, history.step, scores[:, None])
    lasting = scales[..., None] ** 2 * process_of(dynamics, history.step).covariance(
        np.arange(periods)
    )
    lasting *= seen[:, None] & seen[..., None]
    passing = dynamics.clumping * history.gross + history.disturbance
    own, rows = np.zeros((places, periods)), np.arange(places)
    for _ in range(max(periods // 5, 2) * (periods > 2)):
        precision = np.linalg.inv(lasting + (passing + own)[..., None] * np.eye(periods))
        sharpness = np.einsum("itt->it", precision)
        misses = (precision * np.nan_to_num(history.net)[:, None]).sum(axis=-1) / sharpness
        squares = misses**2 * sharpness
        worst = squares.argmax(axis=1)
        outlying = (squares[rows, worst] > _OUTLYING**2) & (worst < periods - 1)
        own[rows, worst] += outlying * misses[rows, worst] ** 2
    return own


def _sample_dynamics(history: NetHistory) -> Floats:
    """Samples (sample, parameter) of the posterior."""
    posterior = _Posterior(history)
    points = _metropolis(posterior.log_density, posterior.mode(np.zeros(posterior.size)))
    return np.array([posterior.dynamics(point) for point in points])


def _metropolis(log_density: Callable[[Floats], float], point: Floats) -> Floats:
    """A random walk from ``point``. Each round shapes its steps like the later half so far."""
    rng, size = np.random.default_rng(0), len(point)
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
