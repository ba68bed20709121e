"""An offer's receipt: a hash by which its provider can check that a frozen case includes it."""

import hashlib
import json

from pydantic_core import to_jsonable_python

from app.core.database import Json
from app.core.schemas import only
from flexclear.model.case import Case
from flexclear.model.offer_terms import OfferTerms

# Terms at their default are left out, so a field that a later release adds changes no receipt.
_DEFAULTS = {
    name: None if field.is_required() else to_jsonable_python(field.default)
    for name, field in OfferTerms.model_fields.items()
}


def receipt_of(offer_id: str, terms: Json) -> str:
    """Hash an offer. The random bits of its id and its assets' ids keep rivals from guessing it."""
    stated = {
        name: terms[name] for name, usual in _DEFAULTS.items() if terms.get(name, usual) != usual
    }
    text = json.dumps(stated | {"id": offer_id}, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def receipts_in(case: Case) -> list[str]:
    """Return the receipts of a case's offers, sorted."""
    return sorted(receipt_of(offer.id, only(OfferTerms, offer)) for offer in case.offers)
