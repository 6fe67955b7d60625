"""Migration that is sampled place by place, in places where no one is born or dies young."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cohortproj
from cohortproj import InputError
from migration.net import process
from migration.net.ages import change_net, totals
from migration.net.drift import fit_drift
from migration.net.from_history import age_patterns, fit_series

SEXES, PLACES, AGES = ["female", "male"], list("ABC"), range(0, 91, 5)
PEOPLE = 1000 * 2 * len(AGES)


def table(name, value, **axes):
    frame = pd.MultiIndex.from_product(axes.values(), names=axes).to_frame(index=False)
    return frame.assign(**{name: value(frame) if callable(value) else value})


def project(migration, **keys):
    deaths = table("rate", lambda t: 0.2 * (t["age"] == 90), sex=SEXES, age=sorted({1, *AGES}))
    return cohortproj.run(
        wpp=False,
        start=2020,
        population=table("population", 1000.0, location=PLACES, sex=SEXES, age=AGES),
        fertility={"rates": table("rate", 0.0, age=range(15, 50, 5)), "sex_ratio": 1.05},
        mortality={"rates": deaths},
        migration=migration,
        output={"by_age": True},
        **{"trajectories": 100, "end": 2030, "step": 5, "workers": 1, "progress": False, **keys},
    )


def net(result):
    return (result["immigration"] - result["emigration"]).sum("sex")


def yearly(name="net", means=(200, 0, -200), years=range(2010, 2020)):
    """Each place's mean, with a swing of 40 that they share and a little noise of their own."""
    frame = table(name, 0.0, period=years, location=PLACES)
    own = np.random.default_rng(1).normal(0, 5, len(frame))
    swing = 40 * (-1) ** frame["period"]
    return frame.assign(**{name: np.tile(means, len(years)) + swing + own})


def test_ten_years_give_each_places_level_and_a_shared_shock():
    result = project({"net": yearly(), "extend": "forecast"})
    first = net(result).sel(period=2020)
    assert first.median("trajectory").values == pytest.approx([1000, 0, -1000], abs=150)
    assert (first.std("trajectory") > 50).all() and np.corrcoef(first.T)[0, 2] > 0.7
    assert not result["location_fixed_migration"].any() and "no uncertainty, so" not in result.notes
    young = result["immigration_by_age"].sel(location="A", sex="male", age=[20, 30])
    spread = np.log(young[..., 0] / young[..., 1]).std("trajectory")
    assert 0.05 < spread[0] < spread[1]  # the ages drift
    fewer = project({"net": yearly(), "extend": "forecast"}, trajectories=2)
    np.testing.assert_array_equal(fewer["population"], result["population"][:2])


def test_later_data_are_used_unless_the_forecast_is_from_the_start():
    longer = yearly(years=range(2010, 2027))
    longer.loc[longer["period"] >= 2020, "net"] = 300
    used = net(project({"net": longer, "extend": "forecast"}, trajectories=5))
    assert used.sel(period=2020).values == pytest.approx(1500)
    assert used.sel(period=2025).std("trajectory").min() > 1
    for extend in ("forecast", "hold"):
        back = project({"net": longer, "extend": extend, "extend_from": "start"}, trajectories=5)
        alone = project({"net": yearly(), "extend": extend}, trajectories=5)
        np.testing.assert_array_equal(back["population"], alone["population"])


def test_moves_from_abroad_keep_their_ages_beside_flows():
    def abroad(name, sex, age):
        cells = table("share", 0.0, sex=SEXES, age=AGES)
        cells.loc[(cells["sex"] == sex) & (cells["age"] == age), "share"] = 1
        frame = yearly(name, (150, 100, 100), range(2000, 2020, 5)).merge(cells, how="cross")
        return frame.assign(**{name: frame[name] * frame.pop("share")})

    flows = table("flow", 1, origin=PLACES, destination=PLACES, period=[2010, 2015])
    result = project(
        {
            "model": "persistence",
            "flows": flows.query("origin != destination"),
            "population": table("population", PEOPLE, location=PLACES, year=range(2000, 2021, 5)),
            "immigration": abroad("immigration", "female", 25),
            "emigration": abroad("emigration", "male", 60),
            "extend": "forecast",
        },
        end=2025,
    ).sel(location="A", period=2020)
    arrivals, departures = result["immigration_by_age"], result["emigration_by_age"]
    for moves, sex, age in (arrivals, "female", 25), (departures, "male", 60):
        cell = moves.sel(sex=sex, age=age)
        assert 100 < cell.median() < 200 and cell.std() > 10
        assert (moves.sum(["sex", "age"]) - cell).max() < 3  # those of the flows


@pytest.mark.parametrize(
    ("migration", "message"),
    [
        ({"net": yearly(years=[2018, 2019])}, "has 2 periods in a row.*needs 3"),
        ({"net": yearly().iloc[:-1]}, "no value for period 2019, location C"),
        ({"net": yearly(years=range(2021, 2026))}, "period 2020"),
        (
            {"net": table("net", 1, trajectory=[1, 2], period=range(2010, 2020), location=PLACES)},
            "one observed past",
        ),
        ({"model": "un"}, "your own past migration"),
    ],
)
def test_a_past_that_cannot_serve_is_refused(migration, message):
    with pytest.raises(InputError, match=message):
        project({**migration, "extend": "forecast"})


