"""Long series of many countries, and forecasts of fertility and mortality from earlier years."""

import zipfile
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cohortproj.inputs.load import load_inputs
from cohortproj.settings.run import load_settings
from fertility_mortality_io.mortality.life_tables import life_expectancy
from fertility_mortality_io.public.fetch import fetch, read_r
from fertility_mortality_io.public.wpp import load_wpp
from migration.streams import Streams

SEXES = ["female", "male"]


class Country(NamedTuple):
    name: str
    section: str  # "fertility" or "mortality"
    rates: xr.DataArray  # by year, then sex for mortality, and age
    people: float
    step: int = 1

    @property
    def level(self) -> pd.DataFrame:
        """By year: the TFR, or e0 by sex."""
        if self.section == "fertility":
            return self.rates.sum("age").to_pandas().to_frame(0) * self.step
        e0 = life_expectancy(self.rates.values, self.step)
        return pd.DataFrame(e0, self.rates["year"].values)

    def can_start(self, year: int) -> bool:
        """With ten years of history and five to score, and a TFR under 2.3."""
        needed = np.arange(year - 10, year + 5, self.step)
        if not np.isin(needed, self.rates["year"]).all():
            return False
        return self.section == "mortality" or self.level.loc[year - self.step, 0] < 2.3


@cache
def hfd_countries() -> list[Country]:
    """Whole countries only: Germany and the United Kingdom are also there in parts."""
    with zipfile.ZipFile(fetch(["long_series/asfrRR.txt.zip"])[0]) as archive:
        table = pd.read_csv(archive.open("asfrRR.txt"), sep=r"\s+", skiprows=2)
    table = table.assign(year=table["Year"], age=table["Age"].str.strip("+-").astype(int))
    people = load_wpp(2024)["population"].sel(year=1990).sum(["sex", "age"]).to_series()
    return [
        Country(code[:3], "fertility", own["ASFR"].to_xarray(), people[code[:3]])
        for code, own in table.set_index(["year", "age"]).groupby("Code")
        if len(code) == 3 or code.endswith("NP")
    ]


@cache
def european_countries() -> list[Country]:
    """Death rates in 1970-2018. The last age, 90, serves as an open group."""
    (lists,) = read_r(fetch(["long_series/european_mortality_data.rda"])[0]).values()
    coords = {"year": range(1970, 2019), "sex": SEXES, "age": range(91)}
    countries = []
    for name in lists["F"]["UNI"]:
        deaths, people = (
            np.stack([lists[sex]["UNI"][name][part] for sex in "FM"], axis=1)
            for part in ("dtx", "etx")
        )
        rates = xr.DataArray(deaths / people, coords, list(coords))
        countries.append(Country(str(name), "mortality", rates, people[20].sum()))
    return countries


def un_countries(section: str) -> list[Country]:
    """Five-year rates to 2020, for other countries of over a million than the long series'."""
    wpp = load_wpp(2024).sel(period=slice(2015)).rename(period="time")
    people = wpp["population"].sel(year=1990).sum(["sex", "age"]).to_series()
    if section == "fertility":
        rates = (wpp["tfr"] * wpp["fertility_share"] / 5).rename(mother_age="age")
        seen = [country.name for country in hfd_countries()]
    else:
        rates = wpp["mortality_rate"].rename(life_table_age="age")
        rates = rates.sel(location=wpp["e0"].sel(time=1985, drop=True).mean("sex") > 70)
        seen = ["AUT", "BEL", "CHE", "DEU", "DNK", "FIN", "FRA", "GBR", "IRL", "NLD", "NOR", "SWE"]
    rates = rates.rename(time="year")
    return [
        Country(code, section, rates.sel(location=code, drop=True), people[code], 5)
        for code in rates["location"].values.tolist()
        if people[code] > 1e6 and code not in seen
    ]


def forecast(country: Country, start: int, count: int, **more: object) -> tuple[xr.DataArray, ...]:
    """A run's levels and rates for 15 years, by trajectory and year. It sees no later rates."""
    step, years = country.step, np.arange(start, start + 15, country.step)
    ages = np.arange(0, 101, step)
    cells = pd.MultiIndex.from_product([SEXES, ages], names=["sex", "age"]).to_frame(index=False)
    past = country.rates.sel(year=slice(start - 1)).rename(year="period")
    keys = {
        "population": {"file": cells.assign(population=country.people / len(cells))},
        "fertility": {"tfr": 2},
        "mortality": {"e0_female": 80, "e0_male": 75},
        country.section: {"rates": past.to_dataframe("rate").reset_index(), "extend": "forecast"}
        | more,
    }
    inputs = load_inputs(load_settings(wpp=False, start=start, end=start + 15, **keys))
    periods = list(inputs.rates.periods(Streams(start, range(count))))

    def stacked(name: str, **coords: list) -> xr.DataArray:
        values = np.stack([getattr(one, name)[:, 0] for one in periods], axis=1)
        return xr.DataArray(values, {"year": years, **coords}, ["trajectory", "year", *coords])

    if country.section == "fertility":
        rates = stacked("fertility_rate", age=inputs.mother_ages)
        return (rates.sum("age") * step).expand_dims("sex", -1), rates
    rates = stacked("mortality_rate", sex=SEXES, age=inputs.life_table_ages)
    return stacked("e0", sex=SEXES), rates
