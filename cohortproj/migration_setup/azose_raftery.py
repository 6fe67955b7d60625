"""The net migration model in a run: fitted to the UN's estimates for all countries."""

from fertility_mortality_io.errors import InputError, Notice
from fertility_mortality_io.public.wpp import BASE_YEAR
from migration.models.azose_raftery import AzoseRaftery

from ..flow_data.history import un_net_history
from ..inputs.provenance import Ledger, Provenance
from ..text import listing
from .plan import Built, MigrationPlan, MigrationRequest
from .record import ModelRecord
from .un_migration import reference_population

# Countries that hold this share of the world's people count as the whole world.
_WHOLE_WORLD = 0.995


def plan_azose_raftery(
    record: ModelRecord, request: MigrationRequest, ledger: Ledger
) -> MigrationPlan:
    name, inputs, world = record.name, request.inputs, request.inputs.un
    record.fit_options(request.migration.fit)
    options = record.options(request.migration.options)
    ledger.use("seed", "migration.fit", "migration.options")
    if world is None:
        raise InputError(
            f"{name} is fitted to the UN's net migration, so it needs a run of countries and "
            'wpp = 2019 or 2024. For other places, use a flow model or model = "given".'
        )
    places = inputs.places.labels
    history = un_net_history(world, inputs.wpp, min(inputs.years[0], BASE_YEAR[inputs.wpp]))
    if unknown := [place for place in places if place not in history["location"]]:
        raise InputError(
            f"{name}: WPP {inputs.wpp} has no net migration for {listing(unknown)}. "
            'Leave them out with `locations`, or use model = "given".'
        )
    end = int(history["period"].max()) + history.attrs["step"]
    population = history["population"].sel(year=end)
    share = float(population.sel(location=places).sum() / population.sum())
    zero_sum = share >= _WHOLE_WORLD if options.zero_sum is None else options.zero_sum

    held = f"the run holds {share:.1%} of the world"
    if not zero_sum:
        ledger.note("not-zero-sum", f"{name}: net migration is not made to sum to zero; {held}.")
    elif share < _WHOLE_WORLD:
        ledger.note("zero-sum", f"{name}: net migration sums to zero, although {held}.")
    if end > 2020:
        ledger.note(
            "projection-as-observed",
            f"{name}: the UN's figures for 2020-2025, which end in a projection, count as "
            "observed.",
        )
    if inputs.step < history.attrs["step"]:
        ledger.note(
            "five-year-rates",
            f"{name}: the rates are five-year averages, so each one holds for five years.",
        )
    ledger.provenance.sources["migration"] = (
        f"{name}, fitted to the net migration of 1950-{end} in {history.attrs['source']}"
    )

    def build() -> Built:
        fitted = record.fit(history, request.migration.fit, inputs.wpp)
        warnings = fitted.attrs["warnings"].splitlines()
        notes = [Notice(f"{name}: {line}", "fit-warning", "migration.fit") for line in warnings]
        return Built(
            AzoseRaftery(fitted, zero_sum, reference_population(inputs, places)), Provenance(notes)
        )

    return MigrationPlan(name, build, marks={"net_only": places, "fixed_migration": []})
