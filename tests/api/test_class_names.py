"""A class's name says which class is meant, in a traceback, a search or a conversation."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("cohortproj", "migration", "fertility_mortality_io")
# Each migration model is a module that defines these.
FIXED_BY_CONTRACT = {"Model", "Options", "FitOptions"}


def test_no_two_public_classes_share_a_name():
    files = defaultdict(list)
    for package in PACKAGES:
        for path in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                    files[node.name].append(path.relative_to(ROOT).as_posix())
    shared = {name: paths for name, paths in files.items() if len(paths) > 1}
    assert shared.keys() == FIXED_BY_CONTRACT, shared
