import pytest

from eegarena._release import Release
from eegarena_core import exporting, organisers
from eegarena_core.competition_file import parse_competition_file
from eegarena_frontend import competition_form
from support.benchmarks import SLUG, add_entries, apply_benchmark, noisy_result
from support.browsers import chromium, look, open_page
from support.commands import eegarena, eegarena_json
from support.releases import benchmark_release

BOARD = f"/competitions/{SLUG}/leaderboard"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    path = tmp_path_factory.mktemp("benchmark") / "open"
    kinds = {"regression": ["age"], "diagnosis": ["dementia"], "classes": ("W", "N1", "N2", "N3", "<b>R")}
    benchmark_release(path, ("sleep", "dementia", "age"), subjects=18, folds=3, windows=20, **kinds)
    return Release(path)


@pytest.fixture
def results(arena, ada, release):
    apply_benchmark(arena, release.path)
    good, poor = ({name: noisy_result(task, n) for name, task in release.tasks.items()} for n in (1.8, 4))
    del poor["age"]
    add_entries(arena, ada, {"Alpha Waves": [good], "Tangent <i>": [poor]}, pretrained_on="<u>TUEG and HBN")
    return good, poor


def test_a_tasks_page_draws_the_chosen_teams_confusion_and_spread(results, stranger, release):
    across = stranger.read(BOARD)
    assert [row[3] for row in across.rows[1:3]] == ["1.00", "2.00"]
    assert f"Protocol strict {release.tasks['age'].protocol_hash[:12]} public labels" in across.text
    page, poor = stranger.read(f"{BOARD}?task=sleep&team=Tangent+<i>"), results[1]["sleep"]["details"]
    assert next(row[1:6] for row in page.rows if row[0] == "<b>R") == list(map(str, poor["confusion"][4]))
    assert f"18 subjects {poor['subjects']['balanced_accuracy']['mean']:.3f}" in page.text
    assert "Pretrained on: <u>TUEG" in page.text
    assert not page.tags & {"b", "i", "u"}
    assert "MAE, years: mean" in stranger.read(f"{BOARD}?task=age").text
    assert "sleep.auroc" not in stranger.get(f"{BOARD}/export?task=age").text


def test_the_commands_show_both_kinds_of_board(results, url):
    text = eegarena("leaderboard", "--url", url).stdout
    assert all(words in text for words in ("Mean rank", "Protocol strict", "public labels", "TUEG"))
    board = eegarena_json("export", "--url", url, "--task", "sleep")
    assert board["leaderboard"][0]["tasks"] == {"sleep": results[0]["sleep"]}


def test_the_settings_form_keeps_a_releases_own_tasks(arena, release):
    tasks = {"sleep": {"weight": 2, "metrics": {"auroc": 1}}, "age": {}}
    apply_benchmark(arena, release.path, tasks=tasks)
    with arena.read() as db:
        document = exporting.document(db, organisers.require(db, organisers.OPERATOR, SLUG))
    file = parse_competition_file(competition_form.file_of(competition_form.fields_of(document)))
    assert {name: task.model_dump(exclude_none=True) for name, task in file.tasks.items()} == tasks


@pytest.mark.usefixtures("results")
def test_the_boards_fit_a_phone_and_lead_to_a_teams_details(url):
    with chromium() as browser, open_page(browser, url) as page:
        page.goto(f"/competitions/{SLUG}")
        look(page, "benchmark-overview")
        page.goto(BOARD)
        look(page, "benchmark-across")
        page.get_by_role("navigation", name="Task").get_by_text("Dementia").click()
        look(page, "benchmark-task")
        page.get_by_label("Details of Tangent").click()
        page.get_by_role("heading", name="Tangent <i> on Dementia").wait_for()
