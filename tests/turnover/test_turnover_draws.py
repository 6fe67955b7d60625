import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from migration import noise
from migration.age_schedule import WELCH_RAFTERY
from migration.catalogue import fit_flows, flow_model
from migration.flow_model import Origins
from migration.models.turnover import equations, kernel
from migration.models.turnover.ages import mobility, retirement_tilt
from migration.models.turnover.curves import KNOTS, LEVELS, NORMAL_SCORES
from migration.models.turnover.law import law_of
from migration.models.turnover.tiles import LANES, by_pair, slots_of
from migration.streams import Streams

AGES = range(0, 105, 5)


def pairs_alone(fit):
    """A fit as that of countries, whose pairs are not steered to the places' net flows."""
    return fit.drop_vars("net_dynamics", errors="ignore")


def child(key, number):
    return np.uint64(noise.random_bits(key, number))


def normals(key, number):
    bits = child(key, number)
    return [noise.normal(bits, part) for part in range(3)]


def kernel_noise(law, key, year):
    """The standard normals that the kernel takes from a trajectory's key."""
    places = len(law.upheaval)
    lifelong, fresh = (
        np.array([normals(child(child(key, number), row), 0) for row in range(places + 1)])
        for number in (kernel.LIFELONG, year)
    )
    of_pairs = child(child(key, year), places + kernel.PAIRS)
    own = np.array([normals(of_pairs, pair)[:2] for pair in range(len(law.lone))])
    return equations.StandardNormals(lifelong, fresh, own.T)


def memories(state, law):
    """The recent split flows by trajectory, row and pair."""
    slots = slots_of(law.group, law.ends)
    return np.array([by_pair(tiles["recent"], slots) for tiles in state.memory], float)


def test_normals_are_the_quantiles_of_their_bits():
    found = [noise.normal(np.uint64(level << 16), 1) for level in range(4096)]
    np.testing.assert_allclose(found, NORMAL_SCORES, atol=5e-5)


@pytest.fixture(scope="module")
def varied(history):
    """A fit with growing pairs of all sizes, some of them lone."""
    rng = np.random.default_rng(8)
    changes = rng.normal(0.1, 0.2, (7, 14, 14)).cumsum(axis=0) + rng.normal(0, 0.2, (7, 1, 14))
    flow = rng.poisson(rng.lognormal(5, 2.5, (14, 14)) * np.exp(changes)).astype(float)
    flow[:, 0, 1:5] = np.nan
    return fit_flows("turnover", history(flow, 1e7))


@pytest.mark.parametrize("returns", [True, False])
@pytest.mark.parametrize("name", ["diaspora", "varied"])
def test_the_kernel_draws_what_the_equations_say(request, name, returns):
    fit = pairs_alone(request.getfixturevalue(name))
    model, law = flow_model(fit, returns=returns), law_of(fit, returns)
    state, rng = model.start(Streams(1, range(8))), np.random.default_rng(0)
    (i, j), base = law.ends, fit["base_population"].values
    for elapsed in range(4):
        year, memory = model.first_period + elapsed, memories(state, law)
        growth = rng.uniform(0.5, 2, (8, len(base)))
        draw = model.draw(state, Origins(year, growth * base, np.full(growth.shape, 1e9)))
        for t, key in enumerate(state.keys):
            numbers, fast = kernel_noise(law, key, year), draw.flow[t, [i, j], [j, i]]
            plain = equations.draw(fit, memory[t], growth[t], numbers, elapsed, returns)
            # The kernel works in single precision, which can tip a rounding.
            np.testing.assert_allclose(fast, plain, rtol=1e-6, atol=1)
            assert (fast == plain).mean() > 0.97
            after = equations.remember(law, memory[t], growth[t], fast)
            np.testing.assert_allclose(memories(state, law)[t], after, rtol=1e-5, atol=0.01)


