"""The columns of the tables of offers, assets, requests and impact factors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from flexclear.formats.tables.titles import Dimension
from flexclear.model.fields import FactorSeries, Model, Name
from flexclear.model.offer_terms import scalars_of


@dataclass(frozen=True)
class Column:
    """How a column's cells are read."""

    kind: Literal["text", "word", "flag", "number", "tiers", "shares"]
    """A word is text in which letter case and spaces do not count."""
    dimension: Dimension | None = None
    gaps: Literal["zero", "first", "refused"] | None = None
    """For a series, what a period with no row gets. None where a record has one value."""


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table, and how its rows make records."""

    keys: tuple[str, ...]
    """Its header is the first row with one of these columns."""
    identity: tuple[str, ...]
    """Rows that agree in these are the periods of one record."""
    columns: Mapping[str, Column]
    aliases: Mapping[str, str] = field(default_factory=dict)

    def named_by(self, name: str, **more: Column) -> "Layout":
        """Return the layout with another column for a record's own name, and further columns."""
        other = {"id": "reference", "reference": "id"}[name]
        columns = {name: TEXT} | {n: c for n, c in self.columns.items() if n != other} | more
        aliases = {alias: name if to == other else to for alias, to in self.aliases.items()}
        aliases[other] = name
        return replace(self, identity=(name,), columns=columns, aliases=aliases)


class ImpactFactor(Model):
    """A record of the table of impact factors."""

    point: Name
    asset: Name
    factor: FactorSeries


TEXT, _WORD, FLAG, NUMBER = Column("text"), Column("word"), Column("flag"), Column("number")
_POWER, _ENERGY, _PRICE = (Column("number", unit) for unit in ("power", "energy", "price"))
_QUANTITIES, _BOUNDS = replace(_POWER, gaps="zero"), replace(_POWER, gaps="refused")
_CAPACITIES = ("max_up", "max_down", "max_reactive")
_SITE = dict.fromkeys(("latitude", "longitude"), NUMBER) | {"voltage_kv": Column("number", "level")}
_SITE_ALIASES = {"lat": "latitude", "lon": "longitude", "lng": "longitude", "voltage": "voltage_kv"}
_STORED = ("start", "min", "max", "min_end", "max_end")

OFFERS = Layout(
    keys=("quantity",),
    identity=("reference",),
    columns={
        **dict.fromkeys(("reference", "asset", *scalars_of("text")), TEXT),
        **dict.fromkeys(("direction", "product"), _WORD),
        **dict.fromkeys(("quantity", "min_quantity"), _QUANTITIES),
        "price": replace(_PRICE, gaps="first"),
        **dict.fromkeys(("indivisible", *scalars_of("flag"), "carry", "stay_open"), FLAG),
        **dict.fromkeys((*scalars_of("power"), "rebound.max_quantity"), _POWER),
        **dict.fromkeys(scalars_of("energy"), _ENERGY),
        "availability_price": _PRICE,
        **dict.fromkeys(scalars_of("periods", "count", "money"), NUMBER),
        **dict.fromkeys(("rebound.share", "rebound.earliest", "rebound.latest"), NUMBER),
        "notice_minutes": NUMBER,
        "price_curve": Column("tiers"),
        "portfolio": Column("shares"),
    },
    aliases={
        "offer": "reference",
        "id": "reference",
        "metering_point": "asset",
        "volume": "quantity",
    },
)
REQUESTS = Layout(
    keys=("point", "element"),
    identity=("reference",),
    columns={
        **dict.fromkeys(("reference", "point", "element"), TEXT),
        "direction": _WORD,
        "quantity": _QUANTITIES,
        **dict.fromkeys(("headroom", "subscribed_mw"), _BOUNDS),
        "max_price": _PRICE,
        "penalty_tiers": Column("tiers"),
        "reach": NUMBER,
    },
    aliases={"request": "reference", "id": "reference", "subscribed": "subscribed_mw"},
)
IMPACT_FACTORS = Layout(
    keys=("factor",),
    identity=("point", "asset"),
    columns={"point": TEXT, "asset": TEXT, "factor": replace(NUMBER, gaps="refused")},
    aliases={"impact_factor": "factor", "metering_point": "asset"},
)
REGISTRATIONS = Layout(
    keys=("metering_point",),
    identity=(),
    columns={
        **dict.fromkeys(("metering_point", "name", "dso", "brp"), TEXT),
        "technology": _WORD,
        **dict.fromkeys((*_CAPACITIES, "rated_mva"), _POWER),
        **_SITE,
    },
    aliases={"rated": "rated_mva", "rated_power": "rated_mva", **_SITE_ALIASES},
)
APPROVALS = Layout(
    keys=("asset",),
    identity=(),
    columns={
        **dict.fromkeys(("asset", "bus"), TEXT),
        "phase": _WORD,
        "impact_factors": Column("shares"),
        **_SITE,
    },
    aliases={"metering_point": "asset", "id": "asset", **_SITE_ALIASES},
)
CASE_ASSETS = Layout(
    keys=("provider",),
    identity=("id",),
    columns={
        **dict.fromkeys(("id", "provider"), TEXT),
        **dict.fromkeys(("bus", "level", "storage.efficiency"), NUMBER),
        "phase": _WORD,
        **dict.fromkeys(("delivery.mean", "delivery.spread"), NUMBER),
        **dict.fromkeys((*_CAPACITIES, *(f"cap.{name}" for name in _CAPACITIES)), _BOUNDS),
        **dict.fromkeys(("baseline_p_mw", "baseline_q_mvar"), _BOUNDS),
        "rated_mva": _POWER,
        "available": FLAG,
        **{f"storage.{name}_mwh": _ENERGY for name in _STORED},
    },
    aliases={
        "asset": "id",
        "rated": "rated_mva",
        "delivery_mean": "delivery.mean",
        "delivery_spread": "delivery.spread",
        "baseline_p": "baseline_p_mw",
        "baseline_q": "baseline_q_mvar",
        **{f"storage.{n}": f"storage.{n}_mwh" for n in _STORED},
    },
)
CASE_ASSETS_BY_NAME = CASE_ASSETS.named_by("id", bus=TEXT)
