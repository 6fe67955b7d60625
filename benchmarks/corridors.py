"""Whether the world run's corridors are believable.

python benchmarks/corridors.py tails     how far large flows fall, in the record and in the draws
python benchmarks/corridors.py sources   the largest flows into and out of five countries
python benchmarks/corridors.py stocks    what followed a gain in a migrant stock, in 1995-2015
python benchmarks/corridors.py placing   back-tests of placing a period's moves by the stocks
"""

import argparse
import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from pyramids import projection

from cohortproj.flow_data.fits import fit_history
from cohortproj.flow_data.history import public_history
from cohortproj.migration_setup.recent_stocks import known_moves
from fertility_mortality_io import load_wpp
from migration.catalogue import flow_model
from migration.validation.backtest import known_in
from migration.validation.stepping import step_alone
from migration.world.net_scaling import scaled_to_nets
from migration.world.placed_moves import WithKnownMoves

LARGE = 100_000


def tails(trajectories: int) -> None:
    with projection(end=2050, trajectories=trajectories, workers=1) as result:
        record, periods = result["observed_flow"].values, result["period"].values
        drawn = result["flow"].transpose("period", "trajectory", ...).values
    large = record[-1] > LARGE
    print(f"Of the {large.sum()} corridors of over {LARGE:,} in 2015-2020, percent of draws empty:")
    print(pd.Series(100 * (drawn[..., large] == 0).mean(axis=(1, 2)), periods).round(4).to_string())
    rows = {}
    for least in (10_000, LARGE):
        for name, flows in (("record", record), ("draws", drawn)):
            cases = (flows[:-1] > least) & np.isfinite(flows[1:])
            ratio = 100 * flows[1:][cases] / flows[:-1][cases]
            below = [100 * (ratio <= level).mean() for level in (0, 1, 10)]
            rows[least, name] = [len(ratio), *below]
    print("Percent of flows that were followed by none, or by at most 1% or 10% as many:")
    print(pd.DataFrame(rows, ["cases", "none", "1%", "10%"]).T.round(4))


def sources(trajectories: int) -> None:
    with projection(end=2030, trajectories=trajectories, workers=1) as result:
        median = result["flow"].isel(period=0).median("trajectory") / 1000
    print("Median flows of 2025-2030, thousands")
    for place in ("UKR", "VEN", "SYR", "SDN", "POL"):
        for word, end in (("into", "destination"), ("out of", "origin")):
            largest = median.sel({end: place}).to_series().nlargest(5)
            print(f"{word} {place}:", ", ".join(f"{p} {n:.0f}" for p, n in largest.items()))


def scaled_history() -> tuple[xr.Dataset, xr.DataArray]:
    """The flows of the countries that have them throughout, as the world run scales them."""
    history, nets = public_history(wpp=2024), load_wpp(2024)["net_migration"]
    whole = (history["flow"] > 0).any("destination").all("period")
    places = np.intersect1d(history["origin"][whole], nets["location"])
    history = history.sel(origin=places, destination=places, location=places)
    own = nets.sel(location=places, period=history["period"]).transpose("period", ...)
    flows = [scaled_to_nets(*pair) for pair in zip(history["flow"].values, own.values, strict=True)]
    return history.assign(flow=history["flow"].copy(data=flows)), nets


def stocks(trajectories: int) -> None:
    history, nets = scaled_history()
    rises = []
    for year in (1995, 2000, 2005):
        gain = known_moves(nets, history["origin"].values, year, year + 5)[0].gains
        flow = history["flow"].sel(period=[year - 5, year, year + 5]).values
        turnover = np.minimum(flow, flow.swapaxes(1, 2))
        cases = (gain > 30_000) & (gain > turnover[0])
        rises.append((turnover[1:] - turnover[0])[:, cases] / gain[cases])
    during, after = np.median(np.hstack(rises), axis=1)
    print(f"In {np.hstack(rises).shape[1]} cases, for each person that a stock gained, turnover")
    print(f"was up by a median of {during:.3f} in that period, and {after:.3f} in the next.")


def placing(trajectories: int, starts: tuple[int, ...] = (2000, 2005, 2010)) -> None:
    history, nets = scaled_history()
    scores = {}
    for start in starts:
        model = flow_model(fit_history("turnover", known_in(history, start)))
        known, _ = known_moves(nets, model.locations, start, start + 5)
        years = [start, start + 5]
        people = history["population"].sel(year=years).transpose("year", ...).values
        outcome = history["flow"].sel(period=years).values
        ways = {
            "simulated": model,
            "nets": WithKnownMoves(model, replace(known, gains=np.nan * known.gains)),
            "nets and stocks": WithKnownMoves(model, known),
        }
        returns = (known.gains > LARGE).T
        for name, way in ways.items():
            drawn = np.empty((2, trajectories, *outcome.shape[1:]), np.int32)
            for step in step_alone(way, people, trajectories, seed=1):
                drawn[step.horizon, step.trajectories] = step.draw.flow
            placed, following = map(_crps, drawn, outcome)
            scores[start, name] = [
                np.nanmean(one) for one in (placed, following, following[returns])
            ]
    print("CRPS of flows; the returns are against stocks that gained over 100,000")
    print(pd.DataFrame(scores, ["placed period", "next period", "its returns"]).T.round())


def _crps(drawn: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    count = len(drawn)
    spread = np.tensordot(2 * np.arange(count) + 1 - count, np.sort(drawn, axis=0), 1)
    return abs(drawn - outcome).mean(axis=0) - spread / (count * (count - 1))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tails, sources, stocks, placing)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--trajectories", type=int, default=1000)
    arguments = parser.parse_args()
    logging.getLogger("cohortproj").setLevel(logging.ERROR)
    parts[arguments.part](arguments.trajectories)
