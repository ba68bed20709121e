"""The command that uploads a meter export."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from app.cli import remote
from app.cli.reporting import printable

if TYPE_CHECKING:
    from flexclear.client.replies import Understanding

_HOW, _WHERE, _WHETHER = "Where the file leaves it open", "Columns, by their titles", "Yes or no"
_NOT_OPTIONS = ("file", "url", "api_key", "as_json")
_MEANS = {"active_power": "MW", "reactive_power": "Mvar", "temperature": "°C"}


def _how(text: str, panel: str = _HOW) -> Any:
    return typer.Option(help=text, rich_help_panel=panel)


def _column(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel=_WHERE)


def readings(
    context: typer.Context,
    file: Annotated[
        Path,
        typer.Argument(exists=True, dir_okay=False, help="A table, MSCONS, Green Button or NEM12."),
    ],
    url: remote.Url,
    api_key: remote.KeyOption,
    mapping: Annotated[str | None, typer.Option(help="A saved mapping's name or id.")] = None,
    asset: Annotated[str | None, typer.Option(help="For a file of one meter.")] = None,
    dry_run: remote.DryRunFlag = False,
    as_json: remote.JsonFlag = False,
    decimal: remote.DecimalOption = None,
    date_order: remote.DateOrderOption = None,
    timezone: remote.ZoneOption = None,
    encoding: remote.EncodingOption = None,
    sheet: remote.SheetOption = None,
    unit: Annotated[str | None, _how("Such as kWh or kW.")] = None,
    stamp: Annotated[Literal["start", "end"] | None, _how("Which end a time marks.")] = None,
    positive: Annotated[
        Literal["injection", "consumption"] | None, _how("What a positive value is.")
    ] = None,
    cumulative: Annotated[bool | None, _how("Running totals.", _WHETHER)] = None,
    interval_minutes: Annotated[int | None, _how("The length of an interval.")] = None,
    offtake_word: Annotated[str | None, _how("The register that is offtake.")] = None,
    injection_word: Annotated[str | None, _how("The register that is injection.")] = None,
    skip_unknown_meters: Annotated[bool | None, _how("Others' meters.", _WHETHER)] = None,
    meter_column: Annotated[str | None, _column("Metering points.")] = None,
    date_column: Annotated[str | None, _column("Dates.")] = None,
    time_column: Annotated[str | None, _column("Times.")] = None,
    value_column: Annotated[str | None, _column("Values, if there is one such column.")] = None,
    offtake_column: Annotated[str | None, _column("What is taken from the grid.")] = None,
    injection_column: Annotated[str | None, _column("What is fed into it.")] = None,
    register_column: Annotated[str | None, _column("Which of the two a row is.")] = None,
) -> None:
    """Upload a meter export. A flag takes precedence over the saved mapping."""
    options = {name: value for name, value in context.params.items() if name not in _NOT_OPTIONS}
    with remote.connected(url, api_key, options) as market:
        if mapping:
            saved = {each.name: each.id for each in market.list_meter_mappings()}
            options["mapping"] = saved.get(mapping, mapping)
        read = market.upload_readings(file, **options)
        rows = (
            (m.asset, m.starts, m.ends, m.readings, m.gaps, f"{m.mean} {_MEANS[m.channel]}")
            for m in read.meters
        )
        remote.show(read, as_json, "asset,from,until,readings,gaps,mean", rows)
        understood = _in_words(read.understood) if read.understood else ()
        for note in [*understood, *read.notes, *[remote.NOT_STORED] * dry_run]:
            typer.echo(printable(remote.with_flags(note, options)), err=True)


def _in_words(understood: "Understanding") -> Iterator[str]:
    facts = (
        understood.format,
        understood.timezone and f"times in {understood.timezone}",
        understood.stamp and f"each the {understood.stamp} of its interval",
        understood.cumulative and "running totals",
    )
    yield f"Read as {', '.join(fact for fact in facts if fact)}."
    for each in understood.sources:
        what = each.positive or "temperature"
        yield f"{each.name!r}: {what} in {each.unit}, every {each.interval_minutes} minutes."
