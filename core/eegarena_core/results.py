"""What the organisers have published: rankings, reports and code."""

from datetime import datetime

from sqlalchemy.orm import Session

from eegarena_core import boards, competitions, released_code, reports
from eegarena_core.released_code import CodeView
from eegarena_core.reports import ReportView
from eegarena_core.views import View


class ResultsView(View):
    """`published` names phases. `reports` and `code` belong to the last phase, and wait for it."""

    competition: str
    published: list[str]
    reports: list[ReportView]
    code: list[CodeView]


def get(db: Session, competition: str | None, *, now: datetime) -> ResultsView:
    found = competitions.find(db, competition)
    return ResultsView(
        competition=found.slug,
        published=[phase.name for phase in found.phases if boards.is_published(phase, now)],
        reports=reports.published(db, found, now=now),
        code=released_code.list_released(db, competition, now=now),
    )
