"""The form of an offer: a span of periods, with one value for all of them or one for each."""

from typing import Any

from app.market.offers.schemas import OfferView
from app.web.pages.market.offers.condition_form import conditions_as_fields, read_conditions
from app.web.shared.forms import Form
from app.web.shared.wording import typed
from flexclear.model.errors import Fault, InputError
from flexclear.model.fields import per_period

_SERIES = ("quantity", "price", "min_quantity")


def read_offer(
    form: Form, periods: int, closed: int = 0, old: OfferView | None = None
) -> dict[str, Any]:
    """Return an offer's terms, with its series spread over the whole session.

    The `closed` periods stay as they were, unless a number is typed for just such a one.
    """
    first, last = form.whole("first") or 0, form.whole("last")
    last = periods - 1 if last is None else last
    if not 0 <= first <= last < periods:
        raise InputError.at("last", "choose an end that is after the start")
    length, faults = last - first + 1, []
    terms: dict[str, Any] = {
        "reference": form.text("reference"),
        "direction": form.text("direction"),
        "indivisible": form.flag("indivisible"),
        "carry": form.flag("carry"),
        "stay_open": form.flag("stay_open"),
        "availability_price": form.number("availability_price") or 0.0,
        "notice_minutes": form.whole("notice_minutes") or 0,
        **read_conditions(form),
    }
    for name in _SERIES:
        series = form.series(name)
        if isinstance(series, list) and len(series) != length:
            message = f"has {len(series)} numbers for {length} periods; give one, or one for each"
            faults.append(Fault(name, message))
        elif series is None:
            faults += [Fault(name, "give a number")] * (name != "min_quantity")
        elif length < periods and (isinstance(series, list) or name == "quantity"):
            inside = series if isinstance(series, list) else [series] * length
            outside = inside[0] if name == "price" else 0.0
            kept = min(first, closed) if isinstance(series, list) else closed
            series = [outside] * first + inside + [outside] * (periods - 1 - last)
            series[:kept] = per_period(getattr(old, name) if old else outside, periods)[:kept]
        terms[name] = 0.0 if series is None else series
    form.check(faults)
    return terms


def offer_as_fields(offer: OfferView, periods: int, closed: int = 0) -> dict[str, Any]:
    """Return what the form shows of an offer that exists, in the periods that are open."""
    offered = [n for n, size in enumerate(per_period(offer.quantity, periods)) if size]
    offered = [period for period in offered if period >= closed]
    first, last = (offered[0], offered[-1]) if offered else (min(closed, periods - 1), periods - 1)
    ticks = ("indivisible", "carry", "stay_open")
    fields = offer.model_dump(include={"reference", "direction", *ticks})
    fields |= conditions_as_fields(offer) | {"notice_minutes": offer.notice_minutes or ""}
    for name in _SERIES:
        inside = per_period(getattr(offer, name), periods)[first : last + 1]
        fields[name] = typed(inside[0] if len(set(inside)) == 1 else inside)
    least = fields["min_quantity"]
    return fields | {"first": first, "last": last, "min_quantity": "" if least == "0" else least}
