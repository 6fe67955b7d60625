"""The fit: a history's regressions of net flow and turnover, and the shocks that they leave."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...protocol import Floats
from .._baseline import NoOptions, fit_attributes
from .curves import KNOTS, Regression, fit_curves, normal_scores, plain_curves, widened
from .net_fit import are_small_differences, fit_nets, net_history
from .pairs import Pairs, observed_flows, pair_up
from .shocks import Residuals, fit_openings, shared_variance
from .terms import (
    BACK,
    SPREAD_TERMS,
    SURPLUS_TERMS,
    THERE,
    TURNOVER,
    TURNOVER_TERMS,
    Terms,
    exposure,
    terms_by_period,
)

VERSION = 10

# Pairs have their own curves in each class of size; lone pairs have as many classes again.
_SIZE_EDGES = (30, 1000, 30_000)
_CLASSES = len(_SIZE_EDGES) + 1
_SMOOTHINGS = (1.0, 0.6, 0.35, 0.2)
# Errors count in proportion to this power of a pair's size: 1 would be persons, 0 percentages.
_SIZE_POWER = 0.7
# Only so many of the latest periods, and so many cases of a class, are fitted.
_MOST_PERIODS, _MOST_CASES = 20, 6000


FitOptions = NoOptions


class _Cases(NamedTuple):
    """Pairs in a period, with what was known of them before it, in units of their size plus 1."""

    net: Regression
    turnover: Regression
    pair: NDArray[np.int64]
    period: NDArray[np.int64]
    size: Floats
    group: NDArray[np.int64]


def fit(history: xr.Dataset, options: FitOptions) -> xr.Dataset:
    step, last = int(history.attrs["step"]), int(history["period"].max())
    flow = observed_flows(history)
    pairs = pair_up(flow, history["population"])
    smoothing = min(_SMOOTHINGS, key=lambda value: _pooled_loss(_cases(pairs, value, step)[0]))
    cases, terms = _cases(pairs, smoothing, step)
    net = _class_curves(cases, cases.net, _prior(SURPLUS_TERMS | SPREAD_TERMS))
    net[_CLASSES:] = 0  # lone pairs are all turnover
    turnover = _class_curves(cases, cases.turnover, _prior(TURNOVER_TERMS))
    shared = shared_variance(_residuals(cases, pairs, net, turnover))
    openings = fit_openings(flow.values)
    changes = len(np.unique(cases.period))
    corridor = ("origin", "destination")
    variables = {
        "net_curve": (("group", "net_term", "score"), net),
        "turnover_curve": (("group", "turnover_term", "score"), turnover),
        "shared_variance": ("shock", shared),
        "ends": (("direction", "pair"), pairs.ends),
        "lone": ("pair", pairs.lone),
        "size": ("pair", terms.size),
        "pair_group": ("pair", _groups(terms.size, pairs.lone)),
        "mean_surplus": (("direction", "pair"), terms.mean_surplus),
        "surplus_terms": (("direction", "pair", "surplus_term"), terms.surplus),
        "spread_terms": (("pair", "spread_term"), terms.spread),
        "turnover_terms": (("pair", "past_term"), terms.turnover),
        "base_population": ("origin", pairs.population[-1]),
        "dormant": (corridor, openings.dormant),
        "reach": ("origin", openings.reach),
        "opening_size": ("opening", openings.sizes),
    }
    labels = {
        **{axis: flow[axis].values for axis in corridor},
        "score": KNOTS,
        "net_term": [*SURPLUS_TERMS, *SPREAD_TERMS],
        "turnover_term": [*TURNOVER_TERMS],
        "surplus_term": [*SURPLUS_TERMS],
        "past_term": [*TURNOVER_TERMS][:-1],
        "shock": ["net by place", "turnover by place", "turnover by period"],
    }
    attributes = fit_attributes(history, _warnings(flow, changes, last))
    result = xr.Dataset(
        variables, labels, attributes | {"smoothing": smoothing, "changes": changes}
    )
    nets = net_history(pairs, flow["period"].values, last, step)
    if are_small_differences(nets):
        result = result.assign(fit_nets(nets))
    covariates = {name: history[name] for name in ("male_share", "guest_share") if name in history}
    return result.assign(covariates).transpose(..., *corridor)


def _cases(pairs: Pairs, smoothing: float, step: int) -> tuple[_Cases, Terms]:
    """All cases, and the terms at the history's end."""
    periods, parts = len(pairs.flow), []
    for period, terms in enumerate(terms_by_period(pairs, smoothing, step), start=1):
        if period >= periods - _MOST_PERIODS:
            parts.append(_period_cases(pairs, terms, period))
    return _join(parts), terms


