"""Routes for a session's impact factors, and for its forecast as a download."""

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.errors import GateClosedError, require_found
from app.core.http.parameters import PathId, QueryId, download, file_reply
from app.core.http.problems import documented
from app.market.sessions import access, service
from app.market.sessions.schemas import ImpactFactors
from app.register.participants.auth import BuyerCall, BuyerOrOperatorCall

router = APIRouter(prefix="/sessions", tags=["sessions"])


@router.get(
    "/{session_id}/forecast", response_class=Response, responses=file_reply("application/gzip")
)
def download_forecast(call: BuyerOrOperatorCall, session_id: PathId) -> Response:
    """The forecast as it was uploaded, gzipped."""

    def send(context: Context) -> Response:
        session = access.as_host(context, session_id)
        forecast = require_found(session.forecast, "forecast for a session")
        return download(forecast, f"{session_id}-forecast.gz", "application/gzip")

    return call.read(send)


@router.put(
    "/{session_id}/impact-factors",
    response_model=ImpactFactors,
    responses=documented(GateClosedError),
)
def set_impact_factors(call: BuyerCall, session_id: PathId, factors: ImpactFactors) -> Response:
    """A buyer gives its points factors for this session, in place of those set at approval."""
    return call.change(lambda c: service.set_impact_factors(c, session_id, factors))


@router.get("/{session_id}/impact-factors", response_model=ImpactFactors)
def get_impact_factors(
    call: BuyerOrOperatorCall, session_id: PathId, buyer: QueryId = None
) -> Response:
    """Your own factors for this session. The operator names the `buyer`, if there are several."""
    return call.read(lambda c: service.get_impact_factors(c, session_id, buyer))
