from eegarena_core import runs, teams
from eegarena_core.database import utc_now
from support.arenas import WARM_UP, add_user, claim, settle, submit
from support.browsers import HOME
from support.releases import window_release

BOARD = f"{HOME}/leaderboard"


def test_an_empty_server_says_how_to_add_a_competition(compete, stranger):
    assert "eegarena competition apply" in stranger.read("/").text
    compete()
    home = stranger.read("/").text
    assert "Test Challenge" in home
    assert "eegarena competition apply" not in home


def test_the_overview_gives_phases_in_the_competitions_zone_and_tasks_with_weights(compete, stranger):
    compete(final={"total_limit": 9, "scores": "after_deadline"})
    rows = {row[0]: row[1:] for row in stranger.read(HOME).rows}
    assert rows["final"][1:] == [
        "1 Jan 2099, 00:00 CET",
        "1 Jun 2099, 00:00 CEST",
        "2 a day, 9 in all",
        "Sealed simulated data",
        "After the deadline",
    ]
    assert rows["Challenge 1: behaviour hbn-behaviour"] == ["MAE, R², AUROC, Balanced accuracy", "0.40"]


def test_the_board_ranks_teams_and_marks_baselines_ones_own_and_simulated_data(arena, compete, ada, visitor):
    compete()
    assert "No scores yet" in visitor.read(BOARD).text
    settle(arena, submit(arena, add_user(arena, "constant")), score=-0.01)
    settle(arena, submit(arena, ada), score=0.25)
    with arena.write() as db:
        teams.mark_baseline(db, None, "constant")
    for path in (BOARD, HOME):
        page = visitor.read(path)
        ranked = [row[:3] for row in page.rows if row[0].isdigit()]
        assert ranked == [["1", "ada you", "0.2500"], ["2", "constant baseline", "−0.0100"]]
        assert "simulated data" in page.text


def test_each_raw_metric_stands_under_its_own_heading(arena, compete, ada, visitor):
    compete()
    submission = submit(arena, ada)
    held = claim(arena, submission)
    scores = {
        task.name: {"score": task.weight, "metrics": {each.name: n for n, each in enumerate(task.metrics)}}
        for task in held.tasks
    }
    with arena.write() as db:
        outcome = runs.Outcome(error=None, overall=0.52, scores=scores, hashes={})
        runs.finish(db, arena.settings, held, outcome, now=utc_now())

    shown = dict(zip(*visitor.read(BOARD).rows, strict=True))
    assert (shown["Challenge 1: behaviour ↑"], shown["Challenge 2: factors ↑"]) == ("0.4000", "0.6000")
    shown = dict(zip(*visitor.read(f"{BOARD}?task=hbn-behaviour").rows, strict=True))
    assert (shown["Score ↑"], shown["MAE, ms ↓"], shown["AUROC ↑"]) == ("0.4000", "0.0", "2.000")
    groups, labels, values = visitor.read(f"{BOARD}?task=hbn-factors").rows
    assert groups[1:] == ["p-factor", "Attention", "Internalizing", "Externalizing"]
    assert labels[4:] == 4 * ["CCC ↑", "RMSE ↓", "Spearman ↑"]
    assert values[4:] == [f"{n}.000" for n in range(12)]
    assert ["Attention", "3.000", "4.000", "5.000"] in visitor.read(f"/submissions/{submission.id}").rows


def test_a_phase_of_one_task_shows_its_metrics_at_once(arena, compete, ada, visitor, tmp_path):
    release = str(window_release(tmp_path / "windows").path)
    compete(
        preset="eeg-benchmark", phases=[{"name": "open", "start": "2024-01-01 00:00", "release": release}]
    )
    settle(arena, submit(arena, ada))
    assert visitor.read(BOARD).rows[0][2:4] == ["Overall ↑", "Balanced accuracy ↑"]
    overview = visitor.read(HOME).text
    assert "No deadline" in overview
    assert "item.windows" in overview
    assert "item.trials" not in overview


def test_a_withheld_score_is_on_no_page(arena, compete, ada, visitor):
    compete(sealed_open=True, final={"scores": "after_deadline"})
    settle(arena, submit(arena, ada, now=WARM_UP), score=0.1234, now=WARM_UP)
    own = f"/submissions/{settle(arena, submit(arena, ada), score=0.7777).id}"
    for path in (BOARD, f"{BOARD}?task=hbn-factors", f"{HOME}/submissions", own, f"{own}/live"):
        assert "withheld" in visitor.get(path).text, path
        assert "0.77" not in visitor.get(path).text, path
    assert "0.77" not in visitor.get(HOME).text
    assert "1 Jun 2099, 00:00 CEST" in visitor.read(BOARD).text
    assert "0.1234" in visitor.read(f"{BOARD}?phase=warm-up").text
