"""The run file's [variants.NAME] sections, each of which becomes the settings of a whole run."""

import json
import re
import typing
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pydantic

from fertility_mortality_io.errors import InputError, Notice
from fertility_mortality_io.tables import Hints

from ..text import listing, suggest
from .base import Section
from .run import RunSettings, TypedKeys
from .scenario import Variant
from .subpopulations import SubpopulationSettings
from .tables import TableSpec
from .typed import TypedPath

PRINCIPAL = "principal"
MOST_VARIANTS = 100

Key = tuple[str, ...]

_SEXES = ("female", "male")
_OF_THE_UN = typing.get_args(Variant)
_FILE_NAME = re.compile(r"\w([\w .+-]{0,58}[\w+-])?")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # on Windows
_GROSS_LEVELS = {"immigration_per_year", "emigration_per_year", "emigration_rate"}
# Ways to give one thing, which a run cannot mix. A variant's way takes the principal's place.
_RIVALS = {
    "fertility": [[{"rates"}, {"births"}]],
    "mortality": [[{"rates"}, {"deaths"}, {"probabilities"}]],
    "migration": [
        [{"net"}, {"immigration", "emigration"}],
        [{"net_per_year"}, _GROSS_LEVELS],
        [{"emigration_per_year"}, {"emigration_rate"}],
        [{"result"}, {"net", "net_per_year", "immigration", "emigration", *_GROSS_LEVELS}],
    ],
    "subpopulations": [[{"transitions"}, {"transition_counts"}]],
    "constrain": [[{"result"}, {"totals"}]],
}


@dataclass(frozen=True)
class VariantRun:
    settings: RunSettings
    changes: list[str]  # from the principal, as lines of a run file


class _Detail(str):
    """The last name of a key, if it is a table's hint or a typed path's place."""


@dataclass
class _Changes:
    """What a variant does to the principal. Keys are removed first."""

    removed: list[Key] = field(default_factory=list)
    values: dict[Key, Any] = field(default_factory=dict)


def variant_runs(typed: TypedKeys) -> tuple[dict[str, VariantRun], list[str]]:
    """The principal and each variant whose settings are sound, and the problems of the others."""
    runs, problems = {PRINCIPAL: VariantRun(typed.validated(), [])}, list[str]()
    if len(typed.variants) > MOST_VARIANTS:
        raise InputError(
            f"{typed.origin} has {len(typed.variants):,} variants, and a round takes "
            f"{MOST_VARIANTS}. Divide them among several run files."
        )
    book = _Definitions(typed)
    for name in typed.variants:
        try:
            book.check_name(name)
            keys, lines = _applied(book.principal, book.changes(name, ()))
            settings = typed.validated(keys, f"{typed.origin}, variant {name}")
            runs[name] = VariantRun(settings, lines)
        except InputError as error:
            problems += [problem for problem in error.problems if problem not in problems]
    return runs, problems


