import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegarena_core import accounts, names, teams, tokens
from eegarena_core.errors import ConflictError, InvalidError, NotAllowedError, NotFoundError, NotSignedInError
from eegarena_core.schema import METADATA
from support.arenas import PASSWORD, add_token, add_user, seen, submit
from support.arenas import WARM_UP as NOW


def test_a_name_signs_in_in_any_case_and_cannot_be_taken_twice(arena, ada):
    with arena.read() as db:
        assert accounts.authenticate(db, " ADA ", PASSWORD) == ada
    with pytest.raises(ConflictError, match="taken"):
        add_user(arena, "\uff21da")


def test_an_unknown_name_costs_a_hash_and_gets_the_answer_of_a_wrong_password(arena, ada, monkeypatch):
    hashed, real = [], accounts._hasher.hash
    monkeypatch.setattr(accounts._hasher, "hash", lambda secret: hashed.append(real(secret)))
    answers = set()
    for name in ("ada", "no\0body\ud800"):
        with arena.read() as db, pytest.raises(NotSignedInError) as refusal:
            accounts.authenticate(db, name, "wrong \ud800 password")
        answers.add(str(refusal.value))
    assert len(answers) == len(hashed) == 1


@pytest.mark.parametrize(
    ("field", "value"),
    [("username", "a b"), ("username", ""), ("username", "x" * 41), ("password", "short"), ("email", "ada")],
)
def test_a_bad_field_is_named(arena, field, value):
    fields = {"username": "ada", "password": PASSWORD, field: value}
    with pytest.raises(InvalidError) as refusal, arena.write() as db:
        accounts.create_user(db, **fields, now=NOW)
    assert refusal.value.field == field


def test_sign_up_can_be_closed(arena):
    closed = arena.settings.model_copy(update={"sign_up": False})
    with pytest.raises(NotAllowedError), arena.write() as db:
        accounts.sign_up(db, closed, "ada", PASSWORD, now=NOW)


def test_no_secret_is_stored(arena, shipped_hasher, monkeypatch):
    monkeypatch.setattr(accounts, "_hasher", shipped_hasher)
    ada = add_user(arena)
    secrets = [PASSWORD, add_token(arena, ada), add_token(arena, ada, "browser")]
    with arena.read() as db:
        stored = repr([db.execute(table.select()).all() for table in METADATA.sorted_tables]).encode()
    stored += b"".join(path.read_bytes() for path in arena.settings.dir.glob("arena.sqlite*"))
    assert b"$argon2id$" in stored
    assert not any(secret.encode() in stored for secret in secrets)


def test_a_session_expires_and_is_no_api_token(arena, ada):
    with arena.write() as db:
        secret = tokens.issue(db, ada, kind="browser", now=NOW).token
        assert tokens.identify(db, secret, kind="browser", now=NOW) == ada
        for kind, now in (("api", NOW), ("browser", NOW + tokens.SESSION_LIFE)):
            with pytest.raises(NotSignedInError):
                tokens.identify(db, secret, kind=kind, now=now)


def test_only_its_owner_revokes_a_token(arena, ada, bob):
    with arena.write() as db:
        issued = tokens.issue(db, ada, now=NOW)
        with pytest.raises(NotFoundError):
            tokens.revoke(db, bob, issued.id)
        tokens.revoke(db, ada, issued.id)
        with pytest.raises(NotSignedInError):
            tokens.identify(db, issued.token, now=NOW)


def test_a_code_joins_a_team_and_opens_its_submissions(arena, hold, ada, bob):
    hold()
    with arena.write() as db:
        code = teams.create(db, ada, None, "  Alpha   Waves ", now=NOW).invitation_code
    entry = submit(arena, ada)
    with pytest.raises(NotFoundError):
        seen(arena, bob, entry)
    with arena.write() as db:
        with pytest.raises(ConflictError, match="already a team"):
            teams.create(db, bob, None, "alpha\u200b waves", now=NOW)
        with pytest.raises(NotFoundError):
            teams.join(db, bob, None, "0" * 20, now=NOW)
        assert teams.join(db, bob, None, f" {code.upper()}\n", now=NOW).members == ["ada", "bob"]
        with pytest.raises(ConflictError, match="already in the team Alpha Waves"):
            teams.create(db, bob, None, "Fresh quota", now=NOW)
    assert seen(arena, bob, entry).team == "Alpha Waves"


def test_a_first_submission_makes_a_team_of_one_even_if_its_name_is_taken(arena, hold, ada, bob):
    hold()
    with arena.write() as db:
        teams.create(db, bob, None, "Ada", now=NOW)
    assert [submit(arena, ada).team for _ in range(2)] == ["ada 2", "ada 2"]


@given(st.text(st.characters(exclude_categories=()), max_size=12))
def test_any_text_is_refused_or_can_be_stored(text):
    assert b"\0" not in names.key(text).encode()
    try:
        tidy = names.one_line(text, field="name", label="A name", longest=10)
    except InvalidError:
        return
    assert names.storable(tidy) == tidy == tidy.strip()
