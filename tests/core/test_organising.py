import shutil
from datetime import UTC, datetime
from zoneinfo import available_timezones

import pytest
import yaml
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from eegarena import ArenaError
from eegarena_core import (
    applying,
    audit,
    audit_log,
    competition_releases,
    competitions,
    exporting,
    pages,
    releases,
)
from eegarena_core.competition_file import parse_competition_file
from eegarena_core.database import utc_now
from eegarena_core.organisers import OPERATOR
from eegarena_core.written_times import read_time, read_zone, write_time
from eegarena_frontend import competition_form
from support.arenas import SLUG, reopen, submit
from support.releases import hbn_release

texts = st.text(st.sampled_from("ab :#-'\"\\\n\t\xa0\u2028é🧠|{"), max_size=25)
zones = st.sampled_from([*sorted(name for name in available_timezones() if "/" in name), "AoE", "UTC+5:30"])
moments = st.datetimes(datetime(1971, 1, 1), datetime(2098, 1, 1), timezones=st.just(UTC))  # noqa: DTZ001
weights = st.floats(1e-9, 1e6)


def exported(arena, slug=SLUG):
    with arena.read() as db:
        return exporting.export(db, OPERATOR, slug)


def edit(arena, user, old, new, slug=SLUG, **options):
    text = exported(arena, slug).file
    assert old in text
    return applying.apply_text(arena, user, slug, text.replace(old, new), now=utc_now(), **options)


def register(arena, user, path, kind, slug=SLUG, **options):
    return competition_releases.register(arena, user, slug, str(path), kind, now=utc_now(), **options)


@given(moments, zones)
@example(datetime(2025, 10, 26, 0, 30, tzinfo=UTC), "Europe/Paris")
@example(datetime(2025, 10, 26, 1, 30, tzinfo=UTC), "Europe/Paris")
@example(datetime(1971, 6, 1, tzinfo=UTC), "Africa/Monrovia")
def test_a_written_time_reads_back_as_the_same_moment(moment, name):
    assert read_time(write_time(moment, read_zone(name)), read_zone(name)) == moment


def test_neither_an_export_nor_its_form_changes_anything(arena, hold, ada):
    hold()

    @settings(max_examples=20, suppress_health_check=list(HealthCheck))
    @given(texts, zones, moments, weights, st.booleans(), st.permutations(["hbn-behaviour", "hbn-factors"]))
    def check(text, zone, start, weight, flag, tasks):
        content = yaml.safe_load(exported(arena).file)
        content |= {"description": text, "rules": text, "pages": {"faq": text}, "timezone": zone}
        content |= {"approval": flag, "organisers": ["ada"] * flag, "environments": {"images": flag}}
        content["tasks"] = {name: {"weight": weight} if flag else {} for name in tasks}
        content["tasks"]["hbn-behaviour"]["metrics"] = {"mae": weight}
        warm_up, final = content["phases"]
        warm_up |= {"start": start.isoformat(), "resources": {"timeout_s": weight, "gpus": int(flag)}}
        final |= {"carry_over": flag, "trial_release": "public" if flag else None}
        warm_up["end"] = final["start"] = "2099-01-01 00:00 Z"
        applying.apply_text(arena, OPERATOR, SLUG, exporting.as_yaml(content), now=utc_now())
        file = exported(arena).file
        read = parse_competition_file(file)
        assert (read.rules, read.phases[0].start, read.approval) == (text.strip(), start, flag)
        with arena.read() as db:
            fields = competition_form.fields_of(exporting.document(db, competitions.find(db, SLUG)))
        for again in (file, competition_form.file_of(fields)):
            assert applying.apply_text(arena, OPERATOR, SLUG, again, now=utc_now()).changes == []

    check()


def test_a_dry_run_saves_nothing_and_a_stale_edit_is_refused(arena, hold, ada):
    hold(organisers=["Ada"])
    before = exported(arena)
    planned = edit(arena, ada, "daily_limit: 2", "daily_limit: 3", dry_run=True)
    assert "-  daily_limit: 2\n+  daily_limit: 3" in planned.diff
    assert exported(arena) == before
    done = edit(arena, ada, "daily_limit: 2", "daily_limit: 3", revision=planned.revision)
    assert done.changes == planned.changes
    with pytest.raises(ArenaError, match="changed after you opened it"):
        edit(arena, ada, "daily_limit: 3", "daily_limit: 4", revision=before.revision)
    with arena.read() as db:
        assert [entry.actor for entry in audit_log.read(db, ada, SLUG).entries] == ["ada", "(operator)"]


