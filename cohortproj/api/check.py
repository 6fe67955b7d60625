"""What a run would make of its inputs, without fitting or projecting anything."""

import textwrap
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fertility_mortality_io.errors import InputError, Notice
from fertility_mortality_io.tables import Table
from migration.protocol import MigrationModel

from .. import __version__
from ..inputs.load import RunInputs
from ..inputs.provenance import Ledger
from ..prepare.pipeline import prepare
from ..repeating.unbundling import unbundled
from ..settings.arrays import Array
from ..settings.run import RunFile, RunSettings, SectionKeys, TypedKeys, load_settings, typed_keys
from ..settings.table_memory import remembering_tables
from ..settings.tables import TableSource
from ..text import listing
from .table_summary import describe_table
from .unclear_tables import show_unclear
from .variants import check_round

_ROWS_SHOWN = 25


@dataclass(frozen=True, repr=False)
class Check:
    """Print it, or use its parts. The run can go ahead if ``problems`` is empty.

    Each note and problem is text that also has the attributes ``code``, ``key``, ``file`` and
    ``place``.
    """

    run: dict[str, str]
    tables: dict[str, str]  # what each own table holds, by its key in the run file
    sources: dict[str, str]
    # The base population, and the central TFR and e0 of the first and last periods.
    places: pd.DataFrame
    notes: list[str]
    problems: list[str]
    # For each table that could not be made out: its top corner, and the lines to paste.
    unclear: list[str] = field(default_factory=list)
    # How each variant whose settings are sound differs from the principal.
    variants: dict[str, list[str]] = field(default_factory=dict)

    def __repr__(self) -> str:
        verdict = f"Error: {InputError(self.problems)}" if self.problems else "No problems found."
        return f"{self.understood}\n{verdict}".lstrip()

    @property
    def understood(self) -> str:
        """What was read, as text, without the verdict."""
        lists = {
            "Run": [f"{key}: {text}" for key, text in self.run.items()],
            "Your tables": [f"{key}: {text}" for key, text in self.tables.items()],
            "Sources": [f"{key}: {text}" for key, text in self.sources.items()],
            "Variants": [f"{name}: {'; '.join(own)}" for name, own in self.variants.items()],
            "Notes": self.notes,
        }
        wrap = textwrap.TextWrapper(100, "- ", "  ", break_on_hyphens=False)
        parts = ["\n".join([title, *map(wrap.fill, own)]) for title, own in lists.items() if own]
        if len(self.places):
            shown = self.places.head(_ROWS_SHOWN).to_string(
                float_format="{:.2f}".format, formatters={"population": "{:,.0f}".format}
            )
            more = len(self.places) - _ROWS_SHOWN
            parts.insert(1, shown + (f"\n... and {more:,} more places" if more > 0 else ""))
        return "\n".join(part + "\n" for part in [*parts, *self.unclear])


def check(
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
    scenario: SectionKeys | None = None,
    output: SectionKeys | None = None,
    **settings: Any,
) -> Check:
    """Read all of a run's inputs, and report what was understood and every problem found.

    Nothing is fitted or projected. Problems are returned, not raised. Any variants are checked too.

    Parameters
    ----------
    run_file : path, optional
        A TOML run file. The keywords override its keys, section by section and key by key. What
        neither gives comes from the UN's inputs. Or a file from ``bundle``.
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
    scenario : dict, optional
        The section ``[scenario]``.
    output : dict, optional
        The section ``[output]``, which says what the result keeps.
    **settings
        Any other keys of the run file.

    Returns
    -------
    Check
        What was understood. The run can go ahead if its ``problems`` is empty.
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
        "scenario": scenario,
        "output": output,
    }
    ledger, typed = Ledger(), None
    with ExitStack() as stack:
        with ledger.gathering():
            bundle = stack.enter_context(unbundled(run_file, settings, __version__))
            typed = bundle.settings() if bundle else load_settings(run_file, **settings)
        if typed is None:
            return Check({}, {}, {}, pd.DataFrame(), [], list(ledger.problems))
        if bundle is None:
            stack.enter_context(remembering_tables())
            principal = _checked(typed, Path(run_file or ".").parent, [])
            return _with_variants(principal, typed_keys(run_file, **settings))
        changes = [Notice(change, "changed-since-bundle") for change in bundle.changes()]
        return _checked(typed, bundle.folder, changes)


def _checked(typed: RunSettings, folder: Path, notes: Sequence[str]) -> Check:
    prepared = prepare(typed, Path("result.nc"))
    ledger, inputs, tables = prepared.ledger, prepared.inputs, prepared.ledger.tables
    run = {} if inputs is None else _describe_run(typed, inputs)
    if prepared.plan is not None:
        run["migration"] = prepared.plan.name
    if prepared.parts is not None:
        run["subpopulations"] = ", ".join(prepared.parts.views.names)
    return Check(
        run,
        {key: describe_table(table) for key, table in tables.items()},
        ledger.provenance.sources,
        _places(inputs, list(tables.values())) if inputs and inputs.rates else pd.DataFrame(),
        [*notes, *ledger.provenance.notes],
        list(ledger.problems),
        show_unclear(list(ledger.problems), typed, folder.absolute()),
    )


def _with_variants(principal: Check, typed: TypedKeys) -> Check:
    if not typed.variants:
        return principal
    try:
        checked = check_round(typed, Path())
    except InputError as error:
        return replace(principal, problems=[*principal.problems, *error.problems])
    return replace(
        principal,
        notes=[*principal.notes, *checked.remarks, *checked.notes],
        problems=list(dict.fromkeys([*principal.problems, *checked.problems])),
        variants={name: run.changes for name, run in list(checked.runs.items())[1:]},
    )


def _describe_run(settings: RunSettings, inputs: RunInputs) -> dict[str, str]:
    places, annual = inputs.population["location"].values.tolist(), inputs.step == 1
    ages = f"0 to {inputs.open_age}+, in {'single years' if annual else 'five-year groups'}"
    if inputs.mother_ages:
        ages += f"; mothers {inputs.mother_ages[0]} to {inputs.mother_ages[-1] + inputs.step - 1}"
    return {
        "years": f"{inputs.years[0]} to {inputs.years[-1]}, "
        f"in {'annual' if annual else 'five-year'} steps",
        "places": f"{len(places):,} ({listing(places, 10)})",
        "ages": ages,
        "base population": f"{float(inputs.population.sum()):,.0f} persons",
        "trajectories": f"{settings.trajectories:,}, with seed {settings.seed}",
    }


def _places(inputs: RunInputs, tables: list[Table]) -> pd.DataFrame:
    """Places that the user's smaller tables name come first."""
    first, *rest = ((one.fertility_rate[0], one.e0[0]) for one in inputs.rates.central())
    periods = {inputs.years[0]: first, inputs.years[-2]: rest[-1] if rest else first}
    columns = {
        "name": inputs.context["location_name"].values,
        "population": inputs.population.sum(["sex", "age"]).values,
    }
    columns |= {f"TFR {year}": inputs.step * one[0].sum(axis=-1) for year, one in periods.items()}
    for i, sex in enumerate("FM"):
        columns |= {f"e0 {sex} {year}": one[1][:, i] for year, one in periods.items()}
    places = pd.DataFrame(columns, inputs.population["location"].values)
    named = [table.values["location"].values for table in tables if "location" in table.values.dims]
    own = places.index.isin([place for some in named if len(some) <= _ROWS_SHOWN for place in some])
    places = places.iloc[np.argsort(~own, kind="stable")]
    return places.drop(columns="name") if (places["name"] == places.index).all() else places
