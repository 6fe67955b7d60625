"""Three invented places, and a choice of values for every key of the run file.

A new key needs an entry in ``own_choices`` or ``un_choices``: a dictionary of keys with dots, which
holds any other key that it cannot be given without.
"""

import numpy as np
import pandas as pd
import xarray as xr

import cohortproj

PLACES = ["North", "South", "West"]
START, END = 2020, 2035
AGES, MOTHERS = range(0, 101, 5), range(15, 50, 5)
PAST, ALL = range(2000, START, 5), range(2000, END, 5)


def _axis(name, labels):
    return xr.DataArray(list(labels), {name: list(labels)})


def _tables():
    random = np.random.default_rng(1)

    def noisy(values, spread=0.03):
        return values * np.exp(spread * random.standard_normal(values.shape))

    size = xr.DataArray([3.0, 2.0, 1.0], {"location": PLACES})
    men = xr.DataArray([0.0, 1.0], {"sex": ["female", "male"]})
    age, mother, period = _axis("age", AGES), _axis("age", MOTHERS), _axis("period", ALL)
    life_age = _axis("age", [0, 1, *AGES[1:]])
    years = _axis("year", range(2000, END + 1, 5))
    people = noisy(1e4 * size * (1 - 0.02 * men) * np.exp(-((age / 70) ** 4)) * (years / 2000) ** 9)
    bell = np.exp(-(((mother - 27 - (period - 2000) / 10) / 8) ** 2))
    fertility = noisy(0.12 * bell * size**0.1)
    dying = 3e-4 + 2e-5 * np.exp(0.1 * life_age) + 0.004 * (life_age == 0)
    mortality = noisy(dying * (1 + 0.5 * men) * size**0.1 * np.exp(-0.015 * (period - 2000)))
    ends = size.rename(location="origin") * size.rename(location="destination")
    flows = (900 * ends * (0 * period.sel(period=list(PAST)) + 1)).where(
        ends.origin != ends.destination
    )
    young = np.exp(-(((age - 25) / 20) ** 2)) / 12
    moving = noisy(600 * size * (0 * period + 1), 0.3)
    stocks = (4000 * ends).where(ends.origin != ends.destination)
    draws = 0 * _axis("trajectory", [1, 2, 3]) + 1
    parts = xr.DataArray([0.75, 0.25], {"subpopulation": ["citizens", "foreigners"]})
    past_people = people.sel(year=list(PAST)).rename(year="period") * 5
    return {
        "population": people.sel(year=slice(START)).round(),
        "divided": people.sel(year=slice(START)).round() * parts,
        "naturalised": (size * (100 + period.sel(period=list(PAST)) % 7)).expand_dims(
            {"from": ["foreigners"], "to": ["citizens"]}
        ),
        "later-population": people.round(),
        "past-totals": (1.05 * people.sel(year=slice(START)).sum(["sex", "age"])).round(),
        "nation": 1.02 * people.sel(year=slice(START, None)).sum(["location", "age"]).round(),
        "asfr": fertility,
        "past-asfr": fertility.sel(period=list(PAST)),
        "births": (fertility * past_people.sel(sex="female", drop=True)).round(),
        "pattern": (bell / bell.sum("age")).sel(period=2030, drop=True),
        "mx": mortality,
        "past-mx": mortality.sel(period=list(PAST)),
        "deaths": (mortality.drop_sel(age=1) * past_people).round(),
        "qx": (1 - np.exp(-mortality * xr.where(life_age < 5, 1 + 3 * life_age, 5))).clip(
            max=0.999
        ),
        "national-e0": 83 - 4 * men + (period - 2020) / 5,
        "flows": noisy(flows, 0.2).round(),
        "flows-by-age": noisy(flows * young * (1 + 0.2 * men), 0.2).round(),
        "net": (moving - 900).round(),
        "past-net": (moving - 900).sel(period=list(PAST)).round(),
        "net-by-age": ((moving - 900) * young * (1 + 0.2 * men)).round(),
        "immigration": moving.round(),
        "emigration": noisy(moving, 0.3).round(),
        "movers": (5000 * young).round() + 5,
        "stocks": stocks.rename(origin="birthplace", destination="residence"),
        "drawn-population": noisy(people.sel(year=slice(START)) * draws, 0.01).round(),
        "drawn-tfr": noisy(1.6 * size**0.1 * (0 * period + 1) * draws),
        "drawn-mx": noisy(mortality * draws),
    }


