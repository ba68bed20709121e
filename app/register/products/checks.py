"""Hold sessions, offers and requests against a product's rules."""

import math
from collections.abc import Iterable, Iterator

from app.register.products.schemas import TemplateTerms
from flexclear.model.errors import Fault
from flexclear.model.fields import Series, per_period
from flexclear.model.offer_terms import OfferTerms
from flexclear.model.request_terms import RequestTerms
from flexclear.model.terms import SessionTerms


def session_faults(product: TemplateTerms, terms: SessionTerms) -> Iterator[Fault]:
    """Yield where a session states something else than its product."""
    for name in ("period_minutes", "pricing"):
        fixed = getattr(product, name)
        if fixed and name in terms.model_fields_set and getattr(terms, name) != fixed:
            yield Fault(name, f"the product {product.name!r} has {fixed}; use that")


def offer_faults(product: TemplateTerms, offer: OfferTerms, periods: int) -> Iterator[Fault]:
    """Yield what a product does not permit of an offer."""
    yield from _size_faults(product, offer.quantity, product.max_quantity)
    offered = per_period(offer.quantity, periods)
    prices = {"price": offer.price}
    prices |= {
        f"price_curve[{row}].price": tier.price for row, tier in enumerate(offer.price_curve)
    }
    for location, series in prices.items():
        asked = [p for p, size in zip(per_period(series, periods), offered, strict=True) if size]
        yield from _price_faults(product, location, asked, product.max_price)
    yield from condition_faults(product, offer.conditions())


def request_faults(product: TemplateTerms, request: RequestTerms) -> Iterator[Fault]:
    """Yield what a product does not permit of a request. Several offers may serve a large one."""
    yield from _size_faults(product, request.quantity or 0.0, None)
    stated = [] if request.max_price is None else [request.max_price]
    yield from _price_faults(product, "max_price", stated, None)


def condition_faults(product: TemplateTerms, used: Iterable[str]) -> Iterator[Fault]:
    """Yield the conditions that a product does not permit."""
    if (permitted := product.conditions) is not None:
        others = f"it permits {', '.join(permitted)}" if permitted else "it permits no conditions"
        yield from (
            Fault(name, f"the product does not permit this; {others}")
            for name in used
            if name not in permitted
        )


def _size_faults(product: TemplateTerms, quantity: Series, most: float | None) -> Iterator[Fault]:
    least, step = product.min_quantity, product.step
    for size in filter(None, per_period(quantity, 1)):
        if least and size < least:
            problem = f"is below the product's smallest size of {least:g}; give 0 or more than that"
        elif most and size > most:
            problem = f"is above the product's largest size of {most:g}; split the offer"
        elif step and abs(math.remainder(size, step)) > 1e-9:
            problem = f"is no multiple of the product's step of {step:g}; round it"
        else:
            continue
        yield Fault("quantity", f"{size:g} {problem}")
        return


def _price_faults(
    product: TemplateTerms, location: str, prices: list[float], cap: float | None
) -> Iterator[Fault]:
    floor = product.min_price
    if prices and floor is not None and min(prices) < floor:
        yield Fault(
            location, f"{min(prices):g} is below the product's floor of {floor:g}; raise it"
        )
    elif prices and cap is not None and max(prices) > cap:
        yield Fault(location, f"{max(prices):g} is above the product's cap of {cap:g}; lower it")
