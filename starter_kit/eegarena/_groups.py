"""Divide a task's subjects by age, sex and handedness, and decide which groups may be shown."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eegarena._people import Person

FEWEST = 10
# The same for every data set: bands fitted to one would tell of its subjects.
_AGE_LIMITS = (9, 13, 22, 40, 65)
TRAITS: Mapping[str, tuple[str, ...]] = {
    "age": ("under 9", "9 to 12", "13 to 21", "22 to 39", "40 to 64", "65 and over"),
    "sex": ("female", "male", "other"),
    "handedness": ("right", "mixed", "left"),
}
_CHUNK = 3**10


@dataclass(frozen=True)
class Group:
    trait: str
    name: str
    members: frozenset[str] | None
    """None if it is withheld."""
    with_unknown: bool
    """It also holds the few subjects whose trait is unknown."""


def divide(
    subjects: Collection[str], people: Mapping[str, Person], scorable: Callable[[frozenset[str]], bool]
) -> list[Group]:
    """Every group that has a member."""
    labels = {subject: _labels(people.get(subject, Person())) for subject in subjects}
    held = {
        (trait, name): members
        for trait, names in TRAITS.items()
        for name in names
        if (members := frozenset(subject for subject, own in labels.items() if own[trait] == name))
    }
    hosts = []
    for trait in TRAITS:
        # Left out, so few could be had by subtraction, and a whole group would have to go for their sake.
        unknown = {subject for subject, own in labels.items() if own[trait] is None}
        large = [key for key, members in held.items() if key[0] == trait and len(members) >= FEWEST]
        if large and 0 < len(unknown) < FEWEST:
            hosts.append(max(large, key=lambda key: len(held[key])))
            held[hosts[-1]] |= unknown
    shown = [key for key, members in held.items() if len(members) >= FEWEST and scorable(members)]

    def isolating(keys: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
        return [keys[place] for place in _isolating(sorted(labels), [held[key] for key in keys])]

    dropped = []
    while telling := isolating(shown):
        dropped.append(min(telling, key=lambda key: len(held[key])))
        shown.remove(dropped[-1])
    # A group may have become harmless once others went after it.
    for key in dropped[:-1]:
        if not isolating([*shown, key]):
            shown.append(key)
    return [
        Group(*key, held[key], key in hosts) if key in shown else Group(*key, None, False) for key in held
    ]


def _labels(person: Person) -> dict[str, str | None]:
    band = None if person.age is None else TRAITS["age"][bisect_right(_AGE_LIMITS, person.age)]
    return {"age": band, "sex": person.sex, "handedness": person.handedness}


def _isolating(subjects: Sequence[str], groups: Sequence[frozenset[str]]) -> list[int]:
    """The fewest groups which, added and subtracted with or without the whole, leave under FEWEST subjects.

    Many metrics are means, so the scores of those groups would give away the score of the few.
    """
    if not groups:
        return []
    belongs = np.array([[*(subject in group for group in groups), True] for subject in subjects], np.float32)
    kinds, sizes = np.unique(belongs, axis=0, return_counts=True)
    terms = len(groups) + 1
    found: list[NDArray[np.intp]] = []
    # Counting in base 3 up to the middle passes every choice of −1, 0 and 1 but for its mirror image.
    for start in range(0, middle := 3**terms // 2, _CHUNK):
        signs = np.arange(start, min(start + _CHUNK, middle))[:, None] // 3 ** np.arange(terms) % 3 - 1
        left = (signs.astype(np.float32) @ kinds.T != 0) @ sizes
        if len(used := signs[(left > 0) & (left < FEWEST), :-1] != 0):
            found.append(np.flatnonzero(used[used.sum(axis=1).argmin()]))
    return [int(place) for place in min(found, key=len)] if found else []
