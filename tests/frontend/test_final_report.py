"""One small competition, really run, with a secret share, its own weights and a model unfair to teenagers."""

from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena import ArenaError, Client
from eegarena._live_share import divide
from eegarena._replay_findings import Check, Findings, TaskReplay
from eegarena._reproducing import read_recipe
from eegarena_core import competitions, database, final_report, freezing, replays, subgroups, teams
from eegarena_core.database import utc_now
from eegarena_core.entries import Run
from eegarena_core.organisers import OPERATOR
from eegarena_worker.running import Worker
from eegarena_worker.sandboxes import open_sandbox
from eegarena_worker.subgroups import score_groups_due
from support import arenas, benchmarks
from support.browsers import HOME, Markup, Visitor, chromium, log_in, look, open_page
from support.commands import eegarena, eegarena_json
from support.entries import CONSTANT, entry_zip
from support.releases import FACTORS, benchmark_release, hbn_release
from support.servers import web_server

MARKED = '<b>"unfair'
SECRET = "hidden-row-17"


def knowing(release, noise):
    """An entry that looks each subject's factors up by age, and adds noise(age)."""
    random = np.random.default_rng(0)
    answers = {
        float(age := item.traits["age"]): {f: float(random.normal(truth[f][0], noise(age))) for f in FACTORS}
        for item, truth in release.tasks["hbn-factors"].labelled()
    }
    return CONSTANT.replace("dict.fromkeys(self.task.outputs, 0.0)", f"{answers}[item.traits['age']]")


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    release = hbn_release(folder / "public", subjects=120)
    sources = {
        "even": knowing(release, lambda age: 0.4),
        MARKED: knowing(release, lambda age: 2 if age >= 13 else 0.2),
        "constant": CONSTANT,
    }
    weights = {"hbn-behaviour": {"weight": 1}, "hbn-factors": {"weight": 3}}
    with arenas.open_arena(folder / "server") as arena, web_server(arena) as url:
        arenas.add_competition(arena, folder, warm_up={"live_share": 0.3}, tasks=weights)
        for number, (name, source) in enumerate(sources.items()):
            user = arenas.add_user(arena, f"user{number}")
            with arena.write() as db:
                teams.create(db, user, arenas.SLUG, name, now=utc_now())
            zipped = entry_zip(folder / f"{number}.zip", source)
            with Client(url, token=arenas.add_token(arena, user)) as client:
                client.submit(zipped)
        Worker(arena, open_sandbox("none", image=None)).work_off()
        boss = arenas.add_user(arena, "boss", is_admin=True)
        with arena.write() as db:
            teams.mark_baseline(db, arenas.SLUG, "constant")
            lost, run = db.scalars(select(Run).order_by(Run.id)).all()[:2]
            fault = {"run_id": lost.id, "finished": True, "error_kind": "platform_fault"}
            db.add(replays.Replay(queue="q", asked_at=utc_now(), submission_id=lost.submission_id, **fault))
            check = Check(cause="order", rows=20, moved=7, difference=0.5, limit=0.01, flags=True)
            task = TaskReplay(
                task="hbn-factors", fold=None, subjects=20, rows=20, checks=[check], error_message=SECRET
            )
            found = {"findings": Findings(tasks=[task], hashes={}).to_json(), "finished": True}
            keys = {"submission_id": run.submission_id, "run_id": run.id}
            db.add(replays.Replay(queue="default", asked_at=utc_now(), **keys, **found))
        world = SimpleNamespace(arena=arena, url=url, folder=folder, release=release, boss=boss)
        world.waiting = table(world)
        score_groups_due(arena)
        with Visitor(url) as stranger:
            world.early = [stranger.get(f"{at}{HOME}/{page}") for at in ("", "/api/v1") for page in PAGES]
        with arena.write() as db:
            competitions.find(db, None).phases[0].ends_at = utc_now() - timedelta(seconds=1)
            for act in (freezing.freeze, freezing.publish):
                act(db, boss, None, "warm-up", now=utc_now())
        yield world


PAGES = ("subgroups", "final-report")


def table(world, task=""):
    with world.arena.read() as db:
        return subgroups.get(db, world.boss, None, "warm-up", subgroups.Query(task), now=utc_now())


def test_nothing_is_public_before_the_close_and_a_request_computes_nothing(world):
    page, report, reply, file = world.early
    assert "come after the close" in page.text
    assert (reply.json()["public"], reply.json()["rows"], reply.json()["groups"]) == (False, [], [])
    assert (report.status_code, file.status_code) == (404, 404)
    assert [row.state for row in world.waiting.rows] == ["waiting"] * 3


def test_the_model_that_fails_teenagers_is_marked_there_on_the_final_subjects(world):
    found = table(world, "hbn-factors")
    final = divide(world.release, world.release.tasks, 0.3).final
    people = world.release.tasks["hbn-factors"]._people()
    teens = found.groups[2]
    assert (teens.name, teens.subjects) == ("13 to 21", sum(people[name].age >= 13 for name in final))
    assert found.subjects == len(final) == 84
    marks = {row.team: row.groups[2].against_all for row in found.rows}
    assert (marks[MARKED], marks["even"]) == ("worse", None)
    assert found.groups[0].subjects < 30
    assert {row.groups[0].against_all for row in found.rows} == {None}


