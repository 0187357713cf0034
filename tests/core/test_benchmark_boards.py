import csv
import io

import numpy as np
import pytest
from scipy.stats import rankdata

from eegarena import Protocol
from eegarena._combining import merge
from eegarena._release import Release
from eegarena_core import boards, competitions, exporting, exports, organisers, releases
from eegarena_core.applying import apply_text
from eegarena_core.database import utc_now
from eegarena_core.errors import ConflictError, InvalidError, NotFoundError
from support.benchmarks import SLUG, add_entries, apply_benchmark, noisy_result
from support.releases import benchmark_release

ENTRIES = {
    "steady": [{"alpha": 0.6, "beta": 0.6, "gamma": 0.6}, {"alpha": 0.95}],
    "spiky": [{"alpha": 0.9, "beta": 0.55, "gamma": 0.55}],
    "partial": [{"beta": 0.6, "gamma": 0.7}],
}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    path = tmp_path_factory.mktemp("benchmark") / "open"
    benchmark_release(path, ("alpha", "beta", "gamma"), folds=3)
    return path


def board(arena, competition=SLUG, **query):
    with arena.read() as db:
        return boards.get(db, None, competition, None, boards.Query(**query), now=utc_now())


def test_across_tasks_there_is_a_mean_score_and_a_mean_rank_with_missing_tasks_last(
    arena, ada, release, hold
):
    hold()
    apply_benchmark(arena, release)
    add_entries(arena, ada, ENTRIES)
    ranks = rankdata(-np.array([[0.9, 0.55, 0.55], [0.6, 0.6, 0.6], [-1, 0.6, 0.7]]), axis=0).mean(axis=1)
    rows = board(arena).leaderboard
    assert [row.team for row in rows] == ["spiky", "steady", "partial"]
    assert [row.mean_rank for row in rows] == pytest.approx(ranks)
    assert [row.rank for row in board(arena, sort="mean_rank").leaderboard] == [2, 3, 1]
    assert board(arena, search="spik").leaderboard[0].mean_rank == pytest.approx(ranks[0])
    assert "mean_rank" not in [column.key for column in board(arena, "test-challenge").columns]


def test_a_tasks_board_ranks_each_teams_best_entry_on_that_task(arena, ada, release):
    apply_benchmark(arena, release)
    add_entries(arena, ada, ENTRIES)
    rows = board(arena, task="Alpha").leaderboard
    assert [(row.rank, row.team, [each.score for each in row.tasks.values()]) for row in rows] == [
        (1, "steady", [0.95]),
        (2, "spiky", [0.9]),
        (3, "partial", []),
    ]
    assert [row.team for row in board(arena, task="beta").leaderboard] == ["steady", "partial", "spiky"]
    assert board(arena, task="beta", final=True).leaderboard[-1].team == "steady"
    with pytest.raises(NotFoundError, match="Its tasks are: alpha, beta, gamma"):
        board(arena, task="delta")


@pytest.mark.parametrize("arena", ["sqlite"], indirect=True)
class TestOnOneDatabase:
    def test_an_export_names_protocols_public_labels_and_pretraining(self, arena, ada, release):
        apply_benchmark(arena, release)
        add_entries(arena, ada, ENTRIES, pretrained_on="=TUEG")
        with arena.read() as db:
            file = exports.public(db, SLUG, None, "csv", final=False, now=utc_now())
        last = list(csv.DictReader(io.StringIO(file.content.decode("utf-8-sig"))))[-1]
        assert (last["alpha"], last["pretrained_on"], last["beta.protocol"]) == ("", "'=TUEG", "strict")
        assert last["beta.protocol_hash"] == Release(release).tasks["beta"].protocol_hash
        assert (last["beta.public_labels"], float(last["mean_rank"])) == ("true", pytest.approx(5.5 / 3))

    def test_results_under_another_protocol_cannot_join_a_board(self, arena, ada, release, tmp_path):
        first = apply_benchmark(arena, release).competition.phases[0].tasks[0].protocol
        add_entries(arena, ada, ENTRIES)
        benchmark_release(tmp_path / "other", ("alpha", "beta", "gamma"), protocol=Protocol(epochs=5))
        with pytest.raises(ConflictError, match="add a new phase"):
            apply_benchmark(arena, tmp_path / "other")
        assert board(arena).phase.tasks[0].protocol == first

    @pytest.mark.parametrize("sealed", [False, True])
    def test_details_are_shown_only_of_a_public_phase(self, arena, ada, release, tmp_path, sealed):
        benchmark_release(tmp_path / "trial", ("alpha", "beta", "gamma"), seed=1)
        phase = {"sealed": True, "trial_release": str(tmp_path / "trial")} if sealed else {}
        apply_benchmark(arena, release, phase=phase)
        add_entries(arena, ada, {"one": [{"alpha": noisy_result(Release(release).tasks["alpha"], 2)}]})
        assert ("confusion" in board(arena, task="alpha").model_dump_json()) is not sealed

    def test_merging_hides_no_subject_that_is_both_sealed_and_public(self, arena, tmp_path):
        a, b, c = (benchmark_release(tmp_path / name, [name], dataset=name) for name in "abc")
        with arena.write() as db:
            releases.register(db, "both", merge([a, b], tmp_path / "both"), sealed=True, now=utc_now())
            releases.register(db, "same ids, other people", c, sealed=False, now=utc_now())
        with pytest.raises(ConflictError, match="shares subjects"), arena.write() as db:
            releases.register(db, "part", b, sealed=False, now=utc_now())

    def test_a_file_weighs_a_releases_own_tasks_and_exports_to_itself(self, arena, ada, release):
        tasks = {"Alpha": {"weight": 3, "metrics": {"Cohen Kappa": 1}}, "beta": 1}
        alpha, _ = apply_benchmark(arena, release, tasks=tasks).competition.phases[0].tasks
        assert (alpha.name, alpha.metric_weights) == ("alpha", {"cohen_kappa": 1})
        add_entries(arena, ada, {"a": [{"alpha": 0.9, "beta": 0.1}], "b": [{"alpha": 0.1, "beta": 0.2}]})
        assert [row.mean_rank for row in board(arena).leaderboard] == [1.25, 1.75]
        with arena.read() as db:
            text = exporting.export(db, organisers.OPERATOR, SLUG).file
        assert apply_text(arena, organisers.OPERATOR, SLUG, text, now=utc_now()).changes == []
        for wrong, mend in ((["delta"], "has only alpha"), ({"beta": {"metrics": {"r2": 1}}}, "auroc")):
            with pytest.raises(InvalidError, match=mend):
                apply_benchmark(arena, release, tasks=wrong)

    def test_a_phase_stored_without_protocols_gains_them_and_needs_no_rescore(self, arena, hold):
        hold()
        with arena.write() as db:
            for phase in competitions.find(db, None).phases:
                added = ("protocol", "classes", "public_labels")
                phase.tasks = [{k: v for k, v in task.items() if k not in added} for task in phase.tasks]
        assert board(arena, None).phase.tasks[0].protocol is None
        assert hold().changes == []
        assert board(arena, None).phase.tasks[0].protocol.hash
