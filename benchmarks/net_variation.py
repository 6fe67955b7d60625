"""Back-test the spread that `migration.stochastic` gives a fixed path of net migration.

    python benchmarks/net_variation.py

Prints the coverage of countries' cumulative net migration rates. The naive path is three fifths of
the mean of the last fifteen years; the constants were fitted to its errors up to 2015. The UN's own
path of 2012, and the annual rates, were not used in fitting. Last come Germany's intervals.
"""

import logging

import numpy as np
import pandas as pd
import xarray as xr

import cohortproj
from fertility_mortality_io.public.fetch import fetch
from fertility_mortality_io.public.gaskin_abel import load_gdp
from fertility_mortality_io.public.wpp import load_wpp
from fertility_mortality_io.public.wpp_annual import load_wpp_annual
from migration.net.income import FITTED
from migration.net.process import Past
from migration.net.variation import error_scales, sample_errors
from migration.streams import Streams

GDP = load_gdp()["gdp_per_head"].to_series().unstack("location").ffill()
SKEWS = np.linspace(-0.6, 0.6, 7)
ERRORS = sample_errors(Streams(1, range(5_000)), [f"{n}" for n in range(7)], 40, SKEWS)
# By bound, skew and year.
BOUNDS = np.quantile(ERRORS.cumsum(axis=2), [0.1, 0.025, 0.9, 0.975], axis=0)


def history(revision: int) -> xr.Dataset:
    wpp = load_wpp(revision)
    people = wpp["population"].sum(["sex", "age"]).rename(year="period")
    middle = (people + people.shift(period=-1)) / 2
    parts = {"net": wpp["net_migration"], "people": people, "middle": middle, "m49": wpp["m49"]}
    return xr.Dataset(parts).transpose("period", "location")


def covered(known: xr.Dataset, start: int, error: xr.DataArray, years: int) -> np.ndarray:
    """Whether the 80% and 95% intervals hold each country's ``error``, a sum of annual rates."""
    past = known.sel(period=slice(start - 5), location=error["location"])
    rates = Past((past["net"] / past["middle"] / 5).values, past["period"].values, 5)
    scales = error_scales(
        rates, known["people"].sel(period=start, location=error["location"]).values
    )
    skews = FITTED.skew_at(GDP.loc[start - 1].reindex(error["location"].values).to_numpy())
    bounds = np.array([np.interp(skews, SKEWS, one[:, years - 1]) for one in BOUNDS]) * scales
    return ((bounds[:2] <= error.values) & (error.values <= bounds[2:])).T


def error_of(path: xr.DataArray, truth: xr.Dataset, start: int, years: int) -> xr.DataArray:
    later = truth.sel(period=slice(start, start + years - 5))
    return ((later["net"] - path) / later["middle"]).sum("period")


def naive(known: xr.Dataset, start: int) -> xr.DataArray:
    return 0.6 * known["net"].sel(period=slice(start - 15, start - 5)).mean("period")


def path_of_2012(truth: xr.Dataset) -> xr.DataArray:
    files = fetch([f"wpp2012/migration{sex}.txt" for sex in "FM"])
    table = pd.concat(pd.read_csv(file, sep="\t", encoding="latin1") for file in files)
    table = 1000 * table.groupby("country_code")[["2010-2015", "2015-2020"]].sum()
    values = table.reindex(truth["m49"].values).to_numpy()
    coords = [("location", truth["location"].values), ("period", [2010, 2015])]
    return xr.DataArray(values, coords).dropna("location")


def main() -> None:
    old, new, cases = history(2019), history(2024), {}
    for years in (5, 10, 20, 30, 40):
        cases[f"naive path, {years} years, to 2015"] = [
            covered(old, start, error_of(naive(old, start), old, start, years), years)
            for start in range(1975, 2016 - years, 5)
        ]
    for years in (5, 10):
        error = error_of(path_of_2012(old), new, 2010, years)
        cases[f"UN's path of 2012, {years} years from 2010"] = [covered(old, 2010, error, years)]
    annual = load_wpp_annual()
    cases["naive path, 1 year, to 2015"] = [
        covered(new, start, error / new["people"].sel(period=start), 1)
        for start in range(1975, 2015, 5)
        for error in [annual["net_migration"].sel(period=start) - naive(new, start) / 5]
    ]
    shares = {name: 100 * np.concatenate(parts).mean(axis=0) for name, parts in cases.items()}
    print(pd.DataFrame(shares, index=["80%", "95%"]).T.round())

    logging.getLogger("cohortproj").setLevel(logging.ERROR)
    for model in ("un", None):
        result = cohortproj.run(locations="DEU", migration=model, workers=1, progress=False)
        total = result["population"].sum(["location", "sex", "age"]) / 1e6
        net = (result["immigration"] - result["emigration"]).sel(period=slice(2045))
        losing = (net.sum(["period", "location", "sex"]) < 0).mean().item()
        print(f"Germany, {model or 'default'}: a net loss in 2025-2050 in {losing:.0%}")
        bounds = total.sel(year=[2050, 2100]).quantile([0.025, 0.1, 0.5, 0.9, 0.975], "trajectory")
        print(bounds.T.to_pandas().round(1))


if __name__ == "__main__":
    main()
