"""Teams and finished entries written straight into the database, and PDFs."""

import io
import secrets
from datetime import UTC, datetime, timedelta

from pypdf import PdfWriter

from eegarena_core import competitions, names
from eegarena_core.entries import Submission
from eegarena_core.teams import Team
from support.arenas import WARM_UP

AFTER_THE_CLOSE = datetime(2100, 1, 1, tzinfo=UTC)


def add_team(db, name, *, baseline=False, competition=None, **fields):
    team = Team(
        competition_id=competitions.find(db, competition).id,
        name=name,
        key=names.key(name),
        invitation_code=secrets.token_hex(8),
        baseline=baseline,
        created_at=WARM_UP,
        **fields,
    )
    db.add(team)
    db.flush()
    return team


def entry(phase, team, user, score, *, hour=0, metric=None, **fields):
    value = score if metric is None else metric
    scores = {
        task["name"]: {"score": score, "metrics": {each["name"]: value for each in task["metrics"]}}
        for task in phase.tasks
    }
    texts = dict.fromkeys(("public_id", "filename", "note", "storage_key", "sha256"), secrets.token_hex(8))
    return Submission(
        phase_id=phase.id,
        team_id=team.id,
        user_id=user.id,
        submitted_at=WARM_UP + timedelta(hours=hour),
        overall=score,
        scores=scores,
        **texts | {"size": 1, "charged": True, "status": "scored"} | fields,
    )


def pdf(pages=2, password=None):
    writer, content = PdfWriter(), io.BytesIO()
    for _ in range(pages):
        writer.add_blank_page(595, 842)
    if password:
        writer.encrypt(password)
    writer.write(content)
    return content.getvalue()
