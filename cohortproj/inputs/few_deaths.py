"""Counts of deaths that are too few for life tables of their own."""

import numpy as np

from fertility_mortality_io.arrays import Floats, Ints
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.mortality.few_deaths import (
    ENOUGH_DEATHS,
    FEWEST_DEATHS,
    standardised_rates,
)
from fertility_mortality_io.shrinkage import shrunk_rates

from ..text import listing
from .provenance import Ledger


def with_few_deaths(
    rates: Floats,
    deaths: Floats,
    exposure: Floats,
    ages: Ints,
    pools: dict[str, list[int]],
    source: str,
    ledger: Ledger,
) -> Floats:
    """``rates`` by period, place, sex and age, with the standard pattern where deaths are few.

    ``pools`` are the places whose deaths inform each other's rates, by a name for them.
    """
    known = ~np.isnan(deaths + exposure)
    deaths, exposure = np.where(known, deaths, 0), np.where(known, exposure, 0)
    if not deaths.any():  # an experiment without deaths
        return rates
    rates, few = rates.copy(), []
    for name, rows in pools.items():
        periods = np.flatnonzero(known[:, rows].any(axis=(1, 2, 3)))
        cells = np.ix_(periods, np.array(rows))
        seen, at_risk = deaths[cells].sum(axis=1), exposure[cells].sum(axis=1)
        if not len(periods) or np.median(seen.sum(axis=-1), axis=0).min() >= ENOUGH_DEATHS:
            continue
        if (count := seen.sum(axis=(0, 2)).min()) < FEWEST_DEATHS:
            raise InputError(
                f"{source}: one sex has only {count:.0f} deaths in {name}, which is too few to "
                "tell its mortality. Add years or places; or under [mortality], replace deaths "
                'by borrow = "COUNTRY", or by e0_female and e0_male.'
            )
        usual = standardised_rates(seen, at_risk, ages)[:, None]
        if len(rows) > 1:
            usual = shrunk_rates(deaths[cells], exposure[cells], usual)
        rates[cells] = np.where(np.isnan(rates[cells]), np.nan, usual)
        few.append(name)
    if few:
        ledger.note(
            "few-deaths",
            f"{source}: there are under {ENOUGH_DEATHS} deaths of a sex in a period in "
            f"{listing(few, 10)}, too few for rates by age. So periods are pooled, and the "
            "standard age pattern is scaled to give their deaths.",
            file=source,
        )
    return rates
