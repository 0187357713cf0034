from eegarena._replay_findings import Check, Findings, TaskReplay
from eegarena_core import leases
from eegarena_core.database import utc_now
from eegarena_core.replays import Replay
from support.arenas import settle, submit
from support.browsers import HOME, chromium, log_in, look, open_page, text_of

PAGE = f"{HOME}/manage/replays"


def finish(arena):
    checks = [
        Check(cause=cause, rows=30, moved=moved, difference=moved / 20, limit=0.01, flags=cause == "others")
        for cause, moved in {"chance": 0, "order": 0, "others": 28, "own_trials": 3}.items()
    ]
    size = {"fold": None, "subjects": 12, "rows": 60}
    tasks = [
        TaskReplay(task="hbn-behaviour", checks=checks, **size),
        TaskReplay(task="hbn-factors", checks=[], error_kind="crashed", error_message="<blink>", **size),
    ]
    with arena.write() as db:
        job = leases.claim(db, arena.settings, Replay, now=utc_now())
        findings = Findings(tasks=tasks, hashes={}).to_json()
        leases.finish(db, job, error=None, log="<blink>", findings=findings)


def test_an_organiser_replays_the_candidates_and_reads_why_one_is_flagged(arena, compete, ada, url):
    compete(organisers=["ada"])
    entry = settle(arena, submit(arena, ada))
    with chromium() as browser, open_page(browser, url) as page:
        log_in(page, "ada")
        page.goto(PAGE)
        page.get_by_role("button", name="Replay candidates").click()
        page.get_by_text("Queued").wait_for()
        finish(arena)
        page.reload()
        assert "It depends on other test items." in page.locator("table").inner_text()
        look(page, "replays")
        page.get_by_role("link", name="ada", exact=True).last.click()
        page.wait_for_url(f"**/{entry.id}")
        assert "Flagged\t28 of 30\t1.400" in page.get_by_role("row", name="Other items").inner_text()
        assert (page.locator("blink").count(), page.get_by_text("crashed: <blink>").count()) == (0, 1)
        look(page, "replay")


def test_the_form_names_what_is_wrong_and_takes_one_entry(arena, compete, ada, visitor):
    compete(organisers=["ada"])
    scored, waiting = settle(arena, submit(arena, ada)), submit(arena, ada)
    for fields, words in [
        ({"top": "few"}, "as a whole number"),
        ({"top": "0"}, "from 1 to 100"),
        ({"submission": waiting.id}, "nothing to replay"),
    ]:
        refused = visitor.send_form(PAGE, **fields)
        assert (refused.is_client_error, words in text_of(refused)) == (True, True)
    assert scored.id[:8] in text_of(visitor.send_form(PAGE, submission=scored.id))
