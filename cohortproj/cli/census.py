"""The command census."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def census(
    run_file: Annotated[Path, typer.Argument(help="A run file that names a population.")],
    out: Annotated[
        Path | None, typer.Option(help="Also write a page with plots for each place: .html.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
) -> None:
    """Judge the base population: heaped ages, missing children, and what a repair changes."""
    from ..api.census import census

    print(census(run_file, out=out, overwrite=overwrite))
    if out:
        print(f"\nWrote {out}")
