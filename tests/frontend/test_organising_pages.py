import re
from html.parser import HTMLParser

import pytest

from eegarena_core import competitions
from eegarena_core.competition_file import CompetitionFile
from eegarena_core.database import utc_now
from eegarena_core.environments import EnvironmentsFile
from eegarena_core.phase_file import PhaseFile, ResourcesFile
from support.arenas import SLUG, add_user
from support.browsers import HOME, text_of

MANAGE = f"{HOME}/manage"


class Fields(HTMLParser):
    """What a browser would send from a page that nobody has typed in."""

    def __init__(self, response):
        super().__init__()
        self.sent, self._name = {}, None
        self.feed(response.text)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "input" and (given.get("type") != "checkbox" or "checked" in given):
            self.sent[given["name"]] = given["value"]
        elif tag in ("select", "textarea"):
            self._name = given["name"]
        elif tag == "option" and self._name and ("selected" in given or self._name not in self.sent):
            self.sent[self._name] = given["value"]

    def handle_data(self, data):
        if self._name and self.lasttag == "textarea":
            self.sent[self._name] = data

    def handle_endtag(self, tag):
        if tag in ("select", "textarea"):
            self._name = None


def send(visitor, page, typed=None):
    return visitor.post(page.url.path, data=Fields(page).sent | (typed or {}))


def save(visitor, preview, typed=None):
    seen = re.search(r'name="save" value="(\w+)"', preview.text)
    assert seen, text_of(preview)
    return send(visitor, preview, {"save": seen[1]} | (typed or {}))


def times(arena):
    with arena.read() as db:
        phases = competitions.get(db, SLUG, now=utc_now()).phases
    return [f"{moment:%m-%d %H:%M}" for phase in phases for moment in (phase.start, phase.end)]


@pytest.fixture
def form(compete, visitor):
    compete(organisers=["ada"], environments={"images": True}, final={"resources": {"cpus": 2}})
    return visitor.get(MANAGE)


def test_the_form_has_every_key_and_untouched_changes_nothing(visitor, form):
    keys = {
        key
        for model in (CompetitionFile, PhaseFile, ResourcesFile, EnvironmentsFile)
        for key in model.model_fields
    }
    offered = {step for name in re.findall(r'name="([\w.-]+)"', form.text) for step in name.split(".")}
    assert keys - offered == {"rules", "pages"}
    assert "Nothing would change" in text_of(send(visitor, form))
    assert "Nothing would change" in text_of(send(visitor, visitor.get(f"{MANAGE}/file")))


def test_saving_shifts_no_time_in_the_repeated_hour_even_to_another_zone(arena, visitor, form):
    first, second = "2025-10-26 02:30+02:00", "2025-10-26 02:30+01:00"
    typed = {"phases.0.start": first, "phases.0.end": second, "phases.1.start": second}
    page = save(visitor, send(visitor, form, typed | {"phases.1.end": "2025-10-26 18:00"}))
    for edit in ({"description": "New"}, {"timezone": "AoE"}, {"timezone": "Europe/London"}):
        page = save(visitor, send(visitor, page, edit))
        assert "Saved" in text_of(page)
        assert times(arena) == ["10-26 00:30", "10-26 01:30", "10-26 01:30", "10-26 17:00"]
        assert visitor.get(HOME).status_code == 200


@pytest.mark.parametrize(
    ("time", "mend"), [("2025-03-30 02:30", "2025-03-30 03:30"), ("2025-10-26 02:30", "02:30+01:00")]
)
def test_a_skipped_or_repeated_time_is_refused_at_its_field(visitor, form, time, mend):
    page = send(visitor, form, {"phases.0.start": time})
    assert page.status_code == 422
    assert re.search(f"Phase 1, start: .*{re.escape(mend)}", text_of(page))
    assert re.search(f'name="phases.0.start" value="{time}"[^>]*aria-invalid', page.text)


def test_only_what_was_previewed_on_a_current_form_is_saved(visitor, form):
    again = save(visitor, send(visitor, form, {"team_size": "3"}), {"team_size": "4"})
    assert "+team_size: 4" in text_of(again)
    save(visitor, again)
    stale = send(visitor, form, {"description": "Typed at length"})
    assert (stale.status_code, Fields(stale).sent["description"]) == (409, "Typed at length")


def test_an_admin_goes_from_an_empty_server_to_a_competition(arena, stranger, releases):
    assert "create-user NAME --admin" in stranger.read("/").text
    add_user(arena, "root", is_admin=True)
    stranger.log_in("root")
    assert "Create the first competition" in stranger.read("/").text
    typed = {
        "name": "Test Challenge",
        "timezone": "Asia/Tokyo",
        "phases.0.start": "2025-01-01 09:00",
        "add": "phase",
    }
    typed |= {"phases.0.end": "2025-01-01 12:00", "phases.0.release": str(releases / "public")}
    page = send(stranger, stranger.get("/admin/competitions/new"), typed)
    assert "Phase 2, name: fill this in" in text_of(send(stranger, page))
    typed = {
        "phases.1.name": "final",
        "phases.1.release": str(releases / "hidden"),
        "phases.1.sealed": "true",
    }
    save(stranger, send(stranger, page, typed | {"phases.1.end": "2025-01-01 15:00"}))
    assert times(arena) == ["01-01 00:00", "01-01 03:00", "01-01 03:00", "01-01 06:00"]
    page = send(stranger, stranger.get(f"{MANAGE}/releases"), {"path": "public", "kind": "training"})
    assert re.search("public .* Training .* hidden .* Sealed .* Never", text_of(page))
    assert "release.register" in stranger.read("/admin/audit").text


def test_markdown_is_previewed_published_and_inert(visitor, form):
    text = "**Be fair** <script>alert(1)</script><a href='javascript:x' onclick='x'>here</a>"
    editor = f"{MANAGE}/pages?page=rules"
    revision = Fields(visitor.get(editor)).sent["revision"]
    preview = visitor.send_form(editor, markdown=text, revision=revision, preview="1")
    assert "<strong>Be fair</strong>" in preview.text
    assert "Be fair" not in visitor.read(f"{HOME}/pages/rules").text
    visitor.send_form(editor, markdown=text, revision=revision)
    visitor.send_form(f"{MANAGE}/pages?page=news", title="<b>Open</b>", markdown=text)
    for page in ("pages/rules", "news"):
        html = visitor.get(f"{HOME}/{page}").text
        assert "<strong>Be fair</strong>" in html
        assert not re.search(r"alert\(|javascript:|onclick|<b>", html)
    assert "the code of the top 10 teams is made public" in visitor.read(f"{HOME}/pages/rules").text
    assert visitor.send_form(f"{MANAGE}/news/1/remove").status_code == 200
    assert "No news yet" in visitor.read(f"{HOME}/news").text


def test_a_contestant_cannot_manage(compete, visitor):
    compete()
    assert "Manage" not in visitor.read(HOME).text
    for page in (
        *(MANAGE + rest for rest in ("", "/file", "/releases", "/pages")),
        "/admin/competitions/new",
    ):
        assert visitor.get(page).status_code == 403
        assert visitor.send_form(page, kind="public").status_code == 403