def test_intervals_hold_for_a_process_that_is_not_the_models():
    """Ten years of an autoregression with a random walk under it, and the sum of the next ten."""
    rng, ranks = np.random.default_rng(3), []
    for _ in range(25):
        shocks = rng.normal(0, 0.001, (40, 7))
        rates = np.array([0.5 ** np.arange(t, -1, -1) @ shocks[: t + 1] for t in range(20, 40)])
        rates += rng.normal(0, 0.0002, rates.shape).cumsum(axis=0)
        rates = rates[:, :1] + rates[:, 1:]
        past = process.Past(rates[:10] * 1e5, np.arange(10), 1)
        series = fit_series(past, np.full((10, 6), 1e5), np.arange(10, 20), logarithmic=False)
        sums = np.array([series.sample([rng, rng]).sum(axis=0) for _ in range(100)])
        ranks.append((sums < rates[10:].sum(axis=0)).mean(axis=0))
    from_middle = np.abs(np.array(ranks) - 0.5)
    # The model allows for a future that is rougher than the past, so here it errs on the wide side.
    assert 0.5 < (from_middle < 0.25).mean() < 0.8 and (from_middle < 0.475).mean() > 0.9


def test_a_small_places_ages_are_shrunk_toward_the_others():
    rng = np.random.default_rng(0)
    people = np.ones((10, 6, 2, 20)) * np.array([1e5] * 5 + [100])[:, None, None]
    truth = np.linspace(0.01, 0.03, 20)
    movers = rng.poisson(people * truth).astype(float)
    shrunk = age_patterns(movers, people, 1).mean(axis=0)[-1]
    raw = (movers / people).mean(axis=0)[-1]
    assert np.abs(shrunk - truth).mean() < 0.6 * np.abs(raw - truth).mean()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.floats(-1e4, 1e4))
def test_a_change_of_net_migration_is_met_or_empties_no_cell(seed, change):
    arrivals, departures, people = np.random.default_rng(seed).uniform(0, 100, (3, 1, 1, 2, 6))
    people += departures
    coming, going = change_net(
        arrivals, departures, np.array([[change]]), people, np.full(people.shape, 1 / 12), 5
    )
    assert min(coming.min(), going.min()) >= 0 and (people + coming - going > 0).all()
    half = totals(people + arrivals - departures).item() / 2
    made = totals(coming - going - arrivals + departures).item()
    assert made == pytest.approx(max(change, -half), abs=1e-9)


def test_a_regions_path_varies_about_itself_as_its_own_past_did():
    past = yearly(means=(0, 0, 0), years=range(2000, 2020))
    past.loc[past["location"] == "A", "net"] *= 20
    path = pd.concat([past, table("net", 100, period=[2020], location=PLACES)])
    keys = {"net": path, "extend": "hold", "stochastic": True}
    result = project(keys, trajectories=200)
    first = net(result).sel(period=2020)
    spread = first.quantile(0.9, "trajectory") - first.quantile(0.1, "trajectory")
    assert (abs(first.median("trajectory") - 500) < 0.1 * spread).all()
    assert spread[0] > 2 * spread[1] > 0 and not result["location_fixed_migration"].any()
    alone = project(keys, trajectories=3, locations=["B"])
    np.testing.assert_allclose(alone["population"], result["population"][:3, :, 1:2], rtol=1e-12)


def test_a_region_without_a_past_cannot_vary():
    with pytest.raises(InputError, match="needs the past migration of A, B, C"):
        project({"net_per_year": 10, "stochastic": True})


def countries(places, **keys):
    keys = {"end": 2050, "trajectories": 200, "workers": 1, "progress": False, **keys}
    return cohortproj.run(locations=places, **keys)


def test_a_country_alone_has_uncertain_migration_unless_told_otherwise(data):
    default, un = countries(["DEU", "QAT"]), countries(["DEU", "QAT"], migration="un")
    low, median, high = (
        [
            r["population"].sel(year=2050).sum(["sex", "age"]).quantile(q, "trajectory")
            for r in (default, un)
        ]
        for q in (0.1, 0.5, 0.9)
    )
    assert (high[0] - low[0] > 1.4 * (high[1] - low[1])).all()
    assert (abs(median[0] - median[1]) < 0.1 * (high[0] - low[0])).all()
    assert default["location_ages_at_move"].all() and un["location_fixed_migration"].all()
    assert default["population"].sel(location="QAT", age=slice(50)).min() > 0

    fixed = {"fertility": {"stochastic": False}, "mortality": {"stochastic": False}}
    for keys in fixed, {"migration": {"stochastic": False}}, {"migration": {"net_per_year": 2e5}}:
        result = countries("DEU", trajectories=2, end=2030, **keys)
        assert result["location_fixed_migration"].all() and np.ptp(net(result).values) < 1e-6
    alone = countries("DEU", trajectories=2)
    np.testing.assert_allclose(alone["population"], default["population"][:2, :, :1], rtol=1e-12)


def test_the_worlds_variations_cancel(data):
    keys = {"trajectories": 2, "end": 2030, "output": {"by_age": True}}
    runs = [
        countries("world", migration={"model": "un", "stochastic": on}, **keys)
        for on in (True, False)
    ]
    varied, fixed = (r["immigration_by_age"] - r["emigration_by_age"] for r in runs)
    assert abs(varied - fixed).sum() > 1e6
    assert abs((varied - fixed).sum("location")).sum() < 1e-3 * abs(varied - fixed).sum()


def test_the_drift_of_ages_is_told_apart_from_noise():
    rng, people = np.random.default_rng(0), np.full((60, 8, 2, 18), 1e5)
    walks = rng.normal(0, np.sqrt(0.006), (60, 1, 2, 18)).cumsum(axis=0)
    drift = fit_drift(500 * np.exp(walks + rng.normal(0, 0.2, people.shape)), people, 1, 5)
    assert drift.shared == pytest.approx(0.006, rel=0.3) and drift.own < 0.0005
