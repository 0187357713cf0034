"""One competition from announcement to prizes, through the pages of a real server with real e-mail."""

import csv
import re
import zipfile
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import pytest
from playwright.sync_api import expect

from support.arenas import PASSWORD, add_user, open_arena, zip_bytes
from support.browsers import chromium, drop, log_in, look, open_page
from support.entries import CONSTANT, doing
from support.mailboxes import PUBLIC_URL, mailbox
from support.rankings import pdf
from support.releases import hbn_release
from support.servers import real_server, wait_until

pytestmark = pytest.mark.browser

NAME = "Decoding Cup"
ALPHA, BETA = "Alpha <b>Waves</b>", "=Beta Band"
SCORE = re.compile(r"\d\.\d{4}")
GOOD = zip_bytes(doing("import time; print('fitting', flush=True); time.sleep(1)"))
FAIR, POOR = (zip_bytes(CONSTANT.replace("1.5", seconds)) for seconds in ("2.2", "9.0"))


def follow(page, *names):
    for name in names:
        page.get_by_role("link", name=name, exact=True).first.click()


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def fill(scope, fields):
    for label, text in fields.items():
        scope.get_by_label(re.compile(rf"^{label}( optional)?$")).fill(str(text))


def sees(page, text):
    expect(page.get_by_role("main")).to_contain_text(text)


def manage(page, section):
    follow(page, "Manage")
    follow_in(page, "Manage", section)


def follow_in(page, navigation, name):
    page.get_by_role("navigation", name=navigation).get_by_role("link", name=name, exact=True).click()


def phase(page, number):
    return page.get_by_role("group", name=f"Phase {number}")


def save(page, button="Save changes"):
    press(page, "Preview changes")
    look(page, "preview")
    press(page, button)
    sees(page, "Saved.")


def download(page, name):
    with page.expect_download() as started:
        follow(page, name)
    return Path(started.value.path())


def ranking(page):
    page.wait_for_load_state()
    return page.locator(".board tbody bdi:first-child:not(.tag bdi)").all_inner_texts()


def upload(page, name, content):
    follow(page, "Submit")
    drop(page, name, content)
    look(page, "submit")
    press(page, "Upload and run")
    page.wait_for_url("**/submissions/*")


def this_second():
    return f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"


def create(admin, data):
    log_in(admin, "root")
    look(admin, "home-empty")
    follow(admin, "Create the first competition")
    fill(admin, {"Time zone": "Europe/Paris", "Organisers": "olga"})
    admin.locator("#name").fill(NAME)
    fill(admin, {"Description": "Decode behaviour from simulated EEG.", "Largest team": 2})
    admin.get_by_label("An organiser approves").check()
    fill(
        phase(admin, 1), {"Start": "2024-01-01 09:00", "End": "2099-01-01 09:00", "Release": data / "public"}
    )
    press(admin, "Add a phase")
    fill(phase(admin, 2), {"Name": "final", "End": "01/02/2099", "Release": data / "hidden"})
    phase(admin, 2).get_by_label("Sealed:").check()
    phase(admin, 2).get_by_label("Carry each").check()
    press(admin, "Preview changes")
    expect(admin.get_by_role("alert")).to_contain_text("Phase 2, end")
    look(admin, "new-competition-refused")
    fill(phase(admin, 2), {"End": "2099-02-01 09:00", "Entries a day": 2})
    save(admin, "Create competition")


def announce(olga):
    log_in(olga, "olga")
    follow(olga, NAME)
    for tab in ("News", "Leaderboard", "Results", "Submissions"):
        follow(olga, tab)
        look(olga, f"empty-{tab}")
    for section in ("People", "Runs", "Results", "Settings"):
        manage(olga, section)
        look(olga, f"empty-manage-{section}")
    follow(olga, "YAML")
    file = olga.get_by_label("Competition file")
    file.fill(file.input_value().replace("Decode behaviour", "Decode response times"))
    look(olga, "yaml")
    save(olga)

    manage(olga, "Releases")
    fill(olga, {"Folder or registered name": "train"})
    olga.get_by_label("Kind").select_option("training")
    press(olga, "Register")
    expect(olga.get_by_role("row", name="Training")).to_contain_text("Zip")
    look(olga, "manage-releases")
    manage(olga, "Pages and news")
    for title, text in {"Rules": "## Fair play\n\n- One account a person.", "FAQ": "Ask *early*."}.items():
        follow_in(olga, "Page", title)
        fill(olga, {"Markdown": text})
        press(olga, "Save page")
        sees(olga, "Saved.")
    look(olga, "manage-pages")
    follow_in(olga, "Page", "News")
    fill(olga, {"Title": "We are open", "Markdown": "Good **luck**."})
    press(olga, "Post news")
    look(olga, "manage-news")


