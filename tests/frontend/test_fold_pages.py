"""A benchmark's entry in Chromium, from its declaration to a result that lacks a task."""

import pytest
from playwright.sync_api import expect

from eegarena_core import scheduling
from eegarena_core.database import utc_now
from eegarena_worker.running import Worker
from eegarena_worker.server_sandbox import server_sandbox
from support.arenas import add_user, zip_bytes
from support.browsers import HOME, chromium, drop, log_in, look, open_page
from support.learners import add_benchmark, learner_with


@pytest.mark.browser
def test_an_entry_is_declared_counted_in_folds_and_told_why_a_task_is_missing(arena, url, tmp_path):
    add_user(arena, "ada", is_admin=True)
    add_benchmark(arena, tmp_path / "files")
    worker = Worker(arena, server_sandbox(arena.settings))
    with chromium() as browser, open_page(browser, url) as page:
        log_in(page, "ada")
        page.goto(f"{HOME}/submit")
        page.get_by_label("Pretrained on").fill("<b>TUH</b>")
        drop(page, "entry.zip", zip_bytes(learner_with(on_fit="assert self.name == 'beta', 'Beta only.'")))
        look(page, "benchmark-upload")
        page.get_by_role("button", name="Upload and run").click()
        expect(page.get_by_text("<b>TUH</b>")).to_be_visible()
        for _ in range(2):
            with arena.read() as db:
                due = scheduling.due_runs(db, ["default"], now=utc_now())
            worker.run(due[0])
        expect(page.get_by_text("2 of 4 folds done")).to_be_visible()
        look(page, "benchmark-running")
        worker.work_off()
        expect(page.locator(".notice pre")).to_contain_text("Beta only.")
        look(page, "benchmark-scored")
        page.goto(f"{HOME}/manage/runs/{page.url.rpartition('/')[2]}")
        expect(page.locator("details tbody tr")).to_contain_text(["crashed", "Cancelled", "Passed", "Passed"])
        look(page, "benchmark-folds")
