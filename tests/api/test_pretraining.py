"""Where labels are public, every way of submitting asks what the entry was pretrained on."""

import hashlib
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from eegarena import ArenaError, Client
from eegarena_core import carrying, submissions
from support.arenas import add_user, open_arena, settle, submit, zip_bytes
from support.commands import eegarena_json
from support.entries import entry_zip
from support.learners import add_benchmark
from support.servers import web_server
from support.sites import COMPETITION, Site, refusal


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("benchmark")
    with open_arena(folder / "server") as arena, ExitStack() as stack:
        add_benchmark(arena, folder, environments={"images": True, "registries": ["registry.example"]})
        yield Site(arena, stack.enter_context(web_server(arena)), stack)


def in_pieces(person, **declared):
    content = zip_bytes()
    about = {"size": len(content), "sha256": hashlib.sha256(content).hexdigest()}
    if (begun := person.http.post(f"{COMPETITION}/uploads", json=about | declared)).is_error:
        return begun
    person.http.put(f"/uploads/{begun.json()['id']}", params={"offset": 0}, content=content)
    return person.http.post(f"/uploads/{begun.json()['id']}/finish")


def by_reference(person, **declared):
    image = {"image": f"registry.example/model@sha256:{'0' * 64}"}
    return person.http.post(f"{COMPETITION}/submissions/reference", json=image | declared)


@pytest.mark.parametrize(
    "send", [lambda person, **declared: person.upload(**declared), in_pieces, by_reference]
)
def test_an_entry_is_taken_only_with_a_line_that_declares_its_pretraining(site, send):
    person = site.person()
    for wrong in ({}, {"pretrained_on": "  "}, {"pretrained_on": "x" * 201}):
        assert refusal(send(person, **wrong)) == (422, "invalid")
    assert send(person, pretrained_on=" TUH, Größe ").json()["pretrained_on"] == "TUH, Größe"
    assert len(person.http.get("/submissions").json()["submissions"]) == 1


def test_the_client_is_refused_before_it_sends_and_the_flag_mends_it(site, tmp_path):
    person, archive, sent = site.person(), entry_zip(tmp_path / "entry.zip"), []
    with Client(site.url, token=person.token) as client, pytest.raises(ArenaError, match="--pretrained-on"):
        client.submit(archive, progress=lambda *counts: sent.append(counts))
    queued = eegarena_json("submit", archive, "--no-wait", "--pretrained-on", "nothing", env=person.env)
    assert (sent, queued["pretrained_on"]) == ([], "nothing")


def test_hidden_labels_need_no_declaration_and_a_carried_entry_keeps_its_own(tmp_path):
    with open_arena(tmp_path / "server") as arena:
        add_benchmark(arena, tmp_path, release={"public_labels": False}, final={"carry_over": True})
        ada, later = add_user(arena), datetime(2099, 2, 1, tzinfo=UTC)
        assert settle(arena, submit(arena, ada, pretrained_on="")).pretrained_on is None
        settle(arena, submit(arena, ada, pretrained_on="TUH"))
        carrying.carry_due(arena, now=later)
        with arena.read() as db:
            (carried,) = submissions.list_submissions(db, ada, phase="final", now=later)
    assert carried.pretrained_on == "TUH"
