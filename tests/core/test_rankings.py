from hypothesis import given, settings
from hypothesis import strategies as st

from eegarena_core import board_progress, boards, competitions
from support.arenas import WARM_UP
from support.rankings import add_team, entry

FLAWS = [{"status": "failed"}, {"status": "running"}, {"withdrawn": True}, {"disqualification": "Leak"}]
ENTRIES = st.lists(
    st.fixed_dictionaries(
        {
            "team": st.sampled_from(["a", "ab", "b", "base", "cheat"]),
            "score": st.sampled_from([-0.5, 0.0, 0.25, 1.0]),
            "metric": st.integers(0, 2),
            "hour": st.integers(0, 3),
            "chosen": st.booleans(),
            "flaw": st.just({}) | st.sampled_from(FLAWS),
        }
    ),
    min_size=4,
    max_size=16,
)


def write(db, user, plan, higher):
    phase = competitions.find(db, None).phases[0]
    phase.tasks = [task | {"higher_is_better": higher} for task in phase.tasks]
    teams = {name: add_team(db, name, baseline=name == "base") for name in ("a", "ab", "b", "base", "cheat")}
    teams["cheat"].disqualification = "Two accounts"
    for number, each in enumerate(plan):
        each["chosen"] &= not any(old["chosen"] for old in plan[:number] if old["team"] == each["team"])
        fields = {key: each[key] for key in ("hour", "metric", "chosen")} | each["flaw"]
        db.add(entry(phase, teams[each["team"]], user, each["score"], **fields))
        db.flush()


def reference(valid, sign, final):
    """`valid` is oldest first, and Python's min and sort keep the earlier of equals."""
    counted = []
    for team in {each["team"] for each in valid}:
        own = [number for number, each in enumerate(valid) if each["team"] == team]
        chosen = [number for number in own if valid[number]["chosen"]]
        pick = (chosen or own)[-1] if final else min(own, key=lambda number: -sign * valid[number]["score"])
        counted.append((-sign * valid[pick]["score"], pick, len(own)))
    return [
        (rank, valid[pick]["team"], valid[pick]["score"], entries, valid[pick]["metric"])
        for rank, (_, pick, entries) in enumerate(sorted(counted), 1)
    ]


def test_boards_and_progress_equal_a_plain_reference(arena, hold, ada):
    hold()

    def rows(db, **query):
        board = boards.get(db, None, None, None, boards.Query(**query), now=WARM_UP)
        return [
            (row.rank, row.team, row.score, row.entries, row.tasks["hbn-behaviour"].metrics["mae_ms"])
            for row in board.leaderboard
        ]

    @settings(max_examples=40, deadline=None, derandomize=True, database=None)
    @given(ENTRIES, st.booleans())
    def check(plan, higher):
        sign = 1 if higher else -1
        with arena.write() as db, db.begin_nested() as attempt:
            write(db, ada, plan, higher)
            valid = [each for each in plan if not each["flaw"] and each["team"] != "cheat"]
            valid.sort(key=lambda each: each["hour"])
            for final in (False, True):
                expected = reference(valid, sign, final)
                assert rows(db, final=final) == expected
                by_error = sorted((row for row in expected if "b" in row[1]), key=lambda row: row[4])
                paged = rows(db, final=final, sort="hbn-behaviour.mae_ms", search=" B", offset=1, limit=2)
                assert paged == by_error[1:3]
            records = []
            for each in valid:
                if each["team"] != "base" and all(sign * each["score"] > sign * old for _, old in records):
                    records.append((each["team"], each["score"]))
            progress = board_progress.get(db, None, None, now=WARM_UP)
            assert [(step.team, step.score) for step in progress.best] == records
            attempt.rollback()

    check()
