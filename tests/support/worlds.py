"""A server in mid-competition, with someone in every role and a real one of everything that a route names.

Its final phase is sealed, open, and withholds its scores. A second competition is over and published.
"""

import hashlib
import shutil
import sqlite3
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime

import httpx

from eegarena_core import (
    administration,
    competitions,
    freezing,
    history,
    interventions,
    news,
    participation,
    replays,
    reports,
    resumable_uploads,
    roster,
    standing,
    teams,
    tokens,
)
from eegarena_core.arena import DATABASE_NAME
from eegarena_core.database import utc_now
from eegarena_core.organisers import OPERATOR
from eegarena_core.uploads import Upload
from support import arenas
from support.arenas import SLUG
from support.mailboxes import mailbox
from support.rankings import pdf
from support.servers import web_server

ROLES = (
    "visitor",
    "newcomer",  # signed in, with no team
    "captain",
    "member",
    "rival",  # of another team
    "banned",  # in the captain's team, and banned from the competition
    "expelled",  # in the captain's team, and banned from the server
    "organiser",
    "neighbour",  # organises the other competition
    "admin",
)
# It is in every text that a person can type.
MARKUP = '"></pre><blink>x</blink>'
WITHHELD_SCORE, HIDDEN_LOG = 0.7319731973, "printed beside the hidden data"
METRICS_TOKEN = "for-the-monitor"
_PAST = datetime(2024, 6, 15, tzinfo=UTC)


