"""Changing the pairs' net flows, as little as may be, so that each place has a given net flow.

Each place gets a pull l. A pair's turnover responds as it does to any new surplus:

    D' = D + (m_ij + m_ji) (l_j - l_i)
    T' = max(T + h (|D'| - |D|), T / 4), where h is the median of the curve H
"""

import numba
import numpy as np
from numpy.typing import NDArray

from ...noise import random_bits, uniform
from ...protocol import Floats
from .terms import BACK, SPARED, THERE
from .tiles import LANES, MOST_MOVERS, NEW_SURPLUS, Records

# A place may miss its net flow by this share of its gross flow times its pull. That settles the
# pulls of groups of places that exchange no one, and cannot all have their nets.
_SLACK = 1e-4
# The pulls are found once the places miss by this share of a Poisson error, in the mean.
_TOLERANCE, _MOST_ITERATIONS = 0.02, 100


@numba.njit(cache=True, nogil=True, error_model="numpy")
def steer(
    tiles: Records,
    groups: Records,
    group: NDArray[np.int64],
    wanted: Floats,
    key: np.uint64,
    drawn: Records,
) -> None:
    """Give the two-way pairs of ``drawn`` the ``wanted`` net flows by place.

    Changes are rounded up or down by chance: to the nearest person, the many small ones would be
    lost.
    """
    # The pairs that have movers, among which alone the pulls act.
    ends, gross = np.empty((2, len(tiles) * LANES), np.uint32), np.empty(len(tiles) * LANES)
    gap, count = wanted.copy(), 0
    for k in range(len(tiles)):
        tile, persons = tiles[k], drawn[k].persons
        for lane in range(LANES):
            i, j, two_way = tile.ends[THERE, lane], tile.ends[BACK, lane], tile.two_way[lane]
            there, back = two_way * persons[THERE, lane], two_way * persons[BACK, lane]
            gap[i] += there - back
            gap[j] -= there - back
            ends[THERE, count], ends[BACK, count], gross[count] = i, j, there + back
            count += there + back > 0
    pull = _pulls(ends, gross[:count], gap)
    for k in range(len(tiles)):
        tile, persons = tiles[k], drawn[k].persons
        h = groups[group[k]].H[NEW_SURPLUS, -1]
        for lane in range(LANES):
            if tile.two_way[lane]:
                there, back = np.float64(persons[THERE, lane]), np.float64(persons[BACK, lane])
                chance = random_bits(key, tile.pair[lane])
                change = (there + back) * (
                    pull[tile.ends[BACK, lane]] - pull[tile.ends[THERE, lane]]
                )
                D = there - back + np.floor(change + uniform(chance, 0))
                rise = np.floor(h * (abs(D) - abs(there - back)) + uniform(chance, 1))
                T = max(min(there, back) + rise, np.floor(SPARED * min(there, back)))
                persons[THERE, lane] = min(T + max(D, 0), MOST_MOVERS)
                persons[BACK, lane] = min(T + max(-D, 0), MOST_MOVERS)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _pulls(ends: NDArray[np.uint32], gross: Floats, gap: Floats) -> Floats:
    """Solve sum_j gross_ij (l_i - l_j) = gap_i, by conjugate gradients scaled by the diagonal."""
    places = len(gap)
    total = np.zeros(places)
    for pair in range(len(gross)):
        total[ends[0, pair]] += gross[pair]
        total[ends[1, pair]] += gross[pair]
    pull, direction, effect = np.zeros(places), np.zeros(places), np.zeros(places)
    last = 1.0
    for _ in range(_MOST_ITERATIONS):
        missed = 0.0
        for i in range(places):
            missed += gap[i] ** 2 / total[i] if total[i] else 0.0
        if missed <= places * _TOLERANCE**2:
            break
        for i in range(places):
            direction[i] = gap[i] / total[i] + missed / last * direction[i] if total[i] else 0.0
            effect[i] = _SLACK * total[i] * direction[i]
        for pair in range(len(gross)):
            i, j = ends[0, pair], ends[1, pair]
            moved = gross[pair] * (direction[j] - direction[i])
            effect[i] -= moved
            effect[j] += moved
        curvature = 0.0
        for i in range(places):
            curvature += direction[i] * effect[i]
        for i in range(places):
            pull[i] += missed / curvature * direction[i]
            gap[i] -= missed / curvature * effect[i]
        last = missed
    return pull
