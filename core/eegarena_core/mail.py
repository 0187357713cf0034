"""E-mail. A message waits in the database until the mail server has taken it."""

import logging
import smtplib
import ssl
from datetime import datetime, timedelta
from email.message import EmailMessage
from email.utils import format_datetime, make_msgid

from sqlalchemy import delete, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from eegarena_core import links, names
from eegarena_core.arena import Arena
from eegarena_core.database import Table
from eegarena_core.errors import UnavailableError
from eegarena_core.settings import Settings

RETRY = timedelta(minutes=2)
_TIMEOUT_SECONDS = 10

logger = logging.getLogger(__name__)


class Letter(Table):
    __tablename__ = "outbox"

    id: Mapped[int] = mapped_column(primary_key=True)
    recipient: Mapped[str]
    subject: Mapped[str]
    body: Mapped[str]
    # No foreign key: a letter whose link was cancelled is dropped.
    link_id: Mapped[str | None]
    due_at: Mapped[datetime] = mapped_column(index=True)


def send(
    db: Session,
    settings: Settings,
    to: str | None,
    subject: str,
    body: str,
    *,
    link: links.Link | None = None,
    now: datetime,
) -> None:
    """Queue plain text with the caller's transaction, where there is a mail server and an address."""
    if settings.smtp_host and to and names.is_email(to):
        subject, body = " ".join(names.storable(subject).split()), names.storable(body)
        db.add(Letter(recipient=to, subject=subject, body=body, link_id=link and link.id, due_at=now))


def deliver(arena: Arena, *, now: datetime) -> None:
    """Send what is due. Several processes may do so at once."""
    due = select(Letter).where(Letter.due_at <= now).order_by(Letter.due_at, Letter.id).limit(1)
    with arena.read() as db:
        if db.scalar(due) is None:
            return
    while True:
        with arena.write() as db:
            letter = db.scalar(due.with_for_update(skip_locked=True))
            if letter is None:
                return
            letter.due_at = now + RETRY
            message = _compose(db, arena.settings, letter, now)
        try:
            if message is not None:
                _transmit(arena.settings, message, letter.recipient)
        except OSError as error:
            if not _has_no_such_mailbox(error):
                raise UnavailableError(f"The mail server failed: {error}. Check EEGARENA_SMTP_*.") from None
            logger.warning("The mail server knows no such recipient, so a message is dropped: %s", error)
        with arena.write() as db:
            db.execute(delete(Letter).where(Letter.id == letter.id))


def _has_no_such_mailbox(error: OSError) -> bool:
    # Any other refusal, such as of relaying, may be a wrong setting, which must lose no mail.
    return isinstance(error, smtplib.SMTPRecipientsRefused) and all(
        code >= 500 and text.startswith(b"5.1.") for code, text in error.recipients.values()
    )


def _compose(db: Session, settings: Settings, letter: Letter, now: datetime) -> EmailMessage | None:
    body = letter.body
    if letter.link_id is not None:
        link = db.get(links.Link, letter.link_id, with_for_update=True)
        if link is None:
            return None
        live = links.activate(settings, link, now=now)
        body += f"\n\n{live.url}\n\nThe link works once, until {live.expires_at:%d %b %Y, %H:%M} UTC."
    message = EmailMessage()
    message["From"], message["To"] = f"EEG Arena <{settings.sender}>", letter.recipient
    # The library decodes an encoded word in a header, and one can hold a line end.
    message["Subject"] = letter.subject.replace("=?", "= ?")
    message["Date"] = format_datetime(now)
    message["Message-ID"] = make_msgid(domain=settings.sender.partition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(body, cte="quoted-printable")
    return message


def _transmit(settings: Settings, message: EmailMessage, recipient: str) -> None:
    host, security = settings.smtp_host or "", settings.smtp_security
    port = settings.smtp_port or {"starttls": 587, "tls": 465, "none": 25}[security]
    # smtplib's own default checks no certificate.
    context = ssl.create_default_context(cafile=settings.smtp_ca_file)
    with (
        smtplib.SMTP_SSL(host, port, timeout=_TIMEOUT_SECONDS, context=context)
        if security == "tls"
        else smtplib.SMTP(host, port, timeout=_TIMEOUT_SECONDS)
    ) as server:
        if security == "starttls":
            server.starttls(context=context)
        if settings.smtp_user and settings.smtp_password:
            server.login(settings.smtp_user, settings.smtp_password.get_secret_value())
        server.send_message(message, settings.sender, [recipient])
