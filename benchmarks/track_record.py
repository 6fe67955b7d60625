"""Real forecasts, with and without `track_record`, scored on the population that WPP 2024 gives.

`2012` is the forecast of `wpp2012.py`, and `2019` the ordinary run with `wpp = 2019`. Countries are
dealt into five folds, and each is scored on a run whose constants were fitted without its fold.
`rates` scores TFR and e0 themselves, likewise. `widths` shows what the setting does up to 2100.
"""

import argparse
import logging
from collections.abc import Iterator
from unittest import mock

import numpy as np
import pandas as pd
import past_errors
import wpp2012
import xarray as xr

import cohortproj
from cohortproj.inputs.load import load_inputs
from cohortproj.settings.run import load_settings
from fertility_mortality_io import load_wpp
from fertility_mortality_io.public.income import load_income_groups
from fertility_mortality_io.trajectories import base_error, track_record
from migration.streams import Streams
from migration.validation.scores import SCORES, score_cases

FOLDS = 5
GULF = ["ARE", "BHR", "KWT", "OMN", "QAT", "SAU"]


def folds() -> Iterator[list[str]]:
    """Each fold's countries, while the constants are those of the others."""
    countries = np.random.default_rng(0).permutation(load_wpp(2019)["location"].values)
    for fold in np.array_split(countries, FOLDS):
        errors = {name: past_errors.fit_errors(name, fold) for name in track_record.PAST_ERRORS}
        with (
            mock.patch.object(base_error, "REVISIONS", past_errors.fit_revisions(fold)),
            mock.patch.dict(track_record.PAST_ERRORS, errors),
        ):
            yield fold.tolist()


def groups(start: int) -> dict[str, pd.Index]:
    """Countries of over a million that have flows, and the World Bank's groups at the start."""
    size = load_wpp(2024)["population"].sel(year=2020).sum(["sex", "age"]).to_series()
    scored = size.index[size > 1e6].intersection(load_wpp(2019)["location"].values)
    scored = scored.difference(wpp2012.WITHOUT_FLOWS)
    income = load_income_groups().sel(year=start).to_series().reindex(scored)
    names = ("High income", "Upper middle income", "Lower middle income", "Low income")
    found = {"all": scored} | {name: scored[income == name] for name in names}
    return found | {
        "rich": found["High income"].intersection(size.index[size > 4e6]).difference(GULF)
    }


def scores(draws: xr.DataArray, outcome: xr.DataArray) -> str:
    """The CRPS in percent of the outcome, and the coverage of the 80% and 95% intervals."""
    draws, outcome = xr.align(draws, outcome)
    seen = outcome.values.ravel()
    cases = draws.transpose(*outcome.dims, "trajectory").values.reshape(len(seen), -1)
    values = dict(zip(SCORES, score_cases(cases, seen, counts=False)[0].T, strict=True))
    low, high = (values[f"interval_{level}"].mean() for level in (80, 95))
    return f"{100 * (values['crps'] / seen).mean():.2f}, {low:.0f}/{high:.0f}"


def forecast(revision: int, trajectories: int) -> dict:
    if revision == 2012:
        return wpp2012.settings(trajectories)
    return {"wpp": 2019, "start": 2020, "end": 2025, "trajectories": trajectories}


def populations(revision: int, trajectories: int, workers: int | None) -> None:
    keys = forecast(revision, trajectories) | {"workers": workers, "progress": False}
    parts = [
        cohortproj.run(**keys, track_record=True, output={"locations": fold})["population"]
        for fold in folds()
    ]
    runs = {"without": cohortproj.run(**keys)["population"], "with": xr.concat(parts, "location")}
    observed, rows = load_wpp(2024)["population"], {}
    for year in runs["with"]["year"].values[int(revision == 2012) :]:
        for name, members in groups(keys["start"]).items():
            seen = observed.sel(year=year, location=members.values)
            rows[year, name, len(members)] = row = {}
            for label, people in runs.items():
                drawn = people.sel(year=year)
                row["totals", label] = scores(*(x.sum(["sex", "age"]) for x in (drawn, seen)))
                row["cells", label] = scores(drawn, seen.sel(age=slice(75)))
                row["ages 0-4", label] = scores(drawn, seen.sel(age=[0]))
    print(pd.DataFrame(rows).T.sort_index(axis=1, ascending=False).to_string())


def rates(trajectories: int) -> None:
    def drawn(keys: dict, widened: bool) -> xr.Dataset:
        for section in ("fertility", "mortality"):
            keys = keys | {section: keys.get(section, {}) | {"track_record": widened}}
        inputs = load_inputs(load_settings(**keys))
        periods = list(inputs.rates.periods(Streams(1, range(trajectories))))
        dims = ("period", "trajectory", "location")
        return xr.Dataset(
            {
                "tfr": (dims, [5 * one.fertility_rate.sum(axis=-1) for one in periods]),
                "e0": (dims, [one.e0[..., 0] for one in periods]),
            },
            {"period": inputs.years[:-1], "location": inputs.places.labels},
        )

    observed, rows = load_wpp(2024).sel(sex="female"), {}
    for revision in (2012, 2019):
        with mock.patch.object(wpp2012, "PERIODS", past_errors.PERIODS):
            keys = forecast(revision, trajectories) | {"end": 2025}
        parts = [drawn(keys, True).reindex(location=fold) for fold in folds()]
        runs = {"without": drawn(keys, False), "with": xr.concat(parts, "location")}
        members = groups(keys["start"])
        for period in runs["with"]["period"].values:
            rows[revision, period] = {
                (name, group, label): scores(
                    run[name].sel(period=period),
                    observed[name].sel(period=period, location=members[group].values),
                )
                for name, group in (("tfr", "all"), ("tfr", "High income"), ("e0", "all"))
                for label, run in runs.items()
            }
    print(pd.DataFrame(rows).T.to_string())


def widths(trajectories: int, workers: int | None) -> None:
    """The 80% intervals' widths and the medians, with the setting over without it."""
    spreads = []
    for widened in (False, True):
        result = cohortproj.run(
            migration="un",
            trajectories=trajectories,
            track_record=widened,
            workers=workers,
            progress=False,
        )
        ends = result.sel(year=[2030, 2050, 2100], period=[2025, 2045, 2095])
        people = ends["population"].sum(["sex", "age"])
        values = {
            "population": people,
            "world": people.sum("location").expand_dims(location=["World"]),
            "tfr": ends["tfr"].rename(period="year"),
            "e0": ends["e0"].sel(sex="female").rename(period="year"),
        }
        spreads.append({k: v.quantile([0.1, 0.5, 0.9], "trajectory") for k, v in values.items()})
    for name in spreads[0]:
        (low, median, high), (lower, middle, higher) = (one[name] for one in spreads)
        ratios = {"width": (higher - lower) / (high - low), "median": middle / median}
        print(name, {k: v.median("location").values.round(3).tolist() for k, v in ratios.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=["2012", "2019", "rates", "widths"])
    parser.add_argument("--trajectories", type=int, default=500)
    parser.add_argument("--workers", type=int)
    chosen = parser.parse_args()
    logging.getLogger("cohortproj").setLevel(logging.ERROR)
    if chosen.what == "rates":
        rates(chosen.trajectories)
    elif chosen.what == "widths":
        widths(chosen.trajectories, chosen.workers)
    else:
        populations(int(chosen.what), chosen.trajectories, chosen.workers)
