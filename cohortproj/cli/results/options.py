"""The arguments and options that the commands on a result share."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option


class Sex(StrEnum):
    female = "female"
    male = "male"


ResultFile = Annotated[Path, Argument(metavar="RESULT.nc", help="A file that `run` wrote.")]
ResultOrRound = Annotated[
    Path, Argument(metavar="RESULT.nc", help="A file that `run` wrote, or a round's folder.")
]
Places = Annotated[
    list[str] | None,
    Argument(help='Codes, names, groups such as EU27 or "Sub-Saharan Africa", "World" or "All".'),
]
Groups = Annotated[
    list[str] | None, Option("--group", metavar="NAME=A,B", help="An own group. Repeatable.")
]
Indicators = Annotated[
    list[str] | None, Option("--indicator", help="Such as median_age or tfr. Repeatable.")
]
OneIndicator = Annotated[
    str | None, Option("--indicator", help="Such as median_age or tfr. By default population.")
]
Ages = Annotated[
    str | None, Option(metavar="15-49", help="Count only these ages, such as 15-49 or 80+.")
]
OneSex = Annotated[Sex | None, Option(help="Count only this sex.")]
Weights = Annotated[
    Path | None,
    Option(metavar="RATES.csv", help="Show the population weighted by these rates by age and sex."),
]
Levels = Annotated[
    list[float] | None,
    Option("--level", help="An interval's level in percent. Repeatable. By default 80 and 95."),
]
OtherRuns = Annotated[
    list[Path] | None, Option(metavar="OTHER.nc", help="Another run to overlay. Repeatable.")
]
Outlines = Annotated[
    Path | None, Option(metavar="FILE.geojson", help="The places' outlines, for the map.")
]
Subpopulation = Annotated[str | None, Option(metavar="NAME", help="Only this subpopulation.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an existing file.")]


def beside(result: Path, ending: str, subpopulation: str | None = None) -> Path:
    if subpopulation is not None:
        ending = re.sub(r"\W+", "-", subpopulation) + f"-{ending}"
    if result.is_dir():
        folder = result.resolve() if result.name in ("", "..") else result
        return folder.parent / f"{folder.name}-{ending}"
    return result.parent / f"{result.stem}-{ending}"


def part_of(result: Path, subpopulation: str | None) -> Any:
    """A result or a round, or one subpopulation of it."""
    if subpopulation is None:
        return result
    from ...result_file.rounds import Round, open_round
    from ...result_file.subpopulations import select_subpopulation

    if not result.is_dir():
        return select_subpopulation(result, subpopulation)
    whole = open_round(result)
    parts = {name: select_subpopulation(one, subpopulation) for name, one in whole.items()}
    return Round(parts, whole.changes)


def named_places(places: list[str] | None, groups: list[str] | None) -> list[Any] | None:
    pairs = [split(text, "=", "--group", "Benelux=BEL,NLD,LUX") for text in groups or ()]
    own = [{name: [member.strip() for member in members.split(",")]} for name, members in pairs]
    return [*(places or ()), *own] or None


def named_indicators(
    names: list[str] | None, ages: str | None, sex: Sex | None, weights: Path | None
) -> list[Any] | None:
    """The indicators that the options ask for together.

    >>> named_indicators(None, "15-49", Sex.female, None)
    ['population_female_15_49']
    >>> named_indicators(["share"], "80+", None, None)
    ['share_80_plus']
    """
    from ...indicators.catalogue import weighted

    ending = f"_{sex}" if sex else ""
    if ages is not None:
        if not (parts := re.fullmatch(r" *(\d+) *(?:[-\N{EN DASH}] *(\d+)|(\+))? *", ages)):
            raise typer.BadParameter(
                f"write it like 15-49 or 80+, not {ages!r}.", param_hint="--ages"
            )
        ending += f"_{parts[1]}_{'plus' if parts[3] else parts[2] or parts[1]}"
    if weights and ending:
        raise typer.BadParameter(
            "its rates say which ages and sexes count.", param_hint="--weights"
        )
    narrowed = [name + ending for name in names or ["population"] * bool(ending)]
    return [*narrowed, *([weighted(weights)] if weights else [])] or None


def one_indicator(name: str | None, ages: str | None, sex: Sex | None, weights: Path | None) -> Any:
    names = named_indicators([name] if name else None, ages, sex, weights) or ["population"]
    if len(names) > 1:
        raise typer.BadParameter("give it or --indicator, not both.", param_hint="--weights")
    return names[0]


def split(text: str, mark: str, flag: str, example: str) -> tuple[str, str]:
    before, _, after = text.rpartition(mark)
    if not (before and after):
        raise typer.BadParameter(f"write it like {example}, not {text!r}.", param_hint=flag)
    return before, after


@contextmanager
def plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        typer.echo(f"Warning: {message}", err=True)
