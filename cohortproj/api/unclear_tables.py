"""Show a table that the reader could not make out, with the lines that were found to read it."""

import json
import re
import textwrap
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pydantic

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.tables.table import Reading, Unclear, View

from ..settings.run import RunSettings
from ..settings.tables import TableSpec
from .table_summary import describe_table

_ROWS, _COLUMNS, _WIDTH = 8, 8, 12  # of the corner, and of a cell
_SHOWN = 4  # readings of one table
_MOST_TRIES, _MOST_BYTES = 30, 100_000_000  # in the search for them


def show_unclear(problems: list[str], settings: RunSettings, folder: Path) -> list[str]:
    """One passage for each table that has a problem which hints can solve."""
    unclear = [problem for problem in problems if isinstance(problem, Unclear)]
    passages = []
    for path in dict.fromkeys(problem.view.path for problem in unclear):
        own = [problem for problem in unclear if problem.view.path == path]
        view = own[0].view
        lines = (
            [f"The top of {Path(path).name or 'the table'}", *_corner(view)] if view.rows else []
        )
        if reading := {key: value for key, value in view.reading.items() if value}:
            lines += ["Best reading: " + "; ".join(_assignments(reading))]
        specs = {key: spec for key, spec in _specs(settings) if path in spec.paths()}
        found = {}
        for key, spec in specs.items():
            given = _merged(
                {"file": None} | spec.model_dump(mode="json", exclude_defaults=True), {}
            )
            given["file"] = _relative(given["file"], folder)
            asking = [problem for problem in own if problem.key == key] or own
            size = sum(Path(one).stat().st_size for one in spec.paths() if Path(one).is_file())
            search = _Search(
                asking[0].view.asked, folder, min(_MOST_TRIES, _MOST_BYTES // (size + 1) + 2)
            )
            found[key] = search.answers(given, asking, [], _SHOWN) if search.asked else []
        if any(found.values()):
            lines += _offer(found)
        elif specs:
            lines += ["No hints were found that read it. Mend the file, or describe it yourself."]
        passages.append("\n".join(lines).rstrip())
    return passages


@dataclass(frozen=True)
class _Tried:
    hints: dict[str, Any]
    meanings: list[str]
    result: str


@dataclass
class _Search:
    """Answers the reader's questions one after another, until the table is read."""

    asked: dict[str, Any]
    folder: Path
    tries_left: int

    def answers(
        self, given: dict[str, Any], problems: Sequence[str], meanings: list[str], room: int
    ) -> list[_Tried]:
        questions = (p.readings for p in problems if isinstance(p, Unclear) and p.readings)
        readings: list[Reading] = next(questions, [])
        found: list[_Tried] = []
        for reading in readings:
            hints, said = _merged(given, reading.hints), [*meanings, reading.meaning]
            if hints == given or len(found) >= room or self.tries_left <= 0:
                continue
            self.tries_left -= 1
            try:
                # Through the very text that will be printed.
                typed = tomllib.loads("\n".join(_assignments(hints)))
                # A section may have keys that are not about reading its table.
                typed = {key: typed[key] for key in typed if key in TableSpec.model_fields}
                spec = TableSpec.model_validate(typed, context={"folder": self.folder})
                found.append(_Tried(hints, said, describe_table(spec.read(**self.asked))))
            except InputError as error:
                found += self.answers(hints, error.problems, said, max(room // len(readings), 1))
            except (tomllib.TOMLDecodeError, pydantic.ValidationError):
                continue
        return found


def _offer(found: dict[str, list[_Tried]]) -> list[str]:
    """The first reading ready to paste, and the others as comments, so that all of it is TOML."""
    count = max(map(len, found.values()))
    lines = [
        "These lines read it. If the totals are right, put them in the run file in place of the "
        "present ones:"
        if count == 1
        else f"{count} readings fit. Put the right one in the run file, in place of its lines:"
    ]
    for n in range(count):
        lines.append("")
        sections: dict[str, dict[str, Any]] = {}
        for key, tried in ((key, own[n]) for key, own in found.items() if n < len(own)):
            meaning = ", and ".join(filter(None, tried.meanings))
            text = f"{'Or, if' if n else 'If'} {meaning}: " * bool(meaning) + tried.result
            lines += textwrap.wrap(text, 100, initial_indent="# ", subsequent_indent="# ")
            section, _, name = key.rpartition(".")
            sections.setdefault(section or key, {}).update(
                {name: tried.hints} if section else tried.hints
            )
        for section, keys in sections.items():
            lines += ["#   " * bool(n) + line for line in (f"[{section}]", *_assignments(keys))]
    return lines


def _corner(view: View) -> list[str]:
    """The title, the headings and the first rows of data, with the numbers that hints go by."""
    header = view.reading.get("header", 0)
    last = (max(header) if isinstance(header, dict) else header) + _ROWS
    rows = {n: row for n, row in view.rows.items() if any(row) and n <= last}
    width = min(max(map(len, rows.values()), default=0), _COLUMNS)

    def line(label: object, cells: list[str]) -> str:
        if not any(cells[1:]):  # a title
            return f"{label:>4} | {cells[0][:90]}"
        short = [c if len(c) <= _WIDTH else c[: _WIDTH - 1] + "~" for c in cells[:width]]
        more = " ..." if any(cells[width:]) else ""
        return (f"{label:>4} | " + " | ".join(c.ljust(_WIDTH) for c in short) + more).rstrip()

    return [line("", [str(j + 1) for j in range(width)]), *(line(*row) for row in rows.items())]


def _specs(section: pydantic.BaseModel, prefix: str = "") -> Iterator[tuple[str, TableSpec]]:
    for key, value in section:
        if isinstance(value, TableSpec):
            yield prefix + key, value
        elif isinstance(value, pydantic.BaseModel):
            yield from _specs(value, f"{prefix}{key}.")


def _relative(file: Any, folder: Path) -> Any:
    if isinstance(file, dict):
        return {key: _relative(one, folder) for key, one in file.items()}
    if isinstance(file, list):
        return [_relative(one, folder) for one in file]
    inside = isinstance(file, str) and Path(file).is_relative_to(folder)
    return Path(file).relative_to(folder).as_posix() if inside else file


def _merged(given: dict[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    merged = {key: value for key, value in given.items() if value is not None}
    for key, value in new.items():
        old = merged.get(key)
        if isinstance(old, dict) and isinstance(value, dict):
            value = _merged(
                {str(k): v for k, v in old.items()}, {str(k): v for k, v in value.items()}
            )
        merged[key] = list(dict.fromkeys([*old, *value])) if key == "sum" and old else value
    if "sum" in merged and "columns" in new:  # what is a dimension is not added up
        merged["sum"] = [name for name in merged["sum"] if name not in new["columns"].values()]
    return merged


def _assignments(keys: Mapping[Any, Any]) -> list[str]:
    """In TOML. JSON spells strings, numbers and lists in the same way."""

    def spelt(value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(_assignments(value)) + " }"
        if isinstance(value, list):
            return "[" + ", ".join(map(spelt, value)) + "]"
        return json.dumps(value, ensure_ascii=False)

    return [
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', str(key)) else spelt(key)} = {spelt(value)}"
        for key, value in keys.items()
    ]
