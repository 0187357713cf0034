from datetime import UTC, datetime

import pytest

from eegarena import ArenaError
from eegarena._release import Release
from eegarena_core import competitions, releases, teams
from support.arenas import SLUG, WARM_UP, claim, submit
from support.releases import hbn_release, window_release


def registered(arena):
    with arena.read() as db:
        return {release.name: release for release in releases.list_releases(db)}


def register(arena, name, release, sealed=False):
    with arena.write() as db:
        releases.register(db, name, release, sealed=sealed, now=WARM_UP)


def test_applying_twice_changes_nothing_and_a_change_is_named(arena, hold):
    first = hold()
    assert first.competition.phases[0].start == datetime(2023, 12, 31, 23, tzinfo=UTC)
    before = registered(arena)
    assert (hold().changes, registered(arena)) == ([], before)
    assert hold(final={"daily_limit": 7}).changes == ["Changed daily_limit of the phase final"]


def test_the_default_trial_is_a_few_public_subjects(arena, hold, ada):
    hold(sealed_open=True)
    trial = Release(claim(arena, submit(arena, ada)).release.path)
    assert set(trial.subjects) <= set(Release(registered(arena)["public"].path).subjects)
    assert trial.tasks["hbn-factors"].rows == 3


def test_a_sealed_release_that_shares_a_subject_is_refused_and_nothing_is_applied(arena, hold, tmp_path):
    hbn_release(tmp_path / "files" / "overlapping", subjects=6, seed=0)
    with pytest.raises(ArenaError, match="shares subjects with the public release public: sub-NDAR0X000"):
        hold(final={"release": "overlapping"})
    assert registered(arena) == {}
    with arena.read() as db:
        assert competitions.list_competitions(db, now=WARM_UP) == []


def test_a_public_release_may_not_share_a_subject_with_a_sealed_one_either(arena, hold, tmp_path):
    hold()
    with pytest.raises(ArenaError, match="shares subjects with the sealed release hidden"):
        register(arena, "training", hbn_release(tmp_path / "training", subjects=5, seed=1))


def test_a_sealed_phase_seals_a_registered_release(arena, hold, tmp_path):
    register(arena, "r12", hbn_release(tmp_path / "elsewhere", seed=12))
    hold(final={"release": "R12"})
    assert registered(arena)["r12"].sealed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"warm_up": {"release": "hidden"}}, "sealed"),
        ({"final": {"release": "public"}}, "sealed"),
        ({"final": {"trial_release": "./hidden"}}, "would show logs"),
        ({"final": {"sealed": False}}, "would show logs"),
        ({"final": {"release": "nowhere"}}, "neither registered nor a folder"),
        ({"final": {"release": "windows"}}, "has only eegmat"),
        ({"warm_up": {"sealed": True}}, "no public data for its trial"),
    ],
)
def test_a_file_that_would_expose_or_lack_data_is_refused(hold, tmp_path, options, message):
    window_release(tmp_path / "files" / "windows")
    hold()
    with pytest.raises(ArenaError, match=message):
        hold(**options)


def test_a_phase_with_submissions_keeps_its_name_release_and_tasks(arena, hold, ada, tmp_path):
    hold()
    hbn_release(tmp_path / "files" / "other", seed=5)
    submit(arena, ada)
    for options in (
        {"warm_up": {"name": "x"}},
        {"warm_up": {"release": "other"}},
        {"tasks": ["hbn-factors"]},
    ):
        with pytest.raises(ArenaError, match="warm-up has submissions"):
            hold(**options)
    assert hold(final={"name": "last"}).changes == ["Added the phase last", "Removed the phase final"]


def test_a_damaged_release_is_not_registered(hold, tmp_path):
    truth = hbn_release(tmp_path / "files" / "public").path / "truth" / "hbn-factors.npz"
    truth.chmod(0o644)
    truth.write_bytes(truth.read_bytes()[::-1])
    with pytest.raises(ArenaError, match="has changed"):
        hold()


def test_a_name_never_moves_to_another_release(arena, hold, tmp_path):
    other = hbn_release(tmp_path / "other", seed=7)
    register(arena, "public", other)
    hold()
    assert registered(arena)["public"].hash == other.hash
    with pytest.raises(ArenaError, match="Another release"):
        register(arena, "hidden", other)


def test_competitions_have_their_own_teams_and_must_then_be_named(arena, hold, ada):
    hold()
    hold(name="Second")
    with pytest.raises(ArenaError, match=f"Name one of: {SLUG}, second"):
        submit(arena, ada)
    submit(arena, ada, competition="Second")
    with arena.read() as db:
        assert teams.mine(db, ada, SLUG) is None
        assert teams.mine(db, ada, "second").members == ["ada"]
