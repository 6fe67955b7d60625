"""Put each cell in its place in a dense array, and find the cells that cannot be right."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ..errors import SHOWN, listing
from .axes import Labeller, LeftOut
from .blank_flows import Hole, estimate_blanks
from .cells import Cells, check_cells
from .hints import ORDERED, Dimension
from .quantities import Quantity, squeeze
from .table import Answers, Log
from .totals import ROUNDING

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class _Axis:
    along: int  # 0 if its labels run down the rows, 1 if across the columns
    coordinates: list[Any]
    positions: NDArray[np.intp]  # of each row or column; negative for a ``LeftOut``

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """One value for each row or column, shaped to broadcast over the cells."""
        return values[None, :] if self.along else values[:, None]


def assemble(labeller: Labeller, sum_over: Sequence[str]) -> tuple[xr.Dataset, pd.DataFrame | None]:
    """``value`` and ``listed`` (whether the table has the cell at all), and ``Table.by_age``."""
    cells, quantity, log = labeller.cells, labeller.quantity, labeller.log
    axes = _axes(labeller)
    keep = [np.ones(size, bool) for size in cells.values.shape]
    for axis in axes.values():
        keep[axis.along] &= axis.positions >= 0
    used = keep[0][:, None] & keep[1][None, :]
    if not used.any():
        log.raise_problems()
        raise log.error("nothing is left after totals, groups of countries and `filter`.")
    if quantity.name == "flow":
        used &= ~_stayers(cells, axes, used, log)
        if {"origin", "destination"} <= {d for d, axis in axes.items() if axis.along == 0}:
            keep[0] &= axes["origin"].positions != axes["destination"].positions
    # Sexes are summed later, as each may have its own file.
    kept = {d: axis for d, axis in axes.items() if d not in sum_over or d == "sex"}
    check_cells({d: len(axis.coordinates) for d, axis in kept.items()}, log)
    for along in (0, 1):
        flat = _flat(axes, along, len(keep[along]))
        if (parts := cells.parts.get(along)) is not None:
            flat = flat * (parts.max() + 1) + parts
        _find_duplicates(cells, flat, keep[along], along, log)
    _find_bad_values(cells, used, quantity.name != "net_migration", log)
    if quantity.name == "weight":
        _find_empty_values(cells, used, log)
    log.raise_problems()
    _account_for_left_out(cells, axes, used, quantity, log)
    if quantity.name == "flow" and np.isnan(cells.values[used]).any():
        cells, labeller.holes = _fill_blank_flows(cells, axes, used, sum_over, log)

    shape = [len(axis.coordinates) for axis in kept.values()]
    rows, columns = (_flat(kept, along, len(keep[along])) for along in (0, 1))
    where = (rows[:, None] + columns[None, :])[used]
    listed = np.zeros(math.prod(shape), bool)
    listed[where] = True
    values = np.bincount(where, cells.values[used], listed.size).astype(float, copy=False)
    values[~listed] = np.nan
    arrays = {"value": values.reshape(shape), "listed": listed.reshape(shape)}
    coordinates = {dimension: axis.coordinates for dimension, axis in kept.items()}
    data = xr.Dataset({name: (list(kept), array) for name, array in arrays.items()}, coordinates)
    if quantity.name == "population" and "age" in kept:
        data["unknown_age"] = _of_unknown_age(cells, axes, kept)
    if quantity.name != "flow" or "age" in kept or "age" not in axes:
        return data, None
    at = np.nonzero(used & (cells.values > 0))
    frame = pd.DataFrame({"value": cells.values[at]})
    for d, axis in axes.items():
        frame[d] = pd.Categorical.from_codes(axis.positions[at[axis.along]], axis.coordinates)
    if "year" in frame:
        frame["period"] = frame.pop("year").astype(int)
    return data, frame


def _of_unknown_age(
    cells: Cells, axes: dict[Dimension, _Axis], kept: dict[Dimension, _Axis]
) -> xr.DataArray:
    others = {dimension: axis for dimension, axis in kept.items() if dimension != "age"}
    keep = [np.ones(size, bool) for size in cells.values.shape]
    for dimension, axis in axes.items():
        is_age = dimension == "age"
        keep[axis.along] &= (
            axis.positions == LeftOut.UNKNOWN.value if is_age else axis.positions >= 0
        )
    rows, columns = (_flat(others, along, len(keep[along]))[keep[along]] for along in (0, 1))
    counts = np.nan_to_num(cells.values[np.ix_(*keep)])
    shape = [len(axis.coordinates) for axis in others.values()]
    sums = np.bincount(np.add.outer(rows, columns).ravel(), counts.ravel(), math.prod(shape))
    return xr.DataArray(sums.reshape(shape).astype(float), dims=list(others))


def _fill_blank_flows(
    cells: Cells, axes: dict[Dimension, _Axis], used: Flags, sum_over: Sequence[str], log: Log
) -> tuple[Cells, list[Hole]]:
    """One empty cell must not make the whole of a sum missing."""
    at = np.nonzero(used)

    def numbered(summed: bool) -> NDArray[np.intp]:
        chosen = {d: axis for d, axis in axes.items() if (d in sum_over) == summed}
        flat = sum(_flat(chosen, along, used.shape[along])[at[along]] for along in (0, 1))
        for along, parts in cells.parts.items() if summed else ():
            flat = flat * (parts.max() + 1) + parts[at[along]]
        return pd.factorize(np.asarray(flat))[0]

    if not (kind := numbered(True)).any():
        return cells, []
    flow, values = numbered(False), cells.values.copy()
    values[at] = filled = estimate_blanks(cells.values[at], flow, kind)
    if len(new := np.flatnonzero(np.isnan(cells.values[at]) & ~np.isnan(filled))):
        where = listing((cells.cell(at[0][n], at[1][n]) for n in new[:2]), total=len(new))
        log.note(
            f"estimated the empty cells ({where}) from the rest of their flows: "
            f"{filled[new].sum() / np.nansum(filled):.1%} of all movers. To give them a number "
            "instead, use labels.value."
        )
    left = np.flatnonzero(np.isnan(filled) & (np.bincount(flow, np.nan_to_num(filled)) > 0)[flow])
    holes: dict[tuple[str, str], Hole] = {}
    for n in left[np.unique(flow[left], return_index=True)[1]]:
        cell = int(at[0][n]), int(at[1][n])
        ends = axes["origin"], axes["destination"]
        origin, destination = (end.coordinates[end.positions[cell[end.along]]] for end in ends)
        hole = Hole(origin, destination, cells.cell(*cell), cells.written(*cell))
        holes.setdefault((origin, destination), hole)
    if holes:
        corridors = listing(map(" to ".join, holes))
        log.note(f"in some periods so much is empty of {corridors} that the flow is missing.")
    return replace(cells, values=values), list(holes.values())


def _axes(labeller: Labeller) -> dict[Dimension, _Axis]:
    cells, log = labeller.cells, labeller.log
    found = {dimension: labeller.coordinates(dimension) for dimension in cells.keys}
    if labeller.quantity.is_bilateral and not {"origin", "destination"} <= set(found):
        raise log.error("it needs an origin and a destination. Name them with `columns`.", {})
    if labeller.quantity.is_bilateral and not labeller.countries:
        _square_up(found, cells, log)
    axes = {}
    for dimension, labels in found.items():
        if labels == [LeftOut.TOTAL]:
            continue
        is_end = dimension in ("origin", "destination") and labeller.quantity.is_bilateral
        pool = found["origin"] + found["destination"] if is_end else labels
        coordinates = [label for label in dict.fromkeys(pool) if not isinstance(label, LeftOut)]
        if dimension in ORDERED:
            coordinates.sort()
        position = {label: n for n, label in enumerate(coordinates)}
        position |= {reason: reason.value for reason in LeftOut}
        key = cells.keys[dimension]
        positions = np.array([position[label] for label in labels], np.intp)[key.codes]
        axes[dimension] = _Axis(key.axis, coordinates, positions)
    return axes


def _square_up(found: dict[Dimension, list[Any]], cells: Cells, log: Log) -> None:
    """The headings of a matrix name the places of its rows, if perhaps in another case."""
    if cells.keys["origin"].axis == cells.keys["destination"].axis:
        return
    ends: list[Dimension] = ["origin", "destination"]
    down, across = ends[::-1] if cells.keys["origin"].axis else ends
    rows = [place for place in found[down] if isinstance(place, str)]
    spelling: dict[Any, Any] = {squeeze(p): p for p in rows} | {p: p for p in rows}
    if len(found[down]) == len(found[across]) > 2:
        differing = [(a, b) for a, b in zip(found[across], found[down], strict=True) if a != b]
        if len(differing) == 1 and _is_misprint(*differing[0]):
            log.note("took the heading {!r} for {!r}, whose position it has.".format(*differing[0]))
            spelling |= dict(differing)
    spelling |= {p: spelling.get(squeeze(str(p)), p) for p in found[across] if p not in spelling}
    found[across] = [spelling[place] for place in found[across]]
    headings = [place for place in found[across] if isinstance(place, str)]
    only_rows, only_headings = sorted({*rows} - {*headings}), sorted({*headings} - {*rows})
    if only_rows and only_headings and "unknown" not in (*only_rows, *only_headings):
        log.problem(
            f"{listing(only_rows)} stand only in the rows and {listing(only_headings)} only in the "
            "headings. If these are the same places, give them one name with `labels`."
        )


def _is_misprint(one: Any, other: Any) -> bool:
    """Whether two long names differ in just one letter, inside a word."""
    if not (isinstance(one, str) and isinstance(other, str) and len(one) == len(other) > 6):
        return False
    differing = [a + b for a, b in zip(one[:-1], other[:-1], strict=True) if a != b]
    is_letter = len(differing) == 1 and differing[0].isalpha() and differing[0].islower()
    return one[-1] == other[-1] and is_letter


def _flat(axes: dict[Dimension, _Axis], along: int, size: int) -> NDArray[np.intp]:
    """What each row, or each column, adds to a cell's position in the flattened array."""
    flat = np.zeros(size, np.intp)
    for axis in axes.values():
        flat *= len(axis.coordinates)
        if axis.along == along:
            flat += axis.positions
    return flat


