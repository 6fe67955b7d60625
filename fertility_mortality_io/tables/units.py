"""Convert units that are declared or certain, and refuse values that betray another unit."""

from typing import get_args

import numpy as np
import xarray as xr

from .hints import Counts, Rates, Units
from .quantities import Quantity
from .table import Log, name_cells

SCALES = {"thousands": 1e3, "millions": 1e6, "percent": 1e-2, "per 1000": 1e-3, "per 100000": 1e-5}
_RATES, _COUNTS = get_args(Rates), get_args(Counts)
_ALLOWED = {
    "population": _COUNTS,
    "flow": _COUNTS,
    "stock": _COUNTS,
    "net_migration": (*_COUNTS, *_RATES, "bayesmig"),
    "fertility_rate": _RATES,
    "mortality_rate": _RATES,
    "death_probability": _RATES,
    "fertility_share": ("share", "percent"),
    "tfr": ("per 1000",),
    "sex_ratio": ("percent", "per 1000"),
    "e0": (),
    "weight": (*_RATES, "share"),
}
# Published shares are rounded, and their sums with them.
_SHARE_TOLERANCE = 0.02


def convert(
    values: xr.DataArray, units: Units | None, quantity: Quantity, log: Log
) -> tuple[xr.DataArray, str]:
    """``values`` in the project's units, and the name of those."""
    allowed = _ALLOWED.get(quantity.name, (*_COUNTS, *_RATES))
    if units is not None and units not in allowed:
        remedy = f"Use {' or '.join(map(repr, allowed))}." if allowed else "Leave `units` out."
        raise log.error(f"{quantity.words} cannot be in {units!r}. {remedy}")
    if units in SCALES:
        scale = SCALES[units]
        values = values * scale if scale > 1 else values / round(1 / scale)
        log.note(f"converted from {units}. If that is wrong, set `units`.")
    if units == "bayesmig":
        log.note("these are bayesMig's rates: net migrants over the final population without them.")
        return values, units
    return values, "rate" if quantity.is_count and units in _RATES else quantity.units


def check_values(
    values: xr.DataArray, units: str, declared: bool, quantity: Quantity, log: Log
) -> xr.DataArray:
    """``values``, rescaled where no other reading is possible."""

    def refuse(wrong: xr.DataArray, why: str) -> None:
        if wrong.any():
            example = values.values[wrong.values][0]
            log.problem(f"{quantity.words} is {example:g} at {name_cells(wrong, 1)}. {why}")

    unit = "per 100000" if float(abs(values).max()) > 5000 else "per 1000"
    per_1000 = f'If the rates are {unit}, set units = "{unit}".'
    if quantity.name == "fertility_rate":
        shares = "age" in values.dims and _sum_to(values, 100, 1e-3)
        likely = "These sum to 100, so they seem to be shares: give them as pattern, with a tfr."
        refuse(values > 1, f"Rates are births per woman and year. {likely if shares else per_1000}")
        _doubt_fertility(values, log)
    elif quantity.name == "mortality_rate":
        # Among the very old, a few deaths in little exposure give rates well above 1.
        ages = values["age"] if "age" in values.dims else xr.DataArray(0)
        young = (ages < 60) & (ages < ages.max())
        refuse(values > xr.where(young, 1.5, 25), f"Rates are deaths per person-year. {per_1000}")
        _doubt_mortality(values, log)
    elif quantity.name == "death_probability":
        refuse(values > 1, f"A probability is at most 1. {per_1000}")
    elif quantity.name == "fertility_share":
        return _shares(values, declared, log)
    elif quantity.name == "weight":
        return values if declared else _weights(values, log)
    elif quantity.name == "tfr":
        hint = ' If per 1000 women, set units = "per 1000".' if values.max() > 500 else ""
        refuse((values > 15) | (0 < values.max() < 0.2), f"It is children per woman.{hint}")
    elif quantity.name == "e0":
        refuse((values < 5) | (values > 150), "It is the years that a newborn can expect to live.")
    elif quantity.name == "sex_ratio":
        if not declared and ((values > 70) & (values < 150) | values.isnull()).all():
            values = values / 100
            log.note("converted from boys per 100 girls.")
        refuse((values < 0.7) | (values > 1.5), "It is boys per girl, about 1.05.")
    elif units == "bayesmig":
        refuse(abs(values) > 100, 'That is no rate. Set units = "persons" or "thousands".')
    elif units == "rate":
        if float(abs(values).median()) > 0.5 or float(abs(values).max()) > 5:
            refuse(abs(values) > 0.5, f"Rates are per person-year. {per_1000}")
        elif "age" not in values.dims and (usual := float(abs(values).median())) > 0.1:
            log.note(f"the rates are about {usual:.0%} of the population a year. {per_1000}")
    elif not declared and 0 < float(abs(values).max()) < 1:
        remedy = 'Set `units` to "rate", "thousands", "millions" or "persons".'
        log.problem(f"every value is below 1, which is unlikely for persons. {remedy}")
    return values


