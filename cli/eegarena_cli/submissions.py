"""eegarena submit, status, logs, cancel, choose, withdraw and note."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegarena._errors import ArenaError
from eegarena_cli import output, results
from eegarena_cli.options import CompetitionOption, PhaseOption, UrlOption

if TYPE_CHECKING:
    from eegarena import Client
    from eegarena._replies import Quota, Submission

IdArgument = Annotated[str, typer.Argument(metavar="ID", help="From `eegarena status`.")]


def submit(
    path: Annotated[Path | None, typer.Argument(help="A zip, or a folder with submission.py.")] = None,
    image: Annotated[
        str | None,
        typer.Option(help="A `docker save` archive, a local image, or REGISTRY/NAME@sha256:DIGEST."),
    ] = None,
    competition: CompetitionOption = None,
    phase: PhaseOption = None,
    note: Annotated[str, typer.Option(help="A line to know it by later.")] = "",
    pretrained_on: Annotated[
        str,
        typer.Option(help='The data that the model has met, or "nothing". Needed where labels are public.'),
    ] = "",
    wait: Annotated[bool, typer.Option(help="Follow the run, with its log, to the score.")] = True,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Upload a submission, and follow it to its score."""
    from eegarena import Client

    if (path is None) == (not image):
        raise ArenaError("Give a zip or a folder, or else --image, but not both.")
    with Client(url) as client:
        with closing(_Steps()) as steps:
            options: dict[str, Any] = {"competition": competition, "phase": phase, "note": note}
            options |= {"pretrained_on": pretrained_on, "progress": steps.advance, "on_outage": output.say}
            if path is None:
                submission = client.submit_image(str(image), on_step=steps.begin, **options)
            else:
                submission = _submit_code(client, path, steps, options)
        output.say(f"Submitted {submission['id']} to {submission['competition']}, {submission['phase']}.")
        if wait:
            submission = _follow(client, submission["id"], lambda text: output.say(text, end=""))
        _report(client, submission, as_json)
    if submission["error"]:
        raise typer.Exit(1)


def status(
    submission_id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Without one, list your team's submissions.")
    ] = None,
    competition: Annotated[str | None, typer.Option(metavar="SLUG", help="List only this one's.")] = None,
    phase: Annotated[str | None, typer.Option(metavar="NAME", help="List only this one's.")] = None,
    limit: Annotated[int, typer.Option(help="How many to list, up to 500.")] = 20,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Show a submission's state and scores, or list your team's submissions and the quota left."""
    from eegarena import Client

    with Client(url) as client:
        if submission_id is not None:
            _report(client, client.submission(submission_id), as_json)
            return
        submissions = client.submissions(competition=competition, phase=phase, limit=limit)
        quotas = _quotas(client, competition, phase, {each["competition"] for each in submissions})
    if as_json:
        output.print_json({"submissions": submissions, "quotas": quotas})
    else:
        results.print_history(submissions)
        results.print_quotas(quotas)


def logs(
    submission_id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Default: your team's latest submission.")
    ] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on until the run ends.")] = False,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Print a submission's log. In a sealed phase it is the public trial's."""
    from eegarena import Client

    pieces: list[str] = []
    show = pieces.append if as_json else lambda text: print(output.inert(text), end="", flush=True)
    with Client(url) as client:
        submission = _latest(client) if submission_id is None else client.submission(submission_id)
        if follow:
            submission = _follow(client, submission["id"], show)
        else:
            show(client.log(submission["id"]))
    if as_json:
        output.print_json({"id": submission["id"], "status": submission["status"], "text": "".join(pieces)})
    else:
        output.say(f"{submission['id']}: {results.state(submission)}")


def cancel(
    submission_id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="Default: your only one that has not ended.")
    ] = None,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Stop a submission that is queued or running."""
    from eegarena import Client

    with Client(url) as client:
        cancelled = client.cancel(_only_unfinished(client) if submission_id is None else submission_id)
        _report(client, cancelled, as_json)


def choose(
    submission_id: IdArgument,
    undo: Annotated[bool, typer.Option("--undo", help="Let the latest valid entry count again.")] = False,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Choose your team's entry for the final ranking, until the deadline."""
    _change(url, as_json, lambda client: client.choose(submission_id, undo=undo))


