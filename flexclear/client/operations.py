"""The API's operations. Generated from the OpenAPI document by `make client`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any, Literal, Unpack, overload

from flexclear.client import inputs, replies
from flexclear.client.connection import Connection, File


class Operations:
    """Each is named by its operation id. A JSON body is given as keyword arguments."""

    _connection: Connection

    def submit_offer(
        self,
        session_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewOffer],
    ) -> replies.OfferView:
        """A provider bids. An offer that gets a 201 is in the clearing, unless it is withdrawn."""
        return self._connection.one(
            replies.OfferView,
            "POST",
            "/sessions/{}/offers",
            session_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_offers(self, session_id: str) -> Iterator[replies.OfferView]:
        """A provider's own offers. A buyer sees those on its own grid, in an auction after the
        gate.
        """
        return self._connection.pages(replies.OfferView, "GET", "/sessions/{}/offers", session_id)

    def submit_offers(
        self,
        session_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewOffers],
    ) -> list[replies.OfferView]:
        """A provider submits up to 10,000 offers, all or none."""
        return self._connection.items(
            replies.OfferView,
            "POST",
            "/sessions/{}/offers/bulk",
            session_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def get_offer(self, offer_id: str) -> replies.OfferView:
        """For its provider. The DSO and the operator see an auction's once its gate has closed."""
        return self._connection.one(replies.OfferView, "GET", "/offers/{}", offer_id)

    def amend_offer(
        self, offer_id: str, *, version: int | None = None, **fields: Unpack[inputs.OfferChange]
    ) -> replies.OfferView:
        """A provider changes an offer before its gate, or the unsold part of one that rests."""
        return self._connection.one(
            replies.OfferView,
            "PATCH",
            "/offers/{}",
            offer_id,
            version=version or "*",
            fields=fields,
        )

    def withdraw_offer(self, offer_id: str, *, version: int | None = None) -> replies.OfferView:
        """A provider takes an offer back before its gate, or the unsold part of one that rests."""
        return self._connection.one(
            replies.OfferView, "DELETE", "/offers/{}", offer_id, version=version or "*"
        )

    def declare_availability(
        self, session_id: str, asset_id: str, **fields: Unpack[inputs.AssetAvailability]
    ) -> replies.AssetAvailability:
        """A provider gives an asset's free capacity, baseline and storage for a session."""
        return self._connection.one(
            replies.AssetAvailability,
            "PUT",
            "/sessions/{}/availability/{}",
            session_id,
            asset_id,
            fields=fields,
        )

    def get_availability(self, session_id: str, asset_id: str) -> replies.AssetAvailability:
        """What a provider has declared of its asset for a session."""
        return self._connection.one(
            replies.AssetAvailability, "GET", "/sessions/{}/availability/{}", session_id, asset_id
        )

    def get_me(self) -> replies.ParticipantView:
        """Whose key this is."""
        return self._connection.one(replies.ParticipantView, "GET", "/me")

    def list_dsos(self) -> Iterator[replies.ParticipantView]:
        """The DSOs with which an asset can be registered."""
        return self._connection.pages(replies.ParticipantView, "GET", "/dsos")

    def list_tsos(self) -> Iterator[replies.ParticipantView]:
        """The TSOs: to forward leftovers to, or to register an asset on their own grid with."""
        return self._connection.pages(replies.ParticipantView, "GET", "/tsos")

    def list_brps(self) -> Iterator[replies.ParticipantView]:
        """The balance responsible parties that an asset can name."""
        return self._connection.pages(replies.ParticipantView, "GET", "/brps")

    def admit_participant(
        self, *, idempotency_key: str | None = None, **fields: Unpack[inputs.NewParticipant]
    ) -> replies.ParticipantView:
        """The operator admits an organisation in one role."""
        return self._connection.one(
            replies.ParticipantView,
            "POST",
            "/participants",
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_participants(
        self, *, role: Literal["operator", "dso", "tso", "fsp", "brp"] | None = None
    ) -> Iterator[replies.ParticipantView]:
        """For the operator."""
        return self._connection.pages(
            replies.ParticipantView, "GET", "/participants", query={"role": role}
        )

    def get_participant(self, participant_id: str) -> replies.ParticipantView:
        """For the operator, and for the participant itself."""
        return self._connection.one(
            replies.ParticipantView, "GET", "/participants/{}", participant_id
        )

    def issue_key(
        self,
        participant_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewKey],
    ) -> replies.IssuedKey:
        """An admin issues an API key. The reply is the only place where its secret appears."""
        return self._connection.one(
            replies.IssuedKey,
            "POST",
            "/participants/{}/keys",
            participant_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_keys(self, participant_id: str) -> Iterator[replies.KeyView]:
        """For the operator, and for the participant itself."""
        return self._connection.pages(
            replies.KeyView, "GET", "/participants/{}/keys", participant_id
        )

    def rotate_key(
        self,
        key_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.KeyRotation],
    ) -> replies.IssuedKey:
        """An admin replaces a key. The old one stops at once, or after a grace time."""
        return self._connection.one(
            replies.IssuedKey,
            "POST",
            "/keys/{}/rotate",
            key_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def set_locale(
        self, participant_id: str, **fields: Unpack[inputs.Locale]
    ) -> replies.ParticipantView:
        """A DSO, a TSO or the operator gives a grid's time zone and country."""
        return self._connection.one(
            replies.ParticipantView, "PUT", "/participants/{}/locale", participant_id, fields=fields
        )

    def link_tso(
        self, participant_id: str, **fields: Unpack[inputs.TsoLink]
    ) -> replies.ParticipantView:
        """The operator names the TSO above a DSO."""
        return self._connection.one(
            replies.ParticipantView, "PUT", "/participants/{}/tso", participant_id, fields=fields
        )

    def suspend_participant(
        self, participant_id: str, **fields: Unpack[inputs.NewSuspension]
    ) -> replies.ParticipantView:
        """The operator shuts a participant out. Its offers and needs go, and its orders end."""
        return self._connection.one(
            replies.ParticipantView,
            "POST",
            "/participants/{}/suspend",
            participant_id,
            fields=fields,
        )

    def reinstate_participant(self, participant_id: str) -> replies.ParticipantView:
        """The operator ends a suspension. What was withdrawn or released stays so."""
        return self._connection.one(
            replies.ParticipantView, "POST", "/participants/{}/reinstate", participant_id
        )

    def get_two_factor_rule(self) -> replies.TwoFactorRule:
        """For the operator."""
        return self._connection.one(replies.TwoFactorRule, "GET", "/users/two-factor-rule")

    def set_two_factor_rule(self, **fields: Unpack[inputs.TwoFactorRule]) -> replies.TwoFactorRule:
        """The operator says who must use a second factor. It holds at once, for all who are in."""
        return self._connection.one(
            replies.TwoFactorRule, "PUT", "/users/two-factor-rule", fields=fields
        )

    def get_sign_in_methods(self, user_id: str) -> replies.SignInMethods:
        """For an admin of the account's participant, and for the operator."""
        return self._connection.one(replies.SignInMethods, "GET", "/users/{}/sign-in", user_id)

    def reset_two_factor(self, user_id: str) -> replies.SignInMethods:
        """An admin removes an account's authenticator app and recovery codes, and signs it out."""
        return self._connection.one(
            replies.SignInMethods, "POST", "/users/{}/reset-two-factor", user_id
        )

    def unlink_single_sign_on(self, user_id: str) -> replies.SignInMethods:
        """An admin removes an account's link to the identity provider, and signs it out."""
        return self._connection.one(
            replies.SignInMethods, "POST", "/users/{}/unlink-single-sign-on", user_id
        )

    def invite_user(
        self,
        participant_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewInvitation],
    ) -> replies.UserWithLink:
        """An admin invites a person, who chooses a password at a one-time link."""
        return self._connection.one(
            replies.UserWithLink,
            "POST",
            "/participants/{}/invitations",
            participant_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def create_user(
        self,
        participant_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewUser],
    ) -> replies.UserWithPassword:
        """An admin creates an account for the pages. The reply shows its first password, once."""
        return self._connection.one(
            replies.UserWithPassword,
            "POST",
            "/participants/{}/users",
            participant_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_users(self, participant_id: str) -> Iterator[replies.UserView]:
        """For the operator, and for the participant itself."""
        return self._connection.pages(
            replies.UserView, "GET", "/participants/{}/users", participant_id
        )

    def amend_user(self, user_id: str, **fields: Unpack[inputs.UserChange]) -> replies.UserView:
        """An admin changes an account's rights or its e-mail address."""
        return self._connection.one(replies.UserView, "PATCH", "/users/{}", user_id, fields=fields)

    def issue_link(self, user_id: str, **fields: Unpack[inputs.NewLink]) -> replies.UserWithLink:
        """An admin renews an invitation, or lets a person choose a new password."""
        return self._connection.one(
            replies.UserWithLink, "POST", "/users/{}/link", user_id, fields=fields
        )

    def reset_password(self, user_id: str) -> replies.UserWithPassword:
        """An admin gives an account a new password, which also enables it."""
        return self._connection.one(
            replies.UserWithPassword, "POST", "/users/{}/reset-password", user_id
        )

    def disable_user(self, user_id: str) -> replies.UserView:
        """An admin shuts an account out."""
        return self._connection.one(replies.UserView, "POST", "/users/{}/disable", user_id)

    def enable_user(self, user_id: str) -> replies.UserView:
        """An admin lets an account in again."""
        return self._connection.one(replies.UserView, "POST", "/users/{}/enable", user_id)

    def amend_key(self, key_id: str, **fields: Unpack[inputs.KeyChange]) -> replies.KeyView:
        """An admin changes a key's rights."""
        return self._connection.one(replies.KeyView, "PATCH", "/keys/{}", key_id, fields=fields)

    def revoke_key(self, key_id: str) -> replies.KeyView:
        """An admin stops a key from working."""
        return self._connection.one(replies.KeyView, "DELETE", "/keys/{}", key_id)

    def upload_grid(
        self, file: File, *, name: str = "Grid", idempotency_key: str | None = None
    ) -> replies.GridView:
        """Upload a grid file as the body: your own, or as the operator one to share."""
        return self._connection.one(
            replies.GridView,
            "POST",
            "/grids",
            query={"name": name},
            creation=idempotency_key or "",
            file=file,
        )

    def list_grids(self) -> Iterator[replies.GridView]:
        """Your own and shared grids, or all for the operator, at their latest versions."""
        return self._connection.pages(replies.GridView, "GET", "/grids")

    def get_grid(self, grid_id: str, *, version: int | None = None) -> replies.GridView:
        """A grid's summary and warnings."""
        return self._connection.one(
            replies.GridView, "GET", "/grids/{}", grid_id, query={"version": version}
        )

    def list_grid_versions(self, grid_id: str) -> Iterator[replies.GridView]:
        """Every version of a grid."""
        return self._connection.pages(replies.GridView, "GET", "/grids/{}/versions", grid_id)

    def upload_grid_version(
        self, grid_id: str, file: File, *, idempotency_key: str | None = None
    ) -> replies.GridView:
        """Upload a newer model. Assets follow their buses, and sessions keep their versions."""
        return self._connection.one(
            replies.GridView,
            "POST",
            "/grids/{}/versions",
            grid_id,
            creation=idempotency_key or "",
            file=file,
        )

    def download_grid(self, grid_id: str, *, version: int | None = None) -> bytes:
        """The grid as the platform reads it, in gzipped pandapower JSON."""
        return self._connection.download(
            "GET", "/grids/{}/file", grid_id, query={"version": version}
        )

    def list_elements(
        self,
        grid_id: str,
        *,
        search: str | None = None,
        kind: str | None = None,
        version: int | None = None,
    ) -> Iterator[replies.ElementView]:
        """A grid's elements, with their names and ids. Of a shared grid, those of your own area."""
        return self._connection.pages(
            replies.ElementView,
            "GET",
            "/grids/{}/elements",
            grid_id,
            query={"search": search, "kind": kind, "version": version},
        )

    def get_equipment(self, grid_id: str, *, version: int | None = None) -> replies.Equipment:
        """The taps and shunts that a session can free, the controllers, and the phases."""
        return self._connection.one(
            replies.Equipment, "GET", "/grids/{}/equipment", grid_id, query={"version": version}
        )

    def list_areas(self, grid_id: str, *, version: int | None = None) -> list[replies.AreaView]:
        """The elements that you hold of a shared grid. The operator sees everyone's."""
        return self._connection.items(
            replies.AreaView, "GET", "/grids/{}/areas", grid_id, query={"version": version}
        )

    def share_grid(self, grid_id: str, **fields: Unpack[inputs.Areas]) -> replies.GridView:
        """The operator divides a grid of its own among DSOs and TSOs. That makes a new version."""
        return self._connection.one(
            replies.GridView, "PUT", "/grids/{}/areas", grid_id, fields=fields
        )

    def get_load_areas(
        self,
        grid_id: str,
        *,
        gap: float = 0.2,
        voltage_error_pu: float = 0.00625,
        min_cap_mw: float | None = None,
        watched: Sequence[str] = [],
        version: int | None = None,
        opened: Sequence[str] = [],
        closed: Sequence[str] = [],
    ) -> replies.LoadAreaMap:
        """The load areas, scores and volume cap that a session with these `load_areas` would
        have.
        """
        return self._connection.one(
            replies.LoadAreaMap,
            "GET",
            "/grids/{}/load-areas",
            grid_id,
            query={
                "gap": gap,
                "voltage_error_pu": voltage_error_pu,
                "min_cap_mw": min_cap_mw,
                "watched": watched,
                "version": version,
                "opened": opened,
                "closed": closed,
            },
        )

    def get_eligible_area(
        self,
        grid_id: str,
        *,
        bus: str,
        reach: float,
        version: int | None = None,
        opened: Sequence[str] = [],
        closed: Sequence[str] = [],
    ) -> replies.EligibleArea:
        """The buses whose assets could serve a voltage need at a bus, with this `reach`."""
        return self._connection.one(
            replies.EligibleArea,
            "GET",
            "/grids/{}/eligible-area",
            grid_id,
            query={
                "bus": bus,
                "reach": reach,
                "version": version,
                "opened": opened,
                "closed": closed,
            },
        )

    def list_moves(self, grid_id: str, *, version: int | None = None) -> list[replies.Move]:
        """Your assets that have another bus than in the version before, or one that is in doubt."""
        return self._connection.items(
            replies.Move, "GET", "/grids/{}/moves", grid_id, query={"version": version}
        )

    def list_bus_proposals(
        self,
        grid_id: str,
        *,
        status: Literal["pending", "approved", "rejected", "suspended", "retired"] = "pending",
    ) -> Iterator[replies.BusProposal]:
        """The nearest energised bus of a fitting voltage for each of your assets, with its
        distance.
        """
        return self._connection.pages(
            replies.BusProposal, "GET", "/grids/{}/bus-proposals", grid_id, query={"status": status}
        )

    def propose_buses(
        self,
        grid_id: str,
        file: File,
        *,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> list[replies.BusProposal]:
        """Propose buses for a table of assets with your own coordinates. Nothing is stored."""
        return self._connection.items(
            replies.BusProposal,
            "POST",
            "/grids/{}/bus-proposals",
            grid_id,
            query={
                "decimal": decimal,
                "date_order": date_order,
                "timezone": timezone,
                "encoding": encoding,
                "sheet": sheet,
            },
            file=file,
        )

    def register_asset(
        self, *, idempotency_key: str | None = None, **fields: Unpack[inputs.NewAsset]
    ) -> replies.AssetView:
        """A provider registers an asset. It can bid once its DSO has approved it."""
        return self._connection.one(
            replies.AssetView, "POST", "/assets", creation=idempotency_key or "", fields=fields
        )

    def list_assets(
        self,
        *,
        status: Literal["pending", "approved", "rejected", "suspended", "retired"] | None = None,
    ) -> Iterator[replies.AssetView]:
        """A provider's own assets, those registered with a DSO, or all for the operator."""
        return self._connection.pages(replies.AssetView, "GET", "/assets", query={"status": status})

    def get_asset(self, asset_id: str) -> replies.AssetView:
        """For its provider, its DSO and the operator."""
        return self._connection.one(replies.AssetView, "GET", "/assets/{}", asset_id)

    def amend_asset(
        self, asset_id: str, *, version: int | None = None, **fields: Unpack[inputs.AssetChange]
    ) -> replies.AssetView:
        """A provider changes an asset. With more capacity it is `pending` until approved again."""
        return self._connection.one(
            replies.AssetView,
            "PATCH",
            "/assets/{}",
            asset_id,
            version=version or "*",
            fields=fields,
        )

    def list_caps(self, asset_id: str) -> Iterator[replies.CapView]:
        """For its provider, its DSO and the operator."""
        return self._connection.pages(replies.CapView, "GET", "/assets/{}/caps", asset_id)

    def cap_asset(
        self, asset_id: str, *, idempotency_key: str | None = None, **fields: Unpack[inputs.NewCap]
    ) -> replies.CapView:
        """The DSO caps or blocks an asset for a window, for every buyer. Orders are cut to it."""
        return self._connection.one(
            replies.CapView,
            "POST",
            "/assets/{}/caps",
            asset_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def set_baseline(
        self, asset_id: str, **fields: Unpack[inputs.BaselineChoice]
    ) -> replies.AssetView:
        """Its DSO chooses how an asset's baseline is found."""
        return self._connection.one(
            replies.AssetView, "PUT", "/assets/{}/baseline", asset_id, fields=fields
        )

    def list_delivery_overrides(self, asset_id: str) -> Iterator[replies.OverrideView]:
        """Each override of an asset's delivery, and each time that one was taken back."""
        return self._connection.pages(
            replies.OverrideView, "GET", "/assets/{}/delivery-overrides", asset_id
        )

    def approve_asset(
        self, asset_id: str, *, version: int | None = None, **fields: Unpack[inputs.Approval]
    ) -> replies.AssetView:
        """The DSO lets an asset bid, and gives it a bus or impact factors."""
        return self._connection.one(
            replies.AssetView,
            "POST",
            "/assets/{}/approve",
            asset_id,
            version=version or "*",
            fields=fields,
        )

    def approve_assets(
        self, *, dry_run: bool = False, **fields: Unpack[inputs.Approvals]
    ) -> list[replies.AssetView]:
        """The DSO approves and places up to 1,000 assets, all or none."""
        return self._connection.items(
            replies.AssetView,
            "POST",
            "/assets/approvals",
            query={"dry_run": dry_run},
            fields=fields,
        )

    def upload_approvals(
        self,
        file: File,
        *,
        grid: str | None = None,
        dry_run: bool = False,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> replies.Upload:
        """The DSO approves and places assets from a table, whose buses are those of `grid`."""
        return self._connection.one(
            replies.Upload,
            "POST",
            "/assets/approvals/file",
            query={
                "grid": grid,
                "dry_run": dry_run,
                "decimal": decimal,
                "date_order": date_order,
                "timezone": timezone,
                "encoding": encoding,
                "sheet": sheet,
            },
            file=file,
        )

    def hand_over_point(
        self, asset_id: str, *, version: int | None = None, **fields: Unpack[inputs.HandOver]
    ) -> replies.AssetView:
        """The DSO hands a metering point over to this asset's provider, and retires the old
        asset.
        """
        return self._connection.one(
            replies.AssetView,
            "POST",
            "/assets/{}/hand-over",
            asset_id,
            version=version or "*",
            fields=fields,
        )

    def retire_asset(self, asset_id: str, *, version: int | None = None) -> replies.AssetView:
        """A provider takes an asset out of the market for good, once no order binds it."""
        return self._connection.one(
            replies.AssetView, "POST", "/assets/{}/retire", asset_id, version=version or "*"
        )

    def reject_asset(
        self, asset_id: str, *, version: int | None = None, **fields: Unpack[inputs.Refusal]
    ) -> replies.AssetView:
        """The DSO turns a pending asset down."""
        return self._connection.one(
            replies.AssetView,
            "POST",
            "/assets/{}/reject",
            asset_id,
            version=version or "*",
            fields=fields,
        )

    def suspend_asset(
        self, asset_id: str, *, version: int | None = None, **fields: Unpack[inputs.Refusal]
    ) -> replies.AssetView:
        """The DSO takes an asset out of the market, and its orders are released."""
        return self._connection.one(
            replies.AssetView,
            "POST",
            "/assets/{}/suspend",
            asset_id,
            version=version or "*",
            fields=fields,
        )

    def set_delivery(
        self, asset_id: str, *, version: int | None = None, **fields: Unpack[inputs.DeliveryChoice]
    ) -> replies.AssetView:
        """The DSO overrides the share that an asset is expected to deliver, or takes that back."""
        return self._connection.one(
            replies.AssetView,
            "PUT",
            "/assets/{}/delivery",
            asset_id,
            version=version or "*",
            fields=fields,
        )

    def lift_cap(self, asset_id: str, cap_id: str) -> replies.CapView:
        """The DSO ends a cap."""
        return self._connection.one(
            replies.CapView, "DELETE", "/assets/{}/caps/{}", asset_id, cap_id
        )

    def create_template(
        self, *, idempotency_key: str | None = None, **fields: Unpack[inputs.TemplateTerms]
    ) -> replies.TemplateView:
        """The operator defines a product. Its sessions' offers and requests must keep its rules."""
        return self._connection.one(
            replies.TemplateView,
            "POST",
            "/templates",
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_templates(self) -> Iterator[replies.TemplateView]:
        """Every product, for everyone."""
        return self._connection.pages(replies.TemplateView, "GET", "/templates")

    def get_template(self, template_id: str) -> replies.TemplateView:
        """A product's rules as they stand. A session shows those that it was created with."""
        return self._connection.one(replies.TemplateView, "GET", "/templates/{}", template_id)

    def replace_template(
        self,
        template_id: str,
        *,
        version: int | None = None,
        **fields: Unpack[inputs.TemplateTerms],
    ) -> replies.TemplateView:
        """The operator changes a product, or brings a retired one back. Sessions keep their
        rules.
        """
        return self._connection.one(
            replies.TemplateView,
            "PUT",
            "/templates/{}",
            template_id,
            version=version or "*",
            fields=fields,
        )

    def retire_template(
        self, template_id: str, *, version: int | None = None
    ) -> replies.TemplateView:
        """The operator keeps new sessions from using a product."""
        return self._connection.one(
            replies.TemplateView, "DELETE", "/templates/{}", template_id, version=version or "*"
        )

    @overload
    def create_session(
        self, *, idempotency_key: str | None = None, **fields: Unpack[inputs.NewSession]
    ) -> replies.SessionView: ...
    @overload
    def create_session(
        self, *, idempotency_key: str | None = None, **fields: Unpack[inputs.FollowingSession]
    ) -> replies.SessionView: ...
    def create_session(
        self, *, idempotency_key: str | None = None, **fields: Any
    ) -> replies.SessionView:
        """A DSO or TSO creates a session of its own. The operator creates a joint one."""
        return self._connection.one(
            replies.SessionView, "POST", "/sessions", creation=idempotency_key or "", fields=fields
        )

    def list_sessions(
        self,
        *,
        state: Literal[
            "scheduled", "open", "closed", "clearing", "cleared", "published", "failed", "cancelled"
        ]
        | None = None,
        calendar: str | None = None,
        trading: Literal["auction", "continuous", "peer_to_peer"] | None = None,
        sandbox: bool | None = None,
        search: str | None = None,
        delivers_from: datetime | str | None = None,
        delivers_until: datetime | str | None = None,
        order: Literal[
            "created", "-created", "delivery", "-delivery", "gate", "-gate", "name", "-name"
        ]
        | None = None,
    ) -> Iterator[replies.SessionView]:
        """Those in which you buy. A provider sees those of each buyer that approved an asset of
        its.
        """
        return self._connection.pages(
            replies.SessionView,
            "GET",
            "/sessions",
            query={
                "state": state,
                "calendar": calendar,
                "trading": trading,
                "sandbox": sandbox,
                "search": search,
                "delivers_from": delivers_from,
                "delivers_until": delivers_until,
                "order": order,
            },
        )

    def get_session(self, session_id: str) -> replies.SessionView:
        """Its state and gates, and for the buyer the progress of a running clearing."""
        return self._connection.one(replies.SessionView, "GET", "/sessions/{}", session_id)

    def amend_session(
        self, session_id: str, *, version: int | None = None, **fields: Unpack[inputs.SessionChange]
    ) -> replies.SessionView:
        """Its host moves a gate, or changes how the grid is operated.

        Outages, switches, taps and limits can change again from publication until delivery
        ends.
        """
        return self._connection.one(
            replies.SessionView,
            "PATCH",
            "/sessions/{}",
            session_id,
            version=version or "*",
            fields=fields,
        )

    def upload_forecast(
        self,
        session_id: str,
        file: File,
        *,
        dry_run: bool = False,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> replies.SessionView:
        """Its host uploads a table as the body: `time`, and powers by element or by group.

        After publication and in continuous trading, it may cover only some of the periods
        ahead.
        """
        return self._connection.one(
            replies.SessionView,
            "PUT",
            "/sessions/{}/forecast",
            session_id,
            query={
                "dry_run": dry_run,
                "decimal": decimal,
                "date_order": date_order,
                "timezone": timezone,
                "encoding": encoding,
                "sheet": sheet,
            },
            file=file,
        )

    def download_forecast(self, session_id: str) -> bytes:
        """The forecast as it was uploaded, gzipped."""
        return self._connection.download("GET", "/sessions/{}/forecast", session_id)

    def upload_further_forecast(
        self,
        session_id: str,
        file: File,
        *,
        name: str,
        dry_run: bool = False,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> list[replies.FurtherForecastView]:
        """Its host adds or replaces one that must hold too. What it leaves out is as forecast."""
        return self._connection.items(
            replies.FurtherForecastView,
            "PUT",
            "/sessions/{}/further-forecasts",
            session_id,
            query={
                "name": name,
                "dry_run": dry_run,
                "decimal": decimal,
                "date_order": date_order,
                "timezone": timezone,
                "encoding": encoding,
                "sheet": sheet,
            },
            file=file,
        )

    def list_further_forecasts(self, session_id: str) -> list[replies.FurtherForecastView]:
        """For its host and the operator, each with the violations that it shows."""
        return self._connection.items(
            replies.FurtherForecastView, "GET", "/sessions/{}/further-forecasts", session_id
        )

    def remove_further_forecast(
        self, session_id: str, *, name: str
    ) -> list[replies.FurtherForecastView]:
        """Its host takes a further forecast out."""
        return self._connection.items(
            replies.FurtherForecastView,
            "DELETE",
            "/sessions/{}/further-forecasts",
            session_id,
            query={"name": name},
        )

    def download_further_forecast(self, session_id: str, *, name: str) -> bytes:
        """A further forecast as it was uploaded, gzipped."""
        return self._connection.download(
            "GET", "/sessions/{}/further-forecasts/file", session_id, query={"name": name}
        )

    def copy_session(
        self,
        session_id: str,
        *,
        dry_run: bool = False,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewCopy],
    ) -> replies.CopiedSession:
        """Its host creates a session like it on another day. The `notes` say how that differs."""
        return self._connection.one(
            replies.CopiedSession,
            "POST",
            "/sessions/{}/copy",
            session_id,
            query={"dry_run": dry_run},
            creation=idempotency_key or "",
            fields=fields,
        )

    def close_gate(self, session_id: str) -> replies.SessionView:
        """The operator closes the gate early, and so may the host of a sandbox.

        An auction is then cleared, and other trading ends.
        """
        return self._connection.one(replies.SessionView, "POST", "/sessions/{}/close", session_id)

    def publish_result(self, session_id: str, *, run: int | None = None) -> replies.SessionView:
        """Approve a result that is held in the state `cleared`."""
        return self._connection.one(
            replies.SessionView, "POST", "/sessions/{}/publish", session_id, query={"run": run}
        )

    def clear_again(
        self, session_id: str, *, run: int | None = None, **fields: Unpack[inputs.Revision]
    ) -> replies.SessionView:
        """Exclude or pin offers of a held result. The new run is held too, and both are kept."""
        return self._connection.one(
            replies.SessionView,
            "POST",
            "/sessions/{}/clear-again",
            session_id,
            query={"run": run},
            fields=fields,
        )

    def retry_clearing(self, session_id: str) -> replies.SessionView:
        """Clear a failed session again."""
        return self._connection.one(replies.SessionView, "POST", "/sessions/{}/retry", session_id)

    def cancel_session(
        self, session_id: str, **fields: Unpack[inputs.Cancellation]
    ) -> replies.SessionView:
        """End a session before publication. Trades stand, but not those between peers yet to
        begin.
        """
        return self._connection.one(
            replies.SessionView, "POST", "/sessions/{}/cancel", session_id, fields=fields
        )

    def set_impact_factors(
        self, session_id: str, **fields: Unpack[inputs.ImpactFactors]
    ) -> replies.ImpactFactors:
        """A buyer gives its points factors for this session, in place of those set at approval."""
        return self._connection.one(
            replies.ImpactFactors, "PUT", "/sessions/{}/impact-factors", session_id, fields=fields
        )

    def get_impact_factors(
        self, session_id: str, *, buyer: str | None = None
    ) -> replies.ImpactFactors:
        """Your own factors for this session. The operator names the `buyer`, if there are
        several.
        """
        return self._connection.one(
            replies.ImpactFactors,
            "GET",
            "/sessions/{}/impact-factors",
            session_id,
            query={"buyer": buyer},
        )

    def post_request(
        self,
        session_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewRequest],
    ) -> replies.RequestView:
        """A buyer publishes a FlexRequest."""
        return self._connection.one(
            replies.RequestView,
            "POST",
            "/sessions/{}/requests",
            session_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_requests(
        self, session_id: str, *, status: Literal["draft", "published", "withdrawn"] | None = None
    ) -> Iterator[replies.RequestView]:
        """A buyer's own, or all for the operator. Providers read `/needs`."""
        return self._connection.pages(
            replies.RequestView,
            "GET",
            "/sessions/{}/requests",
            session_id,
            query={"status": status},
        )

    def post_requests(
        self,
        session_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewRequests],
    ) -> list[replies.RequestView]:
        """A buyer publishes several FlexRequests, all or none."""
        return self._connection.items(
            replies.RequestView,
            "POST",
            "/sessions/{}/requests/bulk",
            session_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def draft_requests(
        self, session_id: str, *, idempotency_key: str | None = None
    ) -> list[replies.RequestView]:
        """Draft a request for each element that the forecast shows in violation and that has
        none.
        """
        return self._connection.items(
            replies.RequestView,
            "POST",
            "/sessions/{}/requests/draft",
            session_id,
            creation=idempotency_key or "",
        )

    def publish_drafts(
        self, session_id: str, **fields: Unpack[inputs.DraftSelection]
    ) -> list[replies.RequestView]:
        """A buyer publishes drafts. One that stays a draft is not cleared."""
        return self._connection.items(
            replies.RequestView, "POST", "/sessions/{}/requests/publish", session_id, fields=fields
        )

    def get_request(self, request_id: str) -> replies.RequestView:
        """For its buyer and the operator."""
        return self._connection.one(replies.RequestView, "GET", "/requests/{}", request_id)

    def amend_request(
        self, request_id: str, *, version: int | None = None, **fields: Unpack[inputs.RequestChange]
    ) -> replies.RequestView:
        """A buyer changes a request or a draft: before the gate, or for a top-up after the
        result.
        """
        return self._connection.one(
            replies.RequestView,
            "PATCH",
            "/requests/{}",
            request_id,
            version=version or "*",
            fields=fields,
        )

    def withdraw_request(
        self, request_id: str, *, version: int | None = None
    ) -> replies.RequestView:
        """A buyer takes a request or a draft back: before the gate, or after an auction's
        result.
        """
        return self._connection.one(
            replies.RequestView, "DELETE", "/requests/{}", request_id, version=version or "*"
        )

    def list_needs(self, *, session: str | None = None) -> Iterator[replies.Need]:
        """The needs that a provider's assets act on, in one session or in all yet to close."""
        return self._connection.pages(replies.Need, "GET", "/needs", query={"session": session})

    def get_result(
        self, session_id: str, *, run: int | None = None
    ) -> replies.Result | replies.ProviderResult:
        """All of it for its host and the operator. Other buyers and providers get their own
        parts.

        A buyer gets the auction's, or in continuous trading the sum of the matches. A
        provider gets its awards in all runs. With `run`, each gets that run alone.
        """
        return self._connection.either(
            (replies.Result, replies.ProviderResult),
            "GET",
            "/sessions/{}/result",
            session_id,
            query={"run": run},
        )

    def list_element_states(
        self, session_id: str, *, element: str | None = None, run: int | None = None
    ) -> Iterator[replies.ElementState]:
        """Loadings and voltages before and after, for every element or for one such as
        `trafo.0`.
        """
        return self._connection.pages(
            replies.ElementState,
            "GET",
            "/sessions/{}/result/elements",
            session_id,
            query={"element": element, "run": run},
        )

    def list_need_relief(
        self, session_id: str, *, run: int | None = None
    ) -> Iterator[replies.NeedRelief]:
        """Each need by period, against the relief that it got."""
        return self._connection.pages(
            replies.NeedRelief, "GET", "/sessions/{}/result/needs", session_id, query={"run": run}
        )

    def get_merit_order(
        self, session_id: str, request_id: str, *, period: int | None = None, run: int | None = None
    ) -> replies.MeritOrder:
        """The offers that would relieve a need, by price per MW of relief."""
        return self._connection.one(
            replies.MeritOrder,
            "GET",
            "/sessions/{}/result/needs/{}/merit-order",
            session_id,
            request_id,
            query={"period": period, "run": run},
        )

    def list_concentration(
        self, session_id: str, *, run: int | None = None
    ) -> Iterator[replies.Concentration]:
        """For the operator: each need's Herfindahl index, and the providers it cannot do
        without.
        """
        return self._connection.pages(
            replies.Concentration,
            "GET",
            "/sessions/{}/result/concentration",
            session_id,
            query={"run": run},
        )

    def download_table(
        self,
        session_id: str,
        *,
        table: Literal[
            "awards", "shortfalls", "measures", "risks", "missing_flexibility"
        ] = "awards",
        format: Literal["csv", "xlsx"] = "csv",
        run: int | None = None,
    ) -> bytes:
        """One of the result's lists, for a spreadsheet. A provider gets only its own awards."""
        return self._connection.download(
            "GET",
            "/sessions/{}/result/table",
            session_id,
            query={"table": table, "format": format, "run": run},
        )

    def list_runs(self, session_id: str) -> Iterator[replies.RunView]:
        """Every clearing of the session, with its indicators and the review that led to it."""
        return self._connection.pages(replies.RunView, "GET", "/sessions/{}/runs", session_id)

    def download_case(self, session_id: str, *, run: int | None = None) -> bytes:
        """The frozen case as a zip. `flexclear clear` gives the session's result from it."""
        return self._connection.download("GET", "/sessions/{}/case", session_id, query={"run": run})

    def get_outlook(self, session_id: str) -> replies.OutlookView:
        """How the grid stands now, with the orders that still hold. The result never changes."""
        return self._connection.one(replies.OutlookView, "GET", "/sessions/{}/outlook", session_id)

    def list_orders(
        self,
        *,
        session: str | None = None,
        state: Literal["pending", "acknowledged", "declined", "released"] | None = None,
        sandbox: bool | None = None,
    ) -> Iterator[replies.OrderView]:
        """A provider's own orders, or those on a buyer's grid or that it pays toward."""
        return self._connection.pages(
            replies.OrderView,
            "GET",
            "/orders",
            query={"session": session, "state": state, "sandbox": sandbox},
        )

    def get_order(self, order_id: str) -> replies.OrderView:
        """An order with its schedule."""
        return self._connection.one(replies.OrderView, "GET", "/orders/{}", order_id)

    def list_activated_energy(
        self, *, starts: datetime | str, ends: datetime | str
    ) -> list[replies.ActivatedEnergy]:
        """By period, grid and BRP: a BRP's own, and for a TSO that of the DSOs below it."""
        return self._connection.items(
            replies.ActivatedEnergy,
            "GET",
            "/activated-energy",
            query={"starts": starts, "ends": ends},
        )

    def acknowledge_order(self, order_id: str) -> replies.OrderView:
        """The provider confirms that it will deliver."""
        return self._connection.one(
            replies.OrderView, "POST", "/orders/{}/acknowledge", order_id, repeatable=True
        )

    def decline_order(
        self, order_id: str, **fields: Unpack[inputs.Declination]
    ) -> replies.OrderView:
        """The provider says, before delivery starts, that it will not. That is final."""
        return self._connection.one(
            replies.OrderView,
            "POST",
            "/orders/{}/decline",
            order_id,
            fields=fields,
            repeatable=True,
        )

    def release_order(
        self, order_id: str, **fields: Unpack[inputs.NewRelease]
    ) -> replies.OrderView:
        """Its buyer no longer wants it. The product says what is still paid. That is final."""
        return self._connection.one(
            replies.OrderView,
            "POST",
            "/orders/{}/release",
            order_id,
            fields=fields,
            repeatable=True,
        )

    def release_surplus(
        self,
        session_id: str,
        *,
        version: int | None = None,
        **fields: Unpack[inputs.SurplusRelease],
    ) -> replies.ReleasedSurplus:
        """Release what the outlook lists as `surplus`. `If-Match` takes the outlook's `version`."""
        return self._connection.one(
            replies.ReleasedSurplus,
            "POST",
            "/sessions/{}/release-surplus",
            session_id,
            version=version or "*",
            fields=fields,
        )

    def activate_pool(
        self,
        pool_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.PoolActivation],
    ) -> replies.PoolView:
        """The TSO activates a pool once, before its period starts. It is split back to the
        offers.
        """
        return self._connection.one(
            replies.PoolView,
            "POST",
            "/pools/{}/activate",
            pool_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def submit_application(self, **fields: Unpack[inputs.NewApplication]) -> replies.Received:
        """Ask to be admitted. It needs no key, once it is turned on. A repeat is stored only
        once.
        """
        return self._connection.one(replies.Received, "POST", "/public/applications", fields=fields)

    def get_application_intake(self) -> replies.Intake:
        """For the operator."""
        return self._connection.one(replies.Intake, "GET", "/applications/intake")

    def set_application_intake(self, **fields: Unpack[inputs.Intake]) -> replies.Intake:
        """The operator starts or stops taking applications."""
        return self._connection.one(replies.Intake, "PUT", "/applications/intake", fields=fields)

    def list_applications(
        self, *, state: Literal["pending", "admitted", "declined"] | None = None
    ) -> Iterator[replies.ApplicationView]:
        """For the operator."""
        return self._connection.pages(
            replies.ApplicationView, "GET", "/applications", query={"state": state}
        )

    def admit_application(
        self,
        application_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.Admission],
    ) -> replies.AdmittedApplication:
        """The operator admits the applicant, and its contact is invited as its first admin."""
        return self._connection.one(
            replies.AdmittedApplication,
            "POST",
            "/applications/{}/admit",
            application_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def decline_application(
        self, application_id: str, **fields: Unpack[inputs.ApplicationRefusal]
    ) -> replies.ApplicationView:
        """The operator turns an application down."""
        return self._connection.one(
            replies.ApplicationView,
            "POST",
            "/applications/{}/decline",
            application_id,
            fields=fields,
        )

    def get_session_load_areas(self, session_id: str) -> replies.SessionAreas:
        """The areas and the cap in each switching state, with what is offered and bought in
        them.
        """
        return self._connection.one(
            replies.SessionAreas, "GET", "/sessions/{}/load-areas", session_id
        )

    def get_asset_areas(self, session_id: str) -> replies.OwnAreas:
        """Your own assets' load areas, their volume caps, and the needs that they are eligible
        for.
        """
        return self._connection.one(replies.OwnAreas, "GET", "/sessions/{}/asset-areas", session_id)

    def get_request_eligible_area(
        self, request_id: str, *, period: int | None = None
    ) -> replies.EligibleArea:
        """The buses whose assets may serve a voltage need."""
        return self._connection.one(
            replies.EligibleArea,
            "GET",
            "/requests/{}/eligible-area",
            request_id,
            query={"period": period},
        )

    def create_calendar(
        self, *, idempotency_key: str | None = None, **fields: Unpack[inputs.NewCalendar]
    ) -> replies.CalendarView:
        """A buyer starts a recurring market of its own, or the operator a joint one."""
        return self._connection.one(
            replies.CalendarView,
            "POST",
            "/calendars",
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_calendars(self) -> Iterator[replies.CalendarView]:
        """Those whose sessions you see."""
        return self._connection.pages(replies.CalendarView, "GET", "/calendars")

    def get_calendar(self, calendar_id: str) -> replies.CalendarView:
        """Its rhythm, and for its host what its sessions are like."""
        return self._connection.one(replies.CalendarView, "GET", "/calendars/{}", calendar_id)

    def replace_calendar(
        self, calendar_id: str, *, version: int | None = None, **fields: Unpack[inputs.NewCalendar]
    ) -> replies.CalendarView:
        """Its host changes or pauses a calendar, from its next session on."""
        return self._connection.one(
            replies.CalendarView,
            "PUT",
            "/calendars/{}",
            calendar_id,
            version=version or "*",
            fields=fields,
        )

    def upload_calendar_forecast(
        self,
        calendar_id: str,
        file: File,
        *,
        dry_run: bool = False,
        name: str | None = None,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        idempotency_key: str | None = None,
    ) -> replies.CalendarForecastView:
        """Its host uploads a forecast for any stretch of time. Each session takes the newest."""
        return self._connection.one(
            replies.CalendarForecastView,
            "POST",
            "/calendars/{}/forecasts",
            calendar_id,
            query={
                "dry_run": dry_run,
                "name": name,
                "decimal": decimal,
                "date_order": date_order,
                "timezone": timezone,
                "encoding": encoding,
                "sheet": sheet,
            },
            creation=idempotency_key or "",
            file=file,
        )

    def list_calendar_forecasts(self, calendar_id: str) -> Iterator[replies.CalendarForecastView]:
        """For its host."""
        return self._connection.pages(
            replies.CalendarForecastView, "GET", "/calendars/{}/forecasts", calendar_id
        )

    def remove_calendar_forecast(
        self, calendar_id: str, *, name: str
    ) -> replies.CalendarForecastView:
        """Its host drops a further forecast. The sessions that have taken it keep it."""
        return self._connection.one(
            replies.CalendarForecastView,
            "DELETE",
            "/calendars/{}/further-forecasts",
            calendar_id,
            query={"name": name},
        )

    def keep_standing_offer(
        self,
        calendar_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewOffer],
    ) -> replies.StandingOfferView:
        """A provider bids in every session. A list has one number a period of a 24-hour day."""
        return self._connection.one(
            replies.StandingOfferView,
            "POST",
            "/calendars/{}/offers",
            calendar_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_standing_offers(self, calendar_id: str) -> Iterator[replies.StandingOfferView]:
        """A provider's own."""
        return self._connection.pages(
            replies.StandingOfferView, "GET", "/calendars/{}/offers", calendar_id
        )

    def end_standing_offer(self, standing_id: str) -> replies.StandingOfferView:
        """A provider ends a standing offer, which also leaves the sessions that are still open."""
        return self._connection.one(
            replies.StandingOfferView, "DELETE", "/standing-offers/{}", standing_id
        )

    def upload_offers(
        self,
        session_id: str,
        file: File,
        *,
        dry_run: bool = False,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        idempotency_key: str | None = None,
    ) -> replies.Upload:
        """A provider bids from a table."""
        return self._connection.one(
            replies.Upload,
            "POST",
            "/sessions/{}/offers/file",
            session_id,
            query={
                "dry_run": dry_run,
                "decimal": decimal,
                "date_order": date_order,
                "timezone": timezone,
                "encoding": encoding,
                "sheet": sheet,
            },
            creation=idempotency_key or "",
            file=file,
        )

    def upload_requests(
        self,
        session_id: str,
        file: File,
        *,
        dry_run: bool = False,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        idempotency_key: str | None = None,
    ) -> replies.Upload:
        """A buyer publishes requests from a table."""
        return self._connection.one(
            replies.Upload,
            "POST",
            "/sessions/{}/requests/file",
            session_id,
            query={
                "dry_run": dry_run,
                "decimal": decimal,
                "date_order": date_order,
                "timezone": timezone,
                "encoding": encoding,
                "sheet": sheet,
            },
            creation=idempotency_key or "",
            file=file,
        )

    def upload_impact_factors(
        self,
        session_id: str,
        file: File,
        *,
        dry_run: bool = False,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> replies.Upload:
        """A buyer replaces its factors for a session by those of a table."""
        return self._connection.one(
            replies.Upload,
            "PUT",
            "/sessions/{}/impact-factors/file",
            session_id,
            query={
                "dry_run": dry_run,
                "decimal": decimal,
                "date_order": date_order,
                "timezone": timezone,
                "encoding": encoding,
                "sheet": sheet,
            },
            file=file,
        )

    def upload_assets(
        self,
        file: File,
        *,
        dry_run: bool = False,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        idempotency_key: str | None = None,
    ) -> replies.Upload:
        """A provider registers assets from a table."""
        return self._connection.one(
            replies.Upload,
            "POST",
            "/assets/file",
            query={
                "dry_run": dry_run,
                "decimal": decimal,
                "date_order": date_order,
                "timezone": timezone,
                "encoding": encoding,
                "sheet": sheet,
            },
            creation=idempotency_key or "",
            file=file,
        )

    def download_blank_table(
        self,
        table: Literal["forecast", "offers", "requests", "impact-factors", "assets", "approvals"],
        *,
        session: str | None = None,
        format: Literal["csv", "xlsx"] = "csv",
        calendar: str | None = None,
    ) -> bytes:
        """A table to fill in. With a `session`, it has that one's times and your assets.

        The forecast of a session or a `calendar` that you host lists the grid's loads and
        generators.
        """
        return self._connection.download(
            "GET",
            "/tables/{}",
            table,
            query={"session": session, "format": format, "calendar": calendar},
        )

    def list_events(self, *, cursor: int = 0, limit: int = 100) -> replies.Feed:
        """Your own events after a cursor. None is ever skipped."""
        return self._connection.one(
            replies.Feed, "GET", "/events", query={"cursor": cursor, "limit": limit}
        )

    def subscribe(
        self, *, idempotency_key: str | None = None, **fields: Unpack[inputs.NewSubscription]
    ) -> replies.IssuedSubscription:
        """Have your events pushed to a webhook or a mailbox."""
        return self._connection.one(
            replies.IssuedSubscription,
            "POST",
            "/subscriptions",
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_subscriptions(self) -> Iterator[replies.SubscriptionView]:
        """Your own."""
        return self._connection.pages(replies.SubscriptionView, "GET", "/subscriptions")

    def list_deliveries(self, subscription_id: str) -> Iterator[replies.DeliveryView]:
        """Every attempt of the last 30 days."""
        return self._connection.pages(
            replies.DeliveryView, "GET", "/subscriptions/{}/deliveries", subscription_id
        )

    def retry_subscription(self, subscription_id: str) -> replies.SubscriptionView:
        """Try a failing receiver again now."""
        return self._connection.one(
            replies.SubscriptionView, "POST", "/subscriptions/{}/retry", subscription_id
        )

    def unsubscribe(self, subscription_id: str) -> replies.SubscriptionView:
        """Stop pushing there."""
        return self._connection.one(
            replies.SubscriptionView, "DELETE", "/subscriptions/{}", subscription_id
        )

    def submit_readings(
        self,
        *,
        dry_run: bool = False,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewReadings],
    ) -> replies.MeterUploadView:
        """A DSO or a provider gives readings. The DSO's outrank the provider's, and later
        earlier.
        """
        return self._connection.one(
            replies.MeterUploadView,
            "POST",
            "/readings",
            query={"dry_run": dry_run},
            creation=idempotency_key or "",
            fields=fields,
        )

    def upload_readings(
        self,
        file: File,
        *,
        mapping: str | None = None,
        asset: str | None = None,
        dry_run: bool = False,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        meter_column: str | None = None,
        date_column: str | None = None,
        time_column: str | None = None,
        value_column: str | None = None,
        offtake_column: str | None = None,
        injection_column: str | None = None,
        register_column: str | None = None,
        offtake_word: str | None = None,
        injection_word: str | None = None,
        unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh", "kvar", "Mvar", "kvarh", "Mvarh", "degC"]
        | None = None,
        stamp: Literal["start", "end"] | None = None,
        positive: Literal["injection", "consumption"] | None = None,
        cumulative: bool | None = None,
        interval_minutes: int | None = None,
        skip_unknown_meters: bool | None = None,
        idempotency_key: str | None = None,
    ) -> replies.MeterUploadView:
        """The same from a meter export, read by a saved `mapping` and the options on top of it.

        A refusal has an error for each open question, whose `location` is the option that
        settles it.
        """
        return self._connection.one(
            replies.MeterUploadView,
            "POST",
            "/readings/file",
            query={
                "mapping": mapping,
                "asset": asset,
                "dry_run": dry_run,
                "decimal": decimal,
                "date_order": date_order,
                "timezone": timezone,
                "encoding": encoding,
                "sheet": sheet,
                "meter_column": meter_column,
                "date_column": date_column,
                "time_column": time_column,
                "value_column": value_column,
                "offtake_column": offtake_column,
                "injection_column": injection_column,
                "register_column": register_column,
                "offtake_word": offtake_word,
                "injection_word": injection_word,
                "unit": unit,
                "stamp": stamp,
                "positive": positive,
                "cumulative": cumulative,
                "interval_minutes": interval_minutes,
                "skip_unknown_meters": skip_unknown_meters,
            },
            creation=idempotency_key or "",
            file=file,
        )

    def get_readings(
        self,
        asset_id: str,
        *,
        starts: datetime | str,
        ends: datetime | str,
        period_minutes: int = 15,
        product: Literal["active_power", "reactive_power"] = "active_power",
        upload: str | None = None,
    ) -> replies.ReadingsView:
        """The readings that count, now or as they stood after an `upload`."""
        return self._connection.one(
            replies.ReadingsView,
            "GET",
            "/assets/{}/readings",
            asset_id,
            query={
                "starts": starts,
                "ends": ends,
                "period_minutes": period_minutes,
                "product": product,
                "upload": upload,
            },
        )

    def list_reading_versions(self, asset_id: str) -> Iterator[replies.ReadingsVersion]:
        """Every upload that held readings of an asset."""
        return self._connection.pages(
            replies.ReadingsVersion, "GET", "/assets/{}/readings/versions", asset_id
        )

    def back_test_baselines(
        self,
        asset_id: str,
        *,
        days: int = 28,
        from_hour: int = 17,
        hours: int = 2,
        gate_minutes: int = 60,
    ) -> replies.BackTest:
        """Each baseline method's bias and error on the asset's latest days, and the best of
        them.
        """
        return self._connection.one(
            replies.BackTest,
            "GET",
            "/assets/{}/back-test",
            asset_id,
            query={
                "days": days,
                "from_hour": from_hour,
                "hours": hours,
                "gate_minutes": gate_minutes,
            },
        )

    def save_meter_mapping(
        self, *, idempotency_key: str | None = None, **fields: Unpack[inputs.NewMapping]
    ) -> replies.MappingView:
        """Keep how your exports are read."""
        return self._connection.one(
            replies.MappingView,
            "POST",
            "/meter-mappings",
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_meter_mappings(self) -> Iterator[replies.MappingView]:
        """Your own."""
        return self._connection.pages(replies.MappingView, "GET", "/meter-mappings")

    def forget_meter_mapping(self, mapping_id: str) -> replies.MappingView:
        """Delete one of yours."""
        return self._connection.one(replies.MappingView, "DELETE", "/meter-mappings/{}", mapping_id)

    def list_statements(self, *, month: str | None = None) -> Iterator[replies.StatementView]:
        """Your own. The operator sees everyone's."""
        return self._connection.pages(
            replies.StatementView, "GET", "/statements", query={"month": month}
        )

    def get_statement(self, statement_id: str) -> replies.StatementView:
        """A statement's sums."""
        return self._connection.one(replies.StatementView, "GET", "/statements/{}", statement_id)

    def list_lines(self, statement_id: str) -> Iterator[replies.LineView]:
        """One for each order and day, and for each contract."""
        return self._connection.pages(replies.LineView, "GET", "/statements/{}/lines", statement_id)

    def download_statement(
        self, statement_id: str, *, format: Literal["csv", "xlsx"] = "csv"
    ) -> bytes:
        """A statement's lines as a file."""
        return self._connection.download(
            "GET", "/statements/{}/table", statement_id, query={"format": format}
        )

    def get_line(self, line_id: str) -> replies.LineDetails:
        """A line, with all that it takes to redo its sum."""
        return self._connection.one(replies.LineDetails, "GET", "/lines/{}", line_id)

    def dispute_line(
        self,
        line_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewDispute],
    ) -> replies.DisputeView:
        """Its payer or its payee objects to a line."""
        return self._connection.one(
            replies.DisputeView,
            "POST",
            "/lines/{}/disputes",
            line_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_disputes(
        self, *, state: Literal["open", "upheld", "rejected"] | None = None, line: str | None = None
    ) -> Iterator[replies.DisputeView]:
        """Those of your lines."""
        return self._connection.pages(
            replies.DisputeView, "GET", "/disputes", query={"state": state, "line": line}
        )

    def resolve_dispute(
        self, dispute_id: str, **fields: Unpack[inputs.Resolution]
    ) -> replies.DisputeView:
        """The operator upholds a dispute with an amount, or rejects it."""
        return self._connection.one(
            replies.DisputeView, "PUT", "/disputes/{}/resolution", dispute_id, fields=fields
        )

    def set_day_ahead_prices(
        self, session_id: str, **fields: Unpack[inputs.DayAheadPrices]
    ) -> replies.DayAheadPrices:
        """Its host or the operator gives the prices at which BRPs are compensated."""
        return self._connection.one(
            replies.DayAheadPrices,
            "PUT",
            "/sessions/{}/day-ahead-prices",
            session_id,
            fields=fields,
        )

    def get_purchase_trend(
        self,
        *,
        first_day: date | str | None = None,
        last_day: date | str | None = None,
        step: Literal["day", "month"] | None = None,
        currency: str | None = None,
        sandbox: bool | None = None,
        grid: str | None = None,
        buyer: str | None = None,
        provider: str | None = None,
        asset: str | None = None,
        element: str | None = None,
        product: Literal["active_power", "reactive_power"] | None = None,
        direction: Literal["up", "down"] | None = None,
    ) -> replies.PurchaseTrend:
        """A buyer's spend, volume, prices and shortfall, and each provider's delivery."""
        return self._connection.one(
            replies.PurchaseTrend,
            "GET",
            "/trends/purchases",
            query={
                "first_day": first_day,
                "last_day": last_day,
                "step": step,
                "currency": currency,
                "sandbox": sandbox,
                "grid": grid,
                "buyer": buyer,
                "provider": provider,
                "asset": asset,
                "element": element,
                "product": product,
                "direction": direction,
            },
        )

    def get_congestion_trend(
        self,
        *,
        first_day: date | str | None = None,
        last_day: date | str | None = None,
        step: Literal["day", "month"] | None = None,
        currency: str | None = None,
        sandbox: bool | None = None,
        grid: str | None = None,
        buyer: str | None = None,
        provider: str | None = None,
        asset: str | None = None,
        element: str | None = None,
        product: Literal["active_power", "reactive_power"] | None = None,
        direction: Literal["up", "down"] | None = None,
    ) -> replies.CongestionTrend:
        """The days on which a buyer's grids congest, and the elements that do so most."""
        return self._connection.one(
            replies.CongestionTrend,
            "GET",
            "/trends/congestion",
            query={
                "first_day": first_day,
                "last_day": last_day,
                "step": step,
                "currency": currency,
                "sandbox": sandbox,
                "grid": grid,
                "buyer": buyer,
                "provider": provider,
                "asset": asset,
                "element": element,
                "product": product,
                "direction": direction,
            },
        )

    def get_sale_trend(
        self,
        *,
        first_day: date | str | None = None,
        last_day: date | str | None = None,
        step: Literal["day", "month"] | None = None,
        currency: str | None = None,
        sandbox: bool | None = None,
        grid: str | None = None,
        buyer: str | None = None,
        provider: str | None = None,
        asset: str | None = None,
        element: str | None = None,
        product: Literal["active_power", "reactive_power"] | None = None,
        direction: Literal["up", "down"] | None = None,
    ) -> replies.SaleTrend:
        """An aggregator's revenue, win rate, reasons for losing and delivery. The operator sees
        all.
        """
        return self._connection.one(
            replies.SaleTrend,
            "GET",
            "/trends/sales",
            query={
                "first_day": first_day,
                "last_day": last_day,
                "step": step,
                "currency": currency,
                "sandbox": sandbox,
                "grid": grid,
                "buyer": buyer,
                "provider": provider,
                "asset": asset,
                "element": element,
                "product": product,
                "direction": direction,
            },
        )

    def get_market_trend(
        self,
        *,
        first_day: date | str | None = None,
        last_day: date | str | None = None,
        step: Literal["day", "month"] | None = None,
        currency: str | None = None,
        sandbox: bool | None = None,
        grid: str | None = None,
        buyer: str | None = None,
        provider: str | None = None,
        asset: str | None = None,
        element: str | None = None,
        product: Literal["active_power", "reactive_power"] | None = None,
        direction: Literal["up", "down"] | None = None,
    ) -> replies.MarketTrend:
        """Liquidity and concentration, for the operator."""
        return self._connection.one(
            replies.MarketTrend,
            "GET",
            "/trends/market",
            query={
                "first_day": first_day,
                "last_day": last_day,
                "step": step,
                "currency": currency,
                "sandbox": sandbox,
                "grid": grid,
                "buyer": buyer,
                "provider": provider,
                "asset": asset,
                "element": element,
                "product": product,
                "direction": direction,
            },
        )

    def get_signs_of_gaming(
        self,
        *,
        first_day: date | str | None = None,
        last_day: date | str | None = None,
        step: Literal["day", "month"] | None = None,
        currency: str | None = None,
        sandbox: bool | None = None,
        grid: str | None = None,
        buyer: str | None = None,
        provider: str | None = None,
        asset: str | None = None,
        element: str | None = None,
        product: Literal["active_power", "reactive_power"] | None = None,
        direction: Literal["up", "down"] | None = None,
    ) -> replies.SignTrend:
        """Assets whose prices or baselines are worth a closer look, for the operator."""
        return self._connection.one(
            replies.SignTrend,
            "GET",
            "/trends/signs",
            query={
                "first_day": first_day,
                "last_day": last_day,
                "step": step,
                "currency": currency,
                "sandbox": sandbox,
                "grid": grid,
                "buyer": buyer,
                "provider": provider,
                "asset": asset,
                "element": element,
                "product": product,
                "direction": direction,
            },
        )

    def download_trend(
        self,
        *,
        table: Literal[
            "purchases",
            "providers",
            "elements",
            "congested_days",
            "sales",
            "assets",
            "losses",
            "market",
            "shares",
            "signs",
        ]
        | None = None,
        format: Literal["csv", "xlsx"] = "csv",
        first_day: date | str | None = None,
        last_day: date | str | None = None,
        step: Literal["day", "month"] | None = None,
        currency: str | None = None,
        sandbox: bool | None = None,
        grid: str | None = None,
        buyer: str | None = None,
        provider: str | None = None,
        asset: str | None = None,
        element: str | None = None,
        product: Literal["active_power", "reactive_power"] | None = None,
        direction: Literal["up", "down"] | None = None,
    ) -> bytes:
        """One list of a trend as a file."""
        return self._connection.download(
            "GET",
            "/trends/table",
            query={
                "table": table,
                "format": format,
                "first_day": first_day,
                "last_day": last_day,
                "step": step,
                "currency": currency,
                "sandbox": sandbox,
                "grid": grid,
                "buyer": buyer,
                "provider": provider,
                "asset": asset,
                "element": element,
                "product": product,
                "direction": direction,
            },
        )

    def list_contracts(self, *, session: str | None = None) -> Iterator[replies.ContractView]:
        """Those that you hold, or have bought."""
        return self._connection.pages(
            replies.ContractView, "GET", "/contracts", query={"session": session}
        )

    def get_contract(self, contract_id: str) -> replies.ContractView:
        """A contract with its outages."""
        return self._connection.one(replies.ContractView, "GET", "/contracts/{}", contract_id)

    def amend_contract(
        self,
        contract_id: str,
        *,
        version: int | None = None,
        **fields: Unpack[inputs.ContractChange],
    ) -> replies.ContractView:
        """Its holder lowers the activation price, in every session whose gate has not closed."""
        return self._connection.one(
            replies.ContractView,
            "PATCH",
            "/contracts/{}",
            contract_id,
            version=version or "*",
            fields=fields,
        )

    def declare_outage(
        self,
        contract_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewOutage],
    ) -> replies.ContractView:
        """Its holder says when it cannot be called. Those periods are not paid."""
        return self._connection.one(
            replies.ContractView,
            "POST",
            "/contracts/{}/outages",
            contract_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def order_test(
        self, asset_id: str, *, idempotency_key: str | None = None, **fields: Unpack[inputs.NewTest]
    ) -> replies.TestView:
        """Its DSO sets a test activation, which is judged once the meter data is in."""
        return self._connection.one(
            replies.TestView,
            "POST",
            "/assets/{}/tests",
            asset_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_tests(self, asset_id: str) -> Iterator[replies.TestView]:
        """An asset's test activations."""
        return self._connection.pages(replies.TestView, "GET", "/assets/{}/tests", asset_id)

    def get_delivery_record(self, asset_id: str) -> replies.DeliveryRecord:
        """How well an asset has delivered."""
        return self._connection.one(replies.DeliveryRecord, "GET", "/assets/{}/record", asset_id)

    def list_history(
        self, *, session: str | None = None, subject: str | None = None
    ) -> Iterator[replies.HistoryEntry]:
        """What you have done. The operator sees everyone's, and offers once their gate has
        closed.
        """
        return self._connection.pages(
            replies.HistoryEntry, "GET", "/history", query={"session": session, "subject": subject}
        )

    def get_receipts(self, session_id: str, *, run: int | None = None) -> replies.Receipts:
        """The receipt of every offer in the frozen case. Look for your own in it."""
        return self._connection.one(
            replies.Receipts, "GET", "/sessions/{}/receipts", session_id, query={"run": run}
        )

    def get_schedule(self, session_id: str) -> replies.ScheduleView:
        """Where taps and shunts are to stand during it, by all results that are published by
        now.
        """
        return self._connection.one(
            replies.ScheduleView, "GET", "/sessions/{}/schedule", session_id
        )

    def get_book(
        self,
        session_id: str,
        *,
        request: str | None = None,
        period: int | None = None,
        cursor: str | None = None,
        limit: int = 100,
    ) -> replies.Book:
        """The resting offers by price ÷ effect. Left out, for the first need in an open period."""
        return self._connection.one(
            replies.Book,
            "GET",
            "/sessions/{}/book",
            session_id,
            query={"request": request, "period": period, "cursor": cursor, "limit": limit},
        )

    def list_trades(self, *, session: str | None = None) -> Iterator[replies.Trade]:
        """A provider's own trades, or those that a buyer pays for or has on its grid."""
        return self._connection.pages(replies.Trade, "GET", "/trades", query={"session": session})

    def list_pools(self, *, session: str | None = None) -> Iterator[replies.PoolView]:
        """Leftovers that are safe for the grid: those forwarded to a TSO, or by a DSO."""
        return self._connection.pages(replies.PoolView, "GET", "/pools", query={"session": session})

    def start_study(
        self,
        session_id: str,
        *,
        run: int | None = None,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewStudy],
    ) -> replies.StudyView:
        """Clear a result's case again with one thing changed at a time. It binds no one."""
        return self._connection.one(
            replies.StudyView,
            "POST",
            "/sessions/{}/studies",
            session_id,
            query={"run": run},
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_studies(self, session_id: str) -> Iterator[replies.StudyView]:
        """For the session's host and the operator."""
        return self._connection.pages(replies.StudyView, "GET", "/sessions/{}/studies", session_id)

    def get_study(self, study_id: str) -> replies.StudyView:
        """Its progress, and the findings so far."""
        return self._connection.one(replies.StudyView, "GET", "/studies/{}", study_id)

    def download_study(self, study_id: str, *, format: Literal["csv", "xlsx"] = "csv") -> bytes:
        """The indicators of every point, for a spreadsheet."""
        return self._connection.download(
            "GET", "/studies/{}/table", study_id, query={"format": format}
        )

    def cancel_study(self, study_id: str) -> replies.StudyView:
        """Drop the points that are not done. The findings so far stay."""
        return self._connection.one(replies.StudyView, "POST", "/studies/{}/cancel", study_id)

    def list_jobs(
        self,
        *,
        state: Literal["queued", "running", "succeeded", "failed", "cancelled"] | None = None,
        session: str | None = None,
    ) -> Iterator[replies.JobView]:
        """The operator inspects the clearings: their progress, attempts and errors."""
        return self._connection.pages(
            replies.JobView, "GET", "/jobs", query={"state": state, "session": session}
        )

    def list_public_sessions(self) -> Iterator[replies.PublicSession]:
        """Needs, volumes and average prices, newest first. It needs no key, once it is turned
        on.
        """
        return self._connection.pages(replies.PublicSession, "GET", "/public/sessions")

    def list_public_zones(self) -> list[replies.PublicZone]:
        """Where flexibility is wanted: each zone's outline, needs and prices. It needs no key."""
        return self._connection.items(replies.PublicZone, "GET", "/public/zones")

    def find_public_zones(self, *, latitude: float, longitude: float) -> list[replies.PublicZone]:
        """The zones whose outlines include a site. Only its DSO can confirm that. It needs no
        key.
        """
        return self._connection.items(
            replies.PublicZone,
            "GET",
            "/public/zones/at",
            query={"latitude": latitude, "longitude": longitude},
        )

    def download_public_zones(self) -> bytes:
        """The same zones as a GeoJSON FeatureCollection, by RFC 7946. It needs no key."""
        return self._connection.download("GET", "/public/zones/geojson")

    def get_public_access(self) -> replies.PublicAccess:
        """For the operator."""
        return self._connection.one(replies.PublicAccess, "GET", "/public/access")

    def set_public_access(self, **fields: Unpack[inputs.PublicAccess]) -> replies.PublicAccess:
        """The operator turns the public figures on or off."""
        return self._connection.one(replies.PublicAccess, "PUT", "/public/access", fields=fields)

    def get_today(
        self, *, grid: str | None = None, day: date | str | None = None
    ) -> replies.TodayView:
        """The next 24 hours on one grid, across sessions. A provider gets all that it has ahead."""
        return self._connection.one(
            replies.TodayView, "GET", "/today", query={"grid": grid, "day": day}
        )

    def top_up(
        self,
        session_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewTopUp],
    ) -> replies.MatchView:
        """Buy what the outlook lacks, from remainders and contracts. Read the match for its
        outcome.
        """
        return self._connection.one(
            replies.MatchView,
            "POST",
            "/sessions/{}/top-up",
            session_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def get_top_up_budget(self, session_id: str) -> replies.TopUpBudgetView:
        """What the session may spend on topping up by itself, and has spent."""
        return self._connection.one(
            replies.TopUpBudgetView, "GET", "/sessions/{}/top-up-budget", session_id
        )

    def set_top_up_budget(
        self, session_id: str, **fields: Unpack[inputs.TopUpBudget]
    ) -> replies.TopUpBudgetView:
        """Let the session top up by itself whenever its outlook lacks relief, or stop that."""
        return self._connection.one(
            replies.TopUpBudgetView, "PUT", "/sessions/{}/top-up-budget", session_id, fields=fields
        )

    def list_matches(self, session_id: str) -> Iterator[replies.MatchView]:
        """The session's top-ups, or in continuous trading its matches and proposals."""
        return self._connection.pages(replies.MatchView, "GET", "/sessions/{}/matches", session_id)

    def get_match(self, match_id: str) -> replies.MatchView:
        """How far a top-up or a match is, what it bought, and why that is not more."""
        return self._connection.one(replies.MatchView, "GET", "/matches/{}", match_id)

    def confirm_match(self, match_id: str) -> replies.MatchView:
        """Turn a proposal into orders, if all that it rests on still holds."""
        return self._connection.one(
            replies.MatchView, "POST", "/matches/{}/confirm", match_id, repeatable=True
        )

    def edit_match(
        self,
        match_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.Revision],
    ) -> replies.MatchView:
        """Clear a proposal again with offers excluded, pinned or limited. That gives a new
        match.
        """
        return self._connection.one(
            replies.MatchView,
            "POST",
            "/matches/{}/edit",
            match_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def reject_match(self, match_id: str) -> replies.MatchView:
        """Drop a proposal. The next offer or change brings a new one."""
        return self._connection.one(
            replies.MatchView, "POST", "/matches/{}/reject", match_id, repeatable=True
        )

    def set_producers(
        self, session_id: str, **fields: Unpack[inputs.Producers]
    ) -> replies.AllowanceList:
        """The DSO names the producers that its export limit curtails. Each gets an allowance."""
        return self._connection.one(
            replies.AllowanceList, "PUT", "/sessions/{}/producers", session_id, fields=fields
        )

    def list_allowances(self, session_id: str) -> replies.AllowanceList:
        """The most that each producer may inject, and once it is metered any output above that."""
        return self._connection.one(
            replies.AllowanceList, "GET", "/sessions/{}/allowances", session_id
        )

    def list_peer_offers(
        self, session_id: str, *, asset: str | None = None
    ) -> Iterator[replies.PeerOffer]:
        """What one of your producers can buy, with the price and its gain, but no name."""
        return self._connection.pages(
            replies.PeerOffer, "GET", "/sessions/{}/peer-offers", session_id, query={"asset": asset}
        )

    def buy_from_peer(
        self,
        session_id: str,
        *,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewPeerTrade],
    ) -> replies.PeerTradeView:
        """Buy of an offer at its price. The reply comes once the trade is proved and binds."""
        return self._connection.one(
            replies.PeerTradeView,
            "POST",
            "/sessions/{}/peer-trades",
            session_id,
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_peer_trades(self, session_id: str) -> Iterator[replies.PeerTradeView]:
        """All for the DSO. A provider gets those that it bought or sold, with the other's name."""
        return self._connection.pages(
            replies.PeerTradeView, "GET", "/sessions/{}/peer-trades", session_id
        )

    def publish_zone(
        self,
        *,
        dry_run: bool = False,
        idempotency_key: str | None = None,
        **fields: Unpack[inputs.NewZone],
    ) -> replies.ZoneView:
        """A DSO or TSO publishes a zone. A dry run previews its outline."""
        return self._connection.one(
            replies.ZoneView,
            "POST",
            "/zones",
            query={"dry_run": dry_run},
            creation=idempotency_key or "",
            fields=fields,
        )

    def list_zones(
        self, *, dso: str | None = None, status: Literal["published", "withdrawn"] | None = None
    ) -> Iterator[replies.ZoneView]:
        """Everyone's published zones, and your own withdrawn ones."""
        return self._connection.pages(
            replies.ZoneView, "GET", "/zones", query={"dso": dso, "status": status}
        )

    def get_zone(self, zone_id: str) -> replies.ZoneView:
        """Its name and outline for everyone, and its details for its DSO and the operator."""
        return self._connection.one(replies.ZoneView, "GET", "/zones/{}", zone_id)

    def redraw_zone(
        self,
        zone_id: str,
        *,
        dry_run: bool = False,
        version: int | None = None,
        **fields: Unpack[inputs.NewZone],
    ) -> replies.ZoneView:
        """Its DSO draws a zone again, as after a new grid version, or brings a withdrawn one
        back.
        """
        return self._connection.one(
            replies.ZoneView,
            "PUT",
            "/zones/{}",
            zone_id,
            query={"dry_run": dry_run},
            version=version or "*",
            fields=fields,
        )

    def rename_zone(
        self, zone_id: str, *, version: int | None = None, **fields: Unpack[inputs.ZoneChange]
    ) -> replies.ZoneView:
        """For its DSO."""
        return self._connection.one(
            replies.ZoneView, "PATCH", "/zones/{}", zone_id, version=version or "*", fields=fields
        )

    def withdraw_zone(self, zone_id: str, *, version: int | None = None) -> replies.ZoneView:
        """Its DSO or the operator takes a zone off the map. Needs and offers stay as they are."""
        return self._connection.one(
            replies.ZoneView, "DELETE", "/zones/{}", zone_id, version=version or "*"
        )

    def list_zone_assets(self, zone_id: str) -> replies.ZoneAssets:
        """Its approved assets: all for its DSO and the operator, and for a provider its own."""
        return self._connection.one(replies.ZoneAssets, "GET", "/zones/{}/assets", zone_id)
