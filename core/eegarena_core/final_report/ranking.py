"""A final report's opening, its ranking, and how stable that is."""

from bisect import bisect_left
from xml.etree.ElementTree import Element

from eegarena._report_page import Child, framed, table, tag
from eegarena_core.board_uncertainty import RowUncertaintyView, chance
from eegarena_core.competitions import TaskView, spell
from eegarena_core.final_report.facts import TOP, Facts, Ranked
from eegarena_core.final_report.figures import Axis, note, number, share, span, stacked, team
from eegarena_core.final_report.stability import Stability

_AGAINST = {"better": "better", "worse": "worse", "unclear": "cannot be told apart", None: "–"}
_PRIZES = {1: "first prize", 2: "second prize", 3: "third prize"}


def opening(known: Facts) -> list[Element]:
    board, phase = known.board, known.board.phase
    if board.published_at:
        state = f"Published on {spell(board.published_at, known.timezone)}."
    elif board.frozen_at:
        state = f"Frozen on {spell(board.frozen_at, known.timezone)}, and not published."
    else:
        state = f"Provisional: the ranking as it stood on {spell(known.now, known.timezone)}."
    notices = ["The data is simulated. No figure here says anything about real EEG."] * board.simulated
    if known.for_organisers:
        notices.append("The organisers’ copy. It holds what replays found, and may hold withheld scores.")
    total = sum(task.weight for task in phase.tasks)
    tasks = "; ".join(f"{task.title} ({task.weight / total:.0%})" for task in phase.tasks)
    direction = "Higher" if phase.tasks[0].higher_is_better else "Lower"
    lines = [f"{state} Teams ranked: {len(known.entries):,}.", f"Tasks: {tasks}. {direction} is better."]
    if phase.live_share:
        lines.append(f"No figure here is from the {phase.live_share:.0%} of subjects behind the live board.")
    return [*(tag("p", text, class_="notice") for text in notices), *(tag("p", text) for text in lines)]


def ranking(known: Facts) -> list[Element]:
    entries, tasks = known.entries, known.board.phase.tasks
    baseline, sure = known.board.uncertainty.baseline_score, [each.row.uncertainty for each in entries]
    # One wild entry far down must not flatten the picture of those that matter.
    seen = [value for each in entries[:TOP] for value in (each.row.score, *(_bounds(each) or ()))]
    axis = Axis(seen + ([] if baseline is None else [baseline]), baseline)
    columns: list[tuple[Child, list[Child]]] = [
        ("Rank", [str(each.row.rank) for each in entries]),
        ("Team", [_named(each) for each in entries]),
        ("Score", [stacked(number(each.row.score), _interval(each)) for each in entries]),
        (axis.heading(), [axis.picture(each.row.score, _bounds(each)) for each in entries]),
    ]
    if known.board.uncertainty.paired:
        columns.append(("Rank range", [_rank_range(each) for each in sure]))
        columns.append(("Chance of first", [chance(s.chance_of_first if s else None) for s in sure]))
        if baseline is not None:
            verdicts: list[Child] = [_AGAINST[each.against_baseline if each else None] for each in sure]
            columns.append(("Against the baseline", verdicts))
    columns += [(task.title, [_on_task(each, task) for each in entries]) for task in tasks if len(tasks) > 1]
    titles, cells = zip(*columns, strict=True)
    header = [tag("span", title, class_="wrapped") for title in titles]
    return [
        tag("h2", "Ranking"),
        *([tag("p", lead)] if (lead := _lead(known)) else []),
        table("Each team’s final entry", header, zip(*cells, strict=True), text=2),
        *map(note, _method(known)),
    ]


