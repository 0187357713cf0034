"""One contract for a folder and for S3."""

import os
import time
from contextlib import closing
from datetime import timedelta

import pytest

from eegarena import ArenaError
from eegarena_core import locks, orphans, release_cache
from eegarena_core.database import utc_now
from eegarena_core.settings import Settings
from eegarena_core.storage import StorageError, open_storage
from support import services
from support.arenas import add_competition, add_user, open_arena, submit
from support.releases import hbn_release

LATER = utc_now() + timedelta(days=2)


@pytest.fixture(params=["folder", "s3"])
def place(request, tmp_path):
    if request.param == "s3":
        return request.getfixturevalue("s3").new_bucket()
    (tmp_path / "a share").mkdir()
    return {"storage_url": (tmp_path / "a share").as_uri()}


@pytest.fixture
def storage(place, tmp_path):
    with closing(open_storage(Settings(dir=tmp_path, **place))) as opened:
        yield opened


def file(folder, content=b"content"):
    (path := folder / "source").write_bytes(content)
    return path


@pytest.mark.parametrize("size", [0, 5, 9 << 20], ids=["empty", "small", "in several parts"])
def test_what_is_put_comes_back_and_the_source_is_gone(storage, tmp_path, size):
    content = os.urandom(size)
    storage.put("a/b/µ c.zip", source := file(tmp_path, content))
    storage.download("a/b/µ c.zip", tmp_path / "copy")
    with storage.fetch("a/b/µ c.zip") as path:
        assert path.read_bytes() == (tmp_path / "copy").read_bytes() == content
    assert (source.exists(), list(tmp_path.glob("scratch/*"))) == (False, [])


def test_keys_are_listed_by_prefix_and_age_and_deleted(storage, tmp_path):
    assert storage.keys() == []
    for key in ("a/2", "a/1", "ab/1", "b/c/1", "a/1"):
        storage.upload(key, file(tmp_path))
    storage.check()
    assert storage.keys() == storage.keys(before=LATER) == ["a/1", "a/2", "ab/1", "b/c/1"]
    assert (storage.keys("a/"), storage.keys("ab"), storage.keys("c/")) == (["a/1", "a/2"], ["ab/1"], [])
    assert storage.keys(before=utc_now() - timedelta(hours=1)) == []
    storage.delete("a/1")
    storage.delete("a/1")
    with pytest.raises(FileNotFoundError), storage.fetch("a/1"):
        pass


def test_a_write_that_was_cut_short_is_no_key_and_is_discarded(storage, place, tmp_path, request):
    storage.upload("a/whole", file(tmp_path))
    if "s3_endpoint" in place:
        s3 = request.getfixturevalue("s3")
        s3.client.create_multipart_upload(Bucket=s3.bucket, Key="arena/a/half")
    else:
        (tmp_path / "a share/files/a/half.partial").touch()

    def unfinished():
        if "s3_endpoint" in place:
            return s3.client.list_multipart_uploads(Bucket=s3.bucket).get("Uploads", [])
        return list(tmp_path.rglob("*.partial"))

    storage.discard_unfinished(before=LATER.replace(year=2000))
    assert (len(unfinished()), storage.keys()) == (1, ["a/whole"])
    storage.discard_unfinished(before=LATER)
    assert (unfinished(), storage.keys()) == ([], ["a/whole"])


@pytest.mark.parametrize("trouble", ["no bucket", "no server"])
def test_an_s3_outage_is_not_a_missing_file_and_costs_no_upload(s3, tmp_path, trouble):
    broken = {"storage_url": "s3://absent"}
    with services.refusing_port() as port:
        if trouble == "no server":
            broken["s3_endpoint"] = f"http://127.0.0.1:{port}"
        with closing(open_storage(Settings(dir=tmp_path, **s3.settings | broken))) as storage:
            with pytest.raises(StorageError) as refusal:
                storage.put("key", source := file(tmp_path))
            with pytest.raises(StorageError):
                storage.download("key", tmp_path / "copy")
    assert (refusal.value.status, "absent" in str(refusal.value), source.exists()) == (503, False, True)


@pytest.mark.parametrize("url", ["files", "s3://", "s3://key:secret@bucket", "gs://bucket", "/no/such/share"])
def test_a_bad_storage_url_is_named(tmp_path, url):
    with pytest.raises(ArenaError, match="EEGARENA_STORAGE_URL") as refusal:
        open_arena(tmp_path, storage_url=url)
    assert "secret" not in str(refusal.value)


def test_only_old_files_that_nothing_refers_to_are_collected(place, tmp_path):
    with open_arena(tmp_path / "server", **place) as arena:
        add_competition(arena, tmp_path / "competition")
        submit(arena, add_user(arena))
        # S3 rounds times down to seconds, and what predates the competition is taken for another server's.
        time.sleep(1)
        orphans.collect(arena, now=utc_now())
        needed = arena.storage.keys()
        release_cache.publish(arena, hbn_release(tmp_path / "never registered", seed=7))
        for key in ("submissions/lost.zip", "predictions/late.npz"):
            arena.storage.put(key, file(tmp_path))
        assert orphans.collect(arena, now=utc_now()) == []
        assert len(orphans.collect(arena, now=LATER)) >= 2
        assert arena.storage.keys() == needed


def test_a_server_given_the_wrong_database_collects_nothing(place, tmp_path):
    with open_arena(tmp_path / "right", **place) as right, open_arena(tmp_path / "wrong", **place) as wrong:
        add_competition(right, tmp_path / "competition")
        submit(right, add_user(right))
        assert orphans.collect(wrong, now=LATER) == []
        add_competition(wrong, tmp_path / "competition")
        assert orphans.collect(wrong, now=LATER) == []
        assert len(right.storage.keys("submissions/")) == 1


def test_a_scratch_folder_is_removed_only_when_no_process_holds_it(tmp_path):
    (tmp_path / "left").mkdir()
    with locks.scratch_folder(tmp_path) as held:
        locks.remove_abandoned(tmp_path, before=time.time() + 60)
        assert list(tmp_path.iterdir()) == [held]
