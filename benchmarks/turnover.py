"""The evidence in docs/turnover.md that no one command of cohortproj gives.

python benchmarks/turnover.py iceland    back-tests on the annual moves among 8 regions
python benchmarks/turnover.py regions    cumulative net flows of Iceland and Australia, by start
python benchmarks/turnover.py japan      the same for Japan from 2014; needs COHORTPROJ_REFERENCE
python benchmarks/turnover.py world      WPP 2024 to 2100 against the UN; draws turnover.png
python benchmarks/turnover.py switches   the same with each option switched off in turn
python benchmarks/turnover.py speed      CPU time of the fit and of the draws
python benchmarks/turnover.py vectors    that the draw compiles to vector instructions
"""

import argparse
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path

import matplotlib.pyplot as plt
import numba
import numpy as np
import pandas as pd
import xarray as xr

import cohortproj
from cohortproj.flow_data.history import public_history
from cohortproj.publish.scoreboard import Validation
from fertility_mortality_io.public.fetch import fetch, read_r
from fertility_mortality_io.public.wpp import load_wpp
from migration.catalogue import fit_flows, flow_model
from migration.models.turnover import Options, lanes
from migration.models.turnover.shocks import ScoreWeights
from migration.models.turnover.tiles import DRAWN, GROUP, MEMORY, TILE, WORK
from migration.validation.stepping import step_alone

PYRAMIDS = ("ARE", "QAT", "DEU", "SYR", "WSM")
STATES = dict(zip("12345678", ("NSW", "VIC", "QLD", "SA", "WA", "TAS", "NT", "ACT"), strict=True))


def validate_iceland(models: str, starts: range, trajectories: int) -> Validation:
    population = {
        "file": "public:national/iceland/MAN02005.csv",
        "encoding": "latin-1",
        "labels": {"Capital region": "capital area", "Suðurnes": "Southwest"},
    }
    return cohortproj.validate(
        "public:national/iceland/MAN01001*.csv",
        population,
        migration=models,
        start=starts,
        periods=5,
        trajectories=trajectories,
    )


def iceland(trajectories: int = 1000) -> None:
    models = "persistence,welch-raftery,turnover"
    validation = validate_iceland(models, range(2013, 2018), trajectories)
    print(validation)
    table = validation.table(["start", "horizon"]).query("quantity == 'flow'")
    print(table.pivot(index=["start", "horizon"], columns="model", values="crps").round(1))


def regions(trajectories: int = 1000) -> None:
    models = "persistence,turnover"
    moves = read_r(*fetch(["national/australia/all_data_env.RData"]))["input_au"]
    names = {"Reg_O": "origin", "Reg_D": "destination", "Flow": "flow", "x": "population"}
    moves = moves.rename(columns=names).astype({"origin": str, "destination": str, "year": int})
    moves = moves.groupby(["origin", "destination", "year"])[["flow", "population"]].sum()
    moves = moves.reset_index().replace(dict.fromkeys(("origin", "destination"), STATES))
    people = moves.groupby(["origin", "year"])["population"].max().rename_axis(["location", "year"])
    australia = cohortproj.validate(
        moves.drop(columns="population"),
        people.reset_index(),
        migration=models,
        start=range(1986, 2011, 5),
        periods=2,
        trajectories=trajectories,
    )
    for name, validation, horizon in (
        ("Iceland", validate_iceland(models, range(2003, 2014), trajectories), 5),
        ("Australia", australia, 2),
    ):
        print(f"{name}: net flows summed over {horizon} periods")
        for by in (["start", "horizon"], ["horizon"]):
            table = validation.table(by)
            rows = (table["quantity"] == "cumulative_net") & (table["horizon"] == horizon)
            print(table.loc[rows, [*by, "model", "cases", "crps", "pit_80", "pit_95"]].round(1))


def japan(trajectories: int = 1000) -> None:
    folder = Path(os.environ["COHORTPROJ_REFERENCE"])
    table = cohortproj.validate(
        folder / "japan_flows.csv.gz",
        folder / "japan_populations.csv",
        migration="persistence,turnover",
        start=2014,
        periods=5,
        trajectories=trajectories,
    ).table(["horizon"])
    rows = (table["quantity"] == "cumulative_net") & (table["horizon"] == 5)
    print(table.loc[rows, ["model", "cases", "crps", "pit_80", "pit_95"]].round(1))


@contextmanager
def projection(trajectories: int, **options: bool) -> Iterator[xr.Dataset]:
    with tempfile.TemporaryDirectory() as folder:
        settings = {"wpp": 2024, "end": 2100, "trajectories": trajectories, "progress": False}
        migration = {"model": "turnover", "options": options}
        with cohortproj.run(out=Path(folder) / "run.nc", migration=migration, **settings) as result:
            yield result


def totals(result: xr.Dataset, year: int) -> xr.DataArray:
    return result["population"].sel(year=year, drop=True).sum(["sex", "age"])


def percent_migrating(result: xr.Dataset, period: int) -> np.ndarray:
    movers = result["flow"].sel(period=period).values.sum(axis=(1, 2))
    return 100 * movers / totals(result, period).sum("location").values


