"""Every route of the web application, asked by every role, against a table of who may."""

import re
from urllib.parse import urlencode

import pytest
from fastapi.routing import iter_route_contexts

from eegarena_cli.webapp import routed_app
from eegarena_core.request_counts import RequestCounts
from eegarena_frontend.cookies import csrf_token
from support.arenas import PASSWORD, zip_bytes
from support.rankings import pdf
from support.sites import refusal
from support.worlds import HIDDEN_LOG, MARKUP, METRICS_TOKEN, ROLES, WITHHELD_SCORE

ALL = set(ROLES)
SIGNED_IN = ALL - {"visitor", "expelled"}
UNBANNED = SIGNED_IN - {"banned"}
# A revoked token is refused where none is needed, so that its holder learns of it.
ALL_BUT_REVOKED = ALL - {"expelled"}
TEAM = {"captain", "member", "banned"}
ORGANISERS = {"organiser", "admin"}
ADMIN = {"admin"}
OWNER = {"captain"}

C, M = "/competitions/{competition}", "/competitions/{competition}/manage"
ENTRY, MANAGED = "/submissions/{submission_id}", M + "/submissions/{submission_id}"
ZIP, PDF = zip_bytes(), pdf(1)
LOGIN, SIGN_UP = {"username": "bystander", "password": PASSWORD}, {"username": "new", "password": PASSWORD}
SIGN_UP["email"] = "new@example.org"
PERSON, WHOLE = {"username": "bystander"}, {"size": "{size}", "sha256": "{sha256}"}
QUEUED, OVER = {"submission_id": "{queued}"}, {"competition": "other"}
NEW_FILE = "name: New\ntimezone: UTC\nphases:\n- name: a\n  start: 2025-07-15\n  release: public"
RELEASE, FREEZE = {"path": "public", "kind": "training"}, {"phase": "warm-up", "action": "freeze"}
PAIR = urlencode({"phase": "warm-up", "first": MARKUP, "second": MARKUP})


def may(who, body=None, query="", **ids):
    """`body` and `query` make a valid request. `ids` replace the world's. "{name}" is one of those."""
    return who, body, query, ids


