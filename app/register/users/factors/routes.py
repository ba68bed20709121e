"""Routes for two-factor sign-in and single sign-on."""

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId
from app.register.participants.auth import AnyCall, OperatorCall
from app.register.users.factors import service
from app.register.users.factors.schemas import SignInMethods, TwoFactorRule

router = APIRouter(tags=["users"])


@router.get("/users/two-factor-rule", response_model=TwoFactorRule)
def get_two_factor_rule(call: OperatorCall) -> Response:
    """For the operator."""
    return call.read(service.rule)


@router.put("/users/two-factor-rule", response_model=TwoFactorRule)
def set_two_factor_rule(call: OperatorCall, wanted: TwoFactorRule) -> Response:
    """The operator says who must use a second factor. It holds at once, for all who are in."""
    return call.change(lambda c: service.set_rule(c, wanted))


@router.get("/users/{user_id}/sign-in", response_model=SignInMethods)
def get_sign_in_methods(call: AnyCall, user_id: PathId) -> Response:
    """For an admin of the account's participant, and for the operator."""
    return call.read(lambda c: service.methods_of(c, user_id))


@router.post("/users/{user_id}/reset-two-factor", response_model=SignInMethods)
def reset_two_factor(call: AnyCall, user_id: PathId) -> Response:
    """An admin removes an account's authenticator app and recovery codes, and signs it out."""
    return call.change(lambda c: service.reset_two_factor(c, user_id))


@router.post("/users/{user_id}/unlink-single-sign-on", response_model=SignInMethods)
def unlink_single_sign_on(call: AnyCall, user_id: PathId) -> Response:
    """An admin removes an account's link to the identity provider, and signs it out."""
    return call.change(lambda c: service.unlink(c, user_id))
