"""Bounds on the share of a population that leaves in one period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import xarray as xr

from ..age_schedule import AgeSchedule
from ..arrays import make_plain
from ..protocol import Floats
from .guest_workers import GuestWorkers

GULF = ("ARE", "BHR", "KWT", "OMN", "QAT", "SAU")
GULF_SUPPLIERS = ("BGD", "EGY", "IDN", "IND", "PAK", "PHL")


@dataclass(frozen=True)
class CapGroup:
    """Origins that have their own cap on departures.

    Parameters
    ----------
    locations : array_like of str
        The members of the group.
    share : float
        The largest share of a member's population that may leave in five years.
    """

    locations: Sequence[str]
    share: float

    def __post_init__(self) -> None:
        make_plain(self, "locations")


def _published_groups() -> dict[str, CapGroup]:
    return {"gulf": CapGroup(GULF, 0.42), "suppliers": CapGroup(GULF_SUPPLIERS, 0.03)}


@dataclass(frozen=True)
class Caps:
    """The most that may leave, as shares per five years. The defaults are Welch and Raftery's.

    For another step, it is the share that stays which compounds.

    Parameters
    ----------
    share : float
        The cap of an origin that is in no group.
    groups : mapping of str to CapGroup
        Origins with their own caps. By default these are the Gulf states (``gulf``) and the
        countries that supply their workers (``suppliers``).
    exempt_below : float
        Origins with fewer people than this have only the caps on cells.
    cell : float
        The cap of one age and sex in one origin.
    gulf_male_cell : float
        The cap of one age of men in the group ``gulf``.

    References
    ----------
    Welch, N. G. and Raftery, A. E. (2022). Probabilistic forecasts of international bilateral
    migration flows. Proceedings of the National Academy of Sciences.

    Examples
    --------
    >>> Caps().origin_shares(["DEU", "QAT"], step=1).round(4)
    array([0.0343, 0.1032])
    """

    share: float = 0.16
    groups: Mapping[str, CapGroup] = field(default_factory=_published_groups)
    exempt_below: float = 0
    cell: float = 0.4
    gulf_male_cell: float = 0.8

    def origin_shares(self, places: Sequence[str], step: int) -> Floats:
        """The largest share of each origin that may leave in a period.

        Parameters
        ----------
        places : array_like of str
            The origins.
        step : int
            The length of a period, in years.

        Returns
        -------
        numpy.ndarray
            One share for each place.
        """
        shares = {place: g.share for g in self.groups.values() for place in g.locations}
        return _per_step(np.array([shares.get(place, self.share) for place in places]), step)

    def cell_shares(self, places: Sequence[str], step: int) -> Floats:
        """The largest share of one age and sex that may leave in a period.

        Parameters
        ----------
        places : array_like of str
            The origins.
        step : int
            The length of a period, in years.

        Returns
        -------
        numpy.ndarray
            Shares by place and sex (female, male).
        """
        male = np.where(self.in_gulf(places), self.gulf_male_cell, self.cell)
        return _per_step(np.stack([np.full(len(places), self.cell), male], axis=1), step)

    def in_gulf(self, places: Sequence[str]) -> np.ndarray:
        """Which places belong to the group ``gulf``.

        Parameters
        ----------
        places : array_like of str
            The origins.

        Returns
        -------
        numpy.ndarray of bool
            One flag for each place.
        """
        return np.isin(places, self.groups["gulf"].locations if "gulf" in self.groups else [])

    def leaver_rule(
        self, places: Sequence[str], ages: Sequence[int], schedule: AgeSchedule
    ) -> GuestWorkers:
        """Who leaves: by ``schedule``, but men in the group ``gulf`` by their own ages.

        Parameters
        ----------
        places : array_like of str
            The origins.
        ages : array_like of int
            The lower bounds of the age groups.
        schedule : RogersCastro or Tabulated
            The propensity to leave by age.

        Returns
        -------
        object
            The rule by which `Bilateral` weighs each age and sex.
        """
        return GuestWorkers(self.in_gulf(places), ages, schedule.weights(ages))

    def from_history(self, history: xr.Dataset) -> Self:
        """These groups with bounds derived from past flows, by the paper's rule.

        A group takes the largest share that ever left one of its members. The others take the 99th
        percentile of all their shares.

        Parameters
        ----------
        history : xarray.Dataset
            Past flows and populations, as for `fit_flows`.

        Returns
        -------
        Caps
            A copy with the derived shares.

        References
        ----------
        Welch, N. G. and Raftery, A. E. (2022). Probabilistic forecasts of international bilateral
        migration flows. Proceedings of the National Academy of Sciences.
        """
        shares = departure_shares(history)
        shares = 1 - (1 - shares.clip(max=1)) ** (5 / history.attrs["step"])
        groups, others = dict(self.groups), shares
        for name, group in self.groups.items():
            members = shares.where(shares["origin"].isin(list(group.locations)))
            if members.notnull().any():
                groups[name] = CapGroup(group.locations, float(members.max()))
                others = others.where(members.isnull())
        if others.isnull().all():
            return replace(self, groups=groups)
        share = float(others.quantile(0.99))
        return replace(self, share=share, groups=groups)


def departure_shares(history: xr.Dataset) -> xr.DataArray:
    """The share of each origin's start population that left, by period; NaN if not observed."""
    flow = history["flow"]
    observed = (flow.notnull() & (flow["origin"] != flow["destination"])).any("destination")
    people = history["population"].rename(year="period", location="origin")
    return (flow.sum("destination") / people.where(people > 0)).where(observed)


def _per_step(share: Floats, step: int) -> Floats:
    return share if step == 5 else 1 - (1 - share) ** (step / 5)