def _stayers(cells: Cells, axes: dict[Dimension, _Axis], used: Flags, log: Log) -> Flags:
    origin, destination = axes["origin"], axes["destination"]
    stay = used & (origin.spread(origin.positions) == destination.spread(destination.positions))
    if count := np.count_nonzero(np.nan_to_num(cells.values[stay])):
        total = np.nansum(cells.values[stay])
        log.note(f"dropped {count:,} flows from a place to itself (stayers), {total:,.0f} in all.")
    return stay


def _find_duplicates(
    cells: Cells, flat: NDArray[np.intp], keep: Flags, along: int, log: Log
) -> None:
    ordered = np.sort(flat[keep])
    if not (ordered[1:] == ordered[:-1]).any():
        return
    kept = np.flatnonzero(keep)
    again = kept[pd.Series(flat[kept]).duplicated().to_numpy()]
    pairs = [(int(np.argmax(keep & (flat == flat[at]))), at) for at in again[:SHOWN]]
    keys = {dimension: key for dimension, key in cells.keys.items() if key.axis == along}
    labels = ", ".join(f"{d} {key.labels[key.codes[again[0]]]}" for d, key in keys.items())
    cases = [f"{cells.place(along, at)} repeats {cells.place(along, first)}" for first, at in pairs]
    cases[0] += f" ({labels})" if labels else ""
    remedy = "Remove the duplicates."
    answers: Answers | None = None
    if len(again) >= len(kept) / 2:
        answers = []
        remedy = "Remove them, add the column that tells them apart, or set `header` or `blocks`."
    remedy, answers = cells.questions.get(along, (remedy, answers))
    log.problem(
        f"{listing(cases, total=len(again))}. {remedy}",
        answers,
        code="which-category" if along in cells.questions else "duplicate",
        place=cells.place(along, int(again[0])),
    )


