"""The UN's World Population Prospects in 5 x 5 form, as one labelled data set per revision."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from .fetch import parsed, read_r

# The first year that each revision projects from.
BASE_YEAR = {2019: 2020, 2024: 2025}
# The last five-year date for which both revisions have an estimate, and not a projection.
LAST_ESTIMATE = 2020

_BOUNDS = {0.025: "95l", 0.1: "80l", 0.9: "80u", 0.975: "95u"}
_SEXES = {"female": "F", "male": "M"}
# Places that ISO 3166 lacks.
_OWN_CODES = {830: "CLI", 412: "XKX"}
_INCOMES = {1500: "Low", 1501: "Lower-middle", 1502: "Upper-middle", 1503: "High"}

_FILES_2019 = [
    *["UNlocations", "migration", "percentASFR", "sexRatio"],
    *["tfr", "tfrprojMed", "tfrprojLow", "tfrprojHigh", "popprojLow", "popprojHigh"],
    *[f"{name}proj{bound}" for name in ("tfr", "e0F", "e0M", "pop") for bound in _BOUNDS.values()],
    *[name.format(sex) for name in ("pop{}", "pop{}projMed") for sex in "FM"],
    *[name.format(sex) for name in ("mx{}", "e0{}", "e0{}proj") for sex in "FM"],
]
_FILES_2024 = [
    *["UNlocations.txt", "mxF5.txt", "mxM5.txt", "popAge5dt.rda", "popprojAge5dt.rda"],
    *["tfr5dt.rda", "tfrproj5dt.rda", "e05dt.rda", "e0proj5dt.rda", "percentASFR5dt.rda"],
    *["sexRatio5dt.rda", "migprojAge5dt.rda", "mig1dt.rda", "popproj1dt.rda"],
]


def load_wpp(revision: int) -> xr.Dataset:
    """Estimates and the medium variant, 1950-2100, for countries (ISO3), in persons.

    ==========================  ====================================================
    ``population``              location, year, sex, age
    ``mortality_rate``          location, period, sex, life_table_age (0, 1, 5 ...)
    ``fertility_share``         location, period, mother_age; as published, over 100
    ``tfr``, ``sex_ratio``      location, period
    ``tfr_low``, ``tfr_high``   location, period; NaN before the projection
    ``e0``                      location, period, sex
    ``net_migration``           location, period; the total over the five years
    ``net_migration_by_age``    location, period, sex, age; 2024 only, from 2020
    ``tfr_bounds``              location, period, quantile (0.025, 0.1, 0.9, 0.975)
    ``e0_bounds``               location, period, sex, quantile
    ``population_low``          location, year; the low variant's total
    ``population_high``         location, year; the high variant's total
    ``population_bounds``       location, year, quantile
    ==========================  ====================================================

    ``name``, ``m49``, ``region``, ``area`` and ``income`` are variables along ``location``.
    Each call returns
    its own copy, so a change to it reaches no other caller and no later run.

    Parameters
    ----------
    revision : {2019, 2024}
        The revision of the World Population Prospects. Its files are downloaded on first use.

    Returns
    -------
    xarray.Dataset
        The variables above. The attributes ``credit`` and ``checksums`` name the source.
    """
    return _load(revision).copy(deep=True)


@cache
def _load(revision: int) -> xr.Dataset:
    if revision == 2019:
        return parsed(
            "wpp2019", [f"wpp2019/{name}.txt" for name in _FILES_2019], _parse_2019, version=2
        )
    if revision == 2024:
        return parsed(
            "wpp2024", [f"wpp2024/{name}" for name in _FILES_2024], _parse_2024, version=2
        )
    raise InputError(f"There is no WPP revision {revision} here. Use 2019 or 2024.")


load_wpp.cache_clear = _load.cache_clear  # type: ignore[attr-defined]


def _parse_2019(*paths: Path) -> xr.Dataset:
    files = {path.stem: path for path in paths}

    def read(*names: str, time: str = "period", age: str = "age") -> xr.DataArray:
        return xr.concat([read_wide(files[name], time, age) for name in names], time, join="outer")

    def bounds(name: str, time: str = "period") -> xr.DataArray:
        return _stack("quantile", {q: read(name + b, time=time) for q, b in _BOUNDS.items()})

    sexes = _SEXES.items()
    variables = {
        "population": 1000
        * _stack("sex", {s: read(f"pop{c}", f"pop{c}projMed", time="year") for s, c in sexes}),
        "mortality_rate": _stack(
            "sex", {s: read(f"mx{c}", age="life_table_age") for s, c in sexes}
        ),
        "fertility_share": read("percentASFR", age="mother_age") / 100,
        "tfr": read("tfr", "tfrprojMed"),
        "tfr_low": read("tfrprojLow"),
        "tfr_high": read("tfrprojHigh"),
        "sex_ratio": read("sexRatio"),
        "e0": _stack("sex", {s: read(f"e0{c}", f"e0{c}proj") for s, c in sexes}),
        "net_migration": 1000 * read("migration"),
        "tfr_bounds": bounds("tfrproj"),
        "e0_bounds": _stack("sex", {s: bounds(f"e0{c}proj") for s, c in sexes}),
        "population_low": 1000 * read("popprojLow", time="year"),
        "population_high": 1000 * read("popprojHigh", time="year"),
        "population_bounds": 1000 * bounds("popproj", "year"),
    }
    return _countries(variables, files["UNlocations"])


def _parse_2024(*paths: Path) -> xr.Dataset:
    files = {path.stem: path for path in paths}
    tables = {path.stem: read_r(path)[path.stem] for path in paths if path.suffix == ".rda"}

    def read(column: str, *names: str, time: str = "period", age: str = "age") -> xr.DataArray:
        table = pd.concat([tables[name] for name in names]).rename(columns={"age": age})
        return _long(table, column, [key for key in (time, age) if key in table])

    def bounds(column: str, name: str, time: str = "period") -> xr.DataArray:
        return _stack(
            "quantile", {q: read(f"{column}_{b}", name, time=time) for q, b in _BOUNDS.items()}
        )

    sexes = _SEXES.items()
    populations = ("popAge5dt", "popprojAge5dt")
    migration = 1000 * _stack("sex", {s: read(f"mig{c}", "migprojAge5dt") for s, c in sexes})
    # Periods run from 1 July, so each takes half of its first and last calendar years.
    annual = 1000 * read("mig", "mig1dt", time="year")
    halves = (annual + annual.shift(year=-1)).sel(year=slice(1950, 2019)) / 2
    past = halves.coarsen(year=5, coord_func="min").reduce(np.sum).rename(year="period")
    # Annual populations are dated 31 December; their mean is the 1 July between them.
    year_ends = 1000 * bounds("pop", "popproj1dt", "year")
    mid_years = ((year_ends + year_ends.shift(year=1)) / 2).sel(year=range(2025, 2101, 5))
    variables = {
        "population": 1000
        * _stack("sex", {s: read(f"pop{c}", *populations, time="year") for s, c in sexes}),
        "mortality_rate": _stack(
            "sex", {s: read_wide(files[f"mx{c}5"], "period", "life_table_age") for s, c in sexes}
        ),
        "fertility_share": read("pasfr", "percentASFR5dt", age="mother_age") / 100,
        "tfr": read("tfr", "tfr5dt", "tfrproj5dt"),
        "tfr_low": read("tfr_low", "tfrproj5dt"),
        "tfr_high": read("tfr_high", "tfrproj5dt"),
        "sex_ratio": read("srb", "sexRatio5dt"),
        "e0": _stack("sex", {s: read(f"e0{c}", "e05dt", "e0proj5dt") for s, c in sexes}),
        "net_migration": xr.concat([past, migration.sum(["sex", "age"])], "period", join="outer"),
        "net_migration_by_age": migration,
        "tfr_bounds": bounds("tfr", "tfrproj5dt"),
        "e0_bounds": _stack("sex", {s: bounds(f"e0{c}", "e0proj5dt") for s, c in sexes}),
        "population_bounds": mid_years,
        **{
            f"population_{variant}": 1000
            * read(f"pop_{variant}", "popprojAge5dt", time="year").sum("age", skipna=False)
            for variant in ("low", "high")
        },
    }
    return _countries(variables, files["UNlocations"])


def read_wide(path: Path, time: str, age: str, encoding: str = "utf-8") -> xr.DataArray:
    """A table with a column for each time, by M49 code."""
    table = pd.read_csv(path, sep="\t", encoding=encoding).rename(columns={"age": age})
    keys = [key for key in ("country_code", age) if key in table]
    times = [column for column in table if column[0].isdigit()]
    return _long(table.melt(keys, times, var_name=time), "value", [time, *keys[1:]])


def _long(table: pd.DataFrame, column: str, keys: list[str]) -> xr.DataArray:
    """``column`` by country and by the first number in each key's labels."""
    index = [table["country_code"].astype(int).rename("location")]
    index += [
        table[key].astype(str).str.extract(r"(\d+)")[0].astype(int).rename(key) for key in keys
    ]
    series = pd.Series(
        table[column].to_numpy(float, na_value=np.nan), pd.MultiIndex.from_arrays(index)
    )
    # Some files list an aggregate twice.
    return series[~series.index.duplicated()].to_xarray()


