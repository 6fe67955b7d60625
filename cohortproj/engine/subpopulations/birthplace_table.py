"""The table that divides each place's foreign-born by birthplace, and the rule of who moves.

A table is by birthplace and place. Its first birthplaces are the places, and its last is the
unknown one. It holds no natives, and is scaled to the engine's foreign-born wherever it is used.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from migration.protocol import Floats

# Fewer persons than this draw no one. Their products would be too small for single precision.
_NEGLIGIBLE = 1e-6


@numba.njit(cache=True, nogil=True, error_model="numpy")
def move_along_flows(
    table: Floats,
    rows: NDArray[np.intp],
    flow: NDArray[np.float32],
    people: Floats,
    limits: Floats,
    most: float,
) -> tuple[Floats, Floats]:
    """Move the people of ``table`` in place, by the rule of ``migration.birthplace``.

    ``rows`` are the places of ``flow``. For each, ``people`` has the natives and the foreign-born,
    and ``limits`` the fewest and the most foreign-born that the ages of its leavers allow. Where
    the rule passes a limit, natives and foreign-born change places in all of that origin's flows.

    Returns the foreign-born who leave each place, and the natives who come home to it. The matrix
    products take most of the time, and so are in single precision.
    """
    births, places = len(table), len(rows)
    scale = _column_sums(table)[rows]
    for i in range(places):
        scale[i] = _over(people[i, 1], scale[i])
    stock, settled = np.empty((births, places), np.float32), np.empty((births, places), np.float32)
    for b in range(births):
        everywhere = 0.0
        for i in range(places):
            persons = people[i, 0] if rows[i] == b else table[b, rows[i]] * scale[i]
            stock[b, i] = persons if persons > _NEGLIGIBLE else 0.0
            everywhere += persons
        inverse = np.float32(_over(1.0, everywhere))
        for i in range(places):
            settled[b, i] = stock[b, i] * inverse

    rate, rest = stock.T @ settled, np.empty((places, places), np.float32)
    bound, zero, tiny = np.float32(most), np.float32(0), np.float32(1e-20)
    for i in range(places):
        for j in range(places):
            rest[i, j] = max(flow[i, j] - bound * rate[i, j], zero)
            rate[i, j] = min(flow[i, j] / max(rate[i, j], tiny), bound)
    chance = settled @ rate.T

    drawn, remaining = np.zeros(places), np.zeros(places)  # of the foreign-born
    for i in range(places):
        stock[rows[i], i] = 0
    for b in range(births):
        for i in range(places):
            drawn[i] += stock[b, i] * chance[b, i]
            remaining[i] += stock[b, i] * (1 - chance[b, i])

    left, kept, pooled = np.empty(places), np.empty(places, np.float32), np.zeros(places)
    natives = np.empty((places, places), np.float32)  # the natives of the origin in each flow
    for i in range(places):
        home, leavers, others = rows[i], 0.0, 0.0
        for j in range(places):
            leavers += flow[i, j]
            others += rest[i, j]
        share = _over(remaining[i], remaining[i] + people[i, 0] * (1 - chance[home, i]))
        by_rule = drawn[i] + share * others
        left[i] = min(max(by_rule, limits[i, 0]), limits[i, 1])
        fewer = min(_over(left[i], by_rule), 1.0)
        more = min(_over(max(left[i] - by_rule, 0.0), leavers - by_rule), 1.0)
        for j in range(places):
            own = rate[i, j] * people[i, 0] * settled[home, j] + (1 - share) * rest[i, j]
            natives[i, j] = own * (1 - more) + (1 - fewer) * max(flow[i, j] - own, 0.0)
            # From here on, the foreign-born who are taken from all who remain alike.
            rest[i, j] = fewer * share * rest[i, j] + more * own
        kept[i] = fewer
        pooled[i] = _over(max(left[i] - fewer * drawn[i], 0.0), remaining[i])

    mix, each = np.empty((births, places), np.float32), np.empty(places, np.float32)
    for i in range(places):
        each[i] = _over(1.0, remaining[i])
    for b in range(births):
        for i in range(places):
            mix[b, i] = (stock[b, i] - stock[b, i] * chance[b, i]) * each[i]
            stock[b, i] *= kept[i]
    following, arriving = stock @ rate, mix @ rest
    for i in range(places):
        for j in range(places):
            arriving[rows[i], j] += natives[i, j]

    returned = np.empty(places)
    for b in range(births):
        for i in range(places):
            staying = max(1 - kept[i] * chance[b, i] - pooled[i] * (1 - chance[b, i]), 0.0)
            joining = settled[b, i] * following[b, i] + arriving[b, i]
            table[b, rows[i]] = table[b, rows[i]] * scale[i] * staying + joining
    for i in range(places):
        returned[i], table[rows[i], rows[i]] = table[rows[i], rows[i]], 0.0
    return left, returned


@numba.njit(cache=True, nogil=True, error_model="numpy")
def settle(tables: Floats, people: Floats, unknown: Floats) -> Floats:
    """Scale each trajectory's table in place to the foreign-born, and give it with the natives.

    ``people`` is by trajectory, place, and natives and foreign-born. ``unknown`` is the share of
    the latter who are new from outside. What is given has whole persons, who pack well, but for the
    last birthplace of each place, which takes the fraction.

    >>> table = np.array([[[0.0], [1.0], [2.0], [0.0]]])
    >>> settle(table, np.array([[[80.0, 20.5]]]), np.array([[0.0]])).ravel()
    array([80. ,  7. , 13.5,  0. ])
    """
    shown = np.empty(tables.shape)
    births, places = tables.shape[1:]
    for t in range(len(tables)):
        table, foreign = tables[t], people[t, :, 1].copy()
        scale, new = _column_sums(table), np.empty(places)
        for i in range(places):
            new[i] = foreign[i] * (unknown[t, i] if scale[i] > 0 else 1.0)
            scale[i] = _over(foreign[i] - new[i], scale[i])
        # Rounding the running sum loses no one, however many small cells there are.
        exact, whole, last = np.zeros(places), np.zeros(places), np.full(places, births - 1)
        for b in range(births):
            for i in range(places):
                table[b, i] = table[b, i] * scale[i] + (new[i] if b == births - 1 else 0.0)
                exact[i] += table[b, i]
                upto = min(np.rint(exact[i]), foreign[i])
                shown[t, b, i] = upto - whole[i]
                last[i] = b if upto > whole[i] else last[i]
                whole[i] = upto
        for i in range(places):
            shown[t, last[i], i] += foreign[i] - whole[i]
            shown[t, i, i] = people[t, i, 0]
    return shown


@numba.njit(cache=True, nogil=True)
def _column_sums(table: Floats) -> Floats:
    sums = np.zeros(table.shape[1])
    for b in range(len(table)):
        for i in range(len(sums)):
            sums[i] += table[b, i]
    return sums


@numba.njit(cache=True, nogil=True, forceinline=True, error_model="numpy")
def _over(top: float, bottom: float) -> float:
    return top / bottom if bottom > 1e-30 else 0.0