def _find_bad_values(cells: Cells, used: Flags, must_be_positive: bool, log: Log) -> None:
    def cases(positions: NDArray[np.intp]) -> str:
        places = [divmod(int(at), used.shape[1]) for at in positions[:SHOWN]]
        shown = [f"{cells.written(*at)[:40]!r} in {cells.cell(*at)}" for at in places]
        return listing(shown, total=len(positions), between="; ")

    if len(unreadable := cells.unreadable[used.ravel()[cells.unreadable]]):
        log.problem(
            f"not a number: {cases(unreadable)}. Correct it, or check `decimal`.",
            code="not-a-number",
            place=cells.cell(*divmod(int(unreadable[0]), used.shape[1])),
        )
    if must_be_positive and len(negative := np.flatnonzero(used & (cells.values < 0))):
        mark = cells.written(*divmod(int(negative[0]), used.shape[1]))
        remedy = f'Correct it. If it means missing, set labels.value = {{"{mark}" = ""}}.'
        if len(negative) > max(used.sum() / 2, 1):
            remedy = "Give the figures themselves, without a sign and not as logarithms."
        log.problem(
            f"negative: {cases(negative)}. {remedy}",
            code="negative",
            place=cells.cell(*divmod(int(negative[0]), used.shape[1])),
        )


