"""Probabilistic population projection, with migration as flows between places.

The names in ``__all__`` are the public API. They are imported on first use, so that the command
line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

import fertility_mortality_io  # noqa: F401  (it finds compiled code a cache, before any is loaded)

__version__ = "0.3.0"

__all__ = [
    "InputError",
    "ModelError",
    "bundle",
    "census",
    "check",
    "compare",
    "demo",
    "estimate_flows",
    "export",
    "fit",
    "forecast",
    "hindcast",
    "indicators",
    "init",
    "open_fit",
    "open_result",
    "plot",
    "report",
    "revision",
    "run",
    "score",
    "select_subpopulation",
    "summary",
    "validate",
]

_MEMBERS = {
    "init": ".api.init",
    "census": ".api.census",
    "check": ".api.check",
    "run": ".api.run",
    "revision": ".api.revision",
    "bundle": ".api.bundle",
    "demo": ".api.demo",
    "fit": ".api.fit",
    "forecast": ".api.forecast",
    "score": ".api.score",
    "validate": ".api.validate",
    "estimate_flows": ".api.estimate_flows",
    "hindcast": ".api.hindcast",
    "open_fit": ".api.opening",
    "open_result": ".api.opening",
    "select_subpopulation": ".result_file.subpopulations",
    "summary": ".publish.summary",
    "compare": ".publish.comparison",
    "report": ".publish.report",
    "export": ".publish.export",
    "InputError": "fertility_mortality_io.errors",
    "ModelError": "migration.errors",
}

if TYPE_CHECKING:
    from fertility_mortality_io.errors import InputError
    from migration.errors import ModelError

    from . import indicators, plot
    from .api.bundle import bundle
    from .api.census import census
    from .api.check import check
    from .api.demo import demo
    from .api.estimate_flows import estimate_flows
    from .api.fit import fit
    from .api.forecast import forecast
    from .api.hindcast import hindcast
    from .api.init import init
    from .api.opening import open_fit, open_result
    from .api.revision import revision
    from .api.run import run
    from .api.score import score
    from .api.validate import validate
    from .publish.comparison import compare
    from .publish.export import export
    from .publish.report import report
    from .publish.summary import summary
    from .result_file.subpopulations import select_subpopulation
else:  # hidden from type checkers, so that they report a misspelt name

    def __getattr__(name: str) -> object:
        if name in _MEMBERS:
            return getattr(importlib.import_module(_MEMBERS[name], __name__), name)
        if name in __all__:
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
