"""The names, commands, settings and routes of docs/stability.md are those of the product."""

import tomllib
from importlib.util import find_spec

import pytest

from support.commands import eegarena
from support.needs import ROOT, unavailable
from support.promises import LISTS, broken, promised


@pytest.mark.parametrize("heading", LISTS)
def test_nothing_promised_is_lost_and_all_that_is_new_is_listed(heading):
    if heading == "`eegarena`" and not find_spec("torch"):
        unavailable("WindowDataset needs torch: install the extra [neural]")
    before, now = promised(heading), LISTS[heading][1]()
    assert broken(before, now) == [], "Later versions must keep this. Add a new name beside the old one."
    assert [line for line in now if line not in before] == [], (
        "To promise these too, run in tests/: python -m support.promises"
    )


@pytest.mark.parametrize(
    ("before", "now", "fault"),
    [
        ("f(a)", "g(a)", "f is gone"),
        ("f(a, *, b=1)", "f(a, *, b=2)", "f has lost or changed b=1"),
        ("f(a)", "f(a, *, b)", "f now requires b"),
        ("f(a, b=1)", "f(a, c=1, b=1)", "f takes its arguments in another order"),
        ("f(a, b=1)", "f(a, *, b=1)", "f takes its arguments in another order"),
        ("E: is ValueError, .kind", "E: .kind", "E has lost or changed is ValueError"),
        ("pack: DIR, [--out]", "pack: DIR", "pack has lost or changed [--out]"),
        ("note: ID, TEXT", "note: TEXT, ID", "note takes its arguments in another order"),
        ("POST /x", "POST /x: name", "POST /x now requires name"),
    ],
)
def test_a_change_that_would_break_a_caller_is_named(before, now, fault):
    assert broken([before], [now]) == [fault]


def test_an_optional_addition_breaks_nothing():
    before = ["f(a, *, b=1)", "g()", "pack: DIR", "GET /x"]
    now = ["f(a, c=0, *, d=0, b=1)", "g(*, a=0)", "h()", "pack: DIR, [OUT], [--json]", "GET /x: [?limit]"]
    assert broken(before, now) == []


def test_the_command_tells_its_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert eegarena("--version").stdout == f"eegarena {version}\n"