class _Definitions:
    def __init__(self, typed: TypedKeys) -> None:
        self.principal = _as_sections(typed.keys)
        self._typed = typed
        self._known: dict[str, _Changes] = {}

    def check_name(self, name: str) -> None:
        if not isinstance(name, str) or not _FILE_NAME.fullmatch(name) or _DEVICE.fullmatch(name):
            raise self._error(
                f"{name!r:.70}",
                "a variant's name is that of its file, and this one cannot be on every system. Use "
                "up to 60 letters, digits and hyphens, as in high-fertility.",
            )
        if _folded(name) == PRINCIPAL:
            raise self._error(name, "this is the name of the run without changes. Choose another.")
        for other in self._typed.variants:
            if other != name and _folded(str(other)) == _folded(name):
                raise self._error(
                    name, f"some systems would give it the same file as {other}. Rename one."
                )

    def changes(self, name: str, within: tuple[str, ...]) -> _Changes:
        """``within`` are the variants that are being made of this one."""
        if name in within:
            circle = " -> ".join([*within[within.index(name) :], name])
            raise self._error(f"{name}.of", f"a variant cannot be made of itself: {circle}.")
        if name not in self._known:
            self._known[name] = self._read(name, within)
        return self._known[name]

    def _read(self, name: str, within: tuple[str, ...]) -> _Changes:
        given = self._typed.variants[name]
        if not isinstance(given, Mapping):
            raise self._error(name, f"a variant is a section of keys. Write [variants.{name}].")
        if "variants" in given:
            raise self._error(name, "a variant has no variants. Combine others with of = [...].")
        names = [name] if not given and name in _OF_THE_UN else self._texts(name, "of")
        parts = {part: self._part(part, name, within) for part in names}
        keys = {key: value for key, value in given.items() if key not in ("of", "remove")}
        own = dict(_flattened(_as_sections(keys), RunSettings(), ()))
        removed = [tuple(text.split(".")) for text in self._texts(name, "remove")]
        removed += [key for key, value in own.items() if value is None]
        own = {key: value for key, value in own.items() if value is not None}

        def inherited(key: Key) -> bool:
            return not any(_inside(key, mine) or key in _rivals(mine) for mine in [*own, *removed])

        for key in removed:
            from_parts = any(_inside(one, key) for part in parts.values() for one in part.values)
            if not from_parts and _at(self.principal, key) is None:
                there = [".".join(one) for one, _ in _flattened(self.principal, RunSettings(), ())]
                text = ".".join(key)
                raise self._error(
                    f"{name}.remove", f"the principal has no key {text}. {suggest(text, there)}"
                )
        for first, one in parts.items():
            for second, other in parts.items():
                if first != second and (clashes := list(filter(inherited, _clashes(one, other)))):
                    raise self._error(
                        f"{name}.of",
                        f"{first} and {second} disagree on {listing(map('.'.join, clashes))}. "
                        f"Leave one of them out, or set it under [variants.{name}] itself.",
                    )
        values = {k: v for part in parts.values() for k, v in part.values.items() if inherited(k)}
        removed += [key for part in parts.values() for key in part.removed]
        return _Changes(list(dict.fromkeys(removed)), values | own)

    def _part(self, part: str, name: str, within: tuple[str, ...]) -> _Changes:
        variants = self._typed.variants
        if part in _OF_THE_UN and (part == name or part not in variants):
            return _Changes(values={("scenario", "variant"): part})
        if part == PRINCIPAL:
            return _Changes()
        if part not in variants:
            known = [*(str(one) for one in variants if one != name), *_OF_THE_UN]
            raise self._error(f"{name}.of", f"there is no variant {part!r}. {suggest(part, known)}")
        return self.changes(part, (*within, name))

    def _texts(self, name: str, key: str) -> list[str]:
        given = self._typed.variants[name].get(key, [])
        texts = [given] if isinstance(given, str) else given
        if not isinstance(texts, list | tuple) or not all(isinstance(one, str) for one in texts):
            example = "high-fertility" if key == "of" else "fertility.tfr"
            raise self._error(f"{name}.{key}", f'give a list of names, such as ["{example}"].')
        return list(texts)

    def _error(self, where: str, text: str) -> InputError:
        key, origin = f"variants.{where}", self._typed.origin
        return InputError(Notice(f"{origin}, {key}: {text}", "bad-setting", key, origin))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _as_sections(keys: Mapping[str, Any]) -> dict[str, Any]:
    """With the short forms of [population] and [migration] written out."""
    keys = dict(keys)
    if (population := keys.get("population")) is not None:
        section = dict(population) if isinstance(population, dict) else {"file": population}
        if sexes := {sex: section.pop(sex) for sex in _SEXES if sex in section}:
            section["file"] = sexes
        keys["population"] = section
    if not isinstance(keys.get("migration"), dict | None):
        keys["migration"] = {"model": keys["migration"]}
    return keys


def _flattened(given: Mapping[str, Any], default: object, at: Key) -> Iterator[tuple[Key, Any]]:
    """The smallest parts that a variant can replace. A path by year is one, and so is a list."""
    fields = type(default).model_fields if isinstance(default, Section) else {}
    for name, value in given.items():
        key, inner = (*at, str(name)), getattr(default, name) if name in fields else None
        if key == ("subpopulations",):  # which a run may lack
            inner = SubpopulationSettings()
        elif key[0] == "subpopulations" and len(key) < 4 and _by_pair(key, value):
            inner = {}
        hint = isinstance(default, TableSpec) and name in TableSpec.model_fields
        if not isinstance(value, dict) or hint:
            yield key, value
        elif isinstance(inner, Section) or (isinstance(inner, dict) and value):
            yield from _flattened(value, inner, key)
        elif value and (
            value.keys() <= Hints.model_fields.keys() or _by_place(value, fields, name)
        ):
            yield from (((*key, _Detail(part)), one) for part, one in value.items())
        else:
            yield key, value


