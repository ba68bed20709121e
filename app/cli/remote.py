"""What the commands that call a platform share: their options, the connection, and the output."""

import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

import typer
from pydantic import BaseModel

import flexclear
from app.cli.reporting import printable, reporting
from flexclear.model.errors import Fault, InputError

Url = Annotated[str, typer.Option(envvar="FLEXCLEAR_URL", help="The platform's address.")]
KeyOption = Annotated[str, typer.Option(envvar="FLEXCLEAR_API_KEY", help="Your API key.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
TableFile = Annotated[
    Path, typer.Argument(exists=True, dir_okay=False, help="CSV, xlsx, xls or ods.")
]
DryRunFlag = Annotated[bool, typer.Option("--dry-run", help="Check it, and store nothing.")]
DecimalOption = Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark.")]
DateOrderOption = Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="Day or month first.")]
ZoneOption = Annotated[str | None, typer.Option(help="Of times with no offset.")]
EncodingOption = Annotated[str | None, typer.Option(help="Such as cp1250.")]
SheetOption = Annotated[str | None, typer.Option(help="A workbook's sheet.")]

NOT_STORED = "Nothing is stored: this was a dry run."


@contextmanager
def connected(
    url: str, api_key: str, options: Collection[str] = ()
) -> Iterator["flexclear.Client"]:
    """Yield a client. A refusal names the command's `options` by their flags."""
    with reporting(), flexclear.Client(url, api_key, retry_seconds=10) as market:
        try:
            yield market
        except InputError as error:
            raise InputError(
                Fault(
                    _flag(each.location) if each.location in options else each.location,
                    with_flags(each.message, options),
                )
                for each in error.faults
            ) from error


def with_flags(message: str, options: Collection[str]) -> str:
    """Write the options that a message of the API names as flags."""
    return re.sub(r"`(\w+)`", lambda m: _flag(m[1]) if m[1] in options else m[0], message)


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def show(
    found: BaseModel | Sequence[BaseModel],
    as_json: bool,
    titles: str,
    rows: Iterable[Sequence[object]],
) -> None:
    """Print records as JSON, or else rows under their comma-separated titles."""
    if as_json:
        typer.echo(json.dumps(found, indent=1, default=lambda each: each.model_dump(mode="json")))
        return
    # Not Rich's table, which would cut ids short to fit the window.
    lines = [[printable("" if cell is None else str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(titles.split(","), *lines, strict=True)]
    for line in (titles.split(","), *lines):
        typer.echo("  ".join(map(str.ljust, line, widths)).rstrip())
