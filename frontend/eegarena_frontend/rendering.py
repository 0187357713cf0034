"""The templates, and how they spell figures, sizes and times."""

import hashlib
import re
from datetime import datetime
from functools import cache
from pathlib import Path
from urllib.parse import quote, urlencode

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from eegarena_core.accounts import UserView
from eegarena_core.board_uncertainty import chance
from eegarena_core.competitions import CompetitionView
from eegarena_core.written_times import read_zone
from eegarena_frontend.interval_plot import difference_axis, interval_axis
from eegarena_frontend.metric_groups import grouped
from eegarena_frontend.spread_plot import spread_plot

STATIC = Path(__file__).parent / "static"


def figure(value: float | None, digits: int = 4) -> str:
    """With a true minus sign, which is as wide as a digit, and no sign on what rounds to zero."""
    return "–" if value is None else f"{value:z,.{digits}f}".replace("-", "−")


def count(number: float, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size(number: float) -> str:
    for power, unit in ((40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")):
        if number >= 2**power:
            return f"{round(number / 2**power, 1):g} {unit}"
    return count(int(number), "byte")


def duration(seconds: float) -> str:
    """Rounded down, so that a deadline is never nearer than it reads."""
    if seconds < 10:
        return f"{round(max(seconds, 0), 1):g} s"
    minutes, second = divmod(int(seconds), 60)
    hours, minute = divmod(minutes, 60)
    if hours >= 72:
        return count(hours // 24, "day")
    parts = [(hours, "h"), (minute, "min")] if hours else [(minute, "min"), (second, "s")]
    return " ".join(f"{number} {unit}" for number, unit in parts if number)


def when(time: datetime, zone: str = "UTC") -> Markup:
    local = time.astimezone(read_zone(zone))
    name = local.tzname() or ""
    text = f"{local.day} {local:%b %Y, %H:%M} {name if name[:1].isalpha() else f'UTC{name}'}"
    return Markup('<time datetime="{}">{}</time>').format(time.isoformat(timespec="seconds"), text)


def with_code(message: object) -> Markup:
    """A message that the command line shares, with what it puts in backticks set as code."""
    parts = re.split(r"`([^`]+)`", str(message))
    return Markup().join(
        Markup("<code>{}</code>").format(part) if index % 2 else escape(part)
        for index, part in enumerate(parts)
    )


def path(competition: CompetitionView | str, page: str = "", /, **query: object) -> str:
    """The address of a competition's page."""
    slug = competition if isinstance(competition, str) else competition.slug
    asked = urlencode({name: value for name, value in query.items() if value})
    return f"/competitions/{quote(slug)}{f'/{page}' if page else ''}{f'?{asked}' if asked else ''}"


def manages(visitor: UserView | None, competition: CompetitionView) -> bool:
    """Whether to offer the organisers' pages, which check for themselves."""
    return visitor is not None and (visitor.is_admin or visitor.username in competition.organisers)


@cache
def static(name: str) -> str:
    """An address that changes with the file, so that no browser keeps an old one after an upgrade."""
    return f"/static/{name}?v={hashlib.sha256((STATIC / name).read_bytes()).hexdigest()[:10]}"


TEMPLATES = Environment(
    loader=PackageLoader("eegarena_frontend"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.filters.update(
    {each.__name__: each for each in (figure, chance, count, size, duration, when, with_code, path)}
)
TEMPLATES.globals.update(static=static, manages=manages, grouped=grouped, spread_plot=spread_plot)
TEMPLATES.globals.update(interval_axis=interval_axis, difference_axis=difference_axis)
