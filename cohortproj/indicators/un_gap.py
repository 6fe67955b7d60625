"""Medians of population that lie far from the UN's figure, which readers will have in mind."""

from typing import NamedTuple

import xarray as xr

from ..result_file.reading import summed
from .selection import Place
from .statistics import quantiles

FAR = 0.2


class UnGap(NamedTuple):
    share: float  # the median over the UN's figure, less one
    un: float

    @property
    def label(self) -> str:
        """
        >>> UnGap(0.53, 1.5e7).label
        "53% above the UN's"
        """
        return f"{abs(self.share):.0%} {'above' if self.share > 0 else 'below'} the UN's"


def far_from_un(place: Place, population: xr.DataArray) -> dict[int, UnGap]:
    """By year, wherever the median of the place's total ``population`` is far from the UN's."""
    if "un_population" not in place.result or "year" not in population.dims:
        return {}
    un = summed(place.result, "un_population", location=place.positions)
    un = un.reindex(year=population["year"])
    medians = quantiles(population, [0.5]).values[0]
    return {
        int(year): UnGap(float(median / theirs - 1), float(theirs))
        for year, median, theirs in zip(population["year"].values, medians, un.values, strict=True)
        if theirs > 0 and abs(median / theirs - 1) > FAR
    }
