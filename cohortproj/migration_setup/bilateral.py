"""A flow model made ready for a run: its history, fit, caps and scenario."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from fertility_mortality_io.errors import InputError, Notice
from fertility_mortality_io.storage import sha256
from migration.bilateral import Bilateral
from migration.birthplace import ByBirthplace
from migration.catalogue import flow_model
from migration.errors import ModelError
from migration.net import Together
from migration.protocol import Floats, MigrationModel
from migration.validation.backtest import known_in
from migration.world.age_residuals import AgeResiduals
from migration.world.net_history import WithNetHistory
from migration.world.placed_moves import WithKnownMoves
from migration.world.yearly import Yearly, at_years_end

from ..flow_data.fits import fingerprint, open_fit
from ..flow_data.history import check_base_population, holds_population, match_history, read_history
from ..flow_data.matching import match_places
from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger, Provenance, merge_checksums, no_effect
from ..text import listing
from .age_schedule import age_schedule
from .birthplace import base_stock
from .caps import cap_groups, flow_caps
from .corridors import flow_changes, kept_corridors
from .given import GivenModels, given_models
from .plan import Built, MigrationPlan, MigrationRequest
from .profiles import flow_profiles
from .recent_stocks import with_recent_stocks
from .record import ModelRecord
from .un_past import UnPast, un_past

_ALWAYS_USED = (
    *(f"migration.{key}" for key in ("flows", "saved_fit", "fit", "options", "at_risk")),
    *(f"scenario.{key}" for key in ("scale", "shock", "limit")),
    *(f"output.{key}" for key in ("corridors", "corridors_of")),
)


def plan_bilateral(record: ModelRecord, request: MigrationRequest, ledger: Ledger) -> MigrationPlan:
    name, migration, inputs = record.name, request.migration, request.inputs
    record.fit_options(migration.fit)
    options = record.options(migration.options)
    history, profiles = None, None
    if (saved := _saved_fit(name, request, ledger)) is not None:
        model = flow_model(saved, **migration.options)
        places, first, step = list(map(str, model.locations)), model.first_period, model.step
    else:
        history, profiles = flow_profiles(request, _history(name, request, ledger), ledger)
        places, step = history["origin"].values.tolist(), int(history.attrs["step"])
        first = int(history["period"].max()) + step
    _check_periods(first, step, inputs, ledger)
    ledger.use(*_ALWAYS_USED)
    if profiles is not None and migration.age_residuals:
        raise InputError(
            "migration.age_residuals: these flows have their own ages. Remove the key."
        )
    past = un_past(record, request, places, range(first, inputs.years[-1], step), ledger)
    if past and past.net_history and history is not None and isinstance(migration.flows, str):
        history = history.assign(flow=past.aligned(history["flow"]))
        ledger.note(
            "flows-scaled",
            f"{migration.flows}: the flows are scaled to WPP {inputs.wpp}'s net migration.",
        )
    caps = flow_caps(migration.caps, places, history, inputs, ledger, profiles)
    schedule = age_schedule(request, ledger)
    changes = flow_changes(request.scenario, inputs, places, ledger)
    corridors = kept_corridors(request.output, inputs, places)
    others = _beside_flows(record, request, places, ledger)
    stock = base_stock(migration.birthplace, inputs, ledger) if migration.birthplace else None

    def build() -> Built:
        fit = saved
        if history is not None:
            fit = record.fit(history, migration.fit, None if inputs.un is None else inputs.wpp)
        assert fit is not None
        provenance = _of_fit(fit)
        model = flow_model(fit, **migration.options)
        provenance.notes += _idle_options(model, options)
        plain = Bilateral(model, schedule, caps, migration.at_risk, profiles=profiles)
        gap = range(first, inputs.years[0], inputs.step)
        if past and past.net_history:
            model = with_recent_stocks(model, past, provenance)
        if gap:
            note = _gap_note(name, gap, past, placed=isinstance(model, WithKnownMoves))
            provenance.notes.append(Notice(note, "flows-gap", "start"))
        if past and past.net_history:
            model = WithNetHistory(model, past.net_rates())
        earlier = _earlier_totals(gap, history, inputs, places)
        flows = replace(plain, model=model, earlier=earlier, changes=changes, corridors=corridors)
        if step != inputs.step:
            flows = replace(flows, model=Yearly(model), schedule=at_years_end(schedule, step))
        plugin: MigrationModel = flows
        if past and past.by_age is not None:
            known = _public_flows(places, inputs, provenance) if history is None else history
            plugin = AgeResiduals(flows, past.residual_fit(plain, known["flow"]))
        if others.models:
            plugin = Together([plugin, *others.models], later_places=others.places)
        if stock is not None:
            plugin = ByBirthplace(plugin, stock)
        return Built(plugin, provenance)

    marks = dict(others.marks)
    varying = set() if _is_deterministic(record, options) and past is None else set(places)
    if varying:
        ledger.use("seed")
    fixed = {*marks.get("fixed_migration", ()), *places} - varying
    marks["fixed_migration"] = [place for place in inputs.places.labels if place in fixed]
    return MigrationPlan(
        name,
        build,
        marks=marks,
        observed_flow=None if history is None else _by_step(history["flow"], step, inputs.step),
        cap_groups=cap_groups(caps, places),
        corridors=corridors,
        cell_cap=caps.cell,
    )


def _idle_options(model: object, options: object) -> list[Notice]:
    """Notes on the options that are not at their defaults, and that the fitted model cannot use."""
    defaults = type(options)()
    return [
        no_effect(f"migration.options.{name}", scope)
        for name, scope in getattr(model, "idle_options", {}).items()
        if getattr(options, name) != getattr(defaults, name)
    ]


def _is_deterministic(record: ModelRecord, options: object) -> bool:
    """Whether the model samples nothing, by its nature or by an option."""
    assert record.module is not None
    return any(getattr(one, "deterministic", False) for one in (record.module().Model, options))


def _check_periods(first: int, step: int, inputs: RunInputs, ledger: Ledger) -> None:
    """The flows end in ``first``, and have periods of ``step`` years."""
    start = inputs.years[0]
    if start < first or (step == inputs.step and (start - first) % step):
        raise ModelError(
            f"The flows end in {first}, so the projection cannot start in {start}. Start it in "
            f"{first} or whole periods later."
        )
    if step == inputs.step:
        return
    if inputs.step != 1:
        raise InputError(
            f"The flows have {step}-year periods and the run {inputs.step}-year steps. Give flows "
            "with the run's step, or set step = 1."
        )
    ledger.note(
        "five-year-flows",
        f"Flows are sampled for {step} years at a time, and each year has an equal share of them. "
        "So a single year's migration varies more than its interval shows.",
    )


def _by_step(flow: xr.DataArray, step: int, run_step: int) -> xr.DataArray:
    """Past flows in the run's periods, so that they compare with the projected ones."""
    if step == run_step:
        return flow
    years = range(int(flow["period"][0]), int(flow["period"][-1]) + step)
    return flow.reindex(period=years, method="ffill") / step


