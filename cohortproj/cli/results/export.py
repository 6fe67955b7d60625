"""The command that writes tables."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from .options import (
    Ages,
    Groups,
    Indicators,
    Levels,
    OneSex,
    Overwrite,
    Places,
    ResultOrRound,
    Subpopulation,
    Weights,
    beside,
    named_indicators,
    named_places,
    part_of,
    plain_warnings,
    split,
)

app = typer.Typer()


@app.command()
def export(
    result: ResultOrRound,
    places: Places = None,
    out: Annotated[
        Path | None,
        Option(
            help=".csv, .csv.gz, .parquet or .xlsx; a folder for bayespop. "
            "By default RESULT-TABLE.csv, or .xlsx for the wide layout."
        ),
    ] = None,
    groups: Groups = None,
    subpopulation: Subpopulation = None,
    table: Annotated[
        str, Option(help="indicators, population, flow, corridor_flow, bayespop, or any variable.")
    ] = "indicators",
    layout: Annotated[
        str, Option(help="tidy, for programs; or wide, with years across, to publish.")
    ] = "tidy",
    indicators: Indicators = None,
    ages: Ages = None,
    sex: OneSex = None,
    weights: Weights = None,
    corridors: Annotated[
        list[str] | None, Option("--corridor", metavar="FROM:TO", help="A corridor. Repeatable.")
    ] = None,
    trajectories: Annotated[
        bool, Option("--trajectories", help="Every trajectory, in place of quantiles.")
    ] = False,
    levels: Levels = None,
    quantiles: Annotated[
        list[float] | None, Option("--quantile", help="From 0 to 1. Repeatable.")
    ] = None,
    units: Annotated[
        str | None, Option(help="bayespop: persons or thousands. By default the population's.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write quantiles or trajectories as a table, by default for every location."""
    from ...indicators.statistics import bounds_of
    from ...publish.export import export

    if levels and quantiles:
        raise typer.BadParameter("give it or --quantile, not both.", param_hint="--level")
    ending = "" if table == "bayespop" else ".xlsx" if layout == "wide" else ".csv"
    out = out or beside(result, table + ending, subpopulation)
    with plain_warnings():
        export(
            part_of(result, subpopulation),
            named_places(places, groups),
            out=out,
            table=table,
            layout=layout,
            indicators=named_indicators(indicators, ages, sex, weights),
            corridors=[split(text, ":", "--corridor", "TUR:DEU") for text in corridors or ()],
            trajectories=trajectories,
            quantiles=list(bounds_of(levels).values()) if levels else quantiles,
            units=units,
            overwrite=overwrite,
        )
    print(f"Wrote {out}")
