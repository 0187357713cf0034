"""How commands report: results on standard output, everything else on standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Literal

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]

# The exit code of a check that ran, and found something. 1 is any error, and 2 a mistyped command.
FOUND = 3

# Other people's text (team names, logs) must not steer the reader's terminal.
_CONTROLS = {code: "\ufffd" for code in (*range(32), *range(127, 160)) if chr(code) not in "\n\t\r"}


def inert(text: str) -> str:
    """Replace the control characters that a terminal would obey."""
    return text.translate(_CONTROLS)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False), flush=True)


def say(message: str, end: str = "\n") -> None:
    """Tell the user how things are going, without touching standard output."""
    print(inert(message), end=end, file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> None:
    """Print a table whose first `text_columns` are set left, and the rest, figures, right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        side: Literal["left", "right"] = "left" if index < text_columns else "right"
        table.add_column(Text(inert(title)), justify=side, overflow="fold")
    for row in rows:
        table.add_row(*(Text(inert(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 240).print(table)


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a `(done, total)` callback that draws a bar, or prints each tenth where there is no terminal."""
    if not sys.stderr.isatty():
        shown = -1

        def print_tenths(done: int, total: int) -> None:
            nonlocal shown
            tenth = 10 * done // max(total, 1)
            if tenth != shown:
                shown = tenth
                say(f"{description}: {done:,} of {total:,}")

        yield print_tenths
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(escape(description), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
