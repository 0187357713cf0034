"""The keys that docs/stability.md promises of each command's JSON. `support.commands` checks every reply."""

import re
from functools import cache

from support.promises import PAGE, find_list


@cache
def forms():
    """Each command's keys. `status ID` and `study --dry-run` are other forms of their command."""
    lines = (
        line.split(": ") for line in find_list(PAGE.read_text(encoding="utf-8"), "JSON keys")[1].splitlines()
    )
    return {form: set(keys.split(", ")) for names, keys in lines for form in names.split(", ")}


def command_of(form):
    return re.sub(r" (ID|--.*)$", "", form)


def checked(arguments, reply):
    """The reply, if it is an error's or has all the keys of a form of the command. It may have more."""
    typed = " ".join(map(str, arguments)) + " "
    wanted = [keys for form, keys in forms().items() if typed.startswith(f"{command_of(form)} ")]
    assert wanted, f"docs/stability.md lists no JSON keys for: {typed}"
    lost = min((keys - reply.keys() for keys in wanted), key=len)
    if reply.keys() == {"error"}:
        lost = {"kind", "message"} - reply["error"].keys()
    assert not lost, f"Later versions must keep the keys {sorted(lost)} of: {typed}"
    return reply
