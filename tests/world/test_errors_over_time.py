"""How the errors that a world run adds are shared among years, and carried between periods."""

import numpy as np
import pytest

from migration import Bilateral, Frame, Streams
from migration.age_schedule import Tabulated
from migration.flow_model import FlowDraw, Origins
from migration.net.income import FITTED
from migration.world.age_residuals import AgeResiduals
from migration.world.long_run import LongRunRates
from migration.world.net_history import WithNetHistory
from migration.world.past_residuals import ResidualFit
from migration.world.yearly import Yearly


class Exchange:
    """Two places that swap the same number of people in every period."""

    locations, step, first_period = ("A", "B"), 5, 2020

    def start(self, streams):
        return None

    def draw(self, state, origins):
        flow = np.tile(np.array([[0, 210_000], [210_000, 0]], np.int32), (len(origins.limit), 1, 1))
        return FlowDraw(flow, np.zeros(flow.shape[:2], bool))

    def record(self, state, flow):
        pass


def test_each_year_takes_a_fifth_of_the_periods_age_residual():
    # 34 five-year cells of 100,000 have an exposure of sqrt(100,000 x 3,400,000) = 583,095 each,
    # so a residual of 0.002 is 1,166 people in the period. A year has a fifth of them, and each of
    # the five cohorts a fifth of those.
    mean = np.zeros((2, 2, 17))
    mean[0, 0, 4], mean[0, 1, 12] = 0.002, -0.002
    mean[1] = -mean[0]
    no_errors = np.zeros((4, 1, 2, 17), np.float32)
    fit = ResidualFit(2020, mean, np.full(mean.shape, 0.001), np.ones(4), no_errors)
    plugin = AgeResiduals(Bilateral(Yearly(Exchange()), Tabulated((0, 5), (1, 1))), fit)
    state = plugin.start(Frame(["A", "B"], range(101), 1, 2020, Streams(1, [0])))
    people = np.full((1, 2, 2, 101), 20_000.0)
    for year in range(2020, 2025):
        moves = plugin.step(state, year, people, people)
        women = (moves.arrivals - moves.departures)[0, 0, 0]
        expected = np.zeros(101)
        youngest = 20 - (2024 - year)  # of those who are 20-24 at the period's end
        expected[youngest : youngest + 5] = 1_166 / 25
        # Early in the period up to 4 of the 85 ages have no residual, which lowers the exposure.
        np.testing.assert_allclose(women, expected, rtol=0.03, atol=0.01)


@pytest.mark.parametrize(("apart", "expected"), [(1, 0.722), (4, 0.526)])
def test_the_lasting_error_of_net_migration_is_remembered(apart, expected):
    # The level is 0.93 times a t with 6 degrees of freedom, whose variance is 1.5, and keeps 0.9 of
    # itself a period. The noise is 0.4 times a t with 4, whose variance is 2. So nets that are k
    # periods apart have a correlation of 0.9^k x 1.297 / (1.297 + 0.32).
    rates = LongRunRates.of(np.zeros((14, 2)), np.full((15, 2), 1e6), 2020, np.ones(2))
    symmetric = FITTED._replace(skew=0.0)
    model, people = WithNetHistory(Exchange(), rates, symmetric), np.full((2000, 2), 1e6)
    state, nets = model.start(Streams(1, range(2000))), []
    for period in range(apart + 1):
        flow = model.draw(state, Origins(2020 + 5 * period, people, people)).flow
        model.record(state, flow)
        nets.append(flow[:, 1, 0] - flow[:, 0, 1])
    assert np.corrcoef(nets[0], nets[-1])[0, 1] == pytest.approx(expected, abs=0.05)
    assert np.std(nets[-1]) == pytest.approx(np.std(nets[0]), rel=0.1)
