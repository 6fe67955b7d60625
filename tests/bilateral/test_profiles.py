"""Flows split by the profiles of their corridors, and the fit of those profiles."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from migration import Caps, ModelError, Streams
from migration.bilateral.mover_ages import MoverAges, single_years
from migration.bilateral.profile_fit import PastMovers, fit_profiles
from migration.bilateral.profiles import (
    KNOTS,
    Profiles,
    ProfileSplit,
    draw_factors,
    start_errors,
)
from migration.bilateral.split import split_leavers

AGES = list(range(0, 90, 5))


def invented(rng, places=4, *, fitting=0.0, drift=0.0, passing=0.0, movers=1e12):
    shape = (places, 2, len(AGES))
    own = np.concatenate([np.ones((1, *shape[1:])), rng.lognormal(0, 1, (2, *shape[1:]))])
    return Profiles(
        list("ABCD")[:places],
        AGES,
        rng.lognormal(0, 1, shape),
        rng.lognormal(0, 1, shape),
        rng.integers(0, 3, (places, places), dtype=np.int32),
        own.astype(np.float32),
        2015,
        np.full((2, places, 2, len(KNOTS)), fitting),
        np.full(2, drift),
        np.full(2, passing),
        np.full((2, *shape), movers),
        0.1,
    )


def fitted(counts, people=1e5):
    """Profiles from counts by period, origin, destination, sex and age at the period's end."""
    periods, places = counts.shape[:2]
    t, o, d, sex, age = np.nonzero(counts)
    movers = PastMovers(
        [f"P{n}" for n in range(places)],
        list(range(1980, 1980 + 5 * periods, 5)),
        MoverAges(AGES, "end", 5),
        2,
        *(t, o, d, sex * len(AGES) + age, counts[t, o, d, sex, age].astype(float)),
        single_years(np.full((periods, places, 2, len(AGES)), people), AGES),
    )
    return fit_profiles(movers, AGES, 5)


def shares(profiles, origin, destination):
    rates = profiles.leaving[origin] * profiles.arriving[destination]
    rates = rates * profiles.own[profiles.row[origin, destination]]
    return rates / rates.sum()


def test_the_kernels_equal_the_formula():
    rng = np.random.default_rng(1)
    profiles, people = invented(rng), rng.lognormal(9, 1, (2, 4, 2, len(AGES)))
    flow = (rng.integers(0, 50, (2, 4, 4)) * (1 - np.eye(4))).astype(np.int32)
    split = ProfileSplit(flow, profiles, np.ones((2, 2, 4, 2, len(AGES)), "f4"), people, people)
    weights = (people * profiles.leaving)[:, :, None] * profiles.arriving
    weights = weights * profiles.own[profiles.row]
    movers = weights * (flow / weights.sum(axis=(3, 4)))[..., None, None]
    np.testing.assert_allclose(split.departures, movers.sum(axis=2), rtol=1e-12)
    np.testing.assert_allclose(split.arrivals, movers.sum(axis=1), rtol=1e-12)


@given(st.integers(0, 9999))
def test_no_one_is_lost_and_no_cell_is_overdrawn(move, seed):
    rng = np.random.default_rng(seed)
    people = rng.lognormal(6, 2, (4, 2, len(AGES))) * (rng.random((4, 2, len(AGES))) < 0.7)
    people[rng.integers(4)] *= rng.integers(2)
    flow = rng.lognormal(7, 3, (4, 4)) * (1 - np.eye(4))
    pairs = [(origin, destination) for origin in "ABCD" for destination in "ABCD"]
    profiles = invented(rng, fitting=0.1, drift=0.01, passing=0.1, movers=3.0)
    caps = Caps(share=rng.choice([0.1, 1]))
    moves, _ = move(list("ABCD"), people, flow, profiles=profiles, corridors=pairs, caps=caps)
    movers = moves.extras["corridor_flow"].values.reshape(4, 4, 2, -1)
    assert movers.min() >= 0 and (moves.departures[0] <= 0.4 * people).all()
    np.testing.assert_allclose(movers.sum(axis=(2, 3)), moves.flows[0], atol=1e-6)
    np.testing.assert_allclose(movers.sum(axis=0), moves.arrivals[0], atol=1e-6)
    np.testing.assert_allclose(movers.sum(axis=1), moves.departures[0], atol=1e-6)


def test_profiles_of_other_places_are_refused(move):
    with pytest.raises(ModelError, match="other places or ages"):
        people = np.ones((2, 2, len(AGES)))
        move(["B", "A"], people, np.zeros((2, 2)), profiles=invented(np.random.default_rng(1), 2))