class World:
    """`ids` has a real value for each name in a route's path or body."""

    def __init__(self, arena, folder):
        self.arena, self.url, self.http = arena, None, None
        self._folder, self._files = folder, arena.settings.dir / "files"
        self.users = {
            role: arenas.add_user(
                arena, role, email=f"{role}@example.org", is_admin=role == "admin", verified=False
            )
            for role in (*ROLES[1:], "bystander")
        }
        self.tokens = {role: arenas.add_token(arena, user) for role, user in self.users.items()}
        self.sessions = {role: arenas.add_token(arena, user, "browser") for role, user in self.users.items()}
        self.ids = {"competition": SLUG, "slug": SLUG, "page": "faq", "name": "faq", "phase": "final"}
        self.ids |= {"release": "public", "path": "release.json", "rank": 1, "username": "bystander"}
        self._hold_competitions()
        self._form_teams()
        self._submit()
        self._decide()
        self._live = sqlite3.connect(arena.settings.dir / DATABASE_NAME)
        self._saved = sqlite3.connect(":memory:")
        self._live.backup(self._saved)
        shutil.copytree(self._files, folder / "saved")
        self._original = self._state()

    def _hold_competitions(self):
        files, shared = self._folder / "files", {"sealed_open": True, "description": MARKUP}
        arenas.add_competition(
            self.arena,
            files,
            name=MARKUP,
            slug=SLUG,
            organisers=["organiser"],
            team_size=9,
            pages=dict.fromkeys(("overview", "faq"), MARKUP),
            environments={"registries": "hub.example.org"},
            final={"scores": "after_deadline", "daily_limit": 9},
            **shared,
        )
        over = {"end": "2024-07-01 00:00"}
        arenas.add_competition(
            self.arena, files, name="Other", organisers=["neighbour"], final=over, **shared
        )

    def _form_teams(self):
        users, now = self.users, utc_now()
        with self.arena.write() as db:
            teams.create(db, users["bystander"], "other", MARKUP, now=now)
            teams.create(db, users["rival"], SLUG, f"Rival {MARKUP}", now=now)
            code = teams.create(db, users["captain"], SLUG, MARKUP, now=now).invitation_code
            for role in ("member", "banned", "expelled"):
                teams.join(db, users[role], SLUG, code, now=now)
            rules_hash = participation.rules_hash(competitions.find(db, SLUG))
        self.ids |= {"code": code, "team": MARKUP, "rules_hash": rules_hash}

    def _submit(self):
        arena, captain, content, now = self.arena, self.users["captain"], arenas.zip_bytes(), utc_now()
        arenas.settle(arena, arenas.submit(arena, captain, competition=SLUG, now=arenas.WARM_UP), log=MARKUP)
        arenas.settle(arena, arenas.submit(arena, self.users["bystander"], competition="other", now=_PAST))
        entries = {}
        for name in ("submission_id", "disqualified", "crashed", "failed", "queued"):
            with Upload(arena, captain, SLUG, now=now) as upload:
                upload.write(content)
                entries[name] = upload.finish(filename="<blink>.zip", note=MARKUP, now=now)
        for name, error in [("submission_id", None), ("disqualified", None), ("crashed", "crashed")]:
            arenas.finish(arena, arenas.claim(arena, entries[name], log=MARKUP))
            held = arenas.claim(arena, entries[name], log=HIDDEN_LOG + MARKUP)
            arenas.finish(arena, held, score=WITHHELD_SCORE, error=error, message=HIDDEN_LOG)
        arenas.finish(arena, arenas.claim(arena, entries["failed"]), error="crashed", message=MARKUP)
        whole = {"size": len(content), "sha256": hashlib.sha256(content).hexdigest()}
        begun = resumable_uploads.begin(arena, captain, SLUG, **whole, now=now)
        resumable_uploads.add_piece(arena, captain, begun.id, 0, content, now=now)
        self.ids |= {name: entry.id for name, entry in entries.items()} | whole | {"upload_id": begun.id}
        self.ids["report_id"] = reports.upload(arena, captain, SLUG, pdf(), now=now).id
        reports.upload(arena, self.users["bystander"], "other", pdf(), now=now)

    def _decide(self):
        users, ids, now = self.users, self.ids, utc_now()
        with self.arena.write() as db:
            history.change(db, users["captain"], ids["submission_id"], chosen=True, now=now)
            interventions.disqualify(db, OPERATOR, SLUG, ids["disqualified"], MARKUP, now=now)
            replays.ask(db, OPERATOR, SLUG, ids["submission_id"], now=now)
            roster.set_ban(db, OPERATOR, SLUG, "banned", MARKUP, now=now)
            administration.set_ban(db, OPERATOR, "expelled", MARKUP, now=now)
            for slug in (SLUG, "other"):
                standing.change(db, OPERATOR, slug, MARKUP, special_prize=MARKUP, now=now)
            for step in (freezing.freeze, freezing.publish):
                step(db, OPERATOR, "other", "final", now=now)
            ids["news_id"] = news.post(db, OPERATOR, SLUG, MARKUP, MARKUP, now=now).id
            ids["token_id"] = tokens.issue(db, users["captain"], name=MARKUP, now=now).id
            for purpose in ("verify", "reset"):
                link = administration.make_link(
                    db, self.arena.settings, OPERATOR, "bystander", purpose, now=now
                )
                ids[purpose] = link.url.rpartition("=")[2]

    def _state(self):
        """Every row and stored file, but for the counts of tries, which a refused one raises too."""
        names = self._live.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        rows = {name: self._live.execute(f"SELECT * FROM {name}").fetchall() for (name,) in names}
        files = {key: (self._files / key).read_bytes() for key in self.arena.storage.keys("")}
        return rows | {"rate_counts": None, "files": files}

    def undo(self):
        """Put all back as it was. Returns the names of the tables that had changed."""
        changed = [name for name, rows in self._state().items() if rows != self._original[name]]
        if changed:
            self._saved.backup(self._live)
        if "files" in changed:
            shutil.rmtree(self._files)
            shutil.copytree(self._folder / "saved", self._files)
        return changed

    def close(self):
        self._live.close()
        self._saved.close()


@contextmanager
def open_world(folder):
    with ExitStack() as stack:
        settings = stack.enter_context(mailbox()).settings | {"verify_email": False, "upload_rate": 10**6}
        settings |= {"metrics_token": METRICS_TOKEN}
        arena = stack.enter_context(arenas.open_arena(folder / "server", **settings))
        world = stack.enter_context(closing(World(arena, folder)))
        world.url = stack.enter_context(web_server(arena))
        world.http = stack.enter_context(httpx.Client(base_url=world.url, timeout=60, trust_env=False))
        yield world
