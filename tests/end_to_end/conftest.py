import pytest

from support.servers import real_server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with real_server(tmp_path_factory.mktemp("arena") / "server") as server:
        yield server
