import hashlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Barrier

import pytest

from eegarena_core import backups, restoring, teams
from eegarena_core import resumable_uploads as uploads
from eegarena_core.arena import Arena
from eegarena_core.database import utc_now
from eegarena_core.errors import (
    ArchiveError,
    ConflictError,
    InvalidError,
    NotFoundError,
    QuotaError,
    UnavailableError,
)
from eegarena_core.settings import Settings
from eegarena_core.uploads import Upload
from support.arenas import add_user, reopen, submit, zip_bytes


def begin(arena, user, content):
    sha256 = hashlib.sha256(content).hexdigest()
    return uploads.begin(arena, user, None, size=len(content), sha256=sha256, now=utc_now())


def sent(arena, user, content):
    return uploads.add_piece(arena, user, begin(arena, user, content).id, 0, content, now=utc_now())


def test_finishing_many_times_at_once_gives_one_submission(arena, hold, ada):
    hold(warm_up={"daily_limit": 1})
    upload = sent(arena, ada, zip_bytes())
    with ThreadPoolExecutor(6) as pool:
        ids = set(pool.map(lambda _: uploads.finish(arena, ada, upload.id, now=utc_now()).id, range(6)))
    assert ids == {uploads.finish(arena, ada, upload.id, now=utc_now()).id} == {upload.id}
    assert [key.partition("/")[0] for key in arena.storage.keys("")] == ["submissions"]


def test_wrong_pieces_are_refused_and_a_wrong_hash_leaves_nothing(arena, hold, ada, bob):
    hold()
    content, now = zip_bytes(), utc_now()
    upload = begin(arena, ada, content)
    for user, offset, piece, error in [
        (bob, 0, content, NotFoundError),
        (ada, 1, content[1:], ConflictError),
        (ada, 0, content[1:], InvalidError),
    ]:
        with pytest.raises(error):
            uploads.add_piece(arena, user, upload.id, offset, piece, now=now)
    with pytest.raises(ConflictError, match="Send the rest"):
        uploads.finish(arena, ada, upload.id, now=now)
    uploads.add_piece(arena, ada, upload.id, 0, content[::-1], now=now)
    with pytest.raises(ArchiveError, match="hash"):
        uploads.finish(arena, ada, upload.id, now=now)
    assert (arena.storage.keys(), begin(arena, ada, content).received) == ([], 0)


def test_open_uploads_are_bounded_in_number_and_age(arena, hold, ada):
    hold()
    first, *rest = [sent(arena, ada, bytes([number])) for number in range(uploads.MOST_OPEN + 1)]
    uploads.remove_expired(arena, now=utc_now())
    assert arena.storage.keys() == sorted(f"uploads/{each.id}-0" for each in rest)
    for upload, now in [(first, utc_now()), (rest[0], rest[0].expires_at)]:
        with pytest.raises(NotFoundError):
            uploads.finish(arena, ada, upload.id, now=now)
    uploads.remove_expired(arena, now=utc_now() + uploads.LIFETIME)
    assert arena.storage.keys() == []


def test_the_quota_is_checked_at_the_finish_and_its_refusal_keeps_the_pieces(arena, hold, ada):
    hold(warm_up={"daily_limit": 1})
    upload = sent(arena, ada, zip_bytes())
    submit(arena, ada)
    with pytest.raises(QuotaError):
        uploads.finish(arena, ada, upload.id, now=utc_now())
    hold(warm_up={"daily_limit": 2})
    assert uploads.finish(arena, ada, upload.id, now=utc_now()).status == "queued"


def test_twenty_simultaneous_finishes_against_a_limit_of_two_admit_two(arena, hold, ada):
    hold(warm_up={"daily_limit": 2}, team_size=4)
    members = [ada, *(add_user(arena, name) for name in ("bea", "cal", "dan"))]
    with arena.write() as db:
        code = teams.create(db, ada, None, "Four", now=utc_now()).invitation_code
        for member in members[1:]:
            teams.join(db, member, None, code, now=utc_now())
    ready = [(user, sent(arena, user, zip_bytes(f"# {number}"))) for user in members for number in range(5)]
    together = Barrier(20, timeout=60)

    def attempt(user, upload):
        together.wait()
        with suppress(QuotaError):
            return uploads.finish(arena, user, upload.id, now=utc_now()).team

    with ThreadPoolExecutor(20) as pool:
        assert list(filter(None, pool.map(attempt, *zip(*ready, strict=True)))) == ["Four", "Four"]
    assert len(arena.storage.keys("submissions/")) == 2


def test_unfinished_uploads_are_bounded_in_size_for_one_user_and_for_all(arena, hold, ada, bob):
    hold()
    with reopen(arena, max_upload_bytes=100, max_image_bytes=100, max_partial_bytes=100) as small:
        _, kept = (sent(small, ada, letter * 60) for letter in (b"a", b"b"))
        assert small.storage.keys() == [f"uploads/{kept.id}-0"]
        with pytest.raises(UnavailableError, match="unfinished uploads"):
            sent(small, bob, b"c" * 41)
        assert sent(small, bob, b"c" * 40).received == 40


def test_arriving_files_are_bounded_on_a_host(arena, hold, ada, bob):
    hold()
    with reopen(arena, max_partial_bytes=3 << 20) as small:
        with (
            Upload(small, ada, None, now=utc_now()) as first,
            Upload(small, bob, None, now=utc_now()) as second,
        ):
            first.write(bytes(2 << 20))
            with pytest.raises(UnavailableError, match="unfinished uploads"):
                second.write(bytes(2 << 20))
        assert submit(small, bob).status == "queued"


def test_an_upload_that_a_restore_interrupts_starts_again(arena, hold, ada, tmp_path):
    hold()
    sent(arena, ada, content := zip_bytes())
    assert backups.back_up(arena, tmp_path / "backup", now=utc_now()).files == 0
    restoring.restore(settings := Settings(dir=tmp_path / "restored"), tmp_path / "backup")
    with Arena(settings) as restored:
        assert begin(restored, ada, content).received == 0
