"""What the engine is handed of a prepared run."""

from migration.protocol import MigrationModel

from ..engine.projection import Projection
from ..engine.subpopulations.birthplace import BirthplaceProjection
from ..engine.subpopulations.projection import DividedProjection
from .pipeline import PreparedRun


def projection_of(prepared: PreparedRun, plugin: MigrationModel) -> Projection:
    """``plugin`` is what the run's plan of migration built."""
    inputs, plan = prepared.whole()
    whole = Projection(
        inputs.for_engine(),
        plugin,
        prepared.settings.seed,
        by_age=prepared.settings.output.by_age,
        name=plan.name,
        constraint=prepared.constraint,
        components=prepared.components,
        targets=prepared.targets,
    )
    if prepared.division is None:
        return whole
    kind = BirthplaceProjection if prepared.division.birthplaces else DividedProjection
    return kind(**vars(whole), division=prepared.division, own_migration=prepared.own_migration)
