"""The command that writes an HTML report."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from .options import (
    Groups,
    OtherRuns,
    Outlines,
    Overwrite,
    Places,
    ResultOrRound,
    Subpopulation,
    beside,
    named_places,
    part_of,
    plain_warnings,
)

app = typer.Typer()


@app.command()
def report(
    result: ResultOrRound,
    places: Places = None,
    out: Annotated[
        Path | None, Option(help="An .html file. By default RESULT-report.html.")
    ] = None,
    groups: Groups = None,
    subpopulation: Subpopulation = None,
    title: Annotated[str | None, Option(help="The report's heading.")] = None,
    compare: OtherRuns = None,
    outlines: Outlines = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one offline HTML file: an explorer of all places, or a report on those named."""
    from ...publish.report import report

    out = out or beside(result, "report.html", subpopulation)
    with plain_warnings():
        report(
            part_of(result, subpopulation),
            named_places(places, groups),
            out=out,
            title=title,
            compare=[part_of(one, subpopulation) for one in compare or ()],
            outlines=outlines,
            overwrite=overwrite,
        )
    print(f"Wrote {out}")
