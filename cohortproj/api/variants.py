"""A round: a run file's principal and all its variants, checked together and then run in turn."""

import json
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from fertility_mortality_io.errors import InputError, Notice
from fertility_mortality_io.storage import check_room

from .. import __version__
from ..prepare.pipeline import PreparedRun, prepare
from ..repeating.recipe import Recipe, write_recipe
from ..repeating.software import software
from ..result_file.opening import CONTENTS, open_result
from ..result_file.reading import recorded
from ..result_file.rounds import ListedVariant, Round, RoundContents, identity, read_contents
from ..result_file.writing import claimed
from ..runner import limits
from ..settings.run import RunSettings, TypedKeys
from ..settings.table_memory import remembering_tables
from ..settings.typed import TypedPath
from ..settings.variants import PRINCIPAL, VariantRun, variant_runs
from ..text import listing

log = logging.getLogger("cohortproj")
_MOST_HELD = 200e6  # bytes of inputs, of the runs that wait between their check and their turn
# By section, the keys that set a level, and the tables that beside them give only the ages.
_LEVELS: dict[str, dict[str, tuple[str, ...]]] = {
    "fertility": {"tfr": ("rates", "births")},
    "mortality": {"e0_female": ("rates", "deaths", "probabilities")},
    "migration": {
        "net_per_year": ("net", "immigration", "emigration"),
        "immigration_per_year": ("net", "immigration"),
        "emigration_per_year": ("emigration",),
        "emigration_rate": ("emigration",),
    },
}


@dataclass(frozen=True)
class _Expected:
    """What a variant's result will record, by which one from an earlier attempt is recognised."""

    identity: str
    recipe: Recipe
    checksums: Mapping[str, str]
    least_bytes: int

    def is_met_by(self, path: Path) -> bool:
        try:
            result = open_result(path)
        except InputError:
            return False
        with result:
            read = set(recorded(result, "input_checksums").values())
            same = identity(result.attrs) == self.identity and read >= {*self.checksums.values()}
        return same and not self.recipe.obstacles  # a plug-in's code may have changed


@dataclass
class CheckedRound:
    runs: dict[str, VariantRun]
    problems: list[str]
    notes: list[str] = field(default_factory=list)  # of the variants, beyond the principal's
    remarks: list[str] = field(default_factory=list)  # on how the variants relate to it
    expected: dict[str, _Expected] = field(default_factory=dict)
    held: dict[str, PreparedRun] = field(default_factory=dict)  # as many as there is room for

    def take(self, name: str) -> RunSettings | PreparedRun:
        """The run as it was prepared, if it was held and its files are still the same."""
        prepared = self.held.pop(name, None)
        if prepared and write_recipe(prepared.settings)[0] == self.expected[name].recipe:
            return prepared
        return self.runs[name].settings


def check_round(typed: TypedKeys, folder: Path) -> CheckedRound:
    """Prepare every run. What the principal shares with a variant is reported once, as its own."""
    checked = CheckedRound(*variant_runs(typed))
    said: set[str] = set()
    room = _MOST_HELD
    for name, run in checked.runs.items():
        prepared = prepare(run.settings, folder / f"{name}.nc")
        problems, notes = prepared.ledger.problems, prepared.ledger.provenance.notes
        checked.problems += [_of_variant(name, one) for one in problems if one not in said]
        if name == PRINCIPAL:
            said = {*problems, *notes}
        checked.notes += [_of_variant(name, note) for note in notes if note not in said]
        if not problems:
            checked.expected[name] = _expected(prepared)
            checked.remarks += [_of_variant(name, one) for one in _remarks(name, prepared, checked)]
            if (room := room - _input_bytes(prepared)) > 0:
                checked.held[name] = prepared
    return checked


def run_round(
    typed: TypedKeys,
    folder: Path | None,
    overwrite: bool,
    run_one: Callable[[RunSettings | PreparedRun, Path | None], xr.Dataset],
) -> Round:
    if not typed.variants:
        raise InputError(
            f"{typed.origin} has no variants. Add sections such as [variants.high-fertility], or "
            "leave out --variants."
        )
    if folder is not None and (folder.is_file() or folder.suffix.lower() == ".nc"):
        raise InputError(f"Variants go into a folder, and {folder} names a file. Name a folder.")
    with ExitStack() as stack:
        stack.enter_context(remembering_tables())
        checked = check_round(typed, folder or Path())
        if checked.problems:
            raise InputError(checked.problems)
        kept: list[str] = []
        if folder is not None:
            stack.enter_context(claimed(folder / CONTENTS, overwrite=True))
            kept = _finished(checked, folder, overwrite)
            _contents(checked, finished=False).write(folder)
        for remark in checked.remarks:
            log.warning("Note: %s", remark)
        stack.enter_context(_each_note_once())
        results = {}
        with ExitStack() as opened:
            for at, name in enumerate(checked.runs, start=1):
                path = None if folder is None else folder / f"{name}.nc"
                state = "kept, since nothing has changed" if name in kept else "running"
                log.warning("%s (%d of %d): %s.", name, at, len(checked.runs), state)
                run = checked.take(name)
                made = open_result(path) if path and name in kept else run_one(run, path)
                results[name] = opened.enter_context(made)
                if identity(made.attrs) != checked.expected[name].identity:
                    raise InputError(
                        f"An input of {name} changed while the round was running. Run it again "
                        "with --overwrite, so that all variants rest on the same files."
                    )
            if folder is not None:
                _contents(checked, finished=True).write(folder)
            opened.pop_all()
    return Round(results, {name: run.changes for name, run in checked.runs.items()})


