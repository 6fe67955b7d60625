"""A back-test of places projected from their populations alone, against cohort change ratios.

python benchmarks/municipalities.py FILE 2014 2019     from the end of 2014 to that of 2019
python benchmarks/municipalities.py FILE 2014 2019 --borrow Sweden --chance

FILE has the columns location, year, sex, age and population, by single year and age. The run sees
the years up to the start, and after that only the sum of the places, to which it is constrained.
The nation's rates are round figures, or with --borrow the UN's. The constraint sets their level.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import cohortproj

SMALL = 10_000


def cohort_change_ratios(past: np.ndarray, nation: np.ndarray, pooled: bool) -> np.ndarray:
    """Hamilton and Perry's projection, with the mean of the annual ratios or that of their sums."""

    def mean_ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        if pooled:
            top, bottom = top.sum(axis=0, keepdims=True), bottom.sum(axis=0, keepdims=True)
        ratios = np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)
        return ratios.sum(axis=0) / np.maximum((bottom > 0).sum(axis=0), 1)

    def entrants(people: np.ndarray) -> np.ndarray:
        return np.concatenate([people[..., :-2], people[..., -2:].sum(-1, keepdims=True)], -1)

    def women(people: np.ndarray) -> np.ndarray:
        return people[..., :1, 15:50].sum(axis=-1)

    change = mean_ratio(past[1:, ..., 1:], entrants(past[:-1]))
    children, people = mean_ratio(past[1:, ..., 0], women(past[1:])), past[-1]
    for total in nation:
        people = np.concatenate([people[..., :1], change * entrants(people)], axis=-1)
        people[..., 0] = children * women(people)
        people *= total / np.maximum(people.sum(axis=0), 1e-9)
    return people


def crps(draws: np.ndarray, truth: np.ndarray) -> np.ndarray:
    count = len(draws)
    weights = (2 * np.arange(count) - count + 1) / count**2
    return abs(draws - truth).mean(axis=0) - np.tensordot(weights, np.sort(draws, axis=0), 1)


def project(table: pd.DataFrame, options: argparse.Namespace, folder: Path) -> np.ndarray:
    table[table["year"] <= options.start].to_csv(folder / "places.csv", index=False)
    nation = table.groupby(["year", "sex", "age"], as_index=False)["population"].sum()
    nation.to_csv(folder / "nation.csv", index=False)
    rates: dict = {
        "wpp": False,
        "fertility": {"national": 1.9, "extend": "forecast"},
        "mortality": {"e0_female": 84, "e0_male": 80},
    }
    if options.borrow:
        rates = {name: {"borrow": options.borrow} for name in ("fertility", "mortality")}
    with cohortproj.run(
        end=options.end,
        trajectories=options.trajectories,
        chance=options.chance,
        population={"file": str(folder / "places.csv"), "date": "12-31"},
        migration={"net": "residual", "extend": "forecast"},
        constrain={"totals": str(folder / "nation.csv")},
        out=folder / "result.nc",
        **rates,
    ) as result:
        places = sorted(table["location"].unique())
        return result["population"].sel(year=options.end, location=places).values


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("file")
    parser.add_argument("start", type=int)
    parser.add_argument("end", type=int)
    parser.add_argument("--borrow")
    parser.add_argument("--chance", action="store_true")
    parser.add_argument("--trajectories", type=int, default=200)
    options = parser.parse_args()
    table = pd.read_csv(options.file, dtype={"location": str})
    table = table[table["year"].between(options.start - 4, options.end)]
    counts = table.set_index(["year", "location", "sex", "age"])["population"].to_xarray()
    past = counts.sel(year=slice(options.start)).values.astype(float)
    later = counts.sel(year=slice(options.start + 1, None)).values
    with tempfile.TemporaryDirectory() as folder:
        draws = project(table, options, Path(folder))
    baselines = [cohort_change_ratios(past, later.sum(axis=1), pooled) for pooled in (False, True)]

    small = past[-1].sum(axis=(1, 2)) < SMALL
    print(f"{'':32}{'CRPS':>8}{'median':>8}{'mean ratios':>18}{'ratios of sums':>18}  80%  95%")
    for name, groups in (("totals", None), ("five-year cells", range(0, past.shape[-1], 5))):
        for which, rows in (("all", small | True), (f"{small.sum()} small", small)):
            if not rows.any():
                continue
            ours, truth, *theirs = (
                cells.sum(axis=(-1, -2)) if groups is None else np.add.reduceat(cells, groups, -1)
                for cells in (draws[:, rows], later[-1, rows], *(one[rows] for one in baselines))
            )
            score, line = crps(ours, truth).mean(), f"{name}, {which}"
            line = f"{line:32}{score:8.1f}{abs(np.median(ours, axis=0) - truth).mean():8.1f}"
            for error in (abs(one - truth).mean() for one in theirs):
                line += f"{error:10.1f}{score / error - 1:+8.1%}"
            for tail in (0.1, 0.025):
                low, high = np.quantile(ours, [tail, 1 - tail], axis=0)
                line += f"{100 * ((low <= truth) & (truth <= high)).mean():5.0f}"
            print(line)


if __name__ == "__main__":
    main()