def test_errors_have_their_stated_variances_and_drift_lasts():
    profiles = invented(
        np.random.default_rng(1), fitting=0.02, drift=0.002, passing=0.03, movers=20
    )
    errors = start_errors(profiles, Streams(1, range(60)))
    first, later = (np.log(draw_factors(profiles, errors, year)) for year in (2020, 2040))
    chance = np.log(1 + 1 / 20)
    assert first.var() == pytest.approx(0.02 + 5 * 0.002 + 0.03 + chance, rel=0.06)
    assert later.var() == pytest.approx(0.02 + 25 * 0.002 + 0.03 + chance, rel=0.06)
    assert np.cov(first.ravel(), later.ravel())[0, 1] == pytest.approx(0.03, rel=0.15)
    alone = draw_factors(profiles, start_errors(profiles, Streams(1, [7])), 2020)
    np.testing.assert_array_equal(np.log(alone[0]), first[7])


def test_large_corridors_keep_their_own_ages_and_small_ones_borrow():
    counts = np.full((1, 4, 4, 2, len(AGES)), 1000) * (1 - np.eye(4, dtype=int))[..., None, None]
    counts[0, 0, 1, :, 4] = counts[0, 0, 2, :, 13] = 9000  # students one way, pensioners another
    counts[0, 3, 0] = 0
    counts[0, 3, 0, 1, 10] = 2
    profiles = fitted(counts)
    assert shares(profiles, 0, 1)[:, 4].sum() == pytest.approx(18 / 52, rel=0.03)
    assert shares(profiles, 0, 2)[:, 13].sum() == pytest.approx(18 / 52, rel=0.03)
    assert shares(profiles, 0, 2)[:, 4].sum() == pytest.approx(2 / 52, rel=0.1)
    assert shares(profiles, 3, 0)[1, 10] == pytest.approx(1 / 36, rel=0.1)


def test_chance_is_not_taken_for_a_difference_between_corridors():
    truth = np.exp(-(((np.array(AGES) - 25) / 25) ** 2)) * np.ones((2, 1))
    truth /= truth.sum()
    between = (1 - np.eye(6))[..., None, None]
    counts = np.random.default_rng(1).poisson(100 * truth * between, (1, 6, 6, 2, len(AGES)))
    profiles = fitted(counts)
    raw = np.abs(counts[0, 0, 1:] / counts[0, 0, 1:].sum(axis=(1, 2), keepdims=True) - truth)
    errors = [np.abs(shares(profiles, 0, d) - truth) for d in range(1, 6)]
    assert np.sum(errors) < np.sum(raw) / 3


@pytest.mark.parametrize("drift", [0.0002, 0.003])
def test_drift_is_recovered(drift):
    rng = np.random.default_rng(1)
    steps = rng.normal(0, np.sqrt(5 * drift), (6, 12, 1, 2, len(AGES)))
    between = (1 - np.eye(12))[..., None, None]
    profiles = fitted(rng.poisson(300 * np.exp(steps.cumsum(axis=0)) * between))
    assert profiles.drift[0] == pytest.approx(drift, rel=0.3)


@pytest.mark.parametrize(
    ("meaning", "expected"),
    [
        ("end", [8, 4, 2, 6]),
        # Half of those who move at an age have had a birthday by the year's end.
        ("move", [4, 6, 3, 4]),
        # The newborn live half of the year, and move like the next cohort.
        ("start", [4, 8, 4, 2]),
    ],
)
def test_ages_become_those_at_the_periods_end(meaning, expected):
    conversion = MoverAges(range(6), meaning, 1).conversion(
        np.array([8.0, 4, 2, 6, 1, 1]), range(6), 1
    )
    assert conversion.sum(axis=1)[:4] == pytest.approx(expected)


def test_wide_groups_keep_their_rates_on_single_ages():
    rates = MoverAges([0, 15, 30, 65], "end", 1).conversion(np.array([2.0, 9, 3, 1]), range(131), 1)
    rates = rates.sum(axis=1)
    assert [rates[:15].mean(), rates[15:30].mean(), rates[30:65].mean()] == pytest.approx([2, 9, 3])
    assert 19 <= rates.argmax() <= 26


@pytest.mark.parametrize("by_profile", [False, True])
def test_a_trajectory_is_split_alike_in_any_block(by_profile):
    rng = np.random.default_rng(1)
    people = rng.lognormal(5, 1, (3, 4, 2, len(AGES)))
    flow = (rng.integers(0, 400, (3, 4, 4)) * (1 - np.eye(4))).astype(np.int32)
    profiles, men = invented(rng, passing=0.1), rng.random((4, 4))

    def arrivals(block):
        own, moving = people[block], flow[block]
        if not by_profile:
            return split_leavers(moving, own**2, own / 2, men, 3).arrivals
        factors = draw_factors(profiles, start_errors(profiles, Streams(1, block)), 2020)
        return ProfileSplit(moving, profiles, factors, own, own / 2).arrivals

    np.testing.assert_array_equal(arrivals([0, 1, 2])[1], arrivals([1])[0])
