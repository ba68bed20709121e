"""Short commands for a participant's daily work. Each prints a table, or JSON."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal
from zoneinfo import ZoneInfo

import typer
from pydantic import BaseModel

import flexclear
from app.cli.reporting import printable, reporting

if TYPE_CHECKING:
    from flexclear.client.replies import SessionView

daily = typer.Typer()

Url = Annotated[str, typer.Option(envvar="FLEXCLEAR_URL", help="The platform's address.")]
_Key = Annotated[str, typer.Option(envvar="FLEXCLEAR_API_KEY", help="Your API key.")]
_Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
_Session = Annotated[str, typer.Argument(help="A session's id.")]
_Table = Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="CSV or xlsx.")]
_DryRun = Annotated[bool, typer.Option("--dry-run", help="Check it, and store nothing.")]
_Decimal = Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark.")]
_DateOrder = Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="Day or month first.")]
_Zone = Annotated[str | None, typer.Option(help="Of times with no offset.")]
_Encoding = Annotated[str | None, typer.Option(help="Such as cp1250.")]
_Sheet = Annotated[str | None, typer.Option(help="A workbook's sheet.")]

_PANEL = "Daily work"
_NOT_STORED = "Nothing is stored: this was a dry run."


@daily.command(rich_help_panel=_PANEL)
def sessions(
    url: Url,
    api_key: _Key,
    every: Annotated[bool, typer.Option("--all", help="Also those whose gate has closed.")] = False,
    as_json: _Json = False,
) -> None:
    """List the sessions that take orders, or soon will."""
    with _connected(url, api_key) as market:
        found = (
            list(market.list_sessions())
            if every
            else [*market.list_sessions(state="open"), *market.list_sessions(state="scheduled")]
        )
        rows = (
            (s.id, s.name, s.state, _local(s.gate_closes, s), _local(s.start, s), s.periods)
            for s in found
        )
        _show(found, as_json, "session,name,state,gate closes,delivery,periods", rows)


@daily.command(rich_help_panel=_PANEL)
def needs(
    url: Url,
    api_key: _Key,
    session: Annotated[str | None, typer.Option(help="Left out, all that are open.")] = None,
    as_json: _Json = False,
) -> None:
    """List the needs that your assets can serve."""
    with _connected(url, api_key) as market:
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

        _show(found, as_json, "session,need,direction,peak MW,assets,from,until,gate", rows())


@daily.command(rich_help_panel=_PANEL)
def bid(
    session: _Session,
    file: _Table,
    url: Url,
    api_key: _Key,
    dry_run: _DryRun = False,
    decimal: _Decimal = None,
    date_order: _DateOrder = None,
    timezone: _Zone = None,
    encoding: _Encoding = None,
    sheet: _Sheet = None,
    as_json: _Json = False,
) -> None:
    """Submit a table of offers: all of them, or none."""
    options: dict[str, Any] = {"decimal": decimal, "date_order": date_order, "timezone": timezone}
    with _connected(url, api_key) as market:
        read = market.upload_offers(
            session, file, dry_run=dry_run, encoding=encoding, sheet=sheet, **options
        )
        columns = ("id", "reference", "asset", "direction", "quantity", "price")
        rows = ([_as_range(record.get(name)) for name in columns] for record in read.records)
        _show(read, as_json, "offer,reference,asset,direction,MW,price", rows)
        for note in [*read.notes, *[_NOT_STORED] * dry_run]:
            typer.echo(printable(note), err=True)


@daily.command(rich_help_panel=_PANEL)
def awards(
    session: _Session,
    url: Url,
    api_key: _Key,
    wait: Annotated[bool, typer.Option("--wait", help="Until the result is published.")] = False,
    acknowledge: Annotated[
        bool, typer.Option("--acknowledge", help="Confirm your orders of this session.")
    ] = False,
    as_json: _Json = False,
) -> None:
    """List what you have sold in a session, or bought."""
    with _connected(url, api_key) as market:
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
        _show(found, as_json, f"offer,from,direction,MW,{own.currency}", rows)
        if acknowledge:
            pending = list(market.list_orders(session=session, state="pending"))
            for order in pending:
                market.acknowledge_order(order.id)
            typer.echo(f"Orders acknowledged: {len(pending):,}.", err=True)


@daily.command(rich_help_panel=_PANEL)
def forecast(
    target: Annotated[str, typer.Argument(help="A session's id, or a calendar's.")],
    file: _Table,
    url: Url,
    api_key: _Key,
    dry_run: _DryRun = False,
    decimal: _Decimal = None,
    date_order: _DateOrder = None,
    timezone: _Zone = None,
    encoding: _Encoding = None,
    sheet: _Sheet = None,
    as_json: _Json = False,
) -> None:
    """Upload a forecast for one session, or for a calendar's sessions."""
    options: dict[str, Any] = {"decimal": decimal, "date_order": date_order, "timezone": timezone}
    options |= {"encoding": encoding, "sheet": sheet, "dry_run": dry_run}
    with _connected(url, api_key) as market:
        if target.startswith("cal_"):
            kept = market.upload_calendar_forecast(target, file, **options)
            _show(kept, as_json, "calendar,from,until", [(target, kept.starts, kept.ends)])
        else:
            session = market.upload_forecast(target, file, **options)
            seen = session.buyer.forecast if session.buyer else None
            assert seen, "its host sees what a forecast shows"
            row = (target, seen.violations, len(seen.unsolved_periods))
            _show(seen, as_json, "session,violations,periods with no power flow", [row])
        if dry_run:
            typer.echo(_NOT_STORED, err=True)


