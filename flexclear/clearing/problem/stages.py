"""The stages of a coordination scheme: in which sequence the levels buy, and from whom."""

from dataclasses import dataclass

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.controls import Controls
from flexclear.clearing.problem.needs import Needs
from flexclear.grid.grid_model import GridModel
from flexclear.model.arrays import Bools
from flexclear.model.terms import Scheme


@dataclass(frozen=True, eq=False)
class Stage:
    """One optimisation: of all levels together, or of one level."""

    level: int | None
    needs: Needs
    eligible: Bools
    """The rows of the book that it may buy."""
    movable: Bools
    """The controls that it may set."""


def plan_stages(
    scheme: Scheme, book: Book, needs: Needs, controls: Controls, grid: GridModel | None
) -> list[Stage]:
    """Return the stages of a scheme, the most local first."""
    everything = np.ones(len(book.source), dtype=bool)
    if scheme == "common":
        return [Stage(None, needs, everything, np.ones(len(controls), dtype=bool))]
    areas = [grid.area_of(f"bus.{asset.bus}") if grid else None for asset in book.assets]
    asset_levels = [
        max(asset.level, area.level if area else 1)
        for asset, area in zip(book.assets, areas, strict=True)
    ]
    leg_level = np.array(asset_levels, dtype=np.int64)[book.leg_asset]
    stages = []
    for level in np.unique(needs.level[needs.covered]).tolist() or [1]:
        own = book.all_legs(leg_level == level) | book.rebound
        eligible = own if scheme == "fragmented" else everything
        movable = (controls.level == level) | (scheme != "fragmented")
        stages.append(Stage(level, needs.at_level(level), eligible, movable))
    return stages
