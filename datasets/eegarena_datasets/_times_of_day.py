"""The time of day in a timestamp. The date beside it is passed over, so that any spelling of it will do."""

import re

_CLOCK = re.compile(
    r"(?<![\d:])([01]?\d|2[0-3]):([0-5]\d):([0-5]\d(?:[.,]\d+)?)(?!\d)(?:\s?([ap])\.?m\b)?", re.IGNORECASE
)


def second_of_day(text: str) -> float | None:
    """Read the first time such as `14:26:01.5` or `2:26:01,5 PM`."""
    if not (found := _CLOCK.search(text)):
        return None
    hours, minutes, seconds = (float(part.replace(",", ".")) for part in found.groups()[:3])
    if half := found[4]:
        hours = hours % 12 + 12 * (half.lower() == "p")
    return 3600 * hours + 60 * minutes + seconds
