"""Targets that can be told without the signal: from the order of rows, or from how much a subject has."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.stats import rankdata

from eegarena._release import Columns
from eegarena_datasets._audit._findings import Finding
from eegarena_datasets._audit._holdings import Audited, Holding, mapped
from eegarena_datasets._audit._permuting import Floats, Rows, Suspicion, unit_columns

# With fewer, not even a perfect relation is rare enough among the permutations.
_FEWEST_SUBJECTS = 8
# Of a target's variance. Where subjects differ less, knowing a subject's mean wins next to nothing.
_LEAST_BETWEEN = 0.02
_LAGS = (1, 2, 3)
_STRETCHES, _STRETCH_ROWS = 8, 500
_SHUFFLE = "Prepare the release again, which shuffles it."


def suspicions(audited: Audited) -> Iterator[Suspicion]:
    task, truth = audited.task, audited.task.truth()
    names, targets = _targets(audited, truth)
    if task.folds:
        folds = truth.get("fold", np.zeros(task.rows, np.intp))
        yield _order(audited, "test windows", names, targets, folds)
        yield _neighbours(audited, np.unique(truth["subject"], return_inverse=True)[1], folds)
    elif task.spec.row == "trial":
        sizes = [len(holding.rows) for holding in audited.holdings]
        yield _order(audited, "a subject's trials", names, targets, np.repeat(np.arange(len(sizes)), sizes))
    subjects = _by_subject(audited)
    means = np.array([_means(audited, own) for own in subjects.values()])
    if not task.folds:
        yield _order(audited, "subjects", names, means, np.zeros(len(means), np.intp))
    matters = np.nanvar(means, axis=0) >= _LEAST_BETWEEN * np.nanvar(targets, axis=0)
    yield _amounts(audited, list(subjects.values()), names, means * matters)


def gaps(audited: Audited) -> Iterator[Finding]:
    if (count := len(_by_subject(audited))) < _FEWEST_SUBJECTS:
        message = (
            f"it takes {_FEWEST_SUBJECTS} subjects to show that their order or amount of signal "
            f"predicts a target, and there are {count}."
        )
        yield audited.finding("note", "not_checked", message)


def _by_subject(audited: Audited) -> dict[str, list[Holding]]:
    subjects = defaultdict(list)
    for holding in audited.holdings:
        subjects[holding.subject].append(holding)
    return subjects


def _targets(audited: Audited, columns: Columns) -> tuple[list[str], Floats]:
    """A column a target, or a class."""
    spec = audited.task.spec
    if spec.classes:
        is_class = columns[spec.targets[0]][:, None] == np.arange(len(spec.classes))
        return [f"the class {name}" for name in spec.classes], is_class.astype(float)
    return list(spec.targets), np.column_stack([columns[name] for name in spec.targets]).astype(float)


def _means(audited: Audited, holdings: Sequence[Holding]) -> Floats:
    table = np.concatenate([_targets(audited, holding.targets)[1] for holding in holdings])
    # Rounded, or the mean of a constant would depend on its number of rows.
    return np.asarray(np.ma.masked_invalid(table).mean(axis=0).filled(np.nan).round(9))


def _centred_ranks(table: Floats, groups: Rows) -> Floats:
    """A missing value lies at its group's centre."""
    ranks = np.ma.masked_invalid(rankdata(table, axis=0, nan_policy="omit"))
    pieces = np.split(ranks, np.flatnonzero(np.diff(groups)) + 1)
    return unit_columns(np.concatenate([np.ma.filled(piece - piece.mean(axis=0), 0) for piece in pieces]))


def _stretches(rows: int) -> Rows:
    """Evenly spaced runs of rows, which bound the time that a permutation takes."""
    if rows <= _STRETCHES * _STRETCH_ROWS:
        return np.arange(rows)
    starts = np.linspace(0, rows - _STRETCH_ROWS, _STRETCHES, dtype=np.intp)
    return np.asarray(starts[:, None] + np.arange(_STRETCH_ROWS)).ravel()


def _order(audited: Audited, rows: str, names: Sequence[str], table: Floats, groups: Rows) -> Suspicion:
    kept = _stretches(len(groups))
    groups = groups[kept]
    ranks, place = _centred_ranks(table[kept], groups), _centred_ranks(kept[:, None].astype(float), groups)

    def correlations(order: Rows) -> Floats:
        shuffled = ranks[order]
        lagged = [np.einsum("ij,ij->j", shuffled[lag:], shuffled[:-lag]) for lag in _LAGS]
        return np.abs([place[:, 0] @ shuffled, *lagged])

    seen = correlations(np.arange(len(kept)))
    lag, target = np.unravel_index(seen.argmax(), seen.shape)
    source = "that of the rows nearby" if lag else "the position"
    message = (
        f"the order of {rows} gives {names[int(target)]} away: its rank correlation with {source} is "
        f"{seen.max():.2f} in size. {_SHUFFLE}"
    )
    return Suspicion(audited.finding("leak", "order", message), lambda o: correlations(o).max(), groups)


def _neighbours(audited: Audited, subjects: Rows, folds: Rows) -> Suspicion:
    kept = _stretches(len(subjects))
    subjects = subjects[kept]

    def together(order: Rows) -> float:
        return float((np.diff(subjects[order]) == 0).sum() / max(1, len(order) - 1))

    message = (
        f"{together(np.arange(len(kept))):.0%} of the test windows follow one of the same subject, so an "
        f"entry can pool a subject's windows. {_SHUFFLE}"
    )
    return Suspicion(audited.finding("leak", "order", message), together, folds[kept])


def _amounts(
    audited: Audited, subjects: Sequence[Sequence[Holding]], names: Sequence[str], means: Floats
) -> Suspicion:
    amounts = [_amount(audited, own) for own in subjects]
    measures = list(dict.fromkeys(measure for amount in amounts for measure in amount))
    everyone = np.zeros(len(subjects), np.intp)
    table = _centred_ranks(np.array([[amount[m] for m in measures] for amount in amounts]), everyone)
    ranks = _centred_ranks(means, everyone)
    seen = table.T @ ranks
    measure, target = np.unravel_index(np.abs(seen).argmax(), seen.shape)
    kind, said = measures[measure]
    message = (
        f"a subject's {said} predicts {names[int(target)]} (rank correlation {seen[measure, target]:.2f} "
        f"over {len(subjects):,} subjects). Give each the same amount, or add a baseline that uses it."
    )
    # Test windows are mixed, so an entry must group them by subject before it can count them.
    finding = audited.finding("warning" if audited.task.folds else "leak", kind, message)
    return Suspicion(finding, lambda order: np.abs(table.T @ ranks[order]).max(), everyone)


def _amount(audited: Audited, holdings: Sequence[Holding]) -> dict[tuple[str, str], float]:
    amount: dict[tuple[str, str], float] = defaultdict(float)
    for holding in holdings:
        amount["count", f"number of {audited.task.spec.row}s"] += len(holding.rows)
        for paradigm, path in holding.recordings:
            for recordings in ("recordings", f"{paradigm} recordings"):
                amount["count", f"number of {recordings}"] += 1
                amount["length", f"length of {recordings}"] += mapped(path).shape[1]
    return amount
