"""One period of one trajectory in plain NumPy, to be read against the model's equations.

Runs use ``lanes`` and ``kernel``, which the tests hold to these functions on the same random
numbers. The kernel also opens dormant corridors, keeps origins within their limits, and steers.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ...protocol import Floats
from .curves import KNOTS
from .law import FADING, Law, at_mean_totals, law_of
from .shocks import LEVEL_SHOCK, NET_KNOTS, PERIOD, TURNOVER_SHOCK, WIDEST
from .terms import (
    BACK,
    SPARED,
    SPREAD_TERMS,
    THERE,
    TURNOVER,
    absorbed_surplus,
    exposure,
    settled_surplus,
    split,
)


class StandardNormals(NamedTuple):
    """Independent standard normals."""

    lifelong: Floats  # place and then the period, shock: the same in all of a trajectory's periods
    fresh: Floats  # likewise, but new in each period
    own: Floats  # z and v, pair


def draw(
    fit: xr.Dataset,
    memory: Floats,
    growth: Floats,
    noise: StandardNormals,
    elapsed: int,
    returns: bool,
) -> Floats:
    """The flows (direction, pair), when ``elapsed`` periods have been drawn since the history.

    ``memory`` (row, pair) is the recent surplus each way and the recent turnover, and ``growth``
    is each place's population relative to the base.

        D    = sum_k G_k(z) x_k,ij - G_k(-z) x_k,ji
        T    = max(sum_k t_k, sum_k max(t_k, 0) / 4), where t_k = H_k(v) y_k and the last y is |D|
        m_ij = round(T + max(D, 0))
    """
    law = law_of(fit, returns)
    shocks = np.sqrt(law.lasting) * noise.lifelong + np.sqrt(1 - law.lasting) * noise.fresh
    z, v = scores(law, shocks, noise.own)
    level = np.exp(law.level_error * shocks[PERIOD, LEVEL_SHOCK])
    x, y = terms(fit, law, memory, level * growth, elapsed, returns)

    def G(term: str, score: Floats) -> Floats:
        return _curve_at(score, KNOTS, fit["net_curve"].sel(net_term=term).values[law.group])

    def H(term: str, score: Floats) -> Floats:
        curves = fit["turnover_curve"].sel(turnover_term=term)
        return _curve_at(score, KNOTS, curves.values[law.group])

    D = sum(G(k, z) * x[k][THERE] - G(k, -z) * x[k][BACK] for k in x)
    t = np.array([H(k, v) * y_k for k, y_k in (y | {"new surplus": np.abs(D)}).items()])
    T = np.maximum(t.sum(axis=0), SPARED * t.clip(min=0).sum(axis=0))
    m_ij, m_ji = np.rint(T + np.maximum(D, 0)), np.rint(T + np.maximum(-D, 0))
    return np.array([m_ij, np.where(law.lone, 0, m_ji)])


def scores(law: Law, shocks: Floats, own: Floats) -> tuple[Floats, Floats]:
    """Each pair's standard normal z and v. Pairs with a place in common share part of them."""
    (i, j), (a_i, a_j), w = law.ends, law.loadings, law.weights
    net, turnover, scale = shocks[:PERIOD].T
    z_own, v_own = own
    z = w.z_places * (a_j * net[j] - a_i * net[i]) + w.z_own * z_own
    v = w.v_places * (a_j * turnover[j] + a_i * turnover[i]) + w.v_own * v_own
    v += w.v_period * shocks[PERIOD, TURNOVER_SHOCK]
    # A crisis scales z in all of a place's pairs. The product is then made normal again.
    scaled = np.clip(z * np.exp(a_i * scale[i] + a_j * scale[j]), -WIDEST, WIDEST)
    return _curve_at(scaled, NET_KNOTS, np.tile(KNOTS, (len(z), 1))), v


def terms(
    fit: xr.Dataset, law: Law, memory: Floats, growth: Floats, elapsed: int, returns: bool
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The terms x (direction, pair) and y (pair) by name, in persons at the present populations."""
    mean, fading = at_mean_totals(fit), FADING**elapsed
    # Of the terms at the history's end, only "places" differs from that at the mean totals.
    x, y = (
        _by_name(mean[name] + fading * (fit[name] - mean[name]))
        for name in ("surplus_terms", "turnover_terms")
    )
    S, T = memory[:TURNOVER], memory[TURNOVER]
    x |= {"recent": S, "settled": settled_surplus(S, T, law.ends, law.upheaval)}
    if returns:
        y |= {"recent": T, "absorbed": absorbed_surplus(S[THERE] + S[BACK], T)}
    origin, both = growth[law.ends], np.sqrt(growth[law.ends].prod(axis=0))
    x = {k: origin * x[k] for k in x}
    for k, spread in zip(SPREAD_TERMS, fit["spread_terms"].values.T, strict=True):
        x[k] = np.array([both * spread, both * spread])
    return x, {k: both * y[k] for k in y}


def remember(law: Law, memory: Floats, growth: Floats, flows: Floats) -> Floats:
    """The memory (row, pair) after a period with these flows (direction, pair)."""
    latest = split(np.where(law.lone, flows[THERE], flows)) / exposure(growth, law.ends)
    recent = memory + law.smoothing * (latest - memory)
    return law.anchor + law.kept[law.group].T * (recent - law.anchor)


def _by_name(values: xr.DataArray) -> dict[str, Floats]:
    axis = values.dims[-1]
    return {str(name): values.sel({axis: name}).values for name in values[axis].values}


def _curve_at(score: Floats, knots: Floats, curves: Floats) -> Floats:
    """Each pair's curve (pair, knot) at its score: straight between the knots, and beyond them."""
    pair, left = np.arange(len(score)), np.searchsorted(knots[1:-1], score)
    slope = np.diff(curves)[pair, left] / np.diff(knots)[left]
    return curves[pair, left] + slope * (score - knots[left])
