"""PC-Axis: statements of the form KEYWORD[language]("variable")="a","b"; and then the data."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ..grid import TEXT
from ..hints import Hints
from ..measures import Measure
from ..quantities import Quantity
from ..table import Log
from .cube import Cube, CubeAxis, cube_size

Statements = dict[tuple[str, str, str], list[str]]  # by keyword, language and variable or value
_STATEMENT = re.compile(
    r'[\s;]*([\w-]+)\s*(?:\[([\w-]+)\])?\s*(?:\(((?:"[^"]*"|[^")])*+)\))?\s*=((?:"[^"]*"|[^";])*+);'
)
_DATA = re.compile(r"[\s;]*DATA\s*=")


def is_pc_axis(data: bytes) -> bool:
    return bool(re.match(rb"\s*[A-Z-]+ ?=", data) and re.search(rb"\bVALUES ?\(", data))


def pc_axis_cube(text: str, quantity: Quantity, hints: Hints, log: Log) -> Cube:
    said, data = _statements(text)
    stub = said.get(("STUB", "", ""), [])
    variables = [*stub, *said.get(("HEADING", "", ""), [])]
    # English is the language that the reader knows best. Languages share the order of things.
    english = [*said.get(("STUB", "en", ""), []), *said.get(("HEADING", "en", ""), [])]
    language = "en" if len(english) == len(variables) else ""

    def get(keyword: str, own: str = "", translated: str = "") -> list[str]:
        return said.get((keyword, language, translated)) or said.get((keyword, "", own), [])

    def measure(own: str = "", name: str = "", among_others: bool = False) -> Measure:
        unit, day = (" ".join(get(key, own, name) or get(key)) for key in ("UNITS", "REFPERIOD"))
        return Measure(unit, None, name, day, among_others)

    axes = []
    for own, name in zip(variables, english if language else variables, strict=True):
        times = get("TIMEVAL", own, name)
        names = get("VALUES", own, name) or list(_periods(times))
        if not names:
            raise ValueError(f"it lacks the VALUES of {own!r}")
        codes = get("CODES", own, name)
        role: Any = "year" if times else "location" if get("MAP", own, name) else None
        measures = []
        if get("CONTVARIABLE") in ([own], [name]):
            pairs = list(zip(said.get(("VALUES", "", own), names), names, strict=True))
            differ = len({measure(*pair).unit for pair in pairs}) > 1
            role, measures = "measure", [measure(*pair, differ) for pair in pairs]
        total = next(iter(get("ELIMINATION", own, name)), None)
        codes = codes if len(codes) == len(names) else names
        axes.append(CubeAxis(name, name, codes, names, role, measures, total))
    size = cube_size(axes)
    cells = re.findall(r'"[^"]*"|[^\s,;"]+', data)
    if any(("KEYS", "", variable) in said for variable in stub):
        # Rows of zeros are what the format leaves out. A rate of nobody is not zero, though.
        is_zero = hints.absent == "zero" or (quantity.is_count and hints.absent is None)
        cells = _keyed(cells, said, axes[: len(stub)], size, "0" if is_zero else "", log)
    if len(cells) != size:
        raise ValueError(f"it has {len(cells):,} values for {size:,} cells")
    # A dash is exactly zero, and one to seven dots are missing, by whatever sign they are shown.
    symbols = (("DATASYMBOL" + n, "") for n in (*"123456", "SUM"))
    marks = {
        sign: meaning
        for keyword, meaning in (*symbols, ("DATASYMBOLNIL", "0"))
        for sign in said.get((keyword, "", ""), [])
        if not re.fullmatch(r"\.+|[-\d.]*\d", sign)
    } | {"-": "0"}
    marks = {sign: one for sign, one in marks.items() if sign not in hints.labels_of("value")}
    values = [marks.get(bare := cell.strip('" '), bare) for cell in cells]
    title = " ".join(get("TITLE") or get("DESCRIPTION") or get("CONTENTS"))
    if not any(axis.measures for axis in axes):
        title += "\n" + measure().unit
    return Cube(title, axes, pa.array(values, TEXT), measure())


def _statements(text: str) -> tuple[Statements, str]:
    """What is said before the data, and the data."""
    said: Statements = {}
    at = 0
    while not (data := _DATA.match(text, at)):
        if not (match := _STATEMENT.match(text, at)):
            rest = text[at:].lstrip()
            line = text.count("\n", 0, len(text) - len(rest)) + 1
            raise ValueError(f"line {line} is not KEYWORD=...;" if rest else "it has no DATA")
        said[match[1].upper(), match[2] or "", ",".join(_items(match[3] or ""))] = _items(match[4])
        at = match.end()
    return said, text[data.end() :]


def _items(text: str) -> list[str]:
    """A long text goes on in new quotation marks, with no comma between."""
    items = re.findall(r'(?:"[^"]*"|[^",])++', text)
    return [re.sub(r'"\s*"|"', "", item.strip()).strip() for item in items if item.strip()]


def _periods(timeval: list[str]) -> Iterator[str]:
    """Of TLIST(A1),"2019","2020" or TLIST(A1,"2019"-"2020")."""
    for item in timeval[1:]:
        if span := re.fullmatch(r"(\d{4})\s*-\s*(\d{4})\s*\)", item):
            yield from map(str, range(int(span[1]), int(span[2]) + 1))
        else:
            yield item


def _keyed(
    cells: list[str], said: Statements, stub: list[CubeAxis], size: int, absent: str, log: Log
) -> list[str]:
    """All the cells, from rows that each begin with their values or codes of the stub."""
    shape = [len(axis.codes) for axis in stub]
    width = size // math.prod(shape)
    if len(cells) % (len(stub) + width):
        raise ValueError(f"its rows do not each have {len(stub)} KEYS and {width:,} values")
    rows = np.array(cells, object).reshape(-1, len(stub) + width)
    positions = []
    for keys, variable in zip(rows.T, said["STUB", "", ""], strict=False):
        kind = said.get(("KEYS", "", variable), ["VALUES"])[0].upper()
        position = {label: n for n, label in enumerate(said[kind, "", variable])}
        labels = [key.strip('" ') for key in keys]
        if odd := set(labels) - set(position):
            raise ValueError(f"under KEYS, {min(odd)!r} is none of the {kind} of {variable!r}")
        positions.append(np.array([position[label] for label in labels], np.intp))
    at = np.ravel_multi_index(positions, shape)
    if len(set(at)) < len(at):
        raise ValueError("two of its rows have the same KEYS")
    dense = np.full((math.prod(shape), width), absent, object)
    dense[at] = rows[:, len(stub) :]
    if absent and (left_out := len(dense) - len(at)):
        log.note(
            f"took the {left_out:,} rows that its KEYS leave out as zero. If they are unknown, set "
            'absent = "missing".'
        )
    return dense.ravel().tolist()
