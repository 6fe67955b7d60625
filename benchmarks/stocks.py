"""The measured figures of the pages on estimating flows, birthplaces and stock-evolution.

    python benchmarks/stocks.py [PART ...]

With no part named, all run. They need the public data.
"""

import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from cohortproj.api.estimate_flows import estimate_flows
from cohortproj.api.hindcast import describe, hindcast
from cohortproj.api.run import run
from cohortproj.flow_data.history import public_history
from cohortproj.flow_data.stock_tables import public_stocks, with_demography
from cohortproj.migration_setup.registry import fitted
from fertility_mortality_io.public.flows import load_flows
from fertility_mortality_io.public.observed_flows import load_eurostat
from fertility_mortality_io.public.wpp import load_wpp
from migration import birthplace
from migration.bilateral import Bilateral, Caps
from migration.catalogue import flow_model
from migration.estimation import METHODS, accounting, flows_from_stocks
from migration.estimation.estimate import with_natives
from migration.flow_model import FlowDraw, Origins
from migration.protocol import Frame, Moves
from migration.streams import Streams


@contextmanager
def timed(label):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    print(f"{label}: {time.perf_counter() - wall:.1f} s, {time.process_time() - cpu:.1f} s of CPU")


def show(rows):
    print(pd.DataFrame(rows).T.to_string(float_format="{:.3f}".format))


def agreement(estimate, reference):
    """Over the corridors that both have."""
    estimate, reference = xr.align(estimate, reference.transpose(*estimate.dims))
    used = estimate.notnull() & reference.notnull() & (estimate.origin != estimate.destination)
    x, y = estimate.values[used.values], reference.values[used.values]
    return {
        "cases": len(x),
        "counts": np.corrcoef(x, y)[0, 1],
        "logs": np.corrcoef(np.log1p(x), np.log1p(y))[0, 1],
        "total": x.sum() / y.sum(),
    }


def world_stocks():
    """The 2020 revision with WPP 2019, for the countries that have stocks throughout."""
    data = with_demography(public_stocks(2020), {}, 2019)
    covered = data["stock"].notnull().any("birthplace").all(["year", "sex"])
    places = covered["residence"].values[covered.values]
    return data.sel(location=places, residence=places, birthplace=places).fillna(0)


def margins():
    """The largest gap, in persons, between the moves and the margins they were fitted to."""
    data, worst = world_stocks(), {}
    for sex in ("female", "male"):
        one = data.sel(sex=sex)
        tables = list(map(with_natives, one["stock"].values, one["population"].values))
        for period, events in enumerate(
            zip(one["births"].values, one["deaths"].values, strict=True)
        ):
            alive = accounting.without_births_and_deaths(*tables[period : period + 2], *events)
            closed = accounting.closed_margins(*alive)
            for name, (start, end), moves in [
                ("open", accounting.open_margins(*alive), accounting.minimum_moves),
                ("closed", closed, accounting.minimum_moves),
                ("pseudo-bayes", closed, accounting.pseudo_bayes_moves),
            ]:
                parts, change = moves(start, end), end - start
                flow = parts.sum(axis=-1)
                gaps = {
                    "birthplace totals": change.sum(axis=1),
                    "residents": flow.sum(axis=0) - flow.sum(axis=1) - change.sum(axis=0),
                    "natives": parts[..., 1].sum(0) - parts[..., 0].sum(1) - np.diag(change),
                }
                row = worst.setdefault(name, dict.fromkeys(gaps, 0.0))
                row |= {key: max(row[key], np.abs(gap).max()) for key, gap in gaps.items()}
    print(pd.DataFrame(worst).T.to_string(float_format="{:.1e}".format))


def abel_cohen():
    with timed("All periods, 200 countries, by sex"):
        flows = estimate_flows()
    published, rows = load_flows(), {}
    for period in flows["period"].values:
        ours, theirs = (flow.sel(period=period) for flow in (flows["flow"], published))
        rows[period] = agreement(ours, theirs) | {
            "total, all rows": float(ours.sum() / theirs.sum())
        }
    show(rows | {"all": agreement(flows["flow"], published)})
    print(flows["flow_by_type"].sum(["origin", "destination", "sex"]).to_pandas() / 1e6)


def against_eurostat(flow):
    """Five-year sums of the annual reports, where all five years were reported."""
    reports = load_eurostat().coarsen(period=5, coord_func="min").reduce(np.sum)
    return {
        (side, key): value
        for side in ("receiver", "sender")
        for key, value in agreement(flow, reports[side]).items()
    }


def eurostat():
    rows = {
        method: against_eurostat(estimate_flows(method, start=2010)["flow"]) for method in METHODS
    }
    rows["pseudo-bayes, spread"] = against_eurostat(estimate_flows(unknown="spread")["flow"])
    show(rows | {"Abel-Cohen file": against_eurostat(load_flows())})


