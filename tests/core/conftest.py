import pytest

from support import services
from support.arenas import add_competition, add_user, open_arena
from support.databases import migrated_database, migrated_folder


@pytest.fixture(scope="session")
def postgresql():
    with services.postgresql() as server:
        yield server


@pytest.fixture(scope="session")
def s3():
    with services.s3() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def arena(request, tmp_path):
    server = request.getfixturevalue("postgresql") if request.param == "postgresql" else None
    url = server and migrated_database(server)
    folder = tmp_path / "server" if server else migrated_folder(tmp_path / "server")
    with open_arena(folder, database_url=url) as opened:
        yield opened
    if server:
        # At once: files that have reached the disk take far longer to delete.
        server.drop_database(url)


@pytest.fixture
def hold(arena, tmp_path):
    """Apply the test competition, with options."""
    return lambda **options: add_competition(arena, tmp_path / "files", **options)


@pytest.fixture
def ada(arena):
    return add_user(arena, "ada")


@pytest.fixture
def bob(arena):
    return add_user(arena, "bob")
