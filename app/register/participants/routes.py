"""Routes for participants and keys."""

from fastapi import APIRouter, Response

from app.core.context import Role
from app.core.errors import ConflictError
from app.core.http.parameters import PageQuery, PathId
from app.core.http.problems import documented
from app.core.schemas import Page
from app.register.participants import keys, service
from app.register.participants.auth import (
    AnyCall,
    AnyCreation,
    BuyerOrOperatorCall,
    OperatorCall,
    OperatorCreation,
)
from app.register.participants.schemas import (
    IssuedKey,
    KeyRotation,
    KeyView,
    Locale,
    NewKey,
    NewParticipant,
    ParticipantView,
)

router = APIRouter(tags=["participants"])


@router.get("/me", response_model=ParticipantView)
def get_me(call: AnyCall) -> Response:
    """Whose key this is."""
    return call.read(lambda c: service.get(c, c.actor.id))


@router.get("/dsos", response_model=Page[ParticipantView])
def list_dsos(call: AnyCall, paging: PageQuery) -> Response:
    """The DSOs with which an asset can be registered."""
    return call.read(lambda c: service.list_by_role(c, "dso", paging))


@router.get("/tsos", response_model=Page[ParticipantView])
def list_tsos(call: AnyCall, paging: PageQuery) -> Response:
    """The TSOs: to forward leftovers to, or to register an asset on their own grid with."""
    return call.read(lambda c: service.list_by_role(c, "tso", paging))


@router.get("/brps", response_model=Page[ParticipantView])
def list_brps(call: AnyCall, paging: PageQuery) -> Response:
    """The balance responsible parties that an asset can name."""
    return call.read(lambda c: service.list_by_role(c, "brp", paging))


@router.post("/participants", response_model=ParticipantView, status_code=201)
def admit_participant(call: OperatorCreation, new: NewParticipant) -> Response:
    """The operator admits an organisation in one role."""
    return call.create(lambda c: service.admit(c, new))


@router.get("/participants", response_model=Page[ParticipantView])
def list_participants(call: OperatorCall, paging: PageQuery, role: Role | None = None) -> Response:
    """For the operator."""
    return call.read(lambda c: service.list_all(c, role, paging))


@router.get("/participants/{participant_id}", response_model=ParticipantView)
def get_participant(call: AnyCall, participant_id: PathId) -> Response:
    """For the operator, and for the participant itself."""
    return call.read(lambda c: service.get(c, participant_id))


@router.post("/participants/{participant_id}/keys", response_model=IssuedKey, status_code=201)
def issue_key(call: AnyCreation, participant_id: PathId, new: NewKey | None = None) -> Response:
    """An admin issues an API key. The reply is the only place where its secret appears."""
    wanted = new or NewKey()
    return call.create(lambda c: keys.issue(c, participant_id, wanted.label, wanted.rights))


@router.get("/participants/{participant_id}/keys", response_model=Page[KeyView])
def list_keys(call: AnyCall, participant_id: PathId, paging: PageQuery) -> Response:
    """For the operator, and for the participant itself."""
    return call.read(lambda c: keys.list_of(c, participant_id, paging))


@router.post(
    "/keys/{key_id}/rotate",
    response_model=IssuedKey,
    status_code=201,
    responses=documented(ConflictError),
)
def rotate_key(call: AnyCreation, key_id: PathId, how: KeyRotation | None = None) -> Response:
    """An admin replaces a key. The old one stops at once, or after a grace time."""
    return call.create(lambda c: keys.rotate(c, key_id, how.grace_seconds if how else 0))


@router.put("/participants/{participant_id}/locale", response_model=ParticipantView)
def set_locale(call: BuyerOrOperatorCall, participant_id: PathId, locale: Locale) -> Response:
    """A DSO, a TSO or the operator gives a grid's time zone and country."""
    return call.change(lambda c: service.set_locale(c, participant_id, locale))
