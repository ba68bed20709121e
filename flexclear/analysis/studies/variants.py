"""A case with one thing changed."""

from typing import Any, TypeVar

from pydantic import BaseModel

from flexclear.analysis.studies.plan import SweepPoint
from flexclear.model.case import Asset, Case, Offer
from flexclear.model.offer_terms import Capacity, scalars_of

_Terms = TypeVar("_Terms", bound=BaseModel)


def varied(case: Case, point: SweepPoint) -> Case:
    """Return the case of a point. It is the very same case if the point changes nothing."""
    if isinstance(point.value, str):
        if getattr(case.session, point.sweep) == point.value:
            return case
        return _with(case, session=_with(case.session, **{point.sweep: point.value}))
    if point.sweep == "confidence" and point.value is not None:
        return _at_confidence(case, point.value)
    change = {"offer_size": resized, "price": _repriced, "load_growth": _grown}.get(point.sweep)
    if change is None or point.value is None or point.value == 1:
        return case
    return change(case, point.value)


def resized(case: Case, factor: float) -> Case:
    """Scale the offers and the assets behind them. What the DSOs allow stays."""

    def offer(old: Offer) -> Offer:
        sizes = "quantity", "min_quantity", "pinned_quantity", "allowed_quantity"
        return _with(
            _scaled(old, factor, *sizes, *scalars_of("power", "energy")),
            step=old.step and max(round(old.step * factor, 6), 1e-6),
            price_curve=tuple(_scaled(tier, factor, "above") for tier in old.price_curve),
            rebound=old.rebound and _scaled(old.rebound, factor, "max_quantity"),
        )

    def asset(old: Asset) -> Asset:
        sizes = *Capacity.model_fields, "rated_mva", "baseline_p_mw", "baseline_q_mvar"
        energies = "start_mwh", "min_mwh", "max_mwh", "min_end_mwh", "max_end_mwh"
        storage = old.storage and _scaled(old.storage, factor, *energies)
        return _with(_scaled(old, factor, *sizes), storage=storage)

    return _with(case, offers=tuple(map(offer, case.offers)), assets=tuple(map(asset, case.assets)))


def _repriced(case: Case, factor: float) -> Case:
    offers = (
        _with(
            _scaled(offer, factor, "price", *scalars_of("money")),
            price_curve=tuple(_scaled(tier, factor, "price") for tier in offer.price_curve),
        )
        for offer in case.offers
    )
    return _with(case, offers=tuple(offers))


def _grown(case: Case, factor: float) -> Case:
    requests = (
        _scaled(request, factor if request.direction == "up" else 1 / factor, "quantity")
        for request in case.requests
    )
    grid = case.grid and _scaled(case.grid, factor, "load_scale")
    return _with(case, requests=tuple(requests), grid=grid)


def _at_confidence(case: Case, confidence: float) -> Case:
    assert case.grid
    assert case.grid.uncertainty, "a plan tries confidences only on a case that has one"
    if case.grid.uncertainty.confidence == confidence:
        return case
    uncertainty = _with(case.grid.uncertainty, confidence=confidence)
    return _with(case, grid=_with(case.grid, uncertainty=uncertainty))


def _scaled(terms: _Terms, factor: float, *names: str) -> _Terms:
    def times(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(times, value))
        return value and round(value * factor, 9)

    return _with(terms, **{name: times(getattr(terms, name)) for name in names})


def _with(terms: _Terms, **changes: object) -> _Terms:
    return terms.model_copy(update=changes)