def test_after_the_close_anyone_reads_them_and_they_agree_with_the_board(world):
    with Visitor(world.url) as stranger:
        rows = stranger.get(f"/api/v1{HOME}/subgroups").json()["rows"]
        board = stranger.get(f"/api/v1{HOME}/leaderboard?final=true").json()["leaderboard"]
        page = stranger.read(f"{HOME}/subgroups")
    assert [row["all"]["score"] for row in rows] == pytest.approx([row["score"] for row in board])
    for row, place in zip(rows, board, strict=True):
        assert row["all"]["interval"] == pytest.approx(place["uncertainty"]["interval"])
    assert "b" not in page.tags
    assert f"{rows[0]['groups'][0]['score']:.3f}" in page.rows[2][3]


def test_they_wait_for_a_sealed_phase_on_the_same_release(world):
    with Session(database.for_writing(world.arena.engine)) as db:
        first, second = competitions.find(db, None).phases
        assert subgroups.is_public(db, first, utc_now())
        second.release_id = first.release_id
        assert not subgroups.is_public(db, first, utc_now())
        names = dict.fromkeys(("slug", "name", "description", "preset", "timezone"), "other")
        db.add(other := competitions.Competition(**names, created_at=utc_now()))
        db.flush()
        second.competition_id = other.id
        assert not subgroups.is_public(db, first, utc_now())


def test_other_weights_take_the_scores_down_and_say_why(world):
    def weigh(tasks):
        with world.arena.write() as db:
            phase = competitions.find(db, None).phases[0]
            before, phase.tasks = phase.tasks, tasks or [task | {"weight": 1} for task in phase.tasks]
        assert {row.state for row in table(world).rows} == {"waiting"}
        score_groups_due(world.arena)
        return before

    before = weigh(None)
    assert "Rescore the entry" in table(world).rows[0].problem
    weigh(before)
    assert {row.state for row in table(world).rows} == {"done"}


def test_the_public_report_holds_every_part_and_no_replay_s_verdict(world):
    with Client(world.url) as client:
        text, board = client.final_report(), client.export(final=True)["leaderboard"]
        assert client.final_report() == text
    page = Markup(text)
    assert not page.tags & {"script", "link", "img", "a", "b"}
    for row, place in zip(page.rows[1:4], board, strict=True):
        low, high = place["uncertainty"]["interval"]
        assert row[1].startswith(place["team"])
        assert row[2] == f"{place['score']:.4f}{low:.3f} to {high:.3f}".replace("-", "−")
    for part in ("simulated", "Kendall", "under 9", "Replayed", world.release.hash, "30% of subjects"):
        assert part in page.text
    assert [row for row in page.rows if len(row) == 2] == [["Rank", "Team"], ["2", MARKED]]
    assert "flagged" not in text
    assert "depends on the order" not in text
    assert SECRET not in text


def test_the_organisers_copy_has_the_findings(world):
    text = final_report.unveiled(world.arena, world.boss, None, "warm-up", now=utc_now()).content.decode()
    assert ["2", MARKED, "hbn-factors", "Another order", "7 of 20", "0.5"] in Markup(text).rows
    assert SECRET not in text
    empty = final_report.unveiled(world.arena, world.boss, None, "final", now=utc_now()).content.decode()
    assert "Teams ranked: 0." in empty


def test_a_benchmark_s_report_names_what_it_lacks(arena, ada, tmp_path):
    benchmarks.apply_benchmark(arena, benchmark_release(tmp_path / "release").path)
    benchmarks.add_entries(arena, ada, {"both": [{"alpha": 0.6, "beta": 0.6}], "one": [{"beta": 0.9}]})
    score_groups_due(arena)
    page = Markup(final_report.unveiled(arena, OPERATOR, None, None, now=utc_now()).content.decode())
    assert ["2", "onesecond prize", "0.4500", "", "missing", "0.9000"] in page.rows
    assert ["2", "one", "–", "1"] in page.rows
    for part in ("Provisional", "No intervals yet", "Overall: not available.", "None are recorded."):
        assert part in page.text


def test_the_report_s_command_reproduces_a_score_and_refuses_other_inputs(world, tmp_path):
    report = tmp_path / "report.html"
    eegarena("final-report", "--url", world.url, "--out", report)
    arguments = ("--release", world.release.path, "--sandbox", "none", "--rank", 1, world.folder / "0.zip")
    result = eegarena_json("reproduce", report, *arguments)
    assert (result["reproduced"], result["differing_hashes"]) == (True, [])
    assert result["score"] == pytest.approx(table(world).rows[0].all.score, abs=1e-12)
    recipe = read_recipe(report)
    with pytest.raises(ArenaError, match="as it was submitted"):
        recipe.require_inputs(recipe.entry(2), world.release, result["hashes"]["submission"])
    with pytest.raises(ArenaError, match="phase's own folder"):
        recipe.require_inputs(recipe.entry(1), hbn_release(tmp_path / "other"), None)
    with pytest.raises(ArenaError, match="no rank 4"):
        recipe.entry(4)
    report.write_text(report.read_text().replace("&quot;format&quot;:1", "&quot;format&quot;:2"))
    with pytest.raises(ArenaError, match="newer"):
        read_recipe(report)


def test_the_pages_and_the_report_fit_a_phone(world, tmp_path):
    file = tmp_path / "report.html"
    file.write_bytes(final_report.unveiled(world.arena, world.boss, None, None, now=utc_now()).content)
    with chromium() as browser, open_page(browser, world.url) as page:
        log_in(page, "boss")
        for place in ("subgroups", "manage/results"):
            page.goto(f"{HOME}/{place}")
            look(page, f"groups-{place.replace('/', '-')}")
        page.goto(file.as_uri())
        look(page, "final-report")
