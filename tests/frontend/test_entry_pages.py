import hashlib
import random
import zipfile

import pytest
from playwright.sync_api import expect

from eegarena_core.resumable_uploads import PIECE_BYTES
from support.arenas import add_token, add_user, seen, settle, submit
from support.browsers import HOME, Visitor, chromium, log_in, open_page, text_of
from support.entries import entry_zip
from support.proxies import cutting_proxy

RUNS = f"{HOME}/manage/runs"
HASH = """async (sizes) => {
    const { sha256 } = await import("/static/sha256.js");
    return Promise.all(sizes.map((size) => sha256(new Blob([new Uint8Array(size).fill(200)]))));
}"""


def test_a_team_chooses_withdraws_and_edits_the_note(arena, compete, ada, visitor):
    compete()
    first, _ = (settle(arena, submit(arena, ada)) for _ in range(2))
    send = lambda **fields: text_of(visitor.send_form(f"/submissions/{first.id}", **fields))  # noqa: E731
    assert "<b>mine" in send(do="note", note="<b>mine")
    assert "your team chose it" in send(chosen="yes")
    assert "is withdrawn" in send(withdrawn="yes")
    assert seen(arena, ada, first).note == "<b>mine"
    assert "<b>mine" not in send(do="note", note="")
    assert "withdrawn" in visitor.read(f"{HOME}/submissions").text


def test_the_upload_page_says_what_is_still_needed(compete, visitor):
    compete(rules="Be fair.")
    assert "Accept the current rules" in visitor.read(f"{HOME}/submit").text
    assert visitor.upload().status_code == 403


@pytest.mark.parametrize("settings", [{"upload_rate": 1}])
def test_every_way_to_upload_spends_the_same_rate(arena, compete, ada, visitor):
    compete()
    visitor.upload()
    api = {"headers": {"authorization": f"Bearer {add_token(arena, ada)}"}}
    refused = [
        visitor.upload(),
        visitor.send_form(f"{HOME}/uploads"),
        visitor.post(f"/api/v1{HOME}/uploads", json={"size": 1, "sha256": ""}, **api),
        visitor.post(f"/api/v1{HOME}/submissions", **api),
        visitor.post(f"/api/v1{HOME}/submissions/reference", json={"image": ""}, **api),
    ]
    assert {each.status_code for each in refused} == {429}


def test_only_organisers_see_hidden_logs_and_files_and_intervene(arena, compete, ada, visitor, url):
    compete(sealed_open=True)
    entry = settle(arena, submit(arena, ada), error="crashed", message="sub-NDAR1")
    page = f"{RUNS}/{entry.id}"
    assert {visitor.get(each).status_code for each in (RUNS, page, f"{page}/file")} == {403}
    token = add_token(arena, add_user(arena, "olga", is_admin=True))
    with Visitor(url) as olga:
        olga.log_in("olga")
        assert "sub-NDAR1" in olga.read(page).text
        assert hashlib.sha256(olga.get(f"{page}/file").content).hexdigest() == entry.sha256
        assert "no predictions" in text_of(olga.send_form(page, do="rescore"))
        olga.send_form(page, do="rerun")
        assert "Place 1" in olga.read(f"{RUNS}?status=&phase=&team=").text
        assert "No submission matches" in olga.read(f"{RUNS}?status=scored").text
        olga.headers["authorization"] = f"Bearer {token}"
        route = f"/api/v1{HOME}/manage/submissions/{entry.id}"
        assert olga.post(f"{route}/cancel").json()["error_kind"] == "cancelled"
        olga.post(f"{route}/disqualify", json={"reason": "Used test labels"})
    assert "Used test labels" in visitor.read(f"/submissions/{entry.id}").text


@pytest.mark.browser
def test_the_browser_resumes_after_a_reload_and_a_cut(compete, ada, url, tmp_path):
    compete()
    archive, sizes = entry_zip(tmp_path / "entry.zip"), [*range(130), PIECE_BYTES - 1, PIECE_BYTES]
    with zipfile.ZipFile(archive, "a") as entry:
        entry.writestr("weights.bin", random.Random(0).randbytes(3 * PIECE_BYTES))
    with (
        cutting_proxy(url, cuts=[2.2 * PIECE_BYTES]) as proxy,
        chromium() as browser,
        open_page(browser, proxy.url, expected=["net::ERR_"]) as page,
    ):
        log_in(page, "ada")
        assert page.evaluate(HASH, sizes) == [hashlib.sha256(bytes([200] * n)).hexdigest() for n in sizes]
        page.on("dialog", lambda dialog: dialog.accept())
        pieces = []
        page.route("**/piece", lambda route: route.abort() if pieces else pieces.append(route.continue_()))
        for outcome in ("The connection broke", "This entry is next"):
            page.goto(f"{HOME}/submit")
            if pieces:
                page.unroute("**/piece")
            page.get_by_label("Drop a zip").set_input_files(archive)
            page.get_by_role("button", name="Upload and run").click()
            expect(page.get_by_text(outcome)).to_be_visible(timeout=60_000)
    assert not proxy.cuts
    assert proxy.sent < 4 * PIECE_BYTES
