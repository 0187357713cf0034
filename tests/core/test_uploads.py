import hashlib
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from threading import Barrier
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegarena_core import errors, quotas, submissions, teams
from eegarena_core.uploads import Upload
from support.arenas import WARM_UP as NOW
from support.arenas import claim, finish, reopen, settle, submit, zip_bytes

FINAL = datetime(2025, 3, 29, 12, tzinfo=UTC)


def files(arena):
    return [path for name in ("incoming", "files") for path in (arena.settings.dir / name).rglob("*.*")]


def quota(arena, user, now=NOW):
    with arena.read() as db:
        return quotas.get(db, user, None, now=now)


def cancel(arena, user, entry):
    with arena.write() as db:
        return submissions.cancel(db, user, entry.id, now=FINAL)


def test_an_upload_in_chunks_is_stored_whole_with_its_hash(arena, hold, ada):
    hold()
    data = zip_bytes()
    with Upload(arena, ada, None, size=len(data), now=NOW) as upload:
        for start in range(0, len(data), 100):
            upload.write(data[start : start + 100])
        view = upload.finish(filename="C:\\work\\mine\0.zip", now=NOW)
    assert (view.sha256, view.size, view.filename) == (
        hashlib.sha256(data).hexdigest(),
        len(data),
        "mine.zip",
    )
    assert [path.read_bytes() for path in files(arena)] == [data]


def test_an_abandoned_upload_leaves_nothing(arena, hold, ada):
    hold()
    with Upload(arena, ada, None, now=NOW) as upload:
        upload.write(zip_bytes())
        assert files(arena)
    assert files(arena) == []


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b"", "bad_archive"),
        (zip_bytes()[:-30], "bad_archive"),
        (zip_bytes().replace(b"submission.py", b"../escaped.py"), "bad_archive"),
        (zip_bytes().replace(b"submission.py", b"my_program.py"), "missing_entry_point"),
    ],
    ids=["empty", "truncated", "escaping", "no entry point"],
)
def test_a_bad_archive_is_refused_by_name_and_costs_nothing(arena, hold, ada, data, kind):
    hold(warm_up={"daily_limit": 1})
    with Upload(arena, ada, None, now=NOW) as upload:
        upload.write(data)
        with pytest.raises(errors.ArchiveError) as refusal:
            upload.finish(filename="mine.zip", now=NOW)
    assert refusal.value.kind == kind
    assert str(arena.settings.dir) not in str(refusal.value)
    with arena.read() as db:
        assert (files(arena), quota(arena, ada).left, teams.mine(db, ada, None)) == ([], 1, None)


def test_size_is_refused_when_announced_and_when_it_arrives(arena, hold, ada):
    hold()
    with reopen(arena, max_upload_bytes=10) as strict:
        with pytest.raises(errors.TooLargeError):
            Upload(strict, ada, None, size=11, now=NOW)
        with Upload(strict, ada, None, now=NOW) as upload:
            upload.write(bytes(10))
            with pytest.raises(errors.TooLargeError):
                upload.write(bytes(1))


def test_a_storage_fault_costs_nothing(arena, hold, ada):
    hold(warm_up={"daily_limit": 1})
    (arena.settings.dir / "files").touch()
    with pytest.raises(errors.UnavailableError):
        submit(arena, ada, now=NOW)
    assert (files(arena), quota(arena, ada).left) == ([], 1)


def test_an_upload_that_ends_after_the_deadline_is_refused_not_moved_to_the_next_phase(arena, hold, ada):
    deadline = hold().competition.phases[0].end
    with Upload(arena, ada, None, now=deadline - timedelta(seconds=1)) as upload:
        upload.write(zip_bytes())
        with pytest.raises(errors.PhaseClosedError, match=r"warm-up closed at .* Open now: final"):
            upload.finish(now=deadline)
    assert files(arena) == []
    with pytest.raises(errors.PhaseClosedError, match="opens at 2024-01-01 00:00 CET"):
        submit(arena, ada, now=NOW.replace(year=2020))


