"""Several plug-ins in turn."""

import numpy as np
import pytest

from migration.net import Together
from migration.protocol import Extra, Frame, Moves
from migration.streams import Streams


class Leaving:
    """A share of each named place's survivors leaves, and one person arrives in each cell."""

    def __init__(self, **shares):
        self.shares = shares

    def start(self, frame):
        return np.array([self.shares.get(place, 0) for place in frame.locations])[:, None, None]

    def step(self, shares, year, population, survivors):
        left = shares * survivors
        extras = {"left": Extra(("location",), left.sum(axis=(2, 3)))}
        return Moves((shares > 0) * np.ones_like(left), left, extras=extras)


@pytest.mark.parametrize("later_places", [None, ["C", "A"]])
def test_a_later_model_takes_from_those_who_stayed(later_places):
    model = Together([Leaving(A=0.5, B=0.5), Leaving(A=0.2, C=0.1)], later_places)
    frame = Frame(locations=list("ABC"), ages=[0], step=5, start=2020, streams=Streams(1, range(1)))
    people = np.full((1, 3, 2, 1), 100.0)
    moves = model.step(model.start(frame), 2020, people, people)
    assert moves.departures[0, :, 0, 0] == pytest.approx([60, 50, 10])
    assert moves.arrivals[0, :, 0, 0] == pytest.approx([2, 1, 1])
    assert moves.extras["left"].values[0] == pytest.approx([120, 100, 20])
