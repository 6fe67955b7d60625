"""One self-contained HTML page: an explorer of a result, or a report on some of its places."""

import os
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from fertility_mortality_io.errors import InputError
from fertility_mortality_io.storage import check_destination, whole_file

from ...indicators.selection import Place, Places, all_places
from ...plot.outlines import OutlineFile
from ...progress import progress
from ...result_file.rounds import OtherRuns, Results, Round, is_round, named_runs
from ...result_file.slices import usable
from ...text import listing
from .content import provenance, section
from .explorer import every_place, explorer_data
from .panels import change_panels, change_rows
from .rounds import round_content

__all__ = ["report"]

MOST_PLACES = 250


def report(
    result: Results,
    places: Places = None,
    *,
    out: str | os.PathLike[str],
    title: str | None = None,
    compare: OtherRuns = None,
    outlines: OutlineFile = None,
    overwrite: bool = False,
) -> Path:
    """Write one HTML file that works offline, on a phone and in print.

    Without ``places`` it is an interactive explorer of all the result's places, with a map and a
    ranking if there are several. With ``places`` it is a report with a section for each, or, if
    ``compare`` or ``outlines`` is given too, an explorer of just those. Both end with the run's
    assumptions, sources and notes.

    Parameters
    ----------
    result : xarray.Dataset, path or dict
        A result of ``run``, or its file. Or a round, as for ``summary``, which gives a page of all
        its variants: for the sum of all places, or for each of ``places``.
    places : str, int, dict or list, optional
        One place or several, each taken on its own. A place is a code, a name, a UN region or area,
        "World", or an own group such as ``{"Benelux": ["BEL", "NLD", "LUX"]}``.
    out : path
        The file to write, ending in .html.
    title : str, optional
        The heading of the page. By default it names the places.
    compare : xarray.Dataset, path, list or dict, optional
        Up to five other runs with the same step, to overlay on the charts. A dictionary names them.
    outlines : path, optional
        A GeoJSON file of the locations, matched by code or name, for the map. Countries need none.
    overwrite : bool, default False
        Whether to replace a file that exists.

    Returns
    -------
    pathlib.Path
        The file that was written.
    """
    path = Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} is not the name of a report. End it in .html, and print for PDF.")
    check_destination(path, overwrite)
    runs = named_runs(result, compare)
    runs.update({name: usable(run) for name, run in runs.items()})
    name, dataset = next(iter(runs.items()))
    if is_round(result):
        if outlines is not None:
            raise InputError("A round's page has no map. For a map, name one of its results.")
        found = all_places(dataset, places)
        template, content = "round.html", round_content(runs, found)
        runs = Round({name: dataset})
    else:
        found = every_place(dataset) if places is None else all_places(dataset, places)
        runs[name] = found[0].result
        if places is None or len(runs) > 1 or outlines is not None:
            template, content = "explorer.html", _explorer(found, runs, outlines)
        else:
            template, content = "page.html", _sections(found)
    named = found[:1] if places is None else found
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = pages.get_template(template).render(
        title=title or f"Population projection: {listing([place.name for place in named], 4)}",
        runs=[provenance(run, name) for name, run in runs.items()],
        verbatim=lambda name: resources.files(__name__).joinpath(name).read_text("utf-8"),
        **content,
    )
    with whole_file(path, overwrite=overwrite) as temporary:
        temporary.write_text(page, encoding="utf-8")
    return path


def _sections(places: Sequence[Place]) -> dict[str, Any]:
    if len(places) > MOST_PLACES:
        raise InputError(
            f"A report holds {MOST_PLACES} places at most. Write several, or name no place and "
            "get an explorer of all."
        )
    sections = []
    with progress("Places", len(places)) as advance:
        for place in places:
            sections.append(section(place))
            advance(1)
    return {"sections": sections}


def _explorer(
    places: Sequence[Place], runs: Mapping[str, xr.Dataset], outlines: OutlineFile
) -> dict[str, Any]:
    data = explorer_data(places, runs, outlines)
    # For many places the plots of change would take too long and too much room.
    alone = len(places) == 1
    return {
        "data": data | {"change": change_rows(places[0]) if alone else []},
        "locations": sum(not place.is_group for place in places),
        "panels": change_panels(places[0]) if alone else [],
    }
