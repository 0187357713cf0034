"""A subject's age, sex and handedness. They lie beside the truth, for scores by group."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

Sex = Literal["female", "male", "other"]
Hand = Literal["right", "mixed", "left"]

# The usual cut of the Edinburgh Handedness Inventory, whose quotient runs from −100 to 100.
_LATERAL = 40
_HBN_SEX: dict[float, Sex] = {0: "female", 1: "male"}


@dataclass(frozen=True)
class Person:
    age: float | None = None
    sex: Sex | None = None
    handedness: Hand | None = None

    @classmethod
    def of_traits(cls, traits: Mapping[str, float]) -> Self:
        """From an HBN item's traits, in which NaN is unknown."""
        age = float(traits["age"])
        return cls(
            age if math.isfinite(age) else None, _HBN_SEX.get(traits["sex"]), hand(traits["handedness"])
        )


def hand(quotient: float) -> Hand | None:
    if math.isnan(quotient):
        return None
    return "right" if quotient > _LATERAL else "left" if quotient < -_LATERAL else "mixed"


def people_file(task: str) -> str:
    return f"truth/{task}.people.json"
