"""Forecasts of a nation's fertility and mortality from its own history.

python benchmarks/own_history.py constants   the pooled constants, estimated from all countries
python benchmarks/own_history.py left_out    the back-test, with constants from other countries
python benchmarks/own_history.py earlier     the same, with constants from years before each start
python benchmarks/own_history.py installed   the same, with the installed version's constants
python benchmarks/own_history.py others      the UN's five-year series of other countries

The last two also run on the release of commit 5f92dc5, for the scores of its random walk.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
from long_series import Country, european_countries, forecast, hfd_countries, un_countries
from scipy.optimize import minimize

STARTS, HORIZONS, TRAJECTORIES, FOLDS = range(1990, 2020, 5), (5, 10, 15), 400, 5
FITTED_HORIZONS = np.array([1, 2, 3, 5, 10, 15, 20])
BANDS = {20: (5, 34), 50: (40, 59), 70: (60, 79), 85: (80, 89)}
# The constants that are estimated, with the medians of their log-normal priors. The rest are set.
PRIORS = {
    "log TFR": {
        "volatility": 0.02,
        "trend_sd": 0.02,
        "fading": 0.25,
        "common": 0.5,
        "passing": 0.005,
    },
    "e0": {"volatility": 0.1, "trend_sd": 0.1, "fading": 0.25, "drift": 0.2, "passing": 0.1},
    "half of the sex gap": {
        "volatility": 0.05,
        "trend_sd": 0.03,
        "fading": 0.1,
        "pull": 0.02,
        "common": 2,
        "passing": 0.03,
    },
    "mean age at childbearing": {"volatility": 0.1, "trend_sd": 0.05},
    **{f"mortality at {age}": {"volatility": 0.02, "trend_sd": 0.005} for age in BANDS},
}


def countries() -> list[Country]:
    return hfd_countries() + european_countries()


def parts(country: Country) -> dict[str, pd.Series]:
    level = country.level
    if country.section == "fertility":
        return {"log TFR": np.log(level[0])}
    return {"e0": level.mean(axis=1), "half of the sex gap": (level[0] - level[1]) / 2}


def shapes(section: str, rates: xr.DataArray) -> dict[str, xr.DataArray]:
    """What is scored of an age pattern."""
    if section == "fertility":
        return {"mean age at childbearing": (rates * rates["age"]).sum("age") / rates.sum("age")}
    return {
        f"mortality at {age}": np.log(rates.sel(age=slice(*band)).mean("age"))
        for age, band in BANDS.items()
    }


@cache
def pattern_errors() -> pd.DataFrame:
    """Of the median age patterns. For mortality, e0 is given as it turned out."""
    rows = []
    for country in countries():
        for start in filter(country.can_start, range(1980, 2020, 5)):
            if country.people < 1e6:  # their errors are those of small numbers
                continue
            keys: dict = {"stochastic": False}
            if country.section == "mortality":
                keys |= {
                    f"e0_{s}": country.level[i].to_dict() for i, s in enumerate(["female", "male"])
                }
            ours = shapes(country.section, forecast(country, start, 1, **keys)[1])
            for name, seen in shapes(country.section, country.rates).items():
                errors = (seen - ours[name]).to_dataframe("error").reset_index()
                rows.append(errors.assign(name=name, country=country.name, start=start))
    return pd.concat(rows).eval("ahead = year - start + 1").query("ahead in (1, 3, 5, 10, 15)")


def estimate(used: list[Country], before: int = 9999) -> dict:
    """The posterior modes, from forecasts made within these countries' years before ``before``."""
    from fertility_mortality_io.trajectories.pooled import POOLED
    from fertility_mortality_io.trajectories.trends import DEGREES

    errors = {name: level_errors(name, used, before) for name in list(PRIORS)[:3]}
    names = [country.name for country in used]
    patterns = pattern_errors()
    patterns = patterns[patterns["country"].isin(names) & (patterns["year"] < before)]
    errors |= {name: shape_errors(own) for name, own in patterns.groupby("name")}

    def best(name: str) -> object:
        def at(scores: np.ndarray) -> object:
            values = np.array(list(PRIORS[name].values())) * np.exp(scores)
            return replace(POOLED[name], **dict(zip(PRIORS[name], values.tolist(), strict=True)))

        def cost(scores: np.ndarray) -> float:
            error, scale = errors[name](at(scores))
            each = np.log(scale) + (DEGREES + 1) / 2 * np.log1p((error / scale) ** 2 / DEGREES)
            return np.nansum(each) / 20 + scores @ scores / 2  # the forecasts overlap much

        options = {"eps": 1e-4, "ftol": 1e-5}
        return at(minimize(cost, np.zeros(len(PRIORS[name])), method="L-BFGS-B", options=options).x)

    return {name: best(name) for name in PRIORS}


