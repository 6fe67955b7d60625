"""Refusing, before any work, a run that cannot fit."""

import os
from contextlib import suppress
from pathlib import Path

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import check_room, in_bytes

from ..engine.inputs import Inputs
from ..result_file.layout import ResultLayout

MOST_PLACES = 5_000
# Counts of movers compress to under a third of their size, and other fractions barely.
_PACKED = {"i": 0.35, "f": 1.0}
_REDUCE = (
    "Use fewer trajectories or an earlier end, keep only some places with `locations` under "
    "[output], or set `compact = true` or turn off `by_age` there."
)


def check_inputs(
    inputs: Inputs,
    trajectories: int,
    keep: list[str] | None,
    path: Path | None,
    *,
    compact: bool = False,
) -> None:
    """A first check, on the population alone, that needs no fitted model."""
    places = inputs.population.sizes["location"]
    if places > MOST_PLACES:
        raise InputError(
            f"The population has {places:,} places, and a run takes at most {MOST_PLACES:,}. "
            "Merge places, or project them in parts with `locations`."
        )
    if path is not None:
        size = least_bytes(inputs, trajectories, keep, compact)
        check_room(path, size, "The result would take at least", _REDUCE)


def least_bytes(inputs: Inputs, trajectories: int, keep: list[str] | None, compact: bool) -> int:
    places = len(keep) if keep else inputs.population.sizes["location"]
    cells = 2 * places * (inputs.open_age // inputs.step + 1)
    return (1 if compact else 8) * cells * len(inputs.years) * trajectories


def check_layout(layout: ResultLayout, path: Path, workers: int, *, in_memory: bool) -> None:
    size = sum(
        v.nbytes * _PACKED[v.dtype.kind] * (0.7 if v.rounded else 1) for v in layout.variables
    )
    check_room(path, size, "The result would take about", _REDUCE)
    need = 2 * (workers + 1) * layout.block * layout.bytes_per_trajectory
    remedy = "Use fewer workers, fewer places or an earlier end."
    if in_memory and (whole := 2 * sum(v.nbytes for v in layout.variables)) > need:
        need, remedy = whole, "Pass `out`, so that the result goes to a file and is read lazily."
    if need > (memory := physical_memory()):
        raise InputError(
            f"This run needs about {in_bytes(need)} of memory, and the machine has "
            f"{in_bytes(memory)}. " + remedy
        )


def physical_memory() -> float:
    """The machine's memory, or the less that a container or a batch system allows."""
    sizes = [float("inf")]
    with suppress(AttributeError, ValueError):  # Windows
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):  # absent, or "max"
            sizes.append(int((Path("/sys/fs/cgroup") / name).read_text()))
    return min(size for size in sizes if size > 0)
