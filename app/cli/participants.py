"""The participants of a case, admitted to a platform, each calling the API with its own key."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal, NamedTuple

from app.cli.reporting import CommandError
from app.core.schemas import only
from flexclear import Client
from flexclear.formats.unpack import faults_in
from flexclear.model.case import Asset, Case, Grid, Offer, Request
from flexclear.model.errors import InputError
from flexclear.model.fields import MAX_MW, per_period
from flexclear.model.grid_settings import Area, GridSettings
from flexclear.model.offer_terms import Availability, Capacity, OfferTerms
from flexclear.model.request_terms import RequestTerms
from flexclear.model.result import Result
from flexclear.model.terms import Timeline

_BULK = 1000


class Buyer(NamedTuple):
    """A DSO or TSO. On the platform it has one level, so one name at two levels is two buyers."""

    level: int
    name: str


class Buyers:
    """The buyers that a case's requests, areas and assets need, named as in its result."""

    def __init__(self, case: Case) -> None:
        grid = case.grid
        self.areas = list(grid.areas) if grid else []
        self._named = {Buyer(r.level, r.buyer) for r in case.requests if r.buyer}
        self._named |= {Buyer(area.level, area.buyer) for area in self.areas}
        unnamed = {r.level for r in case.requests if not (r.buyer or (self.areas and r.element))}
        unnamed |= {1} if grid and grid.detect_needs and not self.areas else set()
        found = self._named | {self.at(level) for level in unnamed}
        if not self.areas:  # Assets need someone of their level to register with.
            unserved = {asset.level for asset in case.assets} - {buyer.level for buyer in found}
            found |= {self.at(level) for level in unserved}
        # Where all hold the whole grid, the one that is admitted first runs it.
        self.all = sorted(found, key=lambda b: (b.level, b != self.at(1), b.name)) or [self.at(1)]
        self.are_several = len(self.all) > 1 or bool(self.areas)
        if grid and self.are_several and not self.areas:
            self.areas = [Area(buyer=buyer.name, level=buyer.level) for buyer in self.all]

    def at(self, level: int, name: str | None = None) -> Buyer:
        """Return a level's buyer: the one named, else the level's only one."""
        known = [buyer.name for buyer in self._named if buyer.level == level]
        return Buyer(level, name or (known[0] if len(known) == 1 else f"level {level}"))


@dataclass(frozen=True)
class Party:
    """An admitted participant, with its API key and a client that uses it."""

    id: str
    key_id: str
    key: str
    api: Client