def _by_pair(key: Key, value: object) -> bool:
    """Whether these are typed transitions or children, of which a variant may change one pair."""
    typed = isinstance(value, dict) and not value.keys() & {*TableSpec.model_fields, *_SEXES}
    return typed and key[1] in ("transitions", "children")


def _by_place(value: dict, fields: Mapping[str, pydantic.fields.FieldInfo], name: str) -> bool:
    def takes_paths(kind: object) -> bool:
        return kind is TypedPath or any(map(takes_paths, typing.get_args(kind)))

    return name in fields and takes_paths(fields[name].annotation) and _names_places(value)


def _names_places(value: dict) -> bool:
    try:
        typed = TypedPath(value)
    except pydantic.ValidationError:
        return False
    return None not in typed.paths and not value.keys() & {*TableSpec.model_fields, *_SEXES}


def _inside(key: Key, other: Key) -> bool:
    return key[: len(other)] == other


def _rivals(key: Key) -> list[Key]:
    section, name, *_ = *key, ""
    return [
        (section, rival)
        for ways in _RIVALS.get(section, ())
        if any(name in way for way in ways)
        for way in ways
        if name not in way
        for rival in sorted(way)
    ]


def _clashes(one: _Changes, other: _Changes) -> Iterator[Key]:
    """The keys that ``one`` sets, and that ``other`` removes or sets in another way."""
    for key, value in one.values.items():
        if key in other.values:
            if not _same(value, other.values[key]):
                yield key
        elif any(_inside(key, theirs) for theirs in [*other.values, *other.removed]) or any(
            _inside(theirs, rival) for rival in _rivals(key) for theirs in other.values
        ):
            yield key


def _same(one: object, other: object) -> bool:
    try:
        return one is other or bool(one == other)
    except (ValueError, TypeError):  # tables in memory
        return False


def _at(keys: Any, key: Key) -> Any:
    for name in key:
        keys = _by_text(keys).get(name) if isinstance(keys, dict) else None
    return keys


def _by_text(keys: dict) -> dict[str, Any]:
    return {str(name): value for name, value in keys.items()}


def _applied(principal: dict[str, Any], changes: _Changes) -> tuple[dict[str, Any], list[str]]:
    keys, lines = principal, []
    displaced = [rival for key in changes.values for rival in _rivals(key)]
    for key in [*changes.removed, *displaced]:
        if _at(keys, key) is not None:
            keys = _with(keys, key, None)
            lines += [f"without {'.'.join(key)}"] * (key not in changes.values)
    for key, value in changes.values.items():
        if isinstance(key[-1], _Detail):
            keys = _with(keys, key[:-1], _with_room_for(key[-1], _at(keys, key[:-1])))
        keys = _with(keys, key, value)
        lines.append(f"{'.'.join(key)} = {_written(value)}")
    return keys, lines


def _with_room_for(part: _Detail, whole: Any) -> dict[str, Any]:
    """The principal's table, to take a hint; or its paths by place, if it has those."""
    if part not in Hints.model_fields:
        return whole if isinstance(whole, dict) and _names_places(whole) else {}
    return whole if isinstance(whole, dict) else {} if whole is None else {"file": whole}


def _with(keys: dict[str, Any], key: Key, value: Any) -> dict[str, Any]:
    """A copy with this value, or without the key if the value is None."""
    keys, name = _by_text(keys), str(key[0])
    if key[1:]:
        inner = keys.get(name)
        value = _with(inner if isinstance(inner, dict) else {}, key[1:], value)
        value = value or None
    return {k: v for k, v in (keys | {name: value}).items() if v is not None}


def _written(value: Any) -> str:
    """
    >>> _written({"2025": 1.4, "file": ["a.csv"], "sum": False})
    '{ 2025 = 1.4, file = ["a.csv"], sum = false }'
    """
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_written(one)}' for key, one in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, str | int | float):
        return json.dumps(value, ensure_ascii=False)
    return json.dumps(str(value)) if hasattr(value, "__fspath__") else f"<{type(value).__name__}>"
