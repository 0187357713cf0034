"""Tables laid out as the study file asks: some labels down the side, others across the top."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from eegarena._file_sections import Mistake
from eegarena._report_page import framed, tag
from eegarena._text import choices, plain_name, quoted
from eegarena_study.context import at, named
from eegarena_study.results import Result
from eegarena_study.study_file import TableFile

Labels = Mapping[str, str]
Key = tuple[str, ...]


@dataclass(frozen=True)
class _Figure:
    labels: Labels
    value: float | None
    spread: float | None = None
    lower_is_better: bool = False
    absence: str = "–"


def levels_of(rows: Sequence[Labels]) -> dict[str, list[str]]:
    """Each label and its values, in the order of the file."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: list(dict.fromkeys(row[name] for row in rows if name in row)) for name in names}


def checked(table: TableFile, rows: Sequence[Labels], forced: Collection[str] = ()) -> TableFile:
    """The table in the study's own spellings. Each of its cells must show one result, never a blend.

    The command line has set the factors in `forced`, so the table no longer chooses among them.
    """
    levels, where = levels_of(rows), {}
    axes = [*levels, "metric", "subject"]
    for key, values in table.where.items():
        with at("where", key):
            if (name := named(key, [*levels, "subject"], "label")) == "subject":
                where[name] = values
            elif name not in forced:
                where[name] = tuple(named(value, levels[name], name) for value in values)
    sides = {}
    for side in ("rows", "columns"):
        with at(side):
            sides[side] = tuple(named(name, axes, "label") for name in getattr(table, side))
    with at("within"):
        within = table.within and named(table.within, sides["rows"] + sides["columns"], "row or column")
    shown = [*sides["rows"], *sides["columns"]]
    if len(table.metrics) > 1 and "metric" not in shown:
        sides["columns"] += ("metric",)
    if len(where.get("subject", ())) > 1 and "subject" not in shown:
        raise Mistake("add subject to the rows or columns, or choose one.", "where", "subject")
    _refuse_blends([row for row in rows if _is_chosen(row, where)], shown)
    metrics = tuple(map(plain_name, table.metrics))
    return table.model_copy(update={**sides, "where": where, "metrics": metrics, "within": within})


def _refuse_blends(rows: Sequence[Labels], shown: Sequence[str]) -> None:
    seen: dict[Key, Labels] = {}
    for row in rows:
        if (first := seen.setdefault(_key(row, shown), row)) != row:
            name = next(name for name in {**row, **first} if row.get(name) != first.get(name))
            raise Mistake(
                f"results that differ in {quoted(name)} would share a cell of this table. "
                "Add it to 'rows:' or 'columns:', or choose one value under 'where:'."
            )


def _is_chosen(row: Labels, where: Mapping[str, Sequence[str]]) -> bool:
    return all(
        plain_name(row[name]) in map(plain_name, values) for name, values in where.items() if name in row
    )


def _key(row: Labels, names: Sequence[str]) -> Key:
    return tuple(row.get(name, "") for name in names)


def draw(table: TableFile, rows: Sequence[tuple[Labels, Result | None]]) -> Element:
    rows = [(labels, result) for labels, result in rows if _is_chosen(labels, table.where)]
    titles = {name: title for _, result in rows if result for name, title in result.titles.items()}
    measures = list(dict.fromkeys(result.titles["score"] for _, result in rows if result and result.titles))
    titles["score"] = " or ".join(measures) or "Score"
    figures = [
        figure
        for labels, result in rows
        for figure in _figures(table, labels, result)
        if _is_chosen(figure.labels, table.where)
    ]
    cells = {(_key(each.labels, table.rows), _key(each.labels, table.columns)): each for each in figures}
    down, across = (_nested([key[side] for key in cells]) for side in (0, 1))
    ranks = _ranks(table, figures)
    body = []
    for before, key in itertools.pairwise([(), *down]):
        texts = _titled(key, table.rows, titles)
        heads = (
            tag("th", text if key[: at + 1] != before[: at + 1] else "", class_="text", scope="row")
            for at, text in enumerate(texts)
        )
        line = (_drawn(table, cells.get((key, column)), ranks) for column in across)
        body.append(tag("tr", *heads, *line))
    drawn = framed(table.title, list(_head(table, across, titles)), body)
    drawn.append(tag("p", _footnote(table, figures, titles, ranks), class_="note"))
    return drawn