class CaseParticipants:
    """Plays a case through the API: its buyers and providers, their grid and their assets."""

    def __init__(self, operator: Client, case: Case, *, sandbox: bool) -> None:
        self.operator, self._sandbox, self._plan = operator, sandbox, Buyers(case)
        self.providers: dict[str, Party] = {}
        self.buyers: dict[Buyer, Party] = {}
        self.assets: dict[str, str] = {}
        """The platform's id of each asset, by its id in the case."""
        self._parties: list[Party] = []
        self.grid = ""
        self._holders: dict[str, list[Buyer]] = defaultdict(list)

    @property
    def dso(self) -> Party:
        """The buyer at the lowest level of the grid."""
        return self._parties[0]

    @property
    def host(self) -> Client:
        """The client of the session's host, who sets it up and sees all of its result."""
        return self.operator if self._plan.are_several else self.dso.api

    def assemble(self, case: Case, title: str, details: Mapping[str, dict[str, Any]]) -> None:
        """Admit the parties, upload the grid, and register and approve the assets.

        `details` holds what to register of each asset, beyond what a case can say.
        """
        for buyer in self._plan.all:
            is_tso = self._plan.are_several and 1 < buyer.level == self._plan.all[-1].level
            name = buyer.name if self._plan.are_several else title
            self.buyers[buyer] = self._admit(name, "tso" if is_tso else "dso")
        if grid := case.grid:
            with faults_in(grid.file):
                self.grid = self.host.upload_grid(case.file(grid.file), name=title).id
        if self._plan.areas:
            with faults_in("grid"):
                self._share_grid()
        # The platform's ids then sort like the case's, so each asset gets the same random draws.
        for row, asset in sorted(enumerate(case.assets), key=lambda pair: pair[1].id):
            if asset.provider not in self.providers:
                self.providers[asset.provider] = self._admit(asset.provider, "fsp")
            with faults_in(f"assets[{row}]"):
                self._register(asset, details.get(asset.id, {}), case.session)

    def open_session(self, case: Case, **options: object) -> tuple[str, dict[str, str]]:
        """Create a session with its forecast and requests.

        Returns its id, and the case's id for each request's id on the platform.
        """
        grid = case.grid
        settings = grid and only(GridSettings, grid) | {"id": self.grid}
        new: dict[str, Any] = case.session.model_dump(mode="json") | {"grid": settings, **options}
        if self._plan.are_several:
            new["buyers"] = [
                {"participant": p.id, "level": b.level} for b, p in self.buyers.items()
            ]
        if case.session.forwarding:
            new["forward_to"] = self._admit("Balancing market", "tso").id
        session = self.host.create_session(**new).id
        names: dict[str, str] = {}
        for buyer, party in self.buyers.items():
            if own := [each for each in case.requests if self._buyer_of(each) == buyer]:
                names |= self._request(party.api, session, own, case)
        if grid:  # Only now, or a forecast would detect a need where a request is to hold.
            _upload_forecasts(self.host, session, case, grid)
        return session, names

    def bid(self, case: Case, session: str) -> dict[str, str]:
        """Submit every provider's offers, and return their ids in the case by the platform's."""
        owner = {asset.id: asset for asset in case.assets}
        books: dict[str, list[Offer]] = {name: [] for name in self.providers}
        for offer in _parents_first(case.offers, {a.id for a in case.assets if a.available}):
            books[owner[offer.lead_asset].provider].append(offer)
        names: dict[str, str] = {}
        for provider, offers in books.items():
            for start in range(0, len(offers), _BULK):
                batch = list(map(self._as_bid, offers[start : start + _BULK]))
                stored = self.providers[provider].api.submit_offers(session, offers=batch)
                names |= {offer.id: offer.reference or "" for offer in stored}
        for asset in case.assets:
            declared = only(Availability, asset)
            has_bounds = any(value is not None for value in declared.values())
            if asset.available and books[asset.provider] and has_bounds:
                api = self.providers[asset.provider].api
                api.declare_availability(session, self.assets[asset.id], **declared)
        return names

    def close(self, session: str, timeout: float) -> Result:
        """Close the gate, and return the published result."""
        self.operator.close_gate(session)
        try:
            result = self.host.wait_for_result(session, timeout=timeout, or_held=True)
        except TimeoutError as error:
            raise CommandError(f"{error} Does a worker run?") from error
        if self.host.get_session(session).state == "cleared":
            self.host.publish_result(session)
        return Result.model_validate(result.model_dump())

    def dismiss(self) -> None:
        """Revoke the parties' keys."""
        for party in self._parties:
            self.operator.revoke_key(party.key_id)

    def _admit(self, name: str, role: Literal["dso", "tso", "fsp"]) -> Party:
        admitted = self.operator.admit_participant(name=name, role=role, sandbox=self._sandbox)
        issued = self.operator.issue_key(admitted.id)
        while issued.key is None:  # A reply that had to be replayed comes without the secret.
            issued = self.operator.issue_key(admitted.id)
        party = Party(admitted.id, issued.id, issued.key, self.operator.with_key(issued.key))
        self._parties.append(party)
        return party

    def _share_grid(self) -> None:
        areas: list[Any] = [
            area.model_dump(mode="json") | {"buyer": self.buyers[Buyer(area.level, area.buyer)].id}
            for area in self._plan.areas
        ]
        self.operator.share_grid(self.grid, areas=areas)
        held = {each.buyer: each.elements for each in self.operator.list_areas(self.grid)}
        for buyer, party in self.buyers.items():
            for element in held.get(party.id, ()):
                self._holders[element].append(buyer)

    def _buyer_of(self, request: Request) -> Buyer:
        stated = self._plan.at(request.level, request.buyer)
        holders = self._holders.get(request.element or "", [stated])
        fitting = (
            b for b in holders if b.level >= request.level and request.buyer in (None, b.name)
        )
        if stated in holders or (stated := next(fitting, stated)) in holders:
            return stated
        message = f"its buyer's area has no {request.element}; change that, or use flexclear clear"
        raise InputError.at(f"request {request.id!r}", message)

    def _request(
        self, buyer: Client, session: str, requests: list[Request], case: Case
    ) -> dict[str, str]:
        points = {
            point: self._by_platform_id(case.impact_factors[point])
            for point in {request.point for request in requests if request.point}
        }
        if points:
            buyer.set_impact_factors(session, points=points)
        new: list[Any] = [only(RequestTerms, each) | {"reference": each.id} for each in requests]
        return {r.id: r.reference or "" for r in buyer.post_requests(session, requests=new)}

    def _as_bid(self, offer: Offer) -> Any:
        portfolio = offer.portfolio and self._by_platform_id(offer.portfolio)
        asset = offer.asset and self.assets[offer.asset]
        names = {"asset": asset, "portfolio": portfolio, "reference": offer.id}
        return only(OfferTerms, offer) | names

    def _by_platform_id(self, by_asset: Mapping[str, Any]) -> dict[str, Any]:
        return {self.assets[asset]: value for asset, value in by_asset.items()}

    def _register(self, asset: Asset, details: dict[str, Any], timeline: Timeline) -> None:
        holders = self._holders.get(f"bus.{asset.bus}", self._plan.all)
        level = max(asset.level, holders[0].level if self._holders else 1)
        if (buyer := next((each for each in holders if each.level == level), None)) is None:
            raise InputError.at("level", "no area of this level holds its bus; use flexclear clear")
        # A case gives no registered capacity. Its own bounds are declared for the session.
        new: dict[str, Any] = {
            "dso": self.buyers[buyer].id,
            "metering_point": asset.id,
            "technology": "other",
            "rated_mva": asset.rated_mva,
            **dict.fromkeys(Capacity.model_fields, MAX_MW),
        }
        provider, dso = self.providers[asset.provider].api, self.buyers[buyer].api
        self.assets[asset.id] = registered = provider.register_asset(**new | details).id
        if asset.available and self.grid:
            # Without the case's own figure, the platform would assume its prior.
            own: dict[str, Any] = asset.model_dump(include={"bus", "phase", "delivery"})
            dso.approve_asset(registered, grid=self.grid, **own)
        elif asset.available:
            dso.approve_asset(registered, impact_factors={})
        for cap in _windows(asset.cap or Capacity(), timeline):
            dso.cap_asset(registered, reason="As in the case.", **cap)


