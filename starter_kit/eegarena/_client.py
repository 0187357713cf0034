"""A contestant's side of the HTTP API."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self, cast

from eegarena._connection import connect, patiently
from eegarena._replies import Board, Comparison, Competition, Participation, Quota, Submission, Team, User

_PATIENCE_SECONDS = 120.0


class Client:
    """Talks to one server, and returns the API's JSON. A refusal is a RequestError with a `kind`.

    The address and token default to EEGARENA_URL and EEGARENA_TOKEN, then to those of `eegarena login`.
    `competition` defaults to the server's only one, and `phase` to the current one.
    """

    def __init__(self, url: str | None = None, *, token: str | None = None) -> None:
        self._api = connect(url, token)

    @property
    def url(self) -> str:
        return self._api.address

    def close(self) -> None:
        self._api.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def sign_up(self, username: str, password: str, *, email: str | None = None) -> User:
        return cast(User, self._api.post("users", username=username, password=password, email=email))

    def login(self, username: str, password: str, *, name: str = "") -> str:
        """Get a new token with this name, use it from now on, and return it. Nothing is saved."""
        token: str = self._api.post("tokens", username=username, password=password, name=name)["token"]
        self._api.token = token
        return token

    def me(self) -> User:
        return cast(User, self._api.get("me"))

    def competitions(self) -> list[Competition]:
        return cast(list[Competition], self._api.get("competitions")["competitions"])

    def team(self, *, competition: str | None = None) -> Team:
        return cast(Team, self._api.get("competitions", self._api.slug(competition), "team"))

    def create_team(self, name: str, *, competition: str | None = None) -> Team:
        return cast(Team, self._api.post("competitions", self._api.slug(competition), "team", name=name))

    def join_team(self, code: str, *, competition: str | None = None) -> Team:
        return cast(
            Team, self._api.post("competitions", self._api.slug(competition), "team", "join", code=code)
        )

    def leave_team(self, *, competition: str | None = None) -> str:
        """Returns the server's message."""
        return str(self._api.post("competitions", self._api.slug(competition), "team", "leave")["message"])

    def rules(self, *, competition: str | None = None) -> Participation:
        """The rules, and whether you can submit."""
        return cast(
            Participation, self._api.get("competitions", self._api.slug(competition), "participation")
        )

    def accept_rules(self, rules_hash: str, *, competition: str | None = None) -> Participation:
        """Accept the text that `rules` gave under this hash, and ask to take part."""
        route = ("competitions", self._api.slug(competition), "participation")
        return cast(Participation, self._api.post(*route, rules_hash=rules_hash))

    def quota(self, *, competition: str | None = None, phase: str | None = None) -> Quota:
        return cast(Quota, self._api.get("competitions", self._api.slug(competition), "quota", phase=phase))

    def leaderboard(
        self,
        *,
        competition: str | None = None,
        phase: str | None = None,
        final: bool = False,
        task: str | None = None,
        sort: str | None = None,
        search: str | None = None,
        limit: int | None = None,
        offset: int = 0,
    ) -> Board:
        """A page of each team's best entry, or of its `final` one. `sort` is a column's key.

        With a `task`, that task's own board.
        """
        route = ("competitions", self._api.slug(competition), "leaderboard")
        board = self._api.get(
            *route, phase=phase, final=final, task=task, sort=sort, search=search, limit=limit, offset=offset
        )
        return cast(Board, board)

    def compare(
        self,
        first: str,
        second: str,
        *,
        competition: str | None = None,
        phase: str | None = None,
        final: bool = False,
        task: str | None = None,
        withheld: bool = False,
    ) -> Comparison:
        """The paired difference of two entries: each a team on the board, or a submission id of your own."""
        route = (
            "competitions",
            self._api.slug(competition),
            *["manage"] * withheld,
            "leaderboard",
            "compare",
        )
        found = self._api.get(*route, first=first, second=second, phase=phase, final=final, task=task)
        return cast(Comparison, found)

    def export(
        self,
        *,
        competition: str | None = None,
        phase: str | None = None,
        final: bool = False,
        task: str | None = None,
        withheld: bool = False,
    ) -> Board:
        """Every row of a board. Organisers may ask for `withheld` scores."""
        route = ("competitions", self._api.slug(competition), *["manage"] * withheld, "leaderboard", "export")
        return cast(Board, self._api.get(*route, phase=phase, final=final, task=task))

    def final_report(
        self, *, competition: str | None = None, phase: str | None = None, organisers: bool = False
    ) -> str:
        """A published phase's report as HTML. Organisers may ask for their own copy at any time."""
        route = ("competitions", self._api.slug(competition), *["manage"] * organisers, "final-report")
        return str(self._api.send("GET", *route, query={"phase": phase}, attached=True))

    def submit(
        self,
        path: str | os.PathLike[str],
        *,
        competition: str | None = None,
        phase: str | None = None,
        note: str = "",
        pretrained_on: str = "",
        progress: Callable[[int, int], None] | None = None,
        on_outage: Callable[[str], None] | None = None,
        patience: float = _PATIENCE_SECONDS,
    ) -> Submission:
        """Check and upload a zip or a folder, and return once it is queued. `progress` counts bytes sent.

        Where labels are public, `pretrained_on` must name the data that the model has met, or be "nothing".
        """
        from eegarena._sending import checked_zip, send_archive

        with checked_zip(Path(path)) as archive:
            return send_archive(
                self._api,
                archive,
                self._api.slug(competition),
                kind="zip",
                phase=phase,
                note=note,
                pretrained_on=pretrained_on,
                progress=progress,
                patience=patience,
                on_outage=on_outage,
            )

    def submit_image(
        self,
        image: str | os.PathLike[str],
        *,
        competition: str | None = None,
        phase: str | None = None,
        note: str = "",
        pretrained_on: str = "",
        progress: Callable[[int, int], None] | None = None,
        on_step: Callable[[str], None] | None = None,
        on_outage: Callable[[str], None] | None = None,
        patience: float = _PATIENCE_SECONDS,
    ) -> Submission:
        """Submit a `docker save` archive, a local image by name, or REGISTRY/NAME@sha256:DIGEST.

        `on_step` hears of `saving`, `checking` and `uploading`, and `progress` counts each one's bytes.
        """
        from eegarena._image_archives import ImageLimits, inspect_image
        from eegarena._image_sending import image_archive, is_reference
        from eegarena._sending import send_archive

        name, slug = os.fspath(image), self._api.slug(competition)
        route = ("competitions", slug, "submissions")
        if is_reference(name):
            body = {"image": name, "note": note, "pretrained_on": pretrained_on}
            reply = self._api.send("POST", *route, "reference", query={"phase": phase}, json=body)
            return cast(Submission, reply)
        # Saving can take minutes, so a refusal is asked for first.
        self._api.get(*route, "check", phase=phase, kind="image", pretrained_on=pretrained_on)
        architecture = self._api.get("competitions", slug)["environments"]["architecture"]
        on_step = on_step or (lambda step: None)
        on_step("saving")
        with image_archive(name, progress) as archive:
            on_step("checking")
            # Size is for the server to judge.
            inspect_image(archive, ImageLimits(2**60), architecture=architecture, progress=progress)
            on_step("uploading")
            return send_archive(
                self._api,
                archive,
                slug,
                kind="image",
                phase=phase,
                note=note,
                pretrained_on=pretrained_on,
                progress=progress,
                patience=patience,
                on_outage=on_outage,
            )

    def submission(self, submission_id: str) -> Submission:
        return cast(Submission, self._api.get("submissions", submission_id))

    def submissions(
        self, *, competition: str | None = None, phase: str | None = None, limit: int = 100, offset: int = 0
    ) -> list[Submission]:
        """Your teams' submissions, newest first, in every competition and phase unless one is named."""
        reply = self._api.get("submissions", competition=competition, phase=phase, limit=limit, offset=offset)
        return cast(list[Submission], reply["submissions"])

    def log(self, submission_id: str) -> str:
        """All of the log so far. In a sealed phase it is the public trial's."""
        text = ""
        while True:
            page = self._api.get("submissions", submission_id, "log", offset=len(text))
            text += str(page["text"])
            if page["complete"] or not page["text"]:
                return text

    def wait(
        self,
        submission_id: str,
        *,
        timeout: float | None = None,
        on_log: Callable[[str], None] | None = None,
        on_status: Callable[[Submission], None] | None = None,
        on_outage: Callable[[str], None] | None = None,
        patience: float = _PATIENCE_SECONDS,
    ) -> Submission:
        """Follow a submission until it is scored or has failed, through outages of up to `patience` seconds.

        `on_log` gets each new piece of the log, and `on_status` the submission whenever it changes.
        """
        started = changed = time.monotonic()
        offset, log_complete, seen = 0, False, None

        def poll() -> Submission:
            nonlocal offset, log_complete
            # The state first: once it is done, the log that is read after it is whole.
            submission = self.submission(submission_id)
            while on_log and not log_complete:
                page = self._api.get("submissions", submission_id, "log", offset=offset)
                offset, log_complete = page["next_offset"], page["complete"]
                if not page["text"]:
                    break
                on_log(page["text"])
            return submission

        while True:
            submission, now = patiently(poll, patience, on_outage), time.monotonic()
            if submission != seen:
                seen, changed = submission, now
                if on_status:
                    on_status(submission)
            if submission["done"]:
                return submission
            if timeout is not None and now - started >= timeout:
                raise TimeoutError(f"{submission_id} is still {submission['status']} after {timeout:g} s.")
            # A short run is seen to end at once, and a long one costs the server little.
            time.sleep(min(max((now - changed) / 20, 0.05), 2))

    def cancel(self, submission_id: str) -> Submission:
        return cast(Submission, self._api.post("submissions", submission_id, "cancel"))

    def choose(self, submission_id: str, *, undo: bool = False) -> Submission:
        """Make it your team's final entry of its phase. Without a choice, the latest valid one is."""
        return self._change(submission_id, chosen=not undo)

    def withdraw(self, submission_id: str, *, undo: bool = False) -> Submission:
        """Take it off the boards. This returns no quota."""
        return self._change(submission_id, withdrawn=not undo)

    def set_note(self, submission_id: str, note: str) -> Submission:
        return self._change(submission_id, note=note)

    def _change(self, submission_id: str, **changes: str | bool) -> Submission:
        return cast(Submission, self._api.send("PATCH", "submissions", submission_id, json=changes))
