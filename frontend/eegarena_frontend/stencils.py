"""A page that is rendered once, with holes for what differs between its viewers."""

import re
from collections.abc import Mapping

from markupsafe import Markup

# Users' text is escaped, so it can open no comment.
_HOLE = re.compile(r"<!--hole ([\w ]+)-->")


def hole(*name: object) -> Markup:
    return Markup("<!--hole {}-->").format(" ".join(map(str, name)))


class Stencil:
    def __init__(self, html: str) -> None:
        pieces = _HOLE.split(html)
        self._holes = {pieces[at]: at for at in range(1, len(pieces), 2)}
        self._pieces = [b"" if at % 2 else piece.encode() for at, piece in enumerate(pieces)]

    def __contains__(self, name: str) -> bool:
        return name in self._holes

    def fill(self, html: Mapping[str, str]) -> bytes:
        """Holes that get nothing close up."""
        pieces = self._pieces.copy()
        for name, text in html.items():
            if (at := self._holes.get(name)) is not None:
                pieces[at] = text.encode()
        return b"".join(pieces)
