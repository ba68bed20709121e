"""Short commands for a participant's daily work. Each prints a table, or JSON."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from app.cli.readings import readings
from app.cli.remote import (
    NOT_STORED,
    DateOrderOption,
    DecimalOption,
    DryRunFlag,
    EncodingOption,
    JsonFlag,
    KeyOption,
    SheetOption,
    TableFile,
    Url,
    ZoneOption,
    connected,
    show,
    with_flags,
)
from app.cli.reporting import printable

if TYPE_CHECKING:
    from flexclear import Client
    from flexclear.client.replies import ForecastView, FurtherForecastView, SessionView

__all__ = ["Url", "daily"]

daily = typer.Typer()

_Session = Annotated[str, typer.Argument(help="A session's id.")]
_PANEL = "Daily work"


@daily.command(rich_help_panel=_PANEL)
def sessions(
    url: Url,
    api_key: KeyOption,
    every: Annotated[bool, typer.Option("--all", help="Also those whose gate has closed.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """List the sessions that take orders, or soon will."""
    with connected(url, api_key) as market:
        found = (
            list(market.list_sessions())
            if every
            else [*market.list_sessions(state="open"), *market.list_sessions(state="scheduled")]
        )
        rows = (
            (s.id, s.name, s.state, _local(s.gate_closes, s), _local(s.start, s), s.periods)
            for s in found
        )
        show(found, as_json, "session,name,state,gate closes,delivery,periods", rows)


@daily.command(rich_help_panel=_PANEL)
def needs(
    url: Url,
    api_key: KeyOption,
    session: Annotated[str | None, typer.Option(help="Left out, all that are open.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the needs that your assets can serve."""
    with connected(url, api_key) as market:
        found, session_of = list(market.list_needs(session=session)), cache(market.get_session)

        def rows() -> Iterator[Sequence[object]]:
            for need in found:
                own = session_of(need.session)
                periods = [period for period, size in enumerate(need.quantity) if size] or [0]
                length = timedelta(minutes=own.period_minutes)
                edges = (own.start + length * n for n in (periods[0], periods[-1] + 1))
                times = (_local(time, own) for time in (*edges, own.gate_closes))
                ways = "/".join(sorted(set(filter(None, need.directions))))
                size = f"{max(need.quantity):.3f}"
                yield own.id, need.point or need.kind, ways, size, len(need.assets), *times

        show(found, as_json, "session,need,direction,peak MW,assets,from,until,gate", rows())


@daily.command(rich_help_panel=_PANEL)
def bid(
    session: _Session,
    file: TableFile,
    url: Url,
    api_key: KeyOption,
    dry_run: DryRunFlag = False,
    decimal: DecimalOption = None,
    date_order: DateOrderOption = None,
    timezone: ZoneOption = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Submit a table of offers: all of them, or none."""
    options: dict[str, Any] = {"decimal": decimal, "date_order": date_order, "timezone": timezone}
    options |= {"encoding": encoding, "sheet": sheet}
    with connected(url, api_key, options) as market:
        read = market.upload_offers(session, file, dry_run=dry_run, **options)
        columns = ("id", "reference", "asset", "direction", "quantity", "price")
        rows = ([_as_range(record.get(name)) for name in columns] for record in read.records)
        show(read, as_json, "offer,reference,asset,direction,MW,price", rows)
        for note in [*read.notes, *[NOT_STORED] * dry_run]:
            typer.echo(printable(with_flags(note, options)), err=True)


@daily.command(rich_help_panel=_PANEL)
def awards(
    session: _Session,
    url: Url,
    api_key: KeyOption,
    wait: Annotated[bool, typer.Option("--wait", help="Until the result is published.")] = False,
    acknowledge: Annotated[
        bool, typer.Option("--acknowledge", help="Confirm your orders of this session.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """List what you have sold in a session, or bought."""
    with connected(url, api_key) as market:
        found = (market.wait_for_result if wait else market.get_result)(session).activations
        own = market.get_session(session)
        offers = {offer.id: offer for offer in market.list_offers(session)}
        rows = (
            (
                offers[won.offer].reference or won.offer if won.offer in offers else won.offer,
                _local(own.start + timedelta(minutes=own.period_minutes * won.period), own),
                offers[won.offer].direction if won.offer in offers else "",
                won.quantity,
                f"{won.payment:.2f}",
            )
            for won in found
        )
        show(found, as_json, f"offer,from,direction,MW,{own.currency}", rows)
        if acknowledge:
            pending = list(market.list_orders(session=session, state="pending"))
            for order in pending:
                market.acknowledge_order(order.id)
            typer.echo(f"Orders acknowledged: {len(pending):,}.", err=True)


@daily.command(rich_help_panel=_PANEL)
def forecast(
    target: Annotated[str, typer.Argument(help="A session's id, or a calendar's.")],
    file: TableFile,
    url: Url,
    api_key: KeyOption,
    name: Annotated[str | None, typer.Option(help="Makes it a further one, like high.")] = None,
    dry_run: DryRunFlag = False,
    decimal: DecimalOption = None,
    date_order: DateOrderOption = None,
    timezone: ZoneOption = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Upload a forecast for one session, or for a calendar's sessions."""
    options: dict[str, Any] = {"decimal": decimal, "date_order": date_order, "timezone": timezone}
    options |= {"encoding": encoding, "sheet": sheet, "dry_run": dry_run}
    with connected(url, api_key, options) as market:
        if target.startswith("cal_"):
            kept = market.upload_calendar_forecast(target, file, name=name, **options)
            show(kept, as_json, "calendar,from,until", [(target, kept.starts, kept.ends)])
            notes = kept.notes
        else:
            seen = _forecast_for_session(market, target, file, name, options)
            row = (target, seen.violations, len(seen.unsolved_periods))
            show(seen, as_json, "session,violations,periods with no power flow", [row])
            notes = seen.notes
        for note in [*notes, *[NOT_STORED] * dry_run]:
            typer.echo(printable(with_flags(note, options)), err=True)


daily.command(rich_help_panel=_PANEL)(readings)


def _forecast_for_session(
    market: "Client", session: str, file: Path, name: str | None, options: dict[str, Any]
) -> "ForecastView | FurtherForecastView":
    if name is not None:
        stored = market.upload_further_forecast(session, file, name=name, **options)
        return next(each for each in stored if each.name == name)
    buyer = market.upload_forecast(session, file, **options).buyer
    assert buyer
    assert buyer.forecast, "its host sees what a forecast shows"
    return buyer.forecast


def _local(time: datetime | None, session: "SessionView") -> str:
    zone = ZoneInfo(session.timezone) if session.timezone else session.start.tzinfo
    return time.astimezone(zone).isoformat(" ", "minutes") if time else ""


def _as_range(value: object) -> object:
    return f"{min(value):g} to {max(value):g}" if isinstance(value, list) else value
