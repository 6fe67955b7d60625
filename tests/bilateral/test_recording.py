"""A flow model is told what became of its draw, through any wrappers."""

import numpy as np
import pytest

from migration import Bilateral, FlowDraw, Frame, Streams
from migration.bilateral import Scaling, Shock
from migration.recording import record_draw
from migration.world.long_run import LongRunRates
from migration.world.net_history import WithNetHistory
from migration.world.yearly import Yearly

FLOW = np.array([[[0, 500], [500, 0]]], np.int32)


class Plain:
    locations, step, first_period = ("A", "B"), 5, 2020

    def __init__(self):
        self.heard = []

    def start(self, streams):
        return None

    def draw(self, state, origins):
        return FlowDraw(FLOW, np.zeros((1, 2), bool))

    def record(self, state, flow):
        self.heard.append(flow.tolist())


class Told(Plain):
    def record_change(self, state, change):
        self.heard.append(None if change is None else change.tolist())


class Heir(Told):
    """Written when there was only ``record``, which it may override."""


@pytest.mark.parametrize(
    ("kind", "changes", "heard"),
    [
        (Told, [], None),
        (Told, [Scaling(1.0)], None),
        (Told, [Shock("A", 2022, 7)], [[[0, 7], [0, 0]]]),
        (Plain, [], [[[0, 500], [500, 0]]]),
        (Plain, [Shock("A", 2022, 7)], [[[0, 507], [500, 0]]]),
        (Heir, [Shock("A", 2022, 7)], [[[0, 507], [500, 0]]]),
    ],
)
def test_only_a_scenarios_change_passes_the_wrappers(kind, changes, heard):
    inner, rates = (
        kind(),
        LongRunRates.of(np.full((9, 2), [90, -90]), np.full((10, 2), 1e4), 2020, np.ones(2)),
    )
    plugin = Bilateral(Yearly(WithNetHistory(inner, rates)), changes=changes)
    state = plugin.start(Frame(["A", "B"], range(60), 1, 2020, Streams(1, [0])))
    people = np.full((1, 2, 2, 60), 200.0)
    for year in range(2020, 2026):
        plugin.step(state, year, people, people)
    assert inner.heard == [heard]


def test_a_cut_takes_no_more_than_was_drawn():
    model = Told()
    record_draw(model, None, FLOW, np.array([[[0, -800], [0, 0]]], np.int32))
    assert model.heard == [[[[0, -500], [0, 0]]]]
