"""The pairs laid out for vector instructions.

A tile holds up to ``LANES`` pairs that have the same curves, with each quantity as a row of single
precision. Tiles are records, so the compiler knows where each row is, and that rows do not overlap.
Spare lanes are pairs from the first place to itself whose terms are zero, so they move no one.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...prefetch import CACHE_LINE
from ...protocol import Floats
from .curves import KNOTS, MEDIAN
from .terms import SPREAD_TERMS, SURPLUS_TERMS, TURNOVER_TERMS

LANES = 64
MOST_MOVERS = np.float32(2**31 - 128)  # that single precision and a flow's 32 bits both hold
_SQUARE = 32  # places
SEGMENTS = MEDIAN  # of a curve, on each side of its median

# The rows of x: the surplus terms, which differ by direction, and then the spread terms.
DIRECTED = len(SURPLUS_TERMS)
X_TERMS = DIRECTED + len(SPREAD_TERMS)
RECENT_SURPLUS, SETTLED, PLACES_SURPLUS = map(
    [*SURPLUS_TERMS].index, ("recent", "settled", "places")
)
# The rows of y.
Y_TERMS = len(TURNOVER_TERMS)
RECENT_TURNOVER, ABSORBED, PLACES_TURNOVER, NEW_SURPLUS = map(
    [*TURNOVER_TERMS].index, ("recent", "absorbed", "places", "new surplus")
)

Record = Any  # one element of an array of the types below
Records = NDArray[np.void]


def _rows(kind: str, *shape: int) -> tuple[str, tuple[int, ...]]:
    return kind, (*shape, LANES)


# What is fitted. Persons are counted at the base populations.
TILE = np.dtype(
    [
        ("pair", *_rows("i4")),  # its number in the fit, which keys its random numbers
        ("ends", *_rows("u4", 2)),  # direction: the places i and j
        ("cells", *_rows("u4", 2)),  # direction: where in the flat matrix; 0 if it is not drawn
        ("two_way", *_rows("f4")),  # 0 if only the flow from i to j is drawn, and else 1
        ("loadings", *_rows("f4", 2)),  # a_i and a_j
        ("surplus", *_rows("f4", 2, DIRECTED)),  # these three are at the places' mean totals
        ("spread", *_rows("f4", len(SPREAD_TERMS))),
        ("y", *_rows("f4", NEW_SURPLUS)),  # all but the last, which is drawn
        ("latest", *_rows("f4", 3)),  # what their latest totals add to the "places" terms
        ("anchor", *_rows("f4", 3)),
    ]
)
# What is kept for one trajectory.
MEMORY = np.dtype([("recent", *_rows("f4", 3))])  # the surplus each way, and the turnover
DRAWN = np.dtype([("persons", *_rows("i4", 2)), ("growth", *_rows("f4", 2))])  # by direction
# The steps of one tile's draw.
WORK = np.dtype(
    [
        ("strain", *_rows("f4", 2)),  # direction: the upheaval at its two ends
        ("shocks", *_rows("f4", 2, 3)),  # end, kind
        ("scores", *_rows("f4", 2)),  # z and v
        ("passed", *_rows("f4", SEGMENTS)),  # how much of each segment lies between 0 and a score
        ("x", *_rows("f4", 2, X_TERMS)),  # direction, term: at the present populations
        ("y", *_rows("f4", Y_TERMS)),
        ("sums", *_rows("f4", 3)),  # D, T and the positive parts of T
        ("split", *_rows("f4", 3)),  # the flows, as rows of the memory
    ]
)
# What a group's pairs share. A curve is its slopes up from the median, those down, and the median.
CURVE = 2 * SEGMENTS + 1
GROUP = np.dtype([("G", "f4", (X_TERMS, CURVE)), ("H", "f4", (Y_TERMS, CURVE)), ("kept", "f4", 3)])


def aligned(count: int, kind: np.dtype[np.void]) -> Records:
    """Zeroed records that begin on a cache line, so that no vector straddles two."""
    room = np.zeros(count * kind.itemsize + CACHE_LINE, np.uint8)
    return np.frombuffer(room.data, kind, count, offset=-room.ctypes.data % CACHE_LINE)


def slots_of(group: NDArray[np.int64], ends: NDArray[np.int32]) -> NDArray[np.int64]:
    """Each pair's tile times ``LANES``, plus its lane. Each group starts a new tile."""
    # By squares of the matrix of flows, which stay in the processor's cache, and then by diagonals,
    # so that neighbours have no place in common and sums by place need not wait for each other.
    i, j = ends
    order = np.lexsort((i, j - i, j // _SQUARE, i // _SQUARE, group))
    counts = np.bincount(group)
    spare = -counts % LANES
    slots = np.empty(len(group), dtype=np.int64)
    slots[order] = np.arange(len(group)) + (spare.cumsum() - spare)[group[order]]
    return slots


def tiled(kind: np.dtype[np.void], slots: NDArray[np.int64], **fields: NDArray[Any]) -> Records:
    """Records of a ``kind`` from fields (..., pair)."""
    records = np.zeros(slots.max(initial=-1) // LANES + 1, kind)
    for name, values in fields.items():
        records[name][slots // LANES, ..., slots % LANES] = np.moveaxis(values, -1, 0)
    return records


def by_pair(field: NDArray[Any], slots: NDArray[np.int64]) -> NDArray[Any]:
    """A field (tile, ..., lane) as (..., pair)."""
    return np.moveaxis(field[slots // LANES, ..., slots % LANES], 0, -1)


def groups_of(net: Floats, net_knots: Floats, turnover: Floats, kept: Floats) -> Records:
    """Records of ``GROUP`` from the curves G and H (group, term, knot)."""
    groups = np.zeros(len(net), GROUP)
    for name, curves, knots in (("G", net, net_knots), ("H", turnover, KNOTS)):
        slopes = np.diff(curves) / np.diff(knots)
        up, down = slopes[..., MEDIAN:], slopes[..., MEDIAN - 1 :: -1]
        groups[name] = np.dstack([up, down, curves[..., MEDIAN]])
    groups["kept"] = kept
    return groups
