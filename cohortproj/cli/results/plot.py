"""The command that plots."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from .options import (
    Ages,
    Groups,
    Levels,
    OneIndicator,
    OneSex,
    OtherRuns,
    Outlines,
    Overwrite,
    Places,
    ResultOrRound,
    Subpopulation,
    Weights,
    beside,
    named_places,
    one_indicator,
    part_of,
    plain_warnings,
)

app = typer.Typer()


class Kind(StrEnum):
    pyramid = "pyramid"
    fan = "fan"
    map = "map"
    corridors = "corridors"
    flows = "flows"
    components = "components"
    uncertainty = "uncertainty"


# The plots that take each option.
_TAKEN_BY = {
    "--year": "pyramid and map",
    **dict.fromkeys(("--indicator", "--ages", "--sex", "--weights"), "fan and map"),
    "--level": "pyramid and fan",
    **dict.fromkeys(("--compare", "--variants"), "fan"),
    **dict.fromkeys(("--change", "--outlines"), "map"),
    **dict.fromkeys(("--direction", "--partner"), "corridors"),
    "--period": "flows",
    "--stacked": "pyramid",
}
_OF_THE_INDICATOR = ("indicator", "ages", "sex", "weights")


@app.command()
def plot(
    result: ResultOrRound,
    kind: Annotated[Kind | None, Argument(help="By default pyramid; for a round, fan.")] = None,
    places: Places = None,
    out: Annotated[
        Path | None, Option(help="A .png, .svg or .pdf file. By default RESULT-KIND.png.")
    ] = None,
    groups: Groups = None,
    subpopulation: Subpopulation = None,
    year: Annotated[int | None, Option(help="pyramid, map: by default the last.")] = None,
    indicator: OneIndicator = None,
    ages: Ages = None,
    sex: OneSex = None,
    weights: Weights = None,
    levels: Levels = None,
    compare: OtherRuns = None,
    stacked: Annotated[
        bool, Option("--stacked", help="pyramid: divide the bars into subpopulations.")
    ] = False,
    variants: Annotated[
        bool, Option("--variants", help="fan: add the UN's high and low variants.")
    ] = False,
    change: Annotated[bool, Option("--change", help="map: the change since the start.")] = False,
    outlines: Outlines = None,
    direction: Annotated[str | None, Option(help="corridors: in, out or both.")] = None,
    partners: Annotated[
        list[str] | None, Option("--partner", help="corridors: an other end. Repeatable.")
    ] = None,
    period: Annotated[int | None, Option(help="flows: the period; by default the last.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Plot a pyramid, a fan chart, a map, flows, or the components of change."""
    kind = kind or (Kind.fan if result.is_dir() else Kind.pyramid)
    given: dict[str, Any] = {
        "year": year,
        "indicator": indicator,
        "ages": ages,
        "sex": sex,
        "weights": weights,
        "levels": levels,
        "compare": [part_of(one, subpopulation) for one in compare or ()] or None,
        "stacked": stacked or None,
        "variants": variants or None,
        "change": change or None,
        "outlines": outlines,
        "direction": direction,
        "partners": partners,
        "period": period,
    }
    options = {name: value for name, value in given.items() if value is not None}
    for name in options:
        flag = f"--{name}" if f"--{name}" in _TAKEN_BY else f"--{name.removesuffix('s')}"
        if kind not in _TAKEN_BY[flag].split():
            raise typer.BadParameter(f"it is for {_TAKEN_BY[flag]}, not {kind}.", param_hint=flag)
    if options.keys() & _OF_THE_INDICATOR:
        options = {name: options[name] for name in options.keys() - _OF_THE_INDICATOR}
        options["indicator"] = one_indicator(indicator, ages, sex, weights)
    from ... import plot

    out = out or beside(result, f"{kind}.png", subpopulation)
    with plain_warnings():
        draw = getattr(plot, kind)
        draw(
            part_of(result, subpopulation),
            named_places(places, groups),
            out=out,
            overwrite=overwrite,
            **options,
        )
    print(f"Wrote {out}")
