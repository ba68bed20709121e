"""Studies in the API."""

from datetime import datetime
from typing import Literal

from app.core.schemas import View, example
from flexclear.analysis.studies.plan import Finding, Plan


class NewStudy(Plan):
    """The values to try. What is left out takes its defaults, and an empty list skips a sweep."""

    model_config = example(offer_size=[0.5, 1, 2], price=[], load_growth=[1, 1.1])


class StudyView(View):
    """A study, and what it has found so far."""

    id: str
    session: str
    run: int
    state: Literal["running", "finished", "cancelled"]
    points: int
    done: int
    errors: list[str]
    """Why points failed."""
    findings: list[Finding]
    created_at: datetime
