"""Assumptions that are typed into the run file, in place of a table."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Annotated, Any

import numpy as np
import pydantic

from fertility_mortality_io.arrays import Floats, Ints
from fertility_mortality_io.errors import InputError

from ..places import Gazetteer
from ..text import listing
from .tables import TableSpec

_YEARS = range(1800, 2600)
_FORMS = (
    "Type one number, numbers by year such as { 2025 = 1.4, 2040 = 1.5 }, or either of those for "
    "each place, such as { North = 1.4, South = { 2025 = 1.6, 2040 = 1.5 } }."
)

Anchors = float | dict[int, float]


class TypedPath(pydantic.RootModel[Any]):
    """One number, or numbers by calendar year, for all places or for each of some.

    The path is straight between the years, and level before the first and after the last.

    >>> TypedPath({"2025": 1.0, "2027": 2.0}).means(None, [2024, 2026, 2028], 2).tolist()
    [1.0, 1.75, 2.0]
    """

    model_config = pydantic.ConfigDict(frozen=True)

    @pydantic.field_validator("root")
    @classmethod
    def _check(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and not _by_year(given):
            if any(_is_year(key) and _is_number(one) for key, one in given.items()):
                raise ValueError(f"Years and places are mixed, or a year is mistyped. {_FORMS}")
            return {str(place): _anchors(one) for place, one in given.items()}
        return _anchors(given)

    @property
    def paths(self) -> dict[str | None, Anchors]:
        """By the place as it was typed. None stands for all places."""
        named = isinstance(self.root, dict) and not _by_year(self.root)
        return dict(self.root) if named else {None: self.root}

    @property
    def numbers(self) -> list[float]:
        """Every number that was typed."""
        paths = self.paths.values()
        return [x for path in paths for x in (path.values() if isinstance(path, dict) else [path])]

    def means(self, name: str | None, periods: Sequence[int] | Ints, step: int) -> Floats:
        """One of ``paths``, as its mean over the calendar years of each period."""
        path = self.paths[name]
        if not isinstance(path, dict):
            return np.full(len(periods), path)
        years = np.add.outer(periods, np.arange(step))
        return np.interp(years, list(path), list(path.values())).mean(axis=1)

    def by_place(
        self, places: Gazetteer, periods: Sequence[int] | Ints, step: int, key: str
    ) -> dict[str, Floats]:
        """The periods' means for each of the places that has a path. ``key`` is for errors."""
        if None in self.paths:
            if isinstance(self.root, dict) and set(map(str, self.root)) <= set(places.labels):
                raise InputError(
                    f"{key}: {listing(self.root)} could be years or places. Give each place its "
                    f"years, such as {{ {next(iter(self.root))} = {{ 2025 = ... }} }}."
                )
            return dict.fromkeys(places.labels, self.means(None, periods, step))
        codes = places.singles(self.root, key)
        if twice := [code for code, count in Counter(codes).items() if count > 1]:
            raise InputError(f"{key}: {listing(twice)} is there under two names. Keep one.")
        means = [self.means(name, periods, step) for name in self.root]
        return dict(zip(codes, means, strict=True))


def _is_number(given: object) -> bool:
    return isinstance(given, Real) and not isinstance(given, bool)


def _is_year(key: object) -> bool:
    return str(key).isdecimal() and int(str(key)) in _YEARS


def _by_year(given: Mapping[Any, Any]) -> bool:
    return all(_is_year(key) and not isinstance(one, Mapping) for key, one in given.items())


def _number(given: Any) -> float:
    if not _is_number(given) or not math.isfinite(given):
        raise ValueError(f"{given!r:.60} is not a number. {_FORMS}")
    return float(given)


def _anchors(given: Any) -> Anchors:
    if not isinstance(given, Mapping):
        return _number(given)
    if not given or not _by_year(given):
        raise ValueError(f"{given!r:.60} is not a table of years. {_FORMS}")
    return dict(sorted((int(year), _number(one)) for year, one in given.items()))


def is_typed(given: object) -> bool:
    """Whether ``given`` is meant as numbers, and not as a table."""
    if isinstance(given, dict):
        of_table = given.keys() & {*TableSpec.model_fields, "female", "male"}
        return not of_table and any(
            _is_year(key) or _is_number(one) or isinstance(one, dict) for key, one in given.items()
        )
    return isinstance(given, TypedPath) or _is_number(given)


def _typed_or_table(given: Any, info: pydantic.ValidationInfo) -> TypedPath | TableSpec:
    if is_typed(given):
        return TypedPath.model_validate(given)
    return TableSpec.model_validate(given, context=info.context)


TypedOrTable = Annotated[
    pydantic.SerializeAsAny[TypedPath | TableSpec], pydantic.BeforeValidator(_typed_or_table)
]
