import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegarena_frontend.interval_plot import interval_axis
from support.browsers import HOME, PHONE, chromium, look, open_page, text_of
from support.commands import eegarena
from support.resampled import FIELD, add_field

BOARD = f"{HOME}/leaderboard"


@pytest.mark.browser
def test_a_visitor_sees_who_is_clear_of_the_baseline_and_compares_two(arena, compete, ada, url):
    compete()
    add_field(arena, ada)
    with chromium() as browser, open_page(browser, url, viewport=PHONE) as page:
        page.goto(BOARD)
        picture = page.locator("td.interval").first.bounding_box()
        assert picture["x"] + picture["width"] <= PHONE["width"]
        look(page, "intervals")
        line = page.locator("td .floor").first.bounding_box()["x"]
        bars = [bar.bounding_box() for bar in page.locator("td .span").all()]
        assert [bar["x"] > line for bar in bars] == [True] * 3 + [False] * 3
        page.get_by_title("Compare Cy with another entry").click()
        page.get_by_text("Ada is better than Cy").wait_for()
        page.get_by_label("Against").fill("floor")
        page.get_by_role("button", name="Compare").click()
        page.get_by_text("Cy is better than Floor").wait_for()
        look(page, "compare")
        page.goto(f"{BOARD}?task=hbn-factors")
        look(page, "intervals-task")
        assert page.locator(".scroll").first.evaluate("table => table.scrollWidth - table.clientWidth") == 0


def test_the_page_and_the_commands_put_it_in_words(arena, compete, ada, url, stranger):
    compete()
    add_field(arena, ada, FIELD | {"<blink>": 0.2})
    page = stranger.read(BOARD)
    assert "First place is not clear" in page.text
    assert "blink" not in page.tags
    assert [row[1] for row in page.rows if "baseline" in row[1]] == [
        "Di cannot be told from the best baseline",
        "Floor baseline",
    ]
    assert page.rows[3][4:6] == ["3", "<1%"]
    assert "Ada and Bob cannot be told apart" in stranger.read(f"{BOARD}/compare").text
    assert "blink" not in stranger.read(f"{BOARD}/compare?first=<blink>").tags
    unknown = stranger.get(f"{BOARD}/compare?first=Zed%00")
    assert unknown.status_code == 404
    assert "has no entry of" in text_of(unknown)
    lines = [" ".join(line.split()) for line in eegarena("leaderboard", "--url", url).stdout.splitlines()]
    assert any(line.startswith("4 Di 0.2") and line.endswith("4-5 <1% cannot be told") for line in lines)
    assert eegarena("compare", "Cy", "Ada", "--url", url).stdout.startswith("Ada is better than Cy")


def test_a_running_sealed_board_says_when_intervals_come(arena, compete, ada, stranger):
    compete(sealed_open=True)
    add_field(arena, ada, phase=1)
    page = stranger.read(BOARD)
    assert "Intervals come when the phase has closed" in page.text
    assert "95%" not in page.text
    assert "tells only the score" in stranger.read(f"{BOARD}/compare").text


@given(st.lists(st.floats(-1e101, 1e101), min_size=2, max_size=2).map(sorted))
def test_an_axis_holds_its_ends_and_has_a_few_ticks(ends):
    axis = interval_axis(*ends)
    assert 0 < axis.at(ends[0]) <= axis.at(ends[1]) < 100
    assert 2 <= len(axis.ticks) <= 5