def test_edits_under_existing_results_warn_or_are_refused(arena, hold, ada):
    hold(warm_up={"scores": "after_deadline"})
    submit(arena, ada)
    applied = hold(tasks={"hbn-behaviour": 1, "hbn-factors": 1})
    assert applied.needs_rescore == ["warm-up"]
    assert "become public at once" in applied.warnings[1]
    with pytest.raises(ArenaError, match="released_teams cannot rise"):
        hold(released_teams=11)
    with arena.write() as db:
        competitions.find(db, SLUG).phases[0].frozen_at = utc_now()
    with pytest.raises(ArenaError, match="frozen, so its weights cannot change"):
        hold()
    assert edit(arena, OPERATOR, "daily_limit: 2", "daily_limit: 3").changes


def test_an_organiser_has_no_way_to_another_competitions_sealed_release(arena, hold, bob, tmp_path):
    hold()
    own = tmp_path / "releases" / "second"
    hbn_release(own / "own", seed=8)
    hold(name="Second", organisers=["bob"], final={"release": str(own / "own")})
    shutil.copytree(tmp_path / "files" / "hidden", own / "copy")
    hbn_release(own / "training", seed=9)
    with reopen(arena, releases_dir=own.parent) as server:
        for kind in ("public", "sealed"):
            for path in ("hidden", "copy"):
                with pytest.raises(ArenaError, match="not this competition's"):
                    register(server, bob, path, kind, "second")
        with pytest.raises(ArenaError, match="not this competition's"):
            edit(server, bob, "release: own", "release: hidden", "second")
        with pytest.raises(ArenaError, match="folder that you may name"):
            register(server, bob, "../../files/public", "public", "second")
        with pytest.raises(ArenaError, match="Only the organisers"):
            edit(server, bob, "daily_limit: 2", "daily_limit: 3")
        assert register(server, bob, "training", "training", "second").offered
        assert edit(server, bob, "daily_limit: 2", "daily_limit: 3", "second").changes


@pytest.mark.parametrize("kinds", [("training", "sealed"), ("sealed", "training")])
def test_a_release_never_crosses_between_sealed_and_offered(arena, hold, tmp_path, kinds):
    hold()
    register(arena, OPERATOR, hbn_release(tmp_path / "a", seed=3).path, kinds[0])
    with pytest.raises(ArenaError, match="shares subjects"):
        register(arena, OPERATOR, hbn_release(tmp_path / "b", seed=3, subjects=5).path, kinds[1])
    with pytest.raises(ArenaError, match=r"cannot be sealed|stays so"):
        register(arena, OPERATOR, "a", kinds[1])
    with arena.read() as db:
        assert releases.find(db, "b") is None


def test_a_page_edited_on_the_web_survives_a_file_that_omits_it(arena, hold):
    hold()
    with arena.write() as db:
        opened = pages.get(db, SLUG, "faq").revision
        pages.save(db, OPERATOR, SLUG, "faq", "Why?", revision=opened, now=utc_now())
        with pytest.raises(ArenaError, match="changed after you opened it"):
            pages.save(db, OPERATOR, SLUG, "faq", "How?", revision=opened, now=utc_now())
    assert hold().competition.pages == ["faq"]
    assert hold(pages={"faq": ""}).competition.pages == []


def test_the_audit_log_is_paged_and_keeps_to_its_competition(arena, hold, ada):
    hold(organisers=["ada"])
    with arena.write() as db:
        for number in range(60):
            audit.record(db, ada, competitions.find(db, SLUG).id, "test.act", str(number), now=utc_now())
        audit.record(db, ada, None, "test.act", "elsewhere", now=utc_now())
        first = audit_log.read(db, ada, SLUG)
        last = audit_log.read(db, ada, SLUG, before=first.next_before)
        assert [entry.target for entry in first.entries + last.entries] == [
            *map(str, range(59, -1, -1)),
            SLUG,
        ]
        assert last.next_before is None
        with pytest.raises(ArenaError, match="Only an admin"):
            audit_log.read(db, ada, None)
