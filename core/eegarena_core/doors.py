"""Getting into an account, within the rate limits. `address` is the network address of who asks."""

from contextlib import ExitStack, suppress
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from eegarena_core import accounts, links, mail, rate_limits, tokens
from eegarena_core.accounts import User, UserView
from eegarena_core.arena import Arena
from eegarena_core.errors import ConflictError, InvalidError, NotAllowedError, NotSignedInError
from eegarena_core.settings import Settings

_NOT_YOU = "If that was not you, ignore this message."


def sign_up(
    arena: Arena, username: str, password: str, email: str | None, *, address: str, now: datetime
) -> UserView:
    rate_limits.spend(arena, "sign_up", address, now=now)
    email = accounts.checked_email(email)
    with ExitStack() as refunds:
        if email and arena.settings.smtp_host:
            rate_limits.spend(arena, "mail", f"verify {email}", now=now)
            refunds.callback(rate_limits.refund, arena, "mail", f"verify {email}")
        with arena.write() as db:
            user = accounts.sign_up(db, arena.settings, username, password, email=email, now=now)
            if email and arena.settings.smtp_host:
                _ask_to_confirm(db, arena.settings, user, email, now)
        refunds.pop_all()
    return user


def log_in(arena: Arena, name: str, password: str, *, address: str, now: datetime) -> UserView:
    """Only wrong passwords count. One address is stopped long before the account is."""
    name = name.strip()
    keys: dict[rate_limits.Kind, str] = {
        "login": f"{address} {name}",
        "login_address": address,
        "login_account": name,
    }
    with ExitStack() as refunds:
        for kind, key in keys.items():
            rate_limits.spend(arena, kind, key, now=now)
            refunds.callback(rate_limits.refund, arena, kind, key)
        try:
            with arena.read() as db:
                return accounts.authenticate(db, name, password)
        except NotSignedInError:
            refunds.pop_all()
            raise


def request_reset(arena: Arena, name: str, *, address: str, now: datetime) -> None:
    """The answer is the same whether or not there is such an account."""
    _require_mail(arena.settings)
    rate_limits.spend(arena, "mail_address", address, now=now)
    rate_limits.spend(arena, "mail", f"reset {name}", now=now)
    with arena.write() as db:
        user = accounts.find(db, name)
        if user is not None and user.email and not user.ban:
            body = f"Someone asked to reset the password of {user.username}. {_NOT_YOU}"
            link = links.add(db, user.id, "reset", user.email, now=now)
            mail.send(db, arena.settings, user.email, "Reset your password", body, link=link, now=now)


def reset(arena: Arena, secret: str, password: str, *, now: datetime) -> UserView:
    """Set the password, and sign the account out everywhere. A refused password leaves the link good."""
    with arena.write() as db:
        user_id, email = links.use(db, "reset", secret, now=now)
        user = db.get_one(User, user_id)
        user.password_hash = accounts.new_hash(password)
        if email:
            with suppress(ConflictError):
                accounts.confirm(db, user, email)
        view = accounts.admitted(user)
        links.cancel(db, user_id)
        tokens.sign_out_everywhere(db, view)
        return view


def verify(arena: Arena, secret: str, *, now: datetime) -> UserView:
    with arena.write() as db:
        user_id, email = links.use(db, "verify", secret, now=now)
        user = db.get_one(User, user_id)
        accounts.confirm(db, user, email)
        links.cancel(db, user_id)
        return accounts.admitted(user)


def request_verification(arena: Arena, user: UserView, *, now: datetime) -> None:
    _require_mail(arena.settings)
    if user.verified or not user.email:
        raise ConflictError("Your account has no address that waits to be confirmed.")
    rate_limits.spend(arena, "mail", f"verify {user.email}", now=now)
    with arena.write() as db:
        _ask_to_confirm(db, arena.settings, user, user.email, now)


def change_password(
    arena: Arena, user: UserView, current: str, password: str, *, keep: str, address: str, now: datetime
) -> None:
    """Every link, session and token but the one whose secret is `keep` stops working."""
    _require_password(arena, user, current, address, now)
    with arena.write() as db:
        accounts.set_password(db, user.username, password)
        links.cancel(db, user.id)
        tokens.sign_out_everywhere(db, user, keep=keep)


def change_email(
    arena: Arena, user: UserView, current: str, email: str, *, address: str, now: datetime
) -> UserView:
    """With a mail server, the old address stays until the new one is confirmed."""
    _require_password(arena, user, current, address, now)
    email = accounts.checked_email(email, required=True) or ""
    if arena.settings.smtp_host:
        for key in (f"change {user.id}", f"verify {email}"):
            rate_limits.spend(arena, "mail", key, now=now)
    with arena.write() as db:
        row = db.get_one(User, user.id)
        links.cancel(db, user.id)
        if arena.settings.smtp_host:
            _ask_to_confirm(db, arena.settings, user, email, now)
        if email != row.email and not (arena.settings.smtp_host and row.verified):
            row.email, row.verified, row.verified_email = email, False, None
        return UserView.model_validate(row)


def _require_password(arena: Arena, user: UserView, password: str, address: str, now: datetime) -> None:
    try:
        log_in(arena, user.username, password, address=address, now=now)
    except NotSignedInError:
        raise InvalidError("That is not your current password.", field="current_password") from None


def _require_mail(settings: Settings) -> None:
    if not settings.smtp_host:
        raise NotAllowedError("This server sends no e-mail. Ask one of its admins for a link.")


def _ask_to_confirm(db: Session, settings: Settings, user: UserView, email: str, now: datetime) -> None:
    owner = db.scalar(select(User.username).where(User.verified_email == email.lower(), User.id != user.id))
    body = f"Someone gave this address for the account {user.username}. {_NOT_YOU}"
    if owner is None:
        link = links.add(db, user.id, "verify", email, now=now)
        mail.send(db, settings, email, "Confirm your address", body, link=link, now=now)
    else:
        body += f"\n\nIt belongs to {owner} already. If you lost that password: {settings.public_url}/forgot"
        mail.send(db, settings, email, "You already have an account", body, now=now)