def _figures(table: TableFile, labels: Labels, result: Result | None) -> Iterator[_Figure]:
    by_subject = "subject" in (*table.rows, *table.columns, *table.where)
    for metric in table.metrics:
        own = {**labels, "metric": metric}
        if result is None or result.error:
            yield _Figure(own, None, absence="failed" if result else "not run")
            continue
        lower = metric in result.lower_is_better
        whole = _Figure(own, result.metrics.get(metric), result.deviation(table.spread, metric), lower)
        if not by_subject:
            yield whole
            continue
        values = result.over["subjects"].get(metric) or [None] * len(result.subjects)
        for subject, value in zip(result.subjects, values, strict=True):
            yield replace(whole, labels={**own, "subject": subject}, value=value, spread=None)


def _nested(keys: Sequence[Key]) -> list[Key]:
    """Those that begin alike together, and otherwise as they first came."""
    order: dict[Key, int] = {}
    return sorted(
        dict.fromkeys(keys),
        key=lambda key: [order.setdefault(key[: n + 1], len(order)) for n in range(len(key))],
    )


def _titled(key: Key, names: Sequence[str], titles: Labels) -> list[str]:
    return [
        titles.get(text, text) if name == "metric" else text for name, text in zip(names, key, strict=True)
    ]


def _head(table: TableFile, across: Sequence[Key], titles: Labels) -> Iterator[Element]:
    for depth in range(1, len(table.columns) + 1):
        last = depth == len(table.columns)
        cells = [tag("th", heading(name) * last, class_="text") for name in table.rows]
        for start, group in itertools.groupby(key[:depth] for key in across):
            text = _titled(start, table.columns[:depth], titles)[-1]
            cells.append(tag("th", text, scope="col") if last else tag("th", text, colspan=len([*group])))
        yield tag("tr", *cells)


def heading(name: str) -> str:
    return name.replace("_", " ").replace(".", ": ").capitalize()


def _ranks(table: TableFile, figures: Sequence[_Figure]) -> dict[int, int]:
    """By a figure's id: 0 for the best among its rivals, and 1 for the next where there are three or more."""
    if table.best == "none":
        return {}
    alike = [*(table.columns if table.best == "column" else table.rows), "metric", table.within or ""]
    rivals: dict[Key, dict[int, float]] = {}
    for figure in figures:
        if figure.value is not None:
            merit = float(_number(table, figure, figure.value)) * (-1 if figure.lower_is_better else 1)
            rivals.setdefault(_key(figure.labels, alike), {})[id(figure)] = merit
    ranks: dict[int, int] = {}
    for merits in rivals.values():
        top = sorted(set(merits.values()), reverse=True)[:-1][:2]
        ranks |= {figure: top.index(merit) for figure, merit in merits.items() if merit in top}
    return ranks


def _number(table: TableFile, figure: _Figure, value: float) -> str:
    if figure.labels["metric"] == "seconds":
        return f"{value:.0f}"
    digits = table.digits if table.digits is not None else 1 if table.percent else 3
    return f"{value * (100 if table.percent else 1):.{digits}f}"


def _drawn(table: TableFile, figure: _Figure | None, ranks: Mapping[int, int]) -> Element:
    if figure is None or figure.value is None:
        return tag("td", figure.absence if figure else "–", class_="note")
    number = tag({0: "b", 1: "u"}.get(ranks.get(id(figure), 2), "span"), _number(table, figure, figure.value))
    if figure.spread is None:
        return tag("td", number)
    return tag("td", number, tag("small", f" ± {_number(table, figure, figure.spread)}"))


def _footnote(table: TableFile, figures: Sequence[_Figure], titles: Labels, ranks: Mapping[int, int]) -> str:
    said = ", ".join(titles.get(metric, metric) for metric in table.metrics) + ", in %" * table.percent
    if any(figure.spread is not None for figure in figures):
        said += f", ± the standard deviation over {table.spread}"
    said += "".join(f"; {name} {', '.join(values)}" for name, values in table.where.items()) + "."
    if ranks:
        said += f" Bold is the best of a {table.best}" + (f" within a {table.within}" if table.within else "")
        said += ", underlined the next." if 1 in ranks.values() else "."
    for metric in table.metrics:
        if metric not in titles and len(titles) > 1:
            said += f" No result has the metric {quoted(metric)}. {choices(metric, titles)}"
    return said
