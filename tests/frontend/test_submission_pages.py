import hashlib
import io
import random
import zipfile

import pytest

from eegarena._errors import FailureKind
from eegarena_core import logs
from eegarena_frontend import submissions
from eegarena_frontend.rendering import TEMPLATES
from support.arenas import add_user, claim, finish, seen, settle, submit, zip_bytes
from support.browsers import HOME, Markup, text_of
from support.servers import wait_until

SUBMIT = f"{HOME}/submit"


def heavy_zip(size):
    content = io.BytesIO(zip_bytes())
    with zipfile.ZipFile(content, "a") as archive:
        archive.writestr("weights.bin", random.Random(0).randbytes(size))
    return content.getvalue()


def multipart(visitor, content):
    """The body and headers of an upload, to send in pieces."""
    request = visitor.build_request(
        "POST", SUBMIT, data={"csrf": visitor.csrf()}, files={"archive": ("entry.zip", content)}
    )
    return request.read(), {"Content-Type": request.headers["content-type"]}


def test_an_upload_leads_to_its_page_with_its_name_note_and_hash(compete, visitor):
    compete()
    content = heavy_zip(300_000)
    page = visitor.upload(content, filename="modèle.zip", note="more dropout")
    assert page.url.path.startswith("/submissions/")
    assert "modèle.zip more dropout" in text_of(page)
    assert hashlib.sha256(content).hexdigest() in page.text


def test_an_upload_reaches_storage_while_it_is_still_being_sent(arena, compete, visitor):
    compete()
    body, headers = multipart(visitor, heavy_zip(4_000_000))

    def pieces():
        yield body[:2_000_000]
        wait_until(lambda: any(file.stat().st_size > 1_900_000 for file in arena.incoming.iterdir()), 30)
        yield body[2_000_000:]

    assert "Queued" in text_of(visitor.post(SUBMIT, content=pieces(), headers=headers))


def test_an_upload_cut_short_leaves_nothing(arena, compete, visitor):
    compete()
    body, headers = multipart(visitor, heavy_zip(300_000))
    assert "damaged or incomplete" in text_of(visitor.post(SUBMIT, content=body[:-100], headers=headers))

    def pieces():
        yield body[:200_000]
        wait_until(lambda: any(arena.incoming.iterdir()))
        raise InterruptedError

    with pytest.raises(InterruptedError):
        visitor.post(SUBMIT, content=pieces(), headers=headers)
    wait_until(lambda: not any(arena.incoming.iterdir()))
    assert "No submissions yet" in visitor.read(f"{HOME}/submissions").text


@pytest.mark.parametrize("settings", [{"max_upload_bytes": 100_000}])
def test_a_refused_upload_says_why_keeps_the_note_and_costs_nothing(arena, compete, visitor):
    compete(warm_up={"daily_limit": 1})
    for page, status, words in [
        (visitor.upload(b"not a zip", note="kept"), 422, "not a zip"),
        (visitor.upload(heavy_zip(200_000), note="kept"), 413, "100,000 bytes"),
        (visitor.send_form(SUBMIT, note="kept"), 422, "Choose a zip"),
        (visitor.upload(phase="final", note="kept"), 403, "final opens at"),
    ]:
        assert page.status_code == status
        assert words in text_of(page)
        assert "Left today 1 of 1" in text_of(page)
        assert 'value="kept"' in page.text
    assert not any(arena.incoming.iterdir())


def test_a_spent_quota_takes_the_form_away_and_says_when_it_renews(compete, visitor):
    compete(warm_up={"daily_limit": 1})
    visitor.upload()
    page = visitor.read(SUBMIT)
    assert "Left today 0 of 1 Renews" in page.text
    assert "Upload and run" not in page.text
    assert visitor.upload().status_code == 429


def test_the_upload_page_warns_that_the_top_teams_code_is_released(compete, visitor):
    compete()
    assert "ends in the top 10, its final entry is made public" in visitor.read(SUBMIT).text


def test_between_phases_the_upload_page_names_the_next(compete, visitor):
    compete(warm_up={"end": "2024-02-01 00:00"})
    assert "No phase is open The phase final opens at" in visitor.read(SUBMIT).text


