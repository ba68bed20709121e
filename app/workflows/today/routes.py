"""The route for the coming hours."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.core.schemas import ID_PATTERN
from app.register.participants.auth import AnyCall
from app.workflows.today import service
from app.workflows.today.schemas import TodayView

router = APIRouter(tags=["sessions"])

_GRID = "A grid's id, or `none` for the sessions without one. Left out, the next to deliver."
GridQuery = Annotated[str | None, Query(pattern=ID_PATTERN, description=_GRID)]
DayQuery = Annotated[
    date | None,
    Query(gt=date(1971, 1, 1), lt=date(2999, 1, 1), description="A local day to show instead."),
]


@router.get("/today", response_model=TodayView)
def get_today(call: AnyCall, grid: GridQuery = None, day: DayQuery = None) -> Response:
    """The next 24 hours on one grid, across sessions. A provider gets all that it has ahead."""
    return call.read(lambda c: service.get(c, grid, day))
