"""Tables of sums by day and by month, and of what each session has added to them.

Money is in cents and energy in Wh (varh), so a session's part can be taken out again exactly.
In a key, an empty text stands for none, or for all together. Keys name records without foreign
keys for that reason.
"""

from datetime import date
from typing import Annotated, Literal

from sqlalchemy import BigInteger, ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base, Json

Span = Literal["day", "month"]
Observed = Literal["pivotal_price", "other_price", "baseline_shift", "contradicted"]

ALL = ""
"""In place of an asset or an element, all together. In place of a party, the whole market."""
WH_PER_MWH = 10**6

_Key = Annotated[str, mapped_column(primary_key=True)]
_Whole = Annotated[int, mapped_column(BigInteger)]


class Sums(Base):
    """A table whose other columns add up over sessions. A row of zeros is deleted."""

    __abstract__ = True

    span: Mapped[Span] = mapped_column(Text, primary_key=True, sort_order=-1)
    day: Mapped[date] = mapped_column(primary_key=True, sort_order=-1)
    """The local day of delivery, or the first day of its month."""
    sandbox: Mapped[bool] = mapped_column(primary_key=True, sort_order=-1)
    grid_id: Mapped[str] = mapped_column(primary_key=True, sort_order=-1)


class _Traded(Sums):
    __abstract__ = True

    currency: Mapped[_Key]
    product: Mapped[_Key]
    direction: Mapped[_Key]
    provider_id: Mapped[_Key]
    buyer_id: Mapped[_Key]


class _Ordered(_Traded):
    __abstract__ = True

    awarded_cents: Mapped[_Whole]
    unsettled_cents: Mapped[_Whole]
    """The part of the award that still binds, and has no settled line."""
    settled_cents: Mapped[_Whole]
    availability_cents: Mapped[_Whole]
    awarded_wh: Mapped[_Whole]
    released_wh: Mapped[_Whole]
    declined_wh: Mapped[_Whole]
    measured_wh: Mapped[_Whole]
    """What was still ordered in the periods that are settled. It includes what was declined."""
    delivered_wh: Mapped[_Whole]


class PurchaseSums(_Ordered):
    """What a buyer bought of a provider. Several buyers share an order as they share its cost."""

    __tablename__ = "purchase_sums"
    __table_args__ = (Index(None, "buyer_id", "span", "day"),)


class SaleSums(_Ordered):
    """What an asset offered and sold. Its buyer is the one that it is registered with."""

    __tablename__ = "sale_sums"
    __table_args__ = (
        Index(None, "provider_id", "span", "day"),
        Index(None, "asset_id", "span", "day"),
    )

    asset_id: Mapped[_Key]
    compensation_cents: Mapped[_Whole]
    """Paid to balance responsible parties."""
    peer_cents: Mapped[_Whole]
    """Paid to peers."""
    offers: Mapped[_Whole]
    winning_offers: Mapped[_Whole]
    offered_wh: Mapped[_Whole]
    won_wh: Mapped[_Whole]
    """Of `offered_wh`, in the offers' own sessions."""


class LossSums(_Traded):
    """What an asset offered and did not sell, for one reason."""

    __tablename__ = "loss_sums"
    __table_args__ = (Index(None, "provider_id", "asset_id", "span", "day"),)

    asset_id: Mapped[_Key]
    reason: Mapped[_Key]
    lost_wh: Mapped[_Whole]


class ObservationSums(_Traded):
    """The count, sum and sum of squares of what was observed of an asset, for signs of gaming."""

    __tablename__ = "observation_sums"

    asset_id: Mapped[_Key]
    observed: Mapped[Observed] = mapped_column(Text, primary_key=True)
    observations: Mapped[_Whole]
    total: Mapped[float]
    squares: Mapped[float]


class NeedSums(Sums):
    """What a buyer needed and lacked, and how much competition there was for it."""

    __tablename__ = "need_sums"
    __table_args__ = (Index(None, "party_id", "span", "day"),)

    currency: Mapped[_Key]
    party_id: Mapped[_Key]
    sessions: Mapped[_Whole]
    needed_wh: Mapped[_Whole]
    shortfall_wh: Mapped[_Whole]
    auctioned_wh: Mapped[_Whole]
    """The need as auctions found it. The three sums below are read against it."""
    relief_offered_wh: Mapped[_Whole]
    pivotal_wh: Mapped[_Whole]
    """The need in the periods in which some provider was pivotal."""
    contested_wh: Mapped[_Whole]
    """The need for which anything was on offer."""
    herfindahl_wh: Mapped[_Whole]
    """Each of those needs times the Herfindahl index of its offers."""


class CongestionSums(Sums):
    """How long an element was congested. Time that several sessions cover counts once."""

    __tablename__ = "congestion_sums"
    __table_args__ = (Index(None, "party_id", "element_id", "span", "day"),)

    party_id: Mapped[_Key]
    element_id: Mapped[_Key]
    days: Mapped[_Whole]
    minutes: Mapped[_Whole]
    unrelieved_minutes: Mapped[_Whole]


class CongestedDay(Base):
    """The minutes of one day in which a session found elements congested."""

    __tablename__ = "congested_days"
    __table_args__ = (Index(None, "grid_id", "day"),)

    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    sandbox: Mapped[bool]
    grid_id: Mapped[str]
    minutes: Mapped[Json]
    """By party and element, those congested and those unrelieved: a bit a minute, in hex."""


class CongestedElement(Base):
    """An element through all versions of its grid, or a buyer's congestion point."""

    __tablename__ = "congested_elements"

    id: Mapped[str] = mapped_column(primary_key=True)
    owner_id: Mapped[str] = mapped_column(index=True)
    """The grid, or the buyer whose point it is."""
    label: Mapped[str]
    indices: Mapped[Json]
    """Its index, like `line.12`, by the number of each version that has it. A point has none."""
    followed_to: Mapped[int | None]
    """The last version in which it was looked for. None for a point, and once it is gone."""


class SummedSession(Base):
    """What a session has added to the sums, so that a change can take it out again."""

    __tablename__ = "summed_sessions"

    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), primary_key=True)
    tally: Mapped[bytes]
    runs: Mapped[Json]
    """What its runs found. They never change, so each is read once."""
    version: Mapped[int]
