"""A cube, which lists the categories of each axis and then all the values, as a long table."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import listing
from ..delimited import MAX_TEXT_CELLS
from ..grid import TEXT, Grid, as_text, clean
from ..hints import Hints
from ..labels import PARSERS, mostly, sex_named
from ..measures import Measure, Stated, scale_named
from ..quantities import Quantity, bare_heading, dimension_named, fold, is_measure, squeeze
from ..table import Log
from .categories import as_the_user_writes, dimension_of, labels_for

_NO_DIMENSION = "series"  # a heading that the reader takes to describe the rows


@dataclass(frozen=True)
class CubeAxis:
    code: str
    name: str
    codes: list[str]
    names: list[str]
    role: Literal["location", "year", "measure"] | None = None
    measures: list[Measure] = field(default_factory=list)  # of each category, if they are such
    total: str | None = None  # the name of the category that is the sum of the rest
    parents: frozenset[str] = frozenset()  # the codes of those whose parts are listed too


@dataclass(frozen=True)
class Cube:
    title: str
    axes: list[CubeAxis]
    values: pa.Array  # as text, with the last axis changing fastest
    measure: Measure = field(default_factory=Measure)  # unless an axis has them


def cube_size(axes: list[CubeAxis]) -> int:
    size = math.prod(len(axis.codes) for axis in axes)
    if size * (len(axes) + 1) > MAX_TEXT_CELLS:
        raise ValueError(f"as a table it is over the limit of {MAX_TEXT_CELLS:,} cells")
    if not axes or not size:
        raise ValueError("it has no categories")
    return size


def long_table(cube: Cube, quantity: Quantity, hints: Hints, log: Log) -> Grid:
    size, title = len(cube.values), [cube.title]
    # Both formats have a decimal point only. Without its zeros, 1.200 cannot pass for 1,200.
    values = pc.replace_substring_regex(cube.values, r"^(-?\d*\.\d+?)0+$", r"\1")
    columns, headings = [], _headings(cube.axes, hints)
    measures, measure_of = [cube.measure], np.zeros(size, np.intp)
    keep, run = np.ones(size, bool), size
    for n, (axis, heading) in enumerate(zip(cube.axes, headings, strict=True), 1):
        called = (squeeze(heading), str(n))
        names = [clean(name) for name in axis.names]
        told = [role for role, name in hints.columns.items() if squeeze(name) in called]
        dimension = next(iter(told), None)
        dimension = dimension or dimension_of([heading, axis.code, axis.name], axis.codes, names)
        dimension = dimension or (axis.role if axis.role != "measure" else None)
        labels = labels_for(heading, dimension, axis.codes, names, hints, total=axis.total)
        run //= len(labels)
        positions = np.arange(size) // run % len(labels)
        kept = np.ones(len(labels), bool)
        wanted = [x for key, xs in hints.filter.items() if squeeze(key) in called for x in xs]
        is_summed = any(squeeze(name) in called for name in hints.sum)
        counts_once = is_summed or quantity.name == "population"
        if axis.role == "measure" and not (wanted or told or is_summed or dimension):
            kept = _evident_measure(axis, heading, labels, quantity, log)
            heading = _NO_DIMENSION if kept.sum() == 1 else heading
        elif axis.parents and not wanted and dimension not in PARSERS and counts_once:
            kept = np.array([code not in axis.parents for code in axis.codes])
            log.note(f"left out {listing(np.array(labels)[~kept])}, whose parts it lists too.")
        columns.append(pa.concat_arrays([as_text([heading]), as_text(labels).take(positions)]))
        keep &= kept[positions]
        if axis.measures:
            measures, measure_of = axis.measures, positions
            if wanted:
                kept = np.isin([fold(label) for label in labels], [fold(x) for x in wanted])
            title += [measures[kept.argmax()].unit] if kept.sum() == 1 else []
    columns.append(pa.concat_arrays([pa.array(["value"], TEXT), values]))
    stated = Stated(measures, np.append(0, measure_of))
    grid = Grid(columns, np.arange(size + 1), title="\n".join(title), stated=stated)
    return grid.where(np.append(True, keep))


def _headings(axes: list[CubeAxis], hints: Hints) -> list[str]:
    """As the hints write them, or else those that tell most of each axis."""
    named = {found[0] for a in axes for h in (a.code, a.name) if (found := dimension_named(h))}
    roles = [axis.role for axis in axes]
    headings: list[str] = []
    for axis in axes:
        spellings = [axis.name, axis.code]
        heading = as_the_user_writes(spellings, hints)
        heading = heading or next(filter(dimension_named, spellings[::-1]), None)
        if heading is None and axis.role == "measure" and len(axis.codes) == 1:
            heading = _NO_DIMENSION
        is_clear = roles.count(axis.role) == 1 and axis.role not in {*named, *hints.columns}
        # A lone place is the whole territory, whatever other tables call that.
        is_telling = axis.role == "year" or (axis.role == "location" and len(axis.codes) > 1)
        if heading is None and is_clear and is_telling and not {"origin", "destination"} & named:
            heading = axis.role
        heading = heading or axis.name
        headings.append(heading if heading not in headings else f"{heading} ({axis.code})")
    return headings


def _evident_measure(
    axis: CubeAxis, heading: str, labels: list[str], quantity: Quantity, log: Log
) -> np.ndarray:
    """Which of several measures to keep: the one that is named like the quantity."""
    if len(labels) == 1 or all(map(sex_named, labels)) or mostly("year", labels):
        return np.ones(len(labels), bool)
    scales = [scale_named(m.unit) or scale_named(m.name) for m in axis.measures]
    suits = np.array([not (scale and scale.is_ratio) for scale in scales] or [True] * len(labels))
    suits |= not quantity.is_count
    # As in "Population 31 Dec".
    stems = [bare_heading(label).rstrip("., ").split(" 31")[0].split(" 1 ")[0] for label in labels]
    named = np.array([quantity.is_named(stem) for stem in stems])
    named = named & suits if named.sum() > 1 else named
    if named.sum() == 1:
        log.note(f"kept the {heading} {labels[named.argmax()]!r}; `filter` picks another.")
        return named
    likely = [x for x, fits in zip(labels, suits, strict=True) if fits and not is_measure(x)]
    raise log.error(
        f"its {heading!r} holds several measures: {listing(map(repr, labels), 20)}. Choose one "
        "with `filter`, or add up parts of a whole with `sum`.",
        {"filter": {heading: likely[0]}} if len(likely) == 1 else {},
    )
