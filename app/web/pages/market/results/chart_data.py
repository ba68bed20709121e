"""What the result page's script loads for its map and charts."""

from collections import defaultdict
from itertools import islice
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse
from numpy.typing import NDArray

from app.core.http.parameters import PathId, RunQuery
from app.market.results import service, tables
from app.market.results.states import States
from app.market.sessions import access
from app.register.grids.names import names_for
from app.web.shared.page_request import SignedIn
from app.web.shared.wording import sentence
from flexclear.model.arrays import Floats
from flexclear.model.errors import InputError
from flexclear.model.names.references import MAX_REFERENCE, WITH_LIMITS
from flexclear.model.tolerances import LOADING_TOLERANCE, VOLTAGE_TOLERANCE

router = APIRouter(prefix="/sessions/{session_id}/data")

_Period = Annotated[int, Query(ge=0)]
_Text = Annotated[str, Query(max_length=MAX_REFERENCE)]

_OFFERED = 20
PERIODS_AT_ONCE = 100
NEAR_LIMIT_PU = 0.01
_LOADING_STEPS = (0.5, 0.75, 0.95)
"""The loadings at which a branch changes colour, as shares of its limit."""


@router.get("/map")
def read_map(page: SignedIn, session_id: PathId, run: RunQuery = None) -> Response:
    """Send the drawing, and for each period the buses at which something is activated."""
    with page.reading() as context:
        found = service.cleared(context, session_id, run)
        drawing, case, result = found.drawing, found.case, found.result
    element = {name: position for position, name in enumerate(drawing.elements)}
    place = {asset.id: element.get(f"bus.{asset.bus}") for asset in case.assets}
    offers = {offer.id: offer for offer in case.offers}
    active: list[dict[int | None, list[float]]] = [
        defaultdict(lambda: [0.0, 0.0]) for _ in range(case.session.periods)
    ]
    moved = [(a.offer, a.period, a.quantity) for a in result.activations]
    moved += [(r.offer, r.period, -r.quantity) for r in result.rebounds]
    for name, period, quantity in moved:
        offer = offers[name]
        product, sign = int(offer.product == "reactive_power"), 1 if offer.direction == "up" else -1
        for asset, share in offer.shares.items():
            if place[asset] is not None:  # Else it is in another buyer's area.
                power = active[period][place[asset]]
                power[product] = round(power[product] + sign * share * quantity, 6)
    return JSONResponse(
        {
            "drawing": drawing.model_dump(mode="json", exclude={"names"}),
            "activations": [[[at, *power] for at, power in each.items()] for each in active],
            "periodsAtOnce": PERIODS_AT_ONCE,
        }
    )


@router.get("/levels")
def read_levels(
    page: SignedIn, session_id: PathId, first: _Period, run: RunQuery = None
) -> Response:
    """Send the map's colours for a block of periods."""
    with page.reading() as context:
        states = service.cleared(context, session_id, run).states
    return Response(packed_levels(states, first), media_type="application/octet-stream")


@router.get("/element")
def read_element(page: SignedIn, session_id: PathId, name: _Text, run: RunQuery = None) -> Response:
    """Send the loading or voltage of an element, given its name, id or index, or else why not."""
    with page.reading() as context:
        found = service.cleared(context, session_id, run)
        try:
            element = found.monitored(name)
        except InputError as error:
            return JSONResponse({"problem": sentence(error.faults[0].message)})
        position = found.states.names.tolist().index(element)
        named = {"position": position, "label": found.names.label(element)}
        return JSONResponse(found.states.view(position).model_dump() | named)


@router.get("/names")
def read_names(page: SignedIn, session_id: PathId, text: _Text = "") -> Response:
    """Send some elements to choose from, given parts of a name."""
    with page.reading() as context:
        names = names_for(page.actor, access.get_as_buyer(context, session_id).grid_version)
    return JSONResponse([each.label for each in islice(names.search(text, WITH_LIMITS), _OFFERED)])


@router.get("/need")
def read_need(
    page: SignedIn,
    session_id: PathId,
    request: str,
    period: Annotated[int | None, Query(ge=0)] = None,
    run: RunQuery = None,
) -> Response:
    """Send a need's relief in every period, and its merit order in one of them."""
    with page.reading() as context:
        relief = service.cleared(context, session_id, run).relief
        who = tables.bidders(context, access.get(context, session_id))
    merit = relief.merit_order(request, period).model_dump()
    for step in merit["steps"]:
        bidder = who[step.pop("offer")]
        step |= {"provider": bidder.provider, "asset": bidder.asset}
    return JSONResponse(relief.of(request).model_dump() | {"merit": merit})


def packed_levels(states: States, first: int) -> bytes:
    """Return one byte for each period and element: the level before, then the level after.

    0 is no reading. A branch runs from 1 (light) to 5 (overloaded). A bus runs from 1 (too low)
    through 3 (well inside its band) to 5 (too high).
    """
    span = slice(first, first + PERIODS_AT_ONCE)
    before, after = (_levels(states, side[span]) for side in (states.before, states.after))
    return (before << 4 | after).tobytes()


def _levels(states: States, readings: Floats) -> NDArray[np.uint8]:
    is_bus, lower, upper = np.isfinite(states.lower), states.lower, states.upper
    near = np.minimum(NEAR_LIMIT_PU, (upper - lower) / 4)
    of_bus = (lower - VOLTAGE_TOLERANCE, lower + near, upper - near, upper + VOLTAGE_TOLERANCE)
    of_branch = (*(share * upper for share in _LOADING_STEPS), upper + LOADING_TOLERANCE)
    levels = np.isfinite(readings).astype(np.uint8)
    for bus_step, branch_step in zip(of_bus, of_branch, strict=True):
        levels += readings > np.where(is_bus, bus_step, branch_step)
    return levels
