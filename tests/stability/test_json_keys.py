"""Every command prints the JSON keys that docs/stability.md lists."""

import io
import json
import shlex
import sys
from pathlib import Path

import pytest
import typer

from eegarena_cli.main import app
from support.arenas import PASSWORD, settle, submit
from support.json_keys import checked, command_of, forms
from support.promises import command_lines, parts_of
from support.releases import benchmark_release
from support.sites import open_site
from support.studies import write_study

# Too slow to run twice: their own tests pass what they print to `checked`.
ELSEWHERE = {
    *("baselines pretrain", "baselines scalp-maps", "baselines train", "check", "demo", "doctor", "evaluate"),
    *("data audit", "data inspect", "data prepare", "data simulate", "reproduce", "score", "serve", "study"),
}


def test_every_command_with_json_is_listed():
    lines = map(parts_of, command_lines())
    assert {name for (name, _), parts in lines if "[--json]" in parts} == set(map(command_of, forms()))


def test_the_quick_commands_print_the_listed_keys_and_no_others(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.setenv("EEGARENA_DIR", "server")
    command, printed = typer.main.get_command(app), {}

    def run(form, rest="", **env):
        for name, value in (ada.env | env).items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PASSWORD.encode())))
        command([*form.removesuffix(" ID").split(), *shlex.split(rest), "--json"], standalone_mode=False)
        printed[form] = json.loads(capsys.readouterr().out)
        return printed[form]

    with open_site(tmp_path) as site:
        ada, bo, cy = map(site.person, ("ada", "bo", "cy"))
        run("admin create-user", "olga --admin")
        run("admin set-password", "olga")
        run("admin link", "olga")
        olga = {"EEGARENA_TOKEN": run("admin token", "olga")["token"]}
        run("login", f"{site.url} --username olga --password-stdin")
        run("logout")
        run("rules")
        code = run("team create", "Ada")["invitation_code"]
        run("team join", code, **cy.env)
        run("team leave", **cy.env)
        run("team show")
        entry, _ = (settle(site.arena, submit(site.arena, each.user)).id for each in (ada, bo))
        for form in ("status", "leaderboard", "export", "data download", "baselines list"):
            run(form)
        for form in ("admin releases", "admin runs", "admin workers"):
            run(form)
        for form in ("replay start", "replay show"):
            run(form, **olga)
            run(f"{form} ID", entry, **olga)
        run("status ID", entry)
        for form in ("logs", "admin logs", "choose", "withdraw"):
            run(form, entry)
        run("withdraw", f"{entry} --undo")
        run("note", f"{entry} wider")
        run("compare", "Ada bo")
        run("final-report", "--organisers", **olga)
        run("init", "entry")
        run("pack", "entry")
        run("cancel", run("submit", "entry.zip --no-wait")["id"])
        run("admin baseline", "bo")
        run("competition export")
        run("competition validate", "competition/competition.yaml")
        run("competition apply", "competition/competition.yaml --dry-run")
        run("admin backup", "backup")
        run("admin restore", "backup --dir restored")
        for name in ("alpha", "beta"):
            benchmark_release(tmp_path / name, [name])
        run("data merge", "alpha beta --out both")
        run("admin add-release", "both both")
        run("baselines pack", "constant --out constant.zip")
        run("study --dry-run", f"{write_study(tmp_path)} --out study")

    assert [form for form, reply in printed.items() if not Path(reply.get("path", "/")).is_absolute()] == []
    assert {form: set(reply) for form, reply in printed.items()} == {
        form: keys for form, keys in forms().items() if form not in ELSEWHERE
    }


@pytest.mark.parametrize("reply", [{"url": ""}, {"address": "", "username": ""}, {"error": {"kind": ""}}])
def test_a_reply_that_lacks_a_key_is_refused(reply):
    assert checked(["login", "here"], {"url": "", "username": "", "new": ""})
    with pytest.raises(AssertionError, match="must keep the keys"):
        checked(["login", "here"], reply)
