"""The command score."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .results.options import Subpopulation, part_of

app = typer.Typer()


@app.command()
def score(
    result: Annotated[Path, Argument(metavar="RESULT.nc", help="A run that started in the past.")],
    observed: Annotated[
        Path | None,
        Option(help="Populations by location, year, sex and age. By default the UN's estimates."),
    ] = None,
    subpopulation: Subpopulation = None,
    wpp: Annotated[int | None, Option(help="The UN's revision. By default the run's.")] = None,
    by: Annotated[
        list[str] | None,
        Option(
            metavar="A,B", help="The table's rows: any of horizon (default), age, sex, location."
        ),
    ] = None,
    smallest: Annotated[
        float | None, Option(help="Leave out smaller places. With the UN's estimates, a million.")
    ] = None,
    below_age: Annotated[int, Option(help="Score the age groups below this age.")] = 80,
    out: Annotated[
        Path | None, Option(help="Also write the table: .csv, .parquet or .xlsx.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Plot the calibration: .png, .svg or .pdf.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace existing files.")] = False,
) -> None:
    """Show how a projection did against what happened."""
    from fertility_mortality_io.storage import check_destination

    from ..api.score import score
    from ..publish.export import tables, writers
    from ..publish.scoreboard import check_breakdown
    from ..publish.scorecard import BREAKDOWNS

    rows = check_breakdown(by or "horizon", BREAKDOWNS)
    for path in filter(None, (out, plot)):
        check_destination(path, overwrite)
    card = score(
        part_of(result, subpopulation), observed, wpp=wpp, smallest=smallest, below_age=below_age
    )
    if out:
        table = card.table(rows).astype({"quantity": str})
        writers.write(tables.Tidy(len(table), [table]), out, [("Note", n) for n in card.notes])
    if plot:
        card.plot(plot, overwrite=overwrite)
    print(card.text(rows))
