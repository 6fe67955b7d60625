"""The commands demo, init, run and bundle."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

app = typer.Typer()

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing file.")]


@app.command()
def demo(
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("cohortproj-demo"),
    overwrite: Overwrite = False,
) -> None:
    """Fit, project and report on a small invented world. Needs no network."""
    from ..api.demo import demo

    print(demo(out, overwrite=overwrite))


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="The run file to write.")] = Path("run.toml"),
    overwrite: Overwrite = False,
) -> None:
    """Write a commented run file."""
    from ..api.init import init

    print(f"Wrote {init(file, overwrite=overwrite)}. Edit it, then: cohortproj check {file}")


@app.command()
def run(
    out: Annotated[
        Path, typer.Option(help="The netCDF result to write; with --variants, a folder.")
    ],
    run_file: Annotated[
        Path | None, typer.Argument(help="A run file, or a bundle to repeat; flags override it.")
    ] = None,
    location: Annotated[
        list[str] | None, typer.Option(help="A place or UN region to project. Repeatable.")
    ] = None,
    wpp: Annotated[int | None, typer.Option(help="The UN revision: 2019 or 2024.")] = None,
    migration: Annotated[str | None, typer.Option(help="The migration model's name.")] = None,
    start: Annotated[int | None, typer.Option(help="The year of the base population.")] = None,
    end: Annotated[int | None, typer.Option(help="The last year.")] = None,
    trajectories: Annotated[int | None, typer.Option(help="How many; 1000 by default.")] = None,
    seed: Annotated[int | None, typer.Option(help="The random seed; 1 by default.")] = None,
    track_record: Annotated[
        bool | None,
        typer.Option(help="Include the errors that real forecasts have had.", show_default=False),
    ] = None,
    compact: Annotated[
        bool, typer.Option("--compact", help="Store fewer digits, in half the room.")
    ] = False,
    variants: Annotated[
        bool, typer.Option("--variants", help="Run the run file's variants too, into a folder.")
    ] = False,
    workers: Annotated[int | None, typer.Option(help="Local cores; all by default.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Project a population. After an interruption, the same command resumes."""
    from ..api.run import run

    keys: dict[str, Any] = {
        "out": out,
        "overwrite": overwrite,
        "workers": workers,
        "scheduler": scheduler,
        "locations": location or None,
        "output": {"compact": True} if compact else None,
        "wpp": wpp,
        "migration": migration,
        "start": start,
        "end": end,
        "trajectories": trajectories,
        "seed": seed,
        "track_record": track_record,
    }
    if variants:
        with run(run_file, variants=True, **keys) as results:
            print(f"Wrote {out}: {', '.join(results)}. For their table: cohortproj summary {out}")
        return
    with run(run_file, variants=False, **keys) as result:
        years = result["year"].values
        print(
            f"Wrote {out}: {years[0]}-{years[-1]}, places: {result.sizes['location']}, "
            f"trajectories: {result.sizes['trajectory']}, "
            f"migration: {result.attrs['migration_model']}."
        )
        if "repetition" in result.attrs:
            same = json.loads(result.attrs["repetition"])["identical"]
            print(f"It is {'' if same else 'NOT '}identical to the bundled run's result.")


@app.command()
def bundle(
    result: Annotated[Path, typer.Argument(help="A result that `cohortproj run` wrote.")],
    out: Annotated[Path, typer.Option(help="The zip file to write.")],
    overwrite: Overwrite = False,
) -> None:
    """Put all that is needed to repeat a run into one file."""
    from ..api.bundle import bundle

    path = bundle(result, out, overwrite=overwrite)
    print(f"Wrote {path}. To repeat the run: cohortproj run {path} --out again.nc")
