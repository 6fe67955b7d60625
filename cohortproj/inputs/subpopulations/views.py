"""A run's settings as they are for one subpopulation, or for whole places.

Every table and typed path of a view answers for that part alone. So the code that reads the
population, the rates and migration needs to know nothing of subpopulations.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pydantic
import xarray as xr

from fertility_mortality_io.errors import InputError, Notice
from fertility_mortality_io.tables import Table

from ...settings.inputs import PopulationSettings
from ...settings.run import RunSettings
from ...settings.tables import TableSpec
from ...settings.typed import TypedPath
from ...text import listing, suggest

DIM = "subpopulation"
MOST = 50
_SECTIONS = ("fertility", "mortality", "migration", "constrain")
# Stocks are read for whole places, and a nation's path is one.
_UNDIVIDED = ("birthplace", "national")
_HEAD = 2**16  # the bytes of a file in which its headings are looked for


@dataclass
class Views:
    names: list[str]
    largest: str  # whose rates stand in for the places' where a run's set-up needs some
    divided: set[str] = field(
        default_factory=set
    )  # the keys that were found to be by subpopulation
    stood_in: set[str] = field(default_factory=set)  # those of them that are rates
    _read: dict[str, Table] = field(default_factory=dict)

    def of(self, settings: RunSettings, name: str | None = None) -> RunSettings:
        """For one subpopulation, or without a name for whole places, whose counts are the sums."""
        changed = {"population": self._view(settings.population, "population", name)}
        for title in _SECTIONS:
            section = getattr(settings, title)
            keys = {
                key: self._view(value, f"{title}.{key}", name)
                for key, value in section
                if key not in _UNDIVIDED
            }
            if title == "migration" and settings.by_birthplace:
                keys["birthplace"] = False  # the engine keeps that table, and no plug-in does
            changed[title] = section.model_copy(update=keys)
        return settings.model_copy(update=changed)

    def divides(self, section: str) -> bool:
        return any(key.startswith(f"{section}.") for key in self.divided)

    def positions(self, labels: Iterable[object], source: str) -> list[int]:
        """Where these are among the subpopulations. Capitals and outer spaces do not matter."""
        known = {_plain(name): at for at, name in enumerate(self.names)}
        labels = [str(label) for label in labels]
        for label in labels:
            if _plain(label) not in known:
                raise InputError(
                    f"{source}: {label!r} is not a subpopulation of the population file. "
                    f"{suggest(label, self.names)} One that starts empty needs rows of zeros there."
                )
        found = [known[_plain(label)] for label in labels]
        if len(set(found)) < len(found):
            raise InputError(f"{source}: a subpopulation has two names in {listing(labels, MOST)}.")
        return found

    def _all(self, labels: Iterable[object], source: str) -> list[int]:
        """For each subpopulation, its position among the labels."""
        found = self.positions(labels, source)
        if lacking := [name for at, name in enumerate(self.names) if at not in found]:
            text = (
                f"{source} is by subpopulation, but has nothing for {listing(lacking, MOST)}. Add "
                "the figures, with zeros if there are none, or give one set that serves all."
            )
            raise InputError(Notice(text, "missing-subpopulation", file=source))
        return [found.index(at) for at in range(len(self.names))]

    def _view(self, value: Any, key: str, name: str | None) -> Any:
        if isinstance(value, TypedPath):
            return self._typed(value, key, name)
        if not isinstance(value, TableSpec) or value.file is None:
            return value
        kind = _PopulationView if isinstance(value, PopulationSettings) else _TableView
        view = kind.model_construct(value.model_fields_set, **dict(value))
        view._answer = partial(self._table, key, name)
        return view

    def _typed(self, path: TypedPath, key: str, name: str | None) -> TypedPath:
        if not {_plain(label) for label in path.paths if label} & set(map(_plain, self.names)):
            return path
        self.divided.add(key)
        labels = list(path.paths)
        own = [TypedPath(path.paths[labels[at]]) for at in self._all(labels, key)]
        if name is not None or not key.endswith("_per_year"):
            return own[self.names.index(name or self.largest)]
        years = sorted({year for one in own if isinstance(one.root, dict) for year in one.root})
        sums = np.sum([one.means(None, years or [0], 1) for one in own], axis=0).tolist()
        return TypedPath(dict(zip(years, sums, strict=True)) if years else sums[0])

    def _table(self, key: str, name: str | None, how: str, read: Callable[[], Table]) -> Table:
        if (table := self._read.get(key + how)) is None:
            table = self._read[key + how] = read()
        if DIM not in table.values.dims:
            return table
        order = self._all(table.values[DIM].values, table.source)
        self.divided.add(key)
        if table.units != "persons":
            self.stood_in.add(key)

        def part(values: xr.DataArray) -> xr.DataArray:
            if name is None and table.units == "persons":
                return values.sum(DIM, skipna=False, keep_attrs=True)
            at = order[self.names.index(name or self.largest)]
            return values.sel({DIM: table.values[DIM].values[at]}, drop=True)

        unknown = table.unknown_age
        if unknown is not None and DIM in unknown.dims:
            unknown = part(unknown.reindex({DIM: table.values[DIM]}, fill_value=0))
        rows = table.by_age
        if rows is not None and DIM in rows:  # only whole places have profiles of their movers
            others = [column for column in rows if column not in (DIM, "value")]
            rows = rows.groupby(others, observed=True)["value"].sum().reset_index()
        return replace(table, values=part(table.values), unknown_age=unknown, by_age=rows)


class _TableView(TableSpec):
    _answer: Callable[[str, Callable[[], Table]], Table] = pydantic.PrivateAttr()

    def read(self, quantity: str, *, further: Sequence[str] = (), **options: Any) -> Table:
        hints = {key: value for key, value in self if key != "file"}
        read = partial(super().read, quantity, further=(*further, DIM), **options)
        return self._answer(repr((quantity, further, options, hints)), read)


class _PopulationView(_TableView, PopulationSettings):
    pass


def find_subpopulations(settings: RunSettings) -> Views | None:
    """Those that the population file names, if it has a column for them."""
    spec, asked = settings.population, settings.subpopulations is not None
    if not asked and not (spec.file is not None and _mentions_subpopulations(spec)):
        return None
    if spec.file is None:
        raise InputError(
            "[subpopulations] needs a population file that names them in a column subpopulation. "
            "Set file under [population]."
        )
    table = spec.read("population", step=settings.step, further=[DIM])
    names = [str(name) for name in table.values.indexes.get(DIM, [])]
    if len(names) < 2 and not asked:
        return None
    if not names:
        raise InputError(
            f"{table.source} has no column subpopulation, which [subpopulations] needs. Add it, or "
            'name it under [population], as in columns = { subpopulation = "citizenship" }.'
        )
    if len(names) > MOST:
        raise InputError(
            f"{table.source} has {len(names):,} subpopulations, and a run takes at most {MOST}. "
            "Merge some."
        )
    sizes = table.values.sum([dim for dim in table.values.dims if dim != DIM])
    views = Views(names, names[int(sizes.values.argmax())])
    views.positions(names, table.source)
    return views


def _mentions_subpopulations(spec: TableSpec) -> bool:
    """A look at the headings, which spares all other runs a second reading of their population."""
    sources: list[Any] = []
    spec.with_each(sources.append)
    words = [*spec.dimensions_named()]
    for one in sources:
        if isinstance(one, xr.DataArray | xr.Dataset):
            words += map(str, one.dims)
        elif isinstance(one, pd.DataFrame | pd.Series):
            words += map(str, [*one.index.names, *getattr(one, "columns", ())])
        else:
            with suppress(OSError), Path(one).open("rb") as file:
                words.append(file.read(_HEAD).replace(b"\0", b"").decode("latin-1"))
    return any(re.search("sub.?population", word, re.IGNORECASE) for word in words)


def _plain(label: object) -> str:
    return str(label).strip().casefold()
