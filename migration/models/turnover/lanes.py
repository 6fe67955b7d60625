"""``equations`` for one tile of pairs, in loops over its lanes that compile to vector instructions.

The loops have no branches, calls or tables, and all their numbers are single precision. There is no
``fastmath``, so a lane's result is that of plain arithmetic on any processor. After a change, check
them with ``python benchmarks/turnover.py vectors``.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy import float32
from numpy.typing import NDArray

from ...noise import normal, random_bits
from .curves import KNOTS, MEDIAN
from .shocks import NET_KNOTS, NET_SHOCK, SCALE_SHOCK, TURNOVER_SHOCK, WIDEST, ScoreWeights
from .terms import BACK, MOVING, SPARED, SUDDEN, THERE, TURNOVER
from .tiles import (
    ABSORBED,
    CURVE,
    DIRECTED,
    LANES,
    MOST_MOVERS,
    NEW_SURPLUS,
    PLACES_SURPLUS,
    PLACES_TURNOVER,
    RECENT_SURPLUS,
    RECENT_TURNOVER,
    SEGMENTS,
    SETTLED,
    X_TERMS,
    Y_TERMS,
    Record,
)

# Rows of the scores and of the sums. Only the sums have the last.
OF_NET, OF_TURNOVER, OF_GAINS = range(3)
# Columns of the table of places, after their three shocks. Losses and gains are of the recent
# surpluses, in units of an upheaval.
GROWTH, LOST, GAINED = range(3, 6)
ZERO, ONE = float32(0), float32(1)
# For z and for v: where each segment above the median starts, and its length. The last has no end.
_STARTS = np.array([NET_KNOTS, KNOTS], float32)[:, MEDIAN:-1].copy()
_LENGTHS = np.diff(_STARTS, append=float32(np.inf))
_TAYLOR = tuple(1 / (16**n * math.factorial(n)) for n in range(6, -1, -1))


class Period(NamedTuple):
    """What all the pairs of a trajectory share in a period."""

    weights: ScoreWeights
    turnover_shock: float32
    fading: float32  # the share of the places' latest totals that is left
    returns: bool


@numba.njit(cache=True, nogil=True, error_model="numpy")
def draw_tile(
    tile: Record,
    group: Record,
    memory: Record,
    places: NDArray[float32],
    period: Period,
    key: np.uint64,
    work: Record,
    drawn: Record,
) -> None:
    """Fill ``drawn`` with the pairs' flows.

    D    = sum_k G_k(z) x_k,ij - G_k(-z) x_k,ji
    T    = max(sum_k t_k, sum_k max(t_k, 0) / 4), where t_k = H_k(v) y_k and the last y is |D|
    m_ij = round(T + max(D, 0))
    """
    look_up_places(tile, places, work, drawn)
    set_scores(tile, period, key, work)
    set_terms(tile, memory, drawn, period, work)
    sum_net(group, work)
    sum_turnover(group, work)
    for lane in range(LANES):
        D = work.sums[OF_NET, lane]
        T = max(work.sums[OF_TURNOVER, lane], float32(SPARED) * work.sums[OF_GAINS, lane])
        there, back = np.rint(T + max(D, ZERO)), np.rint(T + max(-D, ZERO))
        drawn.persons[THERE, lane] = np.int32(min(there, MOST_MOVERS))
        drawn.persons[BACK, lane] = np.int32(min(back, MOST_MOVERS) * tile.two_way[lane])


@numba.njit(cache=True, nogil=True, error_model="numpy")
def look_up_places(tile: Record, places: NDArray[float32], work: Record, drawn: Record) -> None:
    """Copy each pair's two places into its lane. This alone goes a pair at a time."""
    for lane in range(LANES):
        i, j = tile.ends[THERE, lane], tile.ends[BACK, lane]
        for kind in range(3):
            work.shocks[THERE, kind, lane] = places[i, kind]
            work.shocks[BACK, kind, lane] = places[j, kind]
        drawn.growth[THERE, lane], drawn.growth[BACK, lane] = places[i, GROWTH], places[j, GROWTH]
        work.strain[THERE, lane] = places[i, LOST] + places[j, GAINED]
        work.strain[BACK, lane] = places[j, LOST] + places[i, GAINED]


@numba.njit(cache=True, nogil=True, error_model="numpy")
def set_scores(tile: Record, period: Period, key: np.uint64, work: Record) -> None:
    """z has the difference of the two places' shocks, and their scale; v has their sum."""
    w, shocks, widest = period.weights, work.shocks, float32(WIDEST)
    for lane in range(LANES):
        a_i, a_j = tile.loadings[THERE, lane], tile.loadings[BACK, lane]
        net = a_j * shocks[BACK, NET_SHOCK, lane] - a_i * shocks[THERE, NET_SHOCK, lane]
        both = a_j * shocks[BACK, TURNOVER_SHOCK, lane] + a_i * shocks[THERE, TURNOVER_SHOCK, lane]
        scale = a_j * shocks[BACK, SCALE_SHOCK, lane] + a_i * shocks[THERE, SCALE_SHOCK, lane]
        own = random_bits(key, tile.pair[lane])
        z = (w.z_places * net + w.z_own * normal(own, OF_NET)) * _exp(scale)
        v = w.v_places * both + w.v_own * normal(own, OF_TURNOVER)
        work.scores[OF_NET, lane] = min(max(z, -widest), widest)
        work.scores[OF_TURNOVER, lane] = v + w.v_period * period.turnover_shock


@numba.njit(cache=True, nogil=True, forceinline=True)
def _exp(x: float32) -> float32:
    """exp(x / 16)^16 by Taylor's series, to five digits for the scores that occur."""
    value = ZERO
    for coefficient in _TAYLOR:
        value = value * x + float32(coefficient)
    for _ in range(4):
        value *= value
    return value


