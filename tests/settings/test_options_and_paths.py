"""A model's own options that do nothing, and paths that the system objects to."""

import json

import pytest

import cohortproj

from . import small_world


def keys(folder, *names):
    choices = small_world.own_choices(folder)
    chosen = {key: value for name in names for key, value in choices[name].items()}
    return small_world.nested(small_world.own_base(folder) | chosen)


def test_options_that_need_countries_are_noted_for_regions(folder):
    def run(**options):
        settings = keys(folder, "turnover")
        settings["migration"]["options"] = options
        result = cohortproj.run(**settings, workers=1, progress=False)
        notes = json.loads(result.attrs["note_details"])
        return result, {note["key"] for note in notes if note["code"] == "no-effect"}

    usual, idle = run(sex_shares=True)
    assert idle == set()
    same, idle = run(sex_shares=False, retirement=False)
    assert idle == {"migration.options.sex_shares", "migration.options.retirement"}
    assert same.equals(usual)


def test_a_file_whose_name_begins_with_a_tilde_is_looked_for(folder):
    check = cohortproj.check(**keys(folder) | {"migration": {"net": "~old net.csv"}})
    (problem,) = check.problems
    assert "there is no file" in problem and problem.key == "migration.net"


@pytest.mark.parametrize("key", ["net", "saved_fit"])
def test_check_lists_a_path_that_the_system_refuses(folder, key):
    name = "n" * 300 + ".csv"
    problems = cohortproj.check(**keys(folder) | {"migration": {key: name}}).problems
    assert problems and all(name in problem for problem in problems)
