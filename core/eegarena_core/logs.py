"""A run's log, kept in the database in pieces, so that any web process can serve it while it grows."""

from sqlalchemy import BigInteger, ForeignKey, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import entries, names, units
from eegarena_core.database import Table
from eegarena_core.entries import Run

PAGE = 256 * 1024


class LogPiece(Table):
    __tablename__ = "log_pieces"

    run_id: Mapped[int] = mapped_column(ForeignKey("runs.id"), primary_key=True)
    start: Mapped[int] = mapped_column(BigInteger, primary_key=True)
    stop: Mapped[int] = mapped_column(BigInteger)
    text: Mapped[str]


def append(db: Session, run: Run, text: str) -> None:
    """Units share their parent's log, so one that goes on after another says who it is."""
    if not (text := names.storable(text)):
        return
    whole = entries.whole(db, run)
    if (key := units.key_of(run)) and run.log_length not in (0, whole.log_length):
        text = f"\n== {units.title(key)}, continued ==\n{text}"
    stop = whole.log_length + len(text)
    db.add(LogPiece(run_id=whole.id, start=whole.log_length, stop=stop, text=text))
    run.log_length = whole.log_length = stop


def read(db: Session, run: Run, start: int, stop: int) -> str:
    """The characters from `start` up to `stop`."""
    pieces = db.scalars(
        select(LogPiece)
        .where(LogPiece.run_id == run.id, LogPiece.stop > start, LogPiece.start < stop)
        .order_by(LogPiece.start)
    )
    return "".join(piece.text[max(start - piece.start, 0) : stop - piece.start] for piece in pieces)
