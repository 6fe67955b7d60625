"""Commands that print: a summary, a probability, a ranking and a comparison."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from .options import (
    Ages,
    Groups,
    Indicators,
    Levels,
    OneIndicator,
    OneSex,
    Overwrite,
    Places,
    ResultFile,
    ResultOrRound,
    Subpopulation,
    Weights,
    named_indicators,
    named_places,
    one_indicator,
    part_of,
    plain_warnings,
)

if TYPE_CHECKING:
    from ...publish.answer import Answer

app = typer.Typer()

Years = Annotated[list[int] | None, Option("--year", help="A year to show. Repeatable.")]
TableFile = Annotated[Path | None, Option(help="Also write the table: .csv, .parquet or .xlsx.")]
_SIZES = {
    "": 1,
    "%": 1,
    "k": 1e3,
    "thousand": 1e3,
    "m": 1e6,
    "million": 1e6,
    "bn": 1e9,
    "billion": 1e9,
}


@app.command()
def summary(
    result: ResultOrRound,
    places: Places = None,
    groups: Groups = None,
    subpopulation: Subpopulation = None,
    years: Years = None,
    indicators: Indicators = None,
    ages: Ages = None,
    sex: OneSex = None,
    weights: Weights = None,
    born_in: Annotated[
        list[str] | None,
        Option(metavar="PLACE", help="Count the residents who were born there. Repeatable."),
    ] = None,
    levels: Levels = None,
    out: TableFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Print the chief indicators with their intervals, of a result or of a round's variants."""
    from ...publish.summary import summary

    if born_in and (ages or sex):
        raise typer.BadParameter("birthplaces are not kept by age or sex.", param_hint="--born-in")
    indicators = [*(indicators or ()), *(f"born_in_{place}" for place in born_in or ())]
    with plain_warnings():
        where, what = named_places(places, groups), named_indicators(indicators, ages, sex, weights)
        answer = summary(
            part_of(result, subpopulation), where, years=years, indicators=what, levels=levels
        )
    _show(answer, out, overwrite)


@app.command()
def probability(
    result: ResultFile,
    places: Places = None,
    over: Annotated[
        str | None, Option(help='A threshold, such as 2.1, 400m or "400 million".')
    ] = None,
    under: Annotated[str | None, Option(help="A threshold. With --over, a range.")] = None,
    groups: Groups = None,
    subpopulation: Subpopulation = None,
    years: Years = None,
    indicator: OneIndicator = None,
    ages: Ages = None,
    sex: OneSex = None,
    weights: Weights = None,
) -> None:
    """Print the probability that an indicator is over or under a threshold."""
    from ...publish.thresholds import probabilities

    bounds = _number(over, "--over"), _number(under, "--under")
    with plain_warnings():
        where, what = named_places(places, groups), one_indicator(indicator, ages, sex, weights)
        print(probabilities(part_of(result, subpopulation), where, what, *bounds, years))


@app.command()
def rank(
    result: ResultFile,
    places: Places = None,
    groups: Groups = None,
    subpopulation: Subpopulation = None,
    year: Annotated[int | None, Option(help="By default the last.")] = None,
    indicator: OneIndicator = None,
    ages: Ages = None,
    sex: OneSex = None,
    weights: Weights = None,
    change: Annotated[bool, Option("--change", help="Rank the change since the start.")] = False,
    lowest: Annotated[bool, Option("--lowest", help="Put the lowest first.")] = False,
    top: Annotated[int, Option(min=0, help="How many to show; 0 for all.")] = 20,
    levels: Levels = None,
    out: TableFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Rank all locations, the members of one group, or several places that you name."""
    from ...publish.ranking import rank

    with plain_warnings():
        where, what = named_places(places, groups), one_indicator(indicator, ages, sex, weights)
        answer = rank(
            part_of(result, subpopulation),
            where,
            what,
            year=year,
            change=change,
            lowest=lowest,
            top=top,
            levels=levels,
        )
    _show(answer, out, overwrite)


@app.command()
def compare(
    baseline: Annotated[Path, Argument(metavar="BASELINE.nc")],
    scenario: Annotated[Path, Argument(metavar="SCENARIO.nc")],
    places: Places = None,
    groups: Groups = None,
    subpopulation: Subpopulation = None,
    years: Years = None,
    indicators: Indicators = None,
    ages: Ages = None,
    sex: OneSex = None,
    weights: Weights = None,
    levels: Levels = None,
    out: TableFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Print the paired difference between two runs with one seed."""
    from ...publish.comparison import compare

    with plain_warnings():
        where, what = named_places(places, groups), named_indicators(indicators, ages, sex, weights)
        first, second = (part_of(one, subpopulation) for one in (baseline, scenario))
        answer = compare(first, second, where, years=years, indicators=what, levels=levels)
    _show(answer, out, overwrite)


def _number(text: str | None, flag: str) -> float | None:
    """A comma is taken only between thousands, where it cannot be a decimal mark.

    >>> [_number(text, "") for text in ("400 million", "1.2bn", "4e8", "-50,000,000", "25%")]
    [400000000.0, 1200000000.0, 400000000.0, -50000000.0, 25.0]
    """
    if text is None:
        return None
    digits = r"-?[1-9]\d{0,2}(?:,\d{3})+|-?[\d_]*\.?\d+(?:e[-+]?\d+)?"
    parts = re.fullmatch(rf"({digits}) ?({'|'.join(_SIZES)})", text.strip().lower())
    number = float(re.sub("[,_]", "", parts[1])) * _SIZES[parts[2]] if parts else math.nan
    if not math.isfinite(number):
        raise typer.BadParameter(f"write it like 2.1 or 400m, not {text!r}.", param_hint=flag)
    return number


def _show(answer: "Answer", out: Path | None, overwrite: bool) -> None:
    if out:
        answer.save(out, overwrite=overwrite)
    print(answer)
