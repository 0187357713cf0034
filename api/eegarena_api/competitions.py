"""Competitions, with their phases. Anyone may read these."""

from fastapi import APIRouter
from pydantic import BaseModel

from eegarena_api.context import Competition, TheArena
from eegarena_core import competitions
from eegarena_core.database import utc_now

router = APIRouter(prefix="/competitions", tags=["competitions"])


class CompetitionList(BaseModel):
    competitions: list[competitions.CompetitionView]


@router.get("")
def list_competitions(arena: TheArena) -> CompetitionList:
    with arena.read() as db:
        return CompetitionList(competitions=competitions.list_competitions(db, now=utc_now()))


@router.get("/{competition}")
def get_competition(arena: TheArena, competition: Competition) -> competitions.CompetitionView:
    with arena.read() as db:
        return competitions.get(db, competition, now=utc_now())