def doubt_regional_units(values: xr.DataArray, quantity: Quantity, log: Log) -> None:
    """bayesPop's tables of regions have no unit: some are in persons and some in thousands."""
    remedy = 'Set units = "thousands" or units = "persons".'
    if quantity.is_dated and (values % 1 > 0).sum() > (values > 0).sum() / 2:
        raise log.error(f"it states no unit, and its counts have decimals. {remedy}")
    log.note(f"it states no unit, so its counts were read as persons. {remedy}")


def check_scale(population: xr.DataArray, expected: xr.DataArray, log: Log) -> None:
    """Refuse a population that is hundreds of times another source's, or a hundredth of it."""
    if "location" not in population.dims:
        return
    totals = population.sum([d for d in ("sex", "age") if d in population.dims], min_count=1)
    totals = totals.max([d for d in totals.dims if d != "location"])
    ratios = (totals / expected).values
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) and not 1 / 200 < (ratio := float(np.median(ratios))) < 200:
        likely = "persons" if ratio > 1 else "thousands" if ratio > 3e-5 else "millions"
        keep = "" if likely == "persons" else ', or units = "persons" to keep it as it is'
        log.problem(
            f"the population is {ratio:.3g} times the UN's, so it is probably in {likely}. "
            f'Set units = "{likely}"{keep}. If the places are not countries, set wpp = false.'
        )


def _shares(values: xr.DataArray, declared: bool, log: Log) -> xr.DataArray:
    if "age" not in values.dims:
        raise log.error("shares of fertility need an age column.")
    sums = values.sum("age", skipna=False)
    if not declared and abs(float(sums.median()) / 100 - 1) < _SHARE_TOLERANCE:
        values, sums = values / 100, sums / 100
        log.note("converted from percent, as the shares sum to 100.")
    if (wrong := abs(sums - 1) > _SHARE_TOLERANCE).any():
        cause = f"the shares make {sums.values[wrong.values][0]:.3g} at {name_cells(wrong)}"
        log.problem(f"{cause}. They must sum to 1 or to 100 over the ages.")
    return values


def _weights(values: xr.DataArray, log: Log) -> xr.DataArray:
    """Most weights are shares of the people, but some are visits or costs per person."""
    most = float(values.max())
    if 10 < most <= 150:  # gross enrolment can pass 100%
        log.note(
            f"the rates go up to {most:g}, so they are taken as percentages. If they are per "
            'person, set units = "rate".'
        )
        return values / 100
    if most > 1.5:
        log.note(
            f"the rates go up to {most:g}, and are taken as per person. If they are percentages "
            'or per 1000, set units = "percent" or "per 1000".'
        )
    return values


def _doubt_fertility(rates: xr.DataArray, log: Log) -> None:
    if rates.sizes.get("age", 0) < 2 or log.problems:
        return
    tfr = float(rates.sum("age").max()) * int(np.diff(rates["age"]).min())
    if _sum_to(rates, 1, 1e-4):
        log.note("the rates sum to 1 over the ages. Check that they are not shares.")
    elif tfr > 10:
        log.note(f"the rates imply a TFR of up to {tfr:.1f}. Check that they are per year.")


def _sum_to(rates: xr.DataArray, whole: float, tolerance: float) -> bool:
    return bool(abs(rates.sum("age", min_count=1) / whole - 1).max() < tolerance)


def _doubt_mortality(rates: xr.DataArray, log: Log) -> None:
    """Each rate is possible, but no population has had them all together."""
    if rates.sizes.get("age", 0) < 3 or log.problems:
        return
    ages, last = rates["age"].values, rates.isel(age=-1, drop=True)
    widths = np.diff(np.minimum(ages, 40), append=min(ages[-1], 40))
    # Half of the table, so that a famine in a long history passes.
    if (doomed := xr.dot(rates, xr.DataArray(widths, dims="age")) > 3).mean() >= 0.5:
        log.note(
            f"fewer than 1 in 20 would live to 40 at {name_cells(doomed, 1)}. Check that these are "
            "deaths per person-year, not percentages or survival ratios."
        )
    elif (last == 1).all():
        log.note(
            f"every rate at {ages[-1]}+ is 1, as probabilities of dying are. Check that these are "
            "deaths per person-year (mx), not qx."
        )
    elif ages[-1] < 100 and (ageless := (last > 0) & (last < 1 / (150 - ages[-1]))).any():
        log.note(
            f"those aged {ages[-1]}+ would live past 150 on average at {name_cells(ageless, 1)}. "
            "Check that the old ages are not missing: the last group holds everyone older."
        )