API = {
    "GET /openapi.json": may(ALL),
    "POST /users": may(ALL, SIGN_UP),
    "POST /users/verify": may(ALL, {"token": "{verify}"}),
    "POST /users/forgot": may(ALL, {"username": "{role}"}),
    "POST /users/reset": may(ALL, {"token": "{reset}", "password": PASSWORD}),
    "POST /tokens": may(ALL, LOGIN),
    "GET /tokens": may(SIGNED_IN),
    "DELETE /tokens/{token_id}": may(OWNER),
    "POST /tokens/revoke": may(SIGNED_IN, {"token": "unknown"}),
    "GET /me": may(SIGNED_IN),
    "POST /me/verification": may(SIGNED_IN),
    "POST /me/password": may(SIGNED_IN, {"current_password": PASSWORD, "password": PASSWORD}),
    "POST /me/email": may(SIGNED_IN, {"current_password": PASSWORD, "email": "next@example.org"}),
    "GET /competitions": may(ALL),
    f"GET {C}": may(ALL),
    f"GET {C}/news": may(ALL),
    f"GET {C}/pages/{{page}}": may(ALL),
    f"GET {C}/releases": may(ALL),
    f"GET {C}/releases/{{release}}": may(ALL),
    f"GET {C}/releases/{{release}}/archive": may(ALL),
    f"GET {C}/releases/{{release}}/files/{{path}}": may(ALL),
    f"GET {C}/leaderboard": may(ALL_BUT_REVOKED),
    f"GET {C}/leaderboard/compare": may(ALL_BUT_REVOKED, query=PAIR),
    f"GET {C}/leaderboard/progress": may(ALL_BUT_REVOKED),
    f"GET {C}/leaderboard/export": may(ALL),
    f"GET {C}/subgroups": may(ALL),
    f"GET {C}/final-report": may(ALL, **OVER),
    f"GET {M}/subgroups": may(ORGANISERS),
    f"GET {M}/final-report": may(ORGANISERS),
    f"GET {C}/results": may(ALL),
    f"GET {C}/results/code/{{rank}}": may(ALL, **OVER),
    f"GET {C}/reports": may(ALL_BUT_REVOKED),
    f"GET {C}/reports/{{report_id}}": may(TEAM | ORGANISERS),
    f"PUT {C}/report": may(UNBANNED, PDF),
    f"GET {C}/participation": may(SIGNED_IN),
    f"POST {C}/participation": may(UNBANNED, {"rules_hash": "{rules_hash}"}),
    f"GET {C}/quota": may(SIGNED_IN),
    f"GET {C}/team": may(TEAM | {"rival"}),
    f"POST {C}/team": may(UNBANNED, {"name": "New"}),
    f"POST {C}/team/join": may(UNBANNED, {"code": "{code}"}),
    f"POST {C}/team/leave": may({"captain", "member", "rival"}),
    f"POST {C}/team/rename": may({"captain", "rival"}, {"name": "New"}),
    f"POST {C}/team/code": may({"captain", "rival"}),
    f"POST {C}/team/remove": may(OWNER, {"username": "member"}),
    f"GET {C}/submissions/check": may(UNBANNED),
    f"POST {C}/submissions": may(UNBANNED, ZIP),
    f"POST {C}/submissions/reference": may(UNBANNED, {"image": f"hub.example.org/model@sha256:{'a' * 64}"}),
    f"POST {C}/uploads": may(UNBANNED, WHOLE),
    "GET /uploads/{upload_id}": may(OWNER),
    "PUT /uploads/{upload_id}": may(OWNER, ZIP, "offset=0"),
    "POST /uploads/{upload_id}/finish": may(OWNER),
    "DELETE /uploads/{upload_id}": may(OWNER),
    "GET /submissions": may(SIGNED_IN),
    f"GET {ENTRY}": may(TEAM),
    f"GET {ENTRY}/log": may(TEAM),
    f"PATCH {ENTRY}": may(TEAM & UNBANNED, {"withdrawn": True}),
    f"POST {ENTRY}/cancel": may(TEAM & UNBANNED, **QUEUED),
    f"GET {M}/audit": may(ORGANISERS),
    f"GET {M}/file": may(ORGANISERS),
    f"PUT {M}/file": may(ORGANISERS, {"file": "{file}"}),
    f"GET {M}/releases": may(ORGANISERS),
    f"POST {M}/releases": may(ORGANISERS, RELEASE),
    f"PUT {M}/pages/{{page}}": may(ORGANISERS, {"markdown": "New"}),
    f"POST {M}/news": may(ORGANISERS, {"title": "New"}),
    f"DELETE {M}/news/{{news_id}}": may(ORGANISERS),
    f"GET {M}/people": may(ORGANISERS),
    f"POST {M}/people/approve": may(ORGANISERS, PERSON),
    f"POST {M}/people/ban": may(ORGANISERS, PERSON | {"reason": "Why"}),
    f"POST {M}/people/untie": may(ORGANISERS, PERSON),
    f"POST {M}/people/organiser": may(ORGANISERS, PERSON | {"organiser": True}),
    f"POST {M}/people/baseline": may(ORGANISERS, {"team": MARKUP, "baseline": True}),
    f"GET {M}/queue": may(ORGANISERS),
    f"POST {M}/rescore": may(ORGANISERS),
    f"GET {M}/submissions": may(ORGANISERS),
    f"GET {MANAGED}": may(ORGANISERS),
    f"GET {MANAGED}/file": may(ORGANISERS),
    f"POST {MANAGED}/rerun": may(ORGANISERS),
    f"POST {MANAGED}/rescore": may(ORGANISERS),
    f"POST {MANAGED}/cancel": may(ORGANISERS, **QUEUED),
    f"POST {MANAGED}/disqualify": may(ORGANISERS, {"reason": "Why"}),
    f"POST {MANAGED}/reinstate": may(ORGANISERS, {"reason": ""}, submission_id="{disqualified}"),
    f"GET {M}/leaderboard": may(ORGANISERS),
    f"GET {M}/leaderboard/compare": may(ORGANISERS, query=PAIR),
    f"GET {M}/leaderboard/export": may(ORGANISERS),
    f"GET {M}/ranking": may(ORGANISERS),
    f"POST {M}/ranking": may(ORGANISERS, FREEZE),
    f"GET {M}/replays": may(ORGANISERS),
    f"POST {M}/replays": may(ORGANISERS, {"phase": "warm-up"}),
    f"GET {MANAGED}/replay": may(ORGANISERS),
    f"POST {MANAGED}/replay": may(ORGANISERS, submission_id="{disqualified}"),
    f"GET {M}/standing": may(ORGANISERS),
    f"POST {M}/standing": may(ORGANISERS, {"team": MARKUP, "prize_eligible": False}),
    "GET /admin/audit": may(ADMIN),
    "POST /admin/competitions": may(ADMIN, {"file": NEW_FILE}),
    "GET /admin/users": may(ADMIN),
    "POST /admin/users": may(ADMIN, SIGN_UP),
    "POST /admin/users/{username}/admin": may(ADMIN, {"admin": True}),
    "POST /admin/users/{username}/ban": may(ADMIN, {"reason": "Why"}),
    "POST /admin/users/{username}/link": may(ADMIN, {"purpose": "reset"}),
}
PAGES = {
    "GET /healthz": may(ALL),
    "GET /readyz": may(ALL),
    "GET /metrics": may({"monitor"}),
    "GET /static/{path}": may(ALL, path="base.css"),
    **{f"GET /{door}": may(ALL) for door in ("", "signup", "login", "forgot", "reset", "verify")},
    "POST /signup": may(ALL, SIGN_UP),
    "POST /login": may(ALL, LOGIN),
    "POST /logout": may(ALL),
    "POST /forgot": may(ALL, {"username": "{role}"}),
    "POST /reset": may(ALL, {"token": "{reset}", "password": PASSWORD}),
    "POST /verify": may(ALL, {"token": "{verify}"}),
    "GET /account": may(SIGNED_IN),
    "POST /account": may(SIGNED_IN, {"name": MARKUP}),
    "POST /account/tokens/{token_id}/revoke": may(OWNER),
    "POST /account/password": may(SIGNED_IN, {"current_password": PASSWORD, "password": PASSWORD}),
    "POST /account/email": may(SIGNED_IN, {"your_password": PASSWORD, "email": "next@example.org"}),
    "POST /account/verification": may(SIGNED_IN),
    f"GET {C}": may(ALL),
    f"GET {C}/news": may(ALL),
    f"GET {C}/pages/{{name}}": may(ALL),
    f"GET {C}/leaderboard": may(ALL),
    f"GET {C}/leaderboard/compare": may(ALL),
    f"GET {C}/leaderboard/export": may(ALL),
    f"GET {C}/subgroups": may(ALL),
    f"GET {C}/final-report": may(ALL, **OVER),
    f"GET {M}/subgroups": may(ORGANISERS),
    f"GET {M}/final-report": may(ORGANISERS),
    f"GET {C}/results": may(ALL),
    f"GET {C}/results/code/{{rank}}": may(ALL, **OVER),
    f"GET {C}/reports/{{report_id}}": may(TEAM | ORGANISERS),
    f"GET {C}/report": may(SIGNED_IN),
    f"POST {C}/report": may(UNBANNED, {"report": PDF}),
    f"GET {C}/team": may(SIGNED_IN),
    f"POST {C}/team": may(UNBANNED, {"name": "New"}),
    f"GET {C}/submit": may(SIGNED_IN),
    f"POST {C}/submit": may(UNBANNED, {"archive": ZIP}),
    f"POST {C}/uploads": may(UNBANNED, WHOLE),
    "POST /uploads/{upload_id}/piece": may(OWNER, {"offset": "0", "piece": ZIP}),
    "POST /uploads/{upload_id}/finish": may(OWNER),
    f"GET {C}/submissions": may(SIGNED_IN),
    f"GET {ENTRY}": may(TEAM),
    f"GET {ENTRY}/live": may(TEAM),
    f"GET {ENTRY}/log": may(TEAM),
    f"POST {ENTRY}": may(TEAM & UNBANNED, {"withdrawn": "yes"}),
    f"POST {ENTRY}/cancel": may(TEAM & UNBANNED, **QUEUED),
    f"GET {M}": may(ORGANISERS),
    f"POST {M}": may(ORGANISERS, {"add": "phase"}),
    f"GET {M}/audit": may(ORGANISERS),
    f"GET {M}/file": may(ORGANISERS),
    f"POST {M}/file": may(ORGANISERS, {"file": "{file}", "revision": "{revision}"}),
    f"GET {M}/releases": may(ORGANISERS),
    f"POST {M}/releases": may(ORGANISERS, RELEASE),
    f"GET {M}/pages": may(ORGANISERS),
    f"POST {M}/pages": may(ORGANISERS, {"title": "New"}, "page=news"),
    f"POST {M}/news/{{news_id}}/remove": may(ORGANISERS),
    f"GET {M}/people": may(ORGANISERS),
    f"POST {M}/people": may(ORGANISERS, PERSON | {"action": "add_organiser"}),
    f"GET {M}/runs": may(ORGANISERS),
    f"POST {M}/runs/rescore": may(ORGANISERS),
    f"GET {M}/runs/{{submission_id}}": may(ORGANISERS),
    f"GET {M}/runs/{{submission_id}}/file": may(ORGANISERS),
    f"POST {M}/runs/{{submission_id}}": may(ORGANISERS, {"do": "rerun"}),
    f"GET {M}/replays": may(ORGANISERS),
    f"POST {M}/replays": may(ORGANISERS, {"phase": "warm-up", "top": "3"}),
    f"GET {M}/replays/{{submission_id}}": may(ORGANISERS),
    f"GET {M}/results": may(ORGANISERS),
    f"POST {M}/results": may(ORGANISERS, FREEZE),
    f"GET {M}/results/compare": may(ORGANISERS),
    f"GET {M}/results/export": may(ORGANISERS),
    "GET /admin/audit": may(ADMIN),
    "GET /admin/competitions/new": may(ADMIN),
    "POST /admin/competitions/new": may(ADMIN, {"add": "phase"}),
    "GET /admin/competitions/new/file": may(ADMIN),
    "POST /admin/competitions/new/file": may(ADMIN, {"file": NEW_FILE}),
    "GET /admin/users": may(ADMIN),
    "POST /admin/users": may(ADMIN, PERSON | {"action": "promote"}),
}
TABLE = {route.replace(" ", " /api/v1"): row for route, row in API.items()} | PAGES


