"""The constants of countries' net migration beside the flows: their fit, and its cross-validation.

python benchmarks/net_history.py fit       the constants, and whole runs with other countries' ones
python benchmarks/net_history.py future    the default run to 2100: net losses, and gaps to the UN
python benchmarks/net_history.py counts    counts against rates, where immigration is high

The fit uses an array model of total populations, which takes the flow model's own net flows from
one whole run for each start. All of it is on WPP 2024.
"""

import argparse
import logging
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from pyramids import cases, projection
from scipy.optimize import minimize

from fertility_mortality_io import load_wpp
from fertility_mortality_io.public.gaskin_abel import load_gdp
from migration.bilateral.caps import GULF
from migration.net.income import FITTED, Constants
from migration.streams import Streams
from migration.world.long_run import LongRunRates, NetForecast, shocks_of
from migration.world.net_history import WithNetHistory

WPP = load_wpp(2024)
PEOPLE = WPP["population"].sum(["sex", "age"]).transpose("year", ...).to_pandas()
NET = WPP["net_migration"].transpose("period", ...).to_pandas()
GDP = load_gdp()["gdp_per_head"].transpose("year", ...).to_pandas().ffill()
LARGE = PEOPLE.columns[PEOPLE.loc[2020] > 4e6].difference(GULF)
RICH = LARGE[WPP["income"].sel(location=LARGE).str.startswith("High").values]
STARTS, FOLDS, DRAWS = range(1995, 2016, 5), 5, 100
# Migrants have children and few deaths. This is what each adds in each of the next periods.
OFFSPRING = (0.16, 0.14, 0.08, 0.03)
# The search begins from no effect of income and no skew, so that no fold hears of its own countries
# through FITTED. It moves in these units.
FIRST = Constants(0.65, 0.55, 0.0, 0.95, 0.35, 0.004, 0.0, 0.0, 0.0, 0.0)
UNITS = np.array(Constants(0.5, 0.5, 0.005, 1, 1, 0.005, 2, 2, 0.5, 1))
WRAPPER = "cohortproj.migration_setup.bilateral.WithNetHistory"


@dataclass
class Start:
    places: list[str]
    rates: LongRunRates
    own: np.ndarray  # period; net, movers and people; trajectory, place
    shocks: list[np.ndarray]

    def totals(self, constants: Constants) -> tuple[np.ndarray, np.ndarray]:
        """Projected (period, trajectory, place) and observed (period, place) populations."""
        true = PEOPLE.loc[self.rates.end : 2020, self.places].to_numpy()
        seen = NET.loc[self.rates.end : 2015, self.places].to_numpy()
        forecast, people = NetForecast(self.rates, constants, 0.0), np.tile(true[0], (DRAWS, 1))
        paths, misses = [], []
        for at, (own, movers, at_risk) in enumerate(self.own):
            own = own * np.where(own < 0, people / at_risk, 1)
            net = forecast.kept * own + forecast.step(people, self.shocks[at])
            shares = movers * forecast.bearing
            net -= net.sum(axis=1, keepdims=True) * shares / shares.sum(axis=1, keepdims=True)
            born = sum(share * miss for share, miss in zip(OFFSPRING, misses[::-1], strict=False))
            natural = (true[at + 1] - seen[at]) / true[at]
            people = np.maximum(people * natural + net + born, 0.3 * people)
            paths.append(people)
            misses.append(net - seen[at])
        return np.array(paths), true[1:]

    def loss(self, constants: Constants, held_out: list[str]) -> float:
        """The CRPS, plus the quantile scores of the 95% bounds, which it alone would neglect."""
        used = (self.rates.people > 1e6) & ~np.isin(self.places, held_out)
        paths, true = (values[..., used] for values in self.totals(constants))
        misses = 1 - np.sort(paths, axis=1) / true[:, None]
        levels = (np.arange(DRAWS)[:, None] + 0.5) / DRAWS
        by_level = misses * (levels - (misses < 0))
        scores = 2 * by_level.mean(axis=1) + 3 * by_level[:, [2, -3]].sum(axis=1)
        # Volatile countries and long horizons would otherwise decide everything.
        by_period = np.average(scores, axis=1, weights=(self.rates.scale[used] + 0.004) ** -0.5)
        return 100 * by_period @ np.arange(1, len(true) + 1) ** -0.5


def recorded(start: int) -> Start:
    by_year: dict[int, list] = {}
    models = []

    class Recording(WithNetHistory):
        def draw(self, state: Any, origins: Any) -> Any:
            draw = super().draw(state, origins)
            coming, going = state.own.sum(axis=1), state.own.sum(axis=2)
            parts = [coming - going, coming + going, np.maximum(origins.at_risk, 1)]
            by_year.setdefault(origins.year, []).append(parts)
            models.append(self)
            return draw

    with (
        patch(WRAPPER, Recording),
        projection(start=start, end=2020, trajectories=DRAWS, workers=1),
    ):
        # A run begins with a trial block.
        own = np.array([np.concatenate(blocks, axis=1)[:, -DRAWS:] for blocks in by_year.values()])
    places, streams = list(models[0].locations), Streams(start, range(DRAWS))
    shocks = [shocks_of(streams.generators("fit", year), len(places)) for year in by_year]
    return Start(places, models[0].rates, own, shocks)


def fitted(starts: list[Start], held_out: list[str]) -> Constants:
    def loss(point: np.ndarray) -> float:
        return sum(start.loss(Constants(*point * UNITS), held_out) for start in starts)

    options = {"maxiter": 25, "eps": 1e-4, "ftol": 1e-5}
    best = minimize(loss, np.array(FIRST) / UNITS, method="L-BFGS-B", options=options)
    return Constants(*best.x * UNITS)