def world(trajectories: int = 1000) -> None:
    with projection(trajectories) as result:
        bounds = load_wpp(2024)["population_bounds"].sel(year=2050, quantile=[0.025, 0.975])
        table = bounds.to_pandas().set_axis(["UN 2.5%", "UN 97.5%"], axis="columns")
        for year in (2050, 2100):
            table[f"median {year}"] = totals(result, year).median("trajectory").to_series()
            table[f"UN {year}"] = result["un_population"].sel(year=year).to_series()
        table = table[totals(result, 2025)[0].to_series().reindex(table.index) > 1e6] / 1e6
        inside = table["median 2050"].between(table["UN 2.5%"], table["UN 97.5%"])
        print(f"{inside.sum()} of {len(inside)} countries over a million are inside in 2050")
        ratio = (table["median 2100"] / table["UN 2100"]).sort_values()
        shown = [*table.index[~inside], *ratio.index[:3], *ratio.index[-3:], *PYRAMIDS[:4]]
        print(table.loc[list(dict.fromkeys(shown))].round(1))
        print("Percent of the world migrating: 5%, 50% and 95%")
        for period in result["period"].values:
            print(
                period, np.quantile(percent_migrating(result, period), [0.05, 0.5, 0.95]).round(2)
            )
        draw_pyramids(result)


def draw_pyramids(result: xr.Dataset) -> None:
    figure, grid = plt.subplots(2, len(PYRAMIDS), figsize=(20, 9), layout="constrained")
    for year, row in zip((2050, 2100), grid, strict=True):
        for place, axes in zip(PYRAMIDS, row, strict=True):
            cohortproj.plot.pyramid(result, place, year=year, ax=axes)
    figure.savefig("turnover.png", dpi=80)


def switches(trajectories: int = 200) -> None:
    columns = {}
    for off in ("nothing", *(field.name for field in fields(Options))):
        with projection(trajectories, **({} if off == "nothing" else {off: False})) as result:
            emirates = result["population"].sel(location="ARE", year=2050).load()
            percent = 100 * emirates / emirates.sum(["sex", "age"])
            leavers = result["emigration"].sel(period=2095).sum("sex") / 1e6
            figures = {
                "World migrating in 2095, %": percent_migrating(result, 2095),
                "Leaving India in 2095, millions": leavers.sel(location="IND"),
                "Leaving Germany in 2095, millions": leavers.sel(location="DEU"),
                "Germany in 2100, millions": totals(result, 2100).sel(location="DEU") / 1e6,
                "UAE in 2050, millions": emirates.sum(["sex", "age"]) / 1e6,
                "UAE in 2050, % male": percent.sel(sex="male").sum("age"),
                "UAE in 2050, % aged 65+": percent.sel(age=slice(65, None)).sum(["sex", "age"]),
            }
            columns[f"{off} off"] = {name: np.median(values) for name, values in figures.items()}
    print(pd.DataFrame(columns).round(2).to_string())


def speed(trajectories: int = 1000) -> None:
    history = public_history()
    people = history["population"].sel(year=[2020] * 16).transpose("year", "location").values
    for count in (1, trajectories):  # the first round loads the kernels
        started = time.process_time()
        model = flow_model(fit_flows("turnover", history))
        fitted = time.process_time()
        corridors = sum(step.draw.flow.size for step in step_alone(model, people, count, seed=1))
    seconds = time.process_time() - fitted
    print(
        f"Fit {fitted - started:.1f} s; 16 periods of {trajectories} trajectories {seconds:.1f} s"
    )
    print(f"{1e9 * seconds / corridors:.0f} ns a corridor")


def vectors() -> None:
    """Count each loop's packed multiplications. The scalar ones are a fallback for overlapping
    arguments, which the draw never passes."""
    tile, group, memory, drawn, work = map(numba.from_dtype, (TILE, GROUP, MEMORY, DRAWN, WORK))
    single = numba.float32
    period = numba.typeof(lanes.Period(ScoreWeights(*np.ones(5, "f4")), *np.ones(2, "f4"), True))
    signatures = {
        lanes.set_scores: (tile, period, numba.uint64, work),
        lanes.set_terms: (tile, memory, drawn, period, work),
        lanes.sum_net: (group, work),
        lanes.sum_turnover: (group, work),
        lanes.remember: (tile, group, drawn, single, single, work, memory),
    }
    scalar = []
    for loop, signature in signatures.items():
        # Code that was loaded from the cache cannot be inspected.
        compiled = numba.njit(signature, error_model="numpy")(loop.py_func)
        assembly = compiled.inspect_asm(signature)
        # The first pattern is for x86, and the second for ARM.
        packed = re.findall(r"mulps\s.*%([xyz]mm)|fmul(?:\.4s\s|\s+v\d+\.4s)", assembly)
        bits = max(({"ymm": 256, "zmm": 512}.get(kind, 128) for kind in packed), default=0)
        double = len(re.findall(r"cvt[sp]s2[sp]d", assembly))
        print(f"{loop.__name__:14}{len(packed):5} packed, of {bits} bits; {double} casts to double")
        if not packed or double:
            scalar.append(loop.__name__)
    if scalar:
        sys.exit(f"Not single-precision vector code: {', '.join(scalar)}")


if __name__ == "__main__":
    everything = (iceland, regions, japan, world, switches, speed, vectors)
    parts = {part.__name__: part for part in everything}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("trajectories", type=int, nargs="?")
    arguments = parser.parse_args()
    parts[arguments.part](*filter(None, [arguments.trajectories]))
