"""The command revision."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .results.options import Groups, Overwrite, Places, named_places

app = typer.Typer()


@app.command()
def revision(
    old: Annotated[Path, Argument(metavar="OLD.toml", help="A run file or a bundle.")],
    new: Annotated[Path, Argument(metavar="NEW.toml", help="A run file or a bundle.")],
    places: Places = None,
    groups: Groups = None,
    years: Annotated[
        list[int] | None, Option("--year", help="A year to show; the last also by age. Repeatable.")
    ] = None,
    out: Annotated[
        Path | None, Option(help="Write all years, sexes and ages: .csv, .parquet or .xlsx.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Write the plot: .png, .svg or .pdf.")] = None,
    trajectories: Annotated[
        int | None, Option(help="How many to average over; by default the rounds' own.")
    ] = None,
    workers: Annotated[int | None, Option(help="Local cores; all by default.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Split the difference between two rounds into base, fertility, mortality and migration."""
    from fertility_mortality_io.storage import check_destination

    from ..api.revision import revision
    from ..plot import style
    from ..publish.export.writers import check_format

    if out and not plot and out.suffix.lower() in style.FORMATS:
        out, plot = None, out
    if out:
        check_format(out)
        check_destination(out, overwrite)
    if plot:
        style.destination(plot, overwrite)
    where = named_places(places, groups)
    found = revision(old, new, where, years=years, trajectories=trajectories, workers=workers)
    print(found)
    for path, write in ((out, found.save), (plot, found.plot)):
        if path:
            write(path, overwrite=overwrite)
            print(f"Wrote {path}")