def write(folder):
    """The tables, a fit and an earlier result."""
    for name, table in _tables().items():
        table.to_dataframe("value").dropna().to_csv(folder / f"{name}.csv")
    flows, totals = str(folder / "flows.csv"), str(folder / "past-totals.csv")
    cohortproj.fit(flows, population=totals, migration="historic-mean", out=folder / "fit.nc")
    earlier = own_base(folder) | {"migration.net_per_year": 70, "output.by_age": True}
    cohortproj.run(
        **nested(earlier | {"migration.stochastic": False}), out=folder / "earlier.nc"
    ).close()
    whole = pd.read_csv(folder / "population.csv").groupby(["year", "sex", "age"])["value"].sum()
    nation = {"population.file": whole.reset_index().assign(location="Nation")}
    rates = {"fertility.tfr": 1.7, "mortality.e0_female": 84, "mortality.e0_male": 80}
    frame = {"wpp": False, "end": END, "trajectories": 3}
    cohortproj.run(**nested(frame | nation | rates), out=folder / "nation.nc").close()


def nested(keys):
    sections = {}
    for key, value in keys.items():
        *path, name = key.split(".")
        section = sections
        for part in path:
            section = section.setdefault(part, {})
        section[name] = value
    return sections


def own_base(folder):
    return {
        "wpp": False,
        "end": END,
        "trajectories": 3,
        "population.file": str(folder / "population.csv"),
        "fertility.rates": str(folder / "asfr.csv"),
        "mortality.rates": str(folder / "mx.csv"),
    }


