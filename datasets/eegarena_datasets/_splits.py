"""Split subjects into training, validation and test."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass

from eegarena_datasets._errors import DataError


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

    def assign(self, subjects: Collection[str]) -> dict[str, str]:
        """Return each subject's part."""
        if len(subjects) < 3:
            raise DataError(
                f"A split into training, validation and test needs 3 subjects with a readable recording, "
                f"and there are {len(subjects)}. Download more of the data set."
            )
        # Hashes give the same order under every version of NumPy and Python.
        order = sorted(subjects, key=lambda name: hashlib.sha256(f"{self.seed}:{name}".encode()).digest())
        test, valid = (max(1, round(share * len(order))) for share in (self.test, self.valid))
        parts = ["test"] * test + ["valid"] * valid + ["train"] * len(order)
        return dict(zip(order, parts, strict=False))
