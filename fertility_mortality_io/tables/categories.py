"""Columns and lines of labels that are no dimension, such as marital status.

One that tells no cells apart is ignored. Of one that does, the table's own total is taken, or the
sum that the user asked for. Anything else is a question, with the readings that may answer it.
"""

import re
from dataclasses import replace

import numpy as np

from ..errors import listing
from .cells import Category, Cells
from .columns import DESCRIPTIVE
from .contents import CHOICES, place_evidence
from .labels import is_total
from .quantities import Request, fold, is_measure, squeeze
from .rows import matching
from .table import Log, Reading
from .totals import Slices, identities

_CHOICES_SHOWN = 3


def settle_categories(cells: Cells, job: Request, log: Log) -> Cells:
    hints = job.hints
    for name, wanted in hints.filter.items():  # the rows were filtered already
        for key in [line.key for line in cells.categories(1) if line.name == name]:
            cells = cells.where(1, matching(key.labels, wanted, name, log)[key.codes])
    if (guess := cells.places) and cells.are_places_guessed:
        rivals = (c for axis in (0, 1) for c in _telling(cells, axis) if not c.is_summed)
        if any(_evidence(rival) >= 0 for rival in rivals) or _has_shares(cells, guess, job):
            cells = cells.doubting_places()
        else:
            where, labels = guess.place, listing(guess.key.labels, 3)
            log.note(
                f"took {where} ({labels}) for the places, as nothing else could hold them. If "
                f'they are parts of one place, set sum = ["{guess.name}"].',
                "assumed-places",
                where,
            )
    for axis in (0, 1):
        settled: set[str] = set()
        while todo := [c for c in _telling(cells, axis) if c.name not in settled]:
            settled.add(todo[0].name)
            cells = _without_parts(cells, todo[0], job, log)
    parts, questions = {}, {}
    for axis in (0, 1):
        telling = _telling(cells, axis)
        if summed := [category.key for category in telling if category.is_summed]:
            parts[axis] = identities(summed, cells.values.shape[axis])
        if unsettled := [category for category in telling if not category.is_summed]:
            questions[axis] = _question(cells, unsettled, job)
    if (places := cells.places) is not None:
        log.view.otherwise = _if_not_places(cells, places, job)
    return replace(cells, parts=parts, questions=questions)


def _telling(cells: Cells, axis: int) -> list[Category]:
    """The fewest categories that tell apart the rows, or columns, with the same dimensions."""
    size = cells.values.shape[axis]
    known = identities((key for key in cells.keys.values() if key.axis == axis), size)
    if known.max() + 1 == size:
        return []

    def count(categories: list[Category]) -> int:
        found = identities((category.key for category in categories), size)
        return len(np.unique(found * size + known))

    def preference(category: Category) -> tuple[bool, bool, int]:
        are_codes = all(not re.search(r"[^\W\d]", label) for label in category.key.labels)
        return category.is_summed, not are_codes, -len(category.key.labels)

    needed = [category for category in cells.categories(axis) if len(category.key.labels) > 1]
    most = count(needed)
    for category in sorted(needed, key=preference):
        if count(rest := [other for other in needed if other is not category]) == most:
            needed = rest
    return needed


def _evidence(category: Category) -> int:
    is_remark = DESCRIPTIVE.fullmatch(squeeze(category.heading))
    return -1 if is_remark else place_evidence(category.heading, category.key.labels)


def _has_shares(cells: Cells, category: Category, job: Request) -> bool:
    """Whether one of a few labels has percentages, beside another's whole and larger counts."""
    key = category.key
    if not job.quantity.is_count or len(key.labels) > _CHOICES_SHOWN:
        return False
    own = [np.compress(key.codes == n, cells.values, key.axis) for n in range(len(key.labels))]
    kinds = {(bool((x % 1 > 0).any()), bool((x > 100).any())) for x in own}
    return {(True, False), (False, True)} <= kinds


def _may_be_places(cells: Cells, category: Category) -> bool:
    return not {"location", "origin"} & set(cells.keys) and _evidence(category) >= 0


def _may_be_sexes(cells: Cells, category: Category, job: Request) -> bool:
    quantity, labels = job.quantity, category.key.labels
    has_sexes = "sex" in quantity.dimensions and not quantity.is_fertility
    if not has_sexes or "sex" in cells.keys or job.hints.sex or cells.layout.sex:
        return False
    count = len(labels) - (len(labels) == 3 and _total(cells, category, job) is not None)
    return count == 2 and _evidence(category) == 0


def _slices(cells: Cells, category: Category) -> Slices:
    others = [c.key for c in _telling(cells, category.key.axis) if c.name != category.name]
    return Slices(cells, category.key, others)


def _named_totals(category: Category) -> list[int]:
    return [code for code, label in enumerate(category.key.labels) if is_total(label)]


def _total(cells: Cells, category: Category, job: Request) -> int | None:
    labels = category.key.labels
    # Births are the sum of deaths and natural increase.
    if not job.quantity.is_count or sum(map(is_measure, labels)) > 1:
        return None
    return _slices(cells, category).total(_named_totals(category))


