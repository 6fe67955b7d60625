"""The commands forecast and validate."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from .fit import key_values

app = typer.Typer()

_FLOWS = "A table of origin, destination, year and flow; or abel-cohen or azose-raftery."
Population = Annotated[
    Path | None, Option(help="A table of location, year and population. By default the UN's.")
]
Trajectories = Annotated[int, Option(help="How many to draw.")]
Seed = Annotated[int, Option(help="The random seed.")]
Revision = Annotated[int, Option(help="The UN revision for public data: 2019 or 2024.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace existing files.")]


@app.command()
def forecast(
    out: Annotated[Path, Option(help="The netCDF file to write.")],
    flows: Annotated[str, Option(help=_FLOWS)] = "abel-cohen",
    population: Population = None,
    migration: Annotated[
        str | None, Option(help="The flow model. By default the one that `run` uses.")
    ] = None,
    periods: Annotated[int, Option(help="How many periods to draw after the last observed.")] = 1,
    trajectories: Trajectories = 1000,
    seed: Seed = 1,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A setting of the model or of its fit.")
    ] = None,
    wpp: Revision = 2024,
    overwrite: Overwrite = False,
) -> None:
    """Draw flows alone for the periods after the last one observed."""
    settings = key_values(option or [])

    from ..api.forecast import forecast

    fit, options = _fit_and_options(migration, settings)
    with forecast(
        flows,
        population,
        migration=migration,
        periods=periods,
        trajectories=trajectories,
        seed=seed,
        fit=fit,
        options=options,
        wpp=wpp,
        out=out,
        overwrite=overwrite,
    ) as result:
        _say(json.loads(result.attrs["notes"]))
        years = result["period"].values
        print(
            f"Wrote {out}: {years[0]}-{years[-1] + result.attrs['step']}, "
            f"places: {result.sizes['origin']}, trajectories: {trajectories}, "
            f"migration: {result.attrs['migration_model']}."
        )


@app.command()
def validate(
    flows: Annotated[str | None, Option(help=f"{_FLOWS} By default abel-cohen.")] = None,
    population: Population = None,
    migration: Annotated[
        list[str] | None, Option(metavar="A,B", help="The models to compare. Repeatable.")
    ] = None,
    test: Annotated[str | None, Option(help="Other flows to score against.")] = None,
    net: Annotated[
        bool, Option("--net", help="Score net models on the UN's rates from 1950, not on flows.")
    ] = False,
    start: Annotated[
        list[int] | None,
        Option(help="The first year to forecast. Repeatable. By default the latest."),
    ] = None,
    end: Annotated[int | None, Option(help="Leave out periods that end after this year.")] = None,
    periods: Annotated[int, Option(help="How many periods ahead to score from each start.")] = 1,
    by: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="The table's rows: any of start, horizon (default), region."),
    ] = None,
    group: Annotated[
        list[str] | None, Option(metavar="NAME=A,B", help="An own region. Repeatable.")
    ] = None,
    trajectories: Trajectories = 1000,
    seed: Seed = 1,
    option: Annotated[
        list[str] | None,
        Option(metavar="MODEL.KEY=VALUE", help="A setting of a model or of its fit. Repeatable."),
    ] = None,
    wpp: Revision = 2019,
    out: Annotated[Path | None, Option(help="Also write all the scores as JSON.")] = None,
    plot: Annotated[Path | None, Option(help="Draw the calibration: .png, .svg or .pdf.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Back-test models side by side on periods that their fits have not seen."""
    by_model: dict[str, dict[str, Any]] = {}
    for name, value in key_values(option or []).items():
        model, _, key = name.partition(".")
        if not key:
            raise typer.BadParameter(f"name the model, as in welch-raftery.{name}=...")
        by_model.setdefault(model, {})[key] = value
    settings = {model: _fit_and_options(model, given) for model, given in by_model.items()}

    from ..api.validate import validate
    from ..publish.scoreboard import check_breakdown

    rows = check_breakdown(by or "horizon")
    result = validate(
        flows,
        population,
        migration=migration,
        test=test,
        net=net,
        start=start,
        end=end,
        periods=periods,
        groups=dict(map(_group, group or ())),
        trajectories=trajectories,
        seed=seed,
        fit={model: fit for model, (fit, _) in settings.items() if fit},
        options={model: options for model, (_, options) in settings.items() if options},
        wpp=wpp,
        out=out,
        plot=plot,
        overwrite=overwrite,
    )
    _say(result.notes)
    print(result.text(rows))


def _fit_and_options(
    model: str | None, given: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    from ..migration_setup.registry import DEFAULT_FLOW_MODEL, lookup

    record = lookup(model or DEFAULT_FLOW_MODEL)
    return record.part_options(given) if record else (given, {})


def _group(flag: str) -> tuple[str, list[str]]:
    name, _, members = flag.rpartition("=")
    if not (name and members):
        raise typer.BadParameter(f"write it like North=A,B, not {flag!r}.", param_hint="--group")
    return name, [member.strip() for member in members.split(",")]


def _say(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
