"""Settings two at a time: none is ignored, `check` agrees with `run`, and the run repeats.

Each choice meets a partner from its own section and one from any, drawn with a fixed seed.
``COHORTPROJ_PAIRS=all`` tries every pair, and ``COHORTPROJ_PAIRS=NAME`` all those of one choice.
"""

import hashlib
import itertools
import json
import os
import random
import typing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import cohortproj
from cohortproj.settings.base import Section
from cohortproj.settings.run import RunSettings
from cohortproj.settings.tables import TableSpec

from . import small_world
from .small_world import nested

WORLDS = {
    "own": (small_world.own_base, small_world.own_choices),
    "un": (small_world.un_base, small_world.un_choices),
}
# The faults that came of these pairs must stay mended, whatever is drawn.
KNOWN = {
    "own": [
        ("typed-tfr", "hold-tfr"),
        ("typed-net", "hold-net"),
        ("forecast-net", "fixed"),
        ("forecast-e0", "latest-pattern"),
        ("saved-fit", "birthplace"),
        ("birthplace", "zero-migration"),
        ("flows", "two-way"),
        ("flows", "hold-net"),
    ],
    "un": [("varied", "schedule"), ("start", "seed"), ("past", "annual")],
}


def section_of(keys):
    section = list(keys)[-1].rpartition(".")[0].partition(".")[0]
    return "migration" if section in ("scenario", "output") else section


def pairs(world):
    choices, wanted = WORLDS[world][1](Path()), os.environ.get("COHORTPROJ_PAIRS")
    names = list(choices)
    if wanted:
        return [pair for pair in itertools.combinations(names, 2) if wanted in ("all", *pair)]
    drawn = list(KNOWN[world])
    for name in names:
        # A stream for each choice, so that a new one leaves most other pairs as they were.
        near = random.Random(name).random() < 0.7
        others = [other for other in names if not choices[name].keys() & choices[other].keys()]
        alike = [one for one in others if section_of(choices[one]) == section_of(choices[name])]
        partner = max(
            (near and alike) or others, key=lambda one: random.Random(name + one).random()
        )
        drawn += [(name, partner)] * ((partner, name) not in drawn and (name, partner) not in drawn)
    return drawn


@dataclass
class Outcome:
    problems: list[str]
    bits: str = ""
    settings: dict | None = None
    notes: list[str] = ()
    idle: set[str] = frozenset()


def attempt(keys):
    """Anything but a refusal or a result whose accounts close fails the test."""
    try:
        result = cohortproj.run(**keys, workers=1, progress=False)
    except (cohortproj.InputError, cohortproj.ModelError) as error:
        return Outcome(getattr(error, "problems", [str(error)]))
    assert_accounts_close(result)
    digest = hashlib.sha256(result.attrs.get("population_date", "").encode())
    for name in sorted(name for name in result if "trajectory" in result[name].dims):
        digest.update(name.encode() + np.ascontiguousarray(result[name]).tobytes())
    details = json.loads(result.attrs["note_details"])
    assert all(note["code"] for note in details)
    return Outcome(
        [],
        digest.hexdigest(),
        json.loads(result.attrs["settings"]),
        result.cohortproj.notes,
        {note["key"] for note in details if note["code"] == "no-effect"},
    )


def assert_accounts_close(result):
    people = result["population"].astype(float)
    rtol = 1e-3 if result["population"].dtype == np.float32 else 1e-9
    change = result["births"] - result["deaths"] + result["immigration"] - result["emigration"]
    totals = people.sum("age").values
    change = (change + result.get("adjustment", 0)).values
    np.testing.assert_allclose(totals[:, 1:], totals[:, :-1] + change, rtol=rtol)
    assert people.min() >= 0
    if "population_by_birthplace" in result:
        born = result["population_by_birthplace"].sum("birthplace")
        np.testing.assert_allclose(born, people.sum(["sex", "age"]), rtol=rtol)


@pytest.fixture(scope="module")
def outcome():
    known = {}

    def outcome(keys):
        if (name := repr(sorted(keys.items()))) not in known:
            known[name] = attempt(nested(keys))
        return known[name]

    return outcome


def with_frames(stored, typed):
    """The stored settings only name a DataFrame."""
    if isinstance(stored, dict):
        if stored.get("file") == "<DataFrame>":
            return stored | {"file": typed}
        return {
            key: with_frames(one, (typed or {}).get(key))
            if isinstance(one, dict) and isinstance(typed, dict | None)
            else one
            for key, one in stored.items()
        }
    return stored


@pytest.mark.parametrize(
    ("world", "first", "second"), [(world, *pair) for world in WORLDS for pair in pairs(world)]
)
def test_a_pair_of_settings(world, first, second, folder, outcome, request):
    if world == "un":
        request.getfixturevalue("data")
    base, choices = (make(folder) for make in WORLDS[world])
    keys = base | choices[first] | choices[second]
    both, checked = outcome(keys), cohortproj.check(**nested(keys))
    assert checked.problems == both.problems
    if both.problems:
        return
    assert set(checked.notes) <= set(both.notes)

    again = attempt(with_frames(both.settings, nested(keys)))
    assert (again.problems, again.bits, again.settings) == ([], both.bits, both.settings)

    for name, other in ((first, second), (second, first)):
        without = outcome(base | choices[other])
        given = {key for key, value in choices[name].items() if keys[key] is value}
        noted = any(idle.startswith(key) for key in given for idle in both.idle)
        is_default = without.settings == both.settings
        assert without.bits != both.bits or noted or is_default or not given, f"{name} is ignored"

    if both.idle:
        rest = outcome(
            {
                key: one
                for key, one in keys.items()
                if not any(idle.startswith(key) for idle in both.idle)
            }
        )
        assert rest.problems or rest.bits == both.bits, f"{both.idle} had an effect"


def every_key(section, prefix=""):
    for name, field in section.model_fields.items():
        if issubclass(section, TableSpec) and name in TableSpec.model_fields:
            continue
        kinds = (
            typing.get_args(field.annotation)
            if typing.get_origin(field.annotation) not in (list, dict)
            else ()
        )
        inner = [
            kind
            for kind in (field.annotation, *kinds)
            if isinstance(kind, type) and issubclass(kind, Section) and kind is not TableSpec
        ]
        yield from every_key(inner[0], f"{prefix}{name}.") if inner else [prefix + name]


def test_every_key_has_a_choice():
    chosen = set()
    for base, choices in WORLDS.values():
        chosen |= {*base(Path()), *itertools.chain(*choices(Path()).values())}
    assert set(every_key(RunSettings)) - chosen == set()
