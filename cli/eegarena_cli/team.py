"""eegarena team and eegarena rules: taking part in a competition."""

from typing import TYPE_CHECKING, Annotated

import typer

from eegarena_cli import output
from eegarena_cli.options import CompetitionOption, UrlOption

if TYPE_CHECKING:
    from eegarena import Client
    from eegarena._replies import Team

app = typer.Typer(help="Show, create, join or leave your team.", no_args_is_help=True)


@app.command()
def show(
    competition: CompetitionOption = None, url: UrlOption = None, as_json: output.JsonFlag = False
) -> None:
    """Show your team, its members and its invitation code."""
    with _client(url) as client:
        _print_team(client.team(competition=competition), as_json)


@app.command()
def create(
    name: Annotated[str, typer.Argument(help="It goes on the leaderboard.")],
    competition: CompetitionOption = None,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Found a team, with you as its captain."""
    with _client(url) as client:
        _print_team(client.create_team(name, competition=competition), as_json)


@app.command()
def join(
    code: Annotated[str, typer.Argument(help="The invitation code, or the whole link.")],
    competition: CompetitionOption = None,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Join a team. If you are alone in yours, its submissions come with you."""
    with _client(url) as client:
        _print_team(client.join_team(code.rpartition("code=")[2], competition=competition), as_json)


@app.command()
def leave(
    competition: CompetitionOption = None, url: UrlOption = None, as_json: output.JsonFlag = False
) -> None:
    """Leave your team. If it has submitted, you can rejoin it but be in no other."""
    with _client(url) as client:
        message = client.leave_team(competition=competition)
    _report({"message": message}, message, as_json)


def rules(
    accept: Annotated[bool, typer.Option("--accept", help="Accept them, and ask to take part.")] = False,
    competition: CompetitionOption = None,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Print the competition's rules, and whether you can submit."""
    with _client(url) as client:
        reply = client.rules(competition=competition)
        if accept:
            reply = client.accept_rules(reply["rules_hash"], competition=competition)
    text = reply["rules"].strip() or "This competition has no rules to accept."
    accepted = "You have accepted these rules. " if reply["accepted_at"] else ""
    _report(reply, f"{text}\n\n{accepted}{reply['obstacle'] or 'You can take part.'}", as_json)


def _client(url: str | None) -> "Client":
    from eegarena import Client

    return Client(url)


def _print_team(team: "Team", as_json: bool) -> None:
    captain, *others = team["members"]
    members = ", ".join([f"{captain} (captain)", *others])
    _report(team, f"{team['name']}\nMembers: {members}\nInvitation code: {team['invitation_code']}", as_json)


def _report(reply: object, text: str, as_json: bool) -> None:
    if as_json:
        output.print_json(reply)
    else:
        print(output.inert(text))
