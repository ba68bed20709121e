"""The stages of a coordination scheme: in which sequence the levels buy, and from whom."""

from dataclasses import dataclass

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.controls import Controls
from flexclear.clearing.problem.needs import Needs
from flexclear.clearing.problem.obligations import Obligations
from flexclear.grid.grid_model import GridModel
from flexclear.model.arrays import Bools
from flexclear.model.case import Case


@dataclass(frozen=True, eq=False)
class Stage:
    """One optimisation: of all levels together, or of one level."""

    level: int | None
    needs: Needs
    eligible: Bools
    """The rows of the book that it may buy."""
    movable: Bools
    """The controls that it may set."""
    obligations: Obligations


def plan_stages(
    case: Case, book: Book, needs: Needs, controls: Controls, grid: GridModel | None
) -> list[Stage]:
    """Return the stages of a scheme, the most local first."""
    scheme, obligations = case.session.scheme, Obligations(case, book)
    everything = np.ones(len(book.source), dtype=bool)
    if scheme == "common":
        return [Stage(None, needs, everything, np.ones(len(controls), dtype=bool), obligations)]
    areas = [grid.area_of(f"bus.{asset.bus}") if grid else None for asset in book.assets]
    asset_levels = [
        max(asset.level, area.level if area else 1)
        for asset, area in zip(book.assets, areas, strict=True)
    ]
    leg_level = np.array(asset_levels, dtype=np.int64)[book.leg_asset]
    stages, levels = [], np.unique(needs.level[needs.covered]).tolist() or [1]
    unserved = ~book.all_legs(np.isin(leg_level, levels))
    for level in levels:
        own = book.all_legs(leg_level == level) | book.rebound | (obligations.owing & unserved)
        eligible = own if scheme == "fragmented" else everything
        movable = (controls.level == level) | (scheme != "fragmented")
        stages.append(Stage(level, needs.at_level(level), eligible, movable, obligations))
    return stages
