"""A place within a result, and the frame in which every indicator is computed."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.groups import group_sizes

from ..places import WORLD, Gazetteer, OnePlace, entries_of
from ..result_file.opening import Result
from ..result_file.reading import joined, recorded, step_of, summed, trajectory_slices
from ..result_file.slices import is_cut, usable
from ..result_file.subpopulations import with_subpopulation
from ..settings.arrays import Array, plain
from ..text import listing

_BLOCK_BYTES = 128e6
# The smallest of the public data sets has 200 countries.
_COUNTRIES_OF_THE_WORLD = 200


@dataclass(frozen=True, eq=False)
class Place:
    """A location or a group of them. It remembers what it has read, for the next indicator."""

    result: xr.Dataset
    label: str
    name: str
    members: tuple[str, ...]
    _totals: dict[str, xr.DataArray] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        # Every title and sentence names the place, so none can pass for the whole population's.
        object.__setattr__(self, "name", with_subpopulation(self.result, self.name))

    @property
    def step(self) -> int:
        return step_of(self.result)

    @property
    def is_group(self) -> bool:
        return len(self.members) > 1

    @property
    def is_world(self) -> bool:
        """Not a location or a partial group that a user happens to call so."""
        world = with_subpopulation(self.result, WORLD)
        return self.name == world and 1 < len(self.members) == self.result.sizes["location"]

    @cached_property
    def positions(self) -> list[int]:
        return positions_on(self.result, "location", self.members)

    @cached_property
    def flow_positions(self) -> list[int]:
        """Where the members that have flows are, on both axes of ``flow``."""
        return positions_on(self.result, "origin", self.members) if "flow" in self.result else []

    @cached_property
    def spanned(self) -> list[int]:
        """The periods whose first and last years are both in the result, which may be a slice."""
        years, periods = (self.result[dim].values.tolist() for dim in ("year", "period"))
        return [period for period in periods if {period, period + self.step} <= set(years)]

    @property
    def has_every_year(self) -> bool:
        """Whether there are two years or more, and none is left out between them."""
        return set(np.diff(self.result["year"].values)) == {self.step}

    def require(self, *names: str) -> None:
        if absent := [name for name in names if name not in self.result]:
            raise InputError(
                f"This slice lacks {listing(absent)}. Keep it, or use the whole result."
            )

    def total(self, name: str) -> xr.DataArray:
        """A variable summed over the members: over the corridors among them, if it is a flow."""
        self.require(name)
        where = {"location": self.positions}
        if "origin" in self.result[name].dims:
            where = dict.fromkeys(("origin", "destination"), self.flow_positions)
        return self.remembered(name, lambda: summed(self.result, name, **where))

    def remembered(self, name: str, compute: Callable[[], xr.DataArray]) -> xr.DataArray:
        if name not in self._totals:
            self._totals[name] = compute()
        return self._totals[name]

    def forget(self) -> None:
        """Free what has been read, before going on to another place."""
        self._totals.clear()

    def blocks(self) -> Iterator["Place"]:
        """This place in blocks of trajectories whose totals fit in memory with ease."""
        self.require("population")
        slices = list(trajectory_slices(self.result["population"].isel(location=0), _BLOCK_BYTES))
        if len(slices) == 1:
            yield self
        else:
            yield from (replace(self, result=self.result.isel(trajectory=s)) for s in slices)


Where = OnePlace | Place | None
Places: TypeAlias = Where | Sequence[OnePlace | Place] | Array


def locations_of(result: xr.Dataset) -> Gazetteer:
    """The UN's groups are whole if all their countries are here, however those were chosen."""
    entries = entries_of(result, "location", "location_")
    settings = recorded(result, "settings")
    countries = sum(entry.m49 > 0 for entry in entries)
    sizes = group_sizes(settings.get("wpp")) if countries else {}
    # Nothing lists the members of other groups, so any sign of a missing place counts against them.
    projected = [place for place in settings.get("locations") or () if place.casefold() != "world"]
    partial = (
        projected
        or (settings.get("output") or {}).get("locations")
        or 0 < countries < _COUNTRIES_OF_THE_WORLD
        or is_cut(result, "location_m49")
        or ("origin" in result.dims and not result["origin"].isin(result["location"].values).all())
    )
    return Gazetteer(entries, "The result", complete=not partial, sizes=sizes)


