"""A final report's scores by age, sex and handedness."""

from itertools import groupby
from xml.etree.ElementTree import Element

from eegarena._groups import FEWEST
from eegarena._report_page import framed, tag
from eegarena_core.final_report.facts import TOP, Facts, GroupTable
from eegarena_core.final_report.figures import note, number, span, stacked, team
from eegarena_core.subgroups import FigureView, SubgroupRowView

_MARKS = {"worse": "▾ ", "better": "▴ ", None: ""}
_STATES = {"waiting": "Not computed yet.", "unavailable": "Not available."}
_READING = (
    "▾ and ▴ mark a group of 30 or more whose 95% interval is wholly worse, or better, than the entry’s "
    "score on all subjects. Among many groups, some are marked by chance, and more so under 100 subjects, "
    "where intervals are too narrow. "
    "A group is scored against its own spread, so a narrow one can score lower with no larger "
    f"error. A group is withheld if it has under {FEWEST} subjects, if it would give away so few by "
    "subtraction, or if it leaves a metric undefined."
)


def section(known: Facts) -> list[Element]:
    heading = tag("h2", "Scores by group")
    if known.groups is None:
        return [heading, tag("p", "They are withheld until every phase on these subjects has closed.")]
    titles = {None: "Overall"} | {task.name: task.title for task in known.board.phase.tasks}
    top = f", for the top {TOP} entries" * (len(known.entries) > TOP)
    parts = [part for task, each in known.groups.items() for part in _table(f"{titles[task]}{top}", each)]
    return [heading, *parts, note(_READING)]


def _table(caption: str, found: GroupTable) -> list[Element]:
    groups, subjects, rows = found
    if not (shown := [group for group in groups if not group.withheld]):
        why = "every group is withheld." if groups else "the release gives no age, sex or handedness."
        waiting = any(row.state == "waiting" for row in rows)
        unscored = "not computed yet." if waiting else "not available."
        return [tag("p", f"{caption}: {unscored if subjects is None else why}")]
    traits = groupby(shown, lambda group: group.trait)
    head = [
        tag("tr", tag("td"), tag("td"), *(tag("th", t.title(), colspan=len([*own])) for t, own in traits)),
        tag(
            "tr",
            tag("th", "Team", class_="text"),
            tag("th", stacked("All", f"n = {subjects:,}")),
            *(
                tag("th", stacked(group.name + "*" * group.with_unknown, f"n = {group.subjects:,}"))
                for group in shown
            ),
        ),
    ]
    withheld = ", ".join(f"{group.name} ({group.trait})" for group in groups if group.withheld)
    drawn = framed(caption, head, [_row(row, len(shown)) for row in rows])
    notes = ["* With the few subjects whose trait is unknown."] * any(group.with_unknown for group in shown)
    return [drawn, *map(note, notes + [f"Withheld: {withheld}."] * bool(withheld))]


def _row(row: SubgroupRowView, columns: int) -> Element:
    name = tag("td", team(row.team), class_="text")
    if row.all is None:
        why = tag("span", row.problem or _STATES[row.state], class_="prose note")
        return tag("tr", name, tag("td", why, colspan=columns + 1, class_="text"))
    return tag("tr", name, *(tag("td", _cell(each)) for each in (row.all, *row.groups) if each))


def _cell(figure: FigureView) -> Element:
    return stacked(_MARKS[figure.against_all] + number(figure.score, 3), span(figure.interval, 2))
