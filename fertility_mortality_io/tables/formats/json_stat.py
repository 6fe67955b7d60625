"""JSON-stat, versions 1 and 2: a data set, a bundle of them, or a collection that embeds them."""

import json
import re
from typing import Any

from ..grid import as_text
from ..measures import Measure
from .cube import Cube, CubeAxis, cube_size

_ROLES: dict[str, Any] = {"geo": "location", "time": "year", "metric": "measure"}


def is_json(data: bytes) -> bool:
    return re.match(rb'\s*(\[\s*)?\{\s*"', data) is not None


def data_sets(text: str) -> dict[str, Any]:
    """By the names that ``sheet`` chooses from."""
    root = json.loads(text)
    if isinstance(root, list):
        raise ValueError("it is a list of records")
    if "dimension" in root:
        return {"": root}
    members = root.items()
    if root.get("class") == "collection":
        items = enumerate(root["link"]["item"], 1)
        members = [(item.get("label") or str(n), item) for n, item in items]
    found = {name: one for name, one in members if isinstance(one, dict) and "dimension" in one}
    if not found:
        raise ValueError("it holds no data set")
    return found if len(found) > 1 else {"": found.popitem()[1]}


def json_stat_cube(data: dict[str, Any]) -> Cube:
    dimensions = data["dimension"]
    about = data if "id" in data else dimensions  # where version 1 has the order and the roles
    roles = {
        name: _ROLES.get(role)
        for role, of in (about.get("role") or {}).items()
        for name in of or ()
    }
    axes = [_axis(name, dimensions[name], roles.get(name)) for name in about["id"]]
    sizes = [len(axis.codes) for axis in axes]
    if [int(size) for size in about.get("size", sizes)] != sizes:
        raise ValueError(f"its sizes are {about['size']}, but its categories number {sizes}")
    size = cube_size(axes)
    values = _by_position(data["value"], size)
    if len(values) != size:
        raise ValueError(f"it has {len(values):,} values for {size:,} cells")
    if "px" in (data.get("extension") or {}) or "ContentsCode" in about["id"]:
        # PxWeb writes the nil of PC-Axis as a missing value whose status is a dash.
        for at, status in enumerate(_by_position(data.get("status") or [], size)[:size]):
            if status == "-" and values[at] is None:
                values[at] = 0
    return Cube(data.get("label") or "", axes, as_text(values))


def _by_position(cells: Any, size: int) -> list[Any]:
    """A sparse object lists only the cells that have something."""
    if not isinstance(cells, dict):
        return cells if isinstance(cells, list) else [cells]
    dense: list[Any] = [None] * size
    for at, cell in cells.items():
        if not 0 <= int(at) < size:
            raise ValueError(f"it has a cell {at} among {size:,}")
        dense[int(at)] = cell
    return dense


def _axis(code: str, dimension: dict[str, Any], role: Any) -> CubeAxis:
    category, extension = dimension["category"], dimension.get("extension") or {}
    labels = category.get("label") or {}
    index = category.get("index", list(labels))
    codes = sorted(index, key=lambda one: int(index[one])) if isinstance(index, dict) else index
    codes = [str(one) for one in codes]
    names = [str(labels.get(one) or one) for one in codes]
    units = [(category.get("unit") or {}).get(one) or {} for one in codes]
    words = [
        str(unit.get("label") or unit.get("base") or unit.get("symbol") or "") for unit in units
    ]
    measures = [
        Measure(
            text,
            None if unit.get("multiplier") is None else _power(unit["multiplier"]),
            name,
            (extension.get("refperiod") or {}).get(one) or "",
            len(set(words)) > 1,
        )
        for one, name, unit, text in zip(codes, names, units, words, strict=True)
    ]
    role = role or ("measure" if any(units) else None)
    children = category.get("child") or {}
    return CubeAxis(
        code,
        dimension.get("label") or code,
        codes,
        names,
        role,
        measures if any(units) or extension.get("refperiod") else [],
        labels.get(extension.get("eliminationValueCode")),
        frozenset(one for one in codes if children.get(one) and set(children[one]) <= set(codes)),
    )


def _power(multiplier: Any) -> int:
    """The multiplier is a power of ten, although some write the factor itself."""
    if re.fullmatch(r"100+", text := f"{float(multiplier):.15g}"):
        return len(text) - 1
    if not re.fullmatch(r"-?\d|1[0-5]", text):
        raise ValueError(f"its multiplier {multiplier} is no power of ten")
    return int(text)
