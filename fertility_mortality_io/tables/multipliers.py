"""Apply the units and multipliers that a file states for the rows that are read."""

import re
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..errors import listing
from .grid import distinct
from .header import Sheet
from .hints import Units
from .layouts import TableLayout
from .measures import Measure, Scale, day_of, lists_units, scale_named
from .quantities import Quantity, Request, squeeze
from .table import Log

_COLUMNS = r"unitmult(iplier)?|powercode(code)?|scalarfactor"
_UNITS: dict[Scale, Units] = {
    Scale(3): "thousands",
    Scale(6): "millions",
    Scale(0, True): "rate",
    Scale(-2, True): "percent",
    Scale(-3, True): "per 1000",
    Scale(-5, True): "per 100000",
}


def as_stated(
    sheet: Sheet, layout: TableLayout, job: Request, log: Log
) -> tuple[TableLayout, Floats | None]:
    """The layout with the stated unit and day, and a factor for each row if no unit has a name."""
    stated, quantity = sheet.body.stated, job.quantity
    in_column, powers = _multipliers(sheet, log)
    if stated is None and powers == [None]:
        return layout, None
    measures = stated.measures if stated else [Measure()]
    of_row = stated.of_line[sheet.body.lines] if stated else 0
    kinds, kind_of_row = np.unique(of_row * len(powers) + in_column, return_inverse=True)
    used = []
    for kind in kinds:
        measure, power = measures[kind // len(powers)], powers[kind % len(powers)]
        used.append(measure if power is None else replace(measure, power=power))
    if len(days := {day_of(measure) for measure in used}) == 1:
        layout = replace(layout, date=days.pop() or layout.date)
    is_told = job.hints.units not in (None, "per year")
    titled = next((scale for scale, name in _UNITS.items() if name == layout.units), None)
    if is_told and len({(measure.power or 0, scale_named(measure.unit)) for measure in used}) == 1:
        return layout, None
    scales = [_scale(measure, titled, quantity, log) for measure in used]
    if len({scale.is_ratio for scale in scales}) > 1 or (is_told and len(set(scales)) > 1):
        units = listing(dict.fromkeys(m.unit or f"multiplier {m.power or 0}" for m in used))
        raise log.error(f"it mixes units: {units}. Choose one with `filter`.")
    if is_told or set(scales) == {titled or Scale(0)}:
        return layout, None
    if len(set(scales)) == 1 and scales[0] in _UNITS:
        return replace(layout, units=_UNITS[scales[0]]), None
    factors = np.array([10.0**scale.power for scale in scales])
    if (factors != 1).any():
        by = " or ".join(f"{factor:,.10g}" for factor in sorted(set(factors)))
        log.note(f"multiplied the figures by {by}, as the file states.")
    plain: Units = "rate" if scales[0].is_ratio else "persons"
    return replace(layout, units=plain if quantity.is_count else None), factors[kind_of_row]


def _multipliers(sheet: Sheet, log: Log) -> tuple[np.ndarray, list[int | None]]:
    """Each row's position among the powers of ten that a column gives in figures or words."""
    for heading, column in zip(sheet.headings, sheet.body.columns, strict=True):
        if not re.fullmatch(_COLUMNS, squeeze(heading.partition(":")[0])):
            continue
        codes, labels = distinct(column)
        powers: list[int | None] = []
        for label in labels:
            if number := re.match(r"(-?\d|1[0-5])(\.0+)?(:|$)", label):
                powers.append(int(number[1]))
            elif scale := scale_named(label):
                powers.append(scale.power)
            elif re.search(r"\d", label):
                raise log.error(f"its {heading} {label!r} is no power of ten. Correct it.")
            else:
                powers.append(None)
        if any(power is not None for power in powers):
            return codes, powers
    return np.zeros(len(sheet.body), np.intp), [None]


def _scale(measure: Measure, titled: Scale | None, quantity: Quantity, log: Log) -> Scale:
    """A unit's words and its multiplier say the same thing twice, if both say anything."""
    words = scale_named(measure.unit) or scale_named(measure.name)
    if words and quantity.is_count and words.is_ratio and lists_units(measure.unit):
        log.note(f"its units are {measure.unit!r}, and it is read as counts. If not, set `units`.")
        words = None
    if words and not quantity.is_count and (not words.is_ratio or quantity.name == "e0"):
        words = None
    if words is None and not (measure.unit and measure.among_others and quantity.is_count):
        words = titled
    if not measure.power:
        return words or Scale(0)
    if words is None or words.power == 0:
        return Scale(measure.power, bool(words))
    if measure.power not in (words.power, abs(words.power)):
        raise log.error(
            f"its multiplier is 10 to the power {measure.power}, but its unit or title says "
            f"{words.power}. Say which holds with `units`."
        )
    return words
