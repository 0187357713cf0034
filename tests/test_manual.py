"""The manual's links, settings and commands are those of the product."""

import re
from urllib.parse import unquote, urlsplit

import pytest
import typer
from markdown_it import MarkdownIt

from eegarena_cli.main import app
from eegarena_core.settings import Settings
from support.needs import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
COMMANDS = typer.main.get_command(app)


def blocks(text):
    return MarkdownIt().enable("table").parse(text)


def spans(text):
    return [span for block in blocks(text) for span in block.children or []]


def anchors(page):
    """As GitHub makes them."""
    parts = blocks(page.read_text(encoding="utf-8"))
    titles = [parts[index + 1] for index, part in enumerate(parts) if part.type == "heading_open"]
    plain = ["".join(span.content for span in title.children) for title in titles]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in plain}


def broken_links(page):
    broken = []
    for span in spans(page.read_text(encoding="utf-8")):
        address = span.attrs.get("href") or span.attrs.get("src")
        if address and not (link := urlsplit(address)).scheme:
            target = page.parent / unquote(link.path) if link.path else page
            if not target.exists() or (link.fragment and unquote(link.fragment) not in anchors(target)):
                broken.append(address)
    return broken


def unknown_words(text):
    """The commands and flags that follow `eegarena` in code, and do not exist."""
    code = [block.content for block in blocks(text) if block.type in {"fence", "code_block"}]
    code += [span.content for span in spans(text) if span.type == "code_inline"]
    unknown = []
    for line in re.findall(r"(?<![\w=.-])(?<!from )(?<!import )eegarena +([^\n#|;>]+)", "\n".join(code)):
        command, words = COMMANDS, line.split()
        while words and words[0] in getattr(command, "commands", {}):
            command = command.commands[words.pop(0)]
        if hasattr(command, "commands") and words and words[0] not in {"...", "--help", "--version"}:
            unknown.append(words[0])
            continue
        flags = {"--help"}.union(*(each.opts + each.secondary_opts for each in command.params))
        unknown += [flag for flag in re.findall(r"--[a-z][a-z-]*", line) if flag not in flags]
    return unknown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_pages_links_resolve_and_its_commands_exist(page):
    assert broken_links(page) == []
    assert unknown_words(page.read_text(encoding="utf-8")) == []


def test_the_manual_names_every_setting():
    manual = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    # A table of settings gives the prefix once, in its header.
    rows = "".join(re.findall(r"^\| `EEGARENA_\.\.\.` \| Default .*\n(?:\|.*\n)+", manual, re.MULTILINE))
    named = {*re.findall(r"EEGARENA_(\w+)", manual), *re.findall(r"`(\w+)`", rows)}
    assert {field.upper() for field in Settings.model_fields} - named == set()


def test_a_wrong_link_command_or_flag_is_found(tmp_path):
    text = (
        "# A `--b`: c\n\n[1](#a---b-c) [2](page.md#gone) ![3](gone.png) `eegarena sevre`\n\n"
        "```sh\neegarena admin lost\n$ eegarena serve --port 1 [--prot]\n```\n"
    )
    (page := tmp_path / "page.md").write_text(text)
    assert broken_links(page) == ["page.md#gone", "gone.png"]
    assert unknown_words(text) == ["lost", "--prot", "sevre"]
