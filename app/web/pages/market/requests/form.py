"""The form of a need."""

from app.web.pages.market.offers.condition_form import read_tiers
from app.web.shared.forms import Form


def read_need(form: Form) -> dict[str, object]:
    """Return what can be changed of a need."""
    quantity = form.series("quantity")
    return {
        "reference": form.text("reference"),
        "direction": None if quantity is None else form.text("direction"),
        "quantity": quantity,
        "headroom": form.series("headroom"),
        "max_price": form.number("max_price"),
        "subscribed_mw": form.series("subscribed_mw"),
        "penalty_tiers": read_tiers(form, "penalty_tiers"),
    }
