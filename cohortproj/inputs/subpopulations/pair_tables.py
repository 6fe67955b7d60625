"""A table of figures from one subpopulation to another, by any of year, place, sex and age."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Self

import numpy as np
import xarray as xr

from fertility_mortality_io.arrays import Floats, Ints
from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables import Table

from ...settings.tables import TableSpec
from ...text import listing
from ..load import RunInputs
from ..population import SEXES
from ..provenance import Ledger
from ..reference_date import calendar_lag
from ..table_places import table_columns
from .views import Views

Pair = tuple[int, int]
AGES = 136  # single ages, to the end of the oldest five-year group of any run


@dataclass(frozen=True)
class PairTable:
    table: Table
    # For each pair that has rows: by period, place, sex and age group. Without periods or places in
    # the table, that axis has length one.
    values: dict[Pair, Floats]
    groups: list[range]
    years: Ints  # the calendar years of the run
    reached: bool  # whether its ages are those reached in the year

    @classmethod
    def read(
        cls,
        spec: TableSpec,
        key: str,
        ends: tuple[str, str],
        views: Views,
        inputs: RunInputs,
        ledger: Ledger,
        counts: bool = False,
    ) -> Self:
        table = ledger.record(key, _read(spec, ends, inputs, counts))
        given, source = table.values, table.source
        if absent := [end for end in ends if end not in given.dims]:
            raise InputError(
                f"{source} has no column {listing(absent)}. It needs {' and '.join(ends)}, with "
                f'subpopulations. Name others as in columns = {{ {absent[0]} = "..." }}.'
            )
        if "trajectory" in given.dims:
            raise InputError(f"{source}: it cannot have trajectories. Keep one with `filter`.")
        if "location" in given.dims:
            columns = table_columns(table, inputs.places, ledger)
            if lacking := [p for p in inputs.chosen_places.labels if p not in columns]:
                raise InputError(f"{source} has nothing for {listing(lacking, 10)}. Add them.")
            given = given.isel(location=list(columns.values())).assign_coords(location=[*columns])
        elif counts and len(inputs.chosen_places.labels) > 1:
            raise InputError(f"{source} names no place. Give each place its own counts.")
        groups = _age_groups(given, source)
        values = {}
        for a, left in enumerate(views.positions(given[ends[0]].values, source)):
            for b, joined in enumerate(views.positions(given[ends[1]].values, source)):
                own = given.isel({ends[0]: a, ends[1]: b})
                if own.notnull().any():
                    values[left, joined] = _filled(own, table, groups, inputs, counts)
        years = np.arange(inputs.years[0], inputs.years[-1]) + calendar_lag(inputs.date)
        return cls(table, values, groups, years, spec.ages is not None)

    @property
    def source(self) -> str:
        return self.table.source

    @property
    def width(self) -> int:
        return self.table.step or 1

    @cached_property
    def starts(self) -> Ints | None:
        given = self.table.values
        return given["period"].values if "period" in given.dims else None

    def single_ages(self, values: Floats) -> Floats:
        """Each group's figure at all its ages. Ages that the table leaves out have none."""
        single = np.zeros((*values.shape[:-1], AGES))
        for at, ages in enumerate(self.groups):
            single[..., ages.start : ages.stop] += values[..., at, None]
        return single

    def rows(self, extend: bool, ledger: Ledger) -> Ints:
        """For each calendar year of the run, the table's period. Later years take the last."""
        if self.starts is None:
            return np.zeros(len(self.years), int)
        rows, end = (
            np.searchsorted(self.starts, self.years, "right") - 1,
            self.starts[-1] + self.width,
        )
        lacking = (rows < 0) | (self.years >= self.starts[rows] + self.width) & (self.years < end)
        if lacking.any():
            raise InputError(
                f"{self.source} has nothing for {listing(self.years[lacking])}. Add it."
            )
        if self.years[-1] >= end:
            if not extend:
                raise InputError(
                    f"{self.source} ends with {end - 1}, and the run with {self.years[-1]}. Add "
                    'the later years, or set extend = "hold" or "forecast" under [subpopulations].'
                )
            ledger.use("subpopulations.extend")
        return rows

    def yearly(self, extend: bool, ledger: Ledger) -> dict[Pair, Floats]:
        """By calendar year of the run, place, sex and single age."""
        rows = self.rows(extend, ledger)
        return {pair: self.single_ages(values[rows]) for pair, values in self.values.items()}


def _read(spec: TableSpec, ends: tuple[str, str], inputs: RunInputs, counts: bool) -> Table:
    """As weights are read, since these figures too may be for only some ages, or for both sexes."""
    spec = spec.model_copy(update={"ages": None})
    read = partial(spec.read, "weight", countries=inputs.places.countries, further=ends)
    if counts:
        return read(units="share")
    try:
        return read()
    except InputError as error:
        try:  # the reader keeps this heading for probabilities of dying
            named = spec.model_copy(update={"columns": {"value": "probability"} | spec.columns})
            table = named.read("weight", countries=inputs.places.countries, further=ends)
        except InputError as later:
            raise error if "no column 'probability'" in str(later) else later from None
        return table


def _age_groups(given: xr.DataArray, source: str) -> list[range]:
    if "age" not in given.dims:
        return [range(AGES)]
    bounds = [[int(age) for age in label.split("-")] for label in given["age"].values.tolist()]
    firsts = sorted({first for first, *_ in bounds})
    bare = all(len(one) == 1 for one in bounds) and len(firsts) > 3
    width = 5 if bare and {b - a for a, b in pairwise(firsts)} == {5} else 1
    groups = []
    for first, *last in bounds:
        is_open = first == firsts[-1] and first >= 100  # as the open group is often labelled
        groups.append(
            range(first, min(last[0] + 1 if last else AGES * is_open or first + width, AGES))
        )
    return groups


def _filled(
    own: xr.DataArray, table: Table, groups: list[range], inputs: RunInputs, counts: bool
) -> Floats:
    """One pair's figures. Each sex and age group that it has must be in all periods and places."""
    others = [dim for dim in ("period", "location") if dim in own.dims]
    table.require(own.where(own.notnull().any(others), 0))
    if "location" in own.dims:
        own = own.reindex(location=inputs.places.labels)
    own = own if "sex" in own.dims else own.expand_dims(sex=["total"])
    own = own.expand_dims([dim for dim in ("period", "location", "age") if dim not in own.dims])
    values = own.reindex(sex=[*SEXES, "total"]).transpose("period", "location", "sex", "age").values
    stated = ~np.isnan(values).all(axis=(0, 1))
    if counts and not stated[:2].any():
        stated, values = stated[2:], values[:, :, 2:]
    else:
        if not counts:
            values = np.where(stated[:2], values[:, :, :2], values[:, :, 2:])
            stated = stated[:2] | stated[2:]
        stated, values = stated[:2], values[:, :, :2]
    for held in stated:
        ages = [age for group, yes in zip(groups, held, strict=True) if yes for age in group]
        if len(set(ages)) < len(ages):
            raise InputError(
                f"{table.source}: its age groups overlap. Give each age once, or keep some groups "
                "with `filter`."
            )
    return np.nan_to_num(values)
