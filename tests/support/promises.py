"""The public interface as lines of text, and the lists that promise it.

In tests/, `python -m support.promises` adds what is new to the lists, unless a promise is broken.
"""

import ast
import dataclasses
import enum
import inspect
import re
import sys
import tempfile
import textwrap
from collections.abc import Mapping
from functools import cache, partial
from importlib import import_module
from itertools import takewhile
from pathlib import Path

from support.needs import ROOT

PAGE = ROOT / "docs/stability.md"
REPLIES = ROOT / "tests/stability/replies.md"
# Not exported, but a public name hands them out.
HANDED_OUT = {
    "eegarena": {"eegarena._release": ("Fold", "Layout", "LeftOut"), "eegarena._context": ("Context",)}
}
SPECIAL_METHODS = ("__array__", "__enter__", "__getitem__", "__iter__", "__len__")


def signature(name, function):
    def shown(parameter):
        default = parameter.default
        if default is not parameter.empty and re.search(r"<|^.{40}", repr(default)):
            parameter = parameter.replace(default=...)
        return parameter.replace(annotation=parameter.empty)

    parameters = inspect.signature(function).parameters.values()
    text = str(inspect.Signature([shown(each) for each in parameters if each.name != "self"]))
    return name + text.replace("=Ellipsis", "=...")


def assigned_attributes(kind):
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind))))
    stored = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return {node.attr for node in stored if ast.unparse(node.value) == "self"}


def class_lines(name, kind, *, made_by_users=True):
    if issubclass(kind, enum.Enum):
        return [f"{name}: " + ", ".join(f".{member.name}={member.value!r}" for member in kind)]
    ours = [each for each in kind.__mro__ if each.__module__.startswith("eegarena")]
    members = {key for each in ours for key in vars(each) if key[0] != "_" or key in SPECIAL_METHODS}
    methods = {
        key
        for key in members
        if inspect.isfunction(getattr(kind, key)) or inspect.ismethod(getattr(kind, key))
    }
    attributes = (members - methods).union(*map(assigned_attributes, ours))
    if dataclasses.is_dataclass(kind):
        attributes |= {field.name for field in dataclasses.fields(kind)}
    bases = [each.__name__ for each in kind.__mro__[1:] if issubclass(each, Exception) or each is Mapping]
    facts = [f"is {base}" for base in bases] + [f".{key}" for key in sorted(attributes) if key[0] != "_"]
    constructed = any("__init__" in vars(each) for each in ours) and not getattr(kind, "_is_protocol", False)
    return [
        *([signature(name, kind)] if constructed and made_by_users else []),
        *([f"{name}: {', '.join(facts)}"] if facts else []),
        *(signature(f"{name}.{key}", getattr(kind, key)) for key in sorted(methods)),
    ]


def python_lines(package):
    module, lines = import_module(package), []
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isfunction(value):
            lines.append(signature(name, value))
        elif isinstance(value, Mapping):
            lines.append(f"{name}: " + ", ".join(f"[{key!r}]" for key in value))
        elif inspect.isclass(value):
            # Its constructor takes an entry of a manifest.
            lines += class_lines(name, value, made_by_users=name != "ReleaseTask")
        else:
            lines.append(name)
    for home, names in HANDED_OUT.get(package, {}).items():
        for name in names:
            lines += class_lines(name, getattr(import_module(home), name), made_by_users=False)
    return lines


def line_of(name, parts):
    return f"{name}: {', '.join(parts)}" if parts else name


def optional(word, required):
    return word if required else f"[{word}]"


def command_words(parameter):
    if parameter.param_type_name == "argument":
        word = parameter.name.upper() + "..." * (parameter.nargs == -1)
        return [optional(word, parameter.required)]
    default = parameter.default
    plain = isinstance(default, str | int | float | Path) and not isinstance(default, bool) and default != ""
    value = f"={getattr(default, 'value', default)}" if plain else ""
    return [optional(flag + value, parameter.required) for flag in parameter.opts + parameter.secondary_opts]


def command_lines():
    import typer

    from eegarena_cli.main import app

    def walk(path, command):
        parameters = sorted(command.params, key=lambda each: each.param_type_name != "argument")
        words = [word for each in parameters for word in command_words(each)]
        if words or not hasattr(command, "commands"):
            yield line_of(" ".join(path) or "eegarena", words)
        for name, child in sorted(getattr(command, "commands", {}).items()):
            yield from walk([*path, name], child)

    return list(walk([], typer.main.get_command(app)))


