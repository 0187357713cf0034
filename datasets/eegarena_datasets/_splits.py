"""Hold subjects out: once, in k folds, or one at a time."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from eegarena._release import Fold
from eegarena_datasets._errors import DataError

WITHIN_SUBJECT = ("by-run", "by-block")


@dataclass(frozen=True)
class SubjectSplit:
    """Its seed belongs to the protocol and is public, unlike the seed that shuffles a release."""

    seed: int = 0
    valid: float = 0.2
    test: float = 0.2
    # "fixed", "k-fold", "leave-one-subject-out", "by-run" or "by-block". A protocol may choose another.
    kind: str = "fixed"
    folds: int = 5
    # The published split of the whole data set: the subjects to train, validate and test on.
    published: tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]] | None = None
    # An organiser's own split holds for whoever is left. A data set's is of use only when whole.
    binding: bool = False

    def assign(self, subjects: Collection[str], classes: Mapping[str, str] | None = None) -> dict[str, str]:
        """Return each subject's side of the fixed split. With `classes`, each class is split apart."""
        if self.published and (self.binding or not self.mismatched(subjects)):
            return self._as_published(subjects)
        assigned: dict[str, str] = {}
        for group in self._groups(subjects, classes):
            test = min(len(group) - 2, max(1, round(self.test * len(group))))
            valid = min(len(group) - test - 1, max(1, round(self.valid * len(group))))
            assigned.update(
                zip(group, ["test"] * test + ["valid"] * valid + ["train"] * len(group), strict=False)
            )
        return assigned

    def mismatched(self, subjects: Collection[str]) -> list[str]:
        """Who is in the published split or among `subjects`, and not in both."""
        return sorted({name for side in self.published or () for name in side} ^ {*subjects})

    def _as_published(self, subjects: Collection[str]) -> dict[str, str]:
        assigned: dict[str, str] = {}
        for side, names in zip(("train", "valid", "test"), self.published or (), strict=True):
            if not (present := [name for name in names if name in subjects]):
                raise DataError(
                    f"No subject under split.subjects.{side} has a recording that can be used. "
                    "Mend the recordings, or name others."
                )
            assigned |= dict.fromkeys(present, side)
        return assigned

    def make_folds(self, subjects: Collection[str], classes: Mapping[str, str] | None = None) -> list[Fold]:
        if self.kind == "fixed":
            sides = self.assign(subjects, classes)
            train, valid, test = (
                tuple(sorted(name for name in sides if sides[name] == side))
                for side in ("train", "valid", "test")
            )
            return [Fold(train=train, valid=valid, test=test)]
        groups = self._groups(subjects, classes)
        count = self.folds if self.kind == "k-fold" else len(subjects)
        if count > len(subjects):
            raise DataError(
                f"{count} folds need {count} subjects, and there are {len(subjects)}. "
                "Set fewer, with --set folds=N."
            )
        order = [name for group in groups for name in group]
        return [self._fold(groups, order[index::count], index) for index in range(count)]

    def _fold(self, groups: Sequence[list[str]], test: list[str], index: int) -> Fold:
        train, valid = [], []
        for group in groups:
            rest = [name for name in group if name not in test]
            # Turned, so that the folds do not all validate on the same subjects.
            rest = rest[index % len(rest) :] + rest[: index % len(rest)]
            count = min(len(rest) - 1, max(1, round(self.valid * len(rest))))
            valid += rest[:count]
            train += rest[count:]
        if not valid:
            raise DataError("These folds leave no subject to validate on. Set more, with --set folds=N.")
        return Fold(train=tuple(sorted(train)), valid=tuple(sorted(valid)), test=tuple(sorted(test)))

    def _groups(self, subjects: Collection[str], classes: Mapping[str, str] | None) -> list[list[str]]:
        groups = defaultdict(list)
        # Hashes give the same order under every version of NumPy and Python.
        for name in sorted(
            subjects, key=lambda name: hashlib.sha256(f"{self.seed}:{name}".encode()).digest()
        ):
            groups[classes[name] if classes else ""].append(name)
        for label, group in groups.items() or [("", [])]:
            if len(group) < 3:
                which = f" of each class, and {label} has" if label else ", and there are"
                raise DataError(
                    "A split into training, validation and test needs 3 subjects with a readable recording"
                    f"{which} {len(group)}. Download more of the data set."
                )
        return [groups[label] for label in sorted(groups)]
