"""Flows scaled so that each place has a given net migration.

The flow from i to j is multiplied by ``exp(l_j - l_i)``. Of all the tables with those nets, this is
the nearest to the first in relative entropy. It keeps empty corridors empty, and keeps the product
of a pair's two flows.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from ..protocol import Floats

# The largest exp(l) and exp(-l). A net that needs more is left short: it would invent corridors.
_MOST_PAST, _MOST_DRAWN = 20.0, 8.0
# A past table is matched to a few persons. A sampled net is noise, so a few percent will do.
_SWEEPS_PAST, _SWEEPS_DRAWN = 300, 5


def scaled_to_nets(flow: Floats, net: Floats) -> Floats:
    """One period's flows (origin, destination; NaN where missing) with the nets ``net``.

    What the nets lack of summing to zero is shared among the places by their movers.

    >>> scaled_to_nets(np.array([[0, 60.0], [60, 0]]), np.array([-50.0, 50])).round()
    array([[ 0., 90.],
           [40.,  0.]])
    """
    known = np.ascontiguousarray(np.nan_to_num(flow))
    movers = known.sum(axis=0) + known.sum(axis=1)
    if not movers.any():
        return flow
    net = np.where(movers > 0, net, 0)
    net = net - net.sum() * movers / movers.sum()
    unlimited = np.full(len(net), np.inf)
    pull = _pulls(known, known.T.copy(), net, unlimited, _MOST_PAST, _SWEEPS_PAST)
    return flow * pull / pull[:, None]


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _pulls(
    flow: Floats, reverse: Floats, net: Floats, limit: Floats, most: float, sweeps: int
) -> Floats:
    """Each place's exp(l), solved for one place at a time. ``reverse`` is ``flow`` transposed."""
    places = len(net)
    pull = np.ones(places, flow.dtype)
    # A place's arrivals over its pull, and its departures times its pull.
    coming, going = np.zeros(places, flow.dtype), np.zeros(places, flow.dtype)
    for i in range(places):
        for j in range(places):
            coming[j] += flow[i, j]
            going[j] += reverse[i, j]
    for _ in range(sweeps):
        for i in range(places):
            # The root of coming x - going / x = net, in the form that does not cancel.
            a, b = max(coming[i], 1e-9), max(going[i], 1e-9)
            root = np.sqrt(net[i] ** 2 + 4 * a * b)
            x = (net[i] + root) / (2 * a) if net[i] > 0 else 2 * b / (root - net[i])
            before = pull[i]
            pull[i] = min(max(x, b / max(limit[i], 1e-9), 1 / most), most)
            more = pull[i] - before
            fewer = -more / (pull[i] * before)
            for j in range(places):
                coming[j] += flow[i, j] * fewer
                going[j] += reverse[i, j] * more
    return pull


@numba.njit(cache=True, nogil=True, error_model="numpy")
def pull_to_nets(
    flows: NDArray[np.int32], wanted: Floats, kept: Floats, bearing: Floats, limits: Floats
) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """Sampled flows (trajectory, origin, destination) with the nets ``wanted + kept * their own``.

    The nets are made to sum to zero in proportion to the places' movers times their ``bearing``.
    Also returns which origins are held at their ``limits``.
    """
    places = flows.shape[1]
    scaled, capped = np.empty_like(flows), np.zeros(wanted.shape, np.bool_)
    flow, reverse = np.empty((places, places), np.float32), np.empty((places, places), np.float32)
    for t in range(len(flows)):
        arrivals, leavers = np.zeros(places, np.int64), np.empty(places, np.int64)
        for i in range(places):
            departures = 0
            for j in range(places):
                flow[i, j] = flows[t, i, j]
                arrivals[j] += flows[t, i, j]
                departures += flows[t, i, j]
            leavers[i] = departures
        for i in range(places):
            for j in range(places):
                reverse[i, j] = flow[j, i]
        movers = arrivals + leavers
        net = (wanted[t] + kept * (arrivals - leavers)) * (movers > 0)
        shares = movers * bearing
        net -= net.sum() * shares / max(shares.sum(), 1e-9)
        pull = _pulls(flow, reverse, net, limits[t], _MOST_DRAWN, _SWEEPS_DRAWN)
        for i in range(places):
            push, sent = np.float32(1 / pull[i]), np.int64(0)
            for j in range(places):
                persons = np.int32(np.rint(min(flow[i, j] * pull[j] * push, np.float32(2e9))))
                scaled[t, i, j] = persons
                sent += persons
            limit = np.floor(limits[t, i])
            capped[t, i] = sent > 0.999 * limit and sent > 0
            if sent > limit:
                for j in range(places):
                    scaled[t, i, j] = np.int32(scaled[t, i, j] * limit / sent)
    return scaled, capped
