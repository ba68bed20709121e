"""Ask an identity provider who a person is: OpenID Connect's code flow, with PKCE."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any
from urllib.parse import quote

import httpx
import structlog
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry
from pydantic import AfterValidator, BaseModel, ValidationError

from app.core.context import Platform
from app.core.errors import RefusalError
from app.core.ids import digest
from app.core.settings import Settings, is_protected

_TIMEOUT_SECONDS = 5
_LEEWAY_SECONDS = 60
# Only signatures that the provider's public keys prove, so neither `none` nor a shared secret.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]

_calling = threading.BoundedSemaphore(10)
"""A provider that hangs must not take the threads that bids need."""
_authorities = cache(httpx.create_ssl_context)
_log = structlog.get_logger()


class ProviderError(RefusalError):
    """Single sign-on has failed. The message is for the person, and the log has the cause."""

    status, code, title = 502, "provider-failed", "Single sign-on has failed"


class NotConfirmedError(ProviderError):
    """The provider works, but this attempt has proved no one."""

    status = 422


@dataclass(frozen=True)
class Flow:
    """One trip to the provider. Its values all follow from a secret that one browser holds."""

    secret: str
    return_url: str

    def value(self, name: str) -> str:
        """Return the state, the nonce or the verifier. None of them reveals another."""
        return digest(f"{name}:{self.secret}")


@dataclass(frozen=True)
class Proof:
    """Whom a provider has vouched for."""

    issuer: str
    subject: str
    has_second_factor: bool


def _protected(url: str) -> str:
    if not is_protected(url):
        raise ValueError("it does not use HTTPS")
    return url


_Endpoint = Annotated[str, AfterValidator(_protected)]


class _Discovery(BaseModel):
    issuer: str
    authorization_endpoint: _Endpoint
    token_endpoint: _Endpoint
    jwks_uri: _Endpoint
    token_endpoint_auth_methods_supported: list[str] = ["client_secret_basic"]


class _Tokens(BaseModel):
    id_token: str
    access_token: str | None = None


def address_for(settings: Settings, flow: Flow) -> str:
    """Return where to send the browser."""
    with _calls(settings) as http:
        endpoint = _discover(http, settings).authorization_endpoint
    address: str = prepare_grant_uri(
        endpoint,
        settings.oidc_client_id,
        "code",
        flow.return_url,
        scope="openid",
        state=flow.value("state"),
        nonce=flow.value("nonce"),
        code_challenge=create_s256_code_challenge(flow.value("verifier")),
        code_challenge_method="S256",
    )
    return address


def proof_from(platform: Platform, flow: Flow, answer: Mapping[str, str]) -> Proof:
    """Redeem the code that a browser has brought back, and verify the ID token."""
    settings = platform.settings
    is_ours = answer.get("iss", settings.oidc_issuer) == settings.oidc_issuer
    if not (flow.secret and is_ours and answer.get("state") == flow.value("state")):
        raise NotConfirmedError("This sign-in was not started here, or took too long. Try again.")
    if not answer.get("code"):
        _log.info("single sign-on was refused", cause=answer.get("error", "")[:100])
        raise NotConfirmedError(f"Signing in with {settings.oidc_name} was cancelled or refused.")
    with _calls(settings) as http:
        provider = _discover(http, settings)
        tokens = _redeem(http, settings, provider, flow, answer["code"])
        claims = _verified(platform, flow, tokens, _json(http.get(provider.jwks_uri)))
    told = {*map(str, claims.get("amr") or ()), str(claims.get("acr", ""))}
    counted = settings.oidc_second_factor.replace(",", " ").split()
    return Proof(provider.issuer, claims["sub"], not told.isdisjoint(counted))


@contextmanager
def _calls(settings: Settings) -> Iterator[httpx.Client]:
    """Call the provider, and turn any failure into a message for the person and a line of log."""
    failed = f"Signing in with {settings.oidc_name} is not possible now:"
    silent = f"{failed} the provider does not answer. Try again later, or use your password."
    if not _calling.acquire(blocking=False):
        raise ProviderError(silent)
    try:
        with httpx.Client(verify=_authorities(), trust_env=False, timeout=_TIMEOUT_SECONDS) as http:
            yield http
    except (httpx.HTTPError, httpx.InvalidURL, JoseError, ValueError, KeyError, TypeError) as error:
        _log.warning("single sign-on failed", cause=_cause_of(error))
        if isinstance(error, httpx.HTTPError):
            raise ProviderError(silent) from None
        advice = "Use your password, and tell the market's operator."
        raise ProviderError(f"{failed} the provider's answer is not valid. {advice}") from None
    finally:
        _calling.release()


def _cause_of(error: Exception) -> str:
    """Describe a failure without the values that were read, which may be tokens."""
    if isinstance(error, ValidationError):
        return "; ".join(f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors())
    return f"{type(error).__name__}: {error}"[:500]


def _json(reply: httpx.Response) -> Any:
    if reply.is_server_error:
        reply.raise_for_status()
    if not reply.is_success:
        raise ValueError(f"{reply.url} answered {reply.status_code} {_error_of(reply)}")
    return reply.json()


def _error_of(reply: httpx.Response) -> str:
    """Return OAuth's word for a refusal, if there is one."""
    try:
        return str(reply.json()["error"])
    except (ValueError, KeyError, TypeError):
        return ""


def _discover(http: httpx.Client, settings: Settings) -> _Discovery:
    url = f"{(settings.oidc_issuer or '').removesuffix('/')}/.well-known/openid-configuration"
    found = _Discovery.model_validate(_json(http.get(url)))
    if found.issuer != settings.oidc_issuer:
        raise ValueError(f"FLEXCLEAR_OIDC_ISSUER differs from the provider's own, {found.issuer}")
    return found


def _redeem(
    http: httpx.Client, settings: Settings, provider: _Discovery, flow: Flow, code: str
) -> _Tokens:
    client, secret = settings.oidc_client_id, settings.oidc_client_secret
    form = {"grant_type": "authorization_code", "code": code, "redirect_uri": flow.return_url}
    form["code_verifier"] = flow.value("verifier")
    if secret and "client_secret_basic" in provider.token_endpoint_auth_methods_supported:
        basic = (quote(client, safe=""), quote(secret, safe=""))
        reply = http.post(provider.token_endpoint, data=form, auth=basic)
    else:
        form |= {"client_id": client} | ({"client_secret": secret} if secret else {})
        reply = http.post(provider.token_endpoint, data=form)
    if _error_of(reply) == "invalid_grant":
        raise NotConfirmedError("This sign-in has been used, or took too long. Try again.")
    return _Tokens.model_validate(_json(reply))


def _verified(platform: Platform, flow: Flow, tokens: _Tokens, keys: Any) -> dict[str, Any]:
    issuer, client = platform.settings.oidc_issuer, platform.settings.oidc_client_id
    # Some providers add headers of their own, which a reader is to ignore.
    registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
    token = jwt.decode(tokens.id_token, KeySet.import_key_set(keys), registry=registry)
    claims = CodeIDToken(
        token.claims,
        token.header,
        {"iss": {"value": issuer}, "aud": {"value": client}, "sub": {"essential": True}},
        {"nonce": flow.value("nonce"), "client_id": client, "access_token": tokens.access_token},
    )
    claims.validate(int(platform.now().timestamp()), _LEEWAY_SECONDS)
    if not (claims["sub"].isprintable() and len(claims["sub"]) <= 255):
        raise ValueError("the subject is not up to 255 printable characters")
    return dict(claims)
