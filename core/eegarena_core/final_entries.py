"""The one entry that counts for a team. No score takes part in the choice, so it reveals none."""

from sqlalchemy import Select, func, select

from eegarena_core.competitions import Phase
from eegarena_core.entries import VALID, Submission
from eegarena_core.keeping import ALL_TEAMS, Among


def of_phase(phase: Phase, team_id: int | None = None, *, among: Among = ALL_TEAMS) -> Select[Submission]:
    """Each team's chosen entry if it is valid, or else its latest valid one. Disqualified teams too."""
    # A carried entry may be made after the team's own uploads, and still is the oldest.
    order = (
        Submission.chosen.desc(),
        Submission.carried_from_id.is_(None).desc(),
        Submission.submitted_at.desc(),
        Submission.id.desc(),
    )
    place = func.row_number().over(partition_by=Submission.team_id, order_by=order).label("place")
    valid = select(Submission.id, place).where(
        Submission.phase_id == phase.id, VALID, among(Submission.team_id)
    )
    ranked = (valid if team_id is None else valid.where(Submission.team_id == team_id)).subquery()
    return select(Submission).where(Submission.id.in_(select(ranked.c.id).where(ranked.c.place == 1)))
