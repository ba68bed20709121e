"""Routes that create, read and change sessions, and take them through their steps."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from app.core.errors import (
    ConflictError,
    GateClosedError,
    StaleVersionError,
    TooLargeError,
    VersionRequiredError,
)
from app.core.http.parameters import (
    FILE_BODY,
    DryRun,
    FileBody,
    IfMatch,
    PageQuery,
    PathId,
    Reading,
    download,
    file_reply,
    query_of,
)
from app.core.http.problems import documented
from app.core.schemas import Page
from app.market.sessions import access
from app.market.sessions.revisions import Revision
from app.market.sessions.schemas import (
    AnyNewSession,
    Cancellation,
    FollowingSession,
    SessionChange,
    SessionView,
)
from app.market.sessions.search import SessionSearch
from app.register.participants.auth import (
    AnyCall,
    BuyerOrOperatorCall,
    BuyerOrOperatorCreation,
)
from app.workflows.sessions import (
    copying,
    editing,
    further_forecasts,
    gates,
    intraday,
    lifecycle,
    review,
    views,
)
from app.workflows.sessions.further_forecasts import FurtherForecastList
from flexclear.model.fields import Name

router = APIRouter(prefix="/sessions", tags=["sessions"])

_STEP = documented(ConflictError)
_FURTHER = "/{session_id}/further-forecasts"
_ForecastName = Annotated[Name, Query(description="Of the further forecast, such as `high`.")]
_Search = Annotated[SessionSearch, Depends(query_of(SessionSearch))]
_SeenRun = Annotated[
    int | None, Query(ge=1, le=10**9, description="Refuse unless this run is still the latest.")
]


@router.post("", response_model=SessionView, status_code=201)
def create_session(call: BuyerOrOperatorCreation, new: AnyNewSession) -> Response:
    """A DSO or TSO creates a session of its own. The operator creates a joint one."""
    if isinstance(new, FollowingSession):
        return call.create(lambda c: intraday.follow(c, new))
    return call.create(lambda c: editing.create(c, new))


@router.get("", response_model=Page[SessionView])
def list_sessions(call: AnyCall, paging: PageQuery, wanted: _Search) -> Response:
    """Those in which you buy. A provider sees those of each buyer that approved an asset of its."""
    return call.read(lambda c: views.list_visible(c, wanted, paging))


@router.get("/{session_id}", response_model=SessionView)
def get_session(call: AnyCall, session_id: PathId) -> Response:
    """Its state and gates, and for the buyer the progress of a running clearing."""
    return call.read(lambda c: views.view(c, access.get(c, session_id)))


@router.patch(
    "/{session_id}",
    response_model=SessionView,
    responses=documented(GateClosedError, ConflictError, StaleVersionError, VersionRequiredError),
)
def amend_session(
    call: BuyerOrOperatorCall, session_id: PathId, change: SessionChange, version: IfMatch
) -> Response:
    """Its host moves a gate, or changes how the grid is operated.

    Outages, switches, taps and limits can change again from publication until delivery ends.
    """
    return call.change(lambda c: editing.amend(c, session_id, change, version))


@router.put(
    "/{session_id}/forecast",
    response_model=SessionView,
    responses=documented(GateClosedError, ConflictError, TooLargeError),
    openapi_extra=FILE_BODY,
)
def upload_forecast(
    call: BuyerOrOperatorCall,
    session_id: PathId,
    data: FileBody,
    options: Reading,
    dry_run: DryRun = False,
) -> Response:
    """Its host uploads a table as the body: `time`, and powers by element or by group.

    After publication and in continuous trading, it may cover only some of the periods ahead.
    """
    return call.with_dry_run(dry_run).change(
        lambda c: editing.set_forecast(c, session_id, data, options)
    )


@router.put(
    _FURTHER,
    response_model=FurtherForecastList,
    responses=documented(GateClosedError, ConflictError, TooLargeError),
    openapi_extra=FILE_BODY,
)
def upload_further_forecast(
    call: BuyerOrOperatorCall,
    session_id: PathId,
    name: _ForecastName,
    data: FileBody,
    options: Reading,
    dry_run: DryRun = False,
) -> Response:
    """Its host adds or replaces one that must hold too. What it leaves out is as forecast."""
    return call.with_dry_run(dry_run).change(
        lambda c: further_forecasts.store(c, session_id, name, data, options)
    )


@router.get(_FURTHER, response_model=FurtherForecastList)
def list_further_forecasts(call: BuyerOrOperatorCall, session_id: PathId) -> Response:
    """For its host and the operator, each with the violations that it shows."""
    return call.read(lambda c: further_forecasts.list_of(c, session_id))


@router.get(f"{_FURTHER}/file", response_class=Response, responses=file_reply("application/gzip"))
def download_further_forecast(
    call: BuyerOrOperatorCall, session_id: PathId, name: _ForecastName
) -> Response:
    """A further forecast as it was uploaded, gzipped."""
    file, kind = f"{session_id}-further-forecast.gz", "application/gzip"
    return call.read(
        lambda c: download(further_forecasts.content_of(c, session_id, name), file, kind)
    )


@router.delete(
    _FURTHER,
    response_model=FurtherForecastList,
    responses=documented(GateClosedError, ConflictError),
)
def remove_further_forecast(
    call: BuyerOrOperatorCall, session_id: PathId, name: _ForecastName
) -> Response:
    """Its host takes a further forecast out."""
    return call.change(lambda c: further_forecasts.remove(c, session_id, name))


@router.post(
    "/{session_id}/copy", response_model=copying.CopiedSession, status_code=201, responses=_STEP
)
def copy_session(
    call: BuyerOrOperatorCreation,
    session_id: PathId,
    wanted: copying.NewCopy,
    dry_run: DryRun = False,
) -> Response:
    """Its host creates a session like it on another day. The `notes` say how that differs."""
    return call.with_dry_run(dry_run).create(lambda c: copying.copy(c, session_id, wanted))


@router.post("/{session_id}/close", response_model=SessionView, responses=_STEP)
def close_gate(call: BuyerOrOperatorCall, session_id: PathId) -> Response:
    """The operator closes the gate early, and so may the host of a sandbox.

    An auction is then cleared, and other trading ends.
    """
    return call.change(lambda c: views.view(c, gates.close_early(c, session_id)))


@router.post("/{session_id}/publish", response_model=SessionView, responses=_STEP)
def publish_result(call: BuyerOrOperatorCall, session_id: PathId, run: _SeenRun = None) -> Response:
    """Approve a result that is held in the state `cleared`."""
    return call.change(lambda c: views.view(c, review.publish_held(c, session_id, run)))


@router.post("/{session_id}/clear-again", response_model=SessionView, responses=_STEP)
def clear_again(
    call: BuyerOrOperatorCall, session_id: PathId, revision: Revision, run: _SeenRun = None
) -> Response:
    """Exclude or pin offers of a held result. The new run is held too, and both are kept."""
    return call.change(lambda c: views.view(c, review.clear_again(c, session_id, revision, run)))


@router.post("/{session_id}/retry", response_model=SessionView, responses=_STEP)
def retry_clearing(call: BuyerOrOperatorCall, session_id: PathId) -> Response:
    """Clear a failed session again."""
    return call.change(lambda c: views.view(c, lifecycle.retry(c, session_id)))


@router.post("/{session_id}/cancel", response_model=SessionView, responses=_STEP)
def cancel_session(call: BuyerOrOperatorCall, session_id: PathId, why: Cancellation) -> Response:
    """End a session before publication. Trades stand, but not those between peers yet to begin."""
    return call.change(lambda c: views.view(c, lifecycle.cancel(c, session_id, why.reason)))
