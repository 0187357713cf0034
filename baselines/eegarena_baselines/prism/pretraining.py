"""Pretrain PRISM on folders of unlabelled recordings. Files appear whole, so any kill can be resumed."""

import hashlib
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch.utils.data import DataLoader

from eegarena._drafts import locked, writing_whole
from eegarena_baselines.checkpoints import Checkpoint
from eegarena_baselines.errors import BaselineError
from eegarena_baselines.prism import corpus, weights
from eegarena_baselines.prism.batches import Batches, Montage, Recording
from eegarena_baselines.prism.learning import Learner
from eegarena_baselines.prism.network import SFREQ
from eegarena_baselines.prism.processes import Processes, joined
from eegarena_baselines.prism.settings import Pretraining
from eegarena_baselines.training import Progress

_MOST_LISTED = 20
_STATE = "state.checkpoint"


@dataclass(frozen=True)
class Reporter:
    log: Callable[[str], None] = lambda line: None
    stage: Callable[[str], AbstractContextManager[Progress]] = lambda _: nullcontext(lambda *_: None)


def pretrain(
    folders: Sequence[Path],
    out: Path,
    settings: Pretraining,
    *,
    cache: Path | None = None,
    reporter: Reporter | None = None,
) -> dict[str, Any] | None:
    """Write the encoder to `out`, and describe the run. Under torchrun only the first process does."""
    work = out.with_suffix(".pretraining") if out.name else out
    _check(out, work / _STATE, settings)
    files = corpus.find_files(folders)
    with joined(settings.device) as processes, ExitStack() as held:
        if settings.batch_size < processes.count:
            raise BaselineError(f"--batch-size must be at least {processes.count}, one window a process.")
        leads = processes.rank == 0
        reporter = reporter if reporter and leads else Reporter()
        if leads:
            held.enter_context(_holding(work))
        processes.gather(None)
        recordings, left_out = _read(files, cache or work / "cache", settings, processes, reporter)
        digest = hashlib.sha256("".join(each.digest for each in recordings).encode()).hexdigest()
        about: dict[str, Any] = {
            "recordings": len(recordings),
            "montages": len({each.montage for each in recordings}),
            "hours": sum(each.samples for each in recordings) / SFREQ / 3600,
        }
        reporter.log(
            "Recordings: {recordings:,}. Hours: {hours:,.2f}. Montages: {montages:,}.".format(**about)
        )
        run = settings.binding() | {"corpus": digest}
        checkpoint = Checkpoint(work / _STATE, run, resume=settings.resume and (work / _STATE).exists())
        learner = _learn(recordings, settings, processes, checkpoint, reporter)
        if not leads:
            return None
        about |= {"losses": learner.history(), "precision": learner.precision, "processes": processes.count}
        with writing_whole(out) as file:
            torch.save(weights.contents(learner.model.backbone, settings.size, run | about), file)
        shutil.rmtree(work)
    missed = [each._asdict() for each in left_out]
    return {
        "path": str(out.resolve()),
        "size": settings.size,
        "steps": learner.done,
        **about,
        "left_out": missed,
    }


def _check(out: Path, state: Path, settings: Pretraining) -> None:
    """Before hours of reading are spent."""
    if out.is_dir() or out.suffix.lower() != ".pt":
        raise BaselineError(f"--out must name a .pt file, such as prism.pt; got {out}.")
    if state.exists() and not settings.resume:
        raise BaselineError(f"{state.parent} holds an unfinished pretraining. Add --resume, or delete it.")
    if out.exists() and not state.exists():
        raise BaselineError(f"{out} exists. Delete it, or give another --out.")
    corpus.recipe_of(settings)


@contextmanager
def _holding(work: Path) -> Iterator[None]:
    work.mkdir(parents=True, exist_ok=True)
    with locked(work) as got:
        if got is False:
            raise BaselineError(f"A pretraining is running in {work}. Give another --out.")
        yield


def _read(
    files: Sequence[Path], cache: Path, settings: Pretraining, processes: Processes, reporter: Reporter
) -> tuple[list[Recording], list[corpus.LeftOut]]:
    cache.mkdir(parents=True, exist_ok=True)
    recipe, mine = corpus.recipe_of(settings), {}
    montages: dict[Montage, Montage] = {}
    with reporter.stage("Reading recordings") as advance:
        advance(0, len(files))
        for number in range(processes.rank, len(files), processes.count):
            found = corpus.prepare(files[number], recipe, settings.window_s, cache)
            if isinstance(found, Recording):
                # One copy a montage: a corpus may have 100,000 recordings.
                found = found._replace(montage=montages.setdefault(found.montage, found.montage))
            mine[number] = found
            advance(min(number + processes.count, len(files)), len(files))
    shares = processes.gather(mine)
    results = [shares[number % processes.count][number] for number in range(len(files))]
    left_out = [each for each in results if isinstance(each, corpus.LeftOut)]
    for each in left_out[:_MOST_LISTED]:
        reporter.log(f"Left out {each.path}: {each.reason}")
    if len(left_out) > _MOST_LISTED:
        reporter.log(f"Left out {len(left_out) - _MOST_LISTED:,} more. --json lists them all.")
    if len(left_out) == len(files):
        raise BaselineError(f"No recording can be used. The first, {left_out[0].path}: {left_out[0].reason}.")
    return [each for each in results if isinstance(each, Recording)], left_out


def _learn(
    recordings: Sequence[Recording],
    settings: Pretraining,
    processes: Processes,
    checkpoint: Checkpoint,
    reporter: Reporter,
) -> Learner:
    learner = Learner(settings, processes)
    if state := checkpoint.tasks.pop("prism", None):
        learner.restore(state)
        reporter.log(f"Resuming after step {learner.done:,}.")
    del state
    batches = DataLoader(
        Batches(recordings, settings, processes.rank, processes.count),
        batch_size=None,
        sampler=range(learner.done, settings.steps),
        num_workers=settings.workers,
        pin_memory=processes.device.type == "cuda",
    )
    with reporter.stage("Pretraining") as advance:
        for pieces in batches:
            learner.step(pieces)
            if processes.rank == 0 and (
                learner.done % settings.save_every == 0 or learner.done == settings.steps
            ):
                checkpoint.save("prism", learner.state())
                reporter.log(f"Step {learner.done:,}: loss {learner.history()[-1]['loss']:.4f}, saved.")
            advance(learner.done, settings.steps)
    # The first process is about to delete the cache.
    processes.gather(None)
    return learner
