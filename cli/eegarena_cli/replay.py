"""eegarena replay: for organisers, whether entries depend on order, on other test items or on chance."""

import time
from collections.abc import Mapping
from contextlib import closing
from functools import partial
from typing import Annotated, Any

import typer

from eegarena_cli import output
from eegarena_cli.options import CompetitionOption, PhaseOption, UrlOption

app = typer.Typer(help="For organisers: replay entries on a reshuffled subset.", no_args_is_help=True)

_POLL_SECONDS, _PATIENCE_SECONDS = 1, 300

WaitFlag = Annotated[
    bool,
    typer.Option("--wait", help=f"Wait for the verdicts. Exit with {output.FOUND} unless all are clean."),
]


@app.command()
def start(
    submission_id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="An entry's id. Default: the prize candidates.")
    ] = None,
    top: Annotated[int | None, typer.Option(metavar="N", help="How many teams. Default: 5.")] = None,
    competition: CompetitionOption = None,
    phase: PhaseOption = None,
    wait: WaitFlag = False,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Have the workers replay the prize candidates, or one entry."""
    if submission_id and top is not None:
        raise typer.BadParameter("Name an entry or give --top, not both.")
    asked = {"phase": phase} | ({} if top is None else {"top": top})
    _report(url, competition, phase, submission_id, asked, wait=wait, as_json=as_json)


@app.command()
def show(
    submission_id: Annotated[
        str | None, typer.Argument(metavar="[ID]", help="An entry's id. Default: all of a phase.")
    ] = None,
    competition: CompetitionOption = None,
    phase: PhaseOption = None,
    wait: WaitFlag = False,
    url: UrlOption = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Show a phase's replays, or every check of one."""
    _report(url, competition, phase, submission_id, None, wait=wait, as_json=as_json)


def print_findings(found: Mapping[str, Any]) -> None:
    from eegarena._replay_findings import CHANGES

    rows = [
        (
            task["task"] if place == 0 else "",
            CHANGES.get(check["cause"], check["cause"]),
            "flagged" if check["flags"] else "allowed" if check["moved"] else "same",
            f"{check['moved']:,} of {check['rows']:,}",
            f"{check['difference']:.3f}",
            f"{check['limit']:.3f}",
        )
        for task in found["tasks"]
        for place, check in enumerate(task["checks"])
    ]
    if rows:
        header = ("Task", "Change", "Result", "Rows moved", "Largest (SD)", "Limit")
        output.print_table(header, rows, text_columns=3)
        print()
    print(output.inert(f"Replay: {_state(found)}. {found['summary']}".strip()))
    for failed in (found, *found["tasks"]):
        if message := failed.get("error_message"):
            print(output.inert(message))


def _report(
    url: str | None,
    competition: str | None,
    phase: str | None,
    submission: str | None,
    asked: Mapping[str, object] | None,
    *,
    wait: bool,
    as_json: bool,
) -> None:
    from eegarena._connection import connect, patiently

    with closing(connect(url)) as api:
        ending = ("submissions", submission, "replay") if submission else ("replays",)
        path = ("competitions", api.slug(competition), "manage", *ending)
        reply = api.get(*path, phase=phase) if asked is None else api.send("POST", *path, json=asked)
        if wait:
            # By name, since the current phase may change meanwhile.
            again = partial(api.get, *path, phase=reply["phase"])
            with output.progress("Replays") as progress:
                while not all(
                    ended := [each["verdict"] is not None for each in reply.get("replays", [reply])]
                ):
                    progress(sum(ended), len(ended))
                    time.sleep(_POLL_SECONDS)
                    reply = patiently(again, _PATIENCE_SECONDS, output.say)
    replays = reply.get("replays", [reply])
    if as_json:
        output.print_json(reply)
    elif submission:
        print_findings(reply)
    elif replays:
        rows = [(each["submission"], each["team"], _state(each), each["summary"]) for each in replays]
        output.print_table(("ID", "Team", "Verdict", "Finding"), rows, text_columns=4)
    else:
        why = (
            ": no team that could win a prize ranks there." if asked else ". Ask with: eegarena replay start"
        )
        print(output.inert(f"{reply['phase']} has no replay{why}"))
    if wait and any(each["verdict"] != "clean" for each in replays):
        raise typer.Exit(output.FOUND)


def _state(replay: Mapping[str, Any]) -> str:
    return f"{replay['verdict'] or replay['state']}{' (rerun since)' if replay.get('outdated') else ''}"
