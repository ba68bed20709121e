"""Play a case through the HTTP API, with each party making its own calls."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from app.cli.api import Api
from app.cli.failure import CommandError
from app.schemas import only
from flexclear.case import Asset, Case
from flexclear.errors import Fault, InputError, refuse
from flexclear.fields import MAX_MW, per_period
from flexclear.formats.unpack import faults_in
from flexclear.offer_terms import Availability, OfferTerms
from flexclear.result import Result
from flexclear.terms import GridSettings, RequestTerms

_BULK = 1000


@dataclass(frozen=True)
class Party:
    """A participant that has been admitted."""

    id: str
    key_id: str
    api: Api


class Cast:
    """The parties of a case on a platform, with their grid and their assets."""

    def __init__(self, operator: Api, *, sandbox: bool) -> None:
        self.operator, self._sandbox = operator, sandbox
        self.providers: dict[str, Party] = {}
        self.assets: dict[str, str] = {}
        """The platform's id for each of the case's."""
        self._parties: list[Party] = []
        self._grid: str | None = None

    @property
    def dso(self) -> Party:
        """The buyer."""
        return self._parties[0]

    def assemble(self, case: Case, dso_name: str, details: Mapping[str, dict[str, Any]]) -> None:
        """Admit the parties, upload the grid, and register and approve the assets.

        `details` holds what to register of each asset, beyond what a case can say.
        """
        dso = self._admit(dso_name, "dso")
        if grid := case.grid:
            with faults_in(grid.file):
                self._grid = dso.api.call("POST", "/grids", case.file(grid.file), name=dso_name)[
                    "id"
                ]
        for row, asset in enumerate(case.assets):
            if asset.provider not in self.providers:
                self.providers[asset.provider] = self._admit(asset.provider, "fsp")
            with faults_in(f"assets[{row}]"):
                self._register(asset, details.get(asset.id, {}))

    def open_session(self, case: Case, **options: object) -> tuple[str, dict[str, str]]:
        """Create a session with its forecast and requests.

        Returns its id, and the case's id for each request's id on the platform.
        """
        dso, grid = self.dso.api, case.grid
        settings = grid and only(GridSettings, grid) | {"id": self._grid}
        new = case.session.model_dump(mode="json") | {"grid": settings, **options}
        session = dso.call("POST", "/sessions", new)["id"]
        if grid and grid.forecast:
            with faults_in(grid.forecast):
                dso.call("PUT", f"/sessions/{session}/forecast", case.file(grid.forecast))
        if case.impact_factors:
            points = {
                point: {self.assets[asset]: factor for asset, factor in factors.items()}
                for point, factors in case.impact_factors.items()
            }
            dso.call("PUT", f"/sessions/{session}/impact-factors", {"points": points})
        names = {}
        if case.requests:
            requests = [only(RequestTerms, each) | {"reference": each.id} for each in case.requests]
            posted = dso.call("POST", f"/sessions/{session}/requests/bulk", {"requests": requests})
            names = {request["id"]: request["reference"] for request in posted["items"]}
        return session, names

    def bid(self, case: Case, session: str) -> dict[str, str]:
        """Submit every provider's offers, and return the case's id for each of the platform's."""
        owner = {asset.id: asset for asset in case.assets}
        books: dict[str, list[dict[str, Any]]] = {name: [] for name in self.providers}
        for offer in sorted(case.offers, key=lambda offer: offer.id):
            own = {"asset": self.assets[offer.asset], "reference": offer.id}
            if owner[offer.asset].available:
                books[owner[offer.asset].provider].append(only(OfferTerms, offer) | own)
        names: dict[str, str] = {}
        for provider, offers in books.items():
            for start in range(0, len(offers), _BULK):
                batch = {"offers": offers[start : start + _BULK]}
                path = f"/sessions/{session}/offers/bulk"
                acknowledged = self.providers[provider].api.call("POST", path, batch)["items"]
                names |= {offer["id"]: offer["reference"] for offer in acknowledged}
        for asset in case.assets:
            declared = only(Availability, asset)
            if (
                asset.available
                and books[asset.provider]
                and declared != only(Availability, Availability())
            ):
                path = f"/sessions/{session}/availability/{self.assets[asset.id]}"
                self.providers[asset.provider].api.call("PUT", path, declared)
        return names

    def close(self, session: str, timeout: float) -> Result:
        """Close the gate, and return the published result."""
        path, deadline = f"/sessions/{session}", time.monotonic() + timeout
        self.operator.call("POST", f"{path}/close")
        while (seen := self.dso.api.call("GET", path))["state"] != "published":
            if seen["state"] in ("failed", "cancelled"):
                raise CommandError(f"Session {session} is {seen['state']}: {seen['reason']}")
            if time.monotonic() > deadline:
                raise CommandError(
                    f"Session {session} is still {seen['state']}. Does a worker run?"
                )
            if seen["state"] == "cleared":
                self.dso.api.call("POST", f"{path}/publish")
            else:
                time.sleep(0.2)
        return Result.model_validate(self.dso.api.call("GET", f"{path}/result"))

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

    def _register(self, asset: Asset, details: dict[str, Any]) -> None:
        # A case gives no registered capacity. Its own bounds are declared for the session.
        new = {
            "dso": self.dso.id,
            "metering_point": asset.id,
            "technology": "other",
            "rated_mva": asset.rated_mva,
            **dict.fromkeys(("max_up", "max_down", "max_reactive"), MAX_MW),
        }
        provider = self.providers[asset.provider].api
        self.assets[asset.id] = registered = provider.call("POST", "/assets", new | details)["id"]
        if asset.available:
            place: object = (
                {"grid": self._grid, "bus": asset.bus} if self._grid else {"impact_factors": {}}
            )
            self.dso.api.call("POST", f"/assets/{registered}/approve", place)