def revision():
    """What coarser origins cost. All use WPP 2024, so that only the stocks differ."""
    fine, coarse = public_stocks(2020), public_stocks(2024)
    listed = coarse.values.notnull().any(["year", "sex"]).reindex_like(fine.values)
    cases = {
        "revision 2020": fine,
        "2020, cut to the pairs of 2024": replace(fine, values=fine.values.where(listed)),
        "revision 2024": replace(coarse, values=coarse.values.sel(year=slice(None, 2020))),
    }
    rows, reference = {}, None
    for name, stocks in cases.items():
        parts = flows_from_stocks(with_demography(stocks, {}, 2024))["flow_by_type"]
        flow = parts.sum(["sex", "type"], skipna=False).round().sel(period=[2010, 2015])
        reference = flow if reference is None else reference
        scores, last = against_eurostat(flow), flow.sel(period=2015)
        rows[name] = {
            "corridors in 2015": int((last > 0).sum()),
            "origins of DEU": int((last.sel(destination="DEU") >= 1000).sum()),
            **{k: v for k, v in agreement(flow, reference).items() if k != "cases"},
            **{f"Eurostat {key}": scores["receiver", key] for key in ("counts", "logs")},
        }
    show(rows)
    latest = estimate_flows(revision=2024, start=2020)["flow"]
    print(f"2020-2024: {float(latest.sum()) / 1.25e6:.1f} million moves in the four years")


def evolution():
    flows = estimate_flows()[["flow", "population"]]
    for weighted in (True, False):
        fit = fitted("stock-evolution").fit(flows, {"weighted": weighted}, wpp=2019)
        print(
            f"weighted={weighted}: medians", fit["median_emigration_rate"].values.round(5), end=""
        )
        print(f", return {float(fit['median_return_rate']):.4f}")
    with timed("Hindcast, 1,000 trajectories"):
        table = hindcast()
    print(describe(table))
    print(world_rows(table))


def world_rows(table):
    world = table.query("measure == 'diaspora' and group == 'World'").set_index("year")
    shown = ["observed", "lower_95", "median", "upper_95", "deterministic"]
    return (world[shown] / 1e6).round(1).T.to_string()


def readings():
    """The hindcast under other readings of the paper."""
    for fit, options in [
        ({"weighted": False}, {}),
        ({}, {"yearly_draws": True}),
        ({}, {"shared_returns": False}),
        ({"weighted": False}, {"yearly_draws": True, "shared_returns": False}),
    ]:
        print(fit | options, world_rows(hindcast(fit=fit, options=options)), sep="\n")


def leavers():
    """The rule for who leaves, run from 1990 on the estimated totals of the flows."""
    data = world_stocks().sum("sex")
    places = data["location"].values
    flows = estimate_flows()["flow"].sel(origin=places, destination=places).values
    tables = list(map(with_natives, data["stock"].values, data["population"].values))
    large = tables[-1].sum(axis=0) > 1e6

    def foreign(table):
        return table.sum(axis=0) - np.diag(table)

    rows = {"UN": {"millions": foreign(tables[-1]).sum() / 1e6}}
    rules = {"the rule": birthplace.MOST_DRAWN, "no bound": 1, "all residents alike": 0}
    for name, most in rules.items():
        table = tables[0]
        for flow, births, deaths in zip(
            flows, data["births"].values, data["deaths"].values, strict=True
        ):
            table = table * (1 - deaths / table.sum(axis=0)) + np.diag(births)
            left, arrived = birthplace.movers_by_birthplace(table, flow, most)
            table = table - left + arrived
        shares = [100 * foreign(t) / t.sum(axis=0) for t in (table, tables[-1])]
        rows[name] = {
            "millions": foreign(table).sum() / 1e6,
            "error of share, points": np.abs(shares[0] - shares[1])[large].mean(),
        }
    show(rows)
    people = load_wpp(2019)["population"].sel(year=2020, location=places).sum("sex")
    ages = people["age"].values
    frame = Frame(places, ages, 5, 2020, Streams(1, [0]))
    stock = xr.DataArray([foreign(tables[-1])], {"birthplace": ["any"], "residence": places})
    cells = people.values[None, :, None]
    by_age = birthplace.base_foreign_born(frame, stock, ["any"], cells, odds=True)[1]
    base = xr.DataArray(by_age.sum(axis=(0, 1, 2)), {"age": ages})
    young, old = (float(base[chosen].sum() / base.sum()) for chosen in (ages < 20, ages >= 65))
    median = np.interp(0.5, base.cumsum() / base.sum(), ages + 5)
    print(f"Base ages: {young:.0%} under 20, {old:.0%} 65 or over, median {median:.0f}")


