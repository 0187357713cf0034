"""Workers in folders of their own, with releases published to S3."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from eegarena import ArenaError
from eegarena._errors import RunFailure
from eegarena_core import release_cache
from eegarena_core.release_cache import CacheBusyError, borrowed
from eegarena_core.releases import ReleaseView
from support.arenas import open_arena, reopen
from support.releases import hbn_release


def view(release, path=None):
    path = str(path or release.path)
    return ReleaseView(name="r", hash=release.hash, path=path, dataset="hbn", simulated=True, sealed=False)


@pytest.fixture(scope="module")
def published(s3, tmp_path_factory):
    """Three releases of one size, whose folders the workers cannot see."""
    root, settings = tmp_path_factory.mktemp("published"), s3.new_bucket()
    releases = [hbn_release(root / str(seed), seed=seed) for seed in range(3)]
    with open_arena(root / "organiser", **settings) as arena:
        for release in releases:
            release_cache.publish(arena, release)
    size = sum(path.stat().st_size for path in releases[0].path.rglob("*.*"))
    return settings | {"cache_gb": 2.5 * size / 1e9}, releases


@pytest.fixture
def views(published):
    return [view(release, "/elsewhere") for release in published[1]]


@pytest.fixture
def host(published, tmp_path, monkeypatch):
    with open_arena(tmp_path / "host", **published[0]) as arena:
        arena.downloads, download = [], arena.storage.download
        monkeypatch.setattr(
            arena.storage, "download", lambda key, path: (arena.downloads.append(key), download(key, path))
        )
        yield arena


def use(arena, registered):
    with borrowed(arena, registered) as release:
        release.verify()
        return release.path


def cached(arena):
    return {folder.name for folder in (arena.settings.dir / "releases").glob("*/")}


def flip(path):
    content = path.read_bytes()
    path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))


def test_workers_that_start_together_download_each_file_once(host, views):
    with ThreadPoolExecutor(4) as pool:
        (folder,) = set(pool.map(lambda _: use(host, views[0]), range(4)))
    assert len(host.downloads) == len(set(host.downloads)) == len(list(folder.rglob("*.*")))


@pytest.mark.parametrize("damage", ["flipped", "deleted", "stray", "manifest"])
def test_a_damaged_cache_heals_with_only_what_it_needs(host, views, damage):
    folder = use(host, views[0])
    whole, signal = set(folder.rglob("*")), next(folder.rglob("*.npy"))
    host.downloads.clear()
    {
        "flipped": lambda: flip(signal),
        "deleted": signal.unlink,
        "stray": (folder / "inputs" / "stray").touch,
        "manifest": lambda: flip(folder / "release.json"),
    }[damage]()
    assert set(use(host, views[0]).rglob("*")) == whole
    assert len(host.downloads) == (damage != "stray")


def test_an_interrupted_download_is_not_lent_and_resumes(host, views):
    with (
        pytest.raises(RunFailure, match="cancelled"),
        borrowed(host, views[0], lambda: len(host.downloads) > 3),
    ):
        pass
    use(host, views[0])
    assert len(host.downloads) == len(set(host.downloads))


def test_the_least_recently_used_goes_first(host, views):
    for number in (0, 1, 0, 2):
        use(host, views[number])
    assert cached(host) == {views[0].hash, views[2].hash}


def test_a_release_in_use_is_never_evicted_and_the_limit_holds(host, views):
    with borrowed(host, views[0]) as oldest:
        use(host, views[1])
        with borrowed(host, views[2]), pytest.raises(CacheBusyError):
            use(host, views[1])
        assert cached(host) == {views[0].hash, views[2].hash}
        oldest.verify()


def test_a_release_larger_than_the_cache_names_the_setting(host, views):
    with reopen(host, cache_gb=1e-6) as small, pytest.raises(ArenaError, match="EEGARENA_CACHE_GB"):
        use(small, views[0])


def test_a_damaged_stored_copy_is_refused_until_it_is_published_again(host, tmp_path):
    release = hbn_release(tmp_path / "release", seed=5)
    release_cache.publish(host, release)
    key = host.storage.keys(f"releases/{release.hash}/truth/")[0]
    host.storage.upload(key, release.path / "release.json")
    with pytest.raises(ArenaError, match="admin add-release"):
        use(host, view(release))
    release_cache.publish(host, release, again=True)
    shutil.rmtree(release.path)
    with release_cache.reachable(host, view(release)) as copy:
        copy.verify()


def test_a_release_in_a_shared_folder_is_hashed_once_and_again_when_it_changes(tmp_path, monkeypatch):
    release, hashed, hash_file = hbn_release(tmp_path / "release"), [], release_cache.hash_file
    monkeypatch.setattr(release_cache, "hash_file", lambda path: hashed.append(path) or hash_file(path))
    with open_arena(tmp_path / "server") as arena:
        assert use(arena, view(release)) == use(arena, view(release)) == release.path
        assert sorted(hashed) == sorted(set(release.path.rglob("*.*")) - {release.path / "release.json"})
        flip(next(release.path.rglob("*.npy")))
        with pytest.raises(ArenaError, match="has changed"), borrowed(arena, view(release)):
            pass
