"""The version is stated once, and shown alike everywhere."""

import re
from pathlib import Path

from typer.testing import CliRunner

import cohortproj
from cohortproj.cli import app


def test_the_command_shows_the_version_that_is_cited():
    citation = (Path(__file__).parents[2] / "CITATION.cff").read_text("utf-8")
    (cited,) = re.findall(r"^version: (.+)$", citation, re.MULTILINE)
    shown = CliRunner().invoke(app, ["--version"])
    assert (shown.exit_code, shown.output) == (0, f"cohortproj {cited}\n")
    assert cohortproj.__version__ == cited
