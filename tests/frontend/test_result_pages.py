import csv
import io
import json
import re

from sqlalchemy import select

from eegarena_core import competitions, reports
from eegarena_core.database import utc_now
from eegarena_core.entries import Submission
from support.arenas import add_token, add_user, settle, submit, zip_bytes
from support.browsers import HOME, Markup, text_of
from support.commands import eegarena, eegarena_json
from support.rankings import add_team, entry, pdf

BOARD, MANAGE, API = f"{HOME}/leaderboard", f"{HOME}/manage/results", f"/api/v1{HOME}"
WITHHELD = {"sealed_open": True, "final": {"scores": "after_deadline"}}


def bearer(arena, user):
    return {"authorization": f"Bearer {add_token(arena, user)}"}


def fill(arena, user, scores):
    with arena.write() as db:
        phase = competitions.find(db, None).phases[0]
        for hour, (name, score) in enumerate(scores.items()):
            db.add(entry(phase, add_team(db, name), user, score, hour=hour))


def ranked(page):
    return [(int(row[0]), row[1]) for row in page.rows if row[0].isdigit()]


def test_sorting_searching_and_paging_keep_true_ranks_everywhere(arena, compete, ada, stranger, url):
    compete()
    fill(arena, ada, {f"team {number:02}": number / 100 for number in range(60)})
    following = re.search(r'rel="next" href="([^"]+)"', stranger.get(BOARD).text)[1].replace("&amp;", "&")
    assert ranked(stranger.read(following))[0] == (51, "team 09")
    page = stranger.read(f"{BOARD}?task=hbn-behaviour&sort=hbn-behaviour.mae_ms&search=M+1")
    assert ranked(page)[:2] == [(50, "team 10"), (49, "team 11")]
    assert "No team matches" in stranger.read(f"{BOARD}?search=%00").text
    assert "from 0.0000 to 0.5900" in stranger.get(BOARD).text
    assert len(stranger.get(f"{API}/leaderboard/progress").json()["best"]) == 60
    assert "Sort by one of: overall" in stranger.get(f"{API}/leaderboard?sort=x").json()["error"]["message"]
    options = ["--sort", "hbn-behaviour.mae_ms", "--search", "m 1", "--final", "--limit", 2]
    board = eegarena_json("leaderboard", "--url", url, *options)
    assert (board["ranking"], [row["rank"] for row in board["leaderboard"]]) == ("final", [50, 49])


def test_exports_keep_names_inert_and_say_simulated(arena, compete, ada, stranger, url):
    compete()
    fill(arena, ada, {"=1+1": 0.5, "a;@b": 0.2, '<b>"Zoë", x': -0.25})
    reply = stranger.get(f"{BOARD}/export")
    rows = list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))
    assert [(row["team"], row["overall"], row["data"]) for row in rows] == [
        ("'=1+1", "0.5", "simulated"),
        ("a;'@b", "0.2", "simulated"),
        ('<b>"Zoë", x', "-0.25", "simulated"),
    ]
    assert reply.headers["content-disposition"].endswith('warm-up-best-simulated.csv"')
    assert eegarena("export", "--url", url).stdout.splitlines() == reply.text.splitlines()
    assert stranger.get(f"{API}/leaderboard/export").json()["leaderboard"][0]["team"] == "=1+1"
    assert "b" not in stranger.read(BOARD).tags


