"""The command line. Its modules import nothing heavy until a command runs."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from .. import __version__
from . import census, check, data, fit, flows, results, revision, run, score, stocks

app = typer.Typer(
    help="Probabilistic population projection, with migration as flows between places.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cohortproj {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Holds the options that come before a command."""


for _group in (run, check, census, fit, flows, results, revision, score, stocks, data):
    app.add_typer(_group.app)


def main() -> None:
    # The scientific libraries make so many objects on import that the default collector, and its
    # last pass at exit, would take a fifth of a short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(
            stream, io.TextIOWrapper
        ):  # a place's name may be beyond the terminal's code page
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="cohortproj")
    except (ValueError, OSError, MemoryError) as error:
        if (message := _explained(error)) is None:
            raise
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2)


def _explained(error: Exception) -> str | None:
    """The message for a user; None for a fault of the program, whose traceback is wanted."""
    from fertility_mortality_io.errors import InputError
    from migration.errors import ModelError

    if isinstance(error, MemoryError):
        return (
            "The machine ran out of memory. Use fewer workers, places or trajectories, or close "
            "other programs. A run that was under way resumes with the same command."
        )
    if isinstance(error, OSError) and error.strerror:
        where = f"{error.filename}: " if error.filename else ""
        return (
            f"{where}{error.strerror}. Check the path, your permissions and the room on its disk."
        )
    return str(error) if isinstance(error, InputError | ModelError | OSError) else None
