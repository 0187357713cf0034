"""eegarena login: get a token for a server, and keep it."""

import getpass
import platform
import sys
from contextlib import closing
from typing import Annotated

import typer

from eegarena._errors import ArenaError
from eegarena_cli import output
from eegarena_cli.options import first_line


def login(
    url: Annotated[str | None, typer.Argument(help="The server. Default: that of the last login.")] = None,
    username: Annotated[str | None, typer.Option(metavar="NAME", help="Asked for if left out.")] = None,
    password_stdin: Annotated[
        bool, typer.Option("--password-stdin", help="Read the password from standard input.")
    ] = False,
    token: Annotated[
        str | None,
        typer.Option("--token", metavar="TOKEN", help="Keep this token; - reads it from standard input."),
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Sign in to a server, which the other commands then use. Make your account on its web site."""
    from eegarena import Client, _credentials

    if token is not None and (username or password_stdin):
        raise ArenaError("Give either --token, or a username and its password.")
    if token is None and (not username if password_stdin else not sys.stdin.isatty()):
        raise ArenaError("In a script, give --username with --password-stdin, or --token.")
    address = _credentials.find_server(url)
    if address.startswith("http:") and not _credentials.is_local(address):
        output.say(f"Warning: {address} is not encrypted, so others on the network can read what you send.")
    if token is None:
        with Client(address, token="") as client:
            # A wrong address is found out before a password is typed or sent.
            client.competitions()
            username = username or typer.prompt("Username or e-mail address", err=True)
            password = first_line() if password_stdin else getpass.getpass()
            token = client.login(username, password, name=f"eegarena login on {platform.node()[:60]}")
    token = (first_line() if token == "-" else token).strip()
    with Client(address, token=token) as client:
        username = client.me()["username"]
    path = _credentials.save_token(address, token)
    if _credentials.find_server() != address or _credentials.find_token(address) != token:
        output.say("Warning: EEGARENA_URL or EEGARENA_TOKEN is set, and takes the place of this login.")
    if as_json:
        output.print_json({"url": address, "username": username})
    else:
        print(output.inert(f"Signed in to {address} as {username}. The token is kept in {path}."))


def logout(
    url: Annotated[str | None, typer.Argument(help="The server. Default: that of the last login.")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Revoke the token that `login` kept, and forget it."""
    from eegarena import _credentials
    from eegarena._connection import Connection, RequestError

    address = _credentials.find_server(url)
    token, revoked = _credentials.forget_token(address), False
    if token is not None:
        with closing(Connection(address, token)) as api:
            try:
                api.post("tokens", "revoke", token=token)
                revoked = True
            except RequestError as error:
                revoked = error.kind == "not_signed_in"
                if not revoked:
                    output.say(f"Warning: the token is not revoked; do so on your account page. {error}")
    if _credentials.find_token(address):
        output.say("Warning: EEGARENA_TOKEN is set, and still signs you in.")
    if as_json:
        output.print_json({"url": address, "revoked": revoked})
    else:
        print(f"Signed out of {address}." if token else f"No login to {address} was kept.")
