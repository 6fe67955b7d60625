"""What the report says."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from ...indicators.catalogue import chosen, evaluate
from ...indicators.fixed import held_fixed
from ...indicators.selection import Place
from ...migration_setup.registry import BUILT_IN
from ...places import ALL
from ...result_file.reading import recorded, step_of
from ...text import day_label, period_remark
from ..omissions import omissions
from ..summary import caveats, summarise
from .panels import Panel, panels
from .slider import Slider, slider


@dataclass(frozen=True)
class PlaceSection:
    name: str
    members: list[str]
    headlines: list[str]
    table: list[list[str]]
    fixed: str
    caveats: list[str]
    pyramid: Slider
    panels: dict[str, list[Panel]]


def section(place: Place) -> PlaceSection:
    values = evaluate(place, chosen(place, None))
    answer = summarise({place: values})
    fixed = held_fixed(place).sentence
    made = PlaceSection(
        place.name,
        list(place.members)
        if place.is_group and not (place.is_world or place.label == ALL)
        else [],
        [text for text in answer.headlines[place.label] if text != fixed],
        answer.cells(place.label),
        fixed,
        caveats(place),
        slider(place),
        # The world's net migration is only a remainder, and is not worth a picture.
        panels(
            place, {k: v for k, v in values.items() if k != "net_migration" or not place.is_world}
        ),
    )
    place.forget()
    return made


def provenance(result: xr.Dataset, name: str) -> dict[str, Any]:
    """What a page says of a run as a whole."""
    first, last = result["year"].values[[0, -1]]
    return {
        "name": name,
        "span": f"{first} to {last}",
        "day": _day(result),
        "period_remark": period_remark(result.attrs),
        "trajectories": result.sizes["trajectory"],
        "omissions": omissions(result),
        "assumptions": assumptions(result),
        "sources": sources(result),
        "notes": recorded(result, "notes"),
        "settings": list(settings_lines(recorded(result, "settings"))),
        "checksums": recorded(result, "input_checksums"),
    }


def _day(result: xr.Dataset) -> str:
    date = result.attrs.get("population_date")
    return day_label(date) if date else ""


def assumptions(result: xr.Dataset) -> dict[str, str]:
    settings, step = recorded(result, "settings"), step_of(result)
    model = result.attrs.get("migration_model", "not recorded")
    steps = "annual steps and single ages" if step == 1 else f"{step}-year steps and age groups"
    scenario = "; ".join(settings_lines(settings.get("scenario") or {}))
    wpp = settings.get("wpp")
    facts = {
        "Method": f"Cohort-component projection for two sexes, in {steps}",
        "Date of the population": f"{day} of each year"
        if (day := _day(result))
        else "Not recorded",
        "Trajectories": f"{result.sizes['trajectory']:,}, from seed {result.attrs.get('seed')}",
        "Default inputs": f"UN World Population Prospects {wpp}" if wpp else "",
        "Migration": BUILT_IN[model].description if model in BUILT_IN else model,
        "Scenario": scenario,
        "Software": f"cohortproj {result.attrs.get('cohortproj_version', '')}",
    }
    return {name: text for name, text in facts.items() if text}


def settings_lines(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """The keys that have a value, with dots between their sections."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from settings_lines(value, f"{prefix}{key}.")
        elif value is not None and value != []:
            yield f"{prefix}{key} = {json.dumps(_pruned(value), ensure_ascii=False)}"


def _pruned(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _pruned(item) for key, item in value.items() if item is not None}
    return [_pruned(item) for item in value] if isinstance(value, list) else value


def sources(result: xr.Dataset) -> dict[str, str]:
    """Each source once, under the names of all the inputs that came from it."""
    inputs: dict[str, list[str]] = {}
    for name, source in recorded(result, "sources").items():
        inputs.setdefault(str(source), []).append(name)
    return {", ".join(names): source for source, names in inputs.items()}