def own_choices(folder):
    def file(name):
        return str(folder / (name if "." in name else f"{name}.csv"))

    flows = {"migration.flows": file("flows"), "migration.model": "persistence"}
    divided = {"population.file": file("divided")}
    forecast_tfr = {"fertility.rates": file("past-asfr"), "fertility.extend": "forecast"}
    forecast_e0 = {"mortality.rates": file("past-mx"), "mortality.extend": "forecast"}
    return {
        "start": {"start": 2015},
        "end": {"end": 2030},
        "annual": {"step": 1},
        "trajectories": {"trajectories": 2},
        "seed": {"seed": 7},
        "locations": {"locations": ["North", "West"]},
        "date": {"population.date": "12-31"},
        "repair": {"population.repair": True},
        "moved": {"population.date": "03-01", "population.move_to": "07-01"},
        "track-record": {"track_record": True},
        "chance": {"chance": True},
        "base-error": {"population.error": True},
        "standard-errors": {"population.error.total": 0.01, "population.error.cell": 0.03},
        "drawn-base": {"population.file": file("drawn-population")},
        "widened-tfr": {"fertility.tfr": file("drawn-tfr"), "fertility.track_record": True},
        "widened-e0": {"mortality.rates": file("drawn-mx"), "mortality.track_record": True},
        "typed-tfr": {"fertility.tfr": {2020: 1.4, 2030: 1.9}},
        "pattern": {"fertility.pattern": file("pattern")},
        "norm": {"fertility.norm": file("pattern")},
        "projected-births": {"fertility.project_pattern": True},
        "sex-ratio": {"fertility.sex_ratio": 1.1},
        "births": {
            "fertility.rates": None,
            "fertility.births": file("births"),
            "fertility.extend": "hold",
        },
        "hold-tfr": {"fertility.extend": "hold"},
        "forecast-tfr": forecast_tfr,
        "back-test-tfr": {"fertility.extend": "forecast", "fertility.extend_from": "start"},
        "national-tfr": {"fertility.extend": "forecast", "fertility.national": 1.5},
        "median-tfr": {"fertility.stochastic": False},
        "own-spread-tfr": {"fertility.own_spread": True},
        "own-spread-e0": {"mortality.own_spread": True},
        "typed-e0": {"mortality.e0_female": {2020: 82, 2035: 86}, "mortality.e0_male": 79},
        "projected-deaths": {"mortality.project_pattern": True},
        "latest-pattern": {"mortality.latest_pattern": True},
        "under-five": {"mortality.rates": None, "mortality.under_five": {2020: 0.02, 2035: 0.01}},
        "adult": {"mortality.rates": None, "mortality.under_five": 0.02, "mortality.adult": 0.15},
        "no-kannisto": {"mortality.kannisto": False},
        "deaths": {
            "mortality.rates": None,
            "mortality.deaths": file("deaths"),
            "mortality.extend": "hold",
        },
        "qx": {"mortality.rates": None, "mortality.probabilities": file("qx")},
        "hold-e0": {"mortality.extend": "hold"},
        "forecast-e0": forecast_e0,
        "back-test-e0": {"mortality.extend": "forecast", "mortality.extend_from": "start"},
        "national-e0": {"mortality.extend": "forecast", "mortality.national": file("national-e0")},
        "median-e0": {"mortality.stochastic": False},
        "no-migration": {"migration.model": "none"},
        "flows": flows,
        "turnover": {"migration.flows": file("flows")},
        "flows-by-age": flows | {"migration.flows": file("flows-by-age")},
        "saved-fit": {"migration.saved_fit": file("fit.nc")},
        "fit": {"migration.fit": {"nets": False}},
        "options": {"migration.options": {"returns": False}},
        "past-totals": {"migration.population": file("past-totals")},
        "schedule": {"migration.schedule.parameters": {"mu2": 30}},
        "movers": {"migration.schedule.movers": file("movers")},
        "schedule-size": {
            "migration.schedule.movers": file("movers"),
            "migration.schedule.size": 9,
        },
        "outflow-schedule": {"migration.outflow_schedule.parameters": {"mu2": 35}},
        "outflow-movers": {
            "migration.outflow_schedule.movers": file("movers"),
            "migration.outflow_schedule.size": 9,
        },
        "cap": {"migration.caps.share": 0.01},
        "cap-group": {"migration.caps.groups": {"west": {"locations": "West", "share": 0.005}}},
        "cap-from-data": {"migration.caps.from_data": True, "migration.caps.share": 0.012},
        "cap-exempt": {"migration.caps.share": 0.008, "migration.caps.exempt_below": 4e5},
        "cell-cap": {"migration.caps.cell": 0.01},
        "gulf-cap": {"migration.caps.gulf_male_cell": 0.1},
        "survivors": {"migration.at_risk": "survivors"},
        "birthplace": {"migration.birthplace": file("stocks")},
        "flow-ages": {"migration.flow_ages": "start"},
        "net-history": {"migration.net_history": False},
        "age-residuals": {"migration.age_residuals": False},
        "net": {"migration.net": file("net")},
        "net-by-age": {"migration.net": file("net-by-age")},
        "residual": {
            "migration.net": "residual",
            "population.file": file("later-population"),
            "start": START,
        },
        "typed-net": {"migration.net_per_year": {2020: 100, 2030: -50}},
        "typed-gross": {"migration.immigration_per_year": 400, "migration.emigration_rate": 0.004},
        "typed-leavers": {
            "migration.immigration": file("immigration"),
            "migration.emigration_per_year": 300,
        },
        "past-residual": {"migration.net": "residual", "migration.extend": "forecast"},
        "net-spread": {"migration.net_per_year": 100, "migration.own_spread": True},
        "un-ages": {"migration.schedule": "un"},
        "standard-ages": {"migration.schedule": "standard"},
        "net-by-cohort": {"migration.net": {"file": file("net-by-age"), "ages": "reached"}},
        "asfr-by-cohort": {"fertility.rates": {"file": file("asfr"), "ages": "reached"}},
        "gross": {
            "migration.immigration": file("immigration"),
            "migration.emigration": file("emigration"),
        },
        "earlier-result": {"migration.result": file("earlier.nc")},
        "two-way": {"migration.two_way_rate": 0.01},
        "even": {"migration.timing": "even"},
        "at-end": {"migration.timing": "end"},
        "hold-net": {"migration.extend": "hold"},
        "forecast-net": {"migration.net": file("past-net"), "migration.extend": "forecast"},
        "back-test-net": {"migration.extend": "forecast", "migration.extend_from": "start"},
        "varied": {"migration.stochastic": True},
        "varied-later": {"migration.stochastic": True, "migration.stochastic_from": 2025},
        "fixed": {"migration.stochastic": False},
        "low-fertility": {"scenario.variant": "low-fertility"},
        "constant-fertility": {"scenario.variant": "constant-fertility"},
        "constant-mortality": {"scenario.variant": "constant-mortality"},
        "zero-migration": {"scenario.variant": "zero-migration"},
        "scale": {"scenario.scale": [{"factor": 0.5, "origin": "North"}]},
        "shock": {"scenario.shock": [{"origin": "West", "year": 2025, "persons": 300}]},
        "limit": {"scenario.limit": [{"destination": "West", "per_year": 20, "refused": "stay"}]},
        "transitions": divided | {"subpopulations.transitions": {"foreigners": {"citizens": 0.02}}},
        "transition-counts": divided
        | {
            "subpopulations.transition_counts": file("naturalised"),
            "subpopulations.extend": "hold",
        },
        "children": divided | {"subpopulations.children": {"foreigners": {"citizens": 0.25}}},
        "ratios": divided
        | {
            "subpopulations.fertility_ratio": {"foreigners": {2020: 1.3, 2030: 1}},
            "subpopulations.mortality_ratio": {"foreigners": 0.8},
        },
        "movers-divided": divided
        | {
            "subpopulations.arrivals": {"foreigners": 1},
            "subpopulations.leaving_ratio": {"foreigners": 3},
        },
        "by-birthplace": {
            "migration.birthplace": file("stocks"),
            "subpopulations.by": "birthplace",
        },
        "totals": {"constrain.totals": file("nation")},
        "totals-of": {"constrain.totals": file("nation"), "constrain.location": "Nation"},
        "nation": {"constrain.result": file("nation.nc")},
        "components": {"constrain.result": file("nation.nc"), "constrain.components": True},
        "target": {"scenario.target": [{"location": "North", "values": {END: 30_000}}]},
        "housing": {
            "scenario.housing": [
                {"location": "West", "dwellings": {2030: 90}, "persons_per_dwelling": 2.2}
            ]
        },
        "kept": {"output.locations": "North"},
        "by-age": {"output.by_age": True},
        "corridor": {"output.corridors": [["North", "West"]]},
        "corridors-of": {"output.corridors_of": "West"},
        "compact": {"output.compact": True},
    }