def setting_lines():
    from eegarena_core.settings import Settings

    return [f"EEGARENA_{name.upper()}" for name in sorted(Settings.model_fields)]


@cache
def described_routes():
    """(method, path, operation) of the monitoring routes and the API, and the schemas that they name."""
    from fastapi import FastAPI

    import eegarena_api
    from eegarena_api import monitoring
    from eegarena_core.request_counts import RequestCounts
    from support.arenas import open_arena

    with tempfile.TemporaryDirectory() as folder, open_arena(Path(folder, "server")) as arena:
        monitoring.install(app := FastAPI(openapi_url=None), arena, RequestCounts(Path(folder, "metrics")))
        routes = [(method, route.path, {}) for route in app.routes for method in sorted(route.methods)]
        eegarena_api.install(app, arena)
        described = app.routes[-1].app.openapi()
    for path, operations in sorted(described["paths"].items()):
        routes += [(method.upper(), eegarena_api.PREFIX + path, each) for method, each in operations.items()]
    return routes, described["components"]["schemas"]


def keys_of(schema, schemas, prefix=""):
    """Each key of a JSON schema at any depth, and whether it is required."""
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]]
    for key, inner in schema.get("properties", {}).items():
        yield prefix + key, key in schema.get("required", ())
        yield from keys_of(inner, schemas, f"{prefix}{key}.")
    for inner in (*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from keys_of(inner, schemas, prefix)


def json_keys(message, schemas):
    return dict(keys_of(message.get("content", {}).get("application/json", {}).get("schema", {}), schemas))


def route_lines():
    routes, schemas = described_routes()
    lines = []
    for method, path, operation in routes:
        queries = [each for each in operation.get("parameters", ()) if each["in"] == "query"]
        taken = {f"?{each['name']}": each["required"] for each in queries}
        taken |= json_keys(operation.get("requestBody", {}), schemas)
        lines.append(line_of(f"{method} {path}", [optional(*each) for each in taken.items()]))
    return lines


def reply_lines():
    routes, schemas = described_routes()
    return [
        line_of(f"{method} {path} {status}", [f".{key}" for key in json_keys(reply, schemas)])
        for method, path, operation in routes
        for status, reply in operation.get("responses", {}).items()
        if status.startswith("2")
    ]


LISTS = {
    **{
        f"`{package}`": (PAGE, partial(python_lines, package))
        for package in ("eegarena", "eegarena_scoring", "eegarena_datasets")
    },
    "Commands": (PAGE, command_lines),
    "Settings": (PAGE, setting_lines),
    "Routes": (PAGE, route_lines),
    "Replies": (REPLIES, reply_lines),
}


def find_list(text, heading):
    return re.search(rf"^#+ {heading}\n.*?^```text\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def promised(heading):
    return find_list(LISTS[heading][0].read_text(encoding="utf-8"), heading)[1].splitlines()


def parts_of(line):
    name, opening, rest = re.fullmatch(r"(.*?)(?:(\(|: )(.*))?", line).groups("")
    parts = [part for part in (rest[:-1] if opening == "(" else rest).split(", ") if part]
    return (name, opening == "("), parts


def in_order(parts, is_call):
    if is_call:
        return list(takewhile(lambda part: not part.startswith("*"), parts))
    return [part for part in parts if re.fullmatch(r"\[?[A-Z_]+(\.\.\.)?]?", part)]


def broken(before, now):
    """What was written for the lines `before`, and would not work with the lines `now`."""
    present, found = dict(map(parts_of, now)), []
    for (name, is_call), old in map(parts_of, before):
        if (new := present.get((name, is_call))) is None:
            found.append(f"{name} is gone")
            continue
        found += [f"{name} has lost or changed {part}" for part in old if part not in new]
        added = [part for part in new if part not in old]
        found += [f"{name} now requires {part}" for part in added if not re.search(r"^[\[.*]|^is |=", part)]
        if set(old) <= set(new) and (first := in_order(old, is_call)) != in_order(new, is_call)[: len(first)]:
            found.append(f"{name} takes its arguments in another order")
    return found


def add_to_lists():
    for heading, (page, lines) in LISTS.items():
        if found := broken(promised(heading), now := lines()):
            sys.exit("A promise is broken:\n" + "\n".join(found))
        place = find_list(text := page.read_text(encoding="utf-8"), heading)
        page.write_text(text[: place.start(1)] + "\n".join([*now, text[place.end(1) :]]), encoding="utf-8")


if __name__ == "__main__":
    add_to_lists()