def routes_of(app, prefix=""):
    for route in iter_route_contexts(app.routes):
        path = prefix + route.path_format.replace("{slug}", "{competition}")
        if methods := getattr(route, "methods", None):
            yield from (f"{method} {path}" for method in methods - {"HEAD"})
        elif route.routes:
            yield from routes_of(route, prefix + route.path)
        else:
            yield f"GET {path}"


@pytest.fixture(scope="module")
def ids(world):
    file = ask(world, "admin", f"GET /api/v1{M}/file", world.ids).json()
    return world.ids | file | {"file": file["file"].replace("team_size: 9", "team_size: 8")}


def ask(world, role, route, ids, query="", csrf=None, **headers):
    def filled(values):
        names = {f"{{{name}}}": value for name, value in (ids | {"role": role}).items()}
        return {key: names.get(value, value) for key, value in values.items()}

    method, path = route.split()
    _, body, own_query, own_ids = TABLE[route]
    url = f"{path.format_map(ids | filled(own_ids))}?{query or own_query}"
    token = (world.tokens | {"monitor": METRICS_TOKEN}).get(role)
    session = world.sessions.get(role, "not-logged-in")
    headers |= {"cookie": f"eegarena={session}"} | ({"authorization": f"Bearer {token}"} if token else {})
    if method == "GET":
        sent = {}
    elif route in PAGES:
        form = {"csrf": csrf_token(session) if csrf is None else csrf} | filled(body or {})
        files = {name: ("<blink>", form.pop(name)) for name in list(form) if isinstance(form[name], bytes)}
        sent = {"data": form, "files": files}
    else:
        sent = {"content": body} if isinstance(body, bytes) else {"json": body and filled(body)}
    return world.http.request(method, url, headers=headers, **sent)


