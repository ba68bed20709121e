"""What the page of needs loads for its map and curves, while the gate is open."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse

from app.core.errors import GateClosedError
from app.core.http.parameters import PathId
from app.market.results.base_case import BaseCase
from app.web.pages.market.results.chart_data import PERIODS_AT_ONCE, packed_levels
from app.web.shared.page_request import PageRequest, SignedIn
from app.web.shared.wording import sentence
from flexclear.model.arrays import extremes_of
from flexclear.model.names.references import MAX_REFERENCE, WITH_LIMITS
from flexclear.model.tolerances import LOADING_TOLERANCE, VOLTAGE_TOLERANCE

router = APIRouter(prefix="/sessions/{session_id}/base-case")

_WORST = 30
_OVER = {"problem": "The gate has closed."}
"""A page that was open at that moment is about to reload, and needs no alarm."""


@router.get("/map")
def read_map(page: SignedIn, session_id: PathId) -> Response:
    """Send the drawing, the elements nearest to their limits, and the worst period."""
    if (found := _base_case(page, session_id)) is None:
        return JSONResponse(None)
    states, names = found.states, found.names
    worst = {
        kind: states.names[states.worst_first(buses=buses)[:_WORST]].tolist()
        for kind, buses in (("loading", False), ("voltage", True))
    }
    tolerance = np.where(np.isfinite(states.lower), VOLTAGE_TOLERANCE, LOADING_TOLERANCE)
    past = np.fmax(states.before - states.upper, states.lower - states.before) / tolerance
    return JSONResponse(
        {
            "drawing": found.drawing.model_dump(mode="json", exclude={"names"}),
            "periodsAtOnce": PERIODS_AT_ONCE,
            "worst": {kind: [(e, names.label(e)) for e in own] for kind, own in worst.items()},
            "period": int(np.fmax.reduce(past, axis=1, initial=-np.inf).argmax()),
            "extremes": {"before": extremes_of(states.before, states.branches).model_dump()},
        }
    )


@router.get("/levels")
def read_levels(page: SignedIn, session_id: PathId, first: Annotated[int, Query(ge=0)]) -> Response:
    """Send the map's colours for a block of periods."""
    found = _base_case(page, session_id)
    levels = packed_levels(found.states, first) if found else b""
    return Response(levels, media_type="application/octet-stream")


@router.get("/element")
def read_element(
    page: SignedIn, session_id: PathId, name: Annotated[str, Query(max_length=MAX_REFERENCE)]
) -> Response:
    """Send the loading or voltage of an element, given its name, id or index, or else why not."""
    if (found := _base_case(page, session_id)) is None:
        return JSONResponse(_OVER)
    try:
        element = found.names.find(name, WITH_LIMITS)
    except ValueError as error:
        return JSONResponse({"problem": sentence(str(error))})
    label, watched = found.names.label(element), found.states.names.tolist()
    if element not in watched:
        return JSONResponse({"problem": f"{label} has no limit to watch"})
    named = {"position": (position := watched.index(element)), "label": label}
    return JSONResponse(found.states.view(position).model_dump() | named)


def _base_case(page: PageRequest, session_id: str) -> BaseCase | None:
    try:
        with page.reading() as context:
            return BaseCase(context, session_id)
    except GateClosedError:
        return None