def _stack(dimension: str, parts: dict) -> xr.DataArray:
    stacked = xr.concat(list(parts.values()), dimension, join="outer")
    return stacked.assign_coords({dimension: list(parts)})


def _countries(variables: dict[str, xr.DataArray], locations: Path) -> xr.Dataset:
    import pycountry

    dataset = xr.merge([array.rename(name) for name, array in variables.items()], join="outer")
    places = pd.read_csv(locations, sep="\t", encoding="utf-8").query("location_type == 4")
    # The smallest countries of the 2019 revision are listed but have no figures by age.
    has_ages = dataset["population"].notnull().all(["year", "sex", "age"]).to_series()
    places = places[places["country_code"].map(has_ages).eq(True)]
    iso3 = {int(country.numeric): country.alpha_3 for country in pycountry.countries} | _OWN_CODES
    places = places.assign(iso3=places["country_code"].map(iso3)).sort_values("iso3")
    # The 2019 list gives Australia and New Zealand no region, and Northern America never has any.
    places.loc[places["iso3"].isin(["AUS", "NZL"]), "reg_name"] = "Australia/New Zealand"
    places["reg_name"] = places["reg_name"].fillna(places["area_name"])
    dataset = dataset.sel(location=places["country_code"].to_numpy())
    places["income"] = ""
    for code, level in _INCOMES.items():
        places.loc[places[f"agcode_{code}000"] == code, "income"] = f"{level}-income countries"
    labels = {"name": "name", "region": "reg_name", "area": "area_name", "income": "income"}
    return (
        dataset.assign_coords(location=list(places["iso3"]))
        .assign({key: ("location", list(places[column])) for key, column in labels.items()})
        .assign(m49=("location", places["country_code"].to_numpy()))
        .transpose("location", "year", "period", "sex", ..., "quantile")
    )
