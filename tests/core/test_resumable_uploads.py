import hashlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from eegarena_core import resumable_uploads as uploads
from eegarena_core.database import utc_now
from eegarena_core.errors import ArchiveError, ConflictError, InvalidError, NotFoundError, QuotaError
from support.arenas import submit, zip_bytes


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