def is_refusal(response):
    return response.status_code in (401, 403, 404) or response.headers.get("location", "").startswith(
        "/login"
    )


def check_reply(route, response):
    """Users' text stays text, and only an organiser's route shows what is withheld."""
    assert "default-src 'none'" in response.headers["content-security-policy"]
    if response.headers.get("content-type", "").startswith("text/html") or route.endswith("/live"):
        shown = str(response.json().get("regions")) if route.endswith("/live") and response.is_success else ""
        assert "<blink" not in (shown or response.text)
    if "/manage" not in route or is_refusal(response):
        assert HIDDEN_LOG not in response.text
        if "/releases/" not in route and "/metrics" not in route:
            assert not re.search(rf"(?<![\d:]){re.escape(f'{WITHHELD_SCORE:.2f}')}", response.text)
    if response.is_error and route not in PAGES:
        refusal(response)


def test_the_table_knows_every_route(world, tmp_path):
    assert set(routes_of(routed_app(world.arena, RequestCounts(tmp_path)))) == set(TABLE)


@pytest.mark.parametrize("route", TABLE)
def test_a_route_serves_those_who_may_and_changes_nothing_for_the_rest(world, ids, route):
    who, admitted, served = TABLE[route][0], set(), False
    for role in sorted(ALL | who):
        response = ask(world, role, route, ids)
        changed = world.undo()
        check_reply(route, response)
        # A conflict is no matter of rights: a captain cannot found a second team.
        assert is_refusal(response) or response.status_code in (200, 201, 202, 204, 303, 409), response.text
        if not is_refusal(response):
            admitted.add(role)
        if is_refusal(response) or response.is_error:
            assert not changed, role
        else:
            served = True
            if changed and who <= ORGANISERS:
                assert "audit_entries" in changed
    assert (admitted, served) == (who, True)


