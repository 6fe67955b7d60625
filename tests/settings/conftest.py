import pytest

from . import small_world


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small-world")
    small_world.write(folder)
    return folder
