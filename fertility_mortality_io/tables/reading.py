"""Read one table, from one source or several."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pydantic
import xarray as xr

from ..errors import InputError, listing
from ..storage import sha256
from .absent import settle_absent
from .arrays import from_array
from .assembly import assemble
from .axes import Labeller
from .blank_flows import refuse_lost_corridors, without_one_sided_periods
from .categories import settle_categories
from .cells import Cells, Key, from_sheet
from .claims import check_age_hint
from .files import open_file
from .formats.sdmx_csv import from_sdmx
from .grid import Grid, from_frame, stack
from .header import find_header
from .hints import DIMENSIONS, Dimension, Hints
from .incomplete import doubt_last_period, of_mothers, with_absent_ages
from .joining import Part, join
from .labels import parse_time, sex_named
from .nesting import without_sums
from .open_ages import in_years_used
from .places import to_iso3
from .quantities import Request, quantity_named
from .sheets import read_sheets
from .table import Log, Table, View
from .units import SCALES, check_scale, check_values, convert, doubt_regional_units

Source: TypeAlias = (
    "str | os.PathLike[str] | pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset"
    " | Sequence[Source] | np.ndarray | Mapping[str, Source]"
)

_ORDER = ("trajectory", "year", "period", "location", "origin", "destination")


def read_table(
    source: Source,
    quantity: str,
    hints: Hints | Mapping[str, object] | None = None,
    *,
    countries: bool = False,
    step: int | None = None,
    expected: xr.DataArray | None = None,
    sum_over: Sequence[str] = (),
    further: Sequence[str] = (),
    as_counted: bool = False,
    base_year: int | None = None,
) -> Table:
    """Read a table in any usual form.

    Parameters
    ----------
    source : path-like, pandas or xarray object, list or mapping
        One table, several to be joined, or a mapping from ``female`` and ``male`` to them. Each
        may be a mapping of ``file`` and hints of its own.
    quantity : str
        One of population, fertility_rate, fertility_share, tfr, mortality_rate, death_probability,
        e0, sex_ratio, births, deaths, net_migration, immigration, emigration, flow, stock and
        weight, whose ages stay ranges such as "15-24" and whose sex may be "total".
    hints : Hints or mapping, optional
        What the reader cannot tell from the table itself.
    countries : bool
        Whether the codes and names of countries become ISO3.
    step : int, optional
        The length in years of a lone period.
    expected : xarray.DataArray, optional
        A rough total population by location, which serves to catch a wrong unit.
    sum_over : array_like of str
        Dimensions that flows are summed over as they are read, and which then take no memory.
    further : array_like of str
        Other dimensions that the table may have, such as ``subpopulation``. Each is found by that
        heading or by the hints, and becomes an axis before sex and age.
    as_counted : bool
        Whether to keep a census's finest age groups, however uneven, for a caller that graduates
        them and shares out ``Table.unknown_age``. Each group ends where the next begins.
    base_year : int, optional
        The one year that is needed, or 0 for the newest. Faults in the others then leave those out.

    Returns
    -------
    Table
        The labelled values, with a record of how they were read.

    Raises
    ------
    InputError
        If the table cannot be used. It lists all that is wrong.

    Examples
    --------
    >>> frame = pd.DataFrame({"Age": ["0-4", "5+", "All"], "Men": [3, 9, 12], "Women": [2, 8, 10]})
    >>> read_table(frame, "population", {"units": "thousands"}).values.sel(sex="male").values
    array([3000., 9000.])
    """
    hints = _as_hints(hints)
    sum_over = [*sum_over, *(name for name in hints.sum if name in ("sex", "age"))]
    kind = quantity_named(quantity)
    kind = replace(kind, dimensions=(*kind.dimensions, *further))
    request = Request(kind, hints, countries, step, sum_over, as_counted, base_year)
    parts = _read_all(source, request)
    log = Log(", ".join(dict.fromkeys(part.table.source for part in parts)))
    log.view = parts[0].table.view
    whole = join(parts, log)
    table = whole.table
    values = table.values
    if kind.name == "flow":
        listed = whole.listed
        if "sex" in sum_over and "sex" in values.dims:  # nobody of the other sex moved
            listed = listed | listed.any("sex")
        values = settle_absent(values, listed, request.hints.absent, log)
        values = values.where(whole.listed | ~listed, 0.0)
        if "sex" in sum_over and values.sizes.get("sex") == 2 and hints.absent != "zero":
            values = without_one_sided_periods(values, whole.listed, log)
    elif request.hints.absent == "zero":
        values = values.where(whole.listed, 0.0)
        log.note(f"took the {int((~whole.listed).sum()):,} cells that have no row as zero.")
    if "sex" in sum_over and "sex" in values.dims:  # last, as each may have its own file
        if values.sizes["sex"] == 1:
            table = replace(table, only_sex=values["sex"].item())
            log.note(f"it holds the {table.only_sex} sex only.")
        values = values.sum("sex", skipna=False)
    refuse_lost_corridors(values, whole.holes, log)
    if table.units == "persons":
        doubt_last_period(values, kind, log)
    values = check_values(values, table.units, whole.declared, kind, log)
    if kind.name == "population":
        values = without_sums(values, table.names, log)
        if expected is not None and request.hints.units is None:
            check_scale(values, expected, log)
    order = [d for d in (*_ORDER, *further, "sex", "age") if d in values.dims]
    if (unknown := table.unknown_age) is not None:
        unknown = unknown.sum([d for d in unknown.dims if d not in order])
        unknown = unknown.sel({d: values[d] for d in unknown.dims})  # without sums of places
        table = replace(table, unknown_age=unknown.transpose(*order, missing_dims="ignore"))
        if unknown.any() and not as_counted:
            log.note(
                f"left out those of unknown age, {unknown.sum():,.0f} in all.", "unknown-left-out"
            )
    log.raise_problems()
    values = values.transpose(*order)
    values = values.rename(kind.name).assign_attrs(units=table.units)
    return replace(
        table,
        values=values,
        notes=table.notes + log.notes,
        confirmed=list(dict.fromkeys(table.confirmed + log.confirmed)),
    )


def _as_hints(hints: Hints | Mapping[str, object] | None) -> Hints:
    try:
        return hints if isinstance(hints, Hints) else Hints.model_validate(dict(hints or {}))
    except pydantic.ValidationError as error:
        raise InputError(
            f"Bad hint {'.'.join(map(str, e['loc']))}: {e['msg']}." for e in error.errors()
        ) from None


def _hinted(request: Request, **hints: object) -> Request:
    return replace(request, hints=_as_hints(dict(request.hints) | hints))


def _read_all(source: Any, request: Request) -> list[Part]:
    if isinstance(source, np.ndarray) and source.dtype.kind in "UO":  # of paths
        source = source.tolist()
    if isinstance(source, xr.Dataset) or not isinstance(source, Mapping | list | tuple):
        if not isinstance(sheets := request.hints.sheet, dict):
            return _read_one(source, request)
        source = {sex: {"file": source, "sheet": sheet} for sex, sheet in sheets.items()}
    if not isinstance(source, Mapping):
        requests = [(one, request) for one in source]
    elif "file" in source:
        own = {key: hint for key, hint in source.items() if key != "file"}
        return _read_all(source["file"], _hinted(request, **own))
    elif set(source) <= {"female", "male"}:
        wanted = [sex for sex in source if request.hints.sex in (None, sex)]
        requests = [(source[sex], _hinted(request, sex=sex)) for sex in wanted]
    else:
        raise InputError(f"Tables by sex have the keys female and male, not {listing(source)}.")
    parts, problems = [], []
    for one, its_request in requests:
        try:
            parts += _read_all(one, its_request)
        except InputError as error:
            problems += error.problems
    if problems or not parts:
        raise InputError(problems or f"No table of {request.quantity.words} was given.")
    return parts


def _read_one(source: object, request: Request) -> list[Part]:
    quantity, hints = request.quantity, request.hints
    if odd := sorted(hints.dimensions_named() - {*DIMENSIONS, *quantity.further}):
        known = ", ".join([*DIMENSIONS, *quantity.further])
        raise InputError(f"Bad hint: {listing(map(repr, odd))} is no dimension. Use {known}.")
    check_age_hint(request)
    if hints.sum and not quantity.is_count:
        raise InputError(f"`sum` adds up counts, which {quantity.words} is not. Use `filter`.")
    content: dict[str, Grid] | xr.Dataset | xr.DataArray
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        # The R packages give all their exports one name, in different folders.
        shared_name = path.name.startswith("ascii_trajectories")
        log = Log(f"{path.parent.name}/{path.name}" if shared_name else path.name)
        log.view.path = str(path)
        content, checksum = open_file(path, quantity, hints, log), sha256(path)
    elif isinstance(source, pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset):
        what = " ".join(filter(None, [hints.sex, quantity.words]))
        log = Log(f"the {type(source).__name__} of {what}")
        is_frame = isinstance(source, pd.DataFrame | pd.Series)
        content, checksum = {"": from_frame(source)} if is_frame else source, None
    else:
        raise InputError(f"A table is a path or a pandas or xarray object, not {source!r:.60}.")
    name = log.source
    if isinstance(content, dict):
        grids = {name: from_sdmx(grid, quantity, hints, log) for name, grid in content.items()}
        parts = _read_sheets(grids, request, log)
    else:
        try:
            parts = [_to_part(from_array(content, quantity, hints, log), request, log)]
        finally:
            if content is not source:
                content.close()
    checksums = {name: checksum or _fingerprint(parts[0].table.values)}
    return [replace(part, table=replace(part.table, checksums=checksums)) for part in parts]


def _read_sheets(grids: dict[str, Grid], request: Request, log: Log) -> list[Part]:
    def read(names: list[str], sex: str | None = None) -> Part:
        job, own = _hinted(request, sex=sex) if sex else request, log
        if len(grids) > 1 or (request.hints.sheet and names[0] and request.hints.sex):
            source = f"{log.source}, sheet {listing(names, 2)}"
            own = Log(source, view=View(log.view.path, reading={"sheet": names[0]}))
        sheets = [find_header(grids[name], job.quantity, job.hints, own) for name in names]
        if any(sheet.headings != sheets[0].headings for sheet in sheets):
            raise own.error("these differ in their headings. Choose some with `sheet`.")
        sheet = replace(sheets[0], body=stack([s.body for s in sheets])) if names[1:] else sheets[0]
        if sex_named(names[0]) and not sex_named(sheet.title):
            sheet = replace(sheet, title=f"{sheet.title}\n{sex_named(names[0])}")
        return _in_sound_years(from_sheet(sheet, job, own), job, own)

    return read_sheets(grids, read, request, log)


def _in_sound_years(cells: Cells, request: Request, log: Log) -> Part:
    """All years if they can be read, and otherwise those that a base population needs."""
    hints, notes = request.hints, list(log.notes)
    try:
        return _to_part(cells, request, log)
    except InputError as error:
        is_chosen = hints.year or {"year", "period"} & set(hints.filter)
        if request.base_year is None or "year" not in cells.keys or is_chosen:
            raise
        labels = cells.keys["year"].labels
        years = {x: time.year for x in labels if (time := parse_time(x))}
        if not request.base_year and len(years) < len(labels):  # which may be the newest
            raise
        base = request.base_year or max(years.values())
        for first in (0, base - 1, base):  # a count of 31 December has the year before
            kept = [label for label, year in years.items() if first <= year <= base]
            if not 0 < len(kept) < len(labels):
                continue
            own = Log(log.source, list(notes), view=log.view)
            cause = error.problems[0].removeprefix(f"{log.source}: ")
            own.note(f"read only {listing(kept)}, since in another year {cause}", "years-left-out")
            with suppress(InputError):
                return _to_part(cells, _hinted(request, filter=hints.filter | {"year": kept}), own)
        raise


def _with_stated_labels(cells: Cells, request: Request, log: Log) -> Cells:
    """With the year that the user gave and the sex that the title names, if the table has none."""
    quantity, hints = request.quantity, request.hints
    stated: dict[Dimension, str] = {"year": hints.year} if hints.year else {}
    has_sexes = "sex" in quantity.dimensions and not quantity.is_fertility
    if (sex := cells.layout.sex) and has_sexes and "sex" not in cells.keys:
        if hints.sex not in (None, sex):
            raise log.error(f"it says that it is for {sex}s, but is given for {hints.sex}s.")
        if not hints.sex:
            log.note(f"it says that it is for {sex}s only.")
        stated["sex"] = sex
    everywhere = np.zeros(len(cells.values) if stated else 0, np.intp)
    keys = {d: Key(0, everywhere, [label]) for d, label in stated.items() if d not in cells.keys}
    return replace(cells, keys=cells.keys | keys)


def _to_part(cells: Cells, request: Request, log: Log) -> Part:
    quantity, hints = request.quantity, request.hints
    if hints.year and "year" in cells.keys:
        hints = hints.model_copy(update={"filter": hints.filter | {"year": [hints.year]}})
    cells = _with_stated_labels(cells, request, log)
    cells, hints = in_years_used(cells, quantity, hints, log)
    cells = settle_categories(cells, request, log)
    labeller = Labeller(
        cells, quantity, hints, request.countries, request.step, log, request.as_counted
    )
    data, rows = assemble(labeller, request.sum_over)
    data = with_absent_ages(data, labeller.age_width, request, log)
    data = _fit_dimensions(of_mothers(data, request, log), request, log)
    if rows is not None and hints.sex:
        rows = rows[rows["sex"] == hints.sex] if "sex" in rows else rows.assign(sex=hints.sex)
    if labeller.open_ended is False and quantity.name == "population":
        log.note("the last age group is not open. Anyone older is missing from the table.")
    per_year = hints.units == "per year" and not quantity.is_dated
    units = cells.layout.units if per_year else hints.units or cells.layout.units
    values, unit_name = convert(data["value"], units, quantity, log)
    if unit_name == "persons" and not quantity.is_dated and (per_year or cells.layout.per_year):
        labeller.step = years = labeller.step or request.step or 1
        values = values * years
        log.note(f"the counts are per year, and were multiplied by {years} for a period.")
    if cells.layout.name == "bayesPop" and unit_name == "persons" and units is None:
        doubt_regional_units(values, quantity, log)
    names = {} if request.countries else cells.names
    names = {hints.labels_of("location").get(code, code): name for code, name in names.items()}
    table = Table(
        values,
        unit_name,
        log.source,
        cells.layout.name,
        labeller.step,
        labeller.open_ended,
        names,
        log.notes,
        country=cells.layout.country,
        date=(labeller.date or cells.layout.date) if quantity.is_dated else None,
        year_end_in_title=labeller.year_end_in_title,
        spans=labeller.spans,
        mentions=None if "location" in cells.keys else cells.layout.mentions,
        by_age=rows,
        view=log.view,
        confirmed=log.confirmed,
        scale=units if units in SCALES else None,
        ages_reached=hints.ages == "reached" and "age" in values.dims,
        unknown_age=data["unknown_age"] * SCALES.get(units or "", 1)
        if "unknown_age" in data
        else None,
    )
    return Part(table, data["listed"], units is not None, labeller.holes)


def _fit_dimensions(data: xr.Dataset, request: Request, log: Log) -> xr.Dataset:
    """With the place and sex that the user gave, and without dimensions that say nothing."""
    quantity, hints = request.quantity, request.hints
    if quantity.name == "e0" and "age" in data.dims:
        if 0 not in data["age"]:
            raise log.error("life expectancy at birth needs age 0.")
        data = data.sel(age=0, drop=True)
    for dimension in map(str, list(data.dims)):
        if dimension not in quantity.dimensions:
            if data.sizes[dimension] > 1:
                raise log.error(f"{quantity.words} cannot vary by {dimension}. Check the table.")
            data = data.squeeze(dimension, drop=True)
    place = hints.location and ((request.countries and to_iso3(hints.location)) or hints.location)
    for dimension, label in (("location", place), ("sex", hints.sex)):
        if not label or dimension not in quantity.dimensions:
            continue
        if dimension not in data.dims:
            data = data.expand_dims({dimension: [label]})
        elif label in data.indexes[dimension]:
            data = data.sel({dimension: [label]})
        else:
            raise log.error(f"it has no {dimension} {label}, only {listing(data[dimension].data)}.")
    ages = list(data.indexes.get("age", []))
    if quantity.name == "population" and ages[:3] == [0, 1, 5] and not request.as_counted:
        young, data = data.isel(age=1, drop=True), data.drop_isel(age=1)
        data["value"] = data["value"] + young["value"].where(data["age"] == 0, 0)
        data["listed"] = data["listed"] | (young["listed"] & (data["age"] == 0))
        log.note("merged the ages 0 and 1-4.")
    if quantity.name in ("fertility_rate", "births") and ages[:3] == [10, 15, 16]:  # Eurostat's
        data = data.reindex(age=range(10, ages[-1] + 1), method="ffill")
        data["value"] = data["value"] / xr.where(data["age"] < 15, 5 if quantity.is_count else 1, 1)
        log.note(f"spread the {quantity.words} of ages 10-14 evenly over them.")
    is_period = "year" in data.dims and not quantity.is_dated
    return data.rename(year="period") if is_period else data


def _fingerprint(values: xr.DataArray) -> str:
    labels = repr({name: list(index) for name, index in values.indexes.items()})
    digest = hashlib.sha256(labels.encode())
    digest.update(np.ascontiguousarray(values.values).data)
    return digest.hexdigest()
