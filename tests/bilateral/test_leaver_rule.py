"""The rule for who leaves comes with the caps."""

import numpy as np
from numpy.testing import assert_allclose

from migration import CapGroup, Caps, Tabulated

PEOPLE = np.tile([1000.0, 3000], (2, 2, 1))
EVEN, FLOW = Tabulated((0, 5), (1, 1)), [[0, 100], [0, 0]]


def men_by_age(move, places, caps):
    moves, _ = move(places, PEOPLE, FLOW, schedule=EVEN, caps=caps)
    men = moves.departures[0, 0, 1]
    return men / men.sum()


def test_the_group_and_not_the_name_makes_a_place_a_host_of_guest_workers(move):
    assert_allclose(men_by_age(move, ["QAT", "B"], Caps(groups={})), [0.25, 0.75])
    hosts = Caps(groups={"gulf": CapGroup(["A"], 0.4)})
    assert_allclose(men_by_age(move, ["A", "B"], hosts), [0.1, 0.9])


def test_the_plug_in_follows_any_rule(move):
    class Youngest:
        def propensity(self):
            return np.tile([1.0, 0], (2, 2, 1))

        def weights(self, staying, by_sex):
            return staying * self.propensity()

    class Own(Caps):
        def leaver_rule(self, places, ages, schedule):
            return Youngest()

    assert_allclose(men_by_age(move, ["QAT", "B"], Own()), [1, 0])
