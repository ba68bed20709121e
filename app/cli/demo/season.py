"""Three weeks of evening peaks up to tomorrow's, with zones, contracts and a calendar."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from app.cli.demo.meters import send_readings
from app.cli.demo.time_travel import Past, past_of
from app.cli.demo.winter_day import STORAGE, ZONE, evening_case, forecast_of_days
from app.core.settings import Settings
from flexclear import Client
from flexclear.model.case import Case, Offer

_DAYS = 21
_COLD_WEEKDAYS = (0, 1, 3)
"""On the other days the grid copes. Each session adds seconds to the wait for the history."""
_ZONES = {"Oberrhein east": "trafo.114", "Oberrhein west": "trafo.142"}


@dataclass(frozen=True)
class Cast:
    """Who takes part in the demo: their API keys, and what they have registered."""

    operator: str
    dso: str
    providers: dict[str, str]
    visitor: str
    """The provider as which a visitor signs in. It delivers too little."""
    grid: str
    assets: dict[str, str]


def play_season(settings: Settings, cast: Cast) -> None:
    """Play the history. No other worker may run meanwhile."""
    with past_of(settings) as past, Client(past.url, cast.operator) as operator:
        _Season(past, operator, cast).play()


class _Season:
    def __init__(self, past: Past, operator: Client, cast: Cast) -> None:
        self._past, self._cast, self._operator = past, cast, operator
        self._dso = operator.with_key(cast.dso)
        self._providers = {name: operator.with_key(key) for name, key in cast.providers.items()}
        self._product = operator.create_template(name="Evening peak", max_price=1000).id
        self._tso = operator.admit_participant(name="Upper Rhine Transmission", role="tso").id
        self._contracted: set[str | None] = set()
        self._today = datetime.now(ZoneInfo(ZONE)).date()

    def play(self) -> None:
        first, random = self._today - timedelta(days=_DAYS), np.random.default_rng(0)
        self._open_to_the_public()
        self._auction_contracts(first)
        for number in range(_DAYS + 2):
            day = first + timedelta(days=number)
            if day < self._today and day.weekday() not in _COLD_WEEKDAYS:
                continue
            load = random.uniform(0.89, 0.97) if day < self._today else 0.94
            self._hold_evening(day, evening_case(day, load, seed=number))
        self._start_calendar()
        weak = self._providers[self._cast.visitor].get_me().id
        send_readings(self._dso, first, self._today, weak)

    def _open_to_the_public(self) -> None:
        for name, transformer in _ZONES.items():
            self._dso.publish_zone(
                name=name, grid=self._cast.grid, element=transformer, crs="EPSG:4326"
            )
        self._operator.set_application_intake(enabled=True)
        self._operator.submit_application(
            name="Valley Cold Stores", role="fsp", contact="Trading desk", email="desk@example.org"
        )

    def _auction_contracts(self, first: date) -> None:
        case = evening_case(first, 0.88, seed=0)
        term = {"days": _DAYS + 7, "activation_probability": 0.6}
        gate = _gate_of(first - timedelta(days=2))
        session = self._open(case, gate, name="Batteries for four weeks", long_term=term)
        offers = [self._bid(each) | {"availability_price": 2} for each in _batteries(case)]
        self._providers[STORAGE].submit_offers(session, offers=offers)
        self._past.go_to(gate)
        self._contracted = {each.asset for each in self._dso.list_contracts()}

    def _hold_evening(self, day: date, case: Case) -> None:
        gate, is_coming = _gate_of(day), day >= self._today
        more = {"forward_to": self._tso} if day > self._today else {}
        session = self._open(case, gate, name=f"Evening peak, {day.day} {day:%B}", **more)
        for name, offers in self._books(case).items():
            options = {"stay_open": is_coming and not more, "forward": bool(more)}
            self._providers[name].submit_offers(session, offers=[o | options for o in offers])
        self._past.go_to(gate)
        for name, provider in self._providers.items():
            if not (is_coming and name == self._cast.visitor):  # Those are the visitor's to answer.
                for order in list(provider.list_orders(session=session)):
                    provider.acknowledge_order(order.id)
        self._past.go_to(None)  # A visitor may have closed a gate meanwhile.

    def _start_calendar(self) -> None:
        rules = {"period_minutes": 60, "shortfall_price": 5000, "template": self._product}
        new: dict[str, Any] = {"session": rules | {"grid": self._grid(evening_case(self._today))}}
        new |= {"name": "Day-ahead", "timezone": ZONE, "gate_time": "09:30", "gate_days_ahead": 2}
        # It starts paused, so that no session opens before its forecast and its offers are there.
        calendar = self._dso.create_calendar(**new, paused=True)
        self._dso.upload_calendar_forecast(calendar.id, forecast_of_days(self._today, days=7))
        for name, offers in self._books(evening_case(self._today)).items():
            for offer in offers[::2]:
                smallest = float(np.min(offer["quantity"]))
                self._providers[name].keep_standing_offer(
                    calendar.id, **offer | {"quantity": smallest}
                )
        self._dso.replace_calendar(calendar.id, version=calendar.version, **new)

    def _open(self, case: Case, gate: datetime, **more: Any) -> str:
        self._past.go_to(gate - timedelta(hours=1))
        timeline = case.session.model_dump(include={"start", "period_minutes", "periods"})
        rules = {"shortfall_price": 5000, "template": self._product, "grid": self._grid(case)}
        new: dict[str, Any] = timeline | rules | more | {"gate_closes": gate}
        session: str = self._dso.create_session(**new).id
        self._dso.upload_forecast(session, case.file("forecast.csv"))
        return session

    def _grid(self, case: Case) -> dict[str, object]:
        assert case.grid
        band = case.grid.model_dump(include={"min_vm_pu", "max_vm_pu"})
        return band | {"id": self._cast.grid, "detect_needs": True}

    def _books(self, case: Case) -> dict[str, list[Any]]:
        providers = {asset.id: asset.provider for asset in case.assets}
        books: dict[str, list[Any]] = {name: [] for name in self._providers}
        for offer in case.offers:
            if self._cast.assets[offer.lead_asset] not in self._contracted:
                books[providers[offer.lead_asset]].append(self._bid(offer))
        return books

    def _bid(self, offer: Offer) -> Any:
        terms = offer.model_dump(mode="json", include={"direction", "quantity", "price"})
        return terms | {"asset": self._cast.assets[offer.lead_asset]}


def _batteries(case: Case) -> list[Offer]:
    own = {asset.id for asset in case.assets if asset.provider == STORAGE}
    return [offer for offer in case.offers if offer.asset in own]


def _gate_of(day: date) -> datetime:
    usual = datetime.combine(day - timedelta(days=1), time(9, 30), ZoneInfo(ZONE))
    return min(usual, datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(minutes=5))
