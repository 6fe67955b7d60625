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
    beside,
    named_places,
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
    title: Annotated[str | None, Option(help="The report's heading.")] = None,
    compare: OtherRuns = None,
    outlines: Outlines = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one offline HTML file: an explorer of all places, or a report on those named."""
    from ...publish.report import report

    out = out or beside(result, "report.html")
    with plain_warnings():
        report(
            result,
            named_places(places, groups),
            out=out,
            title=title,
            compare=compare,
            outlines=outlines,
            overwrite=overwrite,
        )
    print(f"Wrote {out}")
