"""What has changed in the records, so that any process can tell whether what it keeps is still true.

A transaction that matters to a board takes the next edition as its last act, and stamps it on what it
changed. Changes are noticed in the session, so no rule can forget one; what is not known here changes all.
"""

from collections.abc import Iterator
from typing import Any, Literal

from sqlalchemy import BigInteger, Result, Text, bindparam, event, inspect, select, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import InstanceState, Mapped, ORMExecuteState, Session, mapped_column

from eegarena_core.database import Table

# "result" and "team" are keyed by team, and "user" by user. Only a result may show late.
Topic = Literal["edition", "all", "team", "result", "user", "report"]
EVERYONE = 0

_UNSEEN = {
    *("acceptances", "audit_entries", "changes", "links", "log_pieces", "news", "open_uploads", "outbox"),
    *("participants", "rate_counts", "reports", "runs", "study_cells", "workers"),
    # replicates.store says whose they are.
    "replicates",
}
_TOPICS: dict[str, Topic] = {
    **dict.fromkeys(("users", "tokens", "memberships", "former_members"), "user"),
    **dict.fromkeys(("replays", "subgroup_scores"), "report"),
}
_RESULT = {
    *("status", "charged", "overall", "scores", "live_overall", "live_scores", "final_overall"),
    *("final_scores", "held_by_id", "rescore_asked_at", "rescore_problem"),
}


class Change(Table):
    """The last edition in which a thing changed. The row of the topic "edition" counts them."""

    __tablename__ = "changes"

    topic: Mapped[Topic] = mapped_column(Text, primary_key=True)
    key: Mapped[int] = mapped_column(primary_key=True)
    edition: Mapped[int] = mapped_column(BigInteger, index=True)


# All that changed in the edition "first" or later.
SINCE = select(Change.topic, Change.key, Change.edition).where(Change.edition >= bindparam("first"))


class Noting(Session):
    """A session that writes. Call `stamp` just before its commit."""


def note(db: Session, topic: Topic, key: int = EVERYONE) -> None:
    db.info.setdefault("changes", set()).add((topic, key))


def forget_notes(db: Session) -> None:
    """For a transaction that has undone all that it wrote."""
    db.info.pop("changes", None)


def stamp(db: Session) -> None:
    """The counter stays locked until the commit, so editions appear in order.

    It is the last lock taken, and so is part of no deadlock.
    """
    db.flush()
    if not (noted := db.info.pop("changes", None)):
        return
    connection = db.connection()
    if connection.dialect.name == "postgresql":
        # A host that freezes here must not hold up all the others.
        connection.execute(text("SET LOCAL idle_in_transaction_session_timeout = '15s'"))
    insert = (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(Change)
    keys = ["topic", "key"]
    counting = insert.on_conflict_do_update(index_elements=keys, set_={"edition": Change.edition + 1})
    first = {"topic": "edition", "key": 0, "edition": 1}
    edition = connection.execute(counting.returning(Change.edition), first).scalar_one()
    connection.execute(
        insert.on_conflict_do_update(index_elements=keys, set_={"edition": insert.excluded.edition}),
        [{"topic": topic, "key": key, "edition": edition} for topic, key in noted],
    )


def latest(db: Session, *topics: Topic) -> int:
    """The last edition that changed something of these topics."""
    newest = select(Change.edition).where(Change.topic.in_(topics)).order_by(Change.edition.desc())
    return db.scalar(newest.limit(1)) or 0


def since(db: Session, edition: int) -> list[tuple[Topic, int, int]]:
    return [(topic, key, number) for topic, key, number in db.execute(SINCE, {"first": edition})]


@event.listens_for(Noting, "do_orm_execute")
def _note_statement(state: ORMExecuteState) -> Result[Any] | None:
    written = state.is_insert or state.is_update or state.is_delete
    if not written or (table := state.statement.table.name) in _UNSEEN:  # type: ignore[attr-defined]
        return None
    result = state.invoke_statement()
    if getattr(result, "rowcount", None) != 0:
        note(state.session, _TOPICS.get(table, "all"))
    return result


@event.listens_for(Noting, "after_flush")
def _note_rows(db: Session, _: object) -> None:
    new, deleted = db.new, db.deleted
    for row in (*new, *filter(db.is_modified, db.dirty), *deleted):
        for topic, key in _concerns(row, is_new=row in new, is_gone=row in deleted):
            note(db, topic, key)


def _concerns(row: Any, *, is_new: bool, is_gone: bool) -> Iterator[tuple[Topic, int]]:
    table = row.__tablename__
    if table in _UNSEEN or (is_new and table in ("users", "tokens", "teams")):
        return
    if table == "submissions" and not is_gone:
        yield from _of_submission(row, is_new)
    elif table == "teams":
        yield "team", row.id
    elif (topic := _TOPICS.get(table, "all")) == "user":
        yield topic, row.id if table == "users" else row.user_id
    else:
        yield topic, EVERYONE


def _of_submission(row: Any, is_new: bool) -> Iterator[tuple[Topic, int]]:
    state: InstanceState[Any] = inspect(row)
    changed = set() if is_new else {each.key for each in state.attrs if each.history.has_changes()}
    if changed & {"team_id", "phase_id"}:
        yield "all", EVERYONE
    elif changed - _RESULT - {"note"} or "scored" in state.attrs.status.history.deleted:
        yield "team", row.team_id
    elif row.status == "scored":
        yield "result", row.team_id