def _upload_forecasts(host: Client, session: str, case: Case, grid: Grid) -> None:
    if grid.forecast:
        with faults_in(grid.forecast):
            host.upload_forecast(session, case.file(grid.forecast), **case.tables.model_dump())
    for name, file in grid.further_forecasts.items():
        reading = grid.further_forecast_tables.get(name, case.tables).model_dump()
        with faults_in(file):
            host.upload_further_forecast(session, case.file(file), name=name, **reading)


def _windows(cap: Capacity, timeline: Timeline) -> Iterator[dict[str, Any]]:
    """Yield a cap as windows of time, one for each run of periods with the same bound."""
    for name, series in cap:
        first, values = 0, () if series is None else per_period(series, timeline.periods)
        for most, periods in groupby(values):
            edges = first, (first := first + len(list(periods)))
            starts, ends = (timeline.start_of(edge).isoformat() for edge in edges)
            yield {"starts": starts, "ends": ends, name: most}


def _parents_first(offers: tuple[Offer, ...], available: set[str]) -> list[Offer]:
    """Return the offers that can be submitted, each after the one that it depends on."""
    children = defaultdict(list)
    for offer in sorted(offers, key=lambda offer: offer.id):
        if available.issuperset(offer.shares):
            children[offer.parent].append(offer)
    ordered = children[None]
    for offer in ordered:  # The list grows as it is walked.
        ordered += children[offer.id]
    return ordered
