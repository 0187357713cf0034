"""Read a task's truth and predictions from tables, and line their rows up by id."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegarena._tables import Table, read_table
from eegarena._text import FileError, listed, plain_name, quoted
from eegarena_scoring import Columns, Output, ScoringError, TaskSpec
from eegarena_scoring._errors import TruthValueError


def read_truth(path: Path, spec: TaskSpec) -> Columns:
    """Read `id`, `subject` and the targets. Where a row is a subject, its id serves as both."""
    keys = ["id"] if spec.row == "subject" else ["id", "subject"]
    table = read_table(path, required=[*keys, *spec.targets])
    # Object arrays, since one long id would widen every cell of a fixed-width one.
    ids = np.array(list(_rows_by_id(table)), dtype=object)
    subjects = np.array(_names(table, "subject"), dtype=object) if "subject" in table else ids
    targets = {name: _target(table, name, spec) for name in spec.targets}
    truth = {"id": ids, "subject": subjects, **targets}
    try:
        spec.check_truth(truth)
    except TruthValueError as error:
        raise table.error(error.row, error.column, error.problem) from None
    except ScoringError as error:
        raise FileError(f"{table.name}: {error}") from None
    return truth


def read_predictions(path: Path, spec: TaskSpec, truth: Columns) -> Columns:
    """Read `id` and the outputs, a column a class for probabilities, in the truth's row order."""
    columns = {output: spec.classes if output.shape else (output.name,) for output in spec.outputs}
    table = read_table(path, required=["id", *(name for names in columns.values() for name in names)])
    order = _matched(table, truth["id"].tolist(), spec)
    predictions = {}
    for output, names in columns.items():
        values = np.column_stack([_predicted(table, name, output, spec) for name in names])
        predictions[output.name] = values[order].reshape(len(order), *output.shape)
    return predictions


def _rows_by_id(table: Table) -> dict[str, int]:
    if not len(table):
        raise FileError(f"{table.name} has a header but no rows. Check that it is the right file.")
    rows: dict[str, int] = {}
    for row, name in enumerate(_names(table, "id")):
        if (first := rows.setdefault(name, row)) != row:
            raise table.error(row, "id", f"is also on line {table.lines[first]}. Give each id one row.")
    return rows


def _names(table: Table, column: str) -> list[str]:
    names = table.text(column)
    if "" in names:
        raise table.error(names.index(""), column, f"is missing. Give every row its {column}.")
    return names


def _matched(table: Table, ids: list[str], spec: TaskSpec) -> list[int]:
    rows, known = _rows_by_id(table), set(ids)
    missing = [name for name in ids if name not in rows]
    unknown = [name for name in rows if name not in known]
    if not missing and not unknown:
        return [rows[name] for name in ids]
    problems = []
    if missing:
        problems.append(f"lacks {len(missing):,} of the truth's {len(ids):,} ids ({listed(missing, 5)})")
    if unknown:
        line = table.lines[rows[unknown[0]]]
        problems.append(f"has ids that the truth does not ({listed(unknown, 5)}; the first on line {line})")
    mend = _near_miss(missing, unknown) or f"Give one row for each {spec.row} of the truth, and no others."
    raise FileError(f"{table.name} {' and '.join(problems)}. {mend}")


def _near_miss(missing: list[str], unknown: list[str]) -> str | None:
    """Spot ids that a spreadsheet or a data frame has rewritten."""

    def loosely(name: str) -> str:
        return name.casefold().removesuffix(".0").lstrip("0")

    wanted = {loosely(name): name for name in missing}
    for name in unknown:
        if meant := wanted.get(loosely(name)):
            return f"Ids are compared as text: write {quoted(name)} as the truth does, {quoted(meant)}."
    return None


def _target(table: Table, column: str, spec: TaskSpec) -> NDArray[np.float64]:
    if not spec.classes:
        return table.numbers(column)
    indices = {f"{index}{end}": index for index in range(len(spec.classes)) for end in ("", ".0", ",0")}
    indices |= {plain_name(name): index for index, name in enumerate(spec.classes)}
    # Not plain_name alone, which would read the label -1 as 1.
    labels = [plain_name(cell) if cell[:1].isalpha() else cell for cell in table.text(column)]
    return np.array([indices.get(label, np.nan) for label in labels], np.float64)


def _predicted(table: Table, column: str, output: Output, spec: TaskSpec) -> NDArray[np.float64]:
    values = table.numbers(column)
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise table.error(int(bad[0]), column, f"is not a finite number. Predict one for every {spec.row}.")
    if output.probability and len(bad := np.flatnonzero((values < 0) | (values > 1))):
        raise table.error(int(bad[0]), column, "is not a probability. Give a number between 0 and 1.")
    return values