def _join(parts: Sequence[_Cases]) -> _Cases:
    nets, turnovers, *labels = zip(*parts, strict=True)
    return _Cases(Regression.join(nets), Regression.join(turnovers), *map(np.concatenate, labels))


def _period_cases(pairs: Pairs, terms: Terms, period: int) -> _Cases:
    """The cases of ``period``; there are none in the one after the history."""
    last = min(period, len(pairs.flow) - 1)
    usable = (terms.size > 0) & np.isfinite(pairs.flow[last]).all(axis=0) & (period == last)
    pair = np.flatnonzero(usable)
    size = terms.size[pair]
    flow = pairs.flow[last][:, pair] / (size + 1)
    growth = exposure(pairs.population[last] / pairs.population[period - 1], pairs.ends[:, pair])
    scale = (growth / (size + 1))[..., None]
    there, back = (
        np.hstack([terms.surplus[way, pair] * scale[way], terms.spread[pair] * scale[TURNOVER]])
        for way in (THERE, BACK)
    )
    net = flow[THERE] - flow[BACK]
    past = np.column_stack([terms.turnover[pair] * scale[TURNOVER], np.abs(net)])
    return _Cases(
        Regression(net, there, back),
        Regression(flow.min(axis=0), past, np.zeros(past.shape)),
        pair,
        np.full(len(pair), period),
        size,
        _groups(size, pairs.lone[pair]),
    )


def _groups(size: Floats, lone: NDArray[np.bool_]) -> NDArray[np.int64]:
    return np.digitize(size, _SIZE_EDGES) + _CLASSES * lone


def _prior(terms: Mapping[str, tuple[float, float]]) -> Floats:
    return plain_curves(*np.array(list(terms.values())).T)


def _sample(cases: _Cases, groups: range, most: int) -> NDArray[np.int64]:
    """Up to ``most`` cases of each group, the same ones each time."""
    members = (np.flatnonzero(cases.group == group) for group in groups)
    return np.concatenate([np.random.default_rng(0).permutation(rows)[:most] for rows in members])


def _pooled(
    cases: _Cases, regression: Regression, groups: range, prior: Floats
) -> tuple[Floats, float]:
    rows = _sample(cases, groups, _MOST_CASES // _CLASSES)
    return fit_curves(regression.take(rows), np.ones(len(rows)), prior)


def _pooled_loss(cases: _Cases) -> float:
    groups = range(2 * _CLASSES)
    _, net_loss = _pooled(cases, cases.net, groups, _prior(SURPLUS_TERMS | SPREAD_TERMS))
    _, turnover_loss = _pooled(cases, cases.turnover, groups, _prior(TURNOVER_TERMS))
    # A flow has all of the turnover's error, and on average half of the net flow's.
    return net_loss / 2 + turnover_loss


def _class_curves(cases: _Cases, regression: Regression, prior: Floats) -> Floats:
    """Curves by group, term and knot. Each class of size is held to those of all sizes."""
    curves = []
    for groups in (range(_CLASSES), range(_CLASSES, 2 * _CLASSES)):
        pooled, _ = _pooled(cases, regression, groups, prior)
        for group in groups:
            rows = _sample(cases, range(group, group + 1), _MOST_CASES)
            weights = (cases.size[rows] + 1) ** _SIZE_POWER
            curves.append(widened(fit_curves(regression.take(rows), weights, pooled)[0], weights))
    return np.array(curves)


def _residuals(cases: _Cases, pairs: Pairs, net: Floats, turnover: Floats) -> list[Residuals]:
    scores = np.zeros((2, len(cases.pair)))
    regressions = (cases.net, cases.turnover)
    for row, regression, curves in zip(scores, regressions, (net, turnover), strict=True):
        for group in np.unique(cases.group):
            members = regression.take(cases.group == group)
            row[cases.group == group] = normal_scores(
                members.outcome, members.quantiles(curves[group])
            )
    periods = (cases.period == period for period in np.unique(cases.period))
    return [
        Residuals(pairs.ends[:, cases.pair[rows]], cases.size[rows], *scores[:, rows])
        for rows in periods
    ]


def _warnings(flow: xr.DataArray, changes: int, last: int) -> list[str]:
    places = flow.sizes["origin"]
    unseen = int(flow.isnull().all("period").sum()) - places
    warnings = [f"{unseen} corridors were never observed; they get no movers."] if unseen else []
    if stale := int(flow.reindex(period=[last]).isnull().sum()) - places - unseen:
        warnings.append(
            f"{stale} corridors are missing in {last}; they go on from earlier periods."
        )
    if not changes:
        warnings.append(
            "No corridor with movers was observed again in a later period, so how flows change is "
            "assumed and not learned. Give at least two periods."
        )
    return warnings
