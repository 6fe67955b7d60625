"""The coefficients of the log-quadratic model, and the Coale-Demeny and UN model life tables."""

from pathlib import Path

import numpy as np
import xarray as xr

from .fetch import parsed, read_r

LOG_QUAD = "log-quad"
# By the name that users give, that in the file.
FAMILIES = {
    "west": "CD_West",
    "north": "CD_North",
    "east": "CD_East",
    "south": "CD_South",
    "general": "UN_General",
    "latin-american": "UN_Latin_American",
    "chilean": "UN_Chilean",
    "south-asian": "UN_South_Asian",
    "far-eastern": "UN_Far_Eastern",
}


def unusable(under_five: bool, e0: bool, adult: bool, family: str | None) -> str:
    """Why these figures cannot be given together, if they cannot."""
    if adult and not under_five:
        return "adult needs under_five beside it. Add that."
    if adult and e0:
        return "under_five, adult and e0 are one figure too many for a model life table. Drop one."
    if under_five and (e0 or adult) and family not in (None, LOG_QUAD):
        return (
            f'The family "{family}" has one table at each level, so it cannot meet under_five and '
            f'{"e0" if e0 else "adult"} together. Drop one, or set family = "{LOG_QUAD}".'
        )
    return ""


def load_model(family: str) -> xr.Dataset:
    """``coefficients`` by term, sex and age, or ``log_rates`` by level, sex and age."""
    if family == LOG_QUAD:
        return parsed("log-quad", ["model_life_tables/LQcoef.rda"], _coefficients)
    tables = parsed("model-life-tables", ["model_life_tables/MLTlookup.rda"], _families)
    return tables.isel(family=list(FAMILIES).index(family))


def _coefficients(path: Path) -> xr.Dataset:
    rows = read_r(path)["LQcoef"]
    terms = [rows[rows["sex"] == sex][["ax", "bx", "cx", "vx"]] for sex in ("Female", "Male")]
    values = np.nan_to_num(np.array(terms, dtype=float)).transpose(2, 0, 1)
    return xr.Dataset({"coefficients": (("term", "sex", "age"), values)})


def _families(path: Path) -> xr.Dataset:
    rates = read_r(path)["MLTlookup"].set_index(["type", "e0", "sex", "age"])["mx"].to_xarray()
    rates = rates.sel(type=list(FAMILIES.values()), sex=[2, 1])  # 1 stands for men
    logs = np.log(np.maximum(rates.values.astype(float), 1e-8))
    return xr.Dataset({"log_rates": (("family", "level", "sex", "age"), logs)})
