"""How a run's trajectories are laid out in the file: variables, blocks and chunks.

A chunk holds one block of trajectories, all years and a tile of places. So a worker can encode its
block's chunks alone, and a reader who wants one country touches few of them.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from migration.errors import ModelError
from migration.protocol import Extra

from ..engine.inputs import Inputs

# What a block's outputs may take in memory, and what a chunk should hold.
_BLOCK_BYTES = 96e6
_MOST_IN_BLOCK = 125
_CHUNK_BYTES = 256e3
_MOST_TILES_A_SIDE = 20
_PLACE_DIMS = ("location", "origin", "destination", "birthplace")
# A compact result rounds the large variables, which have one of these axes.
_AGE_DIMS = {"age", "mother_age", "life_table_age", "birthplace"}
# At full precision, the digits of these are too random to be worth compressing.
_PLAIN: tuple[str, ...]
_PLAIN = ("population", "mortality_rate", "fertility_rate", "births", "deaths", "tfr", "e0")
_PLAIN += tuple(f"{name}_by_subpopulation" for name in _PLAIN)
# Marks the flows that a run did not keep.
NOT_KEPT = -1


@dataclass(frozen=True)
class Variable:
    name: str
    dims: tuple[str, ...]  # trajectory, year or period, and the rest
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype
    units: str
    compressed: bool
    rounded: bool

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def tiles(self) -> Iterator[tuple[slice, ...]]:
        """What each of a block's chunks covers, on the axes after the trajectory."""
        sides = zip(self.shape[1:], self.chunk[1:], strict=True)
        return itertools.product(
            *([slice(at, at + side) for at in range(0, size, side)] for size, side in sides)
        )


class ResultLayout:
    """The layout that follows from the outputs of one period."""

    def __init__(
        self,
        inputs: Inputs,
        sample: Mapping[str, Extra],
        trajectories: int,
        keep: Sequence[str] | None = None,
        compact: bool = False,
    ) -> None:
        self.compact = compact
        everywhere = inputs.population["location"].values.tolist()
        self.labels: dict[str, Sequence[Any]] = {
            "trajectory": range(trajectories),
            "year": inputs.years,
            "period": inputs.years[:-1],
            "location": everywhere if keep is None else list(keep),
            "sex": ["female", "male"],
            "age": [age for age in inputs.population["age"].values if age <= inputs.open_age],
            "mother_age": inputs.mother_ages,
            "life_table_age": inputs.life_table_ages,
        }
        for extra in sample.values():
            self.labels = {**extra.labels, **self.labels}
        self._rows = None if keep is None else [everywhere.index(place) for place in keep]
        self.dropped_flows: np.ndarray | None = None
        if keep is not None and "flow" in sample:
            other = ~np.isin(self.labels["origin"], keep)
            self.dropped_flows = np.outer(other, other)

        whole = [self._variable(name, extra) for name, extra in sample.items()]
        # The places that are not kept are projected all the same, and take memory.
        working = 12 * inputs.population.nbytes + 4 * sum(e.values.nbytes for e in sample.values())
        self.bytes_per_trajectory = sum(v.nbytes for v in whole) // trajectories + working
        most = min(max(int(_BLOCK_BYTES / self.bytes_per_trajectory), 1), _MOST_IN_BLOCK)
        self.block = _even_side(trajectories, most)
        self.variables = [_chunked(variable, self.block) for variable in whole]
        # A tile of flows of which none is kept is not written, and reads as the fill value.
        self.tiles = {
            v.name: [t for t in v.tiles() if (gone := self.dropped(v, t)) is None or not gone.all()]
            for v in self.variables
        }

    def blocks(self) -> list[range]:
        """In the order of writing, which is last to first.

        To tell where a chunk lies, HDF5 walks past all chunks of earlier trajectories. First to
        last, the time to write would grow with the square of their number.
        """
        everyone = range(len(self.labels["trajectory"]))
        return [everyone[start : start + self.block] for start in everyone[:: self.block][::-1]]

    def dropped(self, variable: Variable, tile: tuple[slice, ...]) -> np.ndarray | None:
        """By origin and destination, which flows of a tile are not kept; None if all is kept."""
        if variable.name != "flow" or self.dropped_flows is None:
            return None
        return self.dropped_flows[tile[-2:]]

    def reported(self, variable: Variable, values: Any) -> np.ndarray:
        """``values`` for the places that are kept, with the oldest ages in one open group."""
        if not np.can_cast(values.dtype, variable.dtype, "same_kind"):
            raise ModelError(f"A migration model must give {variable.name} one type throughout.")
        dims = variable.dims[1:]
        if self._rows is not None and "location" in dims:
            values = np.take(values, self._rows, axis=dims.index("location"))
        last = len(self.labels["age"]) - 1
        if "age" in dims and values.shape[axis := dims.index("age")] > last + 1:
            by_age = np.moveaxis(values, axis, -1)
            closed = by_age[..., : last + 1].copy()
            for older in range(last + 1, by_age.shape[-1]):
                closed[..., last] += by_age[..., older]
            values = np.moveaxis(closed, -1, axis)
        return values

    def _variable(self, name: str, extra: Extra) -> Variable:
        dims = ("trajectory", "period" if extra.at_start is None else "year", *extra.dims)
        if unlabelled := [dim for dim in dims if dim not in self.labels]:
            raise ModelError(f"The output {name} needs labels for its axis {unlabelled[0]!r}.")
        shape = tuple(len(self.labels[dim]) for dim in dims)
        dtype = extra.values.dtype
        if dtype.kind in "bu":  # unsigned types could not hold the mark of a flow not kept
            dtype = np.promote_types(dtype, np.int8)
        rounded = False
        if self.compact and dtype.kind == "f":
            dtype, rounded = np.dtype(np.float32), not _AGE_DIMS.isdisjoint(dims)
        compressed = self.compact or name not in _PLAIN
        variable = Variable(name, dims, shape, shape, dtype, extra.units, compressed, rounded)
        if extra.values.ndim != len(dims) - 1 or (
            self.reported(variable, extra.values).shape[1:] != shape[2:]
        ):
            raise ModelError(
                f"The output {name} has the shape {extra.values.shape}, which does not fit its "
                f"axes: trajectory, {', '.join(extra.dims)}."
            )
        return variable


def _chunked(variable: Variable, block: int) -> Variable:
    chunk = [block, *variable.shape[1:]]
    tiled = [axis for axis, dim in enumerate(variable.dims) if dim in _PLACE_DIMS]
    if tiled:
        rest = math.prod(side for axis, side in enumerate(chunk) if axis not in tiled)
        side = int((_CHUNK_BYTES / (rest * variable.dtype.itemsize)) ** (1 / len(tiled)))
        for axis in tiled:
            least = math.ceil(chunk[axis] / _MOST_TILES_A_SIDE) if len(tiled) > 1 else 1
            chunk[axis] = _even_side(chunk[axis], max(side, least))
    return Variable(**{**vars(variable), "chunk": tuple(chunk)})


def _even_side(size: int, most: int) -> int:
    """The side of at most ``most`` that leaves the least padding at the edge."""
    return math.ceil(size / math.ceil(size / most))
