"""Every input that settings name, found by its type so that a new key needs nothing here."""

from collections.abc import Callable
from datetime import date
from typing import Any

import pydantic

from ..settings.tables import TableSpec

Change = Callable[[str, Any], Any]


def with_inputs(part: Any, change: Change, key: str = "") -> Any:
    """A copy of settings in which ``change(key, one)`` has taken the place of each input.

    An input is a ``Path``, a table's path or public name, or any object that is not plain data.
    """
    if isinstance(part, pydantic.BaseModel):
        table = isinstance(part, TableSpec)
        changed = {
            name: with_inputs(value, change, f"{key}.{name}".lstrip("."))
            for name, value in part
            if not (table and name == "file")
        }
        if isinstance(part, TableSpec):
            changed["file"] = part.with_each(lambda one: change(key, one))
        copy = part.model_copy(update=changed)
        copy.model_fields_set.intersection_update(part.model_fields_set)
        return copy
    if type(part) is dict:
        return {name: with_inputs(value, change, f"{key}.{name}") for name, value in part.items()}
    if type(part) in (list, tuple):
        return type(part)(with_inputs(value, change, key) for value in part)
    if part is None or isinstance(part, str | int | float | date):
        return part
    return change(key, part)


def with_texts(part: Any, replacements: dict[str, Any]) -> Any:
    """Plain data without its empty keys, which TOML cannot hold, and with some texts replaced.

    >>> with_texts({"a": ["x", "y"], "b": None}, {"x": "z"})
    {'a': ['z', 'y']}
    """
    if isinstance(part, dict):
        return {k: with_texts(v, replacements) for k, v in part.items() if v is not None}
    if isinstance(part, list):
        return [with_texts(value, replacements) for value in part]
    return replacements.get(part, part) if isinstance(part, str) else part
