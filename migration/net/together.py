"""Several plug-ins as one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..cells import placed
from ..protocol import Floats, Frame, MigrationModel, Moves


@dataclass(frozen=True)
class _State:
    models: list[object]
    rows: np.ndarray  # of the places that the later models see


@dataclass(frozen=True)
class Together:
    """Several plug-ins in turn, each on the survivors that the earlier ones left behind.

    At most one may have flows. Extras of the same name are added up. With ``later_places``, the
    models after the first see only those places, which saves much copying if they are few.
    """

    models: Sequence[MigrationModel]
    later_places: Sequence[str] | None = None

    def start(self, frame: Frame) -> _State:
        seen = set(frame.locations if self.later_places is None else self.later_places)
        rows = np.flatnonzero([place in seen for place in frame.locations])
        part = replace(frame, locations=[place for place in frame.locations if place in seen])
        first, *later = self.models
        return _State([first.start(frame), *(model.start(part) for model in later)], rows)

    def step(self, state: _State, year: int, population: Floats, survivors: Floats) -> Moves:
        total, rows = self.models[0].step(state.models[0], year, population, survivors), state.rows
        for model, own in zip(self.models[1:], state.models[1:], strict=True):
            people, staying, gone = (
                np.take(cells, rows, axis=1) for cells in (population, survivors, total.departures)
            )
            moves = model.step(own, year, people, np.maximum(staying - gone, 0))
            arrivals, departures = (
                np.array(total.arrivals, float),
                np.array(total.departures, float),
            )
            arrivals[:, rows] += moves.arrivals
            departures[:, rows] += moves.departures
            extras = dict(total.extras)
            for name, extra in moves.extras.items():
                values = extra.values
                if self.later_places is not None and extra.dims[:1] == ("location",):
                    values = placed(np.asarray(values, float), rows, survivors.shape[1])
                earlier = extras[name].values if name in extras else 0
                extras[name] = replace(extra, values=values + earlier)
            with_flows = moves if total.flows is None else total
            total = Moves(
                arrivals,
                departures,
                with_flows.flows,
                with_flows.flow_locations,
                extras,
                [*total.ages_at_move, *moves.ages_at_move],
                total.accounts,
                in_flows=_in_flows(with_flows, rows, survivors.shape[1]),
            )
        return total


def _in_flows(moves: Moves, rows: np.ndarray, places: int) -> tuple[Floats, Floats] | None:
    if moves.flows is None:
        return None
    coming, going = moves.in_flows or (moves.arrivals, moves.departures)
    if coming.shape[1] < places:
        return placed(coming, rows, places), placed(going, rows, places)
    return coming, going
