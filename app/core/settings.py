"""Settings, read from environment variables that start with FLEXCLEAR_."""

import os
import re
from contextlib import suppress
from ipaddress import IPv4Network, IPv6Network, ip_network
from urllib.parse import quote, urlsplit

from pydantic import Field, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from flexclear.clearing.program.solvers import SolverName
from flexclear.model.fields import Zone

MAIL_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}

# The password ends at the first @ after which only a host, a path and options or other URLs follow.
_CREDENTIALS = re.compile(
    r"(?P<scheme>[\w+]+://)(?![^/@]*:\d+/[^@]*\?\w+=)(?P<user>[^:/]*):(?P<password>.*?)"
    r"(?P<rest>@[^@/?#;]*(/[^@?#;]*)?(\?\w+=.*|;\w+://.*)?)"
)
_TILES = re.compile(r"(?P<origin>https?://[A-Za-z0-9.-]+(:[0-9]{1,5})?)/([^\s{}]|\{[zxy]\})+")


class Settings(BaseSettings):
    """How one process of the platform runs."""

    model_config = SettingsConfigDict(
        env_prefix="FLEXCLEAR_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    database_url: str = Field(default="sqlite:///flexclear.db", repr=False)
    broker_url: str | None = Field(default=None, repr=False)
    solver: SolverName = "highs"
    timezone: Zone | None = None
    lease_seconds: float = Field(default=30, gt=0)
    max_body_mb: int = Field(default=128, gt=0)
    requests_per_minute: int = Field(default=12_000, gt=0)
    analysis_seconds: float = Field(default=300, gt=0)
    analysis_memory_mb: int = Field(default=4096, gt=0)
    reminder_minutes: float = Field(default=60, gt=0, le=10_000)
    dispute_days: float = Field(default=10, gt=0, le=365)
    webhook_networks: str = ""
    smtp_url: str | None = Field(default=None, repr=False)
    smtp_from: str = "flexclear@localhost"
    keep_first_passwords: bool = False
    oidc_issuer: str | None = None
    oidc_client_id: str = Field(default="", validate_default=True)
    oidc_client_secret: str = Field(default="", repr=False)
    oidc_name: str = "single sign-on"
    oidc_second_factor: str = ""
    public_url: str | None = None
    tile_url: str | None = Field(default=None, repr=False)
    tile_attribution: str = ""

    @property
    def allowed_networks(self) -> list[IPv4Network | IPv6Network]:
        """The private networks to which webhooks may go."""
        return [ip_network(each) for each in self.webhook_networks.replace(",", " ").split()]

    @property
    def tile_origin(self) -> str | None:
        """The one other server from which a page may load images."""
        found = _TILES.fullmatch(self.tile_url or "")
        return found and found["origin"]

    @field_validator("tile_url")
    @classmethod
    def _tile_server(cls, url: str | None) -> str | None:
        if url and not (_TILES.fullmatch(url) and all(f"{{{axis}}}" in url for axis in "zxy")):
            raise ValueError("use https://HOST/{z}/{x}/{y}.png, with one host and no password")
        return url

    @field_validator("webhook_networks")
    @classmethod
    def _networks(cls, text: str) -> str:
        for each in text.replace(",", " ").split():
            ip_network(each)
        return text

    @field_validator("smtp_url")
    @classmethod
    def _mail_server(cls, url: str | None) -> str | None:
        if not url:
            return None
        url = _escaped(url)
        if url.partition("://")[0].lower() not in MAIL_PORTS or not _host_of(url):
            raise ValueError(
                "use smtp://, smtp+starttls:// or smtps://, and then USER:PASSWORD@HOST:PORT"
            )
        return url

    @field_validator("oidc_issuer")
    @classmethod
    def _issuer(cls, url: str | None) -> str | None:
        if url and (not is_protected(url) or re.search(r"[?#@\s]|/\.well-known/", url)):
            raise ValueError("use the provider's issuer, like https://HOST or https://HOST/PATH")
        return url

    @field_validator("oidc_client_id")
    @classmethod
    def _client(cls, client: str, info: ValidationInfo) -> str:
        if "oidc_issuer" in info.data and bool(client) != bool(info.data["oidc_issuer"]):
            raise ValueError("set both this and FLEXCLEAR_OIDC_ISSUER, or neither")
        return client

    @field_validator("public_url")
    @classmethod
    def _own_address(cls, url: str | None) -> str | None:
        url = url and url.removesuffix("/")
        if url and not (re.fullmatch(r"https?://[A-Za-z0-9.:\[\]-]+", url) and _host_of(url)):
            raise ValueError("use https://HOST or https://HOST:PORT, with no path")
        return url or None

    @field_validator("broker_url")
    @classmethod
    def _broker(cls, url: str | None) -> str | None:
        url = url and _escaped(url)
        if url and _host_of(url.partition(";")[0]) is None:
            raise ValueError("use redis://:PASSWORD@HOST:PORT/0")
        return url

    @field_validator("database_url")
    @classmethod
    def _with_driver(cls, url: str) -> str:
        scheme, _, rest = url.partition("://")
        if scheme in ("postgres", "postgresql", "postgresql+psycopg"):
            url = _escaped(f"postgresql+psycopg://{rest}")
            if _host_of(url) is not None:
                return url
        elif scheme == "sqlite" and rest not in ("", "/", "/:memory:"):
            return url
        raise ValueError("use postgresql://USER:PASSWORD@HOST/NAME or sqlite:///FILE")


def is_protected(url: str) -> bool:
    """Return whether a call to a URL is encrypted, or stays on this machine."""
    if not (host := _host_of(url)):
        return False
    is_local = host in ("localhost", "127.0.0.1", "::1")
    return url.startswith(("https://", "http://") if is_local else "https://")


def _escaped(url: str) -> str:
    """Percent-encode a user and a password that were written as they are."""
    if not (parts := _CREDENTIALS.fullmatch(url)):
        return url
    user, password = (quote(os.fsencode(parts[name]), safe="%") for name in ("user", "password"))
    return f"{parts['scheme']}{user}:{password}{parts['rest']}"


def _host_of(url: str) -> str | None:
    """Return a URL's host, or None if it is faulty: the parser's error could quote the password."""
    with suppress(ValueError):
        parts = urlsplit(url)
        return (parts.hostname or "") if parts.port != 0 else None
    return None
