"""Flows as two-way turnover plus a one-way surplus.

For each pair of places, the turnover is ``T = min(m_ij, m_ji)`` and the net flow is
``D = m_ij - m_ji``, so that ``m_ij = T + max(D, 0)``. Next period's values are

    D = sum_k G_k(z) x_k,ij - G_k(-z) x_k,ji
    T = sum_k H_k(v) y_k + H(v) |D|

The terms ``x`` and ``y`` are counts taken from the pair's past, such as its latest surplus. The
curves ``G`` and ``H`` rise with the standard normal ``z`` and ``v``, and are learned by minimising
the CRPS. The negative parts of ``T`` leave at least a quarter of the positive ones. Pairs that have
a place in common share part of their ``z`` and ``v``.

Among regions, where net flows are small differences of large flows, each place's net flow has a
time-series model of its own (``nets``, ``net_fit``, ``net_paths``), and ``steering`` brings the
pairs into line with it.

Read ``equations`` first: it is one period's draw in plain NumPy. To fit, ``pairs`` and ``terms``
turn a history into ``x`` and ``y``, and ``regressions`` learns the ``curves`` and the ``shocks``.
To draw, ``law`` packs a fit into ``tiles``, ``lanes`` computes the equations for one tile, the
``kernel`` adds caps and openings, and ``model`` steps it through the periods.

>>> import numpy as np, xarray as xr
>>> from migration.flow_model import Origins
>>> from migration.streams import Streams
>>> places, years = ["A", "B"], np.arange(2000, 2020)
>>> history = xr.Dataset(
...     {
...         "flow": (("period", "origin", "destination"), [[[0, 900], [600, 0]]] * 20),
...         "population": (("year", "location"), np.full((20, 2), 1e5)),
...     },
...     {"period": years, "year": years, "origin": places, "destination": places},
...     {"step": 1},
... ).assign_coords(location=places)
>>> model = Model(fit(history, FitOptions()), Options())
>>> people = np.full((200, 2), 1e5)
>>> draw = model.draw(model.start(Streams(1, range(200))), Origins(2020, people, people))
>>> np.median(draw.flow, axis=0).round(-2)
array([[  0., 900.],
       [600.,   0.]])
"""

from .model import Model, Options
from .regressions import VERSION, FitOptions, fit

__all__ = ["VERSION", "FitOptions", "Model", "Options", "fit"]