def test_shared_shocks_leave_a_pairs_scores_standard_normal(varied):
    law, rng = law_of(varied, True), np.random.default_rng(0)
    shocks, own = rng.normal(size=(4000, 15, 3)), rng.normal(size=(4000, 2, len(law.lone)))
    scores = np.array([equations.scores(law, *noise) for noise in zip(shocks, own, strict=True)])
    np.testing.assert_allclose(np.quantile(scores, LEVELS, axis=(0, 2)).T, [KNOTS] * 2, atol=0.08)


@given(st.integers(1, 5), st.floats(0, 8000), st.floats(0, 3e6))
def test_draws_keep_their_limits_whatever_the_block(diaspora, simulate, cut, limit, people):
    model = flow_model(diaspora)
    whole = simulate(model, range(6), 3, people, limit)
    parts = [simulate(model, part, 3, people, limit) for part in (range(cut), range(cut, 6))]
    np.testing.assert_array_equal(whole, np.concatenate(parts, axis=1))
    assert whole.dtype == np.int32
    assert whole.min() >= 0
    assert whole.sum(axis=-1).max() <= limit
    assert not np.einsum("ptii->pti", whole).any()


def test_a_limit_truncates_and_is_reported(diaspora, simulate):
    model = flow_model(pairs_alone(diaspora))
    free = simulate(model, range(2000))[0]
    totals = free[:, 0].sum(axis=-1)
    limit = np.full((2000, 12), 1e6)
    limit[:, 0] = bound = np.quantile(totals, 0.7)
    draw = model.draw(
        model.start(Streams(1, range(2000))), Origins(2010, np.full((2000, 12), 1e6), limit)
    )
    np.testing.assert_array_equal(draw.capped[:, 0], totals > bound)
    np.testing.assert_array_equal(draw.flow[:, 1:, 1:], free[:, 1:, 1:])
    held = draw.flow[:, 0].sum(axis=-1)
    assert held.max() <= bound
    # Cutting the totals off instead would pile 30% of them at the limit.
    assert np.median(held) == pytest.approx(np.median(totals[totals <= bound]), rel=0.02)


def test_a_redraw_is_a_draw_of_the_equations_with_new_shocks_for_that_origin(history):
    rng = np.random.default_rng(9)
    places = LANES + 10  # so that one place's pairs fill several tiles
    fit = pairs_alone(fit_flows("turnover", history(rng.poisson(200, (3, places, places)))))
    model, law = flow_model(fit), law_of(fit, True)
    state, people = model.start(Streams(1, [0])), np.full((1, places), 1e6)
    key, memory, limit = state.keys[0], memories(state, law)[0], people.copy()
    limit[0, 3] = 0
    flow = model.draw(state, Origins(2003, people, limit)).flow[0]
    # No draw is within that limit, so the last of the eight stands for the flows into the place.
    last = child(child(child(key, 2003), 3), 8)
    lifelong, fresh, _ = kernel_noise(law, key, 2003)
    fresh[3] = normals(last, 0)
    own = np.array([normals(child(last, 1), pair)[:2] for pair in range(len(law.lone))])
    numbers = equations.StandardNormals(lifelong, fresh, own.T)
    plain = equations.draw(fit, memory, np.ones(places), numbers, 0, True)
    arriving = law.ends[::-1] == 3
    np.testing.assert_allclose(flow[law.ends[arriving], 3], plain[arriving], atol=1)
    assert not flow[3].any()


def test_flows_beyond_32_bits_are_held_to_their_limit(diaspora, simulate):
    flow = simulate(flow_model(diaspora), range(3), 3, people=1e14)
    assert flow.min() >= 0
    assert 2e9 < flow.sum(axis=-1).max() < 2**31


def test_a_growing_history_does_not_explode(history, simulate):
    rng = np.random.default_rng(6)
    flow = rng.poisson(rng.lognormal(6, 1, (8, 8)) * 1.2 ** np.arange(6)[:, None, None])
    totals = simulate(flow_model(fit_flows("turnover", history(flow))), range(50), 300, limit=1e9)
    totals = np.median(totals.sum(axis=(2, 3)), axis=1)
    assert totals[0] > 1.1 * flow[-1].sum() * 7 / 8
    assert totals[-1] < 1.3 * totals[150] < 20 * totals[0]