def _beside_flows(
    record: ModelRecord, request: MigrationRequest, places: Sequence[str], ledger: Ledger
) -> GivenModels:
    """The user's figures, and the UN's for places that have neither those nor flows."""
    migration, with_flows = request.migration, set(places)
    without_flows = [place for place in request.inputs.places.labels if place not in with_flows]
    return given_models(
        request,
        without_flows,
        ledger,
        own=migration.has_figures,
        outside=True,
        as_published=not record.calibrated,
    )


def _of_fit(fit: xr.Dataset) -> Provenance:
    """A fit's warnings, and the public data that it drew on besides the flows."""
    checksums = json.loads(fit.attrs.get("covariate_checksums", "{}"))
    credit, warnings = fit.attrs.get("covariate_credit"), fit.attrs.get("warnings", "").splitlines()
    return Provenance(
        [Notice(line, "fit-warning", "migration.fit") for line in warnings],
        {"flow model fit": fingerprint(fit), **checksums},
        {"migration covariates": credit} if credit else {},
    )


def _gap_note(name: str, gap: range, past: UnPast | None, placed: bool) -> str:
    note = f"The flows end in {gap.start}, so {name} is carried through {gap.start}-{gap.stop} by "
    if not (past and past.net_history and past.end > gap.start):
        return note + "simulation."
    partly = ", whose last years are a projection" if past.end > 2020 else ""
    facts = "migrant stocks and its net migration" if placed else "net migration"
    return f"{note}simulation, and corrected by the UN's {facts} to {past.end}{partly}."


def _public_flows(places: Sequence[str], inputs: RunInputs, provenance: Provenance) -> xr.Dataset:
    """For the residuals of a saved fit, which does not hold the flows that it was fitted to."""
    history = _over_by(read_history(wpp=inputs.wpp), inputs.years[0])
    provenance.checksums |= json.loads(history.attrs["checksums"])
    provenance.sources["flows behind the ages of movers"] = history["flow"].attrs["credit"]
    return match_history(history, places, missing_ok=True)


