import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegarena import ArenaError
from eegarena._credentials import credentials_file, find_server, find_token, save_token, server_address

ONE, TWO = "https://one.example", "https://two.example"


@pytest.fixture(autouse=True)
def own_config(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.delenv("EEGARENA_URL", raising=False)
    monkeypatch.delenv("EEGARENA_TOKEN", raising=False)


@pytest.mark.parametrize(
    ("typed", "address"),
    [
        (" HTTPS://One.Example:443/ ", ONE),
        ("one.example", ONE),
        ("https://one.example/api/v1/", ONE),
        ("https://one.example/arena/?a=1#top", f"{ONE}/arena"),
        ("localhost:8000", "http://localhost:8000"),
        ("[::1]:8000", "http://[::1]:8000"),
    ],
)
def test_an_address_has_one_spelling(typed, address):
    assert server_address(typed) == address


@pytest.mark.parametrize(
    "typed", ["ftp://a", "https://", "a b", "a..b", "a:99999", "https://ada:pw@a", "a:x"]
)
def test_what_is_no_address_is_refused(typed):
    with pytest.raises(ArenaError, match="not a server's address"):
        server_address(typed)


@given(st.text("ab.:/?#@%[]1 é", max_size=12))
def test_spelling_an_address_again_changes_nothing(typed):
    try:
        address = server_address(typed)
    except ArenaError:
        return
    assert server_address(address) == address


def test_each_server_has_its_own_token_in_a_private_file():
    save_token(ONE, "first")
    path = save_token(TWO, "second")
    assert path.stat().st_mode & 0o777 == 0o600
    assert list(path.parent.iterdir()) == [path]
    assert (find_server(), find_token(ONE), find_token(TWO)) == (TWO, "first", "second")
    for other in ("http://one.example", f"{ONE}:8443", f"{ONE}/arena", f"{ONE}.example"):
        assert find_token(other) is None


def test_the_environment_overrides_for_its_own_server_only(monkeypatch):
    save_token(TWO, "saved")
    monkeypatch.setenv("EEGARENA_URL", "one.example/")
    assert (find_server(), find_token(ONE)) == (ONE, None)
    monkeypatch.setenv("EEGARENA_TOKEN", "given")
    assert (find_token(ONE), find_token(TWO)) == ("given", "saved")


def test_a_lone_token_in_the_environment_belongs_to_the_last_login(monkeypatch):
    save_token(ONE, "saved")
    monkeypatch.setenv("EEGARENA_TOKEN", "given")
    assert (find_token(ONE), find_token(TWO)) == ("given", None)


def test_a_missing_or_damaged_file_says_what_to_do():
    with pytest.raises(ArenaError, match="eegarena login URL"):
        find_server()
    save_token(ONE, "first")
    credentials_file().write_text('{"servers": [')
    with pytest.raises(ArenaError, match="Delete it"):
        find_server()
