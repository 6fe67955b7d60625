"""Inputs: files and public data sets in, checked labelled arrays and age-specific rates out.

The names in ``__all__`` are the public API. They are imported on first use, so that reading a table
does not wait for the compiler of the life tables.
"""

import importlib
from typing import TYPE_CHECKING

from fertility_mortality_io.compiler_cache import ensure_compiler_cache

ensure_compiler_cache()

if TYPE_CHECKING:
    from . import census
    from .errors import InputError
    from .mortality.life_tables import life_table
    from .mortality.model_tables import model_death_rates
    from .public.flows import load_flows
    from .public.inventory import data_status, download_data
    from .public.stocks import load_stocks
    from .public.wpp import load_wpp
    from .tables import Hints, Table, read_table
else:  # hidden from type checkers, so that they report a misspelt name

    def __getattr__(name: str) -> object:
        if name in _MEMBERS:
            return getattr(importlib.import_module(_MEMBERS[name], __name__), name)
        if name in __all__:
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


_MEMBERS = {
    "InputError": ".errors",
    "Hints": ".tables",
    "Table": ".tables",
    "read_table": ".tables",
    "life_table": ".mortality.life_tables",
    "model_death_rates": ".mortality.model_tables",
    "load_wpp": ".public.wpp",
    "load_flows": ".public.flows",
    "load_stocks": ".public.stocks",
    "data_status": ".public.inventory",
    "download_data": ".public.inventory",
}
__all__ = [
    "Hints",
    "InputError",
    "Table",
    "census",
    "data_status",
    "download_data",
    "life_table",
    "load_flows",
    "load_stocks",
    "load_wpp",
    "model_death_rates",
    "read_table",
]


def __dir__() -> list[str]:
    return sorted(__all__)
