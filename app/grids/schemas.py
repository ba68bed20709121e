"""Grids in the API."""

from datetime import datetime

from app.grids.models import GridVersion
from app.schemas import View
from flexclear.grid_summary import GridSummary, GridWarning


class GridView(View):
    """A grid at one of its versions."""

    id: str
    dso: str
    name: str
    version: int
    format: str
    sha256: str
    """Of the file as it was uploaded."""
    summary: GridSummary
    warnings: list[GridWarning]
    created_at: datetime

    @classmethod
    def of(cls, version: GridVersion) -> "GridView":
        """Describe a version."""
        return cls(
            id=version.grid_id,
            dso=version.grid.dso_id,
            name=version.grid.name,
            version=version.number,
            format=version.format,
            sha256=version.sha256,
            summary=GridSummary.model_validate(version.summary),
            warnings=[GridWarning.model_validate(each) for each in version.warnings],
            created_at=version.created_at,
        )
