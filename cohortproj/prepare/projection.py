"""What the engine is handed of a prepared run."""

from migration.protocol import MigrationModel

from ..engine.projection import Projection
from .pipeline import PreparedRun


def projection_of(prepared: PreparedRun, plugin: MigrationModel) -> Projection:
    """``plugin`` is what the run's plan of migration built."""
    inputs, plan = prepared.whole()
    return Projection(
        inputs.for_engine(),
        plugin,
        prepared.settings.seed,
        by_age=prepared.settings.output.by_age,
        name=plan.name,
        constraint=prepared.constraint,
    )
