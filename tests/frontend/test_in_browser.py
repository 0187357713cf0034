import re

import pytest
from playwright.sync_api import expect

from support.arenas import PASSWORD, claim, competition_file, finish, settle, submit, zip_bytes
from support.browsers import HOME, PHONE, chromium, drop, log_in, open_page
from support.entries import entry_zip
from support.servers import real_server

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def test_a_newcomer_signs_up_uploads_the_example_watches_it_run_and_is_ranked(browser, tmp_path):
    competition = competition_file(tmp_path / "competition")
    with real_server(tmp_path / "server", competition) as server, open_page(browser, server.url) as page:
        assert "script-src 'self'" in page.goto("/").headers["content-security-policy"]
        page.get_by_role("link", name="Test Challenge").click()
        example = page.locator("pre", has_text="class Model").inner_text()
        page.get_by_role("link", name="upload it").click()
        page.get_by_role("link", name="Sign up").click()
        page.get_by_label("Username").fill("ada")
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Create account").click()

        page.get_by_label("Drop a zip").set_input_files(
            entry_zip(tmp_path / "mine.zip", f"print('hello')\n{example}")
        )
        page.get_by_label("Note").fill("the example")
        page.get_by_role("button", name="Upload and run").click()
        expect(page.locator(".figure")).to_have_text(re.compile(r"\d\.\d{4}"))
        expect(page.get_by_role("region", name="Log")).to_contain_text("hello")
        expect(page.get_by_text("the example")).to_be_visible()
        score = page.locator(".figure").inner_text()

        page.get_by_role("link", name="See the leaderboard").click()
        expect(page.get_by_role("row", name="ada you").locator(".overall")).to_have_text(score)
        expect(page.get_by_text("simulated data", exact=True).first).to_be_visible()


def test_the_page_follows_a_run_without_reloading(browser, arena, compete, ada, url):
    compete(sealed_open=True)
    submission = submit(arena, ada)
    with open_page(browser, url) as page:
        log_in(page, "ada")
        page.goto(f"/submissions/{submission.id}")
        log = page.get_by_role("region", name="Log").element_handle()
        expect(page.get_by_text("This entry is next")).to_be_visible()
        held = claim(arena, submission, log="<b>fitting</b>\n")
        expect(page.locator("[aria-current=step]")).to_have_text("Trial on public data")
        finish(arena, held)
        held = claim(arena, submission)
        expect(page.locator("[aria-current=step]")).to_have_text("Hidden run")
        finish(arena, held, score=0.25)
        expect(page).to_have_title(re.compile("^Scored"))
        assert log.inner_text().count("<b>fitting</b>") == 1


@pytest.mark.parametrize("settings", [{"max_upload_bytes": 2048}])
def test_a_dropped_file_is_refused_in_place_or_queued_and_can_be_cancelled(browser, compete, ada, url):
    compete()
    with open_page(browser, url, expected=["status of 422"]) as page:
        log_in(page, "ada")
        page.goto(f"{HOME}/submit")
        send = page.get_by_role("button", name="Upload and run")
        drop(page, "big.zip", bytes(4096))
        expect(page.get_by_role("alert")).to_have_text("big.zip is 4 KiB, over the limit of 2 KiB.")
        expect(send).to_be_disabled()
        drop(page, "notes.zip", b"not a zip")
        send.click()
        expect(page.get_by_role("alert")).to_contain_text("not a zip")
        drop(page, "good.zip", zip_bytes())
        send.click()
        page.on("dialog", lambda dialog: dialog.accept())
        page.get_by_role("button", name="Cancel run").click()
        expect(page.get_by_text("Cancelled by ada")).to_be_visible()


def test_a_slow_upload_shows_its_progress_and_can_be_stopped(browser, compete, ada, url):
    compete()
    with open_page(browser, url) as page:
        log_in(page, "ada")
        page.goto(f"{HOME}/submit")
        network = page.context.new_cdp_session(page)
        network.send("Network.enable")
        slow = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": 50_000}
        network.send("Network.emulateNetworkConditions", slow)
        file = {"name": "slow.zip", "mimeType": "application/zip", "buffer": bytes(4 * 2**20)}
        page.get_by_label("Drop a zip").set_input_files(file)
        page.get_by_role("button", name="Upload and run").click()
        expect(page.get_by_text(re.compile(r"KiB of 4 MiB"))).to_be_visible()
        assert 0 < page.get_by_role("progressbar").evaluate("bar => bar.value") < 1
        page.get_by_role("button", name="Stop").click()
        expect(page.get_by_role("button", name="Upload and run")).to_be_enabled()


def test_uploading_works_without_scripts(browser, compete, ada, url, tmp_path):
    compete()
    with open_page(browser, url, java_script_enabled=False) as page:
        log_in(page, "ada")
        page.goto(f"{HOME}/submit")
        page.get_by_label("Drop a zip").set_input_files(entry_zip(tmp_path / "mine.zip"))
        page.get_by_role("button", name="Upload and run").click()
        expect(page.get_by_text("This entry is next")).to_be_visible()


def test_no_page_is_wider_than_a_phone_even_with_long_names(browser, arena, compete, ada, visitor, url):
    compete(description="w" * 200, warm_up={"name": "W" * 60, "daily_limit": 5})
    visitor.send_form(f"{HOME}/team", name="W" * 60)
    visitor.send_form("/account", name="W" * 100)
    queued = visitor.upload(filename="W" * 100, note="W" * 300).url.path
    scored = settle(arena, submit(arena, ada), log="W" * 500)
    tabs = ("", "/leaderboard", "/leaderboard?task=hbn-factors", "/submit", "/submissions", "/team")
    too_wide = []
    with open_page(browser, url, viewport=PHONE) as page:
        log_in(page, "ada")
        for path in ("/", "/account", queued, f"/submissions/{scored.id}", *(HOME + tab for tab in tabs)):
            page.goto(path)
            if page.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
                too_wide.append(path)
    assert not too_wide