def note_unrun_variants(names: list[str]) -> None:
    if names:
        log.warning(
            "Note: Only the principal was run. For its variants too (%s), add --variants and name "
            "a folder as --out.",
            listing(names),
        )


def _expected(prepared: PreparedRun) -> _Expected:
    settings, (inputs, plan) = prepared.settings, prepared.whole()
    recipe, _ = write_recipe(settings)
    attributes = {
        "recipe": json.dumps(recipe.model_dump()),
        "settings": json.dumps(settings.model_dump(mode="json")),
        "software": json.dumps(software(__version__, plan.name)),
    }
    size = limits.least_bytes(inputs, settings.trajectories, prepared.keep, settings.output.compact)
    return _Expected(identity(attributes), recipe, prepared.ledger.provenance.checksums, size)


def _input_bytes(prepared: PreparedRun) -> int:
    """Roughly. What comes from an earlier result may differ in every trajectory."""
    inputs, settings = prepared.whole()[0], prepared.settings
    tables = sum(table.values.nbytes for table in prepared.ledger.tables.values())
    by_period = 8 * inputs.population.nbytes * len(inputs.years)  # rates, and moves by age
    if settings.migration.result is not None or settings.constrain.result is not None:
        by_period *= settings.trajectories
    return tables + by_period + (0 if inputs.un is None else inputs.un.nbytes)


def _remarks(name: str, prepared: PreparedRun, checked: CheckedRound) -> Iterator[Notice]:
    if name == PRINCIPAL or PRINCIPAL not in checked.expected:
        return
    own, principal = checked.runs[name].settings, checked.runs[PRINCIPAL].settings
    mine, theirs = checked.expected[name], checked.expected[PRINCIPAL]
    if mine.identity == theirs.identity and not mine.recipe.obstacles:
        yield Notice("it is the same as the principal.", "same-as-principal")
    if own.seed != principal.seed:
        yield Notice("its seed is its own, so it shares no random numbers.", "own-seed", "seed")
    places = len(prepared.whole()[0].chosen_places.labels)
    for section, levels in _LEVELS.items():
        now, then = dict(getattr(own, section)), dict(getattr(principal, section))
        changed = {line.split()[0] for line in checked.runs[name].changes}
        for level, tables in levels.items():
            stays = now.get(level) is not None and then[level] is not None
            for table in tables if stays and f"{section}.{level}" not in changed else ():
                if f"{section}.{table}" in changed:
                    yield Notice(
                        f"the principal's {section}.{level} still sets the level, so {table} gives "
                        "only the ages. To take the table's level, list that key under remove.",
                        "level-stays",
                        f"{section}.{table}",
                    )
        for key, path in getattr(own, section):
            before = getattr(getattr(principal, section), key)
            if not isinstance(path, TypedPath) or None in path.paths or before is None:
                continue
            by_place = isinstance(before, TypedPath) and None not in before.paths
            if len(path.paths) < places and not by_place:
                yield Notice(
                    f"{section}.{key} names only {listing(path.paths)}, and the other places do "
                    f"NOT keep the principal's {key}. Name them too, if they should.",
                    "places-left-out",
                    f"{section}.{key}",
                )


def _of_variant(name: str, notice: Notice) -> Notice:
    return notice if name == PRINCIPAL else Notice(f"Variant {name}: {notice}", **notice.details)


def _finished(checked: CheckedRound, folder: Path, overwrite: bool) -> list[str]:
    """The variants whose results can stay. It refuses to go on if anything would be lost."""
    files = {name: folder / f"{name}.nc" for name in checked.runs}
    written = {path.resolve() for path in files.values()}
    for name, expected in checked.expected.items():
        for one in expected.recipe.inputs.values():
            if one.path and Path(one.path).resolve() in written:
                raise InputError(
                    f"{one.key} of {name} reads {one.path}, which this round would write. Choose "
                    "another folder for the round."
                )
    there = [name for name, path in files.items() if path.exists()]
    kept = [name for name in there if checked.expected[name].is_met_by(files[name])]
    outdated = [files[name].name for name in there if name not in kept]
    if (folder / CONTENTS).exists() and read_contents(folder) is None:
        outdated.append(CONTENTS)
    if outdated and not overwrite:
        raise InputError(
            f"In {folder}, {listing(outdated, 10)} cannot be kept: the settings, the inputs or the "
            "software are not known to be the same. Pass --overwrite to replace what has changed "
            "and keep the rest, or choose another folder."
        )
    size = sum(one.least_bytes for name, one in checked.expected.items() if name not in there)
    remedy = "Use fewer trajectories or variants, or set `compact = true` under [output]."
    check_room(folder / CONTENTS, size, "The round would take at least", remedy)
    if others := sorted(p.name for p in folder.glob("*.nc") if p.resolve() not in written):
        log.warning(
            "Note: %s also holds %s. The run file has no such variant, so the round's tables, "
            "charts and pages leave it out.",
            folder,
            listing(others),
        )
    return kept


def _contents(checked: CheckedRound, *, finished: bool) -> RoundContents:
    variants = [
        ListedVariant(name=name, changes=run.changes, identity=checked.expected[name].identity)
        for name, run in checked.runs.items()
    ]
    return RoundContents(finished=finished, variants=variants)


@contextmanager
def _each_note_once() -> Iterator[None]:
    """Every result keeps all its notes, but the screen need not show them ten times."""
    shown: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        text = record.getMessage()
        repeated = text.startswith("Note: ") and text in shown
        shown.add(text)
        return not repeated

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)