@daily.command(rich_help_panel=_PANEL)
def readings(
    file: _Table,
    url: Url,
    api_key: _Key,
    mapping: Annotated[str | None, typer.Option(help="A saved mapping's name or id.")] = None,
    asset: Annotated[str | None, typer.Option(help="For a file of one meter.")] = None,
    dry_run: _DryRun = False,
    as_json: _Json = False,
) -> None:
    """Upload a meter export."""
    with _connected(url, api_key) as market:
        saved = {each.name: each.id for each in market.list_meter_mappings()}
        mapping = mapping and saved.get(mapping, mapping)
        read = market.upload_readings(file, mapping=mapping, asset=asset, dry_run=dry_run)
        rows = ((m.asset, m.starts, m.ends, m.readings, m.gaps, m.mean) for m in read.meters)
        _show(read, as_json, "asset,from,until,readings,gaps,mean MW", rows)
        for note in [*read.notes, *[_NOT_STORED] * dry_run]:
            typer.echo(printable(note), err=True)


@contextmanager
def _connected(url: str, api_key: str) -> Iterator["flexclear.Client"]:
    with reporting(), flexclear.Client(url, api_key, retry_seconds=10) as market:
        yield market


def _local(time: datetime | None, session: "SessionView") -> str:
    zone = ZoneInfo(session.timezone) if session.timezone else session.start.tzinfo
    return time.astimezone(zone).isoformat(" ", "minutes") if time else ""


def _as_range(value: object) -> object:
    return f"{min(value):g} to {max(value):g}" if isinstance(value, list) else value


def _show(
    found: BaseModel | Sequence[BaseModel],
    as_json: bool,
    titles: str,
    rows: Iterable[Sequence[object]],
) -> None:
    if as_json:
        typer.echo(json.dumps(found, indent=1, default=lambda each: each.model_dump(mode="json")))
        return
    # Not Rich's table, which would cut ids short to fit the window.
    lines = [[printable("" if cell is None else str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(titles.split(","), *lines, strict=True)]
    for line in (titles.split(","), *lines):
        typer.echo("  ".join(map(str.ljust, line, widths)).rstrip())
