"""Telling a flow model what became of its draw.

Every flow model has ``record(state, flow)``, which gives the flows that happened. A model that
needs only what was changed also has ``record_change(state, change)``. Whoever changed the flows
then says so, and a draw that stands costs no comparison.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .flow_model import FlowModel

# Movers added to a draw, by trajectory, origin and destination. None if the draw stands.
FlowChange = NDArray[np.int32] | None


def record_draw(
    model: FlowModel, state: Any, drawn: NDArray[np.int32], change: FlowChange = None
) -> None:
    """Tell ``model`` that the flows it has ``drawn`` happened with ``change``.

    No flow falls below zero, which a change that was made to other flows than these could ask for.
    """
    flow = drawn
    if change is not None:
        flow = np.maximum(drawn + change, 0)
        change = change_between(drawn, flow)
    # An inherited or delegated method would bypass the class's own ``draw`` and ``record``.
    if record_change := vars(type(model)).get("record_change"):
        record_change(model, state, change)
    else:
        model.record(state, flow)


def change_between(drawn: NDArray[np.int32] | None, flow: NDArray[np.int32]) -> FlowChange:
    """What ``flow`` adds to the flows that were ``drawn``, if any were.

    >>> change_between(np.array([3, 4]), np.array([3, 1]))
    array([ 0, -3])
    >>> change_between(np.array([3, 4]), np.array([3, 4])) is None
    True
    """
    return None if drawn is None or np.array_equal(drawn, flow) else flow - drawn