def test_the_live_view_goes_from_the_queue_through_the_log_to_the_score(arena, compete, ada, visitor):
    compete()
    submit(arena, ada)
    submission = submit(arena, ada)

    def news(offset):
        answer = visitor.get(f"/submissions/{submission.id}/live", params={"offset": offset}).json()
        return answer | {"run": Markup(answer["regions"]["run"]).text}

    assert "Place 2 in the queue" in news(0)["run"]
    held = claim(arena, submission, log="époque 1\n")
    running = news(0)
    assert (running["log"], running["settled"]) == ("époque 1\n", False)
    finish(arena, held, score=0.25)
    scored = news(running["offset"])
    assert (scored["log"], scored["settled"]) == ("", True)
    assert "0.2500 simulated data" in scored["run"]


def test_a_log_longer_than_a_page_is_followed_and_downloads_whole(arena, compete, ada, visitor):
    compete()
    log = "x" * (2 * logs.PAGE) + "the end"
    path = f"/submissions/{settle(arena, submit(arena, ada), log=log).id}"
    assert f'data-follow="{path}/live"' in visitor.get(path).text
    assert visitor.get(f"{path}/log").text == log


def test_a_failed_trial_shows_its_message_and_a_hidden_failure_only_its_kind(arena, compete, ada, visitor):
    compete(sealed_open=True)
    early, late = submit(arena, ada), submit(arena, ada)
    finish(arena, claim(arena, early, log="Traceback"), error="crashed", message="ZeroDivisionError")
    text = visitor.read(f"/submissions/{early.id}").text
    assert "Crashed in the public trial crashed: ZeroDivisionError This cost no quota" in text
    assert "Traceback" in text

    finish(arena, claim(arena, late))
    finish(arena, claim(arena, late, log="LEAK"), error="out_of_memory", message="LEAK")
    text = visitor.read(f"/submissions/{late.id}").text
    assert "Out of memory on the hidden data" in text
    assert "smaller batches" in text
    assert "This cost one entry" in text
    assert "Ran for" not in text
    assert "LEAK" not in text + visitor.get(f"/submissions/{late.id}/log").text


def test_every_kind_of_failure_has_a_name():
    assert set(TEMPLATES.get_template("parts/failures.html").module.kinds) == {
        kind.value for kind in FailureKind
    }


def test_a_team_can_cancel_its_own_submission_and_cannot_find_anothers(arena, compete, ada, visitor):
    compete()
    bob = add_user(arena, "bob")
    own, other = submit(arena, ada), submit(arena, bob)
    assert "Cancelled by ada" in text_of(visitor.send_form(f"/submissions/{own.id}/cancel"))
    assert visitor.send_form(f"/submissions/{other.id}/cancel").status_code == 404
    for page in ("", "/live", "/log"):
        assert visitor.get(f"/submissions/{other.id}{page}").status_code == 404
    assert seen(arena, bob, other).status == "queued"


def test_the_history_pages_from_newest_to_oldest(arena, compete, ada, visitor, monkeypatch):
    compete()
    monkeypatch.setattr(submissions, "PAGE_LENGTH", 2)
    for score in (0.1, 0.2, 0.3):
        settle(arena, submit(arena, ada), score=score)
    first, second = (visitor.read(f"{HOME}/submissions?page={page}") for page in (1, 2))
    assert [row[-1] for row in first.rows[1:] + second.rows[1:]] == [f"0.{n}000 simulated" for n in (3, 2, 1)]
    assert ("Older" in first.text, "Older" in second.text, "Newer" in second.text) == (True, False, True)


@pytest.mark.parametrize("zone", ["AoE", "UTC+5:30"])
def test_every_page_with_a_time_works_in_a_zone_that_is_no_place(arena, compete, ada, visitor, zone):
    compete(timezone=zone, warm_up={"daily_limit": 2})
    entries = [submit(arena, ada) for _ in range(2)]
    for score, entry in enumerate(entries):
        settle(arena, entry, score=score / 10)
    pages = ["", "/leaderboard", "/results", "/submit", "/submissions", "/pages/timeline"]
    assert {visitor.get(f"{HOME}{page}").status_code for page in pages} == {200}
    assert visitor.upload().status_code == 429
    assert visitor.upload(phase="final").status_code == 403
