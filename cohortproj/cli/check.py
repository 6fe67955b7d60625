"""The command check."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def check(run_file: Annotated[Path, typer.Argument(help="A run file or a bundle.")]) -> None:
    """Read all inputs, show what was understood and list every problem. Nothing is fitted."""
    from fertility_mortality_io.errors import InputError

    from ..api.check import check

    report = check(run_file)
    print(report.understood if report.problems else report)
    if report.problems:
        raise InputError(report.problems)
