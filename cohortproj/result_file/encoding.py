"""A block of trajectories, gathered period by period into the chunks of its layout."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from migration.errors import ModelError
from migration.protocol import Extra

from . import chunks
from .layout import NOT_KEPT, ResultLayout, Variable
from .rounding import round_counts, round_rates


def encode(layout: ResultLayout, periods: Iterable[Mapping[str, Extra]], count: int) -> list[bytes]:
    """All chunks of a block of ``count`` trajectories, in the order of the variables."""
    gathered = {v.name: _Tiles(v, count) for v in layout.variables}
    for period, outputs in enumerate(periods):
        if outputs.keys() != gathered.keys():
            raise ModelError("A migration model must give the same outputs in every period.")
        for variable in layout.variables:
            extra, tiles = outputs[variable.name], gathered[variable.name]
            is_stock = variable.dims[1] == "year"
            if is_stock and period == 0:
                tiles.put(0, _stored(layout, variable, extra.at_start))
            tiles.put(period + is_stock, _stored(layout, variable, extra.values))
    return [chunk for v in layout.variables for chunk in _chunks(layout, v, gathered.pop(v.name))]


def _stored(layout: ResultLayout, variable: Variable, values: Any) -> np.ndarray:
    reported = layout.reported(variable, values)
    if variable.rounded:  # before the tiles are cut, since their sides depend on the block
        reported = reported.astype(np.float32, order="C")
        (round_counts if variable.units == "persons" else round_rates)(reported)
    return reported


class _Tiles:
    """One variable of a block, with each chunk in one piece of memory.

    A period is cut into tiles while it is still in the processor's cache. Cutting the finished
    block would take three times as long.
    """

    def __init__(self, variable: Variable, count: int) -> None:
        sizes, self._sides = variable.shape[2:], variable.chunk[2:]
        grid = [math.ceil(size / side) for size, side in zip(sizes, self._sides, strict=True)]
        self._values = np.empty((*grid, *variable.chunk), variable.dtype)
        # Chunks at an edge are stored whole, with zeros beyond it.
        ends = (count, variable.shape[1], *sizes)
        for axis, (end, side) in enumerate(zip(ends, variable.chunk, strict=True)):
            last = [slice(-1 if a == axis - 2 else 0, None) for a in range(len(grid))]
            self._values[*last, *[slice(None)] * axis, end % side or side :] = 0

        # The same memory by trajectory, time, and then tile and position in it for each axis.
        paired = [a + shift for a in range(len(grid)) for shift in (0, len(grid) + 2)]
        by_axis = self._values.transpose(len(grid), len(grid) + 1, *paired)[:count]
        self._parts = [
            ([source for source, _ in part], by_axis[:, :, *(s for _, to in part for s in to)])
            for part in itertools.product(*map(_whole_tiles_and_rest, sizes, self._sides))
        ]

    def put(self, time: int, values: np.ndarray) -> None:
        """``values`` are by trajectory, or one for all."""
        for source, target in self._parts:
            target[:, time] = values[:, *source].reshape(len(values), *target.shape[2:])

    def chunk(self, tile: tuple[slice, ...]) -> np.ndarray:
        return self._values[*(s.start // n for s, n in zip(tile[1:], self._sides, strict=True))]


def _whole_tiles_and_rest(size: int, side: int) -> Iterator[tuple[slice, tuple[slice, slice]]]:
    """The parts of an axis, each with the tiles that it fills and its positions in them."""
    whole, rest = divmod(size, side)
    yield slice(whole * side), (slice(whole), slice(side))
    if rest:
        yield slice(whole * side, size), (slice(whole, None), slice(rest))


def _chunks(layout: ResultLayout, variable: Variable, tiles: _Tiles) -> Iterator[bytes]:
    for tile in layout.tiles[variable.name]:
        values = tiles.chunk(tile)
        if (dropped := layout.dropped(variable, tile)) is not None:
            within = [slice(size) for size in dropped.shape]
            leading = [slice(None)] * (values.ndim - dropped.ndim)
            np.copyto(values[*leading, *within], NOT_KEPT, where=dropped)
        if variable.compressed:
            yield chunks.shuffled(values, smallest=layout.compact)
        else:
            yield chunks.plain(values)
