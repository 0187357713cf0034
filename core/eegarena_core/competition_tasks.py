"""What a competition file's tasks come to on a phase's release."""

from eegarena._release import ReleaseTask
from eegarena._text import choices, plain_name, quoted
from eegarena_core.competition_file import CompetitionFile
from eegarena_core.competition_releases import Source
from eegarena_core.competitions import MetricView, ProtocolView, TaskView
from eegarena_core.errors import InvalidError
from eegarena_scoring import TaskSpec, TaskWeights


def of_phase(file: CompetitionFile, phase: str, main: Source, trial: Source | None) -> list[TaskView]:
    held = main.release.tasks
    spelled = {plain_name(name): name for name in held}
    weights = {
        name if name in held else spelled.get(plain_name(name), name): share
        for name, share in file.weights().items()
    } or {name: TaskWeights(task.spec.weight) for name, task in held.items()}
    for source in filter(None, (main, trial)):
        if absent := [name for name in weights if name not in source.release.tasks]:
            raise InvalidError(
                f"The phase {phase} scores {', '.join(absent)}, but the release {source.name} has only "
                f"{', '.join(source.release.tasks)}. Prepare it with --task {absent[0]}, "
                "or list the tasks in the file."
            )
    tasks = [_view(held[name], share) for name, share in weights.items()]
    if len({task.higher_is_better for task in tasks}) > 1:
        raise InvalidError(
            f"In {main.name}, some scores are better higher and some lower. List tasks of one kind."
        )
    return tasks


def _view(task: ReleaseTask, share: TaskWeights) -> TaskView:
    spec = task.spec
    return TaskView(
        name=task.name,
        title=spec.title,
        weight=share.weight,
        higher_is_better=spec.higher_is_better,
        metrics=[MetricView.model_validate(metric) for metric in spec.metrics],
        metric_weights={_metric(spec, name): each for name, each in (share.metrics or {}).items()} or None,
        classes=list(spec.classes),
        protocol=ProtocolView(name=task.protocol_name or None, hash=task.protocol_hash),
        public_labels=task.public_labels,
    )


def _metric(spec: TaskSpec, written: str) -> str:
    known = {plain_name(name): name for name in spec.metric_weights}
    if plain_name(written) not in known:
        mend = choices(written, list(spec.metric_weights))
        raise InvalidError(f"{quoted(written)} is not a weighted metric of {spec.name}. {mend}")
    return known[plain_name(written)]
