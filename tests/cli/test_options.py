"""What several commands share."""

import io
import os
import sys

import pytest
import typer

from eegarena import ArenaError, _evaluating
from eegarena_cli import options, output
from eegarena_worker import sandboxes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_password_is_the_same_in_any_encoding(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("mot passé\r\nmore".encode(encoding))))
    assert options.first_line() == "mot passé"


def test_a_typed_line_is_taken_without_waiting_for_the_end_of_input(monkeypatch):
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    with os.fdopen(reading) as stdin, os.fdopen(writing, "wb", 0) as keyboard:
        keyboard.write(b"first\nsecond\n")
        monkeypatch.setattr(sys, "stdin", stdin)
        assert [options.first_line(), options.first_line()] == ["first", "second"]


def test_a_pair_is_split_at_its_first_sign():
    assert options.pairs("--set", ["a = b=c", "d="]) == {"a": "b=c", "d": ""}
    with pytest.raises(typer.BadParameter, match="KEY=VALUE, not 'epochs'"):
        options.pairs("--set", ["epochs"])


def test_a_teams_name_in_a_header_cannot_steer_the_terminal(capsys):
    output.print_table(["Score", "\x1b[2Jteam"], [["a", "1"]])
    assert "\ufffd[2Jteam" in capsys.readouterr().out


def test_check_and_python_run_the_image_that_the_command_evaluate_runs(monkeypatch):
    def refuse(name, *, image):
        raise ArenaError(f"{name} with {image}")

    monkeypatch.setenv("EEGARENA_IMAGE", "runtime:own")
    monkeypatch.setattr(sandboxes, "open_sandbox", refuse)
    with pytest.raises(ArenaError, match="auto with runtime:own"):
        _evaluating.open_sandbox("auto", None)
