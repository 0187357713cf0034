"""The study's report: its own tables, then effects, interactions and reversed rankings, part by part."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element

from eegarena._protocols import TRAINING_FACTORS
from eegarena._report_page import page, table, tag
from eegarena._report_plots import Point, Series, line_plot
from eegarena_study import analysis, layouts
from eegarena_study.analysis import Key, Mean, Reversal, Score
from eegarena_study.layouts import heading
from eegarena_study.plan import Part, Plan, Row
from eegarena_study.results import Result, status
from eegarena_study.study_file import TableFile

Lines = Mapping[str, Mapping[Key, Mean]]

_MOST_REVERSALS = 50
_MOST_INTERACTIONS = 24
_EFFECTS = (
    "Each point is a mean over the other factors, from settings that were scored at every level. Bars are "
    "± the standard deviation over seeds. A model that trains itself is left out of the training factors."
)
_INTERACTIONS = (
    "Lines that are not parallel interact. The size is the most that a step in one factor gains or loses by "
    "a step in the other."
)
_REVERSALS = (
    "A reversal is beyond the seeds' spread if both leads exceed the two models' standard deviations over "
    "seeds, added in quadrature. That is no test of significance: other subjects could give another order."
)


def report(plan: Plan, results: Mapping[str, Result]) -> str:
    states = [status(results.get(key)) for key in plan.cells]
    counts = ", ".join(f"{states.count(state):,} {state}" for state in sorted(set(states)))
    body = [tag("p", plan.description), tag("p", f"Cells: {counts}.", class_="note")]
    done = [(cell, results[key]) for key, cell in plan.cells.items() if key in results]
    if simulated := dict.fromkeys(cell.windows.task.name for cell, result in done if result.simulated):
        body.append(tag("p", f"The data of {', '.join(simulated)} is simulated.", class_="notice"))
    for part in plan.parts:
        body += _Section(part, results).drawn("Results" if part.name == plan.name else part.name)
    body.append(tag("h2", "Record"))
    notes = (f"{cell.windows.task.name}: {note}" for cell, result in done for note in result.notes)
    body += [tag("p", note, class_="note") for note in dict.fromkeys(notes)]
    if failures := [
        (
            tag("span", cell.title, class_="prose"),
            error["kind"],
            tag("span", error["message"], class_="prose"),
        )
        for cell, result in done
        if (error := result.error)
    ]:
        body.append(table("Failed cells", ("Cell", "Kind", "Message"), failures, text=3))
    protocols = dict.fromkeys(
        (cell.windows.task.name, result.hashes["protocol"][:12], result.protocol)
        for cell, result in done
        if not result.error
    )
    body.append(table("Protocols", ("Task", "Hash", "Protocol"), protocols, text=3))
    return page(plan.name, *body)


class _Section:
    def __init__(self, part: Part, results: Mapping[str, Result]) -> None:
        self._part, self._results = part, results
        self._levels = layouts.levels_of([row.labels for row in part.rows])
        self._conditions = [name for name in part.conditions if len(self._levels[name]) > 1]
        self._factors = self._conditions + [name for name in part.options if len(self._levels[name]) > 1]
        self._tasks: dict[str, list[tuple[Row, Result]]] = {}
        for row in part.rows:
            if (result := results.get(row.cell.key)) and not result.error:
                title = row.labels["task"] + " (simulated)" * result.simulated
                self._tasks.setdefault(title, []).append((row, result))
        self._bound = {
            task: [self._score(row, result) for row, result in rows] for task, rows in self._tasks.items()
        }

    def drawn(self, title: str) -> Iterator[Element]:
        yield from (tag("h2", title), tag("p", self._part.description))
        rows = [(row.labels, self._results.get(row.cell.key)) for row in self._part.rows]
        for layout in self._part.tables or [self._whole_table()]:
            drawn = layouts.draw(layout, rows)
            if any(result and result.simulated for _, result in rows):
                drawn[0].text = f"{layout.title} (simulated data)"
            yield drawn
        yield from self._effects()
        yield from self._interactions()
        yield from self._reversals()

    def _whole_table(self) -> TableFile:
        across = ("task", *self._conditions[:1])
        down = ("model", *self._part.options, *self._conditions[1:])
        return TableFile(title="Scores", rows=down, columns=across)

    def _score(self, row: Row, result: Result, *, on_a_board: bool = False) -> Score:
        """On a board, each point of a grid is a model of its own, and has a place under every condition."""
        model, is_encoder = row.cell.model.name, row.cell.model.is_encoder
        names = [
            name
            for name in self._factors
            if name in row.labels
            and (on_a_board or is_encoder or name not in TRAINING_FACTORS or name not in self._conditions)
        ]
        if on_a_board and (point := [name for name in names if name not in self._conditions]):
            model += f" ({', '.join(f'{name}={row.labels[name]}' for name in point)})"
        value = result.score or 0.0
        seeds = [seed or 0.0 for seed in result.over["seeds"]["score"]] or [value] * is_encoder
        return Score(model, {name: row.labels[name] for name in names}, value, seeds)

    def _plot(self, task: str, title: str, factor: str, by: str, lines: Lines) -> Element:
        levels = self._levels[factor]
        series = []
        for name, means in lines.items():
            found = (means.get((level,)) for level in levels)
            points = [Point(each.value, each.spread) if each else None for each in found]
            series.append(
                Series(name if by == "model" else f"{by} {name}", points, self._levels[by].index(name))
            )
        return line_plot(f"{task}: {title}", levels, series, measure=self._tasks[task][0][1].titles["score"])

    def _effects(self) -> Iterator[Element]:
        rows, plots = [], []
        for factor, (task, scores) in itertools.product(self._factors, self._bound.items()):
            if means := analysis.means(scores, factor):
                worst, *_, best = sorted(means, key=lambda level: means[level].value)
                size = means[best].value - means[worst].value
                rows.append((heading(factor), task, best[0], worst[0], f"{size:.3f}"))
            if lines := analysis.means_by_model(scores, factor):
                plots.append(self._plot(task, heading(factor).lower(), factor, "model", lines))
        if plots:
            yield from (tag("h3", "Each factor's effect"), tag("p", _EFFECTS, class_="note"))
            yield tag("div", *plots, class_="plots")
            yield table("Effects, over all models", ("Factor", "Task", "Best", "Worst", "Gap"), rows, text=4)

    def _interactions(self) -> Iterator[Element]:
        found = [
            (analysis.interaction(means), task, pair, means)
            for task, scores in self._bound.items()
            for pair in itertools.combinations([*self._factors, "model"], 2)
            if (means := analysis.crossed(scores, *pair))
        ]
        if not found:
            return
        found.sort(key=lambda each: -each[0])
        rows, plots = [], list[Element]()
        for size, task, (first, second), means in found:
            title = f"{heading(first)} × {heading(second).lower()}"
            rows.append((title, task, f"{size:.3f}"))
            # A factor against the models is already drawn, as its effect.
            if second != "model" and len(plots) < _MOST_INTERACTIONS:
                lines: dict[str, dict[Key, Mean]] = {}
                for (level, line), value in means.items():
                    lines.setdefault(line, {})[level,] = value
                plots.append(self._plot(task, title.lower(), first, second, lines))
        yield from (tag("h3", "Interactions"), tag("p", _INTERACTIONS, class_="note"))
        yield tag("div", *plots, class_="plots")
        yield table("Interactions, the largest first", ("Factors", "Task", "Size"), rows, text=2)

    def _reversals(self) -> Iterator[Element]:
        found, compared = list[tuple[str, Reversal]](), 0
        for task, rows in self._tasks.items():
            scores = [self._score(row, result, on_a_board=True) for row, result in rows]
            swaps, count = analysis.reversals(scores, self._conditions)
            found, compared = found + [(task, swap) for swap in swaps], compared + count
        if not compared:
            return
        found.sort(key=lambda each: not each[1].beyond_seeds)
        beyond = sum(bool(swap.beyond_seeds) for _, swap in found)
        yield tag("h3", "Rankings that reverse")
        yield tag(
            "p",
            f"Of {compared:,} comparisons of two models across a change of protocol or of one factor, the "
            f"order reverses in {len(found):,}, and beyond the seeds' spread in {beyond:,}.",
        )
        if found:
            yield tag("p", _REVERSALS, class_="note")
            caption = f"The first {_MOST_REVERSALS}" if len(found) > _MOST_REVERSALS else "Reversals"
            header = ("Task", "Beyond", "Under", "Leads", "But under", "Leads", "With")
            lines = (_reversal(task, swap) for task, swap in found[:_MOST_REVERSALS])
            width = len(header) - (len(self._conditions) < 2)
            yield table(caption, header[:width], (line[:width] for line in lines), text=width)


def _reversal(task: str, swap: Reversal) -> Sequence[str]:
    cells = [task, {True: "yes", False: "no", None: "unknown"}[swap.beyond_seeds]]
    for level, model, gap, spread in zip(
        swap.levels, (swap.leader, swap.other), swap.gaps, swap.spreads, strict=True
    ):
        cells.append(level if swap.factor == "protocol" else f"{swap.factor} {level}")
        cells.append(f"{model} by {abs(gap):.3f}" + ("" if spread is None else f" ± {spread:.3f}"))
    return [*cells, ", ".join(map(" ".join, swap.held.items()))]
