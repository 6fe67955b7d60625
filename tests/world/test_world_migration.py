"""What a projection of countries adds to a flow model, on invented places."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from migration import Bilateral, Caps, Frame, Streams
from migration.age_schedule import Tabulated
from migration.bilateral import Scaling
from migration.flow_model import FlowDraw, Origins
from migration.world.age_residuals import AgeResiduals
from migration.world.long_run import LongRunRates
from migration.world.net_history import WithNetHistory
from migration.world.net_scaling import pull_to_nets, scaled_to_nets
from migration.world.past_residuals import ResidualFit, residual_of_period
from migration.world.yearly import Yearly, at_years_end

PLACES = ["A", "B", "C", "D"]
EVEN = Tabulated((0, 5), (1, 1))


class Steady:
    """The same flows in every period, within the limits. It keeps what it is told."""

    step, first_period = 5, 2020

    def __init__(self, flow):
        self.flow, self.locations, self.recorded = np.array(flow), PLACES[: len(flow)], []

    def start(self, streams):
        return None

    def draw(self, state, origins):
        scale = np.minimum(origins.limit / np.maximum(self.flow.sum(axis=1), 1), 1)
        return FlowDraw((self.flow * scale[..., None]).astype(np.int32), scale < 1)

    def record(self, state, flow):
        self.recorded.append(flow)


def nets(flow):
    return np.nansum(flow, axis=-2) - np.nansum(flow, axis=-1)


def random_flows(rng, high):
    return rng.integers(high // 10, high, (4, 4)) * (1 - np.eye(4, dtype=int))


def fit_of(mean, scale, errors):
    return ResidualFit(2020, mean, np.broadcast_to(scale, mean.shape).copy(), np.ones(4), errors)


def random_fit(rng, size):
    errors = rng.standard_t(3, (4, 50, 2, 17)).astype(np.float32)
    return fit_of(size * rng.normal(size=(4, 2, 17)), size, errors)


def moves_of(plugin, people, trajectories=(0,), step=5, year=2020):
    people = np.repeat(people[None], len(trajectories), axis=0)
    ages = range(0, step * people.shape[-1], step)
    frame = Frame(PLACES[: people.shape[1]], ages, step, year, Streams(1, trajectories))
    return plugin.step(plugin.start(frame), year, people, people)


@given(st.integers(0, 1000))
def test_scaling_undoes_known_pulls_and_leaves_missing_flows_missing(seed):
    rng = np.random.default_rng(seed)
    flow, pull = random_flows(rng, 1000).astype(float), np.exp(rng.uniform(-1, 1, 4))
    flow[0, 1] = np.nan
    wanted = flow * pull / pull[:, None]
    np.testing.assert_allclose(scaled_to_nets(flow, nets(wanted)), wanted, rtol=1e-6)


@given(st.integers(0, 1000))
def test_sampled_flows_reach_their_nets_and_keep_to_their_limits(seed):
    rng = np.random.default_rng(seed)
    flow, pull = (
        random_flows(rng, 100_000)[None].astype(np.int32),
        np.exp(rng.uniform(-0.5, 0.5, 4)),
    )
    wanted = flow * pull / pull[:, None]
    extra, free = nets(wanted) - 0.5 * nets(flow), np.full((1, 4), 1e9)
    weights = np.full(4, 0.5), np.ones(4)
    np.testing.assert_allclose(pull_to_nets(flow, extra, *weights, free)[0], wanted, rtol=0.02)
    limit = 0.8 * wanted.sum(axis=-1)
    held, capped = pull_to_nets(flow, extra, *weights, limit)
    assert (held.sum(axis=-1) <= limit).all()
    assert capped.any()


def median_net(past_net, end, year):
    """Of place A, whose flows with B cancel. Each has a million people."""
    past = np.outer(past_net, [1, -1])
    rates = LongRunRates.of(past, np.full((len(past) + 1, 2), 1e6), end, np.ones(2))
    model = WithNetHistory(Steady([[0, 50_000], [50_000, 0]]), rates)
    state, people = model.start(Streams(1, range(400))), np.full((400, 2), 1e6)
    for period in range(2020, year + 1, 5):
        flow = model.draw(state, Origins(period, people, people)).flow
        model.record(state, flow)
    return np.median(nets(flow)[:, 0])


def test_net_migration_is_drawn_towards_the_long_run_rate():
    assert median_net([20_000] * 14, 2020, 2020) == pytest.approx(0.58 * 20_000, abs=700)


def test_a_known_net_after_the_flows_counts_and_an_exodus_does_not_last():
    # The loss counts as 2% in the next period, at a weight of 0.4, and as 0.06% in the long run.
    exodus = [0] * 14 + [-200_000]
    assert median_net(exodus, 2025, 2025) == pytest.approx(-8_330, abs=3_000)
    assert median_net(exodus, 2025, 2060) == pytest.approx(0, abs=1_500)


def test_the_model_hears_only_of_a_scenarios_changes():
    inner = Steady([[0, 500], [500, 0]])
    model = WithNetHistory(
        inner, LongRunRates.of(np.full((9, 2), [90, -90]), np.full((10, 2), 1e4), 2020, np.ones(2))
    )
    state, people = model.start(Streams(1, [0])), np.full((1, 2), 1e4)
    flow = model.draw(state, Origins(2020, people, people)).flow
    model.record(state, flow + np.array([[0, 7], [0, 0]], np.int32))
    assert flow.tolist() != [inner.flow.tolist()]
    assert inner.recorded[0].tolist() == [[[0, 507], [500, 0]]]


def test_a_residual_moves_people_between_ages_by_the_hand_calculation():
    # 34 cells of 10,000 have an exposure of sqrt(10,000 x 340,000) = 58,310 each.
    people, mean = np.full((2, 2, 21), 1e4), np.zeros((2, 2, 17))
    mean[0, 0, 4], mean[0, 1, 12] = 0.002, -0.002
    mean[1] = -mean[0]
    plugin = Bilateral(Steady([[0, 21_000], [21_000, 0]]), EVEN)
    fit = fit_of(mean, 0.001, np.zeros((4, 1, 2, 17), np.float32))
    moves = moves_of(AgeResiduals(plugin, fit), people)
    net = (moves.arrivals - moves.departures)[0]
    np.testing.assert_allclose(net[..., :17], 58_310 * mean, atol=0.01)
    # Measuring that net again gives the residual back.
    again = residual_of_period(plugin, plugin.model.flow, people, net, people + net)
    np.testing.assert_allclose(again, mean, atol=1e-5)


@given(st.integers(0, 1000), st.sampled_from([0.001, 0.02, 1.0]), st.sampled_from([1, 5]))
def test_residuals_keep_flows_caps_and_the_worlds_balance(seed, size, step):
    rng = np.random.default_rng(seed)
    shape = (4, 2, 100 // step + 1)
    people = step * rng.uniform(0, 2000, shape) * (rng.random(shape) > 0.1)
    model = Steady(random_flows(rng, 20_000) * (rng.random((4, 4)) > 0.3))
    plugin = Bilateral(model if step == 5 else Yearly(model), caps=Caps(cell=0.3))
    plain = moves_of(plugin, people, range(3), step)
    moves = moves_of(AgeResiduals(plugin, random_fit(rng, size)), people, range(3), step)
    assert (moves.flows == plain.flows).all()
    assert not np.allclose(moves.arrivals, plain.arrivals)
    assert min(moves.arrivals.min(), moves.departures.min()) >= 0
    assert (moves.departures <= (1 - 0.7 ** (step / 5)) * people + 1e-9).all()
    np.testing.assert_allclose(moves.arrivals.sum(axis=(2, 3)), moves.flows.sum(axis=1), atol=1e-7)
    np.testing.assert_allclose(
        moves.departures.sum(axis=(2, 3)), moves.flows.sum(axis=2), atol=1e-7
    )
    np.testing.assert_allclose(moves.arrivals.sum(axis=1), moves.departures.sum(axis=1), atol=1e-7)


def test_corridors_add_up_to_a_places_movers_by_age_and_sex():
    rng = np.random.default_rng(1)
    corridors = [("A", p) for p in "BCD"] + [(p, "A") for p in "BCD"]
    plugin = Bilateral(Steady(random_flows(rng, 20_000)), corridors=corridors)
    moves = moves_of(AgeResiduals(plugin, random_fit(rng, 0.001)), np.full((4, 2, 21), 1e4))
    chosen = moves.extras["corridor_flow"].values[0]
    np.testing.assert_allclose(chosen[:3].sum(axis=0), moves.departures[0, 0], atol=1e-3)
    np.testing.assert_allclose(chosen[3:].sum(axis=0), moves.arrivals[0, 0], atol=1e-3)
    np.testing.assert_allclose(chosen[:3].sum(axis=(1, 2)), moves.flows[0, 0, 1:])


def test_a_closed_place_has_no_movers_and_a_trajectory_does_not_depend_on_its_block():
    rng = np.random.default_rng(2)
    rates = LongRunRates.of(rng.normal(0, 4000, (9, 4)), np.full((10, 4), 4e5), 2020, np.ones(4))
    closed = [Scaling(0.0, origins=["A"]), Scaling(0.0, destinations=["A"])]
    flows = Bilateral(WithNetHistory(Steady(random_flows(rng, 20_000)), rates), changes=closed)
    plugin, people = AgeResiduals(flows, random_fit(rng, 0.005)), np.full((4, 2, 21), 1e4)
    block, alone = moves_of(plugin, people, [0, 1, 2]), moves_of(plugin, people, [2])
    assert not block.arrivals[:, 0].any() and not block.departures[:, 0].any()
    assert block.arrivals[2].tobytes() == alone.arrivals[0].tobytes()
    assert block.arrivals[1].tobytes() != alone.arrivals[0].tobytes()


@pytest.mark.parametrize(("lasting", "carried"), [(0.0, 0.0), (0.01, 1.0)])
def test_the_fit_carries_forward_only_what_lasts(lasting, carried):
    rng = np.random.default_rng(3)
    past = lasting * rng.uniform(-1, 1, (60, 2, 17)) + rng.normal(0, 0.0005, (10, 60, 2, 17))
    np.testing.assert_allclose(ResidualFit.of(past, 2020).carried, carried, atol=0.05)


def test_five_years_add_up_to_the_periods_flows_with_a_scenarios_change_passed_on():
    inner = Steady([[0, 1003, 1], [4, 0, 0], [52, 9, 0]])
    model, people = Yearly(inner), np.full((1, 3), 1e5)
    state, years = model.start(Streams(1, [0])), []
    for year in range(2020, 2026):
        years.append(flow := model.draw(state, Origins(year, people, 0.03 * people)).flow)
        model.record(state, 2 * flow if year == 2022 else flow)
    assert (sum(years[:5])[0] == inner.flow).all()
    assert {one[0, 0, 1] for one in years} == {200, 201}
    assert (inner.recorded[0] == inner.flow + years[2]).all()


def test_annual_movers_are_two_years_younger_than_at_the_periods_end():
    schedule = Tabulated((0, 20, 25, 30), (0, 1, 0, 0))
    ages = np.arange(101)
    assert ages @ at_years_end(schedule, 5).weights(ages) == pytest.approx(22 - 2)
