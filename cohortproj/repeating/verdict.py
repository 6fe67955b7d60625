"""Whether a repeated run gave the result that its bundle was made from."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from .digests import differences, digests
from .manifest import FIT
from .unbundling import Bundle, printable


def verdict(bundle: Bundle, result: xr.Dataset, checksums: Mapping[str, str]) -> dict[str, Any]:
    """The result's attribute ``repetition``. ``checksums`` are those of its inputs."""
    then, now = bundle.manifest.variables, digests(result)
    differing, changes = differences(then, now), bundle.changes()
    fits = bundle.manifest.fit_sha256, checksums.get(FIT)
    if all(fits) and fits[0] != fits[1]:
        changes.append("The flow model was fitted again, and the fit is not the same.")
    if differing:
        lines = [
            f"The result is NOT identical to the one that {bundle.path.name} was made from. "
            f"Of its {len(then)} variables and axes, {len(differing)} differ:",
            *(f"- {name} {how}." for name, how in differing.items()),
            "What has changed:" if changes else "No change was found that would explain it.",
        ]
    else:
        lines = [
            f"The result is identical to the one that {bundle.path.name} was made from, in all "
            f"its {len(then)} variables and axes.",
            *["These changes made no difference to them:"] * bool(changes),
        ]
    lines += [f"- {change}" for change in changes]
    if added := [name for name in now if name not in then]:
        lines.append(f"It also holds {', '.join(added)}, which the first did not.")
    return {
        "bundle": bundle.path.name,
        "identical": not differing,
        "differences": differing,
        "changes": changes,
        "added": added,
        "text": "\n".join(map(printable, lines)),
    }
