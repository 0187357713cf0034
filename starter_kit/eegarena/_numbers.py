"""Numbers as people write them: decimal points or commas, grouped digits, and words for a missing value."""

import math
import re

MISSING_TEXT = frozenset({"", "n/a", "na", "n.a.", "nan", "null", "#n/a", "#na", "<na>", "\\n"})
# Where text is wanted these can be real values, such as a class called "none".
_MISSING_NUMBER = MISSING_TEXT | {"none", "nil", "missing", "unknown", "-", "--", "–", "—", ".", "?"}
WORDS = {**dict.fromkeys(_MISSING_NUMBER, math.nan), "true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}

_OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d+)?|[+-]?inf(?:inity)?",
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}
_TYPESET = str.maketrans({"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("+"), ord("9") + 1)}
TWO_READINGS = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")


def is_missing(cell: str) -> bool:
    """For a column whose values are known, so that `unknown` or `-` cannot be one of them."""
    return cell.lower() in _MISSING_NUMBER


def is_whole(text: str, number: float) -> bool:
    """Whether `text`, read as `number`, is surely a whole one: to some, 1.000 is a thousand."""
    return number.is_integer() and not TWO_READINGS.fullmatch(text.strip())


def readings(cell: str) -> dict[str, float]:
    """Give the value of a cell under each decimal mark that fits it: '1,234' has two, 'abc' has none."""
    text = cell.lower()
    if text in WORDS:
        return dict.fromkeys(_OTHER_MARK, WORDS[text])
    text = text.translate(_TYPESET).translate(_FULL_WIDTH)
    return {
        mark: float(text.replace(other, "").replace(" ", "").replace("'", "").replace(mark, "."))
        for mark, other in _OTHER_MARK.items()
        if _SPELLINGS[mark].fullmatch(text)
    }