def partners_of(result: xr.Dataset) -> Gazetteer:
    """The places on the axes of ``flow``, which a result keeps even if it drops locations."""
    known = {entry.code: entry for entry in locations_of(result).entries}
    entries = [known.get(e.code, e) for e in entries_of(result, "origin", "partner_")]
    if "partner_income" not in result and not all(entry.code in known for entry in entries):
        entries = [replace(entry, income="") for entry in entries]  # or the groups would be partial
    invented = not any(entry.m49 > 0 for entry in entries)
    complete = invented or len(entries) >= _COUNTRIES_OF_THE_WORLD
    return Gazetteer(entries, "The result", complete=complete)


def one_place(result: Result, place: Places) -> Place:
    found = all_places(result, place)
    if len(found) > 1:
        raise InputError(
            f"Name one place here, not {listing([p.label for p in found])}. To add places "
            "together, give them a name as a group."
        )
    return found[0]


def all_places(result: Result, places: Places, *, summing: bool = True) -> list[Place]:
    if isinstance(places, Place):
        return [places]
    dataset = usable(result, summing=summing)
    gazetteer = locations_of(dataset)
    found = [
        place if isinstance(place, Place) else Place(dataset, **vars(gazetteer.find(place)))
        for place in separately(places)
    ]
    if not found:
        raise InputError("The list of places is empty. Name at least one.")
    if twice := [label for label, n in Counter(p.label for p in found).items() if n > 1]:
        raise InputError(f"{listing(twice)} is asked for twice. Name each place once.")
    return found


def separately(given: Places) -> list:
    places = plain(given)
    if isinstance(places, Mapping):
        return [{name: members} for name, members in places.items()]
    if places is None or isinstance(places, str | Place) or not hasattr(places, "__iter__"):
        return [places]
    return [one for place in places for one in separately(place)]


def per_place(
    result: Result, places: Places, compute: Callable[[Place], xr.DataArray], name: str, units: str
) -> xr.DataArray:
    """``compute`` for each place, block by block. A list of places gives a ``location`` axis."""
    found = all_places(result, places)
    values = []
    for place in found:
        blocks = [compute(block) for block in place.blocks()]
        values.append(joined(blocks).assign_coords(location=place.label))
        if len(found) > 1:
            place.forget()
    given = plain(places)
    alone = isinstance(given, Mapping | str) or not hasattr(given, "__iter__")
    array = values[0] if alone and len(found) == 1 else xr.concat(values, "location")
    if isinstance(result, xr.Dataset):  # a scalar selection of the result is one of the values
        array = array.squeeze(
            [d for d in ("year", "period") if d in {*array.dims} - {*result.dims}]
        )
    return labelled(array.transpose("trajectory", ...), name, units)


def labelled(values: xr.DataArray, name: str, units: str) -> xr.DataArray:
    """``values`` under a name, with its units as the only attribute."""
    values = values.rename(name)
    values.attrs = {"units": units}
    return values


def positions_on(result: xr.Dataset, dim: str, codes: Sequence[str]) -> list[int]:
    """The positions of those of ``codes`` that are on an axis."""
    wanted = set(codes)
    return [at for at, code in enumerate(result[dim].values) if str(code) in wanted]


def check_time(result: xr.Dataset, dim: str, value: int | None) -> int:
    """``value`` if it is one of the result's years or periods; the last of them for None."""
    times = result[dim].values.tolist()
    if not times:
        raise InputError(f"This slice has no {dim} left. Select at least one.")
    if value is None:
        return times[-1]
    if value not in times:
        known = listing(times) if len(times) < 5 else f"{times[0]}, {times[1]} ... {times[-1]}"
        remedy, step = "", step_of(result)
        if isinstance(value, int | np.integer) and value > times[0]:
            if (value - times[0]) % step:
                remedy = (
                    f" It moves in steps of {step} years. For every year, run again with `--step "
                    "1` (`step = 1` in a run file)."
                )
            elif dim == "year" and value > (recorded(result, "settings").get("end") or value):
                remedy = f" To go further, run again with `--end {value}`."
        raise InputError(f"The result has no {dim} {value}. Choose from {known}.{remedy}")
    return int(value)