def _find_empty_values(cells: Cells, used: Flags, log: Log) -> None:
    empty = np.setdiff1d(np.flatnonzero(used & np.isnan(cells.values)), cells.unreadable)
    if len(empty):
        places = [cells.cell(*divmod(int(at), used.shape[1])) for at in empty[:SHOWN]]
        log.problem(
            f"no value in {listing(places, total=len(empty), between='; ')}. Give one, or 0."
        )


def _account_for_left_out(
    cells: Cells, axes: dict[Dimension, _Axis], used: Flags, quantity: Quantity, log: Log
) -> None:
    for dimension, axis in axes.items():
        if not np.isin(axis.positions, (LeftOut.TOTAL.value, LeftOut.UNKNOWN.value)).any():
            continue
        rest = np.ones((1, 1), bool)
        for other in (other for other in axes.values() if other is not axis):
            rest = rest & other.spread(other.positions >= 0)
        amounts, places = {}, {}
        for reason in (LeftOut.TOTAL, LeftOut.UNKNOWN):
            if (chosen := axis.positions == reason.value).any():
                amounts[reason] = np.nansum(cells.values, where=rest & axis.spread(chosen))
                places[reason] = cells.place(axis.along, int(chosen.argmax()))
        unknown = amounts.get(LeftOut.UNKNOWN, 0)
        if (total := amounts.get(LeftOut.TOTAL)) is not None:
            parts, doubt = np.nansum(cells.values, where=used), ""
            stayers = np.nansum(cells.values, where=rest & axis.spread(axis.positions >= 0)) - parts
            gap = min(abs(total - parts - more) for more in (0, unknown, unknown + stayers))
            if quantity.is_count and total and gap <= ROUNDING * abs(total):
                log.confirm(dimension)
            elif quantity.is_count and total and "origin" not in axes:
                doubt = f" They come to {total:,.0f}, but their parts to {parts:,.0f}."
            code = "totals-differ" if doubt else "totals-left-out"
            log.note(f"left out the totals over {dimension}.{doubt}", code, places[LeftOut.TOTAL])
        if unknown and (quantity.name, dimension) != ("population", "age"):  # which is kept apart
            size = f", {unknown:,.0f} in all" if quantity.is_count else ""
            text = f"left out those of unknown {dimension}{size}."
            log.note(text, "unknown-left-out", places[LeftOut.UNKNOWN])
