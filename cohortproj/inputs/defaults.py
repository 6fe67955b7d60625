"""The UN's rates, for the places that are countries or borrow a country's."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.wpp import BASE_YEAR
from fertility_mortality_io.tables import Table, to_iso3
from fertility_mortality_io.trajectories.correlation import SharedShocks
from fertility_mortality_io.trajectories.quantiles import Spread

from ..places import Gazetteer
from ..text import listing
from .prospects import Prospects
from .provenance import Ledger
from .sources import Source, Timeline
from .table_places import UNNAMED

LAST_YEAR = 2100


@dataclass(frozen=True)
class Defaults:
    """Nothing is loaded for a run that neither holds countries nor borrows from them."""

    section: str
    un: Prospects
    borrow: str | dict[str, str] | None
    places: Gazetteer
    timeline: Timeline
    ledger: Ledger

    @cached_property
    def donors(self) -> dict[str, str]:
        """The country whose rates each place has, if any."""
        key = f"{self.section}.borrow"
        if self.borrow and not self.un.revision:
            raise InputError(f"{key} takes the UN's rates, so it needs wpp = 2019 or 2024.")
        if not self.un.revision or not (self.borrow or self.places.countries):
            return {}
        un = self.un.places
        if isinstance(self.borrow, str):
            return dict.fromkeys(self.places.labels, un.singles([self.borrow], key)[0])
        own = set(un.labels) if self.places.countries else set()
        pairs = self.borrow or {}
        borrowers = self.places.singles(list(pairs), key)
        borrowed = zip(borrowers, un.singles(pairs.values(), key), strict=True)
        return {place: place for place in self.places.labels if place in own} | dict(borrowed)

    def source(self, variable: str) -> Source | None:
        if not self.donors:
            return None
        values = self.un.data[variable].expand_dims("trajectory")
        values = values.transpose("trajectory", "period", "location", ...)
        position = {label: i for i, label in enumerate(values["location"].values.tolist())}
        columns = {place: position[donor] for place, donor in self.donors.items()}
        return Source(
            Table(values, "", f"WPP {self.un.revision}"), columns, 5, self.timeline, un=True
        )

    def serve(self, places: Iterable[str]) -> None:
        """Record that the UN's figures enter those of these places."""
        if any(self.donors.get(place, place) != place for place in places):
            self.ledger.use(f"{self.section}.borrow")

    def describe(self, source: Source, place: str) -> str:
        if not source.un:
            return source.table.description
        donor = self.donors[place]
        return self.un.data.attrs["credit"] + ("" if donor == place else f", borrowed from {donor}")

    def remedy(self) -> str:
        """How to give the UN's rates to a place that has none."""
        borrow = f'borrow a country\'s UN rates with borrow = "NAME" under [{self.section}]'
        return borrow if self.un.revision else f"set wpp = 2024 and, for regions, {borrow}"

    def why_none(self, lacking: list[str]) -> str:
        """A sentence, where the user may have expected the UN's rates for these places."""
        labels = self.places.labels
        if self.un.revision and labels == [UNNAMED]:
            return (
                ' If the population is a country\'s, name it: location = "NAME" under [population].'
            )
        if not self.un.revision or self.places.countries or not any(map(to_iso3, lacking)):
            return ""
        codes = Counter(map(to_iso3, labels))
        others = [label for label in labels if not (code := to_iso3(label)) or codes[code] > 1]
        if not others:
            return ""
        return (
            " The places are taken for your own regions, because these are no countries or name "
            f"one twice: {listing(others, 10)}."
        )

    def first_bounds(self, variable: str, places: list[str]) -> int:
        """The first period for which the UN gives these places' ``tfr`` or ``e0`` bounds."""
        if lacking := [place for place in places if place not in self.donors]:
            raise InputError(
                f"{self.section}.un_spread: the UN has no bounds for {listing(lacking, 10)}. "
                f"Remove the key, or {self.remedy()}."
            )
        return int(self.un.data[f"{variable}_bounds"].dropna("period", how="all")["period"][0])

    def spread(self, variable: str, places: list[str]) -> Spread:
        """The UN's uncertainty about ``tfr`` or ``e0``, from the period of its first bounds."""
        donors = [self.donors[place] for place in places]
        self.serve(places)
        bounds = self.un.data[f"{variable}_bounds"].dropna("period", how="all").sel(location=donors)
        bounds = bounds.transpose("period", "location", ..., "quantile")
        median = self.un.data[variable].sel(location=donors, period=bounds["period"])
        shape = (*bounds.shape[:2], -1)
        periods = bounds["period"].values
        missing = np.isnan(bounds.values).reshape(shape)[periods < self.timeline.end].any((0, 2))
        if missing.any():
            self.ledger.note(
                "bounds-filled",
                f"WPP {self.un.revision} lacks some late 95% bounds of {variable} for "
                f"{listing(sorted(set(np.array(donors)[missing])), 30)}; they follow from the 80% "
                "ones.",
            )
        medians = median.transpose("period", "location", ...).values.reshape(shape)
        early = int((periods < BASE_YEAR[self.un.revision]).sum())
        spread = Spread.from_bounds(medians, bounds.values.reshape(*shape, 4), donors, early)
        if variable == "tfr":
            previous = self.un.data["tfr"].sel(location=donors, period=periods[early:] - 5)
            regions = self.un.data["region"].sel(location=donors).values.tolist()
            shared = SharedShocks.of(regions, previous.transpose("period", "location").values)
            spread = replace(spread, shared=shared)
        return spread
