"""The quality of a run's base population."""

import os
from pathlib import Path
from typing import Any

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import check_destination

from ..inputs.census_repair import caveats
from ..inputs.load import load_inputs
from ..inputs.population import base_population
from ..inputs.prospects import Prospects
from ..inputs.provenance import Ledger
from ..inputs.subpopulations.views import find_subpopulations
from ..prepare.resolve import with_keys
from ..publish.census_findings import findings
from ..publish.census_review import CensusReview, write_page
from ..settings.run import RunFile, load_settings
from ..settings.tables import TableSource


def census(
    run_file: RunFile = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    population: TableSource | None = None,
    **settings: Any,
) -> CensusReview:
    """Judge a run's base population: its heaping, its age and sex ratios, and its children.

    If the table has a second census, the cohorts are followed between the two. If the run asks for
    a repair, the population is shown before and after it. Nothing is projected.

    Parameters
    ----------
    run_file : path, optional
        A TOML run file. Without fertility and mortality, the children are not judged.
    out : path, optional
        A page to write, with plots and a verdict for each place. It ends in .html.
    overwrite : bool, default False
        Whether to replace a file that exists.
    population : table or dict, optional
        The census, or the section ``[population]``.
    **settings
        Any other keys of the run file, which override it as they do in ``run``.

    Returns
    -------
    CensusReview
        Print it, or use its ``table``, ``survival`` and ``plot``.
    """
    if out is not None:
        if Path(out).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{out} is not the name of a page. End it in .html.")
        check_destination(Path(out), overwrite)
    typed = load_settings(run_file, population=population, **settings)
    if typed.population.file is None:
        raise InputError("There is no census to judge. Name its table: file under [population].")
    asked = typed.population.repairs is not None
    # An empty list of repairs reads the table as it was counted, and changes no age's count.
    keys = with_keys(typed, {} if asked else {"population.repair": []})
    if views := find_subpopulations(keys):
        keys = views.of(keys)

    ledger, repair, notes = Ledger(), None, []
    base = base_population(keys, Prospects(keys.wpp, ledger), ledger)
    assert base.census is not None
    if keys.end is None:
        keys = with_keys(keys, {"end": base.start + base.step})
    try:
        repair = load_inputs(keys, ledger).repair
    except InputError as error:
        if asked:
            raise
        notes.append(f"The children were not judged, for want of rates. {error.problems[0]}")
    shown = ("reading", "census-repaired") if asked else ("reading",)
    about = [note for note in ledger.provenance.notes if note.key.startswith("population")]
    notes = [note for note in about if note.code in shown] + notes
    if repair is not None:
        notes += caveats(repair, slice(None))
    if not asked:
        notes.append("Nothing was repaired. For that, set repair = true under [population].")

    names = {entry.code: entry.name for entry in base.places.entries}
    names = {place: names[place] for place in base.own_places}
    found = findings(base.census, base.start, names, repair, repaired=asked)
    review = CensusReview(base.census.counted.source, list(map(str, notes)), found, base.places)
    if out is not None:
        write_page(review, Path(out), overwrite)
    return review
