import pytest

from support.arenas import add_competition, add_user, open_arena


@pytest.fixture
def arena(tmp_path):
    with open_arena(tmp_path / "server") as opened:
        yield opened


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
