"""The book and the trades in the API."""

from datetime import datetime

from app.core.schemas import Page, View
from app.market.orders.models import OrderState
from flexclear.model.fields import Direction, Product


class BookEntry(View):
    """A resting offer in one period."""

    rank: int
    """Its place in the book, from 1."""
    offer: str
    session: str
    """In which it was made. For a remainder that is its auction."""
    provider: str
    asset: str
    """For a portfolio, the one with the largest share."""
    contract: str | None
    product: Product
    direction: Direction
    sold: float
    unsold: float
    price: float
    effect: float | None
    """MW of relief per MW or Mvar. Null if there is no need to rank by."""
    price_per_effect: float | None
    """What one MWh of relief costs. Null if it gives none."""
    conditions: list[str]
    notice_minutes: int


class Book(Page[BookEntry]):
    """The offers that rest for one need and period, the best first."""

    request: str | None
    period: int | None
    """Null once no period is open."""
    total: int
    """How many offers rest, on all pages."""


class TradedPeriod(View):
    """What a trade took in one period."""

    period: int
    starts: datetime
    ends: datetime
    quantity: float
    price: float | None
    """The offer's own. One of several buyers sees it only for assets on its grid."""
    payment: float
    """One of several buyers sees its own share."""


class Trade(View):
    """What one match took of one offer. It is firm, and it is an order at once."""

    id: str
    """That of its order."""
    session: str
    run: int
    traded_at: datetime
    offer: str
    provider: str
    asset: str
    """For a portfolio, the one with the largest share."""
    product: Product
    direction: Direction
    volume: float
    """MWh or Mvarh."""
    payment: float
    """As traded. The statement goes by what is delivered."""
    currency: str
    state: OrderState
    """Of its order."""
    sandbox: bool
    periods: list[TradedPeriod]
