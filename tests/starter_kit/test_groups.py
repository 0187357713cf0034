from itertools import product

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from sklearn.metrics import balanced_accuracy_score

from eegarena._group_scores import OVERALL, Grouping
from eegarena._groups import divide
from eegarena._people import Person
from eegarena._release import ReleaseTask
from eegarena._units import task_weights
from eegarena_scoring._bootstrap import draw_subjects
from support.releases import benchmark_release, eeg2025_release


def cohort(*kinds):
    people = [person for count, person in kinds for _ in range(count)]
    return {f"s{number}": person for number, person in enumerate(people)}


def sizes(people, scorable=lambda members: True):
    return {group.name: group.members and len(group.members) for group in divide(people, people, scorable)}


def test_ten_subjects_are_shown_and_nine_are_not():
    people = cohort((10, Person(8.99)), (9, Person(9)), (9, Person(13)), (30, Person(22)))
    assert sizes(people) == {"under 9": 10, "9 to 12": None, "13 to 21": None, "22 to 39": 30}


def test_a_lone_small_group_takes_the_next_smallest_with_it():
    hands = ((50, "right"), (12, "mixed"), (3, "left"))
    people = cohort(*((count, Person(handedness=hand)) for count, hand in hands))
    assert sizes(people) == {"right": 50, "mixed": None, "left": None}


def test_a_few_of_unknown_sex_cannot_be_had_by_subtraction():
    people = cohort((20, Person(sex="female")), (30, Person(sex="male")), (1, Person()))
    assert sizes(people) == {"female": 20, "male": 31}
    assert [group.with_unknown for group in divide(people, people, bool)] == [False, True]


def test_groups_of_two_traits_that_differ_by_one_subject_are_not_both_shown():
    people = cohort((20, Person(8, "female")), (1, Person(8, "male")), (30, Person(15, "male")))
    assert sizes(people) == {"under 9": None, "13 to 21": None, "female": 20, "male": 31}


def test_a_group_that_cannot_be_scored_is_withheld():
    people = cohort((15, Person(sex="female")), (30, Person(sex="male")))
    assert sizes(people, lambda members: len(members) > 20) == {"female": None, "male": 30}


PERSON = st.builds(
    Person,
    st.sampled_from([None, 7, 15, 70]),
    st.sampled_from([None, "female", "male"]),
    st.sampled_from([None, "right", "left"]),
)


@seed(1)
@settings(max_examples=40, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(1, 25), PERSON), min_size=3, max_size=9))
def test_no_sum_or_difference_of_what_is_shown_isolates_under_ten_subjects(kinds):
    people = cohort((10, Person()), *kinds)
    shown = [group.members for group in divide(people, people, lambda members: True) if group.members]
    vectors = np.array([[name in members for name in people] for members in (*shown, people)], int)
    left = np.count_nonzero(np.array(list(product((-1, 0, 1), repeat=len(vectors)))) @ vectors, axis=1)
    assert not ((left > 0) & (left < 10)).any()


@pytest.fixture
def alternating(monkeypatch):
    """Every other tested subject is female."""

    def people(task):
        names = np.unique(task.truth()["subject"]).tolist()
        return {name: Person(sex=("female", "male")[at % 2]) for at, name in enumerate(names)}

    monkeypatch.setattr(ReleaseTask, "_people", people)


@pytest.mark.usefixtures("alternating")
def test_folds_seeds_and_a_missing_task_score_as_a_plain_loop_does(tmp_path):
    release = benchmark_release(tmp_path / "release", subjects=24, folds=3, windows=6, samples=4)
    truth = release.tasks["alpha"].truth()
    said = np.random.default_rng(0).dirichlet([1, 1], (2, len(truth["id"])))
    tables = Grouping(release, task_weights(release, None)).score({"alpha": {"probabilities": said}})
    draws = draw_subjects(np.unique(truth["subject"])[::2])
    rows = np.isin(truth["subject"], draws.subjects)
    labels, hits = truth["label"][rows], said[:, rows].argmax(2)
    weights = draws.counts[:, np.searchsorted(draws.subjects, truth["subject"][rows])]
    right = (hits == labels).mean(0)
    drawn = np.mean(
        [weights[:, labels == c] @ right[labels == c] / weights[:, labels == c].sum(1) for c in (0, 1)], 0
    )
    female, overall = tables["alpha"]["groups"][0], tables[OVERALL]["groups"][0]
    assert (female["name"], female["subjects"], sorted(tables)) == ("female", 12, [OVERALL, "alpha"])
    assert female["score"] == pytest.approx(np.mean([balanced_accuracy_score(labels, h) for h in hits]))
    assert female["interval"] == pytest.approx(np.percentile(drawn, [2.5, 97.5]))
    assert overall["score"] == pytest.approx(female["score"] / 2)


@pytest.mark.usefixtures("alternating")
def test_a_2025_task_is_scored_on_the_given_subjects_alone(tmp_path):
    release = eeg2025_release(tmp_path / "release", subjects=26, windows=2, tasks=("rt",))
    task = release.tasks["eeg2025-rt"]
    truth, kept = task.truth(), sorted(release.subjects)[:22]
    said = {task.name: {task.spec.outputs[0].name: np.full(task.rows, 1.5)}}
    male = Grouping(release, task_weights(release, None), kept).score(said)[OVERALL]["groups"][1]
    values = truth[task.spec.targets[0]][np.isin(truth["subject"], kept[1::2])]
    assert male["subjects"] == 11
    assert male["score"] == pytest.approx(np.sqrt(np.mean((values - 1.5) ** 2)) / values.std())
