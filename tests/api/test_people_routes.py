import pytest

from support.arenas import PASSWORD, add_competition, add_token, add_user
from support.commands import eegarena, eegarena_json
from support.sites import COMPETITION, open_site, refusal

PEOPLE = f"{COMPETITION}/manage/people"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with open_site(
        tmp_path_factory.mktemp("site"), {"verify_email": True}, rules="Be fair.", approval=True
    ) as site:
        yield site


@pytest.fixture(scope="module")
def admin(site):
    return site._http(
        authorization=f"Bearer {add_token(site.arena, add_user(site.arena, 'root', is_admin=True))}"
    )


def test_a_newcomer_submits_once_confirmed_accepted_and_approved_and_until_banned(site, admin):
    login = {"username": "zoe", "password": PASSWORD}
    assert refusal(site.http.post("/users", json=login)) == (422, "invalid")
    site.http.post("/users", json=login | {"email": "zoe@example.org"})
    zoe = site._http(authorization=f"Bearer {site.http.post('/tokens', json=login).json()['token']}")

    def check():
        return zoe.get(f"{COMPETITION}/submissions/check")

    assert "not confirmed" in check().text
    link = admin.post("/admin/users/zoe/link", json={"purpose": "verify"}).json()["url"]
    site.http.post("/users/verify", json={"token": link.removeprefix("/verify?token=")})
    assert "Accept the current rules" in check().text
    address = f"{COMPETITION}/participation"
    assert refusal(zoe.post(address, json={"rules_hash": "older"})) == (409, "conflict")
    zoe.post(address, json={"rules_hash": zoe.get(address).json()["rules_hash"]})
    assert "not approved" in check().text
    assert refusal(zoe.post(f"{PEOPLE}/approve", json={"username": "zoe"})) == (403, "not_allowed")
    admin.post(f"{PEOPLE}/approve", json={"username": "zoe"})
    assert check().is_success
    admin.post(f"{PEOPLE}/ban", json={"username": "zoe", "reason": "Two accounts"})
    assert "Two accounts" in check().text
    admin.post(f"{PEOPLE}/ban", json={"username": "zoe", "reason": None})
    assert check().is_success
    add_competition(
        site.arena, site.arena.settings.dir.parent / "competition", rules="Be fairer.", approval=True
    )
    assert "Accept the current rules" in check().text
    admin.post("/admin/users/zoe/ban", json={"reason": "Spam"})
    assert refusal(zoe.get("/me")) == (401, "not_signed_in")
    assert refusal(site.http.post("/tokens", json=login)) == (403, "not_allowed")


def test_an_organiser_manages_people_but_no_accounts(site, admin, ada):
    name = ada.user.username
    assert refusal(ada.http.get(PEOPLE)) == (403, "not_allowed")
    admin.post(f"{PEOPLE}/organiser", json={"username": name, "organiser": True})
    assert name in ada.http.get(PEOPLE).json()["organisers"]
    assert (
        refusal(ada.http.post(f"{PEOPLE}/organiser", json={"username": name, "organiser": False}))[0] == 409
    )
    assert refusal(ada.http.post("/admin/users/root/link", json={"purpose": "reset"}))[0] == 403
    assert refusal(ada.http.get("/admin/users"))[0] == 403


def test_a_new_password_keeps_only_the_token_that_set_it(site, ada):
    other = site._http(authorization=f"Bearer {add_token(site.arena, ada.user)}")
    ada.http.post("/me/password", json={"current_password": PASSWORD, "password": "a new password"})
    assert (ada.http.get("/me").status_code, other.get("/me").status_code) == (200, 401)


def test_the_commands_accept_the_rules_change_teams_and_log_out(site, ada, tmp_path):
    env = {"XDG_CONFIG_HOME": str(tmp_path)}
    eegarena("login", site.url, "--token", ada.token, env=env)
    assert eegarena_json("rules", "--accept", env=env)["accepted_at"]
    code = site.person().http.post(f"{COMPETITION}/team", json={"name": "Alpha"}).json()["invitation_code"]
    assert ada.user.username in eegarena("team", "join", f"{site.url}/team?code={code}", env=env).stdout
    assert "left" in eegarena("team", "leave", env=env).stdout
    assert eegarena_json("logout", env=env)["revoked"]
    assert ada.http.get("/me").status_code == 401
    assert ada.token not in (tmp_path / "eegarena/credentials.json").read_text()
