"""Placing a period's moves by migrant stocks, on invented places and on the UN's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cohortproj
from cohortproj.migration_setup import recent_stocks
from fertility_mortality_io.errors import InputError
from migration.flow_model import FlowDraw
from migration.world.placed_moves import KnownMoves

NAN = np.nan


def nets(flow):
    return flow.sum(axis=-2) - flow.sum(axis=-1)


def placed(drawn, gains, net, limit=1e9):
    drawn = np.array([drawn], np.int32)
    draw = FlowDraw(drawn, np.zeros(drawn.shape[:2], bool))
    known = KnownMoves(2020, np.array(gains, float), np.array(net, float))
    return known.place(draw, np.full(drawn.shape[:2], limit)).flow[0]


def test_listed_stocks_replace_the_drawn_surplus_and_others_leave_it():
    drawn = [[0, 100, 900], [300, 0, 50], [200, 50, 0]]
    # The first place's people in the second grow by 10,000. Those in the third are not listed.
    gains = [[NAN, 10_000, NAN], [0, NAN, -400], [0, NAN, NAN]]
    expected = np.array([[0, 10_700, 900], [700, 0, 50], [200, 450, 0]])
    np.testing.assert_allclose(placed(drawn, gains, nets(expected)), expected, atol=1)


@given(st.integers(0, 1000))
def test_placed_moves_have_the_known_nets_and_keep_to_the_limits(seed):
    rng, apart = np.random.default_rng(seed), 1 - np.eye(5)
    drawn = rng.uniform(1e4, 1e5, (5, 5)) * apart
    gains = np.where(apart * rng.random((5, 5)) > 0.5, rng.normal(0, 3e4, (5, 5)), NAN)
    net = nets(rng.uniform(0, 5e4, (5, 5)))
    flow = placed(drawn, gains, net)
    np.testing.assert_allclose(nets(flow), net, atol=1000)
    assert flow.min() == flow.trace() == 0
    assert placed(drawn, gains, net, limit=5e4).sum(axis=1).max() <= 5e4


@pytest.fixture
def world(data, tmp_path):
    def run(model="turnover", trajectories=1, **keys):
        migration = {"model": model, "net_history": True, "age_residuals": False}
        keys = {"end": 2030, "trajectories": trajectories, "workers": 1, "progress": False} | keys
        with cohortproj.run(out=tmp_path / "run.nc", migration=migration, **keys) as result:
            return result[["flow", "observed_flow"]].load()

    return run


def test_ukraines_exodus_shows_in_its_corridors_and_no_large_one_is_empty(world):
    result = world(trajectories=40, end=2050)
    arriving = result["flow"].sel(period=2025, destination="UKR").median("trajectory")
    assert {"DEU", "POL"} < set(arriving.to_series().nlargest(3).index)
    large = result["observed_flow"].values[-1] > 100_000
    assert (result["flow"].values[..., large] == 0).mean() < 0.0005
    assert "Migrant Stock 2024" in result.attrs["sources"]


@pytest.mark.parametrize(
    "keys",
    [
        {"start": 2020, "end": 2025},
        {"wpp": 2019, "start": 2025},
        {"model": "persistence"},
    ],
    ids=str,
)
def test_earlier_starts_and_other_models_do_not_read_the_stocks(world, monkeypatch, keys):
    monkeypatch.setattr(recent_stocks, "public_stocks", lambda _: pytest.fail("They were read."))
    assert "Migrant Stock 2024" not in world(**keys).attrs["sources"]


def test_a_run_without_the_stocks_goes_on_and_says_so(world, monkeypatch):
    def missing(revision):
        raise InputError("The file is not here.")

    monkeypatch.setattr(recent_stocks, "public_stocks", missing)
    assert "not placed by the UN's migrant stocks" in world().attrs["notes"]