def test_worlds_that_differ_in_withheld_scores_look_the_same_to_a_contestant(arena, compete, ada, visitor):
    compete(**WITHHELD)
    bob, boss = add_user(arena, "bob"), bearer(arena, add_user(arena, "boss", is_admin=True))
    own = [settle(arena, submit(arena, user)).id for user in (ada, bob, ada)][-1]
    queries = ["", "?final=true", "?sort=hbn-factors&search=a", "?page=2", "?offset=1&limit=1", "/export"]
    pages = [f"/leaderboard{query}" for query in (*queries, "/export?format=csv&final=true")] + [
        "",
        "/results",
    ]
    paths = [root + page for root in (HOME, API) for page in pages]
    paths += [
        f"{API}/leaderboard/progress",
        f"{HOME}/submissions",
        f"/submissions/{own}",
        "/api/v1/submissions",
    ]
    guarded = [MANAGE, f"{MANAGE}/export", f"{API}/manage/leaderboard", f"{API}/manage/leaderboard/export"]
    token = bearer(arena, ada)

    def world(*scores):
        with arena.write() as db:
            for row, score in zip(
                db.scalars(select(Submission).order_by(Submission.id)), scores, strict=True
            ):
                row.overall = score
                row.scores = json.loads(re.sub(r"0\.\d+", str(score), json.dumps(row.scores)))
        replies = [visitor.get(path, headers=token) for path in paths + guarded]
        assert [reply.status_code for reply in replies] == [200] * len(paths) + [403] * len(guarded)
        unveiled = visitor.get(f"{API}/manage/leaderboard", headers=boss).json()["leaderboard"]
        return [reply.text for reply in replies], [row["team"] for row in unveiled]

    (first, order), (second, other_order) = world(0.9, 0.5, 0.1), world(0.2, 0.3, 0.8)
    assert first == second
    assert (order, other_order) == (["bob", "ada"], ["ada", "bob"])


def test_an_organiser_takes_a_final_from_withheld_to_published(arena, compete, ada, visitor, stranger):
    compete(**WITHHELD)
    boss = bearer(arena, add_user(arena, "boss", is_admin=True))
    for user, score in ((ada, 0.4), (add_user(arena, "bob"), 0.6)):
        settle(arena, submit(arena, user), score=score)
    files = {"report": ("ours.pdf", content := pdf())}
    assert "2 pages," in text_of(visitor.post(f"{HOME}/report", data={"csrf": visitor.csrf()}, files=files))
    stranger.log_in("boss")
    assert "Withheld scores" in stranger.read(f"{MANAGE}?team=ADA").text
    stranger.send_form(MANAGE, action="standing", phase="final", team="bob", ineligible="on")
    stranger.post(f"{API}/manage/standing", json={"team": "ada", "special_prize": "Neatest"}, headers=boss)
    assert "has not closed" in text_of(stranger.send_form(MANAGE, action="freeze", phase="final"))
    assert "No results are published" in visitor.read(f"{HOME}/results").text
    with arena.write() as db:
        competition = competitions.find(db, None)
        competition.phases[-1].ends_at, competition.released_teams = utc_now(), 1
    assert "Frozen on" in text_of(stranger.send_form(MANAGE, action="freeze", phase="final"))
    stranger.post(f"{API}/manage/ranking", json={"action": "publish", "phase": "final"}, headers=boss)
    stranger.cookies.clear()
    page = stranger.get(f"{HOME}/results").text
    assert ranked(Markup(page)) == [(1, "bob not eligible for prizes"), (2, "ada 1st prize Neatest")]
    code, report = re.findall(r'href="([^"]+)" aria-label="(?:Code|Report) of', page)
    for root in ("", "/api/v1"):
        assert stranger.get(root + code).content[:4] == zip_bytes()[:4]
        reply = stranger.get(root + report)
        assert (reply.content, reply.headers["content-disposition"][:11]) == (content, "attachment;")
        assert stranger.get(f"{root}{HOME}/results/code/2").status_code == 404


def test_a_report_must_be_a_pdf_within_the_size_limit(arena, compete, ada, stranger):
    compete()
    token = bearer(arena, ada)

    def put(content):
        return stranger.put(f"{API}/report", content=content, headers=token).status_code

    assert put(pdf()) == 409
    submit(arena, ada)
    large = pdf().replace(b"startxref", b"%" + b"x" * 2**21 + b"\nstartxref")
    assert [put(b"<html>"), put(b"%PDF-1.7"), put(bytes(reports.LARGEST + 1)), put(large)] == [
        422,
        422,
        413,
        200,
    ]
