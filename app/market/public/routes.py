"""Routes for the public figures."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.core.context import Context
from app.core.http.call import address_of, platform_of
from app.core.http.parameters import QueryId, download, file_reply
from app.core.schemas import Page
from app.market.public import service, zones
from app.market.public.schemas import PublicAccess, PublicSession, PublicZones
from app.register.participants.auth import OperatorCall
from app.register.zones.geojson import around
from app.register.zones.schemas import Site

router = APIRouter(prefix="/public", tags=["public"])


@contextmanager
def as_outsider(request: Request) -> Iterator[Context]:
    """Read for someone without a key, within the rate limit of their address."""
    platform_of(request).throttle.admit(address_of(request))
    with platform_of(request).reading() as context:
        service.require_public(context)
        yield context


@router.get("/sessions")
def list_public_sessions(request: Request, cursor: QueryId = None) -> Page[PublicSession]:
    """Needs, volumes and average prices, newest first. It needs no key, once it is turned on."""
    with as_outsider(request) as context:
        return service.list_sessions(context, cursor)


@router.get("/zones")
def list_public_zones(request: Request) -> PublicZones:
    """Where flexibility is wanted: each zone's outline, needs and prices. It needs no key."""
    with as_outsider(request) as context:
        return PublicZones(items=zones.list_zones(context))


@router.get("/zones/at")
def find_public_zones(request: Request, site: Annotated[Site, Query()]) -> PublicZones:
    """The zones whose outlines include a site. Only its DSO can confirm that. It needs no key."""
    with as_outsider(request) as context:
        return PublicZones(items=around(site, zones.list_zones(context)))


@router.get("/zones/geojson", response_class=Response, responses=file_reply(zones.GEOJSON))
def download_public_zones(request: Request) -> Response:
    """The same zones as a GeoJSON FeatureCollection, by RFC 7946. It needs no key."""
    with as_outsider(request) as context:
        return download(zones.as_geojson(zones.list_zones(context)), "zones.geojson", zones.GEOJSON)


@router.get("/access", response_model=PublicAccess)
def get_public_access(call: OperatorCall) -> Response:
    """For the operator."""
    return call.read(service.access)


@router.put("/access", response_model=PublicAccess)
def set_public_access(call: OperatorCall, wanted: PublicAccess) -> Response:
    """The operator turns the public figures on or off."""
    return call.change(lambda c: service.set_access(c, wanted))
