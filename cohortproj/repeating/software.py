"""The software and the processor that decide a result's last digits."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata

from migration.catalogue import ENTRY_POINTS

# Those that compute or draw, and those that turn files and names into numbers.
_LIBRARIES = (
    *("numpy", "scipy", "numba", "llvmlite", "pymc", "pytensor", "pandas", "xarray"),
    *("pyarrow", "python-calamine", "rdata", "pyaxis", "netCDF4", "country_converter", "pycountry"),
)


def software(release: str, model: object = None) -> dict[str, str]:
    """Versions by name, with that of the package which supplies ``model`` if it is another's."""
    found = {"cohortproj": release, "python": platform.python_version(), **_libraries()}
    for point in metadata.entry_points(group=ENTRY_POINTS):
        if point.name == model and point.dist is not None:
            found[point.dist.name] = point.dist.version
    system = " ".join(filter(None, [platform.system(), *platform.libc_ver()]))
    return found | {"system": system, "processor": _processor()}


def changes(then: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """What is no longer as it was.

    >>> changes({"numpy": "2.0.1", "scipy": "1.13"}, {"numpy": "2.4.6", "scipy": "1.13"})
    ['numpy was 2.0.1 and is 2.4.6']
    """
    return [
        f"{name} was {old} and is {now.get(name, 'absent')}"
        for name, old in then.items()
        if now.get(name) != old
    ]


@cache
def _libraries() -> dict[str, str]:
    found = {}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _processor() -> str:
    """The kernels are compiled for this kind of processor, and round as its instructions do."""
    from llvmlite import binding

    return f"{platform.machine()} {binding.get_host_cpu_name()}"
