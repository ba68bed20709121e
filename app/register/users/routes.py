"""Routes for personal accounts."""

from fastapi import APIRouter, Response

from app.core.http.parameters import PageQuery, PathId
from app.core.schemas import Page
from app.register.participants.auth import AnyCall, OperatorCall, OperatorCreation
from app.register.users import service
from app.register.users.schemas import NewUser, UserView, UserWithPassword

router = APIRouter(tags=["users"])

_OF_PARTICIPANT = "/participants/{participant_id}/users"


@router.post(_OF_PARTICIPANT, response_model=UserWithPassword, status_code=201)
def create_user(call: OperatorCreation, participant_id: PathId, new: NewUser) -> Response:
    """The operator creates an account for the pages. The reply shows its password, once."""
    return call.create(lambda c: service.create(c, participant_id, new))


@router.get(_OF_PARTICIPANT, response_model=Page[UserView])
def list_users(call: AnyCall, participant_id: PathId, paging: PageQuery) -> Response:
    """For the operator, and for the participant itself."""
    return call.read(lambda c: service.list_of(c, participant_id, paging))


@router.post("/users/{user_id}/reset-password", response_model=UserWithPassword)
def reset_password(call: OperatorCall, user_id: PathId) -> Response:
    """The operator gives an account a new password, which also enables it."""
    return call.change(lambda c: service.reset_password(c, user_id))


@router.post("/users/{user_id}/disable", response_model=UserView)
def disable_user(call: OperatorCall, user_id: PathId) -> Response:
    """The operator shuts an account out."""
    return call.change(lambda c: service.disable(c, user_id))
