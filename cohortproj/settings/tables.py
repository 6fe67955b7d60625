"""A table in the run file: where it is, and any hints for reading it."""

import fnmatch
import glob
import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd
import pydantic
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.public.catalogue import catalogue
from fertility_mortality_io.public.fetch import describe, fetch
from fertility_mortality_io.tables import Hints, Table, read_table
from fertility_mortality_io.tables.axes import FROM_BIRTH
from fertility_mortality_io.tables.table import Log, Unclear

from .base import Section, beside_run_file
from .table_memory import remembered

PUBLIC = "public:"
_SEXES = ("female", "male")
_IN_MEMORY = (pd.DataFrame, pd.Series, xr.DataArray, xr.Dataset)


class TableSpec(Section, Hints):
    """A path, a list of paths, ``{female = ..., male = ...}``, or a pandas or xarray object.

    Any of these may stand alone, or under ``file`` beside the hints, as may each one of
    several. On the command line, text in braces is read as such a table of TOML.

    >>> TableSpec.model_validate({"file": "public:wpp2019/tfr.txt", "sheet": 1}).model_dump()
    {'sheet': '1', 'file': 'public:wpp2019/tfr.txt'}
    """

    file: Any = pydantic.Field(
        description="The table: a path, a list of them, or one for each sex."
    )

    @pydantic.model_validator(mode="wrap")
    @classmethod
    def _gather(
        cls,
        given: Any,
        handler: pydantic.ValidatorFunctionWrapHandler,
        info: pydantic.ValidationInfo,
    ) -> Any:
        if isinstance(given, cls):
            return given
        if isinstance(given, TableSpec):
            given = given.model_dump()
        is_text = isinstance(given, str | os.PathLike) and "only" not in (info.context or {})
        if is_text and re.fullmatch(r"\{.*=.*\}", str(given)):
            given = tomllib.loads(f"table = {given}")["table"]
        keys = dict(given) if _is_table(given) else {"file": given}
        if "file" not in keys and any(sex in keys for sex in _SEXES):
            keys["file"] = {sex: keys.pop(sex) for sex in _SEXES if sex in keys}
        if _is_table(keys.get("file")) and "file" in keys["file"]:
            keys |= keys["file"]
        return handler(keys)

    @pydantic.field_validator("file")
    @classmethod
    def _locate(cls, given: Any, info: pydantic.ValidationInfo) -> Any:
        return _resolve(given, info.context)

    @pydantic.field_serializer("file", when_used="json")
    def _in_words(self, file: Any) -> Any:
        return _each(file, lambda one: one if isinstance(one, str) else f"<{type(one).__name__}>")

    @pydantic.model_serializer(mode="wrap")
    def _without_unused_hints(
        self, handler: pydantic.SerializerFunctionWrapHandler
    ) -> dict[str, Any]:
        return {
            key: value
            for key, value in handler(self).items()
            if key not in Hints.model_fields or value not in (None, {}, [])
        }

    def paths(self) -> list[str]:
        """The user's own files."""
        found: list[Any] = []
        _each(self.file, found.append)
        return [one for one in found if isinstance(one, str)]

    @property
    def is_by_cohort(self) -> bool:
        """Whether it, or any of its files, has the hint ``ages = "reached"``."""
        return self.ages is not None or _has_hint(self.file, "ages")

    def with_each(self, change: Callable[[Any], object]) -> Any:
        """``file``, with ``change(one)`` in place of each path and each object."""
        return _each(self.file, change)

    def read(
        self,
        quantity: str,
        *,
        countries: bool = False,
        step: int | None = None,
        expected: xr.DataArray | None = None,
        sum_over: Sequence[str] = (),
        further: Sequence[str] = (),
        as_counted: bool = False,
        base_year: int | None = None,
        dated: bool = False,
        by_cohort: bool = False,
        **default_hints: Any,
    ) -> Table:
        """See ``read_table``. The user's hints take precedence over ``default_hints``.

        With ``dated``, a table without years is refused. One by the age reached is refused
        unless the caller can take it, and says so with ``by_cohort``.
        """
        given = {key: getattr(self, key) for key in Hints.model_fields}
        hints = {key: value for key, value in given.items() if value not in (None, "", {}, [])}
        options: dict[str, Any] = {
            "countries": countries,
            "step": step,
            "expected": expected,
            "sum_over": sum_over,
            "further": further,
            "as_counted": as_counted,
            "base_year": base_year,
        }
        asked = {"quantity": quantity, "dated": dated} | options | default_hints
        file, sources = _each(self.file, _fetched), list[Any]()
        _each(file, sources.append)
        read = remembered(read_table, sources)
        try:
            table = read(file, quantity, default_hints | hints, **options)
        except InputError as error:
            for problem in error.problems:
                if isinstance(problem, Unclear):
                    problem.view.asked = asked
            raise
        table.view.asked = asked
        if dated and not {"year", "period"} & set(table.values.dims):
            raise _without_years(table)
        if table.ages_reached and not by_cohort:
            raise InputError(
                f'{table.source}: ages = "reached" cannot be used here. Give this table by age in '
                "completed years."
            )
        ages = table.values.indexes.get("age", [0])
        if quantity in FROM_BIRTH and ages[0] > 0:
            raise InputError(
                f"{table.source}: the young ages are missing: it starts at {ages[0]}. "
                "Give every age from 0."
            )
        return table


