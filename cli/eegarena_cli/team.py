"""eegarena team and eegarena rules: taking part in a competition."""

from typing import Annotated, Any

import typer

from eegarena_cli import output
from eegarena_cli.leaderboard import CompetitionOption, UrlOption

app = typer.Typer(help="Show, create, join or leave your team.", no_args_is_help=True)


@app.command()
def show(
    competition: CompetitionOption = None, url: UrlOption = None, as_json: output.JsonFlag = False
) -> None:
    """Show your team, its members and its invitation code."""
    _print_team(_ask(url, competition, "GET", "team"), as_json)


@app.command()
def create(
    name: Annotated[str, typer.Argument(help="It goes on the leaderboard.")],
    competition: CompetitionOption = None,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Found a team, with you as its captain."""
    _print_team(_ask(url, competition, "POST", "team", name=name), as_json)


@app.command()
def join(
    code: Annotated[str, typer.Argument(help="The invitation code, or the whole link.")],
    competition: CompetitionOption = None,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Join a team. If you are alone in yours, its submissions come with you."""
    _print_team(_ask(url, competition, "POST", "team", "join", code=code.rpartition("code=")[2]), as_json)


@app.command()
def leave(
    competition: CompetitionOption = None, url: UrlOption = None, as_json: output.JsonFlag = False
) -> None:
    """Leave your team. If it has submitted, you can rejoin it but be in no other."""
    reply = _ask(url, competition, "POST", "team", "leave")
    _report(reply, reply["message"], as_json)


def rules(
    accept: Annotated[bool, typer.Option("--accept", help="Accept them, and ask to take part.")] = False,
    competition: CompetitionOption = None,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Print the competition's rules, and whether you can submit."""
    reply = _ask(url, competition, "GET", "participation")
    if accept:
        reply = _ask(url, competition, "POST", "participation", rules_hash=reply["rules_hash"])
    text = reply["rules"].strip() or "This competition has no rules to accept."
    accepted = "You have accepted these rules. " if reply["accepted_at"] else ""
    _report(reply, f"{text}\n\n{accepted}{reply['obstacle'] or 'You can take part.'}", as_json)


def _ask(url: str | None, competition: str | None, method: str, *path: str, **body: str) -> Any:
    from eegarena import Client

    with Client(url) as client:
        return client._api.send(method, "competitions", client._slug(competition), *path, json=body or None)


def _print_team(team: Any, as_json: bool) -> None:
    captain, *others = team["members"]
    members = ", ".join([f"{captain} (captain)", *others])
    _report(team, f"{team['name']}\nMembers: {members}\nInvitation code: {team['invitation_code']}", as_json)


def _report(reply: object, text: str, as_json: bool) -> None:
    if as_json:
        output.print_json(reply)
    else:
        print(output.inert(text))
