"""How much of the uncertainty about a population comes from each component."""

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError

from ..result_file.opening import Result
from ..result_file.reading import pooled, recorded, rounding_of, trajectory_mean
from .moves import net_migration
from .selection import Place, Where, one_place
from .structure import population, population_by_age, ratio

SOURCES = ("fertility", "mortality", "migration", "unexplained")
LEAST_TRAJECTORIES = 50
# The first ages of those who will have children, who are having them, and who have had them.
_GENERATIONS = (0, 20, 50)


def uncertainty_shares(result: Result, place: Where = None) -> xr.DataArray:
    """Shares of the variance of the total population, by year and source. They add up to one.

    The population of each year is regressed, across trajectories, on the paths that led to it: of
    TFR, of e0 and of net migration. That splits its deviation from the mean in four parts,

        population - mean = fertility + mortality + migration + unexplained

    and a share is a part's variance over the sum of the four. The migration that only responds to
    fertility or mortality is first moved to their parts, as far as it stands out from chance. The
    children of additional migrants count under migration. A path enters as its means over up to
    four equal spans of time. If the run's base population is uncertain, it is one more part, and
    enters as the numbers aged under 20, 20-49 and 50 or over. A year without variance has missing
    shares.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of ``run``, or its file. It needs at least 50 trajectories.
    place : str, int or dict, optional
        A code, a name, a UN region or area, "World", or an own group such as ``{"Benelux": ["BEL",
        "NLD", "LUX"]}``. By default it is the sum of all places in the result.

    Returns
    -------
    xarray.DataArray
        The shares, by year and source: fertility, mortality, migration, "base" if the run's is
        uncertain, and unexplained.
    """
    found = one_place(result, place)
    count = found.result.sizes["trajectory"]
    if count < LEAST_TRAJECTORIES:
        raise InputError(
            f"Dividing the uncertainty takes at least {LEAST_TRAJECTORIES} trajectories, and the "
            f"result has {count}. Run again with more; 1000 give shares within a few points."
        )
    found.require("tfr", "e0", "births", "deaths")
    years, periods = (found.result[dim].values for dim in ("year", "period"))
    start = recorded(found.result, "settings").get("start") or min([*years[:1], *periods[:1]])
    if years[-1] <= start or not set(range(start, years[-1], found.step)) <= set(periods):
        raise InputError(
            f"Dividing the uncertainty takes every period from {start} to the last year, and this "
            "slice lacks some. Use the whole result, and select from the shares."
        )
    totals = population(found.result, found).isel(year=years > start)
    rounding = rounding_of(found.result)
    paths = [
        _rate_path(found, "tfr", "births"),
        _rate_path(found, "e0", "deaths"),
        net_migration(found.result, found).values,
    ]
    spans = 4 if count >= 200 else 2
    base = _base_generations(found, start)
    shares = [
        _shares(
            total, [_span_means(path[:, periods < year], spans) for path in paths], base, rounding
        )
        for year, total in zip(totals["year"].values, totals.values.T, strict=True)
    ]
    sources = [*SOURCES[:-1], *["base"] * len(base), SOURCES[-1]]
    coords = {"year": totals["year"].values, "source": sources, "location": found.label}
    return xr.DataArray(shares, coords, ("year", "source"), "uncertainty_share")


def _base_generations(place: Place, start: int) -> list[np.ndarray]:
    """One array by trajectory and generation, or none if the run took its base as known."""
    if "location_fixed_base" not in place.result or place.result["location_fixed_base"].all():
        return []
    if start not in place.result["year"]:
        raise InputError(
            f"Dividing the uncertainty takes the base population of {start}, which this slice "
            "lacks. Use the whole result, and select from the shares."
        )
    people = population_by_age(place.result, place).sel(year=start).sum("sex")
    generation = np.digitize(people["age"], _GENERATIONS)
    counts = people.transpose("trajectory", "age").values
    return [np.column_stack([counts[:, generation == one].sum(axis=1) for one in set(generation)])]


def _rate_path(place: Place, rate: str, events: str) -> np.ndarray:
    """The members' rates relative to their means, weighted by mean events: trajectory, period.

    The weights are the same in every trajectory, or migration within a group would move the rate.
    """
    span = place.result.isel(location=slice(place.positions[0], place.positions[-1] + 1))
    counts, usual = trajectory_mean(span[events]), trajectory_mean(span[rate])
    counts = counts if "sex" in usual.dims else counts.sum("sex")
    weights = ratio(counts, usual).fillna(0)
    path = pooled(place.result, rate, lambda read: read(rate) * weights, location=place.positions)
    return (path.sum("sex") if "sex" in path.dims else path).transpose("trajectory", ...).values


def _span_means(path: np.ndarray, spans: int) -> np.ndarray:
    parts = np.array_split(path, min(spans, path.shape[1]), axis=1)
    return np.column_stack([part.mean(axis=1) for part in parts])


def _shares(
    total: np.ndarray, paths: list[np.ndarray], base: list[np.ndarray], rounding: float
) -> np.ndarray:
    if np.ptp(total) <= rounding * total.max():
        return np.full(len(SOURCES) + len(base), np.nan)
    fertility, mortality, migration = paths
    vital = [
        _standardised(rates, rounding * rates.max()) for rates in (fertility, mortality, *base)
    ]
    # A net figure near zero is a difference of large sums, so its rounding goes by the population.
    moves = _standardised(migration, max(1e-9 * total.max(), rounding * abs(migration).max()))
    *direct, moved, unexplained = _parts(total, [*vital, moves])
    *responses, own = _parts(moved, vital)
    # Chance alone explains about this much, and only what goes well beyond it is a response.
    terms = sum(predictors.shape[1] for predictors in vital)
    by_chance = own.var() * terms / (len(total) - 1 - terms)
    explained = moved.var() - own.var()
    real = 1 - 2 * by_chance / explained if explained > 2 * by_chance else 0
    parts = [part + real * response for part, response in zip(direct, responses, strict=True)]
    variances = np.var([*parts[:2], moved - real * sum(responses), *parts[2:], unexplained], axis=1)
    return variances / variances.sum()


def _standardised(columns: np.ndarray, rounding: float) -> np.ndarray:
    """The columns that vary by more than their rounding."""
    varying = columns[:, np.ptp(columns, axis=0) > rounding]
    return (varying - varying.mean(axis=0)) / varying.std(axis=0)


def _parts(outcome: np.ndarray, blocks: list[np.ndarray]) -> list[np.ndarray]:
    """What each block of predictors adds to a least-squares fit, and then the residual."""
    centred = outcome - outcome.mean()
    slopes = np.linalg.lstsq(np.hstack(blocks), centred)[0]
    by_block = np.split(slopes, np.cumsum([block.shape[1] for block in blocks])[:-1])
    fitted = [block @ own for block, own in zip(blocks, by_block, strict=True)]
    return [*fitted, centred - sum(fitted)]