def play_in_sandbox(operator: Api, case: Case, name: str, timeout: float) -> Result:
    """Play a case with parties of its own, and return the result with the case's ids."""
    if case.grid and case.grid.earlier_awards:
        message = "a sandbox has no earlier sessions; use flexclear clear, or remove them"
        raise InputError.at("grid.earlier_awards", message)
    refuse(
        Fault(f"offers[{row}]", "is excluded or pinned by a review; use flexclear clear")
        for row, offer in enumerate(case.offers)
        if offer.excluded or any(per_period(offer.pinned_quantity, 1))
    )
    title, cast = f"Play of {name}"[:200], Cast(operator, sandbox=True)
    try:
        cast.assemble(case, title, {})
        session, names = cast.open_session(case, name=title, sandbox=True)
        names |= cast.bid(case, session)
        result = cast.close(session, timeout)
        names = _detected_requests(cast.dso.api, session) | names
    finally:
        with suppress(CommandError):
            cast.dismiss()
    return _renamed(result, names)


def _detected_requests(dso: Api, session: str) -> dict[str, str]:
    """Return the element of each request, which is a detected request's id in a case."""
    names: dict[str, str] = {}
    params = {"limit": "1000"}
    while True:
        page = dso.call("GET", f"/sessions/{session}/requests", **params)
        names |= {request["id"]: request["element"] for request in page["items"]}
        if page["next_cursor"] is None:
            return names
        params["cursor"] = page["next_cursor"]


def _renamed(result: Result, names: Mapping[str, str]) -> Result:
    document = result.model_dump()
    lists = [document[name] for name in ("activations", "shortfalls", "rejections")]
    for item in (
        each for items in (*lists, document["diagnostics"]["binding_limits"]) for each in items
    ):
        for field in item.keys() & {"offer", "request"}:
            item[field] = names.get(item[field], item[field])
    document["activations"] = sorted(
        document["activations"], key=lambda a: (a["period"], a["offer"])
    )
    return Result.model_validate(document)
