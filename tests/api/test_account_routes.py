from support.arenas import PASSWORD, add_token
from support.sites import COMPETITION, refusal


def test_a_token_works_from_sign_up_until_it_is_revoked(site):
    login = {"username": "Zoë", "password": PASSWORD}
    assert site.http.post("/users", json=login).status_code == 201
    made = site.http.post("/tokens", json=login | {"name": "laptop"}).json()
    headers = {"authorization": f"Bearer {made['token']}"}
    assert site.http.get("/me", headers=headers).json()["username"] == "Zoë"
    listed = site.http.get("/tokens", headers=headers)
    assert [token["name"] for token in listed.json()["tokens"]] == ["laptop"]
    assert made["token"] not in listed.text
    assert site.http.delete(f"/tokens/{made['id']}", headers=headers).status_code == 204
    assert refusal(site.http.get("/me", headers=headers)) == (401, "not_signed_in")


def test_a_taken_name_and_a_wrong_password_are_refused(site, ada):
    login = {"username": ada.user.username.upper(), "password": "another password"}
    assert refusal(site.http.post("/users", json=login)) == (409, "conflict")
    assert refusal(site.http.post("/tokens", json=login)) == (401, "not_signed_in")


def test_a_browser_session_is_no_api_token(site, ada):
    secret = add_token(site.arena, ada.user, kind="browser")
    response = site.http.get("/me", headers={"authorization": f"Bearer {secret}"})
    assert refusal(response) == (401, "not_signed_in")
    assert response.headers["www-authenticate"] == "Bearer"


def test_a_misspelt_key_is_named_and_its_value_is_not_repeated(site):
    response = site.http.post("/users", json={"username": "bo", "pasword": PASSWORD})
    assert refusal(response) == (422, "invalid")
    assert "pasword" in response.text
    assert PASSWORD not in response.text


def test_teammates_share_their_submissions_and_quota(site, ada):
    bo = site.person()
    assert refusal(ada.http.get(f"{COMPETITION}/team")) == (404, "not_found")
    team = ada.http.post(f"{COMPETITION}/team", json={"name": "Alpha"}).json()
    bo.http.post(f"{COMPETITION}/team/join", json={"code": team["invitation_code"]})
    assert ada.http.get(f"{COMPETITION}/team").json()["members"] == [ada.user.username, bo.user.username]
    submission = ada.upload().json()
    assert bo.http.get("/submissions").json() == {"submissions": [submission]}
    assert bo.http.get(f"{COMPETITION}/quota").json()["left"] == 1