@pytest.mark.parametrize("route", [route for route in PAGES if not route.startswith("GET")])
def test_a_form_needs_the_visitors_own_token_from_this_site(world, ids, route):
    role = min(TABLE[route][0] & SIGNED_IN)
    foreign = csrf_token(world.sessions["rival"])
    for csrf, origin in [("", "same-origin"), (foreign, "same-origin"), ("é", "none"), (None, "same-site")]:
        response = ask(world, role, route, ids, csrf=csrf, **{"sec-fetch-site": origin})
        assert (response.status_code, world.undo()) == (403, [])
        assert "nothing was changed" in response.text


@pytest.mark.parametrize("route", [route for route in TABLE if route.startswith("GET")])
def test_no_other_view_of_a_page_shows_markup_or_what_is_withheld(world, ids, route):
    typed = "&".join(f"{name}={MARKUP}" for name in ("search", "code", "token", "team", "next", "first"))
    role = "admin" if TABLE[route][0] <= ORGANISERS else "captain"
    views = [({}, typed)]
    if "{submission_id}" in route:
        views += [({"submission_id": ids[name]}, "") for name in ("crashed", "failed", "disqualified")]
    elif route.endswith((C, "leaderboard", "results", "export", "progress", "compare")):
        views += [({}, "phase=warm-up"), ({}, "final=true&sort=hbn-behaviour&format=csv"), (OVER, "")]
    if "{competition}" in route:
        views.append(({"competition": "<blink>"}, ""))
    for changes, query in views:
        response = ask(world, role, route, ids | changes, query)
        world.undo()
        assert response.status_code < 500
        check_reply(route, response)


@pytest.mark.parametrize("route", [route for route in TABLE if "/manage/" in route and "_id}" in route])
def test_an_organiser_reaches_nothing_of_another_competition_through_their_own(world, ids, route):
    assert (ask(world, "neighbour", route, ids | OVER).status_code, world.undo()) == (404, [])


def test_what_the_walk_looks_for_is_there_for_organisers(world, ids):
    page = ask(world, "organiser", f"GET {M}/runs/{{submission_id}}", ids).text
    assert all(part in page for part in (HIDDEN_LOG, f"{WITHHELD_SCORE:.2f}", "&lt;blink"))


def test_the_api_ignores_a_session_cookie(world):
    cookie = {"cookie": f"eegarena={world.sessions['admin']}"}
    assert refusal(world.http.get("/api/v1/me", headers=cookie)) == (401, "not_signed_in")
