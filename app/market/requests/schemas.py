"""FlexRequests and needs in the API."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from app.core.schemas import Id, View, example
from app.market.requests.models import FlexRequest, RequestOrigin, RequestStatus
from flexclear.model.fields import Direction, Model, Name, QuantitySeries, Series, ShortfallPrice
from flexclear.model.load_areas import Reach
from flexclear.model.request_terms import RequestTerms
from flexclear.model.tiers import Tiers


class NewRequest(RequestTerms):
    """A FlexRequest, in one of four forms.

    1. `point`, `direction` and `quantity`: relief weighted by impact factors.
    2. `element`, `direction` and `quantity`: lower that branch's active flow.
    3. `element` alone: hold it within its limit.
    4. `element` and `subscribed_mw`: keep the import through that branch to a contracted level.
    """

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"point": "north-feeder", "direction": "up", "quantity": 0.4, "max_price": 900},
                {"element": "line.12", "direction": "up", "quantity": 0.25},
                {"element": "trafo.0"},
            ]
        }
    )

    reference: Name | None = None
    """Your own name for it. Providers do not see it."""


class NewRequests(Model):
    """Requests that are stored all together, or not at all."""

    model_config = example(requests=[{"element": "trafo.0"}, {"element": "bus.7"}])

    requests: Annotated[list[NewRequest], Field(min_length=1, max_length=10_000)]


class RequestChange(Model):
    """The fields to change. Null removes one."""

    model_config = example(max_price=1200)

    reference: Name | None = None
    direction: Direction | None = None
    quantity: QuantitySeries | None = None
    max_price: ShortfallPrice | None = None
    headroom: QuantitySeries | None = None
    subscribed_mw: QuantitySeries | None = None
    penalty_tiers: Tiers = ()
    reach: Reach | None = None


class DraftSelection(Model):
    """Which drafts to publish."""

    model_config = example(ids=["req_065a1c2b3d4e5f0a1b2c3d4e"])

    ids: Annotated[list[Id], Field(max_length=100_000)] | None = None
    """Left out, all."""


class Estimate(View):
    """What the forecast shows of a request on an element."""

    direction: Direction
    """What helps in the worst period."""
    quantity: list[float]
    """MW of relief in each period."""
    directions: list[Direction | None]
    """What helps in each period with a need. It can reverse in the course of a day."""

    def by_direction(self) -> dict[Direction, list[float]]:
        """Split the quantities among the directions that are needed, in alphabetical order."""
        periods = list(zip(self.directions, self.quantity, strict=True))
        return {
            direction: [size if own == direction else 0.0 for own, size in periods]
            for direction in sorted({each for each in self.directions if each})
        }


class RequestView(View):
    """A FlexRequest, as its buyer sees it."""

    id: str
    session: str
    buyer: str
    reference: str | None
    status: RequestStatus
    origin: RequestOrigin
    point: str | None
    element: str | None
    element_name: str | None = None
    direction: Direction | None
    quantity: Series | None
    max_price: float | None
    headroom: Series | None
    subscribed_mw: Series | None = None
    penalty_tiers: Tiers = ()
    reach: float | None = None
    estimate: Estimate | None
    version: int
    created_at: datetime

    @classmethod
    def of(cls, request: FlexRequest) -> "RequestView":
        """Describe a request."""
        own = ("id", "reference", "status", "origin", "estimate", "version", "created_at")
        fields = {name: getattr(request, name) for name in (*own, "element_name")}
        parties = {"session": request.session_id, "buyer": request.buyer_id}
        return cls.model_validate(request.terms_json | fields | parties)


class RequestList(View):
    """The requests that a call made or changed."""

    items: list[RequestView]


class AssetEffect(View):
    """How strongly one of your assets acts on a need. If negative, the other direction helps."""

    asset: str
    active_power: Series
    """MW of relief per MW activated in the need's direction."""
    reactive_power: float
    """MW of relief per Mvar activated in the need's direction."""


class NeedZone(View):
    """A published zone in which a need can be relieved."""

    id: str
    name: str
    reversed: bool
    """The opposite of the need's direction helps there, as on the far side of a meshed line."""
    assets: list[str]
    """Those of the need's `assets` that are in the zone."""


class Need(Estimate):
    """A published FlexRequest, as a provider sees it."""

    id: str
    session: str
    buyer: str
    kind: Literal["congestion", "voltage"]
    point: str | None
    estimated: bool
    """The clearing buys just what it takes to hold a limit, so the quantity is an estimate."""
    assets: list[AssetEffect]
    zones: list[NeedZone] = Field(default_factory=list)
    """The closest fit first."""
    location: str = ""
    """Its point, or a label that it shares with the session's needs that the same buses relieve.

    A label, such as `Location A`, holds only for you and in that session.
    """