@pytest.mark.parametrize("limit", ["daily_limit", "total_limit"])
def test_twenty_simultaneous_uploads_against_a_limit_of_two_admit_two(arena, hold, ada, limit):
    hold(warm_up={limit: 2})
    together = Barrier(20, timeout=60)

    def attempt(_):
        with Upload(arena, ada, None, now=NOW) as upload:
            upload.write(zip_bytes())
            together.wait()
            try:
                return upload.finish(now=NOW).team
            except errors.QuotaError:
                return None

    with ThreadPoolExecutor(20) as pool:
        assert list(filter(None, pool.map(attempt, range(20)))) == ["ada", "ada"]
    assert len(files(arena)) == 2


def test_the_day_renews_at_the_competitions_midnight(arena, hold, ada):
    hold(warm_up={"daily_limit": 1, "total_limit": 2})
    midnight = datetime(2024, 3, 1, 23, tzinfo=UTC)
    submit(arena, ada, now=NOW)
    with pytest.raises(errors.QuotaError, match="renews at 2024-03-02 00:00 CET") as refusal:
        Upload(arena, ada, None, now=midnight - timedelta(seconds=1))
    assert refusal.value.renews_at == quota(arena, ada).renews_at == midnight
    submit(arena, ada, now=midnight)
    assert quota(arena, ada, midnight).renews_at is None
    with pytest.raises(errors.QuotaError, match="total limit"):
        submit(arena, ada, now=midnight + timedelta(days=1))


@given(
    st.sampled_from(["Europe/Paris", "America/Santiago", "America/Havana", "Australia/Lord_Howe", "UTC"]),
    st.sampled_from(["03-09", "03-30", "04-06", "09-07", "10-05", "10-26", "11-02"]),
    st.integers(0, 72 * 60),
)
def test_a_day_is_exactly_one_local_date_when_the_clocks_change(zone, date, minutes):
    now = datetime.fromisoformat(f"2024-{date}T00:00Z") + timedelta(minutes=minutes)
    start, end = quotas.day_around(now, zone)
    second = timedelta(seconds=1)
    dates = [
        time.astimezone(ZoneInfo(zone)).date() for time in (start - second, start, now, end - second, end)
    ]
    assert dates[0] < dates[1] == dates[2] == dates[3] < dates[4]


def test_a_team_has_a_bounded_number_in_flight(arena, hold, ada, bob):
    hold()
    entries = [submit(arena, ada) for _ in range(arena.settings.max_in_flight)]
    with pytest.raises(errors.QuotaError, match="queued or running"):
        submit(arena, ada)
    assert submit(arena, bob).queue_position == 2
    cancel(arena, ada, entries[0])
    assert submit(arena, ada).queue_position == 6


@pytest.mark.parametrize(("stages_passed", "claimed", "left"), [(0, 0, 2), (0, 1, 2), (1, 0, 2), (1, 1, 1)])
def test_cancelling_costs_quota_only_once_the_hidden_run_has_begun(
    arena, hold, ada, stages_passed, claimed, left
):
    hold(sealed_open=True)
    entry = submit(arena, ada, now=FINAL)
    if stages_passed:
        finish(arena, claim(arena, entry))
    if claimed:
        claim(arena, entry)
    assert cancel(arena, ada, entry).error.kind == cancel(arena, ada, entry).error.kind == "cancelled"
    assert quota(arena, ada, FINAL).left == left
    assert claim(arena, entry) is None


def test_a_score_cannot_be_cancelled_to_win_back_its_quota(arena, hold, ada):
    hold(warm_up={"daily_limit": 2})
    settle(arena, submit(arena, ada, now=NOW), error="crashed")
    entry = settle(arena, submit(arena, ada, now=NOW))
    with pytest.raises(errors.ConflictError):
        cancel(arena, ada, entry)
    assert quota(arena, ada).left == 1
