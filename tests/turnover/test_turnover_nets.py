import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from migration.catalogue import fit_flows, flow_model
from migration.models.turnover import nets, tiles
from migration.models.turnover.net_fit import net_exposure, net_history
from migration.models.turnover.pairs import observed_flows, pair_up
from migration.models.turnover.steering import steer
from migration.net.process import kalman_filter, log_densities
from migration.validation.backtest import backtest, known_in


def regional_flows(pull, rng, usual=2000):
    """Poisson flows among equal places, tilted by their ``pull`` (period, place)."""
    return rng.poisson(usual * np.exp(pull[:, None] - pull[:, :, None]))


def test_the_filter_gives_the_joint_normal_density():
    system = nets.process_of(nets.PRIOR._replace(bend=0.01), step=1)
    net, gross, scale = np.array([30, 55, np.nan, -20, 10]), np.arange(100.0, 600, 100), 900
    # Each state is a sum of the shocks so far, carried forward by powers of the transition.
    effects = np.zeros((5, 5, 3))
    for t, s in zip(*np.tril_indices(5), strict=True):
        sd = scale * np.sqrt(system.innovation if s else system.initial)
        effects[t, s] = [1, 0, 1] @ np.linalg.matrix_power(system.transition, t - s) * sd
    effects, seen = effects.reshape(5, -1), np.isfinite(net)
    covariance = effects @ effects.T + np.diag(scale**2 * system.noise + 1.3 * gross)
    expected = multivariate_normal(cov=covariance[seen][:, seen]).logpdf(net[seen])
    filtered = kalman_filter(system, np.array([[900.0]]), net[None], 1.3 * gross[None])
    assert log_densities(filtered).sum() - 2 * np.log(2 * np.pi) == pytest.approx(expected)
    by_steps = scale**2 * system.covariance(np.arange(5)) + np.diag(1.3 * gross)
    np.testing.assert_allclose(by_steps, covariance)


# The best possible CRPS is 0.34 of persistence's error for noise, and 0.71 for a random walk.
@pytest.mark.parametrize(
    ("kind", "periods", "most"), [("noise", 12, 0.5), ("trend", 12, 0.7), ("walk", 3, 0.85)]
)
def test_five_year_sums_are_covered_and_beat_persistence(history, kind, periods, most):
    rng = np.random.default_rng(1)
    noise = rng.normal(size=(periods + 5, 100))
    change = {
        "noise": 0.03 * noise,
        "walk": 0.01 * noise.cumsum(axis=0),
        "trend": 0.002 * noise.cumsum(axis=0).cumsum(axis=0),
    }
    whole = history(regional_flows(rng.normal(0, 0.05, 100) + change[kind], rng))
    training = known_in(whole, 2000 + periods)
    ours, persistence = (
        backtest(
            flow_model(fit_flows(name, training)),
            training,
            whole["flow"],
            periods=5,
            trajectories=100,
            cumulative=True,
        ).sel(quantity="cumulative_net", horizon=5, region="all")
        for name in ("turnover", "persistence")
    )
    assert 87 < ours["pit_95"] < 99.5
    assert ours["crps"] < most * persistence["crps"]


def test_a_disaster_that_has_passed_leaves_the_forecast_as_it_was(history, simulate):
    rng = np.random.default_rng(4)
    calm = np.tile(rng.normal(0, 0.05, 20), (6, 1)) + rng.normal(0, 0.005, (6, 20))
    struck = calm.copy()
    struck[2] += rng.normal(0, 0.04, 20)
    struck[2, 0] -= 0.5
    spreads = []
    for pull in (calm, struck):
        past = history(regional_flows(pull, np.random.default_rng(5)))
        drawn = simulate(flow_model(fit_flows("turnover", past)), range(200))[0]
        net = drawn.sum(axis=1) - drawn.sum(axis=2)
        spreads.append(np.diff(np.quantile(net, [0.1, 0.9], axis=0), axis=0)[0])
    assert (spreads[1] < 2 * spreads[0]).all()


def test_two_places_that_mirror_each_other_keep_their_spread(history, simulate):
    rng = np.random.default_rng(2)
    flow = rng.poisson(100, (25, 6, 6))
    swings = rng.normal(0, 2000, 25).round().astype(int)
    flow[:, 0, 1], flow[:, 1, 0] = 50_000 + swings, 50_000 - swings
    drawn = simulate(flow_model(fit_flows("turnover", history(flow))), range(300))[0]
    net = drawn[:, :, 1].sum(axis=1) - drawn[:, 1].sum(axis=1)
    assert 0.9 < net.std() / (2 * swings.std()) < 1.5


def test_mostly_one_way_flows_are_left_to_the_pairs(history):
    flow = np.random.default_rng(3).poisson(np.tile([[0, 900], [100, 0]], (4, 1, 1)))
    assert "net_dynamics" not in fit_flows("turnover", history(flow))


def test_a_net_flow_is_missing_where_many_of_its_movers_are(history):
    flow = np.tile([[0, 100, 2.0], [80, 0, 50], [1, 60, 0]], (4, 1, 1))
    flow[0, 0, 2] = flow[1, 0, 1] = flow[2] = np.nan
    past = history(flow)
    seen = observed_flows(past)
    series = net_history(pair_up(seen, past["population"]), seen["period"].values, 2004, 1)
    gap = np.nan
    expected = [[-21, gap, gap, -21, gap], [30, gap, gap, 30, gap], [-9, -9, gap, -9, gap]]
    np.testing.assert_allclose(series.net, expected)


def test_losses_follow_a_places_own_people_and_gains_the_others():
    exposure = net_exposure(np.array([5, -2, -3]), np.array([3, 0.5, 1]), np.array([10, 40, 60]))
    assert exposure == pytest.approx([80 / 100, 0.5, 1])


def steered(ends, persons, response, wanted):
    slots = tiles.slots_of(np.zeros(ends.shape[1], int), ends)
    fields = {"ends": ends, "pair": np.arange(len(slots)), "two_way": np.ones(len(slots))}
    pairs, groups = tiles.tiled(tiles.TILE, slots, **fields), np.zeros(1, tiles.GROUP)
    drawn = tiles.tiled(tiles.DRAWN, slots, persons=persons)
    groups["H"][0, tiles.NEW_SURPLUS, -1] = response
    steer(pairs, groups, np.zeros(len(pairs), int), wanted, np.uint64(1), drawn)
    return tiles.by_pair(drawn["persons"], slots)


def test_steering_by_hand():
    persons = steered(np.array([[0], [1]]), np.array([[60], [40]]), -0.5, np.array([-40.0, 40]))
    assert persons.ravel().tolist() == [70, 30]


@given(st.integers(0, 1000), st.integers(2, 12), st.floats(-1, 0.3), st.floats(0, 3))
def test_steering_reaches_the_nets(seed, places, response, strength):
    rng = np.random.default_rng(seed)
    ends = np.array(np.triu_indices(places, 1), np.int32)
    persons = np.ceil(rng.lognormal(4, 1.5, ends.shape))
    wanted = strength * rng.normal(0, 100, places)
    wanted -= wanted.mean()
    persons = steered(ends, persons, response, wanted)
    net = np.bincount(ends[::-1].ravel(), persons.ravel()) - np.bincount(
        ends.ravel(), persons.ravel()
    )
    np.testing.assert_allclose(net, wanted, atol=places + 5)
    assert (persons >= 0).all()
