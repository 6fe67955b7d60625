"""Movers given other ages and sexes, while each place's arrivals and departures keep their totals.

Inside a trajectory, tables are by cell and then place, so that the inner loops are long and plain.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from ..prefetch import prefetch
from ..protocol import Floats

# The share of a cell's arrivals and departures that residuals leave as the schedule has them.
_KEPT = 0.1
# A place's residuals, in absolute sum, are scaled down to so many times its movers.
_REACH = 2.0
_NOBODY = 1e-100
_AHEAD = 4  # places, for which memory is asked early


class CellResiduals(NamedTuple):
    """One step's residuals: ``expected + sign * scale * errors[run]``."""

    expected: Floats  # place, sex, age group
    scale: Floats  # place, sex, age group
    errors: NDArray[np.float32]  # run, sex, age group
    runs: NDArray[np.int64]  # trajectory, place
    signs: NDArray[np.int64]  # trajectory, place
    groups: NDArray[np.intp]  # of the projection's ages, as far as they have residuals
    part: float  # the step, as a share of the residuals' period


@numba.njit(cache=True, nogil=True, error_model="numpy")
def reassign_movers(
    arrivals: Floats,
    departures: Floats,
    survivors: Floats,
    rows: NDArray[np.intp],
    caps: Floats,
    residuals: CellResiduals,
) -> NDArray[np.int8]:
    """Add the residuals to the movers (trajectory, location, sex, age) of ``rows``, in place.

    ``caps`` (place, sex) are the shares of a cell that may leave. Returns, by trajectory and place,
    whether a cell is at its cap.
    """
    expected, scale, errors, runs, signs, groups, part = residuals
    places, ages = len(rows), len(groups)
    tables = np.empty((8, 2 * ages, places))
    # The movers as the schedule has them, and then with the residuals.
    arriving, leaving, coming, going = tables[0], tables[1], tables[2], tables[3]
    room, people, residual, spread = tables[4], tables[5], tables[6], tables[7]
    filled = np.zeros(runs.shape, np.int8)
    usual, width = _by_cell(expected, groups), _by_cell(scale, groups)
    shares = _by_cell(caps.reshape(places, 2, 1), np.zeros_like(groups))
    for t in range(len(arrivals)):
        _gather(arrivals[t], rows, arriving)
        _gather(departures[t], rows, leaving)
        _gather(survivors[t], rows, people)
        for c in range(2 * ages):
            sex, group = c // ages, groups[c % ages]
            for p in range(places):
                residual[c, p] = signs[t, p] * errors[np.uintp(runs[t, p]), sex, group]
            for p in range(places):
                residual[c, p] = usual[c, p] + width[c, p] * residual[c, p]
            for p in range(places):
                room[c, p], spread[c, p] = shares[c, p] * people[c, p], width[c, p]
            for p in range(places):
                people[c, p] = max(people[c, p] + (arriving[c, p] - leaving[c, p]) / 2, 0.0)
        _to_persons(residual, spread, people, part)
        _balance(residual, spread, _by_place(arriving) + _by_place(leaving))
        _shift(arriving, leaving, residual, coming, going)
        _restore_totals(coming, arriving)
        _hold_to_caps(going, leaving, room, filled[t])
        _match_departures(coming, going)
        for p in range(places):
            row = np.uintp(rows[p])
            for sex in range(2):
                for age in range(ages):
                    cell = np.uintp(sex * ages + age)
                    arrivals[t, row, sex, age] = coming[cell, p]
                    departures[t, row, sex, age] = going[cell, p]
    return filled


@numba.njit(cache=True, nogil=True)
def _gather(persons: Floats, rows: NDArray[np.intp], table: Floats) -> None:
    """Fill ``table`` from the ``rows`` of ``persons`` (location, sex, age)."""
    ages = len(table) // 2
    for p in range(len(rows)):
        prefetch(persons[rows[min(p + _AHEAD, len(rows) - 1)]])
        row = np.uintp(rows[p])  # unsigned indices need no test for counting from the end
        for sex in range(2):
            for age in range(ages):
                table[np.uintp(sex * ages + age), p] = persons[row, sex, age]