def fit(trajectories: int) -> None:
    starts = [recorded(start) for start in STARTS]
    by_income = GDP.loc[1994].reindex(PEOPLE.columns).sort_values(kind="stable").index
    folds = [list(by_income[fold::FOLDS]) for fold in range(FOLDS)]
    fits = [fitted(starts, fold) for fold in [*folds, []]]
    names = [*(f"without fold {fold}" for fold in range(FOLDS)), "all countries", "in use"]
    print(pd.DataFrame([*fits, FITTED], names).round(4).to_string(), flush=True)
    own = {place: one for fold, one in zip(folds, fits, strict=False) for place in fold}
    rows = {}
    for year, start in zip(STARTS[:-1], starts, strict=False):
        constants = Constants(*np.transpose([own[place] for place in start.places]))
        with patch(WRAPPER, partial(WithNetHistory, constants=constants)):
            scored = cases(start=year, end=2020, trajectories=trajectories, workers=1)
        last = scored.query("has_flows and year == 2020 and quantity == 'total'")
        for name, members in (("all", PEOPLE.columns), ("rich", RICH), ("Gulf", GULF)):
            some = last[last["location"].isin(members)]
            bias = 100 * (some["median"] / some["observed"] - 1).median()
            rows[name, year] = {**some[["crps", "coverage_80", "coverage_95"]].mean(), "bias": bias}
    print("Totals in 2020, each country with the constants of the other folds")
    print(pd.DataFrame(rows).T.sort_index().round(2))


def future(trajectories: int) -> None:
    with projection(trajectories=trajectories, workers=1) as result:
        net = (result["immigration"] - result["emigration"]).sel(period=slice(2045))
        losing = 100 * (net.sum(["period", "sex"]) < 0).mean("trajectory").to_series()
        totals = result["population"].sel(year=[2050, 2100]).sum(["sex", "age"]).load()
        rich = RICH.intersection(result["origin"].values)
    large = (PEOPLE > 4e6) & ~PEOPLE.columns.isin(GULF)
    times = GDP.reindex(index=range(1970, 2026), columns=PEOPLE.columns).ffill()
    times = times.div(times.median(axis=1), axis=0).loc[::5].where(large)
    print(f"Net loss in 2025-2050, {len(rich)} rich countries: {losing[rich].mean():.1f}%")
    for low, high in ((4.5, np.inf), (3, 4.5), (2, 3)):
        band = (low < times) & (times <= high)
        now = PEOPLE.columns[band.iloc[-1]]
        past = pd.concat(
            NET.loc[year : year + 20].sum()[band.loc[year]] for year in range(1970, 2001, 5)
        )
        print(
            f"GDP a head of {low} to {high} times the median, {len(now)} countries: "
            f"{losing[now].mean():.1f}%. In the record: {(past < 0).sum()} of {len(past)}"
        )
    print(f"Germany: {losing['DEU']:.1f}%")
    bounds = totals.quantile([0.025, 0.1, 0.5, 0.9, 0.975], "trajectory")
    table = bounds.to_series().unstack("quantile").reorder_levels(["year", "location"])
    table["UN"] = PEOPLE.stack()
    print((table.loc[:, ["DEU", "USA", "JPN", "ARE", "IND"], :] / 1e6).round(1))
    far = (table[0.5] / table["UN"] - 1).abs() > 0.2
    print("Medians over 20% from the UN's:", far.groupby("year").sum().to_dict())


def counts(trajectories: int) -> None:
    """Places of over 100,000 that had gained over 1% a year, for up to 25 years from 1970-2015.

    Each rule is the past gain times a factor, given the true natural growth.
    """
    natural, rows = (PEOPLE.shift(-1) - NET) / PEOPLE, []
    for start in range(1970, 2016, 5):
        past, first = NET.loc[: start - 5], PEOPLE.loc[start]
        weights = 0.7 ** np.arange(len(past))[::-1]
        weights, growth = weights / weights.sum(), first / PEOPLE.loc[past.index]
        high = (weights @ (past * growth / first) > 0.05) & (first > 1e5)
        for rule, power in (("counts", 0), ("midway", 0.5), ("rates", 1)):
            for factor in np.arange(4, 21) / 10:
                gain, people = factor * weights @ (past * growth**power), first
                for year in range(start, min(start + 25, 2020), 5):
                    people = people * natural.loc[year] + gain * (people / first).abs() ** power
                errors = 100 * np.log(people[high] / PEOPLE.loc[year + 5, high]).abs()
                rows += [(rule, factor, place, start, error) for place, error in errors.items()]
    table = pd.DataFrame(rows, columns=["rule", "factor", "place", "start", "error"])
    for rule, own in table.groupby("rule"):
        scored = pd.concat(
            own[(own["place"] == place) & (own["factor"] == best)]
            for place in own["place"].unique()
            for best in [own[own["place"] != place].groupby("factor")["error"].mean().idxmin()]
        )
        gulf = scored[scored["place"].isin(GULF)]
        early, late = gulf.groupby(gulf["start"] >= 2010)["error"].mean()
        print(
            f"{rule}: mean error {scored['error'].mean():.1f}% in {len(scored)} cases, each with "
            f"the others' best factor. Gulf: {early:.1f} from before 2010, {late:.1f} since."
        )


if __name__ == "__main__":
    benchmarks = {one.__name__: one for one in (fit, future, counts)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--trajectories", type=int, default=200)
    arguments = parser.parse_args()
    logging.getLogger("cohortproj").setLevel(logging.ERROR)
    benchmarks[arguments.benchmark](arguments.trajectories)