def withdraw(
    submission_id: IdArgument,
    undo: Annotated[bool, typer.Option("--undo", help="Put it back on the boards.")] = False,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Take an entry off the boards, until the deadline. This returns no quota."""
    _change(url, as_json, lambda client: client.withdraw(submission_id, undo=undo))


def note(
    submission_id: IdArgument,
    text: Annotated[str, typer.Argument(help="The new note. An empty one removes it.")],
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Change an entry's note."""
    _change(url, as_json, lambda client: client.set_note(submission_id, text))


def _change(url: str | None, as_json: bool, change: Callable[["Client"], "Submission"]) -> None:
    from eegarena import Client

    with Client(url) as client:
        changed = change(client)
    if as_json:
        output.print_json(changed)
    else:
        results.print_history([changed])


def _quotas(client: "Client", slug: str | None, phase: str | None, entered: set[str]) -> dict[str, "Quota"]:
    """By slug, for the open phases of the competitions named or entered, or else of all."""
    return {
        each["slug"]: client.quota(competition=each["slug"], phase=phase)
        for each in client.competitions()
        if (each["slug"] == slug.lower() if slug else each["slug"] in entered or not entered)
        for open_phase in each["phases"]
        if open_phase["state"] == "open"
        and open_phase["name"].lower() == (phase or each["current_phase"]).lower()
    }


class _Steps:
    """A bar for each step, from its first byte: a refusal before that leaves no empty bar above it."""

    def __init__(self) -> None:
        self._stack, self._step = ExitStack(), ""
        self._bar: Callable[[int, int], None] | None = None

    def begin(self, step: str) -> None:
        self.close()
        self._step, self._bar = step, None

    def advance(self, done: int, total: int) -> None:
        if self._bar is None:
            self._bar = self._stack.enter_context(output.progress(f"{self._step.capitalize()} bytes"))
        self._bar(done, total)

    def close(self) -> None:
        self._stack.close()


def _submit_code(client: "Client", path: Path, steps: _Steps, options: dict[str, Any]) -> "Submission":
    from eegarena._sending import checked_zip
    from eegarena._sifting import left_out_notes

    if path.is_dir():
        # Packing can take minutes, so a missing login is found out first.
        client.me()
    steps.begin("packing")
    left_out: dict[str, str] = {}
    with checked_zip(path, steps.advance, left_out.__setitem__) as archive:
        steps.begin("uploading")
        for line in left_out_notes(left_out):
            output.say(line)
        return client.submit(archive, **options)


def _follow(client: "Client", submission_id: str, on_log: Callable[[str], None]) -> "Submission":
    def on_status(submission: "Submission") -> None:
        # While the log flows, it tells how things are going.
        is_hidden = submission["stage"] == "hidden" and not submission["done"]
        if submission["status"] == "queued" or is_hidden or submission["progress"]:
            output.say(f"Now {results.state(submission)}.")

    try:
        return client.wait(submission_id, on_log=on_log, on_status=on_status, on_outage=output.say)
    except (KeyboardInterrupt, ArenaError):
        output.say(f"\nThe submission is not cancelled. To go on: eegarena logs {submission_id} --follow")
        raise


def _report(client: "Client", submission: "Submission", as_json: bool) -> None:
    if as_json:
        output.print_json(submission)
    else:
        results.print_submission(submission, client)


def _latest(client: "Client") -> "Submission":
    for submission in client.submissions(limit=1):
        return submission
    raise ArenaError(results.NONE_YET)


def _only_unfinished(client: "Client") -> str:
    me = client.me()["username"]
    ids = [each["id"] for each in client.submissions() if not each["done"] and each["submitted_by"] == me]
    if not ids:
        raise ArenaError("None of your submissions is queued or running. For a teammate's, give its id.")
    if len(ids) > 1:
        raise ArenaError(f"Several of your submissions have not ended. Name one of: {', '.join(ids)}.")
    return ids[0]
