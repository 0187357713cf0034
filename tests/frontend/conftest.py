import shutil

import pytest

from support.arenas import add_competition, add_user, competition_file, open_arena
from support.browsers import Visitor
from support.databases import migrated_folder
from support.servers import web_server


@pytest.fixture(scope="session")
def releases(tmp_path_factory):
    return competition_file(tmp_path_factory.mktemp("releases")).parent


@pytest.fixture
def settings():
    """Parametrise this to change the server's settings."""
    return {}


@pytest.fixture
def arena(tmp_path, settings):
    with open_arena(migrated_folder(tmp_path / "server"), **settings) as arena:
        yield arena


@pytest.fixture
def compete(arena, releases, tmp_path):
    folder = shutil.copytree(releases, tmp_path / "competition")
    return lambda **options: add_competition(arena, folder, **options)


@pytest.fixture
def url(arena):
    with web_server(arena) as url:
        yield url


@pytest.fixture
def stranger(url):
    with Visitor(url) as visitor:
        yield visitor


@pytest.fixture
def ada(arena):
    return add_user(arena, "ada")


@pytest.fixture
def visitor(url, ada):
    """Ada, logged in."""
    with Visitor(url) as visitor:
        visitor.log_in("ada")
        yield visitor
