"""A report as one HTML file that loads nothing. It is built as a tree, so text is always escaped."""

from collections.abc import Iterable, Sequence
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

Child = Element | str | None

_LOADS_NOTHING = "default-src 'none'; style-src 'unsafe-inline'"


def tag(name: str, /, *children: Child, **attributes: str | float) -> Element:
    """In an attribute's name, `class_` is class and `aria_label` is aria-label."""
    element = Element(name)
    for key, value in attributes.items():
        written = f"{value:.1f}" if isinstance(value, float) else str(value)
        element.set(key.rstrip("_").replace("_", "-"), written)
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif child and len(element):
            element[-1].tail = (element[-1].tail or "") + child
        elif child:
            element.text = (element.text or "") + child
    return element


def page(title: str, *body: Child) -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_LOADS_NOTHING),
        tag("title", title),
        tag("style", (files("eegarena") / "_templates" / "report.css").read_text(encoding="utf-8")),
    )
    root = tag("html", head, tag("body", tag("main", tag("h1", title), *body)), lang="en")
    return f"<!doctype html>\n{tostring(root, encoding='unicode', method='html')}\n"


def table(
    caption: str, header: Sequence[Child], rows: Iterable[Sequence[Child]], *, text: int = 1
) -> Element:
    """The first `text` columns are set left, and the rest, figures, right."""

    def line(name: str, cells: Sequence[Child]) -> Element:
        return tag(
            "tr", *(tag(name, cell, class_="text" if at < text else "") for at, cell in enumerate(cells))
        )

    return framed(caption, [line("th", header)], [line("td", row) for row in rows])


def framed(caption: str, head: Sequence[Element], body: Sequence[Element]) -> Element:
    """A table that scrolls by itself where it is too wide, by keyboard too."""
    grid = tag("table", tag("thead", *head), tag("tbody", *body))
    scroller = tag("div", grid, class_="scroll", tabindex=0, role="region", aria_label=caption)
    return tag("figure", tag("figcaption", caption), scroller)
