"""How far each revision of the World Population Prospects changed its forerunners' populations."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .fetch import parsed
from .wpp import load_wpp, read_wide

# The last five-year date that each revision estimated, and the last year of its estimates.
BASES = {2008: 2005, 2010: 2010, 2012: 2010, 2019: 2020, 2024: 2020}
ESTIMATES_END = {2008: 2008, 2010: 2010, 2012: 2010, 2019: 2020, 2024: 2023}

_LAST_GROUP = 75  # the revisions of older ages would swamp the rest
_FLOOR = 0.005  # figures that were merely carried over say little of how good they are
_ROUNDING = 1e-4


def revision_population(revision: int) -> xr.Dataset:
    """``population`` by location (M49), year, sex and five-year age, in persons."""
    if revision == 2024:
        wpp = load_wpp(revision)
        return wpp[["population"]].assign_coords(location=wpp["m49"].values)
    names = [f"wpp{revision}/pop{sex}.txt" for sex in "FM"]
    return parsed(f"wpp{revision}-population", names, _parse)


def _parse(*paths: Path) -> xr.Dataset:
    sexes = pd.Index(["female", "male"], name="sex")
    counts = xr.concat([read_wide(path, "year", "age", "latin-1") for path in paths], sexes)
    counts = counts.sel(location=slice(899))  # higher codes are regions
    return 1000 * counts.transpose("location", "year", "sex", "age").to_dataset(name="population")


def relative_revisions(populations: dict[int, xr.DataArray]) -> pd.Series:
    """By country, the log of how far it was revised, over how far the median country was.

    The latest of ``populations`` is set against each earlier one in that one's base year. A
    revision's size is the root mean square of the log ratios of the age-sex cells under 80.
    """
    *earlier, latest = sorted(populations)
    sizes = []
    for revision in earlier:
        cells = {"year": BASES[revision], "age": slice(_LAST_GROUP)}
        new, old = (populations[one].sel(cells) for one in (latest, revision))
        ratios = new.where(new > 0) / old.where(old > 0)
        squares = (ratios.copy(data=np.log(ratios.values)) ** 2).mean(["sex", "age"]).to_series()
        size = np.log(np.sqrt(squares.dropna()) + _FLOOR)
        sizes.append(size - size.median())
    return pd.concat(sizes, axis=1).mean(axis=1) if sizes else pd.Series(dtype=float)


def is_of_revision(totals: pd.Series, population: xr.DataArray, year: int) -> bool:
    """Whether most of these countries' (M49) totals are the revision's own for that year."""
    if year not in population["year"]:
        return False
    theirs = population.sel(year=year).sum(["sex", "age"]).to_series().reindex(totals.index)
    return bool(((totals - theirs).abs() <= _ROUNDING * totals).mean() > 0.9)
