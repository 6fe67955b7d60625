"""One period's flows for a block of trajectories: the tiles' draws, with caps and openings.

Numba renews its cache of a function only when that function's own file changes. After editing
a file that it inlines (``lanes``, ``tiles``, ``steering``, ``migration.noise``,
``migration.prefetch``), delete this folder's ``__pycache__``.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy import float32
from numpy.typing import NDArray

from ...noise import normal, random_bits
from ...prefetch import prefetch
from ...protocol import Floats
from .lanes import GAINED, GROWTH, LOST, Period, draw_tile, remember
from .shocks import LEVEL_SHOCK, PERIOD, TURNOVER_SHOCK, ScoreWeights
from .steering import steer
from .terms import BACK, MOVING, THERE
from .tiles import (
    DIRECTED,
    DRAWN,
    LANES,
    MEMORY,
    NEW_SURPLUS,
    TILE,
    WORK,
    Records,
    aligned,
)

# An origin that is over its limit is drawn again so often, and then scaled down to it.
_REDRAWS = 8
# The world's tiles overflow a core's cache, so short loops ask for theirs so many tiles early.
_AHEAD = 4
# What a trajectory's key is hashed with for the shocks that last; a period's key has its year.
LIFELONG = -2
# What a period's key is hashed with, counted on from the places and the period's own row.
OPENINGS, PAIRS, ROUNDING = range(1, 4)


class TiledLaw(NamedTuple):
    """A ``Law`` with its terms and curves, laid out for the kernel."""

    tiles: Records  # of TILE
    group: NDArray[np.int64]  # tile
    groups: Records  # of GROUP
    weights: ScoreWeights  # in single precision
    lasting: float
    level_error: float
    upheaval: Floats
    smoothing: float32
    returns: bool
    by_place: NDArray[np.int64]  # the slots of each place's pairs in turn, in rising order
    place_starts: NDArray[np.int64]  # where each place's slots start in ``by_place``
    reach: Floats  # place: a dormant corridor opens at the rate reach_i reach_j
    dormant_reach: NDArray[
        float32
    ]  # origin, destination: the running sum of those corridors' reach_j
    opening_sizes: Floats  # equally likely numbers of movers


class Scratch(NamedTuple):
    """Room for one trajectory's draw, and for a copy of one place's pairs to be drawn again."""

    places: NDArray[float32]  # place and then the period; the shocks, GROWTH, LOST and GAINED
    totals: Floats  # origin
    drawn: Records
    work: Records
    own_tiles: Records
    own_memory: Records
    own_drawn: Records
    own_slots: NDArray[np.int64]  # tile, lane: where each pair is from, or -1


def scratch_for(law: TiledLaw) -> Scratch:
    places = len(law.reach)
    own = np.diff(law.place_starts).max() // LANES + len(law.groups)
    return Scratch(
        np.zeros((places + 1, GAINED + 1), float32),
        np.zeros(places),
        aligned(len(law.tiles), DRAWN),
        aligned(1, WORK),
        np.zeros(own, TILE),
        np.zeros(own, MEMORY),
        np.zeros(1, DRAWN),
        np.zeros((own, LANES), np.int64),
    )


@numba.njit(cache=True, nogil=True, error_model="numpy")
def draw_flows(
    law: TiledLaw,
    scratch: Scratch,
    keys: NDArray[np.uint64],
    year: int,
    fading: float,
    growths: Floats,
    limits: Floats,
    nets: Floats | None,
    memories: Records,
    flows: NDArray[np.int32],
    capped: NDArray[np.bool_],
) -> None:
    """Fill ``flows`` and ``capped``, and move the memories on a period.

    ``growths`` (trajectory, place) are the populations relative to the base, and ``memories`` are
    by trajectory and tile. The pairs are steered to any ``nets`` (trajectory, place).
    """
    tiles, groups, group, count = law.tiles, law.groups, law.group, len(law.reach)
    places, totals, drawn, work = scratch.places, scratch.totals, scratch.drawn, scratch.work[0]
    for t in range(len(keys)):
        limit, memory, flow = limits[t], memories[t], flows[t]
        cells = flow.reshape(count * count)
        lifelong, key = random_bits(keys[t], np.int64(LIFELONG)), random_bits(keys[t], year)
        for i in range(count + 1):
            _set_shocks(places, i, random_bits(lifelong, i), random_bits(key, i), law.lasting)
        level = float32(np.exp(law.level_error * places[PERIOD, LEVEL_SHOCK]))
        for i in range(count):
            places[i, GROWTH] = growths[t, i] * level
        _set_strains(tiles, memory, law.upheaval, places)
        period = Period(law.weights, places[PERIOD, TURNOVER_SHOCK], float32(fading), law.returns)
        of_pairs = random_bits(key, count + PAIRS)
        for k in range(len(tiles)):
            prefetch(tiles[k + 1 : k + 2])
            prefetch(memory[k + 1 : k + 2])
            prefetch(drawn[k + 1 : k + 2])
            draw_tile(
                tiles[k], groups[group[k]], memory[k], places, period, of_pairs, work, drawn[k]
            )
        cells[:] = 0  # only now, so that the scattered writes find it in the cache
        prefetch(law.dormant_reach)
        _open_corridors(law, random_bits(key, count + OPENINGS), places, flow)
        _write(tiles, drawn, cells)
        for i in range(count):
            totals[i] = _total(flow[i])
            capped[t, i] = totals[i] > limit[i]
        for i in range(count):
            if totals[i] > limit[i]:
                capped[t, i] = True
                own_keys = random_bits(lifelong, i), random_bits(key, i)
                _redraw(law, scratch, memory, period, i, own_keys, limit[i], flow)
        if nets is not None:
            steer(tiles, groups, group, nets[t], random_bits(key, count + ROUNDING), drawn)
            _write(tiles, drawn, cells)
            for i in range(count):
                totals[i] = _total(flow[i])
        for i in range(count):
            if totals[i] > limit[i]:
                capped[t, i] = True
                _scale_down(law, i, limit[i], totals[i], drawn, flow)
        for k in range(len(tiles)):
            ahead = tiles[min(k + _AHEAD, len(tiles) - 1)]
            prefetch(ahead.two_way)
            prefetch(ahead.anchor)
            remember(tiles[k], groups[group[k]], drawn[k], level, law.smoothing, work, memory[k])


@numba.njit(cache=True, nogil=True, error_model="numpy")
def remember_flows(
    law: TiledLaw, scratch: Scratch, growths: Floats, flows: NDArray[np.int32], memories: Records
) -> None:
    """Move the memories on a period in which these ``flows`` happened."""
    drawn, work = scratch.own_drawn[0], scratch.work[0]
    for t in range(len(flows)):
        for k in range(len(law.tiles)):
            tile, group = law.tiles[k], law.groups[law.group[k]]
            for way in range(2):
                for lane in range(LANES):
                    i, j = tile.ends[way, lane], tile.ends[1 - way, lane]
                    drawn.persons[way, lane] = flows[t, i, j] * (tile.cells[way, lane] > 0)
                    drawn.growth[way, lane] = growths[t, i]
            remember(tile, group, drawn, float32(1), law.smoothing, work, memories[t, k])


@numba.njit(cache=True, nogil=True)
def _set_shocks(
    places: NDArray[float32], row: int, lifelong: np.uint64, fresh: np.uint64, lasting: float
) -> None:
    """Three standard normal shocks, with a share of their variance the same in all periods."""
    old, new = random_bits(lifelong, np.int64(0)), random_bits(fresh, np.int64(0))
    for k in range(3):
        places[row, k] = np.sqrt(lasting) * normal(old, k) + np.sqrt(1 - lasting) * normal(new, k)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _set_strains(
    tiles: Records, memory: Records, upheaval: Floats, places: NDArray[float32]
) -> None:
    """The recent surpluses out of and into each place, in units of an upheaval."""
    for i in range(len(upheaval)):
        places[i, LOST] = places[i, GAINED] = 0
    for k in range(len(tiles)):
        prefetch(tiles[min(k + _AHEAD, len(tiles) - 1)].ends)
        prefetch(memory[k + _AHEAD : k + _AHEAD + 1])
        ends, recent = tiles[k].ends, memory[k].recent
        for lane in range(LANES):
            i, j = ends[THERE, lane], ends[BACK, lane]
            there, back = recent[THERE, lane], recent[BACK, lane]
            places[i, LOST] += there
            places[i, GAINED] += back
            places[j, LOST] += back
            places[j, GAINED] += there
    for i in range(len(upheaval)):
        places[i, LOST] /= upheaval[i]
        places[i, GAINED] /= upheaval[i]


@numba.njit(cache=True, nogil=True)
def _write(tiles: Records, drawn: Records, cells: NDArray[np.int32]) -> None:
    for k in range(len(tiles)):
        prefetch(tiles[min(k + _AHEAD, len(tiles) - 1)].cells)
        for way in range(2):
            for lane in range(LANES):
                cells[tiles[k].cells[way, lane]] = drawn[k].persons[way, lane]


@numba.njit(cache=True, nogil=True)
def _total(movers: NDArray[np.int32]) -> int:
    total = 0
    for j in range(len(movers)):
        total += movers[j]
    return total


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _open_corridors(
    law: TiledLaw, key: np.uint64, places: NDArray[float32], flow: NDArray[np.int32]
) -> None:
    """A Poisson process along each origin's dormant corridors."""
    sizes, count = law.opening_sizes, 0
    for i in range(len(law.reach)):
        # A place that was empty or unknown in the history can have grown without bound.
        along, rate = 0.0, law.reach[i] * min(places[i, GROWTH], 100.0)
        while rate > 0:
            bits = random_bits(key, count)
            count += 1
            along -= np.log(((bits >> np.uint64(32)) + 0.5) / 2.0**32) / rate
            if along > law.dormant_reach[i, -1]:
                break
            j, left = 0, len(flow)  # by halves, to the first corridor that is not passed
            while left > 1:
                j += left // 2 * (law.dormant_reach[i, j + left // 2 - 1] < along)
                left -= left // 2
            flow[i, j] += np.int32(np.rint(sizes[bits % np.uint64(len(sizes))]))


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _redraw(
    law: TiledLaw,
    scratch: Scratch,
    memory: Records,
    period: Period,
    place: int,
    keys: tuple[np.uint64, np.uint64],
    limit: float,
    flow: NDArray[np.int32],
) -> None:
    """Give an origin new shocks until it is within its limit. They change the flows into it too."""
    lifelong, key = keys
    tiles, memories, slots = scratch.own_tiles, scratch.own_memory, scratch.own_slots
    places, totals, drawn = scratch.places, scratch.totals, scratch.drawn
    work, new = scratch.work[0], scratch.own_drawn[0]
    used = _copy_pairs(law, memory, place, tiles, memories, slots)
    for attempt in range(1, _REDRAWS + 1):
        if totals[place] <= limit:
            break
        fresh = random_bits(key, attempt)
        _set_shocks(places, place, lifelong, fresh, law.lasting)
        of_pairs = random_bits(fresh, np.int64(1))
        for k in range(used):
            group = law.groups[law.group[slots[k, 0] // LANES]]
            draw_tile(tiles[k], group, memories[k], places, period, of_pairs, work, new)
            for lane in range(LANES):
                if slots[k, lane] < 0:
                    break
                old, old_lane = drawn[slots[k, lane] // LANES], slots[k, lane] % LANES
                for way in range(2):
                    i, j = tiles[k].ends[way, lane], tiles[k].ends[1 - way, lane]
                    change = new.persons[way, lane] - old.persons[way, old_lane]
                    flow[i, j] += change
                    totals[i] += change
                    old.persons[way, old_lane] = new.persons[way, lane]


@numba.njit(cache=True, nogil=True)
def _copy_pairs(
    law: TiledLaw,
    memory: Records,
    place: int,
    tiles: Records,
    memories: Records,
    slots: NDArray[np.int64],
) -> int:
    """Gather a place's pairs into ``tiles`` of their own, and return how many those are."""
    k, lane, group = -1, 0, -1
    for slot in law.by_place[law.place_starts[place] : law.place_starts[place + 1]]:
        home, old_lane = slot // LANES, slot % LANES
        if lane == LANES or law.group[home] != group:
            k, lane, group = k + 1, 0, law.group[home]
            for spare in range(LANES):
                slots[k, spare] = -1
        old, new, slots[k, lane] = law.tiles[home], tiles[k], slot
        new.pair[lane], new.two_way[lane] = old.pair[old_lane], old.two_way[old_lane]
        for way in range(2):
            new.ends[way, lane] = old.ends[way, old_lane]
            new.loadings[way, lane] = old.loadings[way, old_lane]
            for row in range(MOVING, DIRECTED):
                new.surplus[way, row, lane] = old.surplus[way, row, old_lane]
        for row in range(len(new.spread)):
            new.spread[row, lane] = old.spread[row, old_lane]
        for row in range(NEW_SURPLUS):
            new.y[row, lane] = old.y[row, old_lane]
        for row in range(3):
            new.latest[row, lane] = old.latest[row, old_lane]
            memories[k].recent[row, lane] = memory[home].recent[row, old_lane]
        lane += 1
    return k + 1


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _scale_down(
    law: TiledLaw, place: int, limit: float, total: float, drawn: Records, flow: NDArray[np.int32]
) -> None:
    """Bring an origin's flows within its limit, and copy them back to its pairs."""
    for j in range(len(flow)):
        flow[place, j] = np.int32(flow[place, j] * limit / total)
    for slot in law.by_place[law.place_starts[place] : law.place_starts[place + 1]]:
        tile, lane = law.tiles[slot // LANES], slot % LANES
        i, j = tile.ends[THERE, lane], tile.ends[BACK, lane]
        drawn[slot // LANES].persons[THERE, lane] = flow[i, j]
        drawn[slot // LANES].persons[BACK, lane] = flow[j, i] if tile.two_way[lane] else 0
