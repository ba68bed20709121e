"""Check what a host changes in a result that waits for it: an auction's, or a proposal."""

from collections.abc import Iterator, Mapping, Sequence

from app.core.context import Context
from app.core.database import Json
from app.market.results import service as results
from app.market.sessions.models import MarketSession
from app.market.sessions.revisions import Limit, Pin, Revision, RevisionView
from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import length_faults, per_period

_Offered = Mapping[str, Sequence[float]]
"""The MW on sale in each period, by offer."""


def as_stored(
    context: Context, session: MarketSession, revision: Revision, offered: _Offered, run: int | None
) -> Json:
    """Return the revision of a run as it is kept, with each pin's quantity spelled out."""
    periods = session.terms.periods
    limits = {each.offer: each.quantity for each in revision.limit if _fits(each, periods)}
    most = {
        offer: list(map(min, own, per_period(limits[offer], periods))) if offer in limits else own
        for offer, own in offered.items()
    }
    misfits = _length_faults(revision, periods)
    refuse([*_naming_faults(revision, offered), *misfits, *_pin_faults(revision, most, periods)])
    has_need = results.cleared(context, session.id, run).relief.need.sum(axis=0) > 0

    def spelled_out(pin: Pin) -> Pin:
        sizes = zip(most[pin.offer], has_need, strict=True)
        whole = tuple(size if needed else 0.0 for size, needed in sizes)
        return Pin(offer=pin.offer, quantity=whole if pin.quantity is None else pin.quantity)

    return RevisionView(
        reason=revision.reason,
        exclude=list(revision.exclude),
        pin=[spelled_out(pin) for pin in revision.pin],
        limit=list(revision.limit),
        by=context.actor.id,
        at=context.now(),
    ).model_dump(mode="json")


def _naming_faults(revision: Revision, offered: _Offered) -> Iterator[Fault]:
    """An offer may be both pinned and limited, which fixes its quantity."""
    excluded = {f"exclude[{row}]": offer for row, offer in enumerate(revision.exclude)}
    pinned = {f"pin[{row}].offer": each.offer for row, each in enumerate(revision.pin)}
    limited = {f"limit[{row}].offer": each.offer for row, each in enumerate(revision.limit)}
    found: dict[str, str] = {}
    for mentions in (excluded | pinned, excluded | limited):
        first: dict[str, str] = {}
        for location, offer in mentions.items():
            if offer not in offered:
                found[location] = "the session's book has no offer with this id"
            elif first.setdefault(offer, location) != location:
                found[location] = f"{first[offer]} names this offer too; keep one"
    return (Fault(location, message) for location, message in found.items())


def _fits(each: Pin | Limit, periods: int) -> bool:
    return not any(length_faults(periods, quantity=each.quantity))


def _length_faults(revision: Revision, periods: int) -> Iterator[Fault]:
    series = {f"pin[{row}].quantity": each.quantity for row, each in enumerate(revision.pin)}
    series |= {f"limit[{row}].quantity": each.quantity for row, each in enumerate(revision.limit)}
    return length_faults(periods, **series)


def _pin_faults(revision: Revision, most: _Offered, periods: int) -> Iterator[Fault]:
    limited = {each.offer for each in revision.limit}
    for row, pin in enumerate(revision.pin):
        if pin.offer not in most or not _fits(pin, periods):
            continue
        sizes = zip(per_period(pin.quantity or 0.0, periods), most[pin.offer], strict=True)
        if over := [period for period, (least, size) in enumerate(sizes) if least > size]:
            bound = "its limit allows" if pin.offer in limited else "is offered"
            message = f"is more than {bound} in period {over[0]}; pin less"
            yield Fault(f"pin[{row}].quantity", message)
