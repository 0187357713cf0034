"""Creating and editing a competition, in a form or as YAML. Every save is previewed first."""

from fastapi import APIRouter
from starlette.responses import Response

from eegarena_core import applying, competition_releases, competitions, exporting, organisers, releases
from eegarena_core.competition_choices import DEFAULT_LIMITS, PRESETS, TASKS
from eegarena_core.competitions import CompetitionView
from eegarena_core.errors import RefusedError
from eegarena_frontend import competition_form
from eegarena_frontend.errors import status_of
from eegarena_frontend.rendering import path
from eegarena_frontend.visits import Visit, Visiting

router = APIRouter()

_NEW = "/admin/competitions/new"
_MANAGE = "/competitions/{slug}/manage"


@router.get(_NEW)
@router.post(_NEW)
def new_form(visit: Visiting) -> Response:
    return _edit(visit, None, as_file=False)


@router.get(f"{_NEW}/file")
@router.post(f"{_NEW}/file")
def new_file(visit: Visiting) -> Response:
    return _edit(visit, None, as_file=True)


@router.get(_MANAGE)
@router.post(_MANAGE)
def settings_form(visit: Visiting, slug: str) -> Response:
    return _edit(visit, slug, as_file=False)


@router.get(f"{_MANAGE}/file")
@router.post(f"{_MANAGE}/file")
def settings_file(visit: Visiting, slug: str) -> Response:
    return _edit(visit, slug, as_file=True)


def _edit(visit: Visit, slug: str | None, *, as_file: bool) -> Response:
    fields, context = _opened(visit, slug)
    form, preview, problem, seen = visit.form, None, None, ""
    if visit.request.method == "POST":
        fields = form.fields
        if form["add"]:
            fields = competition_form.with_phase(fields)
        elif form["remove"]:
            fields = competition_form.without_phase(fields, form["remove"])
        else:
            try:
                text = form["file"] if as_file else competition_form.file_of(fields)
                # Save carries what was previewed, so that a later edit is previewed too.
                seen = exporting.revision_of(text)
                dry_run = form["save"] != seen
                preview = applying.apply_text(
                    visit.arena,
                    visit.user,
                    slug,
                    text,
                    revision=form["revision"],
                    dry_run=dry_run,
                    now=visit.now,
                )
            except RefusedError as error:
                problem = error
    if preview and not preview.dry_run:
        return visit.redirect(
            path(preview.competition, "manage", saved="rescore" if preview.needs_rescore else 1)
        )
    return visit.page(
        "competition_settings.html",
        status=status_of(problem),
        problem=problem,
        preview=preview,
        seen=seen,
        saved=visit.request.query_params.get("saved"),
        as_file=as_file,
        here=path(slug, "manage") if slug else _NEW,
        fields=fields,
        places=competition_form.phase_places(fields),
        presets=[(name, name) for name in PRESETS],
        defaults=DEFAULT_LIMITS,
        **context,
    )


def _opened(visit: Visit, slug: str | None) -> tuple[dict[str, str], dict[str, object]]:
    """The fields as they are saved, and what the page shows around them."""
    with visit.arena.read() as db:
        if slug is None:
            organisers.require_admin(visit.user)
            phase = {"name": "warm-up", "start": f"{visit.now:%Y-%m-%d} 00:00", "release": ""}
            document = {"name": "", "preset": "eeg-foundation", "timezone": "UTC", "phases": [phase]}
            # A new competition's times are read in the zone that is typed beside them.
            fields = competition_form.fields_of(document) | {"timezone.shown": ""}
            names, view = [each.name for each in releases.list_releases(db)], None
        else:
            found = organisers.require(db, visit.user, slug)
            fields = competition_form.fields_of(document := exporting.document(db, found))
            names = [each.name for each in competition_releases.of(db, found, now=visit.now)]
            view = competitions.get(db, slug, now=visit.now)
    text = exporting.as_yaml(document)
    fields |= {"file": text, "revision": exporting.revision_of(text)}
    return fields, {"competition": view, "release_names": names, "tasks": _tasks(view)}


def _tasks(view: CompetitionView | None) -> dict[str, tuple[str, dict[str, float]]]:
    """The title and the default metric weights of the built-in tasks, and of those that the phases score."""
    tasks = {name: (spec.title, dict(spec.metric_weights)) for name, spec in TASKS.items()}
    for task in (task for phase in (view.phases if view else ()) for task in phase.tasks):
        # A task that a release describes is ranked by its first metric.
        weights = {metric.name: float(metric is task.metrics[0]) for metric in task.metrics}
        tasks.setdefault(task.name, (task.title, weights))
    return tasks
