"""Tables that several runs of one command name, read once."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from pathlib import Path
from typing import ParamSpec

import xarray as xr

from fertility_mortality_io.storage import sha256
from fertility_mortality_io.tables import Table

_How = ParamSpec("_How")
_MOST_BYTES = 500e6
_tables: ContextVar[dict[str, Table] | None] = ContextVar("tables that were read", default=None)


@contextmanager
def remembering_tables() -> Iterator[None]:
    token = _tables.set({})
    try:
        yield
    finally:
        _tables.reset(token)


def remembered(read: Callable[_How, Table], sources: Sequence[object]) -> Callable[_How, Table]:
    """``read``, which gives what it gave before if ``sources`` are files that have not changed."""
    tables = _tables.get()
    files = [Path(one) for one in sources if isinstance(one, str | Path) and Path(one).is_file()]
    if tables is None or len(files) < len(sources):
        return read

    def again(*args: _How.args, **options: _How.kwargs) -> Table:
        whole = {k: v.to_dict() if isinstance(v, xr.DataArray) else v for k, v in options.items()}
        key = repr(([sha256(file) for file in files], args, whole))
        if key not in tables:
            table = read(*args, **options)
            if sum(map(_size, [table, *tables.values()])) > _MOST_BYTES:
                return table
            tables[key] = table
        return deepcopy(tables[key])

    return again


def _size(table: Table) -> int:
    return table.values.nbytes + (0 if table.by_age is None else 8 * table.by_age.size)
