"""eegarena evaluate: the worker's pipeline, at home."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from eegarena_cli import local_runs, output
from eegarena_cli.evaluate_report import print_scores, with_intervals
from eegarena_cli.replay import print_findings

if TYPE_CHECKING:
    from eegarena import Evaluation, Release, RunFailure


def evaluate(
    release: Annotated[Path, typer.Option(help="A prepared release.")],
    submission: Annotated[
        Path | None, typer.Argument(help="A zip or a folder with submission.py. Without one, --image is it.")
    ] = None,
    sandbox: Annotated[
        str, typer.Option(help="auto, bubblewrap, docker, or none for code that you trust.")
    ] = "auto",
    image: Annotated[
        str | None,
        typer.Option(help="A local image, a `docker save` archive, or REGISTRY/NAME@sha256:DIGEST."),
    ] = None,
    memory: Annotated[int | None, typer.Option(metavar="MB", help="Memory for each task.")] = None,
    timeout: Annotated[float | None, typer.Option(metavar="S", help="Seconds for each task.")] = None,
    task: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this task. Repeat for several.")
    ] = None,
    gpus: Annotated[int, typer.Option(help="GPUs for each task. They need Docker.")] = 0,
    package_index: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="EEGARENA_PACKAGE_INDEX", help="Install requirements.txt from it."
        ),
    ] = None,
    wheel_folder: Annotated[
        Path | None,
        typer.Option(metavar="DIR", envvar="EEGARENA_WHEEL_FOLDER", help="Install requirements.txt from it."),
    ] = None,
    replay: Annotated[
        bool,
        typer.Option("--replay", help="Then see whether it depends on order, other test items or chance."),
    ] = False,
    as_json: output.JsonFlag = False,
) -> None:
    """Run a submission on a release and score it, as the server would."""
    import eegarena
    from eegarena import _evaluating, _pipeline, _replaying, _units
    from eegarena_scoring import TaskWeights

    limits = local_runs.limits(memory_mb=memory, timeout_s=timeout, gpus=gpus)
    if submission is None and not image:
        raise eegarena.ArenaError("Name a zip or a folder with submission.py, or give --image.")
    submission = submission and _evaluating.existing(submission)
    if sandbox == "none" and memory is not None:
        output.say("Without a sandbox, --memory is not enforced.")
    opened, installer = eegarena.Release(release), local_runs.installer(package_index, wheel_folder)
    names = _evaluating.chosen(task, [*opened.tasks])
    weights = {name: TaskWeights(opened.tasks[name].spec.weight) for name in names}
    findings = None
    try:
        with local_runs.sandbox(sandbox, gpus, image, is_submission=submission is None) as place:
            log = partial(output.say, end="")
            result = _pipeline.evaluate(
                submission,
                opened,
                place,
                limits=limits,
                weights=weights,
                partial=_units.allows_missing(opened),
                installer=installer,
                log=log,
            )
            if replay and not result.error:
                scored = result.predictions
                with _pipeline.started(
                    submission, opened, place, scored, {}, limits=limits, installer=installer, log=log
                ) as run:
                    findings = _replaying.replay(run, opened, [*scored], scored, seed=opened.hash).to_json()
    except eegarena.RunFailure as failure:
        result = eegarena.Evaluation(error=failure, simulated=opened.simulated)
    if as_json:
        output.print_json(with_intervals(result, opened) | {"replay": findings})
    elif not result.error:
        _print(result, opened, findings)
    if findings and findings["verdict"] != "clean":
        raise typer.Exit(output.FOUND)
    if result.error:
        _fail(result.error, could_install=bool(submission and not installer))


def _print(result: "Evaluation", release: "Release", findings: dict[str, Any] | None) -> None:
    print_scores(result, release)
    if findings:
        print()
        print_findings(findings)


def _fail(error: "RunFailure", *, could_install: bool) -> NoReturn:
    from eegarena._errors import FailureKind

    output.say(str(error))
    if error.kind is FailureKind.MISSING_PACKAGE and could_install:
        output.say("If the competition installs requirements.txt, give --package-index or --wheel-folder.")
    raise typer.Exit(1)
