"""A run, from its settings to its result file."""

import hashlib
import json
import logging
import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import xarray as xr

from fertility_mortality_io.errors import InputError, as_notice
from migration.protocol import MigrationModel

from .. import __version__
from ..flow_data.carried_fits import carrying
from ..inputs.load import RunInputs
from ..inputs.provenance import Provenance
from ..migration_setup.plan import MigrationPlan
from ..prepare.pipeline import PreparedRun, prepare
from ..prepare.projection import projection_of
from ..repeating.attributes import repeating_attributes
from ..repeating.recipe import add_fits, write_recipe
from ..repeating.software import software
from ..repeating.unbundling import Bundle, unbundled
from ..result_file.context import result_context
from ..result_file.events import event_notes
from ..result_file.kept_files import GROUP, Content, blocks_of
from ..result_file.layout import ResultLayout
from ..result_file.rounds import Round
from ..result_file.writing import claimed, writing
from ..runner import limits
from ..runner.loop import write_blocks
from ..runner.workers import Job, dask_client, dask_pool, thread_pool, usable_cores
from ..settings.arrays import Array
from ..settings.run import RunFile, RunSettings, SectionKeys, load_settings, typed_keys
from ..settings.tables import TableSource
from .opening import open_result
from .variants import note_unrun_variants, run_round

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("cohortproj")
# Every result has these marks, even if no place bears them.
_MARKS = (
    "fixed_fertility",
    "fixed_mortality",
    "fixed_national_fertility",
    "fixed_national_mortality",
    "fixed_total",
    "fixed_base",
    "as_published_fertility",
    "as_published_mortality",
)


