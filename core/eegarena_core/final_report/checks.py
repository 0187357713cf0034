"""What a final report says of replays, and the hashes that reproduce each score."""

from xml.etree.ElementTree import Element

from eegarena._replay_findings import CHANGES
from eegarena._report_page import Child, table, tag
from eegarena._reproducing import ATTRIBUTE
from eegarena_core.final_report.facts import Facts, Ranked
from eegarena_core.final_report.figures import note, number, team
from eegarena_core.replays import ReplayView

_ABOUT = (
    "A replay runs an entry again in fresh sandboxes, on a reshuffled subset, to see whether its predictions "
    "depend on order, on other test items or on chance."
)
_HASHES = ("submission", "runtime", "protocol")


def replays(known: Facts) -> list[Element]:
    parts = [tag("h2", "Replays"), tag("p", _ABOUT)]
    replayed = [(each, each.replay) for each in known.entries if each.replay]
    if not known.for_organisers:
        # A flag is a lead and no judgement. To name the clean ones would name the flagged ones too.
        replayed = [(each, replay) for each, replay in replayed if replay.tasks and not replay.outdated]
    if not replayed:
        return [*parts, tag("p", "No entry of this ranking was replayed.")]
    if not known.for_organisers:
        names = table("Replayed", ["Rank", "Team"], (_named(each) for each, _ in replayed), text=2)
        return [*parts, names, note("What a replay finds goes to the organisers, who decide what follows.")]
    rows = ([*_named(each), replay.verdict or replay.state, _found(replay)] for each, replay in replayed)
    parts.append(table("What the replays found", ["Rank", "Team", "Verdict", "Finding"], rows, text=4))
    flagged = [
        [
            *_named(each),
            task.task,
            CHANGES[check.cause],
            f"{check.moved:,} of {check.rows:,}",
            f"{check.difference:.3g}",
        ]
        for each, replay in replayed
        for task in replay.tasks
        for check in task.checks
        if check.flags
    ]
    if flagged:
        header = ["Rank", "Team", "Task", "Change", "Predictions moved", "Largest move"]
        parts.append(table("The checks that flagged", header, flagged, text=4))
        parts.append(note("A move is in standard deviations of the entry’s own predictions."))
    return parts


def reproducing(known: Facts, filename: str) -> Element:
    """It also carries the phase's weights and limits, for `eegarena reproduce`."""
    rows = (
        [*_named(each), number(each.row.score, 6), _hashes(each), tag("code", _arguments(each))]
        for each in known.entries
    )
    return tag(
        "section",
        tag("h2", "Reproducing the scores"),
        tag("p", "Every score is from the release ", tag("code", known.recipe.release), "."),
        tag(
            "p",
            "With its folder and an entry as it was submitted, this runs the entry and compares the score:",
        ),
        tag("pre", f"eegarena reproduce {filename} --release FOLDER ARGUMENTS"),
        table("Each entry’s SHA-256 hashes", ["Rank", "Team", "Score", "Hashes", "Arguments"], rows, text=5),
        note("The runtime is the sandbox’s Python and packages. Under another, a score may differ."),
        **{ATTRIBUTE: known.recipe.model_dump_json()},
    )


def _named(entry: Ranked) -> list[Child]:
    return [str(entry.row.rank), team(entry.row.team)]


def _found(replay: ReplayView) -> Element:
    remarks = ["The entry has been rerun since."] * replay.outdated
    remarks += ["The runtime has changed since it was scored."] * replay.runtime_changed
    return tag("span", " ".join([replay.summary, *remarks]), class_="prose")


def _hashes(entry: Ranked) -> Child:
    hashes = entry.run.hashes
    lines = "\n".join(f"{name:<10} {hashes[name]}" for name in _HASHES if name in hashes)
    return tag("pre", lines) if lines else "None are recorded."


def _arguments(entry: Ranked) -> str:
    return f"--rank {entry.row.rank} {'--image IMAGE' if entry.run.kind == 'image' else 'entry.zip'}"
