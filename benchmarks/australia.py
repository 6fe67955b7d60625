"""Australia's states projected from past years, and scored against what happened.

python benchmarks/australia.py                          both tests
python benchmarks/australia.py corridors                only the first
python benchmarks/australia.py projections 1996         only the second, from chosen years
python benchmarks/australia.py components               the example under a national result

corridors: the moves of 2011-2016, given their true totals by corridor, are split by age and sex
with what was known in 2011. The score is the mean absolute error of net migration in a state's
age-sex cell, per thousand of its people, at ages 5 and over.

projections: examples/australia.toml is run for ten years from 2001 and from 2006. The states add up
to the nation's observed population by age and sex, and nothing else that is later is used.
"""

import logging
import sys
import tempfile
import tomllib
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import cohortproj
from cohortproj.flow_data.history import read_history
from cohortproj.inputs.load import load_inputs
from cohortproj.inputs.provenance import Ledger
from cohortproj.migration_setup.plan import MigrationRequest
from cohortproj.migration_setup.profiles import flow_profiles
from cohortproj.settings.run import RunSettings
from cohortproj.settings.tables import TableSpec
from migration import WELCH_RAFTERY
from migration.validation.backtest import known_in

EXAMPLE = tomllib.loads((Path(__file__).parents[1] / "examples/australia.toml").read_text())
PEOPLE = {key: value for key, value in EXAMPLE["population"].items() if key != "date"}


def read(table: dict[str, Any], quantity: str) -> xr.DataArray:
    return TableSpec.model_validate(table).read(quantity).values


def from_year(start: int, end: int) -> dict[str, Any]:
    """The example's settings with every table cut off at ``start``."""
    run = deepcopy(EXAMPLE) | {"start": start, "end": end, "wpp": False}
    # The UN's projections know later years, so the nation follows the states' own past.
    del run["fertility"]["borrow"], run["mortality"]["borrow"]
    run["population"] = {"file": read(PEOPLE, "population").sel(year=slice(start)), "date": "06-30"}
    for section, key, quantity in (
        ("fertility", "births", "births"),
        ("mortality", "deaths", "deaths"),
        ("migration", "flows", "flow"),
        ("migration", "immigration", "immigration"),
        ("migration", "emigration", "emigration"),
    ):
        run[section][key] = read(run[section][key], quantity).sel(period=slice(start - 1))
        run[section]["extend_from"] = "start"
    return run


def corridors(start: int = 2011) -> pd.Series:
    settings = RunSettings.model_validate(from_year(start, start + 5))
    history = known_in(read_history(EXAMPLE["migration"]["flows"], PEOPLE), start)
    _, profiles = flow_profiles(
        MigrationRequest.of(settings, load_inputs(settings)), history, Ledger()
    )
    assert profiles is not None
    places = list(profiles.locations)
    moves = read(EXAMPLE["migration"]["flows"], "flow").sel(period=start)
    moves = moves.sel(origin=places, destination=places).values
    people = read(PEOPLE, "population").sel(year=start, location=places).values
    # The cohorts by their ages at the period's end, from 5-9 to 85+.
    at_risk = np.add.reduceat(people, range(moves.shape[-1]), axis=-1)
    counted = np.s_[..., 1 : 1 + moves.shape[-1]]
    fitted = profiles.leaving[:, None] * profiles.arriving * profiles.own[profiles.row]

    def error(rates: np.ndarray) -> float:
        weights = at_risk[:, None] * rates[counted]
        shares = weights / weights.sum(axis=(2, 3), keepdims=True)
        wrong = moves.sum(axis=(2, 3), keepdims=True) * shares - moves
        return 1000 * float(np.mean(np.abs(wrong.sum(axis=0) - wrong.sum(axis=1)) / at_risk))

    default = WELCH_RAFTERY.weights(profiles.ages)
    return pd.Series({"default schedule": error(default), "profiles by corridor": error(fitted)})


def projections(starts: list[int], years: int = 10) -> pd.DataFrame:
    people, cases = read(PEOPLE, "population"), []
    for start in starts:
        example = from_year(start, start + years) | {
            "constrain": {"totals": people.sum("location")}
        }
        plain = deepcopy(example)
        for section in ("fertility", "mortality", "migration"):
            plain[section]["extend"] = "hold"
        plain["migration"]["schedule"] = {"movers": plain["migration"]["flows"]}
        del plain["migration"]["flow_ages"]
        for name, settings in (("the example", example), ("one schedule, held rates", plain)):
            result = cohortproj.run(**settings, workers=1, progress=False)
            gap = result["population"].sum("location") / people.sum("location").sel(age=slice(80))
            assert float(abs(gap - 1).max()) < 1e-6 and result["population"].min() >= 0
            scores = cohortproj.score(result, people, below_age=200).cases
            cases.append(scores.assign(run=name, start=start))
    table = pd.concat(cases).query("quantity in ('total', 'cell')")
    table = pd.concat([table.astype({"start": str}), table.assign(start="all")])
    measures = ["error", "crps", "coverage_80", "coverage_95"]
    return table.groupby(["quantity", "start", "run"], observed=True)[measures].mean()


def components(trajectories: int = 100) -> pd.DataFrame:
    """The largest relative gaps from a run of the summed tables, and the adjustment's size."""
    example = EXAMPLE | {"trajectories": trajectories, "workers": 1, "progress": False}
    nation = deepcopy(example)
    nation["population"] = {"file": whole(PEOPLE, "population"), "date": "06-30"}
    nation["migration"]["model"] = "given"
    del nation["migration"]["flows"], nation["migration"]["flow_ages"]
    for section, key in (
        ("fertility", "births"),
        ("mortality", "deaths"),
        ("migration", "immigration"),
        ("migration", "emigration"),
    ):
        nation[section][key] = whole(nation[section][key], key)
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "nation.nc"
        with cohortproj.run(**nation, out=path) as national:
            for matched in (False, True):
                result = cohortproj.run(
                    **example, constrain={"result": path, "components": matched}
                )
                within, row = result["flow"].sum(["origin", "destination"]), {}
                for name in ("births", "deaths", "immigration", "emigration"):
                    own, wanted = (one[name].sum(["location", "sex"]) for one in (result, national))
                    own -= within * name.endswith("gration")
                    row[name] = float(abs(own / wanted - 1).max())
                size = abs(result["adjustment"].sum("sex")).sum("location")
                rows[f"components = {matched}"] = row | {"adjustment": float(size.mean())}
    return pd.DataFrame(rows)


def whole(table: dict[str, Any], quantity: str) -> xr.DataArray:
    return read(table, quantity).sum("location", skipna=False).expand_dims(location=["AUS"])


def main(words: list[str]) -> None:
    logging.getLogger("cohortproj").setLevel(logging.ERROR)
    if "components" in words:
        print(components().to_string(float_format="{:.3g}".format))
        return
    years = [int(word) for word in words if word.isdigit()]
    if "projections" not in words:
        print(corridors(*years[:1]).round(2).to_string(), end="\n\n")
    if "corridors" not in words:
        print(projections(years or [2001, 2006]).round(2).to_string())


if __name__ == "__main__":
    main(sys.argv[1:])