@overload
def run(
    run_file: RunFile = None, *, variants: Literal[True] | SectionKeys, **settings: Any
) -> Round: ...
@overload
def run(
    run_file: RunFile = None,
    *,
    start: int | None = None,
    end: int | None = None,
    step: int | None = None,
    trajectories: int | None = None,
    seed: int | None = None,
    wpp: int | None = None,
    locations: str | int | Sequence[str | int] | Array | None = None,
    track_record: bool | None = None,
    chance: bool | None = None,
    population: TableSource | None = None,
    fertility: SectionKeys | None = None,
    mortality: SectionKeys | None = None,
    migration: str | MigrationModel | SectionKeys | None = None,
    subpopulations: SectionKeys | None = None,
    scenario: SectionKeys | None = None,
    constrain: SectionKeys | None = None,
    output: SectionKeys | None = None,
    variants: Literal[False] = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    progress: bool = True,
    **settings: Any,
) -> xr.Dataset: ...
def run(
    run_file: RunFile = None,
    *,
    start: int | None = None,
    end: int | None = None,
    step: int | None = None,
    trajectories: int | None = None,
    seed: int | None = None,
    wpp: int | None = None,
    locations: str | int | Sequence[str | int] | Array | None = None,
    track_record: bool | None = None,
    chance: bool | None = None,
    population: TableSource | None = None,
    fertility: SectionKeys | None = None,
    mortality: SectionKeys | None = None,
    migration: str | MigrationModel | SectionKeys | None = None,
    subpopulations: SectionKeys | None = None,
    scenario: SectionKeys | None = None,
    constrain: SectionKeys | None = None,
    output: SectionKeys | None = None,
    variants: bool | SectionKeys = False,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    progress: bool = True,
    **settings: Any,
) -> xr.Dataset | Round:
    """Project a population by the cohort-component method.

    ``docs/projection.md`` gives the equations, and ``docs/run-file.md`` the keys of each section.

    Parameters
    ----------
    run_file : path, optional
        A TOML run file. The keywords override its keys, section by section and key by key. What
        neither gives comes from the UN's inputs. Or a file from ``bundle``, whose run is repeated:
        the result's attribute ``repetition`` then says in JSON whether it is identical.
    start : int, optional
        The year of the base population.
    end : int, optional
        The last year of the projection.
    step : {1, 5}, optional
        The years in a period, and in an age group.
    trajectories : int, optional
        The number of trajectories. The default is the run file's, or 1000.
    seed : int, optional
        The seed of the random streams. The default is the run file's, or 1.
    wpp : {2019, 2024, False}, optional
        The revision of the UN's World Population Prospects that supplies the inputs not given, or
        False for none. The default is the run file's, or 2024.
    locations : str, int or list, optional
        The places to project, by code, name or UN region. The default is all of them.
    track_record : bool, optional
        Whether the intervals include the errors that real forecasts have had, in the base
        population, fertility and mortality. The default is the run file's, or False.
    chance : bool, optional
        Whether births, deaths and given moves vary by chance, as they do in small places.
    population : table or dict, optional
        The base population, or the section ``[population]``. Here and in other sections, a table is
        a path, a DataFrame or an xarray object.
    fertility : dict, optional
        The section ``[fertility]``.
    mortality : dict, optional
        The section ``[mortality]``.
    migration : str, plug-in or dict, optional
        A migration model's name, an object with the methods ``start`` and ``step``, or the section
        ``[migration]``.
    subpopulations : dict, optional
        The section ``[subpopulations]``, for a population table that has such a column.
    scenario : dict, optional
        The section ``[scenario]``.
    constrain : dict, optional
        The section ``[constrain]``, which names the nation that the places add up to.
    output : dict, optional
        The section ``[output]``, which says what the result keeps.
    variants : bool or dict, default False
        Whether to run the run file's ``[variants.NAME]`` as well as its principal. A dictionary of
        such sections by name adds to them. The other keywords change the principal, and a
        variant's own keys prevail. See ``docs/rounds.md``.
    out : path, optional
        The netCDF file to write, from which the result is then read lazily; with ``variants``, a
        folder. Calling again after an interruption resumes. Without ``out``, the result is
        returned in memory.
    overwrite : bool, default False
        Whether to replace ``out`` if it exists, once the new result is whole. In a round's folder,
        only the results whose settings or inputs have changed are replaced.
    workers : int, optional
        The number of local cores to use. The default is all of them.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client, to use in place of local cores.
    progress : bool, default True
        Whether to show the progress of the trajectories.
    **settings
        Any other keys of the run file.

    Returns
    -------
    xarray.Dataset
        The trajectories of the population and of its components of change. ``result.cohortproj``
        leads to its summary, plots, indicators and notes. With ``variants`` it is a dictionary of
        results by name, which ``summary``, ``export``, ``report`` and ``plot.fan`` take whole.

    References
    ----------
    Azose, J. J. and Raftery, A. E. (2015). Probabilistic projection of international migration for
    all countries. This is the model ``azose-raftery``.

    Welch, N. G. and Raftery, A. E. (2022). Probabilistic forecasts of international bilateral
    migration flows. This is the model ``welch-raftery``.

    Zantout and Schewe (2025) describe the model ``stock-evolution``.
    """
    settings |= {
        "start": start,
        "end": end,
        "step": step,
        "trajectories": trajectories,
        "seed": seed,
        "wpp": wpp,
        "locations": locations,
        "track_record": track_record,
        "chance": chance,
        "population": population,
        "fertility": fertility,
        "mortality": mortality,
        "migration": migration,
        "subpopulations": subpopulations,
        "scenario": scenario,
        "constrain": constrain,
        "output": output,
    }
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more, or leave it out to use all cores.")
    if workers is not None and scheduler is not None:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    with ExitStack() as stack:
        bundle = stack.enter_context(unbundled(run_file, settings, __version__))
        target = None if out is None else Path(out)
        project = partial(_result, workers=workers, scheduler=scheduler, progress=progress)
        if variants is not False:
            if bundle is not None:
                raise InputError("A bundle holds one run, and no variants. Leave out --variants.")
            typed = typed_keys(run_file, variants=variants, **settings)
            return run_round(typed, target, overwrite, partial(project, overwrite=overwrite))
        checked = bundle.settings() if bundle else load_settings(run_file, **settings)
        unrun = [] if bundle else list(typed_keys(run_file).variants)
        result = project(checked, target, bundle, overwrite=overwrite)
        note_unrun_variants(unrun)
        return result


