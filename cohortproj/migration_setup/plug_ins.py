"""Records for plug-ins that come from outside: as an object, or by an entry point."""

from collections.abc import Callable

from fertility_mortality_io.errors import InputError
from migration.protocol import MigrationModel

from ..inputs.provenance import Ledger
from .plan import Built, MigrationPlan, MigrationRequest
from .record import ModelRecord


def of_object(plugin: MigrationModel) -> ModelRecord:
    return of_factory(type(plugin).__name__, lambda **options: plugin, takes_options=False)


def of_factory(
    name: str, factory: Callable[..., object], takes_options: bool = True
) -> ModelRecord:
    """``factory`` is called with the keys of [migration.options]."""

    def set_up(record: ModelRecord, request: MigrationRequest, ledger: Ledger) -> MigrationPlan:
        try:
            plugin = factory(**request.migration.options)
        except TypeError as error:
            raise InputError(
                f"migration.options do not suit the plug-in {name}: {error}."
            ) from error
        if not isinstance(plugin, MigrationModel):
            raise InputError(
                f"The plug-in {name} must make an object with the methods start and step."
            )
        ledger.use("seed", *["migration.options"] * takes_options)
        ledger.provenance.sources["migration"] = f"the plug-in {name}"
        return MigrationPlan(name, lambda: Built(plugin))

    return ModelRecord(name, name, "other", set_up)