def _saved_fit(name: str, request: MigrationRequest, ledger: Ledger) -> xr.Dataset | None:
    migration, inputs = request.migration, request.inputs
    if (path := migration.saved_fit) is None:
        return None
    if migration.flows is not None or migration.fit:
        other = "fit" if migration.fit else "flows"
        raise InputError(f"migration.saved_fit takes the place of {other}. Remove one.")
    fit = open_fit(path)
    if (fitted := fit.attrs["model"]) != name:
        raise InputError(f'{path} is a fit of {fitted}, not {name}. Set model = "{fitted}".')
    if absent := sorted(set(flow_model(fit).locations) - set(inputs.places.labels)):
        raise InputError(
            f"{path} was fitted to {listing(absent)}, which the run lacks. Project the same "
            "places, with the same wpp, or give flows in place of saved_fit."
        )
    provenance = ledger.provenance
    provenance.checksums = merge_checksums(provenance.checksums, {path.name: sha256(path)}, "fit")
    provenance.sources["migration"] = f"{name}, as fitted in {path.name}"
    return fit


def _history(name: str, request: MigrationRequest, ledger: Ledger) -> xr.Dataset:
    migration, inputs, provenance = request.migration, request.inputs, ledger.provenance
    countries, public = inputs.places.countries, isinstance(migration.flows, str)
    if migration.flows is None:
        raise InputError(
            f"The model {name} needs past flows among the run's places. Under [migration], give "
            'flows = "..." and the population that they came from, population = "...".'
        )
    population = migration.population
    lacking = population is None and not (countries or holds_population(migration.flows))
    if lacking and request.population.file is not None:
        population = request.population  # serves if it holds the earlier years too
    history = read_history(migration.flows, population, wpp=inputs.wpp or None, countries=countries)
    if migration.population is not None:
        ledger.use("migration.population")
        past = migration.population.read("population", countries=countries)
        ledger.tables["migration.population"] = past
    source = history.attrs["source"]
    step = int(history.attrs["step"])
    if history["period"].max() + step > inputs.years[0]:
        history = _over_by(history, inputs.years[0])
        last = int(history["period"].max()) + step
        ledger.note(
            "later-data-unused", f"{source}: the flows from {last} on are not used.", file=source
        )
    if not set(history["origin"].values) <= set(inputs.places.labels):
        totals = inputs.population.sum(["sex", "age"])
        match = match_places(history["origin"].values.tolist(), inputs.places.labels, totals)
        if match.unused:
            remedy = (
                'Flows need the whole world: set locations = "world", and keep your places with '
                'locations under [output]. Or set model = "un".'
                if public
                else "Rename places with labels, or give moves to and from the outside as "
                "immigration and emigration."
            )
            raise InputError(
                f"The places of {source} do not match the run's. Only in the flows: "
                f"{listing(match.unused)}. Only in the run: {listing(match.lacking) or 'none'}. "
                f"{remedy}"
            )
        history = match_history(history, list(match.without_lacking().shares), totals)
    check_base_population(history, inputs.population.sum(["sex", "age"]), inputs.years[0])
    for note in history.attrs["notes"].splitlines():
        ledger.note("reading", note, key="migration.flows", file=source)
    checksums = json.loads(history.attrs["checksums"])
    provenance.checksums = merge_checksums(provenance.checksums, checksums, "flows")
    credit = history["flow"].attrs.get("credit")
    periods = history["period"].values
    provenance.sources["migration"] = (
        f"{name}, fitted to {source} for {periods[0]}-{periods[-1] + step}"
        + (f": {credit}" if credit else "")
    )
    return history


def _over_by(history: xr.Dataset, year: int) -> xr.Dataset:
    """The periods that had ended by ``year``."""
    return known_in(history, year - (year - int(history["period"][0])) % history.attrs["step"])


def _earlier_totals(
    gap: range, history: xr.Dataset | None, inputs: RunInputs, places: Sequence[str]
) -> dict[int, Floats]:
    """The places' totals between the flows' end and the start, on a line through the known ones."""
    if not gap:
        return {}
    known = inputs.population.sum(["sex", "age"]).expand_dims(year=inputs.years[:1])
    if history is not None:
        known = known.combine_first(history["population"])
    if "observed_population" in inputs.context:
        known = known.combine_first(
            inputs.context["observed_population"].rename(observed_year="year")
        )
    table = known.sel(location=list(places)).to_series().unstack("location")[list(places)]
    table = table.reindex(np.union1d(table.index, gap)).interpolate("index", limit_direction="both")
    return {year: table.loc[year].to_numpy() for year in gap}