def table_spec(source: Any) -> TableSpec:
    """Of a table that is given outside a run file."""
    try:
        return TableSpec.model_validate(source)
    except pydantic.ValidationError as error:
        raise InputError(
            ": ".join([*map(str, e["loc"]), e["msg"].removeprefix("Value error, ")])
            for e in error.errors()
        ) from None


def _without_years(table: Table) -> InputError:
    """Suggests the year in the file's name or title, if there is just one."""
    top = [row[0] for row in list(table.view.rows.values())[:3] if not any(row[1:])]
    years = set(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", " ".join([table.source, *top])))
    return Log(table.source, view=table.view).error(
        "it has no years. Set `year` to the first year of its period, or add a column.",
        {"year": int(years.pop())} if len(years) == 1 else {},
    )


_OneTable: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset
# What a user may give as a table. A mapping holds the sexes' tables, or ``file`` and hints.
TableSource: TypeAlias = _OneTable | Sequence[_OneTable] | Mapping[str, Any] | TableSpec


def _is_table(given: object) -> bool:
    """Whether ``given`` is a table in TOML's sense. A data set is a mapping too."""
    return isinstance(given, Mapping) and not isinstance(given, xr.Dataset)


def _resolve(given: Any, context: Mapping[str, Any] | None) -> Any:
    """``given`` with absolute paths. Whether the files exist is found on reading, with the rest."""
    if given is None or isinstance(given, _IN_MEMORY):
        return given
    if isinstance(given, Mapping) and given and set(given) <= set(_SEXES):
        return {sex: _resolve(one, context) for sex, one in given.items()}
    if isinstance(given, Mapping) and "file" in given:
        hints = {key: value for key, value in given.items() if key != "file"}
        return {"file": _resolve(given["file"], context)} | TableSpec(file="-", **hints).model_dump(
            exclude={"file"}
        )
    if isinstance(given, list | tuple) and given:
        return [_resolve(one, context) for one in given]
    if not isinstance(given, str | os.PathLike) or not str(given).strip():
        raise ValueError(
            "A table is a path, a list of paths, {female = ..., male = ...}, "
            "or {file = ...} with hints."
        )
    text = os.fspath(given)
    if text.startswith(PUBLIC):
        if "*" in text and (names := fnmatch.filter(catalogue(), text.removeprefix(PUBLIC))):
            return [PUBLIC + name for name in names]
        describe(text.removeprefix(PUBLIC))
        return text
    path = beside_run_file(text, context)
    if path.exists():
        return str(path)
    for name in re.findall(r"\$\{?(\w+)", text):
        if name not in os.environ:
            raise ValueError(f"{text} needs the environment variable {name}, which is not set.")
    matches = sorted(glob.glob(str(path))) if "*" in text else []  # noqa: PTH207
    return matches or str(path)


def _each(file: Any, change: Callable[[Any], object]) -> Any:
    if isinstance(file, dict) and "file" in file:
        return file | {"file": _each(file["file"], change)}
    if isinstance(file, dict):
        return {sex: _each(one, change) for sex, one in file.items()}
    if isinstance(file, list):
        return [_each(one, change) for one in file]
    return None if file is None else change(file)


def _has_hint(file: Any, hint: str) -> bool:
    if isinstance(file, dict):
        return hint in file or any(_has_hint(one, hint) for one in file.values())
    return isinstance(file, list) and any(_has_hint(one, hint) for one in file)


def _fetched(one: Any) -> Any:
    if isinstance(one, str) and one.startswith(PUBLIC):
        return fetch([one.removeprefix(PUBLIC)])[0]
    return one
