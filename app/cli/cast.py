"""The parties of a case on a platform, each making its own calls."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from app.cli.api import Api
from app.cli.buyers import Buyer, Buyers
from app.cli.failure import CommandError
from app.schemas import only
from flexclear.case import Asset, Case, Offer, Request
from flexclear.errors import InputError
from flexclear.fields import MAX_MW, per_period
from flexclear.formats.unpack import faults_in
from flexclear.offer_terms import Availability, Capacity, OfferTerms
from flexclear.result import Result
from flexclear.terms import GridSettings, RequestTerms, Timeline

_BULK = 1000


@dataclass(frozen=True)
class Party:
    """A participant that has been admitted."""

    id: str
    key_id: str
    api: Api


class Cast:
    """The parties, with their grid and their assets."""

    def __init__(self, operator: Api, case: Case, *, sandbox: bool) -> None:
        self.operator, self._sandbox, self._plan = operator, sandbox, Buyers(case)
        self.providers: dict[str, Party] = {}
        self.buyers: dict[Buyer, Party] = {}
        self.assets: dict[str, str] = {}
        """The platform's id for each of the case's."""
        self._parties: list[Party] = []
        self._grid: str | None = None
        self._holders: dict[str, list[Buyer]] = defaultdict(list)

    @property
    def dso(self) -> Party:
        """The most local buyer."""
        return self._parties[0]

    @property
    def host(self) -> Api:
        """Who sets the session up, and sees all of its result."""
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
                self._grid = self.host.call("POST", "/grids", case.file(grid.file), name=title)[
                    "id"
                ]
        if self._plan.areas:
            with faults_in("grid"):
                self._share_grid()
        for row, asset in enumerate(case.assets):
            if asset.provider not in self.providers:
                self.providers[asset.provider] = self._admit(asset.provider, "fsp")
            with faults_in(f"assets[{row}]"):
                self._register(asset, details.get(asset.id, {}), case.session)

    def open_session(self, case: Case, **options: object) -> tuple[str, dict[str, str]]:
        """Create a session with its forecast and requests.

        Returns its id, and the case's id for each request's id on the platform.
        """
        grid = case.grid
        settings = grid and only(GridSettings, grid) | {"id": self._grid}
        new = case.session.model_dump(mode="json") | {"grid": settings, **options}
        if self._plan.are_several:
            new["buyers"] = [
                {"participant": p.id, "level": b.level} for b, p in self.buyers.items()
            ]
        if case.session.forwarding:
            new["forward_to"] = self._admit("Balancing market", "tso").id
        session = self.host.call("POST", "/sessions", new)["id"]
        if grid and grid.forecast:
            with faults_in(grid.forecast):
                self.host.call("PUT", f"/sessions/{session}/forecast", case.file(grid.forecast))
        names: dict[str, str] = {}
        for buyer, party in self.buyers.items():
            if own := [each for each in case.requests if self._buyer_of(each) == buyer]:
                names |= self._request(party.api, f"/sessions/{session}", own, case)
        return session, names

    def bid(self, case: Case, session: str) -> dict[str, str]:
        """Submit every provider's offers, and return the case's id for each of the platform's."""
        owner = {asset.id: asset for asset in case.assets}
        books: dict[str, list[Offer]] = {name: [] for name in self.providers}
        for offer in _parents_first(case.offers, {a.id for a in case.assets if a.available}):
            books[owner[offer.lead_asset].provider].append(offer)
        names: dict[str, str] = {}
        for provider, offers in books.items():
            for start in range(0, len(offers), _BULK):
                batch = {"offers": list(map(self._as_bid, offers[start : start + _BULK]))}
                path = f"/sessions/{session}/offers/bulk"
                acknowledged = self.providers[provider].api.call("POST", path, batch)["items"]
                names |= {offer["id"]: offer["reference"] for offer in acknowledged}
        for asset in case.assets:
            declared = only(Availability, asset)
            if (
                asset.available
                and books[asset.provider]
                and any(v is not None for v in declared.values())
            ):
                path = f"/sessions/{session}/availability/{self.assets[asset.id]}"
                self.providers[asset.provider].api.call("PUT", path, declared)
        return names

    def close(self, session: str, timeout: float) -> Result:
        """Close the gate, and return the published result."""
        path, deadline = f"/sessions/{session}", time.monotonic() + timeout
        self.operator.call("POST", f"{path}/close")
        while (seen := self.host.call("GET", path))["state"] != "published":
            if seen["state"] in ("failed", "cancelled"):
                raise CommandError(f"Session {session} is {seen['state']}: {seen['reason']}")
            if time.monotonic() > deadline:
                raise CommandError(
                    f"Session {session} is still {seen['state']}. Does a worker run?"
                )
            if seen["state"] == "cleared":
                self.host.call("POST", f"{path}/publish")
            else:
                time.sleep(0.2)
        return Result.model_validate(self.host.call("GET", f"{path}/result"))

    def dismiss(self) -> None:
        """Revoke the parties' keys."""
        for party in self._parties:
            self.operator.call("DELETE", f"/keys/{party.key_id}")

    def _admit(self, name: str, role: str) -> Party:
        new = {"name": name, "role": role, "sandbox": self._sandbox}
        participant = self.operator.call("POST", "/participants", new)["id"]
        issued = {"key": None}
        while issued["key"] is None:  # A reply that had to be replayed comes without the secret.
            issued = self.operator.call("POST", f"/participants/{participant}/keys")
        party = Party(participant, str(issued["id"]), self.operator.acting_with(issued["key"]))
        self._parties.append(party)
        return party

    def _share_grid(self) -> None:
        path = f"/grids/{self._grid}/areas"
        areas = [
            area.model_dump(mode="json") | {"buyer": self.buyers[Buyer(area.level, area.buyer)].id}
            for area in self._plan.areas
        ]
        self.operator.call("PUT", path, {"areas": areas})
        held = {
            each["buyer"]: each["elements"] for each in self.operator.call("GET", path)["items"]
        }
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
        self, buyer: Api, path: str, requests: list[Request], case: Case
    ) -> dict[str, str]:
        if points := {
            point: {
                self.assets[asset]: factor for asset, factor in case.impact_factors[point].items()
            }
            for point in {request.point for request in requests if request.point}
        }:
            buyer.call("PUT", f"{path}/impact-factors", {"points": points})
        new = [only(RequestTerms, each) | {"reference": each.id} for each in requests]
        posted = buyer.call("POST", f"{path}/requests/bulk", {"requests": new})["items"]
        return {request["id"]: request["reference"] for request in posted}

    def _as_bid(self, offer: Offer) -> dict[str, Any]:
        portfolio = offer.portfolio and {
            self.assets[a]: share for a, share in offer.portfolio.items()
        }
        asset = offer.asset and self.assets[offer.asset]
        return only(OfferTerms, offer) | {
            "asset": asset,
            "portfolio": portfolio,
            "reference": offer.id,
        }

    def _register(self, asset: Asset, details: dict[str, Any], timeline: Timeline) -> None:
        holders = self._holders.get(f"bus.{asset.bus}", self._plan.all)
        level = max(asset.level, holders[0].level if self._holders else 1)
        if (buyer := next((each for each in holders if each.level == level), None)) is None:
            raise InputError.at("level", "no area of this level holds its bus; use flexclear clear")
        # A case gives no registered capacity. Its own bounds are declared for the session.
        new = {
            "dso": self.buyers[buyer].id,
            "metering_point": asset.id,
            "technology": "other",
            "rated_mva": asset.rated_mva,
            **dict.fromkeys(Capacity.model_fields, MAX_MW),
        }
        provider, dso = self.providers[asset.provider].api, self.buyers[buyer].api
        self.assets[asset.id] = registered = provider.call("POST", "/assets", new | details)["id"]
        if asset.available:
            place: object = (
                {"grid": self._grid, "bus": asset.bus} if self._grid else {"impact_factors": {}}
            )
            dso.call("POST", f"/assets/{registered}/approve", place)
        for cap in _windows(asset.cap or Capacity(), timeline):
            dso.call("POST", f"/assets/{registered}/caps", cap | {"reason": "As in the case."})


def _windows(cap: Capacity, timeline: Timeline) -> Iterator[dict[str, object]]:
    for name, series in cap:
        first = 0
        for most, periods in groupby(
            () if series is None else per_period(series, timeline.periods)
        ):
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
