"""Submissions and their scores, in words and tables."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING

from eegarena._errors import ArenaError
from eegarena_cli import intervals, output

if TYPE_CHECKING:
    from eegarena import Client
    from eegarena._replies import Metric, Quota, Submission

NONE_YET = "Your team has no submission yet. Make one with: eegarena submit PATH"

_STAGES = {"trial": "the public trial", "hidden": "the hidden release"}


def local_time(time: str) -> str:
    return f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M %Z}"


def state(submission: "Submission") -> str:
    if error := submission["error"]:
        return "cancelled" if error["kind"] == "cancelled" else f"failed ({error['kind']})"
    if submission["done"]:
        return submission["status"]
    place = f", place {submission['queue_position']}" if submission["queue_position"] else ""
    if folds := submission["progress"]:
        place = f", {folds['done']} of {folds['total']} folds done"
    if stage := _STAGES.get(submission["stage"]):
        place = f" {'for' if submission['status'] == 'queued' else 'on'} {stage}{place}"
    return f"{submission['status']}{place}"


def print_history(submissions: Sequence["Submission"]) -> None:
    if not submissions:
        print(NONE_YET)
        return
    rows = []
    for each in submissions:
        time, label = local_time(each["submitted_at"]), each["note"] or each["filename"]
        rows.append(
            (each["id"], time, each["phase"], label, ", ".join([state(each), *_marks(each)]), _overall(each))
        )
    output.print_table(("ID", "Submitted", "Phase", "Note or file", "State", "Overall"), rows, text_columns=5)


def print_quotas(quotas: Mapping[str, "Quota"]) -> None:
    for slug, quota in quotas.items():
        parts = [
            f"{left} of {limit} left {span}"
            for left, limit, span in (
                (quota["daily_left"], quota["daily_limit"], "today"),
                (quota["total_left"], quota["total_limit"], "in this phase"),
            )
            if limit is not None
        ]
        renewal = f" It renews at {local_time(quota['renews_at'])}." if quota["renews_at"] else ""
        print(output.inert(f"Quota in {slug}, {quota['phase']}: {', '.join(parts) or 'no limit'}.{renewal}"))


def _marks(submission: "Submission") -> list[str]:
    marks = {
        "final entry": submission["final"],
        "chosen": submission["chosen"],
        "carried over": submission["carried"],
        "withdrawn": submission["withdrawn"],
        "disqualified": submission["disqualification"],
    }
    return [mark for mark, applies in marks.items() if applies]


def print_submission(submission: "Submission", client: "Client") -> None:
    lines = [f"{submission['id']} ({submission['filename']}, {submission['phase']}): {state(submission)}"]
    if error := submission["error"]:
        if error["message"]:
            lines.append(error["message"])
        elif error["kind"] != "cancelled":
            lines.append("It passed the public trial. Of a failure on hidden data, only the kind is shown.")
        lines.append("It counts against your quota." if submission["uses_quota"] else "It cost no quota.")
    elif submission["score_withheld"]:
        lines.append("The score is shown once the phase has closed.")
    elif step := submission["held_by"]:
        lines.append(f"It did not clearly beat your best, {step}, so the Ladder shows that entry's score.")
    for task, why in submission["missing_tasks"].items():
        lines.append(f"No result on {task}, where it ranks last. {why or ''}".strip())
    if reason := submission["disqualification"]:
        lines.append(f"Disqualified: {reason}")
    elif submission["withdrawn"]:
        lines.append("It is withdrawn, and is on no board.")
    print(output.inert("\n".join(lines)))
    if submission["overall"] is not None:
        _print_scores(submission, _metrics(submission, client))


def _overall(submission: "Submission") -> str:
    if submission["overall"] is None:
        return "withheld" if submission["score_withheld"] else ""
    held = " (your best so far)" if submission["held_by"] else ""
    return (
        intervals.figure(submission["overall"]) + held + (" (simulated)" if submission["simulated"] else "")
    )


def _metrics(submission: "Submission", client: "Client") -> dict[tuple[str, str], "Metric"]:
    # Labels are a nicety: a score that has arrived is shown even if the server is gone again.
    with suppress(ArenaError):
        return {
            (task["name"], metric["name"]): metric
            for competition in client.competitions()
            if competition["slug"] == submission["competition"]
            for phase in competition["phases"]
            for task in phase["tasks"]
            for metric in task["metrics"]
        }
    return {}


def _print_scores(submission: "Submission", metrics: dict[tuple[str, str], "Metric"]) -> None:
    rows = []
    for task, result in submission["tasks"].items():
        rows.append((task, "Score", intervals.figure(result["score"])))
        for name, value in result["metrics"].items():
            metric = metrics.get((task, name))
            label = intervals.with_unit(metric["label"], metric["unit"]) if metric else name
            rows.append(("", label, intervals.figure(value, metric["digits"] if metric else 4)))
    if rows:
        print()
        output.print_table(("Task", "Metric", "Value"), rows, text_columns=2)
    bounds = intervals.span(submission["interval"])
    print(f"\nOverall: {_overall(submission)}" + (bounds and f", 95% interval {bounds}"))
    intervals.say_notes([submission["interval_note"]])