def test_unused_corridors_open_at_their_past_rate(history, simulate):
    flow = np.random.default_rng(7).poisson(0.02, (4, 120, 120))
    fit = fit_flows("turnover", history(flow))
    drawn = simulate(flow_model(fit), range(50))[0]
    assert drawn[:, fit["dormant"].values].mean() == pytest.approx(0.02, rel=0.3)


@pytest.mark.parametrize("returns", [True, False])
def test_a_shock_is_not_repeated_and_some_go_back(diaspora, simulate, returns):
    def shock(period, flow):
        flow[:, 0, 1] += 10_000 * (period == 0)

    model = flow_model(diaspora, returns=returns)
    extra = simulate(model, range(4), 4, change=shock) - simulate(model, range(4), 4)
    back = extra[1:, :, 1, 0]
    assert np.abs(extra[1:]).sum() == back.sum()
    if returns:
        np.testing.assert_allclose(back[0], 1000, rtol=0.3)
        assert (np.diff(back, axis=0) < 0).all()
    else:
        assert not back.any()


def test_a_closed_corridor_recovers(diaspora, simulate):
    def close(period, flow):
        flow[:, 0, 1] *= period > 2

    model = flow_model(diaspora)
    base, closed = simulate(model, range(4), 4), simulate(model, range(4), 4, change=close)
    np.testing.assert_array_equal(closed[3, :, 0, 1], base[3, :, 0, 1])
    assert (closed[3, :, 1, 0] < base[3, :, 1, 0]).all()


@pytest.mark.parametrize(("returns", "rate"), [(True, 0.1), (False, 0)])
def test_returns_follow_the_models_own_arrivals(diaspora, simulate, returns, rate):
    flow = simulate(flow_model(diaspora, returns=returns), range(1000), 2)
    arrivals = flow[0, :, 0].sum(axis=-1) - flow[0, :, :, 0].sum(axis=-1)
    turnover = np.minimum(flow[1, :, 0], flow[1, :, :, 0]).sum(axis=-1)
    assert np.polyfit(arrivals, turnover, 1)[0] == pytest.approx(rate, abs=0.03)


def test_departures_fall_as_an_origin_ages(diaspora):
    young = np.zeros((3, 12, 2, 21))
    young[..., 4] = 5e5
    # Half of the first place reach ages at which the schedule moves no one.
    older = young.copy()
    older[:, 0, :, [4, 19]] = 2.5e5

    def second_period(by_age, people, **options):
        model, limit = flow_model(diaspora, **options), np.full((3, 12), 1e6)
        state = model.start(Streams(1, range(3)))
        model.record(state, model.draw(state, Origins(2010, limit, limit, young, AGES)).flow)
        return model.draw(state, Origins(2011, limit * people, limit, by_age, AGES)).flow

    aged, unaged = second_period(older, 1), second_period(young, 1)
    np.testing.assert_array_equal(aged, second_period(young, np.append(0.5, np.ones(11))))
    assert aged[:, 0].sum() < 0.7 * unaged[:, 0].sum()
    np.testing.assert_array_equal(second_period(older, 1, ageing=False), unaged)


def test_mobility_is_the_mean_of_the_schedule():
    people = np.random.default_rng(0).uniform(0, 9, (2, 3, 2, 21))
    expected = people.sum(axis=2) @ WELCH_RAFTERY.weights(AGES) / people.sum(axis=(2, 3))
    np.testing.assert_allclose(mobility(people, AGES), expected)


def test_only_guest_workers_are_sent_home_in_old_age():
    # Of 2,800 people half are natives, so there are 50 of them in each cell.
    people = np.zeros((1, 1, 2, 21))
    people[0, 0, 1, [5, 9, 11, 12]] = [2360, 200, 200, 40]
    tilt = retirement_tilt(people, AGES, 5, np.array([0.5]))[0, 0, 1]
    assert tilt[[6, 10, 12, 13]] == pytest.approx([1, 1 + 0.75 * (30**0.5 - 1), 1 + 0.75 * 29, 1])


