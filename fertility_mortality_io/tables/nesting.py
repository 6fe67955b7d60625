"""Places that are sums of other places, and would count their people twice."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..errors import listing
from .places import to_iso3
from .table import Log

_ROUNDING = 0.002  # of a place's people


def without_sums(values: xr.DataArray, names: dict[str, str], log: Log) -> xr.DataArray:
    """Only the smallest places, where it is beyond chance that the others are their sums."""
    if values.sizes.get("location", 0) < 3:
        return values
    places = [names.get(label, label) for label in values.indexes["location"]]
    latest = values.isel(year=-1, trajectory=0, missing_dims="ignore").transpose("location", ...)
    counts = latest.fillna(0).values.reshape(len(places), -1)
    sums = sums_among(counts)
    rest = [n for n in range(len(places)) if n not in set(sums)]
    top = int(counts.sum(axis=1).argmax())
    others = [n for n in rest if n != top]
    _refuse_levels(counts[rest], log)
    whole, parts = values.isel(location=top), values.isel(location=others).sum("location")
    if not sums and np.allclose(whole.fillna(0), parts, rtol=0.005, atol=1):
        countries = [bool(to_iso3(place)) and len(place) > 2 for place in places]
        is_margin = len(others) > 2 and counts.shape[1] >= 16 and top in (0, len(places) - 1)
        if (
            is_margin
            or are_varied(counts[others])
            or (countries[top] and sum(countries) - 1 < len(others) / 2)
        ):
            sums, rest = [top], others
        else:
            log.note(
                f"{places[top]} equals the sum of the other places. If a total, remove it.",
                "maybe-total",
            )
    if sums:
        log.note(
            f"left out {listing(places[n] for n in sums)}, the sum of other places.",
            "totals-left-out",
        )
        log.confirm("location")
    return values.isel(location=rest) if sums else values


def sums_among(counts: NDArray[np.float64]) -> list[int]:
    """The rows that are sums of others. They stand either above their parts or below them."""
    above = [len(counts) - 1 - n for n in _sums_below(counts[::-1])]
    return max(sorted(above), _sums_below(counts), key=len)


def _sums_below(counts: NDArray[np.float64]) -> list[int]:
    """The rows that add up the rows, or the sums, just above them."""
    totals, unsummed, sums = counts.sum(axis=1), list[int](), []
    branches, certain = 0, False
    for row in np.flatnonzero(totals > 0).tolist():
        gaps = abs(np.cumsum(totals[unsummed[::-1]]) - totals[row])
        size = int(gaps.argmin()) + 1 if unsummed else 0
        parts = counts[unsummed[-size:]]
        if size and totals[row] >= 100 and _agree(parts.sum(axis=0), counts[row]):
            del unsummed[-size:]
            sums.append(row)
            branches, certain = branches + (size > 1), certain or are_varied(parts)
        unsummed.append(row)
    return sums if certain or (branches > 2 and len(unsummed) == 1) else []


def _refuse_levels(counts: NDArray[np.float64], log: Log) -> None:
    """Each further level of places holds everyone again: the largest place, or the first ones."""
    whole, so_far = counts.sum(axis=0), counts.cumsum(axis=0)
    for levels in range(2, 8) if are_varied(counts) else ():
        first = int(abs(so_far.sum(axis=1) * levels - whole.sum()).argmin())
        has_top = levels > 2 and _agree(levels * counts[counts.sum(axis=1).argmax()], whole)
        if has_top or (first and np.allclose(levels * so_far[first], whole, rtol=1e-6)):
            raise log.error(
                "it holds several levels of places. Keep one level with `filter`.",
                code="levels-of-places",
            )


def _agree(one: NDArray[np.float64], other: NDArray[np.float64]) -> bool:
    return bool(abs(one - other).sum() <= _ROUNDING * other.sum())


def are_varied(counts: NDArray[np.float64]) -> bool:
    """Whether places differ in so many cells that they would not add up by chance."""
    alike = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1)
    return counts.shape[1] >= 16 and bool(abs(counts - alike).sum() > 5 * _ROUNDING * counts.sum())
