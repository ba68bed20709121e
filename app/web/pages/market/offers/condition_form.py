"""An offer's conditions and an asset's availability, as form fields."""

from typing import Any

from app.market.offers.schemas import AssetAvailability, OfferView
from app.register.assets.models import Asset
from app.web.shared.forms import Form, parse_number, parse_series
from app.web.shared.spans import read_spans
from app.web.shared.wording import typed
from flexclear.model.errors import InputError
from flexclear.model.offer_terms import Conditions, Storage, scalars_of
from flexclear.model.tiers import Tiers

_NUMBERS, _FEES = scalars_of("power", "energy"), scalars_of("money")
_COUNTS, _FLAGS, _TEXTS = scalars_of("periods", "count"), scalars_of("flag"), scalars_of("text")


def read_conditions(form: Form) -> dict[str, Any]:
    """Return every condition that is not a series over the offer's own periods."""
    rebound = {
        "share": form.number("rebound.share"),
        "earliest": form.whole("rebound.earliest"),
        "latest": form.whole("rebound.latest"),
        "max_quantity": form.series("rebound.max_quantity"),
    }
    return {
        **{name: form.number(name) for name in _NUMBERS},
        **{name: form.whole(name) for name in _COUNTS},
        **{name: form.flag(name) for name in _FLAGS},
        **{name: form.text(name) for name in _TEXTS},
        **{name: form.number(name) or Conditions.model_fields[name].default for name in _FEES},
        "price_curve": read_tiers(form, "price_curve"),
        "rebound": _filled(rebound) or None,
    }


def conditions_as_fields(offer: OfferView) -> dict[str, Any]:
    """Return what the form shows of an offer's conditions."""
    fields = offer.model_dump(include={*_COUNTS, *_FLAGS, *_TEXTS})
    fields |= {name: typed(getattr(offer, name) or None) for name in (*_NUMBERS, *_FEES)}
    fields |= {f"rebound.{name}": typed(value) for name, value in offer.rebound or ()}
    return fields | {"price_curve": tiers_as_text(offer.price_curve)}


def read_portfolio(form: Form, assets: dict[str, str]) -> dict[str, float] | None:
    """Read lines of a metering point and its share. `assets` has the id of each point."""
    shares = form.pairs("portfolio", "DE0001 = 0.4", parse_number)
    if unknown := [name for name in shares if name not in assets]:
        message = f"you have no approved asset here with the metering point {unknown[0]}"
        raise InputError.at("portfolio", message)
    return {assets[name]: share for name, share in shares.items()} or None


def read_tiers(form: Form, name: str) -> list[dict[str, object]]:
    """Read lines of a quantity, and the price above it."""

    def parse(text: str) -> list[dict[str, object]]:
        lines = [line.partition("=") for line in filter(str.strip, text.splitlines())]
        if not all(above.strip() and price.strip() for above, _, price in lines):
            raise ValueError("write each line like 0.5 = 120: a quantity, and the price above it")
        return [{"above": parse_series(a), "price": parse_series(p)} for a, _, p in lines]

    return form.parsed(name, parse) or []


def tiers_as_text(tiers: Tiers) -> str:
    """Write tiers as their field takes them."""
    return "\n".join(f"{typed(tier.above)} = {typed(tier.price)}" for tier in tiers)


def read_availability(form: Form, asset: Asset, periods: int) -> AssetAvailability:
    """Read what an asset has free, and its storage. At other times, all of its capacity is free."""
    storage = _filled({name: form.series(f"storage.{name}") for name in Storage.model_fields})
    series = {
        name: read_spans(form, name, periods, getattr(asset, name, 0))
        for name in AssetAvailability.model_fields
        if name != "storage"
    }
    return form.build(AssetAvailability, storage=storage or None, **series)


def storage_as_fields(declared: AssetAvailability) -> dict[str, str]:
    """Return what the form shows of a declaration's storage."""
    return {f"storage.{name}": typed(value) for name, value in declared.storage or ()}


def _filled(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
