"""The run file as a whole."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import Field

from fertility_mortality_io.errors import InputError, Notice

from .arrays import plain
from .base import Places, Section
from .constrain import ConstrainSettings
from .inputs import FertilitySettings, MortalitySettings, PopulationSettings
from .migration import MigrationSettings
from .scenario import ScenarioSettings
from .subpopulations import SubpopulationSettings

MOST_TRAJECTORIES = 100_000
MOST_YEARS = 500
_LARGEST_RUN_FILE = 5_000_000

RunFile = str | os.PathLike[str] | None
SectionKeys = Mapping[str, Any]  # a section of the run file, as a dictionary
Year = Annotated[int, Field(ge=1000, le=3000)]


class OutputSettings(Section):
    locations: Places | None = Field(
        default=None,
        description="The places that the result keeps, with the corridors that touch them. All are "
        "projected.",
    )
    by_age: bool = Field(
        default=False, description="Whether to keep births, deaths and migration by age too."
    )
    corridors: Annotated[list[tuple[str, str]], pydantic.BeforeValidator(lambda v: plain(v))] = (
        Field(
            default=[],
            description="Pairs of origin and destination whose flows are kept by age and sex.",
        )
    )
    corridors_of: Places | None = Field(
        default=None, description="Places whose flows in and out are all kept by age and sex."
    )
    compact: bool = Field(
        default=False,
        description="Whether to store single precision, rounded and compressed, in about half the "
        "room.",
    )


class RunSettings(Section):
    start: Year | None = Field(
        default=None,
        description="The year of the base population: by default the latest in your file, or the "
        "UN's base year.",
    )
    end: Year | None = Field(
        default=None, description="The last year: by default where your own rates end, or 2100."
    )
    step: Literal[1, 5] | None = Field(
        default=None,
        description="The years in a period and in an age group: by default those of the "
        "population's ages. Stating it allows tables with another step to be converted.",
    )
    trajectories: int = Field(
        default=1000, ge=1, le=MOST_TRAJECTORIES, description="The number of trajectories."
    )
    seed: int = Field(
        default=1,
        ge=0,
        lt=2**63,
        description="The seed of the random streams. Runs with one seed share their noise.",
    )
    wpp: Literal[2019, 2024, False] = Field(
        default=2024,
        description="The revision of the UN's World Population Prospects that supplies whatever is "
        "not given, or false for your own data only.",
    )
    locations: Places | None = Field(
        default=None,
        description="The places to project, by code, name or region: by default all those of the "
        "population.",
    )
    track_record: bool = Field(
        default=False,
        description="If true, the intervals include the errors that real forecasts have had: it "
        "is the default of population.error, fertility.track_record and mortality.track_record.",
    )
    chance: bool = Field(
        default=False,
        description="If true, births, deaths and given moves vary by chance, as they do in small "
        "places.",
    )
    population: PopulationSettings = PopulationSettings()
    fertility: FertilitySettings = FertilitySettings()
    mortality: MortalitySettings = MortalitySettings()
    migration: MigrationSettings = MigrationSettings()
    subpopulations: SubpopulationSettings | None = None
    scenario: ScenarioSettings = ScenarioSettings()
    constrain: ConstrainSettings = ConstrainSettings()
    output: OutputSettings = OutputSettings()

    @property
    def by_birthplace(self) -> bool:
        return self.subpopulations is not None and self.subpopulations.by == "birthplace"

    @pydantic.model_validator(mode="after")
    def _check_years(self) -> Self:
        if self.start is not None and self.end is not None:
            if self.end <= self.start:
                raise ValueError(f"end ({self.end}) must be later than start ({self.start}).")
            if self.end - self.start > MOST_YEARS:
                raise ValueError(f"A run covers at most {MOST_YEARS} years. Choose an earlier end.")
        return self


@dataclass(frozen=True)
class TypedKeys:
    """A run file as it was typed, with any keywords in place of its own keys."""

    keys: dict[str, Any]  # of the principal run
    variants: dict[str, Any]  # by name; they are no part of any run's settings
    folder: Path
    origin: str  # for messages

    def validated(self, keys: dict[str, Any] | None = None, origin: str = "") -> RunSettings:
        """The principal's settings, or those of other keys from the same file."""
        return _validate(self.keys if keys is None else keys, self.folder, origin or self.origin)


def load_settings(run_file: RunFile = None, **keys: Any) -> RunSettings:
    """A run file's settings, with ``keys`` in place of its own. Sections merge key by key.

    Paths are relative to the run file, or to the working directory if there is none.
    """
    return typed_keys(run_file, **keys).validated()


def typed_keys(run_file: RunFile = None, **keys: Any) -> TypedKeys:
    keys = {key: value for key, value in keys.items() if value is not None}
    if isinstance(keys.get("variants"), bool):  # which only says whether to run them
        del keys["variants"]
    if "migration" in keys and not isinstance(keys["migration"], Mapping):
        keys["migration"] = {"model": keys["migration"]}
    if run_file is None:
        folder, origin = Path(), "Settings"
    else:
        path = Path(run_file)
        keys, folder, origin = _merge(_read_toml(path), keys), path.parent, str(path)
    variants = keys.pop("variants", {})
    if not isinstance(variants, Mapping) or "variant" in keys:
        raise InputError(
            f"{origin}, variants: each variant is a section with a name, such as "
            "[variants.high-fertility]. One of the UN's is chosen with variant under [scenario]."
        )
    return TypedKeys(keys, dict(variants), folder, origin)


def _read_toml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path} does not exist. `cohortproj init` writes a run file.")
    if path.stat().st_size > _LARGEST_RUN_FILE:
        raise InputError(f"{path} is too large to be a run file. Name a TOML file of settings.")
    raw = path.read_bytes()
    try:
        # Windows editors write a byte-order mark, or UTF-16.
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save it as UTF-8.") from None
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, and write paths "
            "with / or in single quotes."
        ) from None


def _merge(base: dict[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in keys.items():
        both_sections = isinstance(value, Mapping) and isinstance(base.get(key), dict)
        merged[key] = {**base[key], **value} if both_sections else value
    return merged


def _validate(given: dict[str, Any], folder: Path, origin: str) -> RunSettings:
    try:
        return RunSettings.model_validate(given, context={"folder": folder})
    except pydantic.ValidationError as error:
        raise InputError([_problem(origin, detail) for detail in error.errors()]) from None


def _problem(origin: str, detail: Mapping[str, Any]) -> Notice:
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in detail["loc"])
    text = {
        "value_error": detail["msg"].removeprefix("Value error, "),
        "missing": "this key is needed. Add it.",
        "model_type": f"this must be a section of keys. Write it under [{key}].",
    }.get(
        detail["type"],
        f"{detail['msg'].replace('Input', 'the value', 1)}, not {detail['input']!r:.60}.",
    )
    where = f"{origin}, {key}" if key else origin
    return Notice(f"{where}: {text}", "bad-setting", key, origin)
