"""Build the demo's competition. Each step keeps what an earlier start has finished."""

import secrets
import shutil
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import yaml

from eegarena import ArenaError, Client
from eegarena_baselines import catalogue
from eegarena_cli import demo_pages, output
from eegarena_cli.competition import apply_file
from eegarena_cli.server_folder import open_arena
from eegarena_core import accounts, competition_releases, competitions, news, roster, teams, tokens
from eegarena_core.database import utc_now
from eegarena_core.errors import NotFoundError
from eegarena_core.organisers import OPERATOR

_SUBJECTS = {"train": 80, "warm-up": 40, "final": 20}
_MINUTES = 1.5
ORGANISER = "organiser"
_TASKS = ("hbn-behaviour", "hbn-factors")
_BASELINES = ("constant", "demographic", "band-power")
_COMPETITION = """\
name: EEG Arena demo
slug: {slug}
description: Predict behaviour and four factors of mental health from simulated EEG.
preset: eeg-foundation
timezone: UTC
phases:
  - name: warm-up
    start: {start:%Y-%m-%d %H:%M}
    end: {switch:%Y-%m-%d %H:%M}
    release: simulated/warm-up
  - name: final
    start: {switch:%Y-%m-%d %H:%M}
    end: {end:%Y-%m-%d %H:%M}
    release: simulated/final
    sealed: true
    daily_limit: 2
    carry_over: true
"""


@dataclass(frozen=True)
class Demo:
    folder: Path
    seed: int
    slug: str = "demo"

    def release(self, name: str) -> Path:
        return self.folder / "simulated" / name

    def entry(self, baseline: str) -> Path:
        return self.folder / "baselines" / f"{baseline}.zip"

    def open(self) -> None:
        for number, (name, subjects) in enumerate(_SUBJECTS.items()):
            if not self.release(name).exists():
                # No two seeds of the simulator share a subject.
                self._make_release(name, subjects, len(_SUBJECTS) * self.seed + number)
        with open_arena(self.folder) as arena, arena.read() as db:
            # Applying the file again would undo what was changed under Manage.
            if competitions.lookup(db, self.slug) is not None:
                return
        file, start = self.folder / "demo.yaml", utc_now()
        switch, end = start + timedelta(days=60), start + timedelta(days=90)
        text = _COMPETITION.format(slug=self.slug, start=start, switch=switch, end=end)
        file.write_text(text + yaml.safe_dump({"pages": demo_pages.PAGES}))
        apply_file(file, self.folder)
        self._announce()

    def make_organiser(self) -> str | None:
        """The password of a new account that manages the demo. None if it was made before."""
        password, now = secrets.token_urlsafe(12), utc_now()
        with open_arena(self.folder) as arena, arena.write() as db:
            if accounts.find(db, ORGANISER) is not None:
                return None
            accounts.create_user(db, ORGANISER, password, now=now)
            roster.set_organiser(db, OPERATOR, self.slug, ORGANISER, True, now=now)
        return password

    def enter_baselines(self, url: str) -> None:
        for name in _BASELINES:
            if not self.entry(name).exists():
                self.entry(name).parent.mkdir(exist_ok=True)
                with output.progress(f"Training {name}") as progress:
                    catalogue.train(name, self.release("train"), self.entry(name), progress=progress)
            with Client(url, token=self._token(name)) as client:
                self._submit(client, name)

    def _announce(self) -> None:
        now = utc_now()
        with open_arena(self.folder) as arena:
            train = str(self.release("train").absolute())
            competition_releases.register(arena, OPERATOR, self.slug, train, "training", now=now)
            with arena.write() as db:
                text = demo_pages.NEWS.format(slug=self.slug)
                news.post(db, OPERATOR, self.slug, demo_pages.NEWS_TITLE, text, now=now)

    def _make_release(self, name: str, subjects: int, seed: int) -> None:
        from eegarena_datasets import prepare, simulate

        recordings = self.folder / "simulated" / f"{name}-recordings"
        shutil.rmtree(recordings, ignore_errors=True)
        with output.progress(f"Simulating {name}") as progress:
            simulate(
                "hbn",
                recordings,
                subjects=subjects,
                seed=seed,
                format="bdf",
                minutes=_MINUTES,
                progress=progress,
            )
        with output.progress(f"Preparing {name}") as progress:
            prepare(recordings, self.release(name), tasks=_TASKS, progress=progress)
        shutil.rmtree(recordings)

    def _token(self, name: str) -> str:
        """Give the baseline an account and a team. Nobody knows the account's password."""
        now = utc_now()
        with open_arena(self.folder) as arena, arena.write() as db:
            try:
                user = accounts.named(db, name)
            except NotFoundError:
                user = accounts.create_user(db, name, secrets.token_urlsafe(), now=now)
                teams.create(db, user, self.slug, name, now=now)
                teams.mark_baseline(db, self.slug, name)
            tokens.sign_out_everywhere(db, user)
            return tokens.issue(db, user, name="demo", now=now).token

    def _submit(self, client: Client, name: str) -> None:
        if any(entry["status"] == "scored" for entry in client.submissions(competition=self.slug)):
            return
        output.say(f"Submitting {name}")
        result = client.wait(client.submit(self.entry(name), competition=self.slug)["id"])
        if error := result["error"]:
            raise ArenaError(f"The baseline {name} failed with {error['kind']}: {error['message']}")
