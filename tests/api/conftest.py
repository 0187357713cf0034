import pytest

from support.sites import open_site
from support.worlds import open_world


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with open_site(tmp_path_factory.mktemp("site"), warm_up={"daily_limit": 2}) as site:
        yield site


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    with open_world(tmp_path_factory.mktemp("world")) as world:
        yield world


@pytest.fixture
def ada(site):
    return site.person()