def stability(known: Facts) -> list[Element]:
    parts = [tag("h2", "Rank stability")]
    if (moves := known.stability) is None:
        parts.append(tag("p", "It takes an interval for every entry: see the note under the ranking."))
    else:
        parts.append(_ranks_drawn(known, moves))
        if moves.tau:
            median, *bounds = (number(value, 2) for value in moves.tau)
            agreement = (
                f"Kendall’s τ between the order of these {len(moves.shares)} entries and their order in a "
                f"draw has the median {median}, and lies between {' and '.join(bounds)} in 95% of the draws. "
                "At 1 the order is the same; at 0 it is unrelated."
            )
            parts.append(tag("p", agreement))
    if len(tasks := known.board.phase.tasks) > 1:
        ranks = zip(*(_task_ranks(known, task) for task in tasks), strict=True)
        top = zip(known.entries[:TOP], ranks, strict=True)
        rows: list[list[Child]] = [[str(each.row.rank), team(each.row.team), *own] for each, own in top]
        parts.append(
            table("Rank on each task alone", ["Rank", "Team", *(t.title for t in tasks)], rows, text=2)
        )
    return parts


def _ranks_drawn(known: Facts, moves: Stability) -> Element:
    top = len(moves.shares)
    places = [*map(str, range(1, top + 1)), *["lower"] * (len(known.entries) > top)]
    head = tag("tr", tag("th", "Team", class_="text"), *(tag("th", place, class_="heat") for place in places))
    rows = [
        tag(
            "tr",
            tag("td", team(each.row.team), class_="text"),
            *(
                tag(
                    "td",
                    share(value).rstrip("%") if value else "",
                    class_="heat",
                    style=f"--share:{value:.2f}",
                )
                for value in shares[: len(places)]
            ),
        )
        for each, shares in zip(known.entries, moves.shares.tolist(), strict=False)
    ]
    return framed(f"The rank taken in {moves.draws:,} draws of the subjects, in percent", [head], rows)


def _task_ranks(known: Facts, task: TaskView) -> list[str]:
    sign = -1 if task.higher_is_better else 1
    results = [each.row.tasks.get(task.name) for each in known.entries]
    order = sorted(sign * result.score for result in results if result)
    return [str(bisect_left(order, sign * result.score) + 1) if result else "–" for result in results[:TOP]]


def _lead(known: Facts) -> str | None:
    first, *others = (each.row.uncertainty for each in known.entries)
    if not first or first.chance_of_first is None or not others:
        return None
    rivals = sum(each.rank_range[0] == 1 for each in others if each and each.rank_range)
    said = f"The top entry is first in {chance(first.chance_of_first)} of the draws of subjects."
    if not rivals:
        return f"{said} No other has first place within its rank range."
    return f"{said} First place is also within the rank range of {rivals:,} other{'s' * (rivals > 1)}."


def _method(known: Facts) -> list[str]:
    sure, notes = known.board.uncertainty, []
    if any(each.row.uncertainty for each in known.entries):
        several = " in the smallest task" * (len(known.board.phase.tasks) > 1)
        notes.append(
            "Under each score, and as a bar, is its 95% interval, from 1,000 draws of whole subjects "
            f"({sure.subjects:,}{several}), the same for every entry. A rank range holds 95% of an entry’s "
            f"ranks in those draws.{' The dashed line is the best baseline.' * bool(sure.baseline)}"
        )
    return [*notes, *filter(None, [sure.note])]


def _rank_range(sure: RowUncertaintyView | None) -> str:
    return "–".join(map(str, sorted({*sure.rank_range}))) if sure and sure.rank_range else "–"


def _named(entry: Ranked) -> Element:
    row = entry.row
    standing = "baseline" if row.baseline else None if row.prize_eligible else "not eligible for prizes"
    struck = None if entry.run.place.stands else "struck out after the freeze"
    pretrained = row.pretrained_on and f"pretrained on: {row.pretrained_on}"
    return team(row.team, _PRIZES.get(row.prize_place or 0), row.special_prize, standing, struck, pretrained)


def _bounds(entry: Ranked) -> tuple[float, float] | None:
    return entry.row.uncertainty.interval if entry.row.uncertainty else None


def _interval(entry: Ranked) -> str:
    return span(bounds) if (bounds := _bounds(entry)) else ""


def _on_task(entry: Ranked, task: TaskView) -> Child:
    if (result := entry.row.tasks.get(task.name)) is None:
        return "missing"
    bounds = entry.row.task_intervals.get(task.name)
    return stacked(number(result.score), span(bounds) if bounds else "")
