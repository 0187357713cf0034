"""Who may run a competition: its own organisers, and the server's admins."""

from sqlalchemy.orm import Session

from eegarena_core import competitions
from eegarena_core.accounts import UserView
from eegarena_core.competitions import Competition
from eegarena_core.competitions import Organiser as Organiser
from eegarena_core.errors import NotAllowedError

# Whoever can open the server's folder. No account can have this name.
OPERATOR = UserView(id=0, username="(operator)", email=None, is_admin=True)


def organises(db: Session, user: UserView | None, competition_id: int) -> bool:
    return user is not None and (user.is_admin or db.get(Organiser, (competition_id, user.id)) is not None)


def require(db: Session, user: UserView, competition: str | None) -> Competition:
    """The competition, for one of its organisers."""
    found = competitions.find(db, competition)
    if not organises(db, user, found.id):
        raise NotAllowedError(f"Only the organisers of {found.name} can do this.")
    return found


def require_admin(user: UserView) -> None:
    if not user.is_admin:
        raise NotAllowedError("Only an admin of this server can do this.")