def _without_parts(cells: Cells, category: Category, job: Request, log: Log) -> Cells:
    """With only the category's total, if it has one beyond doubt."""
    key, quantity = category.key, job.quantity
    named, total = _named_totals(category), _total(cells, category, job)
    if total is not None and not category.is_summed:
        # In words that are not known, immigration would pass for emigration plus net migration.
        is_plain = named or ("age" in cells.keys and not quantity.name.endswith("migration"))
        might_be = _may_be_places(cells, category) or _may_be_sexes(cells, category, job)
        total = total if is_plain and not might_be else None
    if total is not None:
        label = key.labels[total]
        log.note(
            f"took {label!r} in {category.place}, which is the sum of the others.",
            "own-totals",
            category.place,
        )
        log.confirm(category.place)
    elif not category.is_summed:
        return cells
    elif named:
        total = max(named, key=_slices(cells, category).sizes.__getitem__)
        log.note(f"took its own totals over {category.name!r}.", "own-totals", category.place)
    else:
        if sums := _slices(cells, category).subtotals():
            labels = listing(repr(key.labels[code]) for code in sums)
            log.note(f"left out {labels}, the sum of others.", "totals-left-out", category.place)
        return cells.where(key.axis, ~np.isin(key.codes, sums))
    is_whole, groups = key.codes == total, _slices(cells, category).groups
    return cells.where(key.axis, is_whole | ~np.isin(groups, groups[is_whole]))


def _question(cells: Cells, unsettled: list[Category], job: Request) -> tuple[str, list[Reading]]:
    """Parts of a whole are to be added up, and of alternatives one is to be chosen."""
    category = min(
        unsettled,
        key=lambda c: (not _may_be_sexes(cells, c, job), -_evidence(c), -len(c.key.labels)),
    )
    names = listing(repr(c.name) for c in [category, *(c for c in unsettled if c is not category)])
    said = f"They differ in {names} ({listing(category.key.labels)})."
    readings = _as_dimension(category, "sex") if _may_be_sexes(cells, category, job) else []
    if _has_shares(cells, category, job):
        return f"{said} Some seem to be percentages. Choose the counts with `filter`.", [
            Reading({"filter": {category.name: label}}, f"{label!r} holds the counts")
            for label in category.key.labels
        ]
    if _may_be_places(cells, category) and not _are_choices(category):
        readings += _as_dimension(category, "location")
    elif "location" not in cells.keys:  # the places may have been added up by mistake
        for other in cells.categories(0):
            if other.is_summed and _evidence(other) > 0:
                hints = other.as_dimension("location") | {"sum": [category.name]}
                readings += [Reading(hints, f"{other.place} holds the places")]
    elif category.key.axis == cells.keys["location"].axis and _splits_places(cells, category):
        readings += _as_dimension(category, "location")
    readings += _as_one(cells, category, job)
    if "location" not in cells.keys and _evidence(category) < 0 and len(readings) == 1:
        is_apart = job.quantity.is_count and not job.quantity.is_bilateral
        if is_apart and not _are_choices(category):  # each group may be projected on its own
            readings += _as_dimension(category, "location")
    if named := _named_totals(category):
        return f"{said} Keep only {category.key.labels[named[0]]!r} with `filter`.", readings
    if _are_choices(category) or not job.quantity.is_count:
        return f"{said} Choose one with `filter`, or say what it is with `columns`.", readings
    either = "If these are parts of a whole, add them up with `sum`; if places, set `columns`."
    return f"{said} {either}", readings


def _splits_places(cells: Cells, category: Category) -> bool:
    """Whether each label lies in one place, as the codes of towns with one name do."""
    pairs = identities([category.key, cells.keys["location"]], len(category.key.codes))
    return pairs.max() + 1 == len(category.key.labels) and len(cells.keys["location"].labels) > 1


def _are_choices(category: Category) -> bool:
    heading, labels = fold(category.heading), [fold(label) for label in category.key.labels]
    if re.search(r"triangle|educat", " ".join([heading, *labels])):  # which are lower and upper too
        return False
    are_said = sum(bool(re.search(CHOICES, x) or is_measure(x)) for x in labels) >= len(labels) / 2
    return bool(are_said or DESCRIPTIVE.fullmatch(squeeze(heading)) or re.search(CHOICES, heading))


def _as_dimension(category: Category, dimension: str) -> list[Reading]:
    words = "sexes" if dimension == "sex" else "places"
    return [Reading(category.as_dimension(dimension), f"{category.place} holds the {words}")]


def _as_one(cells: Cells, category: Category, job: Request) -> list[Reading]:
    """The ways to be rid of a category: its total, its sum, or one of its labels."""
    labels, name = category.key.labels, category.name
    total = _total(cells, category, job)
    totals = _named_totals(category) if total is None else [total]
    wanted = [n for n, label in enumerate(labels) if job.quantity.is_named(label)]
    is_parts = job.quantity.is_count and len(labels) > 1 and not _are_choices(category)
    if is_parts and not totals and not wanted:
        return [Reading({"sum": [name]}, f"the labels in {category.place} are parts of a whole")]
    is_evident = wanted or _named_totals(category) or (totals and "age" in cells.keys)
    codes = (wanted or totals) if is_evident else [*totals, *range(len(labels))]
    return [
        Reading({"filter": {name: labels[code]}}, f"{labels[code]!r} is the one wanted")
        for code in list(dict.fromkeys(codes))[:_CHOICES_SHOWN]
    ]


def _if_not_places(cells: Cells, places: Category, job: Request) -> list[Reading]:
    """Other readings, for a run that finds that these are none of its places."""
    if not cells.are_places_guessed:
        is_whole = job.quantity.is_count and _named_totals(places) and len(places.key.labels) > 1
        return [Reading({"sum": [places.name]}, "its total is wanted")] if is_whole else []
    if len(places.key.labels) > _CHOICES_SHOWN * 4:
        return []
    cells = cells.doubting_places()
    sexes = _as_dimension(places, "sex") if _may_be_sexes(cells, places, job) else []
    return sexes + _as_one(cells, places, job)
