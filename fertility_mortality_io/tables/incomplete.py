"""Tables that leave something out: rows without events, ages without births, the end of a year."""

import numpy as np
import xarray as xr

from ..errors import listing
from .quantities import Quantity, Request
from .table import Log

_CHILDBEARING = (15, 45)  # no table may leave these ages empty
# The share of the years before below which a year is doubted. Migration does swing widely.
_USUAL_FALL = {"births": 0.8, "deaths": 0.8, "immigration": 0.6, "emigration": 0.6, "flow": 0.6}


def lists_only_events(values: np.ndarray, quantity: Quantity) -> bool:
    """Whether counts go down to 1 and never to 0, as those tallied from records do."""
    are_events = quantity.is_count and not quantity.is_dated
    return are_events and bool((values == 1).any()) and not (values == 0).any()


def with_absent_ages(data: xr.Dataset, width: int | None, request: Request, log: Log) -> xr.Dataset:
    """With the ages that have no row anywhere, if absent rows are zero. ``width`` is of a group."""
    quantity, absent = request.quantity, request.hints.absent
    if "age" not in data.dims or not quantity.is_count or quantity.is_bilateral:
        return data
    if absent == "zero" and width:
        ages = data["age"].values
        first = 0 if quantity.name == "deaths" else ages[0]
        every = np.union1d(ages, np.arange(ages[-1], first - 1, -width))
        return data.reindex(age=every, fill_value={"value": np.nan, "listed": False})
    is_vital = quantity.name in ("births", "deaths")
    if absent is None and is_vital and lists_only_events(data["value"].values, quantity):
        lacking = int((~data["listed"] & data["listed"].any("age")).sum())
        if lacking > max(2, 0.05 * data["listed"].size):
            raise log.error(
                f"it has no zeros, and no row for {lacking:,} cells. If those had no "
                f'{quantity.words}, set absent = "zero"; if they are unknown, "missing".',
                {"absent": "zero"},
            )
    return data


def of_mothers(data: xr.Dataset, request: Request, log: Log) -> xr.Dataset:
    """Fertility without the men, and without the empty ages at which no one gives birth."""
    quantity = request.quantity
    if not (quantity.is_fertility or quantity.name == "tfr"):
        return data
    if "sex" not in quantity.dimensions and data.sizes.get("sex") == 2:
        if request.hints.sex != "female":
            if (data["value"].sel(sex="male") > 0).any():
                cause = f"it has a {quantity.words} for each sex, and that of women is needed"
                raise log.error(f'{cause}. Set sex = "female".', {"sex": "female"})
            log.note("left out the men, who have no births.")
        data = data.sel(sex="female", drop=True)
    if "age" in data.dims:
        ages = data["age"].values
        filled = data["value"].notnull().any([d for d in data.dims if d != "age"]).values
        needed = np.flatnonzero(filled | ((ages >= _CHILDBEARING[0]) & (ages < _CHILDBEARING[1])))
        if filled.any() and needed[-1] - needed[0] + 1 < len(ages):
            data = data.isel(age=slice(needed[0], needed[-1] + 1))
            empty = listing(np.setdiff1d(ages, data["age"]))
            log.note(f"took the ages {empty}, which are empty throughout, to have no births.")
    return data


def doubt_last_period(counts: xr.DataArray, quantity: Quantity, log: Log) -> None:
    """Provisional tables end in a year of which only some months are counted."""
    fall = _USUAL_FALL.get(quantity.name)
    if fall is None or counts.sizes.get("period", 0) < 2 or "trajectory" in counts.dims:
        return
    rest = [d for d in counts.dims if d != "period"]
    filled = np.flatnonzero(counts.notnull().any(rest).values)
    if len(filled) < 2:
        return
    recent = counts.isel(period=filled[-4:])
    recent = recent.where(recent.notnull().all("period"))
    by_place = recent.sum([d for d in rest if d != "location"])
    series = {"": recent.sum(rest).values}
    if quantity.name in ("births", "deaths") and by_place.sizes.get("location", 1) > 1:
        rows = by_place.transpose("location", "period").values
        series |= dict(zip(map(str, by_place["location"].values), rows, strict=True))
    # The second test keeps chance in a small place from raising the doubt.
    short = {
        place: last / min(before)
        for place, (*before, last) in series.items()
        if last < fall * min(before) and min(before) - last > 4 * np.sqrt(min(before))
    }
    if short:
        where = "" if "" in short else f" in {listing(short)}"
        log.note(
            f"{recent['period'].values[-1]} has only {next(iter(short.values())):.0%} of the count "
            f"of the years before it{where}. If it is not yet complete, leave it out with `filter` "
            "on the year: it is otherwise taken as a true fall, and a forecast goes on from it.",
            "last-period-short",
        )
