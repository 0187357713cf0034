"""Read a date and time as an organiser writes it. Whatever has two readings is refused, never guessed."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from eegarena._text import quoted

_EXAMPLE = "Write it as 2025-07-15 09:00, or with an offset as 2025-07-15 09:00 +02:00."
# Spelled out, because the calendar module's names follow the server's locale.
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905

_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>\d{4})"
_DATES = [
    re.compile(pattern + r"(?!\d)", re.ASCII)
    for pattern in (
        _YEAR + r"[-/.](?P<month>\d\d?|[a-z]{3,9})[-/.](?P<day>\d\d?)",
        _YEAR + r"(?P<month>\d\d)(?P<day>\d\d)",
        _DAY + r"[-/ ]?(?:of )?(?P<month>[a-z]{3,9})\.?,?[-/ ]?" + _YEAR,
        r"(?P<month>[a-z]{3,9})\.?[- ]" + _DAY + r"(?:, ?|[- ])" + _YEAR,
        r"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)[-/.] ?" + _YEAR,
    )
]
_WEEKDAY = re.compile(r"((?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? at |, ?| |_)(?P<hour>\d\d?)"
    r"(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?|h|(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)? ?(?P<zone>[-+(\[a-z].*)?",
    re.ASCII,
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.ASCII)
_FIXED: dict[str, tzinfo] = {"z": UTC, "utc": UTC, "gmt": UTC, "aoe": timezone(timedelta(hours=-12), "AoE")}


def read_zone(text: str) -> tzinfo:
    """Read a zone such as Europe/Paris, UTC, UTC+2 or AoE. Its str() reads back as the same zone."""
    if zone := _known_zone(text):
        return zone
    places = {name.rpartition("/")[2]: name for name in sorted(_zone_names())}
    close = get_close_matches(text[:40].lower().rpartition("/")[2], places, n=1, cutoff=0.8)
    example = _zone_names()[places[close[0]]] if close else "Europe/Paris"
    raise ValueError(f"{quoted(text)} is not a time zone. Name a place, such as {example}, or write UTC.")


def read_time(text: str, zone: tzinfo | None, *, day_suffices: bool = True) -> datetime:
    """Read a time into UTC. `zone` serves if the text names none; a day alone starts at 00:00."""
    try:
        day, rest = _read_date(" ".join(text[:100].lower().replace("−", "-").split()))
        if not rest and not day_suffices:
            raise ValueError(
                f"has no time of day. Write {day} 00:00 for that day's start, or 24:00 for its end."
            )
        local, named = _read_clock(day, rest or " 00:00")
        return _in_utc(local, named, zone)
    except ValueError as error:
        raise ValueError(f"{quoted(text)} {error}") from None


def write_time(moment: datetime, zone: tzinfo) -> str:
    """The local time, with an offset only where `read_time` needs one to find the same moment."""
    local = moment.astimezone(zone)
    precision = "auto" if local.second or local.microsecond else "minutes"
    for text in (local.replace(tzinfo=None).isoformat(" ", precision), local.isoformat(" ", precision)):
        with suppress(ValueError):
            if read_time(text, zone) == moment.astimezone(UTC):
                return text
    return moment.astimezone(UTC).isoformat(" ")


@cache
def _zone_names() -> dict[str, str]:
    # Names such as EST and CET are left out: people write them for both summer and winter time.
    return {name.lower(): name for name in available_timezones() if "/" in name}


def _known_zone(text: str) -> tzinfo | None:
    text = text.lower().strip("()[] ")
    if text in _FIXED:
        return _FIXED[text]
    if found := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset) if offset <= timedelta(hours=14) else None
    name = _zone_names().get(text.replace(" ", "_")) if "/" in text else None
    return ZoneInfo(name) if name else None


def _read_date(text: str) -> tuple[date, str]:
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    found = next(filter(None, (pattern.match(text) for pattern in _DATES)), None)
    if not found:
        raise ValueError(f"is not a date with a year of four digits. {_EXAMPLE}")
    year = int(found["year"])
    if not 1970 <= year <= 9998:
        raise ValueError("is outside the years 1970 to 9998. Correct the year.")
    month, number = _month_and_day(found)
    try:
        day = date(year, month, number)
    except ValueError:
        raise ValueError(f"is not a day of the calendar. {_EXAMPLE}") from None
    if weekday and not (actual := _WEEKDAYS[day.weekday()]).startswith(weekday[1]):
        raise ValueError(f"names the wrong weekday: {day} is a {actual.title()}. Correct one of them.")
    return day, text[found.end() :]


def _month_and_day(found: re.Match[str]) -> tuple[int, int]:
    if "first" not in found.groupdict():
        month = found["month"]
        by_name = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(month))
        return int(month) if month.isdigit() else next(by_name, 0), int(found["day"])
    low, high = sorted((int(found["first"]), int(found["second"])))
    if 0 < low < high <= 12:
        year = found["year"]
        raise ValueError(
            f"could be {high} {_MONTHS[low - 1].title()} or {low} {_MONTHS[high - 1].title()}. "
            f"Write {year}-{low:02}-{high:02} or {year}-{high:02}-{low:02}."
        )
    return low, high


def _read_clock(day: date, text: str) -> tuple[datetime, str | None]:
    if not (found := _CLOCK.fullmatch(text)):
        raise ValueError(f"has no time of day that can be read. {_EXAMPLE}")
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    micro = int((found["fraction"] or "")[:6].ljust(6, "0"))
    half = found["half"]
    if minute > 59 or second > 59 or (hour, minute, second, micro) > (24, 0, 0, 0) or (half and hour > 12):
        raise ValueError(f"is not a time of day. {_EXAMPLE}")
    if half:
        hour = hour % 12 + 12 * (half == "p")
    return datetime.combine(day, time(0, minute, second, micro)) + timedelta(hours=hour), found["zone"]


def _in_utc(local: datetime, named: str | None, default: tzinfo | None) -> datetime:
    stated = _known_zone(named) if named else None
    if not (zone := stated or default):
        raise ValueError(
            "has no time zone that can be read. Add a line such as 'timezone: Europe/Paris' or "
            "'timezone: UTC' to the file, or give the time an offset such as +02:00."
        )
    first, second = (local.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.astimezone(UTC) > second.astimezone(UTC):
        raise ValueError(
            f"does not exist in {zone}: the clocks skip it when daylight saving starts. "
            f"Write another time, such as {first.astimezone(UTC).astimezone(zone):%Y-%m-%d %H:%M}."
        )
    moments = [first, second]
    if named and not stated:
        # An abbreviation counts only if it is what the file's own zone is called at that time.
        moments = [each for each in moments if str(each.tzname()).lower() == named.strip("()[]")]
        if not moments:
            raise ValueError(
                f"ends in {quoted(named.upper())}, but the time in {zone} is {first.tzname()} then. "
                "Remove it, or write an offset such as +02:00."
            )
    if moments[0].utcoffset() != moments[-1].utcoffset():
        raise ValueError(
            f"happens twice in {zone}, when daylight saving ends. "
            f"Write {first.isoformat(' ', 'minutes')} for the first, "
            f"or {second.isoformat(' ', 'minutes')} for the second."
        )
    return moments[0].astimezone(UTC)