def read_about(page):
    page.goto("/")
    look(page, "home")
    follow(page, NAME)
    sees(page, "Decode response times")
    for tab, text in {"Rules": "Fair play", "FAQ": "Ask early", "News": "Good luck", "Data": "Train"}.items():
        follow(page, tab)
        sees(page, text)
        look(page, f"about-{tab}")
    assert zipfile.is_zipfile(download(page, "Zip"))
    follow(page, "Log in")
    look(page, "log-in")
    follow(page, "Lost your password?")
    look(page, "forgot")


def sign_up(page, name, box):
    page.goto("/")
    follow(page, "Sign up")
    fill(page, {"Username": name, "E-mail address": f"{name}@example.org", "Password": PASSWORD})
    look(page, "sign-up")
    press(page, "Create account")
    follow(page, name)
    look(page, "account-unconfirmed")
    wait_until(lambda: box.messages and box.messages[-1][0] == [f"{name}@example.org"])
    page.goto(f"/verify?token={box.secret('verify')}")
    look(page, "verify")
    press(page, "Confirm")
    follow(page, "EEG Arena", NAME, "Submit")
    sees(page, "You cannot submit yet")
    look(page, "cannot-submit")
    follow(page, "Rules and team")
    expect(page.get_by_role("region", name="Rules")).to_contain_text("the top 10 teams is made public")
    look(page, "accept-rules")
    press(page, "I accept the rules")
    look(page, "awaiting-approval")


def form_teams(olga, ada, alan, bea):
    manage(olga, "People")
    olga.get_by_text("Ban…").first.click()
    look(olga, "manage-people")
    for name in ("ada", "alan", "bea"):
        press(olga.get_by_role("row", name=f"{name}@example.org"), "Approve")
    for page, team in ((ada, ALPHA), (bea, BETA)):
        fill(page, {"Team name": team})
        press(page, "Create team")
    look(ada, "team-of-one")
    alan.goto(ada.locator("pre", has_text="code=").inner_text().removeprefix(PUBLIC_URL))
    press(alan, "Join team")
    sees(alan, "The team is full")
    look(alan, "team-full")


def warm_up(ada, alan, bea):
    upload(ada, "good.zip", GOOD)
    expect(ada.get_by_role("region", name="Log")).to_contain_text("fitting")
    look(ada, "entry-running")
    expect(ada.locator(".figure")).to_have_text(SCORE)
    best = ada.locator(".figure").inner_text()
    upload(bea, "fair.zip", FAIR)
    expect(bea.locator(".figure")).to_have_text(SCORE)
    upload(alan, "poor.zip", POOR)
    upload(bea, "broken.zip", zip_bytes(doing("raise ValueError('no weights')")))
    expect(alan.locator(".figure")).to_have_text(SCORE)
    sees(bea, "ValueError: no weights")
    look(bea, "entry-failed")

    follow(ada, "See the leaderboard")
    assert ranking(ada) == [ALPHA, BETA]
    expect(ada.locator(".ours .overall")).to_have_text(best)
    look(ada, "leaderboard")
    follow(ada, "Challenge 2: factors")
    look(ada, "leaderboard-task")
    follow(ada, "Final entries")
    assert ranking(ada) == [BETA, ALPHA]
    follow(ada, "Submissions", "good.zip")
    press(ada, "Choose as final")
    sees(ada, "your team chose it")
    look(ada, "entry-chosen")
    follow(ada, "Leaderboard", "Final entries")
    assert ranking(ada) == [ALPHA, BETA]
    follow(ada, "Overview")
    look(ada, "overview")