@numba.njit(cache=True, nogil=True)
def _by_cell(values: Floats, groups: NDArray[np.intp]) -> Floats:
    """A table from ``values`` by place, sex and age group."""
    table = np.empty((2 * len(groups), len(values)))
    for c in range(len(table)):
        sex, group = c // len(groups), groups[c % len(groups)]
        for p in range(len(values)):
            table[c, p] = values[p, sex, group]
    return table


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _by_place(table: Floats) -> Floats:
    totals = np.zeros(table.shape[1])
    for c in range(len(table)):
        for p in range(len(totals)):
            totals[p] += table[c, p]
    return totals


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _to_persons(residual: Floats, spread: Floats, people: Floats, part: float) -> None:
    """Residuals are shares of the geometric mean of a cell's people and the place's.

    A shorter step has both a narrower cell and a part of the period.
    """
    everyone = _by_place(people)
    for c in range(len(people)):
        for p in range(len(everyone)):
            exposure = part * np.sqrt(part * people[c, p] * everyone[p])
            residual[c, p] *= exposure
            spread[c, p] *= exposure


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _balance(residual: Floats, spread: Floats, movers: Floats) -> None:
    """Residuals within reach of the movers, that nearly cancel in each place and in each cell.

    Where they must give way, the most uncertain do so most.
    """
    cells, places = residual.shape
    level, size = _by_place(residual) / (_by_place(spread) + _NOBODY), np.full(places, _NOBODY)
    for c in range(cells):
        for p in range(places):
            residual[c, p] -= level[p] * spread[c, p]
            size[p] += abs(residual[c, p])
    reached = np.minimum(_REACH * movers / size, 1.0)
    for c in range(cells):
        excess, weight = 0.0, _NOBODY
        for p in range(places):
            excess += reached[p] * residual[c, p]
            weight += (reached[p] * spread[c, p]) ** 2
        excess /= weight
        for p in range(places):
            residual[c, p] = reached[p] * (residual[c, p] - excess * reached[p] * spread[c, p] ** 2)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _shift(
    arriving: Floats, leaving: Floats, residual: Floats, coming: Floats, going: Floats
) -> None:
    """Fill ``coming`` and ``going`` with movers whose net has gained the residual, if they can."""
    cells, places = coming.shape
    arrive, leave = _by_place(arriving), _by_place(leaving)
    share, spare = arrive / (arrive + leave + _NOBODY), residual
    added = np.zeros(places)
    for c in range(cells):
        for p in range(places):
            # What a cell has beyond its floors. If one side runs out, the other makes up for it.
            into = (1 - _KEPT) * arriving[c, p] + share[p] * residual[c, p]
            out = (1 - _KEPT) * leaving[c, p] - (1 - share[p]) * residual[c, p]
            both = min(into, out)
            coming[c, p] = _KEPT * arriving[c, p] + (into - both)
            going[c, p] = _KEPT * leaving[c, p] + (out - both)
            spare[c, p] = max(both, 0.0)
            added[p] += max(-both, 0.0)
    # Those added are taken from cells with movers both ways, which leaves the nets alone.
    left = np.maximum(1 - added / (_by_place(spare) + _NOBODY), 0.0)
    for c in range(cells):
        for p in range(places):
            coming[c, p] += left[p] * spare[c, p]
            going[c, p] += left[p] * spare[c, p]


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _restore_totals(movers: Floats, before: Floats) -> None:
    """Trim the cells' gains or their losses, whichever are greater, until the two are equal."""
    cells, places = movers.shape
    gained, lost = np.full(places, _NOBODY), np.full(places, _NOBODY)
    for c in range(cells):
        for p in range(places):
            gained[p] += max(movers[c, p] - before[c, p], 0.0)
            lost[p] += max(before[c, p] - movers[c, p], 0.0)
    of_gains, of_losses = np.minimum(lost / gained, 1.0), np.minimum(gained / lost, 1.0)
    for c in range(cells):
        for p in range(places):
            change = movers[c, p] - before[c, p]
            kept = of_gains[p] * max(change, 0.0) + of_losses[p] * min(change, 0.0)
            movers[c, p] = max(before[c, p] + kept, 0.0)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _hold_to_caps(going: Floats, leaving: Floats, room: Floats, filled: NDArray[np.int8]) -> None:
    cells, places = going.shape
    for c in range(cells):
        for p in range(places):
            # An age at which the schedule moves no one stays closed.
            going[c, p] = min(going[c, p], room[c, p] if leaving[c, p] > 0 else 0.0)
    _restore_totals(going, leaving)
    for c in range(cells):
        for p in range(places):
            filled[p] |= (going[c, p] >= (1 - 1e-12) * room[c, p]) & (room[c, p] > 0)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _match_departures(coming: Floats, going: Floats) -> None:
    """Move arrivals from cells in which the world has too many to those with too few."""
    cells, places = coming.shape
    lacking, moved = np.empty(cells), np.zeros(places)
    for c in range(cells):
        arrive, leave = _NOBODY, 0.0
        for p in range(places):
            arrive += coming[c, p]
            leave += going[c, p]
        lacking[c], surplus = max(leave - arrive, 0.0), max(1 - leave / arrive, 0.0)
        for p in range(places):
            moved[p] += surplus * coming[c, p]
            coming[c, p] *= 1 - surplus
    lacking /= lacking.sum() + _NOBODY
    for c in range(cells):
        for p in range(places):
            coming[c, p] += lacking[c] * moved[p]
