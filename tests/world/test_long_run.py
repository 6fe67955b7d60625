"""How income and growth bear on countries' net migration."""

import numpy as np
import pytest

import cohortproj
from cohortproj.migration_setup import income
from fertility_mortality_io.errors import InputError
from migration.net.income import Constants
from migration.net.variation import sample_errors
from migration.streams import Streams
from migration.world.long_run import LongRunRates, NetForecast, shocks_of
from migration.world.net_scaling import pull_to_nets

ROUND = Constants(0.6, 0.5, 0.003, 1.0, 0.4, 0.005, -0.5, 1.0, -0.2, -0.4)
GDP = np.array([1_000, np.nan, 5_000 * np.e**2])


def nets(gain, periods, trajectories=4000):
    """By period, trajectory and place, for three places that have always had a million people."""
    rates = LongRunRates.of(np.full((14, 3), gain), np.full((15, 3), 1e6), 2020, GDP)
    forecast, streams = NetForecast(rates, ROUND, 0.0), Streams(1, range(trajectories))
    people = np.full((trajectories, 3), 1e6)
    shocks = (shocks_of(streams.generators("test", period), 3) for period in range(periods))
    return np.array([forecast.step(people, one) for one in shocks])


def test_the_own_past_fades_and_income_does_not():
    medians = np.median(nets(10_000, 8), axis=1)
    np.testing.assert_allclose(medians[0], [5_000, 5_000, 11_000], atol=300)
    np.testing.assert_allclose(medians[7], [2_391, 2_391, 8_391], atol=300)  # 5,000 x 0.9^7


def test_surprises_are_mostly_gains_for_the_rich_and_losses_for_the_poor():
    low, median, high = np.quantile(nets(0, 1)[0], [0.025, 0.5, 0.975], axis=0)
    ratios = (high - median) / (median - low)
    assert ratios[0] < 0.65 and ratios[2] > 1.55


def test_a_past_gain_counts_midway_between_its_count_and_its_rate():
    people = np.array([[100.0, 100]] * 14 + [[400, 400]])
    rates = LongRunRates.of(np.tile([10.0, -10], (14, 1)), people, 2020, np.ones(2))
    assert rates.long_run == pytest.approx([10 / 200, -10 / 100])


def test_places_bear_the_worlds_imbalance_by_their_weights():
    flow = (100_000 * (1 - np.eye(3))).astype(np.int32)[None]
    wanted, bearing = np.array([[8_000.0, 0, 0]]), np.array([0.0, 1, 3])
    scaled, _ = pull_to_nets(flow, wanted, np.zeros(3), bearing, np.full((1, 3), 1e9))
    net = scaled.sum(axis=1) - scaled.sum(axis=2)
    np.testing.assert_allclose(net[0], [8_000, -2_000, -6_000], atol=50)


def test_the_movers_of_an_exodus_or_a_return_bear_less_of_the_imbalance_for_a_time():
    # The last period is 0.2 from the others, of which 0.02 is ordinary, and has a weight of 0.302.
    net = np.array([[0.0, 0, 0]] * 13 + [[0, -2e5, 2e5]])
    rates = LongRunRates.of(net, np.full((15, 3), 1e6), 2025, np.full(3, 1_000))
    forecast, bearings = NetForecast(rates, ROUND, 0.0), []
    for _ in range(15):
        forecast.step(np.full((1, 3), 1e6), np.zeros((3, 1, 3)))
        bearings.append(forecast.bearing)
    share = (0.0063 + 0.005) / (0.0606 + 0.005)
    assert bearings[0] == pytest.approx([1, share, share], abs=0.002)
    assert bearings[-1] == pytest.approx([1, 1, 1], abs=0.04)


def test_skewed_errors_leave_a_path_the_median_at_every_horizon():
    even, uneven = (
        sample_errors(Streams(1, range(501)), ["A"], 40, skew)[:, 0].cumsum(axis=1)
        for skew in (0.0, 0.5)
    )
    assert (np.sign(even) == np.sign(uneven)).all()
    assert (uneven.min(axis=0) > 0.75 * even.min(axis=0)).all()
    assert (uneven.max(axis=0) > 1.25 * even.max(axis=0)).all()


def test_income_groups_stand_in_where_gdp_cannot_be_had(data, monkeypatch):
    def run():
        return cohortproj.run(locations="DEU", end=2035, trajectories=3, workers=1)

    def unreachable():
        raise InputError("Could not download public data (no network).")

    with_gdp = run()
    monkeypatch.setattr(income, "load_gdp", unreachable)
    without = run()
    assert "stand in" in without.attrs["notes"] and "stand in" not in with_gdp.attrs["notes"]
    # Germany is rich by either measure.
    assert (without["population"] == with_gdp["population"]).all()


def test_a_typed_path_has_the_same_errors_as_the_uns(data):
    def net(**migration):
        keys = {"locations": "DEU", "end": 2040, "trajectories": 30, "workers": 1}
        result = cohortproj.run(migration=migration, **keys)
        return (result["immigration"] - result["emigration"]).sum(["location", "sex", "period"])

    own, un = net(net_per_year=300_000, stochastic=True), net()
    assert (own - un).std() < 0.02 * un.std()