def test_covariates_reach_the_draw_unless_switched_off(diaspora):
    fit = diaspora.assign(
        male_share=(("origin", "destination"), np.full((12, 12), 0.8)),
        guest_share=("origin", np.append(0.9, np.zeros(11))),
    )
    people = np.full((1, 12), 1e6)
    origins = Origins(2010, people, people, np.full((1, 12, 2, 21), 1e6 / 42), AGES)
    on, off = (
        model.draw(model.start(Streams(1, [0])), origins)
        for model in (
            pickle.loads(pickle.dumps(flow_model(fit))),
            flow_model(fit, sex_shares=False, retirement=False),
        )
    )
    assert (on.male_share == 0.8).all()
    assert (on.age_tilt[0, 0, :, 12] > 10).all()
    assert (on.age_tilt[0, 1:] == 1).all()
    assert off.male_share is None
    assert off.age_tilt is None
    np.testing.assert_array_equal(on.flow, off.flow)


def test_importing_leaves_out_the_optimiser():
    code = "import sys, migration.models.turnover; sys.exit('scipy.optimize' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_surplus_that_dwarfs_the_turnover_brings_few_back(diaspora_flows, history, simulate):
    flow = diaspora_flows.copy()
    turnover = flow[-1, 1, 0]
    flow[-1, 0, 1] = 1000 * turnover
    fit = fit_flows("turnover", history(flow, 1e9)).assign_attrs(changes=10**6)
    # A tenth of what is absorbed goes back, and that is at most 20 times the turnover.
    fit["turnover_curve"] *= 0
    fit["turnover_curve"].loc[{"turnover_term": "absorbed"}] = 0.1
    drawn = simulate(flow_model(fit), range(20), people=1e9)[0]
    np.testing.assert_allclose(np.minimum(drawn[:, 0, 1], drawn[:, 1, 0]), 2 * turnover, rtol=0.2)


@pytest.mark.parametrize(("thinning", "share"), [(-0.001, 0.9), (-0.05, 0.25)])
def test_an_outsize_surplus_thins_the_turnover_and_does_not_end_it(
    history, simulate, thinning, share
):
    flow = np.tile([[0, 404_000.0], [4000, 0]], (3, 1, 1))
    fit = pairs_alone(fit_flows("turnover", history(flow, 1e9))).assign_attrs(changes=10**12)
    fit["net_curve"] *= 0
    fit["net_curve"].loc[{"net_term": "recent"}] = 1
    fit["turnover_curve"] *= 0
    fit["turnover_curve"].loc[{"turnover_term": "recent"}] = 1
    fit["turnover_curve"].loc[{"turnover_term": "new surplus"}] = thinning
    drawn = simulate(flow_model(fit), range(5), people=1e9, limit=1e9)[0]
    np.testing.assert_allclose(drawn[:, 1, 0], share * 4000, atol=1)


@pytest.mark.parametrize("name", ["diaspora", "varied"])
def test_the_model_goes_on_from_a_revised_draw(request, name):
    fit = pairs_alone(request.getfixturevalue(name))
    model, law = flow_model(fit), law_of(fit, True)
    state, rng = model.start(Streams(1, range(3))), np.random.default_rng(0)
    (i, j), base, before = law.ends, fit["base_population"].values, memories(state, law)
    growth = rng.uniform(0.5, 2, (3, len(base)))
    known = rng.integers(0, 5000, (3, len(base), len(base)), dtype=np.int32)
    origins = Origins(model.first_period, growth * base, np.full(growth.shape, 1e9))
    draw = model.draw_revised(state, origins, lambda own: replace(own, flow=known))
    model.record(state, draw.flow)
    assert state.added is None  # or some would go back twice
    for t in range(3):
        after = equations.remember(law, before[t], growth[t], known[t, [i, j], [j, i]])
        np.testing.assert_allclose(memories(state, law)[t], after, rtol=1e-5, atol=0.01)
