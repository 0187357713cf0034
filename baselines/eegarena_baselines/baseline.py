"""What the catalogue knows of a baseline. It imports no model, so that listing them is quick."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from eegarena_baselines.architectures import ARCHITECTURES
from eegarena_baselines.options import Option, Value
from eegarena_baselines.training import Trainer
from eegarena_scoring import TASKS

HBN_TASKS = ("hbn-behaviour", "hbn-factors")
WINDOW_TASKS = tuple(name for name, spec in TASKS.items() if spec.classes)
TASKS_OF_2025 = tuple(name for name in TASKS if name.startswith("eeg2025-"))
CLASSIFICATION = ("classification",)
ANY_KIND = ("classification", "regression")


@dataclass(frozen=True)
class Baseline:
    """`modules` go into the zip unchanged: the first as submission.py, the rest as the package it imports."""

    name: str
    description: str
    tasks: tuple[str, ...]
    modules: tuple[str, ...]
    trainer: Trainer | None = None
    packs_untrained: bool = False
    kinds: tuple[str, ...] = ()
    """It serves every task of these kinds that is trained on the platform, whatever its name."""
    options: Mapping[str, Option] = field(default_factory=dict)
    is_encoder: bool = False
    fixed: Mapping[str, Value] = field(default_factory=dict)
    """Stored with the options, and no user's to change: it tells apart baselines that share a module."""
    aliases: tuple[str, ...] = ()
    trained: "Baseline | None" = None
    """The form that `train` makes, where `pack` makes another."""

    def beside(self, trained: "Baseline") -> "Baseline":
        """One name for this form and for a network that is trained beforehand."""
        if trained.packs_untrained or not self.packs_untrained:
            raise ValueError(f"Two families list the baseline {self.name}.")
        return replace(self, tasks=trained.tasks + self.tasks, trained=trained)

    @property
    def packed_tasks(self) -> tuple[str, ...]:
        return tuple(task for task in self.tasks if not self.trained or task not in self.trained.tasks)

    @property
    def is_neural(self) -> bool:
        """Tell whether `train` trains it as a network, beforehand."""
        return self.name in ARCHITECTURES

    @property
    def commands(self) -> list[str]:
        return ["train"] * (self.is_neural or self.trainer is not None) + ["pack"] * self.packs_untrained


def fitted(
    name: str,
    description: str,
    *modules: str,
    kinds: tuple[str, ...] = ANY_KIND,
    options: Mapping[str, Option] | None = None,
    is_encoder: bool = False,
    fixed: Mapping[str, Value] | None = None,
    aliases: tuple[str, ...] = (),
) -> Baseline:
    """A Model or an Encoder that is fitted on the platform. A module in a folder is `folder.module`."""
    return Baseline(
        name,
        description,
        WINDOW_TASKS,
        (*modules, "packed") if options else modules,
        packs_untrained=True,
        kinds=kinds,
        options=options or {},
        is_encoder=is_encoder,
        fixed=fixed or {},
        aliases=aliases,
    )