def level_errors(name: str, used: list[Country], before: int) -> Callable:
    """For given constants: the errors of forecasts from every second year, and their scales."""
    from fertility_mortality_io.trajectories.processes import PastLevels
    from fertility_mortality_io.trajectories.trends import TREND_YEARS

    pasts, outcomes, sizes = [], [], []
    for country in used:
        series = parts(country).get(name, pd.Series()).loc[: before - 1]
        for start in range(1976, 2020, 2):
            past = series.reindex(range(start - TREND_YEARS, start)).to_numpy(float)
            if np.isnan(past[-10:]).any() or (name == "log TFR" and past[-1] > np.log(2.5)):
                continue
            pasts.append(past)
            outcomes.append(series.reindex(start - 1 + FITTED_HORIZONS))
            sizes.append(country.people)
    history = PastLevels(np.transpose(pasts), np.arange(TREND_YEARS) + 0.5, 1, np.array(sizes))
    seen = np.transpose(outcomes)

    def errors(trend):
        state, scale = trend.fit(history)
        later = [trend.ahead(state, years) for years in FITTED_HORIZONS]
        variance = [one.covariance[:, 0, 0] for one in later] + trend.unsteadiness(
            1, history.population
        )
        return seen - [one.mean[:, 0] for one in later], scale * np.sqrt(variance)

    return errors


def shape_errors(cases: pd.DataFrame) -> Callable:
    def errors(trend):
        variances = [trend.ahead(trend.unknown_trend(), h).covariance[0, 0, 0] for h in range(16)]
        return cases["error"].to_numpy(), np.sqrt(variances)[cases["ahead"]]

    return errors


def scores(country: Country, start: int) -> Iterator[dict]:
    level, rates = forecast(country, start, TRAJECTORIES)
    seen = xr.DataArray(country.level, dims=["year", "sex"]).drop_vars("sex")
    pairs = {"TFR" if country.section == "fertility" else "e0": (level, seen)}
    if country.step == 1:
        theirs = shapes(country.section, country.rates)
        pairs |= {key: (one, theirs[key]) for key, one in shapes(country.section, rates).items()}
    quantiles = (np.arange(TRAJECTORIES) + 0.5) / TRAJECTORIES
    for name, (drawn, seen) in pairs.items():
        for ahead in HORIZONS:
            if (year := start + ahead - country.step) in seen["year"]:
                error = (seen.sel(year=year).values - np.sort(drawn.sel(year=year), axis=0)).T
                distance = abs((error > 0).mean(axis=-1) - 0.5)
                yield {
                    "name": name,
                    "ahead": ahead,
                    "CRPS": 2 * np.mean(error * (quantiles - (error < 0))),
                    "80%": 100 * np.mean(distance <= 0.4),
                    "95%": 100 * np.mean(distance <= 0.475),
                }


def back_test(some: list[Country], starts=STARTS) -> list[dict]:
    cases = [(country, start) for country in some for start in filter(country.can_start, starts)]
    return [row for case in cases for row in scores(*case)]


def show(rows: list[dict]) -> None:
    groups = pd.DataFrame(rows).groupby(["name", "ahead"])
    print(groups.mean().assign(cases=groups.size()).round({"CRPS": 4, "80%": 1, "95%": 1}))


def with_constants(values: dict):
    return mock.patch.dict("fertility_mortality_io.trajectories.pooled.POOLED", values)


def constants() -> None:
    for name, trend in estimate(countries()).items():
        print(f"{name}:", ", ".join(f"{key}={getattr(trend, key):.3g}" for key in PRIORS[name]))


def left_out() -> None:
    rows = []
    for fold in range(FOLDS):
        with with_constants(estimate([c for i, c in enumerate(countries()) if i % FOLDS != fold])):
            rows += back_test(countries()[fold::FOLDS])
    show(rows)


def earlier() -> None:
    rows = []
    for start in STARTS:
        with with_constants(estimate(countries(), start)):
            rows += back_test(countries(), [start])
    show(rows)


def installed() -> None:
    show(back_test(countries()))


def others() -> None:
    show(back_test(un_countries("fertility") + un_countries("mortality")))


if __name__ == "__main__":
    commands = {one.__name__: one for one in (constants, left_out, earlier, installed, others)}
    for chosen in sys.argv[1:] or commands:
        print(chosen)
        commands[chosen]()