@dataclass
class Replayed:
    """A flow model that gives the estimated flows, as far as the origins have the people."""

    flows: xr.DataArray  # by sex
    step: int = 5
    first_period: int = 1990

    @property
    def locations(self):
        return self.flows["origin"].values.tolist()

    def start(self, streams):
        return None

    def draw(self, state, origins):
        by_sex = self.flows.sel(period=origins.year).transpose("origin", "destination", "sex")
        flow = by_sex.sum("sex").values
        men = (by_sex.sel(sex="male") / by_sex.sum("sex")).values
        share = np.minimum(origins.limit / np.maximum(flow.sum(axis=1), 1), 1)
        return FlowDraw((flow * share[..., None]).round().astype(np.int32), share < 1, men)

    def record(self, state, flow):
        pass


@dataclass
class WithoutFlows:
    """The same arrivals and departures, as a country's own figures would give them."""

    model: Bilateral

    def start(self, frame):
        return self.model.start(frame)

    def step(self, state, year, population, survivors):
        moves = self.model.step(state, year, population, survivors)
        return Moves(moves.arrivals, moves.departures)


def foreign_born():
    """Whole runs with by = "birthplace" from 1990, on the flows and the stocks of `leavers`."""
    data = world_stocks()
    places = data["location"].values.tolist()
    flows = estimate_flows()["flow_by_type"].sel(origin=places, destination=places).sum("type")
    # The flows are known, and some pass the usual caps. The Gulf keeps its rule of who leaves.
    groups = {name: replace(group, share=1) for name, group in Caps().groups.items()}
    caps = Caps(share=1, groups=groups, cell=0.9, gulf_male_cell=0.9)
    plugin = Bilateral(Replayed(flows), caps=caps)
    stock = data["stock"].where(data["birthplace"] != data["residence"])
    observed = stock.sel(year=2020).sum(["birthplace", "sex"]).values
    people = data["population"].sel(year=2020).sum("sex").values
    base = stock.sel(year=1990, drop=True).to_dataframe("stock").dropna().reset_index()
    rows = {"UN": {"millions": observed.sum() / 1e6}}
    for name, model in {"with flows": plugin, "without flows": WithoutFlows(plugin)}.items():
        result = run(
            wpp=2019,
            start=1990,
            end=2020,
            locations=places,
            trajectories=1,
            migration={"model": model, "birthplace": base},
            subpopulations={"by": "birthplace"},
            workers=1,
            progress=False,
        ).sel(trajectory=0, location=places)
        last = result["population_by_subpopulation"].sel(year=2020)
        foreign = last.sel(subpopulation="foreign-born")
        totals = foreign.sum(["sex", "age"]).values
        share = totals / last.sum(["subpopulation", "sex", "age"]).values
        by_age = foreign.sum(["location", "sex"])
        rows[name] = {
            "millions": totals.sum() / 1e6,
            "error of share, points": 100 * np.abs(share - observed / people)[people > 1e6].mean(),
            "of the moves made": float(result["emigration"].sum() / flows.sum()),
            "under 20": float(by_age.sel(age=slice(15)).sum() / by_age.sum()),
            "65 or over": float(by_age.sel(age=slice(65, None)).sum() / by_age.sum()),
        }
    show(rows)


def sums():
    """Whether birthplaces sum to the population, and what carrying them costs."""
    settings = {"wpp": 2019, "end": 2045, "trajectories": 200, "workers": 1, "progress": False}
    for carried in (False, False, True):  # the first also fits and compiles
        with timed(f"200 trajectories to 2045, birthplace={carried}"):
            result = run(migration={"model": "stock-evolution", "birthplace": carried}, **settings)
    people, table = result["population"].sum(["sex", "age"]), result["population_by_birthplace"]
    print(f"Largest gap: {float(abs(table.sum('birthplace') - people).max()):.1e} persons")
    print(f"Smallest stock: {float(table.min())}")

    # The model's own account, replayed with the run's seed, populations and flows.
    history = public_history()
    model = flow_model(fitted("stock-evolution").fit(history, None, wpp=2019))
    places, state = model.locations, model.start(Streams(1, range(200)))
    for year in result["period"].values:
        at_risk = people.sel(year=year, location=places).values
        model.draw(state, Origins(int(year), at_risk, at_risk))
        model.record(state, result["flow"].sel(period=year).values)
    carried = table.sel(year=2045, birthplace=places, location=places).values
    carried = carried * (1 - np.eye(len(places)))
    own, theirs = (np.median(stock.sum(axis=1), axis=0) for stock in (state.abroad, carried))
    gap = 100 * np.abs(own - theirs) / people.sel(year=2045, location=places).median("trajectory")
    print(
        f"Median migrants in 2045: the model's own {np.median(state.abroad.sum((1, 2))) / 1e6:.0f}"
        f" million, carried {np.median(carried.sum((1, 2))) / 1e6:.0f}. Shares differ by "
        f"{float(gap.median()):.1f} points in the median country, {float(gap.max()):.0f} at most."
    )


PARTS = [margins, abel_cohen, eurostat, revision, leavers, foreign_born, sums, evolution, readings]

if __name__ == "__main__":
    by_name = {part.__name__.replace("_", "-"): part for part in PARTS}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No part {', '.join(unknown)}. Choose from: {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        print(f"\n== {name}")
        by_name[name]()