def sealed_final(olga, ada, bea):
    manage(olga, "Settings")
    now = this_second()
    fill(phase(olga, 1), {"End": now})
    fill(phase(olga, 2), {"Start": now})
    save(olga)
    for page, name in ((ada, "good.zip"), (bea, "fair.zip")):
        follow(page, "Submissions")
        carried = page.get_by_role("row", name="carried over")
        wait_until(
            lambda page=page, row=carried: page.wait_for_timeout(500) or (page.reload() and row.count())
        )
        look(page, "submissions")
        follow(carried, name)
        sees(page, "Its score is withheld")
        assert not SCORE.search(page.get_by_role("main").inner_text())
    look(bea, "entry-withheld")
    follow(bea, "Leaderboard")
    sees(bea, "Scores are withheld until the deadline")
    look(bea, "leaderboard-withheld")
    follow(bea, "Team", "Your team’s report")
    file = {"name": "report.pdf", "mimeType": "application/pdf"}
    for pages in (3, 2):
        bea.get_by_label("PDF file").set_input_files(file | {"buffer": pdf(pages)})
        press(bea, "Upload report")
        expect(bea.get_by_role("alert")).to_have_count(pages - 2)
    sees(bea, "Replace report")
    look(bea, "report")
    manage(olga, "Runs")
    look(olga, "manage-runs")
    follow(olga, BETA)
    sees(olga, "Run 2: hidden")
    look(olga, "manage-run")


def close(olga):
    """Close the final and publish it. Returns the scores as the organiser saw them."""
    manage(olga, "Settings")
    fill(phase(olga, 2), {"End": this_second()})
    save(olga)
    manage(olga, "Results")
    follow(olga, f"Change the standing of {ALPHA}")
    olga.get_by_label("Not eligible").check()
    fill(olga, {"Special prize": "Clearest code"})
    look(olga, "manage-standing")
    press(olga, "Save standing")
    press(olga, "Freeze ranking")
    look(olga, "manage-frozen")
    press(olga, "Publish")
    sees(olga, "Published on")
    return olga.locator("td.overall").all_inner_texts()


def read_results(page, scores):
    page.goto("/")
    follow(page, NAME, "Results")
    assert ranking(page) == [ALPHA, BETA]
    expect(page.locator("td.overall")).to_have_text(scores)
    expect(page.locator(".podium h3")).to_have_text([BETA])
    expect(page.get_by_role("row", name=ALPHA)).to_contain_text("Clearest code not eligible for prizes")
    look(page, "results")
    assert download(page, f"Code of {ALPHA}").read_bytes() == GOOD
    assert download(page, f"Report of {BETA}").read_bytes() == pdf()
    rows = csv.DictReader(download(page, "CSV").read_text(encoding="utf-8-sig").splitlines())
    assert [row["team"] for row in rows] == [ALPHA, f"'{BETA}"]


def audit(admin, olga):
    manage(olga, "Audit log")
    look(olga, "manage-audit")
    actions = " ".join(reversed(olga.locator("tbody code").all_inner_texts()))
    assert re.search("release.*page.*news.*approv.*freez.*publish", actions), actions
    for tab in ("Admin", "Audit log", "New competition"):
        follow(admin, tab)
        look(admin, f"admin-{tab}")
    assert olga.goto("/admin/users").status == 403
    look(olga, "not-allowed")


def test_an_organiser_and_two_teams_play_a_competition_from_announcement_to_prizes(tmp_path):
    data = tmp_path / "releases" / "decoding-cup"
    data.mkdir(parents=True)
    for seed, name in enumerate(("public", "hidden", "train")):
        hbn_release(data / name, seed=seed)
    with open_arena(tmp_path / "server") as arena:
        add_user(arena, "root", is_admin=True)
        add_user(arena, "olga")
    with mailbox() as box, chromium() as browser, ExitStack() as stack:
        settings = box.settings | {"releases_dir": data.parent}
        env = {f"EEGARENA_{name.upper()}": str(value) for name, value in settings.items()}
        url = stack.enter_context(real_server(tmp_path / "server", env=env)).url
        admin, olga, ada, alan, bea, visitor = pages = [
            stack.enter_context(open_page(browser, url, expected=["status of 422", "status of 403"]))
            for _ in range(6)
        ]
        for page in pages:
            page.on("dialog", lambda dialog: dialog.accept())

        create(admin, data)
        announce(olga)
        read_about(visitor)
        for page, name in ((ada, "ada"), (alan, "alan"), (bea, "bea")):
            sign_up(page, name, box)
        form_teams(olga, ada, alan, bea)
        warm_up(ada, alan, bea)
        sealed_final(olga, ada, bea)
        read_results(visitor, close(olga))
        follow(ada, "Submit")
        sees(ada, "No phase is open")
        look(ada, "submit-closed")
        audit(admin, olga)
