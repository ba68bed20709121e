"""Settings, read from environment variables that start with FLEXCLEAR_."""

from ipaddress import IPv4Network, IPv6Network, ip_network
from urllib.parse import urlsplit

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from flexclear.clearing.solvers import SolverName
from flexclear.fields import Zone


class Settings(BaseSettings):
    """How one process of the platform runs."""

    model_config = SettingsConfigDict(env_prefix="FLEXCLEAR_", env_ignore_empty=True, frozen=True)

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

    @property
    def allowed_networks(self) -> list[IPv4Network | IPv6Network]:
        """The private networks to which webhooks may go."""
        return [ip_network(each) for each in self.webhook_networks.replace(",", " ").split()]

    @field_validator("webhook_networks")
    @classmethod
    def _networks(cls, text: str) -> str:
        for each in text.replace(",", " ").split():
            ip_network(each)
        return text

    @field_validator("smtp_url")
    @classmethod
    def _mail_server(cls, url: str | None) -> str | None:
        if url and urlsplit(url).scheme not in ("smtp", "smtp+starttls", "smtps"):
            raise ValueError("start it with smtp://, smtp+starttls:// or smtps://")
        return url

    @field_validator("database_url")
    @classmethod
    def _with_driver(cls, url: str) -> str:
        scheme, _, rest = url.partition("://")
        if scheme in ("postgres", "postgresql", "postgresql+psycopg"):
            return f"postgresql+psycopg://{rest}"
        if scheme != "sqlite" or rest in ("", "/", "/:memory:"):
            raise ValueError("use postgresql://USER:PASSWORD@HOST/NAME or sqlite:///FILE")
        return url
