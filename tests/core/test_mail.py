from datetime import timedelta

import pytest

from eegarena_core import doors, links, mail, tokens
from eegarena_core.errors import InvalidError, NotSignedInError, UnavailableError
from eegarena_core.settings import load_settings
from support.arenas import PASSWORD, add_token, add_user, open_arena, reopen
from support.arenas import WARM_UP as NOW
from support.mailboxes import mailbox

HERE = {"address": "here", "now": NOW}


@pytest.fixture
def box():
    with mailbox() as box:
        yield box


@pytest.fixture
def site(arena, box):
    with reopen(arena, **box.settings) as site:
        yield site


def send(arena, to="ada@example.org", subject="Hello"):
    with arena.write() as db:
        mail.send(db, arena.settings, to, subject, "Grüße\n.\nBcc: eve@example.org", now=NOW)


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_mail_is_encrypted_and_goes_only_to_a_server_with_a_trusted_certificate(tmp_path, security):
    with mailbox(security, tmp_path) as box, open_arena(tmp_path / "server", **box.settings) as arena:
        send(arena)
        with pytest.raises(UnavailableError, match="CERTIFICATE_VERIFY_FAILED"):
            mail.deliver(arena, now=NOW)
        with reopen(arena, smtp_ca_file=tmp_path / "cert") as trusting:
            mail.deliver(trusting, now=NOW + mail.RETRY)
    assert [message.get_content().split()[0] for _, message in box.messages] == ["Grüße"]


def test_no_text_adds_a_header_or_a_recipient(site, box):
    for to in ("a@example.org\nBcc: eve@example.org", "a@example.org,eve@example.org", "a@example.org\n"):
        send(site, to)
    send(site, subject="Hi\r\nBcc: eve@example.org")
    send(site, subject="=?utf-8?q?Hi=0D=0ABcc:_eve@example.org?=")
    mail.deliver(site, now=NOW)
    assert [(to, message["Bcc"]) for to, message in box.messages] == [(["ada@example.org"], None)] * 2


def test_a_link_outlasts_an_outage_and_works_once(site, box):
    box.refusals = {"ada@example.org": "451 4.3.0 Later", "gone@example.org": "550 5.1.1 No such user"}
    assert not doors.sign_up(site, "ada", PASSWORD, "ada@example.org", **HERE).verified
    send(site, "gone@example.org")
    with pytest.raises(UnavailableError):
        mail.deliver(site, now=NOW)
    del box.refusals["ada@example.org"]
    later = NOW + timedelta(days=30)
    mail.deliver(site, now=later)
    secret = box.secret("verify")
    with site.read() as db:
        assert db.query(mail.Letter).count() == 0
        assert secret not in repr(db.execute(links.Link.__table__.select()).all())
    with pytest.raises(InvalidError):
        doors.reset(site, secret, PASSWORD, now=later)
    with pytest.raises(InvalidError):
        doors.verify(site, secret, now=later + links.LIFE["verify"])
    assert doors.verify(site, secret, now=later).verified
    with pytest.raises(InvalidError):
        doors.verify(site, secret, now=later)


def test_a_taken_address_is_neither_revealed_nor_lost(site, box):
    ada = add_user(site, email="ada@example.org")
    assert doors.sign_up(site, "eve", PASSWORD, "ADA@example.org", **HERE).email == "ADA@example.org"
    doors.request_reset(site, "nobody@example.org", **HERE)
    mail.deliver(site, now=NOW)
    ((_, message),) = box.messages
    assert "belongs to ada" in message.get_content()
    assert doors.log_in(site, " Ada@Example.org", PASSWORD, **HERE) == ada


def test_a_reset_survives_a_short_password_and_revokes_every_token(site, box):
    ada = add_user(site, email="ada@example.org")
    token = add_token(site, ada)
    doors.request_reset(site, "ada@example.org", **HERE)
    mail.deliver(site, now=NOW)
    with pytest.raises(InvalidError, match="password"):
        doors.reset(site, box.secret("reset"), "short", now=NOW)
    doors.reset(site, box.secret("reset"), "a new password", now=NOW)
    assert doors.log_in(site, "ada", "a new password", **HERE) == ada
    with site.read() as db, pytest.raises(NotSignedInError):
        tokens.identify(db, token, now=NOW)


def test_a_new_address_counts_once_confirmed_and_ends_links_to_the_old(site, box):
    ada = add_user(site, email="old@example.org")
    with pytest.raises(InvalidError, match="current password"):
        doors.change_email(site, ada, "wrong", "new@example.org", **HERE)
    assert doors.change_email(site, ada, PASSWORD, "new@example.org", **HERE) == ada
    mail.deliver(site, now=NOW)
    confirming = box.secret("verify")
    doors.request_reset(site, "ada", **HERE)
    mail.deliver(site, now=NOW)
    assert [to for to, _ in box.messages] == [["new@example.org"], ["old@example.org"]]
    assert doors.verify(site, confirming, now=NOW).email == "new@example.org"
    with pytest.raises(InvalidError):
        doors.reset(site, box.secret("reset"), PASSWORD, now=NOW)


def test_a_mail_server_needs_a_public_url(monkeypatch):
    monkeypatch.setenv("EEGARENA_SMTP_HOST", "127.0.0.1")
    with pytest.raises(InvalidError, match="also set EEGARENA_PUBLIC_URL"):
        load_settings()
