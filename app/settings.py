"""Settings, read from environment variables that start with FLEXCLEAR_."""

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.schemas import Zone
from flexclear.clearing.solvers import SolverName


class Settings(BaseSettings):
    """How one process of the platform runs."""

    model_config = SettingsConfigDict(env_prefix="FLEXCLEAR_", env_ignore_empty=True, frozen=True)

    database_url: str = Field(default="sqlite:///flexclear.db", repr=False)
    broker_url: str | None = Field(default=None, repr=False)
    solver: SolverName = "highs"
    timezone: Zone | None = None
    lease_seconds: float = Field(default=30, gt=0)
    max_body_mb: int = Field(default=128, gt=0)
    analysis_seconds: float = Field(default=300, gt=0)
    analysis_memory_mb: int = Field(default=4096, gt=0)

    @field_validator("database_url")
    @classmethod
    def _with_driver(cls, url: str) -> str:
        scheme, _, rest = url.partition("://")
        if scheme in ("postgres", "postgresql", "postgresql+psycopg"):
            return f"postgresql+psycopg://{rest}"
        if scheme != "sqlite" or rest in ("", "/", "/:memory:"):
            raise ValueError("use postgresql://USER:PASSWORD@HOST/NAME or sqlite:///FILE")
        return url
