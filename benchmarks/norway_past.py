"""Norway projected from 1995, 2005 and 2014 on its own history, and scored against the HMD.

python benchmarks/norway_past.py

Every table is cut off at the start, and the pooled constants of fertility and mortality are
estimated again from the years before it. Net migration is the residual of the past populations.
"""

import pandas as pd
import xarray as xr
from own_history import countries, estimate, with_constants

import cohortproj
from cohortproj.settings.tables import TableSpec

STARTS, END, TRAJECTORIES = (1995, 2005, 2014), 2023, 1000
QUANTILES = [0.025, 0.1, 0.5, 0.9, 0.975]


def read(name: str, quantity: str) -> xr.DataArray:
    table = TableSpec.model_validate({"file": f"public:national/norway/{name}"}).read(quantity)
    return table.values


def project(people: xr.DataArray, start: int) -> xr.Dataset:
    def past(name: str, quantity: str) -> dict:
        rates = read(name, quantity).sel(period=slice(start - 1))
        return {"rates": rates, "extend": "forecast"}

    return cohortproj.run(
        wpp=False,
        start=start,
        end=END,
        trajectories=TRAJECTORIES,
        population={"file": people.sel(year=slice(1967, start)), "date": "01-01"},
        fertility=past("NORasfrRR.txt", "fertility_rate"),
        mortality=past("Mx_1x1.txt", "mortality_rate"),
        migration={"net": "residual", "extend": "forecast"},
        workers=1,
        progress=False,
    )


def main() -> None:
    people = read("Population.txt", "population")
    if "location" in people.dims:
        people = people.squeeze("location", drop=True)
    people = people.expand_dims(location=["Norway"])
    for start in STARTS:
        with with_constants(estimate(countries(), start)):
            result = project(people, start)
        print(f"\nFrom {start}")
        table = cohortproj.score(result, people).table()
        shown = table["horizon"].isin([5, 10, 20, END - start])
        print(table[shown & table["quantity"].isin(["total", "cell"])].round(2).to_string())
        rows = {}
        for name, ages in {"all": slice(None), "0-14": slice(14), "80+": slice(80, None)}.items():
            drawn, seen = (
                one.sel(year=END, age=ages).sum(["location", "sex", "age"]) / 1000
                for one in (result["population"], people)
            )
            rows[name] = [*drawn.quantile(QUANTILES).values, float(seen)]
        events = [read("Births.txt", "births"), read("Deaths_1x1.txt", "deaths")]
        births, deaths = (float(one.sel(period=slice(start, END - 1)).sum()) for one in events)
        growth = float(people.sel(year=END).sum() - people.sel(year=start).sum())
        drawn = (result["immigration"] - result["emigration"]).sum(["period", "location", "sex"])
        net = [*drawn.quantile(QUANTILES).values, growth - births + deaths]
        rows["net migration"] = [persons / 1000 for persons in net]
        columns = ["2.5%", "10%", "50%", "90%", "97.5%", "observed"]
        print(f"Thousands in {END}, and net migration since the start:")
        print(pd.DataFrame(rows, columns).T.round())


if __name__ == "__main__":
    main()
