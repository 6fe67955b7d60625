"""The constants of `population.error` and `track_record`, from how WPP 2024 differs from WPP 2012.

WPP 2019 is kept out, so that its forecast can test them. The sizes maximise the likelihood, with a
country's figures taken one by one. `track_record.py` scores them.
"""

from collections.abc import Collection
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import norm
from wpp2012 import by_sex, read

from fertility_mortality_io import load_wpp
from fertility_mortality_io.public.revisions import relative_revisions, revision_population
from fertility_mortality_io.trajectories.base_error import (
    AGE_KNOTS,
    Revisions,
    RevisionSize,
    cell_terms,
    traits_of,
)
from fertility_mortality_io.trajectories.track_record import PastErrors, earliness

PERIODS = [2010, 2015, 2020]
AGES = np.arange(0, 101, 5)
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
# The tables give thousands to three decimals, which small cells of small countries do not fill.
SMALLEST_CELL = 50


def fit_sizes(errors, terms, offset=0.0, known=1e-6) -> tuple[np.ndarray, float]:
    """b and the spread, if errors are normal with the variance known + exp(2 (offset + terms b +
    spread z)), and z is a standard normal."""

    def loss(parameters):
        logs = (offset + terms @ parameters[:-1])[:, None] + parameters[-1] * NODES
        own = np.exp(2 * logs)
        variance = own + np.reshape(known, (-1, 1))
        ratio = errors[:, None] ** 2 / variance
        each = np.log(WEIGHTS) - (np.log(variance) + ratio) / 2
        whole = logsumexp(each, axis=1, keepdims=True)
        slopes = np.exp(each - whole) * (ratio - 1) * own / variance
        gradient = np.append(slopes.sum(axis=1) @ terms, (slopes @ NODES).sum())
        return -whole.mean(), -gradient / len(errors)

    start = np.linalg.lstsq(terms, np.log(abs(errors) + 0.003) + 0.6 - offset)[0]
    best = minimize(loss, np.append(start, 0.5), jac=True, method="BFGS").x
    return best[:-1], abs(best[-1])


@cache
def bases() -> dict[str, np.ndarray]:
    """A row for each country."""
    wpp = load_wpp(2024)
    people = {one: revision_population(one)["population"] for one in (2008, 2010, 2012)}
    later = revision_population(2024)["population"]
    then, now = xr.align(*(one.sel(year=2010).dropna("location") for one in (people[2012], later)))
    codes, then, now = then["location"].values, then.values, now.values
    total = np.log(now.sum(axis=(1, 2)) / then.sum(axis=(1, 2)))
    counted = np.where(np.minimum(then, now) >= SMALLEST_CELL, then, np.nan)
    return {
        "country": pd.Series(wpp["location"].values, wpp["m49"].values)[codes].to_numpy(),
        "traits": traits_of(then, AGES),
        "record": relative_revisions(people).reindex(codes).to_numpy(),
        "total": total,
        "cells": np.log(now / counted) - total[:, None, None],
    }


def fit_revisions(without: Collection[str] = ()) -> Revisions:
    kept = ~np.isin(bases()["country"], list(without))
    traits, record, total, cells = (
        bases()[name][kept] for name in ("traits", "record", "total", "cells")
    )

    def size(errors, rows, pattern) -> tuple[RevisionSize, np.ndarray]:
        """First by what countries are like, and then by how their own record departs from that."""
        ones = np.ones(len(rows))
        first = fit_sizes(errors, np.column_stack([traits[rows], ones, pattern]))[0]
        alike = traits[rows] @ first[:2]
        departure = np.nan_to_num(record[rows] - alike)
        rest, spread = fit_sizes(errors, np.column_stack([ones, departure, pattern]), alike)
        return RevisionSize(*rounded(np.exp(rest[0]), *first[:2], rest[1], spread)), rest[2:]

    of_total, _ = size(total, np.arange(len(total)), np.empty((len(total), 0)))
    known, terms, reference = ~np.isnan(cells), cell_terms(traits, AGES), AGE_KNOTS.index(25)
    of_cell, pattern = size(cells[known], known.nonzero()[0], np.delete(terms[known], reference, 1))
    pattern = np.insert(pattern, reference, 0)

    scores = (cells / np.exp(terms @ pattern))[..., AGES < 80]
    scores /= np.sqrt(np.nanmean(scores**2, axis=(1, 2), keepdims=True))
    # A factor that all share shows in how many of the totals were raised.
    shift = norm.ppf((total > 0).mean())
    return Revisions(
        of_total,
        of_cell,
        rounded(*pattern[:-2]),
        *rounded(
            *pattern[-2:],
            np.nanmean(scores[..., 1:] * scores[..., :-1]),
            np.nanmean(scores[:, 0] * scores[:, 1]),
            shift**2 / (1 + shift**2),
        ),
    )


@cache
def forecasts(variable: str) -> pd.DataFrame:
    """WPP 2012's errors in logs, with the variance that its 80% bounds gave them."""
    table = (
        (lambda end: read(f"tfrproj{end or 'Med'}", PERIODS))
        if variable == "tfr"
        else (lambda end: by_sex("e0{}proj" + end, PERIODS))
    )
    median = table("")
    level = median.sel(period=PERIODS[0], drop=True).mean({"sex"} & set(median.dims))
    columns = {
        "error": np.log(load_wpp(2024)[variable] / median),
        "published": (np.log(table("80u") / table("80l")) / 2.563) ** 2,
        "early": level.copy(data=earliness(variable, level.values)),
    }
    rows = xr.Dataset(columns).to_dataframe().reset_index().dropna(subset="error")
    # The countries with most HIV had no bounds of e0. They get those of like countries.
    usual = rows.groupby(["period", rows["early"].round()])["published"].transform("median")
    return rows.assign(published=rows["published"].fillna(usual), years=rows["period"] - 2007.5)


def fit_errors(variable: str, without: Collection[str] = ()) -> PastErrors:
    rows = forecasts(variable)
    rows = rows[~rows["location"].isin(without)]
    ends = np.column_stack([1 - rows["early"], rows["early"]])
    # What countries share is the median error of a period, among those at one stage.
    stage = np.digitize(rows["early"], [0.3, 0.8])
    shared = rows.groupby([stage, "years"])["error"].median().unstack()
    swing = np.sqrt((shared**2).sum(axis=1) / sum(shared.columns))[[0, 2]]
    errors = rows["error"] - rows.groupby([stage, "years"])["error"].transform("median")
    years = rows["years"].to_numpy()
    own, spread = fit_sizes(
        errors.to_numpy(), np.column_stack([ends, years]), known=rows["published"].to_numpy()
    )
    return PastErrors(rounded(*np.exp(own[:2])), *rounded(own[2], spread), rounded(*swing))


def rounded(*numbers: float) -> tuple[float, ...]:
    return tuple(float(f"{number:.2g}") for number in numbers)


if __name__ == "__main__":
    print(fit_revisions(), *(f"{name}: {fit_errors(name)}" for name in ("tfr", "e0")), sep="\n")