@numba.njit(cache=True, nogil=True, error_model="numpy")
def set_terms(tile: Record, memory: Record, drawn: Record, period: Period, work: Record) -> None:
    """The terms x and y, in persons at the present populations.

    settled  = S_ij / (1 + S_ij / 20 T + lost_i + gained_j)
    absorbed = S / (1 + S / 20 (T + 0.5)), where S = S_ij + S_ji
    """
    x, y, recent, sudden = work.x, work.y, memory.recent, float32(SUDDEN)
    for way in range(2):
        for lane in range(LANES):
            S, growth = recent[way, lane], drawn.growth[way, lane]
            ties = sudden * recent[TURNOVER, lane] + float32(1e-9)
            settled = S * ties / (ties * (ONE + work.strain[way, lane]) + S)
            x[way, RECENT_SURPLUS, lane], x[way, SETTLED, lane] = growth * S, growth * settled
            for k in range(MOVING, DIRECTED):
                x[way, k, lane] = growth * tile.surplus[way, k, lane]
            x[way, PLACES_SURPLUS, lane] += growth * period.fading * tile.latest[way, lane]
    for lane in range(LANES):
        both = np.sqrt(drawn.growth[THERE, lane] * drawn.growth[BACK, lane])
        for k in range(DIRECTED, X_TERMS):
            x[THERE, k, lane] = x[BACK, k, lane] = both * tile.spread[k - DIRECTED, lane]
        for k in range(NEW_SURPLUS):
            y[k, lane] = both * tile.y[k, lane]
        y[PLACES_TURNOVER, lane] += both * period.fading * tile.latest[TURNOVER, lane]
        if period.returns:  # the same in all lanes
            S, T = recent[THERE, lane] + recent[BACK, lane], recent[TURNOVER, lane]
            ties = sudden * (T + float32(0.5))
            y[RECENT_TURNOVER, lane], y[ABSORBED, lane] = both * T, both * S * ties / (S + ties)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def sum_net(group: Record, work: Record) -> None:
    """D = sum_k G_k(z) x_k,ij - G_k(-z) x_k,ji"""
    _begin_sum(OF_NET, work)
    for k in range(X_TERMS):
        G = to_fixed_tuple(group.G[k], CURVE)  # as a tuple, it stays in registers
        for lane in range(LANES):
            at_z, at_minus_z = _curve_at(G, OF_NET, work, lane)
            there, back = at_z * work.x[THERE, k, lane], at_minus_z * work.x[BACK, k, lane]
            work.sums[OF_NET, lane] += there - back


@numba.njit(cache=True, nogil=True, error_model="numpy")
def sum_turnover(group: Record, work: Record) -> None:
    """The sum of H_k(v) y_k, where the last y is |D|, and that of its positive parts."""
    _begin_sum(OF_TURNOVER, work)
    for lane in range(LANES):
        work.y[NEW_SURPLUS, lane] = abs(work.sums[OF_NET, lane])
        work.sums[OF_GAINS, lane] = ZERO
    for k in range(Y_TERMS):
        H = to_fixed_tuple(group.H[k], CURVE)
        for lane in range(LANES):
            at_v, _ = _curve_at(H, OF_TURNOVER, work, lane)
            part = at_v * work.y[k, lane]
            work.sums[OF_TURNOVER, lane] += part
            work.sums[OF_GAINS, lane] += max(part, ZERO)


@numba.njit(cache=True, nogil=True, forceinline=True)
def _begin_sum(row: int, work: Record) -> None:
    """Clear a sum, and find how much of each segment lies between 0 and its score's magnitude."""
    for lane in range(LANES):
        work.sums[row, lane], magnitude = ZERO, abs(work.scores[row, lane])
        for segment in range(SEGMENTS):
            beyond = max(magnitude - _STARTS[row, segment], ZERO)
            work.passed[segment, lane] = min(beyond, _LENGTHS[row, segment])


@numba.njit(cache=True, nogil=True, forceinline=True)
def _curve_at(
    curve: tuple[float32, ...], row: int, work: Record, lane: int
) -> tuple[float32, float32]:
    """A curve at a score and at its negative. The knots are symmetric about the median.

    Each segment adds its slope times the part of it that is passed, so no lane has to find its own.
    """
    above = below = curve[2 * SEGMENTS]
    for segment in range(SEGMENTS):
        above += curve[segment] * work.passed[segment, lane]
        below -= curve[SEGMENTS + segment] * work.passed[segment, lane]
    positive = work.scores[row, lane] > ZERO
    return (above if positive else below), (below if positive else above)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def remember(
    tile: Record,
    group: Record,
    drawn: Record,
    level: float32,
    smoothing: float32,
    work: Record,
    memory: Record,
) -> None:
    """Smooth the period's split flows into the memory, and draw that back to its anchor.

    The ``level`` is the factor on all flows that the draw counted as growth.
    """
    for lane in range(LANES):
        there, back = float32(drawn.persons[THERE, lane]), float32(drawn.persons[BACK, lane])
        back += there * (ONE - tile.two_way[lane])
        turnover = min(there, back)
        per_i, per_j = level / drawn.growth[THERE, lane], level / drawn.growth[BACK, lane]
        work.split[THERE, lane] = (there - turnover) * per_i
        work.split[BACK, lane] = (back - turnover) * per_j
        work.split[TURNOVER, lane] = turnover * np.sqrt(per_i * per_j)
    for row in range(3):
        kept = group.kept[row]
        for lane in range(LANES):
            old, anchor = memory.recent[row, lane], tile.anchor[row, lane]
            recent = old + smoothing * (work.split[row, lane] - old)
            memory.recent[row, lane] = anchor + kept * (recent - anchor)