def _result(
    checked: RunSettings | PreparedRun,
    out: Path | None,
    bundle: Bundle | None = None,
    *,
    overwrite: bool,
    workers: int | None,
    scheduler: "str | Client | None",
    progress: bool,
) -> xr.Dataset:
    with ExitStack() as stack:
        path = out or Path(stack.enter_context(tempfile.TemporaryDirectory())) / "result.nc"
        # Before the fit, which may take minutes, so that two runs cannot both set out to write it.
        stack.enter_context(claimed(path, overwrite))
        client = None if scheduler is None else stack.enter_context(dask_client(scheduler))
        kept = _write(
            checked,
            bundle,
            path,
            workers or usable_cores(),
            client,
            progress,
            overwrite,
            in_memory=out is None,
        )
        result = open_result(path)
        if bundle is not None:
            log.warning("%s", json.loads(result.attrs["repetition"])["text"])
        if out is not None:
            return result
        with result:
            # The file goes, and `bundle` will need what it kept.
            result.encoding[GROUP] = {key: b"".join(blocks_of(one)) for key, one in kept.items()}
            return result.load()


def _write(
    typed: RunSettings | PreparedRun,
    bundle: Bundle | None,
    path: Path,
    workers: int,
    client: "Client | None",
    progress: bool,
    overwrite: bool,
    in_memory: bool,
) -> dict[str, Content]:
    """Gives the inputs of which the result keeps a copy, by checksum."""
    prepared = typed if isinstance(typed, PreparedRun) else prepare(typed, path)
    settings, (inputs, plan) = prepared.settings, prepared.whole()
    # Before the fit, during which someone may well edit an input.
    passing = bundle.folder if bundle else None
    recipe, kept = write_recipe(settings, passing)
    with carrying(bundle.fits() if bundle else {}) as fits:
        built = plan.build()
    add_fits(recipe, kept, fits, passing)
    provenance = prepared.ledger.provenance | built.provenance
    projection = projection_of(prepared, built.plugin)
    # One period of one trajectory shows what the model gives, and any error, before the real work.
    sample = next(projection.periods([0]))
    job = Job(
        projection,
        ResultLayout(
            projection.inputs, sample, settings.trajectories, prepared.keep, settings.output.compact
        ),
    )
    workers = min(workers, len(job.layout.blocks()))
    limits.check_layout(job.layout, path, workers, in_memory=in_memory)

    for note in provenance.notes:
        log.warning("Note: %s", note)
    attributes = _attributes(settings, inputs, plan, provenance)
    if bundle is not None:
        attributes["settings"] = bundle.without_folder(str(attributes["settings"]))
    marks = {**dict.fromkeys(_MARKS, ()), **provenance.marks, **plan.marks}
    context = result_context(inputs.context, job.layout, marks, plan.observed_flow, plan.corridors)
    key = _resume_key(attributes, job.layout)
    with (
        writing(path, job.layout, key) as writer,
        thread_pool(job, workers) if client is None else dask_pool(job, client) as pool,
    ):
        write_blocks(job, pool, writer, context, progress)
        events = event_notes(writer.attempt, plan.cap_groups)
        notes = provenance.notes + [as_notice(event, "event") for event in events]
        details = json.dumps([note.details for note in notes])
        said = {"notes": json.dumps(notes), "note_details": details}
        said |= repeating_attributes(writer.attempt, recipe, provenance.checksums, bundle)
        writer.publish({**attributes, **said}, overwrite, kept)
    for event in events:
        log.warning("Note: %s", event)
    return kept


def _attributes(
    settings: RunSettings, inputs: RunInputs, plan: MigrationPlan, provenance: Provenance
) -> dict[str, str | int]:
    return {
        **inputs.context.attrs,
        "cohortproj_version": __version__,
        "software": json.dumps(software(__version__, plan.name)),
        "seed": settings.seed,
        "step": inputs.step,
        "migration_model": plan.name,
        "settings": json.dumps(settings.model_dump(mode="json")),
        "input_checksums": json.dumps(provenance.checksums),
        "sources": json.dumps(provenance.sources),
    }


def _resume_key(attributes: Mapping[str, str | int], layout: ResultLayout) -> str:
    """What identifies a run. Its files count by their checksums, however their paths are spelt."""

    def without_folders(value: object) -> object:
        if isinstance(value, dict):
            return {key: without_folders(part) for key, part in value.items()}
        if isinstance(value, list):
            return [without_folders(part) for part in value]
        return Path(value).name if isinstance(value, str) and Path(value).is_absolute() else value

    settings = without_folders(json.loads(str(attributes["settings"])))
    identity = {**attributes, "settings": settings, "layout": layout.variables}
    return hashlib.sha256(repr(identity).encode()).hexdigest()
