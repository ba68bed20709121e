"""Add to a result the load areas on which it was cleared, and what was traded in each."""

from collections.abc import Iterable

from flexclear.grid.grid_model import GridModel
from flexclear.model.area_report import Volume, report_areas
from flexclear.model.arrays import by_period
from flexclear.model.case import Case, Offer
from flexclear.model.result import Result


def with_load_areas(case: Case, grid: GridModel | None, result: Result) -> Result:
    """Return the result with its report on load areas, if the case uses them."""
    if not (grid and grid.settings.load_areas):
        return result
    session, assets = case.session, {asset.id: asset for asset in case.assets}
    offers = {offer.id: offer for offer in case.offers}

    def volumes(cells: Iterable[tuple[Offer, int, float]]) -> list[Volume]:
        return [
            Volume(period, assets[name].bus, assets[name].provider, offer.direction, share * size)
            for offer, period, size in cells
            if size > 0 and offer.product == "active_power"
            for name, share in offer.shares.items()
        ]

    on_sale = volumes(
        (offer, period, size)
        for offer in case.offers
        if not offer.excluded and all(assets[name].available for name in offer.shares)
        for quantity, sold in [by_period([offer.quantity, offer.sold], session.periods)]
        for period, size in enumerate((quantity - sold).tolist())
    )
    bought = volumes((offers[a.offer], a.period, a.quantity) for a in result.activations)
    groups = grid.settings.by_switching(range(case.closed_periods, session.firm))
    states = [(periods, grid.switching_state(periods[0]).map) for periods in groups]
    report = report_areas(states, session.hours, on_sale, bought)
    return result.model_copy(update={"load_areas": report})
