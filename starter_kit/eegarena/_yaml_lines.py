"""Load YAML with every scalar left as text, and remember the line of each value.

The schema decides what is a number or a truth value, so `no`, `007` and `12:30` survive where text is wanted.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import yaml

from eegarena._text import FileError, plain_name, quoted

MAX_DEPTH = 20
MAX_VALUES = 10_000

Value: TypeAlias = "str | list[Value] | dict[str, Value] | None"
Place = tuple[str | int, ...]

_NOTHING = {"", "~", "null", "Null", "NULL"}
_PLAIN_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "map", "seq")),
}
_NO_BREAK_SPACES = re.compile(r"^[ \xa0-]+|:\xa0", re.MULTILINE)
_MENDS = {
    "'\\t'": "Indent with spaces, not tabs.",
    "mapping values": "Check the indentation, and put text that holds ': ' in quotation marks.",
    "escape": "Put text that holds backslashes in single quotation marks.",
    "quoted scalar": "Close the quotation marks.",
    "flow": "Close each [ and {, and put commas between the entries.",
    "simple key": "Write it as key: value, with a space after the colon.",
    "block": "Indent the entries of one list or section alike, and quote the whole of a text or none of it.",
}


@dataclass
class _Node:
    line: int
    content: "str | list[_Node] | dict[str, _Node] | None"
    size: int = 1
    depth: int = 0


@dataclass
class Document:
    value: Value = None
    _lines: dict[Place, int] = field(default_factory=dict)

    def line(self, place: Place) -> int:
        """Give the line of a value, or of the nearest thing that holds it."""
        place = _plain(place)
        while place and place not in self._lines:
            place = place[:-1]
        return self._lines.get(place, 1)

    def _unfold(self, node: _Node, place: Place) -> Value:
        self._lines[_plain(place)] = node.line
        if isinstance(node.content, list):
            return [self._unfold(item, (*place, index)) for index, item in enumerate(node.content)]
        if isinstance(node.content, dict):
            return {key: self._unfold(item, (*place, key)) for key, item in node.content.items()}
        return node.content


def load_yaml(text: str, name: str) -> Document:
    """Load one document; refuse repeated keys, and nesting or aliases past the limits."""
    # Text copied from a web page is often indented with no-break spaces.
    text = _NO_BREAK_SPACES.sub(lambda found: found[0].replace("\xa0", " "), text)
    text = re.sub(r"(?<![ \t])[ \t]+$", lambda found: found[0].replace("\t", ""), text, flags=re.MULTILINE)
    try:
        root = _Composer(yaml.parse(text, Loader=yaml.BaseLoader), name).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, name) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise FileError(
            f"{name}, line {line}: remove the control character U+{error.character:04X}."
        ) from None
    except (ValueError, OverflowError):  # PyYAML passes on chr()'s complaint about an escape past Unicode.
        raise FileError(f"{name} holds an escape that is no character. {_MENDS['escape']}") from None
    document = Document()
    document.value = document._unfold(root, ())
    return document


class _Composer:
    def __init__(self, events: Iterator[yaml.Event], name: str) -> None:
        self._events = events
        self._name = name
        self._anchors: dict[str | None, _Node] = {}
        self._values = 0

    def document(self) -> _Node:
        root = _Node(1, None)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 0)
                if root.content is None:
                    root = node
                elif node.content is not None:
                    raise self._error(node.line, "a second document starts here. Remove the --- above it.")
        return root

    def _node(self, event: yaml.Event, depth: int) -> _Node:
        line = event.start_mark.line + 1 if event.start_mark else 1
        if isinstance(event, yaml.AliasEvent):
            if not (target := self._anchors.get(event.anchor)):
                alias = quoted(f"*{event.anchor}")
                raise self._error(line, f"{alias} names no finished anchor above. If it is text, quote it.")
            self._count(line, target.size, depth + target.depth)
            return _Node(line, target.content, target.size, target.depth)
        if (tag := getattr(event, "tag", None)) not in _PLAIN_TAGS:
            raise self._error(line, f"the tag {quoted(str(tag))} is not read. Remove it, or quote the text.")
        before = self._values
        # Long text counts for more, or aliases could repeat it thousands of times.
        self._count(line, 1 + len(getattr(event, "value", "")) // 100, depth)
        if isinstance(event, yaml.ScalarEvent):
            text = None if event.implicit[0] and event.value in _NOTHING else self._text(event, line)
            node = _Node(line, text, self._values - before)
        else:
            children = []
            while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
                children.append(self._node(child, depth + 1))
            content = children if isinstance(event, yaml.SequenceStartEvent) else self._mapping(children)
            height = 1 + max((each.depth for each in children), default=0)
            node = _Node(line, content, self._values - before, height)
        self._anchors[getattr(event, "anchor", None)] = node
        return node

    def _text(self, event: yaml.ScalarEvent, line: int) -> str:
        try:  # JSON writes an emoji as two escapes.
            text = event.value.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            text = "\0"
        if "\0" in text:
            raise self._error(line, f"an escape here is no character. {_MENDS['escape']}")
        return text

    def _mapping(self, children: list[_Node]) -> dict[str, _Node]:
        own: dict[str, tuple[str, _Node]] = {}
        merged: dict[str, tuple[str, _Node]] = {}
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.content, str) or len(key.content) > 200:
                raise self._error(key.line, "a key must be a word. Put text with { or [ in quotation marks.")
            if key.content == "<<":
                merged = self._merged(value) | merged
            elif first := own.get(plain_name(key.content)):
                raise self._error(
                    key.line,
                    f"{quoted(key.content)} is already set on line {first[1].line}. "
                    "Keep one; or, if a new list entry starts here, put '- ' before it.",
                )
            else:
                own[plain_name(key.content)] = key.content, _Node(key.line, value.content)
        return dict((merged | own).values())

    def _merged(self, value: _Node) -> dict[str, tuple[str, _Node]]:
        merged = {}
        for source in reversed(value.content) if isinstance(value.content, list) else [value]:
            if not isinstance(source.content, dict):
                raise self._error(source.line, "<< takes a section of keys, as in <<: *defaults.")
            merged.update({plain_name(key): (key, node) for key, node in source.content.items()})
        return merged

    def _count(self, line: int, values: int, depth: int) -> None:
        self._values += values
        if depth > MAX_DEPTH:
            raise self._error(line, f"this is nested more than {MAX_DEPTH} levels deep. Flatten it.")
        if self._values > MAX_VALUES:
            raise self._error(
                line, f"the file passes {MAX_VALUES:,} values here, counting what aliases repeat. Shorten it."
            )

    def _error(self, line: int, problem: str) -> FileError:
        return FileError(f"{self._name}, line {line}: {problem}")


def _syntax_error(error: yaml.MarkedYAMLError, text: str, name: str) -> FileError:
    said = f"{error.context or ''} {error.problem}".strip()
    mend = next(
        (mend for sign, mend in _MENDS.items() if sign in said), "If it is text, put it in quotation marks."
    )
    # An open quote or bracket is noticed far below the place to mend.
    opened = error.context_mark and "block" not in said
    mark = error.context_mark if opened else error.problem_mark
    lines = text.splitlines() or [""]
    line = min(mark.line if mark else 0, len(lines) - 1)
    return FileError(
        f"{name}, line {line + 1}: {quoted(lines[line].strip())} is not YAML ({error.problem}). {mend}"
    )


def _plain(place: Place) -> Place:
    return tuple(plain_name(step) if isinstance(step, str) else step for step in place)
