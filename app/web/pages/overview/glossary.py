"""The manual's glossary, served from here since a control room may have no internet."""

import re
from functools import cache
from pathlib import Path

from fastapi import APIRouter, Response

import app
from app.web.shared.page_request import SignedIn

router = APIRouter()

# A wheel has its own copy. A checkout reads the manual's.
_PLACES = ("flexclear_manual", "docs")
_ROW = re.compile(r"\| (?P<term>[A-Z].*?) \| (?P<meaning>.*) \|")


@router.get("/glossary")
def show_glossary(page: SignedIn) -> Response:
    """Show every term with its meaning."""
    return page.render("overview/glossary.html", chapters=chapters())


@cache
def chapters() -> dict[str, list[tuple[str, str]]]:
    """Return the terms and their meanings as plain text, by heading."""
    files = (Path(app.__file__).parents[1] / place / "glossary.md" for place in _PLACES)
    text = next(filter(Path.exists, files)).read_text(encoding="utf-8")
    text = re.sub(r"[`*]", "", re.sub(r"\[(.*?)]\(.*?\)", r"\1", text))
    parts = re.split(r"^## (.*)$", text, flags=re.MULTILINE)[1:]
    return {
        heading: sorted(_ROW.findall(table))
        for heading, table in zip(parts[::2], parts[1::2], strict=True)
    }
