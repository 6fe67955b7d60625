"""What a model's set-up is told about a run, and what it answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import xarray as xr

from migration.protocol import MigrationModel

from ..inputs.load import RunInputs
from ..inputs.provenance import Provenance
from ..inputs.reference_date import for_day
from ..settings.inputs import PopulationSettings
from ..settings.migration import MigrationSettings
from ..settings.run import OutputSettings, RunSettings
from ..settings.scenario import ScenarioSettings


@dataclass(frozen=True)
class MigrationRequest:
    inputs: RunInputs
    migration: MigrationSettings
    scenario: ScenarioSettings
    output: OutputSettings
    population: PopulationSettings  # its file may hold the past that flows came from
    trajectories: int
    # For a subpopulation whose own past populations do not tell its migration: that of its places.
    whole: Self | None = None

    @classmethod
    def of(cls, settings: RunSettings, inputs: RunInputs) -> Self:
        migration, population = settings.migration, for_day(settings.population, inputs.date)
        if migration.population is not None:
            past = for_day(migration.population, inputs.date)
            migration = migration.model_copy(update={"population": past})
        sections = migration, settings.scenario, settings.output, population
        return cls(inputs, *sections, settings.trajectories)


@dataclass(frozen=True)
class Built:
    plugin: MigrationModel
    provenance: Provenance = field(default_factory=Provenance)  # what only the fit could tell


@dataclass(frozen=True)
class MigrationPlan:
    """A run's migration, read and checked but not yet fitted."""

    name: str
    build: Callable[[], Built]  # fits the model, if it needs that
    # The places that the result marks, as location_NAME; see ``GivenModels``.
    marks: Mapping[str, Sequence[str]] = field(default_factory=dict)
    observed_flow: xr.DataArray | None = None
    cap_groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    corridors: Sequence[tuple[str, str]] = ()
    cell_cap: float | None = None  # of a flow model, per five years
    # The user's past migration, by period and place.
    observed: xr.Dataset = field(default_factory=xr.Dataset)
