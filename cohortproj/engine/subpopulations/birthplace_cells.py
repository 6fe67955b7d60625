"""The sexes and ages of the natives and the foreign-born among the movers along flows.

People are by trajectory, place, the two subpopulations and cell, which is a sex and an age. Movers
who are not yet divided lack the third axis.
"""

import numba
import numpy as np

from migration.protocol import Floats
from migration.spreading import spread_row

# A weight that leaves a cell open to whoever fits nowhere else.
LAST_RESORT = 1e-9


@numba.njit(cache=True, nogil=True)
def foreign_limits(people: Floats, leaving: Floats) -> Floats:
    """The fewest and the most foreign-born that each place's leavers can hold.

    >>> foreign_limits(np.array([[[[5.0, 50.0], [9.0, 2.0]]]]), np.array([[[8.0, 10.0]]]))
    array([[[ 3., 10.]]])
    """
    limits = np.empty((len(people), people.shape[1], 2))
    for t in range(len(people)):
        for p in range(people.shape[1]):
            fewest = most = 0.0
            for cell in range(people.shape[3]):
                fewest += max(leaving[t, p, cell] - people[t, p, 0, cell], 0.0)
                most += min(leaving[t, p, cell], people[t, p, 1, cell])
            limits[t, p, 0], limits[t, p, 1] = fewest, max(most, fewest)
    return limits


@numba.njit(cache=True, nogil=True, error_model="numpy")
def divide_cells(
    people: Floats, joining: Floats, leaving: Floats, left: Floats, returned: Floats
) -> tuple[Floats, Floats, Floats]:
    """The arrivals, the departures and the people after both.

    The foreign-born who ``left`` each place follow its leavers within each cell's foreign share.
    The natives who ``returned`` were foreign-born where they left, and so follow its arrivals
    within the foreign share of all leavers of a cell.
    """
    trajectories, places, _, cells = people.shape
    coming, going, end = np.empty(people.shape), np.empty(people.shape), np.empty(people.shape)
    weights, room, chosen = np.empty(cells), np.empty(cells), np.empty(cells)
    for t in range(trajectories):
        foreign, everyone = np.zeros(cells), np.zeros(cells)
        for p in range(places):
            free = left[t, p]
            for c in range(cells):
                natives, others, gone = people[t, p, 0, c], people[t, p, 1, c], leaving[t, p, c]
                going[t, p, 1, c] = fewest = max(gone - natives, 0.0)
                room[c] = max(min(gone, others) - fewest, 0.0)
                weights[c] = gone * others / max(natives + others, 1e-100)
                free -= fewest
            spread_row(max(free, 0.0), weights, room, chosen)
            for c in range(cells):
                going[t, p, 1, c] += chosen[c]
                going[t, p, 0, c] = max(leaving[t, p, c] - going[t, p, 1, c], 0.0)
                foreign[c] += going[t, p, 1, c]
                everyone[c] += leaving[t, p, c]
        share = foreign / np.maximum(everyone, 1e-100) + LAST_RESORT
        for p in range(places):
            for c in range(cells):
                room[c] = joining[t, p, c]
                weights[c] = room[c] * share[c]
            spread_row(returned[t, p], weights, room, chosen)
            for c in range(cells):
                coming[t, p, 0, c], coming[t, p, 1, c] = chosen[c], room[c] - chosen[c]
            for part in range(2):
                for c in range(cells):
                    after = people[t, p, part, c] + coming[t, p, part, c] - going[t, p, part, c]
                    end[t, p, part, c] = max(after, 0.0)  # rounding only
    return coming, going, end