def un_base(folder):
    return {"locations": "DEU", "end": 2040, "trajectories": 3}


def un_choices(folder):
    tfr = pd.DataFrame({"period": [2020, 2025], "tfr": [1.3, 1.2]})
    e0 = pd.DataFrame({"period": [2020, 2025], "e0": [82.0, 82.5]})
    own_e0 = {"mortality.e0_female": e0, "mortality.e0_male": e0.assign(e0=[77.0, 78.0])}
    return {
        "wpp": {"wpp": 2019},
        "start": {"start": 2000},
        "past": {"start": 2010, "end": 2025},
        "annual": {"step": 1},
        "seed": {"seed": 7},
        "track-record": {"track_record": True},
        "widened-tfr": {"fertility.track_record": True},
        "widened-e0": {"mortality.track_record": True},
        "typed-tfr": {"fertility.tfr": 1.7},
        "family": {"mortality.family": "west"},
        "converge-tfr": {
            "fertility.tfr": tfr,
            "fertility.extend": "converge",
            "fertility.converge_years": 20,
        },
        "default-tfr": {"fertility.extend": "default"},
        "spread-tfr": {"fertility.un_spread": True},
        "median-tfr": {"fertility.stochastic": False},
        "borrow-tfr": {"fertility.borrow": {"DEU": "FRA"}},
        "projected-births": {"fertility.project_pattern": True},
        "converge-e0": own_e0 | {"mortality.extend": "converge", "mortality.converge_years": 20},
        "hold-e0": {"mortality.extend": "hold"},
        "spread-e0": {"mortality.un_spread": True},
        "median-e0": {"mortality.stochastic": False},
        "borrow-e0": {"mortality.borrow": {"DEU": "JPN"}},
        "no-kannisto": {"mortality.kannisto": False},
        "un": {"migration.model": "un"},
        "typed-net": {"migration.net_per_year": 100_000},
        "schedule": {"migration.schedule.parameters": {"mu2": 30}},
        "varied": {"migration.stochastic": True},
        "fixed": {"migration.stochastic": False},
        "at-end": {"migration.timing": "end"},
        "even": {"migration.timing": "even"},
        "hold-net": {"migration.extend": "hold"},
        "high-fertility": {"scenario.variant": "high-fertility"},
        "constant-mortality": {"scenario.variant": "constant-mortality"},
        "zero-migration": {"scenario.variant": "zero-migration"},
    }
